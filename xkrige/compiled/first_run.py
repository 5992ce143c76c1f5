"""What happens while the cache of kernels is empty: a notice, and a second process that helps."""

import atexit
import contextlib
import gc
import logging
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

import numba
from numba.core import event
from numba.core.dispatcher import Dispatcher

from xkrige.parallel import is_worker, thread_count

_LONGEST_WAIT = 120  # seconds; after that, this process compiles for itself
_helpers: dict[Dispatcher, subprocess.Popen[bytes]] = {}
_lock = threading.Lock()


@contextlib.contextmanager
def temporary_cache() -> Iterator[None]:
    """For a read-only install with no home. The cache holds code, so it must be private."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    folder = Path(tempfile.gettempdir(), f"xkrige-kernels-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if hasattr(os, "getuid") and (status.st_uid != user or status.st_mode & 0o077):
        raise PermissionError(folder)
    before = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
    try:
        yield
    finally:
        numba.config.CACHE_DIR = before  # type: ignore[attr-defined]


class _Notice(event.Listener):
    """Says once that kernels are compiled, and spares the compiler the garbage collector."""

    def __init__(self) -> None:
        self._said, self._depth, self._collecting = False, 0, False

    def on_start(self, happened: event.Event) -> None:
        if not self._depth and not happened.data["dispatcher"].__module__.startswith("xkrige."):
            return
        if not self._said:
            self._said = True
            logging.getLogger("xkrige").warning(
                "xkrige is compiling what this job needs, for up to half a minute. Later runs "
                "load it from disk."
            )
        if not self._depth:
            self._collecting = gc.isenabled()
            gc.disable()
        self._depth += 1

    def on_end(self, happened: event.Event) -> None:
        if self._depth:
            self._depth -= 1
            if not self._depth and self._collecting:
                gc.enable()


event.register("numba:compile", _Notice())


def compile_aside(kernel: Dispatcher, code: str) -> None:
    """If a kernel that will soon be needed is not cached, have another process run the `code` that
    uses it. Within one process, numba compiles one function at a time."""
    folder = kernel.stats.cache_path
    if kernel.signatures or not folder or is_worker() or thread_count() < 2:
        return
    version = "py{}{}".format(*sys.version_info)
    if any(Path(folder).glob(f"*.{kernel.py_func.__qualname__}-*.{version}*.nbi")):
        return
    if not Path(sys.executable).name.lower().startswith("python"):  # a host such as a GIS
        return
    root = str(Path(__file__).parents[2])
    command = [sys.executable, "-P", "-c", f"import sys; sys.path.append({root!r}); {code}"]
    quiet = subprocess.DEVNULL
    with _lock, contextlib.suppress(OSError):
        if kernel not in _helpers:
            _helpers[kernel] = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
            atexit.register(_end, _helpers[kernel])


def _end(helper: subprocess.Popen[bytes]) -> None:
    helper.kill()
    helper.wait()


def wait_for(kernel: Dispatcher) -> None:
    if helper := _helpers.get(kernel):
        try:
            helper.wait(_LONGEST_WAIT)
        except subprocess.TimeoutExpired:
            _end(helper)
