"""The options that decide how the variogram is found."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol, TypedDict, get_args, runtime_checkable

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_choice
from xkrige.fitting.empirical import Binning, Estimator, Spacing
from xkrige.fitting.least_squares import Weights
from xkrige.fitting.template import (
    AUTOMATIC,
    Families,
    Held,
    check_anisotropy,
    check_fixed,
    family_class,
    is_zonal,
    parse_candidates,
)
from xkrige.variogram.model import Variogram
from xkrige.variogram.structures import Family


@runtime_checkable
class Distribution(Protocol):
    """A frozen distribution of SciPy."""

    def pdf(self, x: Array, /) -> Array: ...


FamilyName = Literal[
    "spherical",
    "exponential",
    "gaussian",
    "matern",
    "powered_exponential",
    "wave",
    "linear",
    "power",
    "nugget",
]
# Any text passes, since names nest, as in "exponential+spherical"; an editor offers the literals.
SomeFamilies = FamilyName | str | type[Family] | Sequence[FamilyName | str | type[Family]]
SomeVariogram = Literal["auto"] | SomeFamilies | Variogram
PointMethod = Literal["auto", "wls", "ml", "reml"]
Method = Literal[PointMethod, "bayes"]
Fixed = Mapping[str, float | Sequence[float | None]]
PriorName = Literal["range", "nugget_share", "sill"]
Prior = Distribution | Callable[[Array], Array]
Priors = Mapping[PriorName, Prior]


class LeastSquaresOptions(TypedDict, total=False):
    """The options of method="wls"."""

    bins: int | Sequence[float] | Array
    max_distance: float | None
    spacing: Spacing
    estimator: Estimator
    weights: Weights


class LeastSquares(NamedTuple):
    """How a variogram is fitted to a sample variogram."""

    binning: Binning = Binning()
    weights: Weights = "pairs/distance2"


class Rivals(NamedTuple):
    """What a recipe fits, checked and parsed."""

    families: list[Families]
    held: Held
    anisotropic: bool


@dataclass(frozen=True, eq=False)
class Recipe:
    """The fields are the options as they were given; all are checked when it is built."""

    variogram: SomeVariogram = "auto"
    method: Method = "auto"
    anisotropy: bool | None = None
    fixed: Fixed | None = None
    pooled: bool = True
    priors: Priors | None = None
    wls: LeastSquaresOptions | None = None
    priors_lost: bool = False  # they are code, which a saved model does not hold
    sill: float | None = None  # to hold
    draft: bool = False  # the caller will judge the candidates, so none is refined
    judged: bool = True  # validation may overrule the likelihood

    def __post_init__(self) -> None:
        check_choice("method", self.method, get_args(Method))
        check_choice("pooled", self.pooled, (True, False))
        if self.priors is not None and self.method != "bayes":
            raise InputError('priors belong to method="bayes"; add that, or leave them out.')
        if self.wls and self.method != "wls":
            raise InputError(
                f'{" and ".join(f"{name}=" for name in self.wls)} can only steer method="wls"; add '
                "that, or do without."
            )
        check_choice("weights", self.least_squares.weights, get_args(Weights))
        idle = self.method != "auto" or self.anisotropy is not None or self.fixed or not self.pooled
        if self.given and idle:
            raise InputError(
                "A given variogram is used as it is, so method, anisotropy, fixed and pooled have "
                "nothing to act on. Leave them out, or give a family's name to fit."
            )
        if not self.given:
            self._check_method(self.rivals.families)
        if self.method == "bayes":
            self._check_priors()

    @functools.cached_property
    def rivals(self) -> Rivals:
        names = sorted({name for name, _ in AUTOMATIC}) if self.automatic else self.variogram
        families = parse_candidates(names)
        held = check_fixed(self.fixed, families)
        return Rivals(families, held, check_anisotropy(self.anisotropy, held))

    @functools.cached_property
    def least_squares(self) -> LeastSquares:
        given = self.wls or {}
        binning = Binning(
            given.get("bins", 15),
            given.get("max_distance"),
            given.get("spacing", "width"),
            given.get("estimator", "matheron"),
        )
        return LeastSquares(binning, given.get("weights", "pairs/distance2"))

    def _check_method(self, rivals: list[Families]) -> None:
        unbounded = any(not family_class(name).bounded for families in rivals for name in families)
        if self.method == "ml" and unbounded:
            raise InputError(
                'A variogram without a sill has no plain likelihood; use method="reml".'
            )
        single = all(len(families) == 1 and not is_zonal(families[0]) for families in rivals)
        if self.method == "bayes" and (unbounded or not single):
            raise InputError(
                'method="bayes" needs one structure with a sill, such as "exponential".'
            )

    def _check_priors(self) -> None:
        priors = self.priors or {}
        for name in priors:
            check_choice("A key of priors", name, get_args(PriorName))
        if self.rivals.held.get("nugget") or "partial_sill" in self.rivals.held:
            raise InputError(
                'With method="bayes" the sills are uncertain: hold only {"nugget": 0}, and state '
                "what else is known through priors=."
            )
        for name, prior in priors.items():
            if not callable(getattr(prior, "pdf", prior)):
                raise InputError(
                    f"The prior for {name!r} must be a SciPy distribution or a density function, "
                    f"not {prior!r}."
                )

    @property
    def thins_repeats(self) -> bool:
        """Whether the fit may take the mean of samples that all but coincide."""
        return self.method == "auto" and "nugget" not in self.rivals.held

    @property
    def given(self) -> bool:
        return isinstance(self.variogram, Variogram)

    @property
    def automatic(self) -> bool:
        return isinstance(self.variogram, str) and self.variogram == "auto"
