"""A model's one system, and a few points placed for it: what weights and new samples ask of."""

from xkrige.analysis.record import KrigingRecord
from xkrige.errors import InputError
from xkrige.geo import crs as crss
from xkrige.methods.predictor import member_columns
from xkrige.samples.arrangement import Samples
from xkrige.samples.extraction import geometries_of, point_coordinates
from xkrige.solve.columns import Scaled
from xkrige.solve.observations import Targets
from xkrige.solve.system import System
from xkrige.targets.placer import Placer
from xkrige.targets.planning import covariates_at
from xkrige.targets.where import Where


def main_system(record: KrigingRecord) -> System:
    """Under the model's one variogram, on the step with the most samples."""
    variogram = record.fit.variogram
    if not variogram.sill:
        raise InputError("The variogram is 0 everywhere, so no sample weighs or adds anything.")
    if record.fit.members[0] == [Scaled(variogram)]:
        return record.columns.system(0)
    fullest = max(record.steps, key=len)
    return member_columns([fullest], [[Scaled(variogram)]], record.rules).system(0)


def place_points(samples: Samples, where: Where) -> Targets:
    assert where.target is not None
    crs = crss.as_wkt(where.target.crs)
    crss.check_both_or_neither(samples.frame.crs, crs, "the target")
    x, y = point_coordinates(geometries_of(where.target, "the target"), "Targets")
    placer = Placer(samples.frame, samples.trend, crs)
    return placer.targets(x, y, covariates_at(samples, where), None)
