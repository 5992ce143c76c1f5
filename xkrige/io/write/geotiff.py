"""GeoTIFF output."""

import itertools
import math
import zlib
from collections.abc import Hashable
from pathlib import Path
from typing import Any, Literal

import numpy as np
import rasterio
import rasterio.shutil
import xarray as xr
from affine import Affine
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError
from rasterio.windows import Window

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_choice
from xkrige.execution.results import level_name
from xkrige.geo.grid import Axis, Grid
from xkrige.geo.rasters import decoded
from xkrige.io.write.atomic import PathLike, cannot_write, destination, replacing
from xkrige.io.write.streaming import Region, stream
from xkrige.parallel import Progress, thread_count

FloatType = Literal["float32", "float64"] | type[np.floating] | np.dtype[np.floating]

_TILE = 256
_CACHE = 128 * 2**20
_MOST_BANDS = 65_535
_BIG = 2 * 2**30  # raw bytes; overviews and data that will not compress must fit in 4 GB


def _checksum(values: Array) -> int:
    return zlib.crc32(np.where(np.isnan(values), np.inf, values).tobytes())


class _Layout:
    """Where each variable's blocks go in a north-up file."""

    def __init__(self, data: Any):
        if not isinstance(data, xr.DataArray | xr.Dataset):
            raise InputError("to_raster writes rasters; write geometries with .to_file(...).")
        self.grid = grid = Grid.of(data)
        self.space = grid.y.name, grid.x.name
        self.tags = {
            k: str(v) for k, v in data.attrs.items() if k.startswith("kriging_") or k == "source"
        }
        if isinstance(data, xr.DataArray):
            data = data.to_dataset(name="value" if data.name is None else data.name)
        layers = {name: a for name, a in data.data_vars.items() if set(self.space) <= set(a.dims)}
        self.data = xr.Dataset(
            {n: decoded(a).transpose(..., *self.space) for n, a in layers.items()}
        )
        self.names: list[str] = []
        self.units: list[str] = []
        self.bands: dict[Hashable, Array] = {}
        for name, array in self.data.data_vars.items():
            first, shape = len(self.names) + 1, array.shape[:-2]
            if first + math.prod(shape) > _MOST_BANDS + 1:
                raise InputError(f"A GeoTIFF holds {_MOST_BANDS:,} bands at most; use .to_zarr().")
            labels = [list(map(level_name, array[dim].values)) for dim in array.dims[:-2]]
            self.names += ["_".join(parts) for parts in itertools.product([str(name)], *labels)]
            self.units += [str(layers[name].attrs.get("units", ""))] * math.prod(shape)
            self.bands[name] = first + np.arange(math.prod(shape)).reshape(shape)
        if not self.names:
            raise InputError("There is no variable over x and y to write.")
        self.flips = grid.y.step > 0, grid.x.step < 0

    @property
    def transform(self) -> Affine:
        west, _, _, north = self.grid.bounds()
        return Affine(abs(self.grid.x.step), 0, west, 0, -abs(self.grid.y.step), north)

    @property
    def aligned(self) -> bool:
        """Whether no tile spans two chunks; a compressed tile written twice wastes space."""
        return all(
            size % _TILE == 0
            for array in self.data.data_vars.values()
            for dim, flip in zip(self.space, self.flips, strict=True)
            for size in array.chunksizes.get(dim, ())[:: -1 if flip else 1][:-1]
        )

    def place(self, name: Hashable, region: Region, values: Array) -> tuple[Array, Window, Array]:
        """A block's band numbers, window, and values (bands, rows, columns)."""
        *leading, rows, columns = region.values()

        def turned(part: slice, axis: Axis, flip: bool) -> tuple[int, int]:
            return (
                (axis.size - part.stop, axis.size - part.start) if flip else (part.start, part.stop)
            )

        window = Window.from_slices(
            *map(turned, (rows, columns), (self.grid.y, self.grid.x), self.flips)
        )
        values = values[..., :: -1 if self.flips[0] else 1, :: -1 if self.flips[1] else 1]
        return (
            np.ravel(self.bands[name][tuple(leading)]),
            window,
            values.reshape(-1, *values.shape[-2:]),
        )


def write_geotiff(data: Any, path: PathLike, cog: bool, dtype: Any, progress: Progress) -> None:
    dtype = np.dtype(dtype).name if isinstance(dtype, type | np.dtype) else dtype
    check_choice("dtype", dtype, ("float32", "float64"))
    layout = _Layout(data)
    size = math.prod(layout.grid.shape) * len(layout.names) * np.dtype(dtype).itemsize
    common = {"bigtiff": "yes" if size > _BIG else "no"}
    packing = {"compress": "deflate", "num_threads": thread_count(), **common}
    tiling = {"tiled": True, "blockxsize": _TILE, "blockysize": _TILE, "interleave": "band"}
    plain = {"driver": "GTiff", "predictor": 3, **tiling, **packing}
    try:
        with replacing(path) as draft, rasterio.Env(GDAL_CACHEMAX=_CACHE, GDAL_PAM_ENABLED=False):
            if layout.aligned and not cog:
                written = _write(layout, draft, dtype, plain, progress)
            else:
                staged = draft.with_name("staged-" + draft.name)
                raw = {"driver": "GTiff", "sparse_ok": True, **tiling, **common}
                written = _write(layout, staged, dtype, raw, progress)
                cloud = {"driver": "COG", "predictor": "yes", "overview_resampling": "average"}
                cloud |= {"blocksize": "512" if len(layout.names) <= 16 else "128"}
                rasterio.shutil.copy(staged, draft, **(cloud | packing if cog else plain))
            # GDAL writes its last tiles on closing, where a full disk raises nothing.
            with rasterio.open(draft, num_threads=thread_count()) as file:
                if any(_checksum(file.read(band, window=w)) != sum_ for band, w, sum_ in written):
                    raise cannot_write(path, "it does not read back as written")
    except (RasterioError, CPLE_BaseError) as error:
        if getattr(error, "upstream", False):
            raise
        raise cannot_write(path, error.__cause__ or error) from error
    for suffix in (
        ".aux.xml",
        ".ovr",
    ):  # a GIS would show the earlier file's statistics and overviews
        for name in Path(path), destination(path):
            Path(f"{name}{suffix}").unlink(missing_ok=True)


def _write(
    layout: _Layout, path: Path, dtype: str, options: dict[str, Any], progress: Progress
) -> list[tuple[int, Window, int]]:
    """Returns a checksum for each band's every window."""
    grid, written = layout.grid, list[tuple[int, Window, int]]()
    with rasterio.open(
        path, "w", height=grid.y.size, width=grid.x.size, count=len(layout.names), dtype=dtype,
        crs=grid.crs, transform=layout.transform, nodata=math.nan, **options,
    ) as file:  # fmt: skip
        file.descriptions, file.units = layout.names, layout.units
        file.update_tags(**layout.tags)

        def write(name: Hashable, region: Region, values: Array) -> None:
            bands, window, values = layout.place(name, region, values)
            try:
                file.write(values, bands.tolist(), window)
            except (RasterioError, CPLE_BaseError) as error:
                raise OSError(0, str(error.__cause__ or error)) from error
            written.extend(
                (int(b), window, _checksum(v)) for b, v in zip(bands, values, strict=True)
            )

        try:
            stream(layout.data, dtype, write, progress)
        except RasterioError as error:  # from reading an input, so not to be reported as a write
            error.upstream = True
            raise
    return written
