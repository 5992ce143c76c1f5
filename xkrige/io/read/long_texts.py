"""The middle of a long text table, which is left to pandas unless anything in it is odd."""

import functools
import io
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xkrige.compiled.jit import Array
from xkrige.io.read.cell_readings import Readings, may_identify
from xkrige.io.read.coordinate_headings import Place
from xkrige.io.read.number_spellings import DecimalMark
from xkrige.io.read.sheets import MISSING, Row, Sheet, is_missing, split_rows
from xkrige.io.read.stray_rows import TOTALS

LONG_FROM = 100_000  # characters
_TAIL = 30  # lines
_STRAY = re.compile(rf'\n(?=[^-\d])"?(?:#|//|{TOTALS})'.encode(), re.IGNORECASE)
_NA = sorted({case for word in MISSING for case in (word, word.upper(), word.title())} | {"NaN"})


def _plain_numbers(cells: Array, mark: DecimalMark) -> Array | None:
    """None unless pandas would read every cell as the slow way does."""
    spelling = re.compile(rf"[-+]?(?:0|[1-9]\d{{0,14}})(?:[{mark}]\d*(?:[eE][-+]?\d+)?)?")
    if not all(is_missing(cell) or spelling.fullmatch(cell) for cell in cells):
        return None
    return np.array([np.nan if is_missing(c) else float(c.replace(",", ".")) for c in cells])


@dataclass(frozen=True)
class _Text:
    data: bytes
    delimiter: str
    width: int
    mark: DecimalMark

    def read(self, numeric: list[int], texts: list[int]) -> pd.DataFrame:
        with warnings.catch_warnings(action="ignore"):  # of mixed types, which are read again
            return pd.read_csv(
                io.BytesIO(self.data),
                sep=r"\s+" if self.delimiter == " " else self.delimiter,
                names=range(self.width),
                usecols=None if len(numeric + texts) == self.width else numeric + texts,
                index_col=False,
                dtype=dict.fromkeys(texts, object),
                na_values=dict.fromkeys(numeric, _NA),
                keep_default_na=False,
                decimal=self.mark,
                skipinitialspace=True,
                skip_blank_lines=False,
                float_precision="round_trip",
            )

    def texts(self, position: int) -> Array:
        return self.stripped(self.read([], [position])[position])

    def stripped(self, column: pd.Series) -> Array:
        cells = column.to_numpy(object)
        padding = b' "', b'" ', b" \n", b" " + self.delimiter.encode(), b"\xc2\xa0"
        is_tidy = self.delimiter == "\t" or b"\t" not in self.data
        is_tidy &= (self.data.isascii() and b" " not in self.data) or not any(
            p in self.data for p in padding
        )
        if is_tidy and pd.api.types.infer_dtype(cells, skipna=False) == "string":
            return cells
        return np.array([cell.strip() if isinstance(cell, str) else "" for cell in cells], object)

    @functools.cached_property
    def has_padded_numbers(self) -> bool:
        """Whether a field may start as 007 does."""
        data = np.frombuffer(b"\n" + self.data + b"\n\n", np.uint8)
        is_digit = data - ord("0") < 10
        zeros = np.flatnonzero((data[1:-1] == ord("0")) & is_digit[2:] & ~is_digit[:-2])
        opens = np.isin(data[zeros], list(f'\n"{self.delimiter} '.encode()))
        return bool((opens & (data[zeros + 3] != ord(":"))).any())


@dataclass(frozen=True)
class Middle:
    text: _Text
    lines: Array
    filled: Array  # which of its lines are not blank
    columns: list[Array]
    tail: list[Row]
    marks: frozenset[DecimalMark]

    def between(self, lines: Array, columns: list[Array]) -> tuple[Array, list[Array]]:
        """With the rows from above and below it."""
        above, joined = int((lines < self.lines[0]).sum()), []
        for position, (own, ends) in enumerate(zip(self.columns, columns, strict=True)):
            if own.dtype != object:
                numbers = _plain_numbers(ends, self.text.mark)
                own, ends = (self.text.texts(position), ends) if numbers is None else (own, numbers)
            joined.append(np.concatenate([ends[:above], own[self.filled], ends[above:]]))
        return np.concatenate([lines[:above], self.lines[self.filled], lines[above:]]), joined


