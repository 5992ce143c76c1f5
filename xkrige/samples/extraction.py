"""Reading the samples of a GeoDataFrame, of stations or of a raster."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, listing, suggestion, warn
from xkrige.geo.cf.coordinates import Labeled, raster_dims
from xkrige.geo.cf.geometries import station_geometries
from xkrige.geo.cf.placement import place_stations
from xkrige.geo.cf.units import spelled, without_pint
from xkrige.geo.cf.values import decoded
from xkrige.geo.crs import Wkt, as_wkt, check_latitudes, place_numbers
from xkrige.geo.grid import Grid
from xkrige.geo.rasters import variable_of
from xkrige.samples.axes import Axis, axis_columns, read_axis
from xkrige.samples.long_table import Source, Steps
from xkrige.samples.nodata_codes import nodata_codes
from xkrige.samples.selection import Name, Selection

Data: TypeAlias = gpd.GeoDataFrame | Labeled
_NUMERIC_OBJECTS = "floating", "integer", "mixed-integer-float", "decimal"


def column_names(data: Data) -> list[str]:
    if isinstance(data, pd.DataFrame):
        return [str(name) for name in data.columns if name != data.active_geometry_name]
    return [str(name) for name in (data.variables if isinstance(data, xr.Dataset) else data.coords)]


def attributes_of(data: Data, selection: Selection) -> pd.DataFrame:
    """What else the data say of each row or station."""
    if isinstance(data, pd.DataFrame):
        return pd.DataFrame(data.drop(columns=data.active_geometry_name))
    array = array_of(data, selection.value)
    if raster_dims(array):
        return pd.DataFrame()
    dim = _stations(array)[0]
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
    names = [name for name, own in variables.items() if own.dims == (dim,)]
    return pd.DataFrame({name: without_pint(data[name]).values for name in names})


def read_source(data: Data, selection: Selection, columns: Sequence[str], numeric: bool) -> Source:
    """The values, and `columns` beside them. Without `numeric`, the values may be classes."""
    value, by, error_variance = selection.value, selection.by, selection.error_variance
    wanted = [*columns, error_variance] if isinstance(error_variance, str) else columns
    flags = _censoring_column(data, selection) if numeric else None
    wanted = [*wanted, flags] if flags else wanted
    if isinstance(data, pd.DataFrame):
        source = _with_axes(_from_frame(data, value, wanted, by), data, selection)
    elif by is not None:
        raise InputError("by= splits a long table; in xarray data the dimensions are the steps.")
    else:
        source = _from_array(data, selection, wanted)
    source = source.without(np.isnan(source.x + source.y), "geometry")
    source = source.without(source.step < 0, f"value of {by!r}")
    for axis in source.axes:
        source = source.without(np.isnan(source.columns[axis.name]), f"value of {axis.name!r}")
    source = source.without(pd.isna(source.values), f"value of {source.name!r}")
    if not np.isfinite(source.x + source.y).all():
        rows = source.rows(np.isinf(source.x + source.y))
        raise InputError(f"The coordinates are infinite in rows {rows}; check their CRS.")
    check_latitudes(source.y, source.crs, "the samples")
    if numeric:
        source = replace(source, values=_numbers(source, source.values, source.name))
        if (coded := nodata_codes(source.values)).any():
            warn(
                f"{source.name!r} is {source.values[coded][0]:g} in rows {source.rows(coded)}, "
                "which looks like a code for no data but is used as a value. If it is one, set it "
                "to NaN."
            )
    if isinstance(error_variance, str):
        error = _numbers(source, source.columns[error_variance], error_variance)
        if not (error >= 0).all():
            raise InputError(
                f"The error variance {error_variance!r} is negative or missing in rows "
                f"{source.rows(~(error >= 0))}; give each sample one, 0 if it is exact."
            )
    else:
        error = np.full(len(source.x), error_variance)
    censored = _censored(source, flags) if flags else None
    kept = {name: source.columns[name] for name in [*columns, *(a.name for a in source.axes)]}
    return replace(source, error=error, columns=kept, censored=censored)


def censoring_name(value: object) -> str:
    """Of the column that says where another holds limits."""
    return f"{value}_censored"


def _censoring_column(data: Data, selection: Selection) -> str | None:
    if selection.censored is not None:
        return selection.censored or None
    name = censoring_name(data.name if isinstance(data, xr.DataArray) else selection.value)
    return name if name in column_names(data) and data[name].dtype.kind == "b" else None


def _censored(source: Source, name: str) -> Array | None:
    flags = source.columns[name]
    if (unclear := ~pd.Series(flags).isin([0, 1]).to_numpy()).any():
        raise InputError(
            f"{name!r} says which values are limits, so it must be True or False, but is not in "
            f"rows {source.rows(unclear)}."
        )
    if flags.all():
        raise InputError(f"Every value is censored, by {name!r}; some must have been measured.")
    return flags.astype(bool) if flags.any() else None


def _numbers(source: Source, values: Array, name: str) -> Array:
    if values.dtype == object:
        text = np.array(
            [not isinstance(v, int | float | np.number) and v is not None for v in values]
        )
        if text.any() and pd.isna(converted := pd.to_numeric(values[text], errors="coerce")).any():
            text[text] = pd.isna(converted)
            raise InputError(
                f"{name!r} must hold numbers, but has {listing(pd.unique(values[text]), 3)} in rows"
                f" {source.rows(text)}. Replace them (read_points has below_detection= for values "
                "such as <0.5), or for classes use fit_indicator."
            )
    values = values.astype(float)
    if np.isinf(values).any():
        raise InputError(
            f"{name!r} is infinite in rows {source.rows(np.isinf(values))}; correct or remove them."
        )
    return values


def plain_values(column: pd.Series | Array, name: Hashable) -> Array:
    """A column as floats with NaN or, if it holds text or classes, objects with None."""
    series = pd.Series(column, copy=False)
    if hasattr(series.dtype, "units"):
        series = series.pint.magnitude
    if series.dtype.kind in "biuf":
        return series.to_numpy(float, na_value=np.nan)
    if series.dtype.kind in "mMc":
        raise InputError(f"{name!r} holds {series.dtype} values; convert them to real numbers.")
    values = series.astype(object).to_numpy(object, copy=True, na_value=None)
    numeric = pd.api.types.infer_dtype(values) in _NUMERIC_OBJECTS
    return values.astype(float) if numeric and series.dtype == object else values


def _check_name(name: object, known: Sequence[Hashable], kind: str) -> None:
    if not isinstance(name, Hashable) or name not in known:
        problem = (
            f"Name the {kind} to krige" if name is None else f"There is no {kind} {name!r:.60}"
        )
        raise InputError(f"{problem}.{suggestion(name, known)} There are {listing(known, 20)}.")


def geometries_of(frame: gpd.GeoDataFrame | gpd.GeoSeries, what: str) -> Array:
    if isinstance(frame, pd.DataFrame) and frame.active_geometry_name not in frame:
        raise InputError(
            f"There is no active geometry on {what}; choose one with .set_geometry(...)."
        )
    return np.asarray(frame.geometry.array)


def point_coordinates(geometries: Array, what: str = "Samples") -> tuple[Array, Array]:
    kinds = shapely.get_type_id(geometries)
    if (kinds == shapely.GeometryType.POINT).all():
        coordinates = shapely.get_coordinates(geometries)
        if len(coordinates) == len(geometries):  # none is empty
            return coordinates[:, 0], coordinates[:, 1]
    present = (kinds >= 0) & ~shapely.is_empty(geometries)
    lone = (kinds == shapely.GeometryType.MULTIPOINT) & (
        shapely.get_num_geometries(geometries) == 1
    )
    if (wrong := present & (kinds != shapely.GeometryType.POINT) & ~lone).any():
        raise InputError(
            f"{what} must be points, but {wrong.sum():,} of them are of the type "
            f"{geometries[wrong][0].geom_type}. To use their centroids: "
            "data.set_geometry(data.centroid)."
        )
    coordinates = np.full((len(geometries), 2), np.nan)
    coordinates[present] = shapely.get_coordinates(geometries[present])
    return coordinates[:, 0], coordinates[:, 1]


def has_heights(frame: gpd.GeoDataFrame) -> bool:
    """Whether the name "z" stands for the geometries' own z."""
    return "z" not in frame and bool(frame.geometry.has_z.any())


