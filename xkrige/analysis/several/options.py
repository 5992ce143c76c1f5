"""Options that may differ from variable to variable."""

from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias, cast

import numpy as np
import pandas as pd

from xkrige.analysis.options import FitOptions, Numbers, SomeMean
from xkrige.errors import InputError, listing
from xkrige.fitting.recipe import Fixed, LeastSquaresOptions, Method, Priors, SomeVariogram
from xkrige.geo.rasters import Resampling, SomeCovariates
from xkrige.methods.transforms import SomeTransform
from xkrige.samples.extraction import Data
from xkrige.samples.selection import Duplicates, Name, SomeTrend, SomeVertical
from xkrige.solve.rules import SomeNeighbors
from xkrige.targets.where import TargetOptions

Names: TypeAlias = list[str] | list[int]
Secondary: TypeAlias = Data | Sequence[Data] | Mapping[str, Data]
_BY_VARIABLE = "transform", "trend", "mean", "error_variance", "censored", "variogram"


class CokrigingOptions(LeastSquaresOptions, total=False):
    """As in `fit`. A mapping gives each variable its own."""

    trend: SomeTrend | Mapping[str, SomeTrend | None] | None
    transform: SomeTransform | Mapping[str, SomeTransform | None] | None
    mean: SomeMean | Mapping[str, SomeMean | None] | None
    error_variance: float | str | Mapping[str, float | str]
    censored: str | Literal[False] | Mapping[str, str | Literal[False]] | None
    covariates: SomeCovariates | None
    resampling: Resampling
    duplicates: Duplicates
    method: Method
    anisotropy: bool | None
    fixed: Fixed | None
    exact: bool
    neighbors: SomeNeighbors


class SeveralOptions(CokrigingOptions, total=False):
    variogram: SomeVariogram | Mapping[str, SomeVariogram]
    pooled: bool
    priors: Priors | None
    by: Name | None
    vertical: SomeVertical | None
    time: str | None


class SeveralPredictOptions(SeveralOptions, TargetOptions, total=False):
    quantiles: Numbers | None
    thresholds: Numbers | None
    back_transform: bool
    variance: bool


def is_several(value: object) -> bool:
    """A tuple may be one column's name."""
    return isinstance(value, list | pd.Index | np.ndarray)


def checked_names(value: object) -> list[Name]:
    names = (
        list(cast(Sequence[Name], value))
        if is_several(value) or isinstance(value, tuple)
        else [value]
    )
    if not names or len(set(map(str, names))) < len(names):
        raise InputError(f"Name each variable once, not {listing(names) or 'none'}.")
    return cast(list[Name], names)


def options_of(name: Name, names: Sequence[Name], options: Mapping[str, object]) -> FitOptions:
    """Those of one variable. One that a mapping leaves out has the default."""
    own = dict(options)
    for key in _BY_VARIABLE:
        given = options.get(key)
        if not isinstance(given, Mapping):
            continue
        unknown = [each for each in given if each not in names]
        if key == "mean" and len(unknown) == len(given):  # it is by the trend's terms
            continue
        if unknown:
            raise InputError(f"{key} names {listing(unknown)}; the variables are {listing(names)}.")
        del own[key]
        own |= {key: given[name]} if name in given else {}
    return cast(FitOptions, own)
