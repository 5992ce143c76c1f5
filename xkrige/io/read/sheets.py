"""Text files as rows of cells, before anything is known of their meaning."""

import codecs
import csv
import datetime
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from xkrige.errors import FileError, InputError, warn

Cell = str | int | float | datetime.date | datetime.time | datetime.timedelta | None
Row = tuple[int, Sequence[Cell]]  # a line's number and its cells
Implied = Literal[".", "?"] | None  # the decimal mark of a format; "?" for a likely point

MISSING = {"", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a", "<na>", "--", *"-–—.?"}
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_IMPLIED: dict[str, Implied] = {"\t": "?", ";": None, "|": "?", ",": ".", " ": "."}
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')


class Sheet(NamedTuple):
    """One reading of a file: a worksheet, or the `text` split at one delimiter."""

    name: str
    rows: Iterator[Row]
    decimal: Implied
    delimiter: str | None = None
    text: str | None = None


def is_missing(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, str) and cell.casefold() in MISSING)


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
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def _lines(text: str) -> Iterator[str]:
    """One by one, since often only the first are needed."""
    return (line[0] for line in re.finditer(r".*\n|.+", text))


def split_rows(text: str, delimiter: str, first: int = 1) -> Iterator[Row]:
    """`first` is the number of the first line."""
    if delimiter != " ":
        return ((number + first - 1, cells) for number, cells in _split(text, delimiter))
    return (
        (number, [quoted.replace('""', '"') or bare for quoted, bare in _WORD.findall(line)])
        for number, line in enumerate(_lines(text), first)
    )


def _split(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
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


def _gslib(text: str) -> Sheet | None:
    """A title, the number of columns, a line for each name, then the numbers."""
    lines = [line.strip() for line in itertools.islice(_lines(text), 1_002)]
    head = re.fullmatch(r"(\d{1,3})(?:\s+[-+.\deE\s]*)?", lines[1]) if len(lines) > 2 else None
    names = lines[2 : 2 + int(head[1])] if head else []
    if not names or not all(re.search(r"[^-+.,\d\seE]|^[eE]$", name) for name in names):
        return None
    # In the place of the names, a line of headings keeps the numbers of the lines.
    headings = " ".join('"' + name.replace('"', '""') + '"' for name in names)
    body = "".join(text.split("\n", 2 + len(names))[2 + len(names) :]).replace(",", " ")
    text = "\n" * (1 + len(names)) + f"{headings}\n{body}"
    return Sheet("", split_rows(text, " "), ".", " ", text)


def text_sheets(text: str) -> Iterator[Sheet]:
    """The ways to split a text, likeliest first."""
    if sheet := _gslib(text):
        yield sheet
    stated = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    for delimiter in [stated[1]] if stated else _IMPLIED:
        if delimiter in text:
            yield Sheet("", split_rows(text, delimiter), _IMPLIED.get(delimiter), delimiter, text)
