"""The long table of samples, made ready for kriging: framed, sorted, merged and split by step."""

import functools
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, counted, listing, warn
from xkrige.geo.cf.coordinates import raster_dims
from xkrige.geo.crs import Frame, distance_unit
from xkrige.geo.rasters import Raster, as_rasters, covariate_layers, layers_of
from xkrige.samples.axes import axis_names
from xkrige.samples.dated_layers import Matcher
from xkrige.samples.extraction import Data, attributes_of, column_names, read_source
from xkrige.samples.long_table import Source
from xkrige.samples.selection import Duplicates, Selection
from xkrige.samples.trend import Trend, covariate_names, parse_trend
from xkrige.solve.observations import Observations


@dataclass(frozen=True, eq=False)
class Samples:
    """`rows[s]` are the rows of `source` behind the observations `steps[s]`, each of which is the
    mean of so many `readings[s]`."""

    source: Source
    frame: Frame
    trend: Trend
    steps: list[Observations]
    rows: list[Array]
    readings: list[Array]
    covariates: Mapping[str, Raster]
    # Secondary variables, which are read around each target
    beside: Mapping[str, Raster] = field(default_factory=dict)

    def __len__(self) -> int:
        return sum(map(len, self.steps))

    @property
    def extent(self) -> float:
        return max(step.extent for step in self.steps if len(step))

    @property
    def unit(self) -> str | None:
        """Of distances."""
        return distance_unit(self.frame.crs)

    @property
    def matcher(self) -> Matcher:
        return Matcher(self.source.steps, self.source.axes)

    @functools.cached_property
    def token(self) -> str:
        """A hash of the content, for stable task names."""
        digest = hashlib.sha256(repr((self.frame, self.trend.text, self.trend.bilinear)).encode())
        digest.update(repr([(a.role, a.name, a.origin) for a in self.source.axes]).encode())
        for step in self.steps:
            digest.update(step.layout.to_bytes(32) + step.values.tobytes())
            digest.update(b"" if step.censored is None else step.censored.tobytes())
        return digest.hexdigest()

    def table(self, columns: Mapping[str, Array]) -> gpd.GeoDataFrame:
        """Columns over all steps' observations, under the user's labels and in their order."""
        source, rows = self.source, np.concatenate(self.rows)
        order = np.argsort(rows)
        rows = rows[order]
        return gpd.GeoDataFrame(
            source.along(rows) | {name: column[order] for name, column in columns.items()},
            index=source.index[source.position[rows]],
            geometry=gpd.points_from_xy(source.x[rows], source.y[rows], crs=source.crs),
        )


def trend_covariates(data: Data, selection: Selection) -> tuple[list[str], dict[str, xr.DataArray]]:
    """The covariates that the trend names, and all rasters at hand: the data's own come first."""
    layers = covariate_layers(selection.covariates)
    further = axis_names(selection)
    names = covariate_names(selection.trend, [*column_names(data), *layers, *further])
    names = [name for name in names if name not in further]
    if layers and not names:
        raise InputError(
            f"covariates holds {listing(layers)}, but the trend uses none of them. Name them in "
            f"it, as in trend={next(iter(layers))!r}."
        )
    if not isinstance(data, pd.DataFrame) and raster_dims(data):
        layers |= layers_of(data)
    return names, layers


def _interpolated(
    source: Source, rasters: Mapping[str, Raster], selection: Selection
) -> tuple[str, ...]:
    """The covariates to read bilinearly, which classes never are."""
    kinds = {name: raster.values.dtype.kind for name, raster in rasters.items()}
    kinds |= {name: column.dtype.kind for name, column in source.columns.items()}
    formula = parse_trend(selection.trend, kinds)
    if selection.resampling == "nearest" or formula is None:
        return ()
    return tuple(n for n, kind in kinds.items() if kind in "biuf" and n not in formula.categories)


def with_covariates(source: Source, rasters: Mapping[str, Raster], selection: Selection) -> Source:
    """Read the covariates that are not columns yet, and leave out the samples that lack any."""
    bilinear = _interpolated(source, rasters, selection)
    lacking = {name: raster for name, raster in rasters.items() if name not in source.columns}
    matcher, read = Matcher(source.steps, source.axes), {}
    for name, raster in lacking.items():
        layers = matcher.layers(name, raster, source.step, source.columns)
        read[name] = raster.read(source.x, source.y, source.crs, name in bilinear, layers)
    source = replace(source, columns={**source.columns, **read}, bilinear=bilinear)
    for name in source.columns:
        source = source.without(pd.isna(source.columns[name]), f"value of the covariate {name!r}")
    return source


def _check_coordinate_columns(
    data: Data, selection: Selection, source: Source, layers: Mapping[str, xr.DataArray]
) -> None:
    """A formula's x and y are the coordinates, whatever else has those names."""
    formula = parse_trend(selection.trend, [*column_names(data), *layers, *axis_names(selection)])
    if formula is None:
        return
    attributes = attributes_of(data, selection)
    for name, coordinate in ("x", source.x), ("y", source.y):
        differs = name in layers and name not in getattr(data, "dims", ())
        if name in attributes:
            column = pd.to_numeric(attributes[name].to_numpy()[source.position], errors="coerce")
            rounding = 1e-3 * np.ptp(coordinate)
            differs = not np.allclose(column, coordinate, rtol=1e-7, atol=rounding)
        if differs and name in formula.variables:
            warn(
                f"In the trend, {name} is the samples' coordinate, and not the column or covariate "
                f"{name!r}, which holds other values. To use that, rename it."
            )


