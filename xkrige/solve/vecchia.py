"""Vecchia's conditionals, eight in lockstep, and how they change with the covariances.

A conditional's samples have the covariances LLᵀ, with its own sample last. Its *filter* f is the
last row of L⁻¹. For a column z, its *dual* g is L⁻ᵀw, where w is L⁻¹z with the last entry halved.
A change Δ of the covariances then moves the log of its deviation by fᵀΔf / 2, and fᵀz by -fᵀΔg.
"""

from xkrige.compiled.cholesky import factor_lockstep
from xkrige.compiled.jit import Array, kernel, routine
from xkrige.compiled.lanes import WIDTH, Pointer, lane, load, pointer, shifted, splat, store
from xkrige.variogram.changes import LAGS, ROW, Program, find_changes
from xkrige.variogram.packed import add_semivariances


@routine
def _gather(sets: Array, first: int, values: Array, out: Pointer) -> None:
    """The columns of `values` at eight sets of samples, as (columns, set, lanes)."""
    members, source = pointer(sets), pointer(values)
    size, columns = sets.shape[1], values.shape[1]
    for column in range(columns):
        for i in range(WIDTH):
            start = min(first + i, len(sets) - 1) * size
            for j in range(size):
                sample = max(members[start + j], 0)
                out[(column * size + j) * WIDTH + i] = source[sample * columns + column]


@routine
def _substitute_back(factor: Pointer, size: int, present: Pointer, row: Pointer) -> None:
    """Replace a row by L⁻ᵀ times it, with 0 at the dummies."""
    for j in range(size - 1, -1, -1):
        line, at = shifted(factor, j * size * WIDTH), j * WIDTH
        found = load(row, at) * load(present, at) / load(line, at)
        store(row, at, found)
        for k in range(0, at, WIDTH):
            store(row, k, load(row, k) - found * load(line, k))


@kernel
def condition(
    data: Array,
    sill: float,
    points: Array,
    error: Array,
    columns: Array,
    sets: Array,
    places: Array,
    systems: Array,
    present: Array,
    scratch: Array,
    out: Array,
    duals: Array,
) -> float:
    """`out` (eights, 1 + columns, lanes) gets the deviations and the whitened columns. `duals`
    (eights, rows, set, lanes) gets the filter and the duals, as far as it has rows for them.
    Returns the smallest pivot."""
    model, matrix, real = pointer(data), pointer(systems), pointer(present)
    left, right = pointer(scratch), pointer(places)
    size, rows, smallest = sets.shape[1], points.shape[1], sill
    run, last = size * WIDTH, (size - 1) * WIDTH
    noise = shifted(real, run)
    for eight in range(len(out)):
        first = eight * WIDTH
        _gather(sets, first, points, right)
        _gather(sets, first, error, noise)
        _gather(sets, first, columns, shifted(matrix, size * run))
        for i in range(WIDTH):
            start = min(first + i, len(sets) - 1) * size
            for j in range(size):
                real[j * WIDTH + i] = pointer(sets)[start + j] >= 0
        for j in range(size):
            entries, count = shifted(matrix, j * run), j * WIDTH
            for row in range(rows):
                store(left, row * WIDTH, load(right, row * run + count))
            for k in range(0, count, WIDTH):
                store(entries, k, sill)
            rest = shifted(left, rows * WIDTH)
            add_semivariances(model, left, right, run, count, -1.0, False, rest, entries)
            for k in range(0, count, WIDTH):
                store(entries, k, load(entries, k) * load(real, k) * load(real, count))
            store(entries, count, sill + load(noise, count))
        pivots = factor_lockstep(matrix, size, len(systems))
        for i in range(WIDTH):
            smallest = min(smallest, lane(pivots, i))
        for row in range(out.shape[1]):
            at = (eight * out.shape[1] + row) * WIDTH
            store(pointer(out), at, load(matrix, (size - 1 + row) * run + last))
        for row in range(duals.shape[1]):
            dual = shifted(pointer(duals), (eight * duals.shape[1] + row) * run)
            for k in range(0, run, WIDTH):
                store(dual, k, load(matrix, (size - 1 + row) * run + k) if row else splat(0.0))
            store(dual, last, 0.5 * load(dual, last) if row else splat(1.0))
            _substitute_back(matrix, size, real, dual)
    return smallest


@kernel
def differentiate(
    program: Program,
    points: Array,
    sets: Array,
    duals: Array,
    pairs: Array,
    places: Array,
    rows: Array,
    weights: Array,
    out: Array,
) -> None:
    """Add fᵀΔf and each fᵀΔg to `out` (eights, changes, 1 + columns, lanes). The `pairs` of a set's
    samples cover one triangle of Δ, and fill whole rows."""
    place, work, weight, ends = pointer(places), pointer(rows), pointer(weights), pointer(pairs)
    run, sides, changes = sets.shape[1] * WIDTH, duals.shape[1], len(program.results)
    for eight in range(len(out)):
        _gather(sets, eight * WIDTH, points, place)
        filter_ = shifted(pointer(duals), eight * sides * run)
        sums = shifted(pointer(out), eight * changes * sides * WIDTH)
        for first in range(0, len(pairs), ROW // WIDTH):
            for at in range(0, ROW, WIDTH):
                pair = 2 * (first + at // WIDTH)
                j, k = ends[pair] * WIDTH, ends[pair + 1] * WIDTH
                for axis in range(points.shape[1]):
                    lag = load(place, axis * run + j) - load(place, axis * run + k)
                    store(work, (LAGS + axis) * ROW + at, lag)
                one, other = load(filter_, j), load(filter_, k) if j != k else splat(0.0)
                for side in range(sides):
                    dual = shifted(filter_, side * run)
                    store(weight, side * ROW + at, one * load(dual, k) + other * load(dual, j))
            find_changes(program, work)
            for change in range(changes):
                delta = shifted(work, program.results[change] * ROW)
                for side in range(sides):
                    own, at = shifted(weight, side * ROW), (change * sides + side) * WIDTH
                    even, odd = load(sums, at), splat(0.0)
                    for k in range(0, ROW, 2 * WIDTH):
                        even += load(delta, k) * load(own, k)
                        odd += load(delta, k + WIDTH) * load(own, k + WIDTH)
                    store(sums, at, even + odd)
