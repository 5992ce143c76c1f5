"""What all figures share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from xkrige.errors import InputError, require

if TYPE_CHECKING:  # Matplotlib is optional
    from matplotlib.axes import Axes

AxesArray: TypeAlias = NDArray[np.object_]
SomeAxes: TypeAlias = "Axes | Sequence[Axes] | AxesArray"

COLORS = ("#1f6fb2", "#d1651b", "#2e9168", "#a04a9c", "#8a7a1c", "#555555")
INK = "#333333"


def panels(ax: Any, count: int, width: float = 5.6, height: float = 4.0) -> list[Any]:
    """`count` axes: the given ones, or those of a new figure."""
    pyplot = require("matplotlib.pyplot", "plot")
    if ax is None:
        ax = pyplot.subplots(1, count, figsize=(width * count, height), layout="compressed")[1]
    axes = list(np.ravel(ax))
    if len(axes) != count:
        raise InputError(f"This figure has {count} panels, but ax holds {len(axes)}.")
    return axes


def returned(axes: list[Any]) -> Any:
    return axes[0] if len(axes) == 1 else np.array(axes)


def literal(text: Any) -> str:
    """Text that Matplotlib shows as it is, and does not take for mathematics."""
    return str(text).replace("$", r"\$")


def with_unit(text: str, unit: str | None) -> str:
    return literal(f"{text} ({unit})" if unit else text)


def label(ax: Any, title: str, x: str, y: str) -> None:
    ax.set(title=literal(title), xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)


def as_map(ax: Any, title: str, unit: str | None, latitude: float | None) -> None:
    """`latitude` is given for a map in degrees."""
    names = (
        ("longitude", "latitude")
        if latitude is not None
        else (with_unit("x", unit), with_unit("y", unit))
    )
    ax.set(title=literal(title), xlabel=names[0], ylabel=names[1])
    ax.set_aspect(1 if latitude is None else 1 / max(np.cos(np.radians(latitude)), 0.2))
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.locator_params(nbins=4)
    ax.tick_params(labelsize="small")


def colorbar(ax: Any, artist: Any, text: str, extend: str = "neither") -> None:
    """As tall as the map, whatever its shape."""
    ax.figure.colorbar(artist, cax=ax.inset_axes([1.03, 0, 0.04, 1]), label=text, extend=extend)


def save_figure(axes: Any, file: Any, format: str = "png") -> None:
    """Write the figure that holds the axes, and close it."""
    figure = np.ravel(axes)[0].figure
    figure.savefig(file, format=format, dpi=130)
    require("matplotlib.pyplot", "plot").close(figure)
