"""Turning correlated samples into independent ones, exactly or by Vecchia's approximation."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.spatial import KDTree

from xkrige.compiled import blas
from xkrige.compiled.jit import Array, aligned, floats
from xkrige.compiled.lanes import WIDTH, pad
from xkrige.parallel import batches, thread_count, thread_map
from xkrige.solve.dense import check_pivot, factor, orthonormalizer, padded_rows
from xkrige.solve.observations import Observations
from xkrige.solve.vecchia import condition, differentiate
from xkrige.variogram.changes import ONES, ROW, Program
from xkrige.variogram.packed import Packed

EXACT_UP_TO = 2_000
# Its vectors must fit in the scratch space of `Packed`, and its pairs fill whole rows of `Changes`.
CONDITIONING = 30
_ALONG = 0.5  # a step along a further axis, in distances between sites
_MANY_COLUMNS = 16  # from which it pays to work out each conditional once, for all
_MOST_DUALS = 7  # columns; each takes 250 bytes a conditional
_BATCH = 256  # eights of conditionals


class Whitened(NamedTuple):
    """L⁻¹ times some columns, and the logarithms of L's diagonal."""

    columns: Array
    log_deviations: Array
    duals: Array | None = None  # as `condition` gives them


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

    def __call__(self, model: Packed, columns: Array, with_duals: bool = False) -> Whitened:
        """The duals are kept only where they make `changed` cheaper than whitening anew."""
        samples, sets = self.samples, self.sets
        if sets is None:
            matrix, _, _ = factor(model, samples)
            rows = padded_rows(columns)
            blas.solve_rows(matrix, rows)
            return Whitened(rows[:, : len(samples)].T, np.log(matrix.diagonal()))
        count = columns.shape[1]
        if count <= _MANY_COLUMNS:
            kept = 1 + count if with_duals and count <= _MOST_DUALS else 0
            return self._conditionals(model, sets, columns, kept)
        filters, logs = self._filters(model, sets)
        return Whitened(filters @ columns, logs)

    def solve(self, model: Packed, column: Array) -> Array:
        """C⁻¹ times a column, for the C that the whitening stands for."""
        if self.sets is None:
            matrix, _, _ = factor(model, self.samples)
            return linalg.cho_solve((matrix[:, : len(self.samples)], False), column)
        filters, _ = self._filters(model, self.sets)
        return filters.T @ (filters @ column)

    def changed(self, whitened: Whitened, program: Program) -> list[Whitened]:
        """To first order, after each of the program's changes. It takes the duals."""
        sets, duals = self.sets, whitened.duals
        assert sets is not None
        assert duals is not None
        points, size = floats(self._places), sets.shape[1]
        pairs = np.stack(np.tril_indices(size), axis=1, dtype=np.int64)
        out = aligned(len(duals), len(program.results), duals.shape[1], WIDTH)

        def work(eights: slice) -> None:
            rows = aligned(program.rows, ROW)
            rows[ONES] = 1
            own = sets[eights.start * WIDTH : eights.stop * WIDTH]
            places, weights = aligned(points.shape[1], size, WIDTH), aligned(duals.shape[1], ROW)
            differentiate(
                program, points, own, duals[eights], pairs, places, rows, weights, out[eights]
            )

        thread_map(work, batches(len(out), _BATCH))
        return [
            Whitened(whitened.columns - own[:, 1:], whitened.log_deviations + own[:, 0] / 2)
            for own in (_by_term(each, len(sets)) for each in out.swapaxes(0, 1))
        ]

    def _filters(self, model: Packed, sets: Array) -> tuple[sparse.csr_array, Array]:
        """What each conditional multiplies the samples by, and the logarithms of the deviations."""
        _, logs, duals = self._conditionals(model, sets, np.empty((len(self.samples), 0)), 1)
        assert duals is not None
        starts = np.arange(0, sets.size + 1, sets.shape[1])
        entries = _by_term(duals[:, 0], len(sets)).ravel(), self._used[sets].ravel(), starts
        return sparse.csr_array(entries, (len(sets), len(self.samples))), logs

    def _conditionals(self, model: Packed, sets: Array, columns: Array, kept: int) -> Whitened:
        """With so many rows of duals, the first of which is the filter."""
        points = floats(self._places @ model.embedding.T)
        columns, error = floats(columns.take(self._used, axis=0)), floats(self._error[:, None])
        size, count = sets.shape[1], pad(len(sets)) // WIDTH
        sill = model.ceiling(0.0 if model.bounded else largest_semivariance(model, self.samples))
        out = aligned(count, 1 + columns.shape[1], WIDTH, zeroed=False)
        duals = aligned(count, kept, size, WIDTH, zeroed=False)

        def work(eights: slice) -> float:
            return condition(
                model.data,
                sill,
                points,
                error,
                columns,
                sets[eights.start * WIDTH : eights.stop * WIDTH],
                aligned(points.shape[1], size, WIDTH),
                aligned(size + columns.shape[1], size, WIDTH),
                aligned(2, size, WIDTH),
                model.scratch(),
                out[eights],
                duals[eights],
            )

        check_pivot(min(thread_map(work, batches(count, _BATCH))) / sill)
        found = _by_term(out, len(sets))
        return Whitened(found[:, 1:], np.log(found[:, 0]), duals if kept else None)


def _by_term(eights: Array, count: int) -> Array:
    """(eights, rows, lanes) as (terms, rows)."""
    return eights.swapaxes(1, 2).reshape(-1, eights.shape[1])[:count]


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
