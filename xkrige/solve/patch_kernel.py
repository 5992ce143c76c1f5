"""The kernel of the smooth solver: factor each patch once, and blend its answers at its targets.

A patch does ordinary or simple kriging from its groups. With u = C⁻¹1 and, for each column of
values, its mean m and dual α = C⁻¹(z - m), a target with the covariances c gets

    m + c·α     and the variance     c₀ - |L⁻¹c|² + (1 - c·u)² / Σu.
"""

import math
from typing import NamedTuple

import numpy as np

from xkrige.compiled.jit import Array, kernel, routine
from xkrige.compiled.lanes import WIDTH, Pointer, load, padded, pointer, shifted, store
from xkrige.compiled.panels import ROWS, product, solve_backward, solve_forward
from xkrige.search.groups import Groups
from xkrige.search.patches import Reach, Walk, blend, choose_members, next_patch
from xkrige.solve.dense import SMALLEST_PIVOT
from xkrige.solve.patch_refinement import refine
from xkrige.solve.patch_system import Others, Problem, Work, add_to_row, others, times_rows
from xkrige.solve.solver import ILL_CONDITIONED, SOLVED, TOO_WIDE
from xkrige.variogram.packed import embed_rows


class Asked(NamedTuple):
    projected: Array  # the targets' centers, in the space of the groups
    points: Array  # (targets, points of a block, axes)
    weights: Array
    block: bool
    left_out: Array  # the leaf that each target is, and is predicted without; else empty


class Sums(NamedTuple):
    """Over the patches, each times its weight."""

    weight: Array
    mean: Array  # (targets, columns)
    variance: Array
    deficit: Array
    state: Array


def make_sums(targets: int, columns: int) -> Sums:
    weight, variance, deficit = np.zeros((3, targets))
    state = np.full(targets, SOLVED, np.int8)
    return Sums(weight, np.zeros((targets, columns)), variance, deficit, state)


