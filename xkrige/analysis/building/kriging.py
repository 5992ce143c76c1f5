"""The record of a kriging model, and what its fit has to say."""

from dataclasses import replace

import numpy as np

from xkrige.analysis.building.layout_notes import anisotropy_notes, interval_notes, repeat_notes
from xkrige.analysis.building.preparation import fit_steps, make_rules, prepare
from xkrige.analysis.building.transform_choice import bias_notes, choose_transform
from xkrige.analysis.options import Settings
from xkrige.analysis.record import KrigingRecord
from xkrige.errors import FitWarning, InputError, counted, warn
from xkrige.execution.evaluation import plan_grid
from xkrige.fitting import diagnostics
from xkrige.fitting.fit import Fit, check_sill, is_flat
from xkrige.samples.arrangement import Samples
from xkrige.samples.extraction import Data, attributes_of
from xkrige.targets.planning import spans_of
from xkrige.targets.where import Where

_OUTLIERS_UP_TO = 200_000  # beyond, no single sample matters and the check is not worth its time


def fit_kriging(data: Data, settings: Settings, where: Where | None = None) -> KrigingRecord:
    """With `where` the model is meant for, its faults are found before the time is spent."""
    samples = prepare(data, settings)
    if where:
        spans_of(samples, where)
    if where and where.is_raster and not settings.recipe.given:
        plan_grid(samples, where, {"prediction": ()}, len(samples.steps))
    record = fit_any(samples, settings)
    notes = _notes(record)
    for note in notes:
        warn(note, FitWarning)
    return replace(record, notes=tuple(notes), attributes=attributes_of(data, settings.selection))


def fit_any(samples: Samples, settings: Settings) -> KrigingRecord:
    if settings.transform != "auto":
        return fit_samples(samples, settings)
    held = settings.recipe.given or settings.recipe.rivals.held.keys() & {"partial_sill", "slope"}
    if (
        held
        or settings.mean is not None
        or samples.source.error.any()
        or settings.recipe.rivals.held.get("nugget")
    ):
        raise InputError(
            "A given variogram, sill, mean or error_variance is on the transformed scale, which "
            'transform="auto" has yet to choose. Name the transform.'
        )
    return choose_transform(
        samples, lambda option: fit_samples(samples, replace(settings, transform=option))
    )


def fit_samples(samples: Samples, settings: Settings, ties: bool = True) -> KrigingRecord:
    rules = make_rules(
        samples, settings.neighbors, settings.mean, settings.recipe.pooled or settings.recipe.given
    )
    fitted = fit_steps(samples.steps, settings.recipe, settings.transform, rules.known, ties)
    rules = replace(rules, exact=settings.exact, pooled_trend=fitted.stand_ins is not None)
    if rules.known is not None:
        check_sill(fitted.fit, "Simple kriging (mean=)")
    return KrigingRecord(samples, rules, (), settings.recipe, settings.transform, *fitted)


def variogram_notes(fit: Fit, samples: Samples) -> list[str]:
    if fit.method == "bayes":
        return []
    if fit.method != "given":
        return diagnostics.structure_notes(fit.variogram, samples.extent, samples.unit)
    steps = [step for step in samples.steps if len(step)]
    if all(len(step) > 1 and step.stationary and is_flat(step) for step in steps):
        return ["The values are all equal, so the map is flat. Check the column."]
    return []


def _notes(record: KrigingRecord) -> list[str]:
    notes = variogram_notes(record.fit, record.samples)
    notes += repeat_notes(record.samples, record.recipe)
    notes += interval_notes(record.fit.variogram, record.samples)
    notes += anisotropy_notes(record.fit, record.samples, record.recipe)
    if not record.recipe.given and len(record.samples) <= _OUTLIERS_UP_TO:
        notes += bias_notes(record)
    if not record.recipe.automatic or not record.fit.variogram.sill:
        return notes
    notes += diagnostics.data_notes(
        record.scores, bool(record.transform or record.transform_scores)
    )
    single = len(record.steps) == 1 and not record.fit.posterior
    if single and len(record.samples) <= _OUTLIERS_UP_TO:
        notes += _outlier_notes(record)
    return notes


def _outlier_notes(record: KrigingRecord) -> list[str]:
    (step,) = record.steps
    (left_out,) = record.exact_columns.leave_one_out()
    deviation = np.sqrt(np.maximum(left_out.variance + step.error, 1e-300))
    zscores = (step.values - left_out.mean) / deviation
    rows = diagnostics.outliers(zscores)
    if not len(rows):
        return []
    return [
        f"{counted(len(rows), 'possible outlier')}, up to {abs(zscores[rows[0]]):.1f} standard "
        "errors from what the neighbors predict: rows "
        f"{record.samples.source.rows(record.samples.rows[0][rows])}. They are kept, and raise the "
        "variogram. Check them for errors, or try a transform."
    ]