def _line_start(text: str, line: int) -> int:
    position = 0
    for _ in range(line - 1):
        position = text.index("\n", position) + 1
    return position


def _settled_mark(
    top: list[Array], delimiter: str, given: DecimalMark | None
) -> tuple[DecimalMark | None, frozenset[DecimalMark]]:
    marks = frozenset(mark for column in top for mark in Readings.of(column).marks)
    if given or len(marks) == 1:
        return given or next(iter(marks)), marks
    return "." if delimiter in ", " and not marks else None, marks


def read_middle(
    sheet: Sheet, names: list[str], place: Place, top: Sequence[Row], decimal: DecimalMark | None
) -> Middle | None:
    """What lies between the rows `top` and the last few."""
    text, delimiter = sheet.text, sheet.delimiter
    if text is None or delimiter is None or len(text) < LONG_FROM or len(place.columns) == 1:
        return None
    start, end = _line_start(text, top[-1][0]), len(text.rstrip("\n"))
    start = text.find("\n", start)
    for _ in range(_TAIL):
        end = text.rfind("\n", 0, max(end, 0))
    if not 0 < start < end or text.count('"', 0, start) % 2 or text.count('"', end) % 2:
        return None
    data = text[start : end + 1].encode()
    whole = [cells for _, cells in top[-50:] if len(cells) >= len(names)]
    if _STRAY.search(data) or not whole:
        return None
    first = [np.array([cells[i] for cells in whole], object) for i in range(len(names))]
    mark, marks = _settled_mark(first, delimiter, decimal)
    if mark == delimiter:
        return None
    # A delimiter may end each line.
    body = _Text(data[1:], delimiter, len(whole[-1]), mark or ".")
    numeric = [i for i, own in enumerate(first) if _plain_numbers(own, body.mark) is not None]
    count = body.data.count(b"\n")
    try:
        table = body.read(numeric, [i for i in range(body.width) if i not in numeric])
    except ValueError:
        return None
    codes = np.frombuffer(data, np.uint8)
    filled = np.diff(np.flatnonzero(codes == ord("\n"))) > body.width
    if len(table) != count or not _is_even(body, table, filled, len(names), place):
        return None
    columns = []
    for i, name in enumerate(names):
        own = table[i]
        if i not in numeric:
            columns.append(body.stripped(own))
        elif (i in place.columns and mark) or _is_sure(own, name, mark, body):
            columns.append(own.to_numpy())
        else:
            columns.append(body.texts(i))
    lines = top[-1][0] + 1 + np.arange(count)
    tail = split_rows(text[end + 1 :], delimiter, int(lines[-1]) + 1)
    tail_rows = [row for row in tail if any(cell != "" for cell in row[1])]
    return Middle(body, lines, filled, columns, tail_rows, marks)


def _is_even(body: _Text, table: pd.DataFrame, filled: Array, named: int, place: Place) -> bool:
    """Whether every line has all its fields and no more, and numbers or nothing for coordinates."""
    if any(table[i].dtype.kind not in "if" or np.isinf(table[i]).any() for i in place.columns):
        return False
    empty = table[~filled]
    if not (empty.isna() | (empty == "")).all(axis=None):
        return False
    if any((table[i].fillna("") != "").any() for i in range(named, body.width)):
        return False
    if body.delimiter == " ":  # pandas would fill up a short line
        last = table[body.width - 1][filled]
        fields = len(body.data.split()) if b'"' not in body.data else -1
        return fields == body.width * filled.sum() and not (last == "").any()
    outside = re.sub(rb'"[^"]*"', b"", body.data) if b'"' in body.data else body.data
    blank = body.data.count(b"\n\n") and len(re.findall(rb"(?m)^\n", body.data))
    return outside.count(body.delimiter.encode()) == (body.width - 1) * (len(filled) - blank)


def _is_sure(column: pd.Series, name: str, mark: DecimalMark | None, body: _Text) -> bool:
    """Whether the numbers say all that their text does."""
    if column.dtype.kind not in "if" or np.isinf(column).any():
        return False
    if column.dtype.kind == "f" and (mark is None or may_identify(name)):
        return False
    fractions = (
        column.dtype.kind == "f" and (column != column.round()).where(column.notna(), False).any()
    )
    return bool(fractions or not (body.has_padded_numbers or column.abs().max() >= 1e15))
