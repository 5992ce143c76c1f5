"""Cross-validation."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, get_args

import geopandas as gpd
import numpy as np
import pandas as pd

from xkrige.analysis.building.preparation import fit_steps
from xkrige.analysis.folds import Scheme, assign_folds
from xkrige.analysis.record import KrigingRecord, transformed
from xkrige.analysis.scores import Assessment, assess, score
from xkrige.analysis.summary import Summarized, Summary
from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_choice
from xkrige.methods.predictor import member_columns
from xkrige.parallel import batches, thread_map
from xkrige.plot.style import AxesArray, SomeAxes
from xkrige.plot.validation import plot_validation
from xkrige.solve.observations import Estimate, Targets

if TYPE_CHECKING:  # Matplotlib is optional
    from matplotlib.axes import Axes

Figure = Literal["scatter", "zscores", "map"]

_AT_ONCE = 16_384


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation(Summarized):
    """Each sample beside its prediction from others. Made by `KrigingModel.cross_validate`.

    Attributes:
        table: Under the samples' index and geometry: `observed`, `prediction`, `variance` (which
            includes the sample's measurement error), `residual` (observed less predicted),
            `zscore`, and the `fold` where there are folds.
        scores: `bias` (the mean residual), `mae`, `rmse`, `z_mean` and `z_rms` (near 0 and 1 for
            an honest variance), `coverage` (of 95% intervals) and `crps` (lower is better).
    """

    table: gpd.GeoDataFrame
    scores: pd.Series
    _title: str
    _label: str

    def plot(self, kind: Figure | None = None, ax: "SomeAxes | None" = None) -> "Axes | AxesArray":
        """Observed against predicted ("scatter"), the "zscores", and the residual "map".

        Args:
            kind: One of the three; by default all, or "scatter" if `ax` is one axes.
            ax: The axes, or three of them, to draw on and return.
        """
        check_choice("kind", kind, (None, *get_args(Figure)))
        return plot_validation(self.table, self.scores, self._label, kind, ax)

    def _summary(self) -> Summary:
        return Summary(
            self._title, {str(name): float(score) for name, score in self.scores.items()}
        )


def _hold_out(record: KrigingRecord, out: Array, refit: bool, undo: bool) -> Assessment:
    """The observations marked `out`, from the others."""
    steps = record.samples.steps
    masks = np.split(out, np.cumsum([len(step) for step in steps])[:-1])
    kept = [step[~mask] for step, mask in zip(steps, masks, strict=True)]
    transform, fit = record.transform, record.fit
    if refit:
        transform, fit = fit_steps(kept, record.recipe, record.transform_option, record.rules.known)
    columns = member_columns(transformed(kept, transform), fit.members, record.rules)
    parts = []
    for number, (step, mask) in enumerate(zip(steps, masks, strict=True)):
        indices = np.arange(len(fit.members)) * len(steps) + number
        for batch in batches(int(mask.sum()), _AT_ONCE):
            held = step[np.flatnonzero(mask)[batch]]
            estimate = columns.estimate(Targets.at(held.coordinates, held.trend), indices)
            observed = held.values if undo or not transform else transform.forward(held.values)
            parts.append(assess(estimate, held.error, transform if undo else None, observed))
    return Assessment.joined(parts)


def _by_folds(record: KrigingRecord, folds: Array, refit: bool, undo: bool) -> Assessment:
    if refit and record.recipe.given:
        raise InputError("refit=True has nothing to fit: the variogram was given.")
    if refit and record.recipe.priors_lost:
        raise InputError("A saved model does not keep priors that are code; fit it anew to refit.")
    codes, labels = pd.factorize(folds)
    if len(labels) < 2:
        raise InputError("All samples fall in one fold. Give more folds, or a smaller block_size.")

    def hold_out(code: int) -> Assessment:
        return _hold_out(record, codes == code, refit, undo)

    parts = thread_map(hold_out, range(len(labels)), "auto", "validating")
    return Assessment.joined(parts).take(np.argsort(np.argsort(codes, kind="stable")))


def _leave_one_out(record: KrigingRecord, undo: bool) -> Assessment:
    steps = record.samples.steps if undo else record.steps
    observed = np.concatenate([step.values for step in steps])
    error = np.concatenate([step.error for step in steps])
    # The columns run over the steps first, then over the members.
    by_field = zip(*record.columns.leave_one_out(), strict=True)
    fields = [np.concatenate(parts).reshape(-1, len(observed)) for parts in by_field]

    def assess_batch(batch: slice) -> Assessment:
        estimate = Estimate(*(field[:, batch] for field in fields))
        return assess(estimate, error[batch], record.transform if undo else None, observed[batch])

    return Assessment.joined(thread_map(assess_batch, batches(len(observed), _AT_ONCE)))


def cross_validate(
    record: KrigingRecord, scheme: Scheme, back_transform: bool = True
) -> CrossValidation:
    samples, source = record.samples, record.samples.source
    undo = record.transform_to_undo(back_transform) is not None
    extra = {}
    if scheme.leaves_one_out:
        how = "leave-one-out"
        found = _leave_one_out(record, undo)
    else:
        folds = extra["fold"] = assign_folds(samples, scheme)
        how = scheme.describe(len(pd.unique(folds)))
        found = _by_folds(record, folds, scheme.refit, undo)
    names = "observed", "prediction", "variance", "residual", "zscore"
    table = samples.table({name: getattr(found, name) for name in names} | extra)
    unit = record.transform if record.transform and not undo else source.units
    label = f"{source.name} ({unit})" if unit else source.name
    return CrossValidation(table, score(found), f"Cross-validation of {source.name}: {how}", label)
