"""The frequencies from which a structure's waves are drawn."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import special

from xkrige.compiled.jit import Array
from xkrige.errors import InputError
from xkrige.parallel import serial_blas
from xkrige.variogram.dimensions import Dimensions
from xkrige.variogram.formula_checks import Formula, half_rise
from xkrige.variogram.model import Structure
from xkrige.variogram.tables import Curve, table

WAVES = 1_024
CHOICES = 32  # frequencies to choose from in each stratum of the spectrum
_TOLERATED = 0.01  # relative error in the semivariance that a fitted spectrum gives back
_FLOOR = 1e-6  # smaller semivariances are held to the absolute error allowed at this one


class Strata(NamedTuple):
    """Radial frequencies and variance shares (WAVES, CHOICES), dense toward both ends. These hold
    little variance, but all the detail between close samples and all of a large area's mean."""

    radius: Array
    share: Array


def strata(structure: Structure) -> Strata:
    return _strata(Curve.of(structure))


@functools.lru_cache(maxsize=128)
def _strata(curve: Curve) -> Strata:
    structure = curve.structure
    position = (np.arange(WAVES * CHOICES) + 0.5) / (WAVES * CHOICES)
    tail = position**3 * (4 - 3 * position)
    width = 12 * position**2 * (1 - position) / WAVES
    if structure.custom:
        table(structure, Dimensions(1))  # a plainer fault than its spectrum is named first
        radius = _fitted_frequencies(structure.guarded_formula(), tail)
        share = width
    else:
        radius, weight = structure.spectrum(tail, np.random.default_rng(0))
        share = weight * width
    return Strata(radius.reshape(WAVES, -1), share.reshape(WAVES, -1))


def _semivariances(edges: Array, u: Array) -> Array:
    """Of waves in 3-D with frequencies uniform in each band: (lags, bands)."""
    phases = np.outer(u, edges)
    return 1 - np.diff(special.sici(phases)[0]) / np.diff(phases)


def _fitted_frequencies(formula: Formula, tail: Array) -> Array:
    """The frequencies with `tail` of the variance above them, in a spectrum of narrow bands that
    is fitted to the formula and then tested at other lags."""
    from scipy.optimize import nnls

    refusal = f"{formula.name} cannot be simulated"
    if not formula.bounded:
        raise InputError(f"{refusal}: a formula of your own needs a sill. Subclass xk.Family.")
    middle = half_rise(formula)
    # Bands are narrowest where the spectrum of a formula with a kink has its lobes.
    octaves = np.r_[-20:-3:0.25, -3:7:0.03125, 7:26:0.25]
    edges = 2.0**octaves / middle
    u = middle * 2.0 ** np.r_[-20:-4:0.0625, -4:6:0.0078125, 6:16:0.0625]
    wanted = formula(u[None])[0]
    units = np.maximum(wanted, _FLOOR)
    design = _semivariances(edges, u) / units[:, None]
    wanted = wanted / units
    # Every other lag is fitted, and one more at infinity, where the masses must sum to the sill.
    rows = np.vstack([design[::2], np.full(design.shape[1], 100.0)])
    lengths = np.linalg.norm(rows, axis=0)
    with serial_blas():  # so that the result does not depend on the number of threads
        masses, _ = nnls(rows / lengths, np.append(wanted[::2], 100), maxiter=50 * len(edges))
    masses /= lengths
    masses /= masses.sum()
    error = np.abs(design @ masses - wanted).max()
    if not error <= _TOLERATED:
        raise InputError(
            f"{refusal}: the best spectrum found misses its formula by {error:.1%}. Simulation "
            "needs a formula that is valid in 3-D too. Simulate a built-in family instead."
        )
    above = np.append(0, np.cumsum(masses[::-1]))
    return np.interp(tail, above, edges[::-1])
