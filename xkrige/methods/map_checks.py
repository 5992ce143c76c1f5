"""Predictions that the samples make hard to believe. They are counted, and never changed."""

from dataclasses import dataclass

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.errors import length
from xkrige.methods.distribution import Mixture

DOUBT = "Doubt: "  # starts the name of a layer that marks such values; the rest is the warning

_FAR = 0.5  # of the samples' range
_FEWEST = 20  # samples; fewer do not tell a range


@dataclass(frozen=True)
class MapChecks:
    low: float
    high: float
    count: int
    tied: bool  # then a mean may well lie beside an interval that is one value

    def marks(self, prediction: Array, belief: Mixture | None) -> dict[str, Array]:
        """By a warning that lacks its count. The `belief` is given under a transform."""
        span = self.high - self.low
        if self.count < _FEWEST or not span:
            return {}
        samples = f"the samples, which run from {length(self.low)} to {length(self.high)}"
        far = np.abs(prediction - (self.low + self.high) / 2) > (0.5 + _FAR) * span
        marks = {
            f"{DOUBT}are far past {samples}. They are extrapolated: keep to the sampled area with "
            'border=, or try a simpler trend, a rougher variogram or transform="normal_score".': far
        }
        if self.low >= 0:
            marks[
                f"{DOUBT}are negative, although no sample is. If none can be, use "
                'transform="auto" or "normal_score", which take zeros too.'
            ] = prediction < -1e-6 * span
        if belief:
            low, high = belief.quantiles(np.array([0.025, 0.975]))
            slack = 0.01 * span if self.tied else 1e-9 * np.abs(prediction)
            marks[
                f"{DOUBT}lie outside their own 95% interval, since the correction for the "
                "transform fails where the variance is huge or a trend is extrapolated. Keep to "
                "the sampled area with border=, or map the median: quantiles=0.5."
            ] = (prediction < low - slack) | (prediction > high + slack)
        return marks
