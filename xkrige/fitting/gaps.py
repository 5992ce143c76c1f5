"""Choosing a variogram for gap filling by how well it fills gaps like the real ones.

A likelihood is decided by the shortest lags, of which a raster has so many. A wide gap depends on
the long ones.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.errors import IllConditionedError
from xkrige.parallel import thread_map
from xkrige.solve.observations import Observations, Targets
from xkrige.solve.rules import Rules
from xkrige.solve.system import System
from xkrige.variogram.model import Variogram, combine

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
    unset: Any = None
    longer = []
    for structure in variogram.structures:
        wide = replace(structure, range=structure.range * stretch, scale=unset)  # type: ignore[call-arg,attr-defined]
        lag = structure.length * 0.02
        longer.append(wide.scaled(float(structure(lag) / wide(lag))))
    return combine(variogram.nugget, tuple(longer))


def judge(variograms: Sequence[Variogram], trials: Sequence[Trial], rules: Rules) -> list[Verdict]:
    """The candidates, and the best with other ranges, by how well they foresee hidden cells."""
    rng, tasks = np.random.default_rng(0), []
    for samples, hidden, factor in trials:
        rows = np.flatnonzero(hidden)
        rows = np.sort(rng.permutation(rows)[: _TESTED // len(trials)])
        tasks.append((samples[~hidden], samples[rows], factor))

    def verdict(variogram: Variogram) -> list[Verdict]:
        results = []
        for kept, held, factor in tasks:
            targets = Targets.at(held.coordinates, held.trend)
            try:
                system = System(kept, kept.values[:, None], variogram * factor, rules)
                estimate = system.solve(targets, np.zeros(1, int))
            except IllConditionedError:
                return []
            results.append([held.values - estimate.mean[0], estimate.variance + held.error])
        error, variance = np.hstack(results)
        error, variance = error[variance > 0], variance[variance > 0]
        if not error.any():
            return []
        squares = error**2 / variance
        loss = np.log(variance * squares.mean()).mean() / 2
        inflation = np.quantile(squares, 0.95) / _NORMAL_95**2
        return [Verdict(variogram, *map(float, (np.sqrt(np.mean(error**2)), loss, inflation)))]

    def ranked(options: Sequence[Variogram], earlier: list[Verdict]) -> list[Verdict]:
        found = [v for each in thread_map(verdict, options, "auto", "trying gaps") for v in each]
        return sorted(earlier + found, key=lambda v: v.loss)

    verdicts = ranked(variograms, [])
    if verdicts and verdicts[0].variogram.structures:
        verdicts = ranked([_stretched(verdicts[0].variogram, s) for s in _STRETCHES], verdicts)
    return verdicts
