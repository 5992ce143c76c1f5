"""The `.krige` accessor: unwrap, call, return."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Unpack, cast, get_args, overload

import geopandas as gpd
import xarray as xr

from xkrige.analysis import filling, prediction, sample_variogram
from xkrige.analysis.building.disjunctive import fit_disjunctive
from xkrige.analysis.building.indicator import fit_indicator
from xkrige.analysis.building.kriging import fit_kriging
from xkrige.analysis.options import (
    FitOptions,
    Numbers,
    PredictOptions,
    SampleOptions,
    Settings,
    check_keywords,
    distinct_numbers,
    make_request,
    make_settings,
    make_where,
    split_variograms,
)
from xkrige.analysis.prediction import Result
from xkrige.analysis.several.building import fit_cokriging, fit_each
from xkrige.analysis.several.maps import predict_each
from xkrige.analysis.several.options import (
    CokrigingOptions,
    Names,
    Secondary,
    SeveralOptions,
    SeveralPredictOptions,
    checked_names,
    is_several,
)
from xkrige.analysis.several.variograms import CrossVariograms, sample_variograms
from xkrige.errors import InputError, check_choice
from xkrige.fitting.empirical import MAX_PAIRS, Binning, Estimator, Spacing
from xkrige.fitting.recipe import (
    Fixed,
    LeastSquaresOptions,
    PointMethod,
    Recipe,
    SomeFamilies,
    SomeVariogram,
)
from xkrige.geo.cf.coordinates import Labeled
from xkrige.geo.rasters import Resampling, SomeCovariates
from xkrige.io.write.formats import write_raster
from xkrige.io.write.geotiff import FloatType
from xkrige.methods.transforms import SomeTransform
from xkrige.models.disjunctive import DisjunctiveModel
from xkrige.models.indicator import IndicatorModel
from xkrige.models.kriging import KrigingModel
from xkrige.models.several import CokrigingModel, KrigingModels
from xkrige.parallel import Progress
from xkrige.plot.maps import plot_result
from xkrige.plot.style import AxesArray, SomeAxes
from xkrige.samples.extraction import Data
from xkrige.samples.selection import Duplicates, Name, Selection, SomeTrend, SomeVertical
from xkrige.solve.rules import SomeNeighbors
from xkrige.targets.where import Geometries, Places, SomeChunks, SomeTarget
from xkrige.variogram.coregionalization import Coregionalization
from xkrige.variogram.model import Variogram

if TYPE_CHECKING:  # Matplotlib is optional
    from matplotlib.axes import Axes


class KrigeAccessor:
    """`.krige` on GeoDataFrames, DataArrays and Datasets.

    `value` names a column or a variable; a DataArray has none to name. A type checker cannot see
    accessors, so in checked code write `xkrige.KrigeAccessor(data)` for `data.krige`.
    """

    def __init__(self, data: Data):
        if not isinstance(data, gpd.GeoDataFrame | xr.DataArray | xr.Dataset):
            raise AttributeError(
                ".krige needs a GeoDataFrame, and this is a plain DataFrame. Make one with "
                "geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy(x, y), crs=...)."
            )
        self._data = data

    @overload
    def variogram(
        self,
        value: Name | None = None,
        *,
        bins: int | Numbers = 15,
        max_distance: float | None = None,
        spacing: Spacing = "width",
        estimator: Estimator = "matheron",
        azimuth: Numbers | None = None,
        tolerance: float = 22.5,
        max_pairs: int = MAX_PAIRS,
        seed: int = 0,
        lags: int | Numbers | None = None,
        **options: Unpack[SampleOptions],
    ) -> sample_variogram.SampleVariogram: ...
    @overload
    def variogram(
        self,
        value: Names,
        *,
        bins: int | Numbers = 15,
        max_distance: float | None = None,
        spacing: Spacing = "width",
        estimator: Estimator = "matheron",
        azimuth: Numbers | None = None,
        tolerance: float = 22.5,
        max_pairs: int = MAX_PAIRS,
        seed: int = 0,
        **options: Unpack[SampleOptions],
    ) -> CrossVariograms: ...
    def variogram(
        self,
        value: Name | Names | None = None,
        *,
        bins: int | Numbers = 15,
        max_distance: float | None = None,
        spacing: Spacing = "width",
        estimator: Estimator = "matheron",
        azimuth: Numbers | None = None,
        tolerance: float = 22.5,
        max_pairs: int = MAX_PAIRS,
        seed: int = 0,
        lags: int | Numbers | None = None,
        **options: Unpack[SampleOptions],
    ) -> sample_variogram.SampleVariogram | CrossVariograms:
        """The sample variogram; with a `trend`, of the least-squares residuals.

        It also takes `trend`, `covariates`, `resampling`, `transform`, `duplicates`, `by`,
        `vertical` and `time`, as in `fit`. With `vertical` it is the horizontal and the vertical
        variogram, and with `time` that over both lags.

        Args:
            value: The column or variable; a Dataset's only one needs no name. A list gives their
                direct and cross variograms.
            bins: How many, or their edges. A bin includes its upper edge.
            max_distance: By default a third of the bounding box's diagonal.
            spacing: "width" for bins of equal width, "count" for about equally many pairs.
            estimator: "matheron", or "cressie" for Cressie and Hawkins's, which resists outliers.
            azimuth: One or more directions, in degrees clockwise from north.
            tolerance: How many degrees to either side belong to a direction.
            max_pairs: Past this many pairs (63,000 samples), bins with too many use a random
                subset of the samples; short lags keep theirs. `.sampled` then says so.
            seed: For that subset.
            lags: How many classes of vertical or time lags, or their edges.
        """
        check_keywords(options, SampleOptions, "variogram")
        binning = Binning(
            bins, max_distance, spacing, estimator, azimuth, tolerance, max_pairs, seed, lags
        )
        if is_several(value):
            return sample_variograms(self._data, checked_names(value), options, binning)
        settings = make_settings(cast(Name | None, value), options)
        return sample_variogram.sample_variogram(self._data, settings, binning)

    def variogram_cloud(
        self,
        value: Name | None = None,
        *,
        max_distance: float | None = None,
        **options: Unpack[SampleOptions],
    ) -> sample_variogram.VariogramCloud:
        """The semivariance and covariance of every pair. Options are as in `variogram`."""
        check_keywords(options, SampleOptions, "variogram_cloud")
        settings = make_settings(value, options)
        return sample_variogram.variogram_cloud(self._data, settings, max_distance)

    def variogram_map(
        self,
        value: Name | None = None,
        *,
        bins: int = 10,
        max_distance: float | None = None,
        max_pairs: int = MAX_PAIRS,
        seed: int = 0,
        **options: Unpack[SampleOptions],
    ) -> xr.DataArray:
        """Semivariance over (`lag_y`, `lag_x`), with `bins` cells to each side of lag 0.

        Anisotropy shows as an ellipse; draw it with `.krige.plot()`. Options are as in `variogram`.
        """
        check_keywords(options, SampleOptions, "variogram_map")
        binning = Binning(bins, max_distance, max_pairs=max_pairs, seed=seed)
        return sample_variogram.variogram_map(self._data, make_settings(value, options), binning)

    @overload
    def fit(self, value: Name | None = None, **options: Unpack[FitOptions]) -> KrigingModel: ...
    @overload
    def fit(self, value: Names, **options: Unpack[SeveralOptions]) -> KrigingModels: ...
    def fit(
        self, value: Name | Names | None = None, **options: object
    ) -> KrigingModel | KrigingModels:
        """Build a kriging model.

        Args:
            value: The column or variable; a Dataset's only one needs no name. Of a list, each is
                fitted on its own; `transform`, `trend`, `variogram`, `mean`, `error_variance` and
                `censored` may then be mappings by name.

        Other Args:
            variogram (SomeVariogram): "auto" weighs several families and anisotropy. A variogram
                is used as it is. A family's name is fitted with a nugget: "spherical",
                "exponential", "gaussian", "matern", "powered_exponential", "wave", "linear",
                "power", or nested as in "exponential+spherical". "zonal" before a name makes it
                depend on one direction alone, and "horizontal" or "vertical" on that lag. With
                `time`, there are "metric", "separable", "product-sum" and "sum-metric", alone or
                before a family. Of a list of names, the best is kept.
            method (str): "reml", "ml", "wls" or "bayes". "auto" is REML on the mean of each
                repeated site, with further rivals for variogram="auto".
            anisotropy (bool | None): True fits it and False forbids it; by default only "auto"
                weighs it.
            fixed (Mapping): Parameters held during the fit, such as {"nugget": 0}. A zonal
                structure's direction is its "zonal_azimuth".
            pooled (bool): For a series, True shares the variogram's shape and gives each step its
                own sill; False fits every step.
            bins (int | Sequence): For "wls", as in `variogram`; so are `max_distance`, `spacing`
                and `estimator`.
            weights (str): For "wls", as in `SampleVariogram.fit`.
            priors (Mapping): For "bayes", SciPy distributions or density functions under the keys
                "range", "nugget_share" and "sill".
            trend (str): "linear", "quadratic", or a formula over `x`, `y` and covariates, such as
                "sqrt(dist) + C(soil)".
            covariates (Dataset | Mapping): Rasters, as a Dataset or a mapping, for terms that the
                samples or the target lack. Layers along the steps or the time are matched by label.
            resampling (str): How rasters are read, at the samples and at the targets: "nearest"
                takes the cell's value, and "bilinear" interpolates all but classes.
            mean (float | Sequence): A known mean, or the trend's known coefficients, for simple
                kriging.
            transform (str | BoxCox): "log", "boxcox", a `BoxCox`, "normal_score", or "auto" for the
                best of none, Box-Cox and normal scores by validation. The variogram, the mean and
                the error variance are then those of the transformed values.
            error_variance (float | str): Measurement error, a number or a column. It is filtered
                out, where a nugget is honored.
            censored (str): A boolean column: where it is true the value is a limit, and the truth
                is at or below it. By default the value's name with "_censored" added, if there is
                such a column; False ignores that.
            exact (bool): False takes the nugget, fitted or given, for noise too. The map and its
                variance are then those of the signal, also at a sample.
            neighbors (SomeNeighbors): "auto" (all of up to 1,000 samples, else "smooth"), "all",
                "smooth" (the map of "all" at a local cost), a count, or a `Neighborhood`.
            duplicates (str): "mean" averages exact readings at one place; "error" refuses them.
            by (str): A column, such as a date, that splits a long table into steps.
            vertical (str | bool | tuple): A column or coordinate that is the third axis; two, for
                intervals from and to; or True for the points' own z.
            time (str): A column or dimension that is a continuous axis, in days if it holds dates.
                Without it, steps are independent.
        """
        check_keywords(options, FitOptions, "fit")
        if is_several(value):
            return KrigingModels(fit_each(self._data, checked_names(value), options))
        settings = make_settings(cast(Name | None, value), cast(FitOptions, options))
        return KrigingModel(fit_kriging(self._data, settings))

    def fit_cokriging(
        self,
        value: Name | Names | None = None,
        *,
        secondary: Secondary | None = None,
        variogram: SomeFamilies | Coregionalization = "auto",
        **options: Unpack[CokrigingOptions],
    ) -> CokrigingModel:
        """Build a cokriging model. The variables may share all, some or none of their places.

        The options not listed are as in `fit`. `transform`, `trend`, `mean`, `error_variance` and
        `censored` hold for every variable, or are mappings by name. A count of `neighbors` is of
        each variable; "auto" takes all of up to 2,000 samples, and else "smooth".

        Args:
            value: The columns or variables, in which cells may be missing.
            secondary: Further variables: GeoDataFrames, stations or rasters, alone, in a list, or
                by name. Without a name, every column of a table is one.
            variogram: "auto" weighs three families, a second structure and anisotropy. Or give
                families as in `fit`, which each get a matrix of sills, or a `Coregionalization`.
        """
        check_keywords(options, CokrigingOptions, "fit_cokriging")
        if isinstance(self._data, xr.DataArray) and value is None:
            value = "value" if self._data.name is None else str(self._data.name)
        data = self._data.rename(str(value)) if isinstance(self._data, xr.DataArray) else self._data
        asked = {**options, "variogram": variogram}
        return CokrigingModel(fit_cokriging(data, checked_names(value), secondary, asked))

    @overload
    def predict(
        self,
        value: Name | Labeled | None = None,
        target: Labeled | None = None,
        **options: Unpack[PredictOptions],
    ) -> xr.Dataset: ...
    @overload
    def predict(
        self,
        value: Name | Places | None = None,
        target: Places | None = None,
        **options: Unpack[PredictOptions],
    ) -> Result: ...
    @overload
    def predict(
        self,
        value: Names,
        target: SomeTarget | None = None,
        **options: Unpack[SeveralPredictOptions],
    ) -> Result: ...
    def predict(
        self,
        value: Name | Names | SomeTarget | None = None,
        target: SomeTarget | None = None,
        **options: object,
    ) -> Result:
        """`fit`, then `KrigingModel.predict`, with the options of both.

        A DataArray has no `value` to name, so there the target may come first.
        """
        if isinstance(self._data, xr.DataArray) and target is None and not isinstance(value, str):
            value, target = None, cast(SomeTarget, value)
        given = cast(PredictOptions, options)
        check_keywords(options, PredictOptions, "predict")
        request = make_request(
            given.get("quantiles"), given.get("thresholds"), given.get("variance", True)
        )
        # The record holds the covariates.
        where = make_where(target, cast(PredictOptions, {**options, "covariates": None}))
        undo = given.get("back_transform", True)
        if is_several(value):
            several = fit_each(self._data, checked_names(value), options)
            return predict_each(several, list(several.parts), where, request, undo)
        record = fit_kriging(self._data, make_settings(cast(Name | None, value), given), where)
        return prediction.predict(record, where, request, undo)

    def fit_indicator(
        self,
        value: Name | None = None,
        *,
        thresholds: Numbers | None = None,
        variogram: SomeVariogram | Sequence[Variogram] = "auto",
        shared: bool = False,
        method: PointMethod = "auto",
        anisotropy: bool | None = None,
        fixed: Fixed | None = None,
        trend: SomeTrend | None = None,
        covariates: SomeCovariates | None = None,
        resampling: Resampling = "nearest",
        neighbors: SomeNeighbors = "auto",
        duplicates: Duplicates = "mean",
        by: Name | None = None,
        vertical: SomeVertical | None = None,
        time: str | None = None,
        **options: Unpack[LeastSquaresOptions],
    ) -> IndicatorModel:
        """Build an indicator kriging model. The options not listed are as in `fit`.

        Args:
            value: The column or variable.
            thresholds: The values whose exceedance is kriged. Without them, `value` holds classes.
            variogram: As in `fit`, or a list with a variogram for each threshold or class.
            shared: Fit one shape to all indicators, which then share their weights.
        """
        check_choice("method", method, get_args(PointMethod))
        check_keywords(options, LeastSquaresOptions, "fit_indicator")
        first, given = split_variograms(variogram)
        selection = Selection(
            value, trend, covariates, 0.0, duplicates, by, resampling, None, vertical, time
        )
        settings = Settings(
            selection, Recipe(first, method, anisotropy, fixed, wls=options), neighbors=neighbors
        )
        levels = None if thresholds is None else distinct_numbers("thresholds", thresholds)
        return IndicatorModel(fit_indicator(self._data, settings, levels, shared, given))

    def fit_disjunctive(
        self,
        value: Name | None = None,
        *,
        transform: SomeTransform | None = "normal_score",
        terms: int = 30,
        mean: float | None = None,
        variogram: SomeVariogram = "auto",
        method: PointMethod = "auto",
        anisotropy: bool | None = None,
        fixed: Fixed | None = None,
        neighbors: SomeNeighbors = "auto",
        duplicates: Duplicates = "mean",
        by: Name | None = None,
        vertical: SomeVertical | None = None,
        time: str | None = None,
        **options: Unpack[LeastSquaresOptions],
    ) -> DisjunctiveModel:
        """Build a disjunctive kriging model. The options not listed are as in `fit`.

        The method needs a stationary field that is measured exactly, so it has no `trend` and no
        `error_variance`.

        Args:
            value: The column or variable.
            transform: What makes the values Gaussian: as in `fit`, or None if they are.
            terms: The number of Hermite polynomials.
            mean: Of the transformed values; by default it is estimated.
        """
        check_choice("method", method, get_args(PointMethod))
        check_keywords(options, LeastSquaresOptions, "fit_disjunctive")
        selection = Selection(value, duplicates=duplicates, by=by, vertical=vertical, time=time)
        recipe = Recipe(variogram, method, anisotropy, fixed, wls=options)
        settings = Settings(selection, recipe, transform, mean, neighbors)
        return DisjunctiveModel(fit_disjunctive(self._data, settings, terms))

    def fill(
        self,
        value: Name | None = None,
        *,
        quantiles: Numbers | None = None,
        thresholds: Numbers | None = None,
        variance: bool = True,
        chunks: SomeChunks | None = None,
        progress: Progress = "auto",
        **options: Unpack[FitOptions],
    ) -> xr.Dataset:
        """Close the gaps of a raster, or of stations' series. Observed cells keep their values.

        It takes the options of `fit`, and those listed from `KrigingModel.predict`. By default the
        variogram is chosen, and its sill set, by hiding gaps like the real ones. The search is
        smooth, with a radius of 256 cells; gap cells that it does not reach stay NaN, and are
        counted in a warning. Each step is filled from itself, or with `time` from the three steps
        to either side too.
        """
        check_keywords(options, FitOptions, "fill")
        if "by" in options or "duplicates" in options:
            raise InputError(
                "by= and duplicates= are for tables; a raster's dimensions are its steps."
            )
        request = make_request(quantiles, thresholds, variance)
        settings = make_settings(value, options)
        return filling.fill(self._data, settings, request, {"chunks": chunks, "progress": progress})

    def to_raster(
        self,
        path: str | os.PathLike[str],
        cog: bool = False,
        dtype: FloatType = "float32",
        *,
        progress: Progress = "auto",
    ) -> None:
        """Write a tiled, compressed, north-up GeoTIFF with a named band for each layer and step.

        A lazy result streams through this process under any dask scheduler. The file takes its
        name only once it has been read back whole, so a failure leaves an earlier one as it was.

        Args:
            path: The file to write or replace. For one that ends in ".vrt", the workers write
                tiles into a folder beside it, and this process only the mosaic.
            cog: Write a Cloud Optimized GeoTIFF, with overviews.
            dtype: "float32" or "float64".
            progress: As in `KrigingModel.predict`.
        """
        write_raster(self._data, path, cog, dtype, progress)

    def plot(
        self,
        layer: str | None = None,
        *,
        samples: Geometries | None = None,
        border: Geometries | None = None,
        ax: "SomeAxes | None" = None,
    ) -> "Axes | AxesArray":
        """Draw a result, by default its prediction and standard error. Returns the axes.

        A cube is shown as a few slices, a cut through it as a section, and a few places as their
        profiles or series.

        Args:
            layer: One layer or column alone, or "standard_error".
            samples: Points to mark.
            border: Polygons to outline; by default the edge of the mapped cells.
            ax: The axes to draw on, one for each panel. Given one, it draws the first panel.
        """
        return plot_result(self._data, layer, samples, border, ax)
