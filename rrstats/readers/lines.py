"""The lines of a text file, in whatever encoding."""

import codecs
import io
import re
from collections.abc import Collection
from pathlib import Path

from .._errors import warn_user
from .failure import check_size
from .formats import refuse_binary, refuse_known_format

_BYTES_PER_CHARACTER, _BYTES_PER_LINE = 3, 100
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_lines(path: Path, encoding: str | None, skip: Collection[int], limit: float) -> list[str]:
    text = _decode(path.read_bytes(), encoding, path.name).removeprefix("\ufeff").replace("\0", "")
    n_lines = max(text.count("\n"), text.count("\r"))
    check_size(max(_BYTES_PER_CHARACTER * len(text), _BYTES_PER_LINE * n_lines), limit)
    lines = io.StringIO(text, newline=None).readlines()
    # Skipped lines, and the code fence of a pasted table, turn blank so that numbers still hold.
    return [
        "\n" if number in skip or line.startswith("```") else line.removesuffix("\n") + "\n"
        for number, line in enumerate(lines, 1)
    ]


def _decode(content: bytes, encoding: str | None, name: str) -> str:
    refuse_known_format(content, name)
    encoding = encoding or next((found for mark, found in _MARKS if content.startswith(mark)), None)
    start = content[:400]
    if encoding is None and 4 * start.count(0) > len(start):
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        refuse_binary(content, encoding, name)
        return content.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not a known encoding.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        problem = f"Line {line} of {name} is not valid {encoding or 'UTF-8'}."
    advice = 'Name the encoding, as in encoding="cp1251".'
    is_mixed = re.search(r"[^\x00-\x7f]", content.decode("utf-8", "ignore")) is not None
    if encoding or is_mixed:
        raise ValueError(f"{problem} It may not be text, or may mix encodings. {advice}")
    warn_user(f"{problem} It was read as Windows-1252. If text looks wrong: {advice}")
    try:
        return content.decode("cp1252")
    except UnicodeDecodeError:
        return content.decode("latin-1")
