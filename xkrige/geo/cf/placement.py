"""Where labeled data lie. What cannot be placed for certain is refused."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from xkrige.compiled.jit import Array
from xkrige.errors import CRSError, InputError, listing, warn
from xkrige.geo import crs as crss
from xkrige.geo.cf.coordinates import Labeled, Pair, coordinate_pairs, is_marked, raster_pairs
from xkrige.geo.cf.mapping import GridMapping, find_mapping, has_wkt, recorded_crs
from xkrige.geo.cf.units import meters_in, per_axis_unit, radians_in, without_pint
from xkrige.geo.cf.values import decoded
from xkrige.geo.crs import Wkt

_NO_UNIT = "", "1", "none", "unknown"
_FARTHEST = 6e7  # meters, past the edge of any projection in use
_KEEP_MAPPING = 'Open the file with decode_coords="all", or use the whole Dataset.'


class Placement(NamedTuple):
    """`x` and `y` are in the CRS's unit, and as (rows, columns) if they have two dimensions."""

    pair: Pair
    x: Array
    y: Array
    crs: Wkt
    mapping: GridMapping


def _unit(variable: xr.DataArray) -> str:
    return str(without_pint(variable).attrs.get("units", "")).strip()


def _crs(data: Labeled, pair: Pair, mapping: GridMapping) -> Wkt:
    x = data[pair.x]
    meters = meters_in(_unit(x))
    angle = (radians_in(_unit(x)) or 0) * (mapping.satellite_height or 0)
    crs = recorded_crs(data, mapping, meters or angle or 1.0)
    rotated = crss.is_rotated(crs)
    if pair.kind == "rotated":
        return crs if rotated else None
    if pair.kind == "plain" or meters or (crss.is_geographic(crs) and not rotated):
        return crs
    if len(pair.dims) == 2 and not pair.curved and rotated:
        if is_marked(x.variable, "longitude") and not has_wkt(mapping):
            raise CRSError(
                f"{pair.x!r} is marked as true longitude, but the grid mapping is a rotated pole. "
                'Drop the mapping, or set the standard_name to "grid_longitude".'
            )
        return crs
    if angle and not pair.curved:
        return crs
    # A projected CRS beside them is that of other coordinates, unless the name misleads.
    misnamed = crs and not rotated and not pair.curved and np.nanmax(abs(_values(x, pair))) > 720
    return crs if misnamed else crss.as_wkt("EPSG:4326")


def _values(variable: xr.DataArray, pair: Pair) -> Array:
    variable = decoded(variable.reset_coords(drop=True), is_coordinate=True)
    if not variable.size or variable.dtype.kind not in "iufO":
        raise InputError(f"The coordinate {variable.name!r} is empty or not numeric.")
    if not pair.curved:
        return variable.to_numpy()
    values = variable.transpose(..., *pair.dims[::-1]).to_numpy()
    layers = values.reshape(-1, *values.shape[-2:])
    if not all(np.array_equal(layers[0], other, equal_nan=True) for other in layers[1:]):
        raise InputError(f"The coordinate {variable.name!r} moves with time; select one time.")
    return layers[0]


def _factor(variable: xr.DataArray, crs: Wkt, mapping: GridMapping) -> float:
    """What brings a coordinate into the CRS's unit."""
    unit = _unit(variable)
    if crs is None or unit.lower() in _NO_UNIT or unit == crss.parsed(crs).axis_info[0].unit_name:
        return 1.0
    if crss.is_geographic(crs):
        if unit.lower().replace("_", " ").endswith((" west", " south")):
            return -per_axis_unit(np.pi / 180, crs)
        size = radians_in(unit) or (np.pi / 180 if "degree" in unit.lower() else None)
        if size == np.pi / 180:  # rioxarray calls any angle degrees, also in a CRS of grads
            return 1.0
    else:
        size = meters_in(unit) or (radians_in(unit) or 0) * (mapping.satellite_height or 0)
        if not size and "degree" in unit and abs(variable).max() > 720:
            return 1.0  # a label that outlived a reprojection
    if not size:
        raise CRSError(
            f"The coordinate {variable.name!r} is in {unit!r}, which does not fit its CRS "
            f"({crss.parsed(crs).name}). Correct the attribute units, or the CRS."
        )
    return per_axis_unit(size, crs)


def _place(data: Labeled, pair: Pair) -> Placement:
    mapping = find_mapping(data, pair)
    crs = _crs(data, pair, mapping)
    axes = []
    for name in pair.x, pair.y:
        values, factor = _values(data[name], pair), _factor(data[name], crs, mapping)
        stretched = factor != 1 and not crss.is_geographic(crs)
        if stretched and np.nanmax(np.abs(values)) * factor > per_axis_unit(_FARTHEST, str(crs)):
            raise CRSError(
                f"{name!r} reaches {np.nanmax(np.abs(values)):g} {_unit(data[name])}, beyond any "
                "map. If you have converted it, correct its attribute units."
            )
        axes.append(values if factor == 1 else values * factor)
    return Placement(pair, axes[0], axes[1], crs, mapping)


