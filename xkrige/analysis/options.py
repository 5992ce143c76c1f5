"""The door: keyword options come in, and checked values go on."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Literal, TypeAlias, TypedDict, TypeVar, cast

import numpy as np
import pandas as pd

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_choice, check_number, suggestion
from xkrige.fitting.recipe import Fixed, LeastSquaresOptions, Method, Priors, Recipe, SomeVariogram
from xkrige.geo.rasters import Resampling, SomeCovariates
from xkrige.methods.predictor import Request
from xkrige.methods.transforms import BoxCox, SomeTransform
from xkrige.samples.selection import Duplicates, Name, Selection, SomeTrend, SomeVertical
from xkrige.solve.rules import SomeNeighbors, checked_neighbors
from xkrige.targets.where import SomeTarget, TargetOptions, Where
from xkrige.variogram.model import Variogram

Numbers = float | Sequence[float] | Array
SomeMean: TypeAlias = Numbers | Mapping[str, float] | pd.Series
Value = TypeVar("Value", Selection, Recipe)


class SampleOptions(TypedDict, total=False):
    """The options of `fit` that decide which values are compared."""

    trend: SomeTrend | None
    covariates: SomeCovariates | None
    resampling: Resampling
    transform: SomeTransform | None
    duplicates: Duplicates
    by: Name | None
    vertical: SomeVertical | None
    time: str | None


class FitOptions(SampleOptions, LeastSquaresOptions, total=False):
    """How to build a model. `KrigeAccessor.fit` describes each."""

    variogram: SomeVariogram
    method: Method
    anisotropy: bool | None
    fixed: Fixed | None
    pooled: bool
    priors: Priors | None
    mean: SomeMean | None
    error_variance: float | str
    censored: str | Literal[False] | None
    exact: bool
    neighbors: SomeNeighbors


class PredictOptions(FitOptions, TargetOptions, total=False):
    """The options of `fit` and of `KrigingModel.predict` together."""

    quantiles: Numbers | None
    thresholds: Numbers | None
    back_transform: bool
    variance: bool


@dataclass(frozen=True, eq=False)
class Settings:
    """All that decides a model, besides the data."""

    selection: Selection
    recipe: Recipe = field(default_factory=Recipe)
    transform: SomeTransform | None = None
    mean: SomeMean | None = None
    neighbors: SomeNeighbors = "auto"
    exact: bool = True

    def __post_init__(self) -> None:
        check_choice("exact", self.exact, (True, False))
        check_transform(self.transform)
        object.__setattr__(self, "neighbors", checked_neighbors(self.neighbors))


def check_transform(transform: object) -> None:
    if not isinstance(transform, BoxCox):
        check_choice("transform", transform, (None, "auto", "log", "boxcox", "normal_score"))


def check_keywords(given: Collection[str], allowed: type, call: str) -> None:
    """Refuse a keyword that the TypedDict `allowed` does not have."""
    known = list(allowed.__annotations__)
    for name in given:
        if name not in known:
            raise TypeError(f"{call}() has no option {name!r}.{suggestion(name, known)}")


def _build(kind: type[Value], options: Mapping[str, object]) -> Value:
    """A value from those of the options that are its fields. It checks them itself."""
    own = {each.name: options[each.name] for each in fields(kind) if each.name in options}
    return kind(**own)  # type: ignore[arg-type]


def make_settings(value: Name | None, options: SampleOptions) -> Settings:
    given = cast(FitOptions, options)  # which may have none of the further keys
    wls = {
        name: own for name, own in options.items() if name in LeastSquaresOptions.__annotations__
    }
    return Settings(
        _build(Selection, {"value": value, **options}),
        _build(Recipe, {**options, "wls": wls}),
        options.get("transform"),
        given.get("mean"),
        given.get("neighbors", "auto"),
        given.get("exact", True),
    )


def make_where(target: SomeTarget | None, options: TargetOptions) -> Where:
    """From those of the options that are about the target."""
    own = {name: value for name, value in options.items() if name in TargetOptions.__annotations__}
    return Where(target, **cast(TargetOptions, own))


def split_variograms(
    option: SomeVariogram | Sequence[Variogram],
) -> tuple[SomeVariogram, list[Variogram]]:
    """What a `Recipe` takes, and the variograms of a list that has one for each level."""
    items = option if isinstance(option, list | tuple) else []
    given = [item for item in items if isinstance(item, Variogram)]
    if given and len(given) == len(items):
        return given[0], given
    return cast(SomeVariogram, option), []


def distinct_numbers(option: str, given: Numbers | None) -> Array:
    """In the order given."""
    numbers = [] if given is None else np.ravel(np.asarray(given, object)).tolist()
    found = np.array([check_number(f"Each of {option}", number) for number in numbers])
    if len(set(found)) < len(found):
        raise InputError(f"{option} holds a number twice: {found.tolist()}.")
    return found


def make_request(quantiles: Numbers | None, thresholds: Numbers | None, variance: bool) -> Request:
    check_choice("variance", variance, (True, False))
    probabilities = distinct_numbers("quantiles", quantiles)
    if not ((probabilities > 0) & (probabilities < 1)).all():
        raise InputError(
            f"quantiles are probabilities between 0 and 1, as 0.95 is, not {quantiles}."
        )
    return Request(variance, probabilities, distinct_numbers("thresholds", thresholds))
