"""Lazy results: their graphs, and every scheduler, a real cluster included."""

import os
import pickle
import signal
import subprocess
import sys
import time

import dask
import numpy as np
import pytest
import rasterio
import shapely
import xarray as xr
from distributed import Client, LocalCluster
from helpers import ROOT, UNIT, close, cloudy, fields, points, raster, scattered
from threadpoolctl import threadpool_info

import xkrige as xk
from xkrige.io.write.formats import write_result
from xkrige.search import neighborhood
from xkrige.solve.system import System

GRID = {"bounds": (0, 0, 100, 100), "resolution": 1}
HILL = raster(np.random.default_rng(0).random((40, 40)), np.arange(40) * 3.0, np.arange(40) * 3.0)


def local_model(**options):
    return scattered(200).krige.fit("z", variogram=UNIT, neighbors=10, **options)


def portable_model():
    """The same to the last bit in any process, which values from BLAS are not."""
    table = np.random.default_rng(0).uniform(0, 100, (200, 3))
    return points(table[:, :2], z=table[:, 2]).krige.fit("z", variogram=UNIT, neighbors=10)


def jobs():
    drift = local_model(trend="hill", covariates={"hill": HILL.chunk(16)})
    return [
        drift.predict(border="convex_hull", block=True, chunks=40, **GRID),
        scattered().krige.predict("z", variogram=UNIT, chunks=50, quantiles=0.1, **GRID),
        fields(4).krige.predict(variogram=UNIT, chunks={"time": 3, "x": 60}, **GRID),
        local_model().simulate(realizations=2, seed=0, chunks=64, **GRID),
        cloudy()[1].chunk(20).krige.fill(variogram=UNIT, neighbors=8),
    ]


@pytest.fixture
def solved(monkeypatch):
    """The number of targets in each solve."""
    counts, solve = [], System.solve
    monkeypatch.setattr(
        System, "solve", lambda s, t, *rest: counts.append(len(t)) or solve(s, t, *rest)
    )
    return counts


def test_nothing_is_computed_early(solved):
    def refuse(*args, **kwargs):
        raise AssertionError("computed too early")

    model = local_model(trend="hill", covariates={"hill": HILL})
    with dask.config.set(scheduler=refuse):
        result = model.predict(
            raster(0, np.arange(9.0), np.arange(8.0)).chunk(x=4, y=5), border=(HILL > 0.1).chunk(9)
        )
        assert model.predict(covariates={"hill": HILL.chunk(7)}, **GRID).chunks
    assert result["prediction"].chunks == ((5, 3), (4, 4, 1))
    assert not solved


def test_one_solve_for_all_layers_and_one_tree(solved, monkeypatch, tmp_path):
    trees, build = [], neighborhood.build_tree
    monkeypatch.setattr(neighborhood, "build_tree", lambda p: trees.append(1) or build(p))
    result = local_model().predict(chunks=30, quantiles=[0.1, 0.9], **GRID)
    for finish in (
        result.compute,
        lambda: result.krige.to_raster(tmp_path / "a.tif"),
        lambda: result.to_netcdf(tmp_path / "a.nc"),
    ):
        solved.clear()
        finish()
        assert sum(solved) == 100 * 100
    assert len(trees) == 1


def test_blas_has_one_thread_in_tasks_and_gets_its_own_back(monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    before, during, solve = threads(), set(), System.solve
    monkeypatch.setattr(System, "solve", lambda *given: during.update(threads()) or solve(*given))
    for scheduler in "synchronous", "threads":
        local_model().predict(chunks=20, **GRID).compute(scheduler=scheduler)
    local_model().predict(**GRID)
    assert (during, threads()) == ({1}, before)


def test_only_the_needed_cells_are_solved(solved):
    local_model().predict(chunks=20, **GRID).isel(x=slice(25, 30), y=3).compute()
    assert sum(solved) == 20 * 20
    solved.clear()
    local_model().predict(chunks=20, border=shapely.box(10, 10, 30, 15), **GRID).compute()
    assert sum(solved) == 20 * 5


def test_names_are_stable_and_tell_jobs_apart():
    def name(data=None, fit=None, **options):
        model = (scattered() if data is None else data).krige.fit(
            "z", **{"variogram": UNIT} | (fit or {})
        )
        return model.predict(**{"chunks": 50} | GRID | options)["prediction"].data.name

    script = (
        "import execution.test_dask as t; print(t.portable_model().predict(chunks=50, "
        "**t.GRID).prediction.data.name)"
    )
    elsewhere = subprocess.check_output(
        [sys.executable, "-c", script], cwd=ROOT / "tests", text=True
    )
    used = portable_model()
    used.predict(**GRID)
    assert used.predict(chunks=50, **GRID)["prediction"].data.name == elsewhere.strip()
    fits = [
        {"variogram": 2 * UNIT},
        {"mean": 0},
        {"mean": 1},
        {"neighbors": 5},
        {"trend": "linear"},
        {"error_variance": 1},
        {"transform": "normal_score"},
    ]
    asks = [
        {},
        {"block": True},
        {"block": (2, 1)},
        {"border": "convex_hull"},
        {"border": HILL > 0.5},
        {"resolution": 2},
        {"chunks": 25},
        {"quantiles": 0.1},
        {"quantiles": 0.2},
    ]
    names = [
        name(scattered().assign(z=lambda d: -d["z"])),
        *(name(fit=f) for f in fits),
        *(name(**a) for a in asks),
    ]
    assert len(set(names)) == len(names)


def test_the_samples_are_in_the_graph_once():
    rng = np.random.default_rng(0)
    model = points(rng.random((20_000, 2)) * 100, z=rng.random(20_000)).krige.fit(
        "z", variogram=UNIT
    )
    graph = dict(model.predict(chunks=10, **GRID).__dask_graph__())
    sizes = sorted(len(pickle.dumps(task)) for task in graph.values())
    assert sizes[-2] < 2_000 < 20_000 * 24 < sizes[-1] < 20_000 * 80


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Two worker processes whose working directory is not the client's."""
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
    ) as local:
        with Client(local, set_as_default=False) as client:
            client.run(os.chdir, tmp_path_factory.mktemp("workers"))
        yield local


