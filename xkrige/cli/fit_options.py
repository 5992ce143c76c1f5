"""From the flags to the options of a fit."""

from pathlib import Path

import geopandas as gpd
import xarray as xr

from xkrige.cli.flag_values import BINNING, Flags, Keywords, number_or_text, pairs
from xkrige.cli.input_data import column
from xkrige.cli.variogram_text import parse_variogram
from xkrige.io.read.raster_files import open_layer
from xkrige.methods.transforms import BoxCox
from xkrige.samples.extraction import Data, has_heights
from xkrige.search.neighborhood import Neighborhood
from xkrige.variogram.model import Variogram


def fit_options(data: Data, flags: Flags) -> Keywords:
    options = flags.given(
        "trend", "resampling", "method", "anisotropy", "pooled", "mean", "exact", "duplicates"
    )
    options |= flags.given(*BINNING, "weights")
    if flags.censored:
        options["censored"] = column(data, flags.censored)
    if flags.by:
        options["by"] = column(data, flags.by)
    if flags.vertical:
        names = tuple(column(data, name) for name in flags.vertical.split(","))
        own = names == ("z",) and isinstance(data, gpd.GeoDataFrame) and has_heights(data)
        options["vertical"] = own or (names if len(names) > 1 else names[0])
    if flags.time:
        options["time"] = column(data, flags.time)
    if flags.transform:
        options["transform"] = _transform(flags.transform)
    if flags.variogram:
        options["variogram"] = _variogram(flags.variogram)
    if flags.fixed:
        fixed = pairs("fixed", flags.fixed)
        options["fixed"] = {name: number_or_text(text) for name, text in fixed.items()}
    if flags.error_variance:
        error = number_or_text(flags.error_variance)
        options["error_variance"] = column(data, error) if isinstance(error, str) else error
    if rasters := covariates(flags):
        options["covariates"] = rasters
        options.setdefault("trend", " + ".join(f"`{name}`" for name in rasters))
    options["neighbors"] = _neighbors(flags)
    return options


def _transform(text: str) -> object:
    if "=" in text:
        return {
            name: _transform(own)
            for name, own in pairs("transform", tuple(text.split(","))).items()
        }
    transform = number_or_text(text.replace("normal-score", "normal_score"))
    return transform if isinstance(transform, str) else BoxCox(transform)


def covariates(flags: Flags) -> dict[str, xr.DataArray]:
    paths = pairs("covariate", flags.covariate)
    return {name: open_layer(Path(path), name) for name, path in paths.items()}


def _variogram(texts: tuple[str, ...]) -> Variogram | str | list[str]:
    """A whole model, a family, or rival families."""
    if len(texts) > 1:
        return list(texts)
    (text,) = texts
    return parse_variogram(text) if "(" in text else text


def _neighbors(flags: Flags) -> Neighborhood | float | str:
    count = number_or_text(flags.neighbors or "auto")
    search = flags.given("radius", "min_count", "sectors", "max_per_site")
    if not search:
        return count
    if count == "smooth":
        search["smooth"] = True
    elif count == "all":
        search["max_count"] = None
    elif count == "auto":
        # A radius is limit enough, but sectors need a count to share out.
        by_radius = flags.radius is not None and not (flags.sectors or flags.max_per_site)
        search["max_count"] = None if by_radius else 32
    else:
        search["max_count"] = count
    return Neighborhood(**search)
