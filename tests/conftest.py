import matplotlib
import pytest
from hypothesis import HealthCheck, settings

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
