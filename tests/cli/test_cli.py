"""The command line, and its report."""

import dataclasses
import json
import os
import re
import shlex
import subprocess
from pathlib import Path

import geopandas as gpd
import layouts
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from click.testing import CliRunner
from helpers import CHROMIUM, MEUSE, close, cloudy, pair, points

import xkrige as xk
from xkrige.cli import main
from xkrige.cli.flag_values import Flags

ZINC = f'--value ZINC --src-crs EPSG:28992 --transform log --variogram "{MEUSE!r}"'
NASTY = "=<img src=x onerror=document.title='pwned'>$\\bad{$"


def run(line, status=0):
    result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch, meuse, meuse_grid):
    monkeypatch.chdir(tmp_path)
    meuse.get_coordinates().join(meuse[["zinc", "soil"]]).to_csv("meuse.csv", index=False)
    meuse_grid["dist"].rio.to_raster("dist.tif")
    squares = points([(179500, 331000), (180500, 332500)], 28992).buffer(150, cap_style="square")
    gpd.GeoDataFrame({"name": ["a", NASTY]}, geometry=squares).to_file("fields.gpkg")


@pytest.fixture
def model(meuse):
    return meuse.krige.fit("zinc", transform="log", variogram=MEUSE)


def bands(path):
    with rasterio.open(path) as file:
        return file.read().reshape(file.count, -1)


def test_demo():
    assert "Wrote out/meuse_zinc.tif\nWrote out/meuse_zinc.png" in run("demo out").stdout
    assert 100 < np.nanmedian(bands("out/meuse_zinc.tif")[0]) < 500
    assert "--overwrite" in run("demo out", 1).stderr


@pytest.mark.parametrize("extra", ["", "--chunks 10 --scheduler synchronous"])
@pytest.mark.filterwarnings("ignore:Failed to open Zarr")
def test_every_raster_format(model, extra):
    expected = model.predict(resolution=100, border="convex_hull", buffer=50)
    for name in "a.tif", "a.nc", "a.zarr", "a.gpkg", "a.csv":
        output = run(
            f"predict meuse.csv {name} {ZINC} --resolution 100 --border convex_hull --buffer 50 "
            f"{extra}"
        ).stdout
        assert re.search(f"spherical.*rmse.*Wrote {name}", output, re.DOTALL)
    for found in bands("a.tif"), pair(xr.load_dataset("a.nc")), pair(xr.open_zarr("a.zarr")):
        np.testing.assert_allclose(found, pair(expected), rtol=1e-6)
    assert xr.load_dataset("a.nc", decode_coords="all").rio.crs.to_epsg() == 28992
    for table in gpd.read_file("a.gpkg"), xk.read_points("a.csv", crs=28992):
        assert len(table) == expected["prediction"].count()
        np.testing.assert_allclose(pair(table), pair(model.predict(table)))


def test_polygons_and_points(model):
    expected = model.predict(gpd.read_file("fields.gpkg"), total=True, thresholds=500)
    for name in "a.gpkg", "a.csv", "a.nc":
        run(f"predict meuse.csv {name} {ZINC} --blocks fields.gpkg --total --threshold 500")
    for table in gpd.read_file("a.gpkg"), pd.read_csv("a.csv"), xr.load_dataset("a.nc"):
        np.testing.assert_allclose(
            [table["total"], table["exceedance_500"]],
            expected[["total", "exceedance_500"]].T,
            rtol=1e-6,
        )
    assert (gpd.read_file("a.gpkg")["name"][1], pd.read_csv("a.csv")["name"][1]) == (
        NASTY,
        "'" + NASTY,
    )
    run(f"predict meuse.csv b.csv {ZINC} --points meuse.csv")
    close(*pd.read_csv("b.csv")[["zinc", "prediction"]].to_numpy().T, 1e-6)


