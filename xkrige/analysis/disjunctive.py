"""The disjunctive kriging model."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from xkrige.analysis.base import Model, make_where, request_levels
from xkrige.analysis.building import fit_samples, variogram_notes
from xkrige.analysis.preparation import (
    check_sill,
    learn_transform,
    make_request,
    prepare,
    transformed,
)
from xkrige.analysis.sample_variogram import model_sample_variogram
from xkrige.analysis.summary import Summary
from xkrige.compiled.jit import Array
from xkrige.errors import FitError, FitWarning, InputError, check_choice, check_count, warn
from xkrige.fitting.recipe import Recipe
from xkrige.methods.disjunctive import Anamorphosis, DisjunctivePredictor
from xkrige.methods.transforms import BoxCox, hermite
from xkrige.samples.extraction import Data
from xkrige.solve.columns import Column, Columns, Scaled
from xkrige.targets.where import TargetOptions
from xkrige.variogram.model import Variogram

MOST_TERMS = 100
_FARTHEST = 8


@dataclass(frozen=True, eq=False, repr=False)
class DisjunctiveModel(Model):
    """Kriging of a Hermite expansion. Made by `.krige.fit_disjunctive`."""

    _transform_option: Any
    _anamorphosis: Anamorphosis
    _variogram: Variogram
    _terms: int

    @property
    def variogram(self) -> Variogram:
        """Of the transformed values; for normal scores it is scaled to a sill of 1."""
        return self._variogram

    @functools.cached_property
    def _coefficients(self) -> Array:
        return self._anamorphosis.coefficients(self._terms)

    @property
    def coefficients(self) -> Array:
        """Of the orthonormal Hermite polynomials Heₖ/√k!, from order 0, which is the mean."""
        return self._coefficients.copy()

    @functools.cached_property
    def _columns(self) -> Columns:
        steps = transformed(self._samples.steps, self._anamorphosis.transform)
        scores = [self._anamorphosis.scores(step.values) for step in steps]
        if (farthest := np.abs(np.concatenate(scores)).max()) > _FARTHEST:
            raise InputError(
                f"A sample lies {farthest:.3g} standard deviations from the mean, where the "
                "expansion means nothing. The mean and the sill must be those of the transformed "
                "values."
            )
        factors = [hermite(own, self._terms) for own in scores]
        unit = Scaled(self._variogram * (1 / self._variogram.sill))
        columns = [
            Column(step, values[order], unit, order)
            for order in range(1, self._terms + 1)
            for step, values in zip(steps, factors, strict=True)
        ]
        return Columns(columns, self._rules)

    def predict(
        self,
        target: Any = None,
        *,
        quantiles: float | Sequence[float] | None = None,
        thresholds: float | Sequence[float] | None = None,
        variance: bool = True,
        **options: Unpack[TargetOptions],
    ) -> Any:
        """As `KrigingModel.predict`. Exceedance probabilities are sorted by threshold and brought
        into [0, 1] and into order; the layer `corrected` counts how many changed."""
        request = make_request(quantiles, thresholds, variance, ordered=True)
        predictor = DisjunctivePredictor(
            self._columns, self._anamorphosis, self._coefficients, request
        )
        where, identity = make_where(target, options, "predict"), repr(self._anamorphosis)
        return self._evaluate(
            predictor, where, identity, self._record(), levels=request_levels(request)
        )

    def plot(self, ax: Any = None) -> Any:
        """The variogram over the sample variogram. Returns the axes."""
        transform = self._anamorphosis.transform
        steps = transformed(self._samples.steps, transform)
        return model_sample_variogram(self._samples, steps, self._variogram, transform).plot(
            self._variogram, ax
        )

    def _record(self) -> dict[str, Any]:
        return {
            "variogram": repr(self._variogram),
            "method": f"disjunctive, {self._terms} terms",
            "transform": str(self._anamorphosis.transform or "none"),
        }

    def _summary(self) -> Summary:
        facts = self._record() | {"variogram": str(self._variogram)} | self._facts()
        facts |= {"mean": self._coefficients[0], "variance": np.sum(self._coefficients[1:] ** 2)}
        return Summary(
            f"Disjunctive kriging of {self._samples.source.name}", facts, {}, self._notes
        )


def fit_disjunctive(
    data: Data, value: Any, *, variogram: Any, method: str, anisotropy: bool | None, fixed: Any,
    transform: Any, mean: float | None, terms: int, neighbors: Any, duplicates: str, by: Any,
) -> DisjunctiveModel:  # fmt: skip
    check_choice("method", method, ("auto", "wls", "ml", "reml"))
    if check_count("terms", terms) > MOST_TERMS:
        raise InputError(f"terms={terms} is above {MOST_TERMS}; the last ones add nothing.")
    scores = isinstance(transform, str) and transform == "normal_score"
    if scores and mean is not None:
        raise InputError("Normal scores have a mean of 0; mean= goes with another transform.")
    samples = prepare(data, value, transform=transform, duplicates=duplicates, by=by)
    learned = learn_transform(transform, samples.steps)
    option = BoxCox(learned.exponent) if transform == "boxcox" else transform  # type: ignore[union-attr]
    # The expansion is of the samples' own distribution, so a fitted sill must be their variance.
    spread = np.concatenate([step.values for step in transformed(samples.steps, learned)]).var()
    recipe = Recipe(variogram, method, anisotropy, fixed, sill=1.0 if scores else float(spread))
    model = fit_samples(samples, recipe, option, 0 if scores else mean, neighbors)
    check_sill(model._fit, "Disjunctive kriging")
    if not (sill := model.variogram.sill):
        raise FitError("The values are all equal, so they have no distribution to expand.")
    notes = variogram_notes(model._fit, samples)
    if scores and not math.isclose(sill, 1, rel_tol=1e-3):
        notes.append(
            f"Normal scores have a variance of 1, so the sill of {sill:.4g} is scaled to 1."
        )
    for note in notes:
        warn(note, FitWarning)
    found = model.variogram * (1 / sill) if scores else model.variogram
    center = 0.0 if scores else float(model.coefficients.mean())
    anamorphosis = Anamorphosis(model.transform, center, math.sqrt(found.sill))
    rules = replace(model._rules, known=np.zeros(1))
    return DisjunctiveModel(samples, rules, tuple(notes), option, anamorphosis, found, terms)
