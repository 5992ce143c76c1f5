"""The turn and stretch of an anisotropy."""

import math

import numpy as np

from xkrige.compiled.jit import Array


def principal_axes(azimuth: float, dip: float, roll: float) -> Array:
    """Unit rows over (east, north, up): the minor axis, the major one, and the third."""
    (east, north), (rise, run), (tilt, level) = (
        (math.sin(angle), math.cos(angle)) for angle in map(math.radians, (azimuth, dip, roll))
    )
    major = np.array([east * run, north * run, rise])
    across = np.array([north, -east, 0.0])
    above = np.array([-east * rise, -north * rise, run])
    return np.array([level * across - tilt * above, major, level * above + tilt * across])
