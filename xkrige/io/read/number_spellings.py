"""Numbers and angles, as people and spreadsheets write them."""

import math
import re
from typing import Literal

DecimalMark = Literal[".", ","]

# P stands for the decimal mark, and G for the mark between groups of digits.
_NUMBER = r"""
    [-+]? (?: (?: [0-9]+
                | [1-9][0-9]{0,2} (?: [G '’][0-9]{3} )+         # in thousands
                | [1-9][0-9]? (?: [G][0-9]{2} )+ [G][0-9]{3}    # in lakhs
              ) (?: [P][0-9]* )?
            | [P][0-9]+
          ) (?: [eEdD][-+]?[0-9]+ )?
"""
_SPELLINGS = {
    ".": re.compile(_NUMBER.replace("P", ".").replace("G", ","), re.VERBOSE),
    ",": re.compile(_NUMBER.replace("P", ",").replace("G", "."), re.VERBOSE),
}
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_TIDY |= {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width forms
_CLEAN = {".": str.maketrans("dD", "ee", ", '’"), ",": str.maketrans("dD,", "ee.", ". '’")}
_ANGLE = re.compile(
    r"""(?P<before>[NSEW]?) \s* (?P<sign>[-+]?) \s*
        (?P<degrees>[\d.,]+) (?: \s* (?:[°º˚*:]|deg\b|d) | [\s_-] (?=\s*\d) )? \s*
        (?: (?<![\d.,]) (?P<minutes>[\d.,]+)
            (?: \s* (?:['′’´:](?!')|min|m) | [\s_-] (?=\s*\d) )? \s*
            (?: (?<![\d.,]) (?P<seconds>[\d.,]+) \s* (?:["″”]|''|’’|′′|sec|(?-i:s))? )?
        )? \s* (?P<after>[NSEW]|north|south|east|west)?""",
    re.VERBOSE | re.IGNORECASE,
)


def tidied(text: str) -> str:
    """Typographic dashes and spaces, and full-width forms, as ASCII."""
    return text.translate(_TIDY)


def read_number(text: str, decimal: DecimalMark) -> float:
    """NaN if the text is no number with that decimal mark."""
    if not _SPELLINGS[decimal].fullmatch(text):
        return math.nan
    return float(text.translate(_CLEAN[decimal]))


def read_angle(text: str, axis: str = "NSEW") -> float:
    """Degrees from a spelling such as 50°58'12"N, -47 30 10 or 5.74 W; NaN if it is none, or if
    its hemisphere is not among those of the `axis`."""
    found = _ANGLE.fullmatch(tidied(text))
    if not found or (found["before"] and found["after"]):
        return math.nan
    side = (found["before"] or found["after"] or "")[:1].upper()
    parts = [found[part] for part in ("degrees", "minutes", "seconds") if found[part]]
    if side not in axis or (found["sign"] == "-" and side in ("N", "E")):
        return math.nan
    if not side and re.fullmatch(r"\d+-\d+(-\d+)?", text):  # a date or a range
        return math.nan
    if not all(part.isdecimal() for part in parts[:-1]):
        return math.nan
    degrees, minutes, seconds = [*(read_number(p.replace(",", "."), ".") for p in parts), 0, 0][:3]
    if side and re.fullmatch(r"\d{4,5}[.,]\d+", parts[0]):  # as from a GPS receiver
        degrees, minutes = divmod(degrees, 100)
    if degrees > 360 or minutes >= 60 or seconds > 60:
        return math.nan
    size = degrees + minutes / 60 + seconds / 3600
    return -size if found["sign"] == "-" or side in ("S", "W") else size


def is_number(cell: object) -> bool:
    """Whether a cell holds a number, with either decimal mark, or an angle."""
    if not isinstance(cell, str):
        return isinstance(cell, int | float)
    text = tidied(cell)
    if any(spelling.fullmatch(text) for spelling in _SPELLINGS.values()):
        return True
    return not math.isnan(read_angle(text))
