"""The record of a fit: plain values, and what follows from them, worked out on first use."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_choice
from xkrige.fitting.fit import Fit
from xkrige.fitting.recipe import Recipe
from xkrige.fitting.statistics import Statistics, describe_fit
from xkrige.methods.disjunctive import Anamorphosis
from xkrige.methods.intervals import StandIns, intervals_of
from xkrige.methods.pins import Pins
from xkrige.methods.predictor import member_columns
from xkrige.methods.transforms import SomeTransform, Transform, hermite
from xkrige.samples.arrangement import Samples, with_values
from xkrige.solve.columns import Column, Columns, Scaled
from xkrige.solve.observations import Observations
from xkrige.solve.rules import Rules
from xkrige.variogram.model import Variogram

_FARTHEST_SCORE = 8


def transformed(steps: Sequence[Observations], transform: Transform | None) -> list[Observations]:
    if transform is None:
        return list(steps)
    return [step.with_values(transform.forward(step.values)) for step in steps]


def with_stand_ins(
    scores: Sequence[Observations], stand_ins: list[StandIns] | None
) -> list[Observations]:
    if stand_ins is None:
        return list(scores)
    return [own.applied(step) for own, step in zip(stand_ins, scores, strict=True)]


def indicator_steps(samples: Samples, levels: Array, categorical: bool) -> list[list[Observations]]:
    """The steps of each level. Duplicates get the mean of their indicators, not of their values."""
    values = samples.source.values
    if categorical:
        marks = [values == number for number in range(len(levels))]
    else:
        marks = [values > threshold for threshold in levels]
    return [with_values(samples, mark.astype(float)).steps for mark in marks]


class TransformScore(NamedTuple):
    transform: str
    crps: float
    rmse: float
    bias: float
    rejected: bool


@dataclass(frozen=True, eq=False)
class Record:
    """What every kind of fit has: samples, how to search them, and what the fit had to say."""

    samples: Samples
    rules: Rules
    notes: tuple[str, ...]
    # The data's other columns, which are not saved
    attributes: pd.DataFrame | None = field(default=None, kw_only=True)

    @property
    def is_series(self) -> bool:
        return bool(self.samples.source.steps.sizes)


@dataclass(frozen=True, eq=False)
class KrigingRecord(Record):
    """`recipe` and `transform_option` are what was asked for, `fit` and `transform` what came."""

    recipe: Recipe
    transform_option: SomeTransform | None
    transform: Transform | None
    fit: Fit
    stand_ins: list[StandIns] | None = None  # for each step, if any sample is an interval
    transform_scores: tuple[TransformScore, ...] = ()  # after "auto", the chosen one first

    @cached_property
    def scores(self) -> list[Observations]:
        """The samples on the transformed scale."""
        return transformed(self.samples.steps, self.transform)

    @cached_property
    def steps(self) -> list[Observations]:
        """What is kriged: the scores, with the stand-ins for intervals."""
        return with_stand_ins(self.scores, self.stand_ins)

    @cached_property
    def pins(self) -> list[Pins] | None:
        if self.stand_ins is None or not self.rules.exact:
            return None
        return [Pins.of(step, intervals_of(step, self.transform)) for step in self.samples.steps]

    @cached_property
    def columns(self) -> Columns:
        return member_columns(self.steps, self.fit.members, self.rules, self.samples.readings)

    @cached_property
    def exact_columns(self) -> Columns:
        """What predicts a reading, nugget and all, as validation must."""
        if self.rules.exact:
            return self.columns
        return member_columns(self.steps, self.fit.members, replace(self.rules, exact=True))

    @cached_property
    def statistics(self) -> Statistics:
        return describe_fit(self.steps, self.fit, self.rules.known, self.samples.trend.to_raw)

    def transform_to_undo(self, back_transform: bool) -> Transform | None:
        check_choice("back_transform", back_transform, (True, False))
        return self.transform if back_transform else None


@dataclass(frozen=True, eq=False)
class IndicatorRecord(Record):
    """`members[k][s]` is the variogram of level k in step s. Classes are samples by number."""

    levels: Array
    categorical: bool
    variograms: list[Variogram]
    members: list[list[Scaled]]

    @cached_property
    def steps(self) -> list[list[Observations]]:
        return indicator_steps(self.samples, self.levels, self.categorical)

    @cached_property
    def columns(self) -> Columns:
        columns = [
            Column(step, step.values, scaled)
            for steps, member in zip(self.steps, self.members, strict=True)
            for step, scaled in zip(steps, member, strict=True)
        ]
        return Columns(columns, self.rules)


@dataclass(frozen=True, eq=False)
class DisjunctiveRecord(Record):
    transform_option: SomeTransform | None
    anamorphosis: Anamorphosis
    variogram: Variogram
    terms: int

    @cached_property
    def steps(self) -> list[Observations]:
        """The samples on the transformed scale."""
        return transformed(self.samples.steps, self.anamorphosis.transform)

    @cached_property
    def coefficients(self) -> Array:
        return self.anamorphosis.coefficients(self.terms)

    @cached_property
    def columns(self) -> Columns:
        scores = [self.anamorphosis.scores(step.values) for step in self.steps]
        if (farthest := np.abs(np.concatenate(scores)).max()) > _FARTHEST_SCORE:
            raise InputError(
                f"A sample lies {farthest:.3g} standard deviations from the mean, where the "
                "expansion means nothing. The mean and the sill must be those of the transformed "
                "values."
            )
        factors = [hermite(own, self.terms) for own in scores]
        unit = Scaled(self.variogram * (1 / self.variogram.sill))
        columns = [
            Column(step, values[order], unit, order)
            for order in range(1, self.terms + 1)
            for step, values in zip(self.steps, factors, strict=True)
        ]
        return Columns(columns, self.rules)
