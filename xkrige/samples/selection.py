"""The options that say which values of the data are the samples, checked."""

from dataclasses import dataclass
from typing import Literal, get_args

from xkrige.errors import InputError, check_choice, check_number
from xkrige.geo.rasters import Resampling, SomeCovariates

Name = str | int  # of a column or a variable
SomeTrend = Literal["linear", "quadratic"] | str
SomeVertical = str | bool | tuple[str, str]
Duplicates = Literal["mean", "error"]


@dataclass(frozen=True, eq=False)
class Selection:
    value: Name | None
    trend: SomeTrend | None = None
    covariates: SomeCovariates | None = None
    error_variance: float | str = 0.0
    duplicates: Duplicates = "mean"
    by: Name | None = None
    resampling: Resampling = "nearest"
    censored: str | Literal[False] | None = None
    vertical: SomeVertical | None = None
    time: str | None = None

    def _check_axes(self) -> None:
        vertical = self.vertical
        names = list(vertical) if isinstance(vertical, tuple | list) else [vertical]
        paired = len(names) == 2 and all(isinstance(name, str) for name in names)
        if not (paired or isinstance(vertical, str | bool | None)):
            raise InputError(
                "vertical is a column's name, a pair of them for intervals, or True for the "
                f"points' z, not {vertical!r:.60}."
            )
        if not isinstance(self.time, str | None):
            raise InputError(f"time is the name of a column or a dimension, not {self.time!r:.60}.")
        taken = [self.value, self.by, "x", "y"]
        for name in (each for each in (*names, self.time) if isinstance(each, str)):
            if name in taken:
                raise InputError(
                    f"{name!r} cannot be a further axis, since it is also the value, by=, x, y or "
                    "the other axis. Give it one role."
                )
            taken.append(name)

    def __post_init__(self) -> None:
        self._check_axes()
        check_choice("duplicates", self.duplicates, get_args(Duplicates))
        check_choice("resampling", self.resampling, get_args(Resampling))
        if not isinstance(self.censored, str):
            check_choice("censored, if it is no column's name,", self.censored, (None, False))
        if not isinstance(self.error_variance, str):
            variance = check_number("error_variance", self.error_variance, 0)
            object.__setattr__(self, "error_variance", variance)