def read_samples(
    data: Data, selection: Selection, numeric: bool = True
) -> tuple[Source, dict[str, Raster]]:
    """The table with every covariate that the trend needs, and the rasters that hold them."""
    names, layers = trend_covariates(data, selection)
    own = [name for name in names if name in column_names(data)]
    source = read_source(data, selection, own, numeric)
    _check_coordinate_columns(data, selection, source, layers)
    rasters = as_rasters(layers, names, source.crs)
    return with_covariates(source, rasters, selection), rasters


def arrange(
    source: Source,
    trend: str | Trend | None = None,
    covariates: Mapping[str, Raster] | None = None,
    duplicates: Duplicates | None = "mean",
    frame: Frame | None = None,
) -> Samples:
    """Sort the samples by place, so that no result depends on the order of the rows.

    Exact readings at one place are averaged; with `duplicates` None, without a word.
    """
    frame = frame or Frame.around(source.x, source.y, source.crs)
    if not isinstance(trend, Trend):
        ordered = source[np.lexsort((*source.further(), source.y, source.x))] if trend else source
        trend = Trend(trend, frame, ordered)
    coordinates, terms = frame(source.x, source.y), trend(source.x, source.y, source.columns)
    if source.axes:
        coordinates = np.column_stack([coordinates, *source.further()])
    place = _places(coordinates, source.step, frame.tolerance)
    if place.max(initial=-1) + 1 == len(place):
        rows = np.empty_like(place)
        rows[place] = np.arange(len(place))
        readings = np.ones(len(rows), int)
        everything = Observations(
            coordinates.take(rows, 0), source.values[rows], terms.take(rows, 0), source.error[rows]
        )
    else:
        everything, rows, readings = _merge(source, place, coordinates, terms, duplicates)
    if source.censored is not None and everything.censored is None:
        everything = replace(everything, censored=source.censored[rows])
    everything = replace(
        everything,
        tolerance=frame.tolerance,
        surface=frame.surface,
        intercept=trend.intercept,
        vertical=bool(source.axis("vertical")),
        time=bool(source.axis("time")),
    )
    edges = np.searchsorted(source.step[rows], np.arange(len(source.steps) + 1))
    parts = list(map(slice, edges[:-1], edges[1:]))
    steps = [everything[part] for part in parts]
    by_step = [rows[part] for part in parts], [readings[part] for part in parts]
    return Samples(source, frame, trend, steps, *by_step, covariates or {})


def with_values(samples: Samples, values: Array) -> Samples:
    """The same rows of the source with other values, merged as before."""
    source = replace(samples.source, values=values, censored=None)
    return arrange(source, samples.trend, samples.covariates, None, samples.frame)


def _places(coordinates: Array, step: Array, tolerance: float) -> Array:
    """The rank of each row's place: by step, then by each coordinate."""
    place = step.copy()
    for values in coordinates.T:
        order = np.argsort(values)
        if place.any():
            order = order[np.argsort(place[order], kind="stable")]
        new = (np.diff(place[order]) != 0) | (np.diff(values[order]) > tolerance)
        place[order] = np.append(0, np.cumsum(new))[: len(order)]
        if new.all():
            break
    return place


def _report_duplicates(source: Source, groups: list[Array], duplicates: Duplicates) -> None:
    """`groups` has the rows at each place with several."""
    shown = [source.rows(np.sort(rows)) for rows in groups[:5]]
    if len(groups) > 5:
        shown.append("...")
    found = (
        f"{sum(map(len, groups)):,} samples are duplicates, at {counted(len(groups), 'place')} "
        f"(rows {'; '.join(shown)})."
    )
    advice = (
        "If they differ by measurement error, give error_variance; if by depth, vertical=; if by "
        "date, by= or time=."
    )
    if duplicates == "error":
        raise InputError(f'{found} Remove them, or average them with duplicates="mean". {advice}')
    warn(f"{found} Each place gets their mean. {advice}")


def _merge(
    source: Source, place: Array, coordinates: Array, terms: Array, duplicates: Duplicates | None
) -> tuple[Observations, Array, Array]:
    """Readings with a measurement error stay apart: the system weighs them."""
    order = np.lexsort((*coordinates.T, source.values, source.error, place))
    place, error = place[order], source.error[order]
    first = np.diff(place, prepend=-1) != 0
    starts = np.flatnonzero(first | (error > 0))
    counts = np.diff(starts, append=len(order))
    if duplicates and (counts > 1).any():
        several = zip(starts[counts > 1], counts[counts > 1], strict=True)
        _report_duplicates(source, [order[start : start + n] for start, n in several], duplicates)
    merged = Observations(
        coordinates[order[first]][place[starts]],
        np.add.reduceat(source.values[order], starts) / counts,
        np.add.reduceat(terms[order], starts) / counts[:, None],
        error[starts],
    )
    if source.censored is not None:  # beside a measured value, a limit says little
        limit = source.censored[order]
        all_limits = np.logical_and.reduceat(limit, starts)
        counted_in = ~limit | all_limits.repeat(counts)
        sums, used = (np.add.reduceat(a * counted_in, starts) for a in (source.values[order], 1))
        merged = replace(merged, values=sums / used, censored=all_limits)
    return merged, np.minimum.reduceat(order, starts), counts
