"""Choosing the points of a block: the fewest with which its kriging variance has settled."""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import shapely

from xkrige.compiled.jit import Array
from xkrige.errors import AccuracyWarning, warn
from xkrige.geo.crs import is_geographic, meters_per_unit, reproject, reproject_geometry
from xkrige.geo.grid import Grid, outline
from xkrige.geo.rasters import Raster
from xkrige.search.metric import search_metric, typical_distance
from xkrige.solve.observations import Targets
from xkrige.solve.system import System
from xkrige.targets.placer import Covariates, Footprint, Placer, Rectangle
from xkrige.targets.quadrature import Lattice, covered_cells, lattice_within, rectangle
from xkrige.variogram.dimensions import Dimensions

_SETTLED = 0.005  # the estimated relative error of a block variance that is accepted
_SIDES = (2, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)
_COUNTS = tuple(4**power for power in range(4, 11))
_FINEST_COVARIATE = 256  # points along a rectangle's side at which covariates are read


def _variance(system: System, blocks: Targets) -> Array:
    own = replace(blocks, trend=blocks.trend[:, : system.samples.trend.shape[1]])  # of a pair's
    return system.solve(own, np.zeros(1, int)).variance


def _change(coarse: Array, fine: Array, system: System) -> float:
    floor = 1e-9 * system.variogram(system.samples.extent) + 1e-300
    return float(np.nan_to_num(np.abs(coarse - fine) / (fine + floor)).max())


def _settle(levels: Iterable[int], error: Callable[[int], float]) -> int:
    for level in levels:
        if (latest := error(level)) <= _SETTLED:
            return level
    warn(
        "A block is so large against the range or the sample spacing that its variance is still "
        f"uncertain by {latest:.1%} with the most points allowed. Split it into smaller ones.",
        AccuracyWarning,
    )
    return level


def settled_offsets(placer: Placer, block: Rectangle, system: System, anchors: Array) -> Array:
    """A rectangle's points, which are tried on the hardest case: blocks with a sample inside.
    `anchors` (2, n) are some samples' coordinates."""
    x, y = reproject(anchors[0], anchors[1], placer.frame.crs, placer.crs)
    sides = np.nan_to_num(placer.sides(x, y, block))
    shifts = (np.arange(len(x))[:, None] * [0.7549, 0.5698] + 0.5) % 1 - 0.5
    shifts[1:2] = 0.5 / math.sqrt(3)
    centers = placer.frame(anchors[0], anchors[1]) + np.einsum("ts,tsa->ta", shifts, sides)
    nearest = [np.abs(system.samples.coordinates[:, 0] - c[0]).argmin() for c in centers]
    further = system.samples.positions[nearest, sides.shape[2] :]  # those of the sample
    centers = np.hstack([centers, further])
    sides = np.pad(sides, ((0, 0), (0, 0), (0, further.shape[1])))
    metric = search_metric(system.variogram, system.samples.dimensions, float(np.abs(sides).max()))
    lengths = np.linalg.norm(sides @ metric.T, axis=2).mean(axis=0)
    aspect = np.clip(np.sqrt(lengths / np.maximum(lengths[::-1], 1e-100)), 1 / 8, 8)
    congruent = bool(np.allclose(sides, sides[0], rtol=0, atol=1e-9 * lengths.max()))

    def offsets(side: int) -> Array:
        counts = np.where(lengths > 0, 2 * np.maximum(np.round(side * aspect / 2), 1), 1)
        return rectangle(int(counts[0]), int(counts[1]), gauss=True)

    @functools.cache
    def variance(side: int, probes: int) -> Array:
        points = centers[:probes, None] + offsets(side) @ sides[:probes]
        weights = np.full(points.shape[1], 1 / points.shape[1])
        trend = system.samples.trend[nearest[:probes]]
        shape = offsets(side) @ sides[0] if congruent and not block.mesh else None
        return _variance(system, Targets(centers[:probes], trend, points, weights, True, shape))

    def error(side: int) -> float:
        probes = len(x) if side <= 16 else 2  # blocks that need more points are much alike
        return _change(variance(side, probes), variance(2 * side, probes), system)

    return offsets(_settle(_SIDES, error))


def settled_layer(system: System, thickness: float, fewest: int) -> Array:
    """A layer's nodes as shares of its thickness, tried close beside some holes."""
    samples = system.samples
    ground, rows = samples.dimensions.ground, np.linspace(0, len(samples) - 1, 6).astype(int)
    centers = samples.coordinates[rows]
    centers[:, 0] += typical_distance(samples.ground[samples.sites[0]]) / 16
    centers[:, ground] += 0.37 * min(samples.spacings[0], thickness)

    def shares(count: int) -> Array:
        return rectangle(count, 1, gauss=True)[:, 0]

    @functools.cache
    def variance(count: int) -> Array:
        shape = np.outer(shares(count) * thickness, np.arange(centers.shape[1]) == ground)
        points, weights = centers[:, None] + shape, np.full(count, 1 / count)
        return _variance(
            system, Targets(centers, samples.trend[rows], points, weights, True, shape, nodes=count)
        )

    counts = [count for count in _SIDES if fewest <= count <= 128]
    return 0.5 + shares(_settle(counts, lambda n: _change(variance(n), variance(2 * n), system)))