def test_covariates_template_and_saved_model(meuse, meuse_grid):
    line = (
        f"predict meuse.csv a.tif {ZINC} --covariate dist=dist.tif --trend 'sqrt(dist) + C(soil)'"
    )
    assert "--covariate soil=PATH" in run(line, 1).stderr
    run(
        f"predict meuse.csv a.tif {ZINC} --covariate dist=dist.tif --like dist.tif --neighbors 20 "
        "--block --save-model m.xkrige"
    )
    expected = meuse.drop(columns="dist").krige.predict(
        "zinc",
        meuse_grid,
        transform="log",
        variogram=MEUSE,
        trend="dist",
        covariates=meuse_grid,
        neighbors=20,
        block=True,
    )
    np.testing.assert_allclose(bands("a.tif"), pair(expected), rtol=1e-6)
    run("predict m.xkrige b.tif --like dist.tif --block --cog")
    close(bands("b.tif"), bands("a.tif"))


def test_series():
    table = pd.read_csv("meuse.csv")
    pd.concat([table.assign(Day="13.01.2024"), table[5:].assign(Day="14.01.2024")]).to_csv(
        "days.csv", sep=";", index=False
    )
    run(f"predict days.csv a.tif {ZINC} --by day --resolution 200 --report a.html")
    with rasterio.open("a.tif") as file:
        assert file.descriptions[1] == "prediction_2024-01-14"
    run(
        f"predict days.csv a.csv {ZINC} --by day --blocks fields.gpkg --quantile 0.9 --report "
        "b.html"
    )
    assert list(pd.read_csv("a.csv")["name"][::2]) == ["a", "a"]


def test_json(model):
    summary = json.loads(run(f"predict meuse.csv a.tif {ZINC} --resolution 200 --json").stdout)
    assert summary["model"]["structures"] == [
        {"family": "spherical", "partial_sill": 0.59, "range": 874}
    ]
    close(summary["scores"]["rmse"], model.cross_validate().scores["rmse"])
    assert (summary["written"], summary["warnings"]) == (["a.tif"], [])


def test_variogram_and_validate(model, meuse):
    fitted = json.loads(
        run(
            "variogram meuse.csv v.csv --value zinc --transform log --variogram spherical --method "
            "wls --json"
        ).stdout
    )
    close(fitted["model"]["structures"][0]["range"], 897, 0.1)
    assert list(pd.read_csv("v.csv")["pairs"][:2]) == [57, 299]
    run(f"variogram meuse.csv v.png {ZINC} --azimuth 0 --azimuth 90")
    run(f"validate meuse.csv r.svg {ZINC} --folds 4 --block-size 500")
    run(f"validate meuse.csv r.csv {ZINC} --folds soil")
    close(pair(pd.read_csv("r.csv")), pair(model.cross_validate(meuse["soil"]).table), 1e-6)
    assert Path("v.png").read_bytes().startswith(b"\x89PNG")


