"""Many columns of values, such as steps or thresholds, grouped into as few systems as possible."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xkrige import limits
from xkrige.compiled.jit import Array
from xkrige.parallel import thread_map
from xkrige.search.neighborhood import Neighborhood, takes_all
from xkrige.solve.observations import Estimate, Holes, Observations, Targets
from xkrige.solve.plain_solvers import NearestSolver
from xkrige.solve.rules import Rules
from xkrige.solve.system import System
from xkrige.solve.wide_blocks import WHOLE_UP_TO
from xkrige.variogram.model import Nugget, Variogram


class Scaled(NamedTuple):
    """A variogram as a shape, which steps may share, times a factor."""

    shape: Variogram
    factor: float = 1.0

    @property
    def variogram(self) -> Variogram:
        return self.shape if self.factor == 1 else self.shape * self.factor


class Column(NamedTuple):
    """Values at samples, with the variogram to krige them by."""

    samples: Observations
    values: Array
    scaled: Scaled
    order: int = 1
    error_scales: bool = False  # the samples' error is multiplied by the factor too

    @property
    def error(self) -> Array:
        return self.samples.error * (self.scaled.factor if self.error_scales else 1.0)


def shared_rows(system: System, rules: Rules, block: Targets) -> Array | None:
    """The nearest samples of all a block's points. None where the points have the same samples
    anyway, or too many, or a radius limits each."""
    solver = system.solver
    if rules.pooled_trend or rules.neighborhood.radius or not isinstance(solver, NearestSolver):
        return None
    rows = solver.rows_near(block.points[0])
    return rows if 0 < len(rows) <= WHOLE_UP_TO else None


class Columns:
    """Columns with one layout and one variogram shape have the same weights, and one system."""

    def __init__(self, columns: Sequence[Column], rules: Rules):
        self.columns, self.rules = columns, rules
        self._systems: list[System] = []
        self._group = np.full(len(columns), -1)
        self._position = np.zeros(len(columns), int)
        self._factor = np.ones(len(columns))

    def prepare(self) -> None:
        """Build the trees and factors."""
        if self._systems:
            return
        groups: dict[tuple[int, Variogram, int], list[int]] = {}
        for index, (samples, _, scaled, order, error_scales) in enumerate(self.columns):
            if not len(samples):
                continue
            if samples.error.any() and not error_scales:  # then the sill changes the weights
                scaled = Scaled(scaled.variogram)
            if scaled.shape.sill == 0:
                noise = float(samples.error.max())
                # A system needs some variance; without noise, the factor takes it out again.
                scaled = Scaled(Nugget(1e-12 * noise or 1), scaled.factor if noise > 0 else 0.0)
            layout = samples.layout if len(self.columns) > 1 else 0
            groups.setdefault((layout, scaled.shape, order), []).append(index)
            self._factor[index] = scaled.factor

        sizes = (len(self.columns[members[0]].samples) for members in groups.values())
        limits.FACTOR_ENTRIES.check(
            sum(n * n for n in sizes if takes_all(self.rules.neighborhood, n))
        )

        def build(key: tuple[int, Variogram, int]) -> System:
            _, shape, order = key
            members = [self.columns[index] for index in groups[key]]
            values = np.column_stack([member.values for member in members])
            return System(members[0].samples, values, shape, self.rules, order)

        for group, members in enumerate(groups.values()):
            self._group[members] = group
            self._position[members] = np.arange(len(members))
        self._systems = thread_map(build, list(groups))

    def system(self, index: int) -> System:
        self.prepare()
        return self._systems[self._group[index]]

    def pilot(self) -> System:
        """The system that stands for all when a discretization is chosen."""
        self.prepare()
        return max(self._systems, key=lambda s: (bool(s.variogram.structures), len(s.samples)))

    def error_covariance(self, index: int, points: Targets) -> Array | None:
        return self.system(index).error_covariance(points)

    def around(self, index: int, block: Targets) -> "Columns | None":
        """One column as a global solve on the `shared_rows` of a block, if there are such."""
        column, rules = self.columns[index], self.rules
        rows = shared_rows(self.system(index), rules, block) if len(column.samples) else None
        if rows is None:
            return None
        near = column._replace(samples=column.samples[rows], values=column.values[rows])
        return Columns([near], replace(rules, neighborhood=Neighborhood()))

    def estimate(self, targets: Targets, indices: Array, variance: bool = True) -> Estimate:
        """Arrays (*indices.shape, m); NaN for a column without samples."""
        self.prepare()
        flat = indices.ravel()
        groups = self._group[flat]
        shape = (*indices.shape, len(targets))
        if groups[0] >= 0 and (groups == groups[0]).all():
            mean, spread, deficit = self.system(flat[0]).solve(
                targets, self._position[flat], variance
            )
        else:
            mean, spread, deficit = np.full((3, len(flat), len(targets)), np.nan)
            for group in np.unique(groups[groups >= 0]):
                rows = np.flatnonzero(groups == group)
                part = self._systems[group].solve(targets, self._position[flat[rows]], variance)
                mean[rows], spread[rows], deficit[rows] = part
        factor = self._factor[flat, None]
        if (factor == 1).all():
            spread, deficit = (np.broadcast_to(a, mean.shape) for a in (spread, deficit))
        else:
            spread, deficit = spread * factor, deficit * factor
        return Estimate(mean.reshape(shape), spread.reshape(shape), deficit.reshape(shape))

    def leave_one_out(self) -> list[Estimate]:
        """For each column, its samples from one another."""
        return self._validate(System.leave_one_out)

    def leave_out(self, holes: Mapping[int, Holes]) -> list[Estimate]:
        """For each column, the samples of the holes, which are listed by `places`."""
        return self._validate(lambda system: system.leave_out(holes[system.samples.places]))

    def _validate(self, predict: Callable[[System], Estimate]) -> list[Estimate]:
        self.prepare()
        results = thread_map(predict, self._systems)
        estimates = []
        for group, position, factor in zip(self._group, self._position, self._factor, strict=True):
            if group < 0:  # a column without samples
                estimates.append(Estimate(np.empty(0), np.empty(0), np.empty(0)))
                continue
            mean, variance, deficit = results[group]
            estimates.append(Estimate(mean[position], variance * factor, deficit * factor))
        return estimates
