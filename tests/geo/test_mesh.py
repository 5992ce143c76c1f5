"""Curvilinear and uneven grids give what their cells give as points."""

import numpy as np
import pytest
import shapely
import xarray as xr
from helpers import UNIT, close, pair, points, raster, scattered

import xkrige as xk

FAR = xk.Exponential(partial_sill=1, range=2e6)
ROW, COLUMN = np.mgrid[:9, :11]
LAT, LON = 42 + 0.5 * ROW + 0.1 * COLUMN, 177 + 0.6 * COLUMN - 0.1 * ROW
LON = (LON + 180) % 360 - 180
UNEVEN = raster(0.0, np.array([3.0, 10, 30, 45, 90]), np.array([95.0, 60, 50, 20]))


def curved(values=LAT, **coords):
    coords |= {"nav_lat": (("j", "i"), LAT), "nav_lon": (("j", "i"), LON)}
    return xr.DataArray(np.array(values), coords, ("j", "i"), "t")


def as_points(values=LAT, **columns):
    return points(np.dstack([LON, LAT]), 4326, t=values.ravel(), **columns)


@pytest.fixture
def model():
    return as_points()[::7].krige.fit("t", variogram=FAR)


@pytest.mark.parametrize("indices", [{}, {"y": range(9), "x": range(11)}])
def test_as_samples(indices):
    data = curved().rename(j="y", i="x").assign_coords(indices).chunk(4)
    expected = pair(as_points().krige.predict("t", (179.9, 44), variogram=FAR))
    close(pair(data.krige.predict((179.9, 44), variogram=FAR)), expected)


@pytest.mark.parametrize("chunks", [None, 4])
def test_as_a_target(model, chunks, tmp_path):
    template = curved().chunk(chunks) if chunks else curved()
    result = model.predict(template)
    assert (result["prediction"].dims, bool(result.chunks)) == (("j", "i"), bool(chunks))
    close(pair(result), pair(model.predict(as_points())))
    border = shapely.box(178, 43, 181, 45)
    inside = model.predict(template, border=border)["prediction"].notnull()
    assert (inside == shapely.intersects_xy(border, LON % 360, LAT)).all()
    close(model.simulate(template, seed=0).values.ravel(), model.simulate(as_points(), seed=0)[0])
    result.to_netcdf(tmp_path / "a.nc")
    close(xr.load_dataset(tmp_path / "a.nc")["prediction"]["nav_lon"], LON)
    assert len(result.krige.plot()) == 2
    with pytest.raises(xk.InputError, match="needs even cells"):
        result.krige.to_raster(tmp_path / "a.tif")


@pytest.mark.parametrize("chunks", [None, 4])
def test_as_a_covariate_and_a_mask(chunks, tmp_path):
    height = np.random.default_rng(0).random(LAT.shape)
    cells, fit = as_points(height=height.ravel()), {"trend": "height", "variogram": FAR}
    near = cells[::5].set_geometry(cells[::5].translate(0.1, -0.1))
    model = near.drop(columns="height").krige.fit("t", covariates={"height": curved(height)}, **fit)
    model.save(tmp_path / "a")
    found = xk.load(tmp_path / "a").predict(curved(), border=curved() > 44, chunks=chunks)
    expected = pair(near.krige.predict("t", cells, **fit))
    close(pair(found), np.where(LAT.ravel() > 44, expected, np.nan))
    with pytest.warns(xk.DataWarning, match="covariate is missing"):
        assert model.predict((170, 44))["prediction"].isna().all()


@pytest.mark.parametrize("chunks", [None, 4])
def test_gaps(chunks):
    seen = (ROW + COLUMN) % 4 > 0
    filled = curved().where(seen).krige.fill(variogram=FAR, neighbors=8, chunks=chunks)
    samples = as_points()[seen.ravel()]
    close(pair(filled), pair(samples.krige.predict("t", as_points(), variogram=FAR, neighbors=8)))


def test_uneven_cells_end_midway():
    model = scattered().krige.fit("z", variogram=UNIT)
    found = model.predict(UNEVEN, block=True, total=True, discretization=24)
    x, y = [-0.5, 6.5, 20, 37.5, 67.5, 112.5], [112.5, 77.5, 55, 35, 5]
    boxes = [shapely.box(x[i], y[j + 1], x[i + 1], y[j]) for j in range(4) for i in range(5)]
    expected = model.predict(boxes, total=True, discretization=24)
    close(pair(found), pair(expected), 1e-6)
    close(found["total"].values.ravel(), expected["total"], 1e-3)
    close(pair(model.predict(UNEVEN, block=True))[1] / pair(model.predict(boxes))[1], 1, 0.02)


def test_centers_that_are_missing_or_out_of_order(model):
    holed = curved().assign_coords(nav_lon=curved()["nav_lon"].where(ROW > 0))
    assert (model.predict(holed)["prediction"].isnull() == (ROW == 0)).all()
    with pytest.raises(xk.InputError, match="out of order"):
        scattered().krige.predict("z", UNEVEN.isel(x=[0, 2, 1]), variogram=UNIT)
