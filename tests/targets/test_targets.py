"""Grids, templates, borders and the labels of a result."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
import xarray as xr
from helpers import MEUSE, UNIT, M, cells, close, pair, points, raster, scattered, square, xy

import xkrige as xk


@pytest.fixture
def model(meuse):
    return meuse.krige.fit("zinc", variogram=MEUSE, transform="log")


def test_new_grid(model, meuse):
    result = model.predict(resolution=100)
    assert result.rio.bounds() == (178600, 329700, 181400, 333700)
    assert result.rio.resolution() == (100, -100)
    assert result.rio.crs == meuse.crs
    assert (result["prediction"].units, result["variance"].units) == ("ppm", "ppm^2")
    assert result.attrs["kriging_variogram"] == repr(MEUSE)
    assert model.predict(
        bounds=(179010, 330000, 179300, 330400), resolution=(100, 200)
    ).rio.bounds() == (179010, 330000, 179310, 330400)
    assert 250 <= max(model.predict(variance=False).sizes.values()) <= 625


@pytest.mark.parametrize(("crs", "resolution", "code"), [("utm", 300, 32631), (4326, 0.004, 4326)])
def test_grid_in_another_crs(model, crs, resolution, code):
    result = model.predict(crs=crs, resolution=resolution)
    assert result.rio.crs.to_epsg() == code
    np.testing.assert_allclose(
        pair(result), pair(model.predict(points(cells(result), code).to_crs(28992)))
    )


def test_template_keeps_its_names_and_order(model):
    lon, lat = np.linspace(5.76, 5.73, 4, dtype=np.float32), np.linspace(50.96, 50.99, 3)
    template = xr.DataArray(np.zeros((2, 4, 3)), {"band": [1, 2], "lon": lon, "lat": lat})
    result = model.predict(template)
    assert result["prediction"].dims == ("lon", "lat")
    assert result["lon"].dtype == np.float32
    expected = model.predict(points((lon[3], lat[0]), 4326))["prediction"]
    np.testing.assert_allclose(result["prediction"][3, 0], expected, rtol=1e-3)


def test_uneven_template():
    template = raster(0, [0, 1, 5], [0, 1])
    model = square().krige.fit("z", variogram=M)
    close(pair(model.predict(template)), pair(model.predict(cells(template))))


def test_points_keep_index_and_geometry(model):
    target = points([(5.74, 50.97), (5.75, 50.98), (0, 0)], 4326, name=list("abc")).set_axis(
        ["q", "p", "q"]
    )
    target.iloc[2, -1] = None
    with pytest.warns(xk.DataWarning, match="1 of 3 targets"):
        result = model.predict(target)
    assert list(result.columns) == ["prediction", "variance", "geometry"]
    assert result.index.equals(target.index)
    assert result.crs == target.crs
    assert list(result["prediction"].isna()) == [False, False, True]
    assert model.predict(target[:0]).empty


@pytest.mark.parametrize("chunks", [None, 16])
@pytest.mark.parametrize("crs", [28992, 4326])
def test_polygon_border(model, crs, chunks):
    ring = (
        shapely.Point(179800, 331000)
        .buffer(703)
        .difference(shapely.Point(179800, 331000).buffer(301))
    )
    parts = gpd.GeoSeries([ring, shapely.box(180501, 332501, 181001, 333001)], crs=28992)
    result = model.predict(resolution=40, border=parts.to_crs(crs), chunks=chunks)
    inside = shapely.contains_xy(parts.union_all(), *cells(result).T)
    close(pair(result), np.where(inside, pair(model.predict(result.compute())), np.nan), 1e-6)
    close(result.rio.bounds(), parts.total_bounds, 40)


@pytest.mark.parametrize("degrees", [False, True])
def test_hulls_and_buffer(meuse, degrees):
    model = (meuse.to_crs(4326) if degrees else meuse).krige.fit("zinc", variogram=MEUSE)

    def area(**options):
        return (
            float(
                model.predict(crs=28992, resolution=20, variance=False, **options)[
                    "prediction"
                ].count()
            )
            * 400
        )

    hull = meuse.union_all().convex_hull
    np.testing.assert_allclose(
        [area(border="convex_hull"), area(border="convex_hull", buffer=300)],
        [hull.area, hull.buffer(300).area],
        rtol=0.005,
    )
    assert 0.5 * hull.area < area(border="concave_hull") < 0.85 * hull.area


def test_boolean_border(model, meuse_grid):
    mask = meuse_grid["dist"].notnull()
    assert model.predict(meuse_grid, border=mask)["prediction"].count() == 3103
    assert model.predict(resolution=20, border=mask.chunk(30))["prediction"].count() == 4 * 3103
    with pytest.raises(xk.InputError, match="notnull"):
        model.predict(border=meuse_grid["dist"])


def test_bad_borders(model):
    bow = shapely.Polygon([(179e3, 330e3), (180e3, 331e3), (180e3, 330e3), (179e3, 331e3)])
    for border, message in (
        (bow, "make_valid"),
        (shapely.Point(179e3, 330e3), "no area"),
        ("hull", "convex_hull"),
        (5, "bounds"),
    ):
        with pytest.raises(xk.InputError, match=message):
            model.predict(border=border)
    with pytest.raises(xk.InputError, match="does not overlap"):
        model.predict(bounds=(179e3, 330e3, 180e3, 331e3), border=shapely.box(5, 50, 6, 51))
    with pytest.warns(xk.DataWarning, match="Every value"):
        scattered().krige.predict(
            "z", variogram=UNIT, bounds=(200, 0, 300, 99), neighbors=xk.Neighborhood(radius=5)
        )


def test_border_across_the_antimeridian():
    data = points([(178, -1), (-178, -1), (-178, 1), (178, 1)], 4326, z=[1, 2, 3, 4])
    result = data.krige.predict(
        "z", variogram=xk.Linear(slope=1), resolution=0.5, border="convex_hull"
    )
    assert dict(result.sizes) == {"y": 4, "x": 8}
    assert result["prediction"].notnull().all()


def test_a_grid_too_large_is_refused_before_the_fit(monkeypatch):
    monkeypatch.delattr("xkrige.analysis.building.kriging.fit_samples")
    with pytest.raises(xk.LimitError):
        scattered().krige.predict("z", resolution=1e-3)


def test_progress_bar(capsys):
    scattered().krige.predict("z", variogram=UNIT, resolution=1, progress=True)
    assert "100%" in capsys.readouterr().err
    scattered().krige.predict("z", variogram=UNIT, resolution=1)
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"neighbors": "all"}, "21,000 samples in one global solve; the limit is 20,000"),
        ({"neighbors": 5000}, "5,000 neighbors"),
        ({"neighbors": xk.Neighborhood(radius=0.5), "resolution": 0.1}, "neighbors for one target"),
        ({"resolution": 1e-5}, "values in memory.*chunks"),
        ({"resolution": 1e-5, "chunks": -1}, "values in memory"),
        ({"resolution": 1e-6, "chunks": 100}, "chunks; the limit"),
        ({"resolution": 1e-9}, "along one side"),
        ({"block": True, "discretization": 5000}, "25,000,000 points"),
    ],
)
def test_limits(options, message):
    rng = np.random.default_rng(0)
    with pytest.raises(xk.LimitError, match=message):
        points(rng.random((21_000, 2)), z=rng.random(21_000)).krige.predict(
            "z", variogram=UNIT, **options
        )


THREE = [(2, 3), (5, 5), (100, 100)]


@pytest.mark.parametrize(
    "target",
    [THREE, tuple(THREE), np.array(THREE), tuple(np.transpose(THREE)), [*shapely.points(THREE)]],
)
def test_plain_coordinates_are_in_the_crs_of_the_samples(target):
    model = square(crs=32632).krige.fit("z", variogram=M)
    found = model.predict(target)
    close(pair(found), [[1.773563, 2.5, 2.5], [0.362256, 0.451745, 1.435279]], 1e-6)
    assert found.crs == 32632
    close(xy(found), THREE)
    close(pair(model.predict((2, 3))), pair(found[:1]))


def test_coordinates_that_can_be_read_in_two_ways_are_refused():
    model = square().krige.fit("z", variogram=M)
    close(xy(model.predict([(1, 2), (3, 4)])), [(1, 2), (3, 4)])
    with pytest.raises(xk.InputError, match="list of points"):
        model.predict((np.array([1, 2]), np.array([3, 4])))
    for target in (1, 2, 3), np.ones((4, 3)), "12", ["a", "b"]:
        with pytest.raises(xk.InputError, match="rows of"):
            model.predict(target)
