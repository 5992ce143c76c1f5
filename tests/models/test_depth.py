"""Kriging in 3-D."""

import further
import geopandas as gpd
import numpy as np
import oracle
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from further import SOLID, crossed, holes, krige, solid, stored
from helpers import cells, close, pair, points, quiet
from hypothesis import given, settings
from hypothesis import strategies as st

import xkrige as xk

GRID = {"bounds": (0, 0, 100, 100), "resolution": 25}
TURNED = xk.Nugget(0.1) + xk.Spherical(
    partial_sill=1, range=80, azimuth=30, dip=20, roll=50, ratio=0.5, vertical_ratio=0.25
)
SECOND = xk.Exponential(
    partial_sill=0.5, scale=30, azimuth=290, dip=350, roll=10, ratio=0.75, vertical_ratio=0.125
)
GSTAT = {
    "turned": {"variogram": TURNED},
    "simple": {"variogram": TURNED, "mean": 0.3},
    "linear": {"variogram": TURNED, "trend": "linear"},
    "nested": {"variogram": TURNED + SECOND, "trend": "along"},
}


def fitted(data=None, **options):
    data = holes()[0] if data is None else data
    return data.krige.fit("v", **{"vertical": "depth", "variogram": SOLID} | options)


@pytest.mark.parametrize("neighbors", ["all", xk.Neighborhood(radius=1e4), "smooth"], ids=str)
@pytest.mark.parametrize("case", GSTAT)
def test_gstat(case, neighbors):
    data, target, expected = stored(case)
    close(
        pair(data.krige.predict("v", target, vertical="along", neighbors=neighbors, **GSTAT[case])),
        expected,
    )


def test_gstat_block():
    data, target, expected = stored("block")
    target = target.assign(top=target["along"] - 1, base=target["along"] + 1).drop(columns="along")
    data = data.assign(top=data["along"] - 0.5, base=data["along"] + 0.5)
    model = data.krige.fit("v", vertical=("top", "base"), variogram=TURNED)
    close(pair(model.predict(target, block=(20, 12), discretization=2)), expected)


def test_a_cube_and_a_slice():
    data, places, values = holes()
    cube = fitted().predict(levels=[0.5, 3.2], **GRID)
    assert cube["prediction"].dims == ("depth", "y", "x")
    assert cube["depth"].attrs == {"axis": "Z", "positive": "down"}
    targets = np.vstack([crossed(cells(cube), depth) for depth in (0.5, 3.2)])
    close(pair(cube), krige(solid, places, values, targets))
    xr.testing.assert_allclose(fitted().predict(levels=3.2, **GRID), cube.sel(depth=3.2))
    xr.testing.assert_allclose(fitted().predict(cube), cube)
    close(fitted().predict(**GRID)["depth"], np.unique(data["depth"]))


def test_all_forms_of_samples_and_targets_agree():
    data, places, values = holes()
    targets = np.array([[10, 20, 1.5], [60, 70, 8.25], places[3]])
    expected = krige(solid, places, values, targets)
    with_z = gpd.GeoDataFrame({"v": values}, geometry=shapely.points(places))
    intervals = data.assign(depth_from=data["depth"] - 0.5, depth_to=data["depth"] + 0.5)
    cube = data.assign(x=places[:, 0]).set_index(["x", "depth"])["v"].to_xarray().rename(x="hole")
    cube = cube.assign_coords(
        x=("hole", cube["hole"].values), y=("hole", data.geometry.y.groupby(places[:, 0]).first())
    )
    for model in (
        fitted(with_z, vertical=True),
        fitted(intervals.drop(columns="depth"), vertical=("depth_from", "depth_to")),
        cube.krige.fit(vertical="depth", variogram=SOLID),
    ):
        close(pair(model.predict(targets)), expected)
    close(
        pair(fitted(with_z, vertical=True).predict(gpd.GeoSeries(shapely.points(targets)))),
        expected,
    )
    close(pair(fitted().predict(points(targets[:, :2], depth=targets[:, 2]))), expected)


def test_a_gridded_cube_as_samples():
    coords = {"z": [0.0, 2.0, 5.0], "y": [30.0, 10.0], "x": [0.0, 20.0, 40.0]}
    cube = xr.DataArray(np.random.default_rng(0).normal(size=(3, 2, 3)), coords).transpose(
        "y", "z", "x"
    )
    table = cube.to_dataframe("v").reset_index()
    found = cube.krige.predict([(5, 17, 1.0)], vertical="z", variogram=SOLID)
    close(pair(found), krige(solid, table[["x", "y", "z"]].values, table["v"].values, [[5, 17, 1]]))


def test_longitudes_and_latitudes():
    data, places, values = holes()
    degrees = places[:, :2] * 1e-5 + [179.9995, 60]
    target = np.array([[179.9999, 60.0004]])
    local = np.column_stack([oracle.east_north_up(degrees, degrees)[:, :2], places[:, 2]])
    expected = krige(
        solid, local, values, crossed(oracle.east_north_up(target, degrees)[:, :2], [1.0, 4.0])
    )
    for neighbors in "all", "smooth":
        model = fitted(points(degrees, 4326, depth=data["depth"], v=values), neighbors=neighbors)
        close(pair(model.predict(points(target, 4326), levels=[1, 4])), expected, 1e-6)


