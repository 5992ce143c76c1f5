"""Fits, geometries and mosaics on a cluster of two processes."""

import os

import dask
import numpy as np
import pytest
import rasterio
import threadpoolctl
from distributed import Client, KilledWorker, LocalCluster, get_task_stream
from helpers import UNIT, close, fields, pair, scattered

import xkrige as xk
from xkrige import parallel


@pytest.fixture(scope="module")
def client():
    options = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with (
        LocalCluster(n_workers=2, scheduler_kwargs={"allowed_failures": 0}, **options) as cluster,
        Client(cluster, set_as_default=False) as own,
    ):
        yield own


def fits_in(stream):
    return sum(str(task["key"]).startswith("fit-") for task in stream.data)


@pytest.mark.filterwarnings("ignore::xkrige.FitWarning")
def test_the_steps_of_an_unpooled_series_are_fitted_there(client):
    options = {"variogram": "exponential", "pooled": False}
    here = fields(3).krige.fit(**options).variograms
    with dask.config.set(scheduler=client), get_task_stream(client) as stream:
        there = fields(3).krige.fit(**options).variograms
    assert fits_in(stream) == 3
    close([own(20) for own in there], [own(20) for own in here], 1e-9)


def test_variables_are_fitted_there_and_their_warnings_come_back(client):
    data = scattered().assign(flat=1.0)
    with dask.config.set(scheduler=client), get_task_stream(client) as stream:
        with pytest.warns(xk.FitWarning, match="flat: The values are all equal"):
            models = data.krige.fit(["z", "flat"], variogram="exponential")
        with pytest.raises(xk.InputError, match="z: The transform"):
            data.krige.fit(["z", "flat"], transform="log")
    assert fits_in(stream) >= 2
    close(
        models["z"].variogram(20), data.krige.fit("z", variogram="exponential").variogram(20), 1e-9
    )


def test_parcels(client):
    model, parcels = scattered().krige.fit("z", variogram=UNIT), scattered(30, 1).buffer(3)
    close(
        pair(model.predict(parcels, chunks=8).compute(scheduler=client)),
        pair(model.predict(parcels)),
        1e-10,
    )


def test_a_mosaic_and_a_killed_worker(client, tmp_path):
    grid = scattered(crs=32632).krige.predict("z", variogram=UNIT, resolution=1, chunks=40)[
        "prediction"
    ]

    def die_at_the_end(block, block_id=None):
        return os._exit(1) if block_id == (2, 2) else block + 1

    with dask.config.set(scheduler=client):
        grid.krige.to_raster(tmp_path / "map.vrt")
        with pytest.raises(KilledWorker):
            grid.copy(data=grid.data.map_blocks(die_at_the_end, dtype=float)).krige.to_raster(
                tmp_path / "map.vrt"
            )
    with rasterio.open(tmp_path / "map.vrt") as file:
        close(file.read(1), grid.compute(scheduler="threads").astype(np.float32), 0)
    assert len(os.listdir(tmp_path)) == 2


def test_a_container_s_quota_limits_the_threads(monkeypatch):
    monkeypatch.delenv("XKRIGE_THREADS", raising=False)
    monkeypatch.setattr(parallel, "_usable_cores", lambda: 1)
    limits = parallel.thread_map(lambda _: threadpoolctl.threadpool_info(), [0])[0]
    assert parallel.thread_count() == 1
    assert {own["num_threads"] for own in limits if own["user_api"] == "blas"} == {1}
