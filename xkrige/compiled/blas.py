"""The BLAS and LAPACK calls that must release the GIL, which SciPy's Python wrappers hold."""

import ctypes
import functools
from collections.abc import Callable

from numba.extending import get_cython_function_address

from xkrige.compiled.jit import Array


@functools.cache
def _function(library: str, name: str, count: int) -> Callable[..., None]:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)(address)


def _call(library: str, name: str, *arguments: bytes | int | float | ctypes.c_int | Array) -> None:
    """Call by Fortran's convention. A row-major matrix passes as its transpose, with a stride."""
    passed: list[object] = []
    for argument in arguments:
        if isinstance(argument, bytes):
            passed.append(argument)
        elif isinstance(argument, int):
            passed.append(ctypes.byref(ctypes.c_int(argument)))
        elif isinstance(argument, float):
            passed.append(ctypes.byref(ctypes.c_double(argument)))
        elif isinstance(argument, ctypes.c_int):
            passed.append(ctypes.byref(argument))
        else:
            passed += [argument.ctypes.data, ctypes.byref(ctypes.c_int(argument.shape[1]))]
    _function(library, name, len(passed))(*passed)


# Each `matrix` is row-major with n rows, perhaps padded on the right. Its upper triangle is used.


def cholesky(matrix: Array) -> int:
    """Overwrite with Lᵀ. Returns the row at which it failed, or -1."""
    status = ctypes.c_int()
    _call("lapack", "dpotrf", b"L", len(matrix), matrix, status)
    return status.value - 1


def invert_triangle(matrix: Array) -> None:
    """Overwrite Lᵀ with its inverse."""
    _call("lapack", "dtrtri", b"L", b"N", len(matrix), matrix, ctypes.c_int())


def multiply_rows(matrix: Array, rows: Array) -> None:
    """Overwrite `rows` with rows · matrix."""
    _call("blas", "dtrmm", b"L", b"L", b"N", b"N", len(matrix), len(rows), 1.0, matrix, rows)


def solve_rows(matrix: Array, rows: Array) -> None:
    """Overwrite `rows` with rows · matrix⁻¹."""
    _call("blas", "dtrsm", b"L", b"L", b"N", b"N", len(matrix), len(rows), 1.0, matrix, rows)
