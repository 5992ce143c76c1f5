"""What a user's formula must be to be kriged with. Each check names the fault and its remedy."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from xkrige.compiled.functions import piece_arguments, piece_values
from xkrige.compiled.jit import Array
from xkrige.errors import InputError

EXACT = 1e-9  # of the sill: smaller errors pass in silence
_TOLERATED = 1e-3  # larger ones are refused
_PLACES = np.linspace(-0.5, 0.5 - 1e-9, 24)  # within each piece of a table, and none a node
_LATTICE_SIDES = {1: 512, 2: 96, 3: 32}


class Misfit(NamedTuple):
    """How far a table is from its formula, as a share of the sill."""

    size: float
    worst: float  # the u at which it is largest
    first: float  # the first u at which it counts

    def describe(self, name: str) -> str:
        return (
            f"Kriging uses a table of {name}.formula, which misses it by up to {self.size:.1e} of "
            f"the sill (near u = {self.worst:.3g}; errors begin at u = {self.first:.3g}). If the "
            "formula has a kink there, rescale u to put the kink at 1. If it oscillates, damp it "
            "or use xk.Wave. If it loses digits at tiny u, use np.expm1 or a series there."
        )


class Formula(NamedTuple):
    """The semivariance of a family as a function of u, and the name to call it by."""

    name: str
    function: Callable[[Array], Array]
    bounded: bool

    def __call__(self, u: Array) -> Array:
        """Finite values in the shape of `u`."""
        try:
            with np.errstate(all="ignore"):  # as from the branch that np.where drops
                values = np.asarray(self.function(u.copy()))
        except (TypeError, ValueError, IndexError) as error:
            raise self.not_elementwise(f"it raised {type(error).__name__}: {error}") from error
        if values.shape != u.shape or values.dtype.kind not in "fiu":
            raise self.not_elementwise(
                f"for an array of shape {u.shape} it gave {values.dtype} of shape {values.shape}"
            )
        if not np.isfinite(values).all():
            bad = u[~np.isfinite(values)]
            raise InputError(
                f"{self.name}.formula is NaN or infinite at some u from {bad.min():.3g} to "
                f"{bad.max():.3g}. It must be finite from 1e-15 to 1e15: where it has reached its "
                "limit, hold u with np.clip."
            )
        return values.astype(float)

    def not_elementwise(self, evidence: str) -> InputError:
        return InputError(
            f"{self.name}.formula(self, u) must give a real number for each element of an array, "
            f"but {evidence}. Write it with NumPy's functions, and np.where in place of if."
        )


def check_table(formula: Formula, table: Array) -> Misfit:
    """Compare a table with its formula between the nodes of every piece."""
    u = np.sqrt(piece_arguments(_PLACES))
    values = formula(u)
    some = slice(len(u) // 2 - 200, len(u) // 2, 7)
    if not np.allclose(formula(u[some, ::-1]), values[some, ::-1], rtol=1e-6, atol=1e-6):
        raise formula.not_elementwise("its values depend on the other elements")
    _check_ends(formula, values)
    errors = np.abs(piece_values(table, _PLACES) - values) / np.maximum(np.abs(values), 1)
    errors[0] = 0  # the first piece stands for a lag of 0
    misfit = Misfit(errors.max(), u.flat[errors.argmax()], u.flat[(errors > EXACT).argmax()])
    if misfit.size > _TOLERATED:
        raise InputError(misfit.describe(formula.name))
    return misfit


def _approaches(values: Array, limit: float) -> bool:
    """Whether the last rows are at the limit, or still closing in on it, as a power of u does."""
    gaps = np.abs(values - limit).max(axis=1)
    return bool(gaps[-16:].max() <= max(EXACT, gaps[-800:-784].max() / 2))


def _check_ends(formula: Formula, values: Array) -> None:
    if not _approaches(values[::-1], 0):
        raise InputError(
            f"{formula.name}.formula must tend to 0 with u, but is {values[0, 0]:.6g} at 1e-15. "
            "Give the semivariance (1 less the correlation), leave a jump to xk.Nugget, and use "
            "np.expm1 or a series where tiny u would lose digits."
        )
    if formula.bounded and not _approaches(values, 1):
        raise InputError(
            f"{formula.name}.formula must level off at 1, but is {values[-1, -1]:.10g} at 1e15. "
            "Divide it by its limit, since partial_sill multiplies it, and hold a polynomial with "
            "np.minimum(u, 1). For growth without a sill use xk.Power."
        )


def half_rise(formula: Formula) -> float:
    """About the u at which the formula first reaches one half."""
    u = np.sqrt(piece_arguments(np.zeros(1)))
    return float(u.flat[(formula(u) >= 0.5).argmax()])


def check_valid(formula: Formula, dimensions: int) -> None:
    """Refuse a formula under which some weighted sum of values has a negative variance.

    The sums tried are tapered waves of all frequencies on lattices of many spacings. A valid
    variogram always passes; one that is invalid by a hair may pass too.
    """
    side = _LATTICE_SIDES[dimensions]
    steps = np.arange(side + 1)
    angle = np.pi * steps / side
    taper = (1 - steps / side) * np.cos(angle) + np.sin(angle) / np.pi  # Bohman's, a covariance
    window = functools.reduce(np.multiply.outer, [taper] * dimensions)
    squares = functools.reduce(np.add.outer, [steps**2] * dimensions)
    distinct, where = np.unique(squares, return_inverse=True)
    for spacing in half_rise(formula) * 2.0 ** np.arange(-8, 4, 0.5):
        gamma = np.append(0, formula(spacing * np.sqrt(distinct[None, 1:])))
        # Without a sill, γ is valid only if every exp(-tγ) is a covariance.
        covariance = (
            1 - gamma if formula.bounded else np.exp(-4 * gamma / (np.abs(gamma).max() or 1))
        )
        variances = fft.dctn(covariance[where].reshape(window.shape) * window, type=1)
        if variances.min() < -1e-6:
            remedy = "Check it against its source, and the limits of its parameters."
            if dimensions == 3:
                remedy += " Longitudes and latitudes count as 3-D; projected samples are 2-D."
            raise InputError(
                f"{formula.name}.formula is not a valid variogram in {dimensions}-D: some weighted "
                f"sums of values would have a negative variance. {remedy}"
            )
