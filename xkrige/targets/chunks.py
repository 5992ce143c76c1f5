"""The `chunks` option, checked as far as that can be done without the grid."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Literal, NoReturn

import numpy as np

from xkrige.errors import InputError

Size = int | Literal["auto"] | Sequence[int]  # of each chunk along a dimension; -1 for one chunk
ChunkSizes = tuple[Size, Size] | Mapping[Hashable, Size]  # for (rows, columns), or by dimension


def checked_chunks(given: object) -> ChunkSizes:
    if given is True or (isinstance(given, str) and given == "auto"):
        return {}
    if isinstance(given, Mapping):
        return {dim: _checked_size(size) for dim, size in given.items()}
    if isinstance(given, tuple | list) and len(given) == 2:
        return _checked_size(given[0]), _checked_size(given[1])
    size = _checked_size(given)
    return size, size


def refuse_size(size: object) -> NoReturn:
    raise InputError(f'A chunk size is a whole number, -1 or "auto", not {size!r}.')


def _checked_size(size: object) -> Size:
    if isinstance(size, str) and size == "auto":
        return "auto"
    if isinstance(size, tuple | list) and all(map(_is_positive, size)):
        return size
    if size in (-1, None):
        return -1
    if isinstance(size, int | np.integer) and not isinstance(size, bool) and size >= 1:
        return int(size)
    refuse_size(size)


def _is_positive(size: object) -> bool:
    return isinstance(size, int | float | np.integer | np.floating) and bool(size > 0)
