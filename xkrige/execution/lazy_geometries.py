"""Points, lines and polygons as a dask graph: a task for each run of them."""

import operator
from collections.abc import Mapping
from dataclasses import dataclass, replace

import dask
import dask.array as da
import numpy as np
import shapely
from dask.base import tokenize
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from xkrige import limits
from xkrige.compiled.jit import Array
from xkrige.errors import DataWarning, FitWarning, InputError
from xkrige.execution.dask_graph import check_graphs_work, split
from xkrige.execution.geometry_job import GeometryJob, complaints
from xkrige.execution.grid_job import check_memory
from xkrige.execution.unreached import warn_from_task
from xkrige.geo.rasters import Raster, is_lazy
from xkrige.methods.predictor import Layers
from xkrige.parallel import one_core
from xkrige.targets.chunks import ChunkSizes
from xkrige.targets.cuts import Cuts

_GEOMETRIES = 8_192
_CHUNK_VALUES = 2**23


def _sizes(job: GeometryJob, given: ChunkSizes, dim: str) -> tuple[int, ...]:
    if set(given) - {dim} if isinstance(given, Mapping) else given[0] != given[1]:
        raise InputError(f"Geometries are cut along {dim!r} alone: give chunks= one number.")
    size = given[0] if isinstance(given, tuple) else given.get(dim, "auto")
    sizes = split(len(job.geometries), size, max(min(_GEOMETRIES, _CHUNK_VALUES // job.steps), 1))
    limits.CHUNKS.check(len(sizes))
    check_memory(job.sizes, job.steps, max(sizes, default=0))
    return sizes


def _prepare(job: GeometryJob) -> GeometryJob:
    with one_core():
        job.sweep.predictor.prepare()
    return job


def _compute(job: GeometryJob, part: "_Part", *windows: Array) -> Layers:
    rasters = {
        name: replace(own, values=values)
        for (name, own), values in zip(part.rasters.items(), windows, strict=True)
    }
    job = replace(
        job,
        geometries=shapely.from_wkb(part.geometries),
        sweep=replace(job.sweep, cuts=part.cuts or job.sweep.cuts),
        covariates={**job.covariates, **part.columns, **rasters},
    )
    with one_core():
        layers, tally = job.run(part.points, part.shapes, False)
    for messages, category in (
        (complaints(tally, job.tried, job.sweep.predictor), DataWarning),
        (tally.warnings().values(), FitWarning),
    ):
        for message in messages:
            warn_from_task(f"In one chunk: {message}", category)
    return layers


@dataclass(frozen=True, eq=False)
class _Part:
    """What only one chunk needs. The values of its lazy `rasters` come from other tasks."""

    geometries: Array  # as WKB
    points: Array
    shapes: Array
    columns: Mapping[str, Array]
    cuts: Cuts | None
    rasters: Mapping[str, Raster]


def _own_cuts(cuts: Cuts, rows: slice) -> Cuts:
    spans = tuple(replace(own, low=own.low[rows]) if own.of_targets else own for own in cuts.spans)
    return Cuts(spans, [cut.of_rows(rows) for cut in cuts.each])


def _window(job: GeometryJob, raster: Raster, geometries: Array) -> tuple[Raster, Array | da.Array]:
    rows = columns = slice(0, 0)
    if len(geometries):
        west, south, east, north = shapely.total_bounds(geometries)
        rows, columns = raster.window(
            *job.sweep.placer.reach((west, south, east, north), job.block), True
        )
    corner = *raster.start[:-2], rows.start, columns.start
    return replace(raster, values=np.empty(0), corner=corner), raster.values[..., rows, columns]


def lazy_layers(
    job: GeometryJob, points: Array, shapes: Array, chunks: ChunkSizes, dim: str, identity: object
) -> dict[str, da.Array]:
    """Layers (*sizes, steps, geometries). `identity` is all that the predictor depends on."""
    check_graphs_work()
    sizes, encoded = _sizes(job, chunks, dim), shapely.to_wkb(job.geometries)
    rasters = {n: own for n, own in job.covariates.items() if isinstance(own, Raster)}
    lazy = {name: own for name, own in rasters.items() if is_lazy(own.values)}
    columns = {n: own for n, own in job.covariates.items() if not isinstance(own, Raster)}
    cuts, placer = job.sweep.cuts, job.sweep.placer
    apart = any(own.of_targets for own in cuts.spans)
    token = tokenize(
        identity,
        encoded,
        points,
        shapes,
        sizes,
        columns,
        cuts,
        placer.crs,
        job.sweep.total,
        job.discretization,
        job.block and vars(job.block),
        [(n, repr(own.grid), own.values, own.labels) for n, own in rasters.items()],
    )
    held = {name: own for name, own in rasters.items() if name not in lazy}
    shared = replace(job, geometries=np.empty(0), covariates=held)
    shared = replace(shared, sweep=replace(job.sweep, cuts=Cuts())) if apart else shared
    key = f"prepare-{token}"
    prepared = Delayed(key, HighLevelGraph.from_collections(key, {key: (_prepare, shared)}))
    layers: dict[str, list[da.Array]] = {name: [] for name in job.sizes}
    for number, (end, size) in enumerate(zip(np.cumsum(sizes).tolist(), sizes, strict=True)):
        rows = slice(end - size, end)
        wanted = job.geometries[rows][points[rows] | shapes[rows]]
        windows = {name: _window(job, own, wanted) for name, own in lazy.items()}
        part = _Part(
            encoded[rows],
            points[rows],
            shapes[rows],
            {name: own[rows] for name, own in columns.items()},
            _own_cuts(cuts, rows) if apart else None,
            {name: own for name, (own, _) in windows.items()},
        )
        given = dask.delayed(part, name=f"geometries-{token}-{number}", traverse=False)
        found = dask.delayed(_compute)(
            prepared,
            given,
            *(values for _, values in windows.values()),
            dask_key_name=(f"krige-{token}", number),
        )
        for name, shape in job.sizes.items():
            layer = dask.delayed(operator.getitem)(
                found, name, dask_key_name=(f"{name}-{token}", number)
            )
            layers[name].append(da.from_delayed(layer, (*shape, job.steps, size), float))
    return {name: da.concatenate(parts, axis=-1) for name, parts in layers.items()}
