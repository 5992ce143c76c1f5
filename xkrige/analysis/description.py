"""A record in words: the attributes of its results, and its summary."""

import numpy as np
import pandas as pd

from xkrige.analysis import statistics
from xkrige.analysis.record import DisjunctiveRecord, IndicatorRecord, KrigingRecord, Record
from xkrige.analysis.summary import Facts, Summary
from xkrige.execution.results import level_name
from xkrige.geo.crs import parsed
from xkrige.search.neighborhood import in_words


def sample_facts(record: Record) -> Facts:
    source = record.samples.source
    count = f"{len(record.samples):,}"
    if record.is_series:
        steps = " × ".join(f"{size:,} {dim}" for dim, size in source.steps.sizes.items())
        count += f" over {steps} steps"
    for axis in source.axes:
        first, last = map(level_name, axis.clock.labels(axis.own[[0, -1]]))
        count += f", {axis.name} {first} to {last}"
    return {"samples": count, "CRS": parsed(source.crs).name if source.crs else "none (planar)"}


def _common_facts(record: Record) -> Facts:
    return sample_facts(record) | {
        "neighbors": in_words(record.rules.neighborhood, record.samples.unit)
    }


def kriging_attributes(record: KrigingRecord) -> Facts:
    trend = record.samples.trend.text or "constant"
    facts: Facts = {
        "variogram": repr(record.fit.variogram),
        "method": record.fit.method,
        "trend": trend if record.rules.known is None else f"{trend}, known",
        "transform": str(record.transform or "none"),
    }
    if record.stand_ins:
        count = sum(len(own.rows) for own in record.stand_ins)
        facts["intervals"] = f"{count:,} tied or censored samples"
    return facts if record.rules.exact else facts | {"filtered": "the nugget, as noise"}


def _kind(record: KrigingRecord) -> str:
    if record.rules.known is not None:
        return "Simple"
    return "Ordinary" if record.samples.trend.text is None else "Universal"


def kriging_summary(record: KrigingRecord) -> Summary:
    fit, attributes = record.fit, kriging_attributes(record)
    facts: Facts = {"variogram": str(fit.variogram)}
    if record.is_series and fit.method != "given":
        one_shape = record.recipe.pooled and fit.method != "bayes"
        facts["steps"] = f"each has its own {'sill' if one_shape else 'variogram'}"
    facts |= {key: value for key, value in attributes.items() if key != "variogram"}
    if fit.candidates and fit.candidates[0].score > min(each.score for each in fit.candidates):
        facts["method"] = f"{fit.candidates[0].method}, chosen by validation over the likelihood"
    facts |= _common_facts(record)
    if fit.method != "given":
        likelihood, aic = statistics.log_likelihood(record), statistics.aic(record)
        facts["log-likelihood"] = f"{likelihood:.2f} (AIC {aic:.2f})"
    tables = {}
    if not record.is_series:
        columns = {
            "estimate": statistics.coefficients(record),
            "standard error": statistics.standard_errors(record),
        }
        tables["Coefficients"] = pd.DataFrame(columns).reset_index(names="term")
    if record.transform_scores:
        tables["Transforms, by validation"] = statistics.transform_candidates(record)
    if len(fit.candidates) > 1:
        rivals = statistics.candidates(record)
        rivals["variogram"] = rivals["variogram"].map(str)
        tables["Candidates"] = rivals[
            ["score", "map_rmse", "line_rmse", "method", "variogram"]
        ].dropna(axis=1, how="all")
    title = f"{_kind(record)} kriging of {record.samples.source.name}"
    return Summary(title, facts, tables, record.notes)


def indicator_attributes(record: IndicatorRecord) -> Facts:
    return {"variogram": "; ".join(map(repr, record.variograms)), "method": "indicator"}


def indicator_variograms(record: IndicatorRecord) -> pd.Series:
    index = pd.Index(record.levels, name="category" if record.categorical else "threshold")
    return pd.Series(list(record.variograms), index, object, "variogram")


def indicator_summary(record: IndicatorRecord) -> Summary:
    table = indicator_variograms(record).map(str).reset_index()
    title = f"Indicator kriging of {record.samples.source.name}"
    return Summary(title, _common_facts(record), {"Variograms": table}, record.notes)


def disjunctive_attributes(record: DisjunctiveRecord) -> Facts:
    return {
        "variogram": repr(record.variogram),
        "method": f"disjunctive, {record.terms} terms",
        "transform": str(record.anamorphosis.transform or "none"),
    }


def disjunctive_summary(record: DisjunctiveRecord) -> Summary:
    facts = disjunctive_attributes(record) | {"variogram": str(record.variogram)}
    facts |= _common_facts(record)
    facts |= {"mean": record.coefficients[0], "variance": np.sum(record.coefficients[1:] ** 2)}
    return Summary(f"Disjunctive kriging of {record.samples.source.name}", facts, {}, record.notes)


def summary_of(record: Record) -> Summary:
    if isinstance(record, IndicatorRecord):
        return indicator_summary(record)
    if isinstance(record, DisjunctiveRecord):
        return disjunctive_summary(record)
    assert isinstance(record, KrigingRecord)
    return kriging_summary(record)
