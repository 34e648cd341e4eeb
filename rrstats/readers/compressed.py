"""Compressed files and archives, known by their first bytes."""

import bz2
import contextlib
import gzip
import io
import lzma
import re
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from .._errors import did_you_mean, import_extra, quoted


def _unzstd(content: bytes) -> bytes:
    arrow = import_extra("pyarrow", "pyarrow", "Reading Zstandard files")
    return bytes(arrow.CompressedInputStream(arrow.BufferReader(content), "zstd").read())


_STREAMS: dict[bytes, Callable[[bytes], bytes]] = {
    rb"\x1f\x8b": gzip.decompress,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.decompress,
    rb"\xfd7zXZ\0|\]\0\0.\0": lzma.decompress,
    rb"\x28\xb5\x2f\xfd": _unzstd,
}
_ZIP, _TAR = rb"PK(\x03\x04|\x05\x06)", rb"(?s:.{257})ustar(\0| +\0)"
_PACKED = re.compile(b"|".join([*_STREAMS, _ZIP, _TAR]))
_SUFFIX = re.compile(r"(?<=.)\.(gz|gzip|bz2|xz|lzma|zst|zstd)$", re.IGNORECASE)
R_EXTENSIONS = (".rds", ".rdata", ".rda")
# A workbook is a zip file too.
_WORKBOOKS = {"xl/workbook.xml": ".xlsx", "xl/workbook.bin": ".xlsb", "content.xml": ".ods"}
_DAMAGE = (
    EOFError, OSError, RuntimeError, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile,
    zlib.error,
)  # fmt: skip


def decompress(content: bytes, filename: str) -> bytes:
    for start, unpack in _STREAMS.items():
        if re.match(start, content):
            try:
                return unpack(content)
            except (ValueError, *_DAMAGE) as error:
                raise _damaged(filename, error) from error
    return content


@contextlib.contextmanager
def unpacked(file: Path, name: Any) -> Iterator[tuple[Path, Any]]:
    """The plain file, and `name` unless it was used to pick a file from an archive."""
    filename = _SUFFIX.sub("", file.name)
    if file.is_file() and filename == file.name:  # a pipe can be read only once
        with file.open("rb") as stream:
            is_plain = not _PACKED.match(stream.read(512))
    else:
        is_plain = file.is_dir()
    if is_plain or file.suffix.lower() in R_EXTENSIONS:  # R's reader needs no copy on disk
        yield file, name
        return

    content = decompress(file.read_bytes(), file.name)
    try:
        if re.match(_ZIP, content):
            filename, content, name = _from_zip(filename, content, name)
        elif re.match(_TAR, content):
            filename, content, name = _from_tar(filename, content, name)
    except _DAMAGE as error:
        raise _damaged(file.name, error) from error
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, _SUFFIX.sub("", Path(filename).name))
        plain.write_bytes(decompress(content, filename))
        yield plain, name


def _from_zip(filename: str, content: bytes, name: Any) -> tuple[str, bytes, Any]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [member.filename for member in archive.infolist() if not member.is_dir()]
        for part, suffix in _WORKBOOKS.items():
            if part in members:
                return Path(filename).stem + suffix, content, name
        member, name = _choose(filename, members, name)
        return member, archive.read(member), name


def _from_tar(filename: str, content: bytes, name: Any) -> tuple[str, bytes, Any]:
    with tarfile.open(fileobj=io.BytesIO(content)) as archive:
        member, name = _choose(filename, [part.name for part in archive if part.isfile()], name)
        stream = archive.extractfile(member)
        return member, stream.read() if stream else b"", name


def _choose(filename: str, members: list[str], name: Any) -> tuple[str, Any]:
    # macOS adds hidden files to an archive.
    members = [member for member in members if not PurePosixPath(member).name.startswith(".")]
    if name in members:
        return name, None
    if len(members) == 1:
        return members[0], name
    if not members:
        raise ValueError(f"{filename} is empty.")
    hint = "" if name is None else did_you_mean(str(name), members)
    raise ValueError(f"{filename} holds {quoted(members, 20)}. Pick one with name=.{hint}")


def _damaged(filename: str, error: Exception) -> ValueError:
    return ValueError(f"{filename} cannot be unpacked: it is truncated or damaged ({error}).")
