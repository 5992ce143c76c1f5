"""What a kriging fit found, as labeled numbers."""

import math

import numpy as np
import pandas as pd

from xkrige.analysis.record import KrigingRecord, TransformScore
from xkrige.compiled.jit import Array
from xkrige.fitting.selection import Candidate
from xkrige.methods.transforms import BoxCox


def _by_term(record: KrigingRecord, values: Array, name: str) -> pd.Series:
    samples = record.samples
    table = pd.DataFrame(values, samples.source.steps.index, samples.trend.terms)
    return table.stack().rename(name) if record.is_series else table.iloc[0].rename(name)


def coefficients(record: KrigingRecord) -> pd.Series:
    return _by_term(record, record.statistics.coefficients, "coefficient")


def standard_errors(record: KrigingRecord) -> pd.Series:
    return _by_term(record, record.statistics.standard_errors, "standard_error")


def log_likelihood(record: KrigingRecord) -> float:
    value, transform = record.statistics.log_likelihood, record.transform
    measured = [step.values for step in record.samples.steps]
    if record.stand_ins:
        value += sum(own.correction for own in record.stand_ins)
        pairs = zip(measured, record.stand_ins, strict=True)
        measured = [np.delete(values, own.rows) for values, own in pairs]
    if not isinstance(transform, BoxCox) or transform.exponent == 1:
        return value
    values = np.concatenate(measured) + transform.shift
    if not values.all():
        return math.nan
    return float(value + (transform.exponent - 1) * np.log(values).sum())


def aic(record: KrigingRecord) -> float:
    return 2 * (record.fit.parameters + record.statistics.terms) - 2 * log_likelihood(record)


def transform_candidates(record: KrigingRecord) -> pd.DataFrame:
    return pd.DataFrame(list(record.transform_scores), columns=list(TransformScore._fields))


def candidates(record: KrigingRecord) -> pd.DataFrame:
    table = pd.DataFrame(record.fit.candidates, columns=list(Candidate._fields))
    if table["aic"].notna().any():
        table["log_likelihood"] += log_likelihood(record) - table["log_likelihood"][0]
        table[["aic", "score"]] += aic(record) - table["aic"][0]
    return table
