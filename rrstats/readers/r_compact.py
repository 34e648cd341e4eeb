"""The vectors that R saves in a compact form: sequences, wrappers and as.character() of numbers."""

import math

import numpy as np

from .r_stream import BYTES_PER_STRING, NA_INTEGER, NA_REAL_BITS, Kind, Node

_SEQUENCES = ("compact_intseq", "compact_realseq")


def unwrap(node: Node) -> Node:
    """R wraps a vector to give it attributes without copying it."""
    while node.kind is Kind.COMPACT and node.value[0].startswith("wrap_"):
        state = node.value[1]
        wrapped = state.value[0] if state.kind is Kind.LIST else state.value[0][1]
        node = Node(wrapped.kind, wrapped.value, node.attributes)
    return node


def expand(node: Node) -> Node:
    node = unwrap(node)
    if node.kind is not Kind.COMPACT:
        return node
    name, state = node.value
    if name in _SEQUENCES:
        length, start, step = state.value
        values = start + step * np.arange(int(length))
        if name == "compact_intseq":
            return Node(Kind.INTEGER, values.astype(np.int32), node.attributes)
        return Node(Kind.REAL, values, node.attributes)
    if name == "deferred_string":
        (_, numbers), (_, options) = state.value
        return Node(Kind.TEXT, _as_character(expand(numbers), options), node.attributes)
    raise ValueError(
        f"A vector is stored as {name!r}, which only its R package can read. In R, save the data "
        "again with version = 2."
    )


def expanded_size(root: Node) -> float:
    """The bytes that its vectors will take, found without building them."""
    size, waiting = 0.0, [root]
    while waiting:
        node = unwrap(waiting.pop())
        size += _n_entries(node) * (BYTES_PER_STRING if _is_deferred(node) else 8)
        waiting += node.attributes.values()
        waiting += node.value if node.kind is Kind.LIST else []
        if (shape := node.attributes.get("dim")) and _n_entries(shape) == 2:
            # Columns get names even if there are no rows.
            size += BYTES_PER_STRING * int(expand(shape).value[1])
    return size


def _is_deferred(node: Node) -> bool:
    return node.kind is Kind.COMPACT and node.value[0] == "deferred_string"


def _n_entries(node: Node) -> float:
    node = unwrap(node)
    if _is_deferred(node):
        return _n_entries(node.value[1].value[0][1])
    if node.kind is Kind.COMPACT:
        return float(node.value[1].value[0]) if node.value[0] in _SEQUENCES else 0
    return len(node.value) if node.kind in (Kind.INTEGER, Kind.REAL) else 0


def _as_character(numbers: Node, options: Node) -> list[str | None]:
    """`options` holds R's scipen and OutDec as they were at the call."""
    values = numbers.value.tolist()
    if numbers.kind is Kind.INTEGER:
        return [None if value == NA_INTEGER else str(value) for value in values]
    mark = options.attributes["OutDec"].value[0] if "OutDec" in options.attributes else "."
    low_words = (numbers.value.view(np.uint64) & 0xFFFFFFFF).tolist()
    return [
        None
        if math.isnan(value) and word == NA_REAL_BITS
        else _real_as_text(value, int(options.value[0])).replace(".", mark)
        for value, word in zip(values, low_words, strict=True)
    ]


def _real_as_text(number: float, scipen: int) -> str:
    if not math.isfinite(number):
        return str(number).replace("inf", "Inf").replace("nan", "NaN")
    number += 0.0  # R prints no sign before zero
    digits, exponent = f"{number:.14e}".split("e")
    digits = digits.rstrip("0").rstrip(".")
    decimals = max(0, len(digits.partition(".")[2]) - int(exponent))
    fixed, scientific = f"{number:.{decimals}f}", f"{digits}e{exponent}"
    return fixed if len(fixed) <= len(scientific) + scipen else scientific
