"""The global solver: factor once, then BLAS."""

import numpy as np

from xkrige.compiled import blas
from xkrige.compiled.jit import Array, aligned
from xkrige.errors import IllConditionedError
from xkrige.kriging.data import Estimate, Observations, Targets
from xkrige.parallel import batches
from xkrige.variogram.packed import Packed, pad

SMALLEST_PIVOT = 1e-11  # of the sill; below it fewer than five digits would survive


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
    matrix, embedded = aligned(count, pad(count)), model.embed(samples.coordinates)
    model.add(samples.coordinates[:, None], -np.ones(1), embedded, matrix, upper=True)
    sill = model.ceiling(0.0 if model.bounded else -matrix[:, :count].min())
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
    mix, kept = np.eye(count), np.zeros(count, bool)
    for j in range(count):
        for _ in range(2):  # twice is enough, once is not
            mix[:, j] -= mix[:, kept] @ ((columns @ mix[:, kept]).T @ (columns @ mix[:, j]))
        length = np.linalg.norm(columns @ mix[:, j])
        kept[j] = length > 1e-9 * max(np.linalg.norm(columns[:, j]), np.linalg.norm(columns[:, 0]))
        mix[:, j] /= length if kept[j] else 1
    return mix[:, kept], mix[:, ~kept]


class DenseSolver:
    """Kriging of `values` (n, columns) from all the samples."""

    def __init__(self, model: Packed, samples: Observations, values: Array):
        self._model, self._count, self._values = model, len(samples), values
        self._embedded = model.embed(samples.coordinates)
        self._inverse, self.sill, self.pivot = factor(model, samples)
        blas.invert_triangle(self._inverse)  # a triangular product is faster than a solve
        for row in range(1, self._count):
            self._inverse[row, :row] = 0
        upper = self._inverse[:, : self._count]
        self._to_basis, self._dependent = orthonormalizer(upper.T @ samples.trend)
        basis, whitened = upper.T @ samples.trend @ self._to_basis, upper.T @ values
        self._coefficients = basis.T @ whitened
        self._dual = upper @ (whitened - basis @ self._coefficients)
        self._trend_dual = upper @ basis
        self._leverage = np.vecdot(self._trend_dual, samples.trend @ self._to_basis)

    def _covariances(self, targets: Targets) -> Array:
        rows = aligned(len(targets), self._inverse.shape[1])
        rows += self.sill
        self._model.add(
            targets.points, -targets.weights, self._embedded, rows, distinct=targets.block
        )
        return rows

    def _gap(self, targets: Targets, covariances: Array) -> tuple[Array, Array]:
        """The trend that simple-kriging weights reproduce, and what they leave of it."""
        fitted = covariances[:, : self._count] @ self._trend_dual
        return fitted, targets.trend @ self._to_basis - fitted

    def unestimable(self, targets: Targets) -> Array:
        """Targets whose trend these samples do not determine."""
        return np.abs(targets.trend @ self._dependent).sum(axis=1) > 1e-7

    def solve(self, targets: Targets, within: Array, columns: Array, variance: bool) -> Estimate:
        dual, coefficients = self._dual[:, columns], self._to_basis @ self._coefficients[:, columns]
        mean = np.empty((len(columns), len(targets)))
        spread, deficit = np.full((2, len(targets)), np.nan)
        for batch in batches(len(targets), max(512, 2**17 // self._count)):
            part = targets[batch]
            rows = self._covariances(part)
            np.matmul(dual.T, rows[:, : self._count].T, out=mean[:, batch])
            mean[:, batch] += coefficients.T @ part.trend.T
            if variance:
                fitted, gap = self._gap(part, rows)
                blas.multiply_rows(self._inverse, rows)
                left = self.sill - np.vecdot(rows[:, : self._count], rows[:, : self._count])
                spread[batch] = left + np.vecdot(gap, gap) - within[batch]
                deficit[batch] = left - np.vecdot(gap, gap + 2 * fitted)
        spread[spread <= 1e-14 * self.sill / self.pivot**0.5] = 0
        return Estimate(mean, spread, deficit)

    def weights(self, targets: Targets) -> tuple[Array, Array]:
        """Weights (m, n), and Lagrange multipliers (m, terms) as in Cλ + Xμ = c."""
        rows = self._covariances(targets)
        _, gap = self._gap(targets, rows)
        blas.multiply_rows(self._inverse, rows)
        simple = rows[:, : self._count] @ self._inverse[:, : self._count].T
        return simple + gap @ self._trend_dual.T, -gap @ self._to_basis.T

    def error_covariance(self, targets: Targets) -> Array:
        """The covariance between the kriging errors at points."""
        rows = self._covariances(targets)
        _, gap = self._gap(targets, rows)
        blas.multiply_rows(self._inverse, rows)
        prior = self.sill - self._model.between(targets.centers, targets.centers)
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
