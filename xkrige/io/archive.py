"""The container of a saved model: a ZIP file of one JSON document and raw little-endian arrays."""

import json
import math
import os
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from xkrige import limits
from xkrige.compiled.jit import Array
from xkrige.errors import FileError
from xkrige.io.write.atomic import PathLike, replacing

# A JSON object with arrays anywhere in it. Its layout is known to whoever wrote it, who checks it.
Entry = dict[str, Any]

FORMAT = 2
_DOCUMENT = "model.json"
_LARGEST_DOCUMENT = 256 * 2**20
_INTEGERS = {"|b1", "|i1", "|u1", "<i2", "<u2", "<i4", "<u4", "<i8", "<u8"}
_FLOATS = {"<f2", "<f4", "<f8"}
_TIMES = {f"<{kind}8[{unit}]" for kind in "Mm" for unit in ("s", "ms", "us", "ns")}
_DTYPES = _INTEGERS | _FLOATS | _TIMES


def write_archive(path: PathLike, content: Mapping[str, object]) -> None:
    """`content` is JSON data, with arrays of numbers or times (NumPy or dask) anywhere in it."""
    arrays: list[Array] = []

    def refer(value: Array | np.generic) -> object:
        if isinstance(value, np.generic):
            return value.item()
        dtype = value.dtype.newbyteorder("<").str
        if dtype not in _DTYPES:
            raise FileError(f"An array of {value.dtype} cannot be saved; convert it to float.")
        arrays.append(value)
        return {"$array": len(arrays) - 1, "dtype": dtype, "shape": value.shape}

    document = json.dumps(
        {"xkrige_model": FORMAT, **content}, default=refer, allow_nan=False
    ).encode()
    limits.MODEL_BYTES.check(len(document) + sum(array.nbytes for array in arrays))
    if len(document) > _LARGEST_DOCUMENT:
        raise FileError("The samples' labels are too large to save; use .reset_index(drop=True).")
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), document, zipfile.ZIP_DEFLATED)
        for number, array in enumerate(arrays):
            data = np.asarray(array, array.dtype.newbyteorder("<")).tobytes()
            archive.writestr(zipfile.ZipInfo(f"arrays/{number}"), data, zipfile.ZIP_DEFLATED, 1)


def read_archive(path: PathLike) -> Entry:
    """Sizes are checked before anything is unpacked, and ZIP's checksums while it is."""
    with zipfile.ZipFile(os.path.expanduser(path)) as archive:
        members = {member.filename: member for member in archive.infolist()}
        size = sum(member.file_size for member in archive.infolist())
        if size > limits.MODEL_BYTES.most or members[_DOCUMENT].file_size > _LARGEST_DOCUMENT:
            raise FileError(
                f"{path} unpacks to {size:,} bytes, too large for a model that xkrige wrote."
            )

        def read(name: str) -> bytes:
            member = members.pop(name)  # each once, or a small file could fill the memory
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("unknown compression")
            with archive.open(member) as file:
                return file.read(member.file_size + 1)

        def resolve(entry: Entry) -> Entry | Array:
            if "$array" not in entry:
                return entry
            name = f"arrays/{entry['$array']}"
            if entry["dtype"] not in _DTYPES:
                raise ValueError(f"an array of the type {entry['dtype']!r:.20}")
            expected = math.prod(entry["shape"]) * np.dtype(entry["dtype"]).itemsize
            if expected != members[name].file_size:
                raise ValueError("an array of the wrong size")
            return np.frombuffer(bytearray(read(name)), entry["dtype"]).reshape(entry["shape"])

        document = read(_DOCUMENT)
        version = json.loads(document)["xkrige_model"]
        if version > FORMAT:
            raise FileError(
                f"{path} is a model of format {version}, newer than this xkrige reads ({FORMAT}). "
                "Upgrade xkrige."
            )
        if version not in range(1, FORMAT + 1):
            raise ValueError(f"format {version}")
        return json.loads(document, object_hook=resolve)
