"""Realizations, and survey design."""

import numpy as np
import oracle
import pandas as pd
import pytest
import shapely
import xarray as xr
from helpers import STRUCTURES, UNIT, cells, close, pair, points, scattered, xy

import xkrige as xk

TARGETS = points([(30, 40), (75, 60), (50, 50), (120, 120)])


def agrees(fields, mean, variance):
    count = fields.sizes["realization"]
    assert (np.abs(fields.mean("realization") - mean) < 4 * np.sqrt(variance / count)).all()
    np.testing.assert_allclose(fields.var("realization"), variance, rtol=4 * np.sqrt(2 / count))


@pytest.mark.parametrize("structure", STRUCTURES, ids=str)
def test_every_structure_reproduces_its_variogram(structure):
    places = np.array([(0.0, 0), (0.3, 0.1), (-2, 4), (15, 3), (10, -60)])
    variogram = xk.Nugget(1e-4) + structure
    anchors = points([(0, 0), (100, 0)], z=[0, 1]).krige.fit("z", variogram=variogram, neighbors=1)
    fields = anchors.simulate(points(places), realizations=1500, seed=0).to_numpy()
    np.testing.assert_allclose(
        (fields[:, 1:] ** 2).mean(axis=0) / 2,
        oracle.between(variogram, places[:1], places[1:])[0],
        rtol=0.13,
    )


def test_one_realization_has_the_variogram_in_every_direction():
    variogram = xk.Nugget(0.2) + xk.Spherical(partial_sill=1, range=12, azimuth=90, ratio=0.5)
    field = xk.simulate(variogram, bounds=(0, 0, 300, 300), resolution=1, mean=3, seed=0)[0]
    close((field.mean(), field.var()), (3, 1.2), 0.05)
    for lag in 1, 3, 8:
        found = [((field - field.shift({dim: lag})) ** 2).mean() / 2 for dim in "xy"]
        np.testing.assert_allclose(found, [variogram(lag, 90), variogram(lag, 0)], rtol=0.05)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"mean": 0.5},
        {"trend": "linear"},
        {"error_variance": 0.4},
        {"neighbors": 8},
        {"variogram": xk.Power(slope=0.01, exponent=1.5)},
    ],
)
@pytest.mark.parametrize("block", [False, (10, 10)])
def test_realizations_have_the_kriging_mean_and_variance(options, block):
    model = scattered(40).krige.fit("z", **{"variogram": UNIT} | options)
    if block and "neighbors" in options:  # each point of a simulated block has its own neighbors
        model = scattered(40).krige.fit("z", variogram=UNIT, neighbors=35)
    agrees(
        model.simulate(TARGETS, realizations=800, seed=1, block=block),
        *pair(model.predict(TARGETS, block=block)),
    )


@pytest.mark.parametrize("transform", [None, "log", "normal_score"])
@pytest.mark.parametrize("neighbors", ["all", 10])
def test_samples_are_honored_on_a_grid(transform, neighbors):
    grid = xk.simulate(UNIT, bounds=(0, 0, 12, 12), resolution=0.1, seed=5)[0]
    rows = np.random.default_rng(0).choice(grid.size, 30, replace=False)
    data = points(cells(grid)[rows].round(2), z=np.exp(grid.values.ravel()[rows]))
    fields = data.krige.fit("z", variogram=UNIT, transform=transform, neighbors=neighbors).simulate(
        grid, realizations=3, seed=0
    )
    close(fields.values.reshape(3, -1)[:, rows], [data["z"]] * 3, 1e-7)


def test_transformed_blocks():
    model = (
        scattered()
        .assign(z=lambda d: np.exp(d["z"]))
        .krige.fit("z", variogram=UNIT, transform="log", mean=0)
    )
    field = shapely.Point(50, 50).buffer(20)
    agrees(model.simulate(field, realizations=600, seed=0), *pair(model.predict(field)))


