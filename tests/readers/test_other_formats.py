"""Archives, Arrow, workbooks, and the files of SAS, SPSS and Stata."""

import bz2
import datetime
import gzip
import io
import lzma
import pickle
import tarfile
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
import scipy.io

from rrstats import read_table

pytestmark = pytest.mark.filterwarnings(r"error::UserWarning:tests\.")
TABLE = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 3)), columns=["a", "b", "c"])
CSV = TABLE.to_csv(index=False).encode()


@pytest.mark.parametrize("suffix", ["gz", "bz2", "xz", "zip", "zst", "tar", "tar.gz", "tar.xz"])
def test_compressed_text_whole_and_cut(tmp_path, read, suffix):
    path = tmp_path / f"data.csv.{suffix}"
    if suffix == "zst":
        path.write_bytes(pa.compress(CSV, "zstd", asbytes=True))
    else:
        TABLE.to_csv(path, index=False)
    content = path.read_bytes()
    assert read_table(path).equals(TABLE)
    assert read(content, "misnamed.csv").equals(TABLE)
    with pytest.raises(ValueError, match=f"data.csv.{suffix}.*truncated"):
        read(content[:1000], path.name)


PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lambda content: lzma.compress(content, preset=0),
    "zst": lambda content: pa.compress(content, "zstd", asbytes=True),
}


def archive_of(suffix, members):
    stream = io.BytesIO()
    if suffix == "zip":
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)
    else:
        with tarfile.open(fileobj=stream, mode="w") as archive:
            for name, content in members.items():
                entry = tarfile.TarInfo(name)
                entry.size = len(content)
                archive.addfile(entry, io.BytesIO(content))
    return stream.getvalue()


@pytest.mark.parametrize(
    ("suffix", "padding"), [*((suffix, 0) for suffix in PACKERS), ("gz", 4), ("bz2", 4), ("xz", 4)]
)
def test_every_stream_is_read(read, monkeypatch, suffix, padding):
    monkeypatch.setattr("rrstats.readers.compressed._CHUNK", 100)
    parts = [CSV[:1000], b"", CSV[1000:2000], CSV[2000:]]
    content = b"".join(PACKERS[suffix](part) + bytes(padding) for part in parts)
    assert read(content, f"data.csv.{suffix}").equals(TABLE)


@pytest.mark.parametrize("dictionary", [2**12, 2**23, 2**24, 2**26])  # presets 6, 7 and 9 too
def test_lzma_with_any_dictionary(read, dictionary):
    filters = [{"id": lzma.FILTER_LZMA1, "preset": 0, "dict_size": dictionary}]
    packed = lzma.compress(CSV, lzma.FORMAT_ALONE, filters=filters)
    assert read(packed, "data.csv.lzma").equals(TABLE)


def test_a_long_window_is_no_damage(read):
    def frame(window_log):
        header = bytes([0, (window_log - 10) << 3]) + (len(CSV) << 3 | 1).to_bytes(3, "little")
        return b"\x28\xb5\x2f\xfd" + header + CSV

    assert read(frame(27), "data.csv.zst").equals(TABLE)
    with pytest.raises(ValueError, match=r"as it is: .*window.*zstd -d --long=31"):
        read(frame(31), "data.csv.zst")


@pytest.mark.parametrize(
    ("field", "value", "cause"), [("flag_bits", 1, "password"), ("compress_type", 9, "Deflate64")]
)
def test_a_zip_that_python_cannot_open_is_no_damage(read, field, value, cause):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("data.csv", CSV)
        setattr(archive.getinfo("data.csv"), field, value)
    with pytest.raises(ValueError, match=f"data.zip cannot be read as it is: .*{cause}.*Unpack"):
        read(content.getvalue(), "data.zip")


def test_zstandard_may_start_with_a_frame_to_skip(read):
    assert read(b"P*M\x18\4\0\0\0size" + PACKERS["zst"](CSV), "data.csv.zst").equals(TABLE)


