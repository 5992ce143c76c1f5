"""Attaches `.krige` to pandas and xarray."""

from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

if TYPE_CHECKING:
    from xkrige.accessors import KrigeAccessor


def krige(data: pd.DataFrame | xr.DataArray | xr.Dataset) -> "KrigeAccessor":
    """Kriging: see `xkrige.KrigeAccessor`."""
    from xkrige.accessors import KrigeAccessor  # numba and GDAL can wait until it is used

    return KrigeAccessor(data)


def register() -> None:
    pd.api.extensions.register_dataframe_accessor("krige")(krige)
    xr.register_dataarray_accessor("krige")(krige)
    xr.register_dataset_accessor("krige")(krige)
