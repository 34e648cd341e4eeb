"""Say what a file is, when it was taken for text and is none."""

import re
from pathlib import Path

_EXPORT = "Export the table as CSV from the program that made it."
_UNPACK = "Unpack it first, or pack it as .zip, .gz, .bz2, .xz or .zst."
_THEN = ", and pass the data to RRR, or write them as CSV."
# The extensions, the first bytes, the name, and what to do. The first row that fits counts.
_FORMATS = [
    (".npy .npz", rb"\x93NUMPY", "a NumPy file", "Load it with numpy.load()" + _THEN),
    ("", rb"MATLAB 7\.3 MAT", "a MATLAB 7.3 file", "Load it with h5py.File()" + _THEN),
    (".mat", rb"MATLAB 5\.0 MAT", "a MATLAB file", "Load it with scipy.io.loadmat()" + _THEN),
    (".h5ad", None, "an AnnData file", "Load it with anndata.read_h5ad()" + _THEN),
    (".nc", rb"CDF[\1\2\5]", "a NetCDF file", "Load it with xarray.open_dataset()" + _THEN),
    (".h5 .hdf5", rb"\x89HDF\r\n", "an HDF5 file", "Load it with h5py.File()" + _THEN),
    (".pkl .pickle .joblib", rb"\x80[\2-\5]", "a Python pickle",
     "If you trust it, load it with pandas.read_pickle() or joblib.load()" + _THEN),
    ("", rb"SQLite format 3\0", "an SQLite database", "Query it with pandas.read_sql()" + _THEN),
    (".duckdb", None, "a DuckDB database", _EXPORT),
    (".mdb .accdb", None, "an Access database", _EXPORT),
    (".dbf", None, "a dBase file", _EXPORT),
    (".jmp", None, "a JMP file", _EXPORT),
    (".orc", None, "an ORC file", "Load it with pandas.read_orc()" + _THEN),
    (".avro", rb"Obj\x01", "an Avro file", _EXPORT),
    (".fst .qs .qs2", None, "a file of R's fst or qs", "In R, save the data with saveRDS()."),
    ("", rb"%PDF-\d", "a PDF document", _EXPORT),
    ("", rb"\x89PNG|\xff\xd8\xff", "a picture", _EXPORT),
    (".docx .doc .pptx .numbers", None, "an office document", _EXPORT),
    ("", rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    ("", rb"Rar!\x1a", "a RAR archive", _UNPACK),
    ("", rb"PK\x03\x04", "a zip archive", "Unpack it first."),
    ("", rb"\x04\x22\x4d\x18", "an LZ4 file", _UNPACK),
    ("", rb"(RDX[23]\n)?X\n\0\0\0[\2\3]", "an R data file", "End its name in .rds or .RData."),
    ("", rb"PAR1\x15", "a Parquet file", "End its name in .parquet."),
    ("", rb"ARROW1\0|FEA1\0", "a Feather file", "End its name in .feather."),
    ("", rb"\xd0\xcf\x11\xe0", "an old or encrypted Microsoft Office file",
     "If it is a workbook, save it without a password as .xlsx."),
    ("", rb"<stata_dta>", "a Stata file", "End its name in .dta."),
    ("", rb"\$FL[23]@", "an SPSS file", "End its name in .sav."),
    ("", rb"\0{12}\xc2\xea\x81\x60", "a SAS file", "End its name in .sas7bdat."),
    ("", rb"HEADER RECORD\*{7}LIB", "a SAS transport file", "End its name in .xpt."),
]  # fmt: skip
_SAMPLE = 4096
_CONTROL = re.compile("[\x01-\x08\x10-\x19]")


def refuse_known_format(content: bytes, filename: str) -> None:
    """An extension counts only for binary content, since a .mat may well be text."""
    is_binary = 0 in content[:_SAMPLE] and not content.startswith((b"\xff\xfe", b"\xfe\xff"))
    suffix = Path(filename).suffix.lower()
    for extensions, start, kind, advice in _FORMATS:
        if (is_binary and suffix in extensions.split()) or (start and re.match(start, content)):
            raise ValueError(f"{filename} is {kind}, which cannot be read as it is. {advice}")


def refuse_binary(content: bytes, encoding: str | None, filename: str) -> None:
    """Text may have a stray control character, or one between its cells, but not many kinds."""
    sample = content[:_SAMPLE].decode(encoding or "latin-1", "ignore")
    controls = _CONTROL.findall(sample)
    if len(set(controls)) > 3 and 100 * len(controls) > len(sample):
        raise ValueError(f"{filename} is not text: it is damaged, or of an unknown kind. {_EXPORT}")
