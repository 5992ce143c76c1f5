"""How functions are compiled: on first use, cached on disk, without the GIL."""

import contextlib
import functools
import math
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

from xkrige.compiled import pipeline
from xkrige.compiled.first_run import temporary_cache

Function = TypeVar("Function", bound=Callable[..., object])
Array = NDArray[Any]

# The keywords of `numba.njit`, whose overloads accept no narrower mapping.
_Options = dict[str, Any]

# Kernels are handed all their memory, so they need no reference counts (`_nrt`).
_SHARED: _Options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_OPTIONS: _Options = _SHARED | {"pipeline_class": pipeline.KERNEL}
_INNER: _Options = _SHARED | {"pipeline_class": pipeline.ROUTINE, "no_cpython_wrapper": True}


@functools.cache
def _shared_code() -> str:
    """A hash of what kernels take from other files: numba's cache watches only their own."""
    package = Path(__file__).parent.parent
    rooms = "compiled", "variogram", "search"
    files = [file for room in rooms for file in package.glob(f"{room}/*.py")]
    files += package.glob("solve/patch_*.py")
    return f"{zlib.crc32(b''.join(file.read_bytes() for file in sorted(files))):08x}"


def kernel(function: Function) -> Function:
    """An entry point, called from Python with contiguous arrays."""
    function.__qualname__ += "_" + _shared_code()
    for folder in contextlib.nullcontext, temporary_cache:
        with contextlib.suppress(RuntimeError, OSError), folder():  # it cannot be written
            return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    return cast(Function, numba.njit(**_OPTIONS)(function))


def routine(function: Function) -> Function:
    """A part of a kernel. It cannot be called from Python."""
    return cast(Function, numba.njit(**_INNER)(function))


def inline(function: Function) -> Function:
    """A part of a kernel's innermost loop."""
    return cast(Function, numba.njit(forceinline=True, **_INNER)(function))


def floats(values: ArrayLike) -> Array:
    """The one array type that kernels take; a read-only view would be compiled for anew."""
    return np.require(values, np.float64, ["C", "W"])


def aligned(*shape: int, zeroed: bool = True) -> Array:
    """An array that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape)
    buffer = np.zeros(size + 8) if zeroed else np.empty(size + 8)
    start = -buffer.ctypes.data % 64 // 8
    return buffer[start : start + size].reshape(shape)
