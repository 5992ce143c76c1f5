"""Cross-validation."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, get_args

import geopandas as gpd
import numpy as np
import pandas as pd

from xkrige.analysis import map_error
from xkrige.analysis.building.preparation import fit_steps
from xkrige.analysis.building.ties import settle
from xkrige.analysis.folds import Scheme, assign_folds, numbered
from xkrige.analysis.record import KrigingRecord, transformed, with_stand_ins
from xkrige.analysis.scores import AT_ONCE, Assessment, assess, assess_columns, score
from xkrige.analysis.summary import Summarized, Summary
from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_choice
from xkrige.methods.intervals import intervals_of
from xkrige.methods.predictor import member_columns
from xkrige.parallel import batches, thread_map
from xkrige.plot.style import AxesArray, SomeAxes
from xkrige.plot.validation import plot_validation
from xkrige.solve.observations import Targets

if TYPE_CHECKING:  # Matplotlib is optional
    from matplotlib.axes import Axes

Figure = Literal["scatter", "zscores", "map"]


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation(Summarized):
    """Each sample beside its prediction from others. Made by `KrigingModel.cross_validate`.

    Attributes:
        title: What was validated, and how.
        table: Under the samples' index and geometry: `observed`, `prediction`, `variance` (which
            includes the sample's measurement error), `residual` (observed less predicted),
            `zscore`, and the `fold` where there are folds. With `as_map`, the `radius` within which
            samples were left out, and the `weight`: the share of the map that it stands for. Where
            a sample is `censored`, `observed` is the model's own mean below the limit.
        scores: `bias` (the mean residual), `mae`, `rmse`, `z_mean` and `z_rms` (near 0 and 1 for
            an honest variance), `coverage` (of 95% intervals), `crps` (lower is better) and `r2`
            (1 less the squared residuals over the observed values' variance).
    """

    table: gpd.GeoDataFrame
    scores: pd.Series
    title: str
    _label: str
    _notes: tuple[str, ...] = ()

    def plot(self, kind: Figure | None = None, ax: "SomeAxes | None" = None) -> "Axes | AxesArray":
        """Observed against predicted ("scatter"), the "zscores", and the residual "map".

        Args:
            kind: One of the three; by default all, or "scatter" if `ax` is one axes.
            ax: The axes, or three of them, to draw on and return.
        """
        check_choice("kind", kind, (None, *get_args(Figure)))
        return plot_validation(self.table, self.scores, self._label, kind, ax)

    def _summary(self) -> Summary:
        scores = {str(name): float(score) for name, score in self.scores.items()}
        return Summary(self.title, scores, notes=self._notes)


def validation_summary(validation: CrossValidation, other: map_error.MapError | None) -> Summary:
    """With the map's error beside it, if that has been found to differ."""
    if other is None:
        return Summary(validation.title, {str(k): v for k, v in validation.scores.items()})
    columns = {"leave-one-out": validation.scores, "as map": other.scores}
    table = pd.DataFrame(columns).reset_index(names="score")
    return Summary(validation.title, {}, {"Scores": table}, [other.reason])


def _hold_out(record: KrigingRecord, out: Array, refit: bool, undo: bool) -> Assessment:
    """The observations marked `out`, from the others."""
    steps = record.samples.steps
    masks = np.split(out, np.cumsum([len(step) for step in steps])[:-1])
    kept = [step[~mask] for step, mask in zip(steps, masks, strict=True)]
    transform, fit, known = record.transform, record.fit, record.rules.known
    ties, stand_ins = record.stand_ins is not None, None
    if refit:
        transform, fit, stand_ins = fit_steps(kept, record.recipe, record.transform_option, known)
    scores = transformed(kept, transform)
    if ties and not refit:
        stand_ins = settle(scores, [intervals_of(step, transform) for step in kept], fit, known)
    rules = replace(record.rules, exact=True)
    columns = member_columns(with_stand_ins(scores, stand_ins), fit.members, rules)
    parts = []
    for number, (step, mask) in enumerate(zip(steps, masks, strict=True)):
        indices = np.arange(len(fit.members)) * len(steps) + number
        for batch in batches(int(mask.sum()), AT_ONCE):
            held = step[np.flatnonzero(mask)[batch]]
            estimate = columns.estimate(Targets.at(held.coordinates, held.trend), indices)
            observed = held.values if undo or not transform else transform.forward(held.values)
            parts.append(
                assess(estimate, held.error, transform if undo else None, observed, held.censored)
            )
    return Assessment.joined(parts)


def _by_folds(record: KrigingRecord, folds: Array, refit: bool, undo: bool) -> Assessment:
    if refit and record.recipe.given:
        raise InputError("refit=True has nothing to fit: the variogram was given.")
    if refit and record.recipe.priors_lost:
        raise InputError("A saved model does not keep priors that are code; fit it anew to refit.")
    codes, count = numbered(folds)

    def hold_out(code: int) -> Assessment:
        return _hold_out(record, codes == code, refit, undo)

    parts = thread_map(hold_out, range(count), "auto", "validating")
    return Assessment.joined(parts).take(np.argsort(np.argsort(codes, kind="stable")))


def cross_validate(
    record: KrigingRecord, scheme: Scheme, back_transform: bool = True
) -> CrossValidation:
    samples, source = record.samples, record.samples.source
    transform = record.transform_to_undo(back_transform)
    undo = transform is not None
    extra, notes = {}, []
    if scheme.as_map:
        how = "as a map of " + ("the samples' hull" if scheme.where is None else "the border")
        found, trials = map_error.as_map(record, scheme.where, undo)
        extra["radius"] = np.concatenate([trial.holes.radii for trial in trials])
        extra["weight"] = map_error.area_weights(trials)
    elif scheme.leaves_one_out:
        how = "leave-one-out"
        steps = samples.steps if undo else record.scores
        found = assess_columns(record.exact_columns.leave_one_out(), steps, transform)
        notes = map_error.flattery_notes(samples)
    else:
        folds = extra["fold"] = assign_folds(samples, scheme, record.attributes)
        how = scheme.describe(len(pd.unique(folds)))
        found = _by_folds(record, folds, scheme.refit, undo)
    names = "observed", "prediction", "variance", "residual", "zscore"
    if source.censored is not None:
        extra["censored"] = np.concatenate([step.censored for step in samples.steps])
    table = samples.table({name: getattr(found, name) for name in names} | extra)
    unit = record.transform if record.transform and not undo else source.units
    label = f"{source.name} ({unit})" if unit else source.name
    title = f"Cross-validation of {source.name}: {how}"
    return CrossValidation(table, score(found, extra.get("weight")), title, label, tuple(notes))
