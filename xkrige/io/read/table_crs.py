"""The CRS of a table: from a .prj beside it, its headings, or a column."""

import functools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj

from xkrige.compiled.jit import Array
from xkrige.errors import CRSError, listing, warn
from xkrige.geo import crs as crss
from xkrige.geo.crs import Wkt
from xkrige.io.read.coordinate_headings import words
from xkrige.io.read.table_layout import Table

_OTHER_NAMES = {
    "wgs1984": 4326,
    "nad1927": 4267,
    "nad1983": 4269,
    "osgb1936": 4277,
    "etrs1989": 4258,
}
_LIKE_A_DATUM = re.compile(r"(?<![A-Za-z])(?!UTM|EPSG)[A-Z]{2,7}[ _-]?(?:19|20)?\d\d(?!\d)")
_NAMES_A_CRS = re.compile(r"datum|^(crs|srs|srid|epsg(code)?|coordinatesystem)$|referencesystem")


def prj_beside(path: Path) -> Wkt:
    stems = {path.stem, path.name.partition(".")[0], path.name}
    sides = [path.with_name(stem + suffix) for stem in sorted(stems) for suffix in (".prj", ".PRJ")]
    side = next(filter(Path.is_file, sides), None)
    if side is None:
        return None
    try:
        crs = pyproj.CRS(side.read_text("utf-8-sig", "replace").strip())
    except pyproj.exceptions.CRSError:
        warn(f"{side.name} is not a CRS that can be read, and is ignored. Give one with crs=.")
        return None
    return crss.as_wkt(crs.to_epsg(90) or crs)


@functools.cache
def _datums() -> dict[str, int]:
    known = pyproj.database.query_crs_info("EPSG", [pyproj.enums.PJType.GEOGRAPHIC_2D_CRS])
    return {"".join(words(each.name)): int(each.code) for each in known} | _OTHER_NAMES


def _named_in(text: str) -> Wkt:
    """The CRS whose code or name is among the words."""
    if code := re.search(r"epsg\W*(\d{4,6})", text, re.IGNORECASE):
        return crss.as_wkt(int(code[1]))
    own = words(text)
    phrases = ["".join(own[i : i + n]) for n in (4, 3, 2, 1) for i in range(len(own))]
    if len(own) < 2 and not re.search(r"\d", text):
        return None
    found = (_datums()[p] for p in phrases if len(p) > 3 and p in _datums())
    return crss.as_wkt(next(found, None))


def _from_column(table: Table) -> tuple[Array, list[Wkt], str] | None:
    """Each row's number in a list of CRSs, and the column's name."""
    for name, cells in table.columns.items():
        if not _NAMES_A_CRS.search(squashed := "".join(words(name))) or "vert" in squashed:
            continue
        codes, found = pd.factorize(pd.Series(cells).mask(cells == ""))
        texts = [re.sub(r"^(\d{4,6})(\.0)?$", r"EPSG:\1", str(each)) for each in found[:30]]
        if "datum" in squashed:  # which in German is a date
            texts = [f"datum {each}" for each in found[:30]]
        named = list(map(_named_in, texts))
        if not any(named):
            continue
        if len(found) > 30 or not all(named) or (codes < 0).any():
            warn(
                f"Column {name!r} does not name a known CRS in every row ({listing(found, 4)}). "
                "The others are taken to have the commonest."
            )
            known = np.flatnonzero([own is not None for own in named])
            usual = known[np.bincount(codes[codes >= 0])[known].argmax()]
            codes = np.where(np.isin(codes, known), codes, usual)
        return codes, named, name
    return None


def stated_crs(table: Table, beside: Wkt, given: Wkt) -> tuple[Wkt, Array | None]:
    """The CRS, and each row's own if they differ. What the user has `given` comes first."""
    headings = [list(table.columns)[i] for i in table.place.columns]
    label = " ".join([*headings, *(table.units.get(name, "") for name in headings)])
    degrees, rows = table.place.in_degrees, None
    own, origin = _named_in(label) if len(words(label)) > 2 else None, "the headings"
    if column := _from_column(table):
        codes, named, name = column
        own, origin = named[np.bincount(codes).argmax()], f"column {name!r}"
        if not all(crss.same_crs(own, named[code]) for code in np.unique(codes)):
            rows = np.array(named, object)[codes]
    if own and crss.is_geographic(own) != degrees and not _holds_degrees(table, own):
        if not (given or beside):
            warn(
                f"{crss.parsed(own).name}, from {origin}, is no CRS for the columns "
                f"{listing(headings)}. Give one with crs=."
            )
        own = rows = None
    if not own and beside:
        own, origin = crss.base_of(beside) if degrees else beside, "the .prj"
    if not degrees:
        _check_zones(table)
    if given and own and not crss.same_crs(given, own) and rows is None:
        names = crss.parsed(own).name, crss.parsed(given).name
        if crss.is_geographic(given) == crss.is_geographic(own) and names[0] != names[1]:
            warn(f"By {origin} the CRS is {names[0]}, but {names[1]} was given, and is used.")
    if not own and not given:
        _warn_of_hints(label if degrees else "", table.preamble, degrees)
    return own or (crss.as_wkt("EPSG:4326") if degrees else None), rows


def _holds_degrees(table: Table, crs: str) -> bool:
    """Whether columns such as x and y have longitudes and latitudes all the same."""
    some = pd.to_numeric(table.columns[list(table.columns)[table.place.columns[1]]][:99], "coerce")
    return crss.is_geographic(crs) and not (np.abs(some) > 90).any()


def _check_zones(table: Table) -> None:
    for name, cells in table.columns.items():
        if re.fullmatch("utmzone|zoneutm", "".join(words(name))):
            zones = {re.sub(r"\D.*", "", str(cell)) for cell in pd.unique(cells)} - {""}
            if len(zones) > 1:
                raise CRSError(
                    f"Column {name!r} has the zones {listing(sorted(zones))}, whose coordinates "
                    "cannot be mixed. Split the table by zone, and join the parts in one CRS."
                )


def _warn_of_hints(label: str, preamble: str, degrees: bool) -> None:
    taken = "WGS 84 is assumed" if degrees else "the coordinates have no CRS"
    said = re.search(r"(?i:datum|crs|epsg|projection)\b.{0,40}", preamble)
    named = _named_in(said[0]) if said else None
    if named and not (degrees and crss.same_crs(named, crss.as_wkt("EPSG:4326"))):
        warn(f"The lines above the table name {crss.parsed(named).name}, but {taken}. Give crs=.")
    elif unknown := _LIKE_A_DATUM.search(label):
        warn(f"{unknown[0]!r} in the headings is no known datum, so {taken}. Give crs=.")


def in_one_crs(x: Array, y: Array, rows: Array, crs: Wkt) -> tuple[Array, Array]:
    x, y = x.copy(), y.copy()
    others = [own for own in pd.unique(rows) if not crss.same_crs(own, crs)]
    for own in others:
        x[rows == own], y[rows == own] = crss.reproject(x[rows == own], y[rows == own], own, crs)
    warn(
        f"The rows in {listing(crss.parsed(own).name for own in others)} are transformed to "
        f"{crss.parsed(str(crs)).name}."
    )
    return x, y
