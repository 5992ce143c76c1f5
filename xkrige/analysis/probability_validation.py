"""Cross-validation of the models that give probabilities."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd

from xkrige.analysis import map_error
from xkrige.analysis.folds import Scheme, assign_folds, numbered
from xkrige.analysis.record import DisjunctiveRecord, IndicatorRecord
from xkrige.analysis.summary import Summarized, Summary
from xkrige.compiled.jit import Array
from xkrige.errors import InputError, warn
from xkrige.execution.results import level_name
from xkrige.methods.disjunctive import kriged_exceedance
from xkrige.methods.distribution import order_exceedance
from xkrige.methods.indicator import class_shares
from xkrige.parallel import thread_map
from xkrige.plot.validation import plot_reliability
from xkrige.solve.columns import Columns
from xkrige.solve.observations import Targets

if TYPE_CHECKING:  # Matplotlib is optional
    from matplotlib.axes import Axes

SomeRecord = IndicatorRecord | DisjunctiveRecord


@dataclass(frozen=True, eq=False, repr=False)
class ProbabilityValidation(Summarized):
    """Each sample's probabilities from others. Made by the `cross_validate` of an indicator or a
    disjunctive model.

    Attributes:
        table: Under the samples' index and geometry, for each threshold or class: its
            `probability_...`, and whether it was `observed_...`. Also the `fold` or the `weight`.
        scores: By threshold or class: `brier` (the mean squared error of the probabilities),
            `skill` (1 is perfect, 0 no better than the overall share), and the mean `probability`
            beside the `observed` share.
        title: What was validated, and how.
    """

    table: gpd.GeoDataFrame
    scores: pd.DataFrame
    title: str

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The reliability: how often what was given a probability came true. Returns the axes."""
        table, kind = self.table, "above " if self.scores.index.name == "threshold" else ""
        names = map(level_name, self.scores.index)
        pairs = {kind + n: (table[f"probability_{n}"], table[f"observed_{n}"]) for n in names}
        return plot_reliability(pairs, ax)

    def _summary(self) -> Summary:
        return Summary(self.title, {}, {"Scores": self.scores.reset_index()})


def _by_folds(record: SomeRecord, folds: Array) -> Array:
    codes, count = numbered(folds)
    steps, columns = record.samples.steps, record.columns.columns
    starts = np.cumsum([0, *map(len, steps)])
    kriged = np.full((len(columns) // len(steps), len(codes)), np.nan)

    def hold_out(code: int) -> None:
        for number, step in enumerate(steps):
            out = codes[starts[number] : starts[number + 1]] == code
            if out.any():
                own = columns[number :: len(steps)]
                kept = [c._replace(samples=c.samples[~out], values=c.values[~out]) for c in own]
                targets = Targets.at(step.coordinates[out], step.trend[out])
                found = Columns(kept, record.rules).estimate(targets, np.arange(len(own)), False)
                kriged[:, starts[number] + np.flatnonzero(out)] = found.mean

    thread_map(hold_out, range(count), "auto", "validating")
    return kriged


def _kriged(record: SomeRecord, scheme: Scheme) -> tuple[Array, dict[str, Array], str]:
    """Each column's values (columns of a step, samples), the table's further columns, and how."""
    samples = record.samples
    if scheme.as_map:
        by_places = map_error.trials_for(samples, scheme.where)
        estimates = record.columns.leave_out({key: own.holes for key, own in by_places.items()})
        weights = map_error.area_weights([by_places[step.places] for step in samples.steps])
        extra, how = {"weight": weights}, "as a map"
    elif scheme.leaves_one_out:
        estimates, extra, how = record.columns.leave_one_out(), {}, "leave-one-out"
    else:
        folds = assign_folds(samples, scheme, record.attributes)
        return _by_folds(record, folds), {"fold": folds}, scheme.describe(len(pd.unique(folds)))
    return np.concatenate([own.mean for own in estimates]).reshape(-1, len(samples)), extra, how


def validate_probabilities(
    record: SomeRecord, scheme: Scheme, thresholds: Array | None = None
) -> ProbabilityValidation:
    """`thresholds` are for a disjunctive model; by default the samples' quartiles."""
    samples, name = record.samples, "threshold"
    kriged, extra, how = _kriged(record, scheme)
    if isinstance(record, DisjunctiveRecord):
        values = np.concatenate([step.values for step in samples.steps])
        if thresholds is None or not len(thresholds):
            thresholds = np.quantile(values, [0.25, 0.5, 0.75], method="lower")
        levels = np.unique(thresholds)
        observed = (values > levels[:, None]).astype(float)
        chances = order_exceedance(kriged_exceedance(kriged, record.anamorphosis.cutoffs(levels)))[
            0
        ]
    else:
        levels = record.levels
        observed = np.array([np.concatenate([s.values for s in own]) for own in record.steps])
        chances = class_shares(kriged) if record.categorical else order_exceedance(kriged)[0]
        name = "category" if record.categorical else name
    done = ~np.isnan(chances).any(axis=0)
    weights = extra.get("weight", np.ones(len(samples)))[done]
    if not weights.any():
        raise InputError("No sample can be predicted from the others; widen the neighborhood.")
    if not done.all():
        warn(f"{(~done).sum():,} samples cannot be predicted from the others and are not scored.")
    brier, stated, share = (
        np.average(each[:, done], axis=1, weights=weights)
        for each in ((chances - observed) ** 2, chances, observed)
    )
    skill = 1 - brier / np.where(share * (1 - share) > 0, share * (1 - share), np.nan)
    figures = {"brier": brier, "skill": skill, "probability": stated, "observed": share}
    columns: dict[str, Array] = {}
    for level, chance, outcome in zip(map(level_name, levels), chances, observed, strict=True):
        columns |= {f"probability_{level}": chance, f"observed_{level}": outcome}
    return ProbabilityValidation(
        samples.table(columns | extra),
        pd.DataFrame(figures, pd.Index(levels, name=name)),
        f"Cross-validation of {samples.source.name}: {how}",
    )