def test_layers_under_cells_and_polygons():
    _, places, values = holes(crs=32632)
    data = holes(crs=32632)[0]
    data.attrs["units"] = {"v": "kg m-3", "depth": "m"}
    model = fitted(data, trend="depth + I(depth**2)")
    found = model.predict(levels=[(0, 3), (3, 9)], block=True, discretization=3, total=True, **GRID)
    shares = (np.arange(3) + 0.5) / 3
    blocks = [
        crossed(cell + oracle.lattice(25, 25, 3), top + thickness * shares)
        for top, thickness in ((0, 3), (3, 6))
        for cell in cells(found)
    ]
    expected = krige(solid, places, values, blocks, True, lambda own: own[:, 2:] ** [0, 1, 2])
    close(pair(found), expected)
    close(found["total"], found["prediction"] * 625 * xr.DataArray([3, 6], dims="depth"))
    assert found["total"].attrs["units"] == "kg m-3 m^2 m"
    assert found["prediction"].attrs["cell_methods"] == "depth: mean"
    close(found["depth_bounds"], [[0, 3], [3, 9]])
    square = model.predict([shapely.box(0, 75, 25, 100)], levels=[(0, 3)], discretization=3)
    close(pair(square)[:, 0], expected[:, 0])


@pytest.mark.parametrize(("neighbors", "off"), [("all", 0.02), ("smooth", 0.1), (24, 0.1)])
def test_default_layers_have_their_true_variance(neighbors, off):
    data, places, values = holes(40, 14)
    ground = np.array([[20, 30], [55, 50], [90, 8], places[40, :2] + 1])
    found = pair(fitted(data, neighbors=neighbors).predict(ground, levels=[(2, 10)]))
    lines = [crossed(own, 2 + 8 * (np.arange(400) + 0.5) / 400) for own in ground]
    mean, variance = krige(solid, places, values, lines, True)
    close(found[1] / variance, 1, 0.01)
    close((found[0] - mean) / np.sqrt(variance), 0, off)


def test_a_large_polygon_over_a_layer_with_a_local_search():
    data, places, values = holes(40, 14)
    found = fitted(data, neighbors="smooth").predict(
        [shapely.box(0, 0, 90, 90)], levels=[(2, 10)], discretization=6
    )
    block = crossed(45 + oracle.lattice(90, 90, 6), 2 + 8 * (np.arange(6) + 0.5) / 6)
    close(pair(found), krige(solid, places, values, [block], True), 1e-3)


