"""Brings the chunks of a result to this process, a few at a time, under any dask scheduler.

Only this process writes, so there is no lock, and workers need not see the file.
"""

import functools
import itertools
import time
import uuid
from collections.abc import Callable, Hashable, Iterator
from typing import TYPE_CHECKING, NamedTuple, TypeVar, cast

import dask.base
import dask.config
import numpy as np
import xarray as xr
from dask.callbacks import Callback
from dask.highlevelgraph import HighLevelGraph
from dask.optimization import cull
from dask.typing import Key

from xkrige.cluster import client_behind
from xkrige.compiled.jit import Array
from xkrige.errors import InputError
from xkrige.execution.dask_graph import check_graphs_work
from xkrige.geo.rasters import is_lazy
from xkrige.interrupts import uninterrupted
from xkrige.parallel import Progress, progress_bar

if TYPE_CHECKING:  # distributed is optional
    from distributed import Client

Region = dict[Hashable, slice]
Writer = Callable[[Hashable, Region, Array], None]
Graph = dict[Key, object]

_SLAB_ROWS = 1_024
_PAUSE = 0.2  # seconds between looks at a cluster, so that many answers are fetched at once
Item = TypeVar("Item")


class Block(NamedTuple):
    """One chunk of one variable."""

    variable: Hashable
    key: Key
    region: Region


class _Parcel(NamedTuple):
    """What one job gave. It is taken out of its list once it has been dealt with."""

    number: int
    content: list[list[object]]


def cast_to(block: Array, dtype: str) -> Array:
    try:
        with np.errstate(over="raise", under="ignore"):
            return np.asarray(block, dtype)
    except FloatingPointError as error:
        raise InputError(f'Some values are too large for {dtype}; use dtype="float64".') from error


def _cast_all(dtype: str, blocks: list[Array]) -> list[Array]:
    return [cast_to(block, dtype) for block in blocks]


def _pack(number: int, job: Callable[[list[Array]], list[Item]], blocks: list[Array]) -> _Parcel:
    return _Parcel(number, [list(job(blocks))])


def _blocks(name: Hashable, array: xr.DataArray) -> Iterator[Block]:
    edges = [np.cumsum([0, *sizes]).tolist() for sizes in array.data.chunks]
    for index in itertools.product(*map(range, array.data.numblocks)):
        spans = (slice(edge[i], edge[i + 1]) for edge, i in zip(edges, index, strict=True))
        yield Block(name, (array.data.name, *index), dict(zip(array.dims, spans, strict=True)))


def _slabs(array: xr.DataArray) -> Iterator[Region]:
    """Of an array in memory: few enough rows at a time that an interrupt need not wait long."""
    whole = {dim: slice(0, size) for dim, size in array.sizes.items()}
    if array.ndim < 2:
        yield whole
        return
    dim, rows = array.dims[-2], array.shape[-2]
    for start in range(0, rows, _SLAB_ROWS):
        yield whole | {dim: slice(start, min(start + _SLAB_ROWS, rows))}


def groups_of(data: xr.Dataset) -> list[list[Block]]:
    """The variables' blocks, put together by place, so that a solve is needed only once."""
    names = list(data.data_vars)
    shared = [dim for dim in data[names[0]].dims if all(dim in data[name].dims for name in names)]
    groups: dict[tuple[int, ...], list[Block]] = {}
    for name in names:
        for block in _blocks(name, data[name]):
            corner = tuple(block.region[dim].start for dim in shared)
            groups.setdefault(corner, []).append(block)
    return list(groups.values())


def stream(data: xr.Dataset, dtype: str, write: Writer, progress: Progress) -> None:
    """Call `write(variable, region, values)` for every chunk, in any order."""
    lazy = [name for name, array in data.data_vars.items() if is_lazy(array)]

    def put(name: Hashable, region: Region, values: Array) -> None:
        with uninterrupted():
            write(name, region, values)

    for name, array in data.drop_vars(lazy).data_vars.items():
        for region in _slabs(array):
            put(name, region, cast_to(array.variable.isel(region).to_numpy(), dtype))
    if not lazy:
        return
    groups = groups_of(data[lazy])

    def deliver(number: int, blocks: list[Array]) -> None:
        for block, values in zip(groups[number], blocks, strict=True):
            put(block.variable, block.region, values)

    jobs = [functools.partial(_cast_all, dtype)] * len(groups)
    run_groups(data[lazy], list(zip(jobs, groups, strict=True)), deliver, progress, paced=True)


