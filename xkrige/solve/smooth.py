"""The smooth solver: the global solve's map at a local solve's cost.

Each patch kriges with a constant or a known mean. Further terms of the trend are kriged like
values, and what that leaves of them takes its coefficients from all the samples. In a global
solve, that is universal kriging exactly.
"""

import sys
from dataclasses import replace

import numpy as np

from xkrige.compiled.first_run import wait_for
from xkrige.compiled.jit import Array, floats
from xkrige.parallel import batches, thread_map
from xkrige.search.patches import Walk, start_walk
from xkrige.search.smooth import SmoothSearch
from xkrige.solve.blocks import within_blocks
from xkrige.solve.dense import DenseSolver
from xkrige.solve.group_means import GroupMeans, other_readings
from xkrige.solve.holes import around_holes
from xkrige.solve.observations import Estimate, Holes, Observations, Targets
from xkrige.solve.patch_kernel import Asked, Sums, blend_patches, make_sums
from xkrige.solve.patch_refinement import probe_shares
from xkrige.solve.patch_system import Problem, Work, make_work
from xkrige.solve.solver import SOLVED, TOO_WIDE, Solution
from xkrige.solve.trend_fit import TrendFit
from xkrige.solve.whitening import largest_semivariance
from xkrige.variogram.packed import Packed

_PROBE_TURNS = np.array([0, 1, 3, 2, 4, 5, 7, 6])  # so that each kind has probes on all sides
_ROUNDS, _WINDOW_ROUNDS = 4, 1  # of refinement; the patches of a window are large from the start
_NOBODY = np.empty(0, np.int32)
_LEAST_FREEDOM = 0.02  # a sample with a leverage nearer 1 alone determines a term of the trend


