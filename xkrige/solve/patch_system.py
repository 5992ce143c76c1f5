"""One patch's kriging system: its inputs, its buffers and its factor."""

from typing import NamedTuple

import numpy as np

from xkrige.compiled.jit import Array, aligned, inline, routine
from xkrige.compiled.lanes import (
    WIDTH,
    Pointer,
    load,
    padded,
    pointer,
    shifted,
    splat,
    store,
    total,
)
from xkrige.compiled.panels import ROWS, factor_panels
from xkrige.search.patches import MOST_GROUPS
from xkrige.variogram.packed import Packed, add_row, embed_rows


class Problem(NamedTuple):
    model: Array
    sill: float
    ordinary: bool  # else the mean is 0
    centers: Array  # of the nodes
    error: Array
    values: Array  # (nodes, all columns)
    columns: Array
    variance: bool
    nugget: float
    noise: float  # the nugget and the usual measurement error
    probes: Array  # (8, axes): places in a cell, as shares of its sides
    to_frame: Array  # from the space of the groups
    surface: Array  # as in `Observations`
    rounds: int  # of refinement, at most


class Work(NamedTuple):
    members: Array  # embedded
    points: Array  # embedded: of one target, or of one point of each of four
    scratch: Array
    matrix: Array
    panels: Array
    duals: Array  # u, then each column's α
    means: Array
    rows: Array
    probes: Array  # embedded
    weights: Array  # of the probes
    gains: Array


def make_work(model: Packed, columns: int) -> Work:
    return Work(
        aligned(len(model.embedding), MOST_GROUPS + WIDTH),  # an odd number of cache lines
        aligned(len(model.embedding), WIDTH),
        model.scratch(),
        aligned(MOST_GROUPS**2, zeroed=False),
        aligned(MOST_GROUPS * (MOST_GROUPS + WIDTH) // 2, zeroed=False),
        aligned((columns + ROWS) * MOST_GROUPS, zeroed=False),
        np.zeros(columns),
        aligned(2 * ROWS * MOST_GROUPS),
        aligned(len(model.embedding), WIDTH),
        aligned((WIDTH + ROWS) * MOST_GROUPS),
        np.zeros(MOST_GROUPS),
    )


class Others(NamedTuple):
    """Embedded points, and what it takes to compare one with them. These are bare pointers, since
    handing on a tuple of arrays costs as much as a row's work."""

    model: Pointer
    scratch: Pointer
    points: Pointer
    stride: int


@inline
def others(problem: Problem, work: Work, points: Array) -> Others:
    return Others(pointer(problem.model), pointer(work.scratch), pointer(points), points.shape[1])


@routine
def add_to_row(
    point: Pointer, to: Others, count: int, weight: float, apart: bool, row: Pointer
) -> None:
    """Add weight · γ between a point of `work.points` or `work.probes` and `count` others. The rest
    of the last vector becomes 0, as the covariance with a dummy is."""
    add_row(to.model, point, WIDTH, to.points, to.stride, 0, count, weight, apart, to.scratch, row)
    for j in range(count, padded(count)):
        row[j] = 0.0


@routine
def factor_members(problem: Problem, members: Array, count: int, work: Work) -> float:
    """Returns the smallest pivot. Rows are padded with independent dummies to whole vectors."""
    matrix, point, size = pointer(work.matrix), pointer(work.points), padded(count)
    for i in range(count):
        for axis in range(problem.centers.shape[1]):
            work.members[axis, i] = problem.centers[members[i], axis]
    embed_rows(pointer(problem.model), pointer(work.members), work.members.shape[1], count)
    to = others(problem, work, work.members)
    for i in range(size):
        row, end = shifted(matrix, i * size), padded(i + 1)
        for j in range(0, end, WIDTH):
            store(row, j, problem.sill if i < count else 0.0)
        if i < count:
            for k in range(len(work.members)):
                point[k * WIDTH] = work.members[k, i]
            add_to_row(point, to, min(end, count), -1.0, False, row)
        row[i] = problem.sill + problem.error[members[i]] if i < count else problem.sill
    return factor_panels(matrix, size, pointer(work.panels))


@routine
def times_rows(vector: Array, rows: Array, size: int) -> tuple[float, float, float, float]:
    a = b = c = d = splat(0.0)
    for j in range(0, size, WIDTH):
        entries = load(vector, j)
        a += entries * load(rows, j)
        b += entries * load(rows, size + j)
        c += entries * load(rows, 2 * size + j)
        d += entries * load(rows, 3 * size + j)
    return total(a), total(b), total(c), total(d)
