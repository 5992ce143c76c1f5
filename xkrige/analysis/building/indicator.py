"""The record of an indicator model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from xkrige import limits
from xkrige.analysis.building.layout_notes import repeat_notes
from xkrige.analysis.building.preparation import make_rules, warn_of_limits
from xkrige.analysis.options import Settings
from xkrige.analysis.record import IndicatorRecord, indicator_steps
from xkrige.compiled.jit import Array
from xkrige.errors import FitWarning, InputError, listing, warn
from xkrige.execution.results import level_name
from xkrige.fitting.diagnostics import structure_notes
from xkrige.fitting.fit import fit_variogram
from xkrige.fitting.recipe import Recipe
from xkrige.samples.arrangement import arrange, read_samples
from xkrige.samples.extraction import Data, attributes_of
from xkrige.samples.long_table import Source
from xkrige.samples.trend import class_label
from xkrige.solve.columns import Scaled
from xkrige.solve.observations import Observations
from xkrige.variogram.model import Variogram

_MOST_CLASSES = 100
_ROUGH_FAMILIES = ["exponential", "spherical"]  # an indicator jumps, so it cannot be smooth

Fits = tuple[list[Variogram], list[list[Scaled]]]  # for each level, and for each of its steps


def fit_indicator(
    data: Data,
    settings: Settings,
    thresholds: Array | None,
    shared: bool,
    given: Sequence[Variogram] = (),
) -> IndicatorRecord:
    """Without `thresholds` the values are classes. `given` has a variogram for each level."""
    selection = settings.selection
    categorical = thresholds is None
    limits.THRESHOLDS.check(0 if thresholds is None else len(thresholds))
    source, rasters = read_samples(data, selection, numeric=not categorical)
    if thresholds is None:
        source, levels = _classes(source)
        order = np.arange(len(levels))
    else:
        order = np.argsort(thresholds)
        levels = thresholds[order]
        _check_thresholds(source, levels)
    samples = arrange(source, selection.trend, rasters, selection.duplicates)
    if source.censored is not None and levels[0] < source.values[source.censored].max():
        warn_of_limits(samples, "A threshold is below a detection limit, and indicator kriging")
    rules = make_rules(samples, settings.neighbors)
    if given and (len(given) != len(levels) or shared):
        raise InputError(
            f"Give one variogram, or without shared= one for each of {listing(levels)}."
        )
    recipe = settings.recipe
    if recipe.automatic:
        recipe = replace(recipe, variogram=_ROUGH_FAMILIES)
    recipes = [replace(recipe, variogram=given[i]) if given else recipe for i in order.tolist()]
    steps = indicator_steps(samples, levels, categorical)
    variograms, members = _fit_together(steps, recipe) if shared else _fit_each(steps, recipes)
    notes = [
        f"At {level_name(level)}: {note}"
        for level, variogram in zip(levels, variograms, strict=True)
        if not recipe.given
        for note in structure_notes(variogram, samples.extent, samples.unit)
    ]
    notes += repeat_notes(samples, recipe)
    for note in notes:
        warn(note, FitWarning)
    return IndicatorRecord(
        samples,
        rules,
        tuple(notes),
        levels,
        categorical,
        variograms,
        members,
        attributes=attributes_of(data, selection),
    )


def _classes(source: Source) -> tuple[Source, Array]:
    """The source with each class's number as its value, and the classes."""
    codes, found = pd.factorize(source.values)
    whole = all(isinstance(c, int | float | np.number) and float(c).is_integer() for c in found)
    if len(found) > _MOST_CLASSES or not (whole or source.values.dtype == object):
        raise InputError(
            f"{source.name!r} has {len(found):,} different values, which are not classes. Give "
            "thresholds= for the probability of exceeding them."
        )
    labels = [int(each) if whole else class_label(each) for each in found]
    classes, numbers = np.unique(labels, return_inverse=True)
    return replace(source, values=numbers[codes].astype(float)), classes


def _check_thresholds(source: Source, thresholds: Array) -> None:
    low, high = source.values.min(), source.values.max()
    if not len(thresholds) or not low <= thresholds[0] <= thresholds[-1] < high:
        raise InputError(
            f"Each threshold needs samples on both sides, but {source.name!r} runs from {low:g} to "
            f"{high:g} and the thresholds are {listing(thresholds) or 'none'}."
        )


def _fit_together(levels: list[list[Observations]], recipe: Recipe) -> Fits:
    """Pooled like the steps of a series: one shape, and a sill each."""
    count = len(levels[0])
    pooled = fit_variogram([step for steps in levels for step in steps], recipe).members[0]
    members = [pooled[start : start + count] for start in range(0, len(pooled), count)]
    variograms = [
        Scaled(member[0].shape, float(np.mean([scaled.factor for scaled in member]))).variogram
        for member in members
    ]
    return variograms, members


def _fit_each(levels: list[list[Observations]], recipes: list[Recipe]) -> Fits:
    fits = []
    for steps, recipe in zip(levels, recipes, strict=True):
        stationary = len(steps) == 1 and steps[0].stationary
        # Then an indicator's sill is known: it is its variance.
        sill = float(steps[0].values.var()) if stationary else None
        fits.append(fit_variogram(steps, replace(recipe, sill=sill)))
    return [fit.variogram for fit in fits], [fit.members[0] for fit in fits]
