"""From a predictor and the target options to a labeled result."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_number, warn
from xkrige.execution.dask_graph import choose_chunks, run_lazily
from xkrige.execution.geometry_job import predict_geometries, sort_geometries
from xkrige.execution.grid_job import GridJob, PredictionJob, Sizes, check_memory, run_eagerly
from xkrige.execution.results import Labels, raster_result, vector_result
from xkrige.geo import crs as crss
from xkrige.geo.grid import Grid, outline
from xkrige.geo.rasters import Raster, is_lazy
from xkrige.methods.predictor import Predictor
from xkrige.parallel import Progress
from xkrige.samples.arrangement import Samples
from xkrige.samples.extraction import geometries_of
from xkrige.targets.border import Border
from xkrige.targets.discretization import discretize_rectangle
from xkrige.targets.placer import Placer, Rectangle
from xkrige.targets.planning import MASK, border_of, covariates_at, grid_of
from xkrige.targets.where import Where

_PROBES = 16


def evaluate(
    samples: Samples, predictor: Predictor, labels: Labels, where: Where, token: Any
) -> Any:
    """The labeled result. `token` stands for all that the predictor depends on."""
    unit = crss.distance_unit(samples.frame.crs)
    labels = replace(labels, measure=unit and f"{unit}^2")
    run = _on_grid if where.is_raster else _on_geometries
    return run(samples, predictor, labels, where, token)


def _rectangle(
    samples: Samples, placer: Placer, predictor: Predictor, where: Where, covariates: Any,
    grid: Grid | None,
) -> Rectangle | None:  # fmt: skip
    if where.block is None or where.block is False:
        if where.total or where.discretization is not None:
            raise InputError("total= and discretization= need blocks: polygons, lines or block=.")
        return None
    if where.block is True and grid is None:
        raise InputError("Points have no cell for block=True; give block=(width, height).")
    if where.block is True and grid:
        block = Rectangle((abs(grid.x.step), abs(grid.y.step)), is_cell=True)
    elif np.shape(where.block) == (2,) and np.any(where.block):
        width, height = (check_number("A side of block", side, 0) for side in where.block)
        block = Rectangle((width, height), is_cell=False)
    else:
        raise InputError(f"block is True or (width, height), not {where.block!r}.")
    rows = max(samples.rows, key=len)
    rows = rows[((0.5 + 0.382 * np.arange(_PROBES)) % 1 * len(rows)).astype(int)]
    anchors = np.array([samples.source.x[rows], samples.source.y[rows]])
    rasters = [source for source in covariates.values() if isinstance(source, Raster)]
    pilot = predictor.columns.pilot()
    return discretize_rectangle(placer, block, where.discretization, pilot, anchors, rasters, grid)


def run_job(
    job: GridJob, labels: Labels, rasters: Mapping[str, Raster], template: Any, chunks: Any,
    progress: Progress, token: Any,
) -> xr.Dataset:  # fmt: skip
    """Lazily if chunks are asked for, or any raster involved is lazy."""
    steps, space = labels.steps.sizes, (job.grid.y.name, job.grid.x.name)
    if chunks is None and template is not None and is_lazy(template):
        arrays = template.data_vars.values() if isinstance(template, xr.Dataset) else [template]
        own = max((array.chunksizes for array in arrays), key=lambda c: len(set(space) & set(c)))
        shared = [dim for dim in steps if sum(own.get(dim, ())) == steps[dim]]
        chunks = {dim: own[dim] for dim in (*shared, *space) if dim in own}
    if chunks is None and not any(is_lazy(raster.values) for raster in rasters.values()):
        layers: Mapping[str, Any] = run_eagerly(job, tuple(steps.values()), rasters, progress)
        _check_not_empty(next(iter(layers.values())))
    else:
        sizes = choose_chunks(job, steps, "auto" if chunks is None else chunks)
        layers = run_lazily(job, sizes, rasters, token)
    return raster_result(layers, labels, job.grid, template)


def _check_not_empty(layer: Array) -> None:
    if layer.size and math.isnan(layer.flat[0]) and np.isnan(layer).all() and layer.size > 1:
        warn(
            "Every value of the result is NaN: no target is inside the border, has its covariates "
            "and has enough samples within the radius. Check these, and each one's CRS."
        )


def _check_nearby(samples: Samples, x: Array, y: Array, crs: crss.Wkt) -> None:
    """Targets a hundred times the samples' extent away are nearly always in a mislabeled CRS."""
    distance = np.linalg.norm(samples.frame(*crss.reproject(x, y, crs, samples.frame.crs)), axis=1)
    spread = np.nan_to_num(np.fmax.reduce(distance) - np.fmin.reduce(distance))
    if len(samples) > 9 and not np.fmin.reduce(distance) < 100 * samples.extent + spread:
        warn(
            "All targets are more than 100 times the extent of the samples away from them, so the "
            "result is just their mean or trend. Check the bounds, and the CRS of both."
        )


