"""Work on a grid, one window at a time. Eager and lazy results run the same code."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from xkrige import limits
from xkrige.compiled.jit import Array
from xkrige.errors import warn
from xkrige.execution.sweep import VALUES_AT_ONCE, Ground, Slots, Sweep
from xkrige.execution.tally import Tally
from xkrige.execution.unreached import explain_unreached
from xkrige.geo.grid import Grid
from xkrige.geo.rasters import Raster
from xkrige.methods.predictor import Layers, Predictor
from xkrige.parallel import Progress, batches, thread_map
from xkrige.targets.border import Border
from xkrige.targets.placer import Rectangle
from xkrige.targets.planning import MASK

Sizes = Mapping[str, tuple[int, ...]]


class Computed(NamedTuple):
    layers: Layers
    tally: Tally


class GridJob(Protocol):
    """Layers (*sizes[name], steps, rows, columns) for any window of a grid."""

    @property
    def grid(self) -> Grid: ...
    @property
    def sizes(self) -> Sizes: ...
    def prepare(self) -> None: ...

    def needs(
        self, name: str, raster: Raster, steps: Array, rows: slice, columns: slice
    ) -> list[slice]:
        """The part of a raster that some steps of a window read."""

    def compute(
        self,
        steps: Array,
        rows: slice,
        columns: slice,
        rasters: Mapping[str, Raster],
        progress: Progress = False,
    ) -> Computed: ...

    def explain(self, lacking: int) -> str:
        """The warning about so many cells that are NaN."""


def check_memory(sizes: Sizes, steps: int, places: int) -> None:
    limits.EAGER_VALUES.check(sum(map(math.prod, sizes.values())) * steps * places)


def with_totals(sizes: Sizes, total: bool) -> dict[str, tuple[int, ...]]:
    sizes = dict(sizes)
    if total:
        sizes["total"] = ()
        if "variance" in sizes:
            sizes["total_variance"] = ()
    return sizes


def shifted(part: slice, by: int) -> slice:
    return slice(part.start + by, part.stop + by)


@dataclass(frozen=True, eq=False)
class PredictionJob:
    grid: Grid
    sweep: Sweep
    steps: int
    border: Border | None
    block: Rectangle | None

    @property
    def predictor(self) -> Predictor:
        return self.sweep.predictor

    @property
    def sizes(self) -> Sizes:
        return with_totals(self.predictor.sizes, self.sweep.total)

    def prepare(self) -> None:
        self.predictor.prepare()

    def explain(self, lacking: int) -> str:
        return explain_unreached(lacking, self.predictor.columns)

    def _inside(self, rows: slice, columns: slice) -> bool | None:
        if self.border is None:
            return True
        return self.border.verdict(self.grid.bounds(rows, columns), self.grid.crs)

    def needs(
        self, name: str, raster: Raster, steps: Array, rows: slice, columns: slice
    ) -> list[slice]:
        if self._inside(rows, columns) is False:
            return [slice(0, 0)] * raster.values.ndim
        placer = self.sweep.placer
        bounds, crs = placer.reach(self.grid.bounds(rows, columns), self.block)
        window = raster.window(bounds, crs, name in (*placer.trend.bilinear, *placer.beside))
        return [*self.sweep.layers_read(name, raster, steps), *window]

    @property
    def _side(self) -> int:
        """Of a tile: large enough to hide Python, small enough to share out and stay in cache."""
        points = 1
        if self.block:
            offsets = self.block.offsets, self.block.trend_offsets
            points = max(len(each) for each in offsets if each is not None)
        cells = min(max(math.prod(self.grid.shape) / 16, 4096 / points), 2**20 / points, 2**16)
        if self.steps > 1:
            cells = min(cells, 2**14 if self.steps <= 128 else 2**12)
        if self.sweep.cuts.spans:  # a tile takes its cuts together
            points *= max(cut.count for cut in self.sweep.cuts.each)
            cells = min(cells, 2**12, 2**19 / points)
        held = self.predictor.depth * (points if self.predictor.pointwise else 1)
        return 2 ** max(round(math.log2(min(cells, VALUES_AT_ONCE / held)) / 2), 0)

    def compute(
        self,
        steps: Array,
        rows: slice,
        columns: slice,
        rasters: Mapping[str, Raster],
        progress: Progress = False,
    ) -> Computed:
        shape = len(steps), rows.stop - rows.start, columns.stop - columns.start
        if self._inside(rows, columns) is False:
            empty = {n: np.broadcast_to(np.nan, (*size, *shape)) for n, size in self.sizes.items()}
            return Computed(empty, Tally())
        out = {name: np.empty((*size, *shape)) for name, size in self.sizes.items()}

        def fill(tile: tuple[slice, ...]) -> Tally:
            down, across = tile
            part = {name: array[..., down, across] for name, array in out.items()}
            return self._tile(
                part, steps, shifted(down, rows.start), shifted(across, columns.start), rasters
            )

        side = self._side
        tiles = list(itertools.product(*(batches(n, side) for n in shape[1:])))
        return Computed(out, Tally.total(thread_map(fill, tiles, progress)))

    def _tile(
        self, out: Layers, steps: Array, rows: slice, columns: slice, rasters: Mapping[str, Raster]
    ) -> Tally:
        x, y = self.grid.centers(rows, columns)
        inside = self._inside(rows, columns)
        keep = np.full(x.shape, bool(inside))
        if inside is None and self.border:
            keep = self.border.covers(x, y, self.grid.crs)
        if MASK in rasters and keep.any():
            keep &= rasters[MASK].read(x, y, self.grid.crs) > 0
        keep &= ~np.isnan(x + y)
        x, y = x[keep], y[keep]
        slots = Slots(out, (slice(None), slice(None)), keep.shape)
        if not keep.all():
            slots = Slots(out, keep.nonzero(), x.shape)
            for array in out.values():
                array[...] = np.nan
        if not len(x):
            return Tally()
        block, covariates = self.block, {name: own for name, own in rasters.items() if name != MASK}
        areas = self.sweep.placer.areas(x, y, block) if self.sweep.total and block else 1.0
        ground = Ground(lambda placer: placer.targets(x, y, covariates, block), covariates, areas)
        return self.sweep.fill(slots, steps, ground)


def run_eagerly(
    job: GridJob, steps: tuple[int, ...], rasters: Mapping[str, Raster], progress: Progress
) -> Layers:
    """The whole grid now: layers (*sizes, *steps, rows, columns)."""
    check_memory(job.sizes, math.prod(steps), math.prod(job.grid.shape))
    job.prepare()
    whole = slice(0, job.grid.y.size), slice(0, job.grid.x.size)
    layers, tally = job.compute(np.arange(math.prod(steps)), *whole, rasters, progress)
    first = next(iter(layers.values()))
    if first.size > 1 and math.isnan(first.flat[0]) and np.isnan(first).all():
        warn(
            "Every value of the result is NaN: no target is inside the border, has its covariates "
            "and has enough samples within the radius. Check these, and each one's CRS."
        )
    elif tally.lacking:
        warn(job.explain(tally.lacking))
    tally.warn_of_doubts()
    return {
        name: np.require(array, requirements="W").reshape(*job.sizes[name], *steps, *job.grid.shape)
        for name, array in layers.items()
    }
