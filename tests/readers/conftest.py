import pytest

from rrstats import read_table


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, filename="data.csv", **options):
        path = tmp_path / filename
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return write_and_read
