"""Compiled walks of the tree: for one point's nearest samples, and for all within a radius."""

import math
from typing import NamedTuple

from xkrige.compiled.jit import Array, inline, routine
from xkrige.compiled.lanes import (
    WIDTH,
    Pointer,
    absolute,
    if_less,
    lane,
    less_bits,
    load,
    maximum,
    pointer,
    shifted,
    splat,
    tagged,
)
from xkrige.search.tree import Tree

SLACK = 1 + 1e-9  # keeps pruning clear of rounded ties
FLOOR = 1e-290  # keeps keys normal numbers, which are fast


class Work(NamedTuple):
    """The buffers of a search."""

    nodes: Array  # the stack of a walk
    keys: Array  # (sectors, quota) of the best so far, ascending
    best: Array
    filled: Array
    candidates: Array
    unsorted: Array
    unsorted_rows: Array
    listed: Array  # the candidates' rows
    center: Array  # of a tile, and then half its sides
    targets: Array  # (axes, TILE)
    ranking: Array  # each candidate's key for eight targets
    chosen: Array  # (words, WIDTH): a bit for each candidate
    to_plain: Array  # (axes, axes): from the tree's space
    hole: Array  # one number: the squared plain distance within which samples go with `skip`


@inline
def squared_distance(left: Pointer, right: Pointer, axes: int) -> float:
    squared = 0.0
    for axis in range(axes):
        squared += (left[axis] - right[axis]) * (left[axis] - right[axis])
    return squared


@inline
def box_distance(box: Pointer, point: Pointer, axes: int) -> float:
    squared = 0.0
    for axis in range(axes):
        gap = max(box[axis] - point[axis], point[axis] - box[axes + axis], 0.0)
        squared += gap * gap
    return squared


@routine
def _in_hole(sample: Pointer, point: Pointer, work: Work) -> bool:
    squared = 0.0
    for row in range(len(work.to_plain)):
        lag = 0.0
        for axis in range(len(work.to_plain)):
            lag += work.to_plain[row, axis] * (sample[axis] - point[axis])
        squared += lag * lag
    return squared < work.hole[0]


@inline
def sort_key(squared: float) -> float:
    return lane(tagged(squared + FLOOR, 0), 0)


@routine
def _sector(east: float, north: float, sectors: int) -> int:
    """Sectors run clockwise from the major axis; one on a boundary goes to the later."""
    return math.floor(math.atan2(east, north) * (sectors / math.tau) + 1e-9) % sectors


@routine
def _box_bound(box: Pointer, point: Pointer, axes: int, keys: Array) -> float:
    """The largest key still to be beaten in any sector that a box touches."""
    sectors, last = keys.shape[0], keys.shape[1] - 1
    west, east = box[0] - point[0], box[axes] - point[0]
    south, north = box[1] - point[1], box[axes + 1] - point[1]
    first, span = 0, sectors - 1
    if west > 0 or east < 0 or south > 0 or north < 0:
        # The box's outline, seen from the point, runs clockwise between these corners.
        first_x = west if south > 0 or (north >= 0 and west > 0) else east
        first_y = north if west > 0 or (east >= 0 and north < 0) else south
        final_x = east if south > 0 or (north >= 0 and east < 0) else west
        final_y = south if west > 0 or (east >= 0 and south > 0) else north
        first = _sector(first_x, first_y, sectors)
        final = _sector(final_x, final_y, sectors)
        span = (final - first) % sectors
    bound = 0.0
    for step in range(span + 1):
        bound = max(bound, keys[(first + step) % sectors, last])
    return bound


