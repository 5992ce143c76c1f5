"""Means over cells, polygons and lines."""

import geopandas as gpd
import numpy as np
import oracle
import pyproj
import pytest
import shapely
from helpers import UNIT, cells, close, pair, points, scattered, xy
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import fftconvolve

import xkrige as xk
from xkrige.solve.blocks import double_sum
from xkrige.targets.quadrature import covered_cells
from xkrige.variogram.dimensions import Dimensions
from xkrige.variogram.packed import Packed

BLOB = shapely.Polygon(
    [(10, 10), (90, 20), (60, 45), (85, 90), (20, 70)], [[(30, 30), (45, 32), (35, 55)]]
)
SHAPES = {
    "square": shapely.box(20, 20, 70, 70),
    "holed": BLOB,
    "parts": shapely.MultiPolygon([shapely.Point(20, 80).buffer(8), shapely.box(60, 10, 95, 16)]),
    "sliver": shapely.LineString([(10, 10), (50, 80), (90, 30)]).buffer(0.4),
    "tiny": shapely.Point(*xy(scattered(40))[0] + 0.1).buffer(0.5),
}
MODELS = {
    "long": xk.Exponential(partial_sill=1, range=500),
    "short": xk.Spherical(partial_sill=1, range=4),
    "turned": xk.Nugget(0.1) + xk.Spherical(partial_sill=1, range=40, azimuth=50, ratio=0.2),
    "smooth": xk.Nugget(0.001) + xk.Gaussian(partial_sill=1, range=30),
}


def converged(variogram, data, shape, count=600):
    """Block kriging on a fine raster of the shape; the block's own mean comes from an FFT."""
    west, south, east, north = shape.bounds
    nodes = (
        oracle.lattice(east - west, north - south, count)
        + np.array([west + east, south + north]) / 2
    )
    inside = shapely.contains_xy(shape, *nodes.T)
    mask = inside.reshape(count, count) / inside.sum()
    steps = np.arange(1 - count, count) / count
    lags = np.stack(np.meshgrid(steps * (east - west), steps * (north - south)), -1).reshape(-1, 2)
    within = (
        oracle.between(variogram, np.zeros((1, 2)), lags, True)[0]
        @ fftconvolve(mask, mask[::-1, ::-1]).ravel()
    )
    right = [
        *(oracle.between(variogram, place[None], nodes[inside], True).mean() for place in xy(data)),
        1,
    ]
    matrix = np.pad(oracle.between(variogram, xy(data), xy(data)), (0, 1), constant_values=1)
    matrix[-1, -1] = 0
    weights = np.linalg.solve(matrix, right)
    return weights[:-1] @ data["z"], weights @ right - within


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("shape", SHAPES)
def test_polygon_variance_is_within_one_percent(shape, model):
    data = scattered(40)
    mean, variance = pair(data.krige.predict("z", SHAPES[shape], variogram=MODELS[model]))[:, 0]
    expected = converged(MODELS[model], data, SHAPES[shape])
    np.testing.assert_allclose(variance, expected[1], rtol=0.01)
    close(mean, expected[0], 0.01)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("size", [(0.5, 0.5), (10, 3), (60, 60)])
def test_rectangle_variance_is_within_one_percent(size, model):
    data = scattered(40)
    centers = np.array([xy(data)[3], xy(data)[7] + np.multiply(size, 0.21), (50, 50)])
    found = data.krige.predict("z", points(centers), block=size, variogram=MODELS[model])[
        "variance"
    ]
    boxes = [
        shapely.box(*center - np.divide(size, 2), *center + np.divide(size, 2))
        for center in centers
    ]
    np.testing.assert_allclose(
        found, [converged(MODELS[model], data, box, 300)[1] for box in boxes], rtol=0.01
    )


@given(st.integers(0, 10**6), st.floats(0.5, 30))
def test_covered_cells_keep_area_and_centroid(seed, size):
    rng = np.random.default_rng(seed)
    corners = rng.uniform(0, 100, (9, 2)).round(0 if seed % 2 else 9)
    shape = shapely.make_valid(shapely.Polygon(corners), method="structure", keep_collapsed=False)
    size = round(size) or 1 if seed % 2 else size
    for geometry, measure in (shape, shape.area / size**2), (shape.boundary, shape.length):
        centers, weights = covered_cells(geometry, np.zeros(2), np.full(2, size))
        np.testing.assert_allclose(weights.sum(), measure, rtol=1e-7)
        close(np.average(centers, 0, weights), geometry.centroid.coords[0], 1e-5)


def test_fast_double_sum(monkeypatch):
    monkeypatch.setattr("xkrige.solve.blocks.DIRECT_UP_TO", 1000)
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 100, (5000, 2))
    weights = np.append(np.full(4900, 1 / 4900), np.full(100, -0.01))
    expected = sum(
        w * oracle.between(UNIT, p[None], places, True)[0] @ weights
        for p, w in zip(places, weights, strict=True)
    )
    np.testing.assert_allclose(
        double_sum(Packed(UNIT, Dimensions()), places, weights), expected, rtol=2e-3
    )