def covariate_offsets(
    placer: Placer, block: Rectangle, anchors: Array, rasters: Iterable[Raster], grid: Grid | None
) -> Array | None:
    """The points of a rectangle at which the rasters are read; None if there are no rasters."""
    x, y = reproject(anchors[0, :1], anchors[1, :1], placer.frame.crs, placer.crs)
    counts = np.zeros(2)
    corners = placer.spread(x, y, block, rectangle(2, 2) * 2)
    for own in (raster.grid for raster in rasters):
        u, v = own.along_axes(*corners, placer.frame.crs)
        spans = np.nan_to_num([np.ptp(own.x.position(u)), np.ptp(own.y.position(v))])
        cells = np.maximum(np.ceil(spans - 1e-6), 1)
        if placer.trend.bilinear or not (block.is_cell and grid and grid.nests_with(own)):
            cells *= np.maximum(np.ceil(8 / cells), 3)  # to weigh partly covered cells fairly
        counts = np.maximum(counts, cells)
    return rectangle(*np.minimum(counts, _FINEST_COVARIATE).astype(int)) if counts.any() else None


def discretize_shape(
    placer: Placer,
    geometry: shapely.Geometry,
    covariates: Covariates,
    discretization: Lattice | None,
    system: System,
) -> tuple[Footprint, Footprint]:
    """The points of a polygon or a line, and those at which its trend is read."""
    frame, placer = placer.frame, placer.at(placer.cut.middle(), placer.step)
    shape = reproject_geometry(geometry, placer.crs, frame.crs)
    low, high = np.reshape(shape.bounds, (2, 2))
    stretch = np.array(meters_per_unit((low[1] + high[1]) / 2, frame.crs))
    ground = shapely.transform(shape, lambda points: points * stretch)
    metric = search_metric(system.variogram, Dimensions(), float(np.hypot(*(high - low) * stretch)))
    skew = np.linalg.norm(metric, axis=0) / math.sqrt(abs(np.linalg.det(metric)))

    def nodes(size: Array) -> Footprint:
        points, weights = covered_cells(shape, low, size)
        if shape.area:
            east, north = meters_per_unit(points[:, 1], frame.crs)
            weights = weights * east * north * size.prod()
        elif is_geographic(frame.crs):  # lengths must be measured with both axes in meters
            points, weights = covered_cells(ground, low * stretch, size * stretch)
            points = points / stretch
            weights = weights * _length(shape, placer) / weights.sum()
        return Footprint(points[None, :, 0], points[None, :, 1], weights[None])

    @functools.cache
    def about(count: int) -> Footprint:
        edge = ground.length / (2 if ground.area else 1)
        side = (edge + math.sqrt(edge**2 + 4 * count * ground.area)) / (2 * count)
        size = side / stretch / skew
        span = np.where(high > low, high - low, size)
        return nodes(span / np.ceil(span / size))

    if discretization is not None:
        given = nodes(np.where(high > low, high - low, 1) / lattice_within(discretization))
        return given, given
    for_trend = covariate_nodes(placer, shape, covariates)
    trend = placer.mean_terms(for_trend or about(_COUNTS[0]), covariates)

    @functools.cache
    def variance(count: int) -> Array:
        return _variance(system, placer.outline(about(count), trend))

    count = _COUNTS[0]
    if not np.isnan(trend).any():
        crowd = _samples_inside(shape, placer, system)
        counts = [n for n in _COUNTS if n >= min(8 * crowd, _COUNTS[-1])]
        # Four times the points leave at most half the change as error.
        count = _settle(counts, lambda n: _change(variance(n // 4), variance(n), system) / 2)
    return about(count), for_trend or about(count)


def _samples_inside(shape: shapely.Geometry, placer: Placer, system: System) -> float:
    """An estimate: those in its bounding box, times the share of the box that it covers."""
    if not shape.area:
        return 0.0
    corners = placer.frame(*outline(shape.bounds, 3))
    samples = system.samples.coordinates  # sorted by their first axis
    samples = samples[system.samples.sites[0]] if system.samples.dimensions.further else samples
    first, last = np.searchsorted(samples[:, 0], [corners[:, 0].min(), corners[:, 0].max()])
    north = samples[first:last, 1]
    in_box = np.count_nonzero((north > corners[:, 1].min()) & (north < corners[:, 1].max()))
    low, high = np.reshape(shape.bounds, (2, 2))
    return in_box * (shape.area / np.prod(high - low))


def _length(line: shapely.Geometry, placer: Placer) -> float:
    parts = shapely.get_parts(shapely.segmentize(line, line.length / 256))
    steps = [np.diff(placer.frame(*shapely.get_coordinates(part).T), axis=0) for part in parts]
    return float(np.linalg.norm(np.vstack(steps), axis=1).sum())


def covariate_nodes(
    placer: Placer, shape: shapely.Geometry, covariates: Covariates
) -> Footprint | None:
    """Points and weights that give each cell of the finest covariate its share of a shape."""
    options = []
    for grid in (source.grid for source in covariates.values() if isinstance(source, Raster)):
        there = reproject_geometry(shape, placer.frame.crs, grid.crs)
        size = np.array(grid.spacing) / (4 if grid.mesh else 1)  # no lattice follows a mesh's edges
        across = math.sqrt(there.area / size.prod() + there.length / size.min())
        options.append((across, there, size, grid))
    if not options:
        return None
    across, there, size, grid = max(options, key=lambda option: option[0])
    # Cells are split, or merged, until there are a fair number of them.
    size = size * math.ceil(across / 1024) if across > 32 else size / math.ceil(32 / across)
    corner = np.array(grid.bounds()[:2])
    points, shares = covered_cells(there, corner + (there.bounds[:2] - corner) // size * size, size)
    x, y = reproject(points[:, 0], points[:, 1], grid.crs, placer.frame.crs)
    return Footprint(x[None], y[None], (shares * meters_per_unit(points[:, 1], grid.crs)[0])[None])
