"""Cholesky's factor of a matrix of a few hundred rows, and solves with it, without BLAS.

BLAS is slow to start on so small a matrix, and rounds a row differently by its place in a batch.
L is kept twice: as rows, and as *panels*. A panel holds eight rows of L with a vector for each
column, and ends in the inverse of their diagonal block.
"""

import math

from xkrige.compiled.jit import inline, routine
from xkrige.compiled.lanes import WIDTH, Lanes, Pointer, load, shifted, splat, store, total

ROWS = 4  # solved at once: their sums fill the registers of AVX2


@inline
def product(one: Pointer, other: Pointer, size: int) -> float:
    """The dot product of two rows."""
    result = splat(0.0)
    for j in range(0, size, WIDTH):
        result += load(one, j) * load(other, j)
    return total(result)


@inline
def _panel(panels: Pointer, first: int) -> Pointer:
    """The panel that starts at row `first`."""
    return shifted(panels, first * (first + WIDTH) // 2)


@inline
def _products(
    panel: Pointer, rows: Pointer, stride: int, count: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Four rows' first `count` entries times as many of a panel's vectors."""
    a = b = c = d = splat(0.0)
    for k in range(count):
        column = load(panel, k * WIDTH)
        a += column * rows[k]
        b += column * rows[stride + k]
        c += column * rows[2 * stride + k]
        d += column * rows[3 * stride + k]
    return a, b, c, d


@inline
def _subtract_products(panel: Pointer, rows: Pointer, stride: int, first: int) -> None:
    products = _products(panel, rows, stride, first)
    for i in range(ROWS):
        store(rows, i * stride + first, load(rows, i * stride + first) - products[i])


@routine
def solve_forward(panels: Pointer, size: int, rows: Pointer, stride: int) -> None:
    """Overwrite four rows with L⁻¹·row."""
    for first in range(0, size, WIDTH):
        panel = _panel(panels, first)
        _subtract_products(panel, rows, stride, first)
        solved = _products(shifted(panel, first * WIDTH), shifted(rows, first), stride, WIDTH)
        for i in range(ROWS):
            store(rows, i * stride + first, solved[i])


@routine
def solve_backward(panels: Pointer, factor: Pointer, size: int, row: Pointer) -> None:
    """Overwrite one row with L⁻ᵀ·row. `factor` is L as rows of `size`."""
    for first in range(size - WIDTH, -1, -WIDTH):
        inverse, given = shifted(_panel(panels, first), first * WIDTH), load(row, first)
        for i in range(WIDTH):
            row[first + i] = total(load(inverse, i * WIDTH) * given)
        for column in range(0, first, WIDTH):
            rest = load(row, column)
            for i in range(first, first + WIDTH):
                rest -= row[i] * load(factor, i * size + column)
            store(row, column, rest)


@routine
def _invert_block(block: Pointer, stride: int, inverse: Pointer) -> float:
    """Factor a block of eight rows, and store the columns of the factor's inverse. Returns the
    smallest pivot, which is not above 0 if it failed."""
    smallest = math.inf
    for j in range(WIDTH):
        pivot = block[j * stride + j]
        if not pivot > 0:
            return 0.0
        smallest = min(smallest, pivot)
        column = load(block, j * stride) * (1 / math.sqrt(pivot))
        store(block, j * stride, column)
        for i in range(j + 1, WIDTH):
            store(block, i * stride, load(block, i * stride) - block[j * stride + i] * column)
    for j in range(WIDTH):  # row j of the block now holds column j of the factor
        store(inverse, j * WIDTH, 0.0)
    for j in range(WIDTH - 1, -1, -1):
        inverse[j * WIDTH + j] = 1.0
        column = load(inverse, j * WIDTH)
        for i in range(j + 1, WIDTH):
            column -= block[j * stride + i] * load(inverse, i * WIDTH)
        store(inverse, j * WIDTH, column * (1 / block[j * stride + j]))
    return smallest


@routine
def factor_panels(matrix: Pointer, size: int, panels: Pointer) -> float:
    """Factor a matrix whose rows are filled to the end of their diagonal block. `size` is a
    multiple of eight. Returns the smallest pivot, or 0 on failing."""
    smallest = math.inf
    for first in range(0, size, WIDTH):
        rows, panel = shifted(matrix, first * size), _panel(panels, first)
        for i in range(0, WIDTH, ROWS):
            solve_forward(panels, first, shifted(rows, i * size), size)
        for i in range(WIDTH):
            for k in range(first):
                panel[k * WIDTH + i] = rows[i * size + k]
        for i in range(0, WIDTH, ROWS):
            _subtract_products(panel, shifted(rows, i * size), size, first)
        pivot = _invert_block(shifted(rows, first), size, shifted(panel, first * WIDTH))
        if not pivot > 0:
            return 0.0
        smallest = min(smallest, pivot)
    return smallest
