"""What each command does."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import click
import dask
import geopandas as gpd
import pandas as pd
import xarray as xr

from xkrige.analysis.building.kriging import fit_kriging
from xkrige.analysis.options import make_settings
from xkrige.analysis.record import KrigingRecord
from xkrige.analysis.sample_variogram import binning_for, model_sample_variogram
from xkrige.analysis.saving.document import read_record
from xkrige.cli import translation
from xkrige.cli.outcome import FIGURES, Outcome, print_outcome, write_report
from xkrige.cli.translation import Flags, given
from xkrige.errors import FileError, InputError, XkrigeWarning, listing, require, warn
from xkrige.fitting.empirical import Binning
from xkrige.geo.grid import raster_dims
from xkrige.geo.rasters import is_lazy, layers_of
from xkrige.io.write import formats
from xkrige.models.kriging import KrigingModel

_MODEL_FLAGS = (
    "value", "by", "duplicates", "transform", "trend", "variogram", "method", "anisotropy", "fixed",
    "pooled", "mean", "error_variance", "neighbors", "radius", "min_count", "sectors",
)  # fmt: skip


def run(command: str, flags: Flags, reword: Callable[[str], str]) -> None:
    outcome = Outcome(flags)

    def show(message: Any, category: type[Warning], *_: Any) -> None:
        text = reword(str(message))
        if issubclass(category, XkrigeWarning) and text not in outcome.warnings:
            outcome.warnings.append(text)
            click.echo(f"Warning: {text}", err=True)

    outcome.claim(flags.get("report"), (".html",))
    outcome.claim(flags.get("save_model"), (".xkrige",))
    with warnings.catch_warnings(action="always"):
        warnings.showwarning = show  # type: ignore[assignment]
        with _scheduler(flags.get("scheduler")):
            _COMMANDS[command](outcome, flags)
            if flags.get("save_model") and outcome.record:
                KrigingModel(outcome.record).save(flags["save_model"])
                outcome.written.append(flags["save_model"])
            if flags.get("report"):
                write_report(outcome, flags["report"])
    print_outcome(outcome)


@contextlib.contextmanager
def _scheduler(name: str | None) -> Iterator[None]:
    if name is None or name in ("threads", "processes", "synchronous"):
        with dask.config.set(scheduler=name or "threads"):
            yield
        return
    if ":" not in name:
        raise InputError(
            f"--scheduler is threads, processes, synchronous or HOST:PORT, not {name!r}."
        )
    try:
        client = require("distributed", "cluster").Client(name, timeout=10)
    except (OSError, ValueError) as error:
        raise FileError(f"No dask scheduler answers at {name}. Check the address.") from error
    with client:
        yield


def _fit(outcome: Outcome, flags: Flags) -> tuple[KrigingModel, Any]:
    """The model and the data that it came from, which is None for a saved model."""
    data = None
    if flags["samples"].suffix.lower() != ".xkrige":
        data = translation.read_data(flags["samples"], flags)
        options: Any = translation.fit_options(data, flags)
        record: Any = fit_kriging(data, make_settings(translation.value_of(data, flags), options))
    elif idle := given(flags, *_MODEL_FLAGS):
        raise InputError(
            "A saved model is used as it is; leave out "
            f"{listing('--' + n.replace('_', '-') for n in idle)}."
        )
    elif not isinstance(record := read_record(flags["samples"]), KrigingRecord):
        raise InputError("The command line takes kriging models; open this one with xkrige.load.")
    outcome.record = record
    return KrigingModel(record), data


def _leave_one_out(outcome: Outcome, model: KrigingModel) -> None:
    try:
        outcome.validation = model.cross_validate()
    except InputError as error:  # the map itself may still be sound
        warn(f"There are no validation scores. {error}")


def _map(outcome: Outcome, flags: Flags, method: str, **options: Any) -> None:
    on_shapes = flags["points"] or flags["blocks"]
    _claim_result(
        outcome, flags, formats.FORMATS[len(formats.GEOTIFF) :] if on_shapes else formats.FORMATS
    )
    target, where = translation.target_options(flags)
    model, data = _fit(outcome, flags)
    options |= where | {"progress": outcome.progress}
    if data is None:
        options["covariates"] = translation.covariates(flags)
    make = getattr(model, method)
    if on_shapes:
        result = _with_attributes(make(target, **options), target)
    else:
        result = make(target, chunks=flags["chunks"] or "auto", **options)
        small = result.nbytes / 8 <= translation.LAZY_FROM
        if small and not flags["chunks"] and not flags["scheduler"]:
            result = make(target, **options).compute()  # in finer pieces, on all cores
    _leave_one_out(outcome, model)
    outcome.write(result, flags["out"])
    outcome.result = result
    if flags["report"] and is_lazy(result):  # the report needs only a small picture
        space = raster_dims(result) or ()
        stride = -(-max(result.sizes[dim] for dim in space) // 600)
        coarse = xr.Dataset(coords=result.coords).isel(
            dict.fromkeys(space, slice(None, None, stride))
        )
        for name in "resolution", "bounds", "crs":
            options.pop(name, None)
        if target is not None and outcome.record and outcome.record.samples.trend.covariates:
            options["covariates"] = layers_of(target)
        outcome.result = make(coarse, chunks="auto", **options)


def _claim_result(outcome: Outcome, flags: Flags, suffixes: tuple[str, ...]) -> None:
    outcome.claim(flags["out"], suffixes)
    if flags["cog"] and flags["out"].suffix.lower() not in formats.GEOTIFF:
        raise InputError("--cog needs an output that ends in .tif.")


def _with_attributes(result: Any, target: gpd.GeoDataFrame) -> Any:
    """The target's own columns beside the result's, so that its rows can be told apart."""
    taken = set(
        result.columns
        if isinstance(result, pd.DataFrame)
        else [*result.coords, getattr(result, "name", None), *getattr(result, "data_vars", ())]
    )
    own = target.drop(columns=target.geometry.name)
    own = own.rename(columns={name: f"{name}_input" for name in own if name in taken})
    if isinstance(result, pd.DataFrame):
        joined = gpd.GeoDataFrame(pd.concat([own, result], axis=1), crs=result.crs)
        joined.attrs = result.attrs
        return joined
    return result.assign_coords({name: ("geometry", own[name].to_numpy()) for name in own})


def _predict(outcome: Outcome, flags: Flags) -> None:
    _map(outcome, flags, "predict", **given(flags, "quantiles", "thresholds", "variance", "total"))


def _simulate(outcome: Outcome, flags: Flags) -> None:
    _map(outcome, flags, "simulate", **given(flags, "realizations", "seed", "conditional"))


def _variogram(outcome: Outcome, flags: Flags) -> None:
    outcome.claim(flags["out"], (".csv", *FIGURES))
    model, _ = _fit(outcome, flags)
    binning = given(flags, "bins", "max_distance", "spacing", "estimator", "azimuth", "tolerance")
    record = outcome.record
    assert record
    bins = Binning(**binning) if binning else binning_for(model.variogram)
    sample = model_sample_variogram(record.samples, record.steps, record.transform, bins)
    outcome.shown.append(sample)
    outcome.facts["bins"] = sample.table.to_dict("records")
    _leave_one_out(outcome, model)
    if flags["out"] and flags["out"].suffix.lower() in FIGURES:
        outcome.draw(sample.plot(model.variogram), flags["out"])
    elif flags["out"]:
        outcome.write(sample.table, flags["out"])


def _validate(outcome: Outcome, flags: Flags) -> None:
    outcome.claim(flags["out"], (*formats.TABLES, *FIGURES))
    model, data = _fit(outcome, flags)
    folds = flags["folds"] and translation.number_or_text(flags["folds"])
    if isinstance(folds, str):
        if data is None or translation.column(data, folds) not in data:
            raise InputError(f"--folds is a count or a column of the samples, not {folds!r}.")
        folds = data[translation.column(data, folds)].to_numpy()
    found = model.cross_validate(
        folds, block_size=flags["fold_size"], refit=flags["refit"], seed=flags["seed"]
    )
    outcome.validation = found
    if flags["out"] and flags["out"].suffix.lower() in FIGURES:
        outcome.draw(found.plot(), flags["out"])
    elif flags["out"]:
        outcome.write(found.table.reset_index(names=found.table.index.name or "row"), flags["out"])


def _fill(outcome: Outcome, flags: Flags) -> None:
    _claim_result(outcome, flags, formats.FORMATS)
    if flags["raster"].suffix.lower() not in translation.RASTER_SUFFIXES:
        raise InputError(
            f"fill takes a raster that ends in {listing(translation.RASTER_SUFFIXES)}."
        )
    data = translation.read_data(flags["raster"], flags)
    options = translation.fit_options(data, flags) | given(
        flags, "quantiles", "thresholds", "variance", "chunks"
    )
    if flags["scheduler"] and not is_lazy(data):
        options.setdefault("chunks", "auto")
    result = data.krige.fill(
        translation.value_of(data, flags), progress=outcome.progress, **options
    )
    outcome.write(result, flags["out"])
    outcome.facts["model"] = {
        k.removeprefix("kriging_"): v for k, v in result.attrs.items() if k != "source"
    }


def _demo(outcome: Outcome, flags: Flags) -> None:
    from xkrige.datasets import meuse

    flags["folder"].mkdir(parents=True, exist_ok=True)
    raster, picture, table = (
        flags["folder"] / n for n in ("meuse_zinc.tif", "meuse_zinc.png", "meuse.csv")
    )
    outcome.claim(raster, formats.GEOTIFF)
    outcome.claim(table, (".csv",))
    try:
        outcome.claim(picture, FIGURES)
    except ImportError as error:
        picture = None
        warn(f"No picture is drawn. {error}")
    samples = meuse()
    outcome.record = fit_kriging(samples, make_settings("zinc", {"transform": "log"}))
    model = KrigingModel(outcome.record)
    result = model.predict(resolution=20, border="convex_hull", progress=outcome.progress)
    _leave_one_out(outcome, model)
    outcome.write(result, raster)
    if picture:
        outcome.draw(result.krige.plot(samples=samples), picture)
    outcome.write(samples, table)


_COMMANDS = {
    "predict": _predict, "variogram": _variogram, "validate": _validate, "simulate": _simulate,
    "fill": _fill, "demo": _demo,
}  # fmt: skip
