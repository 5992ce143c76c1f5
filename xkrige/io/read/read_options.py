"""The options of reading a file of samples."""

import functools
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from xkrige.errors import InputError, check_choice, check_number
from xkrige.geo.crs import SomeCRS, as_wkt, is_geographic
from xkrige.io.read.coordinate_headings import Place, matching, named_place, recognized_place
from xkrige.io.read.number_spellings import DecimalMark

BelowDetection = Literal["half", "limit", "missing", "censored"]


@dataclass(frozen=True)
class ReadOptions:
    """What the user says of a file; see `read_points`."""

    x: str | None = None
    y: str | None = None
    crs: SomeCRS | None = None
    layer: str | None = None
    encoding: str | None = None
    decimal: DecimalMark | None = None
    dayfirst: bool | None = None
    nodata: float | Sequence[float] | None = None
    below_detection: BelowDetection | None = None
    used: Collection[str] | None = None  # the columns, in any letter case; None for all
    is_xyz: bool = False  # by its suffix
    on_plane: bool = False  # by a .prj

    def __post_init__(self) -> None:
        if (self.x is None) != (self.y is None):
            raise InputError("Give both x= and y=, or neither.")
        check_choice("decimal", self.decimal, (None, *get_args(DecimalMark)))
        check_choice("dayfirst", self.dayfirst, (None, True, False))
        check_choice("below_detection", self.below_detection, (None, *get_args(BelowDetection)))
        if self.nodata is not None:
            for code in np.ravel(self.nodata).tolist():
                check_number("nodata", code)

    @functools.cached_property
    def projected(self) -> bool:
        return self.on_plane if self.crs is None else not is_geographic(as_wkt(self.crs))

    def uses(self, heading: str) -> bool:
        return self.used is None or bool(matching(heading, list(self.used)))

    def place(self, headings: Sequence[str]) -> Place | None:
        """Where the coordinates are, if a row of headings has them."""
        if self.x is not None and self.y is not None:
            return named_place(headings, self.x, self.y)
        return recognized_place(headings, self.projected)
