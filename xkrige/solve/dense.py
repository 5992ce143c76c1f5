"""The global solver: factor once, then BLAS."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from xkrige.compiled import blas
from xkrige.compiled.jit import Array, aligned
from xkrige.compiled.lanes import pad
from xkrige.errors import IllConditionedError
from xkrige.parallel import batches, serial_blas
from xkrige.solve.observations import Estimate, Observations, Targets
from xkrige.variogram.packed import Packed

SMALLEST_PIVOT = 1e-11  # of the sill; below it fewer than five digits would survive
_MANY_TERMS = 8


def check_pivot(pivot: float) -> None:
    """Refuse a system in which one sample is all but determined by the others."""
    if not pivot > SMALLEST_PIVOT:
        raise IllConditionedError(
            "The kriging system is ill-conditioned: under this variogram some samples are so close "
            "that they cannot be told apart, and the map would be rounding noise. Add a nugget (a "
            "millionth of the sill may do), give error_variance, use a rougher structure than the "
            "Gaussian, or merge samples that nearly coincide."
        )


def factor(model: Packed, samples: Observations) -> tuple[Array, float, float]:
    """Lᵀ of the samples' covariance, the covariance at 0, and the smallest relative pivot."""
    count = len(samples)
    sill = model.ceiling(0.0) if model.bounded else 0.0
    matrix = model.upper_covariances(samples.coordinates, sill)
    if not model.bounded:
        sill = model.ceiling(-matrix[:, :count].min())
        matrix += sill
    matrix[np.arange(count), np.arange(count)] += samples.error
    failed = blas.cholesky(matrix) >= 0
    pivot = 0.0 if failed else float(matrix.diagonal().min() ** 2 / sill)
    check_pivot(pivot)
    return matrix, sill, pivot


def padded_rows(columns: Array) -> Array:
    """Columns (n, k) as rows that BLAS may overwrite."""
    rows = aligned(columns.shape[1], pad(len(columns)))
    rows[:, : len(columns)] = columns.T
    return rows


def orthonormalizer(columns: Array) -> tuple[Array, Array]:
    """T with `columns @ T` orthonormal, and N with `columns @ N` zero: one column of N for each
    column that depends on earlier ones."""
    count = columns.shape[1]
    if count > _MANY_TERMS and len(columns) > count:
        triangle, failed = linalg.lapack.dpotrf(columns.T @ columns)
        lengths = np.linalg.norm(triangle, axis=0)
        if not failed and (triangle.diagonal() > 1e-2 * np.maximum(lengths, lengths[0])).all():
            return linalg.solve_triangular(triangle, np.eye(count)), np.empty((count, 0))
        columns = linalg.qr(columns, mode="r")[0][:count]  # the same lengths and angles
    mix = np.eye(count)
    kept = np.zeros(count, bool)
    for j in range(count):
        for _ in range(2):  # twice is enough, once is not
            mix[:, j] -= mix[:, kept] @ ((columns @ mix[:, kept]).T @ (columns @ mix[:, j]))
        length = np.linalg.norm(columns @ mix[:, j])
        kept[j] = length > 1e-9 * max(np.linalg.norm(columns[:, j]), np.linalg.norm(columns[:, 0]))
        if kept[j]:
            mix[:, j] /= length
    return mix[:, kept], mix[:, ~kept]


def _solved(matrices: Array, columns: Array, floor: Array) -> Array:
    """NaN where a pivot is below its floor, as when hidden samples alone determine a trend term."""
    found, pivots = np.full((2, *columns.shape), np.nan)
    for number, matrix in enumerate(matrices):
        root, failed = lapack.dpotrf(matrix.T, overwrite_a=True, clean=False)
        if not failed:
            found[number], pivots[number] = lapack.dpotrs(root, columns[number])[0], root.diagonal()
    found[(pivots**2 < floor).any(axis=1)] = np.nan
    return found


