"""A variogram: a nugget and a sum of structures."""

import dataclasses
import hashlib
import inspect
import itertools
import math
import numbers
import re
from dataclasses import dataclass
from typing import ClassVar, Self, dataclass_transform, get_args

import numpy as np
from numpy.typing import ArrayLike

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_choice, check_number
from xkrige.variogram.anisotropy import principal_axes
from xkrige.variogram.dimensions import EVERY, Dimensions, Domain
from xkrige.variogram.formula_checks import Formula

Spectrum = tuple[Array, Array | float]
Matrix = tuple[tuple[float, ...], ...]

_TURNS = {"azimuth": 0.0, "ratio": 1.0, "dip": 0.0, "roll": 0.0, "vertical_ratio": 1.0}
_COMMON = {"partial_sill", "slope", "range", "scale", "zonal", "speed", "domain", *_TURNS}
_PROBES = 2.0 ** np.linspace(-24, 24, 2048).reshape(32, 64)


def _digits(value: float) -> str:
    """Five of them, without an exponent for a distance that fits on Earth."""
    return f"{float(f'{value:.5g}'):.0f}" if 1e4 < value < 1e9 else f"{value:.5g}"


def _path(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}"


class Variogram:
    """What every variogram offers. Build one from structures: `+` adds them, and `*` multiplies
    their covariances, or scales them by a number.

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

    @property
    def discontinuity(self) -> float:
        """The nugget and the places' own effects: all that averages out of a block."""
        return self.nugget + sum(s.amount for s in self.structures if s.is_local)

    def __call__(
        self,
        h: ArrayLike,
        azimuth: ArrayLike | None = None,
        *,
        vertical: ArrayLike = 0.0,
        time: ArrayLike = 0.0,
    ) -> Array:
        """The semivariance at horizontal distances `h`, toward `azimuth` or else toward each
        structure's own, with a `vertical` and a `time` lag. All broadcast against each other."""
        given = h, np.nan if azimuth is None else azimuth, vertical, time
        try:
            distance, *rest = np.broadcast_arrays(*(np.asarray(each, float) for each in given))
        except ValueError as error:
            raise InputError(
                f"h, of shape {np.shape(h)}, and azimuth, of shape {np.shape(given[1])}, do not "
                "broadcast with each other and the further lags. For every distance in every "
                "direction, give h as a column: h[:, None]."
            ) from error
        lags = np.abs(distance), *rest
        result = self.nugget * np.sign(lags[0] + np.abs(rest[1]) + np.abs(rest[2]))
        for structure in self.structures:
            rise = np.zeros(distance.shape)
            for factor in structure.factors:
                rise += (1 - rise) * factor.curve(factor.scaled_lag(*lags))
            result = result + structure.amount * rise
        return result

    def covariance(
        self,
        h: ArrayLike,
        azimuth: ArrayLike | None = None,
        *,
        vertical: ArrayLike = 0.0,
        time: ArrayLike = 0.0,
    ) -> Array:
        """The sill less the semivariance."""
        if math.isinf(self.sill):
            raise InputError(f"{self!r} has no sill and so no covariance; call it as v(h).")
        return self.sill - self(h, azimuth, vertical=vertical, time=time)

    def over(self, domain: Domain) -> "Variogram":
        """A copy that depends on one lag alone: in "space" or in "time", or on the "horizontal" or
        the "vertical" one. A nugget over space is a station's own lasting effect, and over time a
        day's.

        >>> import xkrige as xk
        >>> station = xk.Nugget(2).over("space")
        >>> station([0, 0, 5], time=[0, 30, 0])
        array([0., 0., 2.])
        """
        check_choice("over", domain, get_args(Domain))
        own = (OwnEffect(partial_sill=self.nugget, domain=domain),) if self.nugget else ()
        return combine(0.0, (*own, *(structure.over(domain) for structure in self.structures)))

    def __add__(self, other: "Variogram") -> "Variogram":
        if not isinstance(other, Variogram):
            return NotImplemented
        return combine(self.nugget + other.nugget, self.structures + other.structures)

    def __radd__(self, other: int) -> "Variogram":
        return self if other == 0 else NotImplemented  # lets sum() start

    def __mul__(self, factor: "float | Variogram") -> "Variogram":
        """The same shape with every variance multiplied, or the product of two covariances."""
        if isinstance(factor, Variogram):
            return _product(self, factor)
        factor = check_number("A variogram's factor", factor, 0)
        return combine(self.nugget * factor, tuple(s.scaled(factor) for s in self.structures))

    __rmul__ = __mul__

    def __str__(self) -> str:
        parts = [f"nugget {_digits(self.nugget)}"] if self.nugget or not self.structures else []
        return " + ".join([*parts, *(structure.in_words() for structure in self.structures)])

    def __dask_tokenize__(self) -> tuple[object, ...]:
        """All that the values depend on. A name does not tell users' families apart."""
        terms = [
            (dataclasses.astuple(s), s.fingerprint(), *(_path(type(each)) for each in s.factors))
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
    dip: float = 0.0
    roll: float = 0.0
    vertical_ratio: float = 1.0
    speed: float | None = None
    domain: Domain | None = None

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
        for name in "ratio", "dip", "roll":
            self._check(name)
        self._check("vertical_ratio", 0, strict=True)
        if self.speed is not None:
            self._check("speed", 0, strict=True)
        check_choice("over", self.domain, (None, *get_args(Domain)))
        if idle := self._idle_parameters():
            raise InputError(
                f"A structure over {self.domain!r} depends on that lag alone, so {idle[0]} has "
                "nothing to act on. Leave it out."
            )

    def _idle_parameters(self) -> list[str]:
        names = [name for name, usual in _TURNS.items() if getattr(self, name) != usual]
        names += ["along()"] if self.zonal else []
        if self.domain in (None, "space"):
            names = []
        elif self.domain == "horizontal":
            names = [name for name in names if name in ("dip", "roll", "vertical_ratio")]
        return [*names, "speed"] if self.domain and self.speed else names

    def _check(self, name: str, *bounds: float, strict: bool = False) -> None:
        value = check_number(name, getattr(self, name), *bounds, strict=strict)
        object.__setattr__(self, name, value)

    @property
    def structures(self) -> tuple["Structure", ...]:
        return (self,)

    @property
    def factors(self) -> tuple["Structure", ...]:
        """The structures whose correlations multiply to this one's."""
        return (self,)

    @property
    def is_local(self) -> bool:
        """Whether no two places share any of it."""
        return any(isinstance(f, OwnEffect) and f.domain == "space" for f in self.factors)

    @property
    def is_tilted(self) -> bool:
        return bool(self.dip or self.roll or self.vertical_ratio != 1)

    def along(self, azimuth: float, dip: float = 0.0) -> Self:
        """A zonal copy, which depends only on the lag's component toward `azimuth` and `dip`."""
        turns = _TURNS | {"azimuth": azimuth, "dip": dip}
        return dataclasses.replace(self, zonal=True, **turns)  # type: ignore[arg-type]

    def over(self, domain: Domain) -> "Structure":
        check_choice("over", domain, get_args(Domain))
        if self.domain not in (None, domain):
            raise InputError(f"{self!r} cannot be over {domain!r} too; multiply two structures.")
        return dataclasses.replace(self, domain=domain)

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
        raise NotImplementedError("Each family defines its formula; a product uses its factors'.")

    def spectrum(self, tail: Array, rng: np.random.Generator) -> Spectrum:
        """Radial frequencies in 3-D and their weights, for uniform `tail`; high near tail 0."""
        raise NotImplementedError("Each built-in family defines its spectrum; a user's is fitted.")

    def further_spread(self, radius: Array, rng: np.random.Generator) -> Array | None:
        """Given radial frequencies in 3-D, draws of the standard deviation of those along further
        axes; None if that is not known."""
        return None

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

    def matrix(self, dimensions: Dimensions) -> Array:
        """Maps a lag to the space in which this structure is isotropic, with a scale of 1."""
        matrix = np.eye(dimensions.total)
        if dimensions.ground > 1 and (self.zonal or self.ratio < 1 or self.is_tilted):
            axes = principal_axes(self.azimuth, self.dip, self.roll)
            axes /= [[self.ratio], [1], [self.vertical_ratio]]
            turned = [0, 1, *dimensions.of("vertical")]
            matrix[np.ix_(turned, turned)] = axes[: len(turned), : len(turned)]
            if self.zonal:
                matrix[[row for row in dimensions.of("space") if row != 1]] = 0
        rows = dimensions.of(self.domain)
        if self.domain is None and dimensions.time:
            matrix[-1] *= self.speed or 0.0
        return matrix[rows.start : rows.stop] / self.length

    def scaled_lag(self, distance: Array, azimuth: Array, vertical: Array, time: Array) -> Array:
        """The `u` of some lags. Where the azimuth is NaN, it is the structure's own."""
        angle, matrix = np.radians(np.nan_to_num(azimuth, nan=self.azimuth)), self.matrix(EVERY)
        unit = np.stack([np.sin(angle), np.cos(angle)], axis=-1) @ matrix[:, :2].T
        further = np.stack([vertical, time], axis=-1) @ matrix[:, 2:].T
        if not further.any():  # which an infinite distance survives
            return distance * np.linalg.norm(unit, axis=-1)
        return np.linalg.norm(distance[..., None] * unit + further, axis=-1)

    def parameters(self) -> dict[str, float]:
        """The parameters that tell this structure from its family's default."""
        names = [self.amount_name]
        if self.bounded:
            names.append("range")
        names += self.shape_names()
        if self.zonal or self.ratio < 1 or self.dip or self.roll:
            names.append("azimuth")
        names += [n for n, usual in _TURNS.items() if n != "azimuth" and getattr(self, n) != usual]
        names += ["speed"] if self.speed else []
        return {name: getattr(self, name) for name in names}

    def in_words(self, amount: bool = True) -> str:
        shown = list(self.parameters().items())[0 if amount else 1 :]
        details = ", ".join(f"{key.replace('_', ' ')} {_digits(value)}" for key, value in shown)
        words = ["zonal" if self.zonal else "", self.family.replace("_", " ")]
        words += [f"over {self.domain}" if self.domain else "", f"({details})" if details else ""]
        return " ".join(filter(None, words))

    def __repr__(self) -> str:
        shown = self.parameters()
        toward = [shown.pop(name) for name in ("azimuth", "dip") if self.zonal and name in shown]
        suffix = f".along({', '.join(map(repr, toward))})" if toward else ""
        suffix += f".over({self.domain!r})" if self.domain else ""
        arguments = ", ".join(f"{name}={value!r}" for name, value in shown.items())
        return f"{type(self).__name__}({arguments}){suffix}"


class OwnEffect(Structure):
    """A nugget over space or over time: what all readings of one place, or one instant, share."""

    partial_sill: float

    family: ClassVar[str] = "nugget"
    amount_name: ClassVar[str] = "partial_sill"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.domain not in ("space", "time") or self.zonal:
            raise InputError(
                'A nugget may be over "space" or "time". For what the samples of a hole share, '
                'take a structure with a very short range over "horizontal".'
            )

    def formula(self, u: Array) -> Array:
        return np.ones_like(u)

    def parameters(self) -> dict[str, float]:
        return {"partial_sill": self.partial_sill}

    def __repr__(self) -> str:
        return f"Nugget({self.partial_sill!r}).over({self.domain!r})"


class Product(Structure):
    """The correlation is that of its `parts` multiplied. Each of them has a sill of 1."""

    partial_sill: float
    parts: tuple[Structure, ...]

    amount_name: ClassVar[str] = "partial_sill"

    def __post_init__(self) -> None:
        self._check("partial_sill", 0)

    @property
    def factors(self) -> tuple[Structure, ...]:
        return self.parts

    @property
    def custom(self) -> bool:
        return any(part.custom for part in self.parts)

    def fingerprint(self) -> str:
        return "".join(part.fingerprint() for part in self.parts)

    def along(self, azimuth: float, dip: float = 0.0) -> Self:
        return dataclasses.replace(self, parts=tuple(p.along(azimuth, dip) for p in self.parts))

    def over(self, domain: Domain) -> Structure:
        return dataclasses.replace(self, parts=tuple(part.over(domain) for part in self.parts))

    def in_words(self, amount: bool = True) -> str:
        return " × ".join([_digits(self.amount), *(p.in_words(False) for p in self.parts)])

    def __repr__(self) -> str:
        return " * ".join(map(repr, (self.parts[0].scaled(self.amount), *self.parts[1:])))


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


def _product(one: Variogram, other: Variogram) -> Variogram:
    if math.isinf(one.sill + other.sill):
        raise InputError(
            "A product is that of two covariances, which Linear and Power do not have. Use "
            "structures with a sill, or add them."
        )
    nugget = one.nugget * other.sill + other.nugget * (one.sill - one.nugget)
    terms = []
    for left, right in itertools.product(one.structures, other.structures):
        amount, parts = left.amount * right.amount, (*left.factors, *right.factors)
        if {part.domain for part in parts if isinstance(part, OwnEffect)} == {"space", "time"}:
            nugget += amount
        else:
            units = (dataclasses.replace(p, **{p.amount_name: 1.0}) for p in parts)  # type: ignore[arg-type]
            terms.append(Product(partial_sill=amount, parts=tuple(units)))
    return combine(nugget, tuple(terms))


def all_factors(variogram: Variogram) -> list[Structure]:
    return [factor for structure in variogram.structures for factor in structure.factors]


def check_dimensions(variogram: Variogram, dimensions: Dimensions) -> None:
    """Refuse a variogram that is about other axes than the samples have."""
    for factor in all_factors(variogram):
        if not dimensions.vertical and (factor.is_tilted or factor.domain == "vertical"):
            raise InputError(
                f"{factor!r} needs a vertical axis. Name the samples' with vertical=, or leave "
                "that part out."
            )
        if not dimensions.time and (factor.speed or factor.domain == "time"):
            raise InputError(
                f"{factor!r} needs a time axis. Name the samples' with time=, or leave that part "
                "out."
            )
        if dimensions.time and not (factor.speed or factor.domain):
            raise InputError(
                f'With time=, {factor!r} must say how it depends on time: .over("space") for what '
                'lasts, .over("time"), or speed= for the distance that a day counts as.'
            )
