"""Samples predicted without those around them, against a dense solve on the rest."""

import layouts
import numpy as np
import oracle
import pytest
from helpers import UNIT, close, points, scattered
from hypothesis import given
from hypothesis import strategies as st

import xkrige as xk
from xkrige.solve.observations import Holes

TURNED = xk.Nugget(0.1) + xk.Exponential(partial_sill=1, range=40, azimuth=30, ratio=0.4)


def left_out(data, rows, radii, **options):
    system = data.krige.fit("z", **options)._record.columns.system(0)
    return system.samples, system.leave_out(Holes(rows, radii))


def beyond(step, row, radius):
    return step[np.linalg.norm(step.coordinates - step.coordinates[row], axis=1) > radius]


@given(st.integers(0, 99), st.sampled_from([None, 9]), st.sampled_from([None, "linear"]))
def test_a_hole_is_round_whatever_the_anisotropy(seed, count, trend):
    rng = np.random.default_rng(seed)
    data = scattered(50, seed).assign(noise=rng.random(50) / 4)
    rows, radii = rng.permutation(50)[:6], rng.uniform(0.1, 30, 6)
    options = {"neighbors": count or "all", "trend": trend, "error_variance": "noise"}
    step, found = left_out(data, rows, radii, variogram=TURNED, **options)
    for number, row in enumerate(rows):
        rest = beyond(step, row, radii[number])
        expected = oracle.krige(
            TURNED,
            rest.coordinates,
            rest.values,
            step.coordinates[[row]],
            trend=rest.trend,
            target_trend=step.trend[[row]],
            error=rest.error,
            count=count,
            azimuth=30,
            ratio=0.4,
        )
        close([found.mean[0, number], found.variance[number]], expected[:, 0])


@pytest.mark.parametrize("trend", [None, "linear"])
@pytest.mark.parametrize("variogram", [UNIT, TURNED, xk.Nugget(0.1) + xk.Linear(slope=0.05)])
@pytest.mark.parametrize("layout", [layouts.lines, layouts.clusters])
def test_the_smooth_search_comes_near_the_global_solve(layout, variogram, trend):
    rng = np.random.default_rng(0)
    places = 100 * layout(rng, 600)
    covariance = TURNED.sill - oracle.between(TURNED, places, places)
    data = points(places, z=np.linalg.cholesky(covariance) @ rng.normal(size=len(places)))
    rows, radii = np.arange(0, 600, 3), rng.uniform(0.01, 8, 200)
    smooth, exact = (
        left_out(data, rows, radii, variogram=variogram, trend=trend, neighbors=neighbors)[1]
        for neighbors in ("smooth", "all")
    )
    assert np.sqrt(np.mean((smooth.mean - exact.mean) ** 2 / exact.variance)) < 0.15
    close(np.mean(smooth.variance / exact.variance), 1, 0.03)


@pytest.mark.parametrize("smooth", [False, True])
def test_a_hole_wider_than_the_search_leaves_nothing(smooth):
    search = xk.Neighborhood(radius=20, smooth=smooth)
    _, found = left_out(
        scattered(), np.arange(2), np.array([1, 60]), variogram=UNIT, neighbors=search
    )
    assert np.isnan(found.mean[0]).tolist() == [False, True]
