"""Stations over time, long tables, and rasters as sources."""

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from helpers import (
    UNIT,
    M,
    cells,
    close,
    fields,
    pair,
    points,
    quiet,
    raster,
    scattered,
    square,
    stations,
    xy,
)

import xkrige as xk

DAYS = pd.date_range("2024-01-01", periods=3)


def test_missing_stations_and_an_empty_step():
    series = stations(xy(square()), [[1, 2, 3, 4], [1, 2, 3, np.nan], [np.nan] * 4]).assign_coords(
        time=DAYS
    )
    with pytest.warns(xk.DataWarning, match="1 of 3 steps.*2024-01-03"):
        model = series.krige.fit(variogram=M)
    for target in points((5, 5)), raster(0, [5, 6], [5, 6]):
        result = model.predict(target)
        assert result.indexes["time"].equals(DAYS)
        close(result["prediction"].values.reshape(3, -1)[:, 0], (2.5, 2.105236, np.nan), 1e-6)


@pytest.mark.parametrize("neighbors", ["all", 10])
@pytest.mark.parametrize(
    "options",
    [{}, {"trend": "linear", "error_variance": 0.1}, {"block": True, "discretization": 2}],
)
def test_each_step_equals_its_own_map(neighbors, options):
    series = fields(6)
    series[1, :20] = series[4, :20] = series[2, 7] = np.nan
    series = (
        series.assign_coords(a=("time", [0, 0, 0, 1, 1, 1]), b=("time", [5, 6, 7] * 2))
        .set_index(time=["a", "b"])
        .unstack()
    )
    options = options | {
        "variogram": UNIT,
        "neighbors": neighbors,
        "bounds": (0, 0, 100, 80),
        "resolution": 20,
    }
    result = series.krige.predict(**options)
    assert result["prediction"].dims == ("a", "b", "y", "x")
    xr.testing.assert_allclose(series.krige.predict(chunks={"b": 2, "x": 3}, **options), result)
    for a, b in np.ndindex(2, 3):
        close(
            pair(result.isel(a=a, b=b)),
            pair(series.isel(a=a, b=b).dropna("station").krige.predict(**options)),
        )


def test_more_steps_than_one_batch():
    series = fields(2).isel(time=np.arange(300) % 2) * xr.DataArray(np.arange(300), dims="time")
    result = series.krige.predict(points((50, 50)), variogram=UNIT, neighbors=8)["prediction"][:, 0]
    close(result[1::2], result[1].item() * np.arange(1, 300, 2))


def test_pooled_shape_and_own_sills():
    sizes = np.array([1, 1, 3, 3, 10, 0, 1, 1, 1, 1, 1, 1])
    series = fields(count=150) * sizes[:, None] + 5
    series[6, 2:] = np.nan
    model = series.krige.fit(variogram="exponential")
    sills = np.array([v.sill for v in model.variograms])
    usual = np.r_[0:5, 7:12]
    np.testing.assert_allclose(sills[usual], 1.1 * sizes[usual] ** 2, rtol=0.35)
    close(model.variogram.structures[0].range, 40, 10)
    assert len({v.structures[0].range for v in model.variograms[usual]}) == 1
    result = model.predict(points((50, 50)))
    close(pair(result.isel(time=5))[:, 0], (5, 0))
    close(
        pair(result.isel(time=4)),
        pair(series[4].krige.predict(points((50, 50)), variogram=model.variograms[4])),
    )
    assert model.coefficients.shape == (12,)
    with quiet():
        each = series[:3].krige.fit(variogram="exponential", pooled=False).variograms
        close(
            each[2]([1, 10]), series[2].krige.fit(variogram="exponential").variogram([1, 10]), 1e-3
        )


def test_own_sills_beside_measurement_error():
    series = fields(4, 150) * np.array([[1], [1], [5], [5]])
    sills = [
        v.sill for v in series.krige.fit(variogram="exponential", error_variance=0.01).variograms
    ]
    assert 12 < sills[2] / sills[0] < 50


