"""Reading the variables of a cokriging: columns of the data, further point sets, and rasters."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from xkrige import limits
from xkrige.analysis.options import Settings, make_settings
from xkrige.analysis.several.options import options_of
from xkrige.compiled.jit import Array
from xkrige.errors import InputError, listing, reworded
from xkrige.geo.cf.coordinates import raster_dims
from xkrige.geo.cf.values import decoded
from xkrige.geo.crs import Wkt, check_both_or_neither, reproject
from xkrige.geo.rasters import Raster, variable_of
from xkrige.samples.arrangement import read_samples
from xkrige.samples.extraction import Data, column_names
from xkrige.samples.long_table import Source, Steps
from xkrige.samples.selection import Name
from xkrige.samples.trend import covariate_names

_CELLS_AROUND_SOME = 300  # samples of a large raster, around which the fit sees it


@dataclass(frozen=True, eq=False)
class Input:
    """One variable: a `source` of samples, or a `raster`."""

    name: str
    settings: Settings
    source: Source | None = None
    covariates: Mapping[str, Raster] = field(default_factory=dict)
    raster: Raster | None = None
    units: str | None = None

    @property
    def is_large(self) -> bool:
        return bool(self.raster and math.prod(self.raster.grid.shape) > limits.RASTER_SAMPLES.most)


def _named(given: object, name: str | None = None) -> list[tuple[str, Data, Name | None]]:
    """Each secondary's name, its data, and what it is called there."""
    if isinstance(given, xr.DataArray):
        if name is None and given.name is None:
            raise InputError('A secondary needs a name: secondary={"elevation": raster}.')
        return [(name or str(given.name), given, None)]
    if isinstance(given, gpd.GeoDataFrame | xr.Dataset):
        own = (
            column_names(given)
            if isinstance(given, pd.DataFrame)
            else [str(n) for n in given if given[n].ndim]
        )
        if name is not None and name not in own and len(own) != 1:
            raise InputError(f"The secondary {name!r} is not among its data's {listing(own)}.")
        wanted = own if name is None else [name if name in own else own[0]]
        if isinstance(given, xr.Dataset):
            return [(name or each, variable_of(given, each), None) for each in wanted]
        return [(name or each, given, each) for each in wanted]
    if isinstance(given, Mapping) and name is None:
        return [each for key, own in given.items() for each in _named(own, str(key))]
    if isinstance(given, list | tuple) and name is None:
        return [each for own in given for each in _named(own)]
    raise InputError(
        "secondary is a GeoDataFrame, a DataArray or a Dataset, or a list or a mapping of them, "
        f"not this {type(given).__name__}. The data's own columns go into the list of values."
    )


def _unless_about_gaps(column: Name | None, message: str) -> str | None:
    return None if f"have no value of {str(column)!r}" in message else message


def read_inputs(
    data: Data, names: Sequence[Name], secondary: object, options: Mapping[str, object]
) -> list[Input]:
    found = [(str(name), data, name) for name in names]
    others = [] if secondary is None else _named(secondary)
    labels = [name for name, _, _ in (*found, *others)]
    if len(labels) < 2 or len(set(labels)) < len(labels):
        raise InputError(
            f"Cokriging needs two or more variables of different names, not {listing(labels)}."
        )
    limits.VARIABLES.check(len(labels))
    inputs: list[Input] = []
    for number, (name, own, column) in enumerate([*found, *others]):
        own_options = options_of(name, labels, options)
        if own_options.get("trend") is None:  # the covariates are another variable's
            own_options.pop("covariates", None)
        settings = make_settings(column, own_options)
        crs = inputs[0].source.crs if inputs and inputs[0].source else None
        if number >= len(found) and isinstance(own, xr.DataArray) and raster_dims(own):
            if covariate_names(settings.selection.trend, column_names(data)):
                raise InputError(
                    f"The raster {name!r} can have a trend in x and y only; give trend= "
                    "by variable."
                )
            raster = Raster.of(own, f"the secondary {name!r}", crs)
            inputs.append(
                Input(name, settings, raster=raster, units=decoded(own).attrs.get("units"))
            )
            continue
        # That a variable is missing in some rows is what cokriging is for.
        with reworded(functools.partial(_unless_about_gaps, column)):
            source, covariates = read_samples(own, settings.selection)
        if source.steps.sizes:
            raise InputError(
                f"Cokriging takes one step; select one along {listing(source.steps.sizes)}."
            )
        if number:
            check_both_or_neither(crs, source.crs, f"the secondary {name!r}")
            x, y = reproject(source.x, source.y, source.crs, crs)
            source = replace(source, x=x, y=y, crs=crs).without(
                np.isnan(x), "place in the samples' CRS"
            )
        inputs.append(Input(name, settings, replace(source, name=name), covariates))
    return inputs


def cells_of(own: Input, x: Array, y: Array, crs: Wkt) -> Source:
    """A raster's cells as samples in `crs`; of a large one, only those at the places."""
    raster = own.raster
    assert raster
    if own.is_large:
        around = raster.around(x, y, crs)
        some = around[np.lexsort((y, x))[:: len(x) // _CELLS_AROUND_SOME + 1]]
        cells = np.vstack([around[:, 0], some.reshape(-1, 3)])
    else:
        centers = reproject(*raster.grid.centers(), raster.grid.crs, crs)
        cells = np.stack([*centers, np.asarray(raster.values, float)], axis=-1).reshape(-1, 3)
    cells = cells[~np.isnan(cells).any(axis=1)]
    x, y, values = (np.unique(cells, axis=0) if own.is_large else cells).T
    if not len(values) or np.isinf(values).any():
        raise InputError(
            "The raster has no value at the samples, or infinite ones. Check it, and its CRS."
        )
    error = own.settings.selection.error_variance
    if isinstance(error, str):
        raise InputError("A raster's error_variance is a number.")
    rows, index = np.arange(len(x)), pd.RangeIndex(len(x), name="cell")
    return Source(
        own.name,
        own.units,
        crs,
        Steps(),
        index,
        x,
        y,
        values,
        np.full(len(x), error),
        0 * rows,
        rows,
        {},
    )
