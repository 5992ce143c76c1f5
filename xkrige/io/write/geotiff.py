"""GeoTIFF output."""

import math
import zlib
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError
from rasterio.io import DatasetWriter
from rasterio.windows import Window

from xkrige.compiled.jit import Array
from xkrige.errors import check_choice, warn
from xkrige.io.write.atomic import PathLike, cannot_write, destination, replacing
from xkrige.io.write.bands import TILE, Layout
from xkrige.io.write.geotiff_crs import crs_side_file
from xkrige.io.write.streaming import Region, stream
from xkrige.parallel import Progress, thread_count

FloatType = Literal["float32", "float64"] | type[np.floating] | np.dtype[np.floating]

_Options = Mapping[str, str | int | bool]  # GDAL's, for a new file

_CACHE = 128 * 2**20
_BIG = 2 * 2**30  # raw bytes; overviews and data that will not compress must fit in 4 GB


class _Written(NamedTuple):
    """One band's part of a block."""

    band: int
    window: Window
    checksum: int


@contextmanager
def gdal_writing() -> Iterator[None]:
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


def checked_dtype(dtype: FloatType | str) -> str:
    name = np.dtype(dtype).name if isinstance(dtype, type | np.dtype) else dtype
    check_choice("dtype", name, ("float32", "float64"))
    return name


def forget_side_files(path: PathLike) -> None:
    """A GIS would show the earlier file's statistics and overviews."""
    for suffix in ".aux.xml", ".ovr":
        for name in Path(path), destination(path):
            Path(f"{name}{suffix}").unlink(missing_ok=True)


def write_geotiff(
    data: object, path: PathLike, cog: bool, dtype: FloatType | str, progress: Progress
) -> None:
    """`data` is refused unless it is a raster."""
    dtype_name, layout = checked_dtype(dtype), Layout(data)
    size = math.prod(layout.grid.shape) * len(layout.names) * np.dtype(dtype).itemsize
    common = {"bigtiff": "yes" if size > _BIG else "no"}
    packing: _Options = {"compress": "deflate", "num_threads": thread_count(), **common}
    tiling: _Options = {
        "tiled": True,
        "blockxsize": TILE,
        "blockysize": TILE,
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
            with gdal_writing():
                rasterio.shutil.copy(staged, draft, **final)
        # GDAL writes its last tiles on closing, where a full disk raises nothing.
        if not _reads_back(draft, written):
            raise cannot_write(path, "it does not read back as written")
        side_file = crs_side_file(draft, layout.grid)
    forget_side_files(path)
    if side_file:
        with replacing(f"{Path(path).expanduser()}.aux.xml") as draft:
            draft.write_text(side_file, encoding="utf-8")
        warn(
            f"A GeoTIFF cannot hold this CRS, so GDAL reads it from {Path(path).name}.aux.xml. "
            "Keep the two files together, or predict onto a grid in another CRS."
        )


@contextmanager
def _created(layout: Layout, path: Path, dtype: str, options: _Options) -> Iterator[DatasetWriter]:
    with gdal_writing():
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
        with gdal_writing():
            file.descriptions = layout.names
            file.units = layout.units
            file.update_tags(**layout.tags)
        yield file
    finally:
        with gdal_writing():
            file.close()


def _write(
    layout: Layout, path: Path, dtype: str, options: _Options, progress: Progress
) -> list[_Written]:
    written = []
    with _created(layout, path, dtype, options) as file:

        def write(name: Hashable, region: Region, values: Array) -> None:
            bands, window, values = layout.place(name, region, values)
            with gdal_writing():
                file.write(values, bands.tolist(), window)
            for band, part in zip(bands.tolist(), values, strict=True):
                written.append(_Written(band, window, _checksum(part)))

        stream(layout.data, dtype, write, progress)
    return written


def _reads_back(path: Path, written: list[_Written]) -> bool:
    with gdal_writing(), rasterio.open(path, num_threads=thread_count()) as file:
        return all(
            _checksum(file.read(band, window=window)) == checksum
            for band, window, checksum in written
        )
