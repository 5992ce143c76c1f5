"""The options of a cross-validation, and the folds that they stand for."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_choice, check_count, check_number, listing, suggestion
from xkrige.samples.arrangement import Samples
from xkrige.targets.where import SomeBorder, Where

FoldLabels: TypeAlias = Sequence[Hashable] | Array | pd.Series
SomeFolds: TypeAlias = int | str | FoldLabels


@dataclass(frozen=True, eq=False)
class Scheme:
    folds: SomeFolds | None = None
    block_size: float | None = None
    refit: bool = False
    seed: int = 0
    as_map: bool = False
    where: Where | None = None  # the map, if it is not the samples' hull

    def __post_init__(self) -> None:
        check_choice("as_map", self.as_map, (True, False))
        if self.as_map and not self.leaves_one_out:
            raise InputError(
                "as_map=True leaves out each sample with those around it, under the fitted "
                "variogram, so it takes no folds, block_size or refit."
            )
        if self.where is not None and not self.as_map:
            raise InputError("border= is the area that as_map=True judges; add that.")
        if self.block_size is not None:
            if self.labeled:
                raise InputError("With the folds given, leave out block_size.")
            check_number("block_size", self.block_size, 0, strict=True)
        if self.folds is not None and not self.labeled:
            check_count("folds", self.folds, 2)
            check_count("seed", self.seed, 0)

    @property
    def labeled(self) -> bool:
        return isinstance(self.folds, str) or np.asarray(self.folds, object).ndim > 0

    @property
    def leaves_one_out(self) -> bool:
        return self.folds is None and self.block_size is None and not self.refit

    def describe(self, count: int) -> str:
        words = f"{count} folds" if self.block_size is None else f"{count} folds of blocks"
        return f"{words}, refitted" if self.refit else words


def map_area(as_map: bool, border: SomeBorder | None) -> Where | None:
    """None stands for the samples' hull."""
    hull = border is None or (as_map and isinstance(border, str) and border == "convex_hull")
    return None if hull else Where(border=border)


def assign_folds(samples: Samples, scheme: Scheme, attributes: pd.DataFrame | None) -> Array:
    """A fold for each observation. Samples at one place stay together, also over steps, depths
    and times."""
    if isinstance(scheme.folds, str):
        return _given_folds(samples, _column(attributes, scheme.folds))
    if scheme.labeled:
        return _given_folds(samples, scheme.folds)
    places = np.concatenate([step.ground for step in samples.steps])
    if scheme.block_size is not None:
        places = (places - places.min(axis=0)) // scheme.block_size
    units = np.unique(places, axis=0, return_inverse=True)[1].ravel()
    if scheme.folds is None:
        return units
    count = units.max() + 1
    if scheme.folds > count:
        raise InputError(f"There are only {count} places or blocks for {scheme.folds} folds.")
    return np.random.default_rng(scheme.seed).permutation(count)[units] % scheme.folds


def numbered(folds: Array) -> tuple[Array, int]:
    """Each observation's fold as a number from 0, and how many there are."""
    codes, labels = pd.factorize(folds)
    if len(labels) < 2:
        raise InputError("All samples fall in one fold. Give more folds, or a smaller block_size.")
    return codes, len(labels)


def _column(attributes: pd.DataFrame | None, name: str) -> Array:
    if attributes is None:
        raise InputError(
            f"A saved model does not keep other columns; give the labels: folds=data[{name!r}]."
        )
    if name not in attributes:
        known = list(attributes)
        raise InputError(
            f"folds is a count, labels or a column, and there is no column {name!r}."
            f"{suggestion(name, known)} There are {listing(known, 20) or 'none'}."
        )
    return attributes[name].to_numpy()


def _given_folds(samples: Samples, folds: FoldLabels) -> Array:
    source, rows = samples.source, np.concatenate(samples.rows)
    if isinstance(folds, pd.Series):
        series = pd.Series(folds)
        if series.index.is_unique and source.index.isin(series.index).all():
            folds = series.loc[source.index]
    given = np.asarray(folds)
    if given.shape != (len(source.index),):
        raise InputError(f"folds needs a label for each of the {len(source.index):,} rows.")
    labels = given[source.position[rows]]
    if pd.isna(labels).any():
        raise InputError(f"folds has no label for rows {source.rows(rows[pd.isna(labels)])}.")
    return labels
