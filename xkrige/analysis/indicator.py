"""The indicator kriging model."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from xkrige.analysis.base import Model, make_where, request_levels
from xkrige.analysis.preparation import levels, make_request, make_rules
from xkrige.analysis.sample_variogram import model_sample_variogram
from xkrige.analysis.summary import Summary
from xkrige.compiled.jit import Array
from xkrige.errors import FitWarning, InputError, check_choice, listing, warn
from xkrige.execution.results import level_name
from xkrige.fitting.diagnostics import structure_notes
from xkrige.fitting.fit import fit_variogram
from xkrige.fitting.recipe import Recipe
from xkrige.methods.indicator import IndicatorPredictor
from xkrige.samples.arrangement import Samples, arrange, read_samples
from xkrige.samples.extraction import Data
from xkrige.samples.long_table import Source
from xkrige.samples.trend import class_label
from xkrige.solve.columns import Column, Columns, Scaled
from xkrige.solve.observations import Observations
from xkrige.targets.where import TargetOptions
from xkrige.variogram.model import Variogram

_MOST_CLASSES = 100


def _indicators(samples: Samples, cuts: Array, categorical: bool) -> list[list[Observations]]:
    """The steps of each level. Duplicates get the mean of their indicators, not of their values."""
    source = samples.source
    marks = [
        source.values == i if categorical else source.values > cut for i, cut in enumerate(cuts)
    ]
    return [
        arrange(
            replace(source, values=mark.astype(float)), samples.trend, None, None, samples.frame
        ).steps
        for mark in marks
    ]


@dataclass(frozen=True, eq=False, repr=False)
class IndicatorModel(Model):
    """Probabilities of exceeding thresholds, or of classes. Made by `.krige.fit_indicator`."""

    _levels: Array
    _categorical: bool
    _variograms: list[Variogram]
    _members: list[list[Scaled]]

    @functools.cached_property
    def _steps(self) -> list[list[Observations]]:
        return _indicators(self._samples, self._levels, self._categorical)

    @functools.cached_property
    def _columns(self) -> Columns:
        pairs = (
            zip(steps, member, strict=True)
            for steps, member in zip(self._steps, self._members, strict=True)
        )
        return Columns([Column(s, s.values, v) for level in pairs for s, v in level], self._rules)

    @property
    def variograms(self) -> pd.Series:
        """The variogram of each threshold's or class's indicator."""
        index = pd.Index(self._levels, name="category" if self._categorical else "threshold")
        return pd.Series(list(self._variograms), index, object, "variogram")

    def predict(
        self,
        target: Any = None,
        *,
        quantiles: float | Sequence[float] | None = None,
        thresholds: float | Sequence[float] | None = None,
        correct: bool = True,
        **options: Unpack[TargetOptions],
    ) -> Any:
        """`exceedance` over `threshold`, or for classes `class_probability` over `category`.

        Over a block it is the share of the area. It takes the target options of
        `KrigingModel.predict`.

        Args:
            target: As in `KrigingModel.predict`.
            quantiles: Read from the probabilities; between the fitted thresholds the distribution
                follows that of all samples.
            thresholds: Others than the fitted ones, interpolated in the same way.
            correct: Bring the probabilities into [0, 1] and into order, and count in the layer
                `corrected` how many changed at each target. False gives them as kriged.
        """
        check_choice("correct", correct, (True, False))
        where = make_where(target, options, "predict")
        if where.total or (self._categorical and (quantiles is not None or thresholds is not None)):
            raise InputError("Indicators have no total, and classes no quantiles or thresholds.")
        cuts = self._levels if thresholds is None and not self._categorical else thresholds
        request, values = make_request(quantiles, cuts, False), np.sort(self._samples.source.values)
        predictor = IndicatorPredictor(
            self._columns, self._levels, values, self._categorical, correct, request
        )
        record = {"variogram": "; ".join(map(repr, self._variograms)), "method": "indicator"}
        found = request_levels(request) | {"class_probability": self._levels}
        return self._evaluate(predictor, where, values, record, levels=found)

    def plot(self, level: Any = None, ax: Any = None) -> Any:
        """One threshold's or class's variogram, by default the middle one's. Returns the axes."""
        names = [level_name(each) for each in self._levels]
        name = names[len(names) // 2] if level is None else level_name(level)
        check_choice("level", name, names)
        variogram, steps = self._variograms[names.index(name)], self._steps[names.index(name)]
        words = f"{'is' if self._categorical else 'above'} {name}"
        return model_sample_variogram(self._samples, steps, variogram, words).plot(variogram, ax)

    def _summary(self) -> Summary:
        table = self.variograms.map(str).reset_index()
        title = f"Indicator kriging of {self._samples.source.name}"
        return Summary(title, self._facts(), {"Variograms": table}, self._notes)


def _classes(source: Source) -> tuple[Source, Array]:
    """The source with each class's number as its value, and the classes."""
    codes, found = pd.factorize(source.values)
    whole = all(isinstance(c, int | float | np.number) and float(c).is_integer() for c in found)
    if len(found) > _MOST_CLASSES or not (whole or source.values.dtype == object):
        raise InputError(
            f"{source.name!r} has {len(found):,} different values, which are not classes. Give "
            "thresholds= for the probability of exceeding them."
        )
    classes, numbers = np.unique(
        [int(c) if whole else class_label(c) for c in found], return_inverse=True
    )
    return replace(source, values=numbers[codes].astype(float)), classes


def fit_indicator(
    data: Data, value: Any, *, thresholds: Any, variogram: Any, shared: bool, method: str,
    anisotropy: bool | None, fixed: Any, trend: Any, covariates: Any, neighbors: Any,
    duplicates: str, by: Any,
) -> IndicatorModel:  # fmt: skip
    check_choice("duplicates", duplicates, ("mean", "error"))
    check_choice("method", method, ("auto", "wls", "ml", "reml"))
    categorical = thresholds is None
    source, rasters = read_samples(
        data, value, trend=trend, covariates=covariates, by=by, numeric=not categorical
    )
    given = levels("thresholds", thresholds)
    source, cuts = _classes(source) if categorical else (source, np.sort(given))
    low, high = source.values.min(), source.values.max()
    if not len(cuts) or (not categorical and not low <= cuts[0] <= cuts[-1] < high):
        raise InputError(
            f"Each threshold needs samples on both sides, but {source.name!r} runs from {low:g} to "
            f"{high:g} and the thresholds are {listing(cuts) or 'none'}."
        )
    samples = arrange(source, trend, rasters, duplicates)
    samples.trend.check_rank(np.concatenate([step.trend for step in samples.steps]))
    rules = make_rules(neighbors, samples.steps)
    steps = _indicators(samples, cuts, categorical)
    count = len(samples.steps)
    # An indicator jumps, so its variogram cannot be smooth at the origin.
    options = [["exponential", "spherical"] if variogram == "auto" else variogram] * len(cuts)
    if isinstance(variogram, list | tuple) and all(isinstance(v, Variogram) for v in variogram):
        if len(variogram) != len(cuts) or shared:
            raise InputError(
                f"Give one variogram, or without shared= one for each of {listing(cuts)}."
            )
        options = [variogram[i] for i in (range(len(cuts)) if categorical else np.argsort(given))]
    recipes = [Recipe(option, method, anisotropy, fixed) for option in options]
    if shared:  # pooled like the steps of a series: one shape, and a sill each
        pooled = fit_variogram([step for level in steps for step in level], recipes[0]).members[0]
        members = [pooled[i : i + count] for i in range(0, len(pooled), count)]
        variograms = [
            Scaled(m[0].shape, float(np.mean([s.factor for s in m]))).variogram for m in members
        ]
    else:
        if count == 1 and not trend:  # an indicator's sill is known: it is its variance
            sills = (float(level[0].values.var()) for level in steps)
            recipes = [replace(r, sill=sill) for r, sill in zip(recipes, sills, strict=True)]
        fits = [fit_variogram(level, recipe) for level, recipe in zip(steps, recipes, strict=True)]
        members, variograms = [fit.members[0] for fit in fits], [fit.variogram for fit in fits]
    notes = [
        f"At {level_name(cut)}: {note}"
        for cut, found, recipe in zip(cuts, variograms, recipes, strict=True)
        for note in ([] if recipe.given else structure_notes(found, samples.extent))
    ]
    for note in notes:
        warn(note, FitWarning)
    return IndicatorModel(samples, rules, tuple(notes), cuts, categorical, variograms, members)
