"""The local solver: nearby targets share most neighbors, and so most of the factorization.

For one tile of targets, a matrix has a row per sample that any of them uses, and the columns

    [ covariances with the samples | with the targets | trend | values ].

The *core* samples, which all use, come first and are eliminated once. Each target then factors
the Schur complement of its own few *fringe* samples, eight targets in lockstep. With y = L⁻¹c,
L⁻¹X and L⁻¹z at hand, prediction and variance are dot products.
"""

import math
from typing import NamedTuple

import numpy as np

from xkrige.compiled.cholesky import dot, eliminate, factor_lockstep
from xkrige.compiled.jit import Array, aligned, floats, kernel, routine
from xkrige.compiled.lanes import (
    WHOLE,
    WIDTH,
    Pointer,
    absolute,
    if_less,
    lane,
    load,
    look_up,
    maximum,
    minimum,
    pad,
    padded,
    pointer,
    shifted,
    splat,
    sqrt,
    store,
    total,
)
from xkrige.parallel import batches
from xkrige.search.nearest import TILE, Neighbors
from xkrige.solve.observations import Estimate, Observations, Targets
from xkrige.variogram.packed import (
    Packed,
    add_row,
    ceiling,
    embed_rows,
    is_bounded,
    is_plain,
    plain_triangle,
)

_COLUMNS_AT_ONCE = 128  # more would leave the cache


class _Problem(NamedTuple):
    block: bool
    model: Array
    coordinates: Array
    error: Array
    trend: Array
    values: Array
    points: Array  # (targets, points of a block, axes)
    weights: Array
    target_trend: Array
    within: Array


class _Work(NamedTuple):
    slots: Array  # per sample: its uses in this tile, then its row in the matrix
    members: Array
    points: Array  # embedded: the samples, then the targets
    scratch: Array
    basis: Array  # (terms, samples then targets)
    matrix: Array
    products: Array  # of the core's trend columns with its trend and value columns
    fringe: Array
    lockstep: Array
    small: Array


class _Tile(NamedTuple):
    start: int
    targets: int
    size: int
    core: int
    targets_at: int
    extras_at: int
    stride: int


def solve_local(
    model: Packed,
    samples: Observations,
    values: Array,
    targets: Targets,
    within: Array,
    neighbors: Neighbors,
) -> tuple[Estimate, Array, float]:
    """Krige `values` (samples, columns). Also returns the targets whose trend their neighbors
    cannot estimate, and the smallest pivot relative to the sill."""
    if values.shape[1] > _COLUMNS_AT_ONCE:
        parts = [
            solve_local(model, samples, values[:, part], targets, within, neighbors)
            for part in batches(values.shape[1], _COLUMNS_AT_ONCE)
        ]
        means = np.concatenate([estimate.mean for estimate, _, _ in parts])
        estimate, unestimable, pivot = parts[0]  # only the means depend on the values
        return estimate._replace(mean=means), unestimable, pivot
    count, most = neighbors.rows.shape
    terms, columns = samples.trend.shape[1], values.shape[1]
    extras = terms + columns
    rows = len(model.embedding)
    room = pad(min(len(values), 2 * most + 96))
    problem = _Problem(
        block=bool(targets.block),
        model=model.data,
        coordinates=floats(samples.coordinates),
        error=floats(samples.error),
        trend=floats(samples.trend),
        values=floats(values),
        points=floats(targets.points),
        weights=floats(targets.weights),
        target_trend=floats(targets.trend),
        within=floats(within),
    )
    work = _Work(
        np.zeros(len(values), np.int32),
        np.empty(2 * room + most, np.int64),
        aligned(rows, room + TILE),
        model.scratch(),
        aligned(terms, room + TILE),
        aligned(room + 1, room + pad(extras) + TILE + WIDTH),
        aligned(terms, pad(extras)),
        aligned(most + 1, WIDTH),
        aligned(most + 1 + extras, most, WIDTH),
        aligned(terms + 4, terms + 1, WIDTH),
    )
    out = np.empty((columns + 2, count))
    unestimable = np.zeros(count, np.bool_)
    pivot = _solve(problem, neighbors, work, out, unestimable)
    return Estimate(out[:columns], out[-2], out[-1]), unestimable, pivot


