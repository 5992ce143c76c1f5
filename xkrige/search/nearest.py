"""Compiled searches for each target's neighbors.

Distances that agree to 36 bits count as tied, and a tie goes to the sample in the lower row. The
answer is then the same whichever targets are searched together.
"""

import math
from typing import NamedTuple

import numpy as np

from xkrige.compiled.jit import Array, aligned, floats, inline, kernel, routine
from xkrige.compiled.lanes import (
    TAG_BITS,
    WIDTH,
    Lanes,
    Pointer,
    if_less,
    lane,
    less_bits,
    load,
    lowest_bit,
    maximum,
    minimum,
    pad,
    padded,
    pointer,
    shifted,
    splat,
    sqrt,
    store,
    tagged,
)
from xkrige.search.tree import Tree
from xkrige.search.walk import FLOOR, SLACK, Work, collect, nearest, sort_key

TILE = 256
_HAIR = 1e-140  # more than the reach of samples that sit on the target, which is √FLOOR
# A tile's targets times its radius over its neighborhood's. Larger tiles share too little.
_SPREAD = 20.0
_WORD = 48  # bits that are summed in one float
_NO_TAG = 2**TAG_BITS - 1
_MOST_DRIFT = 0.3  # of the reach from one tile to the next, as a rule


class Neighbors(NamedTuple):
    """The neighbors of targets, which are listed tile by tile."""

    order: Array  # the target behind each entry
    tiles: Array  # tile j holds entries tiles[j]:tiles[j + 1]
    rows: Array  # (entries, most) sample rows, in no particular order
    counts: Array
    shared: Array  # so many leading rows are the same for the whole tile


class Skip(NamedTuple):
    """For each target, a sample to leave out, and the plain distance within which others go too."""

    rows: Array
    radii: Array
    to_plain: Array  # from the tree's space


class _Span(NamedTuple):
    """How far the last neighbor of each of a tile's targets is taken to lie."""

    least: float
    usual: float
    most: float


