"""The direct and cross sample variograms of several variables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xkrige.analysis.building.preparation import learn_transform
from xkrige.analysis.record import transformed
from xkrige.analysis.several.building import arranged
from xkrige.analysis.several.records import SeveralRecord
from xkrige.analysis.several.secondaries import read_inputs
from xkrige.analysis.summary import Summarized, Summary
from xkrige.errors import InputError
from xkrige.fitting.cross_variograms import Cross, cross_variograms
from xkrige.fitting.empirical import Binning, residuals
from xkrige.fitting.joint_fit import by_least_squares
from xkrige.fitting.least_squares import Weights
from xkrige.fitting.recipe import Recipe, SomeFamilies
from xkrige.plot.cross_variograms import plot_cross_variograms
from xkrige.plot.style import AxesArray
from xkrige.samples.extraction import Data
from xkrige.samples.selection import Name
from xkrige.variogram.coregionalization import Coregionalization


@dataclass(frozen=True, eq=False, repr=False)
class CrossVariograms(Summarized):
    """The sample variograms of several variables. Made by `.krige.variogram` from a list.

    Two variables have a cross variogram at the places that they share. If those are few, they have
    a cross covariance in its place, from all their samples.

    Attributes:
        names: The variables.
    """

    names: tuple[str, ...]
    _crosses: Sequence[Cross]
    _unit: str | None

    @property
    def table(self) -> pd.DataFrame:
        """A row for each bin of each pair: `first`, `second`, `distance`, `pairs`, the
        `semivariance` or the `covariance`, and any `azimuth`."""
        parts = [
            pd.DataFrame(
                {"first": self.names[own.first], "second": self.names[own.second]}
                | ({"azimuth": own.azimuth} if own.tolerance < 90 else {})
                | {"distance": own.distance, "pairs": own.pairs}
                | {"covariance" if own.is_covariance else "semivariance": own.values}
            )
            for own in self._crosses
        ]
        return pd.concat(parts, ignore_index=True)

    def fit(
        self, variogram: SomeFamilies = "auto", *, weights: Weights = "pairs/distance2"
    ) -> Coregionalization:
        """A valid model by least squares.

        Args:
            variogram: Families, as in `.krige.fit_cokriging`.
            weights: Of the bins: "pairs/distance2" or "pairs".
        """
        recipe = Recipe(variogram, "wls", wls={"weights": weights})
        return by_least_squares(self._crosses, self.names, recipe, np.zeros(len(self.names))).model

    def plot(
        self, model: Coregionalization | None = None, ax: AxesArray | None = None
    ) -> AxesArray:
        """A triangle of panels, with a model if one is given. Returns the square of axes."""
        return plot_cross_variograms(self._crosses, self.names, model, self._unit, ax)

    def _summary(self) -> Summary:
        return Summary(f"Sample variograms of {', '.join(self.names)}", {}, {"Bins": self.table})


def sample_variograms(
    data: Data, names: Sequence[Name], options: Mapping[str, object], binning: Binning
) -> CrossVariograms:
    if options.get("vertical") or options.get("time"):
        raise InputError(
            "Cross variograms are on the ground; with vertical= or time=, take one value."
        )
    inputs = read_inputs(data, names, None, options)
    samples = arranged(inputs)[0]
    steps = [
        transformed(own.steps, learn_transform(each.settings.transform, own.steps))[0]
        for each, own in zip(inputs, samples.values(), strict=True)
    ]
    crosses = cross_variograms(list(map(residuals, steps)), binning)
    return CrossVariograms(tuple(samples), crosses, samples[inputs[0].name].unit)


def of_record(record: SeveralRecord, binning: Binning) -> CrossVariograms:
    """Of the values that it kriges."""
    parts = list(record.parts.values())
    crosses = cross_variograms([residuals(part.scores[0]) for part in parts], binning)
    return CrossVariograms(tuple(record.parts), crosses, parts[0].samples.unit)
