"""The grid, the border and the covariates that the target options stand for."""

from collections.abc import Mapping
from typing import TypeVar

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr

from xkrige.compiled.jit import Array
from xkrige.errors import CRSError, InputError, listing, warn
from xkrige.geo import crs as crss
from xkrige.geo.cf.coordinates import Labeled
from xkrige.geo.grid import Bounds, Grid, outline
from xkrige.geo.rasters import Raster, as_rasters, layers_of
from xkrige.samples.arrangement import Samples
from xkrige.samples.extraction import plain_values
from xkrige.targets.bare_places import with_crs
from xkrige.targets.border import Border, make_border
from xkrige.targets.spans import Spans, check_wanted, given_spans, own_spans, usual_spans
from xkrige.targets.where import Where, is_utm

# The key of a boolean border among the rasters. No formula can name a covariate with backticks.
MASK = "`border`"

_Covariate = TypeVar("_Covariate", bound=Raster | Array)


def border_of(samples: Samples, where: Where) -> tuple[Border | None, dict[str, Raster]]:
    """The border as polygons, or as a raster under the key MASK."""
    if where.border is None:
        return None, {}
    if isinstance(where.border, xr.DataArray):
        return None, {MASK: Raster.of(where.border, "the border", samples.frame.crs)}
    return make_border(where.border, where.buffer, samples), {}


def grid_of(
    samples: Samples, where: Where, border: Border | None, masks: Mapping[str, Raster]
) -> Grid:
    own = samples.frame.crs
    if isinstance(where.target, Labeled):
        grid = Grid.of(where.target, "the target", own is not None)
        crss.check_both_or_neither(own, grid.crs, "the target")
        return grid
    if where.crs is not None and own is None:
        raise CRSError("crs= needs samples that have a CRS. Set theirs with .set_crs(...).")
    if is_utm(where.crs):
        crs = crss.utm_zone(*samples.frame.center, own)
    else:
        crs = crss.as_wkt(where.crs) or own
    if where.bounds is not None:
        return Grid.covering(_bounds_in(where.bounds, crs), where.resolution, crs, snap=False)
    if border:
        edge = crss.reproject_geometry(border.geometry, border.crs, crs)
        x, y = shapely.get_coordinates(shapely.segmentize(edge, edge.length / 64)).T
    elif masks:
        x, y = crss.reproject(*outline(masks[MASK].grid.bounds(), 33), masks[MASK].grid.crs, crs)
    else:
        x, y = crss.reproject(samples.source.x, samples.source.y, own, crs)
    if np.isnan(x).any():
        raise CRSError(f"Some samples lie where crs={where.crs!r} is not defined; choose another.")
    x = crss.unwrap(x, crs, crss.central_longitude(x, crs))
    return Grid.covering((x.min(), y.min(), x.max(), y.max()), where.resolution, crs, snap=True)


def _bounds_in(bounds: Bounds, crs: crss.Wkt) -> Bounds:
    west, south, east, north = map(float, bounds)
    if crss.is_geographic(crs) and west > 0 > east:  # across the antimeridian
        east += 360
    if west >= east or south >= north:
        raise InputError(f"bounds is (west, south, east, north), but {bounds} is empty.")
    crss.check_latitudes(np.array([south, north]), crs, "the bounds")
    return west, south, east, north


def spans_of(samples: Samples, where: Where) -> list[Spans]:
    """For each further axis: those of the option, or else the target's, or else the data's."""
    source, found = samples.source, []
    check_wanted(source, where.levels, where.times)
    bare = isinstance(where.target, np.ndarray)
    if where.has_third_number and not source.axis("vertical"):
        raise InputError(
            "The target has three coordinates, but the model has no vertical=. Give (x, y) or rows "
            "of (x, y)."
        )
    for axis in source.axes:
        given = where.levels if axis.role == "vertical" else where.times
        own = None
        if given is None and not where.is_raster:
            own = own_spans(axis, with_crs(where.target, None), bare)
        if given is None and own is None and axis.name in where.coords:
            if where.coords[axis.name].dims not in ((), (axis.name,)):
                raise InputError(
                    f"The target's {axis.name!r} is not a dimension of its own, so it cannot cut a "
                    f"result. Give {axis.option}=, or the places as a table of points."
                )
            given = where.coords[axis.name].to_numpy()[()]
        found.append(
            own or (usual_spans(axis, source) if given is None else given_spans(axis, given))
        )
    return found


def rasters_at(samples: Samples, where: Where) -> dict[str, Raster]:
    """Each covariate from a raster target, or else from the rasters given now or at the fit."""
    rasters = _all_named(samples.trend.covariates, _rasters_at_hand(samples, where))
    return rasters | dict(samples.beside)


def covariates_at(samples: Samples, where: Where) -> dict[str, Raster | Array]:
    """As `rasters_at`, but the columns of a target that is a table come first."""
    names = samples.trend.covariates
    target = where.target
    found: dict[str, Raster | Array] = {**_rasters_at_hand(samples, where)}
    if isinstance(target, gpd.GeoDataFrame):
        found |= {name: plain_values(target[name], name) for name in names if name in target}
    return _all_named(names, found) | dict(samples.beside)


def _rasters_at_hand(samples: Samples, where: Where) -> dict[str, Raster]:
    layers = dict(where.covariates)
    if isinstance(where.target, Labeled):
        layers |= layers_of(where.target)
    return {**samples.covariates, **as_rasters(layers, samples.trend.covariates, samples.frame.crs)}


def _all_named(names: list[str], found: Mapping[str, _Covariate]) -> dict[str, _Covariate]:
    if missing := [name for name in names if name not in found]:
        raise InputError(
            f"The trend needs {listing(missing)} at the targets too. Give a target that has it, or "
            f"a raster: covariates={{{missing[0]!r}: raster}}."
        )
    return {name: found[name] for name in names}


def check_nearby(samples: Samples, x: Array, y: Array, crs: crss.Wkt) -> None:
    """Targets a hundred times the samples' extent away are nearly always in a mislabeled CRS."""
    distance = np.linalg.norm(samples.frame(*crss.reproject(x, y, crs, samples.frame.crs)), axis=1)
    spread = np.nan_to_num(np.fmax.reduce(distance) - np.fmin.reduce(distance))
    if len(samples) > 9 and not np.fmin.reduce(distance) < 100 * samples.extent + spread:
        warn(
            "All targets are more than 100 times the extent of the samples away from them, so the "
            "result is just their mean or trend. Check the bounds, and the CRS of both."
        )


def check_holds_a_cell(border: Border, grid: Grid) -> None:
    """Said at once, since a lazy map would be empty without a word."""
    rows, columns = grid.window(border.geometry.bounds, border.crs)
    for most in 64, 2_000:  # cells along a side that are tried
        some = (slice(p.start, p.stop, (p.stop - p.start) // most + 1) for p in (rows, columns))
        if border.covers(*grid.centers(*some), grid.crs).any():
            return
    if max(rows.stop - rows.start, columns.stop - columns.start) < most:
        warn(
            "The border holds no cell's center, so the whole map is NaN. Use a finer resolution or "
            "a buffer; or for its mean, give the border as the target."
        )
