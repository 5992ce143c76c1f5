"""Turning correlated samples into independent ones, exactly or by Vecchia's approximation."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.spatial import KDTree

from xkrige.compiled import blas
from xkrige.compiled.cholesky import factor_lockstep
from xkrige.compiled.jit import Array, aligned, floats, kernel
from xkrige.compiled.lanes import WIDTH, lane, load, pointer, shifted, store
from xkrige.parallel import batches, thread_count, thread_map
from xkrige.solve.dense import check_pivot, factor, orthonormalizer, padded_rows
from xkrige.solve.observations import Observations
from xkrige.variogram.packed import Packed, add_semivariances

EXACT_UP_TO = 2_000
CONDITIONING = 30  # its vectors must fit in the scratch space of `Packed`
_ALONG = 0.5  # a step along a further axis, in distances between sites
_MANY_COLUMNS = 16  # from which it pays to work out each conditional once, for all


class Whitened(NamedTuple):
    """L⁻¹ times some columns, and the logarithms of L's diagonal."""

    columns: Array
    log_deviations: Array


class Whitener:
    """Whitens columns given at the samples.

    Up to `exact_up_to` samples it is exact. Beyond, samples are put in a fixed random order and
    each is conditioned on its nearest predecessors; `terms` keeps only so many of these
    conditionals, the first ones, which carry the long lags, and a random share of the rest.
    """

    def __init__(
        self, samples: Observations, exact_up_to: int = EXACT_UP_TO, terms: int | None = None
    ):
        self.samples = samples
        self.sets: Array | None = None
        if len(samples) > exact_up_to:
            self._used, self.sets = _conditioning_sets(samples, terms)
            self._places, self._error = samples.coordinates[self._used], samples.error[self._used]

    def __call__(self, model: Packed, columns: Array) -> Whitened:
        samples, sets = self.samples, self.sets
        if sets is None:
            matrix, _, _ = factor(model, samples)
            rows = padded_rows(columns)
            blas.solve_rows(matrix, rows)
            return Whitened(rows[:, : len(samples)].T, np.log(matrix.diagonal()))
        if columns.shape[1] <= _MANY_COLUMNS:
            return self._conditionals(model, sets, columns, np.empty((0, 0)))
        filters = np.empty(sets.shape)
        logs = self._conditionals(model, sets, columns[:, :1], filters).log_deviations
        starts = np.arange(0, sets.size + 1, sets.shape[1])
        entries = np.where(sets >= 0, filters, 0).ravel(), self._used[sets].ravel(), starts
        return Whitened(sparse.csr_array(entries, (len(sets), len(samples))) @ columns, logs)

    def solve(self, model: Packed, column: Array) -> Array:
        """C⁻¹ times a column, for the C that the whitening stands for."""
        count, sets = len(self.samples), self.sets
        if sets is None:
            matrix, _, _ = factor(model, self.samples)
            return linalg.cho_solve((matrix[:, :count], False), column)
        filters = np.empty(sets.shape)
        whitened = self._conditionals(model, sets, column[:, None], filters).columns
        return np.bincount(self._used[sets[sets >= 0]], (filters * whitened)[sets >= 0], count)

    def _conditionals(self, model: Packed, sets: Array, columns: Array, filters: Array) -> Whitened:
        """`filters`, unless it is empty, gets what each conditional multiplies its samples by."""
        samples = self.samples
        points = floats(self._places @ model.embedding.T)
        columns, error = floats(columns.take(self._used, axis=0)), floats(self._error)
        size = sets.shape[1]
        sill = model.ceiling(0.0 if model.bounded else largest_semivariance(model, samples))
        out, deviations = np.empty((len(sets), columns.shape[1])), np.empty(len(sets))

        def whiten(batch: slice) -> float:
            places = aligned(points.shape[1], size, WIDTH)
            systems = aligned(size + columns.shape[1], size, WIDTH)
            return _vecchia(
                model.data,
                sill,
                points,
                error,
                columns,
                sets[batch],
                places,
                systems,
                aligned(size, WIDTH),
                model.scratch(),
                out[batch],
                deviations[batch],
                filters[batch],
            )

        check_pivot(min(thread_map(whiten, batches(len(sets), 2048))) / sill)
        return Whitened(out, np.log(deviations))


class Regression(NamedTuple):
    """Generalized least squares; the coefficients are NaN if the trend is not determined."""

    coefficients: Array  # (terms, columns)
    covariance: Array
    squares: Array  # of each column's whitened residuals
    log_information: float  # log |XᵀC⁻¹X|
    rank: int
    residuals: Array


def regress(whitened: Array, terms: int) -> Regression:
    """Fit the first `terms` whitened columns to the others."""
    trend, values = whitened[:, :terms], whitened[:, terms:]
    mix = np.array([[1 / np.linalg.norm(trend)]]) if terms == 1 else orthonormalizer(trend)[0]
    basis = trend @ mix
    projection = basis.T @ values
    residuals = values - basis @ projection
    determined = 1.0 if mix.shape[1] == terms else np.nan
    log_information = 0.0
    if terms:  # `mix` is triangular but for dropped columns, so each column ends on its pivot
        last = terms - 1 - (mix[::-1] != 0).argmax(axis=0)
        log_information = -2 * np.log(mix[last, np.arange(mix.shape[1])]).sum()
    return Regression(
        mix @ projection * determined,
        mix @ mix.T * determined,
        np.vecdot(residuals.T, residuals.T),
        log_information,
        mix.shape[1],
        residuals,
    )


