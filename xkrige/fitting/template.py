"""A variogram with free parameters, in units that suit an optimizer."""

import functools
import itertools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_choice, check_number, listing, suggestion
from xkrige.variogram.dimensions import Dimensions
from xkrige.variogram.model import Structure, Variogram, combine
from xkrige.variogram.structures import FAMILIES, Family
from xkrige.variogram.tables import table

Families = tuple[str | type[Family], ...]  # of one variogram: built-in names, or a user's class
Held = Mapping[str, float | list[float | None]]

# What variogram="auto" weighs: families, each with the smoothness to hold if it has one.
AUTOMATIC = [("exponential", None), ("spherical", None), ("matern", 1.5), ("matern", 2.5)]
LONGEST_RANGE = 10.0  # in extents of the samples
_ZONAL = "zonal"
SPACE_TIME = "metric", "separable", "product_sum", "sum_metric"
_PREFIXES = _ZONAL, "horizontal", "vertical", *SPACE_TIME
HELD_ALONG = "dip", "roll", "vertical_ratio", "speed"  # parameters that need a further axis
_MOST_STARTS = 450
_SHORTEST_RANGE = 1e-5
SMALLEST_RATIO = 0.05
_MOST_ELONGATION = -math.log(SMALLEST_RATIO)
_SHAPES = {
    "matern": (0.1, 1.0, 8.0),
    "powered_exponential": (0.2, 1.0, 2.0),
    "power": (0.1, 1.0, 1.95),
}


class Parameter(NamedTuple):
    key: tuple[str, int]
    low: float
    high: float
    starts: tuple[float, ...]


def split_name(family: str | type[Family]) -> tuple[str, str | type[Family]]:
    """What stands before a family's name, and the family. A space-time model needs none."""
    for prefix in _PREFIXES if isinstance(family, str) else ():
        if family == prefix and prefix in SPACE_TIME:
            return prefix, "exponential"
        if str(family).startswith(f"{prefix}_"):
            return prefix, str(family).removeprefix(f"{prefix}_")
    return "", family


def family_class(family: str | type[Family]) -> type[Structure]:
    family = split_name(family)[1]
    return FAMILIES[family] if isinstance(family, str) else family


def is_zonal(family: str | type[Family]) -> bool:
    return split_name(family)[0] == _ZONAL


def parse_families(name: object) -> Families:
    """The structures in a name such as "exponential+spherical", or a user's class."""
    if isinstance(name, type) and issubclass(name, Structure):
        if name in FAMILIES.values():
            raise InputError(f"To fit a built-in family, give its name: {name.family!r}.")
        if not issubclass(name, Family):
            raise InputError(f"{name.__name__} cannot be fitted, since it is not an xk.Family.")
        return (name,)
    if not isinstance(name, str):
        raise InputError(
            f"Expected a variogram, a family's name or a list of names, not {name!r}. The families "
            f"are {listing(FAMILIES)}."
        )
    parts = [re.sub("[ -]", "_", p.strip().lower().replace("é", "e")) for p in name.split("+")]
    for part in parts:
        if part != "nugget":
            check_choice("variogram", split_name(part)[1], FAMILIES)
    return tuple(part for part in parts if part != "nugget")


def parse_candidates(names: object) -> list[Families]:
    """One name, or a list of rivals."""
    listed = names if isinstance(names, list | tuple) else [names]
    rivals = [parse_families(name) for name in listed]
    if not rivals or len(set(rivals)) < len(rivals):
        raise InputError(
            f"A list holds different families, of which the best is kept, not {names!r}. To nest "
            'structures, join them: "spherical+spherical".'
        )
    return rivals


def check_fixed(fixed: object, rivals: Sequence[Families]) -> Held:
    """Refuse a held parameter that none of the families has."""
    if fixed is not None and not isinstance(fixed, Mapping):
        raise InputError(f'fixed maps parameters to values, as in {{"nugget": 0}}, not {fixed!r}.')
    known = {"nugget", "azimuth", "ratio", *HELD_ALONG}
    for family in (family_class(name) for name in itertools.chain(*rivals)):
        known.add(family.amount_name)
        known.update(family.shape_names())
        if family.bounded:
            known |= {"range", "scale"}
    if any(map(is_zonal, itertools.chain(*rivals))):
        known.add("zonal_azimuth")
    for name in fixed or {}:
        if name not in known:
            raise InputError(
                f"fixed holds {name!r}, but this model's parameters are {listing(sorted(known))}."
                + suggestion(name, known)
            )
    return {name: np.asarray(value, object).tolist() for name, value in (fixed or {}).items()}


