"""From a predictor and the target options to a labeled result."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace

import geopandas as gpd
import numpy as np
import xarray as xr

from xkrige.errors import InputError
from xkrige.execution.dask_graph import choose_chunks, run_lazily
from xkrige.execution.geometry_evaluation import on_geometries
from xkrige.execution.grid_job import GridJob, PredictionJob, Sizes, check_memory, run_eagerly
from xkrige.execution.results import Labels, SomeLayers, raster_result
from xkrige.execution.sweep import Sweep
from xkrige.geo.cf.coordinates import Labeled
from xkrige.geo.cf.units import length_unit
from xkrige.geo.grid import Grid, outline
from xkrige.geo.rasters import Raster, is_lazy
from xkrige.methods.predictor import Predictor
from xkrige.samples.arrangement import Samples
from xkrige.targets.blocks import block_of, cuts_of
from xkrige.targets.border import Border
from xkrige.targets.chunks import ChunkSizes
from xkrige.targets.cuts import Cuts
from xkrige.targets.placer import Placer
from xkrige.targets.planning import (
    border_of,
    check_holds_a_cell,
    check_nearby,
    grid_of,
    rasters_at,
)
from xkrige.targets.where import Where


def evaluate(
    samples: Samples, predictor: Predictor, labels: Labels, where: Where, token: object
) -> xr.Dataset | gpd.GeoDataFrame:
    """The labeled result. `token` stands for all that the predictor depends on."""
    unit = length_unit(samples.frame.crs)
    labels = replace(labels, measure=f"{unit}^2" if unit else None)
    cuts = cuts_of(samples, where, predictor.columns)
    labels = labels.cut(cuts)
    if where.is_raster:
        return _on_grid(samples, predictor, cuts, labels, where, token)
    return on_geometries(samples, predictor, cuts, labels, where, token)


def run_job(
    job: GridJob,
    labels: Labels,
    rasters: Mapping[str, Raster],
    where: Where,
    token: object,
) -> xr.Dataset:
    """Lazily if chunks are asked for, or any raster involved is lazy."""
    steps, chunks = labels.steps.sizes, where.chunks
    template = where.target if isinstance(where.target, xr.DataArray | xr.Dataset) else None
    if chunks is None and template is not None and is_lazy(template):
        chunks = _chunks_of(template, job.grid, steps)
    layers: SomeLayers
    if chunks is None and not any(is_lazy(raster.values) for raster in rasters.values()):
        layers = run_eagerly(job, tuple(steps.values()), rasters, where.progress)
    else:
        sizes = choose_chunks(job, steps, chunks or {})
        layers = run_lazily(job, sizes, rasters, token)
    return raster_result(layers, labels, job.grid, template)


def _chunks_of(template: Labeled, grid: Grid, steps: Mapping[Hashable, int]) -> ChunkSizes:
    """A lazy template's own chunks, in space and along the steps that it shares."""
    space = grid.y.name, grid.x.name
    arrays = template.data_vars.values() if isinstance(template, xr.Dataset) else [template]
    own = max((array.chunksizes for array in arrays), key=lambda c: len(set(space) & set(c)))
    shared = [dim for dim in steps if sum(own.get(dim, ())) == steps[dim]]
    return {dim: own[dim] for dim in (*shared, *space) if dim in own}


def plan_grid(
    samples: Samples, where: Where, sizes: Sizes, steps: int
) -> tuple[Grid, Border | None, dict[str, Raster]]:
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
    samples: Samples, predictor: Predictor, cuts: Cuts, labels: Labels, where: Where, token: object
) -> xr.Dataset:
    grid, border, rasters = plan_grid(samples, where, predictor.sizes, len(labels.steps))
    if border:
        check_holds_a_cell(border, grid)
    covariates = {name: rasters[name] for name in samples.trend.covariates}
    check_nearby(samples, *outline(grid.bounds()), grid.crs)
    sweep = Sweep(predictor, Placer.of(samples, grid.crs, predictor.pointwise), cuts, where.total)
    for name, raster in covariates.items():  # a missing layer is named now
        sweep.layers_read(name, raster, np.arange(len(labels.steps)))
    block = block_of(samples, where, sweep.first, predictor.columns, covariates, grid)
    job = PredictionJob(grid, sweep, len(labels.steps), border, block)
    labels = labels if block else replace(labels, measure="")
    support = "point" if block is None else f"block of {len(block.offsets)} points"
    labels = replace(labels, model={**labels.model, "support": support})
    token = token, border, vars(block) if block else None, where.total, cuts
    return run_job(job, labels, rasters, where, token)
