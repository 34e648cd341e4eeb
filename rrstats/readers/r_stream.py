"""R's serialisation format, as a tree of nodes. Reading one runs no code.

A workspace must be read to its end to find any object in it, and rdata's parser stops at raw
vectors, fitted models and long lists. Here all that is not data is read past, and dropped.
"""

import codecs
import io
import re
import struct
from collections.abc import Generator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._errors import warn_user
from .failure import check_size


class Kind(IntEnum):
    OTHER = 0
    SYMBOL = 1
    PAIRLIST = 2
    LOGICAL = 10
    INTEGER = 13
    REAL = 14
    COMPLEX = 15
    TEXT = 16
    LIST = 19
    COMPACT = 238  # R's ALTREP: the name of a class, and the state to build the vector from


_ENVIRONMENT, _STRING, _EXPRESSION, _BYTECODE = 4, 9, 20, 21
_POINTER, _WEAK, _RAW, _S4 = 22, 23, 24, 25
_REFERENCE = 255
_LINKED = (2, 3, 5, 6, 17)  # pairlists, closures, promises, calls and dots
_PRIMITIVES = (7, 8)
_CONSTANTS = (241, 242, 250, 251, 252, 253, 254)  # NULL, the global environment and the like
_KNOWN_BY_NAME = (247, 248, 249)  # persistent objects, packages and namespaces
_CODE_CELLS, _CODE_CELLS_WITH_ATTRIBUTES, _CODE_REPEAT, _CODE_DEFINE = (2, 6), (239, 240), 243, 244
_HAS_ATTRIBUTES, _HAS_TAG, _IS_LATIN1, _IS_UTF8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15
_DTYPES = {10: "i4", 13: "i4", 14: "f8", 15: "c16"}
# Low estimates of what Python's objects take, where the file needs only four or eight bytes.
BYTES_PER_STRING, _BYTES_PER_NODE = 30, 80
NA_INTEGER = -(2**31)
NA_REAL_BITS = 1954  # the low word of the NaN that is R's NA


@dataclass(frozen=True, eq=False)
class Node:
    """`value` is an array, a list of text, of nodes or of (tag, node), or a symbol's name."""

    kind: Kind = Kind.OTHER
    value: Any = None
    attributes: dict[str, "Node"] = field(default_factory=dict)


# A step yields the steps whose results it needs, so nesting is not bound by Python's stack.
_Step: TypeAlias = Generator["_Step", Node, Node]


def parse(content: bytes, limit: float) -> Node:
    """The object of an uncompressed .rds file, or the pairlist of an .RData file."""
    start = re.match(rb"(?:RD[ABX][23]\r?\n)?([ABX])\r?\n", content)
    if start is None:
        raise ValueError("it does not start as one")
    stream = io.BytesIO(content)
    stream.seek(start.end())
    source = _Ascii(stream) if start[1] == b"A" else _Binary(stream, start[1] == b"X")
    steps, result = [_Parser(source, len(content), limit).item()], None
    while True:
        try:
            steps.append(next(steps[-1]) if result is None else steps[-1].send(result))
            result = None
        except StopIteration as finished:
            steps.pop()
            node: Node = finished.value
            if not steps:
                break
            result = node
    if stream.read(2**10).strip(b"\0 \r\n"):
        warn_user("The R file goes on after its first save. As in R, only that one was read.")
    return node


class _Binary:
    def __init__(self, stream: io.BytesIO, big_endian: bool) -> None:
        self._stream, self._order = stream, ">" if big_endian else "<"

    def string(self, length: int) -> bytes:
        content = self._stream.read(length)
        if len(content) != length:
            raise EOFError("it ends too soon")
        return content

    raw = string

    def integer(self) -> int:
        return int(struct.unpack(self._order + "i", self.string(4))[0])

    def array(self, dtype: str, length: int) -> NDArray[Any]:
        stored = np.dtype(self._order + dtype)
        return np.frombuffer(self.string(length * stored.itemsize), stored).astype(dtype)


class _Ascii:
    def __init__(self, stream: io.BytesIO) -> None:
        self._stream = stream

    def _line(self) -> bytes:
        line = self._stream.readline()
        if not line.endswith(b"\n"):
            raise EOFError("it ends too soon")
        return line.rstrip(b"\r\n")

    def string(self, length: int) -> bytes:
        escaped = re.sub(rb"(\\\\)|\\(\?)", rb"\1\2", self._line())
        return escaped.decode("unicode_escape").encode("latin-1")

    def raw(self, length: int) -> bytes:
        return bytes(int(self._line(), 16) for _ in range(length))

    def integer(self) -> int:
        line = self._line()
        return NA_INTEGER if line == b"NA" else int(line)

    def _real(self) -> float:
        line = self._line().decode()
        if line == "NA":
            return float(struct.unpack(">d", struct.pack(">II", 0x7FF80000, NA_REAL_BITS))[0])
        return float.fromhex(line) if "x" in line else float(line)

    def array(self, dtype: str, length: int) -> NDArray[Any]:
        if dtype == "c16":
            return self.array("f8", 2 * length).view(dtype)
        read = self.integer if dtype == "i4" else self._real
        return np.array([read() for _ in range(length)], dtype)


