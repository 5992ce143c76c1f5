"""From the flags to a model of any kind: fitted, or saved."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import cast

import geopandas as gpd
import numpy as np

from xkrige.analysis.building.disjunctive import fit_disjunctive
from xkrige.analysis.building.indicator import fit_indicator
from xkrige.analysis.building.kriging import fit_kriging
from xkrige.analysis.options import FitOptions, distinct_numbers, make_settings
from xkrige.analysis.record import Record
from xkrige.analysis.saving.document import read_record
from xkrige.analysis.several.building import fit_cokriging, fit_each
from xkrige.analysis.several.maps import all_places
from xkrige.analysis.several.options import checked_names
from xkrige.analysis.several.records import SeveralRecord
from xkrige.cli.fit_options import fit_options
from xkrige.cli.flag_values import BINNING, Flags, pairs
from xkrige.cli.input_data import column, read_data, value_of
from xkrige.errors import InputError, listing, unheard
from xkrige.io.read.raster_files import RASTER_SUFFIXES, open_layer
from xkrige.samples.arrangement import Samples, arrange
from xkrige.samples.extraction import Data, read_source

_MODEL_FLAGS = (
    "kind",
    "value",
    "secondary",
    "by",
    "vertical",
    "time",
    "duplicates",
    "transform",
    "trend",
    "resampling",
    "variogram",
    "method",
    *BINNING,
    "weights",
    "anisotropy",
    "fixed",
    "pooled",
    "mean",
    "error_variance",
    "censored",
    "exact",
    "neighbors",
    "radius",
    "min_count",
    "sectors",
    "max_per_site",
)
_GAUSSIAN_ONLY = "pooled", "error_variance", "censored", "exact"
_FOREIGN = {
    "indicator": (*_GAUSSIAN_ONLY, "transform", "mean"),
    "disjunctive": (*_GAUSSIAN_ONLY, "trend", "covariate", "resampling"),
}


def refuse(flags: Flags, names: tuple[str, ...], why: str) -> None:
    if idle := flags.given(*names):
        raise InputError(f"{why}; leave out {listing('--' + n.replace('_', '-') for n in idle)}.")


def fitted(
    flags: Flags, plan: Callable[[Samples], None] | None = None
) -> tuple[Record | SeveralRecord, Data | None]:
    """The fit and the data that it came from, which is None for a saved model. `plan` gets the
    samples' places before any time is spent."""
    assert flags.samples
    if flags.samples.suffix.lower() == ".xkrige":
        record = _saved(flags.samples, flags)
        if plan:
            plan(all_places(record) if isinstance(record, SeveralRecord) else record.samples)
        return record, None
    data = read_data(flags.samples, flags)
    value, options = value_of(data, flags), cast(FitOptions, fit_options(data, flags))
    if plan:
        with unheard():  # the fit will say it all
            along = {name: options.get(name) for name in ("by", "vertical", "time")}
            source = read_source(
                data, make_settings(value, cast(FitOptions, along)).selection, [], numeric=False
            )
        plan(arrange(replace(source, values=np.zeros(len(source.x))), duplicates=None))
    if flags.is_joint or len(flags.values) > 1:
        return _several(data, value, flags, options), data
    if flags.kind not in _FOREIGN:
        return fit_kriging(data, make_settings(value, options)), data
    refuse(flags, _FOREIGN[flags.kind], f"A model of the kind {flags.kind} has no use for that")
    if flags.method == "bayes":
        raise InputError(f"A model of the kind {flags.kind} cannot be Bayesian.")
    if flags.kind == "indicator":
        levels = distinct_numbers("thresholds", flags.thresholds) if flags.thresholds else None
        return fit_indicator(data, make_settings(value, options), levels, shared=False), data
    options.setdefault("transform", "normal_score")
    return fit_disjunctive(data, make_settings(value, options), terms=30), data


def _secondary(name: str, path: Path, flags: Flags) -> Data:
    if path.suffix.lower() in RASTER_SUFFIXES:
        return open_layer(path, name)
    data = read_data(path, replace(flags, values=(name,), x=None, y=None, layer=None))
    assert isinstance(data, gpd.GeoDataFrame)
    return data.rename(columns={column(data, name): name})


def _several(data: Data, value: str | None, flags: Flags, options: FitOptions) -> SeveralRecord:
    if flags.kind in _FOREIGN:
        raise InputError(f"A model of the kind {flags.kind} takes one --value, and no --secondary.")
    if value is None:
        raise InputError("Several variables need a table, or a NetCDF or Zarr file, as SAMPLES.")
    names = checked_names([column(data, name) for name in flags.values] or [value])
    if not flags.is_joint:
        return fit_each(data, names, options)
    refuse(flags, ("by", "pooled", "vertical", "time"), "Cokriging takes one step, on the ground")
    paths = pairs("secondary", flags.secondary)
    secondary = {name: _secondary(name, Path(path), flags) for name, path in paths.items()}
    return fit_cokriging(data, names, secondary or None, options)


def _saved(path: Path, flags: Flags) -> Record | SeveralRecord:
    refuse(flags, _MODEL_FLAGS, "A saved model is used as it is")
    return read_record(path)
