"""Targets that get NaN for want of neighbors are counted in a warning."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from distributed import Client
from helpers import UNIT, cells, points, raster, scattered, stations, xy

import xkrige as xk

GRID = raster(0, np.arange(2.0, 160, 4), np.arange(2.0, 100, 4))
NEAR = {"variogram": UNIT, "neighbors": xk.Neighborhood(radius=15)}


def beyond_reach(places, targets):
    return np.linalg.norm(targets[:, None] - places, axis=2).min(axis=1) > 15


@pytest.mark.parametrize("target", [GRID, points(cells(GRID))], ids=["grid", "points"])
@pytest.mark.parametrize("call", ["predict", "simulate", "indicator"])
def test_the_count(target, call):
    data = scattered()
    count = beyond_reach(xy(data), cells(GRID)).sum()
    run = {
        "predict": data.krige.fit("z", **NEAR).predict,
        "simulate": lambda at: data.krige.fit("z", **NEAR).simulate(at, realizations=3),
        "indicator": data.krige.fit_indicator("z", thresholds=[0, 1], **NEAR).predict,
    }[call]
    with pytest.warns(xk.DataWarning, match=f"^{count} targets got NaN .*within 15.*Widen"):
        run(target)


def test_cells_outside_the_border_and_empty_steps_do_not_count():
    data = scattered()
    with pytest.warns(xk.DataWarning, match="1 of 2 steps"):
        model = stations(xy(data), [np.full(80, np.nan), data["z"]]).krige.fit(**NEAR)
    result = model.predict(GRID, border=data.buffer(14))
    assert (
        result["prediction"][1].count()
        == data.buffer(14).union_all().intersects(shapely.points(cells(GRID))).sum()
    )


def test_a_radius_that_anisotropy_narrows():
    narrow = xk.Exponential(partial_sill=1, range=40, ratio=0.001)
    with pytest.warns(xk.DataWarning, match="^1 target got NaN .*major axis"):
        scattered().krige.predict("z", points((53, 50)), **NEAR | {"variogram": narrow})


def test_a_polygon_partly_out_of_reach_under_a_transform():
    model = scattered().eval("z = exp(z)").krige.fit("z", transform="log", **NEAR)
    with pytest.warns(xk.DataWarning, match="^1 target got NaN .*every part of a block"):
        model.predict(gpd.GeoSeries([shapely.box(80, 0, 200, 100)]))


def test_a_lazy_map_warns_once_as_it_is_computed():
    lazy = scattered().krige.predict("z", GRID, chunks=10, **NEAR)
    with pytest.warns(xk.DataWarning, match="^In one chunk.* got NaN") as caught:
        lazy.compute(scheduler="synchronous")
    assert len(caught) == 1


def test_a_cluster_passes_the_warning_on():
    lazy = scattered().krige.predict("z", GRID, chunks=100, **NEAR)
    options = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with Client(n_workers=1, **options) as client, pytest.warns(xk.DataWarning, match="got NaN"):  # noqa: PT031
        lazy.compute()
        assert client.get_events("warn")
