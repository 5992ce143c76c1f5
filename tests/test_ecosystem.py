"""odc-geo, xvec, pint and CF's own checks. odc-geo runs apart, since importing it has effects."""

import subprocess
import sys

import cf_units
import cftime
import numpy as np
import pint_xarray  # noqa: F401
import pytest
import shapely
import xarray as xr
import xvec  # noqa: F401
from helpers import ROOT, UNIT, close, fields, pair, points, scattered

import xkrige as xk
from xkrige.io.write.formats import write_result

PLACES = shapely.points([(20, 30), (60, 70)])


def test_odc_geo(tmp_path):
    script = f"""
import numpy as np, odc.geo.xr, xarray as xr
from odc.geo.geobox import GeoBox
from helpers import UNIT, close, pair, scattered
model = scattered(crs=32632).krige.fit("z", variogram=UNIT)
box = GeoBox.from_bbox((0, 0, 100, 80), "EPSG:32632", resolution=20)
result = model.predict(box)
assert result.odc.geobox == box
close(pair(result), pair(model.predict(bounds=(0, 0, 100, 80), resolution=20)))
result["prediction"].odc.assign_crs(32632).to_netcdf({str(tmp_path / "a.nc")!r})
result.odc.reproject(32633).to_netcdf({str(tmp_path / "b.nc")!r})
turned = box.rotate(30)
expected = model.predict(turned.pix2wld(2.5, 1.5))["prediction"][0]
close(model.predict(turned)["prediction"][1, 2], expected)
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT / "tests", check=True)
    assert xr.load_dataset(tmp_path / "a.nc", decode_coords="all").rio.crs.to_epsg() == 32632


def test_a_cube_of_geometries_as_the_target():
    cube = xr.Dataset({"a": ("site", [1.0, 2.0])}, {"site": PLACES, "name": ("site", ["p", "q"])})
    cube = cube.xvec.set_geom_indexes("site", crs=32632)
    data = scattered(crs=32632).assign(a=np.arange(80) % 3)
    model = data.krige.fit("z", variogram=UNIT, trend="a")
    result = model.predict(cube)
    close(
        pair(result), pair(model.predict(points(shapely.get_coordinates(PLACES), 32632, a=[1, 2])))
    )
    assert xr.merge([cube, result], join="exact", compat="equals")["name"].values.tolist() == [
        "p",
        "q",
    ]
    assert result.xindexes["site"].crs.to_epsg() == 32632


def test_stations_as_the_target():
    series = fields(3)
    close(series.krige.predict(series, variogram=UNIT)["prediction"], series)


def test_a_series_at_points_goes_on(tmp_path):
    result = fields(3).rio.write_crs(32632).krige.predict(PLACES, variogram=UNIT)
    assert result.xvec.to_crs(geometry=4326).xindexes["geometry"].crs.to_epsg() == 4326
    result.to_netcdf(tmp_path / "a.nc")
    back = xr.load_dataset(tmp_path / "a.nc")["prediction"]
    close(back.krige.predict(PLACES, variogram=UNIT)["prediction"], result["prediction"])


@pytest.mark.parametrize("unit", ["ug/m**3", "degC", "percent"])
def test_pint(unit):
    plain = fields(2).assign_attrs(units=unit)
    result = plain.pint.quantify().krige.predict(resolution=50, variogram=UNIT)
    close(pair(result), pair(plain.krige.predict(resolution=50, variogram=UNIT)))
    assert cf_units.Unit(result["prediction"].attrs["units"]) == cf_units.Unit(unit)


@pytest.mark.parametrize("crs", [2263, 2314, 32632, 4326])
def test_units_are_those_of_udunits(crs):
    data = points([(5, 5), (9, 9)], crs, z=[1, 2])
    data.attrs["units"] = "kg/m2"
    result = data.krige.predict(
        "z", variogram=UNIT, resolution=2, block=True, total=True, discretization=2
    )
    units = {name: cf_units.Unit(result[name].attrs["units"]) for name in ("x", "total")}
    assert units["total"].is_convertible("kg")
    if crs != 4326:
        close(units["x"].convert(1, "m"), data.crs.axis_info[0].unit_conversion_factor)


@pytest.mark.filterwarnings("ignore:Failed to open Zarr")
@pytest.mark.parametrize("suffix", ["nc", "zarr"])
@pytest.mark.parametrize("target", [None, PLACES])
@pytest.mark.filterwarnings("ignore:.*simulated independently")
def test_the_calendar_and_the_bounds_are_kept(tmp_path, suffix, target):
    days = xr.date_range("2000-02-29", periods=3, calendar="360_day", use_cftime=True).to_numpy()
    data = fields(2).to_dataset().assign_coords(time=("time", days[:2], {"bounds": "ends"}))
    data["ends"] = ("time", "side"), [days[:2], days[1:]]
    data["time"].encoding["units"] = "days since 2000-01-01"
    data.to_zarr(tmp_path / "in.zarr", zarr_format=2, consolidated=False)
    model = xr.open_zarr(tmp_path / "in.zarr", consolidated=False).krige.fit("z", variogram=UNIT)
    model.save(tmp_path / "model")
    where = {"resolution": 50} if target is None else {}
    write_result(xk.load(tmp_path / "model").predict(target, **where), tmp_path / f"a.{suffix}")
    back = xr.load_dataset(tmp_path / f"a.{suffix}")
    assert back["time"].values[1] == cftime.Datetime360Day(2000, 2, 30)
    assert (back[back["time"].attrs["bounds"]] == data["ends"]).all()
    assert "bounds" not in model.simulate(target, seed=0, **where)["time"].attrs
    write_result(model.predict(target, **where), tmp_path / "a.csv")
