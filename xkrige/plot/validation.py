"""Figures of the samples and their cross-validation."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypedDict

import geopandas as gpd
import numpy as np
import pandas as pd

from xkrige.geo.crs import as_wkt
from xkrige.plot.maps import frame_as_map
from xkrige.plot.style import (
    COLORS,
    INK,
    AxesArray,
    SomeAxes,
    colorbar,
    is_single,
    label,
    literal,
    panels,
    returned,
)
from xkrige.samples.long_table import Source

if TYPE_CHECKING:  # Matplotlib is optional
    from matplotlib.axes import Axes


class _Dots(TypedDict):
    s: float
    rasterized: bool


def _dots(count: int) -> _Dots:
    return {"s": np.clip(4000 / count, 2, 22), "rasterized": count > 5000}


def _scatter(ax: Axes, table: gpd.GeoDataFrame, scores: pd.Series, name: str) -> None:
    ax.scatter(
        table["prediction"],
        table["observed"],
        color=COLORS[0],
        alpha=0.6,
        linewidth=0,
        **_dots(len(table)),
    )
    ends = np.percentile(table[["prediction", "observed"]], [0, 100])
    ax.plot(ends, ends, color=INK, linewidth=1)
    title = f"RMSE {scores['rmse']:.4g}, bias {scores['bias']:.2g}"
    label(ax, title, literal(f"predicted {name}"), literal(f"observed {name}"))


def _zscores(ax: Axes, table: gpd.GeoDataFrame, scores: pd.Series, name: str) -> None:
    zscores = table["zscore"].dropna().to_numpy()
    reach = np.abs(zscores).max(initial=4)
    bins = np.linspace(-reach, reach, min(int(5 * reach) + 2, 102)).tolist()
    ax.hist(zscores, bins, density=len(zscores) > 0, color=COLORS[0], alpha=0.6)
    z = np.linspace(-reach, reach, 400)
    ax.plot(z, np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), color=INK, linewidth=1)
    title = f"95% intervals cover {scores['coverage']:.1%}"
    label(ax, title, "z-score (line: standard normal)", "density")


def _residual_map(ax: Axes, table: gpd.GeoDataFrame, scores: pd.Series, name: str) -> None:
    places = [table.geometry.x.to_numpy(), table.geometry.y.to_numpy()]
    means = table["residual"].groupby(places).mean().sort_values(key=abs)  # the largest on top
    reach = means.abs().max() or 1
    x, y = (means.index.get_level_values(level) for level in (0, 1))
    points = ax.scatter(
        x,
        y,
        c=means,
        cmap="RdBu_r",
        vmin=-reach,
        vmax=reach,
        edgecolor=INK,
        linewidth=0.3,
        **_dots(len(means)),
    )
    title = "Observed less predicted"
    if len(means) < len(table):
        title += ", mean"
    frame_as_map(ax, title, as_wkt(table.crs))
    colorbar(ax, points, literal(name))


_KINDS = {"scatter": _scatter, "zscores": _zscores, "map": _residual_map}


def plot_validation(
    table: gpd.GeoDataFrame, scores: pd.Series, name: str, kind: str | None, ax: SomeAxes | None
) -> Axes | AxesArray:
    if kind:
        kinds = [kind]
    elif is_single(ax):
        kinds = ["scatter"]
    else:
        kinds = list(_KINDS)
    axes = panels(ax, len(kinds), 4.3, 4.0)
    for ax, kind in zip(axes, kinds, strict=True):
        _KINDS[kind](ax, table.dropna(subset="residual"), scores, name)
    return returned(axes)


def plot_reliability(pairs: Mapping[str, tuple[pd.Series, pd.Series]], ax: Axes | None) -> Axes:
    """`pairs` has the stated probabilities and the outcomes of each event."""
    (ax,) = panels(ax, 1, 5.0, 4.6)
    ax.plot([0, 1], [0, 1], color=INK, linewidth=1)
    for number, (name, (stated, outcome)) in enumerate(pairs.items()):
        classes = (6 * stated).clip(upper=5.5).to_numpy() // 1
        x, y = (each.groupby(classes).mean() for each in (stated, outcome))
        color = COLORS[number % len(COLORS)]
        ax.plot(x, y, color=color, linewidth=0.8, label=literal(name))
        ax.scatter(x, y, 8 + 250 * stated.groupby(classes).size() / len(stated), color=color)
    ax.legend(frameon=False, title="larger dots hold more samples", title_fontsize="x-small")
    label(ax, "Reliability", "stated probability", "observed share")
    return ax


def plot_samples(source: Source, name: str) -> Axes | AxesArray:
    """Where the samples are, and how their values are distributed."""
    where, histogram = panels(None, 2, 4.8, 4.0)
    stride = math.ceil(len(source.values) / 50_000)
    shown = np.argsort(source.values)[::stride]
    x, y, values = source.x[shown], source.y[shown], source.values[shown]
    points = where.scatter(x, y, c=values, linewidth=0, **_dots(len(shown)))
    frame_as_map(where, "Samples", source.crs)
    colorbar(where, points, literal(name))
    histogram.hist(source.values, 30, color=COLORS[0])
    label(histogram, "Distribution", literal(name), "samples")
    return returned([where, histogram])
