"""What would exhaust memory or patience is refused before any fit."""

import numpy as np
import pytest
from helpers import points, stations, xy

import xkrige as xk
from xkrige.analysis.building import indicator, kriging


@pytest.fixture
def data(monkeypatch):
    monkeypatch.setattr(kriging, "fit_steps", None)
    monkeypatch.setattr(indicator, "fit_variogram", None)
    rng = np.random.default_rng(0)
    columns = {name: rng.random(3_000) for name in "zabcdefg"}
    classes = {"many": np.arange(3_000), "some": np.arange(3_000) % 90}
    return points(rng.random((3_000, 2)), **columns, **classes)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda k: k.fit("z", trend=":".join(f"poly({n},10)" for n in "abcdefg")), "expands to"),
        (lambda k: k.fit("z", trend="C(some):poly(a,10)"), "expands to"),
        (lambda k: k.fit("z", trend="C(many)"), "3000 classes"),
        (lambda k: k.variogram("z", bins=10**8), "100,000,000 bins"),
        (lambda k: k.variogram_map("z", bins=5_000), "cells in the variogram map"),
        (
            lambda k: k.fit_indicator("z", thresholds=np.linspace(0.1, 0.9, 3_000)),
            "3,000 indicator",
        ),
    ],
)
def test_refusals(data, call, message):
    with pytest.raises(xk.InputError, match=message):
        call(data.krige)


@pytest.mark.parametrize("pooled", [False, True])
def test_too_many_global_factors(data, pooled):
    values = np.random.default_rng(0).random((120, 3_000))
    np.fill_diagonal(values, np.nan if pooled else 0)
    with pytest.raises(xk.LimitError, match="entries in global factors"):
        stations(xy(data), values).krige.fit(neighbors="all", pooled=pooled)
