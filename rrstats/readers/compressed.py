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
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from .._errors import did_you_mean, import_extra, quoted
from .failure import check_size

_CHUNK = 2**16
_PADDING = re.compile(rb"\0*")
# It has no mark: the usual settings, a dictionary's size, and the data's, which may be unknown.
_LZMA = rb"\]\0(?s:.{3}(\xff{8}|.{5}\0{3}))\0"
_OTHER_ZIP_METHODS = {6: "Implode", 9: "Deflate64", 93: "Zstandard", 95: "XZ", 98: "PPMd"}


class _Unsupported(OSError):
    """The file may well be whole. The message gives the cause and the way out."""


def _gunzip(content: bytes) -> Iterator[bytes]:
    return _chunks(gzip.GzipFile(fileobj=io.BytesIO(content)))


def _unzstd(content: bytes) -> Iterator[bytes]:
    arrow = import_extra("pyarrow", "pyarrow", "Reading Zstandard files")
    try:
        yield from _chunks(arrow.CompressedInputStream(arrow.BufferReader(content), "zstd"))
    except OSError as error:
        if "requires too much memory" in str(error):  # Arrow has no way to allow more
            raise _Unsupported(
                "it was packed with a window of over 128 MiB. Unpack it first, with "
                "zstd -d --long=31"
            ) from error
        raise


def _chunks(stream: Any) -> Iterator[bytes]:
    return iter(lambda: stream.read(_CHUNK), b"")


def _every_stream(new_decompressor: Callable[[], Any], content: bytes) -> Iterator[bytes]:
    """The standard library stops in silence at padding, or at a later stream that is damaged."""
    at = 0
    while at < len(content):
        decompressor = new_decompressor()
        while not decompressor.eof:
            if decompressor.needs_input and at == len(content):
                raise EOFError("it ends too soon")
            packed = content[at : at + _CHUNK] if decompressor.needs_input else b""
            at += len(packed)
            yield decompressor.decompress(packed, _CHUNK)
        at -= len(decompressor.unused_data)
        at = padding.end() if (padding := _PADDING.match(content, at)) else at


_STREAMS: dict[bytes, Callable[[bytes], Iterator[bytes]]] = {
    rb"\x1f\x8b": _gunzip,
    rb"BZh\d(1AY&SY|\x17rE8P)": partial(_every_stream, bz2.BZ2Decompressor),
    rb"\xfd7zXZ\0|" + _LZMA: partial(_every_stream, lzma.LZMADecompressor),
    rb"\x28\xb5\x2f\xfd|[P-_]\x2a\x4d\x18": _unzstd,  # pzstd starts with a frame to skip
}
_ZIP = rb"PK(\x03\x04|\x05\x06)"
# The oldest kind of tar has no mark but its checksum.
_TAR = rb"(?s:.{257})ustar(\0| +\0)|(?s:.{148})[0-7]{6}\0 "
_PACKED = re.compile(b"|".join([*_STREAMS, _ZIP, _TAR]))
_SUFFIX = re.compile(r"(?<=.)\.(gz|gzip|bz2|xz|lzma|zst|zstd)$", re.IGNORECASE)
R_EXTENSIONS = (".rds", ".rdata", ".rda")
# A workbook is a zip file too.
_WORKBOOKS = {"xl/workbook.xml": ".xlsx", "xl/workbook.bin": ".xlsb", "content.xml": ".ods"}
_OTHER_ZIPS = (".npz", ".docx", ".pptx", ".numbers")
_DAMAGE = (
    EOFError, OSError, RuntimeError, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile,
    zlib.error,
)  # fmt: skip


def decompress(content: bytes, filename: str, limit: float) -> bytes:
    for start, unpack in _STREAMS.items():
        if re.match(start, content):
            with io.BytesIO() as plain:  # closed, so that a traceback does not keep it
                try:
                    for chunk in unpack(content):
                        check_size(plain.tell() + len(chunk), limit)
                        plain.write(chunk)
                except (ValueError, *_DAMAGE) as error:
                    raise _refusal(filename, error) from error
                return plain.getvalue()
    return content


