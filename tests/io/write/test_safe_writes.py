"""Writes beside other programs, other writes and interrupts, and under any name."""

import os
import signal
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import dask
import geopandas as gpd
import netCDF4
import numpy as np
import pyogrio
import pyproj
import pytest
import rasterio
import xarray as xr
from dask.cache import Cache
from helpers import ROOT, UNIT, close, points, raster, scattered

import xkrige as xk
from xkrige.interrupts import uninterrupted
from xkrige.io.write.formats import write_result


@pytest.fixture
def lazy():
    return scattered(crs=32632).krige.predict("z", variogram=UNIT, resolution=1, chunks=16)


def read(path):
    return (
        xr.load_dataset(path)["prediction"] if path.suffix == ".nc" else rasterio.open(path).read(1)
    )


@pytest.mark.parametrize("suffix", ["tif", "nc"])
def test_writes_at_once_and_under_the_cache(lazy, tmp_path, suffix):
    paths = [tmp_path / f"{number}.{suffix}" for number in range(8)]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda path: write_result(lazy, path), paths[2:]))
    with Cache(1e8):
        for path in paths[:2]:
            write_result(lazy, path)
    for path in paths:
        close(read(path), lazy["prediction"], 1e-6)


def test_query_planning_is_refused_by_name():
    with (
        dask.config.set({"array.query-planning": True}),
        pytest.raises(xk.InputError, match="query-"),
    ):
        scattered().krige.predict("z", variogram=UNIT, resolution=10, chunks=4)


@pytest.mark.parametrize(
    "crs", [pyproj.CRS(32632).to_3d(), "+proj=ob_tran +o_proj=longlat +o_lat_p=40 +datum=WGS84"]
)
@pytest.mark.parametrize("cog", [False, True])
def test_a_crs_that_a_geotiff_cannot_hold(tmp_path, crs, cog):
    with pytest.warns(xk.DataWarning, match="a.tif.aux.xml"):
        raster(1.0, [0, 1], [1, 0], crs).krige.to_raster(tmp_path / "a.tif", cog)
    with rasterio.open(tmp_path / "a.tif") as file:
        assert pyproj.CRS(file.crs.to_wkt(version="WKT2_2019")).equals(crs, ignore_axis_order=True)
    raster(1.0, [0, 1], [1, 0], 4326).krige.to_raster(tmp_path / "a.tif")
    assert os.listdir(tmp_path) == ["a.tif"]


@pytest.mark.parametrize("mode", ["wal", "delete"])
def test_replacing_a_geopackage_that_is_open(tmp_path, mode):
    write_result(scattered(9, crs=32632), path := tmp_path / "a.gpkg")
    with closing(sqlite3.connect(path)) as viewer:
        viewer.executescript(f"pragma journal_mode={mode}; create table styles(a)")
        write_result(scattered(500, crs=32632), path)
        assert viewer.execute("select count(*) from a").fetchone() == (500,)
        if mode == "wal":
            viewer.execute("begin exclusive")
            with pytest.raises(xk.FileError, match="another program|locked"):
                write_result(scattered(20, crs=32632), path)
    with closing(sqlite3.connect(path)) as later:
        assert later.execute("pragma integrity_check").fetchone() == ("ok",)
    assert len(gpd.read_file(path)) == 500


def test_field_names(tmp_path):
    frame = points([(0, 0)], 32632, **{name: [1] for name in ("a", "A", "geom", "FID")})
    (folder := tmp_path / "wow!").mkdir()
    with pytest.warns(xk.DataWarning, match="'A' is 'A_input'"):
        write_result(frame, folder / "gpkg;1.gpkg")
    (path := tmp_path / "a.gpkg").write_bytes((folder / "gpkg;1.gpkg").read_bytes())
    info = pyogrio.read_info(path)
    assert info["fields"].tolist() == ["a", "A_input", "geom_input", "FID_input"]
    assert info["layer_metadata"]["original_name_of_geom_input"] == "geom"


@pytest.mark.filterwarnings("ignore:Some names cannot", "ignore:Failed to open Zarr")
@pytest.mark.parametrize("name", ["Zn mg/kg", "% clay ", "..", "x", "a" * 300])
@pytest.mark.parametrize("suffix", ["nc", "zarr"])
def test_variable_names(tmp_path, name, suffix):
    model = scattered().rename(columns={"z": name}).krige.fit(name, variogram=UNIT)
    fields = model.simulate(resolution=25, seed=0)
    write_result(fields, tmp_path / f"a.{suffix}")
    back = xr.load_dataset(tmp_path / f"a.{suffix}")
    (found,) = [array for array in back.data_vars.values() if array.ndim]
    assert found.attrs["original_name"] == name
    close(found, fields, 1e-6)
    fields.krige.to_raster(tmp_path / "a.tif")


def test_a_curved_grid_keeps_its_coordinates(tmp_path):
    lat, lon = np.mgrid[50:53, 5:9].astype(float)
    template = xr.Dataset(coords={"lat": (("j", "i"), lat), "lon": (("j", "i"), lon + lat / 50)})
    result = points([(6, 51), (8, 52)], 4326, z=[1, 2]).krige.predict("z", template, variogram=UNIT)
    for name in "a.nc", "a.gpkg":
        write_result(result, tmp_path / name)
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        assert sorted(file["prediction"].coordinates.split()) == ["lat", "lon"]
        assert (file["lon"].units, file.Conventions[:3]) == ("degrees_east", "CF-")
    close(gpd.read_file(tmp_path / "a.gpkg").geometry.x, template["lon"].values.ravel())


def test_an_interrupt_waits_for_the_step_to_end():
    done = []

    def step():
        with uninterrupted():
            signal.raise_signal(signal.SIGINT)
            done.append(True)

    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        step()
    signal.signal(signal.SIGINT, earlier)
    assert done


def test_an_interrupt_ends_every_format(tmp_path):
    script = f"""
import os, signal, threading, time, numpy as np
from pathlib import Path
from helpers import raster
from xkrige.io.write.formats import FORMATS, write_result
signal.signal(signal.SIGINT, signal.default_int_handler)
folder = Path({str(tmp_path)!r})
def interrupt():
    while not list(folder.glob(".xkrige-*/*")):
        time.sleep(0.001)
    os.kill(os.getpid(), signal.SIGINT)
for suffix in FORMATS:
    side = 300 if suffix in (".gpkg", ".csv") else 3000
    axis = np.arange(side)
    data = raster(np.random.default_rng(0).random((side, side)), axis, axis, 32632, "a")
    threading.Thread(target=interrupt).start()
    try:
        write_result(data.to_dataset(), folder / ("a" + suffix))
    except KeyboardInterrupt:
        print(suffix)
"""
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=ROOT / "tests",
        capture_output=True,
        timeout=120,
        check=True,
    )
    assert (len(done.stdout.split()), os.listdir(tmp_path)) == (7, [])
