"""Polygons and lines in batches, and lazily."""

import functools

import geopandas as gpd
import numpy as np
import oracle
import pytest
import shapely
from helpers import UNIT, close, pair, raster, scattered, xy
from hypothesis import given
from hypothesis import strategies as st

import xkrige as xk
from xkrige.targets.equal_parts import Outlines

RING = shapely.Point(0, 0).buffer(6).difference(shapely.Point(1, 0).buffer(3))
SHAPES = [
    shapely.Point(0, 0).buffer(5),
    RING,
    shapely.Polygon([(0, 0), (14, 9), (0, 1)]),
    shapely.union(shapely.box(0, 0, 12, 2), shapely.box(0, 0, 2, 9)),
    shapely.MultiPolygon([shapely.box(0, 0, 3, 3), shapely.box(9, 5, 11, 6)]),
    shapely.LineString([(0, 0), (9, 2), (9, 8)]),
    RING.boundary,
    shapely.LineString([(0, 0), (16, 1), (1, 2)]),
]


def placed(seed=0):
    shifts = np.random.default_rng(seed).uniform(10, 80, (len(SHAPES), 2))
    return gpd.GeoSeries(
        [shapely.transform(s, lambda p, d=d: p + d) for s, d in zip(SHAPES, shifts, strict=True)]
    )


def fine_points(shape, count=2_000):
    if not shape.area:
        along = (np.arange(count) + 0.5) / count
        return shapely.get_coordinates(
            shapely.line_interpolate_point(shape, along, normalized=True)
        )
    low, high = np.reshape(shape.bounds, (2, 2))
    tried = np.arange(round(count * np.prod(high - low) / shape.area))[:, None]
    points = low + (high - low) * ((0.5 + tried * [0.7548776662, 0.5698402910]) % 1)
    return points[shapely.contains_xy(shape, *points.T)]


@functools.cache
def dense_solve(variogram):
    data, blocks = scattered(), list(map(fine_points, placed()))
    centers = [own.mean(axis=0) for own in blocks]
    return oracle.krige(variogram, xy(data), data["z"], centers, blocks=blocks)


@given(st.integers(0, 10_000), st.integers(0, 5))
def test_the_points_have_the_shape_s_measure_and_centroid(seed, halvings):
    rng = np.random.default_rng(seed)
    line = shapely.LineString(rng.normal(size=(5, 2)) * [1, 0.1 + rng.random()])
    shapes = np.array([line.buffer(0.05 + 0.2 * rng.random()), line, shapely.reverse(RING)])
    outlines = Outlines.of(shapes, np.zeros((3, 2)), np.tile(np.eye(2), (3, 1, 1)))
    points, measures = outlines.points(np.arange(3), halvings, np.diag([1.0, 2.0]))
    close(measures, [shapes[0].area, line.length, RING.area], 1e-10)
    close(points.mean(axis=1), shapely.get_coordinates(shapely.centroid(shapes)), 1e-5)


def test_a_square_gets_gauss_s_points():
    outlines = Outlines.of(np.array([shapely.box(-1, -1, 1, 1)]), np.zeros((1, 2)), np.eye(2)[None])
    points, _ = outlines.points(np.arange(1), 0, np.eye(2))
    close(np.abs(points), 3**-0.5)


@pytest.mark.parametrize("neighbors", ["all", "smooth", 79])
@pytest.mark.parametrize(
    "variogram",
    [UNIT, xk.Spherical(partial_sill=1, range=30, azimuth=40, ratio=0.3)],
    ids=["unit", "turned"],
)
def test_variances_are_within_a_percent(variogram, neighbors):
    data, shapes = scattered(), placed()
    found = data.krige.predict("z", shapes, variogram=variogram, neighbors=neighbors, total=True)
    mean, variance = dense_solve(variogram)
    close(found["variance"] / variance, 1, 0.01)
    close((found["prediction"] - mean) / np.sqrt(variance), 0, 0.1)
    close(found["total"], found["prediction"] * np.where(shapes.area, shapes.area, shapes.length))


def test_a_shape_s_result_does_not_depend_on_the_others():
    model, shapes = (
        scattered().krige.fit("z", variogram=UNIT, neighbors="smooth", trend="x * y"),
        placed(),
    )
    alone = np.hstack([pair(model.predict(shapes[[number]])) for number in range(len(shapes))])
    close(pair(model.predict(shapes)), alone, 1e-10)


@pytest.mark.parametrize("lazy_covariate", [False, True])
def test_chunks_make_geometries_lazy(lazy_covariate):
    centers = np.arange(1.0, 100, 2)
    slope = raster(np.add.outer(centers, centers**2 / 100), centers, centers, name="slope")
    covariates = slope.chunk(10) if lazy_covariate else slope
    model = scattered().krige.fit("z", variogram=UNIT, trend="slope", covariates=covariates)
    targets = gpd.GeoSeries(
        [*placed(), shapely.Point(30, 40), shapely.box(5, 5, 90, 90)], list("abcdefghij")
    )
    lazy, eager = (
        model.predict(targets, chunks=4, quantiles=0.9),
        model.predict(targets, quantiles=0.9),
    )
    assert lazy["prediction"].chunks == ((4, 4, 2),)
    assert lazy["index"].values.tolist() == list("abcdefghij")
    close(pair(lazy), pair(eager), 1e-10)
    close(lazy["quantiles"][0], eager["quantiles_0.9"], 1e-10)
    assert (
        lazy["variance"].data.name
        == model.predict(targets, chunks=4, quantiles=0.9)["variance"].data.name
    )
    assert (
        lazy["variance"].data.name
        != model.predict(targets[::-1], chunks=4, quantiles=0.9)["variance"].data.name
    )
    fields = [model.simulate(targets[:3], realizations=2, seed=1, chunks=own) for own in (None, 2)]
    close(*fields, 1e-10)


def test_lazy_targets_keep_their_own_columns():
    data = scattered().assign(depth=np.arange(80) % 7.0, wet=np.arange(80) % 3.0)
    variogram = xk.Exponential(partial_sill=1, range=40, vertical_ratio=0.2)
    model = data.krige.fit("z", vertical="depth", trend="wet", variogram=variogram)
    close(model.predict(data, chunks=30)["prediction"], data["z"])
    with pytest.warns(xk.DataWarning, match="In one chunk: 1 of 30 targets get NaN"):
        model.predict(data.assign(wet=data["wet"].where(data.index > 0)), chunks=30).compute()
    with pytest.raises(xk.InputError, match="one number"):
        model.predict(data, chunks=(2, 3))
