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
from xkrige.errors import InputError, warn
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
from xkrige.targets.blocks import block_of
from xkrige.targets.border import Border
from xkrige.targets.chunks import checked_chunks
from xkrige.targets.placer import Placer
from xkrige.targets.planning import (
    MASK,
    border_of,
    check_nearby,
    covariates_at,
    grid_of,
    rasters_at,
)
from xkrige.targets.where import Where


def evaluate(
    samples: Samples, predictor: Predictor, labels: Labels, where: Where, token: Any
) -> Any:
    """The labeled result. `token` stands for all that the predictor depends on."""
    unit = crss.distance_unit(samples.frame.crs)
    labels = replace(labels, measure=unit and f"{unit}^2")
    run = _on_grid if where.is_raster else _on_geometries
    return run(samples, predictor, labels, where, token)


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
        sizes = choose_chunks(job, steps, {} if chunks is None else checked_chunks(chunks))
        layers = run_lazily(job, sizes, rasters, token)
    return raster_result(layers, labels, job.grid, template)


def _check_not_empty(layer: Array) -> None:
    if layer.size and math.isnan(layer.flat[0]) and np.isnan(layer).all() and layer.size > 1:
        warn(
            "Every value of the result is NaN: no target is inside the border, has its covariates "
            "and has enough samples within the radius. Check these, and each one's CRS."
        )


def plan_grid(
    samples: Samples, where: Where, sizes: Sizes, steps: int
) -> tuple[Grid, Border | None, dict[str, Any]]:
    """The grid, the border and the rasters to read. Quickly refuses what cannot be done."""
    border, masks = border_of(samples, where)
    grid = grid_of(samples, where, border, masks)
    rasters = rasters_at(samples, where) | masks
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
    check_nearby(samples, *outline(grid.bounds()), grid.crs)
    placer = Placer(samples.frame, samples.trend, grid.crs, predictor.pointwise)
    block = block_of(samples, where, placer, predictor.columns, covariates, grid)
    job = PredictionJob(grid, placer, predictor, len(labels.steps), border, block, where.total)
    support = "point" if block is None else f"block of {len(block.offsets)} points"
    labels = replace(labels, model={**labels.model, "support": support})
    token = token, border, block and vars(block), where.total
    return run_job(job, labels, rasters, where.target, where.chunks, where.progress, token)


def _on_geometries(
    samples: Samples, predictor: Predictor, labels: Labels, where: Where, token: Any
) -> Any:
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
        block = block_of(samples, alone, placer, predictor.columns, covariates, None)
    elif not isinstance(where.block, bool):
        raise InputError("Polygons and lines are their own blocks; leave out block=.")
    if (present := points | shapes).any():
        centers = geometries.copy()
        centers[shapes] = shapely.point_on_surface(geometries[shapes])
        x, y = shapely.get_coordinates(centers[present]).T
        if not np.isfinite([x, y]).all():
            raise InputError("The target has coordinates that are not finite; check its CRS.")
        crss.check_latitudes(y, crs, "the target")
        check_nearby(samples, x, y, crs)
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
