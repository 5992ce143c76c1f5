"""What is believed about the value at a target: its mean, spread, quantiles and tail."""

import math
from typing import Protocol

import numpy as np
from scipy import special

from xkrige.compiled.jit import Array
from xkrige.methods.transforms import Transform
from xkrige.solve.observations import Estimate


class Distribution(Protocol):
    """Results for several levels are stacked along a new first axis."""

    def moments(self, variance: bool) -> tuple[Array, Array]: ...
    def quantiles(self, probabilities: Array) -> Array: ...
    def exceedance(self, thresholds: Array) -> Array: ...


def _above(mean: Array, variance: Array, cutoff: float) -> Array:
    # At a sample the variance is 0; the floor keeps rounding from tipping a tie with the cutoff.
    margin = mean - cutoff - 1e-12 * np.abs(mean) - np.where(variance == 0, 1e-14, 0.0)
    return special.ndtr(margin / np.sqrt(np.maximum(variance, 1e-200)))


class Mixture:
    """Equally likely normal members, along the first axis, seen through a transform's inverse.

    Plain kriging has one member; Bayesian kriging has one for each draw of the variogram.
    """

    def __init__(self, estimate: Estimate, transform: Transform | None):
        self._estimate, self._transform = estimate, transform

    def moments(self, variance: bool) -> tuple[Array, Array]:
        mean, spread, deficit = self._estimate
        if self._transform:
            # At a sample nothing is missing. Multiplying keeps a deficit that is NaN.
            deficit = deficit * np.where(spread == 0, 0.0, 1.0)
            center = self._transform.unbiased(mean, deficit).mean(axis=0)
            if not variance:
                return center, np.broadcast_to(np.nan, center.shape)
            errors = self._transform.squared_error(mean, spread, center)
            return center, np.where(spread == 0, 0, errors).mean(axis=0)
        if len(mean) == 1:
            return mean[0], spread[0]
        return mean.mean(axis=0), spread.mean(axis=0) + mean.var(axis=0)

    def quantiles(self, probabilities: Array) -> Array:
        scores = np.array([self._quantile(probability) for probability in probabilities])
        return self._transform.inverse(scores) if self._transform else scores

    def _quantile(self, probability: float) -> Array:
        mean, deviation = self._estimate.mean, np.sqrt(self._estimate.variance)
        own = mean + deviation * special.ndtri(probability)
        if len(own) == 1:
            return own[0]
        # Newton's method, kept between the members' own quantiles.
        low, high, guess = own.min(axis=0), own.max(axis=0), own.mean(axis=0)
        deviation = np.maximum(deviation, 1e-100)
        for _ in range(8):
            scores = (guess - mean) / deviation
            excess = special.ndtr(scores).mean(axis=0) - probability
            density = (np.exp(-(scores**2) / 2) / deviation).mean(axis=0) / math.sqrt(math.tau)
            low, high = np.where(excess < 0, guess, low), np.where(excess < 0, high, guess)
            step = guess - excess / np.maximum(density, 1e-200)
            guess = np.where((low <= step) & (step <= high), step, (low + high) / 2)
        return guess

    def exceedance(self, thresholds: Array) -> Array:
        cutoffs = self._transform.cutoff(thresholds) if self._transform else thresholds
        mean, variance, _ = self._estimate
        return np.array([_above(mean, variance, cutoff).mean(axis=0) for cutoff in cutoffs])


def order_exceedance(raw: Array) -> tuple[Array, Array]:
    """Probabilities over rising thresholds (first axis), brought into [0, 1] and into order by
    averaging an upward and a downward pass. Also returns how many changed."""
    clipped = np.clip(raw, 0, 1)
    upward = np.minimum.accumulate(clipped, axis=0)
    ordered = (upward + np.maximum.accumulate(clipped[::-1], axis=0)[::-1]) / 2
    return ordered, count_changes(raw, ordered)


def count_changes(raw: Array, corrected: Array) -> Array:
    """How many entries along the first axis moved by more than rounding."""
    changes = np.abs(corrected - raw)
    return np.where(np.isnan(changes).any(axis=0), np.nan, (changes > 1e-9).sum(axis=0))


def invert_exceedance(levels: Array, exceedance: Array, probabilities: Array) -> Array:
    """The levels at which an ordered exceedance curve, linear between `levels`, falls to 1 - p."""
    results = []
    for probability in probabilities:
        after = np.clip((exceedance > 1 - probability).sum(axis=0), 1, len(levels) - 1)
        high, low = (np.take_along_axis(exceedance, i[None], 0)[0] for i in (after - 1, after))
        share = np.clip((high - (1 - probability)) / np.maximum(high - low, 1e-300), 0, 1)
        results.append(levels[after - 1] + share * np.diff(levels)[after - 1])
    return np.array(results)
