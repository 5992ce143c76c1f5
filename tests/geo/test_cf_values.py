"""Every way to mark missing and packed values."""

import netCDF4
import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from helpers import close, raster

import xkrige as xk
from xkrige.geo.cf.values import decoded


def row(values, dtype, **attrs):
    return xr.DataArray(np.array(values, dtype), dims="i", name="v", attrs=attrs)


@pytest.mark.parametrize("how", ["memory", "raw", "decoded", "lazy"])
@pytest.mark.filterwarnings("ignore::xarray.SerializationWarning", "ignore::UserWarning:netCDF4")
@pytest.mark.parametrize(
    "array",
    [
        row([1, -1, -2, 5], "i2", missing_value=np.array([-1, -2], "i2")),
        row([1, 254, 255, 5], "i2", _FillValue=np.int16(255), valid_range=np.array([0, 200], "i2")),
        row([1, 9, 10, 11], "i2", valid_max=np.int16(10), scale_factor=0.1, add_offset=7.0),
        row([1, -56, -1], "i1", _Unsigned="true", _FillValue=np.int8(-1), scale_factor=2.0),
    ],
)
def test_as_netcdf4_reads_them(tmp_path, array, how):
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w") as file:
        file.createDimension("i", array.size)
        attrs = dict(array.attrs)
        own = file.createVariable("v", array.dtype, "i", fill_value=attrs.pop("_FillValue", None))
        own[:] = array.to_numpy()
        own.setncatts(attrs)
    with netCDF4.Dataset(path) as file:
        expected = file["v"][:].astype(float).filled(np.nan)
    with xr.open_dataset(
        path, mask_and_scale=how != "raw", chunks=2 if how == "lazy" else None
    ) as f:
        found = decoded(array if how == "memory" else f["v"])
        assert bool(found.chunks) == (how == "lazy")
        close(found, expected, 1e-6)
        close(decoded(found), expected, 1e-6)


@pytest.mark.parametrize("dtype", ["f4", "i2"])
def test_cells_that_were_never_written(tmp_path, dtype):
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w") as file:
        file.createDimension("i", 2)
        file.createVariable("v", dtype, "i")[0] = 4
    close(decoded(xr.load_dataset(path)["v"]), [4, np.nan])


def test_a_range_in_either_units():
    packed = {"values": [50, 9_000, 12_000], "dtype": "i2", "scale_factor": 0.01}
    for ends in np.array([1.0, 100.0]), np.array([100.0, 10_000.0]), "100, 10000":
        close(decoded(row(**packed, valid_range=ends)), [np.nan, 90, np.nan])


@pytest.mark.filterwarnings("ignore:(Offsets|Scales) differ")
@pytest.mark.parametrize("options", [{}, {"masked": True}, {"mask_and_scale": True}])
def test_a_scale_for_each_band(tmp_path, options):
    shape = {"width": 2, "height": 2, "count": 2, "transform": rasterio.Affine(9, 0, 0, 0, -9, 0)}
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", dtype="int16", **shape) as file:
        file.write(np.full((2, 2, 2), 1000, "i2"))
        file.scales, file.offsets = (0.1, 0.01), (0, 5)
    with rioxarray.open_rasterio(tmp_path / "a.tif", **options) as stack:
        close(decoded(stack)[:, 0, 0], [100, 15])
        close(stack.sel(band=[2]).krige.fill(variogram=xk.Nugget(1))["prediction"], 15)


def test_marks_that_outlived_arithmetic_are_said():
    with pytest.warns(xk.DataWarning, match="0 means no data.*stale"):
        decoded(raster([-0.1, 0, 0.2], [0, 1, 2], [0]).assign_attrs(nodata=0))
    with pytest.warns(xk.DataWarning, match="seems stale and is ignored"):
        close(decoded(row([5, 9], "f8", valid_range=[150.0, 350.0])), [5, 9])
    with pytest.warns(xk.DataWarning, match="outside it are missing"):
        close(decoded(row([5, 9, 999], "f8", valid_max=50.0)), [5, 9, np.nan])
