"""The derivatives of Vecchia's conditionals, against differences of plain dense solves."""

import further
import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import xkrige as xk
from xkrige.fitting.likelihood import Likelihood
from xkrige.solve.observations import Observations
from xkrige.solve.whitening import Whitener
from xkrige.variogram.changes import Changes
from xkrige.variogram.packed import Packed

STEP = 1e-6


def observations(places, seed, **axes):
    rng = np.random.default_rng(seed)
    trend = np.column_stack([np.ones(len(places)), places[:, 0] / 100])
    error = rng.uniform(0, 0.1, len(places))
    return Observations(places, rng.normal(size=len(places)), trend, error, 1e-9, **axes)


def conditionals(whitener, matrix, columns):
    """Each one's whitened columns and log deviation, by its own Cholesky factor."""
    found = []
    for members in whitener.sets:
        rows = whitener._used[members[members >= 0]]
        factor = np.linalg.cholesky(matrix[np.ix_(rows, rows)])
        found.append([*np.linalg.solve(factor, columns[rows])[-1], np.log(factor[-1, -1])])
    return np.array(found)


def check(samples, variogram, covariances, position):
    whitener, nudges = Whitener(samples, 0), STEP * np.eye(len(position))
    columns = np.column_stack([samples.trend, samples.values])
    here = whitener(Packed(variogram(*position), samples.dimensions, 1e-9), columns, True)
    changes = Changes(variogram(*position), samples.dimensions, 1e-9)
    assert all(changes.add(variogram(*position + nudge)) for nudge in nudges)
    for nudge, there in zip(nudges, whitener.changed(here, changes.program()), strict=True):
        ahead, behind = (
            conditionals(whitener, covariances(*own) + np.diag(samples.error), columns)
            for own in (position + nudge, position - nudge)
        )
        found = np.column_stack(
            [there.columns - here.columns, there.log_deviations - here.log_deviations]
        )
        assert np.abs(ahead - behind).max() > 1e-4 * STEP
        np.testing.assert_allclose(found / STEP, (ahead - behind) / (2 * STEP), atol=1e-4)


@settings(max_examples=8)
@given(
    family=st.sampled_from([xk.Exponential, xk.Spherical, xk.Gaussian]),
    seed=st.integers(0, 1000),
    count=st.integers(9, 70),
)
def test_slopes_on_the_ground(family, seed, count):
    places = np.random.default_rng(seed).uniform(0, 100, (count, 2))

    def variogram(nugget, sill, length, turn, ratio, zone):
        own = family(partial_sill=sill, scale=80 * length, azimuth=60 * turn, ratio=ratio)
        zonal = xk.Matern(partial_sill=0.5, scale=30, smoothness=1.5, azimuth=90 * zone, zonal=True)
        return xk.Nugget(nugget) + own + zonal

    def covariances(*position):
        return variogram(*position).sill - oracle.between(variogram(*position), places, places)

    check(observations(places, seed), variogram, covariances, np.array([0.2, 1, 1, 1, 0.5, 0.3]))


def test_slopes_of_products_and_own_effects():
    places, _ = further.draw(further.series, 8, np.arange(9.0), missing=0.1)
    lags = places[:, None] - places
    ground, time = np.linalg.norm(lags[..., :2], axis=-1), np.abs(lags[..., 2])

    def variogram(joint, length, days, lasting, own):
        field = xk.Exponential(partial_sill=1, scale=40 * length).over("space")
        series = xk.Exponential(partial_sill=1, scale=days).over("time")
        station = xk.Nugget(own).over("space")
        return joint * field * series + lasting * field + station * series + xk.Nugget(0.2)

    def covariances(joint, length, days, lasting, own):
        field, series = np.exp(-ground / 40 / length), np.exp(-time / days)
        same = 0.2 * np.eye(len(places))
        return joint * field * series + lasting * field + own * (ground == 0) * series + same

    check(observations(places, 0, time=True), variogram, covariances, np.array([1, 1, 2, 0.3, 0.4]))


@pytest.mark.parametrize("family", [xk.Matern, xk.Wave])
def test_what_has_no_derivative_is_evaluated_anew(family):
    places = np.random.default_rng(0).uniform(0, 100, (30, 2))  # so few that Vecchia's is exact
    samples = observations(places, 1)

    def variogram(sill, length, smoothness, other):
        shape = {"smoothness": smoothness} if family is xk.Matern else {}
        own = xk.Nugget(0.2) + family(partial_sill=sill, scale=20 * length, **shape)
        return own + xk.Spherical(partial_sill=other, range=30) if other else own

    def restricted(position):
        model, trend, values = variogram(*position), samples.trend, samples.values
        matrix = model.sill - oracle.between(model, places, places) + np.diag(samples.error)
        information = trend.T @ np.linalg.solve(matrix, trend)
        fit = np.linalg.solve(information, trend.T @ np.linalg.solve(matrix, values))
        rest = values - trend @ fit
        logs = np.linalg.slogdet(matrix)[1] + np.linalg.slogdet(information)[1]
        return -(logs + rest @ np.linalg.solve(matrix, rest)) / 2

    position = np.array([1, 1, 1.2, 0])
    nudged = position + STEP * np.eye(4)
    point = Likelihood([samples], True, 0).over(lambda at: (variogram(*at), None), False)(position)
    found = [there.log_likelihood - point.here.log_likelihood for there in point.beside(nudged)]
    expected = [restricted(own) - restricted(position) for own in nudged]
    np.testing.assert_allclose(np.divide(found, STEP), np.divide(expected, STEP), atol=1e-3)
