"""What each command does."""

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TextIO, cast

import click
import dask
import geopandas as gpd
import pandas as pd
import xarray as xr

from xkrige import limits
from xkrige.analysis import map_error
from xkrige.analysis.building.kriging import fit_kriging
from xkrige.analysis.folds import SomeFolds
from xkrige.analysis.options import make_settings, make_where
from xkrige.analysis.record import DisjunctiveRecord, IndicatorRecord, KrigingRecord, Record
from xkrige.analysis.sample_variogram import binning_for, model_sample_variogram
from xkrige.analysis.several.records import CokrigingRecord, SeveralRecord
from xkrige.analysis.several.validation import Validations
from xkrige.analysis.several.variograms import of_record
from xkrige.cli.fit_options import covariates, fit_options
from xkrige.cli.fitted import fitted
from xkrige.cli.flag_values import BINNING, Flags, Keywords, number_or_text
from xkrige.cli.input_data import column, read_raster, value_of
from xkrige.cli.job_size import LARGE_FROM, announce, values_per_cell
from xkrige.cli.outcome import FIGURES, Outcome, print_outcome, write_report
from xkrige.cli.rewording import in_flags
from xkrige.cli.target_options import read_border, read_target, target_options
from xkrige.compiled.jit import Array
from xkrige.errors import FileError, InputError, XkrigeWarning, listing, require, unheard, warn
from xkrige.execution.results import as_frame
from xkrige.fitting.empirical import Binning
from xkrige.geo.cf.coordinates import Labeled, raster_dims
from xkrige.geo.rasters import is_lazy, layers_of
from xkrige.io.read.raster_files import RASTER_SUFFIXES
from xkrige.io.write import formats
from xkrige.io.write.bands import NO_MESH
from xkrige.io.write.legal_names import free_name
from xkrige.models.kriging import KrigingModel
from xkrige.models.loading import AnyModel, model_of, model_of_several
from xkrige.samples.arrangement import Samples
from xkrige.samples.extraction import Data
from xkrige.targets.planning import border_of, grid_of, spans_of
from xkrige.targets.where import TargetOptions, Where


