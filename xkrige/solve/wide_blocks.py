"""Blocks too large to solve like a point. Any weights have an exact error variance, so theirs may
be pieced together."""

from dataclasses import replace

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.solve.blocks import double_sum, within_blocks
from xkrige.solve.observations import Observations, Targets
from xkrige.solve.plain_solvers import GlobalSolver
from xkrige.solve.solver import Solver, pieces
from xkrige.variogram.packed import Packed

WHOLE_UP_TO = 2_500  # the most neighbors of a block that is solved whole
_PIECE = 600


def block_weights(
    solver: Solver, block: Targets, near: Array, terms: int | None, metric: Array
) -> Array:
    """The pool's weights for one block, from the neighbors of the points `near`; NaN if these have
    none. They reproduce at most the first `terms` of the trend."""
    points = block.points[0]
    weights = np.zeros(len(solver.pool))
    rows = solver.rows_near(near)
    if not len(rows):
        return weights + np.nan
    if len(rows) <= WHOLE_UP_TO or isinstance(solver, GlobalSolver):
        whole = replace(block, trend=block.trend[:, :terms])
        weights[rows] = solver.dense(rows, terms).weights(whole)[0][0]
        return weights
    parts = [(part, rows) for part, rows in pieces(solver, points, _PIECE, metric) if len(rows)]
    share = sum(block.weights[part].sum() for part, _ in parts)
    constants = solver.pool.constants
    for part, rows in parts:
        mass = block.weights[part].sum()
        piece = replace(
            block, points=points[None, part], weights=block.weights[part] / mass, nodes=1
        )
        piece = replace(piece, trend=block.trend[:, :constants])
        weights[rows] += mass / share * solver.dense(rows, constants).weights(piece)[0][0]
    return solver.settled(weights)


def error_variance(model: Packed, block: Targets, used: Observations, weights: Array) -> float:
    """Of the block's mean less the weighted observations, of which those at one place adjoin."""
    if model.dimensions.further:
        return _plain_variance(model, block, used, weights)
    points = np.concatenate([block.points[0], used.coordinates])
    variance = -double_sum(model, points, np.concatenate([block.weights, -weights]))
    place = np.cumsum(np.diff(used.coordinates, axis=0, prepend=np.nan).any(axis=1))
    if used.has_kinds:
        shared = np.unique(used.positions, axis=0, return_inverse=True)[1].ravel()
        _, first, kind = np.unique(used.coordinates[:, -1].round(), True, True)
        sums = np.zeros((shared.max() + 1, len(first)))
        np.add.at(sums, (shared, kind), weights)
        each = used.coordinates[first]
        variance += np.vecdot(sums @ model.nuggets(each[:, None], each), sums).sum()
    else:
        variance += model.nugget * (np.bincount(place, weights) ** 2).sum()
    return variance + weights**2 @ used.error + model.ceiling(0) * (1 - weights.sum()) ** 2


def _plain_variance(model: Packed, block: Targets, used: Observations, weights: Array) -> float:
    """Pair by pair, since places' and instants' own effects allow no short cut."""
    embedded, count = model.embed(used.coordinates), len(used)
    toward = model.matrix(block.points, block.weights, embedded, apart=block.block)
    among = model.matrix(used.coordinates[None], weights, embedded)
    variance = (2 * toward - among)[0, :count] @ weights - within_blocks(model, block)[0]
    return variance + weights**2 @ used.error + model.ceiling(0) * (1 - weights.sum()) ** 2
