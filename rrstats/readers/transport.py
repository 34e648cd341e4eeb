"""The members of a SAS transport file. ReadStat takes all that follows the first for its rows."""

import re
from itertools import pairwise

from .._errors import did_you_mean, quoted

_RECORD = 80
_LIBRARY_RECORDS = 3
_HEADER = re.compile(rb"HEADER RECORD\*{7}(LIB|MEMB|NAM|OBS)[A-Z8 ]{3,5}HEADER RECORD!{7}")


def single_member(content: bytes, name: str | None, filename: str) -> bytes:
    """A transport file with only the member asked for, which is checked to be whole."""
    headers = _headers(content)
    starts = [at for at, kind in headers if kind in (b"LIB", b"MEMB")]
    if headers[:1] != [(0, b"LIB")]:
        raise ValueError(f"{filename} is damaged, or is no SAS transport (XPORT) file.")
    members = [
        content[start:stop]
        for start, stop in pairwise([*starts, len(content)])
        if (start, b"MEMB") in headers
    ]
    if not members:
        raise _cut_short(filename)
    names = [_member_name(member) for member in members]
    if name is None and len(members) > 1:
        raise ValueError(f"{filename} has the members {quoted(names, 20)}. Pick one with name=.")
    found = [at for at, known in enumerate(names) if name is None or known.upper() == name.upper()]
    if len(found) != 1:
        raise ValueError(
            f"{filename} has no single member {name!r}.{did_you_mean(str(name), names)} "
            f"Its members are {quoted(names, 20)}."
        )
    if not _is_whole(members[found[0]]):
        raise _cut_short(filename)
    return content[: _LIBRARY_RECORDS * _RECORD] + members[found[0]]


def _headers(content: bytes) -> list[tuple[int, bytes]]:
    matches = _HEADER.finditer(content)
    return [(match.start(), match[1]) for match in matches if match.start() % _RECORD == 0]


def _member_name(member: bytes) -> str:
    start, length = 2 * _RECORD + 8, 32 if b"MEMBV8" in member[:_RECORD] else 8
    return member[start : start + length].decode("latin-1").strip()


def _is_whole(member: bytes) -> bool:
    """Rows run on across the records, and blanks fill the last. Only version 8 counts its rows."""
    starts = {kind: at for at, kind in _headers(member)}
    if len(member) % _RECORD or not {b"NAM", b"OBS"} <= starts.keys():
        return False
    variables, rows = starts[b"NAM"] + _RECORD, starts[b"OBS"] + _RECORD
    try:
        size, count = int(member[74:78]), int(member[variables - 32 : variables - 22])
    except ValueError:
        return False
    lengths = (member[at + 4 : at + 6] for at in range(variables, variables + count * size, size))
    width = sum(int.from_bytes(length, "big") for length in lengths)
    n_rows, left_over = divmod(len(member) - rows, width or 1)
    if left_over >= _RECORD or member[len(member) - left_over :].strip(b" \0"):
        return False
    stated = member[rows - 32 : rows - 17].strip()
    return not stated.isdigit() or int(stated) <= n_rows


def _cut_short(filename: str) -> ValueError:
    return ValueError(f"{filename} is truncated or damaged: it ends before its rows do.")