def heights_of(geometries: Array) -> Array:
    return shapely.get_z(shapely.get_geometry(np.asarray(geometries), 0))


def _along(source: Source, axis: Axis, numbers: list[Array]) -> Source:
    columns = {**source.columns, axis.name: np.mean(numbers, axis=0)}
    source = replace(source, axes=(*source.axes, axis), columns=columns)
    return replace(source, thickness=np.abs(numbers[1] - numbers[0])) if numbers[1:] else source


def _with_axes(source: Source, frame: gpd.GeoDataFrame, selection: Selection) -> Source:
    units = frame.attrs.get("units")
    for role, names in axis_columns(selection).items():
        for name in names:
            _check_name(name, column_names(frame), "column")
        values = [
            frame[name] if role == "time" else plain_values(frame[name], name) for name in names
        ]
        if not names and not frame.geometry.has_z.any():
            raise InputError(
                "vertical=True takes the points' own z, and they have none. Name the column that "
                'holds the heights, as in vertical="depth".'
            )
        attrs = {"units": units.get(names[0])} if names and isinstance(units, Mapping) else {}
        axis, numbers = read_axis(role, names, values or [heights_of(frame.geometry.array)], attrs)
        source = _along(source, axis, numbers)
    if not selection.vertical and frame.geometry.has_z.any() and selection.value in frame:
        _warn_of_heights(source, heights_of(frame.geometry.array))
    return source


