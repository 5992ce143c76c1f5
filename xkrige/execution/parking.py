"""Sending a large object to each worker of a local process pool only once.

dask's "processes" scheduler sends a task all of its inputs, every time. So the object goes into a
temporary file, tasks get the file's name, and each worker reads it once.
"""

import functools
import multiprocessing
import os
import pickle
import tempfile
import threading
import weakref
from pathlib import Path
from typing import Any

import cloudpickle


class _Ticket:
    """The scheduler's process owns the file, and removes it when the last task has had it."""

    def __init__(self, path: str, owner: int):
        self.path, self.owner = path, owner
        if os.getpid() == owner:
            weakref.finalize(self, Path(path).unlink, missing_ok=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Ticket, (self.path, self.owner)


class _Parked:
    """Becomes a ticket if, and only if, it leaves this process."""

    def __init__(self, content: Any, owner: int):
        self.content, self.owner = content, owner

    def __reduce__(self) -> tuple[Any, ...]:
        with tempfile.NamedTemporaryFile(prefix="xkrige-", delete=False) as file:
            cloudpickle.dump(self.content, file)
        return _Ticket, (file.name, self.owner)


def park(content: Any) -> Any:
    """What a task returns in place of `content`."""
    parent = multiprocessing.parent_process()
    # A cluster's workers, which keep their inputs themselves, run tasks in other threads.
    if parent and parent.pid and threading.current_thread() is threading.main_thread():
        return _Parked(content, parent.pid)
    return content


@functools.lru_cache(maxsize=4)
def _read(path: str) -> Any:
    return pickle.loads(Path(path).read_bytes())


def fetch(parked: Any) -> Any:
    if isinstance(parked, _Ticket):
        return _read(parked.path)
    return parked.content if isinstance(parked, _Parked) else parked