@pytest.mark.parametrize("suffix", PACKERS)
def test_a_later_stream_that_is_cut_or_damaged(read, suffix):
    first, second = PACKERS[suffix](b"y,x\n1,2\n"), PACKERS[suffix](b"3,4\n")
    cut = [second[:length] for length in range(1, len(second))]
    places = [0] if suffix == "zst" else [0, len(second) // 2, -4]  # Arrow writes no checksum
    for rest in [*cut, *(second[:at] + b"?" + second[at + 1 :] for at in places), b"3,4\n"]:
        with pytest.raises(ValueError, match=f"data.csv.{suffix}.*truncated or damaged"):
            read(first + rest, f"data.csv.{suffix}")


def test_an_archive_that_hides_a_later_member(read):
    members = {"a.csv": b"y,x\n1,2\n", "b.csv": b"y,x\n3,4\n"}
    tar, zipped = archive_of("tar", members), archive_of("zip", members)
    comment = zipped.index(b"PK\1\2") + 32  # its length, which here swallows the next entry
    for content in [
        *(tar[:length] for length in (1024, 1025, 1300, 1535, 1540)),
        tar[:1030] + b"?" + tar[1031:],
        tar[:1024] + bytes(512) + tar[1536:],
        gzip.compress(tar[:1300]),
        zipped[:comment] + b"\xff" + zipped[comment + 1 :],
        *(2 * archive_of(suffix, {"a.csv": CSV}) for suffix in ("tar", "zip")),
    ]:
        with pytest.raises(ValueError, match="study cannot be unpacked"):
            read(content, "study")


def test_the_name_within_says_the_kind(tmp_path, read):
    assert read(gzip.compress(TABLE.to_parquet()), "data.parquet.GZ").equals(TABLE)
    with zipfile.ZipFile(tmp_path / "study.zip", "w") as archive:
        archive.writestr("study/data.parquet", TABLE.to_parquet())
        archive.writestr("__MACOSX/study/._data.parquet", "")
    assert read_table(tmp_path / "study.zip").equals(TABLE)
    with zipfile.ZipFile(tmp_path / "study.zip", "a") as archive:
        archive.writestr("other.csv", "a,b\n1,2\n")
    with pytest.raises(ValueError, match="'study/data.parquet', 'other.csv'. Pick one with name="):
        read_table(tmp_path / "study.zip")
    assert read_table(tmp_path / "study.zip", name="other.csv").shape == (1, 2)


@pytest.mark.parametrize(
    ("suffix", "kind"), [("feather",) * 2, ("arrow", "feather"), ("pq", "parquet")]
)
def test_arrow_files(tmp_path, suffix, kind):
    table = TABLE.head(2).assign(g=pd.Categorical(["z", "a"], ["z", "a"]))
    getattr(table.assign(t=[None, datetime.time(1, 30)]), f"to_{kind}")(tmp_path / f"d.{suffix}")
    found = read_table(tmp_path / f"d.{suffix}")
    assert found.pop("t").tolist() == [pd.NaT, pd.Timedelta(minutes=90)]
    assert found.equals(table)


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "data.xlsx")
    return folder / "data.xlsx"


def test_a_sheet_of_a_workbook_in_an_archive(tmp_path, read):
    book = workbook(tmp_path, one=[["y"], [1], [2]], two=[["y"], [3], [4]]).read_bytes()
    content = archive_of("zip", {"a.xlsx": book, "b.csv": CSV})
    with pytest.raises(ValueError, match="give both names"):
        read(content, "study.zip", name="two")
    assert read(content, "study.zip", name=["a.xlsx", "two"])["y"].tolist() == [3, 4]


def test_a_codebook_is_not_taken_for_the_data(tmp_path):
    codebook = [["name", "low", "high"], ["y", 0, 9], ["g", 1, 2]]
    path = workbook(tmp_path, data=[["y", "g"], [1.5, "a"], [2, "b"]], codebook=codebook)
    with pytest.raises(ValueError, match="'data', 'codebook'. Pick one with name="):
        read_table(path)
    path = workbook(tmp_path, data=[["y", "g"], ["u", "a"], ["v", "b"]], codebook=codebook)
    with pytest.warns(UserWarning, match="'codebook' was read, since 'data'.*name="):
        read_table(path)
    path = workbook(tmp_path, data=[["y"], [1.5], [2]], notes=[["name", "is"], ["y", "yield"]])
    assert read_table(path)["y"].tolist() == [1.5, 2]


def test_cells_of_a_workbook(tmp_path):
    day = datetime.datetime(2020, 1, 31)
    rows = [
        ["digits", "mixed", "span", "ok", "y"],
        [20200131, day, datetime.time(1, 30), True, -99.9],
        ["20200131", "2020-01-31", datetime.timedelta(hours=25), "false", "2,5"],
    ]
    table = read_table(workbook(tmp_path, data=rows), date_format="%Y%m%d", na_values=["-99,9"])
    assert table["digits"].tolist() == table["mixed"].tolist() == [day, day]
    assert table["span"].dt.total_seconds().tolist() == [5400, 90000]
    assert table["ok"].tolist() == [True, False]
    assert table["y"].fillna(0).tolist() == [0, 2.5]
    with pytest.raises(ValueError, match="1.200, which is ambiguous"):
        read_table(workbook(tmp_path, data=[["y", "x"], ["1.200", 1], [950, 2]]))


