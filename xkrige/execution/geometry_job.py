"""Predictions for points, lines and polygons."""

import functools
import math
from dataclasses import dataclass

import numpy as np
import shapely

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, warn
from xkrige.execution.grid_job import Sizes, check_memory, with_totals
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
from xkrige.targets.small_shapes import in_batches

_LOADED_UP_TO = 50_000_000  # cells of a lazy covariate that are read at once for all shapes
_SHAPES_AT_ONCE = 2_048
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


def complaints(tally: Tally, count: int, predictor: Predictor) -> list[str]:
    """About targets that get NaN."""
    unplaced = (
        f"{tally.unplaced:,} of {count:,} targets get NaN: a covariate is missing or out of range "
        "in them, they lack a level or a time, or they cannot be expressed in the samples' CRS."
    )
    found = [unplaced] if tally.unplaced else []
    return [*found, explain_unreached(tally.lacking, predictor.columns)] if tally.lacking else found


def _warn_of(tally: Tally, count: int, predictor: Predictor) -> None:
    for message in complaints(tally, count, predictor):
        warn(message)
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
        out, tally = self.run(points, shapes, progress)
        _warn_of(tally, self.tried, self.sweep.predictor)
        return out

    @property
    def sizes(self) -> Sizes:
        return with_totals(self.sweep.predictor.sizes, self.sweep.total)

    @property
    def tried(self) -> int:
        """How many targets are placed."""
        placer = self.sweep.placer
        repeats = len(placer.matcher.steps) if placer.by_step(self.covariates) else 1
        return len(self.geometries) * repeats * len(self.sweep.cuts)

    def run(self, points: Array, shapes: Array, progress: Progress) -> tuple[Layers, Tally]:
        count, near = len(self.geometries), self.covariates
        check_memory(self.sizes, self.steps, count)
        self.sweep.predictor.prepare()
        out = {
            name: np.full((*size, self.steps, count), np.nan) for name, size in self.sizes.items()
        }
        counts: list[Tally] = []
        if shapes.any() or (points.any() and self.steps > 1 and not self.block):
            near = _near(near, self.geometries[points | shapes], self.sweep.placer.crs)
        if points.any():
            own = self.covariates if self.block else near
            held = len(self.block.offsets) if self.block else 1
            counts += thread_map(
                lambda rows: self._at_points(out, rows, own), self._batches(points, held), progress
            )
        left = shapes.copy()
        # Under a transform, a raster would be read at points that may lie just outside a shape.
        exacting = self.sweep.placer.pointwise and any(
            isinstance(own, Raster) for own in near.values()
        )
        if shapes.any() and self.discretization is None and not exacting:
            counts += thread_map(
                lambda rows: self._over_small(out, rows, near, left),
                self._batches(shapes, 4),
                progress,
            )
        singles = list(np.flatnonzero(left)[:, None])
        if singles:
            counts += thread_map(lambda rows: self._over_shape(out, rows, near), singles, progress)
        return out, Tally.total(counts)

    def _batches(self, wanted: Array, held: int) -> list[Array]:
        """Of neighbors, which share their work. Each target holds so many points."""
        rows, cuts = np.flatnonzero(wanted), self.sweep.cuts
        size = max(256, min(len(rows) // 16, 2**16 // math.isqrt(self.sweep.predictor.depth)))
        size //= held * max(cut.count for cut in cuts.each)
        if shapely.get_dimensions(self.geometries[rows[0]]):
            size = int(
                np.clip(len(rows) // 8, size, _SHAPES_AT_ONCE // self.sweep.cuts.each[0].count)
            )
        own = [s.low[rows] for s in cuts.spans if s.of_targets and s.axis.role == "time"]
        if len(rows) > size and own:
            rows = rows[np.argsort(own[0], kind="stable")]
        elif len(rows) > size:
            x, y = shapely.bounds(self.geometries[rows]).T[:2]
            strip = np.argsort(np.argsort(x)) * math.isqrt(len(rows) // max(size, 1)) // len(rows)
            rows = rows[np.lexsort((y, strip))]
        return [rows[batch] for batch in batches(len(rows), size)]

    def _over_small(self, out: Layers, rows: Array, covariates: Covariates, left: Array) -> Tally:
        """Fill the rows of those shapes that are small, and strike them from those `left`."""
        sweep, tallies = self.sweep, []
        placer = sweep.placer.at(sweep.cuts.each[0].of_rows(rows))
        for batch in in_batches(
            placer, self.geometries[rows], sweep.predictor.columns.pilot(), covariates
        ):
            done = rows[batch.rows]
            own = _of_rows(covariates, done)
            place = functools.partial(batch.targets, covariates=own)
            ground = Ground(place, own, batch.points.weights.sum(axis=1), done)
            tallies.append(
                sweep.fill(Slots(out, (done,), done.shape), np.arange(self.steps), ground)
            )
            left[done] = False
        return Tally.total(tallies)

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
