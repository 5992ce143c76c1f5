"""Sample variograms, clouds and maps, as users hold them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, get_args, overload

import numpy as np
import pandas as pd
import xarray as xr

from xkrige.analysis.building.preparation import learn_transform, prepare
from xkrige.analysis.lag_table import SomeTable, bins_of
from xkrige.analysis.options import Settings
from xkrige.analysis.record import transformed
from xkrige.analysis.summary import Summarized, Summary
from xkrige.errors import FitWarning, InputError, check_choice, warn
from xkrige.fitting import empirical
from xkrige.fitting.diagnostics import structure_notes
from xkrige.fitting.empirical import Binning, Empirical
from xkrige.fitting.forms import Builder
from xkrige.fitting.further_lags import fit_to_lags, lag_variogram, layout_of_lags, misfit_at_lags
from xkrige.fitting.least_squares import Weights, fit_least_squares, penalized, squared_misfit
from xkrige.fitting.recipe import Fixed, SomeFamilies
from xkrige.fitting.template import (
    check_anisotropy,
    check_fixed,
    is_zonal,
    parse_candidates,
    templates,
)
from xkrige.methods.transforms import Transform
from xkrige.plot.further_lags import plot_lags
from xkrige.plot.variograms import plot_cloud, plot_variogram
from xkrige.samples.arrangement import Samples
from xkrige.samples.axes import Axis
from xkrige.samples.extraction import Data
from xkrige.solve.observations import Observations
from xkrige.variogram.model import Variogram, all_factors

if TYPE_CHECKING:  # Matplotlib is optional
    from matplotlib.axes import Axes

CloudKind = Literal["semivariance", "covariance"]


@dataclass(frozen=True, eq=False, repr=False)
class SampleVariogram(Summarized):
    """Semivariance by distance, and perhaps by direction. Made by `.krige.variogram`, or by
    `from_table`."""

    _bins: Empirical
    _name: str
    _unit: str | None
    _estimator: str = "matheron"
    _axes: tuple[Axis, ...] = ()

    @classmethod
    def from_table(cls, table: SomeTable, *, tolerance: float = 22.5) -> "SampleVariogram":
        """Lags from a book or another program, to fit and to plot.

        Args:
            table: With the columns `distance` and `semivariance`, and perhaps `pairs` (else each
                row counts as one) and `azimuth`; or gstat's `dist`, `gamma`, `np` and `dir.hor`.
                If every azimuth is 0, the lags are taken to be in all directions.
            tolerance: How many degrees to either side each azimuth stands for.
        """
        return cls(bins_of(table, tolerance), "the table", None, "given")

    @property
    def table(self) -> pd.DataFrame:
        """The mean `distance`, `semivariance` and `pairs` of each bin that holds pairs, and its
        `azimuth` if directional. Over further axes there is its mean `time_lag` or `vertical_lag`,
        and then its `direction`: "horizontal" or "vertical"."""
        names = ["distance", "semivariance", "pairs"]
        if self._bins.tolerance < 90:
            names.append("azimuth")
        table = pd.DataFrame({name: getattr(self._bins, name) for name in names})
        for number, (name, lags) in enumerate(self._bins.lags.items(), 1):
            table.insert(number, f"{name}_lag", lags)
        if "vertical" in self._bins.classes:
            table["direction"] = np.where(self._bins.classes["vertical"], "vertical", "horizontal")
        return table

    @property
    def sampled(self) -> bool:
        """Whether some bins use a random part of their pairs."""
        return self._bins.sampled

    @overload
    def fit(
        self,
        variogram: SomeFamilies = ("spherical", "exponential"),
        *,
        weights: Weights = "pairs/distance2",
        anisotropy: bool | None = None,
        fixed: Fixed | None = None,
        return_misfit: Literal[False] = False,
    ) -> Variogram: ...
    @overload
    def fit(
        self,
        variogram: SomeFamilies = ("spherical", "exponential"),
        *,
        weights: Weights = "pairs/distance2",
        anisotropy: bool | None = None,
        fixed: Fixed | None = None,
        return_misfit: Literal[True],
    ) -> tuple[Variogram, float]: ...
    def fit(
        self,
        variogram: SomeFamilies = ("spherical", "exponential"),
        *,
        weights: Weights = "pairs/distance2",
        anisotropy: bool | None = None,
        fixed: Fixed | None = None,
        return_misfit: bool = False,
    ) -> Variogram | tuple[Variogram, float]:
        """Fit a nugget and structures by weighted least squares; no starting values are needed.

        Args:
            variogram: A family such as "spherical"; nested ones as in "exponential+spherical"
                or "spherical+zonal spherical"; or a list of these, of which the best fit is
                returned.
            weights: "pairs/distance2", "pairs", "cressie" (pairs over the squared model) or "none".
            anisotropy: By default it is fitted if there are three or more directions, and no
                zonal structure.
            fixed: Parameters to hold, such as {"nugget": 0}.
            return_misfit: Return the variogram and its `misfit`.
        """
        check_choice("return_misfit", return_misfit, (True, False))
        rivals = parse_candidates(variogram)
        zonal = any(is_zonal(name) for families in rivals for name in families)
        if anisotropy is None and len(set(self._bins.azimuth % 180)) > 2 and not zonal:
            anisotropy = True
        held = check_fixed(fixed, rivals)
        if self._bins.lags:
            builder = Builder(layout_of_lags(self._bins), held, check_anisotropy(anisotropy, held))
            found = [fit_to_lags(self._bins, builder.named(own), weights) for own in rivals]
            best = min(found, key=lambda fit: fit[1])[0]
        else:
            options = templates(rivals, self._bins.extent, anisotropy, held)
            fits = [(option, *fit_least_squares(self._bins, option, weights)) for option in options]
            best = min(fits, key=lambda fit: penalized(fit[0], fit[2]))[1]
        for note in structure_notes(best, self._bins.extent, self._unit):
            warn(note, FitWarning)
        return (best, self.misfit(best, weights=weights)) if return_misfit else best

    def misfit(self, variogram: Variogram, *, weights: Weights = "pairs/distance2") -> float:
        """The weighted sum of squares between the bins and a variogram, which `fit` makes least.
        It is gstat's `SSErr`, and compares only fits to the same bins with the same weights."""
        if not isinstance(variogram, Variogram):
            raise InputError(f"misfit takes a variogram, such as fit returns, not {variogram!r}.")
        return (misfit_at_lags if self._bins.lags else squared_misfit)(
            self._bins, variogram, weights
        )

    def plot(self, variogram: Variogram | None = None, ax: "Axes | None" = None) -> "Axes":
        """The bins with their pair counts, and a variogram through them. Returns the axes."""
        if self._axes:
            units = {"distance": self._unit} | {axis.role: axis.unit for axis in self._axes}
            return plot_lags(self._bins, variogram, self._name, units, ax)
        return plot_variogram(self._bins, variogram, self._name, self._unit, ax)

    def _summary(self) -> Summary:
        facts = {"estimator": self._estimator, "pairs": f"{self._bins.pairs.sum():,}"}
        if self.sampled:
            facts["pairs"] += ", sampled at long lags"
        return Summary(f"Sample variogram of {self._name}", facts, {"Bins": self.table})


