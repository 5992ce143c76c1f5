"""A variogram: a nugget and a sum of structures."""

import dataclasses
import hashlib
import inspect
import math
import numbers
import re
from dataclasses import dataclass
from typing import ClassVar, Self, dataclass_transform

import numpy as np
from numpy.typing import ArrayLike

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_number
from xkrige.variogram.formula_checks import Formula

Spectrum = tuple[Array, Array | float]
Matrix = tuple[tuple[float, ...], ...]

_COMMON = {"partial_sill", "slope", "range", "scale", "azimuth", "ratio", "zonal"}
_PROBES = 2.0 ** np.linspace(-24, 24, 2048).reshape(32, 64)


def _digits(value: float) -> str:
    """Five of them, without an exponent for a distance that fits on Earth."""
    return f"{float(f'{value:.5g}'):.0f}" if 1e4 < value < 1e9 else f"{value:.5g}"


class Variogram:
    """What every variogram offers. Build one from structures, added with `+`.

    >>> import xkrige as xk
    >>> v = xk.Nugget(0.25) + xk.Spherical(partial_sill=1, range=100)
    >>> v([0, 50, 200])
    array([0.    , 0.9375, 1.25  ])
    >>> v.nugget, v.sill
    (0.25, 1.25)
    """

    @property
    def nugget(self) -> float:
        """The jump at the origin."""
        return 0.0

    @property
    def structures(self) -> tuple["Structure", ...]:
        """The spatial structures, without the nugget."""
        return ()

    @property
    def mixing(self) -> tuple[Matrix, ...]:
        """Empty, unless it stands for several variables in a cokriging system."""
        return ()

    @property
    def sill(self) -> float:
        """The nugget plus all partial sills; infinite with `Linear` or `Power`."""
        return self.nugget + sum(s.amount if s.bounded else math.inf for s in self.structures)

    def __call__(self, h: ArrayLike, azimuth: ArrayLike | None = None) -> Array:
        """The semivariance at distances `h`, toward `azimuth` or else along each major axis. The
        two broadcast against each other."""
        angle = np.radians(np.asarray(0.0 if azimuth is None else azimuth, dtype=float))
        try:
            distance, angle = np.broadcast_arrays(np.abs(np.asarray(h, dtype=float)), angle)
        except ValueError as error:
            raise InputError(
                f"h, of shape {np.shape(h)}, and azimuth, of shape {np.shape(angle)}, do not "
                "broadcast. For every distance in every direction, give h as a column: h[:, None]."
            ) from error
        result = self.nugget * np.sign(distance)
        for structure in self.structures:
            stretch = 1 / structure.length
            if azimuth is not None:
                direction = np.stack([np.sin(angle), np.cos(angle)], axis=-1)
                stretch = np.linalg.norm(direction @ structure.matrix(2).T, axis=-1)
            result = result + structure.amount * structure.curve(distance * stretch)
        return result

    def covariance(self, h: ArrayLike, azimuth: ArrayLike | None = None) -> Array:
        """The sill less the semivariance."""
        if math.isinf(self.sill):
            raise InputError(f"{self!r} has no sill and so no covariance; call it as v(h).")
        return self.sill - self(h, azimuth)

    def __add__(self, other: "Variogram") -> "Variogram":
        if not isinstance(other, Variogram):
            return NotImplemented
        return combine(self.nugget + other.nugget, self.structures + other.structures)

    def __radd__(self, other: int) -> "Variogram":
        return self if other == 0 else NotImplemented  # lets sum() start

    def __mul__(self, factor: float) -> "Variogram":
        """The same shape with every variance multiplied."""
        factor = check_number("A variogram's factor", factor, 0)
        return combine(self.nugget * factor, tuple(s.scaled(factor) for s in self.structures))

    __rmul__ = __mul__

    def __str__(self) -> str:
        parts = [f"nugget {_digits(self.nugget)}"] if self.nugget or not self.structures else []
        for structure in self.structures:
            shown = structure.parameters().items()
            details = ", ".join(f"{key.replace('_', ' ')} {_digits(value)}" for key, value in shown)
            zonal = "zonal " if structure.zonal else ""
            parts.append(f"{zonal}{structure.family.replace('_', ' ')} ({details})")
        return " + ".join(parts)

    def __dask_tokenize__(self) -> tuple[object, ...]:
        """All that the values depend on. A name does not tell users' families apart."""
        terms = [
            (type(s).__module__, type(s).__qualname__, dataclasses.astuple(s), s.fingerprint())
            for s in self.structures
        ]
        return "xkrige.Variogram", self.nugget, *terms