@routine
def nearest(tree: Tree, point: Pointer, limit: float, skip: int, work: Work) -> None:
    """Fill `work.keys`, `best` and `filled` with each sector's nearest, up to the key `limit`."""
    sectors, quota = work.keys.shape
    axes, leaves = tree.points.shape[1], len(tree.edges) - 1
    points, boxes, rows = pointer(tree.points), pointer(tree.boxes), pointer(tree.rows)
    keys, best, nodes = pointer(work.keys), pointer(work.best), pointer(work.nodes)
    filled, edges = pointer(work.filled), pointer(tree.edges)
    for sector in range(sectors):
        filled[sector] = 0
        keys[sector * quota + quota - 1], best[sector * quota + quota - 1] = limit, 2**31 - 1
    nodes[0] = 1  # the root
    depth = 1
    worst = limit
    while depth:
        depth -= 1
        node = nodes[depth]
        box = shifted(boxes, node * 2 * axes)
        gap = box_distance(box, point, axes)
        if gap > worst * SLACK:
            continue
        if sectors > 1 and gap > _box_bound(box, point, axes, work.keys) * SLACK:
            continue
        if node < leaves:
            left = shifted(boxes, node * 4 * axes)
            right = shifted(left, 2 * axes)
            nearer = int(box_distance(right, point, axes) < box_distance(left, point, axes))
            nodes[depth], nodes[depth + 1] = 2 * node + 1 - nearer, 2 * node + nearer
            depth += 2
            continue
        for i in range(edges[node - leaves], edges[node - leaves + 1]):
            key, row = sort_key(squared_distance(shifted(points, i * axes), point, axes)), rows[i]
            if key > worst or row == skip:
                continue
            if skip >= 0 and _in_hole(shifted(points, i * axes), point, work):
                continue
            sector = 0
            if sectors > 1:
                east, north = points[i * axes] - point[0], points[i * axes + 1] - point[1]
                sector = _sector(east, north, sectors)
            first = sector * quota
            at = first + quota - 1
            if key > keys[at] or (key == keys[at] and row > best[at]):
                continue
            if filled[sector] < quota:
                at = first + filled[sector]
                filled[sector] += 1
            while at > first and (
                keys[at - 1] > key or (keys[at - 1] == key and best[at - 1] > row)
            ):
                keys[at], best[at] = keys[at - 1], best[at - 1]
                at -= 1
            keys[at], best[at] = key, row
        worst = 0.0
        for sector in range(sectors):
            worst = max(worst, keys[sector * quota + quota - 1])


@routine
def collect(tree: Tree, inner: float, outer: float, work: Work) -> tuple[int, int]:
    """Points around a tile's box. Those within `inner` of all of it go to the end of
    `work.candidates`, and the others within `outer` of any of it to the start, by row. Both are
    squared. Returns their counts, or -1 if there is no room."""
    axes, leaves, room = tree.points.shape[1], len(tree.edges) - 1, len(work.candidates)
    columns, boxes, rows = pointer(tree.columns), pointer(tree.boxes), pointer(tree.rows)
    center, nodes, candidates = pointer(work.center), pointer(work.nodes), pointer(work.candidates)
    found, ranks, edges = pointer(work.unsorted), pointer(work.unsorted_rows), pointer(tree.edges)
    nodes[0] = 1  # the root
    depth = 1
    sure = unsure = 0
    while depth:
        depth -= 1
        node, squared = nodes[depth], 0.0
        for axis in range(axes):
            low, high = boxes[node * 2 * axes + axis], boxes[(node * 2 + 1) * axes + axis]
            gap = max(max(low - center[axis], center[axis] - high) - center[axes + axis], 0.0)
            squared += gap * gap
        if node < leaves or squared > outer:
            nodes[depth], nodes[depth + 1] = 2 * node + 1, 2 * node
            depth += 2 * (squared <= outer)
            continue
        for first in range(edges[node - leaves], edges[node - leaves + 1], WIDTH):
            near = far = splat(0.0)
            for axis in range(axes):
                away = absolute(load(columns, axis * tree.columns.shape[1] + first) - center[axis])
                least, most = maximum(away - center[axes + axis], 0.0), away + center[axes + axis]
                near, far = near + least * least, far + most * most
            count, inside = min(edges[node - leaves + 1] - first, WIDTH), less_bits(far, inner)
            around = ~(less_bits(outer, near) | inside)
            if sure + unsure + count >= room:
                return -1, -1
            for i in range(count):
                # Written to both lists and counted in at most one, which needs no branch.
                candidates[room - 1 - sure] = found[unsure] = first + i
                ranks[unsure] = rows[first + i]
                sure += inside >> i & 1
                unsure += around >> i & 1
    # Counting the lower rows sorts them without a branch.
    for first in range(0, unsure, WIDTH):
        own, lower = load(ranks, first), splat(0.0)
        for other in range(unsure):
            lower += if_less(ranks[other], own, 1.0, 0.0)
        for i in range(min(WIDTH, unsure - first)):
            candidates[int(lane(lower, i))] = found[first + i]
    return sure, unsure
