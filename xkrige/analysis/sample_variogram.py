"""Sample variograms, clouds and maps, as users hold them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xkrige.analysis.preparation import learn_transform, prepare, transformed
from xkrige.analysis.summary import Summarized, Summary
from xkrige.errors import FitWarning, check_choice, warn
from xkrige.fitting import empirical
from xkrige.fitting.diagnostics import structure_notes
from xkrige.fitting.empirical import Binning, Empirical
from xkrige.fitting.least_squares import fit_least_squares, penalized
from xkrige.fitting.template import check_fixed, parse_candidates, templates
from xkrige.geo.crs import distance_unit
from xkrige.samples.arrangement import Samples
from xkrige.samples.extraction import Data
from xkrige.solve.observations import Observations
from xkrige.variogram.model import Variogram


@dataclass(frozen=True, eq=False, repr=False)
class SampleVariogram(Summarized):
    """Semivariance by distance, and perhaps by direction. Made by `.krige.variogram`."""

    _bins: Empirical
    _name: str
    _unit: str | None
    _estimator: str = "matheron"

    @property
    def table(self) -> pd.DataFrame:
        """The mean `distance`, `semivariance` and `pairs` of each bin that holds pairs, and its
        `azimuth` if directional."""
        names = ["distance", "semivariance", "pairs", *["azimuth"] * (self._bins.tolerance < 90)]
        return pd.DataFrame({name: getattr(self._bins, name) for name in names})

    @property
    def sampled(self) -> bool:
        """Whether some bins use a random part of their pairs."""
        return self._bins.sampled

    def fit(
        self,
        variogram: str | Sequence[str] = ("spherical", "exponential"),
        *,
        weights: str = "pairs/distance2",
        anisotropy: bool | None = None,
        fixed: Mapping[str, Any] | None = None,
    ) -> Variogram:
        """Fit a nugget and structures by weighted least squares; no starting values are needed.

        Args:
            variogram: A family such as "spherical"; nested ones as in "exponential+spherical";
                or a list of these, of which the best fit is returned.
            weights: "pairs/distance2", "pairs", "cressie" (pairs over the squared model) or "none".
            anisotropy: By default it is fitted if there are three or more directions.
            fixed: Parameters to hold, such as {"nugget": 0}.
        """
        rivals = parse_candidates(variogram)
        if anisotropy is None and len(set(self._bins.azimuth % 180)) > 2:
            anisotropy = True
        options = templates(rivals, self._bins.extent, anisotropy, check_fixed(fixed, rivals))
        fits = [(option, *fit_least_squares(self._bins, option, weights)) for option in options]
        best = min(fits, key=lambda fit: penalized(fit[0], fit[2]))[1]
        for note in structure_notes(best, self._bins.extent):
            warn(note, FitWarning)
        return best

    def plot(self, variogram: Variogram | None = None, ax: Any = None) -> Any:
        """The bins with their pair counts, and a variogram through them. Returns the axes."""
        from xkrige.plot.variograms import plot_variogram

        return plot_variogram(self._bins, variogram, self._name, self._unit, ax)

    def _summary(self) -> Summary:
        facts = {"estimator": self._estimator}
        facts["pairs"] = f"{self._bins.pairs.sum():,}" + ", sampled at long lags" * self.sampled
        return Summary(f"Sample variogram of {self._name}", facts, {"Bins": self.table})


class VariogramCloud(pd.DataFrame):
    """A table of every pair of samples within a distance. Made by `.krige.variogram_cloud`.

    It has the labels of the `first` and `second` sample, their `distance` and `azimuth`, half their
    squared difference (`semivariance`), and the product of their departures from the mean or the
    trend (`covariance`). For a series it has the `step` too.
    """

    def plot(self, kind: str = "semivariance", ax: Any = None) -> Any:
        """The "semivariance" or the "covariance" of each pair by distance. Returns the axes."""
        from xkrige.plot.variograms import plot_cloud

        check_choice("kind", kind, ("semivariance", "covariance"))
        return plot_cloud(
            self["distance"], self[kind], kind, self.attrs["of"], self.attrs["unit"], ax
        )


def _described(samples: Samples, transform: Any) -> tuple[str, str | None]:
    name = samples.source.name + (f" ({transform})" if transform else "")
    return name + ", residuals" * bool(samples.trend.text), distance_unit(samples.frame.crs)


def _residuals(
    data: Data, value: Any, transform: Any = None, **options: Any
) -> tuple[Samples, list[Observations], tuple[str, str | None]]:
    samples = prepare(data, value, transform=transform, **options)
    learned = learn_transform(transform, samples.steps)
    steps = [empirical.residuals(step) for step in transformed(samples.steps, learned)]
    return samples, steps, _described(samples, learned)


def sample_variogram(data: Data, value: Any, binning: Binning, **options: Any) -> SampleVariogram:
    _, steps, described = _residuals(data, value, **options)
    return SampleVariogram(
        empirical.sample_variogram(steps, binning), *described, binning.estimator
    )


def model_sample_variogram(
    samples: Samples,
    steps: Sequence[Observations],
    variogram: Variogram,
    transform: Any,
    **options: Any,
) -> SampleVariogram:
    """The sample variogram to show a model against: by default along its axes, if it has any."""
    turned = [s.azimuth for s in variogram.structures if s.ratio < 1 or s.zonal]
    if turned and not options:
        options = {"bins": 12, "azimuth": [turned[0], (turned[0] + 90) % 180]}
    binning = Binning(**options)
    found = empirical.sample_variogram([empirical.residuals(step) for step in steps], binning)
    return SampleVariogram(found, *_described(samples, transform), binning.estimator)


def variogram_cloud(
    data: Data, value: Any, max_distance: float | None, **options: Any
) -> VariogramCloud:
    samples, steps, described = _residuals(data, value, **options)
    source, tables = samples.source, []
    for number, pairs in enumerate(empirical.pair_cloud(steps, max_distance)):
        step, rows = steps[number], samples.rows[number]
        lags, (a, b) = np.diff(step.coordinates[pairs], axis=1)[:, 0], step.values[pairs].T
        first, second = np.sort(source.position[rows[pairs]], axis=1).T
        table = pd.DataFrame(
            {
                "first": source.index.to_flat_index()[first],
                "second": source.index.to_flat_index()[second],
                "distance": np.linalg.norm(lags, axis=1),
                "azimuth": np.degrees(np.arctan2(lags[:, 0], lags[:, 1])) % 180,
                "semivariance": (a - b) ** 2 / 2,
                "covariance": a * b,
            }
        ).iloc[np.lexsort((second, first))]
        tables.append(
            table.assign(step=[source.steps.index[number]] * len(table))
            if source.steps.sizes
            else table
        )
    cloud = VariogramCloud(pd.concat(tables, ignore_index=True))
    cloud.attrs["of"], cloud.attrs["unit"] = described
    return cloud


def variogram_map(data: Data, value: Any, binning: Binning, **options: Any) -> xr.DataArray:
    _, steps, (name, unit) = _residuals(data, value, **options)
    lags, semivariance, pairs, sampled = empirical.variogram_map(steps, binning)
    dims, units = ("lag_y", "lag_x"), {"units": unit} if unit else {}
    coords: dict[str, Any] = {dim: (dim, lags, units) for dim in dims}
    attrs = {"long_name": f"semivariance of {name}", "sampled": int(sampled)}
    return xr.DataArray(
        semivariance, coords | {"pairs": (dims, pairs)}, dims, "semivariance", attrs
    )
