"""A grid job as a dask graph.

One task holds the samples and builds the tree or the factor; every chunk depends on it, so it
reaches a worker once. A chunk's task computes all layers together and knows only its position.
"""

import bisect
import functools
import itertools
import math
import operator
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import cast

import dask.array as da
import dask.config
import numpy as np
from dask.base import tokenize
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.typing import DaskCollection, Key

from xkrige import limits
from xkrige.compiled.jit import Array
from xkrige.errors import DataWarning, FitWarning, InputError, listing
from xkrige.execution.grid_job import GridJob, check_memory
from xkrige.execution.unreached import warn_from_task
from xkrige.geo.grid import Grid
from xkrige.geo.rasters import Raster
from xkrige.methods.predictor import Layers
from xkrige.parallel import one_core
from xkrige.targets.chunks import ChunkSizes, Size, refuse_size

Chunks = tuple[tuple[int, ...], ...]

_SIDE = 1_024
_CHUNK_VALUES = 2**23  # of a series, unless its chunks are given


def check_graphs_work() -> None:
    if dask.config.get("array.query-planning", None):
        raise InputError(
            "Lazy results cannot be made or written under dask's array.query-planning. Turn that "
            "setting off before dask.array is imported, or work without chunks."
        )


def choose_chunks(job: GridJob, steps: Mapping[Hashable, int], given: ChunkSizes) -> Chunks:
    """Chunks for (*steps, rows, columns)."""
    check_graphs_work()
    space = job.grid.y.name, job.grid.x.name
    asked = dict(zip(space, given, strict=True)) if isinstance(given, tuple) else given
    if unknown := set(asked) - {*steps, *space}:
        raise InputError(f"chunks names {listing(unknown)}; there are {listing([*steps, *space])}.")
    chunks = [
        split(length, asked.get(dim, "auto"), _SIDE)
        for dim, length in zip(space, job.grid.shape, strict=True)
    ]
    layers = sum(map(math.prod, job.sizes.values()))
    for dim, length in reversed(list(steps.items())):
        held = layers * math.prod(map(max, chunks))
        chunks.insert(0, split(length, asked.get(dim, "auto"), max(1, _CHUNK_VALUES // held)))
    limits.CHUNKS.check(math.prod(map(len, chunks)))
    check_memory(job.sizes, 1, math.prod(map(max, chunks)))
    return tuple(chunks)


def split(length: int, size: Size, default: int) -> tuple[int, ...]:
    if isinstance(size, str):
        size = default
    if not isinstance(size, int):
        if sum(size) != length:
            refuse_size(size)
        return tuple(size)
    if size == -1:
        return (length,)
    count, rest = divmod(length, size)
    whole = (size,) * count
    return (*whole, rest) if rest else whole


@dataclass(frozen=True, eq=False)
class _Plan:
    job: GridJob
    edges: list[list[int]]
    labels: Mapping[str, Mapping[Hashable, Array]]  # of each raster
    token: str
    warned: set[str] = field(default_factory=set)  # once a process is enough

    def __dask_tokenize__(self) -> str:
        return self.token

    def window(self, position: Sequence[int]) -> list[slice]:
        return [slice(e[i], e[i + 1]) for e, i in zip(self.edges, position, strict=True)]

    def steps(self, leading: Sequence[slice]) -> Array:
        """The numbers of a window's steps, in its shape."""
        counts = [edges[-1] for edges in self.edges[:-2]]
        return np.arange(math.prod(counts)).reshape(counts)[tuple(leading)]


def _prepare(plan: _Plan) -> _Plan:
    with one_core():
        plan.job.prepare()
    return plan


def _compute(plan: _Plan, *rasters: Raster, block_id: tuple[int, ...]) -> Layers:
    *leading, rows, columns = plan.window(block_id)
    steps, pairs = plan.steps(leading), zip(plan.labels.items(), rasters, strict=True)
    named = {name: replace(raster, labels=labels) for (name, labels), raster in pairs}
    with one_core():
        layers, tally = plan.job.compute(np.ravel(steps), rows, columns, named)
    messages = tally.warnings() | ({"": plan.job.explain(tally.lacking)} if tally.lacking else {})
    for doubt in messages.keys() - plan.warned:
        plan.warned.add(doubt)
        message = f"In one chunk, and perhaps in others: {messages[doubt]}"
        warn_from_task(message, FitWarning if doubt else DataWarning)
    return {
        name: array.reshape(*array.shape[:-3], *steps.shape, *array.shape[-2:])
        for name, array in layers.items()
    }


def _assemble(
    grid: Grid, window: list[slice], corners: list[list[int]], blocks: list[Array]
) -> Raster:
    """A window (..., rows, columns) of a raster, from the blocks that it touches."""
    values = np.empty(
        [part.stop - part.start for part in window], blocks[0].dtype if blocks else float
    )
    for corner, block in zip(corners, blocks, strict=True):
        into, taken = [], []
        for part, start, length in zip(window, corner, block.shape, strict=True):
            low = max(part.start, start)
            high = min(part.stop, start + length)
            into.append(slice(low - part.start, high - part.start))
            taken.append(slice(low - start, high - start))
        values[tuple(into)] = block[tuple(taken)]
    return Raster(grid, values, tuple(part.start for part in window))


def _touched(edges: list[int], part: slice) -> range:
    """The blocks along one dimension that hold some of a slice."""
    if part.stop <= part.start:
        return range(0)
    return range(bisect.bisect_right(edges, part.start) - 1, bisect.bisect_left(edges, part.stop))


def _windows(plan: _Plan, name: str, raster: Raster, source: da.Array, chunks: Chunks) -> da.Array:
    """An array whose every block is the part of a raster that one chunk reads."""
    key = f"read-{tokenize(plan.token, name)}"
    edges = [np.cumsum([0, *sizes]).tolist() for sizes in source.chunks]
    tasks: dict[Key, object] = {}
    for position in itertools.product(*(range(len(sizes)) for sizes in chunks)):
        *leading, rows, columns = plan.window(position)
        window = plan.job.needs(name, raster, np.ravel(plan.steps(leading)), rows, columns)
        touched = [_touched(e, part) for e, part in zip(edges, window, strict=True)]
        blocks = list(itertools.product(*touched))
        corners = [[e[i] for e, i in zip(edges, block, strict=True)] for block in blocks]
        read = functools.partial(_assemble, raster.grid, window, corners)
        tasks[key, *position] = read, [(source.name, *block) for block in blocks]
    # dask's own annotations do not see its arrays as collections.
    graph = HighLevelGraph.from_collections(key, tasks, [cast(DaskCollection, source)])
    return da.Array(graph, key, chunks, meta=np.empty((0,) * len(chunks)))


def _as_dask(raster: Raster) -> da.Array:
    if isinstance(raster.values, da.Array):
        return raster.values
    return da.from_array(raster.values, (*["auto"] * (raster.values.ndim - 2), _SIDE, _SIDE))


def run_lazily(
    job: GridJob, chunks: Chunks, rasters: Mapping[str, Raster], identity: object
) -> dict[str, da.Array]:
    """Layers (*sizes, *steps, rows, columns). `identity` is all that the job depends on."""
    arrays = {name: _as_dask(raster) for name, raster in rasters.items()}
    sources = [(name, repr(rasters[name].grid), array.name) for name, array in arrays.items()]
    labels = {name: raster.labels for name, raster in rasters.items()}
    token = tokenize(identity, repr(job.grid), chunks, sources, labels)
    plan = _Plan(job, [np.cumsum([0, *c]).tolist() for c in chunks], labels, token)
    key = f"prepare-{token}"
    prepared = Delayed(key, HighLevelGraph.from_collections(key, {key: (_prepare, plan)}))
    windows = [_windows(plan, name, rasters[name], arrays[name], chunks) for name in rasters]
    meta = np.empty((0,) * len(chunks))
    together = da.map_blocks(
        _compute, prepared, *windows, chunks=chunks, meta=meta, name=f"krige-{token}"
    )
    return {name: _layer(together, name, size, token) for name, size in job.sizes.items()}


def _layer(together: da.Array, name: str, size: tuple[int, ...], token: str) -> da.Array:
    """One layer, from an array whose blocks each hold all. Axis 0 is its extra dimension."""
    axes = tuple(range(1, together.ndim + 1))
    out_axes = (0, *axes) if size else axes
    return da.blockwise(
        operator.getitem,
        out_axes,
        together,
        axes,
        name,
        None,
        new_axes={0: size[0]} if size else None,
        name=f"{name}-{token}",
        align_arrays=False,
        meta=np.empty((0,) * len(out_axes)),
    )