@routine
def _find_duals(problem: Problem, members: Array, count: int, work: Work) -> float:
    """Returns the variance of the patch's mean, 1/Σu."""
    duals, panels, size = pointer(work.duals), pointer(work.panels), padded(count)
    rows = len(problem.columns) + 1
    for at in range(0, (rows + ROWS - 1) // ROWS * ROWS * size, WIDTH):
        store(duals, at, 0.0)
    for i in range(count):
        duals[i] = 1.0
        for k in range(1, rows):
            duals[k * size + i] = problem.values[members[i], problem.columns[k - 1]]
    for k in range(0, rows, ROWS):
        solve_forward(panels, size, shifted(duals, k * size), size)
    doubt = 1 / product(duals, duals, size) if problem.ordinary else 0.0
    for k in range(1, rows):
        mean = work.means[k - 1] = doubt * product(duals, shifted(duals, k * size), size)
        for at in range(0, size, WIDTH):
            store(duals, k * size + at, load(duals, k * size + at) - mean * load(duals, at))
    for k in range(rows):
        solve_backward(panels, pointer(work.matrix), size, shifted(duals, k * size))
    return doubt


class _Rows(NamedTuple):
    """What `_fill_rows` needs, as bare pointers, like `Others`."""

    members: Others
    listed: int  # members
    sill: float
    order: Pointer
    targets: Pointer
    weights: Pointer
    parts: int
    axes: int
    block: bool
    points: Pointer


@routine
def _fill_rows(task: _Rows, first: int, last: int, rows: Pointer) -> None:
    """A few targets' covariances with the members."""
    points, axes, size = task.points, task.axes, padded(task.listed)
    for at in range(0, ROWS * size, WIDTH):
        store(rows, at, task.sill)
    for part in range(task.parts):
        for i in range(last - first):
            start = (task.order[first + i] * task.parts + part) * axes
            for axis in range(axes):
                points[axis * WIDTH + i] = task.targets[start + axis]
        embed_rows(task.members.model, points, WIDTH, WIDTH)
        for i in range(last - first):
            point, row = shifted(points, i), shifted(rows, i * size)
            add_to_row(point, task.members, task.listed, -task.weights[part], task.block, row)


@routine
def _mark_rows(
    task: _Rows, first: int, last: int, members: Array, own: Array, rows: Pointer
) -> None:
    """For targets that are left out, the unit vectors at their `own` leaves."""
    size = padded(task.listed)
    for i in range(last - first):
        for j in range(size):
            rows[i * size + j] = j < task.listed and members[j] == own[task.order[first + i]]


@routine
def _add_patch(
    problem: Problem,
    asked: Asked,
    walk: Walk,
    floor: float,
    targets: int,
    count: int,
    work: Work,
    sums: Sums,
) -> None:
    rows, duals, size = pointer(work.rows), pointer(work.duals), padded(count)
    order, means, axes = pointer(walk.order), pointer(sums.mean), asked.projected.shape[1]
    doubt, columns = _find_duals(problem, walk.members, count, work), len(problem.columns)
    leaving = len(asked.left_out) > 0
    weights, scales = pointer(work.points), shifted(pointer(work.points), ROWS)
    centers, cell, weighed = pointer(asked.projected), pointer(walk.cell), pointer(sums.weight)
    task = _Rows(
        others(problem, work, work.members),
        count,
        problem.sill,
        order,
        pointer(asked.points),
        pointer(asked.weights),
        len(asked.weights),
        asked.points.shape[2],
        asked.block,
        pointer(work.points),
    )
    for first in range(0, targets, ROWS):
        last = min(first + ROWS, targets)
        if leaving:
            _mark_rows(task, first, last, walk.members, asked.left_out, rows)
        else:
            _fill_rows(task, first, last, rows)
        for i in range(last - first):
            center = shifted(centers, order[first + i] * axes)
            weights[i] = scales[i] = blend(center, cell, axes)
            weighed[order[first + i]] += weights[i]
        if problem.variance:
            fitted = times_rows(duals, rows, size)
            for at in range(0, ROWS * size, WIDTH):
                store(rows, ROWS * size + at, load(rows, at))
            whitened = shifted(rows, ROWS * size)
            solve_forward(pointer(work.panels), size, whitened, size)
            for i in range(last - first):
                target = order[first + i]
                row = shifted(whitened, i * size)
                squares = product(row, row, size)
                if leaving:  # Dubrule's closed form, which gives the error of the prediction
                    precision = squares - doubt * fitted[i] ** 2
                    variance = 1 / precision if precision > 1e-9 * squares else math.nan
                    deficit = variance * (1 - 2 * doubt * fitted[i])
                    scales[i] *= -variance
                else:
                    variance = problem.sill - squares + doubt * (1 - fitted[i]) ** 2
                    variance = variance if variance > floor else 0.0
                    deficit = problem.sill - squares - doubt * (1 - fitted[i] ** 2)
                sums.variance[target] += weights[i] * variance
                sums.deficit[target] += weights[i] * deficit
        for k in range(columns):
            products = times_rows(shifted(duals, (k + 1) * size), rows, size)
            level = 0.0 if leaving else work.means[k]
            for i in range(last - first):
                means[order[first + i] * columns + k] += scales[i] * (level + products[i])


@kernel
def blend_patches(
    groups: Groups,
    reach: Reach,
    walk: Walk,
    problem: Problem,
    asked: Asked,
    work: Work,
    sums: Sums,
    patches: int,
) -> float:
    """Work through at most so many patches. Returns the smallest pivot, relative to the sill, of
    those that were solved."""
    smallest = 1.0
    for _ in range(patches):
        targets = next_patch(groups, reach, asked.projected, walk)
        if not targets:
            break
        count, state = choose_members(groups, reach, walk), TOO_WIDE
        if count > 0:
            count, pivot = refine(groups, walk, problem, count, work)
            state = SOLVED if pivot > SMALLEST_PIVOT else ILL_CONDITIONED
            if state == SOLVED:
                smallest = min(smallest, pivot)
                floor = 1e-14 * problem.sill / math.sqrt(pivot)  # below, a variance is rounding
                _add_patch(problem, asked, walk, floor, targets, count, work, sums)
        walk.listed[0] = count
        if count and state != SOLVED:
            for i in range(targets):
                sums.state[walk.order[i]] = max(sums.state[walk.order[i]], state)
    return smallest
