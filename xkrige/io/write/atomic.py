"""Writing so that a failure leaves the earlier file whole, and no partial one."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from xkrige.errors import FileError, XkrigeError
from xkrige.interrupts import uninterrupted

PathLike = str | os.PathLike[str]


def destination(path: PathLike) -> Path:
    """The real place of a file that is to be written."""
    final = Path(os.path.realpath(Path(path).expanduser()))
    if not final.parent.is_dir():
        raise FileError(f"Cannot write {path}: the folder {Path(path).parent} does not exist.")
    is_zarr = any((final / marker).exists() for marker in ("zarr.json", ".zgroup"))
    if final.exists() and not final.is_file() and not (is_zarr and final.suffix == ".zarr"):
        raise FileError(f"Cannot write {path}: a folder or a device has that name.")
    return final


@contextmanager
def replacing(path: PathLike, move: Callable[[Path, Path], None] | None = None) -> Iterator[Path]:
    """Gives a path in a scratch folder beside `path`, and moves it there if all went well."""
    final = destination(path)
    scratch = None
    try:
        with uninterrupted():
            scratch = Path(tempfile.mkdtemp(prefix=".xkrige-", dir=final.parent))
        draft = scratch / f"draft{final.suffix}"
        yield draft
        if draft.is_file():
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
        if final.is_file():
            shutil.copymode(final, draft)
        with uninterrupted():
            (move or _swap)(draft, final)
    except OSError as error:
        if isinstance(error, XkrigeError) or error.errno is None:
            raise
        raise cannot_write(path, error.strerror) from error
    finally:
        if scratch:
            with uninterrupted():
                shutil.rmtree(scratch, ignore_errors=True)


def cannot_write(path: PathLike, cause: object) -> FileError:
    return FileError(
        f"Cannot write {path} ({str(cause).rstrip('.')}). Check the free space and the permissions;"
        " an earlier file of that name is untouched."
    )


def _swap(draft: Path, final: Path) -> None:
    if not final.is_dir():
        os.replace(draft, final)
        return
    aside = draft.with_name("earlier")
    os.replace(final, aside)  # a folder cannot be replaced in one step
    try:
        os.replace(draft, final)
    except BaseException:
        os.replace(aside, final)
        raise
