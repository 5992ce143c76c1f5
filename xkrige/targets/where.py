"""The options that say where to predict, checked."""

import copy
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, TypedDict, Unpack

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_choice, check_count, check_number, listing
from xkrige.geo.cf.coordinates import Labeled
from xkrige.geo.crs import SomeCRS, as_wkt
from xkrige.geo.grid import Bounds, Resolution
from xkrige.geo.rasters import SomeCovariates, covariate_layers
from xkrige.parallel import Progress
from xkrige.targets.bare_places import Coordinates, bare_geometries, has_third_number
from xkrige.targets.chunks import ChunkSizes, checked_chunks
from xkrige.targets.foreign_targets import GeoBox, as_frame, template_of
from xkrige.targets.quadrature import Lattice, lattice_within
from xkrige.targets.spans import SomeLevels, SomeTimes

Geometries: TypeAlias = gpd.GeoDataFrame | gpd.GeoSeries | shapely.Geometry
Places: TypeAlias = Geometries | Sequence[shapely.Geometry] | Coordinates
SomeTarget: TypeAlias = Labeled | GeoBox | Places
Hull = Literal["convex_hull", "concave_hull"]
SomeBorder: TypeAlias = Hull | Geometries | Sequence[shapely.Geometry] | xr.DataArray
ChunkSize = int | Literal["auto"] | Sequence[int] | None
SomeChunks = int | Literal["auto"] | tuple[ChunkSize, ChunkSize] | Mapping[str, ChunkSize]
SomeWeights: TypeAlias = str | Sequence[float] | Array | pd.Series
Block = bool | tuple[float, float]  # True for a grid's own cells
Outline: TypeAlias = Hull | gpd.GeoDataFrame | gpd.GeoSeries | Array  # of bare geometries


class TargetOptions(TypedDict, total=False):
    """Where to predict. `KrigingModel.predict` describes each."""

    resolution: float | tuple[float, float] | None
    bounds: Sequence[float] | Array | None
    crs: SomeCRS | None
    border: SomeBorder | None
    buffer: float
    block: bool | tuple[float, float]
    levels: SomeLevels | None
    times: SomeTimes | None
    discretization: int | tuple[int, int] | tuple[int, int, int] | None
    block_weights: SomeWeights | None
    total: bool
    covariates: SomeCovariates | None
    chunks: SomeChunks | None
    progress: Progress


