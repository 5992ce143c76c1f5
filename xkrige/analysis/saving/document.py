"""A whole record to a file, and back.

Reading builds the record through the same checks as fitting, and runs nothing from the file.
"""

import dataclasses
import os

import numpy as np

from xkrige._version import __version__
from xkrige.analysis.record import Record
from xkrige.analysis.saving.codecs import CODECS
from xkrige.analysis.saving.entries import Codec, Entry, Kind, expect
from xkrige.analysis.saving.samples import decode_samples, encode_samples
from xkrige.errors import FileError, MissingExtraError
from xkrige.io.archive import read_archive, write_archive
from xkrige.io.write.atomic import PathLike
from xkrige.search.neighborhood import Neighborhood
from xkrige.solve.rules import Rules, choose_neighborhood


def write_record(record: Kind, codec: Codec[Kind], path: PathLike) -> None:
    rules = record.rules
    known = None if rules.known is None else record.samples.trend.to_raw @ rules.known
    content = {
        "written_by": __version__,
        "kind": codec.name,
        "samples": encode_samples(record.samples),
        "neighborhood": dataclasses.asdict(rules.neighborhood),
        "automatic_neighborhood": rules.automatic,
        "exact": rules.exact,
        "known_coefficients": known,
        "notes": record.notes,
        "model": codec.encode(record),
    }
    write_archive(path, content)


def _decode(content: Entry) -> Record:
    samples = decode_samples(content["samples"])
    known = content["known_coefficients"]
    if known is not None:
        expect(known.ndim == 1 and np.isfinite(known).all(), "the known mean")
        known = np.linalg.solve(samples.trend.to_raw, known)
    neighborhood = choose_neighborhood(Neighborhood(**content["neighborhood"]), samples.steps)
    automatic, exact = bool(content["automatic_neighborhood"]), bool(content.get("exact", True))
    rules = Rules(neighborhood, known, automatic, exact=exact, unit=samples.unit)
    common = Record(samples, rules, tuple(map(str, content["notes"])))
    codec = {each.name: each for each in CODECS}[content["kind"]]
    return codec.decode(content["model"], common)


def read_record(path: PathLike) -> Record:
    if not os.path.isfile(os.path.expanduser(path)):
        raise FileError(f"There is no file {path}.")
    try:
        return _decode(read_archive(path))
    except (FileError, MissingExtraError):
        raise
    except Exception as error:  # whatever a damaged file makes go wrong, it has one meaning
        raise FileError(
            f"{path} is not an xkrige model, or it is damaged ({type(error).__name__}: "
            f"{str(error)[:120]}). Restore it from a copy, or fit the model again."
        ) from error