@pytest.mark.parametrize("neighbors", ["all", 12])
def test_cells_equal_their_polygons(neighbors):
    model = scattered().krige.fit("z", variogram=UNIT, trend="quadratic", neighbors=neighbors)
    result = model.predict(
        bounds=(40, 40, 49, 46), resolution=3, block=True, discretization=5, total=True
    )
    boxes = points(cells(result)).buffer(1.5, cap_style="square")
    close(pair(result), pair(model.predict(boxes, discretization=5)))
    close(result["total"], 9 * result["prediction"])
    close(result["total_variance"], 81 * result["variance"])


@pytest.mark.parametrize(("count", "trend"), [(1200, None), (5000, None), (5000, "linear")])
def test_large_polygon_uses_samples_all_over_it(count, trend):
    places = np.random.default_rng(0).uniform(0, 100, (count, 2))
    data = points(places, z=np.sin(places[:, 0] / 9) + (places[:, 1] / 50) ** 2)
    whole, local = (
        pair(data.krige.predict("z", BLOB, variogram=UNIT, trend=trend, neighbors=n))[:, 0]
        for n in ("all", 16)
    )
    close(local[0], whole[0], 0.002)
    assert 0.99 * whole[1] <= local[1] <= 1.1 * whole[1]


def test_large_cells_widen_an_automatic_neighborhood():
    data = scattered(1200)
    auto, whole = (
        data.krige.predict("z", variogram=UNIT, resolution=50, block=True, neighbors=n)
        for n in ("auto", "all")
    )
    np.testing.assert_allclose(auto["variance"], whole["variance"], rtol=0.05)


def test_degrees():
    data = points(xy(scattered()) * 1000 + (45e4, 66e5), 32632, z=scattered()["z"])
    shapes = (
        gpd.GeoSeries([BLOB, BLOB.exterior])
        .affine_transform([1000, 0, 0, 1000, 45e4, 66e5])
        .set_crs(32632)
    )
    variogram = xk.Exponential(partial_sill=1, range=4e4)
    curved = shapes.segmentize(500).to_crs(4326)
    flat = data.krige.predict("z", shapes, variogram=variogram)
    result = data.to_crs(4326).krige.predict("z", curved, variogram=variogram, total=True)
    close(result["prediction"], flat["prediction"], 2e-3)
    np.testing.assert_allclose(result["variance"], flat["variance"], rtol=0.01)
    geod = pyproj.Geod(ellps="WGS84")
    sizes = (
        geod.geometry_area_perimeter(shapely.orient_polygons(curved[0]))[0],
        geod.geometry_length(curved[1]),
    )
    np.testing.assert_allclose(result["total"] / result["prediction"], sizes, rtol=1e-4)
    squares = [
        d.krige.predict("z", data[:3], variogram=variogram, block=(9e3, 9e3))
        for d in (data, data.to_crs(4326))
    ]
    np.testing.assert_allclose(*(square["variance"] for square in squares), rtol=0.02)


def test_mixed_and_bad_geometries():
    model = scattered().krige.fit("z", variogram=UNIT)
    mixed = gpd.GeoSeries([BLOB, shapely.Point(5, 5), BLOB.boundary])
    close(pair(model.predict(mixed)), np.hstack([pair(model.predict(shape)) for shape in mixed]))
    with pytest.raises(xk.InputError, match="explode"):
        model.predict(shapely.MultiPoint([(0, 0), (1, 1)]))
    with pytest.raises(xk.InputError, match="make_valid"):
        model.predict(shapely.Polygon([(0, 0), (9, 9), (9, 0), (0, 9)]))


@pytest.mark.parametrize("neighbors", ["all", "smooth"])
def test_weighted_points_as_one_block(neighbors):
    data = scattered(40).assign(a=np.arange(40.0))
    target = points(
        [(10, 20), (15, 70), (80, 40), (50, 50)], people=[3, 1, 2, 0], a=[5, 9, 1, None]
    )
    model = data.krige.fit("z", variogram=UNIT, trend="a", neighbors=neighbors)
    found = model.predict(target, block_weights="people", total=True)
    repeated = target.loc[[0, 0, 0, 1, 2, 2]]
    trend = np.column_stack([np.ones(40), data["a"]])
    weights, variance = oracle.weights(
        UNIT, xy(data), xy(repeated), trend, [1, repeated["a"].mean()]
    )
    close(pair(found)[:, 0], [weights @ data["z"], variance])
    close(found["total"], 6 * found["prediction"])
    assert found.geometry[0] == shapely.MultiPoint(xy(target)[:3])
    close(model.weights(target, block_weights=[3, 1, 2, 0])["weight"], weights)
    fields = model.simulate(target, block_weights="people", realizations=3000, seed=0)
    close([fields.mean(), fields.var()], pair(found)[:, 0], 0.04)
    with pytest.raises(xk.InputError, match="positions 3 lack"):
        model.predict(target, block_weights=[1, 1, 1, 1])


@pytest.mark.parametrize(
    "options",
    [
        {"block_weights": [1]},
        {"block_weights": [1, -1]},
        {"block_weights": [0, 0]},
        {"block_weights": "people"},
        {"block_weights": [1, 1], "block": (2, 2)},
    ],
)
def test_bad_block_weights(options):
    with pytest.raises(xk.InputError, match="block_weights"):
        scattered().krige.predict("z", [(1, 2), (3, 4)], variogram=UNIT, **options)
