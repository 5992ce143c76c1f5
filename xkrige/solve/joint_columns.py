"""One variable of a joint system, in the form that predictors take."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.search.neighborhood import Neighborhood
from xkrige.solve.columns import Column, Columns, Scaled, shared_rows
from xkrige.solve.joint import JointSystem, Variable, of_kind
from xkrige.solve.observations import Estimate, Targets
from xkrige.solve.raster_cells import solve_jointly
from xkrige.solve.system import System


class JointColumns(Columns):
    """One variable's column, answered by the joint system. Its own system only chooses the points
    of blocks."""

    def __init__(self, joint: JointSystem, number: int):
        own = joint.variables[number]
        scaled = Scaled(joint.model.variogram(joint.model.names[number]))
        super().__init__(
            [Column(own.samples, own.samples.values, scaled)], replace(joint.rules, known=own.known)
        )
        self.joint, self.number = joint, number

    def prepare(self) -> None:
        if self.joint.system.samples.trend.size and any(v.reader for v in self.joint.variables):
            self.joint.system.trend_fit.prepare()

    def system(self, index: int) -> System:
        super().prepare()
        return super().system(index)

    def pilot(self) -> System:
        return self.system(0)

    def around(self, index: int, block: Targets) -> "JointColumns | None":
        joint = self.joint
        rows = shared_rows(joint.system, joint.rules, joint.lift(self.number, block))
        if rows is None:
            return None
        near = [
            Variable(own.samples[np.isin(joint.rows_of(number), rows)], own.known)
            for number, own in enumerate(joint.variables)
        ]
        rules = replace(joint.rules, neighborhood=Neighborhood())
        return JointColumns(JointSystem(near, joint.model, rules), self.number)

    def estimate(self, targets: Targets, indices: Array, variance: bool = True) -> Estimate:
        joint, number = self.joint, self.number
        found = solve_jointly(
            joint, joint.system, joint.lift(number, targets), np.zeros(1, int), variance
        )
        shape = (*indices.shape, len(targets))
        return Estimate(
            *(own.reshape(shape) for own in joint.restored(number, found, targets.trend))
        )

    def error_covariance(self, index: int, points: Targets) -> Array | None:
        found = self.joint.system.error_covariance(self.joint.lift(self.number, points))
        return None if found is None else found * self.joint.scales[self.number] ** 2


def error_covariance(
    joint: JointSystem, pair: tuple[int, int], targets: Sequence[Targets]
) -> Array:
    """Of two variables' errors at the same targets, of which each has its own trend."""
    one, other = (joint.lift(number, own) for number, own in zip(pair, targets, strict=True))
    kind = len(joint.variables) + len(joint.rasters) + joint.pairs.index(pair)
    a, b = joint.kinds[kind, list(pair)] * joint.scales[list(pair)]
    both = replace(
        of_kind(targets[0], kind), trend=a * one.trend + b * other.trend, point_trend=None
    )
    whole, u, v = (
        solve_jointly(joint, joint.system, own, np.zeros(1, int)).variance
        for own in (both, one, other)
    )
    return (whole - a * a * u - b * b * v) / (2 * a * b) * joint.scales[list(pair)].prod()
