"""Which parts of a raster a model is fitted to, and its trial on gaps like the real ones."""

import itertools
import math
from dataclasses import replace

import numpy as np

from xkrige.analysis.building.kriging import fit_samples, variogram_notes
from xkrige.analysis.options import Settings
from xkrige.analysis.record import KrigingRecord
from xkrige.analysis.summary import Facts
from xkrige.compiled.jit import Array
from xkrige.errors import FitWarning, InputError, warn
from xkrige.fitting.gaps import Trial, Verdict, judge
from xkrige.geo.grid import Grid
from xkrige.geo.rasters import Raster
from xkrige.parallel import batches
from xkrige.samples.arrangement import Samples
from xkrige.search.neighborhood import Neighborhood
from xkrige.solve.columns import Scaled

_STUDIED = 600_000  # cells, over all steps, from which the model is fitted
_SHIFTS = ((0.5, 0.5), (0.31, 0.17), (0.77, 0.29), (0.13, 0.71), (0.61, 0.87), (0.4, 0.05))

Study = list[tuple[tuple[slice, ...], Array]]  # windows, with their values (steps, rows, columns)


def study_windows(image: Raster, steps: int) -> Study:
    """Windows spread over the raster, or all of a small one."""
    budget = max(_STUDIED // steps, 4_096)
    rows, columns = image.grid.shape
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


def _trials(record: KrigingRecord, grid: Grid, study: Study) -> list[Trial]:
    """Each trial moves the real gaps to another place, where the truth is known."""
    samples, fit = record.samples, record.fit
    factors = [scaled.variogram.sill / fit.variogram.sill for scaled in fit.members[0]]
    steps = [i for i, step in enumerate(samples.steps) if len(step) > 50 and factors[i]]
    if not steps:
        return []
    trials = []
    for number, shift in enumerate(_SHIFTS):
        step = steps[number * len(steps) // len(_SHIFTS)]
        cells = []
        for (rows, columns), values in study:
            gaps = np.isnan(values[step])
            moved = np.roll(gaps, np.multiply(shift, gaps.shape).astype(int), (0, 1))
            row, column = np.nonzero(moved[::-1] if number % 2 else moved)
            cells.append((row + rows.start) * grid.x.size + column + columns.start)
        hidden = np.isin(samples.source.position[samples.rows[step]], np.concatenate(cells))
        if hidden.any() and (~hidden).sum() > 20:
            trials.append(Trial(record.steps[step], hidden, factors[step]))
    return trials if sum(trial.hidden.sum() for trial in trials) >= 200 else []


def _verdicts(record: KrigingRecord, grid: Grid, study: Study) -> list[Verdict]:
    fit, rules = record.fit, record.rules
    trials = _trials(record, grid, study) if fit.variogram.structures else []
    if not trials:
        return []
    if rules.neighborhood.smooth:
        # Hidden cells are tested far apart, where patches would share no work.
        search = Neighborhood(max_count=96, sectors=32, radius=rules.neighborhood.radius)
        rules = replace(rules, neighborhood=search)
    options = [each.variogram for each in fit.candidates if each.variogram.structures]
    return judge(options, trials, rules)


def fit_for_gaps(
    samples: Samples, settings: Settings, grid: Grid, study: Study
) -> tuple[KrigingRecord, Facts]:
    """The record with the variogram that fills hidden gaps best, and the trial's result. It is a
    plain fit where the user has had a say, or there are too few gaps to judge by."""
    recipe, verdicts = settings.recipe, []
    untouched = recipe.automatic and recipe.pooled and not recipe.fixed and recipe.method != "bayes"
    if untouched and not samples.source.axes:
        record = fit_samples(
            samples, replace(settings, recipe=replace(recipe, draft=True)), ties=False
        )
        verdicts = _verdicts(record, grid, study)
    if not verdicts:
        record = fit_samples(samples, settings, ties=False)
        if not recipe.given:
            for note in variogram_notes(record.fit, samples):
                warn(note, FitWarning)
        return record, {}
    fit = record.fit
    best = verdicts[0]
    # Beside a given measurement error, the error's share of the variance cannot be rescaled.
    inflation = 1.0 if record.samples.source.error.any() else best.inflation
    variogram = best.variogram * inflation
    own = [Scaled(variogram, each.variogram.sill / fit.variogram.sill) for each in fit.members[0]]
    facts: Facts = {"method": "hidden gaps", "gap_rmse": best.rmse, "gap_inflation": inflation}
    return replace(record, fit=replace(fit, variogram=variogram, members=[own])), facts