def plan_grid(
    samples: Samples, where: Where, sizes: Sizes, steps: int
) -> tuple[Grid, Border | None, dict[str, Any]]:
    """The grid, the border and the rasters to read. Quickly refuses what cannot be done."""
    border, masks = border_of(samples, where)
    grid = grid_of(samples, where, border, masks)
    rasters = covariates_at(samples, where) | masks
    inputs = [where.target, *(raster.values for raster in rasters.values())]
    if where.chunks is None and not any(map(is_lazy, inputs)):
        check_memory(sizes, steps, math.prod(grid.shape))
    if border and border.verdict(grid.bounds(), grid.crs) is False:
        raise InputError(
            f"The border does not overlap the grid, whose bounds are {grid.bounds()}. Check the "
            "CRS of both; a bare shapely geometry is taken to be in the samples' CRS."
        )
    return grid, border, rasters


def _on_grid(
    samples: Samples, predictor: Predictor, labels: Labels, where: Where, token: Any
) -> Any:
    grid, border, rasters = plan_grid(samples, where, predictor.sizes, len(labels.steps))
    covariates = {name: rasters[name] for name in samples.trend.covariates}
    _check_nearby(samples, *outline(grid.bounds()), grid.crs)
    placer = Placer(samples.frame, samples.trend, grid.crs, predictor.pointwise)
    block = _rectangle(samples, placer, predictor, where, covariates, grid)
    job = PredictionJob(grid, placer, predictor, len(labels.steps), border, block, where.total)
    support = "point" if block is None else f"block of {len(block.offsets)} points"
    labels = replace(labels, model={**labels.model, "support": support})
    token = token, border, block and vars(block), where.total
    return run_job(job, labels, rasters, where.target, where.chunks, where.progress, token)


def _on_geometries(
    samples: Samples, predictor: Predictor, labels: Labels, where: Where, token: Any
) -> Any:
    if where.chunks is not None:
        raise InputError("chunks= makes a raster lazy; geometries are computed at once.")
    target = where.target
    if isinstance(target, shapely.Geometry):
        target = gpd.GeoSeries([target], crs=samples.frame.crs)
    geometries, crs = geometries_of(target, "the target"), crss.as_wkt(target.crs)
    crss.check_both_or_neither(samples.frame.crs, crs, "the target")
    covariates, (points, shapes) = covariates_at(samples, where), sort_geometries(geometries)
    placer = Placer(samples.frame, samples.trend, crs, predictor.pointwise)
    block = None
    if points.any() or not shapes.any():
        alone = replace(where, discretization=None) if shapes.any() and not where.block else where
        block = _rectangle(samples, placer, predictor, alone, covariates, None)
    elif not isinstance(where.block, bool | None):
        raise InputError("Polygons and lines are their own blocks; leave out block=.")
    if (present := points | shapes).any():
        centers = geometries.copy()
        centers[shapes] = shapely.point_on_surface(geometries[shapes])
        x, y = shapely.get_coordinates(centers[present]).T
        if not np.isfinite([x, y]).all():
            raise InputError("The target has coordinates that are not finite; check its CRS.")
        crss.check_latitudes(y, crs, "the target")
        _check_nearby(samples, x, y, crs)
        border, masks = border_of(samples, where)
        if border or masks:
            present[present] = (
                border.covers(x, y, crs) if border else masks[MASK].read(x, y, crs) > 0
            )
    if shapes.any() and not shapely.area(geometries[shapes]).all():  # lines have lengths
        lines = not points.any() and not shapely.area(geometries[shapes]).any()
        labels = replace(labels, measure=crss.distance_unit(samples.frame.crs) if lines else None)
    layers = predict_geometries(
        geometries, points & present, shapes & present, placer, predictor, covariates, block,
        steps=len(labels.steps), discretization=where.discretization, total=where.total,
        progress=where.progress,
    )  # fmt: skip
    shape = *labels.steps.sizes.values(), len(geometries)
    layers = {name: array.reshape(*array.shape[:-2], *shape) for name, array in layers.items()}
    return vector_result(layers, labels, target.geometry)
