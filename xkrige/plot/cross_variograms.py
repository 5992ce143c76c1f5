"""The matrix of direct and cross variograms."""

from collections.abc import Sequence

import numpy as np

from xkrige.errors import InputError, require
from xkrige.fitting.cross_variograms import Cross
from xkrige.plot.style import COLORS, INK, AxesArray, label, with_unit
from xkrige.variogram.coregionalization import Coregionalization, reordered


def plot_cross_variograms(
    crosses: Sequence[Cross],
    names: Sequence[str],
    model: Coregionalization | None,
    unit: str | None,
    ax: AxesArray | None,
) -> AxesArray:
    count = len(names)
    if ax is None:
        size = min(3.6 * count, 16), min(2.8 * count, 13)
        ax = require("matplotlib.pyplot", "plot").subplots(
            count, count, figsize=size, layout="constrained"
        )[1]
    axes = np.asarray(ax)
    if axes.shape != (count, count):
        raise InputError(f"This figure needs {count} by {count} axes.")
    for own in axes[np.triu_indices(count, 1)]:
        own.set_visible(False)
    model = model and reordered(model, names)
    for cross in crosses:
        own, pair = axes[cross.second, cross.first], (names[cross.first], names[cross.second])
        lags = np.linspace(0, cross.distance.max(initial=0) * 1.03, 200)[1:]
        for number, azimuth in enumerate(np.unique(cross.azimuth)):
            bins, color = cross.azimuth == azimuth, COLORS[number % len(COLORS)]
            direction = azimuth if cross.tolerance < 90 else None
            sizes = 8 + 40 * cross.pairs[bins] / cross.pairs.max()
            own.scatter(
                cross.distance[bins], cross.values[bins], sizes, color, label=f"{azimuth:.0f}°"
            )
            if model:
                curve = model(*pair, lags, direction)
                curve = (
                    model.sills[cross.first, cross.second] - curve if cross.is_covariance else curve
                )
                own.plot(lags, curve, color=INK if direction is None else color)
        own.axhline(0, color=INK, linewidth=0.5)
        own.set_xlim(left=0)
        kind = "covariance" if cross.is_covariance else "semivariance"
        label(own, " and ".join(dict.fromkeys(pair)), with_unit("distance", unit), kind)
    if crosses[0].tolerance < 90:
        axes[0, 0].legend(frameon=False)
    return axes