def test_a_seed_gives_the_same_fields_however_they_are_cut():
    model = scattered().krige.fit("z", variogram=UNIT, neighbors=12)
    grid = {"bounds": (0, 0, 100, 100), "resolution": 0.7}
    whole = model.simulate(realizations=4, seed=3, **grid)
    assert whole.dims == ("realization", "y", "x")
    for chunks in 17, {"realization": 3, "x": 100}:
        close(model.simulate(realizations=4, seed=3, chunks=chunks, **grid), whole, 1e-9)
    xr.testing.assert_equal(
        model.simulate(realizations=2, seed=3, **grid).round(9), whole[:2].round(9)
    )
    close(
        model.simulate(points(cells(whole)[::997]), realizations=4, seed=3),
        whole.values.reshape(4, -1)[:, ::997],
        1e-9,
    )
    fresh = model.simulate(**grid)
    assert abs(fresh[0] - whole[0]).mean() > 0.3
    close(model.simulate(seed=fresh.attrs["kriging_seed"], **grid), fresh)


def test_a_grid_larger_than_memory():
    fields = (
        scattered()
        .krige.fit("z", variogram=UNIT)
        .simulate(resolution=0.002, realizations=10, seed=0, chunks=512)
    )
    assert fields.nbytes > 1e11
    assert fields[7, 1000:1010, 1020:1030].notnull().all()


def test_unconditional_keeps_the_trend():
    model = scattered().krige.fit("z", variogram=UNIT, trend="linear", mean=[1, 0.1, 0])
    agrees(
        model.simulate(TARGETS, realizations=800, seed=0, conditional=False),
        1 + 0.1 * xy(TARGETS)[:, 0],
        UNIT.sill,
    )
    with pytest.raises(xk.LimitError, match="realizations"):
        model.simulate(realizations=10**6)
    with pytest.raises(xk.InputError, match="sill"):
        xk.simulate(xk.Linear(slope=1), TARGETS)


def test_variance_map_needs_no_values():
    planned = xk.variance_map(scattered().geometry, UNIT, resolution=10, trend="linear", block=True)
    assert list(planned) == ["variance"]
    close(
        planned["variance"],
        scattered().krige.predict("z", variogram=UNIT, resolution=10, trend="linear", block=True)[
            "variance"
        ],
    )


@pytest.mark.parametrize("block", [None, (10, 10)])
def test_grid_spacing(block):
    spacing = xk.grid_spacing(UNIT, 0.4, block=block)
    places = oracle.lattice(14 * spacing, 14 * spacing, 14)
    offsets = block and oracle.lattice(*block, 20)
    np.testing.assert_allclose(
        oracle.krige(UNIT, places, places[:, 0], np.zeros((1, 2)), offsets=offsets)[1],
        0.4,
        rtol=0.01,
    )
    for variance, message in (0.05, "nugget"), (2, "Any spacing"):
        with pytest.raises(xk.InputError, match=message):
            xk.grid_spacing(UNIT, variance)


@pytest.mark.parametrize("neighbors", ["all", 16])
def test_suggested_samples_beat_random_ones(neighbors):
    data = scattered(30)
    area = shapely.Point(50, 50).buffer(50).difference(shapely.box(40, 40, 60, 60))
    chosen = data.krige.fit("z", variogram=UNIT, neighbors=neighbors).suggest_samples(
        8, border=area
    )

    def mean_variance(added):
        return float(
            xk.variance_map(points([*xy(data), *added]), UNIT, resolution=2, border=area)[
                "variance"
            ].mean()
        )

    assert len(chosen) == 8
    assert chosen.within(area).all()
    assert chosen["mean_variance"].is_monotonic_decreasing
    np.testing.assert_allclose(
        chosen["mean_variance"].iloc[-1], mean_variance(xy(chosen)), rtol=0.02
    )
    inside = [
        p
        for p in np.random.default_rng(9).uniform(0, 100, (400, 2))
        if area.contains(shapely.Point(p))
    ]
    assert mean_variance(xy(chosen)) < min(
        mean_variance(inside[i : i + 8]) for i in range(0, 200, 8)
    )


@pytest.mark.filterwarnings("ignore:.*simulated independently")
def test_a_series_is_simulated_step_by_step():
    days = pd.concat([scattered(20).assign(day=1), scattered(15, 1).assign(day=2)])
    fields = days.krige.fit("z", by="day", variogram=UNIT).simulate(days, realizations=2, seed=0)
    assert fields.dims == ("realization", "day", "geometry")
    close(np.append(fields[1, 0, :20], fields[1, 1, 20:]), days["z"])