def _warn_of_heights(source: Source, heights: Array) -> None:
    table = pd.DataFrame(np.column_stack([source.x, source.y, source.step, *source.further()]))
    distinct = table.assign(z=heights).dropna().drop_duplicates()
    stacked = distinct.index[distinct.duplicated(list(table), keep=False)].to_numpy()
    if len(stacked):
        warn(
            f"{len(stacked):,} samples differ only in their z (rows {source.rows(stacked)}), which "
            "is ignored. To krige in 3-D, give vertical=True."
        )


def _from_frame(
    frame: gpd.GeoDataFrame, value: Name | None, columns: Sequence[str], by: Name | None
) -> Source:
    x, y = point_coordinates(geometries_of(frame, "the samples"))
    if "z" in (value, by, *columns) and has_heights(frame):
        frame = frame.assign(z=heights_of(frame.geometry.array))
    known = [name for name in frame.columns if name != frame.active_geometry_name]
    for name in [value, *columns] if by is None else [value, *columns, by]:
        _check_name(name, known, "column")
        if known.count(name) > 1:
            raise InputError(f"Several columns are named {name!r}; rename all but one.")
    if not len(frame):
        raise InputError("There are no samples: the table is empty.")
    step, steps = np.zeros(len(frame), int), Steps()
    if by is not None:
        step, labels = pd.factorize(frame[by], sort=True)
        steps = Steps({by: len(labels)}, {by: xr.Variable([by], _step_labels(labels))})
    units = frame.attrs.get("units")
    if hasattr(frame[value].dtype, "units"):  # of pint-pandas
        units = spelled(frame[value].dtype.units)
    return Source(
        name=str(value),
        units=units.get(value) if isinstance(units, Mapping) else units,
        crs=as_wkt(frame.crs),
        steps=steps,
        index=frame.index,
        x=x,
        y=y,
        values=plain_values(frame[value], value),
        error=np.zeros(len(frame)),
        step=step,
        position=np.arange(len(frame)),
        columns={name: plain_values(frame[name], name) for name in columns},
    )


def _step_labels(labels: pd.Index) -> Array:
    """Labels in a form that NetCDF and Zarr take. Times with a zone become UTC, but a midnight
    stays the date that it is."""
    labels = pd.Index(list(labels))
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if isinstance(labels, pd.DatetimeIndex) and labels.is_normalized:
        labels = labels.tz_localize(None)
    if labels.inferred_type in ("date", "datetime", "datetime64"):
        return pd.to_datetime(labels, utc=True).tz_localize(None).to_numpy()
    return labels.to_numpy() if labels.dtype.kind in "biufm" else np.array([*map(str, labels)])


def array_of(data: Labeled, value: Name | None) -> xr.DataArray:
    """The variable to krige; a Dataset's only one needs no name."""
    if isinstance(data, xr.Dataset):
        known = [name for name in data.data_vars if data[name].ndim]
        name = known[0] if value is None and len(known) == 1 else value
        _check_name(name, known, "variable")
        return variable_of(data, name)
    if value is not None and value != data.name:
        raise InputError(f"A DataArray is its own value; leave out {value!r:.60}.")
    return data


