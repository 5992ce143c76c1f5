"""Where to sample next."""

import math

import geopandas as gpd
import numpy as np
import pandas as pd

from xkrige import limits
from xkrige.analysis.record import KrigingRecord
from xkrige.compiled.jit import Array
from xkrige.errors import InputError
from xkrige.execution.sweep import placeable
from xkrige.geo import crs as crss
from xkrige.geo.grid import Grid, outline
from xkrige.methods.predictor import member_columns
from xkrige.methods.sample_choice import choose_samples
from xkrige.samples.arrangement import Samples
from xkrige.samples.extraction import geometries_of, point_coordinates
from xkrige.solve.columns import Scaled
from xkrige.solve.observations import Targets
from xkrige.solve.system import System
from xkrige.targets.bare_places import with_crs
from xkrige.targets.placer import Placer
from xkrige.targets.planning import MASK, border_of, covariates_at, grid_of
from xkrige.targets.where import Where

_CANDIDATES = 2_500


def _main_system(record: KrigingRecord) -> System:
    """Under the model's one variogram, on the step with the most samples."""
    variogram = record.fit.variogram
    if not variogram.sill:
        raise InputError("The variogram is 0 everywhere, so no sample weighs or adds anything.")
    if record.fit.members[0] == [Scaled(variogram)]:
        return record.columns.system(0)
    fullest = max(record.steps, key=len)
    return member_columns([fullest], [[Scaled(variogram)]], record.rules).system(0)


def _place_points(samples: Samples, where: Where) -> Targets:
    target = with_crs(where.target, samples.frame.crs)
    crs = crss.as_wkt(target.crs)
    crss.check_both_or_neither(samples.frame.crs, crs, "the target")
    x, y = point_coordinates(geometries_of(target, "the target"), "Targets")
    placer = Placer.of(samples, crs)
    return placer.targets(x, y, covariates_at(samples, where), None)


def _lattice(samples: Samples, where: Where, count: int) -> gpd.GeoSeries:
    """About `count` points inside the border."""
    border, masks = border_of(samples, where)
    bounds = grid_of(samples, where, border, masks).bounds()
    crs = samples.frame.crs

    def inside(x: Array, y: Array) -> Array:
        return border.covers(x, y, crs) if border else masks[MASK].read(x, y, crs) > 0

    share = max(inside(*outline(bounds, 300)).mean(), 1e-4)
    stretch = np.array(crss.meters_per_unit(np.mean(bounds[1::2]), crs))
    side = math.sqrt(np.prod(np.subtract(bounds[2:], bounds[:2]) * stretch) * share / count)
    grid = Grid.covering(bounds, tuple(side / stretch), None, snap=False)
    x, y = grid.centers()
    keep = inside(x, y)
    return gpd.GeoSeries.from_xy(x[keep], y[keep], crs=crs)


def suggest_samples(record: KrigingRecord, count: int, where: Where) -> gpd.GeoDataFrame:
    """`where` holds the points to choose from, or else a border."""
    samples, target = record.samples, where.target
    if samples.source.axes:
        raise InputError(
            "suggest_samples chooses places on the ground. Fit a model of one level or time for it."
        )
    if target is None:
        limits.CANDIDATES.check(4 * count)
        target = _lattice(samples, where, max(_CANDIDATES, 4 * count))
    elif where.border is not None or not isinstance(target, gpd.GeoDataFrame | gpd.GeoSeries):
        raise InputError("Give either points to choose from as the target, or border=.")
    else:
        limits.CANDIDATES.check(len(target))
    candidates = _place_points(samples, Where(target, covariates=where.covariates))
    usable = np.flatnonzero(placeable(candidates))
    if len(usable) < count:
        raise InputError(
            f"There are only {len(usable)} places with all covariates to choose {count} from."
        )
    error = float(max(samples.steps, key=len).error.mean())
    error += 0 if record.rules.exact else record.fit.variogram.nugget
    rows, variances = choose_samples(_main_system(record), candidates[usable], count, error)
    chosen = target.geometry.iloc[usable[rows]]
    unlabeled = isinstance(target, gpd.GeoSeries) and target.name is None
    index = pd.RangeIndex(count) if unlabeled else chosen.index
    return gpd.GeoDataFrame({"mean_variance": variances}, index=index, geometry=chosen.array)
