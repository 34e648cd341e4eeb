"""A file that would exhaust the memory is refused, and the limit can be raised."""

import gzip
import sys

import openpyxl
import pandas as pd
import pyreadstat
import pytest

from rrstats import read_table
from rrstats.readers import failure
from tests.readers.test_other_formats import PACKERS, archive_of

TOO_LARGE = r"is too large.*the limit is 0.0001 GB.*max_memory="
CSV = b"y,x\n" + b"1,2\n" * 2000
ZEROS = pd.DataFrame({"y": [0.0] * 20_000})

MAKE_FILES = r"""
frame <- function(columns, n) structure(columns, class = "data.frame", row.names = c(NA, -n))
saveRDS(1:2e9, "sequence.rds")
saveRDS(as.character(1:2e9), "text.rds")
saveRDS(matrix(0, 0, 2e9), "no_rows.rds")
saveRDS(frame(list(a = 1:1e4, b = 1:1e4), 1e4L), "columns.rds")
saveRDS(numeric(2e4), "zeros.rds")
saveRDS(vector("list", 1e4), "nulls.rds")
saveRDS(rep("ab", 5e3), "strings.rds")
big <- 1:2e9
small <- deep <- data.frame(a = 1:2)
save(big, small, file = "workspace.RData")
for (level in 1:600) deep <- frame(list(a = deep), 2L)
saveRDS(deep, "deep.rds")
"""


@pytest.fixture(scope="module")
def files(run_r, tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    run_r(MAKE_FILES, folder)
    return folder


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setattr(failure, "usable_memory", lambda: 200_000)


@pytest.mark.parametrize("suffix", [*PACKERS, "zip", "tar"])
def test_unpacking_stops_at_the_limit(read, little_memory, monkeypatch, suffix):
    monkeypatch.setattr("rrstats.readers.lines._decode", lambda *_: pytest.fail("unpacked"))
    pack = PACKERS.get(suffix, lambda content: archive_of(suffix, {"a.csv": content}))
    with pytest.raises(ValueError, match=f"data.{suffix} {TOO_LARGE}"):
        read(pack(20 * CSV), f"data.{suffix}")


def test_the_cost_of_text_counts(read, little_memory):
    long_line = b"y,x\n" + b"1,2\n" * 200 + b"1,2" + b"," * 200
    for content, n_rows in ((gzip.compress(CSV), 2000), (long_line, 201)):
        with pytest.raises(ValueError, match=TOO_LARGE):
            read(content)
        assert read(content, max_memory=1e6).shape == (n_rows, 2)


@pytest.mark.parametrize("suffix", ["parquet", "feather", "zsav"])
def test_formats_that_compress_themselves(tmp_path, little_memory, suffix):
    path = tmp_path / f"data.{suffix}"
    if suffix == "zsav":
        pyreadstat.write_sav(ZEROS, str(path), compress=True)
    else:
        getattr(ZEROS, f"to_{suffix}")(path)
    with pytest.raises(ValueError, match=TOO_LARGE):
        read_table(path)
    assert read_table(path, max_memory=1e6).equals(ZEROS)


def test_a_far_cell_of_a_workbook_counts_only_if_it_is_filled(tmp_path, little_memory):
    book, path = openpyxl.Workbook(), tmp_path / "data.xlsx"
    for row in (["y", "x"], [1, 2], [3, 5]):
        book.active.append(row)
    book.active["AAA5000"].number_format = "0.0"
    book.save(path)
    assert read_table(path).shape == (2, 2)
    for far, near in ((1, 1), (None, "a" * 30_000)):
        book.active["AAA5000"] = far
        for column in "CDEF":
            book.active[f"{column}2"] = f"{column}{near}"
        book.save(path)
        with pytest.raises(ValueError, match=TOO_LARGE):
            read_table(path)


@pytest.mark.parametrize(
    "name", ["sequence", "text", "no_rows", "columns", "zeros", "nulls", "strings"]
)
def test_r_objects_are_measured_before_they_are_built(files, little_memory, name):
    with pytest.raises(ValueError, match=f"{name}.rds {TOO_LARGE}"):
        read_table(files / f"{name}.rds")


def test_only_the_chosen_r_object_is_built(files, little_memory):
    assert read_table(files / "workspace.RData", name="small").shape == (2, 1)
    assert read_table(files / "columns.rds", max_memory=1e6).shape == (10_000, 2)


def test_a_frame_nested_too_deeply(files):
    before = sys.getrecursionlimit()
    try:
        sys.setrecursionlimit(1000)
        with pytest.raises(ValueError, match="deep.rds is nested.*1,000.*setrecursionlimit"):
            read_table(files / "deep.rds")
        sys.setrecursionlimit(3000)
        assert read_table(files / "deep.rds")["a"].tolist() == [1, 2]
    finally:
        sys.setrecursionlimit(before)


def test_memory_that_runs_out_all_the_same_is_not_called_damage(read, monkeypatch):
    def exhaust(_):
        raise MemoryError

    monkeypatch.setattr(pd, "read_parquet", exhaust)
    with pytest.raises(ValueError, match="data.parquet is too large: the memory ran out.*GB"):
        read(ZEROS.to_parquet(), "data.parquet")
