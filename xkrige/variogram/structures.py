"""The families of structures. `u` is the lag over `scale`."""

import functools
import math
from dataclasses import replace
from typing import ClassVar, Self, cast

import numpy as np
from scipy import special

from xkrige.compiled.functions import sine
from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_number
from xkrige.variogram.model import Spectrum, Structure

_UNSET = cast(float, None)  # replaced by a number before anything can read it


class Family(Structure):
    """A family of structures that level off. To add one, subclass this and define `formula`.

    A structure takes `partial_sill`, one of `range` and `scale` (the other follows), and `azimuth`
    and `ratio`. Annotated attributes of the subclass are further parameters, which are numbers.

    >>> import xkrige as xk
    >>> class Cauchy(xk.Family):
    ...     alpha: float = 1.0
    ...
    ...     def formula(self, u):
    ...         return 1 - (1 + u**2) ** -self.alpha
    >>> Cauchy(partial_sill=2, scale=10, alpha=2)([0, 10])
    array([0. , 1.5])
    """

    partial_sill: float
    range: float = _UNSET
    scale: float = _UNSET

    amount_name: ClassVar[str] = "partial_sill"

    def __post_init__(self) -> None:
        super().__post_init__()
        given = [name for name in ("range", "scale") if getattr(self, name) is not None]
        for name in given:
            self._check(name, 0, strict=True)
        reach = check_number("range_in_scales()", self.range_in_scales(), 0, strict=True)
        if given == ["range"]:
            object.__setattr__(self, "scale", self.range / reach)
        elif given == ["scale"]:
            object.__setattr__(self, "range", self.scale * reach)
        elif not given or not math.isclose(self.range, self.scale * reach, rel_tol=1e-9):
            raise InputError(
                f"{type(self).__name__} takes one of range= (the practical range) and scale= (what "
                f"divides the lag), not range={self.range} and scale={self.scale}."
            )

    @property
    def length(self) -> float:
        return self.scale

    def range_in_scales(self) -> float:
        """`range` over `scale`. A family may override it; it does not change the formula."""
        return 1.0

    def with_range(self, range: float) -> Self:
        return replace(self, range=range, scale=_UNSET)


class Spherical(Family):
    """γ = 1.5u - 0.5u³ up to u = 1. `range` and `scale` are the same."""

    family: ClassVar[str] = "spherical"

    def formula(self, u: Array) -> Array:
        u = np.minimum(u, 1)
        return 1.5 * u - 0.5 * u**3

    def spectrum(self, tail: Array, rng: np.random.Generator) -> Spectrum:
        half = 2 * (1 / tail - 1)
        return 2 * half, 12 / np.pi * (special.spherical_jn(1, half) / tail) ** 2


class Exponential(Family):
    """γ = 1 - exp(-u). `range` is 3 × `scale`."""

    family: ClassVar[str] = "exponential"

    def range_in_scales(self) -> float:
        return 3.0

    def formula(self, u: Array) -> Array:
        return -np.expm1(-u)

    def spectrum(self, tail: Array, rng: np.random.Generator) -> Spectrum:
        return _matern_frequencies(tail, 0.5), 1.0

    def further_spread(self, radius: Array, rng: np.random.Generator) -> Array:
        return _matern_spread(radius, 0.5, rng)


class Gaussian(Family):
    """γ = 1 - exp(-u²). `range` is √3 × `scale`. It needs a nugget unless samples are sparse."""

    family: ClassVar[str] = "gaussian"

    def range_in_scales(self) -> float:
        return math.sqrt(3)

    def formula(self, u: Array) -> Array:
        return -np.expm1(-(u**2))

    def spectrum(self, tail: Array, rng: np.random.Generator) -> Spectrum:
        return 2 * np.sqrt(special.gammainccinv(1.5, tail)), 1.0

    def further_spread(self, radius: Array, rng: np.random.Generator) -> Array:
        return np.full_like(radius, math.sqrt(2))


def wave_formula(u: Array) -> Array:
    """Apart from its class, since kernels compile it."""
    return 1.0 - sine(u) / u


class Wave(Family):
    """γ = 1 - sin(u)/u, the hole effect. `range` is π × `scale`."""

    family: ClassVar[str] = "wave"

    def range_in_scales(self) -> float:
        return math.pi

    def formula(self, u: Array) -> Array:
        return wave_formula(u)

    def spectrum(self, tail: Array, rng: np.random.Generator) -> Spectrum:
        return np.ones_like(tail), 1.0


