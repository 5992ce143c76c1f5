"""A saved model, with the face of its kind."""

import os

from xkrige.analysis.record import DisjunctiveRecord, IndicatorRecord, KrigingRecord, Record
from xkrige.analysis.saving.document import read_record
from xkrige.models.disjunctive import DisjunctiveModel
from xkrige.models.indicator import IndicatorModel
from xkrige.models.kriging import KrigingModel


def load(path: str | os.PathLike[str]) -> KrigingModel | IndicatorModel | DisjunctiveModel:
    """Read a model that `.save` wrote, of any kind. No code in the file is ever run.

    Raises:
        FileError: If the file is missing, damaged, too large, or from a newer xkrige.
    """
    return model_of(read_record(path))


def model_of(record: Record) -> KrigingModel | IndicatorModel | DisjunctiveModel:
    if isinstance(record, IndicatorRecord):
        return IndicatorModel(record)
    if isinstance(record, DisjunctiveRecord):
        return DisjunctiveModel(record)
    assert isinstance(record, KrigingRecord)
    return KrigingModel(record)
