import gc
import os

import matplotlib
import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import xkrige as xk

matplotlib.use("agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or each collection walks all the libraries and tests again
    gc.set_threshold(20_000)


@pytest.fixture(scope="session", autouse=True)
def _share_the_cores():
    """The idle BLAS threads of one test process would spin on the core of another."""
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS)

    with threadpool_limits(1 if "PYTEST_XDIST_WORKER" in os.environ else None, "blas"):
        yield


@pytest.fixture(autouse=True)
def _few_threads(request, monkeypatch):
    """The same for xkrige's own, but in the rooms that put threads to work."""
    threaded = request.path.parent.name in ("execution", "solve", "search", "targets", "write")
    if "PYTEST_XDIST_WORKER" in os.environ and not threaded:
        monkeypatch.setenv("XKRIGE_THREADS", "1")


@pytest.fixture
def meuse():
    return xk.datasets.meuse()


@pytest.fixture
def meuse_grid():
    return xk.datasets.meuse_grid()


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
