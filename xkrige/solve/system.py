"""The one kriging system. Mean, trend, support, noise and neighborhood are its inputs."""

import functools
from dataclasses import replace

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.errors import AccuracyWarning, warn
from xkrige.parallel import batches
from xkrige.search.by_kind import SearchByKind
from xkrige.search.by_site import SearchBySite
from xkrige.search.metric import search_metric, typical_distance
from xkrige.search.neighborhood import Neighborhood, Search, takes_all
from xkrige.search.smooth import SmoothSearch
from xkrige.solve.blocks import DIRECT_UP_TO
from xkrige.solve.dense import check_pivot
from xkrige.solve.observations import Estimate, Holes, Observations, Targets
from xkrige.solve.plain_solvers import GlobalSolver, NearestSolver
from xkrige.solve.prisms import Prisms
from xkrige.solve.rules import Rules
from xkrige.solve.smooth import SmoothSolver
from xkrige.solve.solver import ILL_CONDITIONED, SOLVED, TOO_WIDE, Solution, Solver
from xkrige.solve.trend_fit import TrendFit
from xkrige.solve.wide_blocks import WHOLE_UP_TO, block_weights, error_variance
from xkrige.solve.windows import Given, WindowSolver, is_series
from xkrige.variogram.model import Variogram
from xkrige.variogram.packed import packed


