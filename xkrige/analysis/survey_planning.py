"""What a variogram alone can tell, before any value is measured."""

import math
from dataclasses import replace
from typing import TypeAlias, Unpack, overload

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import brentq

from xkrige.analysis import prediction
from xkrige.analysis.building.kriging import fit_samples
from xkrige.analysis.building.preparation import prepare
from xkrige.analysis.options import Settings, check_keywords, make_where
from xkrige.analysis.prediction import Draws, Result
from xkrige.analysis.record import KrigingRecord
from xkrige.errors import InputError, check_number, length
from xkrige.fitting.recipe import Recipe
from xkrige.geo.cf.coordinates import Labeled
from xkrige.geo.crs import SomeCRS
from xkrige.geo.grid import Grid
from xkrige.methods.predictor import Request
from xkrige.samples.clock import Clock
from xkrige.samples.selection import Selection, SomeTrend, SomeVertical
from xkrige.solve.rules import SomeNeighbors
from xkrige.targets.bare_places import with_crs
from xkrige.targets.where import Places, SomeTarget, TargetOptions, Where
from xkrige.variogram.model import Structure, Variogram, all_factors
from xkrige.variogram.structures import Family

Layout: TypeAlias = gpd.GeoDataFrame | gpd.GeoSeries

_FIELD = "the field"  # the column that stands in for values
_HALF_SIDE = 5  # samples on each side of the target in `grid_spacing`


def _recipe(variogram: Variogram) -> Recipe:
    if not isinstance(variogram, Variogram):
        raise InputError(
            f"Without values nothing can be fitted; give a variogram, not {variogram!r}."
        )
    return Recipe(variogram)


def _record(layout: Layout, settings: Settings) -> KrigingRecord:
    if not isinstance(layout, gpd.GeoDataFrame | gpd.GeoSeries):
        raise InputError(f"The layout is a GeoDataFrame or GeoSeries, not {type(layout).__name__}.")
    frame = layout if isinstance(layout, gpd.GeoDataFrame) else gpd.GeoDataFrame(geometry=layout)
    return fit_samples(prepare(frame.assign(**{_FIELD: 0.0}), settings), settings)


@overload
def variance_map(
    layout: Layout,
    variogram: Variogram,
    target: Labeled | None = None,
    *,
    trend: SomeTrend | None = None,
    error_variance: float | str = 0,
    neighbors: SomeNeighbors = "auto",
    vertical: SomeVertical | None = None,
    time: str | None = None,
    **options: Unpack[TargetOptions],
) -> xr.Dataset: ...
@overload
def variance_map(
    layout: Layout,
    variogram: Variogram,
    target: Places,
    *,
    trend: SomeTrend | None = None,
    error_variance: float | str = 0,
    neighbors: SomeNeighbors = "auto",
    vertical: SomeVertical | None = None,
    time: str | None = None,
    **options: Unpack[TargetOptions],
) -> Result: ...
def variance_map(
    layout: Layout,
    variogram: Variogram,
    target: SomeTarget | None = None,
    *,
    trend: SomeTrend | None = None,
    error_variance: float | str = 0,
    neighbors: SomeNeighbors = "auto",
    vertical: SomeVertical | None = None,
    time: str | None = None,
    **options: Unpack[TargetOptions],
) -> Result:
    """The kriging variance that a planned layout of samples would give.

    It takes the target options of `KrigingModel.predict`, and its result has `variance` alone.

    Args:
        layout: The planned points.
        variogram: From a pilot survey or a similar site.
        target: As in `predict`.
        trend: As in `fit`.
        error_variance: As in `fit`.
        neighbors: As in `fit`.
        vertical: As in `fit`.
        time: As in `fit`.
    """
    check_keywords(options, TargetOptions, "variance_map")
    selection = Selection(
        _FIELD, trend, options.get("covariates"), error_variance, vertical=vertical, time=time
    )
    record = _record(layout, Settings(selection, _recipe(variogram), neighbors=neighbors))
    result = prediction.predict(record, make_where(target, options), Request())
    unwanted = [name for name in ("prediction", "total") if name in result]
    if isinstance(result, xr.Dataset):
        return result.drop_vars(unwanted)
    return result.drop(columns=unwanted)


def _reach(structure: Structure, variance: float) -> float:
    """The range or, without a sill, the lag at which the structure rises to the variance."""
    if isinstance(structure, Family):
        return structure.range
    return 0.0 if structure.bounded else (variance / structure.amount) ** (1 / structure.shape)


