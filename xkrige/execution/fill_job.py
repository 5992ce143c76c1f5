"""Filling the gaps of a raster, window by window.

Neighbors are sought within a radius, so a window needs only a margin around it, and the result is
the same for any chunks.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.errors import InputError
from xkrige.execution.grid_job import Computed, Sizes, shifted
from xkrige.execution.slabs import Slabs
from xkrige.execution.sweep import Slots, placeable, predict_into
from xkrige.execution.tally import Tally
from xkrige.geo.crs import meters_per_unit, place_numbers
from xkrige.geo.grid import Grid
from xkrige.geo.rasters import Raster, spanning
from xkrige.methods.predictor import GaussianPredictor, Layers, Request, member_columns
from xkrige.methods.transforms import Transform
from xkrige.parallel import Progress, batches, thread_map
from xkrige.search.neighborhood import farthest_used
from xkrige.solve.columns import Scaled
from xkrige.solve.observations import Observations, Targets
from xkrige.solve.rules import Rules
from xkrige.targets.placer import Placer

# The key of the raster to fill among the rasters. No formula can name a covariate with backticks.
IMAGE = "`image`"
_GAPS_AT_ONCE = 4_096


def cell_size(grid: Grid, rows: slice = slice(None)) -> tuple[float, float]:
    """The smallest height and width of the cells in some rows, in units of distance."""
    y = np.nanmedian(grid.mesh.y) if grid.mesh else grid.y.centers(rows)
    (east, north), (width, height) = meters_per_unit(y, grid.crs), grid.spacing
    return float(np.min(north) * height), float(np.min(east) * width)


class _Cells(NamedTuple):
    """The centers of some cells, and the covariates around them."""

    x: Array
    y: Array
    covariates: Mapping[str, Raster]


@dataclass(frozen=True, eq=False)
class FillJob:
    """`members[m][s]` is the variogram of step s, and `error` that of every observed cell.

    `trend_from[s]`, if there is one, has the cells from which all windows estimate the trend.
    """

    grid: Grid
    placer: Placer
    members: list[list[Scaled]]
    rules: Rules
    transform: Transform | None
    request: Request
    error: float
    trend_from: Mapping[int, Observations]
    slabs: Slabs

    @property
    def sizes(self) -> Sizes:
        return self.request.sizes

    def prepare(self) -> None:
        """Each window builds its own tree."""

    def explain(self, lacking: int) -> str:
        return (
            f"{lacking:,} cells stay NaN: they lack a covariate, their step is empty, or they have "
            f"no observed cell among {self.rules.neighborhood}. To reach farther, give "
            "neighbors=xk.Neighborhood(smooth=True, radius=...)."
        )

    def _around(self, rows: slice, columns: slice) -> tuple[slice, slice]:
        if self.grid.mesh:  # how far a cell is from another cannot be told by counting
            return slice(0, self.grid.y.size), slice(0, self.grid.x.size)
        radius = 1.01 * farthest_used(self.rules.neighborhood)

        def widen(part: slice, cell: float, size: int) -> slice:
            margin = math.ceil(min(radius / cell, size))
            return slice(max(part.start - margin, 0), min(part.stop + margin, size))

        rows = widen(rows, cell_size(self.grid)[0], self.grid.y.size)
        columns = widen(columns, cell_size(self.grid, rows)[1], self.grid.x.size)
        if self.grid.circles_the_earth and (columns.start == 0 or columns.stop == self.grid.x.size):
            columns = slice(0, self.grid.x.size)
        return rows, columns

    def _placer(self, slab: int) -> Placer:
        return self.placer.at(self.slabs.cut(slab), self.slabs.step(slab))

    def needs(
        self, name: str, raster: Raster, steps: Array, rows: slice, columns: slice
    ) -> list[slice]:
        around = self._around(rows, columns)
        slabs = sorted({each for step in steps.tolist() for each in self.slabs.around(step)})
        if name == IMAGE:
            return [*spanning([self.slabs.position(slab) for slab in slabs]), *around]
        window = raster.window(
            self.grid.bounds(*around), self.grid.crs, name in self.placer.trend.bilinear
        )
        return [*spanning([self._placer(slab).layers(name, raster) for slab in slabs]), *window]

    def compute(
        self,
        steps: Array,
        rows: slice,
        columns: slice,
        rasters: Mapping[str, Raster],
        progress: Progress = False,
    ) -> Computed:
        image = rasters[IMAGE]
        *first, top, left = image.start

        def values(slab: int) -> Array:
            return np.asarray(
                image.values[tuple(np.subtract(self.slabs.position(slab), first))], float
            )

        own = shifted(rows, -top), shifted(columns, -left)
        out = self._observed(np.array([values(slab)[own] for slab in steps.tolist()]))
        height, width = image.values.shape[-2:]
        x, y = self.grid.centers(slice(top, top + height), slice(left, left + width))
        covariates = {name: rasters[name] for name in self.placer.trend.covariates}
        for i, slab in enumerate(steps.tolist()):
            gaps = np.isnan(values(slab)[own])
            near = {each: values(each) for each in self.slabs.around(slab)} if gaps.any() else {}
            if samples := self._samples(_Cells(x, y, covariates), near):
                layers = {name: array[..., i : i + 1, :, :] for name, array in out.items()}
                predictor = self._predictor(self.slabs.step(slab), samples)
                window = _Cells(x[own], y[own], covariates)
                self._close(layers, predictor, self._placer(slab), window, gaps, progress)
        return Computed(out, Tally(lacking=int(np.isnan(out["prediction"]).sum())))

    def _predictor(self, step: int, samples: Observations) -> GaussianPredictor:
        rules = replace(self.rules, trend_from=self.trend_from.get(int(step)))
        columns = member_columns([samples], [[member[step]] for member in self.members], rules)
        return GaussianPredictor(columns, len(self.members), self.transform, self.request)

    def _close(
        self,
        layers: Layers,
        predictor: GaussianPredictor,
        placer: Placer,
        window: _Cells,
        gaps: Array,
        progress: Progress,
    ) -> None:
        """Krige one step's gaps into its layers."""
        predictor.prepare()
        only_step = np.zeros(1, int)
        cells = np.argwhere(gaps)
        cells = cells[np.lexsort((cells // 64).T)]  # by squares, whose cells share their work

        def close(batch: slice) -> None:
            where = tuple(cells[batch].T)
            targets = placer.targets(window.x[where], window.y[where], window.covariates, None)
            if (usable := placeable(targets)).any():
                targets = targets[usable]
                slots = Slots(layers, tuple(cells[batch][usable].T), (len(targets),))
                predict_into(slots, predictor, targets, only_step)

        thread_map(close, batches(len(cells), _GAPS_AT_ONCE), progress, "filling")

    def _observed(self, values: Array) -> Layers:
        """The layers where a cell's value is known; NaN in the gaps."""
        request = self.request
        known = np.isfinite(values)
        layers = {
            "prediction": values.copy(),
            "variance": np.where(known, 0.0, np.nan),
            "quantiles": np.repeat(values[None], len(request.probabilities), axis=0),
            "exceedance": np.where(known, values > request.thresholds[:, None, None, None], np.nan),
        }
        return {name: layers[name] for name in self.sizes}

    def _samples(self, cells: _Cells, slabs: Mapping[int, Array]) -> Observations | None:
        """The observed cells of some slabs."""
        parts = [
            self._seen(self._placer(slab), cells, values)
            for slab, values in slabs.items()
            if not np.isnan(values).all()
        ]
        if not parts:
            return None
        places, frame = Targets.joined([own for own, _ in parts]), self.placer.frame
        roles = [axis.role for axis in self.placer.matcher.axes]
        samples = Observations(
            places.centers,
            np.concatenate([values for _, values in parts]),
            places.trend,
            np.full(len(places), self.error),
            frame.tolerance,
            frame.surface,
            self.placer.trend.intercept,
            vertical="vertical" in roles,
            time="time" in roles,
        )[placeable(places)]
        return samples[np.lexsort(samples.coordinates.T[::-1])] if roles else samples

    def _seen(self, placer: Placer, cells: _Cells, values: Array) -> tuple[Targets, Array]:
        seen = ~np.isnan(values)
        x, y, values = cells.x[seen], cells.y[seen], values[seen]
        if self.transform:
            with np.errstate(all="ignore"):
                values = self.transform.forward(values)
        if not np.isfinite(values).all():
            bad = np.isfinite(values).argmin()
            raise InputError(
                f"The cell at ({x[bad]:g}, {y[bad]:g}) is infinite, or outside what the transform "
                "takes. Set such cells to NaN to have them filled."
            )
        if self.grid.may_repeat_places:
            numbers = place_numbers(x, y, self.grid.crs)
            first = np.unique(numbers, return_index=True)[1]
            x, y, values = x[first], y[first], np.bincount(numbers, values) / np.bincount(numbers)
        # Ties go to the lower row, so every window must order its cells alike.
        order = np.lexsort((y, x))
        return placer.targets(x[order], y[order], cells.covariates, None), values[order]
