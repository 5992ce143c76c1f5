"""SciPy's KD-tree, laid out as plain arrays that kernels walk and that pickle as they are."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from xkrige.compiled.jit import Array, floats
from xkrige.compiled.lanes import WIDTH
from xkrige.parallel import thread_map

_HALVED_FROM = 2**17


class Tree(NamedTuple):
    """A balanced tree. Node 1 is the root, node i has children 2i and 2i + 1, and the upper half
    of the nodes are leaves."""

    points: Array  # (n, axes), in the tree's order
    rows: Array  # each point's row in the input
    boxes: Array  # (nodes, 2, axes): lower and upper corner
    edges: Array  # leaf j holds points edges[j]:edges[j + 1]
    columns: Array  # the points transposed, with a vector to spare


def _order(points: Array, leaf_size: int) -> Array:
    """Many points are halved here, so that both halves are sorted at once."""
    if len(points) < _HALVED_FROM:
        return KDTree(points, leaf_size, compact_nodes=False).indices
    longest = np.argmax([np.ptp(column) for column in points.T])
    halves = np.split(np.argpartition(points[:, longest], len(points) // 2), [len(points) // 2])
    return np.concatenate(
        thread_map(lambda half: half[_order(points.take(half, axis=0), leaf_size)], halves)
    )


def build_tree(points: Array, leaf_size: int = 16) -> Tree:
    """Index the points. Boxes come from the points themselves, so any order would be correct."""
    count, axes = points.shape
    # Ties, as on a lattice, would move SciPy's splits off the middle. Only the order is kept.
    nudge = np.arange(count) * 0.6180339887498949 % 1 * (1e-11 * np.abs(points).max())
    rows = _order(points + nudge[:, None], leaf_size)
    ordered = floats(points.take(rows, axis=0))
    edges = np.array([0, count])
    while np.diff(edges).max() > leaf_size:
        middles = edges[:-1] + np.diff(edges) // 2
        edges = np.append(np.column_stack([edges[:-1], middles]).ravel(), count)
    level = len(edges) - 1
    boxes = np.zeros((2 * level, 2, axes))
    for corner, pick in enumerate((np.minimum, np.maximum)):
        boxes[level:, corner] = pick.reduceat(ordered, edges[:-1])
        nodes = level
        while nodes > 1:
            children = boxes[nodes : 2 * nodes, corner]
            boxes[nodes // 2 : nodes, corner] = pick(children[::2], children[1::2])
            nodes //= 2
    return Tree(
        ordered,
        rows.astype(np.int32),
        boxes,
        edges,
        floats(np.pad(ordered.T, ((0, 0), (0, WIDTH)))),
    )


def leaf_slots(tree: Tree, width: int) -> tuple[Array, Array]:
    """The input rows of each leaf (leaves, width), and which slots are real, not padding."""
    slots = tree.edges[:-1, None] + np.arange(width)
    last = tree.edges[1:, None] - 1
    return tree.rows[np.minimum(slots, last)], slots <= last
