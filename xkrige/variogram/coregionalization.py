"""The linear model of coregionalization, and the one variogram that it is to a kriging system."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, listing
from xkrige.variogram.dimensions import Dimensions
from xkrige.variogram.model import Matrix, Nugget, Structure, Variogram, check_dimensions, combine


def _as_tuples(matrix: Array) -> Matrix:
    return tuple(map(tuple, matrix.tolist()))


def correlation_of(matrix: Array) -> Array:
    """NaN for a variable without variance."""
    deviations = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), np.nan))
    return matrix / np.outer(deviations, deviations)


def _checked_matrix(given: ArrayLike, names: Sequence[str], structure: Variogram) -> Matrix:
    what = f"The matrix of {structure!r}"
    try:
        matrix = np.array(given, float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (len(names),) * 2 or not np.isfinite(matrix).all():
        raise InputError(
            f"{what} needs a row and a column of numbers for each of {listing(names)}."
        )
    sizes = np.sqrt(np.abs(matrix.diagonal())) + 1e-150
    relative = matrix / sizes[:, None] / sizes
    if np.abs(relative - relative.T).max() > 1e-9:
        raise InputError(f"{what} must be symmetric.")
    if np.linalg.eigvalsh(relative)[0] < -1e-9:
        raise InputError(
            f"{what} is not positive semidefinite, so no field can have it. A cross term may be at "
            "most the root of the product of its two variances; lower it, or have the model fitted."
        )
    return _as_tuples((matrix + matrix.T) / 2)


@dataclass(frozen=True, init=False, repr=False)
class Coregionalization:
    """Variograms of several variables: a sum of structures, each times a matrix.

    >>> import xkrige as xk
    >>> model = xk.Coregionalization(
    ...     ["Cd", "Ni"],
    ...     [
    ...         (xk.Nugget(1), [[0.1, 0], [0, 4]]),
    ...         (xk.Spherical(partial_sill=1, range=100), [[1, 3], [3, 16]]),
    ...     ],
    ... )
    >>> model.variogram("Ni").sill, float(model("Cd", "Ni", 50))
    (20.0, 2.0625)

    Args:
        names: The variables.
        terms: Pairs of a structure or a nugget, with a sill of 1, and a positive semidefinite
            matrix of its partial sills.
    """

    names: tuple[str, ...]
    terms: tuple[tuple[Variogram, Matrix], ...]

    def __init__(self, names: Iterable[str], terms: Iterable[tuple[Variogram, ArrayLike]]):
        names = () if isinstance(names, str) else tuple(map(str, names))
        if len(names) < 2 or len(set(names)) < len(names):
            raise InputError("A coregionalization needs the names of two or more variables.")
        checked = []
        for term in terms:
            if not isinstance(term, tuple | list) or len(term) != 2:
                raise InputError(f"Each term is a pair (structure, matrix), not {term!r:.60}.")
            structure, matrix = term
            if not isinstance(structure, Nugget | Structure) or not math.isclose(structure.sill, 1):
                raise InputError(
                    f"Each term needs one structure with a sill of 1, not {structure!r:.80}. Its "
                    "matrix holds the sills."
                )
            if isinstance(structure, Structure) and (structure.domain or structure.factors[1:]):
                raise InputError(
                    f"Cokriging takes plain structures, not products or those over one lag, as "
                    f"{structure!r:.80} is."
                )
            check_dimensions(structure, Dimensions())
            checked.append((structure, _checked_matrix(matrix, names, structure)))
        object.__setattr__(self, "names", names)
        object.__setattr__(self, "terms", tuple(checked))
        if not checked or not self.sills.diagonal().all():
            raise InputError("Every variable needs a variance above 0 in some term.")

    @property
    def sills(self) -> Array:
        """The covariances of the variables at one place."""
        return np.sum([matrix for _, matrix in self.terms], axis=0)

    def _number(self, name: str) -> int:
        if name not in self.names:
            raise InputError(f"There is no variable {name!r} among {listing(self.names)}.")
        return self.names.index(name)

    def variogram(self, name: str) -> Variogram:
        """That of one variable alone."""
        i = self._number(name)
        return sum((unit * own[i][i] for unit, own in self.terms if own[i][i]), Nugget(0))

    def __call__(
        self, first: str, second: str, h: ArrayLike, azimuth: ArrayLike | None = None
    ) -> Array:
        """The cross semivariance of two variables, as in `Variogram`."""
        i, j = self._number(first), self._number(second)
        return np.sum([own[i][j] * unit(h, azimuth) for unit, own in self.terms], axis=0)

    def __repr__(self) -> str:
        terms = [(unit, list(map(list, matrix))) for unit, matrix in self.terms]
        return f"Coregionalization({list(self.names)!r}, {terms!r})"


def reordered(model: Coregionalization, names: Sequence[str]) -> Coregionalization:
    if set(names) != set(model.names):
        raise InputError(f"The model is of {listing(model.names)}, the data of {listing(names)}.")
    rows = [model.names.index(name) for name in names]
    return Coregionalization(
        names, [(unit, np.array(own)[np.ix_(rows, rows)]) for unit, own in model.terms]
    )


@dataclass(frozen=True, repr=False)
class Joint(Variogram):
    """For points whose last coordinate numbers a *kind* of value. Every kind has a sill of 1, so
    that 1 less the covariance is a variogram like any other."""

    average: Variogram  # of the kinds, which is what a search goes by
    matrices: tuple[Matrix, ...]  # the nugget's, then each structure's

    @classmethod
    def of(cls, model: Coregionalization, kinds: Array) -> "Joint":
        """Each row of `kinds` weighs the variables into one kind, which has a sill of 1."""
        nugget, structures, matrices = np.zeros((len(kinds),) * 2), [], []
        for unit, matrix in model.terms:
            own = kinds @ np.array(matrix) @ kinds.T
            if not unit.structures:
                nugget += own
            elif own.any():
                structures.append(unit.structures[0].scaled(float(own.diagonal().mean())))
                matrices.append(own)
        average = combine(max(float(nugget.diagonal().min()), 0), tuple(structures))
        return cls(average, tuple(map(_as_tuples, [nugget, *matrices])))

    @property
    def nugget(self) -> float:
        return self.average.nugget

    @property
    def structures(self) -> tuple[Structure, ...]:
        return self.average.structures

    @property
    def mixing(self) -> tuple[Matrix, ...]:
        return self.matrices

    def __dask_tokenize__(self) -> tuple[object, ...]:
        return self.average.__dask_tokenize__(), self.matrices
