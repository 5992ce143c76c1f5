"""Disjunctive kriging: simple kriging of each Hermite polynomial of a standard normal variable."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from xkrige.compiled.jit import Array
from xkrige.methods.distribution import invert_exceedance, order_exceedance
from xkrige.methods.predictor import Layers, Request, layer_indices
from xkrige.methods.transforms import Transform, hermite
from xkrige.solve.blocks import within_blocks
from xkrige.solve.columns import Columns
from xkrige.solve.observations import Targets

_FINE = np.linspace(-12, 12, 24_001)
_LEVELS = np.linspace(-4, 4, 81)


def _density(score: Array) -> Array:
    return np.exp(-(score**2) / 2) / math.sqrt(math.tau)


@dataclass(frozen=True, eq=False)
class Anamorphosis:
    """The data as a function of a standard normal Y: transform⁻¹(center + deviation · Y)."""

    transform: Transform | None
    center: float
    deviation: float

    def scores(self, transformed: Array) -> Array:
        return (transformed - self.center) / self.deviation

    def values(self, scores: Array) -> Array:
        return (self.transform or Transform()).inverse(self.center + self.deviation * scores)

    def cutoffs(self, thresholds: Array) -> Array:
        cutoffs = self.transform.cutoff(thresholds) if self.transform else thresholds
        return np.clip(self.scores(cutoffs), -30, 30)

    def coefficients(self, terms: int) -> Array:
        weights = _density(_FINE) * (_FINE[1] - _FINE[0])
        return hermite(_FINE, terms) @ (weights * self.values(_FINE))


@dataclass(frozen=True, eq=False)
class DisjunctivePredictor:
    """`columns` holds the polynomials of order 1 and up, `coefficients` those of order 0 and up."""

    columns: Columns
    anamorphosis: Anamorphosis
    coefficients: Array
    request: Request
    pointwise: bool = False

    @property
    def sizes(self) -> dict[str, tuple[int, ...]]:
        if len(self.request.thresholds):
            return self.request.sizes | {"corrected": ()}
        return self.request.sizes

    @property
    def depth(self) -> int:
        return len(self.coefficients) + (len(_LEVELS) if len(self.request.probabilities) else 0)

    def prepare(self) -> None:
        self.columns.prepare()

    def predict(self, targets: Targets, steps: Array) -> Layers:
        indices = layer_indices(len(self.coefficients) - 1, self.columns, steps)
        factors = self.columns.estimate(targets, indices, self.request.variance)
        layers = {
            "prediction": self.coefficients[0]
            + np.tensordot(self.coefficients[1:], factors.mean, 1),
            "variance": np.tensordot(self.coefficients[1:] ** 2, factors.variance, 1),
        }
        tails = [name for name in self.sizes if name not in layers]
        if not tails:
            return {name: layers[name] for name in self.sizes}
        for name in tails:
            layers[name] = np.full((*self.sizes[name], len(steps), len(targets)), np.nan)
        parts = [slice(None)]
        if targets.shape is None:  # blocks of different shapes have different distributions
            parts = [slice(i, i + 1) for i in range(len(targets))]
        for step in range(len(steps)):
            if not len(self.columns.columns[indices[0, step]].samples):
                continue
            for part in parts:
                found = self._tails(factors.mean[:, step, part], targets[part], indices[:, step])
                for name in tails:
                    layers[name][..., step, part] = found[name]
        return {name: layers[name] for name in self.sizes}

    def _tails(self, factors: Array, targets: Targets, indices: Array) -> Layers:
        cutoffs = self.anamorphosis.cutoffs(self.request.thresholds)
        if targets.block:
            # The discrete Gaussian model: a block's factors are the averaged ones, standardized.
            models = (self.columns.system(index).model for index in indices)
            within = [within_blocks(model, targets[:1])[0] for model in models]
            deviations = np.sqrt(np.maximum(1 - np.array(within), 1e-12))
            factors = factors / deviations[:, None]
            curve = (self.coefficients * np.append(1, deviations)) @ hermite(_LEVELS, len(factors))
            middle = len(curve) // 2  # a cut-off series turns in its tails, so keep it rising
            curve[middle:] = np.maximum.accumulate(curve[middle:])
            curve[middle::-1] = np.minimum.accumulate(curve[middle::-1])
            cutoffs = np.interp(self.request.thresholds, curve, _LEVELS, left=-30, right=30)
        exceedance, corrected = order_exceedance(kriged_exceedance(factors, cutoffs))
        layers = {"exceedance": exceedance, "corrected": corrected}
        if len(self.request.probabilities):
            ordered = order_exceedance(kriged_exceedance(factors, _LEVELS))[0]
            scores = invert_exceedance(_LEVELS, ordered, self.request.probabilities)
            if targets.block:
                layers["quantiles"] = np.interp(scores, _LEVELS, curve)
            else:
                layers["quantiles"] = self.anamorphosis.values(scores)
        return layers


def kriged_exceedance(factors: Array, cutoffs: Array) -> Array:
    """The kriged indicator of Y > cutoff, from its Hermite expansion."""
    orders = np.arange(1, len(factors) + 1)[:, None]
    series = _density(cutoffs) * hermite(cutoffs, len(factors) - 1) / np.sqrt(orders)
    return special.ndtr(-cutoffs)[:, None] + series.T @ factors
