"""The points of polygons and lines that are small enough to be solved in batches."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from xkrige.compiled.jit import Array
from xkrige.geo.crs import is_geographic, meters_per_unit, reproject, same_crs
from xkrige.geo.rasters import Raster
from xkrige.search.metric import typical_distance
from xkrige.solve.observations import Targets
from xkrige.solve.system import System
from xkrige.targets.discretization import covariate_nodes
from xkrige.targets.equal_parts import POINTS_A_PART, Outlines
from xkrige.targets.placer import Covariates, Footprint, Placer

_HALVINGS = range(2, 9)
_SETTLED = 0.007  # the change from half and from a quarter of the points; one may agree by chance
_CELLS_AT_ONCE = 2**18
_WIDEST = 3.0  # in distances to a point's neighbors
_FLAT = 2e-3  # how much a degree's length may change across a shape


class Batch(NamedTuple):
    """Some of the shapes, with as many points each."""

    rows: Array
    points: Footprint
    for_trend: Footprint

    def targets(self, placer: Placer, covariates: Covariates) -> Targets:
        return replace(placer.over(self.points, self.for_trend, covariates), compact=True)


def _stacked(footprints: list[Footprint]) -> Footprint:
    """The shorter ones repeat a point, without weight."""
    most = max(own.x.size for own in footprints)
    gaps = [((0, 0), (0, most - own.x.size)) for own in footprints]
    pairs = list(zip(footprints, gaps, strict=True))
    x, y = (np.vstack([np.pad(own[axis], gap, "edge") for own, gap in pairs]) for axis in (0, 1))
    return Footprint(x, y, np.vstack([np.pad(own.weights, gap) for own, gap in pairs]))


def _with_trend(
    placer: Placer, shapes: Array, rows: Array, points: Footprint, covariates: Covariates
) -> Iterator[Batch]:
    """Rasters are read cell by cell."""
    if not any(isinstance(own, Raster) for own in covariates.values()):
        yield Batch(rows, points, points)
        return
    cells: list[Footprint] = []
    for number, row in enumerate(rows.tolist(), 1):
        cells += filter(None, [covariate_nodes(placer, shapes[row], covariates)])
        if number == len(rows) or len(cells) * max(own.x.size for own in cells) > _CELLS_AT_ONCE:
            part = slice(number - len(cells), number)
            yield Batch(rows[part], Footprint(*(own[part] for own in points)), _stacked(cells))
            cells = []


def _in_frame(placer: Placer, shapes: Array) -> Array:
    """In the samples' CRS; None for what has no place there."""
    if same_crs(placer.crs, placer.frame.crs):
        return shapes

    def move(points: Array) -> Array:
        x, y = reproject(points[:, 0], points[:, 1], placer.crs, placer.frame.crs)
        return np.column_stack([placer.frame.unwrap(x), y])

    bounds = shapely.bounds(shapes)
    longest = np.maximum((bounds[:, 2:] - bounds[:, :2]).max(axis=1) / 8, 1e-300)
    moved = shapely.transform(shapely.segmentize(shapes, longest), move)
    points, shape = shapely.get_coordinates(moved, return_index=True)
    moved[shape[np.isnan(points).any(axis=1)]] = None
    return moved


def _fewest_points(outlines: Outlines, sizes: Array) -> Array:
    """With fewer, a variance can look settled: a part may hold two arms of a thin polygon, or a
    whole sample's surroundings. `sizes` are in distances to a point's neighbors."""
    areas = outlines.points(np.arange(len(sizes)), 0, np.eye(2))[1]
    slimness = np.where(outlines.is_area, outlines.lengths**2 / areas, 0)
    return np.minimum(np.maximum(2 * slimness, 400 * sizes**2), 512)


def in_batches(
    placer: Placer, shapes: Array, system: System, covariates: Covariates
) -> Iterator[Batch]:
    """Those whose variance settles with few points; the others are left out."""
    shapes, crs, samples = _in_frame(placer, shapes), placer.frame.crs, system.samples
    bounds = shapely.bounds(shapes)
    origins = (bounds[:, :2] + bounds[:, 2:]) / 2
    south, middle, north = (
        np.stack(np.broadcast_arrays(*meters_per_unit(y, crs), y)[:2], axis=1)
        for y in (bounds[:, 1], origins[:, 1], bounds[:, 3])
    )
    across = np.linalg.norm((bounds[:, 2:] - bounds[:, :2]) * middle, axis=1)
    sites = samples.ground[samples.sites[0]] if samples.dimensions.further else samples.ground
    widest = min(_WIDEST * typical_distance(sites), samples.extent / 4)  # of larger, there are few
    small = (across > 0) & (across <= widest)
    if is_geographic(crs):
        small &= np.abs(north[:, 0] / south[:, 0] - 1) < _FLAT
    rows = np.flatnonzero(small)
    if not len(rows):
        return
    origins, stretch = origins[rows], middle[rows]
    outlines = Outlines.of(shapes[rows], origins, stretch[:, :, None] * np.eye(2))
    fewest = _fewest_points(outlines, across[rows] / typical_distance(sites))
    in_pieces = outlines.is_area & (shapely.get_num_geometries(shapes[rows]) > 1)
    fewest[in_pieces] = POINTS_A_PART << _HALVINGS[-1]  # a part may span the gap between two
    trial = replace(placer.at(placer.cut.middle(), placer.step), pointwise=False)
    pending, before = np.arange(len(rows)), np.full((2, len(rows)), np.nan)
    for halvings in _HALVINGS:
        places, measures = outlines.points(pending, halvings, system.metric[:2, :2])
        places = origins[pending, None] + places / stretch[pending, None]
        weights = np.repeat(
            measures[:, None] / (POINTS_A_PART << halvings), places.shape[1], axis=1
        )
        points = Footprint(places[..., 0], places[..., 1], weights)
        variance = system.rough_variance(_blocks(trial, points))
        floor = 1e-9 * system.variogram(samples.extent)
        settled = np.abs(variance - before).max(axis=0) <= _SETTLED * (variance + floor)
        settled &= places.shape[1] >= fewest[pending]
        if settled.any():
            chosen = Footprint(*(own[settled] for own in points))
            yield from _with_trend(placer, shapes, rows[pending[settled]], chosen, covariates)
        going_on = ~settled & ~np.isnan(variance)
        pending, before = pending[going_on], np.stack([before[1], variance])[:, going_on]
        if not len(pending):
            return


def _blocks(placer: Placer, points: Footprint) -> Targets:
    return placer.outline(points, np.ones((len(points.x), 1)))
