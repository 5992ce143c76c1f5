"""Samples that are known only to lie in an interval of the Gaussian scale: ties and non-detects.

Expectation propagation finds a stand-in for each: a value with a measurement error, such that the
belief at its place has the mean and variance of what the others say there, cut to the interval.
Everything after that is plain kriging.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from xkrige.compiled.jit import Array
from xkrige.errors import unheard
from xkrige.methods.transforms import Transform
from xkrige.search.neighborhood import Neighborhood
from xkrige.solve.observations import Holes, Observations
from xkrige.solve.rules import GLOBAL_UP_TO, Rules
from xkrige.solve.system import System
from xkrige.variogram.model import Variogram

_DAMPING = 0.6  # all are updated at once, and neighbors would overshoot together
_SETTLED = 5e-3  # in standard errors
_VAGUEST = 1e4  # a stand-in's error over the variance of what the others say
_NEIGHBORS = 40


class Intervals(NamedTuple):
    rows: Array
    low: Array
    high: Array


class StandIns(NamedTuple):
    """`correction` turns the log-likelihood of these into that of the intervals."""

    rows: Array
    values: Array
    errors: Array
    correction: float = 0.0

    def applied(self, step: Observations) -> Observations:
        if not len(self.rows):
            return step
        values, error = step.values.copy(), step.error.copy()
        values[self.rows] = self.values
        error[self.rows] += self.errors
        return replace(step, values=values, error=error)


def intervals_of(step: Observations, transform: Transform | None) -> Intervals:
    """Of samples on the data's scale. A constant step has none: it is simply that."""
    transform = transform or Transform()
    low, high = transform.bounds(step.values)
    if step.censored is not None:
        low[step.censored] = -np.inf
    varies = len(step) and np.ptp(step.values) > 0
    rows = np.flatnonzero(low < high) if varies else np.empty(0, int)
    return Intervals(rows, low[rows], high[rows])


def truncated(mean: Array, variance: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """A normal variable within an interval: its mean, its variance, and the log-probability."""
    deviation = np.sqrt(variance)
    a, b = ((np.clip((edge - mean) / deviation, -1e3, 1e3)) for edge in (low, high))
    sign = np.where(a + b > 0, -1.0, 1.0)  # the lower tail keeps its digits
    a, b = np.minimum(sign * a, sign * b), np.maximum(sign * a, sign * b)
    upper = special.log_ndtr(b)
    mass = upper + np.log1p(-np.exp(np.minimum(special.log_ndtr(a) - upper, -1e-12)))
    at_a, at_b = (np.exp(-(edge**2) / 2 - mass) / math.sqrt(math.tau) for edge in (a, b))
    shift = np.clip(at_a - at_b, a, b)
    share = np.clip(1 + a * at_a - b * at_b - shift**2, 1e-6, 1)
    return mean + sign * shift * deviation, share * variance, mass


def _matched(mean: Array, variance: Array, intervals: Intervals) -> StandIns:
    """The readings that would turn a normal belief into its part within the intervals."""
    inside, spread, mass = truncated(mean, variance, intervals.low, intervals.high)
    errors = variance / np.maximum(variance / spread - 1, 1 / _VAGUEST)
    values = mean + (inside - mean) * (1 + errors / variance)
    total = variance + errors
    density = -(np.log(math.tau * total) + (values - mean) ** 2 / total) / 2
    return StandIns(intervals.rows, values, errors, float((mass - density).sum()))


def first_guess(scores: Observations, intervals: Intervals) -> StandIns:
    """As if the samples were independent."""
    if not len(intervals.rows):
        return StandIns(intervals.rows, np.empty(0), np.empty(0))
    values, spread = scores.values.copy(), np.zeros(len(scores))
    ones = np.ones(len(intervals.rows))
    for _ in range(30):
        mean, variance = values.mean() * ones, (values.var() + spread.mean()) * ones
        values[intervals.rows], spread[intervals.rows], _ = truncated(
            mean, variance, *intervals[1:]
        )
    return _matched(mean, variance, intervals)


def propagate(
    scores: Observations,
    intervals: Intervals,
    variogram: Variogram,
    known: Array | None,
    start: StandIns,
    rounds: int = 40,
) -> StandIns:
    """The stand-ins under a variogram, from a start."""
    rows, current = intervals.rows, start
    if not len(rows) or not variogram.sill:
        return start
    few = len(scores) <= GLOBAL_UP_TO
    rules = Rules(Neighborhood(max_count=None if few else _NEIGHBORS), known, pooled_trend=True)
    for _ in range(rounds):
        step = current.applied(scores)
        with unheard():
            system = System(step, step.values[:, None], variogram, rules)
            if few:
                means, variances, _ = system.leave_one_out()
                mean, variance = means[0, rows], variances[rows]
            else:
                (mean,), variance, _ = system.leave_out(Holes(rows, np.zeros(len(rows))))
        # A sample that alone determines a term of the trend keeps its first guess.
        lone = np.isnan(mean + variance)
        mean = np.where(lone, current.values, mean)
        variance = np.where(
            lone, current.errors, np.maximum(variance, 1e-12 * variogram(scores.extent))
        )
        variance = variance + scores.error[rows]
        new = _matched(mean, variance, intervals)
        before, after = (1 - _DAMPING) / current.errors, _DAMPING / new.errors
        pull = [
            variance / (variance + each.errors) * (each.values - mean) for each in (current, new)
        ]
        values = (before * current.values + after * new.values) / (before + after)
        current = StandIns(
            rows,
            np.where(lone, current.values, values),
            np.where(lone, current.errors, 1 / (before + after)),
            new.correction,
        )
        if (
            np.sqrt(np.mean(((pull[1] - pull[0]) ** 2 / variance)[~lone].tolist() or [0]))
            < _SETTLED
        ):
            break
    return current
