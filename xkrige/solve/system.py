"""The one kriging system. Mean, trend, support, noise and neighborhood are its inputs."""

import functools
from dataclasses import replace

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.errors import AccuracyWarning, warn
from xkrige.parallel import batches, thread_map
from xkrige.search.neighborhood import Search, takes_all
from xkrige.solve.blocks import DIRECT_UP_TO, double_sum, within_blocks
from xkrige.solve.dense import DenseSolver, check_pivot
from xkrige.solve.local import solve_local
from xkrige.solve.observations import Estimate, Observations, Targets
from xkrige.solve.rules import Rules
from xkrige.solve.whitening import Regression, Whitener, regress
from xkrige.variogram.model import Variogram
from xkrige.variogram.packed import packed

_WHOLE, _PIECE = 2_500, 600  # the most neighbors of a block solved whole, and of each piece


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
        self.model = packed(variogram, samples.coordinates.shape[1], samples.tolerance, order)
        local = not takes_all(rules.neighborhood, len(samples))
        # Values are kriged as departures from a baseline: the known trend, or their own mean.
        self._baseline = np.zeros((samples.trend.shape[1], values.shape[1]))
        if rules.known is None:
            self._baseline[0] = values.mean(axis=0)
        else:
            self._baseline += rules.known[:, None]
        self._values = values - samples.trend @ self._baseline
        self._terms = samples.trend.shape[1] if rules.known is None else 0
        if local and self._terms and rules.automatic and not variogram.structures:
            # Without spatial structure a moving average would draw patterns that are not there.
            self._baseline += self._regression.coefficients
            self._values = values - samples.trend @ self._baseline
            self._terms = 0
        self._span = np.abs(self._values).max()
        self._free = replace(samples, trend=samples.trend[:, : self._terms])
        self.search = Search(samples.coordinates, variogram, rules.neighborhood) if local else None
        self._dense = None if local else DenseSolver(self.model, self._free, self._values)
        if self.search:
            self.search.check_size(samples.coordinates)

    def free(self, targets: Targets) -> Targets:
        """The targets with only those trend terms that the system estimates."""
        return replace(targets, trend=targets.trend[:, : self._terms])

    def dense(self, rows: Array, terms: int | None = None) -> DenseSolver:
        """A global solver on some of the samples."""
        samples = self._free[rows]
        samples = replace(samples, trend=samples.trend[:, :terms])
        return self._dense or DenseSolver(self.model, samples, self._values[rows, :0])

    def solve(self, targets: Targets, columns: Array, variance: bool = True) -> Estimate:
        """Means (columns, m), and the variance and deficit (m,) that all columns share."""
        single = self._by_weights(targets)
        if not single.any():
            estimate = self._solve_together(self.free(targets), columns, variance)
        else:
            estimate = Estimate.missing(len(columns), len(targets))
            for index in np.flatnonzero(single).tolist():
                estimate.put([index], self._solve_block(targets[[index]], columns))
            if not single.all():
                estimate.put(
                    ~single, self._solve_together(self.free(targets[~single]), columns, variance)
                )
        estimate.mean[...] += np.dot(self._baseline[:, columns].T, targets.trend.T)
        return estimate

    def leave_one_out(self) -> Estimate:
        """Every sample from the others, free of its own measurement error."""
        samples = self.samples
        columns = np.arange(self._values.shape[1])
        if self._dense and len(samples) > self.rules.neighborhood.min_count:
            estimate = self._dense.leave_one_out(samples.error)
        elif self._dense:
            estimate = Estimate.missing(len(columns), len(samples))
        else:
            targets = Targets.at(samples.coordinates, self._free.trend)
            own = np.arange(len(samples))
            parts = thread_map(
                lambda batch: self._solve_together(targets[batch], columns, True, own[batch]),
                batches(len(samples), 16_384),
            )
            estimate = Estimate(*(np.concatenate(p, axis=-1) for p in zip(*parts, strict=True)))
        return estimate._replace(mean=estimate.mean + (samples.trend @ self._baseline).T)

    def _solve_together(
        self, targets: Targets, columns: Array, variance: bool, skip: Array | None = None
    ) -> Estimate:
        within = within_blocks(self.model, targets)
        if self._dense:
            estimate = self._dense.solve(targets, within, columns, variance)
            pivot = self._dense.pivot
            unestimable = self._dense.unestimable(targets)
            for array in estimate:
                array[..., unestimable] = np.nan
        else:
            estimate, pivot = self._solve_local(targets, within, columns, skip)
        if pivot < 1e-5 and (np.abs(estimate.mean) > 5 * self._span).any():
            warn(
                "Predictions swing far outside the range of the data, because samples that nearly "
                "coincide differ more than this variogram allows. Add a nugget or error_variance.",
                AccuracyWarning,
            )
        return estimate

    def _solve_local(
        self, targets: Targets, within: Array, columns: Array, skip: Array | None
    ) -> tuple[Estimate, float]:
        assert self.search
        every = np.array_equal(columns, np.arange(self._values.shape[1]))
        values = self._values if every else self._values[:, columns]
        found = self.search.find(targets.centers, skip)
        estimate, odd, pivot = solve_local(self.model, self._free, values, targets, within, found)
        check_pivot(pivot)
        if odd.any():
            # Each is a tile of its own, so that which terms it drops depends on no other target.
            found = self.search.find(targets.centers[odd], None if skip is None else skip[odd])
            alone = found._replace(tiles=np.arange(odd.sum() + 1))

            def redo(values: Array) -> Estimate:
                return solve_local(
                    self.model, self._free, values, targets[odd], within[odd], alone
                )[0]

            redone = redo(values)
            reproduced = redo(self._free.trend).mean
            shift, spread = self._borrow(targets.trend[odd] - reproduced.T, columns)
            estimate.put(
                odd, Estimate(redone.mean + shift, redone.variance + spread, redone.deficit)
            )
        return estimate, pivot

    @functools.cached_property
    def _regression(self) -> Regression:
        columns = np.column_stack([self.samples.trend, self._values])
        return regress(Whitener(self.samples)(self.model, columns).columns, self._terms)

    def _borrow(self, gap: Array, columns: Array) -> tuple[Array, Array]:
        """What a neighborhood cannot say about the trend is taken from the fit to all samples."""
        fit = self._regression
        return (gap @ fit.coefficients[:, columns]).T, np.vecdot(gap @ fit.covariance, gap)

    def _by_weights(self, targets: Targets) -> Array:
        """The blocks that have too many points, or are too wide for their center's neighbors."""
        size = len(targets.weights)
        adapt = targets.covered or self.rules.automatic
        if size == 1 or size > DIRECT_UP_TO or not (self.search and adapt):
            return np.full(len(targets), size > DIRECT_UP_TO)
        offsets = self.search.project(targets.points - targets.centers[:, None])
        radius = np.sqrt(np.vecdot(offsets, offsets).max(axis=1))
        return radius > self.search.reach(targets.centers) * (0.5 if targets.covered else 1)

    def _block_weights(self, block: Targets) -> Array:
        """The weight of every sample in one block's estimate; NaN if it has no neighbors."""
        block = self.free(block)
        points = block.points[0]
        weights = np.zeros(len(self.samples))
        rows = np.arange(len(self.samples))
        if self.search:
            wide = block.covered or self.rules.automatic
            rows = self.search.rows_near(points if wide else block.centers)
        if not self.search or len(rows) <= _WHOLE:
            if not len(rows):
                return np.full_like(weights, np.nan)
            weights[rows] = self.dense(rows).weights(block)[0][0]
            return weights
        pieces = [(part, rows) for part, rows in self.search.pieces(points, _PIECE) if len(rows)]
        share = sum(block.weights[part].sum() for part, _ in pieces)
        for part, rows in pieces:
            mass = block.weights[part].sum()
            piece = replace(block, points=points[None, part], weights=block.weights[part] / mass)
            piece = replace(piece, trend=block.trend[:, :1])
            weights[rows] += mass / share * self.dense(rows, 1).weights(piece)[0][0]
        return weights

    def _solve_block(self, block: Targets, columns: Array) -> Estimate:
        """Any weights have an exact error variance, so a block's may be pieced together."""
        weights = self._block_weights(block)
        rows = np.flatnonzero(weights)
        if np.isnan(weights).any():
            return Estimate.missing(len(columns), 1)
        weights, samples = weights[rows], self._free[rows]
        mean = (weights @ self._values[rows][:, columns])[:, None]
        points = np.concatenate([block.points[0], samples.coordinates])
        variance = -double_sum(self.model, points, np.concatenate([block.weights, -weights]))
        place = np.cumsum(np.diff(samples.coordinates, axis=0, prepend=np.nan).any(axis=1))
        variance += self.model.nugget * (np.bincount(place, weights) ** 2).sum()
        variance += weights**2 @ samples.error + self.model.ceiling(0) * (1 - weights.sum()) ** 2
        gap = self.free(block).trend - weights @ samples.trend
        if np.abs(gap).sum() > 1e-7:
            shift, spread = self._borrow(gap, columns)
            mean, variance = mean + shift, variance + spread[0]
        return Estimate(mean, np.maximum([variance], 0), np.full(1, np.nan))
