"""Depth and time on the command line."""

import further
import geopandas as gpd
import numpy as np
import rasterio
import shapely
import xarray as xr
from click.testing import CliRunner
from further import crossed, krige
from helpers import cells, close, pair

from xkrige.cli import main

GRID = "--bounds 0 0 100 100 --resolution 25"


def run(command, *more):
    result = CliRunner().invoke(main, [*command.split(), *more], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def test_layers_from_intervals(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data, places, values = further.holes()
    table = data.get_coordinates().assign(
        From=data["depth"] - 0.5, To=data["depth"] + 0.5, v=values
    )
    table.to_csv("holes.csv", index=False)
    flags = f"--value v --src-crs EPSG:32632 --vertical from,to --levels 0/4,4/8 {GRID}"
    flags += " --discretization 2"
    run(
        f"predict holes.csv out.tif {flags} --report out.html --json --variogram",
        repr(further.SOLID),
    )
    with rasterio.open("out.tif") as file:
        assert file.descriptions[1] == "prediction_4_to_8"
        expected = krige(further.solid, places, values, [crossed([12.5, 87.5], [5, 7])], True)
        close(file.read()[[1, 3], 0, 0], expected[:, 0], 1e-6)
    gpd.GeoDataFrame({"v": values}, geometry=shapely.points(places), crs=32632).to_file("z.gpkg")
    assert "vertical_lag" in run("variogram z.gpkg --value v --vertical z --lags 4")


def test_stations_and_radar_from_netcdf(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cube, places, values = further.network()
    cube.rio.write_crs(32632).to_netcdf("gauges.nc")
    centers = np.arange(5) * 20 + 10.0
    layers = np.random.default_rng(0).random((12, 5, 5))
    coords = {"time": cube["time"], "y": centers, "x": centers}
    xr.DataArray(layers, coords, name="radar").rio.write_crs(32632).to_netcdf("radar.nc")
    flags = f"--value v --time time --covariate radar=radar.nc --times 2024-03-03 {GRID}"
    run(
        f"predict gauges.nc o.nc {flags} --dtype float64 --save-model m.xkrige --json --variogram",
        repr(further.SERIES),
    )
    found = xr.load_dataset("o.nc")

    def terms(own):
        return layers[own[:, 2].astype(int), *(own[:, 1::-1] // 20).astype(int).T][:, None] ** [
            0,
            1,
        ]

    close(pair(found), krige(further.series, places, values, crossed(cells(found), 2), terms=terms))
    run(f"simulate m.xkrige weeks.nc --times 2024-03-01/2024-03-07 --realizations 2 {GRID}")
    assert xr.load_dataset("weeks.nc")["v"].shape == (2, 1, 4, 4)
    run("fill gauges.nc whole.nc --value v --time time --variogram", repr(further.SERIES))
    assert xr.load_dataset("whole.nc")["prediction"].notnull().all()
    assert "rmse" in run(
        "validate gauges.nc --value v --time time --folds station --variogram separable"
    )
