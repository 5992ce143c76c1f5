"""Draws the manual's figures. That of a page comes from the page's own code."""

import contextlib
import re
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LightSource

import xkrige as xk

HERE = Path(__file__).resolve().parent


def names_in(page, blocks=None):
    """What the page's first blocks of code define."""
    text, names = (HERE.parent / f"{page}.md").read_text(encoding="utf-8"), {}
    for source in re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL)[:blocks]:
        exec(source, names)
    plt.close("all")
    return SimpleNamespace(**names)


def panels(count, width=4.2, height=4.2):
    return plt.subplots(1, count, figsize=(width * count, height), layout="constrained")[1]


def meuse():
    page = names_in("../README")
    return page.zinc.krige.plot(samples=page.meuse)


def seams():
    along, across = np.meshgrid(np.linspace(10, 4990, 300), np.linspace(250, 4750, 10))
    lines = gpd.GeoDataFrame(geometry=gpd.points_from_xy(along.ravel(), across.ravel(), crs=32632))
    truth = xk.Nugget(0.01) + xk.Matern(partial_sill=1, scale=400, smoothness=1.5)
    lines["z"] = xk.simulate(truth, lines, seed=3)[0]
    axes, grid = panels(2), {"bounds": (0, 0, 5000, 5000), "resolution": 12.5}
    searches = {"xkrige's default": "auto", "The 32 nearest samples": 32}
    for ax, (title, neighbors) in zip(axes, searches.items(), strict=True):
        found = lines.krige.predict("z", variogram=truth, neighbors=neighbors, **grid)
        relief = LightSource().shade(
            found["prediction"].values, plt.get_cmap("viridis"), None, "soft", -3, 3, 60
        )
        ax.imshow(relief, extent=(0, 5000, 0, 5000))
        ax.scatter(along, across, 0.15, "black", linewidths=0)
        ax.set(title=title, xticks=[], yticks=[])
    return axes


def variogram():
    page = names_in("tutorial", 2)
    return page.sample.plot(page.variogram)


def validation():
    return names_in("tutorial", 4).validation.plot()


def borders():
    page, axes = names_in("guides/maps", 1), panels(3)
    options = {
        "No border": {},
        "A concave hull and 100 m": {"border": "concave_hull", "buffer": 100},
        "200 m around the samples": {"border": page.meuse.buffer(200)},
    }
    for ax, (title, own) in zip(axes, options.items(), strict=True):
        page.model.predict(resolution=20, **own).krige.plot("prediction", ax=ax).set_title(title)
    return axes


def anisotropy():
    page, axes = names_in("guides/variograms", 1), panels(2, 5)
    page.directions.plot(ax=axes[0])
    page.walker.krige.variogram_map("V", max_distance=60).krige.plot(ax=axes[1])
    return axes


def covariates():
    page, axes = names_in("guides/covariates", 1), panels(2)
    plain, inside = page.meuse.krige.fit("zinc", transform="log"), page.grid["dist"].notnull()
    for ax, model, title in zip(
        axes, (plain, page.model), ("No trend", "sqrt(dist) + C(soil)"), strict=True
    ):
        model.predict(page.grid, border=inside).krige.plot("prediction", ax=ax).set_title(title)
    return axes


def cokriging():
    page, axes = names_in("guides/cokriging", 2), panels(2)
    known = page.survey.dropna(subset="lead")
    lead = page.lead.squeeze()
    alone = known.krige.predict("lead", lead, transform="log", border=lead["prediction"].notnull())
    alone.krige.plot("prediction", samples=known, ax=axes[0]).set_title("Lead alone")
    lead.krige.plot("prediction", samples=known, ax=axes[1]).set_title("With zinc")
    return axes


def blocks():
    page, axes = names_in("guides/blocks", 1), panels(2)
    cells = page.model.predict(resolution=200, block=True, border="convex_hull")
    cells.krige.plot("prediction", ax=axes[0]).set_title("Cells")
    page.model.predict(page.fields).krige.plot("prediction", ax=axes[1]).set_title("Polygons")
    return axes


def gaps():
    page, axes = names_in("guides/series"), panels(3, height=3.4)
    page.cloudy.krige.plot(ax=axes[0]).set_title("With a gap")
    page.filled.krige.plot(ax=axes[1:])
    return axes


def depth():
    page, axes = names_in("guides/depth", 2), panels(2, 5, 3.8)
    page.cube.sel(depth=12).krige.plot("prediction", samples=page.holes, ax=axes[0])
    page.cube.isel(y=25).krige.plot("prediction", ax=axes[1])
    return axes


def time():
    page, axes = names_in("guides/time", 1), panels(2, 5.5, 4.4)
    page.model.plot(ax=axes[0])
    page.filled.isel(station=5).krige.plot(ax=axes[1])
    return axes


def risk():
    return names_in("guides/risk", 1).risk.krige.plot("exceedance")


def simulation():
    return names_in("guides/simulation", 1).maps[:3].krige.plot()


FIGURES = meuse, seams, variogram, validation, borders, anisotropy, covariates, cokriging
FIGURES += blocks, gaps, depth, time, risk, simulation

with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    for draw in FIGURES:
        if draw.__name__ in (sys.argv[1:] or [draw.__name__]):
            np.ravel(draw())[0].figure.savefig(HERE / f"{draw.__name__}.png", dpi=80)
