"""Finding the coordinates among a table's headings."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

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


def _kind(heading: Any) -> str | None:
    text = unicodedata.normalize("NFKD", str(heading)[:60]).casefold()
    squashed = re.sub(r"[^a-z0-9]", "", re.sub(r"[(\[:].*", "", text))
    return next((kind for kind, pattern in _PATTERNS.items() if pattern.fullmatch(squashed)), None)


def matching(name: Any, headings: Sequence[Any]) -> list[int]:
    """The headings equal to a name; failing that, equal but for letter case and spaces."""
    exact = [i for i, heading in enumerate(headings) if heading == name]
    folded = [unicodedata.normalize("NFC", str(h)).strip().casefold() for h in (name, *headings)]
    return exact or [i for i, heading in enumerate(folded[1:]) if heading == folded[0]]


def find_place(headings: Sequence[Any], x: Any, y: Any, projected: bool) -> Place | None:
    """`x` and `y` are the user's choice, if any. Longitude and latitude are preferred, since their
    CRS is known, unless the user's CRS is `projected`."""
    kinds = [_kind(heading) for heading in headings]
    if x is not None:
        columns = [*matching(x, headings)[:1], *matching(y, headings)[:1]]
        if len(columns) < 2:
            return None
        if (kinds[columns[0]], kinds[columns[1]]) == ("lat", "lon"):
            raise InputError(
                f"x={x!r} and y={y!r} are swapped: x is the longitude, y the latitude."
            )
        return Place(tuple(columns), (kinds[columns[0]], kinds[columns[1]]) == ("lon", "lat"))
    pairs = [("x", "y"), ("lon", "lat")][:: 1 if projected else -1]
    for wanted in [*pairs, ("wkt",)]:
        found = [[i for i, kind in enumerate(kinds) if kind == each] for each in wanted]
        if all(found):
            if any(len(options) > 1 for options in found):
                rivals = listing(headings[i] for options in found for i in options)
                raise InputError(
                    f"Several columns could be coordinates: {rivals}. Name two with x= and y=."
                )
            return Place(tuple(options[0] for options in found), wanted[0] == "lon")
    letters = [matching(letter, headings) for letter in "EN"]  # alone, N might be nitrogen
    return Place((letters[0][0], letters[1][0]), False) if all(letters) else None