def run_groups(
    data: xr.Dataset,
    jobs: list[tuple[Callable[[list[Array]], list[Item]], list[Block]]],
    take: Callable[[int, list[Item]], None],
    progress: Progress,
    paced: bool,
) -> None:
    """Run each job on its blocks' values, wherever dask puts it, and `take` its number and what it
    gives in this process. `paced` keeps a cluster from running ahead of that."""
    check_graphs_work()
    arrays = [array.data for array in data.data_vars.values()]
    label = f"deliver-{uuid.uuid4().hex}"  # parcels are emptied, so none may be cached or shared
    tasks: Graph = {
        (label, number): (functools.partial(_pack, number, job), [block.key for block in group])
        for number, (job, group) in enumerate(jobs)
    }
    layers = HighLevelGraph.from_collections(label, tasks, dependencies=arrays)
    graph = dict(layers.cull(set(tasks)))
    scheduler = dask.base.get_scheduler(collections=arrays)
    with progress_bar(len(tasks), progress, "writing") as bar:

        def deliver(parcel: _Parcel) -> None:
            if parcel.content:
                take(parcel.number, cast(list[Item], parcel.content.pop()))
                bar.update()

        def after_task(key: Key, result: _Parcel, *_: object) -> None:
            if key in tasks:
                deliver(result)

        client = client_behind(scheduler)
        if client is not None:
            (_paced if paced else _all_at_once)(client, graph, list(tasks), deliver)
            return
        # Local schedulers hand each result to this thread before they start the next task.
        # Registered for the whole process, the callback would be taken by another thread's write.
        callbacks = [*Callback.active, (None, None, None, after_task, None)]
        for parcel in scheduler(graph, list(tasks), callbacks=callbacks):
            deliver(parcel)


def _all_at_once(
    client: "Client", graph: Graph, keys: list[Key], deliver: Callable[[_Parcel], None]
) -> None:
    from distributed import as_completed

    futures = client.get(graph, keys, sync=False)
    try:
        for batch in as_completed(futures, loop=client.loop).batches():
            for parcel in client.gather(batch):
                deliver(parcel)
            time.sleep(_PAUSE * (len(batch) < len(futures)))
    finally:
        client.cancel(futures)


def _needed_by_several(graph: Graph, keys: list[Key]) -> list[Key]:
    """The last tasks that the first, the middle and the last chunk all depend on."""
    probes = [cull(graph, [key])[1] for key in {keys[0], keys[len(keys) // 2], keys[-1]}]
    if len(probes) == 1:
        return []
    common = set.intersection(*map(set, probes))
    needs = {need for probe in probes for key in set(probe) - common for need in probe[key]}
    return list(needs & common)


def _paced(
    client: "Client", graph: Graph, keys: list[Key], deliver: Callable[[_Parcel], None]
) -> None:
    """Keeps a few chunks per thread under way, so that the cluster cannot outrun the writer."""
    from distributed import as_completed

    # What several chunks need, such as the samples, is sent and computed once and then held.
    if held := _needed_by_several(graph, keys):
        futures = client.get(cull(graph, held)[0], held, sync=False)
        graph = graph | dict(zip(held, futures, strict=True))
    waiting = iter(keys)
    running = as_completed(loop=client.loop)
    window = max(4, 3 * sum(client.nthreads().values()))
    try:
        while True:
            room = window - running.count()
            if room >= window // 3 and (batch := list(itertools.islice(waiting, room))):
                running.update(client.get(cull(graph, batch)[0], batch, sync=False))
            if running.is_empty():
                return
            done = next(running)
            deliver(done.result())
            done.release()
    finally:
        client.cancel(list(running.futures))