@contextlib.contextmanager
def unpacked(file: Path, name: Any, limit: float) -> Iterator[tuple[Path, Any]]:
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

    content = decompress(file.read_bytes(), file.name, limit)
    try:
        if re.match(_ZIP, content):
            filename, content, name = _from_zip(filename, content, name, limit)
        elif re.match(_TAR, content):
            filename, content, name = _from_tar(filename, content, name, limit)
    except _DAMAGE as error:
        raise _refusal(file.name, error) from error
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, _SUFFIX.sub("", Path(filename).name))
        plain.write_bytes(decompress(content, filename, limit))
        del content
        yield plain, name


def _from_zip(filename: str, content: bytes, name: Any, limit: float) -> tuple[str, bytes, Any]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        entries, end = archive.infolist(), content.rfind(b"PK\x05\x06")
        # zipfile passes over whatever its directory does not lead it to.
        stated = int.from_bytes(content[end + 10 : end + 12], "little")
        first = min((entry.header_offset for entry in entries), default=end)
        if first or len(entries) < stated < 0xFFFF:
            raise zipfile.BadZipFile("its directory does not list all that it holds")
        members = [entry.filename for entry in entries if not entry.is_dir()]
        for part, suffix in _WORKBOOKS.items():
            if part in members:
                check_size(sum(entry.file_size for entry in entries), limit)
                return Path(filename).stem + suffix, content, name
        if Path(filename).suffix.lower() in _OTHER_ZIPS:  # left whole, to be refused by its name
            return filename, content, None
        member, name = _choose(filename, members, name)
        check_size(archive.getinfo(member).file_size, limit)
        with _open_member(archive, member) as stream:  # in chunks, lest the stated size be false
            return member, b"".join(_chunks(stream)), name


def _open_member(archive: zipfile.ZipFile, member: str) -> IO[bytes]:
    entry = archive.getinfo(member)
    if entry.flag_bits & 1:
        raise _Unsupported("it has a password. Unpack it first")
    try:
        return archive.open(entry)
    except NotImplementedError as error:
        if method := _OTHER_ZIP_METHODS.get(entry.compress_type):
            raise _Unsupported(
                f"it was packed by {method}, which Python does not read. Unpack it first, as with "
                "7-Zip"
            ) from error
        raise


def _from_tar(filename: str, content: bytes, name: Any, limit: float) -> tuple[str, bytes, Any]:
    with tarfile.open(fileobj=io.BytesIO(content)) as archive:
        members = [part.name for part in archive if part.isfile()]
        # tarfile takes a header that it cannot read for the end, which is really a block of zeros.
        rest = len(content) - archive.offset
        if rest < tarfile.BLOCKSIZE or content.count(0, archive.offset) < rest:
            raise tarfile.ReadError(f"it cannot be read beyond byte {archive.offset}")
        member, name = _choose(filename, members, name)
        check_size(archive.getmember(member).size, limit)  # a sparse member outgrows its archive
        stream = archive.extractfile(member)
        return member, stream.read() if stream else b"", name


def _choose(filename: str, members: list[str], name: Any) -> tuple[str, Any]:
    # macOS adds hidden files to an archive.
    members = [member for member in members if not PurePosixPath(member).name.startswith(".")]
    if name in members:
        return name, None
    if isinstance(name, list | tuple) and len(name) > 1 and name[0] in members:
        return name[0], name[1] if len(name) == 2 else name[1:]
    if len(members) == 1:
        return members[0], name
    if not members:
        raise ValueError(f"{filename} is empty.")
    within = " For a sheet or an object within one, give both names, the file's first."
    hint = "" if name is None else did_you_mean(str(name), members) + within
    raise ValueError(f"{filename} holds {quoted(members, 20)}. Pick one with name=.{hint}")


def _refusal(filename: str, error: Exception) -> ValueError:
    if isinstance(error, _Unsupported):
        return ValueError(f"{filename} cannot be read as it is: {error}.")
    return ValueError(f"{filename} cannot be unpacked: it is truncated or damaged ({error}).")
