"""The options that say which values of the data are the samples, checked."""

from dataclasses import dataclass
from typing import Literal, get_args

from xkrige.errors import check_choice, check_number
from xkrige.geo.rasters import Resampling, SomeCovariates

Name = str | int  # of a column or a variable
SomeTrend = Literal["linear", "quadratic"] | str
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

    def __post_init__(self) -> None:
        check_choice("duplicates", self.duplicates, get_args(Duplicates))
        check_choice("resampling", self.resampling, get_args(Resampling))
        if not isinstance(self.censored, str):
            check_choice("censored, if it is no column's name,", self.censored, (None, False))
        if not isinstance(self.error_variance, str):
            variance = check_number("error_variance", self.error_variance, 0)
            object.__setattr__(self, "error_variance", variance)
