"""Paths for pyogrio, which takes "!" for an archive's and cuts a name at ";"."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def plain_path(path: Path) -> Iterator[Path]:
    """Another way to the file and its side files, if it needs one. A file that is yet to be made
    must itself have a plain name."""
    if not set("!;?#") & set(str(path)):
        yield path
        return
    with tempfile.TemporaryDirectory() as scratch:
        if not set("!;?#") & set(path.name):
            Path(scratch, "folder").symlink_to(path.parent, target_is_directory=True)
            yield Path(scratch, "folder", path.name)
            return
        for side in path.parent.iterdir():
            if side.name.startswith(path.stem + "."):
                Path(scratch, "file" + side.name.removeprefix(path.stem)).symlink_to(side)
        yield Path(scratch, "file" + path.suffix)
