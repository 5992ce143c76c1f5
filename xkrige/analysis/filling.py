"""Gap filling: a model from parts of the raster, applied window by window."""

import math
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr

from xkrige.analysis import prediction
from xkrige.analysis.building.kriging import fit_kriging
from xkrige.analysis.building.preparation import check_domain
from xkrige.analysis.description import kriging_attributes
from xkrige.analysis.gap_trials import Study, fit_for_gaps, study_windows
from xkrige.analysis.options import Settings
from xkrige.analysis.prediction import request_levels
from xkrige.analysis.record import KrigingRecord
from xkrige.compiled.jit import Array
from xkrige.errors import FitWarning, InputError, check_number, listing, warn
from xkrige.execution.evaluation import run_job
from xkrige.execution.fill_job import IMAGE, FillJob, cell_size
from xkrige.execution.results import Labels
from xkrige.execution.slabs import Slabs
from xkrige.fitting.fit import Fit
from xkrige.geo.cf.coordinates import Labeled, raster_dims
from xkrige.geo.cf.values import decoded
from xkrige.geo.crs import Frame
from xkrige.geo.grid import Grid, outline
from xkrige.geo.rasters import Raster, as_rasters
from xkrige.methods.intervals import intervals_of
from xkrige.methods.predictor import Request
from xkrige.samples.arrangement import arrange, trend_covariates, with_covariates
from xkrige.samples.axes import Axis, axis_columns, read_axis
from xkrige.samples.extraction import Data, array_of, described, without_lone_band
from xkrige.samples.long_table import Source, Steps
from xkrige.samples.selection import Selection
from xkrige.search.neighborhood import Neighborhood
from xkrige.solve.columns import Scaled
from xkrige.solve.observations import Observations
from xkrige.targets.placer import Placer
from xkrige.targets.where import TargetOptions, Where

REACH = 256  # cells
_TREND_CELLS = 20_000  # of each step


def _array(data: Data, selection: Selection) -> xr.DataArray:
    if isinstance(data, pd.DataFrame):
        raise InputError(
            "fill closes the gaps of a raster or of stations; for a table use predict."
        )
    array = without_lone_band(decoded(array_of(data, selection.value)))
    if array.dtype.kind not in "biuf":
        raise InputError(f"fill needs numbers, not {array.dtype} values.")
    return array


def _covariates(data: Data, selection: Selection, grid: Grid) -> dict[str, Raster]:
    names, layers = trend_covariates(data, selection)
    rasters = as_rasters(layers, names, grid.crs)
    if len(rasters) < len(names):
        raise InputError(f"To fill gaps, each of the covariates {listing(names)} must be a raster.")
    return rasters


