"""A map as GeoTIFF tiles that the workers write, and a VRT that joins them.

Each run has a new folder of tiles. The VRT is replaced last, and only then is the earlier folder
removed, so a reader always finds a whole map.
"""

import functools
import math
import os
import re
import shutil
import uuid
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import numpy as np
import rasterio
from affine import Affine

from xkrige.compiled.jit import Array
from xkrige.errors import FileError
from xkrige.geo.crs import Wkt
from xkrige.geo.rasters import is_lazy
from xkrige.interrupts import uninterrupted
from xkrige.io.write.atomic import PathLike, cannot_write, destination, replacing
from xkrige.io.write.bands import TILE, Layout
from xkrige.io.write.geotiff import FloatType, checked_dtype, forget_side_files, gdal_writing
from xkrige.io.write.streaming import Block, cast_to, groups_of, run_groups
from xkrige.parallel import Progress

_SIDE = 2_048  # of the tiles of a map that is in memory


class _Shared(NamedTuple):
    folder: Path
    crs: Wkt
    transform: Affine
    flips: tuple[int, ...]
    dtype: str
    cog: bool


class _Tile(NamedTuple):
    name: str
    window: tuple[int, int, int, int]  # column, row, width, height
    blocks: list[int]  # of its group
    bands: list[int]  # of the map


def _tiles(layout: Layout, number: int, group: list[Block]) -> list[_Tile]:
    """One for the blocks of a group that cover the same cells."""
    tiles: dict[tuple[int, int, int, int], _Tile] = {}
    for position, block in enumerate(group):
        bands, window = layout.locate(block.variable, block.region)
        cells = window.col_off, window.row_off, window.width, window.height
        name = f"{cells[1]}_{cells[0]}_{number}_{len(tiles)}.tif"
        tile = tiles.setdefault(cells, _Tile(name, cells, [], []))
        tile.blocks.append(position)
        tile.bands.extend(bands.tolist())
    return list(tiles.values())


def _write_tile(shared: _Shared, tile: _Tile, values: Array) -> int:
    """Returns its bytes. A task may run twice, so it takes its name only when it is whole."""
    draft = shared.folder / f".{uuid.uuid4().hex}.tif"
    tiling = {"tiled": True, "blockxsize": TILE, "blockysize": TILE, "interleave": "band"}
    options = (
        {"driver": "COG", "predictor": "yes", "overview_resampling": "average"}
        if shared.cog
        else {"driver": "GTiff", "predictor": 3, **tiling}
    )
    count, height, width = values.shape
    a, b, c, d, e, f = shared.transform[:6]
    column, row = tile.window[:2]
    shifted = Affine(a, b, c + a * column + b * row, d, e, f + d * column + e * row)
    with gdal_writing(), rasterio.Env(GDAL_PAM_ENABLED=False):
        with rasterio.open(
            draft,
            "w",
            width=width,
            height=height,
            count=count,
            dtype=shared.dtype,
            nodata=math.nan,
            compress="deflate",
            crs=shared.crs,
            transform=shifted,
            **options,
        ) as file:
            file.write(values)
        with rasterio.open(draft) as file:
            if not np.array_equal(file.read(), values, equal_nan=True):
                raise OSError(0, "a tile does not read back as written")
    with draft.open("rb+") as raw:
        os.fsync(raw.fileno())
    size = draft.stat().st_size
    os.replace(draft, shared.folder / tile.name)
    return size


def _write_tiles(shared: _Shared, tiles: list[_Tile], blocks: list[Array]) -> list[int]:
    """On a worker. A tile without any value is not written, and has 0 bytes."""
    if not shared.folder.is_dir():
        raise FileError(
            f"A worker cannot see {shared.folder.parent}. A .vrt needs a folder that all workers "
            "share; a .tif is written by this process alone."
        )
    sizes = []
    for tile in tiles:
        parts = [blocks[number].reshape(-1, *blocks[number].shape[-2:]) for number in tile.blocks]
        values = cast_to(np.flip(np.concatenate(parts), shared.flips), shared.dtype)
        sizes.append(0 if np.isnan(values).all() else _write_tile(shared, tile, values))
    return sizes


def _element(
    parent: ElementTree.Element, tag: str, text: object = None, **attrs: object
) -> ElementTree.Element:
    child = ElementTree.SubElement(parent, tag, {key: str(own) for key, own in attrs.items()})
    child.text = None if text is None else str(text)
    return child


