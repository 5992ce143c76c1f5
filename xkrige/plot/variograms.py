"""Figures of variograms, clouds and posteriors."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from xkrige.compiled.jit import Array
from xkrige.errors import require
from xkrige.fitting.empirical import Empirical
from xkrige.plot.style import COLORS, INK, AxesArray, SomeAxes, label, panels, returned, with_unit
from xkrige.variogram.model import Variogram

if TYPE_CHECKING:  # Matplotlib is optional
    from matplotlib.axes import Axes


def _short(count: int) -> str:
    if count >= 1e9:
        return f"{count / 1e9:.3g}G"
    if count >= 1e6:
        return f"{count / 1e6:.3g}M"
    if count >= 1e4:
        return f"{count / 1e3:.3g}k"
    return str(count)


def _write_counts(ax: Axes, x: Array, y: Array, pairs: Array, color: str, above: bool) -> None:
    halo = [require("matplotlib.patheffects", "plot").withStroke(linewidth=2, foreground="white")]
    for distance, semivariance, count in zip(x, y, pairs, strict=True):
        ax.annotate(
            _short(count),
            (distance, semivariance),
            (0, 6 if above else -12),
            textcoords="offset points",
            ha="center",
            fontsize="x-small",
            color=color,
            path_effects=halo,
        )


def plot_variogram(
    bins: Empirical, model: Variogram | None, name: str, unit: str | None, ax: SomeAxes | None
) -> Axes:
    (ax,) = panels(ax, 1)
    directional = bins.tolerance < 90
    azimuths = list(dict.fromkeys(bins.azimuth))
    counted = len(azimuths) < 3  # more numbers would hide the dots
    top = bins.semivariance.max()
    lags = np.linspace(1e-9, 1.05, 300) * bins.distance.max()
    for number, azimuth in enumerate(azimuths):
        own = bins.azimuth == azimuth
        color = COLORS[number % len(COLORS)]
        x, y, pairs = bins.distance[own], bins.semivariance[own], bins.pairs[own]
        text = f"{azimuth:.0f}° ± {bins.tolerance:g}°" if directional else "samples"
        sizes = 10 + 50 * pairs / bins.pairs.max()
        ax.scatter(x, y, sizes, color=color, zorder=3, label=text, edgecolor="white", linewidth=0.5)
        if counted:
            _write_counts(ax, x, y, pairs, color, above=number == 0)
        if model is not None:
            curve = model(lags, azimuth if directional else None)
            if directional:
                ax.plot(lags, curve, color=color)
            else:
                ax.plot(lags, curve, color=INK, label="model")
            top = max(top, min(curve.max(), 2 * bins.semivariance.max()))
        elif directional:
            ax.plot(x, y, color=color, linewidth=0.8, alpha=0.6)
    ax.set(xlim=(0, lags[-1] or 1), ylim=(0, 1.12 * top or 1))
    title = "numbers count pairs" if counted else "larger dots hold more pairs"
    ax.legend(loc="best", frameon=False, fontsize="small", title=title, title_fontsize="x-small")
    label(ax, f"Variogram of {name}", with_unit("distance", unit), "semivariance")
    return ax


def plot_cloud(
    distance: pd.Series,
    values: pd.Series,
    kind: str,
    name: str,
    unit: str | None,
    ax: SomeAxes | None,
) -> Axes:
    (ax,) = panels(ax, 1)
    if len(values) > 50_000:
        density = ax.hexbin(distance, values, gridsize=70, bins="log", cmap="Blues", mincnt=1)
        ax.figure.colorbar(density, ax=ax, label="pairs")
    else:
        ax.scatter(distance, values, 5, color=COLORS[0], alpha=0.3, linewidth=0, rasterized=True)
    if len(values):
        groups = pd.cut(distance, 15, labels=False)
        ax.plot(
            distance.groupby(groups).mean(),
            values.groupby(groups).mean(),
            color=COLORS[1],
            label="mean",
        )
        ax.legend(frameon=False, loc="upper left")
    ax.set_xlim(left=0)
    label(ax, f"{kind.capitalize()} cloud of {name}", with_unit("distance", unit), kind)
    return ax


def plot_posterior(
    marginals: Mapping[str, pd.Series], table: pd.DataFrame, ax: SomeAxes | None
) -> Axes | AxesArray:
    axes = panels(ax, len(marginals), 3.8, 3.2)
    for ax, (name, mass) in zip(axes, marginals.items(), strict=True):
        mass = mass[mass > 1e-3 * mass.max()]
        words = name.replace("_", " ")
        ax.fill_between(mass.index, mass, color=COLORS[0], alpha=0.25, linewidth=0)
        ax.plot(mass.index, mass, color=COLORS[0], marker="o" if len(mass) == 1 else None)
        ax.axvline(table.loc[name, "median"], color=INK, linestyle="--", linewidth=1)
        if name != "nugget_share" and mass.index[-1] > 10 * mass.index[0]:
            ax.set_xscale("log")
        ax.set_ylim(bottom=0)
        label(ax, f"median {table.loc[name, 'median']:.4g}", words, "posterior probability")
    return returned(axes)
