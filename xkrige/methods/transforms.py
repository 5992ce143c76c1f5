"""Transforms that make skewed values Gaussian, and the way back."""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy import special

from xkrige.compiled.jit import Array
from xkrige.errors import check_number

# Equal steps, since back-transforms have kinks that Gauss-Hermite nodes would stumble on.
_NODES = np.linspace(-7, 7, 57)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()

# The shares of the samples from which a tie is wide enough to be treated as an interval
_OUTER_TIE, _INNER_TIE, _SMALLEST_TIE = 0.055, 0.1, 4


def hermite(x: Array, terms: int) -> Array:
    """The orthonormal Hermite polynomials of orders 0 to `terms`, along a new first axis."""
    values = [np.ones_like(x, dtype=float), np.asarray(x, dtype=float)]
    for k in range(1, terms):
        values.append((x * values[k] - math.sqrt(k) * values[k - 1]) / math.sqrt(k + 1))
    return np.array(values[: terms + 1])


class Transform:
    """An increasing map from the data's scale to a Gaussian one."""

    @property
    def positive(self) -> bool:
        """Whether values on the data's scale are never negative."""
        return True

    def forward(self, values: Array) -> Array:
        """Data to the Gaussian scale."""
        return values

    def inverse(self, scores: Array) -> Array:
        """Back to the data's scale."""
        return scores

    def bounds(self, values: Array) -> tuple[Array, Array]:
        """The lowest and the highest score that each value may stand for."""
        scores = self.forward(values)
        return scores.copy(), scores.copy()

    def cutoff(self, thresholds: Array) -> Array:
        """The scores above which the data exceed the thresholds."""
        with np.errstate(divide="ignore"):
            return np.where(thresholds < 0, -np.inf, self.forward(np.maximum(thresholds, 0)))

    def at_nodes(self, mean: Array, deviation: Array | float) -> Iterator[Array]:
        """The inverse at each node of the integral over a normal variable."""
        return (self.inverse(mean + deviation * node) for node in _NODES)

    def expansion(self, mean: Array, variance: Array | float, terms: int) -> Array:
        """Hermite coefficients, orders 0 to `terms`, of the inverse of a normal variable."""
        result = np.zeros((terms + 1, *np.shape(mean)))
        weights = (hermite(_NODES, terms) * _WEIGHTS).T
        for values, factors in zip(self.at_nodes(mean, np.sqrt(variance)), weights, strict=True):
            result += np.multiply.outer(factors, values)
        return result

    def expectation(self, mean: Array, variance: Array | float) -> Array:
        return self.expansion(mean, variance, 0)[0]

    def squared_error(self, mean: Array, variance: Array, guess: Array) -> Array:
        """The expected squared distance between the inverse of a normal variable and a guess."""
        result = np.zeros(mean.shape)
        for values, weight in zip(self.at_nodes(mean, np.sqrt(variance)), _WEIGHTS, strict=True):
            result += weight * (values - guess) ** 2
        return result

    def unbiased(self, mean: Array, deficit: Array) -> Array:
        """Kriged values vary less than true ones, by `deficit`; adding it back removes the bias."""
        return self.expectation(mean, np.maximum(deficit, 0))


@dataclass(frozen=True, repr=False)
class BoxCox(Transform):
    """The power transform (zᵖ - 1) / p, which is log z at p = 0.

    Args:
        exponent: The power p, usually written λ.
        shift: Added to z first, so that any power takes zeros. Results are never below 0.
    """

    exponent: float
    _largest: float = field(default=math.inf, compare=False, repr=False)
    shift: float = field(default=0.0, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "shift", check_number("shift", self.shift, 0))
        object.__setattr__(self, "exponent", check_number("The exponent", self.exponent, -5, 5))

    def __repr__(self) -> str:
        shift = f", shift={self.shift!r}" if self.shift else ""
        return f"BoxCox(exponent={self.exponent!r}{shift})"

    def __str__(self) -> str:
        shift = f", shift {self.shift:.4g}" if self.shift else ""
        return f"Box-Cox, λ = {self.exponent:.4g}{shift}"

    def bounds(self, values: Array) -> tuple[Array, Array]:
        low, high = super().bounds(values)
        return np.where(values == 0, -np.inf, low), high

    def forward(self, values: Array) -> Array:
        return special.boxcox(values + self.shift, self.exponent)

    def inverse(self, scores: Array) -> Array:
        if self.exponent > 0:
            scores = np.maximum(scores, -1 / self.exponent)
        elif self.exponent < 0:
            # The inverse has a pole, and so no mean; it is held at ten times the largest sample.
            scores = np.minimum(scores, self.forward(np.asarray(10 * self._largest)))
        values = special.inv_boxcox(scores, self.exponent)
        if self.shift:
            return np.where(
                scores <= self.forward(np.zeros(1))[0], 0, np.maximum(values - self.shift, 0)
            )
        return values

    def cutoff(self, thresholds: Array) -> Array:
        cutoffs = super().cutoff(thresholds)
        if self.exponent < 0:  # the inverse is held there
            return np.where(thresholds >= 10 * self._largest, np.inf, cutoffs)
        return cutoffs

    def expansion(self, mean: Array, variance: Array | float, terms: int) -> Array:
        if self.exponent or self.shift:
            return super().expansion(mean, variance, terms)
        level = np.exp(mean + variance / 2)
        return np.array(
            [level * np.sqrt(variance**k / math.factorial(k)) for k in range(terms + 1)]
        )

    def squared_error(self, mean: Array, variance: Array, guess: Array) -> Array:
        if self.exponent or self.shift:
            return super().squared_error(mean, variance, guess)
        level = np.exp(mean + variance / 2)
        return level**2 * np.expm1(variance) + (level - guess) ** 2

    def unbiased(self, mean: Array, deficit: Array) -> Array:
        # Where a trend is extrapolated the deficit is negative, and the correction is divided out.
        raised, plain = self.expectation(mean, np.abs(deficit)), self.inverse(mean)
        return np.where(deficit < 0, plain * (plain / np.where(raised > 0, raised, 1)), raised)


