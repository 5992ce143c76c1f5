"""The blocks that options ask for: a rectangle around each target, or one of weighted points."""

import functools
from dataclasses import replace

import numpy as np

from xkrige import limits
from xkrige.compiled.jit import Array
from xkrige.errors import InputError, listing
from xkrige.geo.crs import reproject
from xkrige.geo.grid import Grid
from xkrige.geo.rasters import Raster
from xkrige.samples.arrangement import Samples
from xkrige.samples.extraction import point_coordinates
from xkrige.solve.columns import Columns
from xkrige.targets.cuts import Cuts, make_cuts
from xkrige.targets.discretization import covariate_offsets, settled_layer, settled_offsets
from xkrige.targets.placer import Covariates, Footprint, Placer, Rectangle
from xkrige.targets.planning import spans_of
from xkrige.targets.quadrature import lattice_within, rectangle
from xkrige.targets.where import Where

_PROBES = 16


def cuts_of(samples: Samples, where: Where, columns: Columns) -> Cuts:
    """With as many nodes in each layer as its variance needs."""

    @functools.cache
    def shares(thickness: float) -> Array:
        if where.layer_nodes:
            return 0.5 + rectangle(where.layer_nodes, 1)[:, 0]
        return settled_layer(columns.pilot(), thickness, 16 if samples.trend.axes else 4)

    return make_cuts(spans_of(samples, where), shares)


def block_of(
    samples: Samples,
    where: Where,
    placer: Placer,
    columns: Columns,
    covariates: Covariates,
    grid: Grid | None,
) -> Rectangle | None:
    """The block with its points. `grid` is None where the targets are points."""
    if where.block is False:
        if (where.total or where.discretization is not None) and not placer.cut.is_mean:
            raise InputError(
                "total= and discretization= need blocks: polygons, lines, block=, or layers."
            )
        return None
    if where.block is not True:
        block = Rectangle(where.block, is_cell=False)
    elif grid is not None:
        block = Rectangle(grid.spacing, is_cell=True, mesh=grid.mesh)
    else:
        raise InputError("Points have no cell for block=True; give block=(width, height).")
    if where.discretization is not None:
        return replace(block, offsets=rectangle(*lattice_within(where.discretization, block.size)))
    anchors = _anchors(samples)
    rasters = [source for source in covariates.values() if isinstance(source, Raster)]
    return replace(
        block,
        offsets=settled_offsets(placer, block, columns.pilot(), anchors),
        trend_offsets=covariate_offsets(placer, block, anchors, rasters, grid),
    )


def weighted_block(
    placer: Placer, geometries: Array, weights: Array, covariates: Covariates
) -> tuple[Footprint, Covariates]:
    """One block of all the points, and its covariates."""
    limits.BLOCK_POINTS.check(len(weights))
    if any(len(own.places) > 1 for own in placer.cut.along):
        raise InputError(
            "The points of one block share their level and time; give them by levels= and times=."
        )
    x, y = reproject(
        *point_coordinates(geometries, "Weighted targets"), placer.crs, placer.frame.crs
    )
    terms = placer.terms(x, y, covariates)
    used = weights > 0
    if (lacking := used & np.isnan(x + terms.sum(axis=1))).any():
        raise InputError(
            f"The block's points at positions {listing(np.flatnonzero(lacking))} lack a place or a "
            "covariate. Give them a weight of 0 to do without them."
        )
    own = {n: c if isinstance(c, Raster) else c[None, used] for n, c in covariates.items()}
    return Footprint(x[None, used], y[None, used], weights[None, used]), own


def _anchors(samples: Samples) -> Array:
    """The coordinates (2, n) of a few samples, spread over the fullest step by the golden ratio."""
    rows = max(samples.rows, key=len)
    shares = (0.5 + 0.382 * np.arange(_PROBES)) % 1
    rows = rows[(shares * len(rows)).astype(int)]
    return np.array([samples.source.x[rows], samples.source.y[rows]])
