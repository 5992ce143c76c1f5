"""The models of several variables."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack, get_args

import pandas as pd
import xarray as xr

from xkrige.analysis.folds import Scheme, SomeFolds, map_area
from xkrige.analysis.options import Numbers, check_keywords, make_request, make_where
from xkrige.analysis.prediction import Draws, Result
from xkrige.analysis.sample_variogram import binning_for
from xkrige.analysis.saving.document import write_several
from xkrige.analysis.several import description, maps, validation, variograms
from xkrige.analysis.several.records import CokrigingRecord, SeveralRecord
from xkrige.analysis.several.validation import Hide, Validations
from xkrige.analysis.summary import Summarized, Summary
from xkrige.errors import check_choice
from xkrige.models.kriging import KrigingModel
from xkrige.plot.style import AxesArray, SomeAxes, panels, returned
from xkrige.search.neighborhood import Neighborhood
from xkrige.targets.where import SomeBorder, SomeTarget, TargetOptions
from xkrige.variogram.coregionalization import Coregionalization

if TYPE_CHECKING:  # Matplotlib is optional
    from matplotlib.axes import Axes

Variables = str | Sequence[str] | None


@dataclass(frozen=True, eq=False, repr=False)
class _Several(Summarized):
    _record: SeveralRecord

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings that the fit gave."""
        return self._record.notes

    def simulate(
        self,
        target: SomeTarget | None = None,
        *,
        variables: Variables = None,
        realizations: int = 1,
        seed: int | None = None,
        conditional: bool = True,
        back_transform: bool = True,
        **options: Unpack[TargetOptions],
    ) -> xr.DataArray:
        """As `KrigingModel.simulate`, over (variable, realization, ...). After cokriging, the
        variables of one realization belong together."""
        check_keywords(options, TargetOptions, "simulate")
        record, draws = self._record, Draws(realizations, seed, conditional)
        asked = maps.chosen(record, variables), make_where(target, options), draws, back_transform
        if isinstance(record, CokrigingRecord):
            return maps.simulate(record, *asked)
        return maps.simulate_each(record, *asked)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model with its samples and rasters to one file, for `xkrige.load`."""
        write_several(self._record, path)

    def _summary(self) -> Summary:
        return description.summary_of(self._record)


@dataclass(frozen=True, eq=False, repr=False)
class KrigingModels(_Several, Mapping[str, KrigingModel]):
    """A `KrigingModel` for each variable, by its name. Made by `.krige.fit` from a list.

    Results have a leading `variable` dimension, or for geometries columns such as `prediction_Cd`.
    """

    def __getitem__(self, name: str) -> KrigingModel:
        return KrigingModel(self._record.parts[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._record.parts)

    def __len__(self) -> int:
        return len(self._record.parts)

    def predict(
        self,
        target: SomeTarget | None = None,
        *,
        variables: Variables = None,
        quantiles: Numbers | None = None,
        thresholds: Numbers | None = None,
        back_transform: bool = True,
        variance: bool = True,
        **options: Unpack[TargetOptions],
    ) -> Result:
        """As `KrigingModel.predict`, for all or some `variables`, on one grid."""
        check_keywords(options, TargetOptions, "predict")
        names, request = (
            maps.chosen(self._record, variables),
            make_request(quantiles, thresholds, variance),
        )
        return maps.predict_each(
            self._record, names, make_where(target, options), request, back_transform
        )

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
    ) -> Validations:
        """As `KrigingModel.cross_validate`, with one table of scores."""
        scheme = Scheme(folds, block_size, refit, seed, as_map, map_area(as_map, border))
        return validation.validate_each(self._record, list(self), scheme, back_transform)

    def plot(self, ax: "SomeAxes | None" = None) -> "Axes | AxesArray":
        """Each variogram over its sample variogram. Returns the axes."""
        return returned(
            [self[n].plot(own) for n, own in zip(self, panels(ax, len(self)), strict=True)]
        )


@dataclass(frozen=True, eq=False, repr=False)
class CokrigingModel(_Several):
    """Several variables under one coregionalization. Made by `.krige.fit_cokriging`; immutable.

    Results are shaped as those of `KrigingModels`.
    """

    _record: CokrigingRecord

    @property
    def variogram(self) -> Coregionalization:
        """Of the transformed values."""
        return self._record.fit.model

    @property
    def method(self) -> str:
        """How it was found: "given", "wls", "ml" or "reml"."""
        return self._record.fit.method

    @property
    def correlations(self) -> pd.DataFrame:
        """The variables' correlations in each term of the model and in "total"."""
        return description.correlations(self.variogram)

    @property
    def candidates(self) -> pd.DataFrame:
        """The models that the fit weighed, the chosen one first. The lowest `score` wins."""
        return description.candidates(self._record)

    @property
    def neighborhood(self) -> Neighborhood:
        """The `Neighborhood` in use, whose counts hold for each variable."""
        return self._record.rules.neighborhood

    def predict(
        self,
        target: SomeTarget | None = None,
        *,
        variables: Variables = None,
        covariance: bool = False,
        quantiles: Numbers | None = None,
        thresholds: Numbers | None = None,
        back_transform: bool = True,
        variance: bool = True,
        **options: Unpack[TargetOptions],
    ) -> Result:
        """Cokrige. What is not listed is as in `KrigingModel.predict`.

        Args:
            target: As in `KrigingModel.predict`.
            variables: By default those named at the fit, without the secondaries.
            covariance: Adds the errors' `covariance` over (variable, other_variable), or for
                geometries columns such as `covariance_Cd_Ni`. It is on the transformed scale.
        """
        check_keywords(options, TargetOptions, "predict")
        check_choice("covariance", covariance, (True, False))
        names, request = (
            maps.chosen(self._record, variables),
            make_request(quantiles, thresholds, variance),
        )
        return maps.predict(
            self._record, names, make_where(target, options), request, back_transform, covariance
        )

    def cross_validate(
        self,
        folds: SomeFolds | None = None,
        *,
        hide: Hide = "place",
        variables: Variables = None,
        block_size: float | None = None,
        seed: int = 0,
        back_transform: bool = True,
        as_map: bool = False,
        border: SomeBorder | None = None,
    ) -> Validations:
        """Predict samples from the others, beside kriging each variable alone. What is not listed
        is as in `KrigingModel.cross_validate`.

        Args:
            folds: As in `KrigingModel.cross_validate`.
            hide: "place" hides all variables at a sample's place, as on a map between the samples.
                "variable" keeps the others, as where only they were measured. Rasters always stay.
            variables: As in `predict`.
        """
        check_choice("hide", hide, get_args(Hide))
        scheme = Scheme(folds, block_size, False, seed, as_map, map_area(as_map, border))
        names = maps.chosen(self._record, variables)
        return validation.validate_jointly(self._record, names, scheme, hide, back_transform)

    def plot(self, ax: AxesArray | None = None) -> AxesArray:
        """The model over the direct and cross sample variograms. Returns the square of axes."""
        binning = binning_for(self._record.exact_joint.variogram)
        return variograms.of_record(self._record, binning).plot(self.variogram, ax)
