"""Names that a format accepts, for columns and variables of any name."""

import re
import unicodedata
from collections.abc import Collection, Hashable, Iterable

import xarray as xr

from xkrige.errors import warn

_LONGEST = 200  # bytes


def free_name(name: str, taken: Collection[object]) -> str:
    """The name, or with "_input" added until no other has it in any letter case."""
    folded = {str(other).casefold() for other in taken}
    while name.casefold() in folded:
        name += "_input"
    return name


def _legal(name: Hashable) -> str:
    """For both NetCDF and Zarr."""
    text = re.sub(r"[/\\\x00-\x1f\x7f]| $", "_", unicodedata.normalize("NFC", str(name)))
    text = text.encode()[:_LONGEST].decode(errors="ignore").rstrip()
    plain = re.match(r"(?!__|zarr\.json$)\w", text)
    return text if plain else "v_" + text


def _renamed(renames: dict[Hashable, str], what: str) -> dict[Hashable, str]:
    if renames:
        changes = ", ".join(f"{old!r} is {new!r}" for old, new in renames.items())
        warn(f"Some names cannot be used in {what}, so there {changes}.")
    return renames


def with_legal_names(data: xr.Dataset) -> xr.Dataset:
    """A variable that is renamed keeps its name in the attribute `original_name`."""
    names = list(dict.fromkeys([*data.variables, *data.dims]))
    renames: dict[Hashable, str] = {}
    for name in names:
        if _legal(name) != name:
            renames[name] = free_name(_legal(name), [*names, *renames.values()])
    data = data.rename(_renamed(renames, "this format")).copy(deep=False)
    for old, new in renames.items():
        if new in data.variables:
            data.variables[new].attrs["original_name"] = str(old)
    return data


def field_names(columns: Iterable[Hashable], reserved: Iterable[str]) -> dict[Hashable, str]:
    """New names for the columns that a GeoPackage cannot tell from another field."""
    taken, renames = list(reserved), {}
    for name in columns:
        taken.append(free_name(str(name).strip() or "column", taken))
        if taken[-1] != name:
            renames[name] = taken[-1]
    return _renamed(renames, "a GeoPackage")
