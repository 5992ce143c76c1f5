"""Numbers that stand for no data."""

import numpy as np

from xkrige.compiled.jit import Array

_LOW = (
    *(-99, -99.9, -99.99, -88, -777, -888, -998, -999, -999.25, -999.9, -999.99, -999.999),
    *(-7777, -8888, -9998, -9999, -9999.9, -9999.99, -32767, -32768, -99999, -999999, -9999999),
)
_HIGH = 999, 999.9, 999.99, 9999, 9999.9, 32767, 65535, 99999, 999999


def nodata_codes(values: Array, high_too: bool = False) -> Array:
    """Values such as -9999 that stand far from all the others."""
    with np.errstate(invalid="ignore"):
        odd = np.flatnonzero((values <= -88) | (values >= 999))
    found = np.zeros(len(values), bool)
    rounded = np.round(values[odd], 3)  # they may have been float32
    low, high = odd[np.isin(rounded, _LOW)], odd[np.isin(rounded, _HIGH if high_too else ())]
    found[odd[np.abs(values[odd]) >= 1e21]] = True
    if len(low) or len(high):
        others = np.delete(values, [*low, *high, *np.flatnonzero(found | np.isnan(values))])
        found[low] = values[low] / 2 < others.min(initial=0)
        found[high] = values[high] > 4 * np.abs(others).max() if len(others) else False
    return found
