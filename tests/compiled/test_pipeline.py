"""The shortened compiler against Python itself."""

import math

import numba
import numpy as np
import pytest

from xkrige.compiled import jit


def test_routines_that_call_routines_serve_several_kernels():
    @jit.inline
    def square(x):
        return x * x

    @jit.routine
    def length(row):
        if len(row) != 2:
            raise ValueError("not a pair")
        return math.sqrt(square(row[0]) + square(row[1]))

    @jit.routine
    def total(rows):
        result = 0.0
        for i in range(len(rows)):
            result += length(rows[i])
        return result

    kernel = numba.njit(**jit._OPTIONS)
    whole, mean = kernel(lambda rows: total(rows)), kernel(lambda rows: total(rows) / len(rows))
    rows = np.array([[3.0, 4.0], [5.0, 12.0]])
    assert (whole(rows), mean(rows)) == (18, 9)
    with pytest.raises(ValueError, match="not a pair"):
        whole(np.ones((1, 3)))
