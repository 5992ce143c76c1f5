"""Cholesky elimination in lanes: of one matrix along its rows, or of eight matrices in lockstep."""

import math

from xkrige.compiled.jit import inline, routine
from xkrige.compiled.lanes import WIDTH, Lanes, Pointer, load, minimum, splat, sqrt, store


@routine
def eliminate(matrix: Pointer, stride: int, rows: int, columns: int, pivots: int) -> float:
    """Eliminate the first `pivots` rows of a symmetric matrix with further columns on its right.

    Only the upper triangle is used. Pivot rows become [Lᵀ | L⁻¹·rest], the other rows their Schur
    complement. Returns the smallest pivot.
    """
    smallest = math.inf
    for i in range(rows):
        row, above, first = i * stride, min(i, pivots), i & -WIDTH
        column = first
        while column + 4 * WIDTH <= columns:  # four sums at once hide the latency of each
            at = row + column
            a, b = load(matrix, at), load(matrix, at + WIDTH)
            c, d = load(matrix, at + 2 * WIDTH), load(matrix, at + 3 * WIDTH)
            for j in range(above):
                factor, source = splat(matrix[j * stride + i]), j * stride + column
                a -= factor * load(matrix, source)
                b -= factor * load(matrix, source + WIDTH)
                c -= factor * load(matrix, source + 2 * WIDTH)
                d -= factor * load(matrix, source + 3 * WIDTH)
            store(matrix, at, a)
            store(matrix, at + WIDTH, b)
            store(matrix, at + 2 * WIDTH, c)
            store(matrix, at + 3 * WIDTH, d)
            column += 4 * WIDTH
        while column < columns:
            a = load(matrix, row + column)
            for j in range(above):
                a -= matrix[j * stride + i] * load(matrix, j * stride + column)
            store(matrix, row + column, a)
            column += WIDTH
        if i < pivots:
            pivot = matrix[row + i]
            if pivot < smallest:
                smallest = pivot
            scale = 1 / math.sqrt(pivot)
            for column in range(first, columns, WIDTH):
                store(matrix, row + column, scale * load(matrix, row + column))
    return smallest


@inline
def dot(matrices: Pointer, left: int, right: int, count: int) -> Lanes:
    """Each lane's dot product of two runs of `count` vectors."""
    result = splat(0.0)
    for k in range(0, count * WIDTH, WIDTH):
        result += load(matrices, left + k) * load(matrices, right + k)
    return result


@routine
def factor_lockstep(matrices: Pointer, size: int, rows: int) -> Lanes:
    """Factor one matrix per lane, stored as `rows` rows of `size` vectors.

    The lower triangle becomes L, and each row past `size` becomes L⁻¹·row. Returns each lane's
    smallest pivot.
    """
    smallest, stride = splat(math.inf), size * WIDTH
    for j in range(size):
        row, column = j * stride, j * WIDTH
        pivot = load(matrices, row + column) - dot(matrices, row, row, j)
        smallest = minimum(pivot, smallest)
        root = sqrt(pivot)
        store(matrices, row + column, root)
        scale = 1.0 / root
        at, end = row + stride, rows * stride
        while at + 3 * stride < end:
            a, b = load(matrices, at + column), load(matrices, at + stride + column)
            c = load(matrices, at + 2 * stride + column)
            d = load(matrices, at + 3 * stride + column)
            for k in range(0, column, WIDTH):
                factor = load(matrices, row + k)
                a -= factor * load(matrices, at + k)
                b -= factor * load(matrices, at + stride + k)
                c -= factor * load(matrices, at + 2 * stride + k)
                d -= factor * load(matrices, at + 3 * stride + k)
            store(matrices, at + column, a * scale)
            store(matrices, at + stride + column, b * scale)
            store(matrices, at + 2 * stride + column, c * scale)
            store(matrices, at + 3 * stride + column, d * scale)
            at += 4 * stride
        while at < end:
            a = load(matrices, at + column) - dot(matrices, row, at, j)
            store(matrices, at + column, a * scale)
            at += stride
    return smallest