def run(command: str, flags: Flags) -> None:
    outcome = Outcome(flags)

    def show(
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        text = in_flags(str(message))
        if issubclass(category, XkrigeWarning) and text not in outcome.warnings:
            outcome.warnings.append(text)
            click.echo(f"Warning: {text}", err=True)

    outcome.claim(flags.report, (".html",))
    outcome.claim(flags.save_model, (".xkrige",))
    with warnings.catch_warnings(action="always"):
        warnings.showwarning = show
        with _scheduler(flags.scheduler):
            _COMMANDS[command](outcome, flags)
            if flags.save_model and outcome.record:
                _face(outcome.record).save(flags.save_model)
                outcome.written.append(flags.save_model)
            if flags.report:
                write_report(outcome, flags.report)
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


def _face(record: Record | SeveralRecord) -> AnyModel:
    return model_of_several(record) if isinstance(record, SeveralRecord) else model_of(record)


def _levels(record: Record | SeveralRecord, flags: Flags) -> Keywords:
    """The thresholds to validate at, which only a disjunctive model does not have of its own."""
    return flags.given("thresholds") if isinstance(record, DisjunctiveRecord) else {}


def _maker(record: Record | SeveralRecord, method: str, options: Keywords) -> Callable[..., Data]:
    """The model's method, with the options that this kind of model has."""
    make = getattr(_face(record), method, None)
    if make is None:
        raise InputError("A disjunctive model cannot be simulated; use --transform normal_score.")
    if "covariance" in options and not isinstance(record, CokrigingRecord):
        raise InputError("--covariance needs --kind cokriging.")
    if isinstance(record, KrigingRecord | SeveralRecord):
        return make
    on_by_default = ["back_transform", "conditional"]
    on_by_default += ["variance"] if isinstance(record, IndicatorRecord) else []
    for name in on_by_default:
        if not options.pop(name, True):
            raise InputError(f"This kind of model has no option {name}; leave that flag out.")
    return make


def _leave_one_out(
    outcome: Outcome, record: Record | SeveralRecord, where: Where | None = None
) -> None:
    """With the error of the map of `where` too, or else of the samples' hull."""
    try:
        outcome.validation = _face(record).cross_validate(**_levels(record, outcome.flags))
        if isinstance(record, KrigingRecord):
            outcome.map_error = map_error.compare(record, where, outcome.validation.scores)
    except InputError as error:  # the map itself may still be sound
        warn(f"There are no validation scores. {error}")


def _map(outcome: Outcome, flags: Flags, method: str, options: Keywords) -> None:
    """`method` is the model's method that gives the map, and `options` are its own."""
    on_shapes = flags.points is not None or flags.blocks is not None
    out = _claim_result(outcome, flags, formats.FOR_GEOMETRIES if on_shapes else formats.FORMATS)
    target = read_target(flags)
    options = options | target_options(flags) | {"progress": outcome.progress}
    where = make_where(target, cast(TargetOptions, options))
    size = 0

    def plan(samples: Samples) -> None:
        nonlocal size
        size = _planned_size(samples, where, flags, out)

    record, data = fitted(flags, plan if where.is_raster else None)
    outcome.record = record
    make = _maker(record, method, options)
    if data is None:
        options["covariates"] = covariates(flags)
    if flags.block_weights:
        result = make(target, **options)
    elif isinstance(target, gpd.GeoDataFrame) and (flags.chunks or flags.scheduler):
        result = make(target, chunks=flags.chunks or "auto", **options).compute()
        with unheard():
            first = make(target.iloc[:1], **options)
        if isinstance(first, gpd.GeoDataFrame):  # the table is the same however it was computed
            result = as_frame(cast(xr.Dataset, result), first, target.geometry)
        result = _with_attributes(result, target)
    elif on_shapes:
        result = _with_attributes(make(target, **options), target)
    elif size < LARGE_FROM and not flags.chunks and not flags.scheduler:
        result = make(target, **options)
        result = result.compute() if isinstance(result, Labeled) else result
    else:
        result = make(target, chunks=flags.chunks or "auto", **options)
    _leave_one_out(outcome, record, where)
    outcome.write(result, out)
    outcome.result = result
    if flags.report and is_lazy(result):  # the report needs only a small picture
        for name in "resolution", "bounds", "crs":
            options.pop(name, None)
        if target is not None and layers_of(target):
            options["covariates"] = layers_of(target)
        outcome.result = make(_coarse_grid(result), chunks="auto", **options)


def _planned_size(samples: Samples, where: Where, flags: Flags, out: Path) -> int:
    """About how many values the grid will hold. Refuses now what would fail after the fit."""
    border, masks = border_of(samples, where)
    grid = grid_of(samples, where, border, masks)
    if grid.mesh and out.suffix.lower() in formats.GEOTIFF:
        raise InputError(NO_MESH)
    steps = len(samples.steps) * math.prod(
        n for own in spans_of(samples, where) for n in own.sizes.values()
    )
    size = math.prod(grid.shape) * values_per_cell(flags, steps)
    if out.suffix.lower() in formats.TABLES:
        limits.EAGER_VALUES.check(size)
    limits.CHUNKS.check(math.prod(-(-side // max(flags.chunks or 1024, 1)) for side in grid.shape))
    announce(samples, grid, steps, border, flags, out)
    return size


def _coarse_grid(raster: Labeled) -> xr.Dataset:
    space = raster_dims(raster) or ()
    stride = math.ceil(max(raster.sizes[dim] for dim in space) / 600)
    return xr.Dataset(coords=raster.coords).isel(dict.fromkeys(space, slice(None, None, stride)))


def _claim_result(outcome: Outcome, flags: Flags, suffixes: tuple[str, ...]) -> Path:
    assert flags.out
    outcome.claim(flags.out, suffixes)
    if flags.cog and flags.out.suffix.lower() not in formats.GEOTIFF:
        raise InputError("--cog needs an output that ends in .tif.")
    return flags.out


def _with_attributes(result: Data, target: gpd.GeoDataFrame) -> Data:
    """The target's own columns beside the result's, so that its rows can be told apart."""
    if isinstance(result, xr.Dataset):
        taken = set(result.variables)
    elif isinstance(result, xr.DataArray):
        taken = {*result.coords, result.name}
    else:
        taken = set(result.columns)
    own = target.drop(columns=target.geometry.name)
    folded = {str(name).casefold() for name in taken}
    clashing = [name for name in own if str(name).casefold() in folded]
    own = own.rename(columns={name: free_name(name, [*taken, *own]) for name in clashing})
    if isinstance(result, pd.DataFrame):
        joined = gpd.GeoDataFrame(pd.concat([own, result], axis=1), crs=result.crs)
        joined.attrs = result.attrs
        return joined
    return result.assign_coords({name: ("geometry", own[name].to_numpy()) for name in own})


def _predict(outcome: Outcome, flags: Flags) -> None:
    _map(
        outcome,
        flags,
        "predict",
        flags.given("quantiles", "thresholds", "variance", "total")
        | ({"covariance": True} if flags.covariance else {}),
    )


def _simulate(outcome: Outcome, flags: Flags) -> None:
    _map(outcome, flags, "simulate", flags.given("realizations", "seed", "conditional"))


def _variogram(outcome: Outcome, flags: Flags) -> None:
    outcome.claim(flags.out, (".csv", *FIGURES))
    # Unless they are fitted, the bins are only shown.
    unset: Keywords = {} if flags.method == "wls" else dict.fromkeys(BINNING)
    if len(flags.values) > 1:
        unset["kind"] = "cokriging"
    record, _ = fitted(replace(flags, **unset))
    if isinstance(record, CokrigingRecord):
        _cross_variograms(outcome, flags, record)
        return
    if not isinstance(record, KrigingRecord):
        raise InputError(
            "The variogram command takes plain kriging models; use --report for others."
        )
    outcome.record = record
    model = KrigingModel(record)
    binning = flags.given(*BINNING, "azimuth", "tolerance", "lags")
    bins = Binning(**binning) if binning else binning_for(model.variogram)
    sample = model_sample_variogram(record.samples, record.scores, record.transform, bins)
    outcome.sample_variogram = sample
    _leave_one_out(outcome, record)
    if flags.out and flags.out.suffix.lower() in FIGURES:
        outcome.draw(sample.plot(model.variogram), flags.out)
    elif flags.out:
        outcome.write(sample.table, flags.out)


def _cross_variograms(outcome: Outcome, flags: Flags, record: CokrigingRecord) -> None:
    outcome.record = record
    sample = of_record(record, Binning(**flags.given(*BINNING, "azimuth", "tolerance")))
    _leave_one_out(outcome, record)
    if flags.out and flags.out.suffix.lower() in FIGURES:
        outcome.draw(sample.plot(record.fit.model), flags.out)
    elif flags.out:
        outcome.write(sample.table, flags.out)


def _folds(text: str | None, data: Data | None) -> Array | float | None:
    """A count, or each row's label."""
    if text is None:
        return None
    count = number_or_text(text)
    if not isinstance(count, str):
        return count
    if data is None or column(data, text) not in data:
        raise InputError(f"--folds is a count or a column of the samples, not {text!r}.")
    return data[column(data, text)].to_numpy()


def _validate(outcome: Outcome, flags: Flags) -> None:
    outcome.claim(flags.out, (*formats.TABLES, *FIGURES))
    record, data = fitted(flags)
    outcome.record = record
    folds = cast("SomeFolds | None", _folds(flags.folds, data))  # a fraction is refused there
    options = flags.given("seed", "as_map") | _levels(record, flags)
    is_joint = isinstance(record, CokrigingRecord)
    if flags.refit and (is_joint or not isinstance(record, KrigingRecord | SeveralRecord)):
        raise InputError("--refit is for plain kriging models.")
    if flags.hide and not is_joint:
        raise InputError("--hide needs --kind cokriging.")
    options |= flags.given("hide")
    options |= {"refit": True} if flags.refit else {}
    if flags.border:
        options["border"] = read_border(flags.border, flags.src_crs)
    found = _face(record).cross_validate(folds, block_size=flags.fold_size, **options)
    outcome.validation = found
    if isinstance(found, Validations):
        tables = [own.table.assign(variable=name) for name, own in found.items()]
        table = pd.concat(tables)
    else:
        table = found.table
    if isinstance(record, KrigingRecord) and "fold" not in table and not flags.as_map:
        outcome.map_error = map_error.compare(record, None, found.scores)
    if flags.out and flags.out.suffix.lower() in FIGURES:
        outcome.draw(found.plot(), flags.out)
    elif flags.out:
        outcome.write(table.reset_index(names=table.index.name or "row"), flags.out)


def _fill(outcome: Outcome, flags: Flags) -> None:
    assert flags.raster
    out = _claim_result(outcome, flags, formats.FORMATS)
    if flags.raster.suffix.lower() not in RASTER_SUFFIXES:
        raise InputError(f"fill takes a raster that ends in {listing(RASTER_SUFFIXES)}.")
    if len(flags.values) > 1:
        raise InputError("fill takes one --value at a time.")
    data = read_raster(flags.raster, flags)
    options = fit_options(data, flags)
    options |= flags.given("quantiles", "thresholds", "variance", "chunks")
    if flags.scheduler and not is_lazy(data):
        options.setdefault("chunks", "auto")
    result = data.krige.fill(value_of(data, flags), progress=outcome.progress, **options)
    outcome.write(result, out)
    outcome.filling = {
        k.removeprefix("kriging_"): v for k, v in result.attrs.items() if k.startswith("kriging_")
    }


def _demo(outcome: Outcome, flags: Flags) -> None:
    from xkrige.datasets import meuse, meuse_grid

    assert flags.folder
    flags.folder.mkdir(parents=True, exist_ok=True)
    raster = flags.folder / "meuse_zinc.tif"
    picture: Path | None = flags.folder / "meuse_zinc.png"
    table = flags.folder / "meuse.csv"
    outcome.claim(raster, formats.GEOTIFF)
    outcome.claim(table, (".csv",))
    try:
        outcome.claim(picture, FIGURES)
    except ImportError as error:
        picture = None
        warn(f"No picture is drawn. {error}")
    samples = meuse()
    settings = make_settings("zinc", {"transform": "auto", "trend": "sqrt(dist)"})
    outcome.record = record = fit_kriging(samples, settings)
    result = KrigingModel(record).predict(meuse_grid(), progress=outcome.progress)
    _leave_one_out(outcome, record)
    outcome.write(result, raster)
    if picture:
        outcome.draw(result.krige.plot(samples=samples), picture)
    outcome.write(samples, table)


_COMMANDS = {
    "predict": _predict,
    "variogram": _variogram,
    "validate": _validate,
    "simulate": _simulate,
    "fill": _fill,
    "demo": _demo,
}
