"""Maps of results."""

from __future__ import annotations

import math
import warnings
from collections.abc import Collection, Hashable, Mapping
from typing import TYPE_CHECKING, NamedTuple, TypedDict, cast

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_choice, listing
from xkrige.execution.by_variable import by_variable
from xkrige.execution.results import EXTRA_DIMS, level_name
from xkrige.geo.cf.coordinates import Labeled, raster_dims
from xkrige.geo.cf.labels import without_bounds
from xkrige.geo.crs import Wkt, as_wkt, distance_unit, is_geographic, pole_of, unwrap
from xkrige.geo.grid import Grid
from xkrige.geo.mesh import Mesh
from xkrige.plot.profiles import draw_section, further_dims, is_few, plot_lines
from xkrige.plot.style import (
    INK,
    AxesArray,
    Extend,
    SomeAxes,
    as_map,
    colorbar,
    is_single,
    literal,
    panels,
    returned,
    with_unit,
)

if TYPE_CHECKING:  # Matplotlib is optional
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

_MOST_PIXELS = 2_000  # along a side; a larger raster is shown with every n-th cell
_MOST_PANELS = 4


class _Colors(TypedDict):
    cmap: str
    vmin: float
    vmax: float


class _Panel(NamedTuple):
    title: str
    values: xr.DataArray | pd.Series
    unit: str | None
    colors: _Colors


def frame_as_map(ax: Axes, title: str, crs: Wkt) -> None:
    latitude = float(np.mean(ax.get_ylim())) if is_geographic(crs) else None
    as_map(ax, title, distance_unit(crs), latitude)


def _colors(cmap: str, values: Array) -> _Colors:
    """They span all values, unless a few extremes would take up most of them."""
    if np.isnan(values).all():
        return {"cmap": cmap, "vmin": 0, "vmax": 1}
    lowest, low, high, highest = np.nanpercentile(values, [0, 2, 98, 100])
    reach = (high - low) / 3 or np.inf
    return {
        "cmap": cmap,
        "vmin": low if lowest < low - reach else lowest,
        "vmax": high if highest > high + reach else highest,
    }


def _extend(panel: _Panel) -> Extend:
    """The ends of the color bar beyond which there are values."""
    below = (panel.values < panel.colors["vmin"]).any()
    above = (panel.values > panel.colors["vmax"]).any()
    if below and above:
        return "both"
    if below:
        return "min"
    if above:
        return "max"
    return "neither"


def _layers_to_show(data: xr.Dataset | gpd.GeoDataFrame, layer: str | None) -> list[Hashable]:
    if isinstance(data, gpd.GeoDataFrame):
        names = list(data.select_dtypes("number"))
    else:
        names = [name for name in data if data[name].ndim > 0]
    if "variance" in names:
        names.append("standard_error")
    if layer is not None:
        check_choice("layer", layer, names)
    if layer:
        return [layer]
    usual: list[Hashable] = [name for name in ("prediction", "standard_error") if name in names]
    return usual or [name for name in names if name != "corrected"]


def _unit(data: xr.Dataset | gpd.GeoDataFrame, name: Hashable) -> str | None:
    if isinstance(data, gpd.GeoDataFrame):
        return data.attrs.get("units", {}).get(name)
    if name in data.data_vars and data[name].ndim > 0:
        return data[name].attrs.get("units")
    return None


def _above(data: xr.Dataset | gpd.GeoDataFrame, threshold: str) -> str:
    return f"above {threshold} {_unit(data, 'prediction') or ''}".rstrip()


def _whole_layer(data: xr.Dataset | gpd.GeoDataFrame, name: Hashable) -> _Panel:
    title = str(name).replace("_", " ")
    if name == "standard_error":
        values = np.sqrt(data["variance"])
        unit = _unit(data, "prediction")
    else:
        values = data[name]
        unit = _unit(data, name)
        if isinstance(values, xr.DataArray):
            title = values.attrs.get("long_name", title)
    if str(name).startswith("exceedance_"):
        title = _above(data, str(name).removeprefix("exceedance_"))
    if str(name).startswith(("exceedance", "class_probability")):
        return _Panel(title, values, "probability", {"cmap": "magma_r", "vmin": 0, "vmax": 1})
    cmap = "YlOrBr" if name in ("standard_error", "variance") else "viridis"
    return _Panel(title, values, unit, _colors(cmap, np.asarray(values, float)))


def _panels(data: Labeled | gpd.GeoDataFrame, layer: str | None) -> list[_Panel]:
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name="value" if data.name is None else data.name)
    found = []
    for name in _layers_to_show(data, layer):
        whole = _whole_layer(data, name)
        extra = EXTRA_DIMS.get(str(name), "realization")
        if not isinstance(whole.values, xr.DataArray) or extra not in whole.values.dims:
            found.append(whole)
            continue
        for level in whole.values[extra].values[:_MOST_PANELS]:
            shown = level_name(level)
            title = _above(data, shown) if extra == "threshold" else f"{extra} {shown}"
            found.append(_Panel(title, whole.values.sel({extra: level}), whole.unit, whole.colors))
    if not found:
        raise InputError("There is no numeric layer to draw.")
    return found[:_MOST_PANELS]


