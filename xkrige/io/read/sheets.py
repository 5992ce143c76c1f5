"""Text files and workbooks as rows of cells, before anything is known of their meaning."""

import codecs
import csv
import datetime
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from xkrige.errors import FileError, InputError, listing, require, warn
from xkrige.io.read.number_spellings import DecimalMark

Cell = str | int | float | datetime.date | datetime.time | datetime.timedelta | None
Row = tuple[int, Sequence[Cell]]  # a line's number and its cells

_MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "null",
    "none",
    "-",
    "--",
    "–",
    "—",
    ".",
    "?",
    "#n/a",
    "<na>",
}
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')


class Sheet(NamedTuple):
    """One reading of a file: a worksheet, or the text split at one delimiter."""

    name: str
    rows: Iterator[Row]
    decimal: DecimalMark | None = None  # what the format implies where the numbers do not tell


def is_missing(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, str) and cell.casefold() in _MISSING)


def decode(data: bytes, encoding: str | None, path: Path) -> str:
    """Text by its byte-order mark, the given encoding, UTF-8, or else Windows-1252."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if encoding is None and max(even, odd) > min(len(data), 2000) / 4:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise FileError(
                f"{path} cannot be read as {encoding} ({error}); check encoding=."
            ) from error
        text = data.decode("cp1252", "replace")
        found = re.search(r"\w{0,15}[^\x00-\x7f]\w{0,15}", text)
        word = found[0] if found else None
        warn(
            f"{path.name} is not UTF-8 and is read as Windows-1252. Numbers are unaffected, but if "
            f'{word!r} looks wrong, give its code page, as in encoding="cp1250".'
        )
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        raise FileError(f"{path} is not a text table, a workbook or a known vector format.")
    return re.sub(r"\r+\n?", "\n", text)


def _split_at_spaces(text: str) -> Iterator[Row]:
    for number, line in enumerate(text.split("\n"), 1):
        yield number, [quoted.replace('""', '"') or bare for quoted, bare in _WORD.findall(line)]


def _split(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    number = 1
    mark = re.escape(delimiter)
    swallowed = re.compile(rf"\n(?:.*{mark})? *[-\d.,]+ *{mark} *[-\d.,]+")
    try:
        for cells in reader:
            # A note may span lines, but one that holds whole rows has swallowed them.
            if reader.line_num > number and any(swallowed.search(cell) for cell in cells):
                raise csv.Error("a quotation mark is not closed")
            yield number, [cell.strip() for cell in cells]
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"Line {number} cannot be read: {error}. Correct it in the file."
        ) from error


def _gslib(text: str) -> Iterator[Row] | None:
    """A title, the number of columns, a line for each name, then the numbers."""
    lines = text.split("\n")
    if len(lines) <= 3:
        return None
    head = re.fullmatch(r"\s*(\d{1,3})(?:\s+[-+.\deE\s]*)?", lines[1])
    count = int(head[1]) if head else 0
    if count == 0:
        return None
    names = [line.strip() for line in lines[2 : 2 + count]]
    if not all(re.match(r"[^\W\d]", name) for name in names):
        return None
    body = (
        (n, line.replace(",", " ").split()) for n, line in enumerate(lines[2 + count :], 3 + count)
    )
    return iter([(2 + count, names), *body])


def text_sheets(text: str) -> Iterator[Sheet]:
    """The ways to split a text, likeliest first."""
    if rows := _gslib(text):
        yield Sheet(" ", rows, ".")
    stated = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    delimiters = [stated[1]] if stated else ["\t", ";", "|", ",", " "]
    for delimiter in delimiters:
        if delimiter in text:
            rows = _split_at_spaces(text) if delimiter == " " else _split(text, delimiter)
            yield Sheet(delimiter, rows, None if delimiter == ";" else ".")


def _trimmed(cell: Cell) -> Cell:
    if isinstance(cell, str):
        return cell.strip()
    return "" if pd.isna(cell) else cell


def workbook_sheets(data: bytes, path: Path, layer: str | None) -> list[Sheet]:
    engine = "openpyxl" if data.startswith(b"PK") else "xlrd"
    require(engine, "io")
    try:
        tables = pd.read_excel(
            io.BytesIO(data), None, header=None, dtype=object, engine=engine, na_filter=False
        )
    except Exception as error:  # the engines share no base class
        raise FileError(
            f"{path} cannot be read as a workbook ({error}). Save it again as .xlsx."
        ) from error
    if layer is not None and layer not in tables:
        raise InputError(f"{path.name} has no sheet {layer!r}; there are {listing(tables)}.")

    def rows(table: pd.DataFrame) -> Iterator[Row]:
        for number, cells in enumerate(table.to_numpy().tolist(), 1):
            yield number, [_trimmed(cell) for cell in cells]

    return [
        Sheet(name, rows(table), ".") for name, table in tables.items() if layer in (None, name)
    ]
