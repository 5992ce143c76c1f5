"""Functions of lanes that the C library offers one value at a time, or not at all."""

import math
from collections.abc import Callable

import numpy as np
from numba.extending import overload

from xkrige.compiled.jit import Array, inline
from xkrige.compiled.lanes import (
    OCTAVES,
    PIECE_BITS,
    WHOLE,
    WIDTH,
    Lanes,
    maximum,
    minimum,
    power_of_two,
    rounded,
    splat,
)

_SMALLEST, _LARGEST = 2.0**-OCTAVES, math.nextafter(2.0**OCTAVES, 0)
_EXP = tuple(1 / math.factorial(k) for k in range(1, 13))
_LOG_TWO = (
    0.6931471803691238,
    1.9082149292705877e-10,
)  # the first part times a whole number is exact
_SINE = tuple((-1) ** k * math.tau ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(10))


def piece_arguments(places: Array) -> Array:
    """The arguments (pieces, places) at `places` from -½ to ½ within each piece of a table."""
    pieces = 1 << PIECE_BITS
    mantissas = 1 + (np.arange(pieces)[:, None] + 0.5 + places) / pieces
    return np.multiply.outer(2.0 ** np.arange(-OCTAVES, OCTAVES), mantissas).reshape(
        -1, len(places)
    )


def piece_values(table: Array, places: Array) -> Array:
    """What `piecewise` gives at `piece_arguments(places)`."""
    return np.polynomial.polynomial.polyval(places, table.reshape(-1, WIDTH).T)


def tabulate(function: Callable[[Array], Array]) -> Array:
    """A table for `piecewise` of a function that is 0 at 0 and smooth between powers of 2.

    Pieces shrink with the argument, so a singularity at 0 costs no accuracy.
    """
    nodes = np.cos(np.pi * (np.arange(WIDTH) + 0.5) / WIDTH) / 2
    values = function(piece_arguments(nodes))
    level = values.mean(axis=1, keepdims=True)
    table = np.linalg.solve(np.vander(nodes, increasing=True), (values - level).T).T
    table[:, :1] += level
    table[0] = 0
    return table.ravel()


@inline
def within_table(value: Lanes) -> Lanes:
    return minimum(maximum(value, _SMALLEST), _LARGEST)


@inline
def rise(u: Lanes) -> Lanes:
    """1 - exp(-u), for u from 0 on. The series is summed in pairs, which keeps its chain short."""
    u = minimum(u, 700.0)
    halvings = WHOLE - u * (1 / math.log(2))
    count = WHOLE - halvings
    x = (count * _LOG_TWO[0] - u) + count * _LOG_TWO[1]
    square = x * x
    fourth = square * square
    low = (_EXP[0] + _EXP[1] * x) + (_EXP[2] + _EXP[3] * x) * square
    middle = (_EXP[4] + _EXP[5] * x) + (_EXP[6] + _EXP[7] * x) * square
    high = (_EXP[8] + _EXP[9] * x) + (_EXP[10] + _EXP[11] * x) * square
    scale = power_of_two(halvings)
    return (1.0 - scale) - scale * x * (low + (middle + high * fourth) * fourth)


@inline
def sine_of_turns(turns: Lanes) -> Lanes:
    """sin(2π · turns)."""
    turns = turns - rounded(turns)
    turns = maximum(minimum(turns, 0.5 - turns), -0.5 - turns)
    square = turns * turns
    series = splat(_SINE[9])
    for k in range(8, -1, -1):
        series = series * square + _SINE[k]
    return series * turns


def sine(angle: Array) -> Array:
    """The sine of an array in Python and of lanes in a kernel, so that one formula serves both."""
    return np.sin(angle)


@overload(sine)
def _compiled_sine(angle: Lanes) -> Callable[[Lanes], Lanes]:
    def compiled(angle: Lanes) -> Lanes:  # numba requires the same annotations on both
        return sine_of_turns(angle * (1 / math.tau))

    return compiled
