"""Figures of variograms over height or time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.errors import require
from xkrige.fitting.empirical import Empirical
from xkrige.plot.style import COLORS, SomeAxes, label, panels, with_unit
from xkrige.variogram.model import Variogram

if TYPE_CHECKING:  # Matplotlib is optional
    from matplotlib.axes import Axes

_SHOWN_LAGS = 0, 1, 2, 4, 8  # classes of time
_ALONG = np.linspace(1e-9, 1.05, 200)


def plot_lags(
    bins: Empirical,
    model: Variogram | None,
    name: str,
    units: Mapping[str, str | None],
    ax: SomeAxes | None,
) -> Axes:
    """A curve over the distance for each of a few time lags. The vertical one has its own scale,
    at the top."""
    (ax,) = panels(ax, 1)
    flat = np.zeros(len(bins.pairs), int)
    upright, later = (bins.classes.get(axis, flat) for axis in ("vertical", "time"))
    sizes, handles = 10 + 50 * bins.pairs / bins.pairs.max(), []

    def draw(on: Axes, own: Array, x: Array, curve: Array | None, color: object, text: str) -> None:
        y = bins.semivariance[own]
        style = {"zorder": 3, "edgecolor": "white", "linewidth": 0.5, "clip_on": False}
        handles.append(on.scatter(x[own], y, sizes[own], color=color, label=text, **style))  # type: ignore[arg-type]
        if curve is None:
            on.plot(x[own], y, color=color, linewidth=0.8, alpha=0.6)
        else:
            on.plot(_ALONG * x.max(), curve, color=color)
        on.set_xlim(0, _ALONG[-1] * x.max() or 1)

    shades = require("matplotlib", "plot").colormaps["viridis"]
    for number, azimuth in enumerate(dict.fromkeys(bins.azimuth)):
        toward = azimuth if bins.tolerance < 90 else None
        for lag in _SHOWN_LAGS[: 1 if number else None]:
            own = (bins.azimuth == azimuth) & (upright == 0) & (later == lag)
            if not own.any():
                continue
            time = float(bins.lags["time"][own].mean()) if "time" in bins.lags else 0.0
            text = (
                f"{time:.3g} {units['time'] or ''} apart" if "time" in bins.lags else "horizontal"
            )
            color = (
                shades(lag**0.5 / 3.1)
                if "time" in bins.lags and not number
                else COLORS[number % len(COLORS)]
            )
            curve = model(_ALONG * bins.distance.max(), toward, time=time) if model else None
            draw(
                ax,
                own,
                bins.distance,
                curve,
                color,
                text + (f", {azimuth:.0f}°" if toward is not None else ""),
            )
    if upright.any():
        top, lags = ax.twiny(), bins.lags["vertical"]
        beside = float(bins.distance[upright > 0].mean())
        draw(
            top,
            upright > 0,
            lags,
            model(beside, vertical=_ALONG * lags.max()) if model else None,
            "#c2410c",
            "vertical",
        )
        top.set_xlabel(with_unit("vertical lag", units["vertical"]), color="#c2410c")
    ax.set_ylim(0, 1.45 * bins.semivariance.max() or 1)  # with room for the legend
    ax.legend(
        handles=handles,
        title="larger dots hold more pairs",
        frameon=False,
        loc="upper left",
        ncols=2,
        fontsize="small",
        title_fontsize="x-small",
    )
    label(ax, f"Variogram of {name}", with_unit("distance", units["distance"]), "semivariance")
    return ax
