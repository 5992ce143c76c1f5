"""Variograms with free parameters over further axes: sums of products of structures."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_number
from xkrige.fitting.template import (
    HELD_ALONG,
    SPACE_TIME,
    Families,
    Held,
    Parameter,
    Template,
    family_class,
    is_smooth,
    split_name,
)
from xkrige.solve.observations import Observations
from xkrige.variogram.dimensions import Dimensions, Domain
from xkrige.variogram.model import Nugget, Structure, Variogram, all_factors, combine
from xkrige.variogram.structures import Family

_KNEE = 0.003  # variances are searched on a scale that is linear below this share, and log above
_MOST_VARIANCE = math.log1p(1e3 / _KNEE)
_STRETCH = math.log(1e5)  # either way from a ratio that the layout suggests


class Layout(NamedTuple):
    """The samples' reach along the ground and each further axis, and whether they repeat there."""

    dimensions: Dimensions
    extent: float
    spans: dict[str, float]
    spacings: dict[str, float]
    has_sites: bool = True
    shares_times: bool = True

    @classmethod
    def of(cls, step: Observations) -> "Layout":
        dimensions = step.dimensions
        names = [name for name in ("vertical", "time") if getattr(dimensions, name)]
        along = step.positions[:, dimensions.ground :]
        places = np.unique(step.positions[:, : dimensions.space], axis=0)
        return cls(
            dimensions,
            step.extent,
            dict(zip(names, np.ptp(along, axis=0).tolist(), strict=True)),
            dict(zip(names, step.spacings.tolist(), strict=True)),
            len(places) < 0.8 * len(step),
            len(np.unique(along[:, -1])) < 0.8 * len(step),
        )


@dataclass(frozen=True, eq=False)
class Factor:
    """One structure with a sill of 1, over a `domain` or over all axes."""

    template: Template
    domain: Domain | None
    layout: Layout
    reach: float = 0.3  # where its range starts, as a share of the extent

    @property
    def name(self) -> str:
        return f"{self.template.name} over {self.domain}" if self.domain else self.template.name

    @functools.cached_property
    def _stretched(self) -> dict[str, float]:
        """The parameters that relate a further axis to the ground, and where they start."""
        layout, found = self.layout, {}
        if (
            self.domain in (None, "space")
            and "vertical" in layout.spans
            and not self.template.zonal
        ):
            found["vertical_ratio"] = layout.spans["vertical"] / layout.extent
        if self.domain is None and "time" in layout.spans:
            steps = math.sqrt(layout.spans["time"] * layout.spacings["time"])
            found["speed"] = layout.extent / (steps or 1)
        return {name: at or 1.0 for name, at in found.items() if name not in self.template.fixed}

    @functools.cached_property
    def parameters(self) -> list[Parameter]:
        own = [
            p._replace(starts=(math.log(self.reach),)) if p.key[0] == "range" else p
            for p in self.template.parameters
        ]
        return own + [Parameter((name, 0), -_STRETCH, _STRETCH, (0.0,)) for name in self._stretched]

    def structure(self, geometry: Array) -> Structure:
        count = len(self.template.parameters)
        (built,) = self.template.structures(geometry[:count])
        if self.domain in (None, "space"):
            held = {n: v for n, v in self.template.fixed.items() if n in HELD_ALONG}
            pairs = zip(self._stretched.items(), geometry[count:], strict=True)
            free = {name: start * math.exp(change) for (name, start), change in pairs}
            built = dataclasses.replace(built, **held, **free)  # type: ignore[arg-type]
        return built.over(self.domain) if self.domain else built


class Term(NamedTuple):
    """A product of factors, by number, and of an own effect over "space" or "time"."""

    factors: tuple[int, ...] = ()
    own: Domain | None = None
    held: float | None = None


