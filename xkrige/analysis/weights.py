"""The weight of each sample in one prediction."""

import geopandas as gpd
import numpy as np
import shapely

from xkrige.analysis.record import KrigingRecord
from xkrige.errors import InputError
from xkrige.execution.geometry_job import sort_geometries
from xkrige.execution.sweep import placeable
from xkrige.geo import crs as crss
from xkrige.samples.extraction import geometries_of
from xkrige.solve.observations import Targets
from xkrige.targets.bare_places import with_crs
from xkrige.targets.blocks import block_of, cuts_of, weighted_block
from xkrige.targets.discretization import discretize_shape
from xkrige.targets.placer import Placer
from xkrige.targets.planning import covariates_at
from xkrige.targets.small_shapes import in_batches
from xkrige.targets.where import Where

_ONE_PLACE = "weights takes exactly one point or shape, where every covariate has a value."


def _target(record: KrigingRecord, where: Where) -> Targets:
    """The one point or block, placed as `predict` places it."""
    samples = record.samples
    if where.is_raster:
        raise InputError(_ONE_PLACE)
    given = with_crs(where.target, samples.frame.crs)
    geometries, crs = geometries_of(given, "the target"), crss.as_wkt(given.crs)
    crss.check_both_or_neither(samples.frame.crs, crs, "the target")
    cuts = cuts_of(samples, where, record.columns)
    if len(cuts) > 1:
        raise InputError("weights takes one level and one time; give them with levels= and times=.")
    placer, covariates = Placer.of(samples, crs).at(cuts.each[0]), covariates_at(samples, where)
    if where.block_weights is not None:
        whole, own = weighted_block(placer, geometries, where.block_weights, covariates)
        return placer.over(whole, whole, own)
    if len(geometries) != 1 or geometries[0] is None or geometries[0].is_empty:
        raise InputError(_ONE_PLACE)
    is_point, _ = sort_geometries(geometries)
    if is_point[0]:
        block = block_of(samples, where, placer, record.columns, covariates, None)
        x, y = shapely.get_coordinates(geometries).T
        target = placer.targets(x, y, covariates, block)
    elif where.block:
        raise InputError("Polygons and lines are their own blocks; leave out block=.")
    else:
        pilot = record.columns.pilot()
        small = (
            [] if where.discretization else list(in_batches(placer, geometries, pilot, covariates))
        )
        if small:
            target = small[0].targets(placer, covariates)
        else:
            points = discretize_shape(
                placer, geometries[0], covariates, where.discretization, pilot
            )
            target = placer.over(*points, covariates)
    if not placeable(target).all():
        raise InputError(_ONE_PLACE)
    return target


def weights(record: KrigingRecord, where: Where) -> gpd.GeoDataFrame:
    samples, known = record.samples, record.rules.known
    if record.is_series:
        raise InputError("Weights differ from step to step; fit one step to see them.")
    if not record.fit.variogram.sill:
        raise InputError("The variogram is 0 everywhere, so no sample weighs or adds anything.")
    target = _target(record, where)
    # A Bayesian prediction is the mean over its draws of the variogram, and so are its weights.
    draws = [record.columns.system(i).weights(target) for i in range(len(record.fit.members))]
    weight = np.mean([own for own, _ in draws], axis=0)
    if np.isnan(weight).any():
        raise InputError("Too few samples are within the search radius of this point.")
    (step,) = samples.steps
    columns = {"value": step.values}
    if record.transform:
        columns["transformed"] = record.steps[0].values
    columns["distance"] = np.linalg.norm(
        step.ground - target.centers[:, : step.dimensions.ground], axis=1
    )
    table = samples.table(columns | {"weight": weight})

    words = f"weight @ {'transformed' if record.transform else 'value'}"
    multipliers, offset = {}, 0.0
    if known is None:
        factors = [member[0].factor for member in record.fit.members]
        if record.steps[0].error.any():  # then each system has its sill already
            factors = [1.0] * len(factors)
        scaled = np.mean([own * f for (_, own), f in zip(draws, factors, strict=True)], axis=0)
        raw = (samples.trend.to_raw @ scaled).tolist()
        multipliers = dict(zip(samples.trend.terms, raw, strict=True))
    else:
        offset = float((target.trend[0] - weight @ step.trend) @ known)
        words += " + offset, the known mean's part,"
    words += " is the prediction"
    if record.transform:
        words += " with back_transform=False"
    table.attrs = {"multipliers": multipliers, "offset": offset, "prediction": words}
    return table
