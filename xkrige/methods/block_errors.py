"""The joint belief about a block's points, on the Gaussian scale."""

from typing import NamedTuple

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.search.tree import build_tree
from xkrige.solve.columns import Columns
from xkrige.solve.observations import Targets
from xkrige.solve.system import System

_NODES, _SMALL_NODES = 1_024, 64


class Nodes(NamedTuple):
    """Some of a block's points, which stand for all."""

    rows: Array
    weights: Array


def lattice_nodes(count: int) -> Nodes:
    """Of a rectangle's points, a few that are spread over its rows and columns."""
    if count <= _SMALL_NODES:
        return Nodes(np.arange(count), np.full(count, 1 / count))
    stride = count / _SMALL_NODES
    rows = (np.arange(_SMALL_NODES) + np.arange(_SMALL_NODES) * 0.6180339887 % 1) * stride
    return Nodes(rows.astype(int), np.full(_SMALL_NODES, 1 / _SMALL_NODES))


def nodes_of(points: Array, weights: Array) -> Nodes:
    """Of many points, the middle one of each leaf of a tree."""
    if len(weights) <= _NODES:
        return Nodes(np.arange(len(weights)), weights)
    tree = build_tree(points, -(-len(weights) // _NODES))
    starts, shares = tree.edges[:-1], weights[tree.rows]
    mass = np.add.reduceat(shares, starts)
    leaf = np.repeat(np.arange(len(starts)), np.diff(tree.edges))
    middle = (
        np.add.reduceat(shares[:, None] * tree.points, starts) / np.maximum(mass, 1e-300)[:, None]
    )
    away = np.linalg.norm(tree.points - middle[leaf], axis=1)
    return Nodes(tree.rows[np.lexsort((away, leaf))[starts]], mass)


def matched_correlation(
    system: System, points: Array, spreads: Array, variance: Array, block: bool
) -> Array:
    """exp(-aγ) between the points (blocks, points, axes), which is a correlation for any variogram,
    with the a that gives each block its `variance`. `spreads` are weights times deviations. Only
    in a `block` does the nugget average out."""
    same = np.array_equal(
        points - points[:, :1], np.broadcast_to(points[0] - points[0, 0], points.shape)
    )
    lags = np.array([system.model.between(own, own) for own in points[: 1 if same else None]])
    lags = np.maximum(lags - (system.model.discontinuity if block else 0.0), 0)
    pairs = spreads[:, :, None] * spreads[:, None]
    rate, steepest = np.zeros(len(points)), 50 / np.maximum(lags.mean(axis=(1, 2)), 1e-300)
    for _ in range(5):  # Newton's method, on the logarithm
        parts = pairs * np.exp(-rate[:, None, None] * lags)
        whole, slope = parts.sum(axis=(1, 2)), (parts * lags).sum(axis=(1, 2))
        excess = np.log((whole + 1e-300) / (variance + 1e-300))
        rate = np.clip(rate + excess * whole / np.maximum(slope, 1e-200), 0, steepest)
    return np.exp(-rate[:, None, None] * lags)


def exact_correlation(columns: Columns, index: int, block: Targets, nodes: Nodes) -> Array | None:
    """Of the errors at one block's nodes; None if too many samples bear on them."""
    places = block.scattered()[nodes.rows]
    covariance = columns.error_covariance(index, places)
    if covariance is None:
        return None
    least = 1e-12 * columns.system(index).model.ceiling(0)
    deviation = np.sqrt(np.maximum(covariance.diagonal(), least))
    correlation = np.clip(covariance / np.outer(deviation, deviation), -1, 1)
    np.fill_diagonal(correlation, 1)
    return correlation