def grid_spacing(
    variogram: Variogram,
    variance: float,
    *,
    block: tuple[float, float] | None = None,
    error_variance: float = 0,
) -> float:
    """The widest square grid of samples on which the kriging variance stays within `variance`.

    The variance is taken where it is largest: midway between four samples or, if that is worse,
    for a block centered on one.

    Args:
        variogram: From a pilot survey or a similar site.
        variance: The largest kriging variance that is acceptable.
        block: (width, height), for the variance of block means.
        error_variance: Of each measurement.

    >>> import xkrige as xk
    >>> round(xk.grid_spacing(xk.Spherical(partial_sill=1, range=100), 0.25), 1)
    30.5
    """
    wanted = check_number("variance", variance, 0, strict=True)
    if not isinstance(variogram, Variogram) or not variogram.structures:
        raise InputError(
            f"Spacing matters only to a variogram with a structure, not {variogram!r}."
        )

    steadied = error_variance or 1e-9 * wanted  # lets a smooth variogram take a dense grid
    settings = Settings(
        Selection(_FIELD, error_variance=steadied), Recipe(variogram), neighbors="all"
    )
    width = max(block) if block else 0

    def worst(log_spacing: float) -> float:
        spacing = math.exp(log_spacing)
        # A wide block needs samples all over it.
        half = _HALF_SIDE + min(math.ceil(width / spacing / 2), 15)
        side = np.arange(1 - half, half + 1) * spacing
        x, y = np.meshgrid(side, side)
        record = _record(gpd.GeoSeries.from_xy(x.ravel(), y.ravel()), settings)
        places = gpd.GeoSeries.from_xy([spacing / 2, 0], [spacing / 2, 0])
        result = prediction.predict(record, Where(places, block=block or False), Request())
        return float(result["variance"].max())

    ranges = [_reach(structure, wanted) for structure in all_factors(variogram)]
    high = math.log(4 * max(ranges))
    floor = math.log(max(min(ranges) / 1e4, width / 30))
    if (most := worst(high)) <= wanted:
        raise InputError(
            f"Any spacing will do: the variance never passes {most:.4g}. Ask for less."
        )
    while (least := worst(low := max(high - 1, floor))) > wanted:
        if low == floor:
            raise InputError(
                f"No practical spacing reaches a variance of {wanted:g}: at a spacing of "
                f"{length(math.exp(low))} it is still {least:.4g}. The nugget sets a floor for "
                "points; ask for more, or for the mean of a block."
            )
        high = low
    return math.exp(brentq(lambda spacing: worst(spacing) - wanted, low, high, xtol=1e-6))


def _corners(where: Where) -> gpd.GeoSeries:
    """Two corners stand in for the samples: they set the frame, and no field is tied to them."""
    target = where.target
    crs: SomeCRS | None
    if isinstance(target, xr.DataArray | xr.Dataset):
        grid = Grid.of(target, "the target")
        bounds, crs = grid.bounds(), grid.crs
    elif target is not None:
        shapes = gpd.GeoSeries(getattr(target, "geometry", target))
        bounds, crs = shapes.total_bounds, shapes.crs
    elif where.bounds is not None:
        bounds, crs = where.bounds, where.crs
    else:
        raise InputError("Without samples, give a target or bounds=(west, south, east, north).")
    return gpd.GeoSeries.from_xy(bounds[::2], bounds[1::2], crs=crs).drop_duplicates()


def _on_axes(
    corners: gpd.GeoSeries, variogram: Variogram, where: Where
) -> tuple[gpd.GeoDataFrame, Selection]:
    """With a height and a time, if the options or the variogram ask for them."""
    factors, target = all_factors(variogram), where.target
    own = {**where.coords, **(dict(target.items()) if isinstance(target, gpd.GeoDataFrame) else {})}
    layout, selection = gpd.GeoDataFrame(geometry=corners), Selection(_FIELD)
    if where.levels is not None or any(f.is_tilted or f.domain == "vertical" for f in factors):
        name = next((name for name in ("depth", "z") if name in own), None)
        shapes = None if where.is_raster else with_crs(target, None)
        if where.levels is None and name is None and (shapes is None or not shapes.has_z.any()):
            raise InputError('This variogram is 3-D: give levels=, or a target with a "z".')
        layout = layout.set_geometry(corners.force_3d()).assign(depth=0.0)
        selection = replace(selection, vertical="depth" if name == "depth" else True)
    if where.times is not None or any(f.speed or f.domain == "time" for f in factors):
        if where.times is None and "time" not in own:
            raise InputError('This variogram is over time: give times=, or a target with a "time".')
        first = np.ravel(own["time"] if where.times is None else np.asarray(where.times))[:1]
        clock = Clock.of(first, "times")
        days = clock.labels(clock.days(first, "times") + np.arange(2))  # a period is one of days
        layout = pd.concat([layout.assign(time=day) for day in days], ignore_index=True)
        selection = replace(selection, time="time")
    return layout, selection


def simulate(
    variogram: Variogram,
    target: SomeTarget | None = None,
    *,
    mean: float = 0.0,
    realizations: int = 1,
    seed: int | None = None,
    **options: Unpack[TargetOptions],
) -> xr.DataArray:
    """Unconditional Gaussian fields from a variogram alone.

    Args:
        variogram: It must have a sill.
        target: As in `KrigingModel.predict`; without one, give `bounds` and `resolution`. Further
            axes come from `levels` and `times`, or from its "z", "depth" and "time".
        mean: Of the field.
        realizations: How many.
        seed: As in `KrigingModel.simulate`.
    """
    check_keywords(options, TargetOptions, "simulate")
    where = make_where(target, options)
    recipe = _recipe(variogram)
    layout, selection = _on_axes(_corners(where), variogram, where)
    record = _record(layout, Settings(selection, recipe, mean=mean))
    fields = prediction.simulate(record, where, Draws(realizations, seed, conditional=False))
    fields.attrs["kriging_samples"] = 0
    return fields.rename("field")
