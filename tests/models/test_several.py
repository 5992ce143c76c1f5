"""A list of values: each on its own, in one result."""

import numpy as np
import pytest
import rasterio
import xarray as xr
from helpers import MEUSE, UNIT, close, fields, pair

import xkrige as xk

pytestmark = pytest.mark.filterwarnings("ignore::xkrige.errors.FitWarning")
OWN = {"zinc": {"transform": "log", "variogram": MEUSE}, "elev": {"variogram": "spherical"}}


@pytest.fixture
def models(meuse):
    return meuse.krige.fit(
        list(OWN), transform={"zinc": "log"}, variogram={n: o["variogram"] for n, o in OWN.items()}
    )


@pytest.mark.parametrize("chunks", [None, 8])
def test_a_raster(meuse, models, chunks, tmp_path):
    result = models.predict(resolution=200, quantiles=[0.1, 0.9], chunks=chunks)
    assert result["quantiles"].dims == ("variable", "probability", "y", "x")
    for name, options in OWN.items():
        alone = meuse.krige.predict(name, resolution=200, quantiles=[0.1, 0.9], **options)
        xr.testing.assert_allclose(result.sel(variable=name, drop=True), alone)
    result.krige.to_raster(tmp_path / "a.tif")
    result.to_netcdf(tmp_path / "a.nc")
    with rasterio.open(tmp_path / "a.tif") as file:
        assert file.descriptions[:5:2] == ("prediction_zinc", "variance_zinc", "quantiles_zinc_0.1")
        assert file.units[:4] == ("ppm", "m", "ppm^2", "m^2")
    assert [ax.get_title() for ax in result.krige.plot()] == ["kriged zinc", "kriged elev"]


def test_geometries_and_scores(meuse, models):
    result = models.predict(meuse[:3].buffer(50), thresholds=8)
    close(
        result[["prediction_elev", "variance_elev"]].T,
        pair(models["elev"].predict(meuse[:3].buffer(50))),
    )
    assert list(result)[-3:] == ["exceedance_zinc_8", "exceedance_elev_8", "geometry"]
    assert len(result.krige.plot()) == len(models.plot()) == 2
    found = models.cross_validate(3)
    close(found.scores.loc["zinc"], models["zinc"].cross_validate(3).scores)
    assert len(found.plot()) == 2


def test_missing_cells_leave_one_grid(meuse):
    meuse["north"] = meuse["elev"].where(meuse.geometry.y > 332_000)
    with pytest.warns(xk.DataWarning, match="^north: .* have no value"):
        result = meuse.krige.predict(["north", "elev"], variogram=MEUSE, resolution=100)
    xr.align(result, meuse.krige.predict("elev", variogram=MEUSE, resolution=100), join="exact")
    assert result["prediction"].notnull().all()


@pytest.mark.filterwarnings("ignore:.*simulated independently")
def test_realizations_are_independent_and_series_work():
    data = xr.Dataset({"a": fields(2), "b": fields(2)})
    drawn = data.krige.fit(["a", "b"], variogram=UNIT).simulate(
        [(200, 200)], realizations=200, seed=0
    )
    assert drawn.dims == ("variable", "realization", "time", "geometry")
    close(np.corrcoef(drawn[:, :, 0, 0])[0, 1], 0, 0.2)
