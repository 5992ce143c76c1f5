"""From a predictor and a target of points, lines or polygons to a labeled result."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr

from xkrige.compiled.jit import Array
from xkrige.errors import InputError
from xkrige.execution.geometry_job import GeometryJob, over_block, sort_geometries
from xkrige.execution.lazy_geometries import lazy_layers
from xkrige.execution.results import Labels, SomeLayers, vector_result
from xkrige.execution.sweep import Ground, Sweep
from xkrige.geo import crs as crss
from xkrige.geo.cf.units import length_unit
from xkrige.methods.predictor import Predictor
from xkrige.samples.arrangement import Samples
from xkrige.samples.extraction import geometries_of
from xkrige.targets.bare_places import with_crs
from xkrige.targets.blocks import block_of, weighted_block
from xkrige.targets.cuts import Cuts
from xkrige.targets.placer import Placer
from xkrige.targets.planning import MASK, border_of, check_nearby, covariates_at
from xkrige.targets.where import Where


def on_geometries(
    samples: Samples, predictor: Predictor, cuts: Cuts, labels: Labels, where: Where, token: object
) -> xr.Dataset | gpd.GeoDataFrame:
    target = with_crs(where.target, samples.frame.crs)
    geometries = geometries_of(target, "the target")
    crs = crss.as_wkt(target.crs)
    crss.check_both_or_neither(samples.frame.crs, crs, "the target")
    covariates = covariates_at(samples, where)
    sweep = Sweep(predictor, Placer.of(samples, crs, predictor.pointwise), cuts, where.total)
    placer = sweep.first
    if where.block_weights is not None:
        whole, own = weighted_block(placer, geometries, where.block_weights, covariates)
        points = geometries[where.block_weights > 0]
        x, y = shapely.get_coordinates(points).T
        check_nearby(samples, x, y, crs)
        ground = Ground(lambda placer: placer.over(whole, whole, own), own, whole.weights.sum())
        layers = over_block(sweep, ground, len(labels.steps))
        together = gpd.GeoSeries([shapely.multipoints(shapely.get_parts(points))], crs=target.crs)
        return _labeled(layers, replace(labels, measure=None), together, None)
    points, shapes = sort_geometries(geometries)
    block = None
    if points.any() or not shapes.any():
        for_points = where
        if shapes.any() and not where.block:  # the discretization is meant for the shapes
            for_points = where.changed(discretization=None)
        block = block_of(samples, for_points, placer, predictor.columns, covariates, None)
    elif not isinstance(where.block, bool):
        raise InputError("Polygons and lines are their own blocks; leave out block=.")
    wanted = points | shapes
    if wanted.any():
        x, y = _centers(geometries[wanted], shapes[wanted], crs)
        check_nearby(samples, x, y, crs)
        border, masks = border_of(samples, where)
        if border:
            wanted[wanted] = border.covers(x, y, crs)
        elif masks:
            wanted[wanted] = masks[MASK].read(x, y, crs) > 0
    if shapes.any() and not shapely.area(geometries[shapes]).all():  # lines have lengths
        lines = not points.any() and not shapely.area(geometries[shapes]).any()
        labels = replace(labels, measure=length_unit(samples.frame.crs) if lines else None)
    elif not shapes.any() and not block:
        labels = replace(labels, measure="")
    job = GeometryJob(geometries, sweep, len(labels.steps), covariates, block, where.discretization)
    if where.chunks is not None and len(geometries):
        dim = "geometry" if where.cube is None else str(*where.cube.dims)
        lazy = lazy_layers(job, points & wanted, shapes & wanted, where.chunks, dim, token)
        return _labeled(lazy, labels, target.geometry, where.cube)
    layers = job.compute(points & wanted, shapes & wanted, where.progress)
    return _labeled(layers, labels, target.geometry, where.cube)


def _labeled(
    layers: SomeLayers, labels: Labels, target: gpd.GeoSeries, cube: xr.Dataset | None
) -> xr.Dataset | gpd.GeoDataFrame:
    shape = *labels.steps.sizes.values(), len(target)
    layers = {name: array.reshape(*array.shape[:-2], *shape) for name, array in layers.items()}
    return vector_result(layers, labels, target, cube)


def _centers(geometries: Array, shapes: Array, crs: crss.Wkt) -> tuple[Array, Array]:
    """The checked coordinates of one point in each geometry."""
    centers = geometries.copy()
    centers[shapes] = shapely.point_on_surface(geometries[shapes])
    x, y = shapely.get_coordinates(centers).T
    if not np.isfinite([x, y]).all():
        raise InputError("The target has coordinates that are not finite; check its CRS.")
    crss.check_latitudes(y, crs, "the target")
    return x, y