def _neighborhood(settings: Settings, grid: Grid) -> Neighborhood:
    rule = (
        settings.neighbors
        if isinstance(settings.neighbors, Neighborhood)
        else Neighborhood(smooth=True)
    )
    if rule.radius or rule == Neighborhood():
        return rule
    middle = slice(grid.y.size // 2, grid.y.size // 2 + 1)
    return replace(rule, radius=REACH * max(cell_size(grid, middle)))


def _axes(array: xr.DataArray, selection: Selection) -> dict[Axis, Array]:
    found = {}
    for role, names in axis_columns(selection).items():
        if len(names) != 1 or names[0] not in array.indexes:
            raise InputError(
                f"To fill a stack, {role}= names one of its dimensions that has a coordinate: "
                f"{listing(array.indexes)}."
            )
        axis, (numbers,) = read_axis(
            role, names, [array[names[0]].to_numpy()], array[names[0]].attrs
        )
        if not (np.diff(numbers) > 0).all() and not (np.diff(numbers) < 0).all():
            raise InputError(f"{axis.name!r} is out of order, or repeats; sort it with .sortby.")
        found[axis] = numbers
    return found


def _on_axes(source: Source, slabs: Slabs, steps: Steps, axes: tuple[Axis, ...]) -> Source:
    """From a source whose steps are the slabs."""
    if not axes:
        return source
    numbers = range(len(slabs))
    places = np.array([[own.places.item() for own in slabs.cut(slab).along] for slab in numbers])
    columns = {axis.name: own[source.step] for axis, own in zip(axes, places.T, strict=True)}
    step = np.array(list(map(slabs.step, numbers)))[source.step]
    return replace(source, steps=steps, step=step, columns=columns, axes=axes)


def _fill_stations(
    data: Data, array: xr.DataArray, settings: Settings, request: Request, running: TargetOptions
) -> xr.Dataset:
    if running.get("chunks") is not None:
        raise InputError("Stations are filled at once; leave out chunks=.")
    record = fit_kriging(data, settings)
    result = prediction.predict(
        record, Where(cast(Labeled, data), progress=running["progress"]), request
    )
    assert isinstance(result, xr.Dataset)
    seen = array.variable.notnull()
    for name, kept in ("prediction", array.variable), ("variance", 0.0):
        if name in result:
            layer = result[name].variable
            result[name] = layer.copy(data=layer.where(~seen, kept).transpose(*layer.dims).data)
    return result.transpose(..., *array.dims)


def _source(array: xr.DataArray, grid: Grid, steps: Steps, study: Study, error: float) -> Source:
    parts = []
    for (rows, columns), values in study:
        step, row, column = np.nonzero(~np.isnan(values))
        x, y = (each[row, column] for each in grid.centers(rows, columns))
        cell = (row + rows.start) * grid.x.size + column + columns.start
        parts.append((values[step, row, column], step, cell, x, y))
    values, step, cell, x, y = map(np.concatenate, zip(*parts, strict=True))
    if np.isinf(values).any():
        raise InputError("The raster holds infinite values; set them to NaN to have them filled.")
    name, units = described(array)
    return Source(
        name,
        units,
        grid.crs,
        steps,
        index=pd.RangeIndex(math.prod(grid.shape), name="cell"),
        x=x,
        y=y,
        values=values,
        error=np.full(len(values), error),
        step=step,
        position=cell,
        columns={},
    ).without(np.isnan(x + y), "place")


def _members(fit: Fit, grid: Grid, study: Study) -> list[list[Scaled]]:
    """A step that is constant in the studied windows need not be so elsewhere."""
    if sum(values[0].size for _, values in study) == math.prod(grid.shape):
        return fit.members
    pooled = Scaled(fit.variogram)
    return [[scaled if scaled.factor else pooled for scaled in member] for member in fit.members]


def _trend_cells(record: KrigingRecord) -> dict[int, Observations]:
    """Smooth patches take the trend from all cells, which must not differ from window to window."""
    rules = record.rules
    if not rules.neighborhood.smooth or rules.known is not None or not record.samples.trend.text:
        return {}
    rng = np.random.default_rng(0)
    return {
        number: step[np.sort(rng.permutation(len(step))[:_TREND_CELLS])]
        for number, step in enumerate(record.steps)
        if len(step) > step.trend.shape[1]
    }


def fill(data: Data, settings: Settings, request: Request, running: TargetOptions) -> xr.Dataset:
    """`running` has the chunks and the progress."""
    if not settings.exact:
        raise InputError(
            "fill keeps the observed cells, noise and all, so exact=False has no meaning here. To "
            "smooth a raster, use predict with itself as the target."
        )
    selection = settings.selection
    if selection.censored:
        raise InputError("fill takes every cell as measured; for censored=, use predict.")
    array = _array(data, selection)
    if not raster_dims(array):
        return _fill_stations(data, array, settings, request, running)
    where = Where(array, **running)
    error = check_number("error_variance", selection.error_variance, 0)
    grid = Grid.of(array)
    space = grid.y.name, grid.x.name
    steps = Steps.of(array, space, data)
    search = _neighborhood(settings, grid)
    image = Raster(grid, array.transpose(*steps.sizes, *space).data)
    rasters = _covariates(data, selection, grid)

    known = settings.recipe.given and not selection.trend and settings.transform in (None, "log")
    if known and search.radius and not grid.mesh:  # a stand-in cell spares reading the raster
        study: Study = [((slice(0, 1), slice(0, 1)), np.ones((len(steps), 1, 1)))]
    else:
        study = study_windows(image, len(steps))
    axes = _axes(array, selection)
    slabs = Slabs(steps.sizes, {axis.name: numbers for axis, numbers in axes.items()})
    others = Steps.of(array, [*space, *slabs.along], data)
    source = _on_axes(_source(array, grid, steps, study, error), slabs, others, tuple(axes))
    source = with_covariates(source, rasters, selection)
    check_domain(source, settings.transform)
    frame = Frame.around(*outline(grid.bounds()), grid.crs)
    samples = arrange(source, selection.trend, rasters, None, frame)
    record, trial = fit_for_gaps(samples, replace(settings, neighbors=search), grid, study)

    if any(len(intervals_of(step, record.transform).rows) for step in samples.steps):
        warn(
            "Many cells share one value, such as 0, and fill takes them at a single score. Under "
            "this transform its means may then be a third too low; leave the transform out, or use "
            "predict with the raster as its own target.",
            FitWarning,
        )
    members = _members(record.fit, grid, study)
    placer = Placer.of(samples, grid.crs)
    job = FillJob(
        grid,
        placer,
        members,
        record.rules,
        record.transform,
        request,
        error,
        _trend_cells(record),
        slabs,
    )
    attributes = kriging_attributes(record) | {"neighborhood": str(search)} | trial
    labels = Labels(source.name, source.units, steps, request_levels(request), attributes)
    variograms = [tuple(scaled) for member in members for scaled in member]
    model = samples.token, variograms, attributes, repr(search), record.rules.known, error
    token = model, vars(request)
    return run_job(job, labels, {IMAGE: image, **rasters}, where, token)