class DenseSolver:
    """Kriging of `values` (n, columns) from all the samples."""

    def __init__(self, model: Packed, samples: Observations, values: Array):
        self._model = model
        self._count = len(samples)
        self._values = values
        self._embedded = model.embed(samples.coordinates)
        self._inverse, self.sill, self.pivot = factor(model, samples)
        blas.invert_triangle(self._inverse)  # a triangular product is faster than a solve
        for row in range(1, self._count):
            self._inverse[row, :row] = 0
        upper = self._inverse[:, : self._count]
        terms = samples.trend.shape[1]
        with serial_blas():  # too little work to wake threads that would then spin
            whitened = (np.hstack([samples.trend, values]).T @ upper).T
            self._to_basis, self._dependent = orthonormalizer(whitened[:, :terms])
            basis, whitened = whitened[:, :terms] @ self._to_basis, whitened[:, terms:]
            self._coefficients = basis.T @ whitened
            duals = upper @ np.hstack([basis, whitened - basis @ self._coefficients])
        self._trend_dual, self._dual = np.hsplit(duals, [basis.shape[1]])
        self._leverage = np.vecdot(self._trend_dual, samples.trend @ self._to_basis)

    def _covariances(self, targets: Targets) -> Array:
        return self._model.matrix(
            targets.points, -targets.weights, self._embedded, self.sill, apart=targets.block
        )

    def _gap(self, targets: Targets, covariances: Array) -> Array:
        """What simple-kriging weights leave of the trend."""
        return targets.trend @ self._to_basis - covariances[:, : self._count] @ self._trend_dual

    def unestimable(self, targets: Targets) -> Array:
        """Targets whose trend these samples do not determine."""
        return np.abs(targets.trend @ self._dependent).sum(axis=1) > 1e-7

    def solve(self, targets: Targets, within: Array, columns: Array, variance: bool) -> Estimate:
        coefficients = self._to_basis @ self._coefficients[:, columns]
        duals = np.vstack([self._dual[:, columns].T, self._trend_dual.T])
        products = np.empty((len(duals), len(targets)))
        spread, deficit = np.full((2, len(targets)), np.nan)
        # The triangular product repacks the factor for each batch, so it wants large ones.
        least = min(2048, 2**24 // self._count) if variance else 256
        for batch in batches(len(targets), max(least, 2**17 // self._count)):
            part = targets[batch]
            rows = self._covariances(part)
            np.matmul(duals, rows[:, : self._count].T, out=products[:, batch])
            if variance:
                fitted = products[len(columns) :, batch].T
                gap = part.trend @ self._to_basis - fitted
                blas.multiply_rows(self._inverse, rows)
                left = self.sill - np.vecdot(rows[:, : self._count], rows[:, : self._count])
                spread[batch] = left + np.vecdot(gap, gap) - within[batch]
                deficit[batch] = left - np.vecdot(gap, gap + 2 * fitted)
        spread[spread <= 1e-14 * self.sill / self.pivot**0.5] = 0
        mean = products[: len(columns)]
        mean += np.dot(coefficients.T, targets.trend.T)
        return Estimate(mean, spread, deficit)

    def weights(self, targets: Targets) -> tuple[Array, Array]:
        """Weights (m, n), and Lagrange multipliers (m, terms) as in Cλ + Xμ = c."""
        return self.weigh(targets)[:2]

    def weigh(self, targets: Targets) -> tuple[Array, Array, Array]:
        """As `weights`, and the variances before what lies within the blocks is taken off."""
        rows = self._covariances(targets)
        gap = self._gap(targets, rows)
        blas.multiply_rows(self._inverse, rows)
        rows = rows[:, : self._count]
        simple = rows @ self._inverse[:, : self._count].T
        variance = self.sill - np.vecdot(rows, rows) + np.vecdot(gap, gap)
        return simple + gap @ self._trend_dual.T, -gap @ self._to_basis.T, variance

    def error_covariance(self, targets: Targets) -> Array:
        """The covariance between the kriging errors at points."""
        rows = self._covariances(targets)
        gap = self._gap(targets, rows)
        blas.multiply_rows(self._inverse, rows)
        places, embedded = targets.centers[:, None], self._model.embed(targets.centers)
        prior = self._model.matrix(places, -np.ones(1), embedded, self.sill, apart=targets.block)
        prior = prior[:, : len(targets)]
        return prior - rows[:, : self._count] @ rows[:, : self._count].T + gap @ gap.T

    def leave_one_out(self, error: Array) -> Estimate:
        """Each sample from all others, in closed form (Dubrule's)."""
        upper = self._inverse[:, : self._count]
        plain = np.vecdot(upper, upper)
        precision = plain - np.vecdot(self._trend_dual, self._trend_dual)
        precision[precision < 1e-9 * plain] = np.nan  # the sample alone determines a trend term
        # The error is (Pz)ᵢ/Pᵢᵢ, and its covariance with zᵢ is (1 - leverageᵢ)/Pᵢᵢ.
        variance = 1 / precision
        deficit = variance * (1 - 2 * self._leverage) - error
        return Estimate(
            (self._values - self._dual * variance[:, None]).T, variance - error, deficit
        )

    def leave_out(
        self, samples: Observations, rows: Array, hidden: Sequence[list[int]]
    ) -> Estimate:
        """Each of the rows without its `hidden` samples, among which it is. As above, with P's
        block for those samples in place of one entry."""
        upper = self._inverse[:, : self._count]
        plain = blas.times_transpose(upper)
        duals = np.hstack([self._trend_dual, self._dual])
        terms = self._trend_dual.shape[1]
        variance, sums = np.full(len(rows), np.nan), np.zeros((len(rows), duals.shape[1]))
        sizes = np.array([len(others) for others in hidden], int)
        for size in np.unique(sizes).tolist():  # holes of one size are solved together
            alike = np.flatnonzero(sizes == size)
            for batch in batches(len(alike), 2**20 // size**2):
                chosen = alike[batch]
                others = np.array([hidden[number] for number in chosen])
                own, blocks = duals[others], plain[others[:, :, None], others[:, None]]
                floor = 1e-12 * np.einsum("bii->bi", blocks)
                blocks -= own[..., :terms] @ own[..., :terms].mT
                units = others == rows[chosen, None]
                columns = _solved(blocks, units, floor)
                variance[chosen], sums[chosen] = (
                    columns[units],
                    np.einsum("bi,bik->bk", columns, own),
                )
        leverage = np.vecdot(sums[:, :terms], samples.trend[rows] @ self._to_basis)
        mean = np.where(np.isnan(variance), np.nan, (self._values[rows] - sums[:, terms:]).T)
        error = samples.error[rows]
        return Estimate(mean, variance - error, variance - 2 * leverage - error)
