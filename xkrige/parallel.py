"""Threads for eager work: one pool at a time, and BLAS kept from starting its own."""

import functools
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TYPE_CHECKING, Literal, TypeVar

import dask.system
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

from xkrige.errors import InputError, XkrigeWarning, check_choice, hold_warnings, warn

if TYPE_CHECKING:
    from tqdm import tqdm

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = bool | Literal["auto"]

_busy = threading.local()
_blas_lock = threading.Lock()
_blas_users = 0
_restore_blas: Callable[[], None]  # set by the first user, called by the last
_controller = functools.cache(ThreadpoolController)
_usable_cores = functools.cache(dask.system.cpu_count)


def thread_count() -> int:
    """`XKRIGE_THREADS`, or else the cores that this process may use, within a container's quota."""
    if setting := os.environ.get("XKRIGE_THREADS"):
        if not setting.isdecimal() or int(setting) < 1:
            raise InputError(f"XKRIGE_THREADS must be a whole number above 0, not {setting!r}.")
        return int(setting)
    if hasattr(os, "sched_getaffinity"):
        return min(_usable_cores(), len(os.sched_getaffinity(0)))
    return _usable_cores()


def is_worker() -> bool:
    return getattr(_busy, "value", False)


def _aside(function: Callable[[], Result]) -> Result:
    """Call in a thread that then ends. threadpoolctl lets only one living thread set OpenBLAS's
    limit, but the one that lifts it here is seldom the one that set it."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function).result()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread. For OpenBLAS that is process-wide, so its users are counted."""
    global _blas_users, _restore_blas
    limit = functools.partial(_controller().limit, limits=1, user_api="blas")
    with _blas_lock:
        if _blas_users == 0:
            _restore_blas = _aside(limit).restore_original_limits
        _blas_users += 1
    try:
        with limit():  # MKL and OpenMP builds keep a limit for each thread
            yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if _blas_users == 0:
                _aside(_restore_blas)


@contextmanager
def _blas_within_quota() -> Iterator[None]:
    """BLAS counts the machine's cores, and would crowd the few that a container may use."""
    if _blas_users or thread_count() >= (os.cpu_count() or 1):
        yield
        return
    limits = _aside(lambda: _controller().limit(limits=thread_count(), user_api="blas"))
    try:
        yield
    finally:
        _aside(limits.restore_original_limits)


@contextmanager
def one_core() -> Iterator[None]:
    """Mark this thread as somebody's worker: what it runs starts no further threads."""
    before = is_worker()
    _busy.value = True
    try:
        with serial_blas():
            yield
    finally:
        _busy.value = before


def progress_bar(total: int, progress: Progress, label: str) -> "tqdm":
    """A bar; with "auto" it appears after two seconds, in a terminal or a notebook."""
    from tqdm import tqdm

    check_choice("progress", progress, (True, False, "auto"))
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        total=total,
        desc=label,
        disable=not (watched if progress == "auto" else progress),
        delay=2 if progress == "auto" else 0,
        leave=progress is True,
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
    )


def thread_map(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    progress: Progress = False,
    label: str = "kriging",
) -> list[Result]:
    """`function` of each item, in order, on all cores."""
    if is_worker():
        return [function(item) for item in items]
    if len(items) < 2 and progress in (False, "auto"):
        with _blas_within_quota():
            return [function(item) for item in items]

    def work(item: Item) -> Result:
        with one_core():
            return function(item)

    results: list[Result] = []
    held: dict[str, type[XkrigeWarning]] = {}
    with serial_blas(), progress_bar(len(items), progress, label) as bar:
        pool = ThreadPoolExecutor(thread_count(), initializer=hold_warnings, initargs=(held,))
        try:
            for result in pool.map(work, items):
                results.append(result)
                bar.update()
        finally:
            pool.shutdown(cancel_futures=True)
    for message, category in held.items():
        warn(message, category)
    return results


def batches(count: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` that cover `count` items."""
    size = max(1, size)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
