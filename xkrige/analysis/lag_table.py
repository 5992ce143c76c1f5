"""A user's own table of lags, as the bins of a sample variogram."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_number, listing
from xkrige.fitting.empirical import Empirical

SomeTable: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike]

_FROM_GSTAT = {"dist": "distance", "gamma": "semivariance", "np": "pairs", "dir.hor": "azimuth"}


def _numbers(table: pd.DataFrame, name: str, low: float) -> Array:
    numbers = pd.to_numeric(table[name], errors="coerce").to_numpy(float, na_value=np.nan)
    if (bad := ~(np.isfinite(numbers) & (numbers >= low))).any():
        wanted = f"of at least {low:g}" if np.isfinite(low) else "that is finite"
        raise InputError(
            f"The table's {name} needs a number {wanted} in rows {listing(table.index[bad])}. "
            "Correct these rows, or drop them."
        )
    return numbers


def bins_of(given: SomeTable, tolerance: float) -> Empirical:
    check_number("tolerance", tolerance, 0, 90)
    try:
        table = pd.DataFrame(given).rename(columns=_FROM_GSTAT)
    except (TypeError, ValueError) as error:
        raise InputError(f"The lags are a DataFrame, or a mapping of columns: {error}.") from error
    if not {"distance", "semivariance"} <= set(table) or not table.columns.is_unique:
        raise InputError(
            "A table of lags needs one column each of 'distance' and 'semivariance', and may have "
            f"'pairs' and 'azimuth'. This one has {listing(table, 20) or 'none'}."
        )
    distance, semivariance = _numbers(table, "distance", 0), _numbers(table, "semivariance", 0)
    if not distance.any():
        raise InputError("A table of lags needs a distance above 0.")
    pairs = _numbers(table, "pairs", 1) if "pairs" in table else np.ones(len(table))
    azimuth = _numbers(table, "azimuth", -np.inf) if "azimuth" in table else np.zeros(len(table))
    if not azimuth.any():  # as gstat marks all directions at once
        tolerance = 90.0
    extent = 3 * float(distance.max())  # as with the default max_distance
    return Empirical(
        distance, semivariance, pairs.round().astype(int), azimuth, tolerance, False, extent
    )
