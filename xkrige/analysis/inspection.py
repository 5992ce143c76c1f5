"""Questions to a model that need no values: its weights, and where to sample next."""

import math
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from xkrige import limits
from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_count
from xkrige.execution.grid_job import placeable
from xkrige.geo import crs as crss
from xkrige.geo.grid import Grid, outline
from xkrige.methods.predictor import member_columns
from xkrige.methods.sample_choice import choose_samples
from xkrige.samples.arrangement import Samples
from xkrige.samples.extraction import point_coordinates
from xkrige.solve.columns import Scaled
from xkrige.solve.observations import Targets
from xkrige.solve.system import System
from xkrige.targets.placer import Placer
from xkrige.targets.planning import MASK, border_of, covariates_at, grid_of
from xkrige.targets.where import Where

if TYPE_CHECKING:
    from xkrige.analysis.model import KrigingModel

_CANDIDATES = 2_500


def _system(model: "KrigingModel") -> System:
    """Under the model's one variogram, on the step with the most samples."""
    if not model.variogram.sill:
        raise InputError("The variogram is 0 everywhere, so no sample weighs or adds anything.")
    if model._fit.members[0] == [Scaled(model.variogram)]:
        return model._columns.system(0)
    fullest = max(model._steps, key=len)
    return member_columns([fullest], [[Scaled(model.variogram)]], model._rules).system(0)


def _place(samples: Samples, where: Where) -> Targets:
    crs = crss.as_wkt(where.target.crs)
    crss.check_both_or_neither(samples.frame.crs, crs, "the target")
    x, y = point_coordinates(np.asarray(where.target.geometry.array), "Targets")
    return Placer(samples.frame, samples.trend, crs).targets(
        x, y, covariates_at(samples, where), None
    )


def weights(model: "KrigingModel", point: Any) -> gpd.GeoDataFrame:
    samples = model._samples
    if model._is_series:
        raise InputError("Weights differ from step to step; fit one step to see them.")
    if not isinstance(point, gpd.GeoDataFrame | gpd.GeoSeries):
        if not isinstance(point, shapely.Geometry) and np.shape(point) != (2,):
            raise InputError(
                f"The point is (x, y), a Point or one row of a GeoDataFrame, not {point!r}."
            )
        geometry = point if isinstance(point, shapely.Geometry) else shapely.Point(point)
        point = gpd.GeoSeries([geometry], crs=samples.frame.crs)
    target, system = _place(samples, Where(point)), _system(model)
    if len(target) != 1 or not placeable(target).all():
        raise InputError("weights takes exactly one point, where every covariate has a value.")
    rows = system.search.rows_near(target.centers) if system.search else np.arange(len(samples))
    if not len(rows):
        raise InputError("Too few samples are within the search radius of this point.")
    found, multipliers = system.dense(rows).weights(system.free(target))
    weight = np.zeros(len(samples))
    weight[rows] = found[0]
    distance = np.linalg.norm(samples.steps[0].coordinates - target.centers, axis=1)
    table = samples.table(
        {"value": samples.steps[0].values, "distance": distance, "weight": weight}
    )
    raw = samples.trend.to_raw @ multipliers[0] if multipliers.size else []
    table.attrs["multipliers"] = dict(zip(samples.trend.terms, map(float, raw), strict=False))
    return table


def _lattice(samples: Samples, where: Where, count: int) -> gpd.GeoSeries:
    """About `count` points inside the border."""
    border, masks = border_of(samples, where)
    bounds, crs = grid_of(samples, where, border, masks).bounds(), samples.frame.crs

    def inside(x: Array, y: Array) -> Array:
        return border.covers(x, y, crs) if border else masks[MASK].read(x, y, crs) > 0

    share = max(inside(*outline(bounds, 300)).mean(), 1e-4)
    stretch = np.array(crss.meters_per_unit(np.mean(bounds[1::2]), crs))
    side = math.sqrt(np.prod(np.subtract(bounds[2:], bounds[:2]) * stretch) * share / count)
    grid = Grid.covering(bounds, tuple(side / stretch), None, snap=False)
    x, y = np.meshgrid(grid.x.centers(), grid.y.centers())
    keep = inside(x, y)
    return gpd.GeoSeries.from_xy(x[keep], y[keep], crs=crs)


def suggest(
    model: "KrigingModel", n: int, target: Any, border: Any, buffer: float, covariates: Any
) -> gpd.GeoDataFrame:
    samples, n = model._samples, check_count("n", n)
    limits.CANDIDATES.check(4 * n if target is None else len(target))
    if target is None:
        area = Where(border="convex_hull" if border is None else border, buffer=buffer)
        target = _lattice(samples, area, max(_CANDIDATES, 4 * n))
    elif border is not None or not isinstance(target, gpd.GeoDataFrame | gpd.GeoSeries):
        raise InputError("Give either points to choose from as the target, or border=.")
    candidates = _place(samples, Where(target, covariates=covariates))
    usable = np.flatnonzero(placeable(candidates))
    if len(usable) < n:
        raise InputError(
            f"There are only {len(usable)} places with all covariates to choose {n} from."
        )
    rows, variances = choose_samples(_system(model), candidates[usable], n)
    chosen = target.geometry.iloc[usable[rows]]
    index = (
        pd.RangeIndex(n)
        if isinstance(target, gpd.GeoSeries) and target.name is None
        else chosen.index
    )
    return gpd.GeoDataFrame({"mean_variance": variances}, index=index, geometry=chosen.array)
