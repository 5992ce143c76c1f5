"""The weight of each sample in one prediction."""

from typing import TypeAlias

import geopandas as gpd
import numpy as np
import shapely

from xkrige.analysis.placement import main_system, place_points
from xkrige.analysis.record import KrigingRecord
from xkrige.errors import InputError
from xkrige.execution.grid_job import placeable
from xkrige.targets.where import Geometries, Where

SomePlace: TypeAlias = tuple[float, float] | Geometries


def weights(record: KrigingRecord, point: SomePlace) -> gpd.GeoDataFrame:
    samples = record.samples
    if record.is_series:
        raise InputError("Weights differ from step to step; fit one step to see them.")
    if not isinstance(point, gpd.GeoDataFrame | gpd.GeoSeries):
        if not isinstance(point, shapely.Geometry) and np.shape(point) != (2,):
            raise InputError(
                f"The point is (x, y), a Point or one row of a GeoDataFrame, not {point!r}."
            )
        geometry = point if isinstance(point, shapely.Geometry) else shapely.Point(point)
        point = gpd.GeoSeries([geometry], crs=samples.frame.crs)
    target = place_points(samples, Where(point))
    system = main_system(record)
    if len(target) != 1 or not placeable(target).all():
        raise InputError("weights takes exactly one point, where every covariate has a value.")
    rows = system.search.rows_near(target.centers) if system.search else np.arange(len(samples))
    if not len(rows):
        raise InputError("Too few samples are within the search radius of this point.")
    found, multipliers = system.dense(rows).weights(system.free(target))
    weight = np.zeros(len(samples))
    weight[rows] = found[0]
    (step,) = samples.steps
    distance = np.linalg.norm(step.coordinates - target.centers, axis=1)
    table = samples.table({"value": step.values, "distance": distance, "weight": weight})
    raw = samples.trend.to_raw @ multipliers[0] if multipliers.size else []
    table.attrs["multipliers"] = dict(zip(samples.trend.terms, map(float, raw), strict=False))
    return table
