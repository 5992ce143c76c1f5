"""The `.krige` accessor: unwrap, call, return."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict, Unpack

import geopandas as gpd
import xarray as xr

from xkrige.analysis import building, disjunctive, filling, indicator, sample_variogram
from xkrige.analysis.base import check_keywords
from xkrige.analysis.building import FitOptions
from xkrige.analysis.model import KrigingModel
from xkrige.fitting.empirical import MAX_PAIRS, Binning
from xkrige.parallel import Progress
from xkrige.targets.where import Where

_RESULT_OPTIONS = ["quantiles", "thresholds", "back_transform", "variance"]


class SampleOptions(TypedDict, total=False):
    """The options of `fit` that decide which values are compared."""

    trend: str | None
    covariates: Any
    transform: Any
    duplicates: str
    by: Any


class KrigeAccessor:
    """`.krige` on GeoDataFrames, DataArrays and Datasets.

    `value` names a column or a variable; a DataArray has none to name.
    """

    def __init__(self, data: Any):
        if not isinstance(data, gpd.GeoDataFrame | xr.DataArray | xr.Dataset):
            raise AttributeError(
                ".krige needs a GeoDataFrame, and this is a plain DataFrame. Make one with "
                "geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy(x, y), crs=...)."
            )
        self._data = data

    def variogram(
        self,
        value: Any = None,
        *,
        bins: int | Sequence[float] = 15,
        max_distance: float | None = None,
        spacing: str = "width",
        estimator: str = "matheron",
        azimuth: float | Sequence[float] | None = None,
        tolerance: float = 22.5,
        max_pairs: int = MAX_PAIRS,
        seed: int = 0,
        **options: Unpack[SampleOptions],
    ) -> sample_variogram.SampleVariogram:
        """The sample variogram; with a `trend`, of the least-squares residuals.

        It also takes `trend`, `covariates`, `transform`, `duplicates` and `by`, as in `fit`.

        Args:
            value: The column or variable.
            bins: How many, or their edges. A bin includes its upper edge.
            max_distance: By default a third of the bounding box's diagonal.
            spacing: "width" for bins of equal width, "count" for about equally many pairs.
            estimator: "matheron", or "cressie" for Cressie and Hawkins's, which resists outliers.
            azimuth: One or more directions, in degrees clockwise from north.
            tolerance: How many degrees to either side belong to a direction.
            max_pairs: Past this many pairs (63,000 samples), bins with too many use a random
                subset of the samples; short lags keep theirs. `.sampled` then says so.
            seed: For that subset.
        """
        check_keywords(options, list(SampleOptions.__annotations__), "variogram")
        binning = Binning(
            bins, max_distance, spacing, estimator, azimuth, tolerance, max_pairs, seed
        )
        return sample_variogram.sample_variogram(self._data, value, binning, **options)

    def variogram_cloud(
        self,
        value: Any = None,
        *,
        max_distance: float | None = None,
        **options: Unpack[SampleOptions],
    ) -> sample_variogram.VariogramCloud:
        """The semivariance and covariance of every pair. Options are as in `variogram`."""
        check_keywords(options, list(SampleOptions.__annotations__), "variogram_cloud")
        return sample_variogram.variogram_cloud(self._data, value, max_distance, **options)

    def variogram_map(
        self, value: Any = None, *, bins: int = 10, max_distance: float | None = None,
        max_pairs: int = MAX_PAIRS, seed: int = 0, **options: Unpack[SampleOptions],
    ) -> xr.DataArray:  # fmt: skip
        """Semivariance over (`lag_y`, `lag_x`), with `bins` cells to each side of lag 0.

        Anisotropy shows as an ellipse; draw it with `.krige.plot()`. Options are as in `variogram`.
        """
        check_keywords(options, list(SampleOptions.__annotations__), "variogram_map")
        binning = Binning(bins, max_distance, max_pairs=max_pairs, seed=seed)
        return sample_variogram.variogram_map(self._data, value, binning, **options)

    def fit(self, value: Any = None, **options: Unpack[FitOptions]) -> KrigingModel:
        """Build a kriging model.

        Args:
            value: The column or variable.

        Other Args:
            variogram (Any): "auto" weighs several families and anisotropy. A variogram is used as
                it is. A family's name is fitted with a nugget: "spherical", "exponential",
                "gaussian", "matern", "powered_exponential", "wave", "linear", "power", or nested as
                in "exponential+spherical". Of a list of names, the best is kept.
            method (str): "auto" (which is "reml"), "reml", "ml", "wls" or "bayes".
            anisotropy (bool | None): True fits it and False forbids it; by default only "auto"
                weighs it.
            fixed (Mapping): Parameters held during the fit, such as {"nugget": 0}.
            pooled (bool): For a series, True shares the variogram's shape and gives each step its
                own sill; False fits every step.
            priors (Mapping): For "bayes", SciPy distributions or density functions under the keys
                "range", "nugget_share" and "sill".
            trend (str): "linear", "quadratic", or a formula over `x`, `y` and covariates, such as
                "sqrt(dist) + C(soil)".
            covariates (Dataset | Mapping): Rasters, as a Dataset or a mapping, for terms that the
                samples or the target lack.
            mean (float | Sequence): A known mean, or the trend's known coefficients, for simple
                kriging.
            transform (str | BoxCox): "log", "boxcox", a `BoxCox`, or "normal_score". The variogram,
                the mean and the error variance are then those of the transformed values.
            error_variance (float | str): Measurement error, a number or a column. It is filtered
                out, where a nugget is honored.
            neighbors (Any): "auto" (all of up to 1,000 samples, else the 32 nearest, or 64 with a
                trend), "all", a count, or a `Neighborhood`.
            duplicates (str): "mean" averages exact readings at one place; "error" refuses them.
            by (str): A column, such as a date, that splits a long table into steps.
        """
        check_keywords(options, list(FitOptions.__annotations__), "fit")
        return building.fit(self._data, value, **options)

    def predict(self, value: Any = None, target: Any = None, **options: Any) -> Any:
        """`fit`, then `KrigingModel.predict`, with the options of both."""
        if isinstance(self._data, xr.DataArray) and target is None and not isinstance(value, str):
            value, target = None, value
        where = list(Where.__annotations__)[1:]
        check_keywords(options, [*FitOptions.__annotations__, *where, *_RESULT_OPTIONS], "predict")
        fit = {name: options.pop(name) for name in FitOptions.__annotations__ if name in options}
        planned = Where(target, **{name: options[name] for name in where if name in options})
        return building.fit(self._data, value, planned, **fit).predict(target, **options)

    def fit_indicator(
        self, value: Any = None, *, thresholds: float | Sequence[float] | None = None,
        variogram: Any = "auto", shared: bool = False, method: str = "auto",
        anisotropy: bool | None = None, fixed: Mapping[str, Any] | None = None,
        trend: str | None = None, covariates: Any = None, neighbors: Any = "auto",
        duplicates: str = "mean", by: Any = None,
    ) -> indicator.IndicatorModel:  # fmt: skip
        """Build an indicator kriging model. The options not listed are as in `fit`.

        Args:
            value: The column or variable.
            thresholds: The values whose exceedance is kriged. Without them, `value` holds classes.
            variogram: As in `fit`, or a list with a variogram for each threshold or class.
            shared: Fit one shape to all indicators, which then share their weights.
        """
        return indicator.fit_indicator(
            self._data, value, thresholds=thresholds, variogram=variogram, shared=shared,
            method=method, anisotropy=anisotropy, fixed=fixed, trend=trend, covariates=covariates,
            neighbors=neighbors, duplicates=duplicates, by=by,
        )  # fmt: skip

    def fit_disjunctive(
        self, value: Any = None, *, transform: Any = "normal_score", terms: int = 30,
        mean: float | None = None, variogram: Any = "auto", method: str = "auto",
        anisotropy: bool | None = None, fixed: Mapping[str, Any] | None = None,
        neighbors: Any = "auto", duplicates: str = "mean", by: Any = None,
    ) -> disjunctive.DisjunctiveModel:  # fmt: skip
        """Build a disjunctive kriging model. The options not listed are as in `fit`.

        The method needs a stationary field that is measured exactly, so it has no `trend` and no
        `error_variance`.

        Args:
            value: The column or variable.
            transform: What makes the values Gaussian: as in `fit`, or None if they are.
            terms: The number of Hermite polynomials.
            mean: Of the transformed values; by default it is estimated.
        """
        return disjunctive.fit_disjunctive(
            self._data, value, variogram=variogram, method=method, anisotropy=anisotropy,
            fixed=fixed, transform=transform, mean=mean, terms=terms, neighbors=neighbors,
            duplicates=duplicates, by=by,
        )  # fmt: skip

    def fill(
        self, value: Any = None, *, quantiles: float | Sequence[float] | None = None,
        thresholds: float | Sequence[float] | None = None, variance: bool = True,
        chunks: Any = None, progress: Progress = "auto", **options: Unpack[FitOptions],
    ) -> xr.Dataset:  # fmt: skip
        """Close the gaps of a raster, in each step of a stack. Observed cells keep their values.

        It takes the options of `fit`, and those listed from `KrigingModel.predict`. By default the
        variogram is chosen, and its sill set, by hiding gaps like the real ones. Gap cells farther
        than the search radius (by default 256 cells) from any observed cell stay NaN.
        """
        check_keywords(options, list(FitOptions.__annotations__), "fill")
        return filling.fill(
            self._data, value, quantiles=quantiles, thresholds=thresholds, variance=variance,
            chunks=chunks, progress=progress, **options,
        )  # fmt: skip

    def to_raster(
        self, path: str | os.PathLike[str], cog: bool = False, dtype: str = "float32", *,
        progress: Progress = "auto",
    ) -> None:  # fmt: skip
        """Write a tiled, compressed, north-up GeoTIFF with a named band for each layer and step.

        A lazy result streams through this process under any dask scheduler. The file takes its
        name only once it has been read back whole, so a failure leaves an earlier one as it was.

        Args:
            path: The file to write or replace.
            cog: Write a Cloud Optimized GeoTIFF, with overviews.
            dtype: "float32" or "float64".
            progress: As in `KrigingModel.predict`.
        """
        from xkrige.io.write.geotiff import write_geotiff

        write_geotiff(self._data, path, cog, dtype, progress)

    def plot(
        self, layer: str | None = None, *, samples: Any = None, border: Any = None, ax: Any = None
    ) -> Any:
        """Draw a result, by default its prediction and standard error. Returns the axes.

        Args:
            layer: One layer or column alone, or "standard_error".
            samples: Points to mark.
            border: Polygons to outline; by default the edge of the mapped cells.
            ax: The axes to draw on, one for each panel. Given one, it draws the first panel.
        """
        from xkrige.plot.maps import plot_result

        return plot_result(self._data, layer, samples, border, ax)
