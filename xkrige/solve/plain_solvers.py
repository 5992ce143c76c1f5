"""The solvers that take the samples as they are: all of them, or each target's nearest."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from xkrige.compiled.jit import Array
from xkrige.parallel import batches, thread_map
from xkrige.search.neighborhood import Search
from xkrige.solve.blocks import within_blocks
from xkrige.solve.dense import DenseSolver, check_pivot
from xkrige.solve.local import solve_local
from xkrige.solve.observations import Estimate, Holes, Observations, Targets
from xkrige.solve.solver import SOLVED, TOO_WIDE, Solution
from xkrige.solve.trend_fit import TrendFit
from xkrige.variogram.packed import Packed


class _OnSamples:
    def __init__(self, model: Packed, samples: Observations, values: Array):
        self._model = model
        self.pool = samples
        self.values = values

    def settled(self, weights: Array) -> Array:
        return weights

    def of_samples(self, weights: Array) -> Array:
        return weights


class GlobalSolver(_OnSamples):
    def __init__(self, model: Packed, samples: Observations, values: Array, min_count: int):
        super().__init__(model, samples, values)
        self._min_count = min_count
        self._dense = DenseSolver(model, samples, values)

    def solve(self, targets: Targets, columns: Array, variance: bool) -> Solution:
        within = within_blocks(self._model, targets)
        estimate = self._dense.solve(targets, within, columns, variance)
        unestimable = self._dense.unestimable(targets)
        for array in estimate:
            array[..., unestimable] = np.nan
        return Solution(estimate, self._dense.pivot, np.full(len(targets), SOLVED, np.int8))

    def leave_one_out(self) -> Solution:
        count = len(self.pool)
        if count > self._min_count:
            estimate = self._dense.leave_one_out(self.pool.error)
        else:
            estimate = Estimate.missing(self.values.shape[1], count)
        return Solution(estimate, 1.0, np.full(count, SOLVED, np.int8))

    def leave_out(self, holes: Holes) -> Solution:
        places, radii = self.pool.ground, holes.radii.reshape(len(holes.rows), -1)
        tree = KDTree(places)
        hidden = tree.query_ball_point(places[holes.rows], radii.max(axis=1), return_sorted=True)
        if self.pool.has_kinds:
            kinds = np.unique(self.pool.coordinates[:, -1], return_inverse=True)[1]
            for row, own, near in zip(holes.rows, radii, hidden, strict=True):
                inside = np.linalg.norm(places[near] - places[row], axis=1) < own[kinds[near]]
                near[:] = np.array(near)[inside | (np.array(near) == row)].tolist()
        estimate = self._dense.leave_out(self.pool, holes.rows, hidden)
        too_few = np.array([len(places) - len(rows) < self._min_count for rows in hidden])
        for array in estimate:
            array[..., too_few] = np.nan
        return Solution(estimate, 1.0, np.full(len(hidden), SOLVED, np.int8))

    def weights(self, target: Targets) -> tuple[Array, Array]:
        weights, multipliers = self._dense.weights(target)
        return weights[0], multipliers[0]

    def rows_near(self, points: Array) -> Array:
        return np.arange(len(self.pool))

    def dense(self, rows: Array, terms: int | None = None) -> DenseSolver:
        return self._dense


class NearestSolver(_OnSamples):
    """With `adapt`, a rectangle too takes the neighbors of all its parts once it is large."""

    def __init__(
        self,
        model: Packed,
        samples: Observations,
        values: Array,
        search: Search,
        trend: TrendFit,
        adapt: bool,
    ):
        super().__init__(model, samples, values)
        self._search = search
        self._trend = trend
        self._adapt = adapt
        search.check_size(samples.coordinates)

    def _too_wide(self, targets: Targets) -> Array:
        """The blocks for which their center's neighbors will not do."""
        if len(targets.weights) == 1 or not (targets.covered or self._adapt):
            return np.zeros(len(targets), bool)
        offsets = self._search.project(targets.points - targets.centers[:, None])
        radius = np.sqrt(np.vecdot(offsets, offsets).max(axis=1))
        return radius > self._search.reach(targets.centers) * (0.5 if targets.covered else 1)

    def solve(self, targets: Targets, columns: Array, variance: bool) -> Solution:
        wide = self._too_wide(targets)
        if not wide.any():
            return self._solve(targets, columns)
        estimate, pivot = Estimate.missing(len(columns), len(targets)), 1.0
        if not wide.all():
            narrow, pivot, _ = self._solve(targets[~wide], columns)
            estimate.put(~wide, narrow)
        return Solution(estimate, pivot, np.where(wide, TOO_WIDE, SOLVED))

    def leave_one_out(self) -> Solution:
        return self.leave_out(Holes(np.arange(len(self.pool)), np.zeros(len(self.pool))))

    def leave_out(self, holes: Holes) -> Solution:
        targets = Targets.at(self.pool.coordinates[holes.rows], self.pool.trend[holes.rows])
        columns = np.arange(self.values.shape[1])

        def solve(batch: slice) -> Solution:
            return self._solve(targets[batch], columns, holes.take(batch))

        return Solution.joined(thread_map(solve, batches(len(targets), 16_384)))

    def _solve(self, targets: Targets, columns: Array, skip: Holes | None = None) -> Solution:
        model, samples = self._model, self.pool
        within = within_blocks(model, targets)
        every = np.array_equal(columns, np.arange(self.values.shape[1]))
        values = self.values if every else self.values[:, columns]
        found = self._search.find(targets.centers, skip.of(slice(None)) if skip else None)
        estimate, odd, pivot = solve_local(model, samples, values, targets, within, found)
        check_pivot(pivot)
        if odd.any():
            # Each is a tile of its own, so that which terms it drops depends on no other target.
            found = self._search.find(targets.centers[odd], skip.of(odd) if skip else None)
            alone = found._replace(tiles=np.arange(odd.sum() + 1))

            def redo(values: Array) -> Estimate:
                return solve_local(model, samples, values, targets[odd], within[odd], alone)[0]

            mean, variance, deficit = redo(values)
            gap = targets.trend[odd] - redo(samples.trend).mean.T
            mean += self._trend.shift(gap, columns)
            estimate.put(odd, Estimate(mean, variance + self._trend.spread(gap), deficit))
        return Solution(estimate, pivot, np.full(len(targets), SOLVED, np.int8))

    def weights(self, target: Targets) -> tuple[Array, Array] | None:
        if self._too_wide(target).any():
            return None
        weights = np.zeros(len(self.pool))
        rows = self.rows_near(target.centers)
        if not len(rows):
            return weights + np.nan, np.full(self.pool.trend.shape[1], np.nan)
        found, multipliers = self.dense(rows).weights(target)
        weights[rows] = found[0]
        return weights, multipliers[0]

    def rows_near(self, points: Array) -> Array:
        return self._search.rows_near(points)

    def dense(self, rows: Array, terms: int | None = None) -> DenseSolver:
        samples = self.pool[rows]
        samples = replace(samples, trend=samples.trend[:, :terms])
        return DenseSolver(self._model, samples, self.values[rows, :0])