@dataclass(frozen=True, eq=False, init=False)
class Where:
    """The options that `predict` and `simulate` share, checked as far as that can be done without
    the samples. `resolution`, `bounds` and `crs` keep the user's spelling, which messages quote."""

    target: Labeled | gpd.GeoDataFrame | gpd.GeoSeries | Array | None  # of bare geometries
    resolution: Resolution | None
    bounds: Bounds | None
    crs: SomeCRS | None
    border: Outline | xr.DataArray | None
    buffer: float
    block: Block
    levels: SomeLevels | None
    times: SomeTimes | None
    discretization: Lattice | None
    layer_nodes: int | None
    block_weights: Array | None
    total: bool
    covariates: Mapping[str, xr.DataArray]
    chunks: ChunkSizes | None
    progress: Progress
    # The coordinates of a target that had its places along a dimension
    cube: xr.Dataset | None
    has_third_number: bool
    # All coordinates of a labeled target, which may have its levels or times
    coords: Mapping[Hashable, xr.Variable]

    def __init__(self, target: SomeTarget | None = None, **options: Unpack[TargetOptions]):
        if unknown := options.keys() - TargetOptions.__annotations__.keys():
            raise TypeError(f"There is no target option {listing(sorted(unknown))}.")
        progress = options.get("progress", "auto")
        check_choice("progress", progress, (True, False, "auto"))
        total = options.get("total", False)
        check_choice("total", total, (True, False))
        border = _checked_border(options.get("border"))
        block = _checked_block(options.get("block"))
        chunks = options.get("chunks")
        lattice, layer_nodes = _checked_discretization(options.get("discretization"), block)
        if isinstance(target, GeoBox):
            target = template_of(target)
        frame, cube = as_frame(target) if isinstance(target, Labeled) else (None, None)
        places = _checked_target(target if frame is None else frame, options)
        checked = {
            "target": places,
            "resolution": _checked_resolution(options.get("resolution")),
            "bounds": _checked_bounds(options.get("bounds")),
            "crs": _checked_crs(options.get("crs")),
            "border": border,
            "buffer": _checked_buffer(options.get("buffer", 0.0), border),
            "block": block,
            "levels": options.get("levels"),
            "times": options.get("times"),
            "discretization": lattice,
            "layer_nodes": layer_nodes,
            "block_weights": _checked_weights(places, options),
            "total": total,
            "covariates": covariate_layers(options.get("covariates")),
            "chunks": None if chunks is None else checked_chunks(chunks),
            "progress": progress,
            "cube": cube,
            "has_third_number": isinstance(places, np.ndarray) and has_third_number(target),
            "coords": dict(target.coords.variables) if isinstance(target, Labeled) else {},
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def changed(self, **checked: object) -> "Where":
        """A copy with other values, which need no check."""
        other = copy.copy(self)
        for name, value in checked.items():
            object.__setattr__(other, name, value)
        return other

    @property
    def is_raster(self) -> bool:
        return self.target is None or isinstance(self.target, Labeled)


def is_utm(crs: SomeCRS | None) -> bool:
    """Whether the option asks for the UTM zone of the samples."""
    return isinstance(crs, str) and crs.lower() == "utm"


def _checked_target(
    target: object, options: TargetOptions
) -> Labeled | gpd.GeoDataFrame | gpd.GeoSeries | Array | None:
    if target is None:
        return None
    if extra := [name for name in ("resolution", "bounds", "crs") if options.get(name) is not None]:
        raise InputError(f"The target sets the grid; leave out {listing(extra)}, or the target.")
    if not isinstance(target, Labeled | gpd.GeoDataFrame | gpd.GeoSeries):
        target = bare_geometries(target)
    return target


def _checked_weights(
    target: Labeled | gpd.GeoDataFrame | gpd.GeoSeries | Array | None, options: TargetOptions
) -> Array | None:
    given = options.get("block_weights")
    if given is None:
        return None
    others = (
        options.get("border"),
        options.get("block") or None,
        options.get("discretization"),
        options.get("chunks"),
    )
    if target is None or isinstance(target, Labeled) or any(each is not None for each in others):
        raise InputError(
            "block_weights makes one block of the target's points, so it needs points, and no "
            "border, block, discretization or chunks."
        )
    if isinstance(given, str):
        if not isinstance(target, gpd.GeoDataFrame) or given not in target:
            raise InputError(f"block_weights names a column, but the target has no {given!r}.")
        given = target[given]
    elif isinstance(given, pd.Series) and not isinstance(target, np.ndarray):
        given = given if given.index.equals(target.index) else given.reindex(target.index)
    weights = np.asarray(pd.to_numeric(np.ravel(given), errors="coerce"), float)
    if len(weights) != len(target) or not (np.isfinite(weights) & (weights >= 0)).all():
        raise InputError(
            f"block_weights needs a number of at least 0 for each of the {len(target):,} points."
        )
    if not weights.any():
        raise InputError("block_weights are all 0, so the block is empty.")
    return weights


def _checked_resolution(given: object) -> Resolution | None:
    if given is None:
        return None
    sizes = np.asarray(given, object)
    if sizes.shape not in ((), (2,)):
        raise InputError(f"resolution is a number or (width, height), not {given!r}.")
    for size in sizes.flat:
        check_number("resolution", size, 0, strict=True)
    return (sizes[0], sizes[1]) if sizes.ndim else sizes.item()


def _checked_bounds(given: Sequence[float] | Array | None) -> Bounds | None:
    """Whether they are empty depends on the CRS: in degrees, west may exceed east."""
    if given is None:
        return None
    if np.shape(given) != (4,):
        raise InputError(f"bounds is (west, south, east, north), not {given!r}.")
    for edge in given:
        check_number("Each of bounds", edge)
    west, south, east, north = given
    return west, south, east, north


def _checked_crs(given: SomeCRS | None) -> SomeCRS | None:
    if not is_utm(given):
        as_wkt(given)  # refuses an unknown one
    return given


def _checked_border(given: SomeBorder | None) -> Outline | xr.DataArray | None:
    if given is None or isinstance(given, gpd.GeoDataFrame | gpd.GeoSeries):
        return given
    if isinstance(given, str):
        check_choice("border", given, ("convex_hull", "concave_hull"))
        return given
    if isinstance(given, xr.DataArray):
        if given.dtype.kind not in "biu":
            raise InputError(
                f"A raster border must be boolean, not {given.dtype}: use raster.notnull() or a "
                "comparison such as raster > 0."
            )
        return given
    parts = np.ravel(np.array(given, object))
    if not shapely.is_geometry(parts).all():
        raise InputError(
            'border is "convex_hull", "concave_hull", polygons or a boolean raster, not this '
            f"{type(given).__name__}. For a rectangle use bounds=."
        )
    return parts


def _checked_buffer(given: object, border: Outline | xr.DataArray | None) -> float:
    if border is not None and not isinstance(border, xr.DataArray):
        return check_number("buffer", given)
    if given:
        raise InputError('buffer= widens a hull or polygons; add border="convex_hull", say.')
    return 0.0


def _checked_block(given: Block | None) -> Block:
    if given is None:
        return False
    if isinstance(given, bool):
        return given
    if np.shape(given) != (2,) or not np.any(given):
        raise InputError(f"block is True or (width, height), not {given!r}.")
    width, height = (check_number("A side of block", side, 0) for side in given)
    return width, height


def _checked_discretization(given: object, block: Block) -> tuple[Lattice | None, int | None]:
    """On the ground, and within a layer."""
    if given is None:
        return None, None
    counts = np.asarray(given, object)
    if counts.shape not in ((), (2,), (3,)):
        raise InputError(
            f"discretization is a count or (columns, rows), and perhaps levels, not {given!r}."
        )
    columns, rows, *levels = counts if counts.ndim else [given] * 3
    width, height = (1.0, 1.0) if isinstance(block, bool) else block
    lattice = _checked_count(columns, width), _checked_count(rows, height)
    lattice_within(lattice, (width, height))  # refuses too many points
    return lattice, check_count("discretization", levels[0]) if levels else None


def _checked_count(given: object, side: float) -> int:
    try:
        return check_count("discretization", given)
    except InputError:
        if side == 0:  # it gets one point whatever is given
            return 1
        raise
