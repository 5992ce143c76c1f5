"""What each distinct cell of a column could be, before the column as a whole is judged."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from xkrige.compiled.jit import Array
from xkrige.io.read.number_spellings import DecimalMark, read_number, tidied
from xkrige.io.read.sheets import is_missing

_UNDETECTED = (
    r"(?:n\.? ?d\.?|n\.n\.|b\.?d\.?l?\.?|blq|blod|bloq|bql|u\.?d\.?l\.?|not detected"
    r"|non-? ?detect(?:ed)?|undetected|below (?:the )?(?:detection(?: limit)?|lo[dq])"
    r"|<=? ?(?:m?dl|d\.l\.|lo[dqr]|rl|nwg|bg))"
)
_WITHOUT_LIMIT = re.compile(_UNDETECTED, re.IGNORECASE)
_WITH_LIMIT = re.compile(
    rf"(?:[<≤]=? *|{_UNDETECTED} *[(<]+ *)(?P<after>[\d.,][^)]*)\)?"
    r"|(?P<before>[\d.,]+) ?(?:U|UJ|ND)",
    re.IGNORECASE,
)
_IDENTIFYING = re.compile(
    r"(?i:(?:.*[\W_])?(?:id|code|name|key|label|nr)|f?id|site|station|plot|sample|well|parcel"
    r"|section|fips|zip|plz|geoid)|.*[a-z](?:ID|Id|Code|Name)"
)
_MANY = 5_000  # cells, from which a sample decides that they are no numbers


def may_identify(heading: str) -> bool:
    return bool(_IDENTIFYING.fullmatch(heading))


def _read(text: str) -> tuple[float, float, bool]:
    """With a decimal point and with a decimal comma, and whether it is a non-detect."""
    text = text if text.isascii() else tidied(text)
    point, comma = read_number(text, "."), read_number(text, ",")
    if point == point or comma == comma:  # only NaN differs from itself
        return point, comma, False
    if found := _WITH_LIMIT.fullmatch(text):
        limit = (found["after"] or found["before"]).strip()
        point, comma = read_number(limit, "."), read_number(limit, ",")
        return point, comma, point == point or comma == comma
    return point, comma, bool(_WITHOUT_LIMIT.fullmatch(text))


class Readings(NamedTuple):
    """Row i has the cell `codes[i]`. A `censored` one reads as its limit, if it states one."""

    codes: Array
    cells: Array
    point: Array
    comma: Array
    censored: Array
    missing: Array

    @classmethod
    def of(cls, column: Array) -> "Readings":
        if column.dtype != object:
            numbers, none = column.astype(float), np.zeros(len(column), bool)
            return cls(np.arange(len(column)), column, numbers, numbers, none, np.isnan(numbers))
        some = cls.of(column[:: len(column) // 500 + 1]) if len(column) > _MANY else None
        # Timestamps or names, all different: only the short ones could be something else.
        wordy = some and len(some.cells) == len(some.codes) and not some.numeric.any()
        if wordy and pd.api.types.infer_dtype(column, skipna=False) == "string":
            codes, cells = np.arange(len(column)), column
            rows = np.flatnonzero(np.fromiter(map(len, cells), int, len(cells)) < 5)
        else:
            codes, cells = pd.factorize(column, use_na_sentinel=False)
            rows = np.arange(len(cells))
        point, comma = np.full((2, len(cells)), np.nan)
        censored = np.zeros(len(cells), bool)
        missing = np.zeros(len(cells), bool)
        for i, cell in zip(rows.tolist(), cells[rows], strict=True):
            if cell != cell or is_missing(cell):
                missing[i] = True
            elif isinstance(cell, str):
                point[i], comma[i], censored[i] = _read(cell)
            elif isinstance(cell, int | float):
                point[i] = comma[i] = cell
        return cls(codes, cells, point, comma, censored, missing)

    @property
    def numeric(self) -> Array:
        return ~np.isnan(self.point) | ~np.isnan(self.comma)

    @property
    def marks(self) -> set[DecimalMark]:
        """The decimal marks that some cell can only have."""
        with_point, with_comma = ~np.isnan(self.point), ~np.isnan(self.comma)
        marks: set[DecimalMark] = set()
        if (with_point & ~with_comma).any():
            marks.add(".")
        if (with_comma & ~with_point).any():
            marks.add(",")
        return marks

    def texts(self) -> Array:
        if pd.api.types.infer_dtype(self.cells, skipna=False) == "string":
            return self.cells.copy()
        return np.array(list(map(str, self.cells)), object)

    def are_labels(self, heading: str, is_first: bool) -> bool:
        """Whether what looks like numbers would lose something as numbers: 007, 2E1, or 1.10."""
        if self.cells.dtype != object or self.censored.any() or not self.numeric.any():
            return False
        texts = [cell for cell in self.cells[self.numeric] if isinstance(cell, str)]
        joined = "\n".join(texts)
        if re.search(r"(?m)^(?:0\d+|\d{16,}|\d+[Dd]\d+)$", joined):
            return True
        if may_identify(heading):
            odd = (~self.numeric & ~self.missing).any()
            return bool(odd or re.search(r"(?m)^\+|[^-\d\n]", joined))
        if texts and len(re.findall(r"(?m)^\d+E\d+$", joined)) == self.numeric.sum():
            return True
        distinct = len(self.cells) == len(self.codes)
        twice = pd.Series(self.point[self.numeric]).dropna().duplicated().any()
        return bool(is_first and distinct and twice and texts)
