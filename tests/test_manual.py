"""The code in the README, the manual and the examples runs, and the manual's tables hold."""

import json
import re
import runpy
import shlex

import further
import numpy as np
import pytest
import rasterio
from click.testing import CliRunner
from helpers import DATA, ROOT, close, pair
from scipy import special

import xkrige as xk
from xkrige import limits
from xkrige.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::xkrige.FitWarning")


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
    if blocks(page, "python") or blocks(page, "sh")
]


def execute(sources, name):
    namespace = {}
    for source in sources:
        exec(compile(source, name, "exec"), namespace)
    return namespace


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_python_and_then_commands_in_one_folder(page):
    if sources := blocks(page, "python"):
        assert execute(sources, page.name)["xk"] is xk
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line)
        result = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert (program, result.exit_code) == ("xkrige", 0), result.output


def test_meuse_example():
    found = runpy.run_path(ROOT / "examples" / "meuse_geotiff.py")
    assert 0 < found["low"] < found["high"] < 3103 * 0.16
    with rasterio.open("zinc.tif") as file:
        assert (file.count, np.isfinite(file.read(1)).sum()) == (5, 3103)


def test_soil_example():
    found = runpy.run_path(ROOT / "examples" / "soil_profiles.py")
    truth = found["true_carbon"](
        found["topsoil"].isel(depth=0, drop=True), np.arange(0.015, 0.3, 0.03)
    )
    topsoil = found["stock"].isel(depth=0)
    close(
        topsoil["total"],
        truth.mean() * 0.3 * 600 * 400,
        3 * topsoil["total_variance"].item() ** 0.5,
    )


def test_radar_example():
    errors = runpy.run_path(ROOT / "examples" / "radar_gauges.py")["errors"]
    assert errors["merged"] < 0.6 * min(errors["radar"], errors["gauges"])


def test_walker_lake_example():
    models = runpy.run_path(ROOT / "examples" / "walker_lake_anisotropy.py")["models"]
    close(models["anisotropic"].variogram.structures[0].azimuth, 160, 15)
    assert models["anisotropic"].aic < models["isotropic"].aic


def test_notebook():
    cells = json.loads((ROOT / "examples" / "pm10_series.ipynb").read_text(encoding="utf-8"))[
        "cells"
    ]
    found = execute(
        ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"], "notebook"
    )
    close(found["validation"].scores["coverage"], 0.95, 0.02)
    with rasterio.open("pm10.tif") as file:
        assert file.count == 28


def along(variogram, lags):
    return [variogram(np.hypot(x, y), np.degrees(np.arctan2(x, y))) for x, y in lags]


def test_conversions():
    converters = execute(blocks(ROOT / "docs" / "conventions.md", "python"), "conventions")
    stored = json.loads((DATA / "conversions.json").read_text())
    for case in stored["cases"]:
        close(
            along(converters[f"from_{case['tool']}"](**case["arguments"]), stored["lags"]),
            case["semivariance"],
            1e-6,
        )
    east, north, up = np.transpose(stored["lags_3d"])
    for case in stored["cases_3d"]:
        variogram = converters[f"from_{case['tool']}"](**case["arguments"])
        found = variogram(np.hypot(east, north), np.degrees(np.arctan2(east, north)), vertical=up)
        close(found, case["semivariance"], 1e-6)
    # geoR turns the coordinates by psiA, divides the second by psiR, and takes u = distance / phi.
    sine, cosine = np.sin(0.5), np.cos(0.5)
    u = np.hypot(*(np.array(stored["lags"]) @ [[cosine, sine / 2.5], [-sine, cosine / 2.5]]).T) / 20
    for model, correlation in {
        "exponential": np.exp(-u),
        "gaussian": np.exp(-(u**2)),
        "spherical": np.where(u < 1, 1 - 1.5 * u + 0.5 * u**3, 0),
        "wave": np.sin(u) / u,
        "powered.exponential": np.exp(-(u**1.4)),
        "matern": u**1.4 * special.kv(1.4, u) / 2**0.4 / special.gamma(1.4),
    }.items():
        close(
            along(converters["from_geor"](model, 2, 20, 0.3, 1.4, 0.5, 2.5), stored["lags"]),
            2.3 - 2 * correlation,
        )


def test_space_time_conversions():
    convert = execute(blocks(ROOT / "docs" / "conventions.md", "python"), "conventions")[
        "from_gstat_st"
    ]
    space, joint = (0.8, "Exp", 40, 0.2), {"joint": (1, "Exp", 40, 0.1), "stAni": 12}
    models = {
        "metric": convert("metric", **joint),
        "separable": convert("separable", space, (0.9, "Sph", 6, 0.1), sill=2),
        "product_sum": convert("productSum", space, (0.5, "Sph", 6, 0.1), k=1.5),
        "sum_metric": convert("sumMetric", (0.3, "Sph", 70, 0.15), (0.4, "Exp", 3, 0.05), **joint),
    }
    for case, variogram in models.items():
        data, target, expected = further.stored(case)
        close(pair(data.krige.predict("v", target, time="along", variogram=variogram)), expected)


def test_every_limit_and_public_name_is_in_the_manual():
    stated = re.findall(
        r"\| ([\d,]+) \|", (ROOT / "docs" / "limits.md").read_text(encoding="utf-8")
    )
    assert sorted(stated) == sorted(
        f"{v.most:,}" for v in vars(limits).values() if isinstance(v, limits.Limit)
    )
    listed = re.findall(
        r"^::: xkrige\.(\w+)$", (ROOT / "docs" / "api.md").read_text(encoding="utf-8"), re.MULTILINE
    )
    assert {*listed, "__version__"} == set(xk.__all__)
