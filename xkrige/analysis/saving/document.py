"""A whole record to a file, and back.

Reading builds the record through the same checks as fitting, and runs nothing from the file.
"""

import dataclasses
import os
from typing import cast

import numpy as np

from xkrige._version import __version__
from xkrige.analysis.record import KrigingRecord, Record
from xkrige.analysis.saving.codecs import CODECS, KRIGING
from xkrige.analysis.saving.entries import Codec, Entry, Kind, expect
from xkrige.analysis.saving.samples import decode_samples, encode_samples
from xkrige.analysis.saving.several import decode_several, encode_joint
from xkrige.analysis.several.records import CokrigingRecord, SeveralRecord
from xkrige.errors import FileError, MissingExtraError
from xkrige.geo.crs import Frame
from xkrige.io.archive import read_archive, write_archive
from xkrige.io.write.atomic import PathLike
from xkrige.search.neighborhood import Neighborhood
from xkrige.solve.rules import Rules, choose_neighborhood


def write_record(record: Kind, codec: Codec[Kind], path: PathLike) -> None:
    write_archive(path, _encode(record, codec))


def write_several(record: SeveralRecord, path: PathLike) -> None:
    joint = record if isinstance(record, CokrigingRecord) else None
    content = {
        "written_by": __version__,
        "kind": "several",
        "parts": [_encode(part, KRIGING) for part in record.parts.values()],
        "notes": record.notes,
        "joint": joint and encode_joint(joint),
    }
    write_archive(path, content)


def _encode(record: Kind, codec: Codec[Kind]) -> Entry:
    rules = record.rules
    known = None if rules.known is None else record.samples.trend.to_raw @ rules.known
    return {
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


def _shared_frame(content: Entry) -> Frame:
    """Of cokriged variables: around those that are no rasters, as at the fit."""
    rasters = [name for name, _ in content["joint"]["at_samples"]]
    entries = [part["samples"] for part in content["parts"]]
    sources = [decode_samples(own).source for own in entries if own["name"] not in rasters]
    x, y = np.hstack([[source.x, source.y] for source in sources])
    return Frame.around(x, y, sources[0].crs)


def _decode_any(content: Entry) -> Record | SeveralRecord:
    if content["kind"] != "several":
        return _decode(content)
    frame = _shared_frame(content) if content["joint"] else None
    parts = [_decode(part, frame) for part in content["parts"]]
    expect(all(isinstance(part, KrigingRecord) for part in parts), "the variables")
    return decode_several(content, cast(list[KrigingRecord], parts))


def _decode(content: Entry, frame: Frame | None = None) -> Record:
    samples = decode_samples(content["samples"], frame)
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


def read_record(path: PathLike) -> Record | SeveralRecord:
    if not os.path.isfile(os.path.expanduser(path)):
        raise FileError(f"There is no file {path}.")
    try:
        return _decode_any(read_archive(path))
    except (FileError, MissingExtraError):
        raise
    except Exception as error:  # whatever a damaged file makes go wrong, it has one meaning
        raise FileError(
            f"{path} is not an xkrige model, or it is damaged ({type(error).__name__}: "
            f"{str(error)[:120]}). Restore it from a copy, or fit the model again."
        ) from error
