"""Finding the table in a sheet of cells: its heading row, its body, and what surrounds them."""

import itertools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, listing, warn
from xkrige.io.read.coordinate_headings import Place
from xkrige.io.read.number_spellings import is_number
from xkrige.io.read.read_options import ReadOptions
from xkrige.io.read.sheets import Cell, Row, Sheet, is_missing

_HEADING_WITHIN = 200  # rows
_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum(me)?|mean|average|avg|median|min(imum)?|max(imum)?|std\.? ?(dev)?"
    r"|count|gesamt|mittelwert|moyenne)[.:]?",
    re.IGNORECASE,
)


class Table(NamedTuple):
    columns: dict[str, list[Cell]]
    lines: Array
    place: Place
    sheet: Sheet


class _Heading(NamedTuple):
    position: int
    names: list[str]
    place: Place


def _located(cells: Sequence[Cell], place: Place) -> bool:
    """Whether a row has something like coordinates where they belong."""
    if len(cells) <= max(place.columns):
        return False
    if len(place.columns) == 1:
        return "(" in str(cells[place.columns[0]])
    return any(is_number(cells[i]) for i in place.columns)


def _headings(cells: Sequence[Cell], sheet: Sheet) -> list[str]:
    names = [" ".join(str(cell).split()) for cell in cells]
    if names[0] == "#" and sheet.name == " ":
        return names[1:]
    return [names[0].lstrip("# ") or names[0], *names[1:]]


def find_tables(sheets: Iterable[Sheet], options: ReadOptions, most: int) -> list[Table]:
    """The heading row is the last one, before coordinates begin, that names them."""
    tables = []
    seen: list[Sequence[Cell]] = []  # of each sheet without a table, the likeliest headings
    for sheet in sheets:
        rows = (row for row in sheet.rows if any(cell != "" for cell in row[1]))
        top = list(itertools.islice(rows, _HEADING_WITHIN))
        heading: _Heading | None = None
        for position, (_, cells) in enumerate(top):
            if heading and _located(cells, heading.place):
                body = [*top[heading.position + 1 :], *rows]
                tables.append(_table(heading.names, heading.place, body, sheet))
                break
            names = _headings(cells, sheet)
            if place := options.place(names):
                heading = _Heading(position, names, place)
        else:
            if heading and heading.position == len(top) - 1:
                raise InputError("The table has headings but no rows.")
            wordy = [cells for _, cells in top if not any(map(is_number, cells))]
            seen.append(heading.names if heading else max(wordy, key=len, default=[]))
        if len(tables) == most:
            break
    if tables:
        return tables
    likeliest = [name for name in max(seen, key=len, default=[]) if name != ""]
    if not likeliest:
        raise InputError(
            "No row of headings was found. Add one that names the columns, as in x,y,value."
        )
    if options.x:
        raise InputError(
            f"There are no columns {options.x!r} and {options.y!r} with numbers among "
            f"{listing(likeliest, 20)}."
        )
    raise InputError(
        f"No coordinates were found among the columns {listing(likeliest, 20)}. Name them with x= "
        "and y=."
    )


def _table(names: list[str], place: Place, rows: list[Row], sheet: Sheet) -> Table:
    while names[-1] == "":  # a field under no heading is more likely a split one
        names = names[:-1]
    kept = _sample_rows(names, place, rows, sheet)
    columns: dict[str, list[Cell]] = {}
    positions = {}
    for i, name in enumerate(names):
        if not name and all(cells[i] == "" for _, cells in kept):
            continue  # a margin
        positions[i] = len(columns)
        if name in columns:
            warn(
                f"Several columns are headed {name!r}; the one at position {i + 1} is named "
                f"'{name}_{i + 1}'."
            )
        while not name or name in columns:
            name = f"{name or 'column'}_{i + 1}"
        columns[name] = [cells[i] for _, cells in kept]
    place = place._replace(columns=tuple(positions[i] for i in place.columns))
    return Table(columns, np.array([line for line, _ in kept]), place, sheet)


def _sample_rows(names: list[str], place: Place, rows: list[Row], sheet: Sheet) -> list[Row]:
    """The rows that are samples, each with a cell under every heading."""
    located = [_located(cells, place) for _, cells in rows]
    # Summary rows under a table have numbers where the coordinates are, but are no samples.
    for position in reversed(range(max(1, len(rows) - 10), len(rows))):
        label = next(str(cell) for cell in rows[position][1] if cell != "")
        if located[position] and not _SUMMARY.fullmatch(label):
            break
        located[position] = False
    first = located.index(True)
    end = len(located) - located[::-1].index(True)
    kept: list[Row] = []
    skipped, short = [], []
    for position, ((line, cells), has_place) in enumerate(zip(rows, located, strict=True)):
        if not has_place:
            if str(cells[0]).startswith("#") or _headings(cells, sheet)[: len(names)] == names:
                continue  # a comment, or the headings again
            blank = all(i < len(cells) and is_missing(cells[i]) for i in place.columns)
            if not first <= position < end or (not blank and sum(c != "" for c in cells) == 1):
                # Units, totals, notes; or a sample that could not be used anyway.
                skipped.append(line)
                continue
        extra = any(cell != "" for cell in cells[len(names) :])
        if extra or (len(cells) < len(names) and sheet.name == " "):
            raise InputError(
                f"Line {line} has {len(cells)} fields, but there are {len(names)} headings. Look "
                "for a missing heading or value, or a delimiter or decimal comma in an unquoted "
                "field."
            )
        if len(cells) < len(names):
            short.append(line)
        padding = [""] * (len(names) - len(cells))
        kept.append((line, [*cells, *padding]))
    if skipped:
        warn(f"Skipped as notes, units or totals, not samples: line {listing(skipped)}.")
    if short:
        warn(f"Line {listing(short)}: fewer fields than headings; the last are read as missing.")
    return kept
