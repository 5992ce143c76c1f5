"""Small inputs on which kriging tools go wrong."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr
from geopandas.testing import assert_geodataframe_equal
from helpers import UNIT, M, at, close, pair, points, quiet, raster, scattered, square, xy

import xkrige as xk

LOCAL = xk.Neighborhood(radius=1000)
both_solvers = pytest.mark.parametrize("neighbors", ["all", LOCAL])


@pytest.mark.parametrize("dtype", [float, np.int64, np.uint8, np.float32, "Int64"])
def test_any_number_type(dtype):
    data = square(pd.array([1, 2, 3, 4], dtype))
    before = data.copy()
    close(at(data, 2, 3, variogram=M), (1.773563, 0.362256), 1e-6)
    assert_geodataframe_equal(data, before)


def test_unsigned_coordinates():
    x, y = (("station", np.array(axis, np.uint8)) for axis in ([0, 10, 0, 10], [0, 0, 10, 10]))
    stations = xr.DataArray(np.arange(1, 5, dtype=np.uint8), {"x": x, "y": y}, "station")
    template = raster(0, np.array([2, 1], np.uint8), np.array([3, 2], np.uint8))
    close(pair(stations.krige.predict(template, variogram=M))[:, 0], (1.773563, 0.362256), 1e-6)


@both_solvers
@pytest.mark.parametrize("chunks", [None, 1])
def test_nugget_on_every_path(neighbors, chunks):
    result = square().krige.predict(
        "z",
        raster(0, [2, 3], [3, 4]),
        variogram=M + xk.Nugget(0.5),
        neighbors=neighbors,
        chunks=chunks,
    )
    close(pair(result)[:, 0], (2.036026, 1.035431), 1e-6)


def test_scale_and_range():
    close(
        at(square(), 2, 3, variogram=xk.Exponential(partial_sill=1, scale=20)),
        (1.810158, 0.224333),
        1e-6,
    )
    close(
        at(square(), 2, 3, variogram=xk.Exponential(partial_sill=1, range=20)),
        (1.886551, 0.597715),
        1e-6,
    )


@both_solvers
def test_nugget_is_honored_and_error_filtered(neighbors):
    exact = at(square(), 0, 0, variogram=M + xk.Nugget(0.5), neighbors=neighbors)
    close(exact[0], 1, 1e-12)
    assert exact[1] == 0
    close(
        at(square(), 0, 0, variogram=M, error_variance=0.5, neighbors=neighbors),
        (1.541953, 0.346614),
        1e-6,
    )


def test_a_sample_is_met_despite_rounded_coordinates():
    data = points([(0.1 + 0.2, 0), (1, 1), (0, 1)], z=[5, 1, 2])
    close(at(data, 0.3, 0, variogram=M + xk.Nugget(1)), (5, 0))


@both_solvers
def test_noisy_readings_at_one_place(neighbors):
    data = points([(0, 0), (0, 0)], z=[0, 10], noise=[1, 4])
    close(at(data, 0, 0, variogram=M, error_variance="noise", neighbors=neighbors), (2, 0.8))


def test_duplicates():
    data = pd.concat([square(), points((0, 0), z=[3])]).set_axis(list("abcde"))
    with pytest.warns(xk.DataWarning, match="rows 'a', 'e'") as caught:
        close(at(data, 5, 5, variogram=M), (2.75, 0.451745), 1e-6)
    assert caught[0].filename.endswith("helpers.py")
    with pytest.raises(xk.InputError, match="rows 'a', 'e'"):
        at(data, 5, 5, variogram=M, duplicates="error")


@pytest.mark.parametrize(
    "data",
    [
        square([1, 2, 3, np.nan]),
        square(pd.array([1, 2, 3, None], "Int64")),
        square(np.array([1, 2, 3, None], object)),
        square().set_geometry([*square().geometry[:3], shapely.Point()]),
        square().set_geometry([*square().geometry[:3], None]),
    ],
)
def test_missing(data):
    with pytest.warns(xk.DataWarning, match="1 of 4"):
        close(at(data, 5, 5, variogram=M), (2.105236, 0.509899), 1e-6)


def test_far_away():
    close(at(square(), 100, 100, variogram=M), (2.5, 1.435279), 1e-6)
    with pytest.warns(xk.DataWarning, match="1 target got NaN"):
        found = at(square(), 100, 100, variogram=M, neighbors=xk.Neighborhood(radius=20))
    assert np.isnan(found).all()


def test_more_neighbors_than_samples():
    close(at(square(), 5, 5, variogram=M, neighbors=50), (2.5, 0.451745), 1e-6)


def test_one_sample():
    close(at(points((0, 0), z=[7]), 10, 0, variogram=M), (7, 1.375))
    with pytest.raises(xk.FitError, match="at least 5 samples"):
        at(points((0, 0), z=[7]), 10, 0)


def test_azimuth_is_clockwise_from_north():
    data = points([(5, 8.660254), (8.660254, 5), (-5, 8.660254)], z=[1, 0, 0])
    variogram = xk.Spherical(partial_sill=1, range=40, azimuth=30, ratio=0.25)
    close(at(data, 0, 0, variogram=variogram), (0.700802, 0.632566), 1e-6)


def test_polygon():
    close(
        pair(square().krige.predict("z", shapely.box(0, 0, 10, 10), variogram=M))[:, 0],
        (2.5, 0.1287),
        1e-4,
    )


@both_solvers
def test_leave_one_out(neighbors):
    table = square().krige.fit("z", variogram=M, neighbors=neighbors).cross_validate().table
    close(pair(table), [(2.579054, 2.526351, 2.473649, 2.420946), [0.930467] * 4], 1e-6)


def test_lognormal():
    close(at(square([1, 10, 100, 1000]), 5, 5, variogram=M, transform="log")[0], 41.9399, 1e-4)
    with pytest.raises(xk.InputError, match="0 in row 2"):
        at(square([1, 10, 0, 1000]), 5, 5, variogram=M, transform="log")


@both_solvers
def test_ill_conditioned(neighbors):
    def close_pair(gap):
        data = points([(0, 0), (gap, 0), (10, 0), (0, 10)], z=[1, 2, 3, 4])
        return at(data, 5, 5, variogram=xk.Gaussian(partial_sill=1, range=20), neighbors=neighbors)

    with pytest.raises(xk.IllConditionedError, match="nugget"):
        close_pair(1e-6)
    with pytest.warns(xk.AccuracyWarning, match="swing"):
        close_pair(1e-3)


@pytest.mark.parametrize("transform", [None, "log", "boxcox", "normal_score"])
def test_equal_values(transform):
    with pytest.warns(xk.FitWarning, match="all equal"):
        result = scattered().assign(z=3.7).krige.predict("z", resolution=10, transform=transform)
    close(result["prediction"], 3.7)
    close(result["variance"], 0)


@pytest.mark.parametrize("count", [100, 1500])
def test_white_noise(count):
    rng = np.random.default_rng(count)
    data = points(rng.uniform(0, 100, (count, 2)), z=rng.normal(size=count))
    with pytest.warns(xk.FitWarning, match="no spatial structure"):
        result = data.krige.predict("z", resolution=10)
    close(result["prediction"], data["z"].mean())


@pytest.mark.parametrize("method", ["auto", "wls", "bayes"])
def test_units_do_not_matter(method):
    data, targets = scattered(120), np.random.default_rng(1).uniform(0, 100, (20, 2))
    moved = points(xy(data) * 1e4 + (5e5, 5e6), z=data["z"] * 1e-6)
    with quiet():
        plain = data.krige.predict("z", points(targets), method=method)
        scaled = moved.krige.predict("z", points(targets * 1e4 + (5e5, 5e6)), method=method)
    close(pair(scaled) * [[1e6], [1e12]], pair(plain), 1e-5)


def test_antimeridian():
    data = points([(179, 0), (-179, 0)], 4326, z=[0, 10])
    model = data.krige.fit("z", variogram=xk.Spherical(partial_sill=1, range=5e5))
    close(model.predict(points([(180, 0), (-180, 0)], 4326))["prediction"], (5, 5))
    assert model.predict(resolution=0.5).sizes["x"] == 4


def test_crs_on_one_side_only():
    for data, target in (square(crs=32631), points((5, 5))), (square(), points((5, 5), 32631)):
        with pytest.raises(xk.CRSError, match="set_crs"):
            data.krige.predict("z", target, variogram=M)
    with pytest.raises(xk.CRSError, match="write_crs"):
        square(crs=32631).krige.predict("z", raster(0, [1, 2], [1, 2]), variogram=M)
    as_wkt = points((5, 5), pyproj.CRS(32631).to_wkt("WKT1_ESRI"))
    close(square(crs=32631).krige.predict("z", as_wkt, variogram=M)["prediction"], 2.5)


def test_mislabeled_crs():
    with pytest.raises(xk.CRSError, match="swapped"):
        points([(5e5, 5e6), (6e5, 5e6)], 4326, z=[1, 2]).krige.fit("z", variogram=M)
    with pytest.warns(xk.DataWarning, match="extent of the samples"):
        scattered(crs=32631).krige.predict("z", points((5, 50), 4326), variogram=UNIT)


def test_samples_must_be_points():
    for shapes, kind in (
        (square().buffer(1), "Polygon"),
        (square().buffer(1).boundary, "LineString"),
    ):
        with pytest.raises(xk.InputError, match=f"{kind}.*centroid"):
            square().set_geometry(shapes).krige.fit("z", variogram=M)
    high = square().set_geometry(gpd.points_from_xy(*xy(square()).T, [0, 50, 9, 7]))
    close(at(high, 2, 3, variogram=M), (1.773563, 0.362256), 1e-6)


def test_resolution_in_degrees(meuse):
    with pytest.raises(xk.InputError, match='degrees.*crs="utm"'):
        meuse.to_crs(4326).krige.predict("zinc", variogram=M, resolution=100)


def test_plain_dataframe():
    assert not hasattr(pd.DataFrame(), "krige")
    with pytest.raises(AttributeError, match="GeoDataFrame"):
        pd.DataFrame().krige.fit("z")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"value": "Z"}, "Did you mean 'z'"),
        ({"variogram": "sperical"}, "Did you mean 'spherical'"),
        ({"variogram": xk.Linear(slope=1), "mean": 0}, "sill"),
        ({"variogram": M, "method": "ml"}, "used as it is"),
        ({"variogram": "linear", "method": "ml"}, "reml"),
        ({"variogram": ["spherical", "spherical"]}, "nest"),
        ({"variogram": "spherical", "fixed": {"smoothness": 1}}, "parameters are"),
        ({"variogram": M, "transform": "boxcox"}, "exponent|at least 0"),
        ({"variogram": M, "neighbors": 0}, "at least 1"),
        ({"variogram": M, "error_variance": -1}, "at least 0"),
        ({"variogram": M, "mean": [1, 2]}, "one number for each term"),
        ({"variogram": M, "resolution": -1}, "above 0"),
        ({"variogram": M, "bounds": (5, 0, 0, 5)}, "empty"),
        ({"variogram": M, "quantiles": [95]}, "between 0 and 1"),
        ({"variogram": M, "crs": "utm"}, "set_crs"),
        ({"variogram": M, "buffer": 5}, "border"),
        ({"variogram": M, "total": True}, "need blocks"),
        ({"variogram": M, "block": 5}, "width, height"),
        ({"variogram": M, "chunks": 0}, "chunk size"),
        ({"variogram": M, "target": points((1, 1)), "resolution": 1}, "leave out"),
        ({"variogram": M, "target": np.zeros((3, 4))}, "ndarray"),
        ({"variogram": M, "target": points((1, 1)), "block": True}, "no cell"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(xk.InputError, match=message):
        scattered(20).krige.predict(**{"value": "z"} | options)


def test_misspelled_option():
    with pytest.raises(TypeError, match="Did you mean 'neighbors'"):
        square().krige.predict("z", neighbours=3)


def test_bad_values():
    with pytest.raises(xk.InputError, match="infinite in rows 1"):
        square([1, np.inf, 2, 3]).krige.fit("z", variogram=M)
    with pytest.raises(xk.InputError, match="'<0.5' in rows 2"):
        square(np.array([1, 2, "<0.5", 3], object)).krige.fit("z", variogram=M)
    with pytest.warns(xk.DataWarning, match="-9999 in rows 3"):
        square([1, 2, 3, -9999]).krige.fit("z", variogram=M)


def test_models_cannot_be_changed():
    data = square([1.0, 2, 3, 4])
    model = data.krige.fit("z", variogram=M)
    with pytest.raises(AttributeError):
        model.variogram = UNIT
    data.loc[0, "z"] = 100
    close(model.predict(points((5, 5)))["prediction"], 2.5)


def test_a_large_offset_does_not_change_the_fit():
    plain, raised = (
        scattered().assign(z=lambda d, k=k: d["z"] + k).krige.fit("z") for k in (0, 1e9)
    )
    close(raised.variogram([1, 10, 50]), plain.variogram([1, 10, 50]), 1e-4)


def test_equal_noisy_values_leave_the_uncertainty_of_their_mean():
    close(at(square(), 5, 5, variogram=xk.Nugget(0), error_variance=1), (2.5, 0.25))


def test_warnings_from_threads_point_at_the_caller():
    data = points([(0, 0), (1e-3, 0), (10, 0), (0, 10)], z=[1, 2, 3, 4])
    with pytest.warns(xk.AccuracyWarning) as caught:
        data.krige.predict("z", variogram=xk.Gaussian(partial_sill=1, range=20), resolution=0.05)
    assert [warning.filename for warning in caught] == [__file__]


def test_infinite_target():
    with pytest.raises(xk.InputError, match="not finite"):
        at(square(), np.inf, 0, variogram=M)
