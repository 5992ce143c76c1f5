"""Realizations: an unconditional field, plus the kriged misfit between it and the samples."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.methods.pins import Pins
from xkrige.methods.predictor import Layers
from xkrige.methods.random_field import Field, Places
from xkrige.methods.spectra import strata
from xkrige.methods.transforms import Transform
from xkrige.parallel import thread_map
from xkrige.solve.columns import Column, Columns
from xkrige.solve.observations import Targets
from xkrige.variogram.model import all_factors


@dataclass(eq=False)
class Simulator:
    """Its steps are (realization, step of the model) pairs, flattened.

    Realization r takes the variogram of member r modulo `members`. With `means`, the trend's
    coefficients (steps, terms), the fields ignore the samples.
    """

    columns: Columns
    members: int
    transform: Transform | None
    realizations: int
    seed: int
    extent: float
    means: Array | None = None
    pins: Sequence[Pins] | None = None  # of each step
    pointwise: bool = True
    depth: int = 2
    sizes: dict[str, tuple[int, ...]] = field(default_factory=lambda: {"simulation": ()})
    _misfits: Columns | None = None

    def __post_init__(self) -> None:
        # Fitted here and sent along: another machine might round to another spectrum, and its
        # tiles would not join. A family that has none is refused before any work.
        self._fitted = {
            structure: strata(structure)
            for column in self.columns.columns
            if any(structure.custom for structure in column.scaled.shape.structures)
            for structure in all_factors(column.scaled.variogram)
            if structure.custom
        }

    @property
    def _steps(self) -> int:
        return len(self.columns.columns) // self.members

    def _draw(self, index: int) -> tuple[Column, Field, np.random.Generator]:
        realization, step = divmod(index, self._steps)
        column = self.columns.columns[realization % self.members * self._steps + step]
        rng = np.random.default_rng([self.seed, realization, step])
        dimensions = column.samples.dimensions
        field = Field(column.scaled.variogram, dimensions, self.extent, rng, self._fitted)
        return column, field, rng

    def prepare(self) -> None:
        if self.means is not None or self._misfits is not None:
            return
        sources: Sequence[Column] = self.columns.columns[: self._steps]
        places = [Places(c.samples.coordinates, c.samples.tolerance) for c in sources]

        def misfit(index: int) -> Column:
            column, realization, rng = self._draw(index)
            noise = np.sqrt(column.error) * rng.normal(size=len(column.samples))
            drawn = realization(places[index % self._steps]) + noise
            return column._replace(values=column.values - drawn)

        misfits = thread_map(misfit, range(self.realizations * self._steps))
        conditioning = Columns(misfits, self.columns.rules)
        conditioning.prepare()
        self._misfits = conditioning

    def predict(self, targets: Targets, steps: Array) -> Layers:
        points = targets.scattered() if targets.is_mean else targets
        if self.means is None:
            assert self._misfits
            values = self._misfits.estimate(points, steps, variance=False).mean
        else:
            values = self.means[steps % self._steps] @ points.trend.T
        places = Places(points.centers, self.columns.columns[0].samples.tolerance)
        for row, index in zip(values, steps, strict=True):
            column, realization, _ = self._draw(int(index))
            row += realization.smooth(places) if targets.block else realization(places)
            if self.pins and not targets.block:
                rows, low, high = self.pins[index % self._steps].at(points.centers)
                row[rows] = np.clip(row[rows], low, high)
            if self.transform and targets.block:  # the nugget averages out, but raises the mean
                row[:] = self.transform.expectation(row, column.scaled.variogram.discontinuity)
            elif self.transform:
                row[:] = self.transform.inverse(row)
        if targets.is_mean:
            values = values.reshape(len(steps), len(targets), -1) @ targets.weights
        return {"simulation": values}
