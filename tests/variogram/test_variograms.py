"""Variogram models, and their compiled form."""

import pickle

import numpy as np
import oracle
import pytest
from helpers import STRUCTURES, close
from hypothesis import given
from hypothesis import strategies as st

import xkrige as xk
from xkrige.methods.random_field import _sine_pairs
from xkrige.variogram.dimensions import Dimensions
from xkrige.variogram.packed import Packed

ONE = {"partial_sill": 2, "range": 30}


@pytest.mark.parametrize("structure", STRUCTURES, ids=str)
@pytest.mark.parametrize("axes", [2, 3])
def test_kernel_and_call_match_the_formula(structure, axes):
    variogram, rng = xk.Nugget(0.3) + structure, np.random.default_rng(0)
    lags = rng.normal(size=(500, axes)) * np.geomspace(1e-5, 3e3, 500)[:, None]
    expected = oracle.between(variogram, np.zeros((1, axes)), lags)
    np.testing.assert_allclose(
        Packed(variogram, Dimensions(axes)).between(np.zeros((1, axes)), lags), expected, rtol=1e-11
    )
    if axes == 2:
        called = [variogram(np.hypot(*lag), np.degrees(np.arctan2(*lag))) for lag in lags[::10]]
        np.testing.assert_allclose(called, expected[0, ::10], rtol=1e-11)


def test_polynomial_pieces_match_numpy_exp():
    lags = np.append(0, np.geomspace(1e-12, 1e12, 20_000))[:, None]
    found = Packed(xk.Exponential(partial_sill=1, scale=1), Dimensions(1)).between(
        np.zeros((1, 1)), lags
    )
    close(1 - found[0], np.exp(-lags[:, 0]), 2e-15)


def test_vector_sine_matches_numpy():
    turns, out = np.linspace(-7, 7, 4000), np.empty((1, 8000))
    _sine_pairs(np.ones((1, 1)), turns[None], np.zeros(4000), np.ones(4000), 0.25, out)
    close(out[0], np.append(np.sin(2 * np.pi * turns), np.cos(2 * np.pi * turns)), 2e-14)


@given(st.floats(0.05, 20), st.floats(0.1, 2))
def test_range_is_where_the_correlation_falls_to_e_minus_3(smoothness, exponent):
    for structure in (
        xk.Exponential(**ONE),
        xk.Gaussian(**ONE),
        xk.Matern(**ONE, smoothness=smoothness),
        xk.PoweredExponential(**ONE, exponent=exponent),
    ):
        close(structure.covariance(30) / 2, np.exp(-3), 1e-10)
    close([xk.Spherical(**ONE).covariance(30), xk.Wave(**ONE).covariance(30)], 0, 1e-15)


def test_matern_includes_the_exponential():
    lags = np.linspace(0, 100, 50)
    close(xk.Matern(**ONE, smoothness=0.5)(lags), xk.Exponential(**ONE)(lags), 1e-13)


def test_sums_and_values():
    first = xk.Spherical(**ONE, azimuth=30, ratio=0.5)
    second = xk.Matern(**ONE, smoothness=1).along(80)
    total = xk.Nugget(0.1) + first + xk.Nugget(0.2) + second
    assert total.structures == (first, second)
    close(
        (total.nugget, total.sill, total(0), total.covariance(0), (2 * total).sill),
        (0.3, 4.3, 0, 4.3, 8.6),
    )
    assert (
        total
        == sum([xk.Nugget(0.1), first, xk.Nugget(0.2), second])
        == pickle.loads(pickle.dumps(total))
    )
    assert eval(repr(total), {name: getattr(xk, name) for name in xk.__all__}) == total
    assert second(1e3, azimuth=170) < 1e-12
    with pytest.raises(AttributeError):
        first.range = 1


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: xk.Nugget(-1), "at least 0"),
        (lambda: xk.Spherical(partial_sill=1), "one of range"),
        (lambda: xk.Exponential(partial_sill=1, range=1, scale=1), "one of range"),
        (lambda: xk.Exponential(partial_sill=np.nan, range=1), "finite"),
        (lambda: xk.Exponential(partial_sill=1, range=0), "above 0"),
        (lambda: xk.Spherical(**ONE, ratio=2), "ratio=0.5"),
        (lambda: xk.PoweredExponential(**ONE, exponent=2.5), "at most 2"),
        (lambda: xk.Power(slope=1, exponent=2), "below 2"),
        (lambda: xk.Linear(slope=1).covariance(1), "no sill"),
        (lambda: xk.Neighborhood(sectors=4), "max_count"),
        (lambda: xk.Neighborhood(max_count=3, min_count=4), "lower it"),
    ],
)
def test_checked_when_built(build, message):
    with pytest.raises(xk.InputError, match=message):
        build()


@pytest.mark.parametrize("variogram", [xk.Nugget(2), *STRUCTURES])
def test_distances_and_azimuths_broadcast(variogram):
    h, azimuth = np.array([0, 5, 40])[:, None], [0, 25, 100, 270]
    lags = np.stack([h * np.sin(np.radians(azimuth)), h * np.cos(np.radians(azimuth))], axis=-1)
    expected = oracle.between(variogram, lags.reshape(-1, 2), np.zeros((1, 2))).reshape(3, 4)
    close(variogram(h, azimuth), expected)
    close(variogram(5, azimuth=azimuth), expected[1])
    with pytest.raises(xk.InputError, match="as a column"):
        variogram(h[:, 0], azimuth)