@dataclass(frozen=True, eq=False)
class Template:
    """A nugget and some structures that share one anisotropy, but for zonal ones.

    The geometry (ranges, shapes, anisotropy) is a vector of `parameters`. The variances enter
    linearly and are handled apart, as `amounts`: the nugget, then one for each structure.
    """

    families: Families
    extent: float
    anisotropic: bool = False
    fixed: Held = field(default_factory=dict)
    sill: float | None = None  # the sum of all amounts, if it is held

    @property
    def name(self) -> str:
        names = [each if isinstance(each, str) else each.family for each in self.families]
        name = "+".join(names) or "nugget"
        if self.families == ("matern",) and self.fixed.get("smoothness"):
            return f"{name} {self.fixed['smoothness']}"
        return name

    @property
    def zonal(self) -> bool:
        return any(map(is_zonal, self.families))

    @property
    def turnable(self) -> bool:
        """Whether any structure can have a geometric anisotropy."""
        return not all(map(is_zonal, self.families))

    @property
    def bumpy(self) -> bool:
        """Whether the likelihood tends to have several peaks."""
        return len(self.families) > 1 or self.zonal or (bool(self.families) and self.kinked(0))

    def kinked(self, index: int) -> bool:
        """Whether a structure may have a corner or a crest for the distances to pass."""
        name = self.families[index]
        return isinstance(name, type) or family_class(name).family in ("spherical", "wave")

    def _held(self, name: str, index: int = 0) -> float | None:
        value = self.fixed.get(name)
        if not isinstance(value, list):
            return value
        if len(value) != len(self.families) or name in ("nugget", "azimuth", "ratio"):
            raise InputError(
                f"fixed[{name!r}] must be one number, or for a nested model's own parameters a list"
                f" with one per structure (None leaves it free), not {value}."
            )
        return value[index]

    @functools.cached_property
    def parameters(self) -> list[Parameter]:
        found = []
        for i, name in enumerate(self.families):
            family = family_class(name)
            if family.bounded and self._held("range", i) is None and self._held("scale", i) is None:
                ends = math.log(_SHORTEST_RANGE), math.log(LONGEST_RANGE)
                starts = np.log(np.geomspace(0.01, 1, 12 if name == "wave" else 6))
                found.append(Parameter(("range", i), *ends, tuple(starts)))
            if (
                isinstance(name, str)
                and family.shape_name
                and self._held(family.shape_name, i) is None
            ):
                low, start, high = np.log(_SHAPES[family.family])
                found.append(Parameter(("shape", i), low, high, (start,)))
            if is_zonal(name) and self._held("zonal_azimuth", i) is None:
                starts = np.arange(12) * math.pi / 12
                found.append(Parameter(("zonal_azimuth", i), -math.tau, math.tau, tuple(starts)))
        if self.anisotropic and self.turnable:
            free = [name for name in ("azimuth", "ratio") if self._held(name) is None]
            if len(free) == 2:  # in Cartesian form, which is smooth through isotropy
                ends = -_MOST_ELONGATION, _MOST_ELONGATION
                found += [Parameter(("elongation", i), *ends, (0.0,)) for i in range(2)]
            elif free == ["azimuth"]:
                starts = np.arange(4) * math.pi / 4
                found.append(Parameter(("azimuth", 0), -math.tau, math.tau, tuple(starts)))
            elif free:
                found.append(Parameter(("ratio", 0), -_MOST_ELONGATION, 0, (-0.3,)))
        return found

    def starts(self) -> list[Array]:
        """A coarse grid of geometries; nested structures start at different ranges."""
        ranges = [i for i, p in enumerate(self.parameters) if p.key[0] == "range"]
        grid = [np.array(s) for s in itertools.product(*(p.starts for p in self.parameters))]
        if self.zonal:
            return grid[:: len(grid) // _MOST_STARTS | 1]
        distinct = [start for start in grid if len(set(start[ranges])) == len(ranges)]
        if len(set(self.families)) == 1:
            distinct = [start for start in distinct if (np.diff(start[ranges]) > 0).all()]
        return distinct or grid[:1]

    def _anisotropy(
        self, free: Mapping[tuple[str, int], float]
    ) -> tuple[float | None, float | None]:
        if ("elongation", 0) in free:
            a, b = free["elongation", 0], free["elongation", 1]
            return math.degrees(math.atan2(b, a)) / 2 % 180, math.exp(-math.hypot(a, b))
        if not self.anisotropic:
            return 0.0, 1.0
        azimuth = math.degrees(free.get(("azimuth", 0), 0)) % 180
        ratio = math.exp(free.get(("ratio", 0), 0))
        return (
            self._held("azimuth") if "azimuth" in self.fixed else azimuth,
            self._held("ratio") if "ratio" in self.fixed else ratio,
        )

    def _held_shapes(self, family: type[Family], index: int) -> dict[str, float]:
        """A user's further parameters are not fitted, since their limits are unknown."""
        values = {}
        for name in family.shape_names():
            if (held := self._held(name, index)) is not None:
                values[name] = held
            elif not hasattr(family, name):
                raise InputError(
                    f"{family.__name__}'s {name} is not fitted. Give it a default, or hold it: "
                    f"fixed={{{name!r}: ...}}."
                )
        return values

    def structures(self, geometry: Array) -> list[Structure]:
        """The structures for an amount of 1: a sill, or the value at a third of the extent."""
        free = {p.key: float(value) for p, value in zip(self.parameters, geometry, strict=True)}
        azimuth, ratio = self._anisotropy(free)
        built = []
        for i, name in enumerate(self.families):
            family = family_class(name)
            given = {"azimuth": azimuth, "ratio": ratio}
            if is_zonal(name):
                along = self._held("zonal_azimuth", i)
                if along is None:
                    along = math.degrees(free["zonal_azimuth", i]) % 180
                given = {"azimuth": along, "ratio": 1.0, "zonal": True}
            if not isinstance(name, str):
                given |= self._held_shapes(name, i)
            elif family.shape_name:
                held = self._held(family.shape_name, i)
                given[family.shape_name] = math.exp(free["shape", i]) if held is None else held
            if ("range", i) in free:  # the free parameter is the mean of both axes
                stretch = math.sqrt(check_number("ratio", given["ratio"], 0, 1, strict=True))
                given["range"] = self.extent * math.exp(free["range", i]) / stretch
            elif family.bounded:
                given |= {"range": self._held("range", i), "scale": self._held("scale", i)}
            amount = 1.0 if family.bounded else (self.extent / 3) ** -(given.get("exponent") or 1)
            build: Callable[..., Structure] = family  # its keywords depend on the family
            built.append(build(**{family.amount_name: amount}, **given))
            if built[-1].custom:
                table(
                    built[-1], Dimensions()
                )  # refuses a bad formula before the optimizer meets it
        return built

    @functools.cached_property
    def _held_amounts(self) -> Array:
        names = [("nugget", 0)]
        names += [(family_class(name).amount_name, i) for i, name in enumerate(self.families)]
        held = [(name, self._held(name, index)) for name, index in names]
        return np.array([np.nan if v is None else check_number(name, v, 0) for name, v in held])

    @property
    def free(self) -> Array:
        """Which amounts are fitted."""
        return np.isnan(self._held_amounts)

    @property
    def scalable(self) -> bool:
        """Whether all variances may be multiplied by one factor."""
        return bool(self.free.any() and not np.nansum(self._held_amounts))

    @property
    def free_sill(self) -> bool:
        """Whether that factor is for the data to say."""
        return self.scalable and not self.sill

    @property
    def count(self) -> int:
        """The number of fitted parameters."""
        return len(self.parameters) + int(self.free.sum())

    def held_amounts(self, structures: Sequence[Structure]) -> Array:
        """The amounts, with 0 for the free ones."""
        return np.nan_to_num(self._held_amounts / [1, *(s.amount for s in structures)])

    def variogram(self, structures: Sequence[Structure], free_amounts: Array) -> Variogram:
        amounts = self.held_amounts(structures)
        amounts[self.free] = free_amounts
        if self.free[0] and any(is_smooth(s) for s in structures):
            amounts[0] = max(amounts[0], 1e-6 * amounts.sum())  # keeps close samples solvable
        if self.sill and self.scalable and all(s.bounded for s in structures):
            amounts *= self.sill / amounts.sum()
        scaled = (s.scaled(float(a)) for s, a in zip(structures, amounts[1:], strict=True) if a)
        return combine(float(amounts[0]), tuple(scaled))


def is_smooth(structure: Structure) -> bool:
    if type(structure) not in FAMILIES.values():
        near, far = structure.curve(np.array([1e-4, 2e-4]))
        return bool(far > 2**1.5 * near)  # it leaves 0 as a power of u above 1.5
    if structure.family in ("gaussian", "wave"):
        return True
    return structure.shape > (0.75 if structure.family == "matern" else 1.5)


def check_anisotropy(anisotropy: bool | None, fixed: Held) -> bool:
    """Whether anisotropy is asked for. Holding the azimuth or the ratio implies it."""
    check_choice("anisotropy", anisotropy, (None, True, False))
    implied = "azimuth" in fixed or "ratio" in fixed
    if implied and anisotropy is False:
        raise InputError("anisotropy=False forbids a fixed azimuth or ratio; leave one out.")
    return bool(anisotropy) or implied


def check_on_the_ground(rivals: Sequence[Families], fixed: Held) -> None:
    """Refuse what needs an axis that the samples lack."""
    prefixes = [split_name(name)[0] for name in itertools.chain(*rivals)]
    for word in [*prefixes, *(name for name in fixed if name in HELD_ALONG)]:
        if word not in ("", _ZONAL):
            option = "time" if word in (*SPACE_TIME, "speed") else "vertical"
            raise InputError(f"{word!r} needs a {option} axis; name the samples' with {option}=.")


def templates(
    rivals: Sequence[Families], extent: float, anisotropy: bool | None, fixed: Held
) -> list[Template]:
    """A template for each rival."""
    check_on_the_ground(rivals, fixed)
    anisotropic = check_anisotropy(anisotropy, fixed)
    return [Template(families, extent, anisotropic, fixed) for families in rivals]
