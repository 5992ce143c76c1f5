"""The trend's terms at any place, scaled so that the systems stay well conditioned."""

import itertools
import math
import re
import warnings
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from xkrige.compiled.jit import Array
from xkrige.errors import InputError, listing
from xkrige.geo.crs import Frame
from xkrige.samples import formula as formulas
from xkrige.samples.long_table import Source
from xkrige.solve.dense import orthonormalizer

if TYPE_CHECKING:
    from formulaic import ModelSpec

_DEGREES = {None: 0, "linear": 1, "quadratic": 2}


def _as_number(values: pd.Series | float) -> pd.Series | float:
    return values * 1.0


def _on_numbers(function: np.ufunc) -> Callable[..., pd.Series]:
    return lambda *arguments: function(*map(_as_number, arguments))


_FUNCTIONS = {
    **{n: _on_numbers(getattr(np, n)) for n in (*formulas.ELEMENTWISE, *formulas.PAIRWISE)},
    **dict.fromkeys([formulas.AS_NUMBER, formulas.AS_NUMBER + "I"], _as_number),
}


def parse_trend(trend: object, names: Collection[str]) -> formulas.Formula | None:
    """The checked formula; None for the built-in trends."""
    if trend is not None and not isinstance(trend, str):
        raise InputError(
            'trend is None, "linear", "quadratic" or a formula such as "sqrt(dist)", not '
            f"{trend!r}."
        )
    return None if trend is None or trend in _DEGREES else formulas.check_formula(trend, names)


def covariate_names(trend: object, names: Collection[str]) -> list[str]:
    formula = parse_trend(trend, names)
    return [name for name in formula.variables if name not in ("x", "y")] if formula else []


def class_label(value: object) -> str:
    """One spelling for a class, which a table may hold as 2 or "2" and a raster as 2.0."""
    if isinstance(value, float | np.floating | bool | np.bool_) and float(value).is_integer():
        return str(int(value))
    return str(value)


def _class_labels(name: str, column: Array) -> list[str]:
    found = sorted(pd.unique(column), key=lambda value: (isinstance(value, str), value))
    if isinstance(found[0], float) and isinstance(found[-1], str):
        raise InputError(
            f"{name!r} mixes numbers with text such as {found[-1]!r}; make it one or the other."
        )
    return list(dict.fromkeys(map(class_label, found)))


