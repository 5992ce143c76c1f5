"""A user's script, checked by mypy against the public interface."""

import re
import runpy

import pytest
from helpers import ROOT
from mypy import api

SCRIPT = """
from typing import assert_type

import numpy as np
import xarray as xr

import xkrige as xk

samples = xk.KrigeAccessor(xk.datasets.meuse())
variogram = samples.variogram("zinc", estimator="cressie").fit("spherical", weights="pairs")
assert_type(variogram, xk.Variogram)
model = samples.fit("zinc", transform="log", method="ml", variogram="exponential", neighbors="all")
assert_type(model, xk.KrigingModel)
assert_type(model.aic, float)
assert_type(model.neighborhood, xk.Neighborhood)
assert_type(model.cross_validate(5), xk.CrossValidation)
grid = model.predict(resolution=200, border="convex_hull", quantiles=np.array([0.1, 0.9]))
assert_type(grid, xr.Dataset)
assert_type(samples.predict("zinc", grid, variogram=xk.Nugget(1) + variogram), xr.Dataset)
assert_type(model.simulate(grid, seed=1, chunks="auto"), xr.DataArray)
xk.KrigeAccessor(grid).to_raster("zinc.tif", dtype="float64")
"""
MISTAKES = [
    'samples.fit("zinc", method="rmel")',
    'samples.fit("zinc", transform="logarithm")',
    'samples.fit("zinc", neighbours=8)',
    'samples.fit_indicator("zinc", method="bayes")',
    'samples.predict("zinc", neighbors="every")',
    'samples.predict("zinc", duplicates="average")',
    'samples.variogram("zinc", estimator="cresie")',
    'model.predict(progress="yes")',
    'model.predict(chunks="automatic")',
    'xk.KrigeAccessor(grid).to_raster("zinc.tif", dtype="int16")',
    'xk.read_points("zinc.csv", below_detection="halve")',
    "xk.Sperical(partial_sill=1, range=1)",
    "xk.Spherical(sill=1, range=1)",
]


@pytest.fixture(scope="module")
def errors(tmp_path_factory):
    """The script with the mistakes after it: the lines that mypy objects to."""
    path = tmp_path_factory.mktemp("typing") / "script.py"
    lines = [*SCRIPT.splitlines(), *MISTAKES]
    path.write_text("\n".join(lines))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(ROOT)  # for the settings, and the cache that `make lint` has filled
        report = api.run([str(path)])[0]
    return {lines[int(number) - 1] for number in re.findall(r"script\.py:(\d+): error", report)}


def test_the_script_passes_and_each_mistake_is_an_error(errors):
    assert errors == set(MISTAKES)


@pytest.mark.filterwarnings("ignore::xkrige.FitWarning")
def test_the_script_runs_and_its_types_are_true(tmp_path, monkeypatch):
    def check(value, kind):
        assert isinstance(value, kind)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("typing.assert_type", check)
    (tmp_path / "script.py").write_text(SCRIPT)
    runpy.run_path("script.py")
    assert (tmp_path / "zinc.tif").exists()
