"""How the layers and steps of a result become the bands of a north-up file."""

import itertools
import math
from collections.abc import Hashable

import numpy as np
import xarray as xr
from affine import Affine
from rasterio.windows import Window

from xkrige.compiled.jit import Array
from xkrige.errors import InputError
from xkrige.execution.results import VARIABLE, level_name
from xkrige.geo.cf.coordinates import bounds_name
from xkrige.geo.cf.values import decoded
from xkrige.geo.grid import Axis, Grid
from xkrige.io.write.streaming import Region

NO_MESH = (
    "A GeoTIFF needs even cells, and this grid is uneven or curvilinear. Write NetCDF or Zarr, or "
    "predict onto a regular grid with resolution=."
)
TILE = 256
_MOST_BANDS = 65_535


def _span(part: slice, axis: Axis, flipped: bool) -> tuple[int, int]:
    if flipped:
        return axis.size - part.stop, axis.size - part.start
    return part.start, part.stop


def _band_labels(data: xr.DataArray | xr.Dataset, array: xr.DataArray, dim: Hashable) -> list[str]:
    """A layer or a period is named by both its ends."""
    bounds = bounds_name(array[dim].variable)
    if bounds not in data.coords or f"{dim}:" not in array.attrs.get("cell_methods", ""):
        return list(map(level_name, array[dim].values))
    ends = data[bounds].values
    if ends.dtype.kind == "M":  # one that runs to the end of a day is named by that day
        days = ends.astype("datetime64[D]")
        ends = np.where(ends - days == np.timedelta64(86_399_999, "ms"), days, ends)
    return ["_to_".join(map(level_name, pair)) for pair in ends]


class Layout:
    """Where each variable's blocks go in a north-up file."""

    def __init__(self, data: object) -> None:
        if not isinstance(data, xr.DataArray | xr.Dataset):
            raise InputError("to_raster writes rasters; write geometries with .to_file(...).")
        self.grid = grid = Grid.of(data)
        if grid.mesh:
            raise InputError(NO_MESH)
        self.space = grid.y.name, grid.x.name
        self.tags = {
            k: str(v) for k, v in data.attrs.items() if k.startswith("kriging_") or k == "source"
        }
        if isinstance(data, xr.DataArray):
            layers: dict[Hashable, xr.DataArray] = {
                "value" if data.name is None else data.name: data
            }
        else:
            layers = {n: a for n, a in data.data_vars.items() if set(self.space) <= set(a.dims)}
        layers = {name: decoded(a).transpose(..., *self.space) for name, a in layers.items()}
        # Under numbers, since a layer may have the name of a coordinate.
        self.data = xr.Dataset({number: a.variable for number, a in enumerate(layers.values())})
        self.names: list[str] = []
        self.units: list[str] = []
        self.bands: dict[Hashable, Array] = {}
        for number, (name, array) in enumerate(layers.items()):
            first = len(self.names) + 1
            shape = array.shape[:-2]
            if first + math.prod(shape) > _MOST_BANDS + 1:
                raise InputError(f"A GeoTIFF holds {_MOST_BANDS:,} bands at most; use .to_zarr().")
            labels = [_band_labels(data, array, dim) for dim in array.dims[:-2]]
            self.names += ["_".join(parts) for parts in itertools.product([str(name)], *labels)]
            units = [str(array.attrs.get("units", ""))]
            if array.dims[0] == VARIABLE:
                units = [str(array.attrs.get(f"units_{each}", units[0])) for each in labels[0]]
            self.units += np.repeat(units, math.prod(shape) // len(units)).tolist()
            self.bands[number] = first + np.arange(math.prod(shape)).reshape(shape)
        if not self.names:
            raise InputError("There is no variable over x and y to write.")
        self.flip_y = grid.y.step > 0
        self.flip_x = grid.x.step < 0

    @property
    def transform(self) -> Affine:
        west, _, _, north = self.grid.bounds()
        return Affine(abs(self.grid.x.step), 0, west, 0, -abs(self.grid.y.step), north)

    @property
    def aligned(self) -> bool:
        """Whether no tile spans two chunks; a compressed tile written twice wastes space."""
        for array in self.data.data_vars.values():
            for dim, flipped in zip(self.space, (self.flip_y, self.flip_x), strict=True):
                sizes = array.chunksizes.get(dim, ())
                # The chunk that comes last in the file may end inside a tile.
                inner = sizes[1:] if flipped else sizes[:-1]
                if any(size % TILE != 0 for size in inner):
                    return False
        return True

    def locate(self, name: Hashable, region: Region) -> tuple[Array, Window]:
        """A block's band numbers and window."""
        *leading, rows, columns = region.values()
        window = Window.from_slices(
            _span(rows, self.grid.y, self.flip_y), _span(columns, self.grid.x, self.flip_x)
        )
        return np.ravel(self.bands[name][tuple(leading)]), window

    def place(self, name: Hashable, region: Region, values: Array) -> tuple[Array, Window, Array]:
        """And its values (bands, rows, columns)."""
        if self.flip_y:
            values = np.flip(values, axis=-2)
        if self.flip_x:
            values = np.flip(values, axis=-1)
        return *self.locate(name, region), values.reshape(-1, *values.shape[-2:])
