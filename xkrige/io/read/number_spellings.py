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
    r"([NSEW]?)\s*(-?)([\d.,]+)\s*[°º:]?\s*(?:([\d.,]+)\s*['′’:]\s*)?(?:([\d.,]+)\s*(?:\"|″|”|'')?)?\s*([NSEW]?)"
)


def tidied(text: str) -> str:
    """Typographic dashes and spaces, and full-width forms, as ASCII."""
    return text.translate(_TIDY)


def read_number(text: str, decimal: DecimalMark) -> float:
    """NaN if the text is no number with that decimal mark."""
    if not _SPELLINGS[decimal].fullmatch(text):
        return math.nan
    return float(text.translate(_CLEAN[decimal]))


def read_angle(text: str) -> float:
    """Degrees from a spelling such as 50°58'12"N or 5.74 W; NaN if it is none."""
    found = _ANGLE.fullmatch(tidied(text))
    if not found or not re.search("[°ºNSEW]", text):
        return math.nan
    letter_before, minus, *parts, letter_after = found.groups()
    if parts[2] and not parts[1]:  # seconds without minutes
        return math.nan
    degrees, minutes, seconds = (
        read_number((part or "0").replace(",", "."), ".") for part in parts
    )
    if minutes >= 60 or seconds > 60:
        return math.nan
    size = degrees + minutes / 60 + seconds / 3600
    hemisphere = letter_before or letter_after
    return -size if minus or hemisphere in ("S", "W") else size


def is_number(cell: object) -> bool:
    """Whether a cell holds a number, with either decimal mark, or an angle."""
    if not isinstance(cell, str):
        return isinstance(cell, int | float)
    text = tidied(cell)
    if any(spelling.fullmatch(text) for spelling in _SPELLINGS.values()):
        return True
    return not math.isnan(read_angle(text))
