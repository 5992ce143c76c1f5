"""A distribution that is given by draws, where no formula serves."""

import numpy as np
from scipy import special

from xkrige.compiled.jit import Array

_WIDER = 1.5  # strata reach so much farther into the tails, and weigh less there


def strata(count: int) -> tuple[Array, Array]:
    """Rising standard normal scores, and their weights."""
    scores = _WIDER * special.ndtri((np.arange(count) + 0.5) / count)
    weights = np.exp(-(scores**2) / 2 * (1 - _WIDER**-2))
    return scores, weights / weights.sum()


class Sampled:
    """`draws` (targets, draws), whose `weights` sum to 1."""

    def __init__(self, draws: Array, weights: Array):
        self._draws, self._weights = draws, weights
        order = np.argsort(draws, axis=1, kind="stable")
        self._sorted = np.take_along_axis(draws, order, axis=1)
        below = np.cumsum(weights[order], axis=1) - weights[order] / 2
        # Against normal scores a smooth distribution is nearly straight, also in its tails.
        self._scores = special.ndtri(np.clip(below, 1e-15, 1 - 1e-15))

    def moments(self, variance: bool) -> tuple[Array, Array]:
        mean = self._sorted[:, 0] + (self._draws - self._sorted[:, :1]) @ self._weights
        return mean, (self._draws - mean[:, None]) ** 2 @ self._weights

    def quantiles(self, probabilities: Array) -> Array:
        scores = special.ndtri(probabilities)
        return np.array([_along(self._scores, self._sorted, score) for score in scores])

    def exceedance(self, thresholds: Array) -> Array:
        found = []
        for threshold in thresholds + 1e-12 * np.abs(thresholds):
            inside = special.ndtr(-_along(self._sorted, self._scores, threshold))
            inside[threshold < self._sorted[:, 0]] = 1
            inside[threshold >= self._sorted[:, -1]] = 0
            found.append(inside)
        return np.array(found)


def _along(rising: Array, heights: Array, at: float) -> Array:
    """Each row's straight line through its points, held beyond the ends."""
    after = np.clip((rising <= at).sum(axis=1), 1, rising.shape[1] - 1)
    pair = np.arange(len(rising)), np.array([after - 1, after])
    (left, right), (low, high) = rising[pair], heights[pair]
    return low + np.clip((at - left) / np.maximum(right - left, 1e-300), 0, 1) * (high - low)
