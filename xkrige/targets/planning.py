"""The grid, the border and the covariates that the target options stand for."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr

from xkrige.errors import CRSError, InputError, check_number, listing
from xkrige.geo import crs as crss
from xkrige.geo.grid import Bounds, Grid, outline
from xkrige.geo.rasters import Raster, as_rasters, covariate_layers, layers_of
from xkrige.samples.arrangement import Samples
from xkrige.samples.extraction import plain_values
from xkrige.targets.border import Border, make_border
from xkrige.targets.where import Where

MASK = "\0border"  # the key of a boolean border among the rasters; no column has this name


def border_of(samples: Samples, where: Where) -> tuple[Border | None, dict[str, Raster]]:
    """The border as polygons, or as a raster under the key MASK."""
    if not isinstance(where.border, xr.DataArray):
        return (
            None if where.border is None else make_border(where.border, where.buffer, samples)
        ), {}
    if where.border.dtype.kind not in "biu":
        raise InputError(
            f"A raster border must be boolean, not {where.border.dtype}: use raster.notnull() or a "
            "comparison such as raster > 0."
        )
    return None, {MASK: Raster.of(where.border, "the border", samples.frame.crs)}


def grid_of(
    samples: Samples, where: Where, border: Border | None, masks: Mapping[str, Raster]
) -> Grid:
    own = samples.frame.crs
    if where.target is not None:
        grid = Grid.of(where.target, "the target")
        crss.check_both_or_neither(own, grid.crs, "the target")
        return grid
    if where.crs is not None and own is None:
        raise CRSError("crs= needs samples that have a CRS. Set theirs with .set_crs(...).")
    if isinstance(where.crs, str) and where.crs.lower() == "utm":
        crs = crss.utm_zone(*samples.frame.center, own)
    else:
        crs = crss.as_wkt(where.crs) or own
    if where.bounds is not None:
        return Grid.covering(_checked_bounds(where.bounds, crs), where.resolution, crs, snap=False)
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


def _checked_bounds(bounds: Any, crs: crss.Wkt) -> Bounds:
    if np.shape(bounds) != (4,):
        raise InputError(f"bounds is (west, south, east, north), not {bounds!r}.")
    west, south, east, north = (check_number("Each of bounds", edge) for edge in bounds)
    if crss.is_geographic(crs) and west > 0 > east:  # across the antimeridian
        east += 360
    if west >= east or south >= north:
        raise InputError(f"bounds is (west, south, east, north), but {tuple(bounds)} is empty.")
    crss.check_latitudes(np.array([south, north]), crs, "the bounds")
    return west, south, east, north


def covariates_at(samples: Samples, where: Where) -> dict[str, Any]:
    """Each covariate from the target itself, or else from the rasters given now or at the fit."""
    names, target = samples.trend.covariates, where.target
    layers = covariate_layers(where.covariates)
    if where.is_raster and target is not None:
        layers |= layers_of(target)
    found: dict[str, Any] = {**samples.covariates, **as_rasters(layers, names, samples.frame.crs)}
    if isinstance(target, gpd.GeoDataFrame):
        found |= {name: plain_values(target[name], name) for name in names if name in target}
    if missing := [name for name in names if name not in found]:
        raise InputError(
            f"The trend needs {listing(missing)} at the targets too. Give a target that has it, or "
            f"a raster: covariates={{{missing[0]!r}: raster}}."
        )
    return {name: found[name] for name in names}
