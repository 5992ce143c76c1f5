"""Semivariances averaged over blocks."""

import functools

import numpy as np
from scipy.spatial import KDTree

from xkrige.compiled.jit import Array
from xkrige.parallel import batches
from xkrige.search.tree import build_tree, leaf_slots
from xkrige.solve.observations import Targets
from xkrige.variogram.packed import Packed

DIRECT_UP_TO = 20_000
_LEAF = 64
_LAGS = 128  # that are kept apart
_NEAR = 2.2  # leaves within this many times the sum of their radii are summed point by point


def within_blocks(model: Packed, targets: Targets) -> Array:
    """The mean semivariance between the points of each block; 0 for point targets."""
    if not targets.is_mean or not len(targets):
        return np.zeros(len(targets))
    if targets.nodes > 1:
        return _within_prisms(model, targets)
    if targets.shape is not None:
        shared = _within_shape(model, targets.shape.tobytes(), targets.weights.tobytes())
        return np.full(len(targets), shared)
    if len(targets.weights) > 8 * _LEAF:
        return np.array([double_sum(model, points, targets.weights) for points in targets.points])
    pairs = np.repeat(np.arange(len(targets)), 2).reshape(-1, 2)
    return model.pair_sums(targets.points, targets.weights, pairs)


def lag_classes(model: Packed, nodes: Array, others: Array) -> tuple[Array, Array]:
    """The lags between two sets of nodes along the further axes, and each one's share of the
    pairs. Of many, those within a twentieth of each other are merged."""
    lags = (nodes[:, None] - others).reshape(-1, nodes.shape[1])
    if model.dimensions.time:
        lags[:, -1] = np.abs(lags[:, -1])
    for width in 1e-9, 0.05:
        classes = np.hstack([np.sign(lags), np.round(np.log(np.abs(lags) + 1e-300) / width)])
        number = np.unique(classes, axis=0, return_inverse=True)[1].ravel()
        if number.max() < _LAGS:
            break
    counts = np.bincount(number)
    return np.transpose([np.bincount(number, own) / counts for own in lags.T]), counts / len(lags)


def between_lines(
    model: Packed, places: Array, others: Array, classes: tuple[Array, Array], apart: bool
) -> Array:
    """The semivariances between places on the ground, averaged over classes of further lags."""
    lags, shares = classes
    level, others = (np.pad(own, ((0, 0), (0, lags.shape[1]))) for own in (places, others))
    moved = level[:, None] + np.pad(lags, ((0, 0), (places.shape[1], 0)))
    return model.matrix(moved, shares, model.embed(others), apart=apart)[:, : len(others)]


def _within_prisms(model: Packed, targets: Targets) -> Array:
    ground, nodes = model.dimensions.ground, targets.nodes
    weights = targets.weights[::nodes] * nodes

    @functools.cache
    def classes(along: bytes) -> tuple[Array, Array]:
        own = np.frombuffer(along).reshape(nodes, -1)
        return lag_classes(model, own, own)

    @functools.cache
    def within(footprint: bytes, along: bytes) -> float:
        places = np.frombuffer(footprint).reshape(-1, ground)
        sums = [
            between_lines(model, places[part], places, classes(along), targets.block) @ weights
            for part in batches(len(places), 256)
        ]
        return float(np.concatenate(sums) @ weights)

    shapes = (
        targets.points - targets.points[:, :1] if targets.shape is None else targets.shape[None]
    )
    found = [
        within(own[::nodes, :ground].tobytes(), own[:nodes, ground:].tobytes()) for own in shapes
    ]
    return np.broadcast_to(found, len(targets))


@functools.lru_cache(maxsize=128)
def _within_shape(model: Packed, points: bytes, weights: bytes) -> float:
    shares = np.frombuffer(weights)
    return double_sum(model, np.frombuffer(points).reshape(len(shares), -1), shares)


def double_sum(model: Packed, points: Array, weights: Array) -> float:
    """Σᵢ Σⱼ wᵢ wⱼ γᵢⱼ for weights of either sign, with the nugget counted at i = j too.

    Large sets take linear time: seen from afar, a leaf of the KD-tree is replaced by a few points
    with its weight, center and spread.
    """
    points, weights = points[weights != 0], weights[weights != 0]
    if not len(points):
        return 0.0
    tree = build_tree(points, _LEAF)
    rows, real = leaf_slots(tree, int(np.diff(tree.edges).max()))
    fine_points, fine_weights = points[rows], np.where(real, weights[rows], 0)
    # Under further axes, what is far on the ground may be near along them, and the other way.
    mixed = model.dimensions.further or (model.has_kinds and np.ptp(points[:, -1]))
    if len(points) <= DIRECT_UP_TO or mixed:
        pairs = np.column_stack(np.triu_indices(len(rows)))
        return _sum_pairs(model, fine_points, fine_weights, pairs)
    halves = [_summarize(fine_points, np.maximum(sign * fine_weights, 0), sign) for sign in (1, -1)]
    coarse_points, coarse_weights = (
        np.concatenate(parts, axis=1) for parts in zip(*halves, strict=True)
    )
    near = _near_pairs(tree.boxes[len(rows) :])
    overall = double_sum(model, coarse_points.reshape(-1, points.shape[1]), coarse_weights.ravel())
    near_fine = _sum_pairs(model, fine_points, fine_weights, near)
    return overall + near_fine - _sum_pairs(model, coarse_points, coarse_weights, near)


def _sum_pairs(model: Packed, points: Array, weights: Array, pairs: Array) -> float:
    both_ways = np.where(pairs[:, 0] == pairs[:, 1], 1, 2)
    return float(model.pair_sums(points, weights, pairs) @ both_ways)


def _summarize(points: Array, weights: Array, sign: int) -> tuple[Array, Array]:
    """Two points on each principal axis of each leaf, which keep its first two moments."""
    axes = points.shape[2]
    mass = weights.sum(axis=1)
    shares = weights / np.where(mass > 0, mass, 1)[:, None]
    center = np.einsum("lp,lpa->la", shares, points)[:, None]
    scatter = np.einsum("lp,lpa,lpb->lab", shares, points - center, points - center)
    variances, directions = np.linalg.eigh(scatter)
    arms = (directions * np.sqrt(axes * np.maximum(variances, 0))[:, None]).swapaxes(1, 2)
    summary = np.concatenate([center + arms, center - arms], axis=1)
    return summary, np.repeat(sign * mass[:, None] / (2 * axes), 2 * axes, axis=1)


def _near_pairs(boxes: Array) -> Array:
    centers = boxes.mean(axis=1)
    radii = np.linalg.norm(boxes[:, 1] - boxes[:, 0], axis=1) / 2
    found = KDTree(centers).query_ball_point(centers, 2 * _NEAR * radii)
    first = np.repeat(np.arange(len(found)), list(map(len, found)))
    second = np.concatenate(found)
    distance = np.linalg.norm(centers[first] - centers[second], axis=1)
    larger = (radii[first] > radii[second]) | ((radii[first] == radii[second]) & (first <= second))
    keep = larger & (distance <= _NEAR * (radii[first] + radii[second]))
    return np.column_stack([first, second])[keep]
