"""Predictions for points, lines and polygons."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import shapely

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, warn
from xkrige.execution.grid_job import check_memory, placeable, predict_into, with_totals
from xkrige.geo.crs import Wkt
from xkrige.geo.rasters import Raster, is_lazy
from xkrige.methods.predictor import Layers, Predictor
from xkrige.parallel import Progress, batches, thread_map
from xkrige.targets.border import check_valid
from xkrige.targets.discretization import discretize_shape
from xkrige.targets.placer import Covariates, Placer, Rectangle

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
            rows, columns = source.window((west, south, east, north), crs)
            if (rows.stop - rows.start) * (columns.stop - columns.start) <= _LOADED_UP_TO:
                near[name] = source.loaded(rows, columns)
    return near


def predict_geometries(
    geometries: Array, points: Array, shapes: Array, placer: Placer, predictor: Predictor,
    covariates: Covariates, block: Rectangle | None, *, steps: int, discretization: Any,
    total: bool, progress: Progress,
) -> Layers:  # fmt: skip
    """Layers (*sizes, steps, geometries); NaN for those that are neither points nor shapes."""
    sizes = with_totals(predictor.sizes, total)
    check_memory(sizes, steps, len(geometries))
    predictor.prepare()
    out = {name: np.full((*size, steps, len(geometries)), np.nan) for name, size in sizes.items()}
    lacking = np.zeros(len(geometries), bool)

    def own(rows: Array, sources: Covariates) -> Covariates:
        return {n: s if isinstance(s, Raster) else s[rows] for n, s in sources.items()}

    def run(rows: Array, targets: Any, measure: Callable[[Array], Any]) -> None:
        usable = placeable(targets)
        lacking[rows] = ~usable
        if usable.any():
            predict_into(out, (rows[usable],), (usable.sum(),), predictor, targets[usable],
                         np.arange(steps), measure(usable) if total else None)  # fmt: skip

    def at_points(rows: Array) -> None:
        x, y = shapely.get_coordinates(geometries[rows]).T
        targets = placer.targets(x, y, own(rows, covariates), block)
        run(rows, targets, lambda usable: block and placer.areas(x[usable], y[usable], block))

    if points.any():
        rows = np.flatnonzero(points)
        held = len(block.offsets) if block else 1
        size = max(256, min(len(rows) // 16, 2**16 // math.isqrt(predictor.depth))) // held
        if len(rows) > size:  # neighbors in a batch share their work
            x, y = shapely.get_coordinates(geometries[rows]).T
            strip = np.argsort(np.argsort(x)) * math.isqrt(len(rows) // max(size, 1)) // len(rows)
            rows = rows[np.lexsort((y, strip))]
        thread_map(at_points, [rows[batch] for batch in batches(len(rows), size)], progress)
    if shapes.any():
        nearby: Mapping[str, Any] = _near(covariates, geometries[shapes], placer.crs)

        def over_shape(rows: Array) -> None:
            pilot = predictor.columns.pilot()
            found = discretize_shape(
                placer, geometries[rows[0]], own(rows, nearby), discretization, pilot
            )
            run(rows, found[0], lambda _: found[1])

        thread_map(over_shape, list(np.flatnonzero(shapes)[:, None]), progress)
    if lacking.any():
        warn(
            f"{lacking.sum():,} of {len(lacking):,} targets get NaN: a covariate is missing or out "
            "of range in them, or they cannot be expressed in the samples' CRS."
        )
    return out
