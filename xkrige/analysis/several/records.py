"""The records of several variables' fits."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from xkrige.analysis.record import KrigingRecord
from xkrige.compiled.jit import Array
from xkrige.errors import InputError
from xkrige.fitting.joint_fit import JointFit
from xkrige.geo.crs import Frame
from xkrige.geo.rasters import Raster
from xkrige.methods.transforms import Transform
from xkrige.samples.trend import Trend
from xkrige.solve.joint import JointSystem, Variable
from xkrige.solve.observations import Observations
from xkrige.solve.rules import Rules
from xkrige.variogram.coregionalization import Coregionalization
from xkrige.variogram.model import Nugget


@dataclass(frozen=True, eq=False)
class SeveralRecord:
    """Each variable as if it were alone."""

    parts: Mapping[str, KrigingRecord]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _CellReader:
    name: str
    frame: Frame
    trend: Trend
    transform: Transform | None
    error: float

    def __call__(self, cells: Array) -> Observations:
        x, y, values = cells.T
        with np.errstate(all="ignore"):
            scores = self.transform.forward(values) if self.transform else values
        if not np.isfinite(scores).all():
            raise InputError(
                f"The raster {self.name!r} holds {values[~np.isfinite(scores)][0]:g}, which its "
                "transform cannot take. Set such cells to NaN, or choose another transform."
            )
        errors = np.full(len(x), self.error)
        return Observations(
            self.frame(x, y), scores, self.trend(x, y, {}), errors, self.frame.tolerance
        )


@dataclass(frozen=True, eq=False)
class CokrigingRecord(SeveralRecord):
    """The parts give each variable's samples, trend and transform, and its kriging alone."""

    fit: JointFit
    rules: Rules
    primary: tuple[str, ...]
    at_samples: Mapping[str, Array] = field(default_factory=dict)  # for each raster; see `Variable`
    beside: Mapping[str, Raster] = field(default_factory=dict)  # those too large to be samples

    def variables(self) -> list[Variable]:
        found = []
        for name, part in self.parts.items():
            (step,), samples, reader = part.steps, part.samples, None
            if name in self.beside:
                reader = _CellReader(
                    name, samples.frame, samples.trend, part.transform, step.error[0]
                )
            found.append(Variable(step, part.rules.known, self.at_samples.get(name), reader))
        return found

    @cached_property
    def exact_joint(self) -> JointSystem:
        """What predicts a reading, nugget and all, as validation must."""
        return JointSystem(self.variables(), self.fit.model, self.rules)

    @cached_property
    def joint(self) -> JointSystem:
        if self.rules.exact:
            return self.exact_joint
        # The nugget becomes each variable's own measurement error.
        model = self.fit.model
        noisy = [
            own._replace(
                samples=replace(
                    own.samples,
                    error=own.samples.error
                    + model.variogram(name).nugget / part.samples.readings[0],
                )
            )
            for (name, part), own in zip(self.parts.items(), self.variables(), strict=True)
        ]
        signal = [term for term in model.terms if not isinstance(term[0], Nugget)]
        return JointSystem(noisy, Coregionalization(model.names, signal), self.rules)


def near_cells(cells: Observations, places: Array, count: int) -> Array:
    """Marks the `count` cells that are nearest to each place."""
    marked = np.zeros(len(cells), bool)
    marked[KDTree(cells.coordinates).query(places, [*range(1, min(count, len(cells)) + 1)])[1]] = (
        True
    )
    return marked