def test_simulate_and_fill(model):
    run(
        f"simulate meuse.csv s.tif {ZINC} --realizations 3 --seed 4 --resolution 200 --report "
        "s.html --chunks 8"
    )
    np.testing.assert_allclose(
        bands("s.tif"),
        model.simulate(realizations=3, seed=4, resolution=200).values.reshape(3, -1),
        rtol=1e-6,
    )
    image = cloudy()[1]
    image.fillna(-1e4).rio.write_crs(32632).rio.to_raster("cloudy.tif")
    assert (
        "exponential"
        in run(
            "fill cloudy.tif f.tif --nodata -10000 --variogram exponential --neighbors 12"
        ).stdout.lower()
    )
    close(bands("f.tif"), pair(image.krige.fill(variogram="exponential", neighbors=12)), 1e-5)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("predict nothing.csv a.tif --value zinc", "no file nothing.csv"),
        ("predict meuse.csv a.tif --src-crs 28992", "--value NAME"),
        ("predict meuse.csv a.tif --src-crs 28992 --value zink", "Did you mean 'zinc'"),
        ("predict meuse.csv a.tif --src-crs nonsense --value zinc", "not a known CRS"),
        ("predict meuse.csv a.tif --src-crs 4326 --value zinc", "degrees"),
        (f"predict meuse.csv a.jpg {ZINC}", "suffix"),
        (f"predict meuse.csv a.tif {ZINC} --blocks fields.gpkg", "suffix"),
        (f"predict meuse.csv dist.tif {ZINC}", "--overwrite"),
        (f"predict meuse.csv meuse.csv {ZINC} --overwrite", "also an input"),
        (f"predict meuse.csv no/a.tif {ZINC}", "does not exist"),
        (f"predict meuse.csv a.tif {ZINC} --resolution 0", "above 0"),
        (f"predict meuse.csv a.tif {ZINC} --like meuse.csv", "raster"),
        (f"predict meuse.csv a.tif {ZINC} --border meuse.gpkg", "no file"),
        (f"predict meuse.csv a.tif {ZINC} --covariate dist", "NAME="),
        (f"predict meuse.csv a.tif {ZINC} --scheduler fast", "HOST:PORT"),
        (
            "predict meuse.csv a.tif --src-crs 28992 --value zinc --variogram 'print(1)'",
            "cannot be read",
        ),
        ("fill meuse.csv a.tif", "takes a raster"),
    ],
)
def test_bad_input_gives_one_line(line, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    (error,) = run(line, 1).stderr.splitlines()
    assert error.startswith("Error: ")
    assert message in error
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.fixture
def report():
    pd.read_csv("meuse.csv").rename(columns={"zinc": NASTY}).to_csv("odd.csv", index=False)
    line = (
        f"predict odd.csv a.tif --value {shlex.quote(NASTY)} --resolution 100 --threshold 500 "
        "--report report.html"
    )
    assert "skewed" in run(line).stderr
    return Path("report.html")


def test_report(report):
    page = report.read_text()
    assert re.findall("<h2>(.*?)</h2>", page) == [
        "Warnings",
        "Maps",
        "Data",
        "Variogram",
        "Candidates",
        "Validation",
        "Command",
    ]
    assert "<img src=x" not in page
    assert all(source.startswith("data:") for source in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert "xkrige predict odd.csv a.tif --value" in page
    assert "has no CRS" in page


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_report_in_a_browser(report, tmp_path):
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --dump-dom"
    )
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        CHROMIUM,
        *flags.split(),
        *as_root,
        f"--user-data-dir={tmp_path / 'profile'}",
        report.resolve().as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert "<title>Ordinary kriging of =&lt;img src=x onerror=" in dom
    assert dom.count("<img ") == 5


def test_the_flags_and_the_fields_that_hold_them_are_the_same():
    flags = {flag.name for command in main.commands.values() for flag in command.params}
    assert flags == {field.name for field in dataclasses.fields(Flags)}


@pytest.mark.parametrize("radius", [None, 3000])
def test_smooth_neighbors(meuse, radius):
    reach = f"--radius {radius}" if radius else ""
    run(f"predict meuse.csv a.tif {ZINC} --resolution 200 --neighbors smooth {reach}")
    search = xk.Neighborhood(smooth=True, radius=radius)
    model = meuse.krige.fit("zinc", transform="log", variogram=MEUSE, neighbors=search)
    np.testing.assert_allclose(bands("a.tif"), pair(model.predict(resolution=200)), rtol=1e-6)
    with rasterio.open("a.tif") as file:
        assert file.tags()["kriging_neighborhood"] == str(search)


def test_the_error_of_the_map_stands_beside_leave_one_out():
    places = 100 * layouts.lines(None, 500, 5)
    field = xk.Exponential(partial_sill=1, range=30)
    data = points(places, 32632, z=xk.simulate(field, points(places), seed=0)[0].to_numpy())
    data.to_file("lines.gpkg")
    model, given = data.krige.fit("z", variogram=field), f'--variogram "{field!r}"'
    found = json.loads(run(f"predict lines.gpkg a.tif {given} --json --report a.html").stdout)
    expected = model.cross_validate(as_map=True).scores
    close(found["map_scores"]["rmse"] / expected["rmse"], 1, 0.1)
    assert found["scores"]["rmse"] < 0.6 * expected["rmse"]
    for text in run(f"validate lines.gpkg {given}").stdout, Path("a.html").read_text():
        assert re.search("leave-one-out.*as map.*but a sample 1 m from the next", text, re.DOTALL)
    asked = run(f"validate lines.gpkg {given} --as-map --border convex_hull --json").stdout
    close(json.loads(asked)["scores"]["rmse"], expected["rmse"])
    assert "as map" not in run(f"validate meuse.csv {ZINC} --folds 5").stdout


def test_weighted_points(model, meuse):
    run(f"predict meuse.csv a.csv {ZINC} --points meuse.csv --block-weights zinc")
    close(pair(pd.read_csv("a.csv")), pair(model.predict(meuse, block_weights="zinc")), 1e-3)


def test_least_squares_options_and_noise(meuse):
    line = "meuse.csv --value zinc --transform log --variogram spherical --bins 9 --json"
    found = json.loads(run(f"variogram {line} --method wls --weights pairs --no-exact").stdout)
    expected = meuse.krige.variogram("zinc", transform="log", bins=9).fit(
        "spherical", weights="pairs"
    )
    close(found["model"]["sill"], expected.sill)
    assert "nugget" in found["model"]["filtered"]
    assert '--bins can only steer --method "wls"' in run(f"validate {line}", 1).stderr


@pytest.mark.parametrize(
    ("flags", "fit"),
    [
        ("--value zinc --kind indicator --threshold 500", {"value": "zinc", "thresholds": 500}),
        ("--value soil --kind indicator", {"value": "soil"}),
        ("--value zinc --kind disjunctive --threshold 500", {"value": "zinc"}),
    ],
)
@pytest.mark.filterwarnings("ignore::xkrige.errors.FitWarning")
def test_other_kinds_of_model(meuse, flags, fit):
    indicator = "indicator" in flags
    model = (meuse.krige.fit_indicator if indicator else meuse.krige.fit_disjunctive)(**fit)
    asked = {} if indicator else {"thresholds": 500}
    line = f"meuse.csv a.nc {flags} --resolution 200 --report a.html --save-model a.xkrige --json"
    found = json.loads(run(f"predict {line}").stdout)
    close(list(found["scores"]["brier"].values()), model.cross_validate(**asked).scores["brier"])
    layer = "class_probability" if "soil" in flags else "exceedance"
    close(xr.load_dataset("a.nc")[layer], model.predict(resolution=200, **asked)[layer], 1e-6)
    assert 'alt="Reliability"' in Path("a.html").read_text()
    assert "skill" in run("validate a.xkrige --folds 3").stdout
    run("simulate a.xkrige b.tif --resolution 200 --seed 1 --report b.html", 0 if indicator else 1)
    assert "leave out '--exact'" in run(f"validate meuse.csv {flags} --exact", 1).stderr


@pytest.mark.parametrize("name", main.commands)
def test_help_lists_every_flag_under_a_topic(name):
    text = CliRunner().invoke(main, [name, "--help"]).output
    flags = [flag.opts[0] for flag in main.commands[name].params if flag.opts[0].startswith("-")]
    assert [flag for flag in flags if f"  {flag}" not in text] == []
    assert "Running:" in text
    assert "Options:" not in text


@pytest.mark.parametrize("more", ["", "--value half", "--value half --kind cokriging --covariance"])
def test_chunks_change_nothing_in_a_table(more):
    table = pd.read_csv("meuse.csv")
    table.assign(half=table["zinc"] ** 0.5).to_csv("two.csv", index=False)
    flags = f"--value zinc {more} --src-crs EPSG:28992 --variogram exponential --blocks fields.gpkg"
    for name, chunks in ("a", ""), ("b", "--chunks 1"):
        run(f"predict two.csv {name}.csv {flags} --quantile 0.9 --total {chunks}")
    pd.testing.assert_frame_equal(pd.read_csv("a.csv"), pd.read_csv("b.csv"))
