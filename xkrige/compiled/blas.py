"""The BLAS and LAPACK calls that must release the GIL, which SciPy's Python wrappers hold."""

import ctypes
import functools
from collections.abc import Callable

import numpy as np
from numba.extending import get_cython_function_address

from xkrige.compiled.jit import Array

# OpenBLAS's threaded symmetric product, which its Cholesky uses too, overruns a buffer and kills
# the process on large matrices: from about 16,000 rows with two threads and AVX-512.
PANEL = 4_096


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
            stride = ctypes.c_int(argument.strides[0] // argument.itemsize)
            passed += [argument.ctypes.data, ctypes.byref(stride)]
    _function(library, name, len(passed))(*passed)


# Each `matrix` is row-major with n rows, perhaps padded on the right. Its upper triangle is used.


def cholesky(matrix: Array) -> int:
    """Overwrite with Lᵀ. Returns the row at which it failed, or -1."""
    status = ctypes.c_int()
    for start in range(0, len(matrix), PANEL):
        stop = min(start + PANEL, len(matrix))
        size, rest = stop - start, len(matrix) - stop
        above, corner, right = matrix[:, start:], matrix[start:, start:], matrix[start:, stop:]
        _call("blas", "dsyrk", b"L", b"N", size, start, -1.0, above, 1.0, corner)
        _call("lapack", "dpotrf", b"L", size, corner, status)
        if status.value:
            return start + status.value - 1
        if rest:
            far = matrix[:, stop:]
            _call("blas", "dgemm", b"N", b"T", rest, size, start, -1.0, far, above, 1.0, right)
            _call("blas", "dtrsm", b"R", b"L", b"T", b"N", rest, size, 1.0, corner, right)
    return -1


def times_transpose(upper: Array) -> Array:
    """U · Uᵀ, of a square matrix with zeros below its diagonal."""
    product = np.empty(upper.shape)
    for start in range(0, len(upper), PANEL):
        rows = slice(start, start + PANEL)
        np.matmul(upper[rows, start:], upper[:, start:].T, out=product[rows])
    return product


def invert_triangle(matrix: Array) -> None:
    """Overwrite Lᵀ with its inverse."""
    _call("lapack", "dtrtri", b"L", b"N", len(matrix), matrix, ctypes.c_int())


def multiply_rows(matrix: Array, rows: Array) -> None:
    """Overwrite `rows` with rows · matrix."""
    _call("blas", "dtrmm", b"L", b"L", b"N", b"N", len(matrix), len(rows), 1.0, matrix, rows)


def solve_rows(matrix: Array, rows: Array) -> None:
    """Overwrite `rows` with rows · matrix⁻¹."""
    _call("blas", "dtrsm", b"L", b"L", b"N", b"N", len(matrix), len(rows), 1.0, matrix, rows)
