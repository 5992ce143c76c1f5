"""xkrige's errors and warnings, and the helpers that word them."""

import contextlib
import decimal
import difflib
import importlib
import inspect
import math
import numbers
import os
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextvars import ContextVar
from types import ModuleType


class XkrigeError(Exception):
    """Base of every error that xkrige raises."""


class InputError(XkrigeError, ValueError):
    """Data or an option that cannot be used as given."""


class CRSError(InputError):
    """A coordinate reference system that is missing, unknown or at odds with the data."""


class FitError(InputError):
    """Samples from which no variogram can be fitted."""


class IllConditionedError(XkrigeError, ArithmeticError):
    """A kriging system whose solution would be rounding noise."""


class LimitError(InputError):
    """A job past one of the stated size limits."""


class FileError(XkrigeError, OSError):
    """A file that cannot be read or written."""


class MissingExtraError(XkrigeError, ImportError):
    """An optional dependency that is not installed."""


class XkrigeWarning(UserWarning):
    """Base of every warning that xkrige gives."""


class DataWarning(XkrigeWarning):
    """Samples or targets were left out or merged, or look suspect."""


class FitWarning(XkrigeWarning):
    """The fitted variogram, or the data behind it, needs a second look."""


class AccuracyWarning(XkrigeWarning):
    """A result may be less accurate than usual."""


_held: ContextVar[dict[str, type[XkrigeWarning]] | None] = ContextVar("held", default=None)


def hold_warnings(held: dict[str, type[XkrigeWarning]]) -> None:
    """Have this thread put its warnings aside, for the thread that has the caller's line."""
    _held.set(held)


@contextlib.contextmanager
def held_warnings() -> Iterator[dict[str, type[XkrigeWarning]]]:
    """Collect this thread's warnings in place of giving them."""
    held: dict[str, type[XkrigeWarning]] = {}
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def unheard() -> contextlib.AbstractContextManager[object]:
    """Drop this thread's warnings, which are about something that is only being tried."""
    return held_warnings()


@contextlib.contextmanager
def reworded(change: Callable[[str], str | None]) -> Iterator[None]:
    """Give this thread's warnings in other words when the block ends, or with None not at all."""
    with held_warnings() as held:
        yield
    for message, category in held.items():
        if text := change(message):
            warn(text, category)


def warn(message: str, category: type[XkrigeWarning] = DataWarning) -> None:
    """Warn at the first line outside the package, however deep the call."""
    if (held := _held.get()) is not None:
        held[message] = category
        return
    package = os.path.dirname(__file__) + os.sep
    frame = inspect.currentframe()
    depth = level = 1
    while frame is not None:
        depth += 1
        if frame.f_code.co_filename.startswith(package):
            level = depth
        frame = frame.f_back
    warnings.warn(message, category, stacklevel=level)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module.partition('.')[0]}, from xkrige's {extra!r} extra. Install it "
            f'with: pip install "xkrige[{extra}]" (in a clone: pip install ".[{extra}]")'
        ) from error


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, for a message."""
    items = list(items)
    shown = ", ".join(repr(str(i)) if isinstance(i, str) else str(i) for i in items[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def counted(count: int, noun: str) -> str:
    """As in "1 place" and "1,200 places"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def length(value: float, unit: str | None = None, digits: int = 4) -> str:
    """A distance in plain digits, as in "12,350 m"."""
    rounded = decimal.Decimal(f"{value:.{digits}g}")
    return f"{rounded:,f} {unit}" if unit else f"{rounded:,f}"


def suggestion(name: object, known: Iterable[object]) -> str:
    """A "Did you mean" sentence with a leading space, or nothing."""
    names = {str(other).lower(): str(other) for other in known}
    close = difflib.get_close_matches(str(name).lower(), names, n=1)
    return f" Did you mean {names[close[0]]!r}?" if close else ""


def check_choice(option: str, value: object, choices: Collection[object]) -> None:
    """Refuse a value that is not among the choices."""
    if not any(value is c or (isinstance(value, str) and value == c) for c in choices):
        raise InputError(
            f"{option}={value!r} is not known; choose from {listing(choices, 20)}."
            + suggestion(value, choices)
        )


def check_number(
    option: str,
    value: object,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    strict: bool = False,
) -> float:
    """A finite number from `low` (excluded when `strict`) to `high`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and low <= number <= high and not (strict and number == low):
            return number
    bounds = []
    if low > -math.inf:
        bounds.append(f" {'above' if strict else 'of at least'} {low:g}")
    if high < math.inf:
        bounds.append(f" at most {high:g}")
    raise InputError(f"{option} must be a finite number{' and'.join(bounds)}, not {value!r}.")


def check_count(option: str, value: object, low: int = 1) -> int:
    """A whole number of at least `low`."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) >= low:
        return int(value)
    raise InputError(f"{option} must be a whole number of at least {low}, not {value!r}.")
