"""Predictors turn targets into named layers. Everything above this layer treats them alike."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.methods.block_mean import BlockMean, at_once
from xkrige.methods.distribution import Distribution, Mixture
from xkrige.methods.map_checks import MapChecks
from xkrige.methods.pins import Pins, within
from xkrige.methods.transforms import Transform
from xkrige.parallel import batches
from xkrige.solve.columns import Column, Columns, Scaled
from xkrige.solve.observations import Estimate, Observations, Targets
from xkrige.solve.rules import Rules
from xkrige.variogram.model import combine

Layers = dict[str, Array]


@dataclass(frozen=True, eq=False)
class Request:
    """What is asked for besides the prediction."""

    variance: bool = True
    probabilities: Array = field(default_factory=lambda: np.empty(0))
    thresholds: Array = field(default_factory=lambda: np.empty(0))

    @property
    def sizes(self) -> dict[str, tuple[int, ...]]:
        sizes: dict[str, tuple[int, ...]] = {"prediction": ()}
        if self.variance:
            sizes["variance"] = ()
        if len(self.probabilities):
            sizes["quantiles"] = (len(self.probabilities),)
        if len(self.thresholds):
            sizes["exceedance"] = (len(self.thresholds),)
        return sizes

    def answer(self, distribution: Distribution) -> Layers:
        prediction, variance = distribution.moments(self.variance)
        layers = {"prediction": prediction, "variance": variance}
        if len(self.probabilities):
            layers["quantiles"] = distribution.quantiles(self.probabilities)
        if len(self.thresholds):
            layers["exceedance"] = distribution.exceedance(self.thresholds)
        return {name: layers[name] for name in self.sizes}


class Predictor(Protocol):
    """`predict` gives an array (*sizes[name], len(steps), len(targets)) for each name. It may
    add layers that mark doubtful values; see `map_checks`."""

    @property
    def columns(self) -> Columns:
        """The systems behind it."""

    @property
    def sizes(self) -> dict[str, tuple[int, ...]]: ...

    @property
    def depth(self) -> int:
        """Roughly how many values it holds per target and step, which sizes its batches."""

    @property
    def pointwise(self) -> bool:
        """Whether a block is worked out point by point, and so needs the trend at each."""

    def prepare(self) -> None: ...
    def predict(self, targets: Targets, steps: Array) -> Layers: ...


def member_columns(
    steps: Sequence[Observations],
    members: Sequence[Sequence[Scaled]],
    rules: Rules,
    readings: Sequence[Array] | None = None,
) -> Columns:
    """One column for each member and step; the steps run fastest. `readings` says of how many
    each sample is the mean."""
    counts = readings or [np.ones(1)] * len(steps)
    return Columns(
        [
            Column(step, step.values, scaled) if rules.exact else _signal(step, scaled, count)
            for member in members
            for step, scaled, count in zip(steps, member, counts, strict=True)
        ],
        rules,
    )


def _signal(step: Observations, scaled: Scaled, readings: Array) -> Column:
    """The nugget becomes measurement error. Steps that had none still share their weights."""
    shape, factor = Scaled(scaled.variogram) if step.error.any() else scaled
    noisy = replace(step, error=step.error + shape.nugget / readings)
    signal = Scaled(combine(0.0, shape.structures), factor)
    return Column(noisy, step.values, signal, error_scales=True)


def layer_indices(layers: int, columns: Columns, steps: Array) -> Array:
    """The columns (layers, steps) of some steps."""
    return np.arange(layers)[:, None] * (len(columns.columns) // layers) + steps


@dataclass(frozen=True, eq=False)
class GaussianPredictor:
    """Kriging on a Gaussian scale, mixed over `members` variograms and transformed back."""

    columns: Columns
    members: int
    transform: Transform | None
    request: Request
    pins: Sequence[Pins] | None = None  # of each step
    checks: MapChecks | None = None

    @property
    def sizes(self) -> dict[str, tuple[int, ...]]:
        return self.request.sizes

    @property
    def depth(self) -> int:
        return self.members * (4 if self.transform else 1)

    @property
    def pointwise(self) -> bool:
        return self.transform is not None

    def prepare(self) -> None:
        self.columns.prepare()

    def predict(self, targets: Targets, steps: Array) -> Layers:
        indices = layer_indices(self.members, self.columns, steps)
        if targets.is_mean and self.transform:
            return self._checked(self._over_blocks(targets, indices, self.transform), None)
        variance = self.transform is not None or len(self.sizes) > 1 or bool(self.pins)
        estimate = self.columns.estimate(targets, indices, variance)
        belief = Mixture(estimate, self.transform)
        layers = self._checked(self.request.answer(belief), belief if self.transform else None)
        return layers if targets.is_mean else self._pinned(layers, estimate, targets, steps)

    def _checked(self, layers: Layers, belief: Mixture | None) -> Layers:
        return layers | self.checks.marks(layers["prediction"], belief) if self.checks else layers

    def _over_blocks(self, blocks: Targets, indices: Array, transform: Transform) -> Layers:
        shape = indices.shape[1], len(blocks)
        layers = {name: np.empty((*size, *shape)) for name, size in self.sizes.items()}
        sampled = any(self.sizes.values())
        for number, members in enumerate(indices.T.tolist()):
            for batch in batches(len(blocks), at_once(blocks, self.columns, sampled)):
                mean = BlockMean(self.columns, members, blocks[batch], transform, sampled)
                for name, values in self.request.answer(mean).items():
                    layers[name][..., number, batch] = values
        return layers

    def _pinned(self, layers: Layers, estimate: Estimate, targets: Targets, steps: Array) -> Layers:
        if not self.pins:
            return layers
        layers = {name: np.array(layer) for name, layer in layers.items()}
        for number, step in enumerate(steps):
            rows, low, high = self.pins[step].at(targets.centers)
            if len(rows):
                mean, variance = (field[:, number, rows].mean(axis=0) for field in estimate[:2])
                belief = within(mean, variance, low, high, self.transform)
                for name, values in self.request.answer(belief).items():
                    layers[name][..., number, rows] = values
        return layers
