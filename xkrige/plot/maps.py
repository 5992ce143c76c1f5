"""Maps of results."""

from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr

from xkrige.errors import InputError, check_choice, listing
from xkrige.execution.results import EXTRA_DIMS, level_name
from xkrige.geo.crs import Wkt, as_wkt, distance_unit, is_geographic
from xkrige.geo.grid import Grid, raster_dims
from xkrige.plot.style import INK, as_map, colorbar, literal, panels, returned

_MOST_PIXELS = 2_000  # along a side; a larger raster is shown with every n-th cell
_MOST_PANELS = 4


class _Panel(NamedTuple):
    title: str
    values: Any
    unit: str | None
    style: dict[str, Any]


def frame_as_map(ax: Any, title: str, crs: Wkt) -> None:
    latitude = float(np.mean(ax.get_ylim())) if is_geographic(crs) else None
    as_map(ax, title, distance_unit(crs), latitude)


def _color_limits(values: Any) -> dict[str, float]:
    """All values, unless a few extremes would take up most of the colors."""
    if np.isnan(values).all():
        return {"vmin": 0, "vmax": 1}
    lowest, low, high, highest = np.nanpercentile(values, [0, 2, 98, 100])
    reach = (high - low) / 3 or np.inf
    return {
        "vmin": low if lowest < low - reach else lowest,
        "vmax": high if highest > high + reach else highest,
    }


def _panels(data: Any, layer: str | None) -> list[_Panel]:
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name="value" if data.name is None else data.name)
    is_frame = isinstance(data, gpd.GeoDataFrame)
    names = list(data.select_dtypes("number")) if is_frame else [n for n in data if data[n].ndim]
    units = (
        data.attrs.get("units", {}) if is_frame else {n: data[n].attrs.get("units") for n in names}
    )
    names += ["standard_error"] * ("variance" in names)
    if layer is not None:
        check_choice("layer", layer, names)
    usual = [name for name in ("prediction", "standard_error") if name in names]
    found = []
    for name in [layer] if layer else usual or [name for name in names if name != "corrected"]:
        values = np.sqrt(data["variance"]) if name == "standard_error" else data[name]
        unit = units.get("prediction" if name == "standard_error" else name)
        title = str(name).replace("_", " ")
        title = (
            title if is_frame or name == "standard_error" else values.attrs.get("long_name", title)
        )
        style: dict[str, Any] = {
            "cmap": "YlOrBr" if name in ("standard_error", "variance") else "viridis"
        }
        if str(name).startswith(("exceedance", "class_probability")):
            style, unit = {"cmap": "magma_r", "vmin": 0, "vmax": 1}, "probability"
        else:
            style |= _color_limits(np.asarray(values, float))
        extra = EXTRA_DIMS.get(name, "realization")
        if is_frame or extra not in values.dims:
            found.append(_Panel(title, values, unit, style))
            continue
        for level in values[extra].values[:_MOST_PANELS]:
            heading = f"{extra} {level_name(level)}"
            found.append(_Panel(heading, values.sel({extra: level}), unit, style))
    if not found:
        raise InputError("There is no numeric layer to draw.")
    return found[:_MOST_PANELS]


def _variogram_map(data: xr.DataArray, ax: Any) -> Any:
    (ax,), unit = panels(ax, 1, 5.4, 4.4), data["lag_x"].attrs.get("units")
    mesh = ax.pcolormesh(
        data["lag_x"], data["lag_y"], data.transpose("lag_y", "lag_x"), cmap="viridis"
    )
    as_map(ax, str(data.attrs.get("long_name", "")), unit, None)
    ax.set(xlabel="lag east" + ax.get_xlabel()[1:], ylabel="lag north" + ax.get_ylabel()[1:])
    colorbar(ax, mesh, "semivariance")
    return ax


def _as_frame(data: xr.Dataset | xr.DataArray) -> gpd.GeoDataFrame:
    """One step of a series over geometries."""
    data = data.to_dataset() if isinstance(data, xr.DataArray) else data
    _one_step(data, ["geometry"])
    columns = {name: array.squeeze().to_numpy() for name, array in data.data_vars.items()}
    frame = gpd.GeoDataFrame(
        columns, geometry=data["geometry"].values, crs=data["geometry"].attrs.get("crs")
    )
    frame.attrs["units"] = {name: data[name].attrs.get("units") for name in columns}
    return frame