@dataclass(frozen=True, eq=False)
class Form:
    """A position holds the factors' geometry, and then the free terms' variances. The first term
    is the nugget."""

    name: str
    factors: tuple[Factor, ...]
    terms: tuple[Term, ...]
    sill: float | None = None  # to hold

    @functools.cached_property
    def geometry(self) -> list[Parameter]:
        return [parameter for factor in self.factors for parameter in factor.parameters]

    @property
    def free(self) -> list[Term]:
        return [term for term in self.terms if term.held is None]

    @property
    def scalable(self) -> bool:
        return bool(self.free) and not any(term.held for term in self.terms)

    @property
    def anisotropic(self) -> bool:
        return any(factor.template.anisotropic for factor in self.factors)

    @property
    def bounds(self) -> Array:
        ends = [(p.low, p.high) for p in self.geometry] + [(0, _MOST_VARIANCE)] * len(self.free)
        return np.reshape(ends, (-1, 2)).T

    def start(self, shorter: float = 0.0, stretched: float = 0.0) -> Array:
        """With the logarithms of the ranges on the ground, and of those along, changed."""
        geometry = [
            p.starts[0]
            + {"range": stretched if factor.domain in ("time", "vertical") else shorter}.get(
                p.key[0], 0
            )
            + {"vertical_ratio": 1, "speed": -1}.get(p.key[0], 0) * (stretched - shorter)
            for factor in self.factors
            for p in factor.parameters
        ]
        share = math.log1p(1 / max(len(self.free), 1) / _KNEE)
        return np.clip([*geometry, *[share] * len(self.free)], *self.bounds)

    def moved_from(self, other: "Form", position: Array) -> Array:
        """A start that keeps what this form has in common with another, by position in them."""
        start, new, old = (
            self.start(),
            self.keys(),
            dict(zip(other.keys(), position, strict=True)),
        )
        for number, key in enumerate(new):
            small = math.log1p(0.05 / _KNEE) if isinstance(key, Term) else start[number]
            start[number] = old.get(key, small)
        return np.clip(start, *self.bounds)

    def keys(self) -> list[object]:
        geometry = [(n, f.domain, p.key) for n, f in enumerate(self.factors) for p in f.parameters]
        return [*geometry, *self.free]

    def used(self, position: Array) -> int:
        """How many parameters bear on the variogram."""
        present = [t for t, v in zip(self.free, position[len(self.geometry) :], strict=True) if v]
        factors = {
            n for term in (*present, *(t for t in self.terms if t.held)) for n in term.factors
        }
        return len(present) + sum(len(self.factors[number].parameters) for number in factors)

    def variogram(self, position: Array, unit: float) -> Variogram:
        """The free variances are in a `unit`."""
        edges = np.cumsum([len(factor.parameters) for factor in self.factors], dtype=int)
        *geometries, variances = np.split(position, edges)
        built = [f.structure(own) for f, own in zip(self.factors, geometries, strict=True)]
        free = iter(unit * _KNEE * np.expm1(variances))
        nugget, structures = 0.0, []
        for term in self.terms:
            parts: list[Variogram] = [built[number] for number in term.factors]
            parts += [Nugget(1).over(term.own)] if term.own else []
            amount = float(next(free)) if term.held is None else term.held
            if not parts:
                nugget = amount
            elif amount:
                (structure,) = functools.reduce(Variogram.__mul__, parts).structures
                structures.append(
                    structure.scaled(amount / (1 if term.held is None else structure.amount))
                )
        whole = combine(nugget, tuple(structures))
        if self.terms[0].held is None:  # keeps close samples solvable
            rough = not any(is_smooth(f) for f in all_factors(whole) if f.family != "nugget")
            whole = combine(max(nugget, (1e-8 if rough else 1e-6) * unit), whole.structures)
        return whole * (self.sill / whole.sill) if self.sill and self.scalable else whole


