"""GeoTIFF output."""

import itertools
import math
import zlib
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import rasterio
import rasterio.shutil
import xarray as xr
from affine import Affine
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError
from rasterio.io import DatasetWriter
from rasterio.windows import Window

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_choice, warn
from xkrige.execution.results import VARIABLE, level_name
from xkrige.geo.cf.coordinates import bounds_name
from xkrige.geo.cf.values import decoded
from xkrige.geo.grid import Axis, Grid
from xkrige.io.write.atomic import PathLike, cannot_write, destination, replacing
from xkrige.io.write.geotiff_crs import crs_side_file
from xkrige.io.write.streaming import Region, stream
from xkrige.parallel import Progress, thread_count

FloatType = Literal["float32", "float64"] | type[np.floating] | np.dtype[np.floating]

_Options = Mapping[str, str | int | bool]  # GDAL's, for a new file

NO_MESH = (
    "A GeoTIFF needs even cells, and this grid is uneven or curvilinear. Write NetCDF or Zarr, or "
    "predict onto a regular grid with resolution=."
)
_TILE = 256
_CACHE = 128 * 2**20
_MOST_BANDS = 65_535
_BIG = 2 * 2**30  # raw bytes; overviews and data that will not compress must fit in 4 GB


class _Written(NamedTuple):
    """One band's part of a block."""

    band: int
    window: Window
    checksum: int


@contextmanager
def _gdal_writing() -> Iterator[None]:
    """Turns GDAL's errors into the OSError that `replacing` reports as a failed write.

    Computing the result stays outside, since reading an input raises the same errors.
    """
    try:
        yield
    # rasterio.shutil.copy raises GDAL's own errors, for which rasterio has no public name.
    except (RasterioError, CPLE_BaseError) as error:
        raise OSError(0, str(error.__cause__ or error)) from error


def _checksum(values: Array) -> int:
    return zlib.crc32(np.where(np.isnan(values), np.inf, values).tobytes())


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


class _Layout:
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
                if any(size % _TILE != 0 for size in inner):
                    return False
        return True

    def place(self, name: Hashable, region: Region, values: Array) -> tuple[Array, Window, Array]:
        """A block's band numbers, window, and values (bands, rows, columns)."""
        *leading, rows, columns = region.values()
        window = Window.from_slices(
            _span(rows, self.grid.y, self.flip_y), _span(columns, self.grid.x, self.flip_x)
        )
        if self.flip_y:
            values = np.flip(values, axis=-2)
        if self.flip_x:
            values = np.flip(values, axis=-1)
        bands = np.ravel(self.bands[name][tuple(leading)])
        return bands, window, values.reshape(-1, *values.shape[-2:])


def write_geotiff(
    data: object, path: PathLike, cog: bool, dtype: FloatType | str, progress: Progress
) -> None:
    """`data` is refused unless it is a raster."""
    dtype_name = np.dtype(dtype).name if isinstance(dtype, type | np.dtype) else dtype
    check_choice("dtype", dtype_name, ("float32", "float64"))
    layout = _Layout(data)
    size = math.prod(layout.grid.shape) * len(layout.names) * np.dtype(dtype).itemsize
    common = {"bigtiff": "yes" if size > _BIG else "no"}
    packing: _Options = {"compress": "deflate", "num_threads": thread_count(), **common}
    tiling: _Options = {
        "tiled": True,
        "blockxsize": _TILE,
        "blockysize": _TILE,
        "interleave": "band",
    }
    final: _Options
    if cog:
        blocksize = "512" if len(layout.names) <= 16 else "128"
        cloud = {"predictor": "yes", "overview_resampling": "average", "blocksize": blocksize}
        final = {"driver": "COG", **cloud, **packing}
    else:
        final = {"driver": "GTiff", "predictor": 3, **tiling, **packing}
    with replacing(path) as draft, rasterio.Env(GDAL_CACHEMAX=_CACHE, GDAL_PAM_ENABLED=False):
        if layout.aligned and not cog:
            written = _write(layout, draft, dtype_name, final, progress)
        else:
            staged = draft.with_name("staged-" + draft.name)
            raw: _Options = {"driver": "GTiff", "sparse_ok": True, **tiling, **common}
            written = _write(layout, staged, dtype_name, raw, progress)
            with _gdal_writing():
                rasterio.shutil.copy(staged, draft, **final)
        # GDAL writes its last tiles on closing, where a full disk raises nothing.
        if not _reads_back(draft, written):
            raise cannot_write(path, "it does not read back as written")
        side_file = crs_side_file(draft, layout.grid)
    # A GIS would show the earlier file's statistics and overviews.
    for suffix in ".aux.xml", ".ovr":
        for name in Path(path), destination(path):
            Path(f"{name}{suffix}").unlink(missing_ok=True)
    if side_file:
        with replacing(f"{Path(path).expanduser()}.aux.xml") as draft:
            draft.write_text(side_file, encoding="utf-8")
        warn(
            f"A GeoTIFF cannot hold this CRS, so GDAL reads it from {Path(path).name}.aux.xml. "
            "Keep the two files together, or predict onto a grid in another CRS."
        )


@contextmanager
def _created(layout: _Layout, path: Path, dtype: str, options: _Options) -> Iterator[DatasetWriter]:
    with _gdal_writing():
        file = rasterio.open(
            path,
            "w",
            height=layout.grid.y.size,
            width=layout.grid.x.size,
            count=len(layout.names),
            dtype=dtype,
            crs=layout.grid.crs,
            transform=layout.transform,
            nodata=math.nan,
            **options,
        )
    try:
        with _gdal_writing():
            file.descriptions = layout.names
            file.units = layout.units
            file.update_tags(**layout.tags)
        yield file
    finally:
        with _gdal_writing():
            file.close()


def _write(
    layout: _Layout, path: Path, dtype: str, options: _Options, progress: Progress
) -> list[_Written]:
    written = []
    with _created(layout, path, dtype, options) as file:

        def write(name: Hashable, region: Region, values: Array) -> None:
            bands, window, values = layout.place(name, region, values)
            with _gdal_writing():
                file.write(values, bands.tolist(), window)
            for band, part in zip(bands.tolist(), values, strict=True):
                written.append(_Written(band, window, _checksum(part)))

        stream(layout.data, dtype, write, progress)
    return written


def _reads_back(path: Path, written: list[_Written]) -> bool:
    with _gdal_writing(), rasterio.open(path, num_threads=thread_count()) as file:
        return all(
            _checksum(file.read(band, window=window)) == checksum
            for band, window, checksum in written
        )
