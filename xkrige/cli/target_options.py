"""From the flags to the target, and the options that go with it."""

from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import xarray as xr

from xkrige.cli.flag_values import Flags, Keywords, number_or_text, pairs
from xkrige.cli.input_data import columns_in_use, spelling_options
from xkrige.errors import InputError
from xkrige.geo.cf.coordinates import Labeled
from xkrige.geo.cf.values import decoded
from xkrige.io.read.point_files import read_numbered
from xkrige.io.read.raster_files import open_gridded, open_layer
from xkrige.io.read.read_options import ReadOptions
from xkrige.io.read.vector_files import (
    VECTOR_SUFFIXES,
    is_vector,
    read_shapes,
)


def read_target(flags: Flags) -> Labeled | gpd.GeoDataFrame | None:
    """None asks for a new grid."""
    if len(flags.given("like", "points", "blocks")) > 1 or (flags.block and flags.block_size):
        raise InputError(
            "Give only one of --like, --points and --blocks, and one of --block and --block-size."
        )
    if flags.like:
        return _template(flags.like, flags)
    if flags.blocks:
        return _shapes(flags.blocks, flags.src_crs)
    if flags.points:
        # A saved model's covariates are not known yet; plain numbers are read in any case.
        used = columns_in_use(replace(flags, values=(), by=None))
        points = read_numbered(flags.points, ReadOptions(used=used, **spelling_options(flags)))
        return _with_crs(points, flags.src_crs)
    return None


def target_options(flags: Flags) -> Keywords:
    options = flags.given(
        "resolution", "bounds", "crs", "buffer", "discretization", "block_weights"
    )
    if flags.border:
        options["border"] = read_border(flags.border, flags.src_crs)
    options |= {
        name: _places(name, texts) for name, texts in flags.given("levels", "times").items()
    }
    options["block"] = flags.block_size or flags.block
    options["back_transform"] = flags.back_transform
    return options


def _places(name: str, texts: tuple[str, ...]) -> list[object]:
    """Single ones, or pairs."""
    items = [item.strip().split("/") for item in ",".join(texts).split(",")]
    if any(len(ends) > 2 for ends in items):
        raise InputError(
            f"--{name} is a list such as 1,2 or of pairs such as 1/2,2/3. Write dates as "
            "2024-01-31."
        )
    read = [[number_or_text(end) for end in ends] for ends in items]
    return [tuple(ends) if len(ends) == 2 else ends[0] for ends in read]


def _template(path: Path, flags: Flags) -> Labeled:
    template = open_gridded(path)
    if not flags.covariate:
        return template
    if isinstance(template, xr.DataArray):
        template = template.to_dataset()
    # A layer of the same name would take a covariate's place.
    return template.drop_vars(pairs("covariate", flags.covariate), errors="ignore")


def read_border(text: str, crs: str | None) -> str | gpd.GeoDataFrame | xr.DataArray:
    hull = text.replace("-", "_")
    if hull in ("convex_hull", "concave_hull"):
        return hull
    path = Path(text)
    if path.suffix.lower() in (*VECTOR_SUFFIXES, ".zip", ".gz") or is_vector(path):
        return _shapes(path, crs)
    return decoded(open_layer(path)).fillna(0) != 0


def _shapes(path: Path, crs: str | None) -> gpd.GeoDataFrame:
    return _with_crs(read_shapes(path), crs)


def _with_crs(frame: gpd.GeoDataFrame, crs: str | None) -> gpd.GeoDataFrame:
    return frame.set_crs(crs) if frame.crs is None and crs else frame
