"""The mean of a transformed variable over blocks.

The nugget averages out of a block, but raises its mean. The variance follows from the points'
Hermite expansions and their errors' correlation. Quantiles and probabilities have no formula, so
they come from draws, which are the same in every run.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.methods.block_errors import (
    exact_correlation,
    lattice_nodes,
    matched_correlation,
    nodes_of,
)
from xkrige.methods.sampled import Sampled, strata
from xkrige.methods.transforms import Transform
from xkrige.solve.columns import Columns
from xkrige.solve.observations import Estimate, Targets

_TERMS = 10
_FEW_DRAWS, _MANY_DRAWS = 1_024, 4_096
_ENTRIES = 2**20


class _Member(NamedTuple):
    """What one variogram says of some blocks."""

    prediction: Array
    expectation: Array  # under an estimated trend it is not quite the unbiased prediction
    variance: Array
    draws: Array


def _is_small(blocks: Targets, columns: Columns) -> bool:
    """Whether they are blocks of few points, and so small against the range and the spacing.
    Under a count of neighbors, the points must also have about the same ones."""
    most = 256 if columns.rules.neighborhood.max_count is None else 64
    return len(blocks.weights) <= most * blocks.nodes and (blocks.compact or not blocks.covered)


def at_once(blocks: Targets, columns: Columns, sampled: bool) -> int:
    """How many blocks `BlockMean` takes."""
    if not _is_small(blocks, columns):
        return 1
    size = len(lattice_nodes(len(blocks.weights)).rows)
    return _ENTRIES // (size * (_FEW_DRAWS if sampled else size))


@functools.lru_cache(maxsize=4)
def _noise(points: int, draws: int) -> Array:
    return np.random.default_rng(0).normal(size=(points, draws))


def _smoothed(transform: Transform, scores: Array, nugget: float, unit: float) -> Array:
    """The mean of the inverse over the nugget, from a table that is the same for any scores."""
    if not nugget:
        return transform.inverse(scores)
    step = math.sqrt(unit) / 128
    below = np.floor(scores / step)
    table = transform.expectation(np.arange(below.min(), below.max() + 2) * step, nugget)
    rows = (below - below.min()).astype(np.intp)  # np.interp would search for each
    return table[rows] + (scores / step - below) * np.diff(table)[rows]


def _draws(
    deviation: Array, correlation: Array, slopes: Array, count: int, member: int, members: int
) -> Array:
    """Errors (blocks, points, draws). Their part that moves a block's mean most is stratified."""
    size = deviation.shape[1]
    try:
        root = np.linalg.cholesky(correlation + 1e-9 * np.eye(size))
    except np.linalg.LinAlgError:  # by rounding, next to a sample
        values, vectors = np.linalg.eigh(correlation)
        root = vectors * np.sqrt(np.maximum(values, 0))[:, None]
    lead = np.einsum("bp,bpq->bq", slopes, root) + 1e-150
    lead /= np.linalg.norm(lead, axis=1, keepdims=True)
    noise, scores = _noise(size, count)[:, member::members], strata(count)[0][member::members]
    noise = noise + lead[:, :, None] * (scores - lead @ noise)[:, None]
    return deviation[:, :, None] * (root @ noise)