class _Parser:
    def __init__(self, source: _Binary | _Ascii, n_bytes: int, limit: float) -> None:
        self._source, self._n_bytes, self._limit = source, n_bytes, limit
        self._size = 0
        self._seen: list[Node] = []
        version, _, _ = source.array("i4", 3)
        if version not in (2, 3):
            raise ValueError(f"it has format version {version}")
        native = source.string(source.integer()).decode() if version == 3 else "utf-8"
        try:
            self._encoding = codecs.lookup(native).name.replace("ascii", "utf-8")
        except LookupError:
            self._encoding = "utf-8"

    def item(self, flags: int | None = None) -> _Step:
        source = self._source
        flags = source.integer() if flags is None else flags
        code = flags & 0xFF
        if code in _CONSTANTS:
            return Node()
        if code == _REFERENCE:
            return self._seen[(flags >> 8 or source.integer()) - 1]
        if code == Kind.SYMBOL:
            self._seen.append(Node(Kind.SYMBOL, self._text(source.integer())))
            return self._seen[-1]
        if code in _LINKED:
            return (yield self._linked(flags))
        if code == Kind.COMPACT:
            about, state = (yield self.item()), (yield self.item())
            name = about.value[0][1].value
            return Node(Kind.COMPACT, (name, state), dict((yield self.item()).value or ()))

        kind = Kind.OTHER
        value: Any = None
        if code in _DTYPES:
            kind, value = Kind(code), source.array(_DTYPES[code], self._length())
        elif code == Kind.TEXT:
            length = self._length(BYTES_PER_STRING)
            kind, value = Kind.TEXT, [self._text(source.integer()) for _ in range(length)]
        elif code in (Kind.LIST, _EXPRESSION):
            kind, value = Kind.LIST if code == Kind.LIST else Kind.OTHER, []
            for _ in range(self._length(_BYTES_PER_NODE)):
                value.append((yield self.item()))
        else:
            yield self._read_past(code, flags)
        attributes = (yield self.item()).value if flags & _HAS_ATTRIBUTES else None
        return Node(kind, value, dict(attributes or ()))

    def _length(self, bytes_each: int = 0) -> int:
        length = self._source.integer()
        if length == -1:
            length = (self._source.integer() << 32) + self._source.integer() % 2**32
        if not 0 <= length <= self._n_bytes:
            raise EOFError("it ends too soon")
        self._size += length * bytes_each
        check_size(self._size, self._limit)
        return length

    def _text(self, flags: int) -> str | None:
        if flags & 0xFF != _STRING:
            raise ValueError("a string is damaged")
        length = self._source.integer()
        if length == -1:
            return None
        content = self._source.string(length)
        marked = "utf-8" if flags & _IS_UTF8 else "cp1252" if flags & _IS_LATIN1 else None
        try:
            return content.decode(marked or self._encoding)
        except UnicodeDecodeError:
            return content.decode("latin-1")

    def _linked(self, flags: int) -> _Step:
        is_pairlist, entries = flags & 0xFF == Kind.PAIRLIST, []
        while flags & 0xFF in _LINKED:
            if flags & _HAS_ATTRIBUTES:
                yield self.item()
            tag = (yield self.item()).value if flags & _HAS_TAG else None
            entries.append((tag, (yield self.item())))
            flags = self._source.integer()
        last = yield self.item(flags)
        if last.kind is not Kind.OTHER:
            entries.append((None, last))
        return Node(Kind.PAIRLIST, entries) if is_pairlist else Node()

    def _read_past(self, code: int, flags: int) -> _Step:
        source = self._source
        if code in (_ENVIRONMENT, _POINTER, _WEAK, *_KNOWN_BY_NAME):
            self._seen.append(Node())
        if code in (_ENVIRONMENT, _BYTECODE, *_KNOWN_BY_NAME):
            source.integer()
        if code in (_ENVIRONMENT, _POINTER, *_KNOWN_BY_NAME):
            for _ in range({_ENVIRONMENT: 4, _POINTER: 2}.get(code) or source.integer()):
                yield self.item()
        elif code == _BYTECODE:
            yield self._bytecode()
        elif code == _STRING:
            self._text(flags)
        elif code in _PRIMITIVES:
            source.string(source.integer())
        elif code == _RAW:
            source.raw(self._length())
        elif code not in (_WEAK, _S4):
            raise ValueError(f"it holds an object of the unknown type {code}")
        return Node()

    def _bytecode(self) -> _Step:
        yield self.item()
        for _ in range(self._source.integer()):
            code = self._source.integer()
            yield self._bytecode() if code == _BYTECODE else self._code_constant(code)
        return Node()

    def _code_constant(self, code: int) -> _Step:
        if code in (_CODE_REPEAT, _CODE_DEFINE):
            self._source.integer()
            if code == _CODE_REPEAT:
                return Node()
            code = self._source.integer()
        if code in _CODE_CELLS_WITH_ATTRIBUTES:
            yield self.item()
        yield self.item()  # a cell's tag, or the constant itself
        if code in (*_CODE_CELLS, *_CODE_CELLS_WITH_ATTRIBUTES):
            yield self._code_constant(self._source.integer())
            yield self._code_constant(self._source.integer())
        return Node()