@pytest.fixture(params=["threads", "processes", "distributed"])
def scheduler(request):
    if request.param == "distributed":
        with Client(request.getfixturevalue("cluster")):
            yield request.param
    else:
        with dask.config.set({"scheduler": request.param, "num_workers": 2}):
            yield request.param


def test_every_scheduler_gives_identical_results(scheduler, tmp_path, monkeypatch):
    lazy = jobs()
    expected = dask.compute(*lazy, scheduler="synchronous")
    for found, wanted in zip(dask.compute(*lazy), expected, strict=True):
        xr.testing.assert_identical(found, wanted)
    monkeypatch.chdir(tmp_path)
    lazy[0].krige.to_raster("relative.tif", dtype="float64")
    with rasterio.open(tmp_path / "relative.tif") as file:
        np.testing.assert_array_equal(file.read(), expected[0].to_dataarray())


@pytest.mark.parametrize(("name", "engine"), [("a.nc", "netcdf4"), ("a.zarr", "zarr")])
@pytest.mark.filterwarnings("ignore:Failed to open Zarr")
def test_netcdf_and_zarr_stream_through_the_client(cluster, tmp_path, monkeypatch, name, engine):
    monkeypatch.chdir(tmp_path)
    result = jobs()[2]
    with Client(cluster):
        for _ in range(2):
            write_result(result, tmp_path / name, dtype="float64")
    xr.testing.assert_allclose(xr.load_dataset(name, engine=engine, decode_coords="all"), result)


def test_a_process_pool_solves_with_a_factor_from_another_process():
    result = scattered(500).krige.predict("z", variogram=UNIT, chunks=25, **GRID)
    found = result.compute(scheduler="processes", num_workers=2)
    xr.testing.assert_identical(found, result.compute())


def sabotaged(result, action):
    """The result, with an action in the task of one chunk."""

    def run(block, block_id=None):
        if block_id == (2, 1):
            action()
        return block

    return result.assign(
        prediction=(("y", "x"), result["prediction"].data.map_blocks(run, meta=np.empty((0, 0))))
    )


@pytest.fixture
def earlier(tmp_path):
    """A file that a failed write must leave whole, and alone in its folder."""
    path = tmp_path / "map.tif"
    local_model().predict(resolution=10).krige.to_raster(path)
    before = path.read_bytes()
    yield path
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == before


def test_a_failed_task(scheduler, earlier):
    with pytest.raises(ZeroDivisionError):
        sabotaged(local_model().predict(chunks=25, **GRID), lambda: 1 / 0).krige.to_raster(
            earlier, cog=True
        )


def test_an_interrupt(scheduler, earlier):
    client = os.getpid()

    def interrupt():
        os.kill(client, signal.SIGINT)
        time.sleep(0.5)

    # A process started in the background inherits an ignored SIGINT.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            sabotaged(local_model().predict(chunks=25, **GRID), interrupt).krige.to_raster(earlier)
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize(
    ("chunks", "cog"), [(None, False), (256, False), (200, False), (256, True)]
)
@pytest.mark.parametrize("room", [2_000, 900_000])
def test_a_full_disk(cluster, earlier, chunks, cog, room):
    resource = pytest.importorskip("resource")
    result = local_model().predict(resolution=0.2, chunks=chunks)
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with Client(cluster):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
        try:
            with pytest.raises(xk.FileError, match="free space"):
                result.krige.to_raster(earlier, cog=cog)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_killed_worker_costs_only_time(cluster, tmp_path):
    marker, result = tmp_path / "killed", local_model().predict(chunks=25, **GRID)

    def die_once():
        if not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)

    with Client(cluster):
        sabotaged(result, die_once).krige.to_raster(tmp_path / "map.tif", dtype="float64")
    assert marker.exists()
    with rasterio.open(tmp_path / "map.tif") as file:
        close(file.read(), result.to_dataarray(), 0)


def test_the_cluster_example(cluster, tmp_path):
    script = ROOT / "examples" / "cluster_job.py"
    command = [
        sys.executable,
        script,
        cluster.scheduler_address,
        "map.tif",
        "--samples",
        "300",
        "--cells",
        "600",
    ]
    subprocess.run(command, cwd=tmp_path, check=True)
    with rasterio.open(tmp_path / "map.tif") as file:
        assert file.shape == (600, 600)
        assert np.isfinite(file.read()).all()
