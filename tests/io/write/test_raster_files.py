"""GeoTIFF, NetCDF and Zarr."""

import json
import shutil
import subprocess

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import xarray as xr
from helpers import MEUSE, UNIT, close, points, raster, scattered
from rio_cogeo import cog_validate

import xkrige as xk
from xkrige.io.write import geotiff


@pytest.fixture
def model(meuse):
    return meuse.krige.fit("zinc", variogram=MEUSE, transform="log")


@pytest.mark.parametrize("cog", [False, True])
def test_geotiff(model, tmp_path, cog):
    result = model.predict(resolution=40, border="convex_hull", quantiles=[0.05], thresholds=[500])
    result.krige.to_raster(tmp_path / "zinc.tif", cog=cog)
    with rasterio.open(tmp_path / "zinc.tif") as file:
        assert file.descriptions == ("prediction", "variance", "quantiles_0.05", "exceedance_500")
        assert file.units == ("ppm", "ppm^2", "ppm", "1")
        assert (file.crs.to_epsg(), file.profile["tiled"], file.profile["compress"]) == (
            28992,
            True,
            "deflate",
        )
        assert np.isnan(file.nodata)
        assert file.transform == rasterio.Affine(40, 0, 178600, 0, -40, 333640)
        assert file.tags()["kriging_variogram"] == repr(MEUSE)
        np.testing.assert_array_equal(file.read(2), result["variance"].astype("float32"))
    assert [path.name for path in tmp_path.iterdir()] == ["zinc.tif"]


@pytest.mark.skipif(not shutil.which("gdallocationinfo"), reason="GDAL's tools are not installed")
def test_gdal_finds_the_place_and_the_values(model, tmp_path):
    path = tmp_path / "zinc.tif"
    model.predict(resolution=40).krige.to_raster(path)
    info = json.loads(subprocess.check_output(["gdalinfo", "-json", path]))
    close(info["wgs84Extent"]["coordinates"][0][0], (5.7238, 50.9928), 1e-3)
    values = subprocess.check_output(
        ["gdallocationinfo", "-valonly", "-geoloc", path, "180500", "332500"]
    )
    close(float(values.split()[0]), 868.331, 1e-3)


@pytest.mark.parametrize("chunks", [None, 3])
@pytest.mark.parametrize(
    "cut",
    [
        lambda g: g.sortby("y"),
        lambda g: g.sortby("x", ascending=False).transpose("x", "y"),
        lambda g: g.isel(y=[50]),
        lambda g: g.isel(x=slice(None, None, 2), y=slice(1, None, 2)),
    ],
)
def test_any_template_gives_a_north_up_file(model, meuse_grid, tmp_path, cut, chunks):
    template = cut(meuse_grid.isel(x=slice(20, 31)))
    model.predict(template, chunks=chunks and (40, chunks)).krige.to_raster(
        tmp_path / "a.tif", dtype="float64"
    )
    with rasterio.open(tmp_path / "a.tif") as file:
        assert file.transform.e == -file.transform.a in (-40, -80)
        assert file.shape == (template.sizes["y"], template.sizes["x"])
        centers = points(np.transpose(file.xy(*np.indices(file.shape).reshape(2, -1))), 28992)
        close(file.read(1).ravel(), model.predict(centers)["prediction"])
    assert {*centers.geometry.y} == {*template["y"].values}


def test_a_series_has_a_band_for_each_step(tmp_path):
    result = xk.datasets.german_pm10()[:3].krige.predict(
        variogram=xk.Linear(slope=1e-4), resolution=5e4, chunks={"time": 2}
    )
    result.krige.to_raster(tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as file:
        assert file.descriptions[2:4] == ("prediction_2005-01-03", "variance_2005-01-01")
        close(file.read([1, 2, 3]), result["prediction"], 1e-5)
    result.to_netcdf(tmp_path / "a.nc")
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "a.nc"), result)


