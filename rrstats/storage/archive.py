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


def read_archive(path: str | os.PathLike[str], newest: int) -> tuple[int, Any]:
    """The format version and the content."""
    with Path(path).expanduser().open("rb") as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                # Checksums come first, so that numpy never parses a damaged header.
                if (broken := archive.testzip()) is not None:
                    raise ValueError(f"{broken} fails its checksum")
                document = json.loads(archive.read(_DOCUMENT))
                version = document["version"]
                if document["format"] != _FORMAT or not isinstance(version, int) or version < 1:
                    raise ValueError("it has another format")
                if version <= newest:
                    return version, _decode(document["content"], archive)
        except (
            zipfile.BadZipFile, zlib.error, AttributeError, EOFError, LookupError, MemoryError,
            OSError, OverflowError, RuntimeError, SyntaxError, TokenError, TypeError, ValueError,
        ) as error:  # fmt: skip
            raise damaged(path, error) from error
    raise ValueError(
        f"{os.fspath(path)} has format version {version}, from a newer release of rrstats. This "
        f"one reads versions up to {newest}: upgrade it to open the file."
    )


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


def _decode(value: Any, archive: zipfile.ZipFile) -> Any:
    match value:
        case {"$array": int(number)}:
            with archive.open(f"arrays/{number}.npy") as member:
                return np.lib.format.read_array(member, allow_pickle=False)
        case {"$sparse": parts}:
            import scipy.sparse

            data, indices, pointers, shape = _decode(parts, archive)
            matrix = scipy.sparse.csr_array((data, indices, pointers), shape=tuple(shape))
            matrix.check_format()  # or a damaged index would be followed out of bounds
            return matrix
        case {"$float": str(text)}:
            return float(text)
        case {"$items": items}:
            return dict(_decode(items, archive))
        case dict():
            return {key: _decode(item, archive) for key, item in value.items()}
        case list():
            return [_decode(item, archive) for item in value]
    return value
