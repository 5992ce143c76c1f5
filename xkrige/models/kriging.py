"""The kriging model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack, overload

import geopandas as gpd
import pandas as pd
import xarray as xr

from xkrige.analysis import description, next_samples, prediction, statistics, validation
from xkrige.analysis.folds import Scheme, SomeFolds, map_area
from xkrige.analysis.options import Numbers, check_keywords, make_request, make_where
from xkrige.analysis.posterior import Posterior
from xkrige.analysis.prediction import Draws, Result
from xkrige.analysis.record import KrigingRecord
from xkrige.analysis.sample_variogram import plot_fit
from xkrige.analysis.saving import codecs
from xkrige.analysis.summary import Summary
from xkrige.analysis.weights import weights
from xkrige.errors import check_count
from xkrige.geo.cf.coordinates import Labeled
from xkrige.geo.rasters import SomeCovariates
from xkrige.methods.transforms import Transform
from xkrige.models.model import Model
from xkrige.targets.spans import SomeLevels, SomeTimes
from xkrige.targets.where import Places, SomeBorder, SomeTarget, SomeWeights, TargetOptions, Where
from xkrige.variogram.model import Variogram

if TYPE_CHECKING:  # Matplotlib is optional
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class KrigingModel(Model[KrigingRecord]):
    """Samples with a variogram, a trend and a transform. Made by `.krige.fit`; immutable."""

    _codec = codecs.KRIGING

    @property
    def variogram(self) -> Variogram:
        """Of the transformed values. For a series, the pooled one with the mean sill; for a
        Bayesian fit, the one in the middle of the posterior."""
        return self._record.fit.variogram

    @property
    def variograms(self) -> pd.Series:
        """Each step's own variogram."""
        own = [scaled.variogram for scaled in self._record.fit.members[0]]
        return pd.Series(own, self._record.samples.source.steps.index, object, "variogram")

    @property
    def transform(self) -> Transform | None:
        """None, or an object with `forward` and `inverse`; a `BoxCox` has its `exponent`."""
        return self._record.transform

    @property
    def method(self) -> str:
        """How the variogram was found: "given", "wls", "ml", "reml" or "bayes"."""
        return self._record.fit.method

    @property
    def coefficients(self) -> pd.Series:
        """The trend's coefficients by generalized least squares; for a series, by step and term."""
        return statistics.coefficients(self._record)

    @property
    def standard_errors(self) -> pd.Series:
        """Of the coefficients, given the variogram."""
        return statistics.standard_errors(self._record)

    @property
    def log_likelihood(self) -> float:
        """Restricted after REML, else plain. Under the log or Box-Cox it is that of the data;
        under "normal_score", that of the scores, which compares with no other."""
        return statistics.log_likelihood(self._record)

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting the variogram's, the trend's and the transform's
        parameters. After REML it compares only models with the same trend."""
        return statistics.aic(self._record)

    @property
    def candidates(self) -> pd.DataFrame:
        """The variograms that the fit weighed, the chosen one first, and the `method` of each.

        The lowest `score` wins, unless under "auto" another has a clearly lower `map_rmse`, as in
        `cross_validate(as_map=True)` but on the transformed scale, or `line_rmse`, with whole lines
        left out. Likelihoods are the model's own plus each rival's difference in the contest, which
        for many samples is held on a part of them. After "wls" the score is the penalized misfit.
        """
        return statistics.candidates(self._record)

    @property
    def transform_candidates(self) -> pd.DataFrame:
        """After `transform="auto"`, each transform's `crps`, `rmse` and `bias` in validation, the
        chosen one first. One whose mean is biased or runs away is `rejected`."""
        return statistics.transform_candidates(self._record)

    @property
    def posterior(self) -> Posterior | None:
        """After `method="bayes"`, the posterior of the variogram's parameters. It is not kept for
        the steps of a series."""
        grid = self._record.fit.posterior
        return Posterior(grid) if grid else None

    @overload
    def predict(
        self,
        target: Labeled | None = None,
        *,
        quantiles: Numbers | None = None,
        thresholds: Numbers | None = None,
        back_transform: bool = True,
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
        back_transform: bool = True,
        variance: bool = True,
        **options: Unpack[TargetOptions],
    ) -> Result: ...
    def predict(
        self,
        target: SomeTarget | None = None,
        *,
        quantiles: Numbers | None = None,
        thresholds: Numbers | None = None,
        back_transform: bool = True,
        variance: bool = True,
        **options: Unpack[TargetOptions],
    ) -> Result:
        """Krige onto a grid, or at points, lines and polygons.

        Args:
            target: A raster whose grid is copied, or a GeoDataFrame or GeoSeries; or, in the
                samples' CRS, geometries, (x, y), rows of (x, y) or a tuple of xs and ys. Lines and
                polygons get their mean. Without one, a new north-up grid is made.
            quantiles: Probabilities, for a `quantiles` layer over `probability`.
            thresholds: Values, for an `exceedance` layer over `threshold`.
            back_transform: False leaves the result on the transformed scale.
            variance: False skips the variance, which makes a global solve much faster.

        Other Args:
            resolution (float | tuple): The new grid's cell size, or (width, height), in the units
                of its CRS. By default a round number that gives 250 to 625 cells along the longer
                side.
            bounds (tuple): (west, south, east, north) in the grid's CRS. By default the grid covers
                the border or the samples, on multiples of the resolution.
            crs (SomeCRS): The new grid's CRS; "utm" picks the zone. By default the samples'.
            border (SomeBorder): "convex_hull", "concave_hull", polygons or a boolean raster.
                Targets whose center is outside are NaN and cost nothing. Samples outside still
                count.
            buffer (float): Widens the border, in units of distance.
            levels (float | Sequence): Under `vertical=`, where to cut: heights, or (from, to) pairs
                for each layer's mean. By default the target's own, or else the data's.
            times (SomeTimes): Under `time=`, likewise: instants, or (start, end) pairs for the mean
                of the data's time steps in each period, both ends included.
            block (bool | tuple): True for each cell's mean, or (width, height) for a block around
                each target.
            discretization (int | tuple): A count, or (columns, rows), of evenly spaced points for
                each block; a count, or a third number, is that within a layer too. By default they
                are chosen so that the block variance is within 1%.
            block_weights (str | Sequence): Makes one block of all the target's points, with these
                weights or those of a column. The result has one row: their weighted mean.
            total (bool): Adds `total` and `total_variance`: the mean times each block's area or
                length, or the sum of its weights; and times a layer's thickness, and the number
                of a period's steps.
            covariates (Dataset | Mapping): Rasters for the trend's terms, in place of those given
                at the fit.
            chunks (SomeChunks): Makes the result lazy: a size, (rows, columns), sizes by dimension,
                or "auto". Geometries are taken so many at a time.
            progress (bool | str): True, False, or "auto" for a bar on long work in a terminal or
                notebook.

        Returns:
            For a raster, a Dataset with `prediction` and `variance` over (..., y, x). For
                geometries, a GeoDataFrame with these columns, or for a series or with `chunks` a
                Dataset over
                (..., geometry).
        """
        check_keywords(options, TargetOptions, "predict")
        request = make_request(quantiles, thresholds, variance)
        return prediction.predict(
            self._record, make_where(target, options), request, back_transform
        )

    def simulate(
        self,
        target: SomeTarget | None = None,
        *,
        realizations: int = 1,
        seed: int | None = None,
        conditional: bool = True,
        back_transform: bool = True,
        **options: Unpack[TargetOptions],
    ) -> xr.DataArray:
        """Draw equally likely maps. It takes the target options of `predict`.

        Args:
            target: As in `predict`.
            realizations: How many. Asking for more leaves the first ones as they are.
            seed: Gives the same fields for any chunks and workers. Without one, a fresh seed is
                drawn and recorded in the attributes.
            conditional: False ignores the samples and keeps only the trend and the variogram.
            back_transform: False leaves the fields on the transformed scale.

        Returns:
            A DataArray with a leading `realization` dimension.
        """
        check_keywords(options, TargetOptions, "simulate")
        draws = Draws(realizations, seed, conditional)
        return prediction.simulate(self._record, make_where(target, options), draws, back_transform)

    def cross_validate(
        self,
        folds: SomeFolds | None = None,
        *,
        block_size: float | None = None,
        refit: bool = False,
        seed: int = 0,
        back_transform: bool = True,
        as_map: bool = False,
        border: SomeBorder | None = None,
    ) -> validation.CrossValidation:
        """Predict samples from the others.

        Args:
            folds: None leaves one out at a time; a count makes that many random folds; or give
                a column's name, such as that of a line or a site, or a label for each row (or
                station) of the data.
            block_size: Keeps squares of this side together in a fold, which shows how the model
                does away from samples. Without `folds`, each square is one.
            refit: Fit the variogram and the transform anew in each fold.
            seed: For the random folds.
            back_transform: False reports on the transformed scale.
            as_map: Estimate the map's error: predict each sample from as far away as the cells
                around it are from their nearest sample, and weigh it by their area. For samples on
                lines, in clusters or at repeated sites, leave-one-out is far too kind.
            border: The area of that map, as in `predict`; by default the samples' convex hull.
        """
        scheme = Scheme(folds, block_size, refit, seed, as_map, map_area(as_map, border))
        return validation.cross_validate(self._record, scheme, back_transform)

    def weights(
        self,
        point: Places,
        *,
        block: tuple[float, float] | None = None,
        discretization: int | tuple[int, int] | None = None,
        block_weights: SomeWeights | None = None,
        covariates: SomeCovariates | None = None,
        levels: SomeLevels | None = None,
        times: SomeTimes | None = None,
    ) -> gpd.GeoDataFrame:
        """The `weight` of each sample in one prediction.

        `weight @ value` is the prediction. Under a transform it is `weight @ transformed`, for
        `back_transform=False`, and a known mean adds `.attrs["offset"]`; `.attrs["prediction"]`
        says which holds. `.attrs["multipliers"]` has the Lagrange multipliers, signed as in
        Cλ + Xμ = c; they are NaN for a block too large for its center's neighbors.

        Args:
            point: (x, y) or a shapely geometry in the samples' CRS, or one row of a GeoDataFrame.
                A polygon or a line is a block.
            block: As in `predict`.
            discretization: As in `predict`.
            block_weights: As in `predict`.
            covariates: As in `predict`.
            levels: As in `predict`, but one.
            times: As in `predict`, but one.
        """
        where = Where(
            point,
            block=block or False,
            discretization=discretization,
            block_weights=block_weights,
            covariates=covariates,
            levels=levels,
            times=times,
        )
        return weights(self._record, where)

    def suggest_samples(
        self,
        n: int,
        target: gpd.GeoDataFrame | gpd.GeoSeries | None = None,
        *,
        border: SomeBorder | None = None,
        buffer: float = 0.0,
        covariates: SomeCovariates | None = None,
    ) -> gpd.GeoDataFrame:
        """The `n` places that lower the mean kriging variance most, best first.

        Args:
            n: How many.
            target: Points to choose from, over which the variance is averaged. By default a
                lattice of about 2,500 points inside the border.
            border: As in `predict`; by default the samples' convex hull.
            buffer: Widens the border.
            covariates: As in `predict`.

        Returns:
            Points with the `mean_variance`, on the transformed scale, once each is added.
        """
        if target is None and border is None:
            border = "convex_hull"
        where = Where(target, border=border, buffer=buffer, covariates=covariates)
        return next_samples.suggest_samples(self._record, check_count("n", n), where)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The variogram over the sample variogram of the residuals. Returns the axes."""
        record = self._record
        return plot_fit(record.samples, record.scores, record.transform, self.variogram, ax)

    def _summary(self) -> Summary:
        return description.kriging_summary(self._record)
