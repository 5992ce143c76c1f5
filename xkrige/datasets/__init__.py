"""Small classic data sets, each with its `units`, `credit` and `terms` in `.attrs`."""

from importlib import resources
from typing import TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
import rioxarray  # noqa: F401  (registers .rio)
import xarray as xr

__all__ = [
    "coal_ash",
    "german_pm10",
    "meuse",
    "meuse_grid",
    "swiss_rain",
    "walker_lake",
    "walker_lake_grid",
]

_Labeled = TypeVar("_Labeled", xr.Dataset, xr.DataArray, gpd.GeoDataFrame)
_MEUSE = "Ruud van Rijn and Mathieu Rikken (1993), compiled for R by Edzer Pebesma", "sp"
_WALKER = "Isaaks and Srivastava, Applied Geostatistics", "gstat"


def _table(name: str) -> pd.DataFrame:
    with (resources.files(__name__) / "data" / f"{name}.csv.gz").open("rb") as file:
        return pd.read_csv(file, compression="gzip")


def _credited(data: _Labeled, credit: str, package: str) -> _Labeled:
    terms = f"GPL-2.0-or-later, as distributed with the R package {package}"
    data.attrs |= {"credit": credit, "terms": terms}
    return data


def _points(name: str, crs: str | None, units: dict[str, str]) -> gpd.GeoDataFrame:
    table = _table(name)
    geometry = gpd.points_from_xy(table.pop("x"), table.pop("y"), crs=crs)
    points = gpd.GeoDataFrame(table, geometry=geometry)
    points.attrs["units"] = units
    return points


def meuse() -> gpd.GeoDataFrame:
    """Heavy metals in the topsoil of a Dutch flood plain: 155 samples, in EPSG:28992.

    Besides `cadmium`, `copper`, `lead` and `zinc` it has `elev` (height above the river bed), `om`
    (organic matter), `dist` (to the river, scaled from 0 to 1), `dist_m`, and the classes `ffreq`
    (flooding frequency), `soil`, `lime` and `landuse`.
    """
    units = dict.fromkeys(["cadmium", "copper", "lead", "zinc"], "ppm")
    units |= {"elev": "m", "dist_m": "m", "om": "percent"}
    return _credited(_points("meuse", "EPSG:28992", units), *_MEUSE)


def meuse_grid() -> xr.Dataset:
    """`dist`, `soil` and `ffreq` on 40 m cells; NaN outside the 3,103 cells of the study area."""
    table = _table("meuse_grid").astype(float).set_index(["y", "x"])
    grid = table.to_xarray().sortby("x").sortby("y", ascending=False)
    return _credited(grid.rio.write_crs("EPSG:28992").rio.write_transform(), *_MEUSE)


def coal_ash() -> gpd.GeoDataFrame:
    """The `ash` content of 208 coal cores on a lattice in Pennsylvania, without a CRS."""
    credit = "Gomez and Hazen (1970), U.S. Bureau of Mines Report RI 7377"
    return _credited(_points("coal_ash", None, {"ash": "percent"}), credit, "gstat")


def walker_lake() -> gpd.GeoDataFrame:
    """470 samples of `V`, `U` and the type `T`, clustered where `V` is high, without a CRS."""
    return _credited(_points("walker_lake", None, {"V": "ppm", "U": "ppm"}), *_WALKER)


def walker_lake_grid() -> xr.DataArray:
    """The true `V` on all 78,000 cells from which `walker_lake` was sampled."""
    values = _table("walker_lake_grid")["V"].to_numpy(copy=True).reshape(300, 260)
    coords = {"y": np.arange(300.0, 0, -1), "x": np.arange(1.0, 261)}
    return _credited(xr.DataArray(values, coords, name="V", attrs={"units": "ppm"}), *_WALKER)


def swiss_rain() -> gpd.GeoDataFrame:
    """A day's `rainfall` at 467 Swiss stations, in meters on a plane without a known CRS.

    `training` marks the 100 stations from which a 1997 contest had to predict the others.
    """
    points = _points("swiss_rain", None, {"rainfall": "0.1 mm"})
    points["training"] = points["training"].astype(bool)
    credit = "Spatial Interpolation Comparison 1997, Grégoire Dubois and others"
    return _credited(points, credit, "gstat")


def german_pm10() -> xr.DataArray:
    """Daily PM10 in 2005 at 69 rural stations, over (time, station), in EPSG:32632, with gaps."""
    stations = _table("german_pm10_stations")
    coords = {name: ("station", stations[name].to_numpy(float)) for name in ("x", "y", "altitude")}
    series = xr.DataArray(
        _table("german_pm10").to_numpy(float, copy=True),
        {"time": pd.date_range("2005", periods=365), "station": np.array(stations["station"], str)},
        name="pm10",
        attrs={"units": "ug m-3"},
    )
    located: xr.DataArray = series.assign_coords(coords).rio.write_crs("EPSG:32632")
    return _credited(located, "European Environment Agency, AirBase version 6", "gstat")