class Trend:
    """Terms over the coordinates in the samples' CRS and the covariates, learned from the samples.

    `to_raw` turns coefficients of the scaled terms into those of the terms as written.
    """

    def __init__(self, text: str | None, frame: Frame, source: Source):
        x, y, columns = source.x, source.y, source.columns
        self.text = text
        self.bilinear = source.bilinear
        used, axes = covariate_names(text, columns), [axis.name for axis in source.axes]
        self.covariates = [name for name in used if name not in axes]
        self.axes = [name for name in used if name in axes]  # the further ones that it depends on
        self._frame = frame
        self._formula = parse_trend(text, columns)
        self._levels: dict[str, list[str]] = {}
        self._spec: ModelSpec | None = None
        if self._formula is None:
            self._origin = {"x": frame.middle_x, "y": frame.center[1]}
            if text and (vertical := source.axis("vertical")):
                self.axes, self._origin[vertical.name] = [vertical.name], vertical.origin
            self._monomials = [
                own
                for degree in range(_DEGREES[text] + 1)
                for own in itertools.combinations_with_replacement(self._origin, degree)
            ]
            self.terms = list(map(_term_name, self._monomials))
        else:
            for name in self.covariates:
                if name in self._formula.categories or columns[name].dtype == object:
                    self._levels[name] = _class_labels(name, columns[name])
            self._check_size(columns)
        raw = self._raw(x, y, columns)
        if not np.isfinite(raw).all():
            term = np.isfinite(raw).all(axis=0).argmin()
            raise InputError(
                f"The trend's term {self.terms[term]} is not finite at "
                f"{(~np.isfinite(raw[:, term])).sum()} samples, as the log of 0 is not. Shift it, "
                "as in log(a + 1), or leave these samples out."
            )
        low, high = raw.min(axis=0), raw.max(axis=0)
        varies = high - low > 1e-12 * np.abs(high)
        self.intercept = self.terms[0] == "Intercept"
        if not self.intercept:  # which would take back a shift
            low, high = -np.abs(raw).max(axis=0), np.abs(raw).max(axis=0)
        self._shift = np.append(0, (low + high)[1:] / 2)
        self._scale = np.where(varies, (high - low) / 2, np.maximum(np.abs(high), 1))
        self.to_raw = np.diag(1 / self._scale)
        self.to_raw[0] -= self._shift / self._scale
        if self._formula is None:
            self.to_raw = _uncenter(self._monomials, self._origin) @ self.to_raw

    def __call__(self, x: Array, y: Array, columns: Mapping[str, Array]) -> Array:
        """The scaled terms (*x.shape, terms); NaN where a covariate is missing or out of range."""
        if self.terms == ["Intercept"]:
            return np.ones((*x.shape, 1))
        flat = {
            name: np.broadcast_to(columns[name], x.shape).ravel()
            for name in (*self.covariates, *self.axes)
        }
        raw = self._raw(x.ravel(), y.ravel(), flat)
        raw[np.isinf(raw)] = np.nan
        return ((raw - self._shift) / self._scale).reshape(*x.shape, len(self.terms))

    def check_rank(self, matrix: Array) -> None:
        """Refuse terms that the samples cannot tell apart."""
        if self.terms == ["Intercept"]:
            return
        dependent = orthonormalizer(matrix)[1]
        if dependent.size:
            tied = np.array(self.terms)[np.abs(dependent[:, 0]) > 1e-6].tolist()
            cause = (
                f"its terms {listing(tied)} are collinear"
                if len(tied) > 1
                else f"{tied[0]} is constant"
            )
            if len(matrix) < len(self.terms):
                cause = f"it has {len(self.terms)} terms, and there are only {len(matrix)} samples"
            raise InputError(
                f"The trend {self.text!r} cannot be estimated from these samples: {cause}. Leave a "
                "term out."
            )

    def _raw(self, x: Array, y: Array, columns: Mapping[str, Array]) -> Array:
        given = {**columns, "x": self._frame.unwrap(x), "y": y}
        if self._formula is None:
            about = {name: given[name] - origin for name, origin in self._origin.items()}
            ones = np.ones(len(x))
            return np.array(
                [math.prod((about[name] for name in own), start=ones) for own in self._monomials]
            ).T
        table = pd.DataFrame(
            {
                f"v{i}": self._column(name, given[name])
                for i, name in enumerate(self._formula.variables)
            },
            index=range(len(x)),
        )
        complete = table.notna().all(axis=1).to_numpy()
        matrix = self._evaluate(table[complete]) if complete.any() else np.nan
        raw = np.full((len(x), len(self.terms)), np.nan)
        raw[complete] = matrix
        return raw

    def _column(self, name: str, values: Array) -> Array | pd.Categorical:
        if name not in self._levels:
            try:
                return values.astype(float)
            except (TypeError, ValueError) as error:
                raise InputError(
                    f"{name!r} is numeric at the samples but not at the target."
                ) from error
        codes, found = pd.factorize(values)
        labels = [class_label(value) for value in found]
        levels = self._levels[name]
        if unseen := [label for label in labels if label not in levels]:
            raise InputError(
                f"The target has the class {listing(unseen)} of {name!r}, which no sample has (they"
                f" have {listing(levels)}), so its mean is unknown. Merge it with another class, or"
                " set it to nodata."
            )
        codes = np.array([*map(levels.index, labels), -1])[codes]  # -1, for missing, stays -1
        return pd.Categorical.from_codes(codes, pd.Index(levels, dtype=object))

    def _evaluate(self, table: pd.DataFrame) -> Array:
        import formulaic

        assert self._formula
        with np.errstate(all="ignore"):
            if self._spec is not None:
                return np.asarray(self._spec.get_model_matrix(table, context=_FUNCTIONS), float)
            try:
                with warnings.catch_warnings(action="ignore"):
                    terms = formulaic.Formula.from_spec(self._formula.text, ordering="none")
                    matrix = formulaic.model_matrix(
                        terms, table, context=_FUNCTIONS, output="numpy", na_action="ignore"
                    )
                values = np.asarray(matrix, float)
            except Exception as error:
                cause = self._rename(str(error.__cause__ or error).splitlines()[0])
                raise InputError(f"The trend {self.text!r} cannot be evaluated: {cause}") from error
        self._spec = matrix.model_spec
        self.terms = [self._rename(name) for name in self._spec.column_names]
        if not 0 < len(self.terms) <= formulas.MOST_TERMS or "Intercept" in self.terms[1:]:
            raise InputError(
                f"The trend {self.text!r} must have from 1 to {formulas.MOST_TERMS} terms, with "
                "any intercept first. For a mean of 0, give mean=0."
            )
        return values

    def _check_size(self, names: Collection[str]) -> None:
        for name, levels in self._levels.items():
            if len(levels) > formulas.MOST_TERMS:
                raise InputError(
                    f"{name!r} is taken as {len(levels)} classes, too many for a trend. If it holds"
                    " numbers written as text, convert it with pandas.to_numeric."
                )
        counts = {name: len(levels) for name, levels in self._levels.items()}
        formulas.check_formula(str(self.text), names, counts)

    def _rename(self, text: str) -> str:
        """The text with the variables' own names, and whole numbers without their ".0"."""
        assert self._formula
        names = self._formula.variables
        text = re.sub(rf"\b{formulas.AS_NUMBER}(?=I?\()", "", text)

        def as_written(match: re.Match[str]) -> str:
            if match["alias"]:
                return names[int(match["alias"])]
            # A class's label, in brackets, is the user's text and stays as it is.
            return match["label"] or ""

        return re.sub(r"(?P<label>\[[^\]]*\])|\bv(?P<alias>\d+)\b|(?<=\d)\.0\b", as_written, text)


class PairedTrend(Trend):
    """The terms of two trends side by side."""

    def __init__(self, one: Trend, other: Trend):
        self._parts, self.terms = (one, other), [*one.terms, *other.terms]
        self.covariates = list(dict.fromkeys([*one.covariates, *other.covariates]))
        self.bilinear, self.axes = (*one.bilinear, *other.bilinear), []

    def __call__(self, x: Array, y: Array, columns: Mapping[str, Array]) -> Array:
        return np.concatenate([part(x, y, columns) for part in self._parts], axis=-1)


def _term_name(factors: tuple[str, ...]) -> str:
    if len(factors) == 2 and factors[0] == factors[1]:
        return f"{factors[0]}**2"
    return ":".join(factors) or "Intercept"


def _uncenter(monomials: list[tuple[str, ...]], origin: Mapping[str, float]) -> Array:
    """Column j expands term j of a polynomial about the origin in the terms of one about 0."""
    matrix = np.zeros((len(monomials), len(monomials)))
    for column, factors in enumerate(monomials):
        for kept in itertools.product([True, False], repeat=len(factors)):
            row = monomials.index(tuple(itertools.compress(factors, kept)))
            shifts = (-origin[name] for name, keep in zip(factors, kept, strict=True) if not keep)
            matrix[row, column] += math.prod(shifts)
    return matrix
