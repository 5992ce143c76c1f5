"""The options of a cross-validation, and the folds that they stand for."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_count, check_number
from xkrige.samples.arrangement import Samples

FoldLabels: TypeAlias = Sequence[Hashable] | Array | pd.Series
SomeFolds: TypeAlias = int | FoldLabels


@dataclass(frozen=True, eq=False)
class Scheme:
    folds: SomeFolds | None = None
    block_size: float | None = None
    refit: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        if self.block_size is not None:
            if self.labeled:
                raise InputError("With the folds given, leave out block_size.")
            check_number("block_size", self.block_size, 0, strict=True)
        if self.folds is not None and not self.labeled:
            check_count("folds", self.folds, 2)
            check_count("seed", self.seed, 0)

    @property
    def labeled(self) -> bool:
        return np.asarray(self.folds, object).ndim > 0

    @property
    def leaves_one_out(self) -> bool:
        return self.folds is None and self.block_size is None and not self.refit

    def describe(self, count: int) -> str:
        words = f"{count} folds" if self.block_size is None else f"{count} folds of blocks"
        return f"{words}, refitted" if self.refit else words


def assign_folds(samples: Samples, scheme: Scheme) -> Array:
    """A fold for each observation. Samples at one place stay together, also over steps."""
    if scheme.labeled:
        return _given_folds(samples, scheme.folds)
    places = np.concatenate([step.coordinates for step in samples.steps])
    if scheme.block_size is not None:
        places = (places - places.min(axis=0)) // scheme.block_size
    units = np.unique(places, axis=0, return_inverse=True)[1].ravel()
    if scheme.folds is None:
        return units
    count = units.max() + 1
    if scheme.folds > count:
        raise InputError(f"There are only {count} places or blocks for {scheme.folds} folds.")
    return np.random.default_rng(scheme.seed).permutation(count)[units] % scheme.folds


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
