"""Having the smooth search's kernel, the slowest to compile, made while the variogram is fitted."""

import numpy as np

from xkrige.compiled.first_run import compile_aside
from xkrige.search.neighborhood import Neighborhood
from xkrige.solve.observations import Observations, Targets
from xkrige.solve.patch_kernel import blend_patches
from xkrige.solve.rules import Rules
from xkrige.solve.system import System
from xkrige.variogram.structures import Spherical


def expect(neighborhood: Neighborhood) -> None:
    if neighborhood.smooth:
        compile_aside(blend_patches, f"import {__name__} as module; module.use_once()")  # type: ignore[arg-type]


def use_once() -> None:
    ones = np.ones((2, 1))
    samples = Observations(np.eye(2), ones[:, 0], ones, np.zeros(2))
    variogram, rules = Spherical(partial_sill=1, range=1), Rules(Neighborhood(smooth=True))
    System(samples, ones, variogram, rules).solve(Targets.at(np.eye(2), ones), np.zeros(1, int))