def _document(layout: Layout, shared: _Shared, tiles: list[_Tile]) -> ElementTree.ElementTree:
    (height, width), kind = layout.grid.shape, shared.dtype.capitalize()
    root = ElementTree.Element("VRTDataset", rasterXSize=str(width), rasterYSize=str(height))
    if shared.crs:  # without a mapping of its axes, GDAL takes x first
        _element(root, "SRS", shared.crs)
    _element(
        root, "GeoTransform", ", ".join(repr(float(own)) for own in layout.transform.to_gdal())
    )
    metadata = _element(root, "Metadata")
    for key, value in layout.tags.items():
        _element(metadata, "MDI", value, key=key)
    bands = [
        _element(root, "VRTRasterBand", dataType=kind, band=n + 1) for n in range(len(layout.names))
    ]
    for band, name, unit in zip(bands, layout.names, layout.units, strict=True):
        for tag, text in ("Description", name), ("UnitType", unit), ("NoDataValue", "nan"):
            _element(band, tag, text)
    for tile in tiles:
        column, row, across, down = tile.window
        for own, number in enumerate(tile.bands, 1):
            source = _element(bands[number - 1], "SimpleSource")
            _element(source, "SourceFilename", f"{shared.folder.name}/{tile.name}", relativeToVRT=1)
            _element(source, "SourceBand", own)
            _element(
                source, "SourceProperties", RasterXSize=across, RasterYSize=down, DataType=kind
            )
            _element(source, "SrcRect", xOff=0, yOff=0, xSize=across, ySize=down)
            _element(source, "DstRect", xOff=column, yOff=row, xSize=across, ySize=down)
    return ElementTree.ElementTree(root)


def _folder_of(mosaic: Path) -> Path | None:
    """The tiles of a mosaic that was written here under this name."""
    if not mosaic.is_file():
        return None
    pattern = rb">(" + re.escape(escape(mosaic.name).encode()) + rb"\.tiles-[0-9a-f]{12})/"
    found = re.search(pattern, mosaic.read_bytes())
    return mosaic.with_name(f"{mosaic.name}.tiles-{found[1][-12:].decode()}") if found else None


def write_mosaic(
    data: object, path: PathLike, cog: bool, dtype: FloatType | str, progress: Progress
) -> None:
    dtype, layout, final = checked_dtype(dtype), Layout(data), destination(path)
    sides = dict.fromkeys(layout.space, _SIDE)
    lazy = layout.data.map(lambda array: array if is_lazy(array) else array.chunk(sides))
    folder = final.with_name(f"{final.name}.tiles-{uuid.uuid4().hex[:12]}")
    flips = tuple(axis for axis, own in ((-2, layout.flip_y), (-1, layout.flip_x)) if own)
    shared = _Shared(folder, layout.grid.crs, layout.transform, flips, dtype, cog)
    groups = groups_of(lazy)
    planned = [_tiles(layout, number, group) for number, group in enumerate(groups)]
    sizes: dict[int, list[int]] = {}
    earlier = _folder_of(final)
    try:
        with replacing(path) as draft:
            folder.mkdir()
            jobs = [functools.partial(_write_tiles, shared, tiles) for tiles in planned]
            run_groups(
                lazy, list(zip(jobs, groups, strict=True)), sizes.__setitem__, progress, False
            )
            written = [
                pair
                for n, own in enumerate(planned)
                for pair in zip(own, sizes[n], strict=True)
                if pair[1]
            ]
            if any((folder / tile.name).stat().st_size != size for tile, size in written):
                raise cannot_write(path, "a tile is not as its worker wrote it")
            _document(layout, shared, [tile for tile, _ in written]).write(draft, "utf-8")
            is_empty = not written
    except BaseException:
        if _folder_of(final) != folder:
            with uninterrupted():
                _remove(folder)
        raise
    forget_side_files(path)
    for unused in filter(None, [earlier, folder if is_empty else None]):
        _remove(unused)


def _remove(folder: Path) -> None:
    """Under another name, which tasks that are still running cannot write to."""
    if folder.is_dir():
        shutil.rmtree(
            folder.rename(folder.with_name(f".xkrige-{uuid.uuid4().hex}")), ignore_errors=True
        )