def largest_semivariance(model: Packed, samples: Observations) -> float:
    low, high = samples.coordinates.min(axis=0), samples.coordinates.max(axis=0)
    corners = np.stack(np.meshgrid(*zip(low, high, strict=True)), -1).reshape(-1, len(low))
    return float(model.between(corners, corners).max())


def _evened(samples: Observations) -> Array:
    """With further axes so stretched that neighbors come from a sample's own site and others."""
    dimensions = samples.dimensions
    if not dimensions.further:
        return samples.positions
    sites = samples.ground[samples.sites[0]]
    apart = (
        (samples.extent or 1) / np.sqrt(2 * len(sites))
        if len(sites) < 0.8 * len(samples)
        else (samples.extent or 1) / np.cbrt(len(sites))
    )
    return samples.positions * np.append(
        np.ones(dimensions.ground), _ALONG * apart / samples.spacings
    )


def _conditioning_sets(samples: Observations, terms: int | None) -> tuple[Array, Array]:
    """The samples that take part, and rows (terms, CONDITIONING + 1) of indices into those: the
    predecessors, -1 where there are too few, then self."""
    count = len(samples)
    rng = np.random.default_rng(0)
    order = rng.permutation(count)
    # Rounded, so that ties on a lattice fall the same way in any unit.
    points = _evened(samples)[order]
    points = np.round((points - points.min(axis=0)) / (samples.extent or 1) * 2.0**30)
    ranks = np.arange(count)
    if terms is not None and count > terms:
        rest = rng.choice(ranks[terms // 5 :], terms - terms // 5, replace=False)
        ranks = np.concatenate([ranks[: terms // 5], np.sort(rest)])
    sets = np.empty((len(ranks), CONDITIONING + 1), np.int32)
    sets[:, -1] = ranks
    start = 0
    while start < count:
        stop = min(count, max(2 * CONDITIONING, start * 4 // 3))
        first, last = np.searchsorted(ranks, [start, stop])
        tree = KDTree(points[:stop], balanced_tree=False)
        for batch in batches(last - first, 65_536):
            own = ranks[first:last][batch]
            asked = np.arange(1, 2 * CONDITIONING + 1)
            near = tree.query(points[own], asked, workers=thread_count() if start > 4096 else 1)[1]
            picks = np.argsort(near >= own[:, None], axis=1, kind="stable")[:, :CONDITIONING]
            near = np.take_along_axis(near, picks, axis=1)
            sets[first:last][batch, :-1] = np.where(near < own[:, None], near, -1)
        start = stop
    # Samples and terms are listed along the tree, so that memory is read in order: twice as fast.
    present = np.zeros(count + 1, bool)
    present[sets] = True
    used = tree.indices[present[tree.indices]]
    numbers = np.full(count + 1, -1, np.int32)
    numbers[used] = np.arange(len(used))
    return order[used], numbers[sets[np.argsort(numbers[ranks])]]


@kernel
def _vecchia(
    data: Array,
    sill: float,
    points: Array,
    error: Array,
    columns: Array,
    sets: Array,
    places: Array,
    systems: Array,
    present: Array,
    scratch: Array,
    out: Array,
    deviations: Array,
    filters: Array,
) -> float:
    model, matrix, real = pointer(data), pointer(systems), pointer(present)
    left, right = pointer(scratch), pointer(places)
    size, rows, smallest = sets.shape[1], points.shape[1], sill
    for first in range(0, len(sets), WIDTH):
        for i in range(WIDTH):
            term = min(first + i, len(sets) - 1)
            for j in range(size):
                sample = max(sets[term, j], 0)
                present[j, i] = sets[term, j] >= 0
                systems[j, j, i] = sill + error[sample]
                for row in range(rows):
                    places[row, j, i] = points[sample, row]
                for column in range(columns.shape[1]):
                    systems[size + column, j, i] = columns[sample, column]
        for j in range(size):
            entries = shifted(matrix, j * size * WIDTH)
            for row in range(rows):
                store(left, row * WIDTH, load(right, (row * size + j) * WIDTH))
            for k in range(0, j * WIDTH, WIDTH):
                store(entries, k, sill)
            add_semivariances(
                model,
                left,
                right,
                size * WIDTH,
                j * WIDTH,
                -1.0,
                False,
                shifted(left, rows * WIDTH),
                entries,
            )
            for k in range(0, j * WIDTH, WIDTH):
                store(entries, k, load(entries, k) * load(real, k) * load(real, j * WIDTH))
        pivots = factor_lockstep(matrix, size, len(systems))
        for i in range(min(WIDTH, len(sets) - first)):
            smallest = min(smallest, lane(pivots, i))
            deviations[first + i] = systems[size - 1, size - 1, i]
            for column in range(columns.shape[1]):
                out[first + i, column] = systems[size + column, size - 1, i]
            if len(filters):  # the last row of L⁻¹
                for j in range(size - 1, -1, -1):
                    rest = 1.0 if j == size - 1 else 0.0
                    for k in range(j + 1, size):
                        rest -= systems[k, j, i] * filters[first + i, k]
                    filters[first + i, j] = rest / systems[j, j, i]
    return smallest