@settings(max_examples=15)
@given(st.integers(0, 99), st.integers(4, 20), st.sampled_from([None, 1, 3]))
def test_a_search_takes_only_so_many_from_a_hole(seed, count, most):
    places, values = further.draw(solid, 9, np.arange(25) * 0.02, seed)
    data = points(places[:, :2], depth=places[:, 2], v=values)
    model = fitted(data, neighbors=xk.Neighborhood(max_count=count, max_per_site=most))
    targets = np.random.default_rng(seed).uniform(0, [100, 100, 0.5], (12, 3))
    expected = []
    for target in targets:
        order = np.argsort(np.linalg.norm((places - target) / [1, 1, 0.1], axis=1))
        rank = pd.Series(order // 25).groupby(order // 25).cumcount().to_numpy()
        rows = order[rank < (most or -(-count // 2))][:count]
        expected.append(krige(solid, places[rows], values[rows], [target])[:, 0])
    close(pair(model.predict(targets)), np.transpose(expected))


def test_the_smooth_search_gives_the_global_cube():
    data, places, values = holes(60, 25)
    found = fitted(data).predict(levels=[3.3, 12], bounds=(0, 0, 100, 100), resolution=8)
    assert "smooth" in found.attrs["kriging_neighborhood"]
    targets = np.vstack([crossed(cells(found), depth) for depth in (3.3, 12)])
    mean, variance = krige(solid, places, values, targets)
    assert np.sqrt(np.mean((pair(found)[0] - mean) ** 2 / variance)) < 0.04
    close(pair(found)[1] / variance, 1, 0.01)


@pytest.mark.parametrize("levels", [[1, 2, 4], [(0, 2), (2, 9), (1, 3)]])
def test_chunks_along_the_axis(levels):
    model = fitted(holes(30)[0], neighbors="smooth")
    lazy = model.predict(levels=levels, chunks={"depth": 2, "x": 3}, **GRID)
    assert lazy["prediction"].chunks[0] == (2, 1)
    close(pair(lazy), pair(model.predict(levels=levels, **GRID)), 1e-10)


def test_a_log_transform_over_layers_matches_its_realizations():
    data = holes()[0]
    model = fitted(data.assign(v=np.exp(data["v"])), transform="log", mean=0)
    found = model.predict((30, 40), levels=[(1, 7)], quantiles=0.9)
    draws = model.simulate((30, 40), levels=[(1, 7)], realizations=3_000, seed=0).values
    expected = [draws.mean(), draws.var(), np.quantile(draws, 0.9)]
    np.testing.assert_allclose(
        [own.item() for own in found.data_vars.values()], expected, rtol=0.12
    )


def test_validation_by_hole():
    data, places, values = holes()
    data["hole"] = np.unique(places[:, 0], return_inverse=True)[1]
    table = fitted(data).cross_validate("hole").table
    out = data["hole"].values == 3
    close(pair(table[out]), krige(solid, places[~out], values[~out], places[out]))
    close(table["depth"], data["depth"])
    assert (fitted(data).cross_validate(4).table.groupby(data["hole"])["fold"].nunique() == 1).all()
    assert "own hole" in str(fitted(data).cross_validate())
    as_map = fitted(data).cross_validate(as_map=True).table
    assert (as_map["variance"] >= table["variance"] - 1e-9).all()


def test_weights_give_the_prediction():
    for neighbors in "all", "smooth", 16:
        model = fitted(holes(30)[0], neighbors=neighbors, trend="depth")
        for levels in 2.2, [(1, 6)]:
            table = model.weights((40, 50), levels=levels)
            close(table["weight"] @ table["value"], pair(model.predict((40, 50), levels=levels))[0])


def test_files_have_the_axis(tmp_path):
    model = fitted(holes(crs=32632)[0])
    model.predict(levels=[(0, 2.5), (2.5, 5)], **GRID).krige.to_raster(tmp_path / "layers.tif")
    model.predict(levels=[1, 2], variance=False, **GRID).krige.to_raster(tmp_path / "levels.tif")
    with (
        rasterio.open(tmp_path / "layers.tif") as layers,
        rasterio.open(tmp_path / "levels.tif") as levels,
    ):
        assert layers.descriptions[:2] == ("prediction_0_to_2.5", "prediction_2.5_to_5")
        assert levels.descriptions == ("prediction_1", "prediction_2")


def test_classes_and_several_values():
    data, places, values = holes()
    model = data.assign(rock=np.where(values > 0, "sand", "clay")).krige.fit_indicator(
        "rock", vertical="depth", variogram=SOLID
    )
    close(model.predict(places[:5])["class_probability_sand"], values[:5] > 0)
    both = data.assign(w=2 * values).krige.predict(
        ["v", "w"], vertical="depth", variogram=SOLID, levels=[1], **GRID
    )
    assert both["prediction"].dims == ("variable", "depth", "y", "x")
    close(both["prediction"][1], 2 * both["prediction"][0])


def test_points_that_differ_only_in_z_are_named():
    _, places, values = holes()
    data = gpd.GeoDataFrame({"v": values}, geometry=shapely.points(places))
    with pytest.warns(xk.DataWarning, match="differ only in their z.*vertical=True"):
        data.krige.fit("v", variogram=xk.Nugget(1), error_variance=0.1)


def test_intervals_of_very_different_lengths_are_named():
    data = holes()[0]
    half = np.where(data["depth"] > 5, 5.0, 0.1)
    data = data.assign(top=data["depth"] - half, base=data["depth"] + half)
    with pytest.warns(xk.FitWarning, match="Composite them"):
        fitted(data, vertical=("top", "base"))


def test_a_target_without_a_depth_is_nan():
    with pytest.warns(xk.DataWarning, match="1 of 2 targets get NaN"):
        found = fitted().predict(points([(1, 1), (2, 2)], depth=[1, np.nan]))
    assert found["prediction"].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda d: fitted(d, vertical="dept"), "depth"),
        (lambda d: fitted(d, vertical="v"), "one role"),
        (lambda d: fitted(d, vertical=True), "they have none"),
        (lambda d: fitted(d.assign(depth="deep")), "must hold numbers"),
        (lambda d: fitted(d, vertical=None, error_variance=1), "needs a vertical axis"),
        (lambda d: fitted(d, variogram="separable"), "needs a time axis"),
        (lambda d: fitted(d, variogram="exponential", method="bayes"), "no vertical= or time="),
        (lambda d: fitted(d.assign(depth=1.0), variogram="auto", error_variance=1), "one place"),
        (lambda d: fitted(d).predict(levels=[1, (2, 3)]), "pairs"),
        (lambda d: fitted(d).predict(levels=[(2, 2)]), "no thickness"),
        (lambda d: fitted(d).predict(levels=[1, 1]), "twice"),
        (lambda d: fitted(d).predict(times="2024-01-01"), "fitted with time="),
        (lambda d: fitted(d).suggest_samples(2), "on the ground"),
        (lambda d: d.krige.variogram_map("v", vertical="depth"), "on the ground"),
        (
            lambda d: fitted(d, vertical=None, variogram=xk.Nugget(1), error_variance=1).predict(
                (1, 2, 3)
            ),
            "three coordinates",
        ),
    ],
)
def test_refusals(call, words):
    with quiet(), pytest.raises(xk.InputError, match=words):
        call(holes()[0])
