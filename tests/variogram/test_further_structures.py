"""Structures over height and time, and their products."""

import math

import further
import numpy as np
import pytest
from helpers import close
from hypothesis import given
from hypothesis import strategies as st

import xkrige as xk
from xkrige.cli.variogram_text import parse_variogram
from xkrige.variogram.dimensions import Dimensions
from xkrige.variogram.packed import Packed

ONE = xk.Exponential(partial_sill=1, scale=10)
LAGS = np.random.default_rng(0).normal(0, 8, (200, 3)) * np.random.default_rng(1).integers(
    2, size=(200, 3)
)
MODELS = [
    further.SERIES,
    xk.Nugget(0.2).over("time")
    * ONE.over("space")
    * xk.Wave(partial_sill=2, range=9).over("space"),
    xk.Spherical(
        partial_sill=1, range=9, speed=2, azimuth=20, dip=10, roll=5, ratio=0.5, vertical_ratio=3
    ),
    ONE.along(30, 40).over("space") + ONE.over("vertical") + ONE.over("horizontal"),
]


def called(variogram, lags, axis):
    east, north, along = lags.T
    return variogram(np.hypot(east, north), np.degrees(np.arctan2(east, north)), **{axis: along})


@pytest.mark.parametrize(
    ("variogram", "covariance", "axis"),
    [(further.SOLID, further.solid, "vertical"), (further.SERIES, further.series, "time")],
)
def test_call_and_kernel_match_the_formula(variogram, covariance, axis):
    expected = variogram.sill - covariance(LAGS)
    close(called(variogram, LAGS, axis), expected, 1e-12)
    model = Packed(variogram, Dimensions(2, axis == "vertical", axis == "time"))
    close(model.between(np.zeros((1, 3)), LAGS)[0], expected, 1e-12)
    within = model.matrix(np.zeros((1, 1, 3)), np.ones(1), model.embed(LAGS), apart=True)
    close(within[0, :200], variogram.sill - covariance(LAGS, True), 1e-12)


@given(*[st.floats(0, 3)] * 2, *[st.floats(0.1, 3)] * 2)
def test_a_product_multiplies_the_covariances(one, other, sill, further_sill):
    space = (xk.Nugget(one) + sill * ONE).over("space")
    time = (xk.Nugget(other) + xk.Gaussian(partial_sill=further_sill, scale=4)).over("time")
    h, t = np.hypot(*LAGS.T[:2]), LAGS[:, 2]
    expected = (one * (h == 0) + sill * np.exp(-h / 10)) * (
        other * (t == 0) + further_sill * np.exp(-((t / 4) ** 2))
    )
    close((space * time).covariance(h, time=t), expected, 1e-12)
    close((space * time).nugget, one * other, 1e-14)


FACTORS = [
    (ONE.over("space"), lambda h, t: np.exp(-h / 10)),
    (ONE.over("time"), lambda h, t: np.exp(-t / 10)),
    (xk.Gaussian(partial_sill=1, scale=10).over("time"), lambda h, t: np.exp(-((t / 10) ** 2))),
    (xk.Exponential(partial_sill=1, scale=3).over("space"), lambda h, t: np.exp(-h / 3)),
    (xk.Wave(partial_sill=1, scale=4).over("space"), lambda h, t: np.sinc(h / 4 / np.pi)),
    (xk.Nugget(1).over("space"), lambda h, t: h == 0),
]


@given(st.lists(st.lists(st.sampled_from(FACTORS), min_size=1, max_size=3), min_size=1, max_size=4))
def test_the_kernel_takes_factors_that_come_again(terms):
    h, t = np.hypot(*LAGS.T[:2]), np.abs(LAGS[:, 2])
    variogram, expected = xk.Nugget(0.0), 0.0
    for amount, term in enumerate(terms, 1):
        variogram += math.prod((factor for factor, _ in term), start=amount)
        expected += amount * (1 - math.prod(formula(h, t) for _, formula in term))
    model = Packed(variogram, Dimensions(2, False, True))
    close(model.between(np.zeros((1, 3)), LAGS)[0], expected, 1e-12)


def test_zonal_structures_see_one_lag():
    east, north, up = LAGS.T
    close(called(ONE.over("vertical"), LAGS, "vertical"), 1 - np.exp(-np.abs(up) / 10))
    close(called(ONE.over("horizontal"), LAGS, "vertical"), 1 - np.exp(-np.hypot(east, north) / 10))
    close(called(ONE.along(90, 45), LAGS, "vertical"), 1 - np.exp(-np.abs(east + up) / 200**0.5))


@pytest.mark.parametrize("variogram", MODELS, ids=range(4))
def test_the_repr_builds_the_same(variogram):
    assert parse_variogram(repr(variogram)) == variogram


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: ONE.over("space").over("time"), "multiply two"),
        (lambda: ONE.over("depth"), "over"),
        (lambda: ONE * xk.Linear(slope=1), "Linear and Power"),
        (lambda: xk.Nugget(1).over("horizontal"), "very short range"),
        (lambda: xk.Exponential(partial_sill=1, range=1, ratio=0.5).over("time"), "nothing to act"),
        (lambda: xk.Exponential(partial_sill=1, range=1, speed=2).over("space"), "speed"),
        (lambda: xk.Exponential(partial_sill=1, range=1, vertical_ratio=0), "vertical_ratio"),
        (lambda: xk.Coregionalization(["a", "b"], [(ONE * ONE, np.eye(2))]), "not products"),
    ],
)
def test_refusals(build, words):
    with pytest.raises(xk.InputError, match=words):
        build()
