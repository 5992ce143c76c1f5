"""Which variables of labeled data are its x and y."""

from collections.abc import Hashable, Mapping
from typing import Literal, NamedTuple

import xarray as xr
from cf_xarray.criteria import coordinate_criteria

Labeled = xr.DataArray | xr.Dataset
Kind = Literal["plain", "degrees", "rotated"]

_NAMES: list[tuple[str, str, Kind]] = [
    ("x", "y", "plain"),
    ("lon", "lat", "degrees"),
    ("longitude", "latitude", "degrees"),
    ("long", "lat", "degrees"),
    ("easting", "northing", "plain"),
    ("rlon", "rlat", "rotated"),
    ("xlong", "xlat", "degrees"),
    ("nav_lon", "nav_lat", "degrees"),
    ("xc", "yc", "plain"),
]


class Pair(NamedTuple):
    """`dims` are (x, y) for a raster, and one dimension for stations."""

    x: Hashable
    y: Hashable
    kind: Kind
    dims: tuple[Hashable, ...]
    curved: bool  # both variables have both dimensions


def variables_of(data: Labeled) -> Mapping[Hashable, xr.Variable]:
    return data.variables if isinstance(data, xr.Dataset) else data.coords.variables


def is_marked(variable: xr.Variable, role: str) -> bool:
    """Whether its attributes give it a role, such as "X" or "longitude"."""
    marks = coordinate_criteria[role].items()
    return any(str(variable.attrs.get(key)) in values for key, values in marks)


def _kind(x: xr.Variable, by_name: Kind) -> Kind:
    standard = x.attrs.get("standard_name")
    if standard == "grid_longitude" or by_name == "rotated":
        return "rotated"
    if is_marked(x, "longitude"):
        return "degrees"
    if str(standard).startswith("projection_"):
        return "plain"
    return "degrees" if "degree" in str(x.attrs.get("units")) else by_name


def _is_time(dim: Hashable, variables: Mapping[Hashable, xr.Variable]) -> bool:
    return str(dim).lower() == "time" or (dim in variables and variables[dim].dtype.kind == "M")


def _pair(
    x: Hashable, y: Hashable, by_name: Kind, variables: Mapping[Hashable, xr.Variable]
) -> Pair | None:
    first, second = variables[x], variables[y]
    kind = _kind(first, by_name)
    if first.ndim == second.ndim == 1:
        return Pair(x, y, kind, tuple(dict.fromkeys(first.dims + second.dims)), False)
    # Some models repeat their 2-D coordinates for each time.
    dims = [dim for dim in first.dims if not _is_time(dim, variables)]
    if len(dims) == 2 and set(first.dims) == set(second.dims):
        return Pair(x, y, kind, (dims[1], dims[0]), True)
    return None


def coordinate_pairs(data: Labeled) -> list[Pair]:
    """By name or by attribute, likeliest first."""
    variables = variables_of(data)
    names = {str(name).lower(): name for name in variables}
    found = [(names[x], names[y], kind) for x, y, kind in _NAMES if x in names and y in names]
    for roles in ("X", "Y"), ("longitude", "latitude"):
        xs, ys = ([n for n, v in variables.items() if is_marked(v, role)] for role in roles)
        found += [(x, y, "plain") for x in xs for y in ys]
    bounds = {bounds_name(variable) for variable in variables.values()}
    pairs: dict[tuple[Hashable, Hashable], Pair] = {}
    for x, y, kind in found:
        if x not in bounds and (pair := _pair(x, y, kind, variables)):
            pairs.setdefault((x, y), pair)
    return sorted(pairs.values(), key=lambda pair: pair.curved)


def raster_pairs(data: Labeled) -> list[Pair]:
    return [pair for pair in coordinate_pairs(data) if len(pair.dims) == 2]


def raster_dims(data: Labeled) -> tuple[Hashable, Hashable] | None:
    """The x and y dimensions, if the data is a raster."""
    return next(((pair.dims[0], pair.dims[1]) for pair in raster_pairs(data)), None)


def bounds_name(variable: xr.Variable) -> str | None:
    return variable.attrs.get("bounds") or variable.encoding.get("bounds")
