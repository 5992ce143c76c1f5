"""Finding the dask cluster that is in use, and running plain functions on it."""

import functools
import inspect
import sys
import uuid
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeVar

import dask.base
import dask.config

from xkrige.errors import XkrigeWarning, held_warnings, warn
from xkrige.parallel import is_worker, one_core

if TYPE_CHECKING:  # distributed is optional
    from distributed import Client

Item = TypeVar("Item")
Result = TypeVar("Result")


def client_behind(scheduler: object) -> "Client | None":
    """The client of a cluster, if the scheduler is one."""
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


def _client() -> "Client | None":
    """None within a task, which must not wait for others."""
    if "distributed" not in sys.modules or is_worker():
        return None
    try:
        sys.modules["distributed"].get_worker()
    except ValueError:
        return client_behind(dask.base.get_scheduler())
    return None


def _task(
    function: Callable[[Item], Result], item: Item
) -> tuple[Result, dict[str, type[XkrigeWarning]]]:
    with one_core(), held_warnings() as held:
        return function(item), held


def cluster_map(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result] | None:
    """`function` of each item, with its warnings given here; None if there is no cluster."""
    client = _client() if len(items) > 1 else None
    if client is None:
        return None
    # Wrapped, so that dask does not search an item for tasks.
    futures = [
        client.submit(
            functools.partial(_task, function, item), pure=False, key=f"fit-{uuid.uuid4().hex}"
        )
        for item in items
    ]
    try:
        found = client.gather(futures)
    finally:
        client.cancel(futures)
    for _, held in found:
        for message, category in held.items():
            warn(message, category)
    return [result for result, _ in found]
