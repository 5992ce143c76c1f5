"""Predictions for points, lines and polygons."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, warn
from xkrige.execution.grid_job import check_memory, with_totals
from xkrige.execution.sweep import Ground, Slots, Sweep
from xkrige.execution.tally import Tally
from xkrige.execution.unreached import explain_unreached
from xkrige.geo.crs import Wkt
from xkrige.geo.rasters import Raster, is_lazy
from xkrige.methods.predictor import Layers, Predictor
from xkrige.parallel import Progress, batches, thread_map
from xkrige.targets.border import check_valid
from xkrige.targets.discretization import discretize_shape
from xkrige.targets.placer import Covariates, Rectangle
from xkrige.targets.quadrature import Lattice

_LOADED_UP_TO = 50_000_000  # cells of a lazy covariate that are read at once for all shapes
_SHAPES = [
    shapely.GeometryType[name]
    for name in ("LINESTRING", "LINEARRING", "MULTILINESTRING", "POLYGON", "MULTIPOLYGON")
]


def sort_geometries(geometries: Array) -> tuple[Array, Array]:
    """Which are points, and which are lines or polygons. Empty ones are neither."""
    kinds = shapely.get_type_id(geometries)
    present = (kinds >= 0) & ~shapely.is_empty(geometries)
    points = present & (kinds == shapely.GeometryType.POINT)
    shapes = present & np.isin(kinds, _SHAPES)
    if (other := present & ~points & ~shapes).any():
        raise InputError(
            f"Targets are points, lines or polygons, but position {other.argmax()} holds a "
            f"{geometries[other][0].geom_type}. Split it with .explode()."
        )
    check_valid(np.where(shapes, geometries, shapely.Point()), "The target")
    if not present.all():
        warn(f"{(~present).sum():,} of {len(present):,} targets have no geometry and get NaN.")
    return points, shapes


def _near(covariates: Covariates, geometries: Array, crs: Wkt) -> Covariates:
    """Lazy rasters with the part under the geometries in memory, unless that is large."""
    near = dict(covariates)
    for name, source in covariates.items():
        if isinstance(source, Raster) and is_lazy(source.values):
            west, south, east, north = shapely.total_bounds(geometries)
            rows, columns = source.window((west, south, east, north), crs, bilinear=True)
            cells = (rows.stop - rows.start) * (columns.stop - columns.start)
            if cells * math.prod(source.values.shape[:-2]) <= _LOADED_UP_TO:
                near[name] = source.loaded(rows, columns)
    return near


def _of_rows(covariates: Covariates, rows: Array) -> Covariates:
    return {
        name: source if isinstance(source, Raster) else source[rows]
        for name, source in covariates.items()
    }


def _warn_of(tally: Tally, count: int, predictor: Predictor) -> None:
    if tally.unplaced:
        warn(
            f"{tally.unplaced:,} of {count:,} targets get NaN: a covariate is missing or out "
            "of range in them, they lack a level or a time, or they cannot be expressed in the "
            "samples' CRS."
        )
    if tally.lacking:
        warn(explain_unreached(tally.lacking, predictor.columns))
    tally.warn_of_doubts()


def over_block(sweep: Sweep, block: Ground, steps: int) -> Layers:
    """Layers (*sizes, steps, 1)."""
    sizes = with_totals(sweep.predictor.sizes, sweep.total)
    out = {name: np.full((*size, steps, 1), np.nan) for name, size in sizes.items()}
    sweep.predictor.prepare()
    tally = sweep.fill(Slots(out, (slice(None),), (1,)), np.arange(steps), block)
    _warn_of(tally, len(sweep.cuts), sweep.predictor)
    return out


@dataclass(frozen=True, eq=False)
class GeometryJob:
    """`block` is put around the points, and `discretization` is that of the shapes."""

    geometries: Array
    sweep: Sweep
    steps: int
    covariates: Covariates
    block: Rectangle | None
    discretization: Lattice | None

    def compute(self, points: Array, shapes: Array, progress: Progress) -> Layers:
        """Layers (*sizes, steps, geometries); NaN for those that are neither points nor shapes."""
        count, predictor, placer = len(self.geometries), self.sweep.predictor, self.sweep.placer
        sizes = with_totals(predictor.sizes, self.sweep.total)
        check_memory(sizes, self.steps, count)
        predictor.prepare()
        out = {name: np.full((*size, self.steps, count), np.nan) for name, size in sizes.items()}
        near, counts = self.covariates, []
        if shapes.any() or (points.any() and self.steps > 1 and not self.block):
            near = _near(near, self.geometries[points | shapes], placer.crs)
        if points.any():
            own = self.covariates if self.block else near
            counts += thread_map(
                lambda rows: self._at_points(out, rows, own), self._batches(points), progress
            )
        if shapes.any():
            singles = list(np.flatnonzero(shapes)[:, None])
            counts += thread_map(lambda rows: self._over_shape(out, rows, near), singles, progress)
        repeats = len(placer.matcher.steps) if placer.by_step(near) else 1
        _warn_of(Tally.total(counts), count * repeats * len(self.sweep.cuts), predictor)
        return out

    def _batches(self, points: Array) -> list[Array]:
        rows, cuts = np.flatnonzero(points), self.sweep.cuts
        held = (len(self.block.offsets) if self.block else 1) * max(c.count for c in cuts.each)
        size = max(256, min(len(rows) // 16, 2**16 // math.isqrt(self.sweep.predictor.depth)))
        size //= held
        own = [s.low[rows] for s in cuts.spans if s.of_targets and s.axis.role == "time"]
        if len(rows) > size and own:  # neighbors in a batch share their work
            rows = rows[np.argsort(own[0], kind="stable")]
        elif len(rows) > size:
            x, y = shapely.get_coordinates(self.geometries[rows]).T
            strip = np.argsort(np.argsort(x)) * math.isqrt(len(rows) // max(size, 1)) // len(rows)
            rows = rows[np.lexsort((y, strip))]
        return [rows[batch] for batch in batches(len(rows), size)]

    def _at_points(self, out: Layers, rows: Array, covariates: Covariates) -> Tally:
        """Fill some points' rows."""
        x, y = shapely.get_coordinates(self.geometries[rows]).T
        block, own = self.block, _of_rows(covariates, rows)
        areas = self.sweep.placer.areas(x, y, block) if self.sweep.total and block else 1.0
        ground = Ground(lambda placer: placer.targets(x, y, own, block), own, areas, rows)
        return self.sweep.fill(Slots(out, (rows,), rows.shape), np.arange(self.steps), ground)

    def _over_shape(self, out: Layers, rows: Array, covariates: Covariates) -> Tally:
        """As `_at_points`, for the one row of a polygon or a line."""
        sweep, own = self.sweep, _of_rows(covariates, rows)
        points, for_trend = discretize_shape(
            sweep.placer.at(sweep.cuts.each[0].of_rows(rows)),
            self.geometries[rows[0]],
            own,
            self.discretization,
            sweep.predictor.columns.pilot(),
        )
        measure = float(points.weights.sum())
        ground = Ground(lambda placer: placer.over(points, for_trend, own), own, measure, rows)
        return sweep.fill(Slots(out, (rows,), rows.shape), np.arange(self.steps), ground)
