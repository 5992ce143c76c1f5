"""Rows of a table that are no samples: units, comments and summaries."""

import re
from collections.abc import Sequence

from xkrige.geo.cf.units import meters_in, radians_in
from xkrige.io.read.coordinate_headings import Place
from xkrige.io.read.number_spellings import is_number
from xkrige.io.read.sheets import Cell, is_missing

COMMENT_MARKS = "#", "//"
# These mean a summary anywhere in a table. The others could be a site's name, except at its ends.
TOTALS = (
    r"(?:grand |sub-? ?|overall |arithmetic |geometric )?(?:totals?|sum(?:me|a)?|mean|average|avg"
    r"|median|gesamt|mittel(?:wert)?|durchschnitt|moyenne|promedio|gemiddelde?|totaa?le?)"
)
_OTHERS = (
    r"min(?:imum|imo)?|max(?:imum|imo)?|s(?:t|td|tandard)?\.? ?(?:d|dev|deviation)|std|count|anzahl"
    r"|variance|range|m[eé]dia|\d\d?(?:th|%) ?(?:percentile|quantile)"
)
_AFTER = r"(?:[ -]?(?:values?|werte?|conc\w*|overall|all)| of .*| ?\(.*\))?[.:= ]*"
_ANYWHERE = re.compile(TOTALS + _AFTER, re.IGNORECASE)
_AT_AN_END = re.compile(f"(?:{TOTALS}|{_OTHERS}){_AFTER}", re.IGNORECASE)
_ANGLE = re.compile(r"(?:decimal[ _])?deg|°|d+m+s*\b", re.IGNORECASE)


def bare_unit(cell: Cell) -> str:
    return "" if is_missing(cell) else str(cell).strip("()[] ")


def is_unit_row(cells: Sequence[Cell], place: Place) -> bool:
    """For the row under the headings."""
    own = [bare_unit(cells[i]) if i < len(cells) else "" for i in place.columns]
    if not any(own):  # then it takes the others to tell
        others = [bare_unit(cell) for cell in cells]
        return not any(map(is_number, cells)) and any(
            re.search(r"[/%°]|^(pp[mb]|[cmk]?m|deg.*)$", unit) for unit in others
        )
    return all(meters_in(unit) or radians_in(unit) or _ANGLE.match(unit) for unit in own)


def _label(cells: Sequence[Cell]) -> str:
    return next((c for c in cells if isinstance(c, str) and c and not is_number(c)), "")


def comments(rows: Sequence[Sequence[Cell]]) -> list[bool]:
    marked = [str(row[0]).startswith(COMMENT_MARKS) and not is_missing(row[0]) for row in rows]
    numbered = [
        bool(m and re.fullmatch(r"#\w+", str(r[0]))) for m, r in zip(marked, rows, strict=True)
    ]
    if 2 * sum(numbered) > len(rows):  # then the samples are called #1, #2 and so on
        return [mark and not number for mark, number in zip(marked, numbered, strict=True)]
    return marked


def summaries(rows: Sequence[Sequence[Cell]], located: Sequence[bool]) -> list[bool]:
    """Such rows have numbers where the coordinates are."""
    found = [bool(_ANYWHERE.fullmatch(str(row[0]))) for row in rows]
    for order in range(len(rows)), reversed(range(len(rows))):
        for position in order:
            if located[position] and not _AT_AN_END.fullmatch(_label(rows[position])):
                break
            found[position] = located[position]
    labels = [_label(row) for row, own in zip(rows, found, strict=True) if own]
    # If they are all the rows, or most with one label, that is a column such as "statistic".
    usual = len(labels) > len(rows) / 2 and len(set(labels)) == 1
    if usual or all(own or not has for own, has in zip(found, located, strict=True)):
        return [False] * len(rows)
    return found
