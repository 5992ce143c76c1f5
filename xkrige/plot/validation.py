"""Figures of the samples and their cross-validation."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from xkrige.geo.crs import as_wkt
from xkrige.geo.table import Source
from xkrige.plot.maps import frame_as_map
from xkrige.plot.style import COLORS, INK, colorbar, label, literal, panels, returned


def plot_validation(
    table: gpd.GeoDataFrame, scores: pd.Series, name: str, kind: str | None, ax: Any
) -> Any:
    kinds = (
        [kind] if kind else ["scatter"] if hasattr(ax, "plot") else ["scatter", "zscores", "map"]
    )
    axes, table = panels(ax, len(kinds), 4.3, 4.0), table.dropna(subset="residual")
    dots = {"s": np.clip(4000 / len(table), 2, 22), "rasterized": len(table) > 5000}
    for ax, kind in zip(axes, kinds, strict=True):
        if kind == "scatter":
            ax.scatter(
                table["prediction"],
                table["observed"],
                color=COLORS[0],
                alpha=0.6,
                linewidth=0,
                **dots,
            )
            ends = np.percentile(table[["prediction", "observed"]], [0, 100])
            ax.plot(ends, ends, color=INK, linewidth=1)
            title = f"RMSE {scores['rmse']:.4g}, bias {scores['bias']:.2g}"
            label(ax, title, literal(f"predicted {name}"), literal(f"observed {name}"))
        elif kind == "zscores":
            zscores = table["zscore"].dropna()
            reach = max(4, np.abs(zscores.to_numpy()).max(initial=0))
            z = np.linspace(-reach, reach, 400)
            ax.hist(
                zscores,
                min(int(5 * reach) + 1, 101),
                range=(-reach, reach),
                density=len(zscores) > 0,
                color=COLORS[0],
                alpha=0.6,
            )
            ax.plot(z, np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), color=INK, linewidth=1)
            label(
                ax,
                f"95% intervals cover {scores['coverage']:.1%}",
                "z-score (line: standard normal)",
                "density",
            )
        else:
            ordered = table.iloc[np.argsort(table["residual"].abs().to_numpy())]
            reach = ordered["residual"].abs().max() or 1
            points = ax.scatter(
                ordered.geometry.x,
                ordered.geometry.y,
                c=ordered["residual"],
                cmap="RdBu_r",
                vmin=-reach,
                vmax=reach,
                edgecolor=INK,
                linewidth=0.3,
                **dots,
            )
            frame_as_map(ax, "Observed less predicted", as_wkt(table.crs))
            colorbar(ax, points, literal(name))
    return returned(axes)


def plot_samples(source: Source, name: str) -> Any:
    """Where the samples are, and how their values are distributed."""
    where, histogram = panels(None, 2, 4.8, 4.0)
    shown = np.argsort(source.values)[:: -(-len(source.values) // 50_000)]
    size = np.clip(4000 / len(shown), 2, 22)
    points = where.scatter(
        source.x[shown], source.y[shown], size, source.values[shown], linewidth=0
    )
    frame_as_map(where, "Samples", source.crs)
    colorbar(where, points, literal(name))
    histogram.hist(source.values, 30, color=COLORS[0])
    label(histogram, "Distribution", literal(name), "samples")
    return returned([where, histogram])
