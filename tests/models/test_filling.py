"""Gap filling."""

import dask
import numpy as np
import oracle
import pytest
import xarray as xr
from helpers import CLOUDY, UNIT, cells, close, cloudy, pair, quiet

import xkrige as xk


@pytest.mark.parametrize(
    ("neighbors", "search"),
    [
        ("all", {}),
        (12, {"count": 12}),
        (xk.Neighborhood(max_count=256, sectors=64), {"count": 256, "sectors": 64}),
    ],
)
def test_gaps_are_kriged_and_the_rest_is_kept(neighbors, search):
    image = cloudy(22)[1]
    result = image.krige.fill(variogram=UNIT, neighbors=neighbors, thresholds=0)
    seen = image.notnull().values.ravel()
    np.testing.assert_array_equal(
        pair(result)[:, seen], [image.values.ravel()[seen], np.zeros(seen.sum())]
    )
    close(
        pair(result)[:, ~seen][:, ::4],
        oracle.krige(
            UNIT, cells(image)[seen], image.values.ravel()[seen], cells(image)[~seen][::4], **search
        ),
    )
    close(result["exceedance"].values.ravel()[seen], image.values.ravel()[seen] > 0)


@pytest.mark.parametrize("crs", [None, 4326])
@pytest.mark.parametrize("trend", [None, "slope"])
def test_smooth_patches_fill_as_the_global_solve_does_in_any_chunks(crs, trend):
    data = cloudy(50)[1].drop_vars("spatial_ref").to_dataset()
    data["slope"] = np.sin(data["y"] / 5) + data["x"] / 40
    cell = 1
    if crs:
        data, cell = data.assign_coords(x=data.x / 100, y=data.y / 100).rio.write_crs(crs), 1110
    options = {"variogram": xk.Exponential(partial_sill=1, range=30 * cell), "trend": trend}
    gaps = data["field"].isnull().values.ravel()
    found, best = (
        pair(data.krige.fill("field", neighbors=n, **options))[:, gaps] for n in ("auto", "all")
    )
    off = (found[0] - best[0]) / np.sqrt(best[1])
    assert np.sqrt(np.mean(off**2)) < 0.06
    close(found[1].mean() / best[1].mean(), 1, 0.01)
    options["neighbors"] = xk.Neighborhood(smooth=True, radius=7 * cell)
    lazy = data.chunk(x=13, y=7).krige.fill("field", **options)
    xr.testing.assert_allclose(lazy, data.krige.fill("field", **options), atol=1e-10, rtol=0)


def test_automatic_fill_is_calibrated():
    truth, image = cloudy(110)
    result, gaps = image.krige.fill(), image.isnull().values
    assert result.attrs["kriging_method"] == "hidden gaps"
    errors, best = (
        (r["prediction"] - truth).values[gaps]
        for r in (result, image.krige.fill(variogram=CLOUDY, neighbors=64))
    )
    assert errors.std() < 1.05 * best.std()
    assert 0.91 < np.mean(errors**2 < 1.96**2 * result["variance"].values[gaps]) < 0.98


def test_nodata_and_stacks():
    stack = (
        (cloudy(30, 3)[1] * 100)
        .fillna(-9999)
        .astype("int16")
        .rio.write_nodata(-9999)
        .transpose("x", "time", "y")
    )
    stack[:, 2] = -9999
    with pytest.warns(xk.DataWarning, match="900 cells stay NaN"):
        result = stack.krige.fill(variogram=UNIT, neighbors=10)
    assert result["prediction"].min() > -1000
    close(
        pair(result.isel(time=1)), pair(stack.isel(time=1).krige.fill(variogram=UNIT, neighbors=10))
    )


@pytest.mark.parametrize(
    "options",
    [{"variogram": UNIT}, {"variogram": "exponential", "trend": "slope", "transform": "log"}],
)
def test_lazy_fill_equals_eager(options):
    stack = np.exp(cloudy(40, 2)[1])
    data = stack.to_dataset().assign(slope=np.sin(stack["y"] / 5) + stack["x"] / 40)
    options = options | {"neighbors": xk.Neighborhood(max_count=16, sectors=4, radius=9)}
    lazy = data.chunk(time=1, x=13, y=7).krige.fill("field", **options)
    assert lazy["prediction"].data.chunksize == (1, 7, 13)
    xr.testing.assert_allclose(lazy, data.krige.fill("field", **options), atol=1e-10, rtol=0)


def test_lazy_fill_reads_only_what_it_needs():
    image, read = cloudy(60)[1].chunk(10), []

    def spy(block):
        read.append(block.size)
        return block

    watched = image.copy(data=image.data.map_blocks(spy, meta=np.empty((0, 0))))
    result = watched.krige.fill(variogram=UNIT, neighbors=xk.Neighborhood(max_count=8, radius=8))
    assert not read
    with dask.config.set(scheduler="synchronous"):
        result.isel(x=slice(10), y=slice(10)).compute()
    assert len(read) == 4


def test_fill_needs_a_raster(meuse):
    with pytest.raises(xk.InputError, match="use predict"):
        meuse.krige.fill("zinc")
    with pytest.raises(xk.InputError, match="every cell is missing"):
        (cloudy()[1] * np.nan).krige.fill()


def test_few_or_no_gaps():
    truth = cloudy(25)[0]
    with quiet():
        close(truth.krige.fill()["prediction"], truth, 0)
        assert truth.where(truth != truth[9, 9]).krige.fill()["variance"][9, 9] > 0
