"""The options that say where to predict, checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, TypedDict

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_choice, listing
from xkrige.geo.crs import SomeCRS
from xkrige.geo.grid import Labeled
from xkrige.geo.rasters import SomeCovariates
from xkrige.parallel import Progress
from xkrige.targets.discretization import lattice_size

Geometries: TypeAlias = gpd.GeoDataFrame | gpd.GeoSeries | shapely.Geometry
SomeTarget: TypeAlias = Labeled | Geometries
Hull = Literal["convex_hull", "concave_hull"]
SomeBorder: TypeAlias = Hull | Geometries | Sequence[shapely.Geometry] | xr.DataArray
ChunkSize = int | Literal["auto"] | Sequence[int] | None
SomeChunks = int | Literal["auto"] | tuple[ChunkSize, ChunkSize] | Mapping[str, ChunkSize]


class TargetOptions(TypedDict, total=False):
    """Where to predict. `KrigingModel.predict` describes each."""

    resolution: float | tuple[float, float] | None
    bounds: Sequence[float] | Array | None
    crs: SomeCRS | None
    border: SomeBorder | None
    buffer: float
    block: bool | tuple[float, float]
    discretization: int | tuple[int, int] | None
    total: bool
    covariates: SomeCovariates | None
    chunks: SomeChunks | None
    progress: Progress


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
