"""The images of a stack, of which some dimensions may be further axes."""

import itertools
import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.solve.windows import AROUND
from xkrige.targets.cuts import Cut, Nodes


@dataclass(frozen=True, eq=False)
class Slabs:
    """They are numbered in C order. `along` has the numbers of the dimensions that are axes."""

    sizes: Mapping[Hashable, int]
    along: Mapping[Hashable, Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return math.prod(self.sizes.values())

    def position(self, slab: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(slab, tuple(self.sizes.values()))))

    def _by_dim(self, slab: int) -> dict[Hashable, int]:
        return dict(zip(self.sizes, self.position(slab), strict=True))

    def step(self, slab: int) -> int:
        """Of the model, whose steps are the other dimensions."""
        own = {dim: at for dim, at in self._by_dim(slab).items() if dim not in self.along}
        return (
            int(np.ravel_multi_index(tuple(own.values()), [self.sizes[dim] for dim in own]))
            if own
            else 0
        )

    def cut(self, slab: int) -> Cut:
        at = self._by_dim(slab)
        return Cut(
            tuple(Nodes(own[None, [at[dim]]], np.ones(1)) for dim, own in self.along.items())
        )

    def around(self, slab: int) -> list[int]:
        if not self.along:
            return [slab]
        near = [
            range(max(at - AROUND, 0), min(at + AROUND + 1, self.sizes[dim]))
            if dim in self.along
            else [at]
            for dim, at in self._by_dim(slab).items()
        ]
        shape = tuple(self.sizes.values())
        return [int(np.ravel_multi_index(own, shape)) for own in itertools.product(*near)]
