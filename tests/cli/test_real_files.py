"""The command line on files as people have them."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from cli.test_cli import run
from helpers import close, points, raster, scattered

from xkrige.analysis.building import kriging
from xkrige.cli import job_size

MODEL = "--variogram 'Exponential(partial_sill=1, range=40)'"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scattered(crs=3857).translate(1000, 1000).to_frame("geometry").assign(
        z=scattered()["z"]
    ).to_file("s.gpkg")


def test_the_targets_columns_come_out_as_they_went_in():
    text = "id,x,y,day,note,Prediction\n007,1010,1020,01/02/24,-9999,a\n2E1,1030,1040,,<1,b\n"
    Path("p.csv").write_text(text)
    assert not run(f"predict s.gpkg a.gpkg --points p.csv --src-crs 3857 {MODEL}").stderr
    found = gpd.read_file("a.gpkg")[["id", "day", "note", "Prediction_input"]].fillna("")
    assert found.to_numpy().tolist() == [["007", "01/02/24", "-9999", "a"], ["2E1", "", "<1", "b"]]


def test_only_the_value_is_warned_of():
    Path("t.csv").write_text("lon,lat,a,b\n5,50,1,-99\n6,50,2,<1\n5,51,-99,3\n6,51,3,4\n")
    said = run(f"validate t.csv --value a {MODEL}").stderr
    assert "column 'a'" in said
    assert "'b'" not in said


def test_the_value_may_be_the_points_own_z():
    shapes = shapely.points([(1000, 1000, 5), (1090, 1000, 7), (1000, 1090, 9)])
    gpd.GeoDataFrame({"id": list("123")}, geometry=shapes, crs=3857).to_file("z.gpkg")
    assert "'id', and z for the points' own" in run(f"validate z.gpkg {MODEL}", 1).stderr
    run(f"predict z.gpkg a.csv --value Z --points z.gpkg {MODEL}")
    close(pd.read_csv("a.csv")["prediction"], [5, 7, 9])


@pytest.mark.parametrize("name", ["r.nc", "r.tif"])
def test_nodata_before_unpacking(name):
    stored = raster(np.int16(100), np.arange(5.0), np.arange(5.0)[::-1], name="v")
    stored[2, 2] = -9999
    stored = stored.assign_attrs(scale_factor=0.1).rio.write_crs(28992, grid_mapping_name="crs")
    stored.to_netcdf(name) if name == "r.nc" else stored.rio.to_raster(name)
    run(f"fill {name} a.tif --nodata=-9999 {MODEL}")
    with rasterio.open("a.tif") as file:
        assert file.crs.to_epsg() == 28992
        close(file.read(1), 10, 1e-5)


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize("chunks", ["", "--chunks 4"])
def test_a_border_that_holds_no_cell(chunks):
    points([(1041, 1041)]).buffer(3).to_file("b.gpkg")
    line = f"predict s.gpkg a.tif --border b.gpkg --src-crs 3857 --resolution 20 {MODEL} {chunks}"
    assert "holds no cell's center" in run(line).stderr


@pytest.mark.parametrize(
    "flags", ["--resolution 5 --resolution=9", "--variance --no-variance", "--cog --cog"]
)
def test_a_flag_given_twice(flags):
    assert "more than once" in run(f"predict s.gpkg a.tif {flags}", 2).stderr
    assert "more than once" in run("predict s.gpkg a.tif --fixed range=1 --fixed range=2", 1).stderr


def test_a_large_grid_is_announced_before_the_fit(monkeypatch):
    monkeypatch.setattr(job_size, "LARGE_FROM", 100)
    said = run(f"predict s.gpkg a.tif --bounds 1000 1000 1100 1050 --resolution 1 {MODEL}").stderr
    assert "100 by 50 cells. Expect a file of about 0.02 MB" in said
    monkeypatch.setattr(kriging, "fit_samples", None)
    monkeypatch.setattr(job_size.shutil, "disk_usage", lambda _: type("Disk", (), {"free": 1e9}))
    assert "The disk has" in run("predict s.gpkg b.tif --resolution 0.001", 1).stderr