class Matern(Family):
    """γ = 1 - 2¹⁻ᵛ uᵛ Kᵥ(u) / Γ(ν), with `smoothness` ν up to 20: 0.5 is the exponential."""

    smoothness: float

    family: ClassVar[str] = "matern"
    shape_name: ClassVar[str] = "smoothness"

    def __post_init__(self) -> None:
        self._check("smoothness", 0.01, 20)
        super().__post_init__()

    def range_in_scales(self) -> float:
        return _matern_range(self.smoothness)

    def formula(self, u: Array) -> Array:
        return _matern(u, self.smoothness)

    def spectrum(self, tail: Array, rng: np.random.Generator) -> Spectrum:
        return _matern_frequencies(tail, self.smoothness), 1.0

    def further_spread(self, radius: Array, rng: np.random.Generator) -> Array:
        return _matern_spread(radius, self.smoothness, rng)


def _matern(u: Array, nu: float) -> Array:
    u = np.clip(u, 10 ** (-250 / max(nu, 1)), 700)  # beyond, it is 0 or 1 but overflows
    return np.maximum(1 - 2 * (u / 2) ** nu * special.kv(nu, u) / math.gamma(nu), 0)


@functools.lru_cache(maxsize=64)
def _matern_range(smoothness: float) -> float:
    from scipy.optimize import brentq

    level = -math.expm1(-3)
    return brentq(lambda u: _matern(u, smoothness) - level, 1e-9, 100, xtol=1e-14)


def _matern_frequencies(tail: Array, smoothness: float) -> Array:
    return np.sqrt(1 / np.maximum(special.betaincinv(smoothness, 1.5, tail), 1e-200) - 1)


def _matern_spread(radius: Array, smoothness: float, rng: np.random.Generator) -> Array:
    """The spectrum is Student's distribution, and so is one part of it given the rest."""
    return np.sqrt((1 + radius**2) / rng.chisquare(2 * smoothness + 3, len(radius)))


class PoweredExponential(Family):
    """γ = 1 - exp(-uᵖ), with `exponent` p up to 2. `range` is 3^(1/p) × `scale`."""

    exponent: float

    family: ClassVar[str] = "powered_exponential"
    shape_name: ClassVar[str] = "exponent"

    def __post_init__(self) -> None:
        self._check("exponent", 0.1, 2)
        super().__post_init__()

    def range_in_scales(self) -> float:
        return 3 ** (1 / self.exponent)

    def formula(self, u: Array) -> Array:
        return -np.expm1(-(u**self.exponent))

    def spectrum(self, tail: Array, rng: np.random.Generator) -> Spectrum:
        # A Gaussian spectrum whose variance is a positive stable number, by Kanter's method.
        index = self.exponent / 2
        angle = rng.uniform(0, np.pi, len(tail))
        mixing = np.sin(index * angle) / np.sin(angle) ** (1 / index)
        mixing *= (np.sin((1 - index) * angle) / -np.log1p(-tail)) ** (1 / index - 1)
        return np.sqrt(2 * mixing * rng.chisquare(3, len(tail))), 1.0


class Unbounded(Structure):
    """A structure without a sill, which simple kriging therefore refuses."""

    slope: float

    bounded: ClassVar[bool] = False
    amount_name: ClassVar[str] = "slope"

    @property
    def shape(self) -> float:
        return getattr(self, "exponent", 1.0)

    def formula(self, u: Array) -> Array:
        return u**self.shape

    def spectrum(self, tail: Array, rng: np.random.Generator) -> Spectrum:
        # The density c/r^(1+p) is improper; each half of `tail` covers one side of r = 1.
        power = self.shape
        high = tail < 0.5
        density = 2 * math.gamma(2 + power) * math.sin(math.pi * power / 2) / math.pi
        depth = np.where(high, np.log(2 * tail), np.log(2 - 2 * tail))
        radius = np.exp(np.where(high, np.minimum(-depth / power, 200), depth / (2 - power)))
        # Slower waves are ramps across the data. Raising them keeps their slope, and precision.
        radius = np.maximum(radius, 1e-3)
        return radius, 2 * density * np.where(high, 1 / power, radius**-2.0 / (2 - power))


class Linear(Unbounded):
    """γ = `slope` × h."""

    family: ClassVar[str] = "linear"


class Power(Unbounded):
    """γ = `slope` × hᵖ, with `exponent` p between 0 and 2."""

    exponent: float

    family: ClassVar[str] = "power"
    shape_name: ClassVar[str] = "exponent"

    def __post_init__(self) -> None:
        self._check("exponent", 0, 2, strict=True)
        if self.exponent == 2:
            raise InputError('Power needs an exponent below 2; for a parabola use trend="linear".')
        super().__post_init__()


FAMILIES: dict[str, type[Structure]] = {
    family.family: family
    for family in (
        Spherical,
        Exponential,
        Gaussian,
        Matern,
        PoweredExponential,
        Wave,
        Linear,
        Power,
    )
}
