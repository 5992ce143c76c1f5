"""Grids under CF's many encodings land where they are, or are refused."""

import json
import shutil
import subprocess

import numpy as np
import pyproj
import pytest
import xarray as xr
from helpers import close, pair, points, raster, xy
from hypothesis import given, settings
from hypothesis import strategies as st

import xkrige as xk

FAR = xk.Exponential(partial_sill=1, range=3e6)
POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 40.0,
    "grid_north_pole_longitude": -170.0,
}
CONE = {
    "grid_mapping_name": "lambert_conformal_conic",
    "standard_parallel": [40.0, 50.0],
    "longitude_of_central_meridian": 5.0,
    "latitude_of_projection_origin": 45.0,
    "false_easting": 400_000.0,
}
SATELLITE = {
    "grid_mapping_name": "geostationary",
    "perspective_point_height": 35_786_023.0,
    "sweep_angle_axis": "x",
}
METERS = {"m": 1, "km": 1e3, "100 m": 100, "ft": 0.3048, "rad": 35_786_023.0}
needs_gdal = pytest.mark.skipif(not shutil.which("gdalinfo"), reason="GDAL is not installed")


def grid(mapping, unit="m", wkt=False, beside=False):
    """A Dataset as in a file, and its cells' longitudes and latitudes."""
    crs, attrs = pyproj.CRS.from_cf(mapping), dict(mapping)
    x, y, size = np.arange(5.0) - 2, 1.5 - np.arange(4.0), 1
    names, standard = ("rlon", "rlat"), ("grid_longitude", "grid_latitude")
    if mapping is not POLE:
        x, y, size = x * 1e5, y * 1e5, METERS[unit]
        names, standard = "xy", ("projection_x_coordinate", "projection_y_coordinate")
        attrs["false_easting"] = attrs.get("false_easting", 0) / size
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*np.meshgrid(x, y))
    unit, dims = "degrees" if mapping is POLE else unit, tuple(names[::-1])
    coords = {
        name: (name, own / size, {"standard_name": label, "units": unit})
        for name, own, label in zip(names, (x, y), standard, strict=True)
    }
    coords |= {"lon": (dims, lon), "lat": (dims, lat)} if beside else {}
    attrs |= {"crs_wkt": crs.to_wkt()} if wkt else {}
    values = dims, np.arange(20.0).reshape(4, 5), {"grid_mapping": "crs"}
    return xr.Dataset({"t": values, "crs": ((), 0, attrs)}, coords), lon, lat


def samples_of(data, *value):
    """Rows of longitude, latitude and value."""
    table = data.krige.fit(*value, variogram=FAR).cross_validate().table.to_crs(4326)
    rows = np.column_stack([xy(table), table["observed"]])
    return rows[rows[:, 2].argsort()]


@settings(max_examples=70)
@given(
    place=st.sampled_from(
        [(POLE, "m"), (SATELLITE, "rad"), *((CONE, unit) for unit in ("m", "km", "100 m", "ft"))]
    ),
    wkt=st.booleans(),
    beside=st.booleans(),
    mode=st.sampled_from([True, "all"]),
    alone=st.booleans(),
    flipped=st.booleans(),
    packing=st.sampled_from([{}, {"dtype": "i2", "scale_factor": 0.5, "add_offset": 3}]),
    mark=st.sampled_from(["_FillValue", "missing_value", "valid_range", "valid_min"]),
    raw=st.booleans(),
)
def test_random_encodings(
    tmp_path_factory, place, wkt, beside, mode, alone, flipped, packing, mark, raw
):
    data, lon, lat = grid(*place, wkt, beside)
    stored = (data["t"] - packing.get("add_offset", 0)) / packing.get("scale_factor", 1)
    stored = stored.astype(packing.get("dtype", "f4"))
    stored[0, 0], kind = -77, stored.dtype.type
    marks = {"valid_range": np.array([-10, 40], kind), "valid_min": kind(-10)}
    stored.attrs = {mark: marks.get(mark, kind(-77)), "grid_mapping": "crs"}
    stored.attrs |= {key: value for key, value in packing.items() if key != "dtype"}
    data["t"] = stored.T[::-1] if flipped else stored
    if flipped and beside:
        data = data.assign_coords(lon=data["lon"].T, lat=data["lat"].T)
    data.to_netcdf(path := tmp_path_factory.mktemp("cf") / "a.nc")
    with xr.open_dataset(path, decode_coords=mode, mask_and_scale=not raw) as opened:
        if alone and mode is True and not beside:
            with pytest.raises((xk.CRSError, xk.DataWarning), match='decode_coords="all"'):
                samples_of(opened["t"])
            return
        found = samples_of(opened["t"]) if alone else samples_of(opened, "t")
    close(found, np.column_stack([lon.ravel(), lat.ravel(), np.arange(20)])[1:], 1e-7)


