"""Samples as one long table, whatever they came as."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import xarray as xr

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, listing, warn
from xkrige.geo.cf.coordinates import Labeled
from xkrige.geo.cf.labels import copied
from xkrige.geo.cf.mapping import is_grid_mapping, mappings_named
from xkrige.geo.crs import Wkt
from xkrige.samples.axes import Axis


@dataclass(frozen=True, eq=False)
class Steps:
    """The dimensions besides space, such as time. Steps are numbered in C order."""

    sizes: Mapping[Hashable, int] = field(default_factory=dict)
    coords: Mapping[Hashable, xr.Variable] = field(default_factory=dict)

    def __len__(self) -> int:
        return math.prod(self.sizes.values())

    @classmethod
    def of(cls, array: xr.DataArray, space: Sequence[Hashable], whole: Labeled) -> "Steps":
        """`whole` is the data that the array is from, which may have the steps' bounds."""
        sizes = {dim: size for dim, size in array.sizes.items() if dim not in space}
        names = [
            name
            for name, variable in array.coords.variables.items()
            if set(variable.dims) <= set(sizes)
            and not is_grid_mapping(name, variable)
            and name not in mappings_named(array)
        ]
        same = all(name in whole.coords and whole[name].dims == array[name].dims for name in names)
        return cls(sizes, copied(whole if same else array, names))

    @property
    def index(self) -> pd.Index:
        """A label for each step."""
        if not self.sizes:
            return pd.RangeIndex(1)
        axes = [
            self.coords[dim].to_index() if dim in self.coords else pd.RangeIndex(size, name=dim)
            for dim, size in self.sizes.items()
        ]
        axes = [axis.rename(dim) for axis, dim in zip(axes, self.sizes, strict=True)]
        return pd.MultiIndex.from_product(axes) if len(axes) > 1 else axes[0]


@dataclass(frozen=True, eq=False)
class Source:
    """One row for each value. `position` points into `index`, the labels of the user's rows,
    stations or cells. Each further axis has a column, under its name."""

    name: str
    units: str | None
    crs: Wkt
    steps: Steps
    index: pd.Index
    x: Array
    y: Array
    values: Array
    error: Array
    step: Array
    position: Array
    columns: Mapping[str, Array]
    bilinear: tuple[str, ...] = ()  # the covariates whose rasters are interpolated
    censored: Array | None = None  # where the value is a limit
    axes: tuple[Axis, ...] = ()
    thickness: Array | None = None  # of the intervals whose middles are the vertical column

    def __getitem__(self, rows: Array) -> "Source":
        arrays = {
            n: getattr(self, n)[rows] for n in ("x", "y", "values", "error", "step", "position")
        }
        columns = {name: column[rows] for name, column in self.columns.items()}
        censored = None if self.censored is None else self.censored[rows]
        thickness = None if self.thickness is None else self.thickness[rows]
        return replace(self, **arrays, columns=columns, censored=censored, thickness=thickness)

    def axis(self, role: str) -> Axis | None:
        return next((axis for axis in self.axes if axis.role == role), None)

    def further(self) -> list[Array]:
        """The coordinates along the further axes, as the kriging system has them."""
        return [self.columns[axis.name] - axis.origin for axis in self.axes]

    def along(self, rows: Array) -> dict[Hashable, Array]:
        """Some rows' labels besides their place."""
        labels: dict[Hashable, Array] = {}
        if self.steps.sizes:
            steps = self.steps.index[self.step[rows]]
            labels = {name: steps.get_level_values(name).to_numpy() for name in steps.names}
        return labels | {a.name: a.clock.labels(self.columns[a.name][rows]) for a in self.axes}

    def rows(self, which: Array) -> str:
        """Some rows' labels, for a message."""
        if len(self.x) <= len(self.index) or not (self.steps.sizes or self.axes):
            return listing(self.index[pd.unique(self.position[which])])
        rows = np.arange(len(self.x))[which]
        columns = [self.index[self.position[rows]], *map(pd.Index, self.along(rows).values())]
        each = zip(*columns, strict=True)
        return listing(f"{place!s} at {', '.join(map(str, rest))}" for place, *rest in each)

    def without(self, missing: Array, what: str) -> "Source":
        """Leave rows out, and say so."""
        if missing.all():
            raise InputError(f"No sample is left: all {len(missing):,} have no {what}.")
        if not missing.any():
            return self
        warn(
            f"{missing.sum():,} of {len(missing):,} samples have no {what} and are left out (rows "
            f"{self.rows(missing)})."
        )
        return self[~missing]
