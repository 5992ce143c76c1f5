"""The posterior of a Bayesian fit, as users hold it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from xkrige.analysis.summary import Summarized, Summary
from xkrige.fitting.bayes import AXES, GridPosterior
from xkrige.plot.style import AxesArray, SomeAxes
from xkrige.plot.variograms import plot_posterior

if TYPE_CHECKING:  # Matplotlib is optional
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Summarized):
    """What the samples say of the range, the nugget's share of the sill, and the sill."""

    _grid: GridPosterior

    @property
    def probability(self) -> xr.DataArray:
        """Of each node of the grid over `range`, `nugget_share` and `sill`; it sums to 1."""
        coords = dict(zip(AXES, self._grid.axes, strict=True))
        return xr.DataArray(self._grid.probability.copy(), coords, name="probability")

    @property
    def priors(self) -> dict[str, str]:
        """Each parameter's prior, in words."""
        return dict(self._grid.priors)

    def _marginals(self) -> dict[str, pd.Series]:
        return {name: self.probability.sum(set(AXES) - {name}).to_series() for name in AXES}

    @property
    def table(self) -> pd.DataFrame:
        """Each parameter's `mean`, `median`, and the `low` and `high` end of its 95% interval."""
        rows = {}
        for name, mass in self._marginals().items():
            ends = np.interp([0.5, 0.025, 0.975], mass.cumsum() - mass / 2, mass.index)
            rows[name] = [mass @ mass.index, *ends]
        return pd.DataFrame(rows, ["mean", "median", "low", "high"]).T

    def plot(self, ax: "SomeAxes | None" = None) -> "Axes | AxesArray":
        """The three marginal distributions, on three axes, which it returns."""
        return plot_posterior(self._marginals(), self.table, ax)

    def _summary(self) -> Summary:
        priors = {f"prior of {name}": words for name, words in self.priors.items()}
        return Summary(
            "Posterior", priors, {"Parameters": self.table.reset_index(names="parameter")}
        )
