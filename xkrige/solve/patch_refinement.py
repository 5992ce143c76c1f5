"""Splitting a patch's groups where that would tell most.

Distance alone does not say which groups matter: across a gap the shore's samples do, one by one,
and those behind them hardly. So each group is asked how much the difference between its two halves
would lower the kriging variance at a few probes on the cell's edge.
"""

import math

import numpy as np

from xkrige.compiled.jit import Array, floats, routine
from xkrige.compiled.lanes import (
    WIDTH,
    Lanes,
    load,
    maximum,
    minimum,
    padded,
    pointer,
    shifted,
    splat,
    store,
    total,
)
from xkrige.compiled.panels import ROWS, product, solve_backward, solve_forward
from xkrige.search.groups import Groups
from xkrige.search.patches import MOST_GROUPS, Walk, split_members
from xkrige.solve.dense import SMALLEST_PIVOT
from xkrige.solve.patch_system import Problem, Work, add_to_row, factor_members, others, times_rows
from xkrige.variogram.dimensions import Dimensions
from xkrige.variogram.packed import embed_rows

_TOLERANCE = 8e-4  # of the variance; its root is about how many standard errors a map is off
_SURE_UP_TO = 4 * _TOLERANCE  # so small a gain is had in one round, without a second look
_NO_GAP, _GAP = 0.16, 0.28  # a probe's distance from the members, over the cell's diagonal
_STRICTER = 50.0
_NEGLIGIBLE = _TOLERANCE / 50


def probe_shares(dimensions: Dimensions) -> Array:
    """Eight places (8, axes) in a cell: seen from above, its corners and its sides' middles."""
    east = [0, 1, 0, 1, 0.5, 0, 1, 0.5]
    north = [0, 0, 1, 1, 0, 0.5, 0.5, 1]
    ground = np.array([east, north, [0, 0, 0, 0, 1, 1, 1, 1]])[: dimensions.ground]
    further = np.array([[0, 1, 1, 0, 1, 0, 0, 1], [1, 0, 1, 0, 0, 1, 0, 1]])[: dimensions.further]
    return floats(np.vstack([ground, further]).T)


@routine
def _place_probes(problem: Problem, cell: Array, work: Work) -> None:
    probes, axes, surface = work.probes, cell.shape[1], problem.surface
    for i in range(WIDTH):
        for axis in range(axes):
            probes[axis, i] = 0.0
            for other in range(axes):
                along = cell[0, other] + problem.probes[i, other] * (
                    cell[1, other] - cell[0, other]
                )
                probes[axis, i] += problem.to_frame[axis, other] * along
        if len(surface):  # along its ray from the center, onto the ellipsoid
            squared, ground = 0.0, surface.shape[1]
            for axis in range(ground):
                for other in range(ground):
                    lags = (probes[axis, i] - surface[ground, axis]) * (
                        probes[other, i] - surface[ground, other]
                    )
                    squared += surface[axis, other] * lags
            for axis in range(ground):
                center = surface[ground, axis]
                probes[axis, i] = center + (probes[axis, i] - center) / squared**0.5
    embed_rows(pointer(problem.model), pointer(probes), WIDTH, WIDTH)


@routine
def _strictness(problem: Problem, variances: Lanes, count: int, work: Work) -> Lanes:
    """In a gap between noisy samples the map is so flat that a hillshade shows what is small beside
    the variance. So a probe counts more as it is far from all members, and they are noisy."""
    axes, probes = problem.probes.shape[1], work.probes
    nearest, diagonal = splat(math.inf), 1e-300
    for j in range(count):
        squared = splat(0.0)
        for axis in range(axes):
            lag = load(pointer(probes), axis * WIDTH) - work.members[axis, j]
            squared += lag * lag
        nearest = minimum(nearest, squared)
    for axis in range(axes):
        diagonal += (probes[axis, 3] - probes[axis, 0]) ** 2
    gap = minimum(maximum((nearest / diagonal - _NO_GAP**2) / (_GAP**2 - _NO_GAP**2), 0.0), 1.0)
    return 1.0 + _STRICTER * gap * problem.noise / (problem.noise + variances)


@routine
def _solve_probes(problem: Problem, count: int, work: Work) -> tuple[Lanes, float]:
    """Fill `work.weights` with the probes' kriging weights, and then L⁻¹1. Returns the probes'
    variances without the nugget, and the variance of the mean."""
    size, panels, weights = padded(count), pointer(work.panels), pointer(work.weights)
    ones, variances = shifted(weights, WIDTH * size), pointer(work.duals)
    for at in range(0, (WIDTH + ROWS) * size, WIDTH):
        store(weights, at, problem.sill if at < WIDTH * size else 0.0)
    members = others(problem, work, work.members)
    for i in range(WIDTH):
        probe = shifted(pointer(work.probes), i)
        add_to_row(probe, members, count, -1.0, True, shifted(weights, i * size))
    for j in range(count):
        ones[j] = 1.0
    for first in range(0, WIDTH + ROWS, ROWS):
        solve_forward(panels, size, shifted(weights, first * size), size)
    doubt = 1 / product(ones, ones, size) if problem.ordinary else 0.0
    for i in range(WIDTH):
        row = shifted(weights, i * size)
        missing = 1 - product(row, ones, size)
        variances[i] = problem.sill - product(row, row, size) + doubt * missing**2
        for j in range(0, size, WIDTH):
            store(row, j, load(row, j) + doubt * missing * load(ones, j))
        solve_backward(panels, pointer(work.matrix), size, row)
    # The nugget is beyond any sample's help, and beside a large one all gains would look small.
    signal = maximum(load(variances, 0) - problem.nugget, 1e-12 * problem.sill)
    return signal / _strictness(problem, signal, count, work), doubt