def _variogram_map(data: xr.DataArray, ax: SomeAxes | None) -> Axes:
    (ax,) = panels(ax, 1, 5.4, 4.4)
    unit = data["lag_x"].attrs.get("units")
    mesh = ax.pcolormesh(
        data["lag_x"], data["lag_y"], data.transpose("lag_y", "lag_x"), cmap="viridis"
    )
    as_map(ax, str(data.attrs.get("long_name", "")), unit, None)
    ax.set(xlabel=with_unit("lag east", unit), ylabel=with_unit("lag north", unit))
    colorbar(ax, mesh, "semivariance")
    return ax


def _as_frame(data: Labeled) -> gpd.GeoDataFrame:
    """One step of a series over geometries."""
    data = data.to_dataset() if isinstance(data, xr.DataArray) else data
    _one_step(data, ["geometry"])
    columns = {name: array.squeeze().to_numpy() for name, array in data.data_vars.items()}
    frame = gpd.GeoDataFrame(
        columns, geometry=data["geometry"].values, crs=data["geometry"].attrs.get("crs")
    )
    frame.attrs["units"] = {name: data[name].attrs.get("units") for name in columns}
    return frame


def _one_step(data: Labeled, space: Collection[Hashable]) -> None:
    if extra := [dim for dim, size in data.sizes.items() if dim not in space and size > 1]:
        raise InputError(
            f"A map shows one step; select it along {listing(extra)} with .sel or .isel."
        )


