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
# What else may go with them, if no heading is plainer: a hemisphere, a datum or a format.
_QUALIFIER = (
    rf"(?:{_FILLER}|north|south|east|west|[nsewd]|dms|ddm+s*|rad(?:ians)?|feet"
    r"|[a-z]{2,7}\d{2,5}[ns]?)"
)
_LOOSE = {
    k: re.compile(f"{_QUALIFIER}{{0,3}}(?:{n}){_QUALIFIER}{{0,4}}") for k, n in _NAMES.items()
}
_PARTS = {
    60: ("m", "min", "mins", "minute", "minutes"),
    3600: ("s", "sec", "secs", "second", "seconds"),
}


class Place(NamedTuple):
    """The positions of the x and y columns, or of one column of WKT."""

    columns: tuple[int, ...]
    in_degrees: bool


def words(heading: str) -> list[str]:
    text = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200]))
    return re.findall(r"[a-z0-9]+", re.sub("[\u0300-\u036f]", "", text).casefold())


def _kind(heading: str, loosely: bool = False) -> str | None:
    squashed = "".join(words(re.sub(r"[(\[:].*", "", heading[:60])))
    patterns = _LOOSE if loosely else _PATTERNS
    # "Longitude east" is no easting.
    kinds = ("lon", "lat", "x", "y") if loosely else patterns
    return next((kind for kind in kinds if patterns[kind].fullmatch(squashed)), None)


def part_of(heading: str, others: Sequence[str]) -> tuple[str | None, int]:
    """For a column of minutes or seconds: "lon", "lat" or None for whose they are, and how many
    make a degree. That is 0 for other columns."""
    spelled = re.sub(r"\(['′]\)", " min", re.sub(r'\(["″]\)', " sec", heading))
    own = words(re.sub(r"(?i)\b(lat|long?)(?=(min|sec|m|s)\b)", r"\1 ", spelled))
    size = next((size for size, names in _PARTS.items() if set(own) & set(names)), 0)
    rest = [word for word in own if word not in _PARTS.get(size, ()) and not word.isdecimal()]
    kind = _kind(" ".join(rest), loosely=True)
    if not size or {"deg", "degree", "degrees", "dd", "d"} & set(rest):
        return None, 0
    if kind not in ("lon", "lat"):  # alone, m and s are units
        return None, size if not rest and own[0] not in ("m", "s") else 0
    if size == 3600 and "s" in own:  # it is south, unless there are minutes
        minutes = [other for other in others if "s" not in words(other)]
        size *= any(part_of(other, ()) == (kind, 60) for other in minutes)
    return kind, size


def hemisphere_in(heading: str, axis: str) -> int:
    """-1 if a heading says west or south alone, for the `axis` "EW" or "NS"; else 1."""
    own = set(words(re.sub(r"(?i)\b(lat|long?|deg)(?=[nsew]\b)", r"\1 ", heading)))
    plus, minus = (
        ({"e", "east"}, {"w", "west"}) if axis == "EW" else ({"n", "north"}, {"s", "south"})
    )
    if axis == "NS" and own & {"m", "min"}:  # as in "d m s"
        minus = {"south"}
    explains = own & {"negative", "neg", "minus"} or re.search(r"-ve|[(,= ]-", heading)
    return -1 if own & minus and not own & plus and not explains else 1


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
    kinds = _kind(headings[xs[0]], True), _kind(headings[ys[0]], True)
    if kinds == ("lat", "lon"):
        raise InputError(f"x={x!r} and y={y!r} are swapped: x is the longitude, y the latitude.")
    return Place((xs[0], ys[0]), in_degrees=kinds == ("lon", "lat"))


def _adds_to_another(position: int, headings: Sequence[str]) -> bool:
    """Whether it has the minutes, seconds or hemispheres of another column."""
    heading, kind = headings[position], _kind(headings[position], True)
    alone = sum(_kind(other, True) == kind for other in headings) == 1
    sides = re.search(r"(?i)n\W?s\W*$|e\W?w\W*$|hemisphere", heading)
    return not alone and bool(sides or part_of(heading, headings)[1])


def recognized_place(headings: Sequence[str], projected: bool) -> Place | None:
    """Longitude and latitude are preferred, since their CRS is known, unless the user's CRS is
    `projected`."""
    planar, degrees = ("x", "y"), ("lon", "lat")
    pairs = [planar, degrees] if projected else [degrees, planar]
    strict, loose = ([_kind(heading, loosely) for heading in headings] for loosely in (False, True))
    tries = [(strict, wanted) for wanted in (*pairs, ("wkt",))] + [(loose, own) for own in pairs]
    for kinds, wanted in tries:
        found = [
            [
                i
                for i, kind in enumerate(kinds)
                if kind == each and not _adds_to_another(i, headings)
            ]
            for each in wanted
        ]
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
