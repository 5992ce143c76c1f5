"""What all figures share."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from xkrige.errors import InputError, require

if TYPE_CHECKING:  # Matplotlib is optional
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

AxesArray: TypeAlias = NDArray[np.object_]
SomeAxes: TypeAlias = "Axes | Sequence[Axes] | AxesArray"
Extend = Literal["neither", "min", "max", "both"]

COLORS = ("#1f6fb2", "#d1651b", "#2e9168", "#a04a9c", "#8a7a1c", "#555555")
INK = "#333333"


def is_single(ax: object) -> bool:
    """Whether the user gave the axes of one panel, and not several or none."""
    return hasattr(ax, "plot")


def panels(ax: SomeAxes | None, count: int, width: float = 5.6, height: float = 4.0) -> list[Axes]:
    """`count` axes: the given ones, or those of a new figure."""
    pyplot = require("matplotlib.pyplot", "plot")
    if ax is None:
        ax = pyplot.subplots(1, count, figsize=(width * count, height), layout="compressed")[1]
    axes = list(np.asarray(ax).flat)
    if len(axes) != count:
        raise InputError(f"This figure has {count} panels, but ax holds {len(axes)}.")
    return axes


def returned(axes: list[Axes]) -> Axes | AxesArray:
    return axes[0] if len(axes) == 1 else np.array(axes)


def literal(text: object) -> str:
    """Text that Matplotlib shows as it is, and does not take for mathematics."""
    return str(text).replace("$", r"\$")


def wrapped(text: object, width: int = 36) -> str:
    """A title or a label in at most three lines, so that a long name stays within its panel."""
    return textwrap.fill(str(text), width, max_lines=3, placeholder="…")


def with_unit(text: str, unit: str | None) -> str:
    return literal(f"{text} ({unit})" if unit else text)


def label(ax: Axes, title: str, x: str, y: str) -> None:
    ax.set(title=literal(wrapped(title, 44)), xlabel=wrapped(x, 44), ylabel=wrapped(y, 44))
    ax.spines[["top", "right"]].set_visible(False)


def as_map(ax: Axes, title: str, unit: str | None, latitude: float | None) -> None:
    """`latitude` is given for a map in degrees."""
    title = wrapped(title)
    if latitude is None:
        ax.set(title=literal(title), xlabel=with_unit("x", unit), ylabel=with_unit("y", unit))
        ax.set_aspect(1)
    else:
        ax.set(title=literal(title), xlabel="longitude", ylabel="latitude")
        ax.set_aspect(1 / max(np.cos(np.radians(latitude)), 0.2))
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.locator_params(nbins=4)
    ax.tick_params(labelsize="small")


def colorbar(ax: Axes, artist: ScalarMappable, text: str, extend: Extend = "neither") -> None:
    """As tall as the map, whatever its shape."""
    ax.figure.colorbar(
        artist, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=wrapped(text, 44), extend=extend
    )


def save_figure(axes: SomeAxes, file: Path | IO[bytes], format: str = "png") -> None:
    """Write the figure that holds the axes, and close it."""
    figure = np.asarray(axes).flat[0].figure
    figure.savefig(file, format=format, dpi=130)
    require("matplotlib.pyplot", "plot").close(figure)
