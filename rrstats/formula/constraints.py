"""Linear hypotheses in words, such as "x1 = 2 * x2, x3 = 0", as a matrix and its targets."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from .._errors import FormulaError, did_you_mean
from ..design.design import Array
from .syntax import Chain, Constant, Group, Node, Unary, parse_expression


def parse_constraints(text: str, terms: Sequence[Hashable]) -> tuple[Array, Array, list[str]]:
    """The matrix, the targets, and each constraint as it was written."""
    names = [str(term) for term in terms]
    rows, titles = [], []
    # Names such as g[T.b] or poly(x, 2)[1] are no expressions, so they become numbered symbols.
    for constraint in _with_symbols(text, names).split(","):
        sides = [side.strip() for side in re.split("==?", constraint)]
        sides += ["0"] * (len(sides) == 1)
        try:
            values = [_evaluate(parse_expression(side), names) for side in sides]
        except FormulaError as error:
            reason = _with_names(str(error), names)
            raise FormulaError(f"In the hypothesis {text!r}: {reason}") from None
        for side, value in zip(sides[:-1], values, strict=False):
            rows.append(value - values[-1])
            titles.append(_with_names(f"{side} = {sides[-1]}", names))
    table = np.array(rows)
    return table[:, :-1], 0.0 - table[:, -1], titles


def _with_symbols(text: str, names: list[str]) -> str:
    positions = {name: at for at, name in enumerate(names)}
    used = sorted((name for name in positions if name in text), key=len, reverse=True)
    # A name that reads as a number needs its backticks.
    forms = [f"`{re.escape(name)}`" for name in used]
    forms += [re.escape(name) for name in used if not re.fullmatch(r"[\d.]*", name)]
    if not forms:
        return text

    def symbol(match: re.Match[str]) -> str:
        return f"term__{positions[match[0] if match[0] in positions else match[0][1:-1]]}"

    return re.sub(rf"(?<![\w.])(?:{'|'.join(forms)})(?![\w.])", symbol, text)


def _with_names(text: str, names: list[str]) -> str:
    return re.sub(r"term__(\d+)", lambda match: names[int(match[1])], text)


def _evaluate(node: Node, names: list[str]) -> Array:
    """The multiple of each coefficient, and then the constant."""
    value = np.zeros(len(names) + 1)
    match node:
        case str() if node.startswith("term__"):
            value[int(node.removeprefix("term__"))] = 1.0
        case str():
            raise FormulaError(f"{node!r} is not a row of params.{did_you_mean(node, names)}")
        case Constant(int() | float() as number):
            value[-1] = number
        case Group(inner) | Unary("+", inner):
            return _evaluate(inner, names)
        case Unary("-", operand):
            return -_evaluate(operand, names)
        case Chain(first, rest):
            value = _evaluate(first, names)
            for operator, operand in rest:
                value = _combine(value, operator, _evaluate(operand, names))
        case _:
            raise FormulaError("Use the names in params, numbers, and + - * / only.")
    return value


def _combine(left: Array, operator: str, right: Array) -> Array:
    left_is_number, right_is_number = not left[:-1].any(), not right[:-1].any()
    if operator in ("+", "-"):
        return np.asarray(left + right if operator == "+" else left - right)
    if operator == "*" and (left_is_number or right_is_number):
        return np.asarray(left[-1] * right if left_is_number else left * right[-1])
    if operator == "/" and right_is_number and right[-1]:
        return np.asarray(left / right[-1])
    raise FormulaError(f"With {operator} it is not a linear equation in the coefficients.")