class VariogramCloud(pd.DataFrame):
    """A table of every pair of samples within a distance. Made by `.krige.variogram_cloud`.

    It has the labels of the `first` and `second` sample, their `distance` and `azimuth`, half their
    squared difference (`semivariance`), and the product of their departures from the mean or the
    trend (`covariance`). For a series it has the `step` too.
    """

    def plot(self, kind: CloudKind = "semivariance", ax: "Axes | None" = None) -> "Axes":
        """The "semivariance" or the "covariance" of each pair by distance. Returns the axes."""
        check_choice("kind", kind, get_args(CloudKind))
        return plot_cloud(
            self["distance"], self[kind], kind, self.attrs["of"], self.attrs["unit"], ax
        )


def _name(samples: Samples, scale: Transform | str | None) -> str:
    name = f"{samples.source.name} ({scale})" if scale else samples.source.name
    return f"{name}, residuals" if samples.trend.text else name


def _residuals(data: Data, settings: Settings) -> tuple[Samples, list[Observations], str]:
    """The samples, their transformed values less the trend, and what to call these."""
    samples = prepare(data, settings)
    transform = learn_transform(settings.transform, samples.steps)
    steps = [empirical.residuals(step) for step in transformed(samples.steps, transform)]
    return samples, steps, _name(samples, transform)


