"""A group of samples as one observation: their mean, at their center, with its noise."""

import numpy as np

from xkrige.compiled.jit import Array, floats, kernel
from xkrige.search.groups import Groups
from xkrige.solve.observations import Observations
from xkrige.variogram.packed import Packed

_ARM = 0.3  # a group's typical distance from its center, over its diagonal


class GroupMeans:
    """`error` is each node's variance beyond the variogram's. It is negative where averaging takes
    away more of the nugget than it adds.

    `diagonals` are the lags across the nodes' boxes.
    """

    def __init__(self, groups: Groups, samples: Observations, model: Packed, diagonals: Array):
        self._second, self._leaves = groups.second, groups.leaves
        nodes, inner = len(groups.second), groups.second > 0
        self._at_place = _shares_of_places(groups.leaves, samples.error)
        measured = np.bincount(groups.leaves, self._at_place**2 * samples.error, nodes)

        arm, span = np.zeros((2, nodes))
        origins = np.zeros((nodes, samples.coordinates.shape[1]))
        if samples.has_kinds:  # a node's kind is that of the first leaf that follows it
            origins[groups.leaves, -1] = samples.coordinates[:, -1]
            leaves = np.flatnonzero(~inner)
            origins = origins[leaves[np.searchsorted(leaves, np.arange(nodes))]]
        nugget = model.nuggets(origins) + _unshared(model, samples)
        arm[inner] = _rise(model, origins[inner], _ARM * diagonals[inner])
        span[inner] = _rise(model, origins[inner], 2 * _ARM * diagonals[inner])
        noise, self._share = measured + nugget, np.zeros(nodes)
        _weigh(groups.second, groups.places, arm, noise, self._share)
        # A mean is not the value at its center: it differs as the mean of two ends does. Under a
        # rough variogram, whose span is twice its arm, the mean is the steadier of the two, and
        # under a smooth one, with four times, ignoring the difference would magnify it.
        smoothness = np.clip(span / np.maximum(arm, 1e-300) - 2, 0, 1)
        misfit = np.maximum(2 * arm - span / 2, 0) * smoothness
        self.error = np.where(inner, noise + misfit - nugget, measured)

    def of(self, columns: Array) -> Array:
        """The means (nodes, columns) of columns given at the samples."""
        means = np.zeros((len(self._second), columns.shape[1]))
        _average(self._second, self._share, self._leaves, self._at_place, floats(columns), means)
        return means

    def settled(self, weights: Array) -> Array:
        """The same weights of nodes, on nodes of which none holds another."""
        weights = weights.copy()
        _hand_down(self._second, self._share, weights != 0, weights)
        return weights

    def of_samples(self, weights: Array) -> Array:
        """The weights of the samples that weights of nodes come to."""
        weights = weights.copy()
        _hand_down(self._second, self._share, np.ones(len(weights), bool), weights)
        return weights[self._leaves] * self._at_place


def _unshared(model: Packed, samples: Observations) -> float:
    """A place's own effect is one more nugget where places seldom repeat."""
    alone = samples.time and len(np.unique(samples.ground, axis=0)) > 0.8 * len(samples)
    return model.discontinuity - model.nugget if alone else 0.0


def _rise(model: Packed, origins: Array, lags: Array) -> Array:
    """The semivariance without the nugget. The origins differ at most in their kind."""
    ends, rises = origins.copy(), np.empty(len(lags))
    ends[:, : lags.shape[1]] = lags
    for kind in np.unique(origins[:, -1]):
        own = origins[:, -1] == kind
        origin = origins[own.argmax()]
        level = -float(model.nuggets(origin)) - (
            model.discontinuity - model.nugget if model.dimensions.time else 0.0
        )
        found = model.matrix(
            origin[None, None], np.ones(1), model.embed(ends[own]), level, apart=True
        )
        rises[own] = found[0, : own.sum()]
    return np.maximum(rises, 0)


def _shares_of_places(leaves: Array, error: Array) -> Array:
    """Each reading's share in the best mean of those at its place, which says all that they do."""
    least = np.full(leaves.max() + 1, np.inf)
    np.minimum.at(least, leaves, error)
    precision = np.divide(least[leaves], error, out=np.ones(len(error)), where=error > 0)
    return precision / np.bincount(leaves, precision)[leaves]


def other_readings(leaves: Array, error: Array, readings: Array) -> tuple[Array, Array]:
    """For each sample, the best mean (samples, columns) of the others at its place, and that mean's
    error variance, which is infinite if there are none."""
    exact = error == 0  # a place has at most one such
    precision = np.divide(1, error, out=np.zeros(len(error)), where=~exact)

    def of_others(values: Array) -> Array:
        return np.bincount(leaves, values)[leaves] - values

    known, rest = of_others(exact.astype(float)) > 0, of_others(precision)
    noise = np.divide(1, rest, out=np.full(len(error), np.inf), where=rest > 0)
    scale = np.where(rest > 0, noise, 0)
    means = [
        np.where(known, of_others(exact * column), scale * of_others(precision * column))
        for column in readings.T
    ]
    return np.transpose(means), np.where(known, 0, noise)


@kernel
def _weigh(second: Array, places: Array, scatter: Array, noise: Array, share: Array) -> None:
    """Each node's noise and its first child's share. Noisy samples count less, but only as far as
    their noise matters beside the field's own `scatter` within the node."""
    for node in range(len(second) - 1, -1, -1):
        if second[node]:
            one, other = node + 1, second[node]
            spread = scatter[node] + 1e-200
            first = noise[one] + spread / places[one]
            last = noise[other] + spread / places[other]
            share[node] = last / (first + last)
            noise[node] = share[node] ** 2 * noise[one] + (1 - share[node]) ** 2 * noise[other]


@kernel
def _average(
    second: Array, share: Array, leaves: Array, at_place: Array, columns: Array, means: Array
) -> None:
    for row in range(len(columns)):
        for k in range(columns.shape[1]):
            means[leaves[row], k] += at_place[row] * columns[row, k]
    for node in range(len(second) - 1, -1, -1):
        if second[node]:
            for k in range(columns.shape[1]):
                other = means[second[node], k]
                means[node, k] = other + share[node] * (means[node + 1, k] - other)


@kernel
def _hand_down(second: Array, share: Array, used: Array, weights: Array) -> None:
    """Pass a node's weight on to its children wherever a node below it is `used`."""
    for node in range(len(second) - 1, -1, -1):
        if second[node]:
            used[node] |= used[node + 1] | used[second[node]]
    for node in range(len(second)):
        if second[node] and (used[node + 1] or used[second[node]]):
            weights[node + 1] += share[node] * weights[node]
            weights[second[node]] += (1 - share[node]) * weights[node]
            weights[node] = 0
