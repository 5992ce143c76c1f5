"""Realizations of several variables: each term of the model mixes independent fields."""

from dataclasses import dataclass, field

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.methods.predictor import Layers
from xkrige.methods.random_field import Field, Places
from xkrige.methods.spectra import strata
from xkrige.methods.transforms import Transform
from xkrige.parallel import thread_map
from xkrige.solve.joint import JointSystem
from xkrige.solve.joint_columns import JointColumns
from xkrige.solve.observations import Estimate, Targets
from xkrige.solve.raster_cells import solve_jointly
from xkrige.solve.system import System


class JointFields:
    """What the variables' simulators share. Unless `conditional`, samples give only the trend."""

    def __init__(self, joint: JointSystem, realizations: int, seed: int, conditional: bool):
        self.joint, self.conditional = joint, conditional
        self._realizations, self._seed = realizations, seed
        structures = [each for unit, _ in joint.model.terms for each in unit.structures]
        self._fitted = {each: strata(each) for each in structures if each.custom}
        self._loadings = []  # for each term, (kinds, fields)
        for _, matrix in joint.model.terms:
            values, vectors = np.linalg.eigh(matrix / np.outer(joint.scales, joint.scales))
            root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
            self._loadings.append(joint.kinds * joint.scales @ root)
        self._misfits: System | None = None

    def draw(self, points: Array, realization: int, nugget: bool = True) -> Array:
        """At points that end in their kind."""
        samples, kinds = self.joint.samples, points[:, -1].astype(int)
        places, values = Places(points[:, :-1], samples.tolerance), np.zeros(len(points))
        rng = np.random.default_rng([self._seed, realization])
        for (unit, _), loadings in zip(self.joint.model.terms, self._loadings, strict=True):
            for own in loadings.T if len(points) else ():
                latent = Field(unit, samples.dimensions, samples.extent or 1.0, rng, self._fitted)
                values += own[kinds] * (latent(places) if nugget else latent.smooth(places))
        return values

    def misfits(self) -> System:
        samples = self.joint.samples

        def misfit(realization: int) -> Array:
            noise = np.random.default_rng([self._seed, realization, 1]).normal(size=len(samples))
            drawn = self.draw(samples.coordinates, realization) + np.sqrt(samples.error) * noise
            return samples.values - drawn

        if self._misfits is None:
            columns = thread_map(misfit, range(self._realizations))
            self._misfits = self.joint.system_of(np.column_stack(columns))
        return self._misfits


@dataclass(eq=False)
class JointSimulator:
    """Of one variable. Its steps are the realizations."""

    columns: JointColumns
    fields: JointFields
    transform: Transform | None
    pointwise: bool = True
    depth: int = 2
    sizes: dict[str, tuple[int, ...]] = field(default_factory=lambda: {"simulation": ()})

    def prepare(self) -> None:
        if self.fields.conditional:
            self.fields.misfits()

    def predict(self, targets: Targets, steps: Array) -> Layers:
        joint, number, fields = self.fields.joint, self.columns.number, self.fields
        own = targets.scattered() if targets.block else targets
        points = joint.lift(number, own)

        def drawn(places: Array, nugget: bool = True) -> Array:
            return np.column_stack([fields.draw(places, int(step), nugget) for step in steps])

        if fields.conditional:
            means = solve_jointly(joint, fields.misfits(), points, steps, False, drawn).mean
        else:
            means = joint.system.trend_fit.shift(points.trend, np.zeros(1, int))
        scores = means + drawn(points.centers, not targets.block).T
        values = joint.restored(number, Estimate(scores, scores[0], scores[0]), own.trend).mean
        if self.transform and targets.block:  # the nugget averages out, but raises the mean
            values = self.transform.expectation(values, self.columns.columns[0].scaled.shape.nugget)
        elif self.transform:
            values = self.transform.inverse(values)
        if targets.block:
            values = values.reshape(len(steps), len(targets), -1) @ targets.weights
        return {"simulation": values}
