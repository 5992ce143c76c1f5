"""Compiled searches for each target's neighbors.

Distances that agree to 36 bits count as tied, and a tie goes to the sample in the lower row. The
answer is then the same whichever targets are searched together.
"""

import math
from typing import NamedTuple

import numpy as np

from xkrige.compiled.jit import Array, aligned, floats, inline, kernel, routine
from xkrige.compiled.lanes import (
    WIDTH,
    Lanes,
    Pointer,
    if_less,
    lane,
    load,
    maximum,
    minimum,
    pad,
    padded,
    pointer,
    shifted,
    splat,
    store,
    tag_at,
    tagged,
)
from xkrige.search.tree import Tree
from xkrige.search.walk import FLOOR, SLACK, Work, collect, nearest, sort_key

TILE = 256
_HAIR = 1e-140  # more than the reach of samples that sit on the target, which is √FLOOR
# A tile's targets times its radius over its neighborhood's. Larger tiles share too little.
_SPREAD = 20.0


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
        np.empty(axes),
        aligned(axes, pad(TILE)),
        aligned(most, WIDTH),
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


@routine
def _rank(
    tree: Tree,
    sure: int,
    unsure: int,
    limit: float,
    work: Work,
    found: Neighbors,
    start: int,
    stop: int,
) -> None:
    """Give each target of a tile the sure candidates and its nearest unsure ones, eight at once."""
    axes, most = tree.points.shape[1], found.rows.shape[1]
    points, rows, candidates = pointer(tree.points), pointer(tree.rows), pointer(work.candidates)
    ranking, out = pointer(work.ranking), pointer(found.rows)
    need, room = min(most - sure, unsure), len(work.candidates)
    listed = pointer(work.listed)
    for j in range(sure + unsure):
        listed[j] = rows[candidates[room - 1 - j if j < sure else j - sure]]
    beyond = lane(tagged(limit, len(work.candidates)), 0)
    for first in range(start, stop, WIDTH):
        targets = shifted(pointer(work.targets), first - start)
        for rank in range(need):
            store(ranking, rank * WIDTH, beyond)
        for slot in range(0, unsure if need else 0, 2):
            one = _keys(targets, shifted(points, candidates[slot] * axes), axes, slot)
            other = splat(beyond)
            if slot + 1 < unsure:
                other = _keys(targets, shifted(points, candidates[slot + 1] * axes), axes, slot + 1)
            low, high = minimum(one, other), maximum(one, other)
            # Two keys go into each lane's sorted list in one pass, without a branch.
            last, before = splat(0.0), splat(math.inf)
            for at in range(0, min(need, slot + 2) * WIDTH, WIDTH):
                here = load(ranking, at)
                store(
                    ranking, at, minimum(here, minimum(maximum(last, low), maximum(before, high)))
                )
                last, before = here, last
        counts = splat(sure)
        for at in range(0, need * WIDTH, WIDTH):
            counts += if_less(load(ranking, at), beyond, 1.0, 0.0)
        for i in range(min(WIDTH, stop - first)):
            count, at = int(lane(counts, i)), (first + i) * most
            found.counts[first + i], found.shared[first + i] = count, sure
            for j in range(sure):
                out[at + j] = listed[j]
            for j in range(count - sure):
                out[at + sure + j] = listed[sure + tag_at(ranking, j * WIDTH + i)]


@routine
def _bound_tile(
    targets: Array, order: Pointer, start: int, stop: int, center: Pointer
) -> tuple[float, int]:
    """Set the center of the targets' box; returns its half-diagonal and its longest axis."""
    axes, points = targets.shape[1], pointer(targets)
    squared, longest, widest = 0.0, 0, -1.0
    for axis in range(axes):
        low, high = math.inf, -math.inf
        for i in range(start, stop):
            value = points[order[i] * axes + axis]
            low = value if value < low else low
            high = value if value > high else high
        center[axis] = (low + high) / 2
        half = max(high - center[axis], center[axis] - low)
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
    nobody = -len(targets) - 1  # no sample's row; numba would compile anew for a literal
    start = tiles = 0
    pending[0] = len(targets)
    depth = 1 if len(targets) else 0
    reach = math.inf
    while depth:
        stop = pending[depth - 1]
        count = stop - start
        half, axis = _bound_tile(targets, order, start, stop, center)
        small = count == 1
        sure = unsure = -1
        spread = half * max(count, 24) / _SPREAD
        # Going by the last tile's reach spares most searches for tiles that are too large.
        if 1 < count <= TILE and (spread <= 1.3 * reach or count <= 2 * WIDTH):
            nearest(tree, center, limit, nobody, work)
            reach = radius
            for sector in range(sectors):
                reach = min(reach, math.sqrt(work.keys[sector, quota - 1]))
            small = spread <= reach
            if small and together:
                # Every target's neighbors lie within `outer`; all use those within `inner`.
                outer = min(reach + 2 * half, radius + half) * SLACK + _HAIR
                inner = max(reach / SLACK - 2 * half * SLACK - _HAIR, 0.0)
                sure, unsure = collect(tree, inner * inner, outer * outer, work)
                small = sure >= 0 or count <= WIDTH
        if not small:
            pending[depth] = _split(targets, order, start, stop, axis, center[axis])
            depth += 1
            continue
        if sure >= 0:
            for axis in range(axes):
                for i in range(padded(count)):
                    work.targets[axis, i] = targets[order[start + min(i, count - 1)], axis]
            _rank(tree, sure, unsure, limit, work, found, start, stop)
        else:
            for entry in range(start, stop):
                point = shifted(pointer(targets), order[entry] * axes)
                own = nobody
                if len(skip.rows):
                    own, work.hole[0] = skip.rows[order[entry]], skip.radii[order[entry]] ** 2
                nearest(tree, point, limit, own, work)
                _keep_nearest(work, found, entry)
        tiles += 1
        found.tiles[tiles] = start = stop
        depth -= 1
    return tiles
