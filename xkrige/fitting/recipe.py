"""The options that decide how the variogram is found."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_choice
from xkrige.variogram.model import Variogram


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
SomeFamilies = FamilyName | str | Sequence[FamilyName | str]
SomeVariogram = Literal["auto"] | SomeFamilies | Variogram
PointMethod = Literal["auto", "wls", "ml", "reml"]
Method = Literal[PointMethod, "bayes"]
Fixed = Mapping[str, float | Sequence[float | None]]
Priors = Mapping[Literal["range", "nugget_share", "sill"], Distribution | Callable[[Array], Array]]


@dataclass(frozen=True, eq=False)
class Recipe:
    variogram: Any = "auto"
    method: str = "auto"
    anisotropy: bool | None = None
    fixed: Mapping[str, Any] | None = None
    pooled: bool = True
    priors: Mapping[str, Any] | None = None
    priors_lost: bool = False  # they are code, which a saved model does not hold
    sill: float | None = None  # to hold

    def __post_init__(self) -> None:
        check_choice("method", self.method, ("auto", "wls", "ml", "reml", "bayes"))
        check_choice("pooled", self.pooled, (True, False))
        if self.priors is not None and self.method != "bayes":
            raise InputError('priors belong to method="bayes"; add that, or leave them out.')
        idle = self.method != "auto" or self.anisotropy is not None or self.fixed or not self.pooled
        if self.given and idle:
            raise InputError(
                "A given variogram is used as it is, so method, anisotropy, fixed and pooled have "
                "nothing to act on. Leave them out, or give a family's name to fit."
            )

    @property
    def given(self) -> bool:
        return isinstance(self.variogram, Variogram)

    @property
    def automatic(self) -> bool:
        return isinstance(self.variogram, str) and self.variogram == "auto"