def test_long_table():
    series = fields(3).assign_coords(time=DAYS)
    rows = series.to_dataframe().reset_index().sample(frac=1, random_state=0)
    table = points(rows[["x", "y"]], z=rows["z"].to_numpy(), time=rows["time"].dt.date.to_numpy())
    model = table.krige.fit("z", by="time", variogram=UNIT)
    xr.testing.assert_allclose(
        model.predict(resolution=25), series.krige.predict(variogram=UNIT, resolution=25)
    )
    validation = model.cross_validate(4).table
    close(validation["observed"], table["z"])
    assert (validation.groupby(validation.geometry.x)["fold"].nunique() == 1).all()
    assert (
        table.krige.variogram("z", by="time").table["pairs"].sum()
        == 3 * series[0].krige.variogram().table["pairs"].sum()
    )


def test_polygons_keep_the_steps():
    boxes = points([(20, 20), (70, 60)]).buffer(10).set_axis(pd.Index(["a", "b"], name="field"))
    result = fields(3).krige.predict(boxes, variogram=UNIT, quantiles=[0.1, 0.9])
    assert result["quantiles"].dims == ("probability", "time", "geometry")
    assert list(result["field"].values) == ["a", "b"]
    close(pair(result.isel(time=2)), pair(fields(3)[2].krige.predict(boxes, variogram=UNIT)))


def test_lon_lat_and_shapely_stations():
    data = points(xy(scattered(20)) / 50, 4326, z=scattered(20)["z"])
    variogram = xk.Linear(slope=1e-5)
    expected = pair(data.krige.predict("z", points((1, 1), 4326), variogram=variogram))
    named = stations(xy(data), data["z"], ["station"], ("lon", "lat"))
    shapes = xr.DataArray(
        data["z"].values, {"place": ("place", shapely.points(xy(data)), {"crs": "EPSG:4326"})}
    )
    for source, value in (named, None), (shapes, None), (named.to_dataset().reset_coords(), "z"):
        close(
            pair(source.krige.predict(value, points((1, 1), 4326), variogram=variogram)), expected
        )
    with pytest.raises(xk.InputError, match="No places"):
        xr.DataArray([1, 2]).krige.fit()


def test_station_covariates_and_errors():
    data = scattered(30).assign(h=lambda d: d.geometry.x**2, noise=np.linspace(0, 1, 30))
    dataset = (
        stations(xy(data), [data["z"]] * 2)
        .to_dataset()
        .assign(h=("station", data["h"]), noise=("station", data["noise"]))
    )
    options = {"variogram": UNIT, "trend": "h", "error_variance": "noise"}
    close(
        pair(dataset.krige.predict("z", data[:5], **options).isel(time=1)),
        pair(data.krige.predict("z", data[:5], **options)),
    )


def test_regridding_honors_nodata_and_packing():
    image = raster(np.arange(20, dtype="int16").reshape(4, 5), np.arange(5.0), np.arange(4.0))
    image = image.assign_attrs(_FillValue=7, scale_factor=0.5, add_offset=10.0).expand_dims(
        band=[1]
    )
    known = np.arange(20) != 7
    as_points = points(cells(image)[known], z=np.arange(20)[known] / 2 + 10)
    result = image.krige.predict(resolution=0.5, variogram=UNIT)
    assert result["prediction"].dims == ("y", "x")
    close(pair(result), pair(as_points.krige.predict("z", resolution=0.5, variogram=UNIT)))


def test_stale_attributes():
    image = raster(np.array([[241, 3], [5, 7]], "uint8"), [0, 1], [0, 1])
    assert (
        image.assign_attrs(nodata=-9999).krige.fit(variogram=UNIT).weights((0, 0))["value"][0]
        == 241
    )
    with pytest.warns(xk.DataWarning, match="applied them already"):
        (image / 2).assign_attrs(scale_factor=0.5).krige.fit(variogram=UNIT)