class SmoothSolver:
    """With a `time`, the search knows only of space, and all targets are at that instant."""

    def __init__(
        self,
        model: Packed,
        samples: Observations,
        values: Array,
        search: SmoothSearch,
        trend: TrendFit,
        time: float | None = None,
    ):
        self._model = model
        self._samples = samples
        self._search = search
        self._trend = trend
        self._sill = model.ceiling(0.0 if model.bounded else largest_semivariance(model, samples))
        self._noise = float(model.nugget + np.median(samples.error))
        self._means = GroupMeans(search.groups, samples, model, search.diagonals())
        centers = self._means.of(samples.coordinates)
        if samples.has_kinds:  # two kinds' groups of the same places do not share a whole nugget
            centers[:, :-1] += 1e-5 * (1 + centers[:, -1:]) * np.abs(search.diagonals())
        centers[search.groups.leaves] = samples.coordinates  # to the bit
        # The trend's terms follow the values, since all but the constant are kriged like them.
        self.values = self._means.of(np.hstack([values, samples.trend]))
        self._columns = values.shape[1]
        self._slopes = self._columns + np.arange(samples.constants, samples.trend.shape[1])
        self.pool = Observations(
            centers,
            self.values[:, 0],
            self.values[:, self._columns :],
            self._means.error,
            samples.tolerance,
            intercept=samples.intercept,
            has_kinds=samples.has_kinds,
            vertical=samples.vertical,
            time=samples.time,
        )
        self._values = values
        self._rounds = _ROUNDS if time is None else _WINDOW_ROUNDS
        # What probes take as the coordinate that the search does not have
        self._probed = np.array([] if time is None else [time])
        if samples.has_kinds:
            self._probed = np.unique(samples.coordinates[:, -1])
        self._repeated = search.groups.places[0] < len(samples)
        if len(self._slopes):
            trend.prepare()

    def _set_up(
        self, targets: Targets, columns: Array, variance: bool, left_out: Array
    ) -> tuple[Walk, Problem, Asked, Work, Sums]:
        """The kernel's inputs for the columns, and then for the trend's terms but the constant."""
        wait_for(blend_patches)  # type: ignore[arg-type]
        search, count = self._search, len(targets)
        columns = np.concatenate([columns, self._slopes]).astype(np.int64)
        problem = Problem(
            self._model.data,
            self._sill,
            self.pool.constants > 0,
            self.pool.coordinates,
            self.pool.error,
            self.values,
            columns,
            bool(variance),
            float(self._model.nugget),
            self._noise,
            floats(probe_shares(self.pool.dimensions)[:, : len(search.metric)]),
            floats(search.to_frame),
            floats(self._samples.surface),
            self._rounds,
        )
        asked = Asked(
            search.locate(targets.centers),
            floats(targets.points),
            floats(targets.weights),
            bool(targets.block),
            left_out,
        )
        work = make_work(self._model, len(columns))
        if len(self._probed):
            work.probes[len(search.metric)] = self._probed[_PROBE_TURNS % len(self._probed)]
        return (
            start_walk(search.groups, count),
            problem,
            asked,
            work,
            make_sums(count, len(columns)),
        )

    def _blend(
        self, targets: Targets, columns: Array, variance: bool, spread: float, left_out: Array
    ) -> Solution:
        """Ordinary or simple kriging, of the columns and then of the trend's other terms."""
        search, inputs = self._search, self._set_up(targets, columns, variance, left_out)
        pivot = blend_patches(search.groups, search.reach(spread), *inputs, sys.maxsize)
        sums = inputs[-1]
        scale = 1 / np.where(sums.weight > 0, sums.weight, np.nan)
        estimate = Estimate(sums.mean.T * scale, sums.variance * scale, sums.deficit * scale)
        return Solution(estimate, pivot, sums.state)

    def _spreads(self, targets: Targets) -> Array:
        if len(targets.weights) == 1:
            return np.zeros(len(targets))
        if targets.shape is not None:
            return np.repeat(self._search.spreads(targets.shape[None]), len(targets))
        return self._search.spreads(targets.points - targets.centers[:, None])

    def solve(self, targets: Targets, columns: Array, variance: bool) -> Solution:
        reached, spreads = self._search.reaches(targets.centers), self._spreads(targets)
        if reached.all() and (spreads == spreads[0]).all():
            found = self._blend(targets, columns, variance, float(spreads[0]), _NOBODY)
        else:
            found = Solution.missing(len(columns) + len(self._slopes), len(targets))
            for spread in np.unique(spreads[reached]).tolist():
                own = reached & (spreads == spread)
                found = found.with_part(
                    own, self._blend(targets[own], columns, variance, spread, _NOBODY)
                )
        if targets.covered:  # other parts of a polygon may be within the radius
            found.state[~reached] = TOO_WIDE
        mean, spread, deficit = found.estimate
        if targets.is_mean:
            spread = np.maximum(spread - within_blocks(self._model, targets), 0)
        estimate = self._with_trend(Estimate(mean, spread, deficit), targets.trend, columns)
        return found._replace(estimate=estimate)

    def _with_trend(self, estimate: Estimate, trend: Array, columns: Array) -> Estimate:
        return self._trend.closed(estimate, trend, columns) if len(self._slopes) else estimate

    def leave_one_out(self) -> Solution:
        samples, leaves = self._samples, self._search.groups.leaves
        targets = Targets.at(samples.coordinates, samples.trend)
        columns = np.arange(self._columns)
        order = np.argsort(leaves, kind="stable")  # compact batches share their patches

        def solve(batch: slice) -> Solution:
            return self._blend(targets[order[batch]], columns, True, 0.0, leaves[order[batch]])

        parts = thread_map(solve, batches(len(order), 8_192))
        found = Solution.joined(parts).take(np.argsort(order))
        offset, variance, deficit = found.estimate
        own = self.values[leaves][:, np.concatenate([columns, self._slopes])].T
        error = self.pool.error[leaves]
        estimate = Estimate(own + offset, variance - error, deficit - error)
        if self._repeated:
            estimate = self._with_other_readings(estimate)
        estimate = self._with_trend_left_out(estimate)
        unreached = ~self._search.reaches(samples.coordinates, np.arange(len(samples)))
        for array in estimate:
            array[..., unreached] = np.nan
        return found._replace(estimate=estimate)

    def leave_out(self, holes: Holes) -> Solution:
        samples, search = self._samples, self._search
        values = np.hstack([self._values, samples.trend[:, samples.constants :]])
        found = around_holes(
            self._model, samples, values, holes, search.metric, search.neighborhood
        )
        columns = np.arange(self._columns)
        estimate = self._with_trend(found.estimate, samples.trend[holes.rows], columns)
        return found._replace(estimate=estimate)

    def _with_other_readings(self, estimate: Estimate) -> Estimate:
        """Only a whole place can be left out of a patch, so its other readings are put back."""
        samples, leaves = self._samples, self._search.groups.leaves
        readings = np.hstack([self._values, samples.trend[:, samples.constants :]])
        others, noise = other_readings(leaves, samples.error, readings)
        variance = np.maximum(estimate.variance, 1e-300)
        kept = 1 - variance / (variance + noise)
        mean = kept * estimate.mean + (1 - kept) * others.T
        return Estimate(mean, kept * estimate.variance, kept * estimate.deficit)

    def _with_trend_left_out(self, estimate: Estimate) -> Estimate:
        """The coefficients have seen each sample; its leverage takes that out again."""
        if not len(self._slopes):
            return estimate
        samples, columns = self._samples, np.arange(self._columns)
        full = self._with_trend(estimate, samples.trend, columns)
        observed = np.maximum(estimate.variance + samples.error, 1e-300)
        freedom = 1 - (full.variance - estimate.variance) / observed
        freedom = np.where(freedom > _LEAST_FREEDOM, freedom, np.nan)
        values = self._values.T
        mean = values - (values - full.mean) / freedom
        return Estimate(mean, observed / freedom - samples.error, full.deficit)

    def weights(self, target: Targets) -> tuple[Array, Array] | None:
        search = self._search
        weights, multipliers = np.zeros(len(self.pool)), np.zeros(self.pool.trend.shape[1])
        if not search.reaches(target.centers)[0]:
            return None if target.covered else (weights + np.nan, multipliers + np.nan)
        inputs = self._set_up(target, np.zeros(1, int), False, _NOBODY)
        walk, sums = inputs[0], inputs[-1]
        reach = search.reach(float(self._spreads(target)[0]))
        constants = self.pool.constants
        plain = replace(target, trend=target.trend[:, :constants])
        while walk.top[0] >= 0:
            before = sums.weight[0]
            blend_patches(search.groups, reach, *inputs, 1)
            if sums.state[0] != SOLVED:
                return None
            if share := sums.weight[0] - before:
                members = walk.members[: walk.listed[0]]
                own, multiplier = self.dense(members, constants).weights(plain)
                weights[members] += share * own[0]
                multipliers[:constants] += share * multiplier[0]
        return weights / sums.weight[0], multipliers / sums.weight[0]

    def rows_near(self, points: Array) -> Array:
        return np.flatnonzero(self.settled(self._search.members_near(points).astype(float)))

    def dense(self, rows: Array, terms: int | None = None) -> DenseSolver:
        groups = self.pool[rows]
        groups = replace(groups, trend=groups.trend[:, :terms])
        return DenseSolver(self._model, groups, self.values[rows, :0])

    def settled(self, weights: Array) -> Array:
        return self._means.settled(weights)

    def of_samples(self, weights: Array) -> Array:
        return self._means.of_samples(weights)
