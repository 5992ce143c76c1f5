"""What a variogram alone can tell, before any value is measured."""

import math
from typing import Any, Unpack

import geopandas as gpd
import numpy as np
import xarray as xr
from scipy.optimize import brentq

from xkrige.analysis.base import make_where
from xkrige.analysis.building import fit_samples
from xkrige.analysis.preparation import prepare
from xkrige.errors import InputError, check_number
from xkrige.fitting.recipe import Recipe
from xkrige.geo.grid import Grid
from xkrige.targets.where import TargetOptions
from xkrige.variogram.model import Variogram
from xkrige.variogram.structures import Bounded

_HALF_SIDE = 5  # samples on each side of the target in `grid_spacing`


def _model(
    layout: Any, variogram: Variogram, mean: Any = None, neighbors: Any = "auto", **options: Any
) -> Any:
    if not isinstance(variogram, Variogram):
        raise InputError(
            f"Without values nothing can be fitted; give a variogram, not {variogram!r}."
        )
    if not isinstance(layout, gpd.GeoDataFrame | gpd.GeoSeries):
        raise InputError(f"The layout is a GeoDataFrame or GeoSeries, not {type(layout).__name__}.")
    frame = layout if isinstance(layout, gpd.GeoDataFrame) else gpd.GeoDataFrame(geometry=layout)
    samples = prepare(frame.assign(**{"the field": 0.0}), "the field", **options)
    return fit_samples(samples, Recipe(variogram), None, mean, neighbors)


def variance_map(
    layout: gpd.GeoDataFrame | gpd.GeoSeries,
    variogram: Variogram,
    target: Any = None,
    *,
    trend: str | None = None,
    error_variance: float | str = 0,
    neighbors: Any = "auto",
    **options: Unpack[TargetOptions],
) -> Any:
    """The kriging variance that a planned layout of samples would give.

    It takes the target options of `KrigingModel.predict`, and its result has `variance` alone.

    Args:
        layout: The planned points.
        variogram: From a pilot survey or a similar site.
        target: As in `predict`.
        trend: As in `fit`.
        error_variance: As in `fit`.
        neighbors: As in `fit`.
    """
    known = {
        "trend": trend,
        "error_variance": error_variance,
        "covariates": options.get("covariates"),
    }
    result = _model(layout, variogram, None, neighbors, **known).predict(target, **options)
    unwanted = [name for name in ("prediction", "total") if name in result]
    return (
        result.drop_vars(unwanted)
        if isinstance(result, xr.Dataset)
        else result.drop(columns=unwanted)
    )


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

    def worst(log_spacing: float) -> float:
        spacing = math.exp(log_spacing)
        # A wide block needs samples all over it.
        half = _HALF_SIDE + min(math.ceil(max(block or [0]) / spacing / 2), 15)
        x, y = np.meshgrid(*[np.arange(1 - half, half + 1) * spacing] * 2)
        steadied = error_variance or 1e-9 * wanted  # lets a smooth variogram take a dense grid
        layout = gpd.GeoSeries.from_xy(x.ravel(), y.ravel())
        model = _model(layout, variogram, None, "all", error_variance=steadied)
        places = gpd.GeoSeries.from_xy([spacing / 2, 0], [spacing / 2, 0])
        return float(model.predict(places, block=block or False)["variance"].max())

    ranges = [
        s.range if isinstance(s, Bounded) else (wanted / s.amount) ** (1 / s.shape)
        for s in variogram.structures
    ]
    high = math.log(4 * max(ranges))
    floor = math.log(max(min(ranges) / 1e4, max(block or [0]) / 30))
    if (most := worst(high)) <= wanted:
        raise InputError(
            f"Any spacing will do: the variance never passes {most:.4g}. Ask for less."
        )
    while (least := worst(low := max(high - 1, floor))) > wanted:
        if low == floor:
            raise InputError(
                f"No practical spacing reaches a variance of {wanted:g}: at a spacing of "
                f"{math.exp(low):.4g} it is still {least:.4g}. The nugget sets a floor for points; "
                "ask for more, or for the mean of a block."
            )
        high = low
    return math.exp(brentq(lambda spacing: worst(spacing) - wanted, low, high, xtol=1e-6))


def simulate(
    variogram: Variogram,
    target: Any = None,
    *,
    mean: float = 0.0,
    realizations: int = 1,
    seed: int | None = None,
    **options: Unpack[TargetOptions],
) -> xr.DataArray:
    """Unconditional Gaussian fields from a variogram alone.

    Args:
        variogram: It must have a sill.
        target: As in `KrigingModel.predict`; without one, give `bounds` and `resolution`.
        mean: Of the field.
        realizations: How many.
        seed: As in `KrigingModel.simulate`.
    """
    where = make_where(target, options, "simulate")
    if where.is_raster and target is not None:
        grid = Grid.of(target, "the target")
        bounds, crs = grid.bounds(), grid.crs
    elif target is not None:
        bounds = gpd.GeoSeries(getattr(target, "geometry", target)).total_bounds
        crs = getattr(target, "crs", None)
    elif np.shape(where.bounds) == (4,):
        bounds, crs = where.bounds, where.crs
    else:
        raise InputError("Without samples, give a target or bounds=(west, south, east, north).")
    # Two corners stand in for the samples: they set the frame, and no field is tied to them.
    corners = gpd.GeoSeries.from_xy(bounds[::2], bounds[1::2], crs=crs).drop_duplicates()
    model = _model(corners, variogram, mean)
    fields = model.simulate(
        target, realizations=realizations, seed=seed, conditional=False, **options
    )
    fields.attrs["kriging_samples"] = 0
    return fields.rename("field")
