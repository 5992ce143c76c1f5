"""Units of length and angle as files spell them, and those that pint holds."""

import math
import re

import xarray as xr

from xkrige.geo.crs import is_geographic, parsed

_METERS = {
    r"m|met(er|re)s?": 1.0,
    r"km|kilomet(er|re)s?": 1e3,
    r"cm|centimet(er|re)s?": 1e-2,
    r"mm|millimet(er|re)s?": 1e-3,
    r"(international)?(ft|foot|feet)": 0.3048,
    r"(us)?survey(ft|foot|feet)|us(ft|foot|feet)|(ft|foot|feet)us": 1200 / 3937,
    r"yd|yards?": 0.9144,
    r"mi|miles?": 1609.344,
    r"nmile|nauticalmiles?": 1852.0,
}
_RADIANS = {
    r"(arc)?deg(rees?)?(east|north|e|n)?|°[en]?|decimaldegrees?|dd": math.pi / 180,
    r"rad(ians?)?": 1.0,
    r"microrad(ians?)?|[uµ]rad": 1e-6,
    r"arcmin(utes?)?": math.pi / 10_800,
    r"arcsec(onds?)?": math.pi / 648_000,
}


def _size(unit: str, table: dict[str, float]) -> float | None:
    found = re.fullmatch(r"(\d+\.?\d*(?:e[-+]?\d+)?)?(.*)", re.sub(r"[\s_*]", "", unit.lower()))
    assert found
    size = next((size for name, size in table.items() if re.fullmatch(name, found[2])), None)
    return size and size * float(found[1] or 1)


def meters_in(unit: str) -> float | None:
    """Of "km" or "100 m"; None if it is no length."""
    return _size(unit, _METERS)


def radians_in(unit: str) -> float | None:
    return _size(unit, _RADIANS)


def per_axis_unit(size: float, crs: str) -> float:
    """Meters or radians in the CRS's own unit. "Feet" are whichever feet the CRS has."""
    factor = size / parsed(crs).axis_info[0].unit_conversion_factor
    return 1.0 if math.isclose(factor, 1, rel_tol=2e-5) else factor


def length_unit(crs: str | None) -> str | None:
    """The unit of distances, as UDUNITS spells it."""
    if crs is None:
        return None
    size = 1.0 if is_geographic(crs) else parsed(crs).axis_info[0].unit_conversion_factor
    for name in "m", "km", "ft", "US_survey_foot":
        if math.isclose(size, meters_in(name) or 0, rel_tol=1e-9):
            return name
    return f"({size:.15g} m)"


def spelled(unit: object) -> str:
    """A unit of pint's, as UDUNITS spells it."""
    return f"{unit:~C}".replace("µ", "u").replace("μ", "u").replace("°", "deg") or "1"


def without_pint(array: xr.DataArray) -> xr.DataArray:
    """With plain numbers, and the unit among the attributes. It reads no data."""
    if hasattr(array, "pint") and array.pint.units is None:  # .data would load a file
        return array
    if not hasattr(array, "pint") and array.encoding.get("source"):
        return array
    if not hasattr(data := array.data, "magnitude"):
        return array
    plain = xr.DataArray(data.magnitude, array.coords, array.dims, array.name, array.attrs)
    return plain.assign_attrs(units=spelled(data.units))
