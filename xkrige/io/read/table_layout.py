"""Finding the table in a sheet of cells: its heading row, its body, and what surrounds them."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, listing, warn
from xkrige.io.read import long_texts, stray_rows
from xkrige.io.read.coordinate_headings import Place
from xkrige.io.read.number_spellings import DecimalMark, is_number
from xkrige.io.read.read_options import ReadOptions
from xkrige.io.read.sheets import Cell, Implied, Row, Sheet, is_missing

_HEADING_WITHIN = 200  # rows


class Table(NamedTuple):
    """A column holds its cells, or numbers where these are beyond doubt."""

    columns: dict[str, Array]
    lines: Array
    place: Place
    decimal: Implied
    units: dict[str, str]
    name: str = ""
    preamble: str = ""  # what stands above the headings
    marks: frozenset[DecimalMark] = frozenset()  # that the columns of numbers had


class _Heading(NamedTuple):
    position: int
    names: list[str]
    place: Place
    units: Sequence[Cell] = ()


def _located(cells: Sequence[Cell], place: Place) -> bool:
    """Whether a row has something like coordinates where they belong."""
    if len(cells) <= min(place.columns):
        return False
    if len(place.columns) == 1:
        return "(" in str(cells[place.columns[0]])
    return any(is_number(cells[i]) for i in place.columns if i < len(cells))


def _headings(cells: Sequence[Cell], sheet: Sheet) -> list[str]:
    names = [" ".join(str(cell).split()) for cell in cells]
    if names[0] == "#" and sheet.delimiter == " ":
        return names[1:]
    return [names[0].lstrip("# ") or names[0], *names[1:]]


def _find_heading(top: list[Row], sheet: Sheet, options: ReadOptions) -> _Heading | None:
    """The last row, before coordinates begin, that names them."""
    heading: _Heading | None = None
    for position, (_, cells) in enumerate(top):
        if heading and _located(cells, heading.place):
            break
        names = _headings(cells, sheet)
        below = heading and position == heading.position + 1 and not heading.units
        if heading and below and stray_rows.is_unit_row(names, heading.place):
            heading = heading._replace(position=position, units=names)
        elif place := options.place(names):
            heading = _Heading(position, names, place)
    return heading


def _without_headings(top: list[Row], sheet: Sheet, options: ReadOptions) -> _Heading | None:
    """Rows of x, y and z, and in an XYZ file perhaps more."""
    start = sum(1 for _ in itertools.takewhile(lambda row: str(row[1][0])[:1] in "#>/", top))
    rows = [cells for _, cells in top[start : start + 20]]
    width = len(rows[0]) if rows else 0
    if not (width == 3 or (options.is_xyz and width > 1)) or not all(map(is_number, rows[0])):
        return None
    if not all(len(cells) == width for cells in rows) or (
        sheet.delimiter == "," and " " in "".join(map(str, rows[0]))
    ):
        return None
    names = ["x", "y", "z", *(f"column_{i + 1}" for i in range(3, width))][:width]
    if not (place := options.place(names)):
        return None
    if not options.is_xyz and options.x is None:
        warn(
            "The table has no headings, so its columns are taken as x, y and z. If the latitude "
            'comes first, give x="y" and y="x".'
        )
    return _Heading(start - 1, names, place)


def find_tables(sheets: Iterable[Sheet], options: ReadOptions, most: int) -> list[Table]:
    tables, failed = [], []
    for sheet in sheets:
        rows = (row for row in sheet.rows if any(cell != "" for cell in row[1]))
        top = list(itertools.islice(rows, _HEADING_WITHIN))
        heading = _find_heading(top, sheet, options)
        if heading and any(_located(c, heading.place) for _, c in top[heading.position + 1 :]):
            tables.append(_table(heading, top, rows, sheet, options))
        else:
            failed.append((sheet, top, rows, heading))
        if len(tables) == most:
            break
    if tables:
        return tables
    # The reading that splits the most rows alike is the right one.
    failed.sort(key=lambda each: (each[3] is None, -_regularity(each[1])))
    for sheet, top, rows, heading in failed:
        if bare := not heading and _without_headings(top, sheet, options):
            return [_table(bare, top, rows, sheet, options)]
    _, top, _, heading = failed[0] if failed else (None, [], None, None)
    raise _refusal(top, heading, options)


def _regularity(top: list[Row]) -> int:
    widths = Counter(len(cells) for _, cells in top if len(cells) > 1)
    return max(widths.values(), default=0)


def _refusal(top: list[Row], heading: _Heading | None, options: ReadOptions) -> InputError:
    if heading and heading.position == len(top) - 1:
        return InputError("The table has headings but no rows.")
    if heading:
        (line, cells), first = top[heading.position + 1], heading.place.columns[0]
        return InputError(
            f"{cells[first] if first < len(cells) else ''!r} in column {heading.names[first]!r}, "
            f"line {line} is not a coordinate, nor is any cell below it. Write numbers, or angles "
            "such as 50°58'12\"N; or name other columns with x= and y=."
        )
    wordy = [cells for _, cells in top if not any(map(is_number, cells))]
    names = [name for name in max(wordy, key=len, default=[]) if name != ""]
    if not names:
        return InputError(
            "No row of headings was found. Add one that names the columns, as in x,y,value."
        )
    if options.x:
        return InputError(
            f"There are no columns {options.x!r} and {options.y!r} with numbers among "
            f"{listing(names, 20)}."
        )
    return InputError(
        f"No coordinates were found among the columns {listing(names, 20)}. Name them with x= "
        "and y=."
    )


def _table(
    heading: _Heading, top: list[Row], rest: Iterable[Row], sheet: Sheet, options: ReadOptions
) -> Table:
    names, place, rows = heading.names, heading.place, top[heading.position + 1 :]
    while names[-1] == "":  # a field under no heading is more likely a split one
        names = names[:-1]
    middle = long_texts.read_middle(sheet, names, place, rows, options.decimal)
    kept = _sample_rows(names, place, [*rows, *(middle.tail if middle else rest)], sheet)
    lines = np.array([line for line, _ in kept])
    cells = [np.fromiter((row[i] for _, row in kept), object, len(kept)) for i in range(len(names))]
    if middle:
        lines, cells = middle.between(lines, cells)
    columns: dict[str, Array] = {}
    positions, units = {}, {}
    for i, name in enumerate(names):
        if not name and (cells[i] == "").all():
            continue  # a margin
        positions[i] = len(columns)
        if name in columns:
            warn(
                f"Several columns are headed {name!r}; the one at position {i + 1} is named "
                f"'{name}_{i + 1}'."
            )
        while not name or name in columns:
            name = f"{name or 'column'}_{i + 1}"
        columns[name] = cells[i]
        if i < len(heading.units) and (unit := stray_rows.bare_unit(heading.units[i])):
            units[name] = unit
    place = place._replace(columns=tuple(positions[i] for i in place.columns))
    above = top[: max(heading.position - bool(heading.units), 0)]
    preamble = " ".join(str(cell) for _, row in above for cell in row)
    marks = middle.marks if middle else frozenset()
    return Table(columns, lines, place, sheet.decimal, units, sheet.name, preamble, marks)


def _sample_rows(names: list[str], place: Place, rows: list[Row], sheet: Sheet) -> list[Row]:
    """The rows that are samples, each with a cell under every heading."""
    plain = [cells for _, cells in rows]
    numeric, comments = [_located(cells, place) for cells in plain], stray_rows.comments(plain)
    located = [own and not comment for own, comment in zip(numeric, comments, strict=True)]
    summaries = stray_rows.summaries(plain, located)
    located = [own and not summary for own, summary in zip(located, summaries, strict=True)]
    if not any(located):
        raise InputError("Every row of the table is a comment.")
    first, end = located.index(True), len(located) - located[::-1].index(True)
    kept: list[Row] = []
    skipped, commented, short, beside = [], [], [], []
    for position, (line, cells) in enumerate(rows):
        if comments[position]:
            commented += [line] if numeric[position] or sum(map(is_number, cells)) > 2 else []
            continue
        if not located[position]:
            if _headings(cells, sheet)[: len(names)] == names:
                continue
            blank = all(is_missing(cells[i]) for i in place.columns if i < len(cells))
            lone = sum(cell != "" for cell in cells) == 1
            is_note = lone and (not blank or len(cells) <= min(place.columns))
            if summaries[position] or is_note or not first <= position < end:
                skipped.append(line)  # or it is a sample that could not be used anyway
                continue
        extra = any(cell != "" for cell in cells[len(names) :])
        if sheet.delimiter is None:  # a workbook's cells cannot have slipped
            beside += [line] if extra else []
        elif extra or (len(cells) < len(names) and sheet.delimiter == " "):
            raise InputError(
                f"Line {line} has {len(cells)} fields, but there are {len(names)} headings. Look "
                "for a missing heading or value, or a delimiter or decimal comma in an unquoted "
                "field."
            )
        elif len(cells) < len(names):
            short.append(line)
        kept.append((line, [*cells, *[""] * (len(names) - len(cells))]))
    for lines, message in (
        (skipped, "Skipped as notes, units or totals, not samples: line {}."),
        (commented, "Skipped as comments, although they look like samples: line {}."),
        (short, "Line {}: fewer fields than headings; the last are read as missing."),
        (beside, "Line {}: cells to the right of the headings are ignored."),
    ):
        if lines:
            warn(message.format(listing(lines)))
    return kept
