"""The options of reading a file of samples."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from xkrige.errors import InputError, check_choice, check_number
from xkrige.geo.crs import as_wkt, is_geographic
from xkrige.io.read.coordinate_headings import Place, find_place


@dataclass(frozen=True)
class ReadOptions:
    """What the user says of a file; see `read_points`."""

    x: str | None = None
    y: str | None = None
    crs: Any = None
    layer: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    nodata: Any = None
    below_detection: str | None = None

    def __post_init__(self) -> None:
        if (self.x is None) != (self.y is None):
            raise InputError("Give both x= and y=, or neither.")
        check_choice("decimal", self.decimal, (None, ".", ","))
        check_choice("dayfirst", self.dayfirst, (None, True, False))
        check_choice("below_detection", self.below_detection, (None, "half", "limit", "missing"))
        for code in () if self.nodata is None else np.ravel(self.nodata).tolist():
            check_number("nodata", code)

    @functools.cached_property
    def projected(self) -> bool:
        return self.crs is not None and not is_geographic(as_wkt(self.crs))

    def place(self, headings: Sequence[Any]) -> Place | None:
        """Where the coordinates are, if a row of headings has them."""
        return find_place(headings, self.x, self.y, self.projected)