def _one_step(data: Any, space: Any) -> None:
    if extra := [dim for dim, size in data.sizes.items() if dim not in space and size > 1]:
        raise InputError(
            f"A map shows one step; select it along {listing(extra)} with .sel or .isel."
        )


def plot_result(data: Any, layer: str | None, samples: Any, border: Any, ax: Any) -> Any:
    grid = None
    if not isinstance(data, gpd.GeoDataFrame):
        if isinstance(data, xr.DataArray) and "lag_x" in data.dims:
            return _variogram_map(data, ax)
        if "geometry" in data.dims and not raster_dims(data):
            data = _as_frame(data)
    if isinstance(data, gpd.GeoDataFrame):
        crs, (west, south, east, north) = as_wkt(data.crs), data.total_bounds
    else:
        whole = Grid.of(data)
        space, stride = (whole.y.name, whole.x.name), -(-max(whole.shape) // _MOST_PIXELS)
        _one_step(data, [*space, *EXTRA_DIMS.values(), "realization"])
        data = data.isel(dict.fromkeys(space, slice(stride // 2, None, stride)))
        data = data.isel(realization=slice(_MOST_PANELS), missing_dims="ignore").compute()
        grid, crs, (west, south, east, north) = whole, whole.crs, whole.bounds()
    shown = _panels(data, layer)[: 1 if hasattr(ax, "plot") else None]
    shape = np.clip((east - west) / (north - south) if north > south else 1, 0.55, 1.7)
    axes = panels(ax, len(shown), 3.9 * shape + 1.9, 4.7)
    for ax, panel in zip(axes, shown, strict=True):
        if grid:
            values = panel.values.transpose(..., *space).to_numpy().astype(float)
            values = values.reshape(values.shape[-2:])[
                :: 1 if grid.y.step < 0 else -1, :: 1 if grid.x.step > 0 else -1
            ]
            artist = ax.imshow(
                values, extent=(west, east, south, north), interpolation="nearest", **panel.style
            )
            if border is None and np.isnan(values).any() and not np.isnan(values).all():
                ax.contour(
                    np.isnan(values),
                    [0.5],
                    colors=INK,
                    linewidths=0.6,
                    extent=(west, east, south, north),
                    origin="upper",
                )
        else:
            artist = _draw_geometries(ax, data, panel)
        _overlay(ax, samples, border, crs)
        frame_as_map(ax, panel.title, crs)
        beyond = bool((panel.values < panel.style["vmin"]).any()) + 2 * bool(
            (panel.values > panel.style["vmax"]).any()
        )
        colorbar(ax, artist, literal(panel.unit or ""), ("neither", "min", "max", "both")[beyond])
    return returned(axes)


def _draw_geometries(ax: Any, frame: gpd.GeoDataFrame, panel: _Panel) -> Any:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    style = panel.style
    gpd.GeoDataFrame({"value": panel.values.to_numpy()}, geometry=frame.geometry.array).plot(
        "value", ax=ax, aspect=None, **style
    )
    return ScalarMappable(Normalize(style["vmin"], style["vmax"]), style["cmap"])


def _overlay(ax: Any, samples: Any, border: Any, crs: Wkt) -> None:
    def located(shapes: Any) -> gpd.GeoSeries:
        if not isinstance(shapes, gpd.GeoDataFrame | gpd.GeoSeries | shapely.Geometry):
            raise InputError(
                f"samples and border are geometries here, not {type(shapes).__name__}."
            )
        series = gpd.GeoSeries(getattr(shapes, "geometry", shapes))
        return series.to_crs(crs) if crs and series.crs else series

    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    if border is not None:
        located(border).boundary.plot(ax=ax, color=INK, linewidth=0.8, aspect=None)
    if samples is not None:
        x, y = shapely.get_coordinates(located(samples).array).T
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