def _thinned(data: Labeled, grid: Grid) -> Labeled:
    """No more of a raster than a figure can show, in memory."""
    space = grid.y.name, grid.x.name
    _one_step(data, [*space, *EXTRA_DIMS.values(), "realization"])
    stride = math.ceil(max(grid.shape) / _MOST_PIXELS)
    data = data.isel(dict.fromkeys(space, slice(stride // 2, None, stride)))
    return data.isel(realization=slice(_MOST_PANELS), missing_dims="ignore").compute()


def plot_result(
    data: Labeled | gpd.GeoDataFrame,
    layer: str | None,
    samples: object,
    border: object,
    ax: SomeAxes | None,
) -> Axes | AxesArray:
    """`samples` and `border` are refused unless they are geometries or None."""
    if isinstance(data, xr.DataArray) and "lag_x" in data.dims:
        return _variogram_map(data, ax)
    if several := by_variable(data, layer):
        return _plot_several(several, layer, samples, border, ax)
    data = data if isinstance(data, gpd.GeoDataFrame) else without_bounds(data)
    if not isinstance(data, gpd.GeoDataFrame) and further_dims(data):
        if not raster_dims(data):
            return _plot_along(data.squeeze().compute(), layer, ax)
        if _is_stack(data):
            return _plot_slices(data, layer, samples, border, ax)
    if not isinstance(data, gpd.GeoDataFrame) and "geometry" in data.dims and not raster_dims(data):
        data = _as_frame(data)
    if isinstance(data, gpd.GeoDataFrame):
        grid = None
        crs = as_wkt(data.crs)
        west, south, east, north = data.total_bounds
    else:
        grid = Grid.of(data)
        crs = grid.crs
        west, south, east, north = grid.bounds()
        data = _thinned(data, grid)
        grid = Grid.of(data) if grid.mesh else grid
    shown = _panels(data, layer)
    if is_single(ax):
        shown = shown[:1]
    shape = np.clip((east - west) / (north - south) if north > south else 1, 0.55, 1.7)
    axes = panels(ax, len(shown), 3.9 * shape + 1.9, 4.7)
    for ax, panel in zip(axes, shown, strict=True):
        if grid:
            artist = _draw_raster(ax, grid, panel, outlined=border is None)
        else:
            artist = _draw_geometries(ax, data, panel)
        _overlay(ax, samples, border, crs)
        frame_as_map(ax, panel.title, crs)
        colorbar(ax, artist, literal(panel.unit or ""), _extend(panel))
    return returned(axes)


def _is_stack(data: Labeled) -> bool:
    """Whether a raster was cut along one further axis."""
    dims = further_dims(data)
    return len(dims) == 1 and "axis" in data[dims[0]].attrs


def _plot_slices(
    data: Labeled, layer: str | None, samples: object, border: object, ax: SomeAxes | None
) -> Axes | AxesArray:
    """The first panel at a few levels or times, in the same colors."""
    (dim,) = further_dims(data)
    count = 1 if is_single(ax) else min(data.sizes[dim], _MOST_PANELS)
    picked = data.isel({dim: np.linspace(0, data.sizes[dim] - 1, count).round().astype(int)})
    grid = Grid.of(data)
    slices = [_thinned(picked.isel({dim: number}), grid) for number in range(count)]
    shown = [_panels(own, layer)[0] for own in slices]
    colors = shown[0].colors | {
        "vmin": min(panel.colors["vmin"] for panel in shown),
        "vmax": max(panel.colors["vmax"] for panel in shown),
    }
    axes = panels(ax, count, 4.4, 4.2)
    for own, panel, part in zip(axes, shown, slices, strict=True):
        panel = panel._replace(colors=colors)
        artist = _draw_raster(own, Grid.of(part) if grid.mesh else grid, panel, border is None)
        _overlay(own, samples, border, grid.crs)
        frame_as_map(own, f"{panel.title}, {dim} {level_name(part[dim].values[()])}", grid.crs)
        colorbar(own, artist, literal(panel.unit or ""), _extend(panel))
    return returned(axes)


def _plot_along(data: Labeled, layer: str | None, ax: SomeAxes | None) -> Axes | AxesArray:
    """A section or, of a few places, their profiles or series."""
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name="value" if data.name is None else data.name)
    name = _layers_to_show(data, layer)[0]
    whole = cast(xr.DataArray, _whole_layer(data, name).values)
    if is_few(whole):
        return plot_lines(whole, data.get("variance") if name == "prediction" else None, ax)
    shown = _panels(data, layer)[: 1 if is_single(ax) else None]
    if (extra := cast(xr.DataArray, shown[0].values).dims)[2:]:
        raise InputError(f"A section has two dimensions; select along one of {listing(extra)}.")
    axes = panels(ax, len(shown), 6.4, 3.8)
    for own, panel in zip(axes, shown, strict=True):
        artist = draw_section(own, cast(xr.DataArray, panel.values), panel.title, **panel.colors)
        colorbar(own, artist, literal(panel.unit or ""), _extend(panel))
    return returned(axes)


def _plot_several(
    parts: Mapping[str, Labeled | gpd.GeoDataFrame],
    layer: str | None,
    samples: object,
    border: object,
    ax: SomeAxes | None,
) -> Axes | AxesArray:
    """The first panel of each variable."""
    axes = panels(ax, len(parts), 4.6, 4.7)
    for own, (name, part) in zip(axes, parts.items(), strict=True):
        plot_result(part, layer, samples, border, own)
        words = own.get_title().replace("\n", " ")
        own.set_title(
            literal(
                words.replace("each variable", name)
                if "each variable" in words
                else f"{name}: {words}"
            )
        )
    return returned(axes)


def _draw_raster(ax: Axes, grid: Grid, panel: _Panel, outlined: bool) -> ScalarMappable:
    values = panel.values.transpose(..., grid.y.name, grid.x.name).to_numpy().astype(float)
    values = values.reshape(values.shape[-2:])
    if grid.mesh:
        return _draw_mesh(ax, grid.mesh, values, panel)
    if grid.y.step > 0:
        values = np.flipud(values)
    if grid.x.step < 0:
        values = np.fliplr(values)
    west, south, east, north = grid.bounds()
    extent = (west, east, south, north)
    image = ax.imshow(values, extent=extent, interpolation="nearest", **panel.colors)
    empty = np.isnan(values)
    if outlined and empty.any() and not empty.all():
        ax.contour(empty, [0.5], colors=INK, linewidths=0.6, extent=extent, origin="upper")
    return image


def _draw_mesh(ax: Axes, mesh: Mesh, values: Array, panel: _Panel) -> ScalarMappable:
    x, y = mesh.centers
    x = unwrap(x, mesh.crs, mesh.middle)
    torn = max(np.abs(np.diff(x, axis=axis)).max(initial=0) for axis in (0, 1)) > 2 * pole_of(
        mesh.crs
    )
    if torn or np.isnan(x + y).any():  # then neighbors in the array are none on the map
        return ax.scatter(
            x, y, max(4e4 / x.size, 0.5), values, marker="s", linewidths=0, **panel.colors
        )
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # that centers bend
        return ax.pcolormesh(x, y, values, shading="nearest", rasterized=True, **panel.colors)


def _draw_geometries(ax: Axes, frame: gpd.GeoDataFrame, panel: _Panel) -> ScalarMappable:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    colors = panel.colors
    shapes = gpd.GeoDataFrame({"value": panel.values.to_numpy()}, geometry=frame.geometry.array)
    shapes.plot("value", ax=ax, aspect=None, **colors)
    return ScalarMappable(Normalize(colors["vmin"], colors["vmax"]), colors["cmap"])


def _in_crs(shapes: object, crs: Wkt) -> gpd.GeoSeries:
    if not isinstance(shapes, gpd.GeoDataFrame | gpd.GeoSeries | shapely.Geometry):
        raise InputError(f"samples and border are geometries here, not {type(shapes).__name__}.")
    series = gpd.GeoSeries(getattr(shapes, "geometry", shapes))
    return series.to_crs(crs) if crs and series.crs else series


def _overlay(ax: Axes, samples: object, border: object, crs: Wkt) -> None:
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    if border is not None:
        _in_crs(border, crs).boundary.plot(ax=ax, color=INK, linewidth=0.8, aspect=None)
    if samples is not None:
        x, y = shapely.get_coordinates(_in_crs(samples, crs).array).T
        size = np.clip(1500 / max(len(x), 1), 0.3, 9)
        ax.scatter(
            x,
            y,
            size,
            color="black",
            edgecolor="white",
            linewidth=size / 25,
            rasterized=len(x) > 5000,
        )
    ax.set(**limits)
