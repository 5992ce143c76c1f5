"""The options that say where to predict, checked."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr

from xkrige.errors import InputError, check_choice, listing
from xkrige.parallel import Progress
from xkrige.targets.discretization import lattice_size


@dataclass(frozen=True, eq=False)
class Where:
    """The options that `predict` and `simulate` share."""

    target: Any = None
    resolution: Any = None
    bounds: Any = None
    crs: Any = None
    border: Any = None
    buffer: float = 0.0
    block: Any = False
    discretization: Any = None
    total: bool = False
    covariates: Any = None
    chunks: Any = None
    progress: Progress = "auto"

    def __post_init__(self) -> None:
        check_choice("progress", self.progress, (True, False, "auto"))
        check_choice("total", self.total, (True, False))
        extra = [n for n in ("resolution", "bounds", "crs") if getattr(self, n) is not None]
        if self.target is not None and extra:
            raise InputError(
                f"The target sets the grid; leave out {listing(extra)}, or the target."
            )
        if self.buffer and (self.border is None or isinstance(self.border, xr.DataArray)):
            raise InputError('buffer= widens a hull or polygons; add border="convex_hull", say.')
        if self.discretization is not None:
            lattice_size(
                self.discretization, self.block if np.shape(self.block) == (2,) else (1, 1)
            )
        known = xr.DataArray | xr.Dataset | gpd.GeoDataFrame | gpd.GeoSeries | shapely.Geometry
        if self.target is not None and not isinstance(self.target, known):
            raise InputError(
                "The target is a raster (DataArray or Dataset), a GeoDataFrame or a GeoSeries, not "
                f"this {type(self.target).__name__}. For a new grid, give resolution=."
            )

    @property
    def is_raster(self) -> bool:
        return self.target is None or isinstance(self.target, xr.DataArray | xr.Dataset)
