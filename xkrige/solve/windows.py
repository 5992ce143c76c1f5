"""The smooth search for stations that report at the same instants.

An instant is kriged from all stations at a few instants around it: at once if they are few, and
else in patches on the ground whose groups never mix instants. As in the smooth solver, further
terms of the trend are kriged like values.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.parallel import thread_map
from xkrige.search.neighborhood import Neighborhood, Search
from xkrige.search.smooth import SmoothSearch
from xkrige.solve.observations import Estimate, Observations, Targets
from xkrige.solve.plain_solvers import GlobalSolver, NearestSolver
from xkrige.solve.smooth import SmoothSolver
from xkrige.solve.solver import Solution, Solver
from xkrige.solve.stations import Offsets, station_numbers
from xkrige.solve.trend_fit import TrendFit
from xkrige.variogram.model import Variogram
from xkrige.variogram.packed import Packed

AROUND = 3  # instants to either side, at least
_FEWEST, _WHOLE_UP_TO = 256, 900  # samples in a window
_STEADY = 0.7  # the share of the samples whose station reports again within a window


def is_series(samples: Observations) -> bool:
    """Whether a window holds about all that stations say of its time."""
    if not samples.time:
        return False
    instants, instant = np.unique(samples.coordinates[:, -1], return_inverse=True)
    same = np.diff(station_numbers(samples)) == 0
    soon = same & (np.diff(instant) <= AROUND)
    return len(instants) <= 2 * AROUND + 1 or bool(soon.sum() > _STEADY * len(samples))


class Given(NamedTuple):
    variogram: Variogram
    neighborhood: Neighborhood
    metric: Array


class WindowSolver(NearestSolver):
    """Wide blocks and holes are left to the nearest samples."""

    def __init__(
        self,
        model: Packed,
        samples: Observations,
        values: Array,
        search: Search,
        trend: TrendFit,
        given: Given,
    ):
        super().__init__(model, samples, values, search, trend, True)
        self._given = given
        self._instants, instant = np.unique(samples.coordinates[:, -1], return_inverse=True)
        self._order = np.argsort(instant, kind="stable")
        self._starts = np.append(0, np.cumsum(np.bincount(instant)))
        self._kriged = np.hstack([values, samples.trend[:, samples.constants :]])
        self._slopes = np.arange(values.shape[1], self._kriged.shape[1])
        self._offsets, self._own = None, np.empty(0)
        if Offsets.apply_to(samples, given.variogram):
            self._offsets = Offsets(samples, given.variogram, instant)
            self._own = self._offsets.of(self._kriged)
            self._kriged -= self._own[self._offsets.station]
        if len(self._slopes):
            trend.prepare()
        self._latest: tuple[float, Array, Solver] | None = None

    def _rows(self, time: float) -> Array:
        """By instant, and then by place."""
        count, starts = len(self._instants), self._starts
        before, after = (
            int(np.searchsorted(self._instants, time, side)) for side in ("left", "right")
        )
        first, last = max(before - AROUND, 0), min(after + AROUND, count)
        while starts[last] - starts[first] < _FEWEST and last - first < count:
            first, last = max(first - 1, 0), min(last + 1, count)
        return self._order[starts[first] : starts[last]]

    def _window(self, time: float) -> tuple[Array, Solver]:
        latest = self._latest  # other threads may replace it
        if latest and latest[0] == time:
            return latest[1:]
        rows, (variogram, rule, metric) = self._rows(time), self._given
        samples = self.pool[rows]
        samples = replace(samples, trend=samples.trend[:, : samples.constants])
        given = self._model, samples, self._kriged[rows]
        solver: Solver
        if rule.radius is None and rule.min_count <= len(rows) <= _WHOLE_UP_TO:
            solver = GlobalSolver(*given, rule.min_count)
        else:
            places, times = samples.coordinates[:, :-1], samples.coordinates[:, -1]
            search = SmoothSearch(
                places, metric[:-1, :-1], variogram, rule, kinds=times, further=True
            )
            solver = SmoothSolver(*given, search, self._trend, time)
        self._latest = time, rows, solver
        return rows, solver

    def _plain(self, targets: Targets) -> Targets:
        return replace(targets, trend=targets.trend[:, : self.pool.constants])

    def solve(self, targets: Targets, columns: Array, variance: bool) -> Solution:
        wanted = np.concatenate([columns, self._slopes])
        times, number = np.unique(targets.centers[:, -1], return_inverse=True)
        order = np.argsort(number, kind="stable")
        groups = np.split(order, np.cumsum(np.bincount(number))[:-1])

        def solve(index: int) -> Solution:
            rows, solver = self._window(times[index])
            own = self._plain(targets[groups[index]])
            found = solver.solve(own, wanted, variance)
            if self._offsets:
                at, offset = self._offsets.at(own, rows)
                found.estimate.mean[:, at] += self._own[offset][:, wanted].T
                for array in found.estimate[1:]:
                    array[at] -= self._offsets.explained[offset]
            return found

        found = Solution.joined(thread_map(solve, range(len(times)))).take(np.argsort(order))
        return found._replace(estimate=self._with_trend(found.estimate, targets.trend, columns))

    def _with_trend(self, estimate: Estimate, trend: Array, columns: Array) -> Estimate:
        return self._trend.closed(estimate, trend, columns) if len(self._slopes) else estimate

    def leave_one_out(self) -> Solution:
        def solve(time: float) -> Solution:
            rows, solver = self._window(time)
            return solver.leave_one_out().take(
                np.flatnonzero(self.pool.coordinates[rows, -1] == time)
            )

        parts = thread_map(solve, self._instants.tolist())
        found = Solution.joined(parts).take(np.argsort(self._order))
        if self._offsets:
            found.estimate.mean[...] += self._own[self._offsets.station].T
        columns = np.arange(self.values.shape[1])
        return found._replace(estimate=self._with_trend(found.estimate, self.pool.trend, columns))

    def weights(self, target: Targets) -> tuple[Array, Array] | None:
        rows, solver = self._window(target.centers[0, -1])
        if (found := solver.weights(self._plain(target))) is None:
            return None
        weights, multipliers = np.zeros(len(self.pool)), np.zeros(self.pool.trend.shape[1])
        weights[rows], multipliers[: self.pool.constants] = solver.of_samples(found[0]), found[1]
        if self._offsets:
            weights = self._offsets.weights(target, rows, weights)
        return weights, multipliers