@pytest.mark.parametrize(
    ("suffix", "display"),
    [
        *(("sav", display) for display in ("TIME8", "TIME11.2", "DTIME12", "MTIME8")),
        *(("xpt", display) for display in ("TIME8.", "HHMM5.", "MMSS8.", "E8601TM8.")),
        *(("dta", display) for display in ("%tcHH:MM:SS", "%tcHH:MM", "%tchh:MM_am")),
    ],
)
def test_times_are_durations(tmp_path, suffix, display):
    seconds = np.array([90000.5, -60, np.nan])
    table = pd.DataFrame({"y": [1.0, 2, 3], "t": seconds * (1000 if suffix == "dta" else 1)})
    write = getattr(pyreadstat, f"write_{suffix.replace('xpt', 'xport')}")
    write(table, str(tmp_path / f"data.{suffix}"), variable_format={"t": display})
    found = read_table(tmp_path / f"data.{suffix}")
    np.testing.assert_array_equal(found["t"].dt.total_seconds(), seconds)
    assert found["y"].tolist() == [1, 2, 3]


def transport(folder, table, name, version):
    path = folder / "member.xpt"
    pyreadstat.write_xport(table, str(path), table_name=name, file_format_version=version)
    return path.read_bytes()


@pytest.mark.parametrize("version", [5, 8])
@pytest.mark.parametrize("library_header", [0, 240])
def test_name_picks_a_member_of_a_transport_file(tmp_path, read, version, library_header):
    other = pd.DataFrame({"z": [1.0, 2, 3]})
    content = transport(tmp_path, TABLE, "ONE", version)
    content += transport(tmp_path, other, "TWO", version)[library_header:]
    with pytest.raises(ValueError, match="'ONE', 'TWO'. Pick one with name="):
        read(content, "data.xpt")
    with pytest.raises(ValueError, match="no single member 'TOW'"):
        read(content, "data.xpt", name="TOW")
    np.testing.assert_allclose(read(content, "data.xpt", name="ONE"), TABLE, rtol=1e-14)
    assert read(content, "data.xpt", name="two").equals(other)


@pytest.mark.parametrize("version", [5, 8])
@pytest.mark.parametrize("lost", [1, 24, 80, 160, 500, 1280, 2000])
def test_a_transport_file_cut_short(tmp_path, read, version, lost):
    with pytest.raises(ValueError, match="data.xpt is truncated"):
        read(transport(tmp_path, TABLE, "ONE", version)[:-lost], "data.xpt")


@pytest.mark.parametrize(
    ("suffix", "options"),
    [("dta", {}), ("sav", {}), ("sav", {"row_compress": True}), ("zsav", {"compress": True})],
)
@pytest.mark.parametrize("lost", [100, 240, 480])
def test_other_files_cut_short(tmp_path, read, suffix, options, lost):
    getattr(pyreadstat, f"write_{suffix[-3:]}")(TABLE, str(tmp_path / "whole"), **options)
    with pytest.raises(ValueError, match="damaged"):
        read((tmp_path / "whole").read_bytes()[:-lost], f"data.{suffix}")


def written(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


NPY = written(lambda stream: np.save(stream, TABLE))
HDF5 = b"\x89HDF\r\n\x1a\n" + bytes(100)
FOREIGN = [
    ("d.npy", NPY, "NumPy file.*numpy.load"),
    ("d.csv.gz", gzip.compress(NPY), "NumPy"),
    ("d.npz", written(lambda stream: np.savez(stream, X=TABLE, Y=TABLE)), "NumPy"),
    ("d.mat", written(lambda stream: scipy.io.savemat(stream, {"X": [1]})), "MATLAB.*loadmat"),
    ("d.mat", written(lambda stream: scipy.io.savemat(stream, {"X": [1]}, format="4")), "MATLAB"),
    ("d.mat", b"MATLAB 7.3 MAT-file".ljust(512, b"\0") + HDF5, "MATLAB 7.3.*h5py"),
    ("d.h5ad", HDF5, "AnnData.*read_h5ad"),
    ("d.loom", HDF5, "HDF5"),
    ("d.bin", pickle.dumps(TABLE), "pickle"),
    ("d.csv", TABLE.to_parquet(), "Parquet.*End its name in .parquet"),
    ("d.bin", TABLE.to_numpy().tobytes(), "not text.*Export"),
]


@pytest.mark.parametrize(("filename", "content", "message"), FOREIGN, ids=[f[2] for f in FOREIGN])
def test_a_binary_format_is_named(read, filename, content, message):
    with pytest.raises(ValueError, match=f"^d.[a-z5]+ is .*{message}"):
        read(content, filename)


def test_text_is_not_taken_for_a_binary_format(read):
    assert read(CSV, "data.mat").equals(TABLE)
    assert read(CSV.decode().encode("utf-16"), "data.mat").equals(TABLE)
    assert read(CSV.replace(b",", b"\1"), sep="\1").equals(TABLE)
