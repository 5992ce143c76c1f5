"""The samples as nested groups: a tree that halves a cube along each axis in turn.

The cube's lattice depends on one length alone, so that any window on the samples finds the same
groups in it.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from xkrige.compiled.jit import Array, floats, kernel
from xkrige.compiled.lanes import pointer

DEEPEST = 80  # halvings along one axis; by then a float has run out of digits
_ROOM = 64  # the cube is so many times as large as the samples' reach from the origin, at least
_IRRATIONAL = 0.37 * math.sqrt(math.pi / 3)  # keeps the lattice off round coordinates


class Groups(NamedTuple):
    """Node 0 holds all samples. A node's first child follows it, and a leaf is one place."""

    cube: Array  # (2, axes): its lower and upper corner
    boxes: Array  # (nodes, 2, axes), tight around the samples
    second: Array  # each node's second child; 0 for a leaf
    places: Array  # how many leaves it holds
    cells: Array  # the diagonal of the smallest cell that holds it, over the cube's side
    leaves: Array  # the leaf of each sample


def build_groups(points: Array, length: float, kinds: Array | None = None) -> Groups:
    """Samples of different `kinds`, by which they are sorted, share only nodes that are always
    split."""
    axes = points.shape[1]
    side = _IRRATIONAL * length
    while side < _ROOM * max(np.abs(points).max(), length):
        side *= 4
    # A third of the way along, the origin is far from a cell's edge at every size. Samples that lie
    # in a plane through it, as those of a small part of the globe do, are then never split by it.
    cube = np.outer([-side / 3, 2 * side / 3], np.ones(axes))
    starts = np.empty(0, int) if kinds is None else np.flatnonzero(np.diff(kinds)) + 1
    return functools.reduce(_joined, (_within(cube, own) for own in np.split(points, starts)))


def _joined(one: Groups, other: Groups) -> Groups:
    start = 1 + len(one.second)
    box = np.array(
        [np.minimum(one.boxes[0], other.boxes[0])[0], np.maximum(one.boxes[0], other.boxes[0])[1]]
    )
    seconds = [np.where(own.second, own.second + by, 0) for own, by in ((one, 1), (other, start))]
    return Groups(
        one.cube,
        np.concatenate([box[None], one.boxes, other.boxes]),
        np.concatenate([[start], *seconds], dtype=np.int32),
        np.concatenate([one.places[:1] + other.places[0], one.places, other.places]),
        np.concatenate([[np.inf], one.cells, other.cells], dtype=np.float32),
        np.concatenate([one.leaves + 1, other.leaves + start]),
    )


def _within(cube: Array, points: Array) -> Groups:
    count, axes = points.shape
    room = 2 * count - 1
    groups = Groups(
        cube,
        np.empty((room, 2, axes)),
        np.zeros(room, np.int32),
        np.ones(room, np.int32),
        np.zeros(room, np.float32),
        np.empty(count, np.int32),
    )
    pending = np.empty((DEEPEST * axes + 2, 4), np.int64)
    cells = np.empty((len(pending), 2, axes))
    nodes = _build(floats(points).copy(), np.arange(count), groups, pending, cells)
    _, boxes, second, places, diagonals, leaves = groups
    return Groups(cube, boxes[:nodes], second[:nodes], places[:nodes], diagonals[:nodes], leaves)


@kernel
def _build(points: Array, rows: Array, groups: Groups, pending: Array, cells: Array) -> int:
    """Returns the number of nodes. It sorts the points and their rows as it goes."""
    axes, flat = points.shape[1], pointer(points)
    boxes, second = groups.boxes, groups.second
    pending[0, 0], pending[0, 1], pending[0, 2], pending[0, 3] = 0, len(points), 0, -1
    for axis in range(axes):
        cells[0, 0, axis], cells[0, 1, axis] = groups.cube[0, axis], groups.cube[1, axis]
    node, top = 0, 0
    while top >= 0:
        start, stop, depth = pending[top, 0], pending[top, 1], pending[top, 2]
        if pending[top, 3] >= 0:
            second[pending[top, 3]] = node
        widest = 0.0
        for axis in range(axes):
            low, high = math.inf, -math.inf
            for i in range(start, stop):
                low, high = min(low, flat[i * axes + axis]), max(high, flat[i * axes + axis])
            boxes[node, 0, axis], boxes[node, 1, axis] = low, high
            widest = max(widest, high - low)
        axis, at, parts = 0, 0.0, False
        while widest > 0 and depth < DEEPEST * axes and not parts:
            axis = depth % axes
            at = (cells[top, 0, axis] + cells[top, 1, axis]) / 2
            depth += 1
            parts = boxes[node, 0, axis] < at <= boxes[node, 1, axis]
            if not parts:
                cells[top, 1 if boxes[node, 1, axis] < at else 0, axis] = at
        if not parts:
            for i in range(start, stop):
                groups.leaves[rows[i]] = node
            node, top = node + 1, top - 1
            continue
        middle, squared = start, 0.0
        for i in range(start, stop):
            below = flat[i * axes + axis] < at
            rows[i], rows[middle] = rows[middle], rows[i]
            for each in range(axes):
                one, other = i * axes + each, middle * axes + each
                flat[one], flat[other] = flat[other], flat[one]
            middle += below
        for each in range(axes):
            squared += (cells[top, 1, each] - cells[top, 0, each]) ** 2
            for corner in range(2):
                cells[top + 1, corner, each] = cells[top, corner, each]
        groups.cells[node] = math.sqrt(squared) / (groups.cube[1, 0] - groups.cube[0, 0])
        cells[top, 0, axis] = cells[top + 1, 1, axis] = at
        pending[top, 0], pending[top, 2], pending[top, 3] = middle, depth, node
        top += 1
        pending[top, 0], pending[top, 1], pending[top, 2], pending[top, 3] = (
            start,
            middle,
            depth,
            -1,
        )
        node += 1
    for parent in range(node - 1, -1, -1):
        if second[parent]:
            groups.places[parent] = groups.places[parent + 1] + groups.places[second[parent]]
    return node
