"""Several variables' records in words and tables."""

import numpy as np
import pandas as pd

from xkrige.analysis.description import sample_facts
from xkrige.analysis.several.records import CokrigingRecord, SeveralRecord
from xkrige.analysis.summary import Facts, Summary
from xkrige.errors import length
from xkrige.search.neighborhood import in_words
from xkrige.variogram.coregionalization import Coregionalization, correlation_of
from xkrige.variogram.model import Variogram


def term_name(unit: Variogram) -> str:
    if not unit.structures:
        return "nugget"
    (structure,) = unit.structures
    shown = structure.parameters()
    words = [f"{key} {length(value)}" for key, value in shown.items() if key != "partial_sill"]
    return f"{structure.family.replace('_', ' ')} ({', '.join(words)})"


def structure_names(model: Coregionalization) -> str:
    return " + ".join(term_name(unit) for unit, _ in model.terms)


def correlations(model: Coregionalization) -> pd.DataFrame:
    scales = [
        *((term_name(unit), np.array(own)) for unit, own in model.terms),
        ("total", model.sills),
    ]
    tables = [pd.DataFrame(correlation_of(own), model.names, model.names) for _, own in scales]
    return pd.concat(tables, keys=[name for name, _ in scales], names=["scale", "variable"])


def candidates(record: CokrigingRecord) -> pd.DataFrame:
    rows = [(structure_names(own.model), own.score, own.model) for own in record.fit.candidates]
    return pd.DataFrame(rows, columns=["structures", "score", "variogram"])


def _neighbors(record: CokrigingRecord) -> str:
    rule = record.rules.neighborhood
    words = in_words(rule, record.rules.unit) + (", of each variable" if rule.max_count else "")
    return words + (", and the 9 cells around" if record.beside else "")


def joint_attributes(record: CokrigingRecord) -> Facts:
    parts = record.parts.items()
    return {
        "variogram": repr(record.fit.model),
        "method": f"cokriging, {record.fit.method}",
        "trend": "; ".join(
            f"{name}: {own.samples.trend.text or 'constant'}" for name, own in parts
        ),
        "transform": "; ".join(f"{name}: {own.transform or 'none'}" for name, own in parts),
        "neighborhood": _neighbors(record),
        "samples": sum(len(own.samples) for _, own in parts),
    }


def summary_of(record: SeveralRecord) -> Summary:
    joint = record if isinstance(record, CokrigingRecord) else None
    rows = [
        {
            "variable": name,
            "samples": len(part.samples),
            "transform": str(part.transform or "none"),
            "trend": part.samples.trend.text or "constant",
            "variogram": str(joint.fit.model.variogram(name) if joint else part.fit.variogram),
        }
        for name, part in record.parts.items()
    ]
    tables = {"Variables": pd.DataFrame(rows)}
    facts = {"CRS": sample_facts(next(iter(record.parts.values())))["CRS"]}
    if joint is None:
        return Summary(
            f"Kriging of {', '.join(record.parts)}, each on its own", facts, tables, record.notes
        )
    facts |= {"method": joint.fit.method, "neighbors": _neighbors(joint)}
    table = correlations(joint.fit.model)
    tables["Correlations"] = pd.concat([table.index.to_frame(), table.round(3)], axis=1)
    return Summary(f"Cokriging of {', '.join(record.parts)}", facts, tables, record.notes)
