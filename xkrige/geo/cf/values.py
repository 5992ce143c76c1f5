"""Missing and packed values, however they are marked.

xarray keeps attributes through arithmetic but drops the encoding, so an array without one may carry
marks that no longer fit its values.
"""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, warn
from xkrige.geo.cf.units import without_pint

_CODES = "_FillValue", "missing_value", "nodata", "nodatavals"
_RANGE = "valid_range", "valid_min", "valid_max"
_PACKING = "scale_factor", "add_offset", "scales", "offsets"
# What netCDF leaves in cells that were never written
_UNWRITTEN = {
    "f": 9.969209968386869e36,
    "int16": -32_767,
    "int32": -2_147_483_647,
    "uint16": 65_535,
}


class _Packing(NamedTuple):
    """What xarray has applied already."""

    scale: float
    offset: float
    slack: float  # half a step of the stored numbers

    @classmethod
    def applied_to(cls, array: xr.DataArray) -> "_Packing":
        scale = float(array.encoding.get("scale_factor", 1))
        offset = float(array.encoding.get("add_offset", 0))
        if (scale, offset) == (1, 0):
            return cls(1, 0, 0)
        whole = _stored_type(array).kind in "iu"
        return cls(scale, offset, abs(scale) / 2 if whole else 0)

    def __call__(self, stored: Array) -> Array:
        return stored * self.scale + self.offset


def _stored_type(array: xr.DataArray) -> np.dtype:
    encoding = array.encoding
    return np.dtype(encoding.get("rasterio_dtype", encoding.get("dtype", array.dtype)))


def _is_fresh(array: xr.DataArray) -> bool:
    return "source" in array.encoding or "dtype" in array.encoding


def _numbers(array: xr.DataArray, key: str) -> Array:
    given = array.attrs.get(key)
    if isinstance(given, str):  # as GDAL's metadata has them
        given = given.strip("{}[] ").replace(",", " ").split()
    try:
        numbers = np.ravel([n for n in np.ravel(np.asarray(given)) if n is not None])
        numbers = numbers if numbers.dtype.kind in "iuf" else numbers.astype(float)
    except ValueError:
        return np.empty(0)
    unsigned = str(array.attrs.get("_Unsigned", array.encoding.get("_Unsigned"))).lower() == "true"
    if unsigned and numbers.dtype.kind == "i":
        return numbers.astype(np.int64) % 256 ** _stored_type(array).itemsize
    return numbers[~np.isnan(numbers)]


def _equal_to(array: xr.DataArray, codes: Array, slack: float = 0.0) -> xr.DataArray:
    if array.dtype.kind == "f":  # a float32 raster may state its code as a float64
        with np.errstate(over="ignore"):
            codes = codes.astype(array.dtype)
    found = array.isin(codes)
    for code in codes if slack else ():
        found = found | (abs(array - code) < slack)
    return found


def _coded(array: xr.DataArray) -> xr.DataArray | None:
    codes = np.unique(np.concatenate([_numbers(array, key) for key in _CODES]))
    if not len(codes):
        return None
    found = _equal_to(array, codes)
    is_raw = array.dtype.kind != "f" and not {"nodata", "nodatavals"} & array.attrs.keys()
    if not _is_fresh(array) and not is_raw:
        if array.chunks:
            doubtful = array.dtype.kind == "f" and 0 in codes
        else:
            others = array.to_numpy()[~found.to_numpy() & array.notnull().to_numpy()]
            hidden = array.to_numpy()[found.to_numpy()]
            doubtful = bool(
                len(others) and np.any((others.min() < hidden) & (hidden < others.max()))
            )
        if doubtful:
            warn(
                f"An attribute says that {codes[np.abs(codes).argmin()]:g} means no data, so such "
                "cells are missing, although it may be a true value. Attributes outlive "
                "arithmetic; if this one is stale, remove it with .drop_attrs(deep=False)."
            )
    return found


def _unwritten(array: xr.DataArray) -> xr.DataArray | None:
    from_netcdf = "zlib" in array.encoding or str(array.encoding.get("source")).endswith(".nc")
    stored, packing = _stored_type(array), _Packing.applied_to(array)
    code = _UNWRITTEN.get("f" if stored.kind == "f" else stored.name)
    marks = {*array.attrs, *array.encoding}
    if not from_netcdf or code is None or marks & {"_FillValue", "_Unsigned"}:
        return None
    return _equal_to(array, packing(np.array([code])), packing.slack)


