"""Results as tables: CSV and GeoPackage."""

import os
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from xkrige.execution.grid_job import check_memory
from xkrige.execution.results import EXTRA_DIMS, level_name
from xkrige.geo.cf.coordinates import raster_dims
from xkrige.geo.cf.labels import without_bounds
from xkrige.geo.grid import Grid
from xkrige.io.plain_paths import plain_path
from xkrige.io.write.atomic import cannot_write, replacing
from xkrige.io.write.legal_names import field_names, free_name


def as_table(result: xr.Dataset | pd.DataFrame) -> pd.DataFrame:
    """A row for each place and step. Raster cells become points, and empty ones are left out."""
    if isinstance(result, pd.DataFrame):
        return result
    check_memory({"all": (sum(array.size for array in result.data_vars.values()),)}, 1, 1)
    result = without_bounds(result)
    grid = Grid.of(result) if raster_dims(result) else None
    for name, dim in EXTRA_DIMS.items():
        if name in result:
            levels = {
                f"{name}_{level_name(level)}": result[name].sel({dim: level}, drop=True)
                for level in result[dim].values
            }
            result = result.drop_dims(dim).assign(levels)
    if grid:
        space = grid.y.name, grid.x.name
        placing = [name for name, own in result.coords.items() if set(own.dims) & set(space)]
        table = result.drop_vars(["spatial_ref", *placing], errors="ignore").to_dataframe()
        table = table.dropna(how="all", subset=list(result.data_vars)).reset_index()
        cells = tuple(table.pop(dim).to_numpy() for dim in space)
        x, y = (each[cells] for each in grid.centers())
        return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(x, y, crs=grid.crs))
    shapes = gpd.array.from_shapely(result["geometry"].values, result["geometry"].attrs.get("crs"))
    table = (
        result.drop_vars("geometry")
        .assign_coords(geometry=np.arange(len(shapes)))
        .to_dataframe()
        .reset_index()
    )
    return gpd.GeoDataFrame(
        table.drop(columns="geometry"), geometry=shapes[table["geometry"].to_numpy()]
    )


def _inert(cell: object) -> object:
    """Text that a spreadsheet will not run as a formula."""
    if not isinstance(cell, str):
        return cell
    if cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r")):
        return "'" + cell
    return cell


def write_csv(table: pd.DataFrame, path: Path) -> None:
    plain = pd.DataFrame(table)
    if isinstance(table, gpd.GeoDataFrame):
        shapes = table.geometry
        if (shapes.dropna().geom_type == "Point").all():
            place = {"x": shapes.x, "y": shapes.y}
        else:
            place = {"wkt": shapes.to_wkt(rounding_precision=-1)}
        plain = plain.drop(columns=shapes.name)
        plain = plain.rename(
            columns={name: free_name(f"{name}_input", list(plain)) for name in place}
        )
        plain = pd.concat([pd.DataFrame(place), plain], axis=1)
    texts = [name for name, dtype in plain.dtypes.items() if dtype.kind not in "biufMm"]
    for name in texts:
        plain[name] = plain[name].astype(object).map(_inert)
    plain.rename(columns=_inert).to_csv(path, index=False, lineterminator="\r\n")


def write_geopackage(table: pd.DataFrame, path: Path) -> None:
    fields = [name for name in table if name != table.geometry.name]
    renames = field_names(fields, ("fid", "geom", table.geometry.name))
    originals = {f"original_name_of_{new}": str(old) for old, new in renames.items()}
    # Names that start so are reserved for the format's own tables.
    layer = re.sub(r"^(?=gpkg|sqlite_|\W)", "layer_", path.stem, flags=re.IGNORECASE)
    with replacing(path, _into_database) as draft, plain_path(draft) as plain:
        try:
            table.rename(columns=renames).to_file(
                plain, driver="GPKG", index=False, layer=layer, layer_metadata=originals or None
            )
        except RuntimeError as error:  # pyogrio's errors
            raise cannot_write(path, error) from error


def _into_database(draft: Path, final: Path) -> None:
    """An earlier GeoPackage may be open elsewhere, and its journal would corrupt a new file of the
    same name. So SQLite itself replaces the content, in one transaction."""

    def give_up_if_locked(status: int, *_: int) -> None:
        if status in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            raise sqlite3.OperationalError("another program is using it; close it there")

    if final.is_file():
        try:
            with closing(sqlite3.connect(draft)) as new, closing(sqlite3.connect(final)) as old:
                old.execute("pragma schema_version")
                new.backup(old, progress=give_up_if_locked)
            return
        except sqlite3.OperationalError as error:
            raise cannot_write(final, error) from error
        except sqlite3.DatabaseError:  # it is no database, or a damaged one
            pass
    for journal in "-wal", "-shm", "-journal":
        Path(f"{final}{journal}").unlink(missing_ok=True)
    os.replace(draft, final)