@pytest.fixture
def stations():
    places = np.random.default_rng(0).uniform((-8, -5), (16, 56), (60, 2))
    return points(places, 4326, z=places[:, 1]).krige.fit("z", variogram=FAR)


@needs_gdal
@pytest.mark.filterwarnings("ignore:A GeoTIFF cannot hold")
@pytest.mark.parametrize("place", [(POLE,), (CONE, "km"), (CONE, "ft"), (SATELLITE, "rad")])
def test_as_a_target_and_in_gdal(stations, tmp_path, place):
    template, lon, lat = grid(*place)
    result = stations.predict(template)
    close(pair(result), pair(stations.predict(np.column_stack([lon.ravel(), lat.ravel()]))), 1e-7)
    xr.align(result, template, join="exact")
    result.krige.to_raster(tmp_path / "a.tif")
    result.to_netcdf(tmp_path / "a.nc")
    close(
        samples_of(xr.load_dataset(tmp_path / "a.nc"), "prediction"),
        samples_of(result, "prediction"),
    )
    # GDAL reads other units than meters from NetCDF only as its own parameters have them.
    for path in [tmp_path / "a.tif"] + [f"NETCDF:{tmp_path}/a.nc:prediction"] * (place[0] is POLE):
        ring = json.loads(subprocess.check_output(["gdalinfo", "-json", path]))["wgs84Extent"]
        close(np.mean(ring["coordinates"][0][:4], axis=0), (lon.mean(), lat.mean()), 0.05)


def test_each_coordinate_takes_its_own_mapping():
    data, lon, lat = grid(CONE, beside=True)
    data["wgs"] = (), 0, {"grid_mapping_name": "latitude_longitude"}
    data["t"].attrs["grid_mapping"] = "wgs: lat lon crs: x y"
    assert data.krige.fit("t", variogram=FAR).cross_validate().table.crs.is_projected
    close(samples_of(data, "t")[:, :2], np.column_stack([lon.ravel(), lat.ravel()]))


def test_longitudes_overrule_a_crs_that_disagrees():
    data, lon, _ = grid(CONE, beside=True)
    data["crs"].attrs["false_easting"] = 0
    with pytest.warns(xk.DataWarning, match="km from where its 2-D"):
        close(samples_of(data, "t")[:, 0], lon.ravel())


def test_what_cannot_be_placed_is_refused():
    def refused(data, message):
        with pytest.raises(xk.CRSError, match=message):
            samples_of(data, "t")

    data = grid(CONE)[0]
    refused(data.assign_coords(x=data["x"].assign_attrs(units="furlong")), "'furlong'")
    refused(data.assign_coords(x=data["x"].assign_attrs(units="km")), "beyond any map")
    refused(data.assign(crs=((), 0, {"grid_mapping_name": "healpix"})), "'healpix' is unknown")
    refused(grid(POLE)[0].drop_vars("crs"), "rotated pole")


def test_a_grid_across_the_antimeridian_is_even(tmp_path):
    template = raster(0, [170.0, 175, -180, -175], [5.0, 0], 4326)
    model = points([(171, 1), (-176, 4)], 4326, z=[1, 2]).krige.fit("z", variogram=FAR)
    model.predict(template).krige.to_raster(tmp_path / "a.tif")
    close(
        pair(model.predict(template)),
        pair(model.predict(template.assign_coords(x=template.x % 360))),
    )


@pytest.mark.parametrize("chunks", [None, 5])
def test_a_global_grid_with_poles_and_both_sides_of_the_seam(chunks):
    lon, lat = np.arange(-180.0, 181, 20), np.arange(90.0, -91, -15)
    truth = raster(
        np.cos(np.radians(lat))[:, None].round(12) * np.cos(np.radians(lon)), lon, lat, 4326
    )
    gaps = truth.copy()
    gaps[:3, 1:4], gaps[5, 0] = np.nan, np.nan
    smooth = xk.Matern(partial_sill=1, range=2e7, smoothness=1.5)
    filled = gaps.krige.fill(variogram=smooth, chunks=chunks)["prediction"]
    close(filled, truth, 0.01)
    close([filled[0, 2], filled[5, 0]], [0, truth[5, -1]], 1e-6)
    assert len(truth.krige.fit(variogram=smooth).cross_validate().table) == 11 * 18 + 2


def test_the_cells_of_a_global_grid_add_up_to_the_earth(stations):
    template = raster(0, np.arange(0.0, 360, 10), np.arange(90.0, -91, -10), 4326)
    result = stations.predict(template, block=True, total=True, discretization=2)
    areas = result["total"] / result["prediction"]
    cap = abs(pyproj.Geod(ellps="WGS84").polygon_area_perimeter(np.arange(360), [85] * 360)[0])
    close([areas[0].sum() / cap, areas.sum() / 5.10066e14], 1, 2e-3)
