"""Several variables' results as one: along a leading dimension, or as columns."""

from collections.abc import Hashable, Mapping
from typing import cast

import geopandas as gpd
import numpy as np
import xarray as xr

from xkrige.analysis.prediction import Result
from xkrige.execution.results import EXTRA_DIMS, OTHER_VARIABLE, VARIABLE


def _merged(attrs: Mapping[str, Mapping[Hashable, object]]) -> dict[Hashable, object]:
    """What differs is listed by variable."""
    merged: dict[Hashable, object] = {}
    for key in dict.fromkeys(key for own in attrs.values() for key in own):
        values = {name: own.get(key) for name, own in attrs.items()}
        alike = len(set(map(str, values.values()))) == 1
        listed = "; ".join(
            f"{name}: {value}" for name, value in values.items() if value is not None
        )
        merged[key] = next(iter(values.values())) if alike else listed
    return merged


def _layer(layers: Mapping[str, xr.DataArray]) -> xr.Variable:
    """With a unit for each variable, if they differ."""
    first = next(iter(layers.values()))
    joined = xr.Variable.concat([own.variable for own in layers.values()], VARIABLE)
    joined.attrs = _merged({name: own.attrs for name, own in layers.items()})
    name, words = next(iter(layers)), str(first.attrs.get("long_name"))
    joined.attrs["long_name"] = words.replace(name, "each variable") if name in words else words
    if len({own.attrs.get("units") for own in layers.values()}) > 1:
        del joined.attrs["units"]
        joined.attrs |= {
            f"units_{n}": own.attrs["units"] for n, own in layers.items() if "units" in own.attrs
        }
    joined.encoding = first.encoding
    return joined


def _as_columns(frames: Mapping[str, gpd.GeoDataFrame]) -> gpd.GeoDataFrame:
    first, columns = next(iter(frames.values())), {}
    units: dict[str, str] = {}
    for column in first.columns.drop(first.geometry.name):
        layer = next((each for each in EXTRA_DIMS if column.startswith(f"{each}_")), column)
        for name, frame in frames.items():
            label = f"{layer}_{name}{column.removeprefix(layer)}"
            columns[label] = frame[column].to_numpy()
            units |= {label: frame.attrs["units"][column]} if column in frame.attrs["units"] else {}
    result = gpd.GeoDataFrame(columns, index=first.index, geometry=first.geometry.array)
    result.attrs = _merged({name: frame.attrs for name, frame in frames.items()}) | {"units": units}
    return result


def stacked(results: Mapping[str, Result]) -> Result:
    first = next(iter(results.values()))
    if isinstance(first, gpd.GeoDataFrame):
        return _as_columns(results)
    results = _aligned(results)
    first = next(iter(results.values()))
    layers = {
        layer: _layer({n: own[layer] for n, own in results.items()}) for layer in first.data_vars
    }
    attrs = _merged({name: own.attrs for name, own in results.items()})
    return xr.Dataset(layers, first.coords, attrs).assign_coords(
        {VARIABLE: np.array(list(results))}
    )


def _aligned(results: Mapping[str, Result]) -> dict[str, xr.Dataset]:
    """In a long table, a variable may have no value in some step."""
    return dict(zip(results, xr.align(*results.values(), join="outer", copy=False), strict=True))


def stacked_fields(fields: Mapping[str, xr.DataArray]) -> xr.DataArray:
    whole = cast(
        xr.Dataset, stacked({n: own.rename("simulation").to_dataset() for n, own in fields.items()})
    )
    return whole["simulation"]


def with_covariances(result: Result, pairs: Mapping[tuple[str, str], Result]) -> Result:
    if isinstance(result, gpd.GeoDataFrame):
        for (one, other), own in pairs.items():
            result.insert(
                result.shape[1] - 1, f"covariance_{one}_{other}", own["covariance"].to_numpy()
            )
        return result
    names = result[VARIABLE].values.tolist()

    def entry(one: str, other: str) -> xr.Variable:
        if one == other:
            return result["variance"].variable[names.index(one)]
        return pairs[(one, other) if (one, other) in pairs else (other, one)]["covariance"].variable

    rows = [xr.Variable.concat([entry(a, b) for b in names], OTHER_VARIABLE) for a in names]
    matrix = xr.Variable.concat(rows, VARIABLE)
    kept = {k: v for k, v in result["variance"].attrs.items() if k == "grid_mapping"}
    matrix.attrs = {"long_name": "covariance of the cokriging errors", **kept}
    matrix.encoding = result["variance"].encoding
    return result.assign(covariance=matrix).assign_coords({OTHER_VARIABLE: np.array(names)})