def _is_unpacked(given: Array, array: xr.DataArray) -> bool:
    """A valid range should be of the stored numbers, but some files give it in their type after
    unpacking, and in those units."""
    stored, marks = _stored_type(array), {**array.encoding, **array.attrs}
    if given.dtype.kind != "f" or stored.kind == "f":
        return False
    if (given != given.round()).any():
        return True
    span = np.array([np.iinfo(stored).min, np.iinfo(stored).max], float)
    span = span * float(marks.get("scale_factor", 1)) + float(marks.get("add_offset", 0))
    as_text = any(isinstance(array.attrs.get(key), str) for key in _RANGE)
    return not as_text and np.abs(given - span.mean()).max() < 2 * np.ptp(span)


def _invalid(array: xr.DataArray) -> xr.DataArray | None:
    both, lows, highs = (_numbers(array, key) for key in _RANGE)
    given = np.concatenate([own for own in (both, lows, highs) if len(own)] or [both])
    if not len(given):
        return None
    ends = np.array([*both[:1], *lows, -np.inf][:1] + [*both[1:], *highs, np.inf][:1])
    values, packing, slack = array, _Packing.applied_to(array), 0.0
    if not _is_unpacked(given, array):
        ends, slack = np.sort(packing(ends)), packing.slack
    elif "scale_factor" in array.attrs or "add_offset" in array.attrs:
        values, slack = _unpacked(array), abs(float(array.attrs.get("scale_factor", 1))) / 2
    else:
        slack = packing.slack
    if values.dtype == np.float32:
        ends = ends.astype(np.float32)
    found = (values < ends[0] - slack) | (values > ends[1] + slack)
    if _is_fresh(array) or array.dtype.kind != "f":
        return found
    outside = None if array.chunks else int(found.sum())
    stale = given.dtype.kind != "f" if outside is None else 2 * outside > array.count()
    if outside != 0:
        warn(
            f"The attributes give a valid range of {ends[0]:g} to {ends[1]:g}. "
            + ("It seems stale and is ignored" if stale else "Cells outside it are missing")
            + ". Attributes outlive arithmetic; remove or correct any that no longer hold."
        )
    return None if stale else found


def _per_band(array: xr.DataArray, key: str, default: float) -> xr.DataArray | float:
    numbers = _numbers(array, key)
    if len(set(numbers)) < 2:
        return float(numbers[0]) if len(numbers) else default
    if "band" not in array.coords or not array["band"].isin(np.arange(len(numbers)) + 1).all():
        raise InputError(
            f"The attribute {key} has a number for each band, but the band numbers are gone. Open "
            "the file with mask_and_scale=True."
        )
    return array["band"].copy(data=numbers[array["band"].to_numpy() - 1])


def _unpacked(array: xr.DataArray) -> xr.DataArray:
    scale = _per_band(array, "scales" if "scales" in array.attrs else "scale_factor", 1)
    offset = _per_band(array, "offsets" if "offsets" in array.attrs else "add_offset", 0)
    if np.all(scale == 1) and np.all(offset == 0):
        return array
    if array.dtype.kind == "f" and not _is_fresh(array):
        warn(
            f"The attributes scale_factor={np.asarray(scale)} and add_offset={np.asarray(offset)} "
            "are applied. If you have applied them already, remove them; or open with "
            "mask_and_scale=True."
        )
    return array.astype(float) * scale + offset


def _with_true_sign(array: xr.DataArray) -> xr.DataArray:
    if "_Unsigned" not in array.attrs or array.dtype.kind not in "iu":
        return array
    bare = xr.Variable(array.dims, array.data, {"_Unsigned": array.attrs["_Unsigned"]})
    with warnings.catch_warnings(action="ignore"):
        return array.copy(data=xr.decode_cf(xr.Dataset({"a": bare}))["a"].data)


def decoded(
    array: xr.DataArray, nodata: Sequence[float] = (), is_coordinate: bool = False
) -> xr.DataArray:
    """Plain numbers, with NaN where they are missing. Stays lazy.

    Further `nodata` codes may be those in the file, or those after unpacking.
    """
    array = without_pint(array)
    if array.dtype.kind not in "iuf":
        return array
    array = _with_true_sign(array)
    marks = [_coded(array), _unwritten(array)]
    if not is_coordinate:  # longitudes are often shifted by a turn, out of their stated range
        marks.append(_invalid(array))
    values = _unpacked(array)
    if len(nodata):
        codes, packing = np.array(nodata, float), _Packing.applied_to(array)
        marks += [_equal_to(own, codes) for own in (array, values)]
        marks.append(_equal_to(array, packing(codes), packing.slack))
    for missing in marks:
        if missing is not None and (array.chunks or missing.any()):
            values = values.where(~missing)
    values = values.copy(deep=False).rename(array.name)
    spent = *_CODES, *_RANGE, *_PACKING, "_Unsigned"
    values.attrs = {key: value for key, value in array.attrs.items() if key not in spent}
    values.encoding = {k: v for k, v in array.encoding.items() if k == "grid_mapping"}
    return values
