"""Kriging for xarray and GeoPandas.

Importing xkrige adds the `.krige` accessor to GeoDataFrames, DataArrays and Datasets. The names
in `__all__` are the public interface; the modules behind them are not.
"""

import importlib
from typing import TYPE_CHECKING, Any

from xkrige import _registration
from xkrige._version import __version__
from xkrige.errors import (
    AccuracyWarning,
    CRSError,
    DataWarning,
    FileError,
    FitError,
    FitWarning,
    IllConditionedError,
    InputError,
    LimitError,
    MissingExtraError,
    XkrigeError,
    XkrigeWarning,
)

if TYPE_CHECKING:
    from xkrige import datasets
    from xkrige.analysis.disjunctive import DisjunctiveModel
    from xkrige.analysis.indicator import IndicatorModel
    from xkrige.analysis.model import KrigingModel
    from xkrige.analysis.planning import grid_spacing, simulate, variance_map
    from xkrige.analysis.posterior import Posterior
    from xkrige.analysis.sample_variogram import SampleVariogram, VariogramCloud
    from xkrige.analysis.saving import load
    from xkrige.analysis.validation import CrossValidation
    from xkrige.io.read.point_files import read_points
    from xkrige.methods.transforms import BoxCox
    from xkrige.search.neighborhood import Neighborhood
    from xkrige.variogram.model import Nugget, Variogram
    from xkrige.variogram.structures import (
        Exponential,
        Gaussian,
        Linear,
        Matern,
        Power,
        PoweredExponential,
        Spherical,
        Wave,
    )

__all__ = [
    "AccuracyWarning",
    "BoxCox",
    "CRSError",
    "CrossValidation",
    "DataWarning",
    "DisjunctiveModel",
    "Exponential",
    "FileError",
    "FitError",
    "FitWarning",
    "Gaussian",
    "IllConditionedError",
    "IndicatorModel",
    "InputError",
    "KrigingModel",
    "LimitError",
    "Linear",
    "Matern",
    "MissingExtraError",
    "Neighborhood",
    "Nugget",
    "Posterior",
    "Power",
    "PoweredExponential",
    "SampleVariogram",
    "Spherical",
    "Variogram",
    "VariogramCloud",
    "Wave",
    "XkrigeError",
    "XkrigeWarning",
    "__version__",
    "datasets",
    "grid_spacing",
    "load",
    "read_points",
    "simulate",
    "variance_map",
]

# Names load on first use, so that `xkrige --help` need not wait for the scientific stack.
_HOMES = {
    "analysis.disjunctive": "DisjunctiveModel",
    "analysis.indicator": "IndicatorModel",
    "analysis.saving": "load",
    "analysis.model": "KrigingModel",
    "analysis.planning": "grid_spacing simulate variance_map",
    "analysis.posterior": "Posterior",
    "analysis.sample_variogram": "SampleVariogram VariogramCloud",
    "analysis.validation": "CrossValidation",
    "io.read.point_files": "read_points",
    "search.neighborhood": "Neighborhood",
    "methods.transforms": "BoxCox",
    "variogram.model": "Nugget Variogram",
    "variogram.structures": "Exponential Gaussian Linear Matern Power PoweredExponential "
    "Spherical Wave",
}


def __getattr__(name: str) -> Any:
    if name == "datasets":
        return importlib.import_module("xkrige.datasets")
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"xkrige.{module}"), name)
    raise AttributeError(f"module 'xkrige' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


_registration.register()
