"""The samples, with their labels and covariate rasters, as an entry and back."""

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr

from xkrige.analysis.saving.entries import Entry, expect
from xkrige.compiled.jit import Array
from xkrige.errors import check_number
from xkrige.geo.crs import Frame, Wkt, as_wkt, check_latitudes, parsed
from xkrige.geo.grid import Axis, Grid
from xkrige.geo.mesh import Mesh
from xkrige.geo.rasters import Raster
from xkrige.io.label_encoding import (
    decode_array,
    decode_index,
    decode_label,
    encode_array,
    encode_index,
    encode_label,
)
from xkrige.samples.arrangement import Samples, arrange
from xkrige.samples.axes import KEPT_ATTRS
from xkrige.samples.axes import Axis as FurtherAxis
from xkrige.samples.clock import Clock
from xkrige.samples.long_table import Source, Steps

_ROWS = {"x": "f", "y": "f", "values": "f", "error": "f", "step": "i", "position": "i"}
_NEVER_NEGATIVE = "error", "step", "position"
_ENCODING = "units", "calendar", "_FillValue"
_MOST_STEPS = 1_000_000


def _decode_crs(text: str | None) -> Wkt:
    return None if text is None else as_wkt(parsed(text))  # WKT alone: other forms can name files


def encode_raster(raster: Raster) -> Entry:
    x, y, mesh = raster.grid.x, raster.grid.y, raster.grid.mesh
    return {
        "x": (x.first, x.step, x.size),
        "y": (y.first, y.step, y.size),
        "crs": raster.grid.crs,
        "mesh": mesh and [mesh.x, mesh.y],
        "labels": [[encode_label(dim), encode_array(own)] for dim, own in raster.labels.items()],
        "values": encode_array(cast(Array, raster.values)),  # a lazy one stays so until written
    }


def decode_raster(entry: Entry) -> Raster:
    def axis(name: str) -> Axis:
        first, step, size = entry[name]
        return Axis(name, check_number(name, first), check_number(name, step), int(size))

    grid = Grid(axis("x"), axis("y"), _decode_crs(entry["crs"]))
    if entry.get("mesh"):
        x, y = entry["mesh"]
        expect(x.ndim == y.ndim == 2 and x.dtype == y.dtype == float, "a covariate's grid")
        grid = Grid.on_mesh(Mesh(x, y, grid.crs), "x", "y")
    values = decode_array(entry["values"])
    labels = {decode_label(dim): decode_array(own) for dim, own in entry.get("labels", [])}
    shape = *map(len, labels.values()), *grid.shape
    whole = values.shape == shape and values.size and grid.x.step and grid.y.step
    expect(whole, "a covariate's grid")
    return Raster(grid, values, labels=labels)


def _encode_steps(steps: Steps) -> Entry:
    coords = [
        {
            "name": encode_label(name),
            "dims": encode_label(variable.dims),
            "values": encode_array(variable.values),
            "attrs": [[str(key), encode_label(value)] for key, value in variable.attrs.items()],
            "encoding": variable.encoding,
        }
        for name, variable in steps.coords.items()
    ]
    return {"sizes": encode_label(list(steps.sizes.items())), "coords": coords}


def _decode_steps(entry: Entry) -> Steps:
    sizes = {decode_label(dim): size for dim, size in entry["sizes"]}
    coords = {}
    for each in entry["coords"]:
        attrs = {key: decode_label(value) for key, value in each["attrs"]}
        dims = [decode_label(dim) for dim in each["dims"]]
        encoding = {k: v for k, v in each.get("encoding", {}).items() if k in _ENCODING}
        variable = xr.Variable(dims, decode_array(each["values"]), attrs, encoding)
        fitting = (sizes.get(dim, 2) == size for dim, size in variable.sizes.items())  # 2 of bounds
        expect(all(fitting), "the steps")
        coords[decode_label(each["name"])] = variable
    return Steps(sizes, coords)


def _encode_axis(axis: FurtherAxis) -> Entry:
    clock = axis.clock.kind, axis.clock.zone
    return {**vars(axis), "clock": clock, "attrs": dict(axis.attrs)}


def _decode_axis(entry: Entry, columns: dict[str, Array]) -> FurtherAxis:
    own, name, clock = entry["own"], entry["name"], Clock(*entry["clock"])
    expect(
        own.dtype == float and own.ndim == 1 and own.size and (np.diff(own) > 0).all(), "an axis"
    )
    expect(columns[name].dtype == float and np.isin(columns[name], own).all(), "an axis")
    expect(np.isfinite(own).all() and len(entry["columns"]) <= 2, "an axis")
    clock.days(clock.labels(own[:1]), "an axis")
    if clock.zone is not None:
        pd.Timestamp(0, tz=str(clock.zone))
    attrs = {key: str(value) for key, value in entry["attrs"].items() if key in KEPT_ATTRS}
    return FurtherAxis(entry["role"], name, tuple(map(str, entry["columns"])), clock, attrs, own)


def encode_samples(samples: Samples) -> Entry:
    source = samples.source
    return {
        "name": source.name,
        "units": source.units,
        "crs": source.crs,
        "index": encode_index(source.index),
        **{name: getattr(source, name) for name in _ROWS},
        "columns": [[name, encode_array(column)] for name, column in source.columns.items()],
        "steps": _encode_steps(source.steps),
        "axes": list(map(_encode_axis, source.axes)),
        "trend": samples.trend.text,
        "censored": None if source.censored is None else np.flatnonzero(source.censored),
        "bilinear": source.bilinear,
        "covariates": [
            {"name": name, **encode_raster(raster)} for name, raster in samples.covariates.items()
        ],
    }


def decode_samples(entry: Entry, frame: Frame | None = None) -> Samples:
    steps = _decode_steps(entry["steps"])
    index = decode_index(entry["index"])
    columns = {str(name): decode_array(column) for name, column in entry["columns"]}
    rows = {name: entry[name] for name in _ROWS}
    shape = (len(entry["x"]),)
    for name, array in rows.items():
        expect(array.dtype.kind == _ROWS[name] and array.itemsize == 8, name)
        expect(array.shape == shape and array.size and np.abs(array).max() < 1e150, name)
        expect(name not in _NEVER_NEGATIVE or array.min() >= 0, name)
    expect(rows["step"].max() < len(steps) <= _MOST_STEPS, "the rows")
    expect(rows["position"].max() < len(index), "the rows")
    expect(all(column.shape == shape for column in columns.values()), "a covariate")
    units = str(entry["units"]) if entry["units"] else None
    crs = _decode_crs(entry["crs"])
    bilinear = tuple(map(str, entry.get("bilinear", ())))
    source = Source(
        str(entry["name"]), units, crs, steps, index, columns=columns, bilinear=bilinear, **rows
    )
    axes = tuple(_decode_axis(each, columns) for each in entry.get("axes", []))
    roles = [axis.role for axis in axes]
    expect(roles == [role for role in ("vertical", "time") if role in roles], "the axes")
    source = replace(source, axes=axes)
    if entry.get("censored") is not None:
        source = replace(source, censored=np.isin(np.arange(len(source.x)), entry["censored"]))
    check_latitudes(source.y, source.crs, "the samples")
    rasters = {each["name"]: decode_raster(each) for each in entry["covariates"]}
    return arrange(source, entry["trend"], rasters, None, frame)
