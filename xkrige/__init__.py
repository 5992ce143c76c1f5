"""Kriging for xarray and GeoPandas.

Importing xkrige adds the `.krige` accessor to GeoDataFrames, DataArrays and Datasets. The names
in `__all__` are the public interface; the modules behind them are not.
"""

import importlib
from typing import TYPE_CHECKING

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
    from xkrige.accessors import KrigeAccessor
    from xkrige.analysis.posterior import Posterior
    from xkrige.analysis.probability_validation import ProbabilityValidation
    from xkrige.analysis.sample_variogram import SampleVariogram, VariogramCloud
    from xkrige.analysis.several.validation import Validations
    from xkrige.analysis.several.variograms import CrossVariograms
    from xkrige.analysis.survey_planning import grid_spacing, simulate, variance_map
    from xkrige.analysis.validation import CrossValidation
    from xkrige.io.read.point_files import read_points
    from xkrige.methods.transforms import BoxCox
    from xkrige.models.disjunctive import DisjunctiveModel
    from xkrige.models.indicator import IndicatorModel
    from xkrige.models.kriging import KrigingModel
    from xkrige.models.loading import load
    from xkrige.models.several import CokrigingModel, KrigingModels
    from xkrige.search.neighborhood import Neighborhood
    from xkrige.variogram.coregionalization import Coregionalization
    from xkrige.variogram.model import Nugget, Variogram
    from xkrige.variogram.structures import (
        Exponential,
        Family,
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
    "CokrigingModel",
    "Coregionalization",
    "CrossValidation",
    "CrossVariograms",
    "DataWarning",
    "DisjunctiveModel",
    "Exponential",
    "Family",
    "FileError",
    "FitError",
    "FitWarning",
    "Gaussian",
    "IllConditionedError",
    "IndicatorModel",
    "InputError",
    "KrigeAccessor",
    "KrigingModel",
    "KrigingModels",
    "LimitError",
    "Linear",
    "Matern",
    "MissingExtraError",
    "Neighborhood",
    "Nugget",
    "Posterior",
    "Power",
    "PoweredExponential",
    "ProbabilityValidation",
    "SampleVariogram",
    "Spherical",
    "Validations",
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

# Names load on first use, so that `xkrige --help` need not wait for numba, GDAL and dask.
_HOMES = {
    "accessors": "KrigeAccessor",
    "models.disjunctive": "DisjunctiveModel",
    "models.indicator": "IndicatorModel",
    "models.several": "CokrigingModel KrigingModels",
    "analysis.several.validation": "Validations",
    "analysis.several.variograms": "CrossVariograms",
    "variogram.coregionalization": "Coregionalization",
    "models.loading": "load",
    "models.kriging": "KrigingModel",
    "analysis.survey_planning": "grid_spacing simulate variance_map",
    "analysis.posterior": "Posterior",
    "analysis.probability_validation": "ProbabilityValidation",
    "analysis.sample_variogram": "SampleVariogram VariogramCloud",
    "analysis.validation": "CrossValidation",
    "io.read.point_files": "read_points",
    "search.neighborhood": "Neighborhood",
    "methods.transforms": "BoxCox",
    "variogram.model": "Nugget Variogram",
    "variogram.structures": "Exponential Family Gaussian Linear Matern Power PoweredExponential "
    "Spherical Wave",
}


if not TYPE_CHECKING:  # or a type checker would take any misspelled name for one of these

    def __getattr__(name: str) -> object:
        if name == "datasets":
            return importlib.import_module("xkrige.datasets")
        for module, names in _HOMES.items():
            if name in names.split():
                return getattr(importlib.import_module(f"xkrige.{module}"), name)
        raise AttributeError(f"module 'xkrige' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


_registration.register()