@dataclass(frozen=True)
class Log(BoxCox):
    """The natural logarithm."""

    exponent: float = field(default=0.0, init=False, repr=False)

    def __str__(self) -> str:
        return "log"


SomeTransform = Literal["auto", "log", "boxcox", "normal_score"] | BoxCox


class NormalScore(Transform):
    """Ranks mapped to a standard normal variable.

    Tied values own an interval of scores, and `forward` gives its mean. Beyond the extremes the map
    continues along the slope of the outer twentieth of the data, which a large tie makes flat.
    """

    def __init__(self, values: Array):
        self._levels, counts = np.unique(values, return_counts=True)
        edges = np.append(0, np.cumsum(counts))
        low, high = (special.ndtri(e / len(values)) for e in (edges[:-1] + 0.5, edges[1:] - 0.5))
        density = np.exp(-(special.ndtri(edges / len(values)) ** 2) / 2) / math.sqrt(math.tau)
        self._scores = np.clip(-np.diff(density) * len(values) / counts, low, high)
        least = np.full(len(counts), _INNER_TIE)
        least[[0, -1]] = _OUTER_TIE
        wide = (counts >= least * len(values)) & (counts >= _SMALLEST_TIE)
        self._ties = self._levels[wide], low[wide], high[wide]
        self._ties[1][self._ties[0] == self._levels[0]] = -np.inf
        self._ties[2][self._ties[0] == self._levels[-1]] = np.inf
        knots, first = np.unique(np.column_stack([low, high]), return_index=True)
        heights = np.repeat(self._levels, 2)[first]
        inner = special.ndtri(max(0.05, min(0.5, 2.5 / len(values))))
        ends = []
        for end, toward, far in (0, inner, -40), (-1, -inner, 40):
            run = knots[end] - toward
            slope = (heights[end] - np.interp(toward, knots, heights)) / run if run else 0.0
            ends.append(heights[end] + slope * (far - knots[end]))
        self._knots = np.concatenate([[-40], knots, [40]])
        self._heights = np.concatenate([ends[:1], heights, ends[1:]])

    def __repr__(self) -> str:
        return "normal scores"

    @property
    def positive(self) -> bool:
        return bool(self._levels[0] >= 0)

    def forward(self, values: Array) -> Array:
        order = np.argsort(values)  # sorted queries keep the search in the cache
        scores = np.empty(len(values))
        nearest = np.minimum(np.searchsorted(self._levels, values[order]), len(self._levels) - 1)
        between = np.interp(values[order], self._heights, self._knots)
        scores[order] = np.where(
            self._levels[nearest] == values[order], self._scores[nearest], between
        )
        return scores

    def bounds(self, values: Array) -> tuple[Array, Array]:
        low, high = super().bounds(values)
        for level, bottom, top in zip(*self._ties, strict=True):
            low[values == level], high[values == level] = bottom, top
        return low, high

    def inverse(self, scores: Array) -> Array:
        values = np.interp(scores, self._knots, self._heights)
        return np.maximum(values, 0) if self.positive else values

    def at_nodes(self, mean: Array, deviation: Array | float) -> Iterator[Array]:
        """The inverse is jagged, and its values at the nodes would ripple the map. So each node
        takes the mean over its step, less what that adds to a smooth curve."""
        step = _NODES[1] - _NODES[0]
        wide = np.broadcast_to(deviation * step > 1e-6, np.shape(mean))
        width, plain = np.where(wide, deviation * step, 1), self.inverse(mean)
        edges = np.arange(-1.5, len(_NODES) + 1) * step + _NODES[0]
        areas = (self._area(mean + deviation * edge) for edge in edges)
        means = ((right - left) / width for left, right in itertools.pairwise(areas))
        for (before, own), (_, after) in itertools.pairwise(itertools.pairwise(means)):
            yield np.where(wide, own - (before - 2 * own + after) / 24, plain)

    def expectation(self, mean: Array, variance: Array | float) -> Array:
        lowest, highest = self.inverse(self._knots[[0, -1]])
        return np.clip(super().expectation(mean, variance), lowest, highest)  # against rounding

    @functools.cached_property
    def _pieces(self) -> tuple[Array, Array, Array, Array]:
        """The knots, and at each the inverse, half its slope, and its integral from 0."""
        knots = np.union1d(self._knots, [0, np.interp(0, self._heights, self._knots)])
        heights = self.inverse(knots)
        areas = np.append(0, np.cumsum(np.diff(knots) * (heights[1:] + heights[:-1]) / 2))
        bends = np.append(np.diff(heights) / np.diff(knots) / 2, 0)
        return knots, heights, bends, areas - areas[knots == 0]

    def _area(self, scores: Array) -> Array:
        knots, heights, bends, areas = self._pieces
        piece = np.maximum(np.searchsorted(knots, scores) - 1, 0)
        run = scores - knots[piece]
        return areas[piece] + run * (heights[piece] + np.maximum(run, 0) * bends[piece])

    def cutoff(self, thresholds: Array) -> Array:
        cutoffs = np.interp(thresholds, self._heights, self._knots)
        return np.where((thresholds < 0) & self.positive, -np.inf, cutoffs)
