"""The trend as all the samples have it, for what a neighborhood cannot say of it."""

import functools
from dataclasses import dataclass

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.solve.observations import Estimate, Observations
from xkrige.solve.whitening import Regression, Whitener, regress
from xkrige.variogram.packed import Packed


@dataclass(eq=False)
class TrendFit:
    """Generalized least squares of `values` (samples, columns), worked out on first use.

    A *gap* (targets, terms) is what some weights leave of the targets' trend.
    """

    model: Packed
    samples: Observations
    values: Array

    @functools.cached_property
    def regression(self) -> Regression:
        columns = np.column_stack([self.samples.trend, self.values])
        whitened = Whitener(self.samples)(self.model, columns).columns
        return regress(whitened, self.samples.trend.shape[1])

    def prepare(self) -> Regression:
        return self.regression

    def shift(self, gap: Array, columns: Array) -> Array:
        """What closing the gap adds to the means (columns, targets)."""
        return (gap @ self.regression.coefficients[:, columns]).T

    def spread(self, gap: Array) -> Array:
        """What it adds to the variances."""
        return np.vecdot(gap @ self.regression.covariance, gap)

    def closed(self, estimate: Estimate, trend: Array, columns: Array) -> Estimate:
        """From an estimate whose last rows are the terms but the constant, kriged like values."""
        kriged = estimate.mean[len(columns) :].T
        gap = np.zeros(trend.shape)
        gap[:, -kriged.shape[1] :] = trend[:, -kriged.shape[1] :] - kriged
        pull = gap @ self.regression.covariance
        return Estimate(
            estimate.mean[: len(columns)] + self.shift(gap, columns),
            estimate.variance + np.vecdot(pull, gap),
            estimate.deficit - np.vecdot(pull, 2 * trend - gap),
        )

    def weights(self, gap: Array) -> tuple[Array, Array]:
        """What it adds to one target's weights, and to its multipliers."""
        change = self.regression.covariance @ gap
        return Whitener(self.samples).solve(self.model, self.samples.trend @ change), -change