@routine
def _compare_halves(
    problem: Problem, i: int, count: int, variances: Lanes, work: Work
) -> tuple[float, float]:
    """For the difference between the points i and i + 4, fill row i with its covariances. Returns
    its mean squared covariance with the probes' errors over their variance, and its variogram."""
    size, lanes, small = padded(count), work.probes.shape[1], pointer(work.duals)
    row, one = shifted(pointer(work.rows), i * size), shifted(pointer(work.points), i)
    for at in range(0, size, WIDTH):
        store(row, at, 0.0)
    store(small, 0, 0.0)
    store(small, WIDTH, 0.0)
    members, probes = others(problem, work, work.members), others(problem, work, work.probes)
    for half in range(2):
        point, sign = shifted(one, half * ROWS), 2.0 * half - 1.0
        add_to_row(point, members, count, sign, True, row)
        add_to_row(point, probes, lanes, sign, True, small)
    add_to_row(one, others(problem, work, work.points), lanes, 1.0, True, shifted(small, WIDTH))
    for first in range(0, WIDTH, ROWS):
        kriged = times_rows(row, shifted(pointer(work.weights), first * size), size)
        for probe in range(ROWS):
            small[first + probe] -= kriged[probe]
    return total(load(small, 0) * load(small, 0) / variances) / WIDTH, small[WIDTH + ROWS + i]


@routine
def _find_gains(groups: Groups, members: Array, problem: Problem, count: int, work: Work) -> float:
    """Each group's gain, as a share of the probes' variance. Returns their sum."""
    size, rows, points = padded(count), pointer(work.rows), pointer(work.points)
    variances, doubt = _solve_probes(problem, count, work)
    ones, least = shifted(pointer(work.weights), WIDTH * size), 1e-12 * problem.sill
    gains, unknown = pointer(work.gains), shifted(pointer(work.duals), 2 * WIDTH)
    overall, first = 0.0, 0
    while first < count and not groups.second[members[first]]:  # single places come first
        first += 1
    for start in range(first, count, ROWS):
        batch, doubtful = min(ROWS, count - start), False
        for i in range(batch):
            node = members[start + i]
            for axis in range(problem.centers.shape[1]):
                points[axis * WIDTH + i] = problem.centers[node + 1, axis]
                points[axis * WIDTH + ROWS + i] = problem.centers[groups.second[node], axis]
        embed_rows(pointer(problem.model), points, work.points.shape[1], work.points.shape[1])
        for i in range(batch):
            node = members[start + i]
            gains[start + i], semivariance = _compare_halves(problem, i, count, variances, work)
            error = problem.error[node + 1] + problem.error[groups.second[node]]
            # What the members leave unknown of the difference lies between its noise and all of it.
            noise = max(2 * problem.nugget + error, least)
            unknown[i] = max(2 * semivariance + error, least)
            doubtful |= gains[start + i] * (1 / noise - 1 / unknown[i]) > _NEGLIGIBLE
        if doubtful:
            solve_forward(pointer(work.panels), size, rows, size)
            for i in range(batch):
                row = shifted(rows, i * size)
                known = product(row, row, size) - doubt * product(row, ones, size) ** 2
                unknown[i] = max(unknown[i] - known, least)
        for i in range(batch):
            gains[start + i] /= unknown[i]
            overall += gains[start + i]
    return overall


@routine
def refine(
    groups: Groups, walk: Walk, problem: Problem, count: int, work: Work
) -> tuple[int, float]:
    """Split members until little is left to gain, and leave their system factored. Returns their
    number, and the smallest pivot relative to the sill."""
    _place_probes(problem, walk.cell, work)
    rounds = problem.rounds
    while True:
        pivot = factor_members(problem, walk.members, count, work) / problem.sill
        if not pivot > SMALLEST_PIVOT or not rounds or count == MOST_GROUPS:
            return count, pivot
        gain = _find_gains(groups, walk.members, problem, count, work)
        if not gain > _TOLERANCE:
            return count, pivot
        count = split_members(groups, walk, count, work.gains, gain, _TOLERANCE / 2)
        rounds = rounds - 1 if gain > _SURE_UP_TO else 0
