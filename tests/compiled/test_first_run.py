"""The first use of a kernel, with an empty cache."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

SCRIPT = """
import gc, numpy as np, xkrige
from xkrige.variogram.dimensions import Dimensions
from xkrige.variogram.packed import packed
model = packed(xkrige.Spherical(partial_sill=1, range=2), Dimensions(2))
print(xkrige.__file__, model.between(np.zeros((1, 2)), np.eye(2))[0, 0], gc.isenabled())
"""


@pytest.fixture
def run(tmp_path):
    """A copy of the package beside which nothing can be cached, for a user with no home. Files
    stand in for the folders, since permissions would not stop the superuser."""
    ignored = shutil.ignore_patterns("__pycache__", "data")
    package = shutil.copytree(ROOT / "xkrige", tmp_path / "xkrige", ignore=ignored)
    for folder in list(package.glob("**/")):
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "temp").mkdir()
    home = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "home"))
    environment = os.environ | home | {"TMPDIR": str(tmp_path / "temp")}
    environment.pop("NUMBA_CACHE_DIR", None)

    def notices():
        command = [sys.executable, "-c", SCRIPT]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        place, value, collecting = done.stdout.split()
        assert (place, collecting) == (str(package / "__init__.py"), "True")
        assert float(value) == pytest.approx(1.5 / 2 - 0.5 / 8)
        return done.stderr.count("xkrige is compiling")

    return notices


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache is elsewhere")
def test_a_read_only_install_says_that_it_compiles_and_does_so_once(run):
    assert [run(), run()] == [1, 0]


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache is elsewhere")
def test_a_folder_that_others_can_write_to_is_no_cache(run, tmp_path):
    shared = tmp_path / "temp" / f"xkrige-kernels-{os.getuid()}"
    shared.mkdir()
    shared.chmod(0o777)
    assert run() == 1
    assert not list(shared.iterdir())