@routine
def _gather_members(found: Neighbors, start: int, stop: int, work: _Work) -> tuple[int, int, int]:
    """List the samples of as many targets as fit, core first. Returns (targets, samples, core)."""
    slots, members, rows = pointer(work.slots), pointer(work.members), pointer(found.rows)
    most, room = found.rows.shape[1], len(work.matrix) - 1
    size = active = 0
    entry = start
    while entry < stop:
        last, before = entry * most + found.counts[entry], size
        first = entry * most + (found.shared[entry] if active else 0)
        for i in range(first, last):
            members[room + size] = rows[i]
            size += int(slots[rows[i]] == 0)  # without a branch
            slots[rows[i]] += 1
        if size > room:
            for i in range(first, last):
                slots[rows[i]] -= 1
            size = before
            break
        if found.counts[entry] and not active:
            for i in range(first, first + found.shared[entry]):
                slots[rows[i]] = TILE  # counted once, for all
        active += int(found.counts[entry] > 0)
        entry += 1
    core, back = 0, size
    for i in range(size):
        sample = members[room + i]
        if slots[sample] >= active:
            members[core], slots[sample] = sample, core
            core += 1
        else:
            back -= 1
            members[back], slots[sample] = sample, back
    return entry - start, size, core


@routine
def _local_basis(problem: _Problem, order: Pointer, tile: _Tile, work: _Work) -> None:
    """The trend's terms, made orthonormal over the tile's samples.

    Terms that are nearly collinear in a small neighborhood would otherwise cost twice the digits.
    """
    basis, stride, width = pointer(work.basis), work.basis.shape[1], tile.targets_at
    end = width + padded(tile.targets)
    for term in range(len(work.basis)):
        row, before = term * stride, 0.0
        for i in range(width):
            basis[row + i] = problem.trend[work.members[i], term] if i < tile.size else 0.0
            before += basis[row + i] * basis[row + i]
        for i in range(padded(tile.targets)):
            target = order[tile.start + min(i, tile.targets - 1)]
            basis[row + width + i] = problem.target_trend[target, term]
        for other in range(0, row, stride):
            share = total(dot(basis, row, other, width // WIDTH)) / tile.size
            for i in range(0, end, WIDTH):
                store(basis, row + i, load(basis, row + i) - share * load(basis, other + i))
        after = total(dot(basis, row, row, width // WIDTH))
        varies = after > 1e-22 * before
        scale = math.sqrt(tile.size / after) if varies else 1.0
        for i in range(0, end, WIDTH):
            store(basis, row + i, load(basis, row + i) * (scale if varies or i >= width else 0.0))


@routine
def _fill_matrix(problem: _Problem, order: Pointer, tile: _Tile, work: _Work) -> float:
    """Set up the tile's matrix; returns the covariance at distance 0."""
    model, matrix, scratch = pointer(problem.model), pointer(work.matrix), pointer(work.scratch)
    points, width, places = pointer(work.points), work.points.shape[1], pointer(problem.points)
    axes, parts = problem.coordinates.shape[1], len(problem.weights)
    size, stride, end = tile.size, tile.stride, tile.targets_at + tile.targets
    for i in range(size):
        for axis in range(axes):
            points[axis * width + i] = problem.coordinates[work.members[i], axis]
    sill = ceiling(model, 0.0) if is_bounded(model) else 0.0
    plain = is_plain(model) and not problem.block
    for at in range(0, 0 if plain else size * stride, WIDTH):
        store(matrix, at, sill)
    # Points take one run per row. Blocks take the samples (part -1), then each of their points.
    for part in range(-1 if problem.block else 0, parts):
        for i in range(tile.targets):
            at = (order[tile.start + i] * parts + max(part, 0)) * axes
            for axis in range(axes):
                points[axis * width + tile.targets_at + i] = places[at + axis]
        embed_rows(model, points, width, end)
        if plain:
            plain_triangle(model, points, width, size, end, matrix, stride)
            break
        apart = problem.block and part >= 0
        weight = -problem.weights[part] if apart else -1.0
        stop = size if part < 0 else end
        for i in range(size):
            add_row(
                model,
                shifted(points, i),
                width,
                points,
                width,
                tile.targets_at if apart else i,
                stop,
                weight,
                apart,
                scratch,
                shifted(matrix, i * stride),
            )
    if not is_bounded(model):
        largest = 0.0
        for i in range(size):
            for j in range(i, size):
                largest = max(largest, -matrix[i * stride + j])
        sill = ceiling(model, largest)
        for at in range(0, size * stride, WIDTH):
            store(matrix, at, load(matrix, at) + sill)
    terms = len(work.basis)
    for i in range(size):
        sample, extras = work.members[i], i * stride + tile.extras_at
        matrix[i * stride + i] += problem.error[sample]
        store(matrix, extras + padded(terms + problem.values.shape[1]) - WIDTH, 0.0)
        for term in range(terms):
            matrix[extras + term] = work.basis[term, i]
        for column in range(problem.values.shape[1]):
            matrix[extras + terms + column] = problem.values[sample, column]
    return sill


@routine
def _core_products(tile: _Tile, work: _Work) -> None:
    matrix, width = shifted(pointer(work.matrix), tile.extras_at), work.products.shape[1]
    for term in range(len(work.products)):
        for column in range(0, width, WIDTH):
            product = splat(0.0)
            for row in range(0, tile.core * tile.stride, tile.stride):
                product += matrix[row + term] * load(matrix, row + column)
            store(pointer(work.products), term * width + column, product)


@routine
def _load_fringes(
    found: Neighbors, first: int, tile: _Tile, extras: int, sill: float, work: _Work
) -> int:
    """Put eight targets' fringe systems side by side: the matrix, then the rows c, X and z.

    Shorter fringes are padded with independent dummies. Returns the longest.
    """
    slots, rows, most = pointer(work.slots), pointer(found.rows), found.rows.shape[1]
    fringe, matrix, out = pointer(work.fringe), pointer(work.matrix), pointer(work.lockstep)
    lanes, size = min(WIDTH, tile.targets - first), 0
    for i in range(lanes):
        size = max(size, found.counts[tile.start + first + i] - tile.core)
    for i in range(WIDTH):
        entry, at = tile.start + first + i, i
        known, count = (found.shared[entry], found.counts[entry]) if i < lanes else (0, 0)
        for j in range(known, count):
            slot = slots[rows[entry * most + j]]
            fringe[at] = slot
            at += WIDTH * int(slot >= tile.core)  # a core sample is overwritten, without a branch
        while at < size * WIDTH:
            fringe[at] = -1
            at += WIDTH
        out[i] = tile.targets_at + first + i
    own, zero = load(out, 0) + WHOLE, tile.size * tile.stride
    matrix[zero], matrix[zero + 1] = 0.0, sill  # for the dummies
    for i in range(size):
        slot_i = load(fringe, i * WIDTH)
        row = slot_i * tile.stride
        for j in range(i + 1):
            slot_j = load(fringe, j * WIDTH)
            at_both = minimum(slot_i, slot_j) * tile.stride + maximum(slot_i, slot_j)
            store(
                out, (i * size + j) * WIDTH, WHOLE + if_less(slot_i, 0.0, zero + (i == j), at_both)
            )
        store(out, (size * size + i) * WIDTH, if_less(slot_i, 0.0, WHOLE + zero, row + own))
        for extra in range(extras):
            at_extra = if_less(slot_i, 0.0, zero, row + (tile.extras_at + extra))
            store(out, ((size + 1 + extra) * size + i) * WIDTH, WHOLE + at_extra)
    # Offsets come back from memory faster than out of their lanes.
    for i in range(size):
        for at in range(i * size * WIDTH, (i * size + i + 1) * WIDTH, WIDTH):
            look_up(matrix, out, at)
    for at in range(size * size * WIDTH, (size + 1 + extras) * size * WIDTH, WIDTH):
        look_up(matrix, out, at)
    return size


@routine
def _estimate(
    problem: _Problem,
    found: Neighbors,
    first: int,
    size: int,
    tile: _Tile,
    sill: float,
    work: _Work,
    out: Array,
    unestimable: Array,
) -> None:
    """Eight targets' results, from their whitened columns."""
    matrix, fringes, small = pointer(work.matrix), pointer(work.lockstep), pointer(work.small)
    terms, columns, products = len(work.basis), problem.values.shape[1], work.products
    own, core_end, run = tile.targets_at + first, tile.core * tile.stride, size * WIDTH
    y = size * run
    explained = dot(fringes, y, y, size)
    for row in range(0, core_end, tile.stride):
        explained += load(matrix, row + own) * load(matrix, row + own)
    # `small` holds R, the Cholesky factor of XᵀC⁻¹X with reciprocal diagonal, and four more rows.
    line = (terms + 1) * WIDTH
    fitted, gap, current = terms * line, (terms + 1) * line, (terms + 2) * line
    lanes, order = min(WIDTH, tile.targets - first), pointer(found.order)
    flagged = level = splat(0.0)
    for extra in range(terms + columns):
        x = y + (1 + extra) * run
        along = dot(fringes, x, y, size)
        for row in range(0, core_end, tile.stride):
            along += matrix[row + tile.extras_at + extra] * load(matrix, row + own)
        at, known = (extra * line, extra) if extra < terms else (current, terms)
        for j in range(known):
            value = dot(fringes, x, y + (1 + j) * run, size) + products[j, extra]
            value -= dot(small, at, j * line, j)
            store(small, at + j * WIDTH, value * load(small, j * line + j * WIDTH))
        if extra >= terms:
            along += dot(small, at, gap, terms)
            for i in range(lanes):
                out[extra - terms, order[tile.start + first + i]] = lane(along, i)
            continue
        square = dot(fringes, x, x, size) + products[extra, extra]
        if extra == 0:
            level = square
        pivot = square - dot(small, at, at, extra)
        floor = 1e-10 * (square + level)
        scale = if_less(floor, pivot, 1.0 / sqrt(pivot), 0.0)
        wanted = load(pointer(work.basis), extra * work.basis.shape[1] + own)
        missing = wanted - along - dot(small, at, gap, extra)
        flagged += if_less(floor, pivot, 0.0, absolute(missing))
        store(small, at + extra * WIDTH, scale)
        store(small, fitted + extra * WIDTH, (along - dot(small, at, fitted, extra)) * scale)
        store(small, gap + extra * WIDTH, missing * scale)
    penalty = dot(small, gap, gap, terms)
    variance = sill - explained + penalty
    deficit = sill - explained - penalty - 2.0 * dot(small, fitted, gap, terms)
    for i in range(lanes):
        target = order[tile.start + first + i]
        value = lane(variance, i) - problem.within[target]
        out[columns, target] = value if value > 1e-14 * sill else 0.0
        out[columns + 1, target] = lane(deficit, i)
        unestimable[target] = lane(flagged, i) > 1e-8 and found.counts[tile.start + first + i] > 0


@kernel
def _solve(
    problem: _Problem, found: Neighbors, work: _Work, out: Array, unestimable: Array
) -> float:
    order, extras = pointer(found.order), len(work.basis) + problem.values.shape[1]
    smallest, start = 1.0, 0
    for stop in found.tiles:
        while start < stop:
            count, size, core = _gather_members(found, start, stop, work)
            extras_at = padded(size) + padded(count)
            columns = extras_at + padded(extras)
            # An odd number of cache lines keeps the rows out of each other's cache sets.
            tile = _Tile(start, count, size, core, padded(size), extras_at, columns | WIDTH)
            if size:
                _local_basis(problem, order, tile, work)
                sill = _fill_matrix(problem, order, tile, work)
                pivots = splat(eliminate(pointer(work.matrix), tile.stride, size, columns, core))
                _core_products(tile, work)
                for first in range(0, count, WIDTH):
                    fringe = _load_fringes(found, first, tile, extras, sill, work)
                    rows = fringe + 1 + extras
                    pivots = minimum(factor_lockstep(pointer(work.lockstep), fringe, rows), pivots)
                    _estimate(problem, found, first, fringe, tile, sill, work, out, unestimable)
                for i in range(WIDTH):
                    smallest = min(smallest, lane(pivots, i) / sill)
            for i in range(size):
                work.slots[work.members[i]] = 0
            for entry in range(start, start + count):
                if found.counts[entry] == 0:
                    for row in range(len(out)):
                        out[row, order[entry]] = math.nan
            start += count
    return smallest