@dataclass(frozen=True, repr=False)
class Nugget(Variogram):
    """Variation at distances shorter than any between samples. Kriging honors it at a sample.

    Args:
        variance: The jump at the origin.
    """

    variance: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "variance", check_number("The nugget", self.variance, 0))

    @property
    def nugget(self) -> float:
        return self.variance

    def __repr__(self) -> str:
        return f"Nugget({self.variance!r})"


@dataclass_transform(kw_only_default=True, frozen_default=True)
class _Value:
    """Makes each subclass a frozen dataclass, so that a new family needs no decorator."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        dataclass(frozen=True, kw_only=True, repr=False)(cls)
        # A subclass may carry the decorator anyway, which refuses a class that has these.
        del cls.__setattr__, cls.__delattr__

    def __setattr__(self, name: str, value: object) -> None:
        raise dataclasses.FrozenInstanceError(f"cannot assign to field {name!r}")

    def __delattr__(self, name: str) -> None:
        raise dataclasses.FrozenInstanceError(f"cannot delete field {name!r}")


class Structure(Variogram, _Value):
    """One spatial term. A family adds its formula and, if it is built in, its spectrum."""

    azimuth: float = 0.0
    ratio: float = 1.0
    zonal: bool = False

    family: ClassVar[str]
    bounded: ClassVar[bool] = True
    amount_name: ClassVar[str]
    shape_name: ClassVar[str | None] = None

    def __init_subclass__(cls) -> None:
        inherited = {field.name for field in dataclasses.fields(cls)}
        for name in inspect.get_annotations(cls).keys() - inherited:
            taken = any(name in vars(base) for base in cls.__mro__[1:])
            if taken and not cls.__module__.startswith("xkrige."):
                raise InputError(
                    f"{cls.__name__} cannot have a parameter {name!r}, since every structure uses "
                    "that name. Choose another."
                )
        super().__init_subclass__()
        if "family" not in vars(cls):
            cls.family = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", cls.__name__).lower()

    def __post_init__(self) -> None:
        if type(self).formula is Structure.formula:
            raise InputError(
                f"{type(self).__name__} has no formula. Subclass xk.Family and define "
                "formula(self, u), or use a family such as xk.Spherical."
            )
        for name in self.shape_names():
            value = getattr(self, name)
            self._check(name)
            if isinstance(value, numbers.Integral):  # the formula may count with it
                object.__setattr__(self, name, int(value))
        self._check(self.amount_name, 0)
        self._check("azimuth")
        object.__setattr__(self, "zonal", bool(self.zonal))  # so that it can be hashed
        if check_number("ratio", self.ratio, 0, strict=True) > 1:
            raise InputError(
                f"ratio is the minor over the major range and at most 1, not {self.ratio}. Give "
                f"the longer range with its azimuth, and ratio={1 / self.ratio:.4g}."
            )
        self._check("ratio")

    def _check(self, name: str, *bounds: float, strict: bool = False) -> None:
        value = check_number(name, getattr(self, name), *bounds, strict=strict)
        object.__setattr__(self, name, value)

    @property
    def structures(self) -> tuple["Structure", ...]:
        return (self,)

    def along(self, azimuth: float) -> Self:
        """A zonal copy, which depends only on the lag's component toward `azimuth`."""
        return dataclasses.replace(self, azimuth=azimuth, ratio=1.0, zonal=True)

    @property
    def amount(self) -> float:
        return getattr(self, self.amount_name)

    @property
    def shape(self) -> float:
        return getattr(self, self.shape_name) if self.shape_name else 0.0

    @property
    def length(self) -> float:
        """What divides the lag."""
        return 1.0

    @classmethod
    def shape_names(cls) -> list[str]:
        """The parameters that this family has and others do not."""
        return [field.name for field in dataclasses.fields(cls) if field.name not in _COMMON]

    def formula(self, u: Array) -> Array:
        """The semivariance for a sill of 1 at each element of u = lag / `scale`, all above 0."""
        raise NotImplementedError

    def spectrum(self, tail: Array, rng: np.random.Generator) -> Spectrum:
        """Radial frequencies in 3-D and their weights, for uniform `tail`; high near tail 0."""
        raise NotImplementedError

    @property
    def custom(self) -> bool:
        """Whether the formula is a user's. Then nothing that a parent class knows of it holds."""
        author = next(kind for kind in type(self).__mro__ if "formula" in vars(kind))
        return not author.__module__.startswith("xkrige.")

    def guarded_formula(self) -> Formula:
        return Formula(type(self).__name__, self.formula, self.bounded)

    def fingerprint(self) -> str:
        """A hash of the values of a user's formula, which may read more than its parameters."""
        if not self.custom:
            return ""
        return hashlib.sha256(self.guarded_formula()(_PROBES).tobytes()).hexdigest()

    def curve(self, u: Array) -> Array:
        return np.where(u == 0, 0.0, self.formula(np.where(u == 0, 1.0, u)))

    def scaled(self, factor: float) -> Self:
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        values[self.amount_name] = self.amount * factor
        return type(self)(**values)

    def matrix(self, dimensions: int) -> Array:
        """Maps a lag to the space in which this structure is isotropic, with a scale of 1."""
        matrix = np.eye(dimensions)
        if dimensions > 1 and (self.zonal or self.ratio < 1):
            east, north = math.sin(math.radians(self.azimuth)), math.cos(math.radians(self.azimuth))
            matrix[:2, :2] = [[north / self.ratio, -east / self.ratio], [east, north]]
            if self.zonal:
                matrix[np.arange(dimensions) != 1] = 0
        return matrix / self.length

    def parameters(self) -> dict[str, float]:
        """The parameters that tell this structure from its family's default."""
        names = [self.amount_name]
        if self.bounded:
            names.append("range")
        names += self.shape_names()
        if self.zonal:
            names.append("azimuth")
        elif self.ratio < 1:
            names += ["azimuth", "ratio"]
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        shown = self.parameters()
        suffix = f".along({shown.pop('azimuth')!r})" if self.zonal else ""
        arguments = ", ".join(f"{name}={value!r}" for name, value in shown.items())
        return f"{type(self).__name__}({arguments}){suffix}"


@dataclass(frozen=True, repr=False)
class _Nested(Variogram):
    jump: float
    terms: tuple[Structure, ...]

    @property
    def nugget(self) -> float:
        return self.jump

    @property
    def structures(self) -> tuple[Structure, ...]:
        return self.terms

    def __repr__(self) -> str:
        parts = [Nugget(self.jump), *self.terms] if self.jump else self.terms
        return " + ".join(map(repr, parts))


def combine(nugget: float, structures: tuple[Structure, ...]) -> Variogram:
    """The simplest value that holds these terms."""
    if not structures:
        return Nugget(nugget)
    if not nugget and len(structures) == 1:
        return structures[0]
    return _Nested(Nugget(nugget).variance, structures)


def search_metric(variogram: Variogram, dimensions: int, distance: float) -> Array:
    """The anisotropy of the structure that has risen most at `distance`; lengths along its major
    axis are kept."""
    geometric = [s for s in variogram.structures if not s.zonal]
    if not geometric:
        return np.eye(dimensions)
    leading = (
        geometric[0] if len(geometric) == 1 else max(geometric, key=lambda s: float(s(distance)))
    )
    return leading.matrix(dimensions) * leading.length if leading.ratio < 1 else np.eye(dimensions)
