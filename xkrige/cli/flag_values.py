"""The flags as click parsed them, in one typed value."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from xkrige.errors import InputError
from xkrige.io.read.number_spellings import DecimalMark
from xkrige.io.read.read_options import BelowDetection

# Arguments for a call of the Python interface, which checks them and words the refusal.
Keywords = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Flags:
    """The flags of all commands. Those that a command does not have keep their defaults."""

    # The arguments
    samples: Path | None = None
    raster: Path | None = None
    folder: Path | None = None
    out: Path | None = None
    # Reading
    values: tuple[str, ...] = ()
    x: str | None = None
    y: str | None = None
    src_crs: str | None = None
    layer: str | None = None
    encoding: str | None = None
    decimal: DecimalMark | None = None
    dayfirst: bool | None = None
    nodata: tuple[str, ...] = ()
    below_detection: BelowDetection | None = None
    by: str | None = None
    vertical: str | None = None
    time: str | None = None
    duplicates: str | None = None
    # Fitting
    kind: str | None = None
    secondary: tuple[str, ...] = ()
    transform: str | None = None
    trend: str | None = None
    covariate: tuple[str, ...] = ()
    resampling: str | None = None
    variogram: tuple[str, ...] = ()
    method: str | None = None
    anisotropy: bool | None = None
    fixed: tuple[str, ...] = ()
    pooled: bool | None = None
    mean: tuple[float, ...] = ()
    error_variance: str | None = None
    censored: str | None = None
    exact: bool | None = None
    neighbors: str | None = None
    radius: float | None = None
    min_count: int | None = None
    sectors: int | None = None
    max_per_site: int | None = None
    # The target
    resolution: float | None = None
    bounds: tuple[float, float, float, float] | None = None
    crs: str | None = None
    like: Path | None = None
    points: Path | None = None
    blocks: Path | None = None
    border: str | None = None
    buffer: float | None = None
    levels: tuple[str, ...] = ()
    times: tuple[str, ...] = ()
    block: bool = False
    block_size: tuple[float, float] | None = None
    block_weights: str | None = None
    discretization: int | None = None
    back_transform: bool = True
    # The layers
    quantiles: tuple[float, ...] = ()
    thresholds: tuple[float, ...] = ()
    variance: bool = True
    total: bool = False
    covariance: bool = False
    # The sample variogram
    bins: int | None = None
    max_distance: float | None = None
    spacing: str | None = None
    estimator: str | None = None
    weights: str | None = None
    azimuth: tuple[float, ...] = ()
    tolerance: float | None = None
    lags: int | None = None
    # Validation and simulation
    folds: str | None = None
    fold_size: float | None = None
    as_map: bool = False
    refit: bool = False
    hide: str | None = None
    seed: int = 0
    realizations: int = 1
    conditional: bool = True
    # Writing and running
    cog: bool = False
    dtype: Literal["float32", "float64"] = "float32"
    chunks: int | None = None
    scheduler: str | None = None
    report: Path | None = None
    save_model: Path | None = None
    as_json: bool = False
    progress: bool | None = None
    overwrite: bool = False

    @property
    def value(self) -> str | None:
        return self.values[0] if self.values else None

    @property
    def is_joint(self) -> bool:
        return self.kind == "cokriging" or bool(self.secondary)

    def given(self, *names: str) -> Keywords:
        """Those of the named flags that were set, so that the others keep Python's defaults."""
        values = {name: getattr(self, name) for name in names}
        return {name: value for name, value in values.items() if value not in (None, ())}


BINNING = "bins", "max_distance", "spacing", "estimator"


def number_or_text(text: str) -> int | float | str:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        return text


def pairs(flag: str, texts: tuple[str, ...]) -> dict[str, str]:
    """The values of a repeated flag that takes NAME=..."""
    found = {}
    for text in texts:
        name, _, value = text.partition("=")
        if not name or not value:
            raise InputError(f"--{flag} takes NAME=..., not {text!r}.")
        if name in found:
            raise InputError(f"--{flag} gives {name!r} more than once; keep one.")
        found[name] = value
    return found
