"""Indicator kriging: probabilities from kriging zeros and ones."""

from dataclasses import dataclass

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.methods.distribution import count_changes, invert_exceedance, order_exceedance
from xkrige.methods.predictor import Layers, Request, layer_indices
from xkrige.solve.columns import Columns
from xkrige.solve.observations import Targets


def class_shares(raw: Array) -> Array:
    """Kriged indicators of classes (first axis), as probabilities."""
    positive = np.clip(raw, 1e-200, 1)
    return positive / positive.sum(axis=0)


@dataclass(frozen=True, eq=False)
class IndicatorPredictor:
    """Exceedance at `levels`, or with `categorical` the probability of each.

    Between and beyond the levels, the distribution follows that of all the `values` (sorted).
    """

    columns: Columns
    levels: Array
    values: Array
    categorical: bool
    correct: bool
    request: Request
    pointwise: bool = False

    @property
    def sizes(self) -> dict[str, tuple[int, ...]]:
        if self.categorical:
            sizes: dict[str, tuple[int, ...]] = {"class_probability": (len(self.levels),)}
        else:
            sizes = {"exceedance": (len(self.request.thresholds),)}
        if len(self.request.probabilities):
            sizes["quantiles"] = (len(self.request.probabilities),)
        if self.correct:
            sizes["corrected"] = ()
        return sizes

    @property
    def depth(self) -> int:
        return 2 * len(self.levels)

    def prepare(self) -> None:
        self.columns.prepare()

    def predict(self, targets: Targets, steps: Array) -> Layers:
        indices = layer_indices(len(self.levels), self.columns, steps)
        raw = self.columns.estimate(targets, indices, variance=False).mean
        layers = self._classes(raw) if self.categorical else self._distribution(raw)
        return {name: layers[name] for name in self.sizes}

    def _classes(self, raw: Array) -> Layers:
        shares = class_shares(raw)
        return {
            "class_probability": shares if self.correct else raw,
            "corrected": count_changes(raw, shares),
        }

    def _rank(self, thresholds: Array) -> Array:
        return np.searchsorted(self.values, thresholds, side="right") / len(self.values)

    def _distribution(self, raw: Array) -> Layers:
        ordered, corrected = order_exceedance(raw)
        ranks = np.concatenate([[0], self._rank(self.levels), [1]])
        zero = 0 * raw[:1]  # NaN where there is no estimate
        curve = np.concatenate([zero + 1, ordered if self.correct else raw, zero])
        layers = {"corrected": corrected}
        after = np.searchsorted(self.levels, self.request.thresholds) + 1
        width = np.maximum(np.diff(ranks)[after - 1], 1e-300)
        share = ((ranks[after] - self._rank(self.request.thresholds)) / width)[:, None, None]
        layers["exceedance"] = curve[after] + share * (curve[after - 1] - curve[after])
        if len(self.request.probabilities):
            layers["quantiles"] = self.quantiles(raw, self.request.probabilities)
        return layers

    def quantiles(self, raw: Array, probabilities: Array) -> Array:
        """Each of the probabilities is one number, or one for each target."""
        ranks, zero = np.concatenate([[0], self._rank(self.levels), [1]]), 0 * raw[:1]
        curve = np.concatenate([zero + 1, order_exceedance(raw)[0], zero])
        positions = (np.arange(len(self.values)) + 1) / len(self.values)
        return np.interp(invert_exceedance(ranks, curve, probabilities), positions, self.values)
