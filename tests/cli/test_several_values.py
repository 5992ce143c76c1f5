"""The command line with several values."""

import json
from pathlib import Path

import pandas as pd
import pytest
import rasterio
from cli.test_cli import run
from helpers import close
from joint_oracle import survey

import xkrige as xk

BOTH = "s.gpkg {} --value A --value b --variogram exponential"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    survey(crs=3857).set_geometry(survey(crs=3857).translate(1e3, 1e3)).to_file("s.gpkg")


@pytest.mark.parametrize("kind", ["kriging", "cokriging"])
def test_one_file_one_table_and_one_report(kind):
    line = f"predict {BOTH.format('a.tif')} --kind {kind} --resolution 10 --report a.html"
    found = json.loads(run(f"{line} --save-model m.xkrige --json").stdout)
    model = xk.load("m.xkrige")
    close(found["scores"]["rmse"]["b"], model.cross_validate().scores["rmse"]["b"])
    with rasterio.open("a.tif") as file:
        assert file.descriptions == ("prediction_a", "prediction_b", "variance_a", "variance_b")
        close(file.read(2), model.predict(resolution=10)["prediction"][1], 1e-4)
    assert Path("a.html").read_text().count("<h2>Variable ") == 2
    run("simulate m.xkrige b.nc --resolution 20 --realizations 2 --report b.html")
    run("predict m.xkrige c.csv --resolution 20")
    assert "rmse" in run("validate m.xkrige v.csv --folds 3").stdout
    assert set(pd.read_csv("v.csv")["variable"]) == {"a", "b"}


def test_a_secondary_and_the_covariance():
    xk.read_points("s.gpkg")[["b", "geometry"]].dropna().to_file("b.gpkg")
    said = run(
        "validate s.gpkg --value a --secondary b=b.gpkg --hide variable --variogram spherical"
    )
    assert "For a, cokriging beats kriging" in said.stdout
    run(f"predict {BOTH.format('a.csv')} --kind cokriging --covariance --points s.gpkg")
    assert "covariance_a_b" in pd.read_csv("a.csv")
    assert "--kind cokriging" in run(f"predict {BOTH.format('b.tif')} --covariance", 1).stderr
    assert "Correlations" in run(f"variogram {BOTH.format('v.png')}").stdout
