"""Realizations of an indicator model, drawn from its kriged probabilities with correlated fields.

Each place has exactly its kriged distribution, so the samples' classes are honored. The fields have
the indicators' variograms, which the realizations' own then only resemble.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from xkrige.compiled.jit import Array
from xkrige.methods.indicator import IndicatorPredictor, class_shares
from xkrige.methods.predictor import Layers, layer_indices
from xkrige.methods.random_field import Field, Places
from xkrige.methods.spectra import strata
from xkrige.solve.columns import Columns
from xkrige.solve.observations import Targets
from xkrige.variogram.model import Variogram, all_factors


@dataclass(eq=False)
class IndicatorSimulator:
    """Its steps are (realization, step of the model) pairs, flattened. `shapes` have a sill of 1:
    one for each class, or one for all thresholds. Classes come out as their `codes`."""

    kriging: IndicatorPredictor
    shapes: Sequence[Variogram]
    codes: Array
    seed: int
    extent: float
    pointwise: bool = False
    sizes: dict[str, tuple[int, ...]] = field(default_factory=lambda: {"simulation": ()})

    def __post_init__(self) -> None:
        structures = [each for shape in self.shapes for each in all_factors(shape)]
        self._fitted = {
            structure: strata(structure) for structure in structures if structure.custom
        }

    @property
    def columns(self) -> Columns:
        return self.kriging.columns

    @property
    def depth(self) -> int:
        return self.kriging.depth

    def prepare(self) -> None:
        self.kriging.prepare()

    def predict(self, targets: Targets, steps: Array) -> Layers:
        columns, levels = self.columns, len(self.kriging.levels)
        count = len(columns.columns) // levels
        own, which = np.unique(steps % count, return_inverse=True)
        raw = columns.estimate(targets, layer_indices(levels, columns, own), False).mean
        places = Places(targets.centers, columns.columns[0].samples.tolerance)
        values = np.empty((len(steps), len(targets)))
        for row, index, number in zip(values, steps.tolist(), which, strict=True):
            rng = np.random.default_rng([self.seed, *divmod(index, count)])
            axes, kriged = columns.columns[0].samples.dimensions, raw[:, number]
            fields = [Field(shape, axes, self.extent, rng, self._fitted) for shape in self.shapes]
            scores = np.array([each(places) for each in fields])
            if (
                self.kriging.categorical
            ):  # a race of exponential times, which has no order of classes
                times = -special.log_ndtr(scores) / class_shares(kriged)
                row[:] = self.codes[np.nan_to_num(times).argmin(axis=0)] + 0 * kriged[0]
            else:
                row[:] = self.kriging.quantiles(kriged, special.ndtr(scores))[0]
        return {"simulation": values}
