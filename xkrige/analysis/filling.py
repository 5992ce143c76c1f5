"""Gap filling: a model from parts of the raster, applied window by window."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xkrige.analysis.base import request_levels
from xkrige.analysis.building import fit_samples, variogram_notes
from xkrige.analysis.model import KrigingModel
from xkrige.analysis.preparation import check_domain, make_request
from xkrige.compiled.jit import Array
from xkrige.errors import FitWarning, InputError, check_choice, check_number, listing, warn
from xkrige.execution.evaluation import run_job
from xkrige.execution.fill_job import IMAGE, FillJob, cell_size
from xkrige.execution.results import Labels
from xkrige.fitting.gaps import Trial, judge
from xkrige.fitting.recipe import Recipe
from xkrige.geo.crs import Frame
from xkrige.geo.grid import Grid, outline, raster_dims
from xkrige.geo.rasters import Raster, as_rasters, decoded, is_lazy
from xkrige.parallel import Progress, batches
from xkrige.samples.arrangement import arrange, trend_covariates, with_covariates
from xkrige.samples.extraction import array_of, described, without_lone_band
from xkrige.samples.long_table import Source, Steps
from xkrige.search.neighborhood import Neighborhood
from xkrige.solve.columns import Scaled
from xkrige.targets.placer import Placer

REACH = 256  # cells
# Many narrow sectors see every shore of a gap, and make the steps between neighborhoods too small
# to show as streaks. Candidates are ranked as well with fewer.
_NEIGHBORHOOD = Neighborhood(max_count=256, sectors=64)
_STUDIED = 600_000  # cells, over all steps, from which the model is fitted
_SHIFTS = ((0.5, 0.5), (0.31, 0.17), (0.77, 0.29), (0.13, 0.71), (0.61, 0.87), (0.4, 0.05))

Study = list[tuple[tuple[slice, ...], Array]]  # windows, with their values (steps, rows, columns)


def _study(image: Raster, steps: int) -> Study:
    """Windows spread over the raster, or all of a small one."""
    budget, (rows, columns) = max(_STUDIED // steps, 4_096), image.grid.shape
    side = max(rows, columns) if rows * columns <= budget else min(math.isqrt(budget // 4), 256)
    windows = list(itertools.product(batches(rows, side), batches(columns, side)))
    found: Study = []
    seen = 0
    # Windows without data do not count, so a raster that is mostly sea is searched further.
    for index in np.random.default_rng(0).permutation(len(windows)):
        values = np.asarray(image.values[(..., *windows[index])], float)
        values = values.reshape(steps, *values.shape[-2:])
        if not np.isnan(values).all():
            found.append((windows[index], values))
            seen += values[0].size
        if seen >= budget:
            break
    if not found:
        raise InputError("There is nothing to fill from: every cell is missing.")
    return found


def _source(
    array: xr.DataArray, grid: Grid, steps: Steps, study: Study,
    covariates: Mapping[str, Raster], error: float,
) -> Source:  # fmt: skip
    parts = []
    for (rows, columns), values in study:
        step, row, column = np.nonzero(~np.isnan(values))
        parts.append((values[step, row, column], step, row + rows.start, column + columns.start))
    values, step, row, column = map(np.concatenate, zip(*parts, strict=True))
    if np.isinf(values).any():
        raise InputError("The raster holds infinite values; set them to NaN to have them filled.")
    x, y = grid.x.centers()[column], grid.y.centers()[row]
    cells, position = pd.RangeIndex(math.prod(grid.shape), name="cell"), row * grid.x.size + column
    arrays = x, y, values, np.full(len(x), error), step, position
    return with_covariates(
        Source(*described(array), grid.crs, steps, cells, *arrays, {}), covariates
    )


def _trials(model: KrigingModel, grid: Grid, study: Study) -> list[Trial]:
    """Each trial moves the real gaps to another place, where the truth is known."""
    samples, trials = model._samples, []
    factors = [scaled.variogram.sill / model.variogram.sill for scaled in model._fit.members[0]]
    steps = [i for i, step in enumerate(samples.steps) if len(step) > 50 and factors[i]]
    for number, shift in enumerate(_SHIFTS if steps else ()):
        step, cells = steps[number * len(steps) // len(_SHIFTS)], []
        for (rows, columns), values in study:
            gaps = np.isnan(values[step])
            moved = np.roll(gaps, np.multiply(shift, gaps.shape).astype(int), (0, 1))
            row, column = np.nonzero(moved[::-1] if number % 2 else moved)
            cells.append((row + rows.start) * grid.x.size + column + columns.start)
        hidden = np.isin(samples.source.position[samples.rows[step]], np.concatenate(cells))
        if hidden.any() and (~hidden).sum() > 20:
            trials.append(Trial(model._steps[step], hidden, factors[step]))
    return trials if sum(trial.hidden.sum() for trial in trials) >= 200 else []


def _judged(
    model: KrigingModel, grid: Grid, study: Study, search: Neighborhood
) -> tuple[KrigingModel, dict[str, Any]]:
    """The model with the variogram that fills hidden gaps best, and a record of the trial. It is
    left as it is where the user has had a say, or there are too few gaps to judge by."""
    recipe = model._recipe
    free = recipe.automatic and recipe.pooled and not recipe.fixed and recipe.method != "bayes"
    trials = _trials(model, grid, study) if free and model.variogram.structures else []
    options = [c.variogram for c in model._fit.candidates if c.variogram.structures]
    verdicts = judge(options, trials, replace(model._rules, neighborhood=search)) if trials else []
    if not verdicts:
        for note in [] if recipe.given else variogram_notes(model._fit, model._samples):
            warn(note, FitWarning)
        return model, {}
    best = verdicts[0]
    # Beside a given measurement error, the error's share of the variance cannot be rescaled.
    inflation = best.inflation if not model._samples.source.error.any() else 1.0
    variogram, pooled = best.variogram * inflation, model.variogram.sill
    members = [[Scaled(variogram, s.variogram.sill / pooled) for s in model._fit.members[0]]]
    record = {"method": "hidden gaps", "gap_rmse": best.rmse, "gap_inflation": inflation}
    return replace(model, _fit=replace(model._fit, variogram=variogram, members=members)), record


def _members(model: KrigingModel, grid: Grid, study: Study) -> list[list[Scaled]]:
    """A step that is constant in the studied windows need not be so elsewhere."""
    if sum(values[0].size for _, values in study) == math.prod(grid.shape):
        return model._fit.members
    return [[s if s.factor else Scaled(model.variogram) for s in m] for m in model._fit.members]


def _checked_array(data: Any, value: Any, options: Mapping[str, Any]) -> xr.DataArray:
    if isinstance(data, pd.DataFrame) or not raster_dims(data):
        raise InputError("fill closes the gaps of a raster; for scattered samples use predict.")
    if {"by", "duplicates"} & set(options):
        raise InputError("by= and duplicates= are for tables; a raster's dimensions are its steps.")
    array = without_lone_band(array_of(data, value))
    if array.dtype.kind not in "biuf":
        raise InputError(f"fill needs numbers, not {array.dtype} values.")
    return array


def _neighborhood(neighbors: Any, grid: Grid) -> Neighborhood:
    if isinstance(neighbors, str):
        check_choice("neighbors", neighbors, ("auto", "all"))
        if neighbors == "all":
            return Neighborhood()
        neighbors = _NEIGHBORHOOD
    rule = neighbors if isinstance(neighbors, Neighborhood) else Neighborhood(max_count=neighbors)
    middle = slice(grid.y.size // 2, grid.y.size // 2 + 1)
    return rule if rule.radius else replace(rule, radius=REACH * max(cell_size(grid, middle)))


def fill(
    data: Any, value: Any, *, quantiles: Any, thresholds: Any, variance: bool, chunks: Any,
    progress: Progress, trend: Any = None, covariates: Any = None, mean: Any = None,
    transform: Any = None, error_variance: Any = 0, neighbors: Any = "auto", **fit_options: Any,
) -> xr.Dataset:  # fmt: skip
    array, recipe = _checked_array(data, value, fit_options), Recipe(**fit_options)
    request, grid = make_request(quantiles, thresholds, variance), Grid.of(array)
    space, error = (grid.y.name, grid.x.name), check_number("error_variance", error_variance, 0)
    steps, search = Steps.of(array, space), _neighborhood(neighbors, grid)
    image = Raster(grid, decoded(array).transpose(*steps.sizes, *space).data)
    names, layers = trend_covariates(data, trend, covariates)
    rasters = as_rasters(layers, names, grid.crs)
    if len(rasters) < len(names):
        raise InputError(f"To fill gaps, each of the covariates {listing(names)} must be a raster.")

    if recipe.given and not trend and transform in (None, "log") and search.radius:
        # There is nothing to learn, so a stand-in cell spares reading the raster.
        study: Study = [((slice(0, 1), slice(0, 1)), np.ones((len(steps), 1, 1)))]
    else:
        study = _study(image, len(steps))
    source = _source(array, grid, steps, study, rasters, error)
    check_domain(source, transform)
    samples = arrange(source, trend, rasters, None, Frame.around(*outline(grid.bounds()), grid.crs))
    quick = replace(search, max_count=96, sectors=32) if neighbors == "auto" else search
    model, trial = _judged(
        fit_samples(samples, recipe, transform, mean, search), grid, study, quick
    )

    members, placer = _members(model, grid, study), Placer(samples.frame, samples.trend, grid.crs)
    job = FillJob(grid, placer, members, model._rules, model.transform, request, error)
    record = model._record() | {"neighborhood": str(search)} | trial
    labels = Labels(source.name, source.units, steps, request_levels(request), record)
    token = (
        samples.token,
        repr(members),
        record,
        repr(search),
        model._rules.known,
        error,
        vars(request),
    )
    result = run_job(job, labels, {IMAGE: image, **rasters}, array, chunks, progress, token)
    if not is_lazy(result) and (left := int(result["prediction"].isnull().sum())):
        warn(
            f"{left:,} cells stay NaN: they lack a covariate, their step is empty, or they have no "
            f"observed cell among {search}. To reach farther, give "
            "neighbors=xk.Neighborhood(radius=...)."
        )
    return result
