"""Which predictor columns make up one term, and which a group penalty must keep together."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..design.design import Labels
from .functions.vocabulary import BASES, SELECTORS
from .plan import Columns, Piece, Product
from .syntax import Call, Node, deparse, label_of, walk


def with_terms(
    labels: Labels, pieces: Sequence[Piece], widths: Sequence[int], facts: Mapping[str, Any]
) -> Labels:
    """`widths` counts the columns of each piece of the predictors."""
    term_labels: list[Hashable] = []
    term_variables: dict[str, list[str]] = {}
    groups: list[int] = []
    for piece, width in zip(pieces, widths, strict=True):
        first = groups[-1] + 1 if groups else 0
        if isinstance(piece, Columns):
            term_labels += [name if name.isidentifier() else deparse(name) for name in piece.names]
            groups += range(first, first + width)
            continue
        variables = list(map(deparse, piece.variables))
        term_labels += [":".join(variables)] * width
        if len(variables) > 1:
            term_variables[":".join(variables)] = variables
        several = any(_holds_many_predictors(node, facts) for node in piece.variables)
        apart = several and not any(_is_coded(node, facts) for node in piece.variables)
        groups += range(first, first + width) if apart else [first] * width
    return replace(labels, term_labels=term_labels, term_variables=term_variables, groups=groups)


def _holds_many_predictors(node: Node, facts: Mapping[str, Any]) -> bool:
    """As against one predictor, which a function may have spread over several columns."""
    return any(
        part.function == "cbind" or part.function in SELECTORS
        if isinstance(part, Call)
        else isinstance(part, str) and f"fields:{part}" in facts
        for part in walk(node)
    )


def _is_coded(node: Node, facts: Mapping[str, Any]) -> bool:
    """Whether it is a factor or a basis, whose single columns mean nothing alone."""
    is_basis = any(isinstance(part, Call) and part.function in BASES for part in walk(node))
    return is_basis or f"levels:{deparse(node)}" in facts


def widths_from_names(pieces: Sequence[Piece], names: Sequence[Hashable]) -> list[int] | None:
    """Count each piece's columns without data, from the way that they were named."""
    patterns = [*map(_first_name_pattern, pieces), re.compile("(?!)")]
    widths, at = [], 0
    for piece, own, following in zip(pieces, patterns, patterns[1:], strict=False):
        if at >= len(names) or not own.fullmatch(str(names[at])):
            return None
        stop = at + (len(piece.names) if isinstance(piece, Columns) else 1)
        while isinstance(piece, Product) and stop < len(names):
            if following.fullmatch(str(names[stop])) or not own.fullmatch(str(names[stop])):
                break
            stop += 1
        widths.append(stop - at)
        at = stop
    return widths if at == len(names) else None


def _first_name_pattern(piece: Piece) -> re.Pattern[str]:
    if isinstance(piece, Columns):
        body = re.escape(piece.names[0])
    else:
        body = ":".join(re.escape(label_of(node)) + r"(\[.*\])?" for node in piece.variables)
    return re.compile(f"`*{body}`*", re.DOTALL)
