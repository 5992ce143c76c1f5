"""Chunks are paced on a cluster, so its client must be found however it was chosen."""

import dask
import dask.array as da
from dask.base import get_scheduler
from distributed import Client, LocalCluster

from xkrige.io.write.streaming import client_behind


def found():
    return client_behind(get_scheduler(collections=[da.zeros(1)]))


def test_the_client_is_the_one_that_dask_would_use():
    assert found() is None
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        with Client(cluster, set_as_default=False) as aside:
            assert found() is None
            for scheduler in aside, aside.get:
                with dask.config.set(scheduler=scheduler):
                    assert found() is aside
            with aside.as_current():
                assert found() is aside
        with Client(cluster) as default:
            assert found() is default
            with dask.config.set(scheduler="threads"):
                assert found() is None