def sample_variogram(data: Data, settings: Settings, binning: Binning) -> SampleVariogram:
    return _binned(*_residuals(data, settings), binning)


def _binned(
    samples: Samples, steps: list[Observations], name: str, binning: Binning
) -> SampleVariogram:
    axes = samples.source.axes
    if binning.lags is not None and not axes:
        raise InputError("lags= are those along a further axis; name it with vertical= or time=.")
    bins = (lag_variogram if axes else empirical.sample_variogram)(steps, binning)
    return SampleVariogram(bins, name, samples.unit, binning.estimator, axes)


def _on_the_ground(settings: Settings, what: str) -> Settings:
    if settings.selection.vertical or settings.selection.time:
        raise InputError(
            f"A variogram {what} is of lags on the ground. For each level or time apart, use by=; "
            "for lags along them, .krige.variogram."
        )
    return settings


def binning_for(variogram: Variogram) -> Binning:
    """The bins to show a variogram against: along its axes, if it has any."""
    turned = [s.azimuth for s in all_factors(variogram) if s.ratio < 1 or s.zonal]
    return Binning(bins=12, azimuth=[turned[0], (turned[0] + 90) % 180]) if turned else Binning()


def model_sample_variogram(
    samples: Samples, steps: Sequence[Observations], scale: Transform | str | None, binning: Binning
) -> SampleVariogram:
    """Of the values that a model kriges, which are `steps` on the named `scale`."""
    return _binned(samples, list(map(empirical.residuals, steps)), _name(samples, scale), binning)


def plot_fit(
    samples: Samples,
    steps: Sequence[Observations],
    scale: Transform | str | None,
    variogram: Variogram,
    ax: "Axes | None" = None,
) -> "Axes":
    """A model's variogram over the sample variogram of the values that it kriges."""
    return model_sample_variogram(samples, steps, scale, binning_for(variogram)).plot(variogram, ax)


def variogram_cloud(data: Data, settings: Settings, max_distance: float | None) -> VariogramCloud:
    samples, steps, name = _residuals(data, _on_the_ground(settings, "cloud"))
    source, tables = samples.source, []
    labels = source.index.to_flat_index()
    for number, pairs in enumerate(empirical.pair_cloud(steps, max_distance)):
        step, rows = steps[number], samples.rows[number]
        lags = np.diff(step.coordinates[pairs], axis=1)[:, 0]
        one, other = step.values[pairs].T
        first, second = np.sort(source.position[rows[pairs]], axis=1).T
        columns = {
            "first": labels[first],
            "second": labels[second],
            "distance": np.linalg.norm(lags, axis=1),
            "azimuth": np.degrees(np.arctan2(lags[:, 0], lags[:, 1])) % 180,
            "semivariance": (one - other) ** 2 / 2,
            "covariance": one * other,
        }
        if source.steps.sizes:
            columns["step"] = [source.steps.index[number]] * len(pairs)
        tables.append(pd.DataFrame(columns).iloc[np.lexsort((second, first))])
    cloud = VariogramCloud(pd.concat(tables, ignore_index=True))
    cloud.attrs.update(of=name, unit=samples.unit)
    return cloud


def variogram_map(data: Data, settings: Settings, binning: Binning) -> xr.DataArray:
    samples, steps, name = _residuals(data, _on_the_ground(settings, "map"))
    lags, semivariance, pairs, sampled = empirical.variogram_map(steps, binning)
    dims = "lag_y", "lag_x"
    unit = samples.unit
    coords = {dim: xr.Variable([dim], lags, {"units": unit} if unit else {}) for dim in dims}
    coords["pairs"] = xr.Variable(dims, pairs)
    attrs = {"long_name": f"semivariance of {name}", "sampled": int(sampled)}
    return xr.DataArray(semivariance, coords, dims, "semivariance", attrs)
