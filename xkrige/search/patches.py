"""Overlapping patches that cover all space, and the groups of samples that each one uses.

The cube of the groups is halved until a cell, with a margin around it, holds few places. So cells
are small among dense samples and grow with the distance from them. They are found as they are
needed, but depend on the samples alone.
"""

import math
from typing import NamedTuple

import numpy as np

from xkrige.compiled.jit import Array, inline, kernel, routine
from xkrige.compiled.lanes import WIDTH, Pointer, pointer, shifted
from xkrige.search.groups import DEEPEST, Groups
from xkrige.search.heap import pop, push

MOST_GROUPS = 1024
MARGIN = 0.2  # of a cell's side: its weight falls from 1 to 0 between its edge less and plus this
PLACES = 112  # in a cell with its margin
FEWEST = 144  # groups of a patch
FEWEST_UNSCREENED = 352  # where near samples do not stand in for far ones
FURTHER = 336, 512  # the places and the groups with height or time, where more lies around a cell
_RING = 56  # the fewest of them beyond those places
_UNDER_BLOCKS = 272  # further places under a patch's blocks; larger ones are solved on their own
_HALF_GAINS = 0.25  # times what its parent does, as a rule
# Samples about one range away tell of a spherical structure what no nearer ones can. That counts
# where the range is within a few cells, and takes more groups, most of them at that distance.
_KINK_WITHIN = 6.0
_KINK_URGENCY = 4.0


class Reach(NamedTuple):
    """How far samples matter to a patch. Lengths are those in the space of the groups."""

    radius: float
    spread: float  # how far blocks reach from their centers
    kink: float  # the range of a spherical structure
    places: int  # the most in a cell with its margin
    fewest: int  # groups of a patch


class Walk(NamedTuple):
    """The state of a walk over the patches of some targets, and the patch at which it stands."""

    order: Array  # the targets; those of the patch come first
    pending: Array  # (depth, 2): a cell's depth, and the targets of its parent
    cells: Array  # (depth, 2, axes)
    top: Array  # one number: the last pending cell
    cell: Array  # (2, axes)
    region: Array  # (2, axes): the cell with its margin
    stack: Array
    heap: Array
    keys: Array
    members: Array  # the patch's groups: single places first
    listed: Array  # one number: how many


def start_walk(groups: Groups, targets: int) -> Walk:
    axes = groups.cube.shape[1]
    depth = DEEPEST * axes + 2
    pending, cells = np.empty((depth, 2), np.int64), np.empty((depth, 2, axes))
    pending[0], cells[0] = (0, targets), groups.cube
    return Walk(
        np.arange(targets),
        pending,
        cells,
        np.zeros(1, np.int64),
        np.empty((2, axes)),
        np.empty((2, axes)),
        np.empty(depth, np.int64),
        np.empty(MOST_GROUPS + 2, np.int64),
        np.empty(MOST_GROUPS + 2),
        np.empty(MOST_GROUPS + 2, np.int64),
        np.zeros(1, np.int64),
    )


@inline
def _gap(box: Pointer, other: Pointer, axes: int) -> float:
    """The squared distance between two boxes."""
    squared = 0.0
    for axis in range(axes):
        gap = max(box[axis] - other[axes + axis], other[axis] - box[axes + axis], 0.0)
        squared += gap * gap
    return squared


@inline
def _diagonal(box: Pointer, axes: int) -> float:
    squared = 0.0
    for axis in range(axes):
        squared += (box[axes + axis] - box[axis]) * (box[axes + axis] - box[axis])
    return math.sqrt(squared)


@routine
def _crowded(groups: Groups, most: int, walk: Walk) -> bool:
    """Whether the region holds too many places for one patch."""
    boxes, region, stack = pointer(groups.boxes), pointer(walk.region), pointer(walk.stack)
    axes, second, places = walk.region.shape[1], pointer(groups.second), pointer(groups.places)
    stack[0], top, count = 0, 0, 0
    while top >= 0 and count <= most:
        node = stack[top]
        top -= 1
        box, inside = shifted(boxes, node * 2 * axes), True
        if _gap(box, region, axes) > 0:
            continue
        for axis in range(axes):
            inside &= region[axis] <= box[axis] and box[axes + axis] <= region[axes + axis]
        if inside:
            count += places[node]
        elif second[node]:
            stack[top + 1], stack[top + 2] = second[node], node + 1
            top += 2
    return count > most


@routine
def next_patch(groups: Groups, reach: Reach, targets: Array, walk: Walk) -> int:
    """Move on to the next patch that covers any targets. Returns how many, or 0 at the end."""
    axes, points, order = targets.shape[1], pointer(targets), pointer(walk.order)
    cell, region, cells = pointer(walk.cell), pointer(walk.region), pointer(walk.cells)
    while walk.top[0] >= 0:
        top = walk.top[0]
        depth, count = walk.pending[top, 0], walk.pending[top, 1]
        for axis in range(axes):
            low, high = cells[top * 2 * axes + axis], cells[(top * 2 + 1) * axes + axis]
            margin = MARGIN * (high - low)
            cell[axis], cell[axes + axis] = low, high
            region[axis], region[axes + axis] = low - margin, high + margin
        if depth:
            axis, inside = (depth - 1) % axes, 0
            low, high = region[axis], region[axes + axis]
            for i in range(count):
                target = order[i]
                order[i], order[inside] = order[inside], target
                inside += (low < points[target * axes + axis]) & (
                    points[target * axes + axis] < high
                )
            count = inside
        if not count:
            walk.top[0] -= 1
            continue
        large = _diagonal(region, axes) > reach.radius / 2
        if depth == DEEPEST * axes or not (large or _crowded(groups, reach.places, walk)):
            walk.top[0] -= 1
            return count
        axis = depth % axes
        for i in range(2 * axes):
            cells[(top + 1) * 2 * axes + i] = cell[i]
        middle = (cell[axis] + cell[axes + axis]) / 2
        cells[top * 2 * axes + axis] = cells[(top * 2 + 3) * axes + axis] = middle
        for child in range(top, top + 2):
            walk.pending[child, 0], walk.pending[child, 1] = depth + 1, count
        walk.top[0] += 1
    return 0