def find_neighbors(
    tree: Tree,
    targets: Array,
    most: int,
    radius: float = math.inf,
    sectors: int = 1,
    skip: Skip | None = None,
) -> Neighbors:
    """The `most` nearest within `radius`, shared out over sectors, but for those in `skip`."""
    count, axes = targets.shape
    quota = math.ceil(most / sectors)
    room = 8 * most + 64
    rows, radii, to_plain = skip or (np.empty(0), np.empty(0), np.eye(axes))
    skip = Skip(np.array(rows, np.int64), floats(radii), floats(to_plain))
    work = Work(
        np.empty(128, np.int64),
        np.empty((sectors, quota)),
        np.empty((sectors, quota), np.int32),
        np.empty(sectors, np.int64),
        np.empty(room, np.int64),
        np.empty(room, np.int64),
        aligned(room),
        np.empty(room, np.int32),
        np.empty(2 * axes),
        aligned(axes, pad(TILE)),
        aligned(room + 1, WIDTH, zeroed=False),
        aligned(room // _WORD + 1, WIDTH),
        skip.to_plain,
        np.zeros(1),
    )
    found = Neighbors(
        np.arange(count),
        np.zeros(count + 1, np.int64),
        np.empty((count, most), np.int32),
        np.zeros(count, np.int32),
        np.zeros(count, np.int32),
    )
    pending = np.empty(count + 1, np.int64)
    tiles = _search(tree, floats(targets), float(radius), skip, found, work, pending)
    return found._replace(tiles=found.tiles[: tiles + 1])


@routine
def _keep_nearest(work: Work, found: Neighbors, entry: int) -> None:
    """Copy what `nearest` found, less the farthest where the sectors hold too many."""
    keys, best, filled = work.keys, work.best, work.filled
    count = 0
    for sector in range(len(filled)):
        count += filled[sector]
    for _ in range(count - found.rows.shape[1]):
        farthest, key, row = 0, -1.0, 0
        for sector in range(len(filled)):
            last = filled[sector] - 1
            if last >= 0 and (
                keys[sector, last] > key or (keys[sector, last] == key and best[sector, last] > row)
            ):
                farthest, key, row = sector, keys[sector, last], best[sector, last]
        filled[farthest] -= 1
    count = 0
    for sector in range(len(filled)):
        for i in range(filled[sector]):
            found.rows[entry, count] = best[sector, i]
            count += 1
    found.counts[entry] = count


@inline
def _keys(targets: Pointer, point: Pointer, axes: int, tag: int) -> Lanes:
    squared = splat(0.0)
    for axis in range(axes):
        lag = load(targets, axis * TILE) - point[axis]
        squared += lag * lag
    return tagged(squared + FLOOR, tag)


@inline
def _count_below(keys: Pointer, count: int, bound: Lanes) -> Lanes:
    even = odd = splat(0.0)
    for at in range(0, count * WIDTH, 2 * WIDTH):
        even = if_less(load(keys, at), bound, even + 1.0, even)
        odd = if_less(load(keys, at + WIDTH), bound, odd + 1.0, odd)
    return even + odd


@routine
def _select(keys: Pointer, count: int, need: int, guess: float, slope: float) -> Lanes:
    """Each lane's `need`-th smallest key, or infinity. Counting brings a `guess` near, where one
    more key is worth a share of `slope` in it. The rest is stepped through four keys at a time."""
    bound = tagged(guess + FLOOR, _NO_TAG)
    factor = maximum(1.0 + (need - _count_below(keys, count, bound)) * slope, 0.25)
    bound = tagged(bound * factor, _NO_TAG)
    lacking = need - _count_below(keys, count, bound)
    # Lanes that have too many walk down, which is up among the negated keys.
    sign = if_less(0.0, lacking, 1.0, -1.0)
    steps, bound = if_less(0.0, lacking, lacking, 1.0 - lacking), bound * sign
    while less_bits(0.0, steps):
        a = b = c = d = splat(math.inf)
        for at in range(0, count * WIDTH, WIDTH):
            key = load(keys, at) * sign
            key = if_less(bound, key, key, math.inf)
            d, c = minimum(d, maximum(c, key)), minimum(c, maximum(b, key))
            b, a = minimum(b, maximum(a, key)), minimum(a, key)
        reached = if_less(steps, 2.5, if_less(steps, 1.5, a, b), if_less(steps, 3.5, c, d))
        bound = if_less(0.0, steps, reached, bound)
        steps = if_less(bound, math.inf, steps - 4.0, 0.0)
    return bound * sign


@routine
def _rank(
    tree: Tree, span: _Span, limit: float, work: Work, found: Neighbors, start: int, stop: int
) -> float:
    """Give each target of a tile its neighbors, eight targets at once. Returns their mean reach, or
    -1 if one's is outside the `span`, or there are too many candidates."""
    axes, most, room = tree.points.shape[1], found.rows.shape[1], len(work.candidates)
    inner, outer = span.least**2 / SLACK**2, span.most**2 * SLACK**2
    sure, unsure = collect(tree, inner / SLACK, outer * SLACK, work)
    if not 0 <= sure < most:
        return -1.0
    points, rows, candidates = pointer(tree.points), pointer(tree.rows), pointer(work.candidates)
    keys, out, listed = pointer(work.ranking), pointer(found.rows), pointer(work.listed)
    chosen, reaches = pointer(work.chosen), 0.0
    for j in range(sure + unsure):
        listed[j] = rows[candidates[room - 1 - j if j < sure else j - sure]]
    beyond = lane(tagged(limit, _NO_TAG), 0)
    store(keys, unsure * WIDTH, math.inf)
    for first in range(start, stop, WIDTH):
        targets = shifted(pointer(work.targets), first - start)
        for slot in range(unsure):
            store(
                keys,
                slot * WIDTH,
                _keys(targets, shifted(points, candidates[slot] * axes), axes, slot),
            )
        last = minimum(_select(keys, unsure, most - sure, span.usual**2, 2 / (axes * most)), beyond)
        if less_bits(outer, last) or less_bits(last, inner):
            return -1.0
        reaches += lane(sqrt(last), 0)
        for word in range(0, unsure, _WORD):
            bits, bit = splat(0.0), 1.0
            for slot in range(word, min(word + _WORD, unsure)):
                bits += if_less(last, load(keys, slot * WIDTH), 0.0, bit)
                bit *= 2
            store(chosen, word // _WORD * WIDTH, bits)
        for i in range(min(WIDTH, stop - first)):
            at = begin = (first + i) * most
            for j in range(sure):
                out[at + j] = listed[j]
            at += sure
            for word in range(0, unsure, _WORD):
                marks = int(chosen[word // _WORD * WIDTH + i])
                while marks:
                    out[at] = listed[sure + word + lowest_bit(marks)]
                    marks &= marks - 1
                    at += 1
            found.counts[first + i], found.shared[first + i] = at - begin, sure
    return reaches / (padded(stop - start) // WIDTH)


@routine
def _bound_tile(
    targets: Array, order: Pointer, start: int, stop: int, center: Pointer
) -> tuple[float, int]:
    """Set the center and the half sides of the targets' box; returns its half-diagonal and its
    longest axis."""
    axes, points = targets.shape[1], pointer(targets)
    squared, longest, widest = 0.0, 0, -1.0
    for axis in range(axes):
        low, high = math.inf, -math.inf
        for i in range(start, stop):
            value = points[order[i] * axes + axis]
            low = value if value < low else low
            high = value if value > high else high
        center[axis] = (low + high) / 2
        center[axes + axis] = half = max(high - center[axis], center[axis] - low)
        squared += half * half
        if half > widest:
            longest, widest = axis, half
    return math.sqrt(squared), longest


@routine
def _split(targets: Array, order: Pointer, start: int, stop: int, axis: int, at: float) -> int:
    axes, points, middle = targets.shape[1], pointer(targets), start
    for i in range(start, stop):
        target = order[i]
        order[i], order[middle] = order[middle], target
        middle += int(points[target * axes + axis] < at)  # without a branch
    return middle if start < middle < stop else (start + stop) // 2


@kernel
def _search(
    tree: Tree,
    targets: Array,
    radius: float,
    skip: Skip,
    found: Neighbors,
    work: Work,
    pending: Array,
) -> int:
    """Halve the targets until a tile is small against its neighborhood, then search it."""
    order, center, axes = pointer(found.order), pointer(work.center), targets.shape[1]
    sectors, quota = work.keys.shape
    limit = sort_key(min(radius * radius, 1e300))
    together = sectors == 1 and len(skip.rows) == 0
    nobody = -1  # no sample's row
    start = tiles = 0
    pending[0] = len(targets)
    depth = 1 if len(targets) else 0
    reach = math.inf
    while depth:
        stop = pending[depth - 1]
        count = stop - start
        half, axis = _bound_tile(targets, order, start, stop, center)
        spread = half * max(count, 24) / _SPREAD
        small, ranked = count == 1, False
        # The last tile's reach mostly holds for this one, which the ranking checks. Else, or for a
        # few targets, it is measured at the center, and then bounds every target's.
        for measured in range(2 if 1 < count <= TILE else 0):
            if measured:
                if spread > reach and count > 2 * WIDTH:
                    break
                nearest(tree, center, limit, nobody, work)
                reach = radius
                for sector in range(sectors):
                    reach = min(reach, math.sqrt(work.keys[sector, quota - 1]))
                small = spread <= reach
            if together and spread <= reach < math.inf:
                for each in range(axes):
                    for i in range(padded(count)):
                        work.targets[each, i] = targets[order[start + min(i, count - 1)], each]
                drift = half * SLACK + _HAIR if measured else min(half, _MOST_DRIFT * reach)
                span = _Span(max(reach - drift, 0.0), reach, min(reach + drift, radius))
                mean = _rank(tree, span, limit, work, found, start, stop)
                if mean >= 0:
                    reach, small, ranked = min(mean, radius), True, True
                    break
                small = measured > 0 and count <= WIDTH
        if not small:
            pending[depth] = _split(targets, order, start, stop, axis, center[axis])
            depth += 1
            continue
        if not ranked:
            for entry in range(start, stop):
                point = shifted(pointer(targets), order[entry] * axes)
                own = nobody
                if len(skip.rows):
                    own, work.hole[0] = skip.rows[order[entry]], skip.radii[order[entry]] ** 2
                nearest(tree, point, limit, own, work)
                _keep_nearest(work, found, entry)
                found.shared[entry] = 0
        tiles += 1
        found.tiles[tiles] = start = stop
        depth -= 1
    return tiles
