"""Figures along height or time: profiles, series and sections."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
import shapely
import xarray as xr

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, listing, require
from xkrige.geo.cf.coordinates import Labeled
from xkrige.plot.style import COLORS, SomeAxes, label, panels, with_unit

if TYPE_CHECKING:  # Matplotlib is optional
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

_MOST_LINES = 6
_Z_95 = 1.959964


def further_dims(data: Labeled) -> list[Hashable]:
    """Those along height or time that have several entries; height comes first."""
    long = [dim for dim, size in data.sizes.items() if size > 1 and dim in data.coords]
    vertical = [dim for dim in long if data[dim].attrs.get("axis") == "Z"]
    return vertical + [
        d for d in long if data[d].attrs.get("axis") == "T" or data[d].dtype.kind == "M"
    ]


def _title(coordinate: xr.DataArray) -> str:
    return with_unit(str(coordinate.name), coordinate.attrs.get("units"))


def _positions(data: Labeled, dim: Hashable) -> tuple[Array, str]:
    """What to draw a dimension by. Geometries go by the distance along them."""
    labels = data[dim].to_numpy()
    if labels.dtype.kind in "iufM":
        return labels, _title(data[dim])
    if labels.dtype == object and shapely.is_geometry(labels).all():
        steps = np.diff(shapely.get_coordinates(shapely.centroid(labels)), axis=0)
        return np.append(0, np.cumsum(np.linalg.norm(steps, axis=1))), "distance along the targets"
    return np.arange(len(labels)), f"position along {dim}"


def _finish(ax: Axes, data: Labeled, x: Hashable | None, y: Hashable | None) -> None:
    if y is not None and data[y].attrs.get("positive") == "down" and not ax.yaxis_inverted():
        ax.invert_yaxis()
    if x is not None and data[x].dtype.kind == "M":
        dates = require("matplotlib.dates", "plot")
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))


def draw_section(
    ax: Axes, values: xr.DataArray, title: str, cmap: str, vmin: float, vmax: float
) -> ScalarMappable:
    """Of values over two dimensions, with height upright or else time across."""
    first = further_dims(values)[0]
    (other,) = (dim for dim in values.dims if dim != first)
    x, y = (other, first) if values[first].attrs.get("axis") == "Z" else (first, other)
    (across, x_label), (up, y_label) = _positions(values, x), _positions(values, y)
    cells = values.transpose(y, x)
    mesh = ax.pcolormesh(across, up, cells, cmap=cmap, vmin=vmin, vmax=vmax, rasterized=True)
    label(ax, title, x_label, y_label)
    ax.grid(False)
    _finish(ax, values, x, y)
    return mesh


def plot_lines(values: xr.DataArray, variance: xr.DataArray | None, ax: SomeAxes | None) -> Axes:
    """Each place's profile or series, with 1.96 standard errors to either side."""
    dim = further_dims(values)[0]
    others = [each for each in values.dims if each != dim]
    if len(others) > 1:
        raise InputError(
            f"A figure shows two dimensions; select along {listing(others)} with .sel."
        )
    upright = values[dim].attrs.get("axis") == "Z"
    (ax,) = panels(ax, 1, *((4.4, 5.0) if upright else (8.0, 3.8)))
    along, axis_label = _positions(values, dim)
    for number in range(min(values.sizes[others[0]], _MOST_LINES) if others else 1):
        pick, color = dict.fromkeys(others, number), COLORS[number % len(COLORS)]
        own = values.isel(pick)
        name = (
            own["index" if "geometry" in others and "index" in own.coords else others[0]].item()
            if others
            else None
        )
        ax.plot(*((own, along) if upright else (along, own)), color=color, label=str(name))
        if variance is not None:
            reach = _Z_95 * np.sqrt(variance.isel(pick))
            fill = ax.fill_betweenx if upright else ax.fill_between
            fill(along, own - reach, own + reach, color=color, alpha=0.2, linewidth=0)
    if others:
        ax.legend(frameon=False, fontsize="small", title=str(others[0]))
    title = values.attrs.get("long_name", str(values.name))
    title += "" if variance is None else ", ± 1.96 standard errors"
    unit = values.attrs.get("units", "")
    label(ax, title, *((unit, axis_label) if upright else (axis_label, unit)))
    _finish(ax, values, None if upright else dim, dim if upright else None)
    return ax


def is_few(data: Labeled) -> bool:
    """Whether all that runs beside the first further dimension is a few places or realizations."""
    first = further_dims(data)[0]
    others = [dim for dim in data.dims if dim != first]
    return (
        not others
        or "realization" in others
        or (others != further_dims(data)[1:] and data.sizes[others[0]] <= _MOST_LINES)
    )