@inline
def blend(point: Pointer, cell: Pointer, axes: int) -> float:
    """A patch's weight at a point, to be divided by the sum over all patches."""
    weight = 1.0
    for axis in range(axes):
        low, high = cell[axis], cell[axes + axis]
        inward = min(point[axis] - low, high - point[axis])
        ramp = min(max(0.5 + inward / (2 * MARGIN * (high - low)), 0.0), 1.0)
        weight *= ramp * ramp * (3 - 2 * ramp)
    return weight


@inline
def _urgency(box: Pointer, cell: Pointer, axes: int, reach: Reach) -> float:
    """How large a group looks from a cell."""
    size, diagonal = _diagonal(cell, axes) + 2 * reach.spread, _diagonal(box, axes)
    distance = max(math.sqrt(_gap(box, cell, axes)) - reach.spread, 0.0)
    for axis in range(axes):  # tells apart the groups of a lattice that would tie
        distance += 1e-4 * (axis + 1) * abs(box[axis] - cell[axis])
    urgency = diagonal / (distance * (1 + distance / size))
    if distance < reach.kink < min(distance + diagonal + size, _KINK_WITHIN * size):
        return max(urgency, _KINK_URGENCY * diagonal / reach.kink)
    return urgency


@routine
def choose_members(groups: Groups, reach: Reach, walk: Walk) -> int:
    """List the patch's groups: each place that it covers, and all others in groups that look
    equally large from it. Returns how many, or -1 if blocks cover too many places."""
    boxes, second, axes = pointer(groups.boxes), pointer(groups.second), walk.cell.shape[1]
    cell, region, stack = pointer(walk.cell), pointer(walk.region), pointer(walk.stack)
    heap, keys, members = pointer(walk.heap), pointer(walk.keys), pointer(walk.members)
    widest = min(reach.radius / 2 / (groups.cube[1, 0] - groups.cube[0, 0]), 1e30)
    near, far = reach.spread**2, (reach.radius + reach.spread) ** 2
    kinked = reach.kink < _KINK_WITHIN * _diagonal(cell, axes)
    fewest = max(reach.fewest, FEWEST_UNSCREENED if kinked else 0)
    stack[0], top = 0, 0
    singles = waiting = covered = 0
    while True:
        while top >= 0:
            node = stack[top]
            top -= 1
            box = shifted(boxes, node * 2 * axes)
            gap = _gap(box, region, axes)
            if gap > far:
                continue
            if singles + waiting == MOST_GROUPS or covered > reach.places + _UNDER_BLOCKS:
                return -1
            if not second[node]:
                members[singles] = node
                singles += 1
                covered += gap <= near
            elif gap <= near or groups.cells[node] > widest:
                stack[top + 1], stack[top + 2] = second[node], node + 1
                top += 2
            else:
                push(heap, keys, waiting, node, _urgency(box, cell, axes, reach))
                waiting += 1
        count = singles + waiting
        if not waiting or (count >= max(fewest, covered + _RING) and count % WIDTH == 0):
            break
        waiting -= 1
        node = pop(heap, keys, waiting)
        stack[0], stack[1], top = second[node], node + 1, 1
    for i in range(waiting):
        members[singles + i] = heap[i]
    return singles + waiting


@routine
def split_members(
    groups: Groups, walk: Walk, count: int, gains: Array, gain: float, enough: float
) -> int:
    """Split the groups that gain most, until what is left of their sum `gain` should be small
    `enough`. Returns the new number of members."""
    heap, keys, members = pointer(walk.heap), pointer(walk.keys), pointer(walk.members)
    second, singles, waiting = pointer(groups.second), 0, 0
    for i in range(count):
        if second[members[i]]:
            push(heap, keys, waiting, members[i], gains[i])
            waiting += 1
        else:
            singles += 1
    while waiting and count < MOST_GROUPS and (gain > enough or count % WIDTH):
        key = keys[0]
        waiting -= 1
        node = pop(heap, keys, waiting)
        gain -= key
        for half in range(2):
            child = second[node] if half else node + 1
            if second[child]:
                push(heap, keys, waiting, child, key * _HALF_GAINS)
                waiting += 1
                gain += key * _HALF_GAINS
            else:
                members[singles] = child
                singles += 1
        count += 1
    for i in range(waiting):
        members[singles + i] = heap[i]
    return count


@kernel
def list_patch(groups: Groups, reach: Reach, targets: Array, walk: Walk) -> bool:
    """Move on to the next patch and choose its members by distance. False at the end."""
    if not next_patch(groups, reach, targets, walk):
        return False
    walk.listed[0] = choose_members(groups, reach, walk)
    return True
