"""Compressed files and archives, unpacked into a scratch folder."""

import bz2
import gzip
import lzma
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from xkrige import limits
from xkrige.errors import FileError, InputError, listing

_STREAMS: dict[bytes, Callable[[Path], gzip.GzipFile | bz2.BZ2File | lzma.LZMAFile]] = {
    b"\x1f\x8b": gzip.GzipFile,
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ": lzma.LZMAFile,
}
_STREAM_SUFFIXES = ".gz", ".bz2", ".xz", ".tgz"
_DAMAGED = OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile


def _decompress(path: Path, folder: Path) -> Path | None:
    with path.open("rb") as file:
        start = file.read(6)
    opener = next((own for mark, own in _STREAMS.items() if start.startswith(mark)), None)
    if opener is None:
        return None
    inner = folder / (path.stem if path.suffix.lower() in _STREAM_SUFFIXES else path.name)
    with opener(path) as source, inner.open("wb") as copy:
        while block := source.read(2**24):
            copy.write(block)
            limits.TABLE_BYTES.check(copy.tell())
    return inner


def _extract(path: Path, folder: Path) -> bool:
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            limits.TABLE_BYTES.check(sum(member.file_size for member in archive.infolist()))
            archive.extractall(folder)
        return True
    with path.open("rb") as file:
        if file.read(262)[257:] != b"ustar":
            return False
    with tarfile.open(path) as bundle:
        bundle.extractall(folder, filter="data")
    return True


def _member(
    folder: Path, name: str, layer: str | None, kinds: list[Collection[str]]
) -> tuple[Path, str | None]:
    """The file that is meant, and the layer that is then still to be chosen in it."""
    files = [path for path in sorted(folder.rglob("*")) if not path.name.startswith("._")]
    by_kind = [[path for path in files if path.suffix.lower() in own] for own in kinds]
    by_kind = [[p for p in own if not p.stem.lower().startswith("readme")] for own in by_kind]
    if named := [path for own in by_kind for path in own if layer in (path.stem, path.name)]:
        return named[0], None
    found = next(filter(None, by_kind), [])
    if len(found) == 1:
        return found[0], layer
    names = listing(path.name for path in found or files)
    if found:
        raise InputError(f"{name} holds {names}; choose one with layer=.")
    raise FileError(f"{name} holds no table or vector file, but {names or 'nothing'}.")


@contextmanager
def unpacked(
    path: Path, layer: str | None, kinds: list[Collection[str]]
) -> Iterator[tuple[Path, str | None]]:
    """The file itself, or the one in it. `kinds` are suffixes, the most wanted first."""
    if path.is_dir():
        yield path, layer
        return
    with tempfile.TemporaryDirectory() as scratch:
        try:
            inner = _decompress(path, Path(scratch)) or path
            is_archive = _extract(inner, Path(scratch, "members"))
        except (*_DAMAGED, tarfile.TarError) as error:
            raise FileError(f"{path} cannot be unpacked ({error}).") from error
        if is_archive:
            inner, layer = _member(Path(scratch, "members"), path.name, layer, kinds)
        yield inner, layer
