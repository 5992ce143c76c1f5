"""Predictions for points, lines and polygons."""

import math
from dataclasses import dataclass, replace

import numpy as np
import shapely

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, warn
from xkrige.execution.grid_job import Slots, check_memory, placeable, predict_into, with_totals
from xkrige.execution.tally import Tally
from xkrige.execution.unreached import explain_unreached
from xkrige.geo.crs import Wkt
from xkrige.geo.rasters import Raster, is_lazy
from xkrige.methods.predictor import Layers, Predictor
from xkrige.parallel import Progress, batches, thread_map
from xkrige.solve.observations import Targets
from xkrige.targets.border import check_valid
from xkrige.targets.discretization import discretize_shape
from xkrige.targets.placer import Covariates, Placer, Rectangle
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
            if (rows.stop - rows.start) * (columns.stop - columns.start) <= _LOADED_UP_TO:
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
            "of range in them, or they cannot be expressed in the samples' CRS."
        )
    if tally.lacking:
        warn(explain_unreached(tally.lacking, predictor.columns))
    tally.warn_of_doubts()


def over_block(predictor: Predictor, block: Targets, steps: int, measure: float | None) -> Layers:
    """Layers (*sizes, steps, 1); with a `measure`, the totals too."""
    sizes = with_totals(predictor.sizes, measure is not None)
    out = {name: np.full((*size, steps, 1), np.nan) for name, size in sizes.items()}
    predictor.prepare()
    slots = Slots(out, (slice(None),), (1,))
    _warn_of(predict_into(slots, predictor, block, np.arange(steps), measure), 1, predictor)
    return out


@dataclass(frozen=True, eq=False)
class GeometryJob:
    """`block` is put around the points, and `discretization` is that of the shapes."""

    geometries: Array
    placer: Placer
    predictor: Predictor
    steps: int
    covariates: Covariates
    block: Rectangle | None
    discretization: Lattice | None
    total: bool

    def compute(self, points: Array, shapes: Array, progress: Progress) -> Layers:
        """Layers (*sizes, steps, geometries); NaN for those that are neither points nor shapes."""
        count = len(self.geometries)
        sizes = with_totals(self.predictor.sizes, self.total)
        check_memory(sizes, self.steps, count)
        self.predictor.prepare()
        out = {name: np.full((*size, self.steps, count), np.nan) for name, size in sizes.items()}
        counts: list[Tally] = []
        if points.any():
            counts += thread_map(
                lambda rows: self._at_points(out, rows), self._batches(points), progress
            )
        if shapes.any():
            near = _near(self.covariates, self.geometries[shapes], self.placer.crs)
            singles = list(np.flatnonzero(shapes)[:, None])
            counts += thread_map(lambda rows: self._over_shape(out, rows, near), singles, progress)
        _warn_of(Tally.total(counts), count, self.predictor)
        return out

    def _batches(self, points: Array) -> list[Array]:
        rows = np.flatnonzero(points)
        held = len(self.block.offsets) if self.block else 1
        size = max(256, min(len(rows) // 16, 2**16 // math.isqrt(self.predictor.depth))) // held
        if len(rows) > size:  # neighbors in a batch share their work
            x, y = shapely.get_coordinates(self.geometries[rows]).T
            strip = np.argsort(np.argsort(x)) * math.isqrt(len(rows) // max(size, 1)) // len(rows)
            rows = rows[np.lexsort((y, strip))]
        return [rows[batch] for batch in batches(len(rows), size)]

    def _at_points(self, out: Layers, rows: Array) -> Tally:
        """Fill some points' rows."""
        x, y = shapely.get_coordinates(self.geometries[rows]).T
        targets = self.placer.targets(x, y, _of_rows(self.covariates, rows), self.block)
        usable = placeable(targets)
        if not usable.any():
            return Tally(unplaced=len(rows))
        areas = None
        if self.total and self.block:
            areas = self.placer.areas(x[usable], y[usable], self.block)
        tally = self._predict(out, rows[usable], targets[usable], areas)
        return replace(tally, unplaced=int(np.count_nonzero(~usable)))

    def _over_shape(self, out: Layers, rows: Array, covariates: Covariates) -> Tally:
        """As `_at_points`, for the one row of a polygon or a line."""
        shape = self.geometries[rows[0]]
        pilot = self.predictor.columns.pilot()
        block, measure = discretize_shape(
            self.placer, shape, _of_rows(covariates, rows), self.discretization, pilot
        )
        if not placeable(block).all():
            return Tally(unplaced=1)
        return self._predict(out, rows, block, measure if self.total else None)

    def _predict(
        self, out: Layers, rows: Array, targets: Targets, measure: Array | float | None
    ) -> Tally:
        slots = Slots(out, (rows,), rows.shape)
        return predict_into(slots, self.predictor, targets, np.arange(self.steps), measure)
