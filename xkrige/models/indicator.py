"""The indicator kriging model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack, overload

import pandas as pd
import xarray as xr

from xkrige.analysis import description, prediction
from xkrige.analysis.folds import Scheme, SomeFolds, map_area
from xkrige.analysis.options import Numbers, check_keywords, make_request, make_where
from xkrige.analysis.prediction import Draws, Result
from xkrige.analysis.probability_validation import ProbabilityValidation, validate_probabilities
from xkrige.analysis.record import IndicatorRecord
from xkrige.analysis.sample_variogram import plot_fit
from xkrige.analysis.saving import codecs
from xkrige.analysis.summary import Summary
from xkrige.errors import check_choice
from xkrige.execution.results import level_name
from xkrige.geo.cf.coordinates import Labeled
from xkrige.models.model import Model
from xkrige.targets.where import Places, SomeBorder, SomeTarget, TargetOptions

if TYPE_CHECKING:  # Matplotlib is optional
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class IndicatorModel(Model[IndicatorRecord]):
    """Probabilities of exceeding thresholds, or of classes. Made by `.krige.fit_indicator`."""

    _codec = codecs.INDICATOR

    @property
    def variograms(self) -> pd.Series:
        """The variogram of each threshold's or class's indicator."""
        return description.indicator_variograms(self._record)

    @overload
    def predict(
        self,
        target: Labeled | None = None,
        *,
        quantiles: Numbers | None = None,
        thresholds: Numbers | None = None,
        correct: bool = True,
        **options: Unpack[TargetOptions],
    ) -> xr.Dataset: ...
    @overload
    def predict(
        self,
        target: Places,
        *,
        quantiles: Numbers | None = None,
        thresholds: Numbers | None = None,
        correct: bool = True,
        **options: Unpack[TargetOptions],
    ) -> Result: ...
    def predict(
        self,
        target: SomeTarget | None = None,
        *,
        quantiles: Numbers | None = None,
        thresholds: Numbers | None = None,
        correct: bool = True,
        **options: Unpack[TargetOptions],
    ) -> Result:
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
        check_keywords(options, TargetOptions, "predict")
        record = self._record
        if thresholds is None and not record.categorical:
            thresholds = record.levels
        request = make_request(quantiles, thresholds, variance=False)
        return prediction.predict_indicator(record, make_where(target, options), request, correct)

    def simulate(
        self,
        target: SomeTarget | None = None,
        *,
        realizations: int = 1,
        seed: int | None = None,
        **options: Unpack[TargetOptions],
    ) -> xr.DataArray:
        """Draw maps in which each point has its kriged probabilities, as `KrigingModel.simulate`.

        With thresholds they hold values. Classes that are whole numbers come as those; others as
        0, 1, ..., which the attributes `flag_values` and `flag_meanings` explain.
        """
        check_keywords(options, TargetOptions, "simulate")
        draws = Draws(realizations, seed, conditional=True)
        return prediction.simulate_indicator(self._record, make_where(target, options), draws)

    def cross_validate(
        self,
        folds: SomeFolds | None = None,
        *,
        block_size: float | None = None,
        seed: int = 0,
        as_map: bool = False,
        border: SomeBorder | None = None,
    ) -> ProbabilityValidation:
        """Brier scores of the samples' probabilities, as predicted from the others. The options
        are those of `KrigingModel.cross_validate`."""
        scheme = Scheme(folds, block_size, False, seed, as_map, map_area(as_map, border))
        return validate_probabilities(self._record, scheme)

    def plot(self, level: float | str | None = None, ax: "Axes | None" = None) -> "Axes":
        """One threshold's or class's variogram, by default the middle one's. Returns the axes."""
        record = self._record
        names = [level_name(each) for each in record.levels]
        name = names[len(names) // 2] if level is None else level_name(level)
        check_choice("level", name, names)
        number = names.index(name)
        words = f"is {name}" if record.categorical else f"above {name}"
        return plot_fit(record.samples, record.steps[number], words, record.variograms[number], ax)

    def _summary(self) -> Summary:
        return description.indicator_summary(self._record)
