"""Results as tables: CSV and GeoPackage."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from xkrige.execution.grid_job import check_memory
from xkrige.execution.results import EXTRA_DIMS, level_name
from xkrige.geo.grid import Grid, raster_dims
from xkrige.io.write.atomic import cannot_write


def as_table(result: xr.Dataset | pd.DataFrame) -> pd.DataFrame:
    """A row for each place and step. Raster cells become points, and empty ones are left out."""
    if isinstance(result, pd.DataFrame):
        return result
    check_memory({"all": (sum(array.size for array in result.data_vars.values()),)}, 1, 1)
    grid = Grid.of(result) if raster_dims(result) else None
    for name, dim in EXTRA_DIMS.items():
        if name in result:
            levels = {
                f"{name}_{level_name(level)}": result[name].sel({dim: level}, drop=True)
                for level in result[dim].values
            }
            result = result.drop_dims(dim).assign(levels)
    if grid:
        table = result.drop_vars("spatial_ref", errors="ignore").to_dataframe()
        table = table.dropna(how="all").reset_index()
        x, y = table.pop(grid.x.name), table.pop(grid.y.name)
        return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(x, y, crs=grid.crs))
    shapes = gpd.array.from_shapely(result["geometry"].values, result["geometry"].attrs.get("crs"))
    table = result.assign_coords(geometry=np.arange(len(shapes))).to_dataframe().reset_index()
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
        plain = plain.rename(columns={name: f"{name}_input" for name in place})
        plain = pd.concat([pd.DataFrame(place), plain], axis=1)
    texts = [name for name, dtype in plain.dtypes.items() if dtype.kind not in "biufMm"]
    for name in texts:
        plain[name] = plain[name].astype(object).map(_inert)
    plain.rename(columns=_inert).to_csv(path, index=False, lineterminator="\r\n")


def write_geopackage(table: pd.DataFrame, draft: Path, path: Path) -> None:
    table = table.rename(
        columns={name: f"{name}_input" for name in table if str(name).lower() == "fid"}
    )
    try:
        table.to_file(draft, driver="GPKG", index=False)
    except RuntimeError as error:  # pyogrio's errors
        raise cannot_write(path, error) from error