class BlockMean:
    """For the columns `indices`, which are equally likely."""

    def __init__(
        self,
        columns: Columns,
        indices: Sequence[int],
        blocks: Targets,
        transform: Transform,
        sampled: bool,
    ):
        self._columns, self._transform = columns, transform
        self._small = _is_small(blocks, columns)
        # A large block takes the neighbors of all its parts.
        self._blocks = blocks if self._small else replace(blocks, covered=True)
        self._count = (_FEW_DRAWS if self._small else _MANY_DRAWS) if sampled else 0
        members = [self._member(index, n, len(indices)) for n, index in enumerate(indices)]
        predictions, expectations, variances, draws = zip(*members, strict=True)
        self._mean = np.mean(predictions, axis=0)
        self._variance = np.mean(np.add(variances, (expectations - self._mean) ** 2), axis=0)
        if sampled:
            weights = [strata(self._count)[1][n :: len(indices)] for n in range(len(indices))]
            self._sampled = Sampled(np.hstack(draws), np.concatenate(weights))

    def _points(self, index: int) -> Estimate:
        """Arrays (blocks, points)."""
        blocks = self._blocks
        shared = None if self._small else self._columns.around(index, blocks)
        found = shared.estimate(blocks.scattered(), np.array(0)) if shared else None
        if found is None or np.isnan(found.mean).any():
            found = self._columns.estimate(blocks.scattered(), np.array(index))
        return Estimate(*(array.reshape(len(blocks), -1) for array in found))

    def _member(self, index: int, number: int, members: int) -> _Member:
        blocks, transform = self._blocks, self._transform
        points = self._points(index)
        whole = self._columns.estimate(blocks, np.array(index)).variance
        variogram = self._columns.columns[index].scaled.variogram
        nugget = variogram.discontinuity if blocks.block else 0.0
        prediction = transform.unbiased(points.mean, points.deficit) @ blocks.weights
        expectation = transform.expectation(points.mean, points.variance + nugget) @ blocks.weights
        variance = 0 * prediction
        draws = np.repeat(prediction[:, None], len(range(number, self._count, members)), axis=1)
        known = np.flatnonzero(~np.isnan(prediction) & (whole > 0))
        if not len(known):
            return _Member(prediction, expectation, variance, draws)

        system = self._columns.system(index)
        nodes = (
            lattice_nodes(len(blocks.weights))
            if self._small
            else nodes_of(blocks.points[0], blocks.weights)
        )
        mean, spread = (array[np.ix_(known, nodes.rows)] for array in points[:2])
        deviation = np.sqrt(spread)
        spreads = nodes.weights * deviation
        exact = None if self._small else exact_correlation(self._columns, index, blocks, nodes)
        if exact is None:
            places = blocks.points[np.ix_(known, nodes.rows)]
            correlation = matched_correlation(system, places, spreads, whole[known], blocks.block)
        else:
            correlation = exact[None]
        # Where the nodes are only a part of the points, this gives the first term its true size.
        ratio = whole[known] / np.maximum(_quadratic(correlation, spreads), 1e-300)

        terms = transform.expansion(mean, spread + nugget, _TERMS)
        rest = transform.squared_error(mean, spread + nugget, terms[0]) - (terms[1:] ** 2).sum(
            axis=0
        )
        share = deviation / np.sqrt(np.maximum(spread + nugget, 1e-300))
        power, total = np.ones_like(correlation), np.zeros(len(known))
        for order, term in enumerate([*terms[1:], np.sqrt(np.maximum(rest, 0))], 1):
            power *= correlation
            total += _quadratic(power, nodes.weights * term * share**order)
        variance[known] = total * ratio
        if self._count:
            slopes = nodes.weights * terms[1] * share
            errors = _draws(deviation, correlation, slopes, self._count, number, members)
            values = _smoothed(
                transform,
                mean[:, :, None] + errors,
                nugget,
                float(variogram(system.samples.extent or 1)) or nugget,
            )
            center = (terms[0] @ nodes.weights)[:, None]
            drawn = (
                expectation[known, None]
                + (nodes.weights @ values - center) * np.sqrt(ratio)[:, None]
            )
            alike = np.isclose(ratio, 1, rtol=1e-3)[:, None] & (
                len(nodes.rows) == len(blocks.weights)
            )
            ends = values.min(axis=(1, 2))[:, None], values.max(axis=(1, 2))[:, None]
            draws[known] = np.clip(np.where(alike, nodes.weights @ values, drawn), *ends)
        return _Member(prediction, expectation, variance, draws)

    def moments(self, variance: bool) -> tuple[Array, Array]:
        return self._mean, self._variance

    def quantiles(self, probabilities: Array) -> Array:
        return self._sampled.quantiles(probabilities)

    def exceedance(self, thresholds: Array) -> Array:
        return self._sampled.exceedance(thresholds)


def _quadratic(matrices: Array, vectors: Array) -> Array:
    return np.vecdot(vectors, (matrices @ vectors[:, :, None])[:, :, 0])
