"""Both solvers against the dense oracle, for every option with every other."""

import itertools

import numpy as np
import oracle
import pyproj
import pytest
import xarray as xr
from helpers import STRUCTURES, UNIT, cells, close, pair, points, raster, scattered, xy
from hypothesis import given
from hypothesis import strategies as st

import xkrige as xk


def polynomial(places, trend):
    x, y = (places[..., i] for i in (0, 1))
    terms = {None: [], "linear": [x, y], "quadratic": [x, y, x * x, x * y, y * y]}[trend]
    return np.stack([np.ones_like(x), *terms], axis=-1)


@pytest.mark.filterwarnings("ignore:.* predictions are far past")
@pytest.mark.filterwarnings("ignore:.*for want of neighbors")
@given(
    seed=st.integers(0, 10**6),
    structure=st.sampled_from(STRUCTURES),
    trend=st.sampled_from([None, "linear", "quadratic"]),
    count=st.sampled_from([None, 17, 40]),
    radius=st.sampled_from([None, 30.0]),
    sectors=st.sampled_from([1, 1, 3, 4, 8]),
    side=st.sampled_from([1.0, 15.0, 140.0]),
)
def test_any_structure_trend_and_search(seed, structure, trend, count, radius, sectors, side):
    data = scattered(120, seed)
    variogram = xk.Nugget(0.05) + structure
    sectors = sectors if count else 1
    search = xk.Neighborhood(max_count=count, radius=radius, sectors=sectors, min_count=9)
    grid = raster(0, *[50 + side * np.linspace(-0.5, 0.5, 9)] * 2)
    result = data.krige.predict("z", grid, variogram=variogram, trend=trend, neighbors=search)
    leading = structure.structures[0]
    expected = oracle.krige(
        variogram,
        xy(data),
        data["z"],
        cells(grid),
        trend=polynomial(xy(data) / 50 - 1, trend),
        target_trend=polynomial(cells(grid) / 50 - 1, trend),
        count=count,
        radius=radius or np.inf,
        sectors=sectors,
        min_count=9,
        azimuth=leading.azimuth,
        ratio=leading.ratio,
    )
    np.testing.assert_allclose(pair(result), expected, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize(
    ("trend", "block", "count", "noisy", "crs", "chunks"),
    list(
        itertools.product(
            ["known", None, "linear", "drift"],
            [False, True],
            [None, 14],
            [False, True],
            ["same", "other", "degrees"],
            [None, 3],
        )
    ),
)
def test_every_option_with_every_other(trend, block, count, noisy, crs, chunks):
    rng = np.random.default_rng(0)
    own, grid_crs = {"same": (32632, 32632), "other": (32632, 3035), "degrees": (4326, 4326)}[crs]
    data = points(
        rng.uniform(0, 5e4, (50, 2)) + np.array([5e5, 5e6]),
        32632,
        z=rng.normal(size=50),
        noise=rng.random(50),
    ).to_crs(own)
    west, south, east, north = data.to_crs(grid_crs).total_bounds
    grid = raster(0, np.linspace(west, east, 6)[1:-1], np.linspace(north, south, 7)[1:-1], grid_crs)
    x, y = (
        np.linspace(a - (b - a) / 7, b + (b - a) / 9, 37)
        for a, b in data.total_bounds.reshape(2, 2).T
    )
    height = raster(rng.random((37, 37)), x, y, own)
    variogram = xk.Nugget(0.1) + xk.Exponential(partial_sill=1, range=3e4, azimuth=40, ratio=0.6)
    options = {
        "known": {"mean": 0.3},
        "drift": {"trend": "sqrt(h)", "covariates": {"h": height}},
    }.get(trend, {"trend": trend})
    result = data.krige.predict(
        "z",
        grid,
        variogram=variogram,
        neighbors=count or "all",
        error_variance="noise" if noisy else 0,
        block=block,
        discretization=3 if block else None,
        chunks=chunks,
        **options,
    )

    to_own = pyproj.Transformer.from_crs(grid_crs, own, always_xy=True).transform
    offsets = oracle.lattice((east - west) / 5, (north - south) / 6, 3 if block else 1)
    centers, parts = (
        np.stack(to_own(p[..., 0], p[..., 1]), -1)
        for p in (cells(grid), cells(grid)[:, None] + offsets)
    )

    def terms(places):
        if trend != "drift":
            return polynomial((places - xy(data).mean(0)) / xy(data).std(0), options.get("trend"))
        heights = height.sel(
            x=xr.DataArray(places[..., 0]), y=xr.DataArray(places[..., 1]), method="nearest"
        )
        return np.stack([np.ones(heights.shape), np.sqrt(heights)], axis=-1)

    def meters(places):
        return oracle.east_north_up(places, xy(data)) if crs == "degrees" else places

    expected = oracle.krige(
        variogram,
        meters(xy(data)),
        data["z"],
        meters(centers),
        blocks=meters(parts) if block else None,
        trend=terms(xy(data)),
        target_trend=terms(parts).mean(axis=1),
        error=data["noise"] * noisy,
        mean=options.get("mean"),
        count=count,
        azimuth=40,
        ratio=0.6,
    )
    close(pair(result), expected)


@pytest.mark.parametrize(
    "search", [{"max_count": 7}, {"max_count": 10, "sectors": 4}, {"radius": 3.0}]
)
def test_ties_on_a_lattice(search, monkeypatch):
    places = cells(raster(0, np.arange(20.0), np.arange(20.0)))
    data = points(places, z=np.random.default_rng(0).normal(size=400))
    grid = raster(0, np.arange(0, 19, 0.5), np.arange(18, 0, -0.5))
    options = {"variogram": UNIT, "neighbors": xk.Neighborhood(**search)}
    result = data.krige.predict("z", grid, **options)
    rule = {"count" if name == "max_count" else name: value for name, value in search.items()}
    close(pair(result), oracle.krige(UNIT, places, data["z"], cells(grid), **rule))
    for chunks in 5, (36, 11):
        close(pair(data.krige.predict("z", grid, chunks=chunks, **options)), pair(result), 1e-12)
    monkeypatch.setenv("XKRIGE_THREADS", "1")
    xr.testing.assert_identical(
        data.sample(frac=1, random_state=1).krige.predict("z", grid, **options), result
    )


@pytest.mark.parametrize(("count", "resolution"), [(32, 0.05), (32, 1.0), (300, 0.2), (1, 0.2)])
def test_many_samples(count, resolution):
    rng = np.random.default_rng(0)
    places = np.vstack([rng.uniform(0, 100, (15_000, 2)), rng.normal(50, 0.3, (5_000, 2))])
    data = points(places, z=rng.normal(size=len(places)))
    grid = raster(0, *[50 + resolution * np.arange(-40, 41)] * 2)
    result = data.krige.predict("z", grid, variogram=UNIT, neighbors=count)
    some = rng.choice(grid.size, 25)
    close(
        pair(result)[:, some], oracle.krige(UNIT, places, data["z"], cells(grid)[some], count=count)
    )


def test_a_quadratic_trend_in_a_tiny_neighborhood():
    rng = np.random.default_rng(0)
    near, far = rng.uniform(0, 100, (60, 2)), rng.uniform(-1e5, 3e5, (20, 2))
    data = points(np.vstack([near, far]) + 5e6, z=rng.normal(size=80))
    targets = rng.uniform(20, 80, (9, 2))
    result = data.krige.predict(
        "z", points(targets + 5e6), variogram=UNIT, trend="quadratic", neighbors=20
    )
    terms = [polynomial(p / 50 - 1, "quadratic") for p in (near, targets)]
    close(
        pair(result),
        oracle.krige(
            UNIT, near, data["z"][:60], targets, trend=terms[0], target_trend=terms[1], count=20
        ),
    )


@pytest.mark.parametrize("neighbors", ["all", 20])
@pytest.mark.parametrize("options", [{}, {"mean": 0.2}, {"trend": "linear"}])
def test_unbiased_lognormal_mean(neighbors, options):
    data, targets = scattered(), np.array([[20.0, 30], [130, 90]])
    found = data.assign(z=np.exp(data["z"])).krige.predict(
        "z",
        points(targets),
        variogram=UNIT,
        transform="log",
        error_variance=0.2,
        neighbors=neighbors,
        **options,
    )
    for target, value in zip(targets, found["prediction"], strict=True):
        rows = oracle.nearest(xy(data), target, None if neighbors == "all" else 20)
        mean = options.get("mean", 0)
        places = xy(data)[rows]
        terms = [polynomial(p, options.get("trend")) for p in (xy(data)[rows], target)]
        weights, _ = oracle.weights(UNIT, places, target, *terms, 0.2, "mean" in options)
        explained = (
            weights
            @ (UNIT.sill - oracle.between(UNIT, places, places) + 0.2 * np.eye(len(rows)))
            @ weights
        )
        close(
            np.log(value),
            mean + weights @ (data["z"].to_numpy()[rows] - mean) + (UNIT.sill - explained) / 2,
        )


def test_auto_neighborhood():
    rng = np.random.default_rng(0)
    data = points(rng.random((1001, 2)), z=rng.random(1001))
    assert data[:1000].krige.fit("z", variogram=UNIT).neighborhood.max_count is None
    assert data.krige.fit("z", variogram=UNIT).neighborhood == xk.Neighborhood(smooth=True)


def test_without_variance():
    full, bare = (
        scattered().krige.predict("z", variogram=UNIT, resolution=9, variance=v)
        for v in (True, False)
    )
    xr.testing.assert_allclose(bare, full[["prediction"]])


def test_weights_reproduce_the_prediction():
    data = scattered().set_axis(range(500, 580))
    model = data.krige.fit("z", variogram=UNIT, trend="linear", neighbors=12)
    table = model.weights((40, 60))
    assert table.index.equals(data.index)
    assert np.count_nonzero(table["weight"]) == 12
    close(table["weight"] @ data["z"], model.predict(points((40, 60)))["prediction"])
    used, multipliers = table["weight"] != 0, list(table.attrs["multipliers"].values())
    places = xy(data)[used]
    left = (
        -oracle.between(UNIT, places, places) @ table["weight"][used]
        + polynomial(places, "linear") @ multipliers
    )
    close(left, -oracle.between(UNIT, places, np.array([[40, 60]]))[:, 0])
