"""How well variograms predict samples from as far away as a map's cells are."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.errors import IllConditionedError, unheard
from xkrige.fitting.empirical import residuals
from xkrige.fitting.lines import Lines
from xkrige.fitting.map_trial import cell_count, hull_cells, map_trials, spacings
from xkrige.fitting.sites import in_cells
from xkrige.search.neighborhood import Neighborhood
from xkrige.solve.observations import Estimate, Observations, Targets
from xkrige.solve.rules import GLOBAL_UP_TO, Rules
from xkrige.solve.system import System
from xkrige.variogram.model import Variogram

_TESTED = 2_000  # samples, over all parts
_STEPS = 6
_WHOLE_UP_TO, _WINDOW = 60_000, 15_000
_LINE_FOLDS = 5
_AROUND = Neighborhood(max_count=64, sectors=8)
# A challenger must cut the RMSE by this share, and by so many standard errors of the difference.
GAIN, _SURE = 0.03, 2.0


class Part(NamedTuple):
    """The samples of a step, or a window on them."""

    step: int
    samples: Observations


class _Task(NamedTuple):
    step: int
    tested: Observations
    weights: Array
    clumps: Array  # the errors of samples in one clump are alike
    predict: Callable[[Variogram], Estimate]


class Errors(NamedTuple):
    """Of the tested samples. Each step's are scaled as if all steps varied alike."""

    squares: Array
    rmse: float
    inflation: float  # what the variances lack, as a factor


def parts_of(steps: Sequence[Observations]) -> list[Part]:
    """A few steps, or of very many samples four windows, which keep their close neighbors."""
    largest = max(range(len(steps)), key=lambda number: len(steps[number]))
    step = steps[largest]
    if len(step) <= _WHOLE_UP_TO:
        numbers = np.unique(np.linspace(0, len(steps) - 1, _STEPS).round().astype(int))
        return [Part(number, steps[number]) for number in numbers.tolist()]
    parts = []
    for middle in step.coordinates[np.random.default_rng(0).integers(len(step), size=4)]:
        away = np.linalg.norm(step.coordinates - middle, axis=1)
        parts.append(Part(largest, step[away <= np.partition(away, _WINDOW)[_WINDOW] * 1.000001]))
    return parts


def _as_map(part: Part, most: int) -> _Task:
    samples = part.samples
    cells = hull_cells([samples], cell_count(min(len(samples), most)))
    ((holes, weights),) = map_trials([samples], cells, most).values()
    rules = Rules(Neighborhood(smooth=len(samples) > GLOBAL_UP_TO))
    tested, holes = samples[holes.rows], replace(holes, surroundings={})
    clumps = in_cells(tested.coordinates, 2 * spacings(samples, cells[:500])[0] or samples.extent)[
        1
    ]

    def predict(variogram: Variogram) -> Estimate:
        return System(samples, samples.values[:, None], variogram, rules).leave_out(holes)

    return _Task(part.step, tested, weights, clumps, predict)


def _across_lines(part: Part, lines: Lines, fold: int, most: int) -> _Task:
    samples, line = part.samples, lines.line
    hidden = line % _LINE_FOLDS == fold
    rows = np.sort(np.random.default_rng(0).permutation(np.flatnonzero(hidden))[:most])
    kept, tested = samples[~hidden], samples[rows]

    def predict(variogram: Variogram) -> Estimate:
        system = System(kept, kept.values[:, None], variogram, Rules(_AROUND, automatic=True))
        return system.solve(Targets.at(tested.coordinates, tested.trend), np.zeros(1, int))

    return _Task(
        part.step, tested, np.full(len(rows), hidden.mean() / len(rows)), line[rows], predict
    )


class Trial:
    """Some samples to predict, and how."""

    def __init__(self, steps: Sequence[Observations], tasks: list[_Task]):
        self._tasks = tasks
        spreads = np.array([residuals(steps[task.step]).values.var() for task in tasks])
        sizes = [len(task.weights) for task in tasks]
        self._scales = np.repeat(spreads.mean() / spreads, sizes)
        self._weights = np.concatenate([task.weights for task in tasks])
        self._weights /= self._weights.sum()
        starts = np.cumsum([0, *(task.clumps.max() + 1 for task in tasks[:-1])])
        self._clumps = np.concatenate([task.clumps for task in tasks]) + np.repeat(starts, sizes)

    @classmethod
    def as_map(cls, steps: Sequence[Observations], parts: list[Part]) -> "Trial":
        return cls(steps, [_as_map(part, _TESTED // len(parts)) for part in parts])

    @classmethod
    def across_lines(
        cls, steps: Sequence[Observations], parts: list[tuple[Part, Lines]]
    ) -> "Trial":
        """Whole lines are left out, since a cell shares no line's own errors."""
        most = 2 * _TESTED // len(parts) // _LINE_FOLDS
        folds = range(_LINE_FOLDS)
        return cls(steps, [_across_lines(*part, fold, most) for part in parts for fold in folds])

    def errors(self, shape: Variogram, factors: Array) -> Errors | None:
        """Under each step's factor of a shape; None if that cannot be solved."""
        squares, variances = [], []
        for task in self._tasks:
            try:
                with unheard():
                    estimate = task.predict(shape * float(factors[task.step]))
            except IllConditionedError:
                return None
            # What cannot be predicted, such as a class of its own, is the same for all.
            squares.append(np.nan_to_num(task.tested.values - estimate.mean[0]) ** 2)
            variances.append(estimate.variance + task.tested.error)
        square, variance = np.concatenate(squares), np.concatenate(variances)
        weights = np.where(variance > 0, self._weights, 0)
        if not weights @ square > 0:
            return None
        inflation = np.average(square / np.where(variance > 0, variance, 1), weights=weights)
        square *= self._scales
        return Errors(square, float(np.sqrt(self._weights @ square)), float(inflation))

    def overrules(self, challenger: Errors | None, holder: Errors | None) -> bool:
        if challenger is None or holder is None:
            return challenger is not None
        gains = holder.squares - challenger.squares
        gain = self._weights @ gains
        doubt = np.linalg.norm(np.bincount(self._clumps, self._weights * (gains - gain)))
        return bool(challenger.rmse < (1 - GAIN) * holder.rmse and gain > _SURE * doubt)