class System:
    """Kriging of several columns of values (n, columns) that share samples and a variogram."""

    def __init__(
        self,
        samples: Observations,
        values: Array,
        variogram: Variogram,
        rules: Rules,
        order: int = 1,
    ):
        self.samples, self.variogram, self.rules = samples, variogram, rules
        self.model = packed(variogram, samples.dimensions, samples.tolerance, order)
        # Values are kriged as departures from a baseline: the known trend, or their own mean.
        self._baseline = np.zeros((samples.trend.shape[1], values.shape[1]))
        if rules.known is None:
            self._baseline[: samples.constants] = values.mean(axis=0)
        else:
            self._baseline += rules.known[:, None]
        self._values = values - samples.trend @ self._baseline
        self._terms = samples.trend.shape[1] if rules.known is None else 0
        self._trend = TrendFit(self.model, samples, self._values)
        if rules.trend_from is not None:
            own = rules.trend_from
            self._trend = TrendFit(
                self.model, own, own.values[:, None] - own.trend @ self._baseline
            )
        neighborhood = rules.neighborhood
        nearest = not neighborhood.smooth and not takes_all(neighborhood, samples.most_of_a_kind)
        # Without spatial structure a moving average would draw patterns that are not there.
        pooled = rules.pooled_trend or (rules.automatic and not variogram.structures)
        if nearest and self._terms and pooled:
            self._baseline += self._trend.regression.coefficients
            self._values = values - samples.trend @ self._baseline
            self._terms = 0
        self._span = np.abs(self._values).max()
        self.solver = self._solver(neighborhood)

    def _solver(self, neighborhood: Neighborhood) -> Solver:
        samples = replace(self.samples, trend=self.samples.trend[:, : self._terms])
        given = self.model, samples, self._values
        if takes_all(neighborhood, samples.most_of_a_kind):
            return GlobalSolver(*given, neighborhood.min_count)
        if not neighborhood.smooth:
            return NearestSolver(
                *given, self._search(neighborhood), self._trend, self.rules.automatic
            )
        if is_series(samples):
            nearest = self._search(Neighborhood(max_count=64, radius=neighborhood.radius))
            return WindowSolver(
                *given, nearest, self._trend, Given(self.variogram, neighborhood, self.metric)
            )
        kinds = samples.coordinates[:, -1] if samples.has_kinds else None
        patches = SmoothSearch(
            samples.positions,
            self.metric,
            self.variogram,
            neighborhood,
            kinds=kinds,
            further=bool(samples.dimensions.further),
        )
        return SmoothSolver(*given, patches, self._trend)

    def _search(self, neighborhood: Neighborhood) -> Search:
        samples, dimensions = self.samples, self.samples.dimensions
        given = samples.coordinates, self.metric, neighborhood
        if samples.has_kinds:
            return SearchByKind(*given)
        counted = neighborhood.max_count and neighborhood.sectors == 1
        if counted and dimensions.further and len(samples.sites[0]) < len(samples):
            return SearchBySite(*given, dimensions.ground, samples.sites[1])
        return Search(*given, dimensions.ground)

    @functools.cached_property
    def metric(self) -> Array:
        """In which neighborhoods are round. Under a radius, a smooth search must find the same in
        any window on the samples."""
        samples, rule = self.samples, self.rules.neighborhood
        dimensions = samples.dimensions
        if rule.smooth and rule.radius:
            return search_metric(self.variogram, dimensions, rule.radius / 8)
        if not dimensions.further:
            return search_metric(self.variogram, dimensions, typical_distance(samples.ground))
        typical = typical_distance(samples.ground[samples.sites[0]])
        return search_metric(self.variogram, dimensions, typical, samples.spacings)

    @functools.cached_property
    def _prisms(self) -> Prisms:
        constants = min(self._terms, self.samples.constants)
        samples = replace(self.samples, trend=self.samples.trend[:, :constants])
        return Prisms(self.model, samples, self.metric)

    @functools.cached_property
    def _few_nearest(self) -> Solver:
        return self._solver(
            Neighborhood(max_count=64 if self._terms > 1 or self.samples.dimensions.further else 32)
        )

    def _fall_back(self) -> Solver:
        """Where the smooth search was xkrige's choice and is ill-conditioned, fewer may do."""
        if not self.rules.automatic:
            check_pivot(0.0)
        solver = self._few_nearest
        warn(
            "This variogram is too smooth for so many close samples, so parts of the map use only "
            "the nearest ones and may show seams. Add a nugget; a millionth of the sill may do.",
            AccuracyWarning,
        )
        return solver

    @property
    def trend_fit(self) -> TrendFit:
        return self._trend

    def free(self, targets: Targets) -> Targets:
        """The targets with only those trend terms that the system estimates."""
        return replace(targets, trend=targets.trend[:, : self._terms])

    def solve(self, targets: Targets, columns: Array, variance: bool = True) -> Estimate:
        """Means (columns, m), and the variance and deficit (m,) that all columns share."""
        found = self._solve_free(self.free(targets), columns, variance)
        return self._finished(found, targets.trend, columns)

    def rough_variance(self, blocks: Targets) -> Array:
        """From the nearest samples of each center, for a constant mean: enough to tell whether a
        block has the points that it needs."""
        return self._rough.solve(
            replace(blocks, covered=False), np.zeros(1, int), True
        ).estimate.variance

    @functools.cached_property
    def _rough(self) -> Solver:
        samples = replace(self.samples, trend=np.ones((len(self.samples), 1)))
        search = self._search(Neighborhood(max_count=16))
        return NearestSolver(
            self.model, samples, np.zeros((len(samples), 1)), search, self._trend, False
        )

    def _solve_free(self, targets: Targets, columns: Array, variance: bool) -> Solution:
        if targets.nodes > 1 and not isinstance(self.solver, GlobalSolver):
            found = self._solve_prisms(targets, columns, variance)
        elif len(targets.weights) > DIRECT_UP_TO:
            found = Solution.missing(len(columns), len(targets), TOO_WIDE)
        else:
            found = self.solver.solve(targets, columns, variance)
        if (failed := found.state == ILL_CONDITIONED).any():
            found = found.with_part(
                failed, self._fall_back().solve(targets[failed], columns, variance)
            )
        for index in np.flatnonzero(found.state == TOO_WIDE).tolist():
            found.estimate.put([index], self._solve_wide(targets[[index]], columns))
        return found

    def _solve_prisms(self, targets: Targets, columns: Array, variance: bool) -> Solution:
        """A smooth search keeps its seamless means, which are those of the nodes."""
        found = Solution.missing(len(columns), len(targets), TOO_WIDE)
        narrow = np.flatnonzero(self._prisms.fits(targets))
        if not len(narrow):
            return found
        targets, smooth = targets[narrow], self.rules.neighborhood.smooth
        estimate = Estimate.missing(len(columns), len(narrow))
        for own, rows, weights, spread in (
            self._prisms.weigh(targets) if variance or not smooth else ()
        ):
            estimate.mean[:, own] = (weights @ self._values[rows][:, columns]).T
            estimate.variance[own] = spread
            gap = targets.trend[own] - weights @ self.samples.trend[rows, : self._terms]
            if np.abs(gap).max(initial=0) > 1e-7:
                estimate.mean[:, own] += self._trend.shift(gap, columns)
                estimate.variance[own] += self._trend.spread(gap)
        nodes = self._by_node(targets) if smooth else Targets.at(targets.centers, targets.trend)
        means = self._solve_free(nodes, columns, False).estimate.mean
        means = means.reshape(len(columns), -1, len(narrow)).mean(axis=1)
        estimate.mean[...] = means if smooth else estimate.mean + 0 * means
        estimate.variance[np.isnan(means[0])] = np.nan  # out of the search's reach
        return found.with_part(narrow, Solution(estimate, 1.0, np.full(len(narrow), SOLVED)))

    def _by_node(self, targets: Targets) -> Targets:
        ground = self.samples.dimensions.ground
        nodes = batches(targets.nodes, 1)
        return Targets.joined([targets.of_nodes(node, ground) for node in nodes])

    def leave_one_out(self) -> Estimate:
        """Every sample from the others, free of its own measurement error."""
        found = self.solver.leave_one_out()
        if (failed := found.state == ILL_CONDITIONED).any():
            found = found.with_part(failed, self._fall_back().leave_one_out().take(failed))
        return self._finished(found, self.samples.trend, np.arange(self._values.shape[1]))

    def leave_out(self, holes: Holes) -> Estimate:
        """As `leave_one_out`, for some samples, each without the others in its hole."""
        mixed = self.samples.has_kinds or self.samples.dimensions.further
        grouped = mixed and isinstance(self.solver, SmoothSolver)
        found = (self._few_nearest if grouped else self.solver).leave_out(holes)
        if (failed := found.state == ILL_CONDITIONED).any():
            found = found.with_part(failed, self._fall_back().leave_out(holes.take(failed)))
        columns = np.arange(self._values.shape[1])
        return self._finished(found, self.samples.trend[holes.rows], columns)

    def _finished(self, found: Solution, trend: Array, columns: Array) -> Estimate:
        estimate = found.estimate
        if found.pivot < 1e-5 and (np.abs(estimate.mean) > 5 * self._span).any():
            warn(
                "Predictions swing far outside the range of the data, because samples that nearly "
                "coincide differ more than this variogram allows. Add a nugget or error_variance.",
                AccuracyWarning,
            )
        estimate.mean[...] += np.dot(self._baseline[:, columns].T, trend.T)
        return estimate

    def error_covariance(self, points: Targets) -> Array | None:
        """Between points, from all their neighbors; None if those are many."""
        solver = self.solver
        rows = solver.rows_near(points.centers)
        if not len(rows) or (len(rows) > WHOLE_UP_TO and not isinstance(solver, GlobalSolver)):
            return None
        terms = solver.pool.constants if self.rules.neighborhood.smooth else self._terms
        free = replace(points, trend=points.trend[:, :terms])
        return solver.dense(rows, terms).error_covariance(free)

    def _wide_weights(self, block: Targets) -> Array:
        smooth = self.rules.neighborhood.smooth
        all_parts = smooth or block.covered or self.rules.automatic or block.nodes > 1
        near = block.points[0] if all_parts else block.centers
        return block_weights(
            self.solver, block, near, self.solver.pool.constants if smooth else None, self.metric
        )

    def _solve_wide(self, block: Targets, columns: Array) -> Estimate:
        weights = self._wide_weights(block)
        if np.isnan(weights).any():
            return Estimate.missing(len(columns), 1)
        rows = np.flatnonzero(weights)
        weights, used = weights[rows], self.solver.pool[rows]
        mean = (weights @ self.solver.values[rows][:, columns])[:, None]
        variance = error_variance(self.model, block, used, weights)
        gap = block.trend - weights @ used.trend
        if np.abs(gap).sum() > 1e-7:
            mean = mean + self._trend.shift(gap, columns)
            variance += self._trend.spread(gap)[0]
        return Estimate(mean, np.maximum([variance], 0), np.full(1, np.nan))

    def weights(self, target: Targets) -> tuple[Array, Array]:
        """The samples' weights in one target's mean, and the multipliers, as in Cλ + Xμ = c.

        Weights are NaN without neighbors, and multipliers for a block that is pieced together.
        """
        free, solver = self.free(target), self.solver
        found = None
        if target.nodes > 1 and not isinstance(solver, GlobalSolver):
            if self._prisms.fits(free)[0]:
                return self._prism_weights(target)
        elif len(target.weights) <= DIRECT_UP_TO:
            if solver.solve(free, np.zeros(1, int), False).state[0] == ILL_CONDITIONED:
                solver = self._fall_back()
            found = solver.weights(free)
        if found is None:
            solver = self.solver
            found = self._wide_weights(free), np.full(self._terms, np.nan)
        return self._with_trend(target, solver.of_samples(found[0]), found[1])

    def _prism_weights(self, target: Targets) -> tuple[Array, Array]:
        weights, unknown = np.zeros(len(self.samples)), np.full(self._terms, np.nan)
        if self.rules.neighborhood.smooth:
            nodes = self._by_node(target)
            return np.mean(
                [self.weights(nodes[[i]])[0] for i in range(len(nodes))], axis=0
            ), unknown
        ((_, rows, own, _),) = self._prisms.weigh(self.free(target))
        weights[rows] = own[0]
        return self._with_trend(target, weights, unknown)

    def _with_trend(
        self, target: Targets, weights: Array, multipliers: Array
    ) -> tuple[Array, Array]:
        gap = target.trend[0] - weights @ self.samples.trend
        if self.rules.known is None and np.abs(gap).sum() > 1e-9:
            further, change = self._trend.weights(gap)
            return weights + further, multipliers + change if self._terms else change
        return weights, multipliers