class Builder:
    """Makes the forms that names stand for, for one layout and with some parameters held."""

    def __init__(self, layout: Layout, fixed: Held, anisotropic: bool, sill: float | None = None):
        self.layout, self._fixed, self._anisotropic, self._sill = layout, fixed, anisotropic, sill
        for name, needs in ("speed", "time"), *((n, "vertical") for n in HELD_ALONG[:3]):
            if name in fixed and needs not in layout.spans:
                raise InputError(f"{name!r} needs a {needs} axis; name the samples' with {needs}=.")

    def factor(
        self,
        family: str | type[Family],
        domain: Domain | None,
        reach: float = 0.3,
        index: int | None = None,
        **shapes: float,
    ) -> Factor:
        """With an `index`, it is that structure of the user's, to which held values apply."""
        layout = self.layout
        if domain in ("time", "vertical"):
            if domain not in layout.spans:
                raise InputError(
                    f"{domain!r} needs a {domain} axis; name the samples' with {domain}=."
                )
            extent, turned = layout.spans[domain] or 1.0, False
        else:
            extent, turned = layout.extent, self._anisotropic
        held = {n: v for n, v in self._fixed.items() if n in ("azimuth", "ratio", *HELD_ALONG)}
        if index is not None:
            own = ((n, v[index] if isinstance(v, list) else v) for n, v in self._fixed.items())
            held = {
                n: v
                for n, v in own
                if v is not None and n not in ("nugget", "partial_sill", "slope")
            }
        held = {n: v for n, v in held.items() if n != "speed" or domain is None}
        return Factor(
            Template((family,), extent, turned, {**shapes, **held}), domain, layout, reach
        )

    def form(self, name: str, factors: Sequence[Factor], terms: Sequence[Term]) -> Form:
        """Without the own effects that the layout cannot tell from the nugget."""
        nugget = self._fixed.get("nugget")
        first = Term(held=None if nugget is None else check_number("nugget", nugget, 0))
        seen = {None: True, "space": self.layout.has_sites, "time": self.layout.shares_times}
        kept = [term for term in terms if seen[term.own]]
        used = sorted({number for term in kept for number in term.factors})
        kept = [term._replace(factors=tuple(map(used.index, term.factors))) for term in kept]
        return Form(name, tuple(factors[number] for number in used), (first, *kept), self._sill)

    def _amount(self, family: str | type[Family], index: int) -> float | None:
        name = family_class(family).amount_name
        held = self._fixed.get(name)
        held = held[index] if isinstance(held, list) else held
        return None if held is None else check_number(name, held, 0)

    def named(self, families: Families) -> Form:
        """Under a time axis, a plain family is that of space in the usual form."""
        if any(isinstance(v, list) and len(v) != len(families) for v in self._fixed.values()):
            raise InputError("A list in fixed needs one entry for each structure, or None.")
        prefixes = [split_name(name)[0] for name in families]
        name = "+".join(getattr(each, "family", each) for each in families) or "nugget"
        if "time" in self.layout.spans and families:
            if len(families) > 1 or prefixes[0] not in ("", *SPACE_TIME):
                raise InputError(
                    f"With time=, the model to fit is one family, or one of {', '.join(SPACE_TIME)}"
                    f" before it, not {name!r}. Build others from structures, and give them."
                )
            return self.space_time(name, prefixes[0], split_name(families[0])[1])
        if wrong := set(prefixes) & set(SPACE_TIME):
            raise InputError(f"{wrong.pop()!r} needs a time axis; name the samples' with time=.")
        factors = []
        for index, (prefix, family) in enumerate(zip(prefixes, families, strict=True)):
            domain: Domain | None = {"horizontal": "horizontal", "vertical": "vertical"}.get(prefix)  # type: ignore[assignment]
            earlier = prefixes[:index].count(prefix)
            plain = family if domain is None else split_name(family)[1]
            factors.append(self.factor(plain, domain, 0.3 / 6**earlier, index))
        terms = [Term((n,), held=self._amount(family, n)) for n, family in enumerate(families)]
        return self.form(name, factors, terms)

    def space_time(self, name: str, kind: str, family: str | type[Family], **shapes: float) -> Form:
        """Each has a station's own effect. Without a `kind`, it has all that is usually there."""
        if self._fixed.keys() & {"partial_sill", "slope"} and kind != "metric":
            raise InputError(
                "This model has several sills, so fixed cannot hold one; give it whole."
            )
        layout = self.layout
        soon = min(5 * layout.spacings["time"] / (layout.spans["time"] or 1), 0.3)
        station = Term(own="space")
        if kind in ("metric", "sum_metric"):
            factors = [self.factor(family, None, 0.3, 0, **shapes)]
            terms = [Term((0,), held=self._amount(family, 0)), station]
            if kind == "sum_metric":
                factors += [self.factor(family, "space", 0.1), self.factor(family, "time", soon)]
                terms += [Term((1,)), Term((2,))]
            return self.form(name, factors, terms)
        factors = [
            self.factor(family, "space", 0.5, 0, **shapes),
            self.factor(family if kind else "exponential", "time", soon),
        ]
        terms = [Term((0, 1)), station]
        if kind == "product_sum":
            terms += [Term((0,)), Term((1,))]
        if not kind:
            factors += [
                self.factor("exponential", "space", 0.1),
                self.factor("exponential", "time", math.sqrt(soon)),
            ]
            terms += [Term((2,)), Term((3,), "space"), Term((0,), "time"), Term((1,))]
        return self.form(name, factors, terms)
