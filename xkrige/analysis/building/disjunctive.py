"""The record of a disjunctive model."""

import math
from dataclasses import replace

import numpy as np

from xkrige.analysis.building.kriging import fit_samples, variogram_notes
from xkrige.analysis.building.layout_notes import anisotropy_notes, repeat_notes
from xkrige.analysis.building.preparation import learn_transform, prepare, warn_of_limits
from xkrige.analysis.options import Settings
from xkrige.analysis.record import DisjunctiveRecord, transformed
from xkrige.errors import FitError, FitWarning, InputError, check_count, warn
from xkrige.fitting.fit import check_sill
from xkrige.methods.disjunctive import Anamorphosis
from xkrige.methods.transforms import BoxCox
from xkrige.samples.extraction import Data, attributes_of

MOST_TERMS = 100


def fit_disjunctive(data: Data, settings: Settings, terms: int) -> DisjunctiveRecord:
    if check_count("terms", terms) > MOST_TERMS:
        raise InputError(f"terms={terms} is above {MOST_TERMS}; the last ones add nothing.")
    scores = settings.transform == "normal_score"
    if scores and settings.mean is not None:
        raise InputError("Normal scores have a mean of 0; mean= goes with another transform.")
    samples = prepare(data, settings)
    warn_of_limits(samples, "Disjunctive kriging")
    learned = learn_transform(settings.transform, samples.steps)
    if settings.transform == "boxcox":
        assert isinstance(learned, BoxCox)
        settings = replace(settings, transform=BoxCox(learned.exponent, shift=learned.shift))
    # The expansion is of the samples' own distribution, so a fitted sill must be their variance.
    if scores:
        settings = replace(settings, recipe=replace(settings.recipe, sill=1.0), mean=0)
    else:
        values = np.concatenate([step.values for step in transformed(samples.steps, learned)])
        settings = replace(settings, recipe=replace(settings.recipe, sill=float(values.var())))
    gaussian = fit_samples(samples, settings, ties=False)
    check_sill(gaussian.fit, "Disjunctive kriging")
    variogram = gaussian.fit.variogram
    if not variogram.sill:
        raise FitError("The values are all equal, so they have no distribution to expand.")
    notes = variogram_notes(gaussian.fit, samples) + repeat_notes(samples, settings.recipe)
    notes += anisotropy_notes(gaussian.fit, samples, settings.recipe)
    if scores and not math.isclose(variogram.sill, 1, rel_tol=1e-3):
        notes.append(
            f"Normal scores have a variance of 1, so the sill of {variogram.sill:.4g} is scaled "
            "to 1."
        )
    for note in notes:
        warn(note, FitWarning)
    if scores:
        variogram *= 1 / variogram.sill
    center = 0.0 if scores else float(np.nanmean(gaussian.statistics.coefficients))
    anamorphosis = Anamorphosis(gaussian.transform, center, math.sqrt(variogram.sill))
    rules = replace(gaussian.rules, known=np.zeros(1))
    return DisjunctiveRecord(
        samples,
        rules,
        tuple(notes),
        settings.transform,
        anamorphosis,
        variogram,
        terms,
        attributes=attributes_of(data, settings.selection),
    )