def _stations(array: xr.DataArray) -> tuple[Hashable, Array, Array, Wkt]:
    if found := station_geometries(array):
        dim, geometries, crs = found
        return dim, *point_coordinates(geometries), crs
    place = place_stations(array)
    if place is None:
        raise InputError(
            "No places were found. Stations need x and y (or lon and lat) coordinates, or shapely "
            "points, along one dimension; a raster needs x and y dimensions, or 2-D longitudes and "
            f"latitudes. There are the coordinates {listing(array.coords) or 'none'}."
        )
    return place.pair.dims[0], place.x.astype(float), place.y.astype(float), place.crs


def _axis_variables(
    data: Labeled, array: xr.DataArray, names: tuple[str, ...]
) -> list[xr.DataArray]:
    if not names:
        raise InputError(
            "vertical=True takes the z of a GeoDataFrame's points. Name the coordinate, as in "
            'vertical="depth".'
        )
    for name in names:
        if name in array.dims and name not in array.coords:
            raise InputError(
                f"The dimension {name!r} has no coordinate to place it by; assign one."
            )
        _check_name(name, column_names(data), "coordinate")
    return [data[name] if data[name].dtype.kind in "mMO" else decoded(data[name]) for name in names]


def _from_array(data: Labeled, selection: Selection, columns: Sequence[str]) -> Source:
    array, grid = decoded(array_of(data, selection.value)), None
    if raster_dims(array):
        grid = Grid.of(array)
        space = [grid.y.name, grid.x.name]
        x, y = (a.ravel() for a in grid.centers())
        crs, index = grid.crs, pd.RangeIndex(len(x), name="cell")
        array = without_lone_band(array)
    else:
        dim, x, y, crs = _stations(array)
        space, index = [dim], array.get_index(dim)
        if index.dtype.kind == "O" and len(index) and shapely.is_geometry(index[0]):
            index = pd.RangeIndex(len(x), name=dim)
    named = axis_columns(selection)
    further = {role: _axis_variables(data, array, names) for role, names in named.items()}
    crossed = {dim for own in further.values() for variable in own for dim in variable.dims}
    along = [dim for dim in array.dims if dim in crossed and dim not in space]
    steps = Steps.of(
        array.drop_vars([n for own in named.values() for n in own], errors="ignore"),
        [*along, *space],
        data,
    )

    def flat(variable: xr.DataArray) -> Array:
        variable = decoded(variable).variable.squeeze(
            [dim for dim in variable.dims if dim not in array.dims and variable.sizes[dim] == 1]
        )
        if extra := set(variable.dims) - set(array.dims):
            raise InputError(f"A column has the dimension {listing(extra)}, which the values lack.")
        spread = variable.set_dims(dict(array.sizes)).transpose(*steps.sizes, *along, *space)
        return plain_values(spread.to_numpy().ravel(), array.name)

    for name in columns:
        _check_name(name, column_names(data), "variable")
    values = flat(array)
    # Gaps are what rasters and series are expected to have; a lone missing station is reported.
    rows = np.arange(len(values)) if array.ndim == 1 else np.flatnonzero(~pd.isna(values))
    if not len(rows):
        raise InputError("There are no samples: every value is missing.")
    slab, position = np.divmod(rows, len(x))
    if grid and grid.may_repeat_places:
        # Cells at one place that agree are one sample, and no duplicates to be warned of.
        table = {"slab": slab, "place": place_numbers(x, y, crs)[position], "value": values[rows]}
        kept = ~pd.DataFrame(table).duplicated().to_numpy()
        rows, slab, position = rows[kept], slab[kept], position[kept]
    step = slab // math.prod(array.sizes[dim] for dim in along)
    arrays = x[position], y[position], values[rows], np.zeros(len(rows)), step, position
    beside = {name: flat(data[name])[rows] for name in columns}
    source = Source(*described(array), crs, steps, index, *arrays, beside)
    for role, variables in further.items():
        labels = [own.to_numpy().ravel() for own in variables]
        axis, numbers = read_axis(role, named[role], labels, variables[0].attrs)
        shaped = (
            xr.DataArray(n.reshape(v.shape), dims=v.dims)
            for n, v in zip(numbers, variables, strict=True)
        )
        source = _along(source, axis, [flat(own)[rows] for own in shaped])
    return source


def described(array: xr.DataArray) -> tuple[str, str | None]:
    """The name and the units."""
    units = array.attrs.get("units")
    return "value" if array.name is None else str(array.name), str(units) if units else None


def without_lone_band(array: xr.DataArray) -> xr.DataArray:
    """The one band of a file is not a series."""
    return array.squeeze("band", drop=True) if array.sizes.get("band") == 1 else array
