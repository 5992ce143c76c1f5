"""Anisotropies that the samples' layout, or the search's bound, may have made."""

from xkrige.fitting.lines import Lines
from xkrige.fitting.template import SMALLEST_RATIO
from xkrige.variogram.model import Variogram

_ALONG = 15.0  # degrees
_MARKED = 0.6  # a ratio


def at_bound(variogram: Variogram) -> bool:
    return any(structure.ratio < 1.05 * SMALLEST_RATIO for structure in variogram.structures)


def along_lines(variogram: Variogram, lines: Lines | None) -> bool:
    """Samples of one line share errors, which looks like a long range along it."""
    if lines is None or lines.azimuth is None:
        return False
    return any(
        structure.ratio < _MARKED
        and abs((structure.azimuth - lines.azimuth + 90) % 180 - 90) < _ALONG
        for structure in variogram.structures
    )
