"""How the records of several variables are saved."""

import dataclasses

import numpy as np

from xkrige.analysis.record import KrigingRecord
from xkrige.analysis.saving.entries import Entry, decode_variogram, encode_variogram, expect
from xkrige.analysis.saving.samples import decode_raster, encode_raster
from xkrige.analysis.several.records import CokrigingRecord, SeveralRecord
from xkrige.errors import check_choice
from xkrige.fitting.joint_fit import JointCandidate, JointFit
from xkrige.search.neighborhood import Neighborhood
from xkrige.solve.rules import Rules
from xkrige.variogram.coregionalization import Coregionalization


def _encode_model(model: Coregionalization) -> list[object]:
    return [[encode_variogram(unit), np.array(matrix)] for unit, matrix in model.terms]


def encode_joint(record: CokrigingRecord) -> Entry:
    return {
        "terms": _encode_model(record.fit.model),
        "method": record.fit.method,
        "candidates": [
            [_encode_model(own.model), np.array([own.score])] for own in record.fit.candidates
        ],
        "neighborhood": dataclasses.asdict(record.rules.neighborhood),
        "automatic_neighborhood": record.rules.automatic,
        "primary": record.primary,
        "at_samples": [[name, np.flatnonzero(own)] for name, own in record.at_samples.items()],
        "beside": [[name, encode_raster(own)] for name, own in record.beside.items()],
    }


def decode_several(content: Entry, parts: list[KrigingRecord]) -> SeveralRecord:
    by_name = {part.samples.source.name: part for part in parts}
    expect(0 < len(by_name) == len(parts), "the variables")
    notes, entry = tuple(map(str, content["notes"])), content["joint"]
    if entry is None:
        return SeveralRecord(by_name, notes)

    def model(terms: list[tuple[Entry, np.ndarray]]) -> Coregionalization:
        return Coregionalization(by_name, [(decode_variogram(unit), own) for unit, own in terms])

    check_choice("method", entry["method"], ("given", "wls", "ml", "reml"))
    expect(bool(entry["primary"]) and set(entry["primary"]) <= by_name.keys(), "the variables")
    candidates = tuple(
        JointCandidate(model(terms), score.item()) for terms, score in entry["candidates"]
    )
    automatic, own = bool(entry["automatic_neighborhood"]), parts[0].rules
    return CokrigingRecord(
        by_name,
        notes,
        JointFit(model(entry["terms"]), entry["method"], candidates),
        Rules(
            Neighborhood(**entry["neighborhood"]), None, automatic, exact=own.exact, unit=own.unit
        ),
        tuple(entry["primary"]),
        {
            name: np.isin(np.arange(len(by_name[name].samples)), rows)
            for name, rows in entry["at_samples"]
        },
        {name: decode_raster(raster) for name, raster in entry["beside"]},
    )
