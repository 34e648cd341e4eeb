"""A zip file of one JSON document and plain arrays. Reading one runs no code."""

import json
import math
import os
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from ..design.sparse import is_sparse
from ..readers.failure import check_size, file_limit, naming_limits
from .atomic import atomic_writer

_FORMAT = "rrstats-model"
_DOCUMENT = "model.json"


def write_archive(path: str | os.PathLike[str], version: int, content: Mapping[str, Any]) -> None:
    arrays: list[Any] = []
    document = {"format": _FORMAT, "version": version, "content": _encode(content, arrays)}
    with atomic_writer(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        # A ZipInfo has a fixed date, so the same model gives the same bytes.
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), json.dumps(document, allow_nan=False))
        for number, array in enumerate(arrays):
            entry = zipfile.ZipInfo(f"arrays/{number}.npy")
            with archive.open(entry, "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read_archive(
    path: str | os.PathLike[str], newest: int, max_memory: float | None = None
) -> tuple[int, Any]:
    """The format version and the content."""
    file, limit = Path(path).expanduser(), file_limit(max_memory)
    with naming_limits(file, limit), file.open("rb") as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                check_size(size := _unpacked_size(archive), limit)
                # Checksums come first, so that numpy never parses a damaged header.
                if (broken := archive.testzip()) is not None:
                    raise ValueError(f"{broken} fails its checksum")
                document = _read_document(archive, size, limit)
                version = document["version"]
                if document["format"] != _FORMAT or not isinstance(version, int) or version < 1:
                    raise ValueError("it has another format")
                if version <= newest:
                    return version, _decode(document["content"], archive, set())
        except (
            zipfile.BadZipFile, zlib.error, AttributeError, EOFError, LookupError, OSError,
            OverflowError, RuntimeError, SyntaxError, TokenError, TypeError, ValueError,
        ) as error:  # fmt: skip
            raise damaged(path, error) from error
    raise ValueError(
        f"{os.fspath(path)} has format version {version}, from a newer release of rrstats. This "
        f"one reads versions up to {newest}: upgrade it to open the file."
    )


def _unpacked_size(archive: zipfile.ZipFile) -> int:
    for entry in archive.infolist():
        is_plain = entry.compress_type == zipfile.ZIP_STORED
        if is_plain and entry.file_size != entry.compress_size:
            raise ValueError(f"{entry.filename} has two sizes")
        # Under any other method, zipfile may unpack far more than the stated size at once.
        if not is_plain and entry.compress_type != zipfile.ZIP_DEFLATED:
            raise ValueError(f"{entry.filename} is packed by another method than Deflate")
    return sum(entry.file_size for entry in archive.infolist())


def _read_document(archive: zipfile.ZipFile, size: int, limit: float) -> Any:
    """Beyond the archive's `size`, parsing takes at least 56 bytes a list and 8 an item."""
    with archive.open(_DOCUMENT) as member:
        text = member.read(archive.getinfo(_DOCUMENT).file_size)  # lest that size be false
    check_size(size + 56 * (text.count(b"[") + text.count(b"{")) + 8 * text.count(b","), limit)
    return json.loads(text)


def damaged(path: str | os.PathLike[str], error: Exception) -> ValueError:
    return ValueError(
        f"{os.fspath(path)} is not a saved rrstats model, or is truncated or damaged "
        f"({type(error).__name__}: {error}). Models are written by save(), or rrstats fit --save."
    )


def _encode(value: Any, arrays: list[Any]) -> Any:
    """An object with a single key that starts with $ stands for what JSON lacks."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, np.ndarray) and value.dtype.kind != "O":
        arrays.append(value)
        return {"$array": len(arrays) - 1}
    if is_sparse(value):
        return {"$sparse": _encode([value.data, value.indices, value.indptr, value.shape], arrays)}
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": repr(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple):
        return [_encode(item, arrays) for item in value]
    if not isinstance(value, Mapping):
        raise ValueError(
            f"The model cannot be saved: its formula remembers a {type(value).__name__}, and a "
            "file holds only numbers, text, lists, dicts and arrays."
        )
    if all(isinstance(key, str) and not key.startswith("$") for key in value):
        return {key: _encode(item, arrays) for key, item in value.items()}
    return {"$items": _encode(list(value.items()), arrays)}


def _decode(value: Any, archive: zipfile.ZipFile, seen: set[int]) -> Any:
    match value:
        case {"$array": int(number)}:
            if number in seen:  # save() never does that, and each copy would escape the limit
                raise ValueError(f"it names array {number} twice")
            seen.add(number)
            with archive.open(f"arrays/{number}.npy") as member:
                return np.lib.format.read_array(member, allow_pickle=False)
        case {"$sparse": parts}:
            import scipy.sparse

            data, indices, pointers, shape = _decode(parts, archive, seen)
            matrix = scipy.sparse.csr_array((data, indices, pointers), shape=tuple(shape))
            matrix.check_format()  # or a damaged index would be followed out of bounds
            return matrix
        case {"$float": str(text)}:
            return float(text)
        case {"$items": items}:
            return dict(_decode(items, archive, seen))
        case dict():
            return {key: _decode(item, archive, seen) for key, item in value.items()}
        case list():
            return [_decode(item, archive, seen) for item in value]
    return value
