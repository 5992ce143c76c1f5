"""The disjunctive kriging model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack, overload

import xarray as xr

from xkrige.analysis import description, prediction
from xkrige.analysis.folds import Scheme, SomeFolds, map_area
from xkrige.analysis.options import (
    Numbers,
    check_keywords,
    distinct_numbers,
    make_request,
    make_where,
)
from xkrige.analysis.prediction import Result
from xkrige.analysis.probability_validation import ProbabilityValidation, validate_probabilities
from xkrige.analysis.record import DisjunctiveRecord
from xkrige.analysis.sample_variogram import plot_fit
from xkrige.analysis.saving import codecs
from xkrige.analysis.summary import Summary
from xkrige.compiled.jit import Array
from xkrige.geo.cf.coordinates import Labeled
from xkrige.models.model import Model
from xkrige.targets.where import Places, SomeBorder, SomeTarget, TargetOptions
from xkrige.variogram.model import Variogram

if TYPE_CHECKING:  # Matplotlib is optional
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class DisjunctiveModel(Model[DisjunctiveRecord]):
    """Kriging of a Hermite expansion. Made by `.krige.fit_disjunctive`."""

    _codec = codecs.DISJUNCTIVE

    @property
    def variogram(self) -> Variogram:
        """Of the transformed values; for normal scores it is scaled to a sill of 1."""
        return self._record.variogram

    @property
    def coefficients(self) -> Array:
        """Of the orthonormal Hermite polynomials Heₖ/√k!, from order 0, which is the mean."""
        return self._record.coefficients.copy()

    @overload
    def predict(
        self,
        target: Labeled | None = None,
        *,
        quantiles: Numbers | None = None,
        thresholds: Numbers | None = None,
        variance: bool = True,
        **options: Unpack[TargetOptions],
    ) -> xr.Dataset: ...
    @overload
    def predict(
        self,
        target: Places,
        *,
        quantiles: Numbers | None = None,
        thresholds: Numbers | None = None,
        variance: bool = True,
        **options: Unpack[TargetOptions],
    ) -> Result: ...
    def predict(
        self,
        target: SomeTarget | None = None,
        *,
        quantiles: Numbers | None = None,
        thresholds: Numbers | None = None,
        variance: bool = True,
        **options: Unpack[TargetOptions],
    ) -> Result:
        """As `KrigingModel.predict`. Exceedance probabilities are sorted by threshold and brought
        into [0, 1] and into order; the layer `corrected` counts how many changed."""
        check_keywords(options, TargetOptions, "predict")
        request = make_request(quantiles, thresholds, variance)
        return prediction.predict_disjunctive(self._record, make_where(target, options), request)

    def cross_validate(
        self,
        folds: SomeFolds | None = None,
        *,
        thresholds: Numbers | None = None,
        block_size: float | None = None,
        seed: int = 0,
        as_map: bool = False,
        border: SomeBorder | None = None,
    ) -> ProbabilityValidation:
        """Brier scores of the samples' probabilities, as predicted from the others, at the
        `thresholds` or else the quartiles. See `KrigingModel.cross_validate`."""
        scheme = Scheme(folds, block_size, False, seed, as_map, map_area(as_map, border))
        return validate_probabilities(
            self._record, scheme, distinct_numbers("thresholds", thresholds)
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The variogram over the sample variogram. Returns the axes."""
        record = self._record
        transform = record.anamorphosis.transform
        return plot_fit(record.samples, record.steps, transform, record.variogram, ax)

    def _summary(self) -> Summary:
        return description.disjunctive_summary(self._record)
