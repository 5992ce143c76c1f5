import pytest

import xkrige as xk


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")

    def write_and_read(content, name="samples.csv", **options):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return xk.read_points(folder / name, **options)

    return write_and_read
