"""Choosing a variogram for gap filling by how well it fills gaps like the real ones.

A likelihood is decided by the shortest lags, of which a raster has so many. A wide gap depends on
the long ones.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.errors import IllConditionedError
from xkrige.parallel import thread_map
from xkrige.solve.observations import Observations, Targets
from xkrige.solve.rules import Rules
from xkrige.solve.system import System
from xkrige.variogram.model import Variogram, combine
from xkrige.variogram.structures import Family

_TESTED = 12_000  # hidden cells, over all trials
_STRETCHES = (0.4, 2.5, 6.0)
_NORMAL_95 = 1.959964


class Trial(NamedTuple):
    """One step with some of its samples hidden. `factor` is the step's sill over the pooled one."""

    samples: Observations
    hidden: Array
    factor: float


class Verdict(NamedTuple):
    variogram: Variogram
    rmse: float
    loss: float  # the mean negative log-density of the hidden values, once the sill is right
    inflation: float  # what the variances must be multiplied by for 95% intervals to cover 95%


def _stretched(variogram: Variogram, stretch: float) -> Variogram:
    """A longer range with the same rise over short lags."""
    longer = []
    for structure in variogram.structures:
        assert isinstance(structure, Family)  # the automatic choice has a sill
        wide = structure.with_range(structure.range * stretch)
        lag = structure.length * 0.02
        longer.append(wide.scaled(float(structure(lag) / wide(lag))))
    return combine(variogram.nugget, tuple(longer))


def judge(variograms: Sequence[Variogram], trials: Sequence[Trial], rules: Rules) -> list[Verdict]:
    """The best candidate and the same with other ranges, by how well they foresee hidden cells."""
    rng = np.random.default_rng(0)
    tasks = [
        (samples[~hidden], samples, rng.permutation(np.flatnonzero(hidden)), factor)
        for samples, hidden, factor in trials
    ]

    def verdict(variogram: Variogram, tested: int) -> Verdict | None:
        results = []
        for kept, samples, rows, factor in tasks:
            held = samples[np.sort(rows[: tested // len(tasks)])]
            targets = Targets.at(held.coordinates, held.trend)
            try:
                system = System(kept, kept.values[:, None], variogram * factor, rules)
                estimate = system.solve(targets, np.zeros(1, int))
            except IllConditionedError:
                return None
            results.append([held.values - estimate.mean[0], estimate.variance + held.error])
        error, variance = np.hstack(results)
        error, variance = error[variance > 0], variance[variance > 0]
        if not error.any():
            return None
        squares = error**2 / variance
        loss = np.log(variance * squares.mean()).mean() / 2
        inflation = np.quantile(squares, 0.95) / _NORMAL_95**2
        rmse = np.sqrt(np.mean(error**2))
        return Verdict(variogram, float(rmse), float(loss), float(inflation))

    def ranked(options: Sequence[Variogram], tested: int) -> list[Verdict]:
        found = thread_map(lambda option: verdict(option, tested), options, "auto", "trying gaps")
        return sorted((each for each in found if each), key=lambda each: each.loss)

    heats = ranked(variograms, _TESTED // 4)
    if not heats:
        return []
    best = heats[0].variogram
    return ranked([best, *(_stretched(best, stretch) for stretch in _STRETCHES)], _TESTED)
