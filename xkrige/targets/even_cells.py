"""A few places that stand for all of a map."""

import numpy as np
import shapely

from xkrige.compiled.jit import Array
from xkrige.errors import InputError
from xkrige.fitting.map_trial import even_points
from xkrige.geo import crs as crss
from xkrige.samples.arrangement import Samples
from xkrige.samples.extraction import geometries_of
from xkrige.targets.bare_places import with_crs
from xkrige.targets.planning import MASK, border_of, grid_of
from xkrige.targets.where import Where

_MOST_TRIED = 4_000_000


def even_cells(samples: Samples, where: Where, count: int) -> Array:
    """About `count` points in the samples' frame, of which every leading part is spread evenly."""
    border, masks = border_of(samples, where)
    own = samples.frame.crs

    def inside(x: Array, y: Array, crs: crss.Wkt) -> Array:
        x, y = crss.reproject(x, y, crs, own)
        kept = ~np.isnan(x)
        if border:
            kept &= border.covers(x, y, own)
        elif masks:
            kept &= masks[MASK].read(x, y, own) > 0
        return samples.frame(x[kept], y[kept])

    grid = grid_of(samples, where, border, masks) if where.is_raster else None
    if grid and grid.mesh:
        x, y = (each.ravel() for each in grid.centers())
        some = np.random.default_rng(0).permutation(len(x))[:_MOST_TRIED]
        cells = inside(x[some], y[some], grid.crs)[:count]
    elif grid:
        share = len(inside(*_spread(grid.bounds(), grid.crs, 10_000), grid.crs)) / 10_000
        tried = min(round(count / max(share, 1e-9)), _MOST_TRIED)
        cells = inside(*_spread(grid.bounds(), grid.crs, tried), grid.crs)
    else:
        target = with_crs(where.target, own)
        shapes = np.random.default_rng(0).permutation(geometries_of(target, "the target"))
        x, y = shapely.get_coordinates(shapely.point_on_surface(shapes[:count])).T
        cells = inside(x, y, crss.as_wkt(target.crs))
    if not len(cells):
        raise InputError("The border holds no cell. Check it, and its CRS.")
    return cells


def _spread(
    bounds: tuple[float, float, float, float], crs: crss.Wkt, count: int
) -> tuple[Array, Array]:
    west, south, east, north = bounds
    across, along = even_points(count).T
    latitudes = np.linspace(south, north, 257)
    widths = crss.meters_per_unit((latitudes[1:] + latitudes[:-1]) / 2, crs)[0] * np.ones(256)
    areas = np.cumsum([0, *widths])
    return west + across * (east - west), np.interp(along * areas[-1], areas, latitudes)
