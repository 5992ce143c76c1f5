"""Finding the coordinates among a table's headings."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from xkrige.errors import InputError, listing

_FILLER = (
    r"(?:coord(?:inates?|s)?|koord(?:inate)?|utm(?:\d\d[ns]?)?|wgs(?:19)?84|point|loc(?:ation)?"
    r"|pos(?:ition)?|gps|dec(?:imal)?|deg(?:rees?)?|dd|met(?:er|re)s?|km|ft|m|site|station|sample"
    r"|rd|proj)"
)
_NAMES = {
    "x": "x|east(?:ing)?s?|utme|rechtswert|ostwert|este",
    "y": "y|north(?:ing)?s?|utmn|hochwert|nordwert|norte",
    "lon": "lon|long|lng|longitude?|longitudine|lange|laenge|langengrad|xlon",
    "lat": "lat|latitude?|latitudine|breite|breitengrad|ylat",
    "wkt": "wkt|geometry|geom|thegeom|wktgeom|geometrywkt|shape",
}
_PATTERNS = {kind: re.compile(f"{_FILLER}*(?:{names}){_FILLER}*") for kind, names in _NAMES.items()}


class Place(NamedTuple):
    """The positions of the x and y columns, or of one column of WKT."""

    columns: tuple[int, ...]
    in_degrees: bool


def _kind(heading: str) -> str | None:
    text = unicodedata.normalize("NFKD", heading[:60]).casefold()
    squashed = re.sub(r"[^a-z0-9]", "", re.sub(r"[(\[:].*", "", text))
    return next((kind for kind, pattern in _PATTERNS.items() if pattern.fullmatch(squashed)), None)


def _folded(name: object) -> str:
    return unicodedata.normalize("NFC", str(name)).strip().casefold()


def matching(name: str, headings: Sequence[str]) -> list[int]:
    """The headings equal to a name; failing that, equal but for letter case and spaces."""
    if exact := [i for i, heading in enumerate(headings) if heading == name]:
        return exact
    folded = _folded(name)
    return [i for i, heading in enumerate(headings) if _folded(heading) == folded]


def named_place(headings: Sequence[str], x: str, y: str) -> Place | None:
    """The columns that the user chose."""
    xs, ys = matching(x, headings), matching(y, headings)
    if not xs or not ys:
        return None
    kinds = _kind(headings[xs[0]]), _kind(headings[ys[0]])
    if kinds == ("lat", "lon"):
        raise InputError(f"x={x!r} and y={y!r} are swapped: x is the longitude, y the latitude.")
    return Place((xs[0], ys[0]), in_degrees=kinds == ("lon", "lat"))


def recognized_place(headings: Sequence[str], projected: bool) -> Place | None:
    """Longitude and latitude are preferred, since their CRS is known, unless the user's CRS is
    `projected`."""
    kinds = [_kind(heading) for heading in headings]
    planar, degrees = ("x", "y"), ("lon", "lat")
    pairs = [planar, degrees] if projected else [degrees, planar]
    for wanted in [*pairs, ("wkt",)]:
        found = [[i for i, kind in enumerate(kinds) if kind == each] for each in wanted]
        if all(found):
            if any(len(options) > 1 for options in found):
                rivals = listing(headings[i] for options in found for i in options)
                raise InputError(
                    f"Several columns could be coordinates: {rivals}. Name two with x= and y=."
                )
            return Place(tuple(options[0] for options in found), in_degrees=wanted == degrees)
    east, north = matching("E", headings), matching("N", headings)
    if east and north:  # alone, N might be nitrogen
        return Place((east[0], north[0]), in_degrees=False)
    return None
