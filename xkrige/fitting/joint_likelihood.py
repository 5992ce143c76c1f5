"""The likelihood of several variables under a coregionalization, with its gradient.

Beyond a few hundred samples it is Vecchia's, by blocks: the places are put in levels from coarse to
fine, and each block of a level is conditioned on the nearest earlier samples of every variable.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from xkrige.compiled.jit import Array
from xkrige.errors import IllConditionedError
from xkrige.search.tree import build_tree
from xkrige.solve.observations import Observations
from xkrige.variogram.dimensions import Dimensions
from xkrige.variogram.model import Structure
from xkrige.variogram.packed import Packed


class Block(NamedTuple):
    """Samples of which the first `given` only condition the others."""

    places: Array
    kinds: Array  # (samples, variables), with a 1 in each row
    together: Array  # 1 for the pairs at one place
    error: Array
    columns: Array  # the trend, then the values
    given: int


class Slopes(NamedTuple):
    """The negative log-likelihood, and its derivatives."""

    value: float
    by_matrix: Array  # (terms, variables, variables), the nugget's first
    by_change: Array


def _block(samples: Observations, given: Array, own: Array) -> Block:
    part = samples[np.concatenate([given, own])]
    kinds = np.eye(int(samples.coordinates[:, -1].max()) + 1)[part.coordinates[:, -1].astype(int)]
    together = (cdist(part.positions, part.positions) <= samples.tolerance).astype(float)
    columns = np.column_stack([part.trend, part.values])
    return Block(part.positions, kinds, together, part.error, columns, len(given))


def _nearest_earlier(samples: Observations, near: Array, own: Array, count: int) -> Array:
    distance = cdist(samples.positions[near], samples.positions[own]).min(axis=1)
    near = near[np.argsort(np.round(distance / (samples.extent or 1), 9), kind="stable")]
    kinds, turn = samples.coordinates[near, -1], np.zeros(len(near))
    for kind in np.unique(kinds):
        turn[kinds == kind] = np.arange(np.count_nonzero(kinds == kind))
    return near[np.argsort(turn, kind="stable")[:count]]


def blocks_of(samples: Observations, size: int, most: int, exact_up_to: int) -> list[Block]:
    """At most about `most` blocks, each of `size` samples and as many that condition them."""
    if len(samples) <= exact_up_to:
        return [_block(samples, np.empty(0, int), np.arange(len(samples)))]
    rng, kinds = np.random.default_rng(0), samples.coordinates[:, -1].astype(int)
    points = np.round(samples.positions / (samples.extent or 1) * 2.0**30)  # alike in any unit
    place = np.unique(points, axis=0, return_inverse=True)[1].ravel()
    # A place comes as early as its rarest variable needs, so that no level lacks one.
    rarity = np.full(place.max() + 1, np.inf)
    np.minimum.at(rarity, place, np.bincount(kinds)[kinds])
    order = np.argsort((rng.random(len(rarity)) * rarity)[place], kind="stable")
    ends = [2 * size]
    while ends[-1] < len(samples):
        ends.append(len(samples) if 5 * ends[-1] > len(samples) else 4 * ends[-1])
    blocks, rank = [_block(samples, order[:0], order[: ends[0]])], np.full(len(samples), -1)
    for level, (start, stop) in enumerate(itertools.pairwise(ends)):
        leaves = build_tree(points[order[start:stop]], size)
        own = np.split(order[start:stop][leaves.rows], leaves.edges[1:-1])
        turns = rng.permutation(len(own))
        rank[order[:start]] = -1
        for turn, rows in zip(turns, own, strict=True):
            rank[rows] = turn
        by_kind = [order[:stop][kinds[order[:stop]] == kind] for kind in np.unique(kinds)]
        trees = [(rows, KDTree(points[rows])) for rows in by_kind if len(rows)]
        share = max((most - len(blocks)) // (len(ends) - 1 - level), 1)
        for number in rng.permutation(len(own))[:share]:
            center = points[own[number]].mean(axis=0)
            near = [r[t.query(center, [*range(1, min(8 * size, len(r)) + 1)])[1]] for r, t in trees]
            earlier = np.concatenate(near)[rank[np.concatenate(near)] < turns[number]]
            given = _nearest_earlier(samples, earlier, own[number], size)
            blocks.append(_block(samples, given, own[number]))
    return blocks


def _correlations(model: Packed, places: Array) -> Array:
    ones = model.matrix(places[:, None], -np.ones(1), model.embed(places), 1.0)
    return ones[:, : len(places)]


def slopes(
    blocks: Sequence[Block],
    structures: Sequence[Structure],
    matrices: Array,
    changes: Sequence[Sequence[tuple[int, Structure]]],
    restricted: bool,
) -> Slopes:
    """Each of the `changes` replaces some structures, and gets what that adds to first order."""
    axes = Dimensions(blocks[0].places.shape[1])
    models = [Packed(structure, axes) for structure in structures]
    changed = [[(term, Packed(structure, axes)) for term, structure in own] for own in changes]
    factored, value = [], 0.0
    for block in blocks:
        shapes = [block.together, *(_correlations(model, block.places) for model in models)]
        amounts = [block.kinds @ matrix @ block.kinds.T for matrix in matrices]
        covariance = np.diag(block.error)
        for shape, amount in zip(shapes, amounts, strict=True):
            covariance += shape * amount
        root, failed = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
        if failed:
            raise IllConditionedError("The variables' covariance is singular.")
        value += np.log(root.diagonal()[block.given :]).sum()
        inverse = lapack.dtrtri(root, lower=True, overwrite_c=True)[0]
        factored.append((shapes, amounts, inverse, inverse @ block.columns))

    whitened = np.vstack([own[-1][b.given :] for b, own in zip(blocks, factored, strict=True)])
    trend, values = whitened[:, :-1], whitened[:, -1]
    sizes, directions = np.linalg.eigh(trend.T @ trend)
    kept = sizes > 1e-12 * sizes.max(initial=0)
    basis = directions[:, kept] / np.sqrt(sizes[kept])
    to_residual = np.append(-basis @ (basis.T @ (trend.T @ values)), 1)
    value += np.sum((whitened @ to_residual) ** 2) / 2 + len(values) * math.log(math.tau) / 2
    mix = to_residual[:, None]
    if restricted:  # the trend's own whitened columns then act as residuals do
        value += (np.log(sizes[kept]).sum() - kept.sum() * math.log(math.tau)) / 2
        mix = np.hstack([mix, np.vstack([basis, np.zeros(basis.shape[1])])])

    by_matrix, by_change = np.zeros(matrices.shape), np.zeros(len(changes))
    for block, (shapes, amounts, inverse, columns) in zip(blocks, factored, strict=True):
        given, columns = block.given, columns @ mix
        before, whole = inverse[:given].T @ columns[:given], inverse.T @ columns
        factors = np.hstack([inverse[given:].T, before, whole])
        signs = np.repeat([0.5, -0.5], [factors.shape[1] - mix.shape[1], mix.shape[1]])
        by_covariance = (factors * signs) @ factors.T
        for term, shape in enumerate(shapes):
            by_matrix[term] += block.kinds.T @ (by_covariance * shape) @ block.kinds
        by_shape = [by_covariance * amount for amount in amounts[1:]]
        for number, own in enumerate(changed):
            for term, model in own:
                difference = _correlations(model, block.places) - shapes[term + 1]
                by_change[number] += np.vdot(by_shape[term], difference)
    return Slopes(value, by_matrix, by_change)
