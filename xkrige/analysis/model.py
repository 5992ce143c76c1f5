"""The kriging model."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from xkrige import limits
from xkrige.analysis import inspection, validation
from xkrige.analysis.base import Model, make_where, request_levels
from xkrige.analysis.posterior import Posterior
from xkrige.analysis.preparation import check_sill, make_request, transformed
from xkrige.analysis.sample_variogram import SampleVariogram, model_sample_variogram
from xkrige.analysis.summary import Summary
from xkrige.errors import InputError, check_choice, check_count
from xkrige.fitting.fit import Fit
from xkrige.fitting.recipe import Recipe
from xkrige.fitting.statistics import Statistics, describe_fit
from xkrige.methods.predictor import GaussianPredictor, member_columns
from xkrige.methods.simulation import Simulator
from xkrige.methods.transforms import BoxCox, Log, Transform
from xkrige.samples.long_table import Steps
from xkrige.solve.columns import Columns
from xkrige.solve.observations import Observations
from xkrige.targets.where import TargetOptions
from xkrige.variogram.model import Variogram


@dataclass(frozen=True, eq=False, repr=False)
class KrigingModel(Model):
    """Samples with a variogram, a trend and a transform. Made by `.krige.fit`; immutable."""

    _recipe: Recipe
    _transform_option: Any
    _transform: Transform | None
    _fit: Fit

    @functools.cached_property
    def _steps(self) -> list[Observations]:
        return transformed(self._samples.steps, self._transform)

    @functools.cached_property
    def _columns(self) -> Columns:
        return member_columns(self._steps, self._fit.members, self._rules)

    @functools.cached_property
    def _statistics(self) -> Statistics:
        trend = self._samples.trend
        return describe_fit(self._steps, self._fit, self._rules.known, trend.to_raw)

    @property
    def variogram(self) -> Variogram:
        """Of the transformed values. For a series, the pooled one with the mean sill; for a
        Bayesian fit, the one in the middle of the posterior."""
        return self._fit.variogram

    @property
    def variograms(self) -> pd.Series:
        """Each step's own variogram."""
        own = [scaled.variogram for scaled in self._fit.members[0]]
        return pd.Series(own, self._samples.source.steps.index, object, "variogram")

    @property
    def transform(self) -> Any:
        """None, or an object with `forward` and `inverse`; a `BoxCox` has its `exponent`."""
        return self._transform

    @property
    def method(self) -> str:
        """How the variogram was found: "given", "wls", "ml", "reml" or "bayes"."""
        return self._fit.method

    @property
    def _is_series(self) -> bool:
        return bool(self._samples.source.steps.sizes)

    def _by_term(self, values: Any, name: str) -> Any:
        table = pd.DataFrame(values, self._samples.source.steps.index, self._samples.trend.terms)
        return table.stack().rename(name) if self._is_series else table.iloc[0].rename(name)

    @property
    def coefficients(self) -> pd.Series:
        """The trend's coefficients by generalized least squares; for a series, by step and term."""
        return self._by_term(self._statistics.coefficients, "coefficient")

    @property
    def standard_errors(self) -> pd.Series:
        """Of the coefficients, given the variogram."""
        return self._by_term(self._statistics.standard_errors, "standard_error")

    @property
    def log_likelihood(self) -> float:
        """Restricted after REML, else plain. Under a Box-Cox transform it is that of the data;
        under "log" or "normal_score", that of the transformed values."""
        value, transform = self._statistics.log_likelihood, self._transform
        if (
            isinstance(transform, BoxCox)
            and not isinstance(transform, Log)
            and transform.exponent != 1
        ):
            values = np.concatenate([step.values for step in self._samples.steps])
            value += (transform.exponent - 1) * np.log(values).sum() if values.all() else math.nan
        return float(value)

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting the variogram's, the trend's and the transform's
        parameters. After REML it compares only models with the same trend."""
        return 2 * (self._fit.parameters + self._statistics.terms) - 2 * self.log_likelihood

    @property
    def candidates(self) -> pd.DataFrame:
        """The variograms that the fit weighed, best first: the lowest `score` won.

        Likelihoods are the model's own plus each rival's difference in the contest, which for many
        samples is held on a part of them. For least squares the score is the penalized misfit.
        """
        names = ["family", "anisotropic", "variogram", "log_likelihood", "aic", "score"]
        table = pd.DataFrame([tuple(c) for c in self._fit.candidates], columns=names)
        if table["aic"].notna().any():
            table["log_likelihood"] += self.log_likelihood - table["log_likelihood"][0]
            table[["aic", "score"]] += self.aic - table["aic"][0]
        return table

    @property
    def posterior(self) -> Posterior | None:
        """After `method="bayes"`, the posterior of the variogram's parameters. It is not kept for
        the steps of a series."""
        return Posterior(self._fit.posterior) if self._fit.posterior else None

    def _record(self) -> dict[str, str]:
        trend = self._samples.trend.text or "constant"
        return {
            "variogram": repr(self.variogram),
            "method": self.method,
            "trend": trend + (", known" if self._rules.known is not None else ""),
            "transform": str(self._transform or "none"),
        }

    def _undo(self, back_transform: bool) -> tuple[Transform | None, Transform | None]:
        """The transform to undo, and the one that is left."""
        check_choice("back_transform", back_transform, (True, False))
        return (self._transform, None) if back_transform else (None, self._transform)

    def predict(
        self,
        target: Any = None,
        *,
        quantiles: float | Sequence[float] | None = None,
        thresholds: float | Sequence[float] | None = None,
        back_transform: bool = True,
        variance: bool = True,
        **options: Unpack[TargetOptions],
    ) -> Any:
        """Krige onto a grid, or at points, lines and polygons.

        Args:
            target: A raster whose grid is copied, or a GeoDataFrame or GeoSeries. Lines and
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
            crs (Any): The new grid's CRS; "utm" picks the zone. By default the samples'.
            border (Any): "convex_hull", "concave_hull", polygons or a boolean raster. Targets whose
                center is outside are NaN and cost nothing. Samples outside still count.
            buffer (float): Widens the border, in units of distance.
            block (bool | tuple): True for each cell's mean, or (width, height) for a block around
                each target.
            discretization (int | tuple): A count, or (columns, rows), of evenly spaced points for
                each block. By default they are chosen so that the block variance is within 1%.
            total (bool): Adds `total` and `total_variance`: the mean times each block's area or
                length.
            covariates (Dataset | Mapping): Rasters for the trend's terms, in place of those given
                at the fit.
            chunks (Any): Makes a raster lazy: a size, (rows, columns), sizes by dimension, or
                "auto".
            progress (bool | str): True, False, or "auto" for a bar on long work in a terminal or
                notebook.

        Returns:
            For a raster, a Dataset with `prediction` and `variance` over (..., y, x). For
                geometries, a GeoDataFrame with these columns, or for a series a Dataset over
                (..., geometry).
        """
        request = make_request(quantiles, thresholds, variance)
        (undone, left) = self._undo(back_transform)
        predictor = GaussianPredictor(self._columns, len(self._fit.members), undone, request)
        where = make_where(target, options, "predict")
        identity = (repr(self._transform), back_transform)
        return self._evaluate(
            predictor, where, identity, self._record(), levels=request_levels(request), scale=left
        )

    def simulate(
        self,
        target: Any = None,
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
        where, (undone, left) = make_where(target, options, "simulate"), self._undo(back_transform)
        if where.total:
            raise InputError("total= belongs to predict; multiply realizations by the area.")
        limits.REALIZATIONS.check(check_count("realizations", realizations))
        seed = int(np.random.default_rng().integers(2**31)) if seed is None else seed
        means = None
        if conditional:
            limits.CONDITIONING_VALUES.check(realizations * len(self._samples))
        else:
            check_sill(self._fit, "Unconditional simulation")
            means = np.linalg.solve(self._samples.trend.to_raw, self._statistics.coefficients.T).T
        lengths = [s.length for s in self.variogram.structures]
        extent = self._samples.extent or max(lengths, default=1)
        simulator = Simulator(
            self._columns,
            len(self._fit.members),
            undone,
            realizations,
            check_count("seed", seed, 0),
            extent,
            means,
        )
        own = self._samples.source.steps
        numbers: dict[Any, xr.Variable] = {
            "realization": xr.Variable(["realization"], np.arange(realizations))
        }
        steps = Steps({"realization": realizations, **own.sizes}, {**numbers, **own.coords})
        identity = repr(self._transform), back_transform, seed, conditional
        record = {**self._record(), "seed": seed}
        result = self._evaluate(simulator, where, identity, record, steps=steps, scale=left)
        return result["simulation"].assign_attrs(result.attrs).rename(self._samples.source.name)

    def cross_validate(
        self,
        folds: Any = None,
        *,
        block_size: float | None = None,
        refit: bool = False,
        seed: int = 0,
        back_transform: bool = True,
    ) -> validation.CrossValidation:
        """Predict samples from the others.

        Args:
            folds: None leaves one out at a time; a count makes that many random folds; or give
                a label for each row (or station) of the data.
            block_size: Keeps squares of this side together in a fold, which shows how the model
                does away from samples. Without `folds`, each square is one.
            refit: Fit the variogram and the transform anew in each fold.
            seed: For the random folds.
            back_transform: False reports on the transformed scale.
        """
        return validation.cross_validate(
            self, folds, block_size, refit, seed, self._undo(back_transform)[0]
        )

    def weights(self, point: Any) -> gpd.GeoDataFrame:
        """The `weight` of each sample at a point, with the Lagrange multipliers in
        `.attrs["multipliers"]`, signed as in Cλ + Xμ = c.

        Args:
            point: (x, y) or a shapely Point in the samples' CRS, or one row of a GeoDataFrame.
        """
        return inspection.weights(self, point)

    def suggest_samples(
        self, n: int, target: Any = None, *, border: Any = None, buffer: float = 0.0,
        covariates: Any = None,
    ) -> gpd.GeoDataFrame:  # fmt: skip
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
        return inspection.suggest(self, n, target, border, buffer, covariates)

    def plot(self, ax: Any = None) -> Any:
        """The variogram over the sample variogram of the residuals. Returns the axes."""
        return self._sample_variogram().plot(self.variogram, ax=ax)

    def _sample_variogram(self, **binning: Any) -> SampleVariogram:
        return model_sample_variogram(
            self._samples, self._steps, self.variogram, self._transform, **binning
        )

    def _summary(self) -> Summary:
        record, fit = self._record(), self._fit
        kind = "Ordinary" if self._samples.trend.text is None else "Universal"
        kind = "Simple" if self._rules.known is not None else kind
        facts = {"variogram": str(self.variogram)}
        if self._is_series and fit.method != "given":
            facts["steps"] = "each has its own " + (
                "sill" if self._recipe.pooled and fit.method != "bayes" else "variogram"
            )
        facts |= {key: record[key] for key in ("method", "trend", "transform")} | self._facts()
        tables = {}
        if fit.method != "given":
            facts["log-likelihood"] = f"{self.log_likelihood:.2f} (AIC {self.aic:.2f})"
        if not self._is_series:
            columns = {"estimate": self.coefficients, "standard error": self.standard_errors}
            tables["Coefficients"] = pd.DataFrame(columns).reset_index(names="term")
        if len(fit.candidates) > 1:
            shown = self.candidates.assign(variogram=lambda table: table["variogram"].map(str))
            tables["Candidates"] = shown[["score", "aic", "variogram"]].dropna(axis=1)
        return Summary(f"{kind} kriging of {self._samples.source.name}", facts, tables, self._notes)
