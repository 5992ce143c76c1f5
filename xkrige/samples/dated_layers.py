"""Which layer of a covariate raster belongs to a step, a time or a level."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, listing
from xkrige.geo.rasters import Raster
from xkrige.samples.axes import Axis
from xkrige.samples.clock import DATES
from xkrige.samples.long_table import Steps


@dataclass(frozen=True, eq=False)
class Matcher:
    """Matches by label. A dimension of dates may have another name in the raster."""

    steps: Steps = field(default_factory=Steps)
    axes: tuple[Axis, ...] = ()

    def _partner(self, name: str, dim: Hashable, labels: Array) -> Hashable:
        known = [*self.steps.sizes, *(axis.name for axis in self.axes)]
        if dim in known:
            return dim
        dated = [axis.name for axis in self.axes if axis.clock.kind == DATES] + [
            own
            for own, variable in self.steps.coords.items()
            if own in known and variable.dtype.kind == "M"
        ]
        if labels.dtype.kind == "M" and len(dated) == 1:
            return dated[0]
        raise InputError(
            f"There are several layers in the covariate {name!r}, along {dim!r}, but the samples "
            f"run along {listing(known) or 'nothing else'}. Select one layer, rename the "
            "dimension, or give the samples' with by= or time=."
        )

    def by_step(self, name: str, raster: Raster) -> bool:
        """Whether a raster differs between the model's steps."""
        partners = (self._partner(name, *each) for each in raster.labels.items())
        return any(partner in self.steps.sizes for partner in partners)

    def layers(
        self, name: str, raster: Raster, step: Array, along: Mapping[str, Array]
    ) -> tuple[Array, ...]:
        """The positions in each leading dimension, for steps by number and places on the axes."""
        found = []
        for dim, labels in raster.labels.items():
            partner = self._partner(name, dim, labels)
            if axis := next((axis for axis in self.axes if axis.name == partner), None):
                wanted = along[axis.name]
                known = pd.Index(axis.clock.days(labels, f"the {dim!r} of the covariate {name!r}"))
            else:
                wanted = self.steps.index.get_level_values(partner).to_numpy()[step]
                known = pd.Index(labels)
            if not known.is_unique:
                raise InputError(
                    f"The covariate {name!r} repeats labels along {dim!r}; drop those."
                )
            numbers = known.get_indexer(pd.Index(np.ravel(wanted))).reshape(np.shape(wanted))
            if (lacking := (numbers < 0) & ~pd.isna(wanted)).any():
                missing = pd.unique(np.ravel(np.asarray(wanted)[lacking]))
                raise InputError(
                    f"The covariate {name!r} has no layer for {partner} "
                    f"{listing(pd.Index(axis.clock.labels(missing) if axis else missing), 4)}; its "
                    f"own are {listing(pd.Index(labels), 3)}. Layers are matched by label: align "
                    "them with .reindex, .interp or .resample, or leave those out."
                )
            found.append(np.maximum(numbers, 0))
        return tuple(found)
