"""Brings the chunks of a result to this process, a few at a time, under any dask scheduler.

Only this process writes, so there is no lock, and workers need not see the file.
"""

import functools
import itertools
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple

import dask.base
import numpy as np
import xarray as xr
from dask.callbacks import Callback
from dask.highlevelgraph import HighLevelGraph
from dask.optimization import cull

from xkrige.compiled.jit import Array
from xkrige.errors import InputError
from xkrige.geo.rasters import is_lazy
from xkrige.parallel import Progress, progress_bar

Region = dict[Hashable, slice]
Writer = Callable[[Hashable, Region, Array], None]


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


def _blocks(array: xr.DataArray) -> Iterator[tuple[tuple[Any, ...], Region]]:
    edges = [np.cumsum([0, *sizes]).tolist() for sizes in array.data.chunks]
    for index in itertools.product(*map(range, array.data.numblocks)):
        spans = (slice(edge[i], edge[i + 1]) for edge, i in zip(edges, index, strict=True))
        yield (array.data.name, *index), dict(zip(array.dims, spans, strict=True))


def stream(data: xr.Dataset, dtype: str, write: Writer, progress: Progress) -> None:
    """Call `write(variable, region, values)` for every chunk, in any order."""
    lazy = [name for name in data.data_vars if is_lazy(data[name])]
    for name in (name for name in data.data_vars if name not in lazy):
        whole = {dim: slice(0, size) for dim, size in data[name].sizes.items()}
        write(name, whole, _cast(data[name].to_numpy(), dtype))
    if not lazy:
        return
    shared = [dim for dim in data[lazy[0]].dims if all(dim in data[name].dims for name in lazy)]
    groups: dict[tuple[int, ...], list[tuple[Hashable, Any, Region]]] = {}
    for name in lazy:
        for key, region in _blocks(data[name]):
            groups.setdefault(tuple(region[d].start for d in shared), []).append(
                (name, key, region)
            )
    contents, arrays = list(groups.values()), [data[name].data for name in lazy]
    label = "deliver-" + dask.base.tokenize([array.name for array in arrays], dtype)
    tasks: dict[Any, Any] = {
        (label, number): (functools.partial(_pack, number, dtype), [key for _, key, _ in group])
        for number, group in enumerate(contents)
    }
    graph = dict(
        HighLevelGraph.from_collections(label, tasks, dependencies=arrays).cull(set(tasks))
    )
    scheduler = dask.base.get_scheduler(collections=arrays)
    with progress_bar(len(tasks), progress, "writing") as bar:

        def deliver(parcel: _Parcel) -> None:
            if parcel.blocks:
                for (name, _, region), block in zip(
                    contents[parcel.number], parcel.blocks, strict=True
                ):
                    write(name, region, block)
                parcel.blocks.clear()
                bar.update()

        if hasattr(client := getattr(scheduler, "__self__", None), "scheduler_info"):
            _from_cluster(client, graph, list(tasks), deliver)
            return
        # Local schedulers hand each result to this thread before they start the next task.
        with Callback(posttask=lambda key, result, *_: deliver(result) if key in tasks else None):
            for parcel in scheduler(graph, list(tasks)):
                deliver(parcel)


def _from_cluster(
    client: Any, graph: dict[Any, Any], keys: list[Any], deliver: Callable[[_Parcel], None]
) -> None:
    """Keeps a few chunks per thread under way, so that the cluster cannot outrun the writer."""
    from distributed import as_completed

    # What several chunks need, such as the samples, is sent and computed once and then held.
    probes = [cull(graph, [key])[1] for key in {keys[0], keys[len(keys) // 2], keys[-1]}]
    common = set.intersection(*map(set, probes)) if len(probes) > 1 else set()
    held = list({need for p in probes for key in set(p) - common for need in p[key]} & common)
    if held:
        graph = graph | dict(
            zip(held, client.get(cull(graph, held)[0], held, sync=False), strict=True)
        )
    waiting, running = iter(keys), as_completed(loop=client.loop)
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
