"""From labeled data and the fit options to a model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypedDict

import numpy as np

from xkrige.analysis.model import KrigingModel
from xkrige.analysis.preparation import (
    check_sill,
    fit_steps,
    known_coefficients,
    make_rules,
    prepare,
)
from xkrige.errors import FitWarning, warn
from xkrige.execution.evaluation import plan_grid
from xkrige.fitting import diagnostics
from xkrige.fitting.fit import Fit, is_flat
from xkrige.fitting.recipe import Recipe
from xkrige.samples.arrangement import Samples
from xkrige.samples.extraction import Data
from xkrige.targets.where import Where

_OUTLIERS_UP_TO = 200_000  # beyond, no single sample matters and the check is not worth its time


class FitOptions(TypedDict, total=False):
    """How to build a model. `KrigeAccessor.fit` describes each."""

    variogram: Any
    method: str
    anisotropy: bool | None
    fixed: Mapping[str, Any] | None
    pooled: bool
    priors: Mapping[str, Any] | None
    trend: str | None
    covariates: Any
    mean: Any
    transform: Any
    error_variance: float | str
    neighbors: Any
    duplicates: str
    by: Any


def fit(
    data: Data, value: Any, where: Where | None = None, *, variogram: Any = "auto",
    method: str = "auto", anisotropy: bool | None = None, fixed: Any = None, pooled: bool = True,
    priors: Any = None, mean: Any = None, transform: Any = None, neighbors: Any = "auto",
    **sample_options: Any,
) -> KrigingModel:  # fmt: skip
    """With `where` the model is meant for, its faults are found before the time is spent."""
    recipe = Recipe(variogram, method, anisotropy, fixed, pooled, priors)
    samples = prepare(data, value, transform=transform, **sample_options)
    if where and where.is_raster and not recipe.given:
        plan_grid(samples, where, {"prediction": ()}, len(samples.steps))
    model = fit_samples(samples, recipe, transform, mean, neighbors)
    notes = _notes(model)
    for note in notes:
        warn(note, FitWarning)
    return replace(model, _notes=tuple(notes)) if notes else model


def fit_samples(
    samples: Samples, recipe: Recipe, transform: Any, mean: Any, neighbors: Any
) -> KrigingModel:
    known = known_coefficients(mean, samples)
    rules = make_rules(neighbors, samples.steps, known)
    learned, found = fit_steps(samples.steps, recipe, transform, known)
    if known is not None:
        check_sill(found, "Simple kriging (mean=)")
    return KrigingModel(samples, rules, (), recipe, transform, learned, found)


def variogram_notes(found: Fit, samples: Samples) -> list[str]:
    if found.method == "given":
        steps = [step for step in samples.steps if len(step)]
        constant = all(len(s) > 1 and s.trend.shape[1] == 1 and is_flat(s) for s in steps)
        return ["The values are all equal, so the map is flat. Check the column."] * constant
    return (
        []
        if found.method == "bayes"
        else diagnostics.structure_notes(found.variogram, samples.extent)
    )


def _notes(model: KrigingModel) -> list[str]:
    notes = variogram_notes(model._fit, model._samples)
    if not model._recipe.automatic or not model.variogram.sill:
        return notes
    notes += diagnostics.data_notes(model._steps, model.transform is not None)
    if len(model._steps) == 1 and not model.posterior and len(model._samples) <= _OUTLIERS_UP_TO:
        step, (left_out,) = model._steps[0], model._columns.leave_one_out()
        zscores = (step.values - left_out.mean) / np.sqrt(
            np.maximum(left_out.variance + step.error, 1e-300)
        )
        if len(rows := diagnostics.outliers(zscores)):
            notes.append(
                f"{len(rows):,} possible outlier{'s' * (len(rows) > 1)}, up to "
                f"{abs(zscores[rows[0]]):.1f} standard errors from what the neighbors predict: "
                f"rows {model._samples.source.rows(model._samples.rows[0][rows])}. They are kept, "
                "and raise the variogram. Check them for errors, or try a transform."
            )
    return notes
