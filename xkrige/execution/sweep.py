"""Running a predictor at some places on the ground, through all steps and cuts."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.execution.tally import Tally
from xkrige.execution.unreached import unreached
from xkrige.geo.rasters import Raster, spanning
from xkrige.methods.predictor import Layers, Predictor
from xkrige.parallel import batches
from xkrige.solve.observations import Targets
from xkrige.targets.cuts import Cut, Cuts
from xkrige.targets.placer import Covariates, Placer

VALUES_AT_ONCE = 2**21
_POINTS_AT_ONCE = 2**17


class Slots(NamedTuple):
    """Where the targets' results go: `layers[name][..., steps, *places]`, which ends in `shape`."""

    layers: Layers
    places: tuple[slice | Array, ...]
    shape: tuple[int, ...]


def predict_into(
    slots: Slots,
    predictor: Predictor,
    targets: Targets,
    steps: Array,
    measure: Array | float | None = None,
) -> Tally:
    """Fill the slots, in batches of steps.

    `measure` is given for totals.
    """
    lacking, tally = np.zeros(len(targets), bool), Tally()
    points = targets.points.shape[1] if predictor.pointwise else 1
    for batch in batches(len(steps), VALUES_AT_ONCE // (len(targets) * points * predictor.depth)):
        layers = predictor.predict(targets, steps[batch])
        lacking |= unreached(next(iter(layers.values())), predictor.columns, steps[batch])
        tally.add_marks(layers)
        if measure is not None:
            layers["total"] = layers["prediction"] * measure
            layers["total_variance"] = layers.get("variance", 0) * np.square(measure)
        for name, array in slots.layers.items():
            layer = layers[name]
            array[(..., batch, *slots.places)] = layer.reshape(*layer.shape[:-1], *slots.shape)
    return replace(tally, lacking=int(lacking.sum()))


def placeable(targets: Targets) -> Array:
    """The targets that have coordinates and every covariate."""
    if np.isfinite(targets.points).all() and np.isfinite(targets.trend).all():
        return np.ones(len(targets), bool)
    return np.isfinite(targets.points.sum(axis=(1, 2)) + targets.trend.sum(axis=1))


def _scatter(layers: Layers, slots: Slots, steps: Array) -> None:
    """Layers whose last two axes run over some steps, and then over the slots."""
    for name, array in slots.layers.items():
        found = layers[name].reshape(*layers[name].shape[:-2], len(steps), *slots.shape)
        by_step = np.moveaxis(found, -1 - len(slots.shape), 0)
        for step, values in zip(steps.tolist(), by_step, strict=True):
            array[(..., step, *slots.places)] = values


class Ground(NamedTuple):
    """Some targets before they are cut. `rows` are their numbers among all, if they have own
    levels or times; `measure` is their areas, for totals."""

    place: Callable[[Placer], Targets]
    covariates: Covariates
    measure: Array | float = 1.0
    rows: Array | None = None


@dataclass(frozen=True, eq=False)
class Sweep:
    """A result's steps are the predictor's, each with all the cuts in turn."""

    predictor: Predictor
    placer: Placer
    cuts: Cuts
    total: bool = False

    @property
    def first(self) -> Placer:
        return self.placer.at(self.cuts.each[0])

    def layers_read(self, name: str, raster: Raster, steps: Array) -> list[slice]:
        """The part of a raster's leading dimensions that some steps read."""
        if not raster.labels:
            return []
        outer, cuts = (np.unique(each) for each in np.divmod(steps, len(self.cuts)))
        own = np.unique(outer % len(self.placer.matcher.steps)).tolist()
        pairs = [(cut, own[0]) for cut in cuts.tolist()] + [(cuts[0], step) for step in own[1:]]
        return spanning(
            [self.placer.at(self.cuts.each[c], s).layers(name, raster) for c, s in pairs]
        )

    def fill(self, slots: Slots, steps: Array, ground: Ground) -> Tally:
        """The steps hold the same cuts for each step of the predictor."""
        by_step = self.placer.by_step(ground.covariates)
        if not by_step and not self.cuts.spans:
            targets = ground.place(self.placer)
            if placeable(targets).all():
                measure = ground.measure if self.total else None
                return predict_into(slots, self.predictor, targets, steps, measure)
        outer, numbers = (np.unique(each) for each in np.divmod(steps, len(self.cuts)))
        positions = np.arange(len(steps)).reshape(len(outer), len(numbers))
        cuts = [self.cuts.each[number] for number in numbers]
        cuts = cuts if ground.rows is None else [cut.of_rows(ground.rows) for cut in cuts]
        own = outer % len(self.placer.matcher.steps) if by_step else np.zeros(len(outer), int)
        tallies = []
        for step in np.unique(own).tolist():
            for batch, targets in self._batches(cuts, step, ground):
                ones = np.ones(math.prod(slots.shape))
                sizes = np.concatenate([ground.measure * c.measure * ones for c in cuts[batch]])
                layers, tally = self._predict(slots, targets, outer[own == step], sizes)
                _scatter(layers, slots, positions[own == step, batch].ravel())
                tallies.append(tally)
        return Tally.total(tallies)

    def _batches(
        self, cuts: list[Cut], step: int, ground: Ground
    ) -> Iterator[tuple[slice, Targets]]:
        """Cuts with as many nodes are solved together, since neighbors among them share work."""
        start = 0
        while start < len(cuts):
            parts = [ground.place(self.placer.at(cuts[start], step))]
            room = _POINTS_AT_ONCE // (len(parts[0]) * len(parts[0].weights))
            following = cuts[start + 1 : start + (1 if parts[0].covered else room)]
            for cut in itertools.takewhile(lambda cut: cut.count == parts[0].nodes, following):  # noqa: B023
                parts.append(ground.place(self.placer.at(cut, step)))
            yield slice(start, start + len(parts)), Targets.joined(parts)
            start += len(parts)

    def _predict(
        self, slots: Slots, targets: Targets, steps: Array, measure: Array
    ) -> tuple[Layers, Tally]:
        """Layers (*sizes, steps, targets); NaN for targets that cannot be placed."""
        leading = {n: a.shape[: a.ndim - len(slots.places) - 1] for n, a in slots.layers.items()}
        layers = {
            n: np.full((*size, len(steps), len(targets)), np.nan) for n, size in leading.items()
        }
        usable = placeable(targets)
        if not usable.any():
            return layers, Tally(unplaced=len(targets))
        rows = slice(None) if usable.all() else np.flatnonzero(usable)
        own = Slots(layers, (rows,), (int(usable.sum()),))
        tally = predict_into(
            own, self.predictor, targets[rows], steps, measure[rows] if self.total else None
        )
        return layers, replace(tally, unplaced=int(np.count_nonzero(~usable)))