def test_chunks_do_not_bloat_the_file_and_overviews_are_means(tmp_path):
    model = scattered(crs=32632).krige.fit("z", variogram=UNIT, neighbors=6)
    grid = {"bounds": (0, 0, 110, 110), "resolution": 0.1}
    for name, chunks in ("whole", None), ("odd", 100), ("even", 512):
        model.predict(chunks=chunks, border="convex_hull", **grid).krige.to_raster(
            tmp_path / f"{name}.tif"
        )
    sizes = [path.stat().st_size for path in tmp_path.iterdir()]
    assert max(sizes) < 1.01 * min(sizes)
    result = model.predict(chunks=300, border="convex_hull", **grid)
    result.krige.to_raster(tmp_path / "cog.tif", cog=True)
    assert cog_validate(tmp_path / "cog.tif", strict=True)[0]
    with rasterio.open(tmp_path / "cog.tif", overview_level=0) as file:
        close(file.read(1), result["prediction"].coarsen(x=2, y=2).mean(), 1e-6)


@pytest.mark.parametrize("cog", [False, True])
def test_bigtiff_when_needed(model, tmp_path, monkeypatch, cog):
    for most, version in (geotiff._BIG, 42), (1000, 43):
        monkeypatch.setattr(geotiff, "_BIG", most)
        model.predict(resolution=100).krige.to_raster(tmp_path / "a.tif", cog=cog)
        assert (tmp_path / "a.tif").read_bytes()[2] == version


@pytest.mark.filterwarnings("ignore:Consolidated")
@pytest.mark.parametrize("chunks", [None, 10])
def test_other_writers(model, tmp_path, chunks):
    result = model.predict(resolution=100, border="convex_hull", chunks=chunks)
    result.to_netcdf(tmp_path / "a.nc", encoding={"prediction": {"zlib": True}})
    result.to_zarr(tmp_path / "a.zarr")
    for back in xr.load_dataset(tmp_path / "a.nc"), xr.open_zarr(tmp_path / "a.zarr"):
        xr.testing.assert_allclose(back, result)
        assert back["prediction"].rio.crs.to_epsg() == 28992
    for data in result, result["prediction"]:
        data.rio.to_raster(tmp_path / "rio.tif")
        with rasterio.open(tmp_path / "rio.tif") as file:
            assert np.isnan(file.nodata)
            assert (file.crs.to_epsg(), file.transform) == (28992, result.rio.transform())


def test_replacing_removes_stale_side_files(model, tmp_path):
    (tmp_path / "a.tif.aux.xml").write_text("old statistics")
    model.predict(resolution=200)["variance"].krige.to_raster(tmp_path / "a.tif")
    assert [path.name for path in tmp_path.iterdir()] == ["a.tif"]


def test_refusals(model, tmp_path):
    result = model.predict(resolution=200)
    for path in tmp_path / "nowhere" / "a.tif", tmp_path:
        with pytest.raises(xk.FileError, match="folder"):
            result.krige.to_raster(path)
    with pytest.raises(xk.InputError, match="float32"):
        result.krige.to_raster(tmp_path / "a.tif", dtype="uint8")
    with pytest.raises(xk.InputError, match="too large"):
        raster(1e60, [0, 1], [0, 1]).krige.to_raster(tmp_path / "a.tif")
    with pytest.raises(xk.InputError, match="to_file"):
        scattered().krige.to_raster(tmp_path / "a.tif")
    assert not list(tmp_path.iterdir())


def test_an_error_of_gdal_in_copying_is_a_failed_write(model, tmp_path, monkeypatch):
    copy = rasterio.shutil.copy

    def into_no_folder(source, _, **options):
        copy(source, tmp_path / "nowhere" / "a.tif", **options)

    monkeypatch.setattr(rasterio.shutil, "copy", into_no_folder)
    with pytest.raises(xk.FileError, match="Cannot write .*a.tif .*nowhere"):
        model.predict(resolution=200).krige.to_raster(tmp_path / "a.tif", cog=True)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("cog", [False, True])
def test_an_unreadable_input_is_not_a_failed_write(model, tmp_path, cog):
    def unreadable(block):
        return rasterio.open(tmp_path / "gone.tif").read(1)

    layer = model.predict(resolution=200)["prediction"].chunk()
    layer.data = layer.data.map_blocks(unreadable, meta=np.empty((0, 0)))
    with pytest.raises(rasterio.errors.RasterioIOError, match="gone.tif"):
        layer.krige.to_raster(tmp_path / "a.tif", cog=cog)
    assert not list(tmp_path.iterdir())
