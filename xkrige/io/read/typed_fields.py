"""Fields that have a type in their file, and keep it."""

import numpy as np
import pandas as pd

from xkrige.compiled.jit import Array
from xkrige.io.read.column_types import ColumnReader
from xkrige.io.read.read_options import ReadOptions


def _is_text(field: pd.Series) -> bool:
    return field.dtype.kind == "O" and pd.api.types.infer_dtype(field) == "string"


def cells_of(field: pd.Series) -> Array:
    """As a table's column. One that is neither numbers nor text comes out blank."""
    if field.dtype.kind in "iuf":
        return field.to_numpy(float, na_value=np.nan)
    if not _is_text(field):
        return np.full(len(field), "", object)
    return np.array([cell.strip() for cell in field.to_numpy(object, na_value="")], object)


def field_values(
    field: pd.Series, reader: ColumnReader, options: ReadOptions, untyped: bool
) -> pd.Series | Array | pd.DatetimeIndex:
    """Text becomes numbers only if an option asks for it, or if the format is `untyped`."""
    name = str(field.name)
    if not options.uses(name):
        return field
    if field.dtype.kind in "iuf":
        coded = reader.coded(name)
        return field.mask(coded) if coded.any() else field
    if not _is_text(field):
        return field
    asked = options.used is not None or options.decimal is not None
    if untyped or asked or (options.below_detection and reader.has_limits(name)):
        return reader.values(name)
    dates = reader.dates(name)  # few formats have a type for them
    return field if dates is None else dates
