"""A saved model, with the face of its kind."""

import os

from xkrige.analysis.record import DisjunctiveRecord, IndicatorRecord, KrigingRecord, Record
from xkrige.analysis.saving.document import read_record
from xkrige.analysis.several.records import CokrigingRecord, SeveralRecord
from xkrige.models.disjunctive import DisjunctiveModel
from xkrige.models.indicator import IndicatorModel
from xkrige.models.kriging import KrigingModel
from xkrige.models.several import CokrigingModel, KrigingModels

AnyModel = KrigingModel | IndicatorModel | DisjunctiveModel | KrigingModels | CokrigingModel


def load(path: str | os.PathLike[str]) -> AnyModel:
    """Read a model that `.save` wrote, of any kind. No code in the file is ever run.

    Raises:
        FileError: If the file is missing, damaged, too large, or from a newer xkrige.
    """
    record = read_record(path)
    return model_of_several(record) if isinstance(record, SeveralRecord) else model_of(record)


def model_of_several(record: SeveralRecord) -> KrigingModels | CokrigingModel:
    return CokrigingModel(record) if isinstance(record, CokrigingRecord) else KrigingModels(record)


def model_of(record: Record) -> KrigingModel | IndicatorModel | DisjunctiveModel:
    if isinstance(record, IndicatorRecord):
        return IndicatorModel(record)
    if isinstance(record, DisjunctiveRecord):
        return DisjunctiveModel(record)
    assert isinstance(record, KrigingRecord)
    return KrigingModel(record)