def _disagreement(data: Labeled, own: Placement, pair: Pair) -> float:
    """By how many meters a grid's corners miss its longitudes and latitudes; 0 within a cell."""
    rows, columns = [0, 0, -1, -1], [0, -1, 0, -1]
    ends = {own.pair.dims[0]: [0, -1], own.pair.dims[1]: [0, -1]}
    true = _place(data.isel(ends), pair._replace(dims=own.pair.dims))
    known = ~np.isnan(true.x.ravel() + true.y.ravel())
    if not known.any():
        return 0.0
    x, y = own.x.astype(float), own.y.astype(float)
    frame = crss.Frame.around(true.x.ravel()[known], true.y.ravel()[known], true.crs)
    misses = []
    # The longitudes may be on the grid's own datum.
    for crs in true.crs, crss.base_of(str(own.crs)):
        corners = frame(*crss.reproject(x[columns], y[rows], own.crs, crs))
        away = np.linalg.norm(corners - frame(true.x.ravel(), true.y.ravel()), axis=1)
        misses.append(np.nan_to_num(away[known], nan=np.inf).max())
    cell = np.nan_to_num(np.linalg.norm(corners[0] - corners[3]) / np.hypot(len(x), len(y)))
    return float(min(misses)) if min(misses) > cell + 5 else 0.0


def _is_index(values: Array) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def place_raster(data: Labeled, what: str, on_earth: bool | None = None) -> Placement:
    """`on_earth` says whether the samples have a CRS, if this raster is to be used with some."""
    pairs = raster_pairs(data)
    if not pairs:
        raise InputError(
            f"No x and y dimensions with coordinates were found on {what}; it has "
            f"{listing(data.dims) or 'none'}. They need coordinates named x and y, or lon and lat, "
            "or CF attributes that mark them."
        )
    pairs = [pair for pair in pairs if set(pair.dims) == set(pairs[0].dims)]
    # Longitudes along a dimension say more than its bare numbers.
    pairs.sort(key=lambda pair: (pair.curved, pair.kind != "degrees" or on_earth is False))
    curved = next((pair for pair in pairs if pair.curved and pair.kind == "degrees"), None)
    if curved is pairs[0] or curved is None:
        return _certain(_place(data, pairs[0]), what)
    curved = curved._replace(dims=pairs[0].dims)
    try:
        own = _place(data, pairs[0])
    except CRSError as error:
        warn(f"{error} The 2-D coordinates {curved.x!r} and {curved.y!r} are used in its place.")
        return _place(data, curved)
    if own.crs is None:
        is_plane = own.pair.kind == "plain" and not own.mapping.absent and not _is_index(own.x)
        if on_earth is None and is_plane:
            warn(
                f"{own.pair.x!r} and {own.pair.y!r} have no CRS, and are taken as a plane. To use "
                f"the 2-D {curved.x!r} and {curved.y!r} instead, drop the others with .drop_vars."
            )
        return own if on_earth is False or (on_earth is None and is_plane) else _place(data, curved)
    if miss := _disagreement(data, own, curved):
        warn(
            f"By its CRS, {what} lies up to {miss / 1e3:,.3g} km from where its 2-D {curved.x!r} "
            f"and {curved.y!r} put it, and these are used. If the CRS is right, drop them."
        )
        return _place(data, curved)
    return own


def _certain(placement: Placement, what: str) -> Placement:
    absent = placement.mapping.absent
    if placement.crs is None and placement.pair.kind == "rotated":
        raise CRSError(
            f"The coordinates of {what} are about a rotated pole, but no grid mapping says where "
            f"that is. {_KEEP_MAPPING}"
        )
    unmarked = placement.pair.kind == "plain" and placement.crs is None
    if absent and absent != "spatial_ref" and unmarked:
        warn(f"The grid mapping {absent!r} of {what} is missing, and so its CRS. {_KEEP_MAPPING}")
    return placement


def place_stations(data: Labeled) -> Placement | None:
    pairs = [p for p in coordinate_pairs(data) if len(p.dims) == 1]
    if not pairs:
        return None
    placements = [_place(data, pair) for pair in pairs]
    # Longitudes say more than an x that has no CRS, or only theirs.
    best = min(
        placements,
        key=lambda own: (
            own.crs is None or (own.pair.kind == "plain" and crss.is_geographic(own.crs)),
            crss.is_geographic(own.crs),
        ),
    )
    return _certain(best, "the stations")
