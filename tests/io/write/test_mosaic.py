"""Tiles that the workers write, and the VRT that joins them."""

import os
import shutil
import subprocess

import numpy as np
import pytest
import rasterio
from helpers import UNIT, close, fields, scattered

import xkrige as xk

GRID = {"bounds": (0, 0, 100, 70), "resolution": 1}


def a_map(**options):
    return scattered(crs=32632).krige.predict("z", variogram=UNIT, **GRID | options)


def contents(path):
    with rasterio.open(path) as file:
        tags = {k: v for k, v in file.tags().items() if k.startswith("kriging")}
        facts = file.crs, file.transform, file.descriptions, file.units, file.dtypes, tags
        return file.read(), facts, str(file.nodata)


def assert_same(one, other):
    np.testing.assert_equal(contents(one)[0], contents(other)[0])
    assert contents(one)[1:] == contents(other)[1:]


@pytest.mark.parametrize(
    "make",
    [
        lambda: a_map(),
        lambda: a_map(chunks=32, quantiles=[0.1, 0.9], border="convex_hull", buffer=-30),
        lambda: a_map(chunks=(40, 30)).sortby("y").sortby("x", ascending=False),
        lambda: a_map(chunks=64).pipe(lambda d: d.assign(variance=d["variance"].chunk(x=50))),
        lambda: a_map(crs=4326, bounds=None, resolution=2e-5, chunks=30),
        lambda: fields(5).krige.predict(variogram=UNIT, chunks={"time": 2, "x": 60}, **GRID),
    ],
    ids=["in memory", "border", "flipped", "other chunks", "degrees", "series"],
)
@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_gdal_reads_what_the_single_file_holds(make, tmp_path):
    for name in "a & b.vrt", "single.tif":
        make().krige.to_raster(tmp_path / name)
    assert_same(tmp_path / "a & b.vrt", tmp_path / "single.tif")


@pytest.mark.skipif(not shutil.which("gdal_translate"), reason="needs GDAL's tools")
def test_it_can_be_moved_and_converted(tmp_path):
    (tmp_path / "here").mkdir()
    a_map(chunks=40).krige.to_raster(tmp_path / "here" / "map.vrt", cog=True, dtype="float64")
    (tmp_path / "here").rename(tmp_path / "there")
    subprocess.run(["gdal_translate", "-q", "there/map.vrt", "map.tif"], cwd=tmp_path, check=True)
    close(contents(tmp_path / "map.tif")[0], a_map().to_dataarray(), 1e-12)


@pytest.mark.parametrize("failure", [KeyboardInterrupt, RuntimeError])
def test_a_failure_leaves_the_earlier_map_whole(failure, tmp_path):
    a_map(chunks=32).krige.to_raster(tmp_path / "map.vrt")
    before, names = contents(tmp_path / "map.vrt")[0], sorted(os.listdir(tmp_path))

    def fail_at_the_end(block, block_id=None):
        if block_id == (2, 3):
            raise failure
        return block + 1

    broken = a_map(chunks=32)["prediction"]
    broken = broken.copy(data=broken.data.map_blocks(fail_at_the_end, dtype=float))
    with pytest.raises(failure):
        broken.krige.to_raster(tmp_path / "map.vrt")
    assert sorted(os.listdir(tmp_path)) == names
    close(contents(tmp_path / "map.vrt")[0], before, 0)


def test_a_new_map_replaces_the_earlier_tiles(tmp_path):
    (tmp_path / "map.vrt.tiles-mine").mkdir()
    a_map(chunks=32).krige.to_raster(tmp_path / "map.vrt")
    (a_map() + 1).rio.write_crs(32632).krige.to_raster(tmp_path / "map.vrt")
    assert len(os.listdir(tmp_path)) == 3
    close(contents(tmp_path / "map.vrt")[0], a_map().to_dataarray() + 1, 1e-6)


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(xk.FileError, match="does not exist"):
        a_map().krige.to_raster(tmp_path / "nowhere" / "map.vrt")
