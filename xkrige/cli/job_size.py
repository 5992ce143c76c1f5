"""Saying what a large grid will take, before the work starts."""

import math
import shutil
from pathlib import Path

import click

from xkrige.cli.flag_values import Flags
from xkrige.errors import LimitError, length
from xkrige.geo.grid import Grid, outline
from xkrige.io.write.atomic import destination
from xkrige.parallel import thread_count
from xkrige.samples.arrangement import Samples
from xkrige.solve.rules import GLOBAL_UP_TO
from xkrige.targets.border import Border

LARGE_FROM = 25_000_000  # values
_PACKED = 0.6  # the share of its raw bytes that a map keeps when compressed
_SMOOTH_SECONDS = 5e-6  # of one core for a cell, as the two below
_NEAREST_SECONDS = 1e-6
_SECONDS_PER_PAIR = 4e-11  # of samples, in a global solve


def values_per_cell(flags: Flags, steps: int) -> int:
    """Roughly, since each kind of model has its own layers."""
    layers = (1 + flags.variance) * (1 + flags.total) + len(flags.quantiles + flags.thresholds)
    return (
        steps
        * max(len(flags.values), 1)
        * (flags.realizations if flags.realizations > 1 else layers)
    )


def _seconds_per_cell(samples: Samples, flags: Flags, steps: int, values: int) -> float:
    count = max(map(len, samples.steps))
    if flags.neighbors == "all" or (flags.neighbors in (None, "auto") and count <= GLOBAL_UP_TO):
        solve = _NEAREST_SECONDS + _SECONDS_PER_PAIR * count**2
    else:
        solve = _NEAREST_SECONDS if str(flags.neighbors).isdecimal() else _SMOOTH_SECONDS
    solve *= 3 if flags.block or flags.block_size else 1
    solve *= 3 * steps / len(samples.steps) if samples.source.axes else 1
    return (solve + values * (4e-7 if flags.realizations > 1 else 1e-7)) / thread_count()


def _in_words(amount: float, units: list[tuple[str, float]]) -> str:
    name, size = next(((n, s) for n, s in units if amount >= 2 * s), units[-1])
    return length(amount / size, name, 1)


def announce(
    samples: Samples, grid: Grid, steps: int, border: Border | None, flags: Flags, out: Path
) -> None:
    """A file that cannot fit on the disk is refused."""
    values, cells = values_per_cell(flags, steps), math.prod(grid.shape)
    if values * cells < LARGE_FROM:
        return
    mapped = cells * (border.covers(*outline(grid.bounds(), 64), grid.crs).mean() if border else 1)
    size = mapped * values * (8 if flags.dtype == "float64" else 4) * _PACKED
    in_bytes = [("TB", 1e12), ("GB", 1e9), ("MB", 1e6)]
    in_time = [("days", 86_400.0), ("hours", 3_600), ("minutes", 60), ("seconds", 1)]
    seconds = mapped * _seconds_per_cell(samples, flags, steps, values)
    said = (
        f"The grid has {grid.x.size:,} by {grid.y.size:,} cells. Expect a file of about "
        f"{_in_words(size, in_bytes)}, and very roughly "
        f"{_in_words(seconds, in_time)} on this machine."
    )
    free = shutil.disk_usage(destination(out).parent).free
    if size / 2 > free:
        raise LimitError(
            f"{said} The disk has {_in_words(free, in_bytes)} free. Check resolution= and its unit."
        )
    click.echo(said, err=True)
