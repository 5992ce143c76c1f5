"""Brings the chunks of a result to this process, a few at a time, under any dask scheduler.

Only this process writes, so there is no lock, and workers need not see the file.
"""

import functools
import inspect
import itertools
import sys
import uuid
from collections.abc import Callable, Hashable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import dask.base
import dask.config
import numpy as np
import xarray as xr
from dask.callbacks import Callback
from dask.highlevelgraph import HighLevelGraph
from dask.optimization import cull
from dask.typing import Key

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


class _Block(NamedTuple):
    """One chunk of one variable."""

    variable: Hashable
    key: Key
    region: Region


class _Parcel(NamedTuple):
    """Blocks that come from one solve. The list is emptied once they are written."""

    number: int
    blocks: list[Array]


def _cast(block: Array, dtype: str) -> Array:
    try:
        with np.errstate(over="raise", under="ignore"):
            return np.asarray(block, dtype)
    except FloatingPointError as error:
        raise InputError(f'Some values are too large for {dtype}; use dtype="float64".') from error


def _pack(number: int, dtype: str, blocks: list[Array]) -> _Parcel:
    return _Parcel(number, [_cast(block, dtype) for block in blocks])


def _blocks(name: Hashable, array: xr.DataArray) -> Iterator[_Block]:
    edges = [np.cumsum([0, *sizes]).tolist() for sizes in array.data.chunks]
    for index in itertools.product(*map(range, array.data.numblocks)):
        spans = (slice(edge[i], edge[i + 1]) for edge, i in zip(edges, index, strict=True))
        yield _Block(name, (array.data.name, *index), dict(zip(array.dims, spans, strict=True)))


def _slabs(array: xr.DataArray) -> Iterator[Region]:
    """Of an array in memory: few enough rows at a time that an interrupt need not wait long."""
    whole = {dim: slice(0, size) for dim, size in array.sizes.items()}
    if array.ndim < 2:
        yield whole
        return
    dim, rows = array.dims[-2], array.shape[-2]
    for start in range(0, rows, _SLAB_ROWS):
        yield whole | {dim: slice(start, min(start + _SLAB_ROWS, rows))}


def _groups(data: xr.Dataset, names: list[Hashable]) -> list[list[_Block]]:
    """The variables' blocks, put together by place, so that a solve is needed only once."""
    shared = [dim for dim in data[names[0]].dims if all(dim in data[name].dims for name in names)]
    groups: dict[tuple[int, ...], list[_Block]] = {}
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
            put(name, region, _cast(array.variable.isel(region).to_numpy(), dtype))
    if not lazy:
        return
    check_graphs_work()
    groups = _groups(data, lazy)
    arrays = [data[name].data for name in lazy]
    label = f"deliver-{uuid.uuid4().hex}"  # parcels are emptied, so none may be cached or shared
    tasks: Graph = {
        (label, number): (functools.partial(_pack, number, dtype), [block.key for block in group])
        for number, group in enumerate(groups)
    }
    layers = HighLevelGraph.from_collections(label, tasks, dependencies=arrays)
    graph = dict(layers.cull(set(tasks)))
    scheduler = dask.base.get_scheduler(collections=arrays)
    with progress_bar(len(tasks), progress, "writing") as bar:

        def deliver(parcel: _Parcel) -> None:
            if parcel.blocks:
                for block, values in zip(groups[parcel.number], parcel.blocks, strict=True):
                    put(block.variable, block.region, values)
                parcel.blocks.clear()
                bar.update()

        def after_task(key: Key, result: _Parcel, *_: object) -> None:
            if key in tasks:
                deliver(result)

        client = client_behind(scheduler)
        if client is not None:
            _from_cluster(client, graph, list(tasks), deliver)
            return
        # Local schedulers hand each result to this thread before they start the next task.
        # Registered for the whole process, the callback would be taken by another thread's write.
        callbacks = [*Callback.active, (None, None, None, after_task, None)]
        for parcel in scheduler(graph, list(tasks), callbacks=callbacks):
            deliver(parcel)


def client_behind(scheduler: object) -> "Client | None":
    """The client of a cluster, if dask's current scheduler is one."""
    if "distributed" not in sys.modules:  # it is optional, and slow to import
        return None
    from distributed import Client, get_client

    chosen = dask.config.get("scheduler", None)
    if inspect.ismethod(chosen):  # the user set scheduler=client.get
        chosen = chosen.__self__
    if isinstance(chosen, Client):
        return chosen
    try:
        client = get_client()
    except ValueError:
        return None
    return client if scheduler == client.get else None


def _needed_by_several(graph: Graph, keys: list[Key]) -> list[Key]:
    """The last tasks that the first, the middle and the last chunk all depend on."""
    probes = [cull(graph, [key])[1] for key in {keys[0], keys[len(keys) // 2], keys[-1]}]
    if len(probes) == 1:
        return []
    common = set.intersection(*map(set, probes))
    needs = {need for probe in probes for key in set(probe) - common for need in probe[key]}
    return list(needs & common)


def _from_cluster(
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
