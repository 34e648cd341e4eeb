"""Read a formula by R's grammar.

formulaic hands the inside of a call to Python's `eval`, where `^`, `&`, `%in%` and dotted names
mean something else or nothing, and where a formula from a file could run any code.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NoReturn, TypeAlias

from .._errors import FormulaError, excerpt


@dataclass(frozen=True)
class Constant:
    value: int | float | str


@dataclass(frozen=True)
class Dot:
    pass


@dataclass(frozen=True)
class Group:
    inner: "Node"


@dataclass(frozen=True)
class Unary:
    operator: str
    operand: "Node"


@dataclass(frozen=True)
class Chain:
    """Operators of equal precedence, applied from the left. Flat, since sums can be very long."""

    first: "Node"
    rest: tuple[tuple[str, "Node"], ...]


@dataclass(frozen=True)
class Call:
    function: str
    arguments: tuple[tuple[str | None, "Node"], ...]  # with the keyword of each, if any


Node: TypeAlias = str | Constant | Dot | Group | Unary | Chain | Call  # a str is a name

COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_NOT, _SIGN, _POWER = 4, 10, 11
_PRECEDENCE = {
    **dict.fromkeys(("|",), 2),
    **dict.fromkeys(("&",), 3),
    **dict.fromkeys(COMPARISONS, 5),
    **dict.fromkeys(("+", "-"), 6),
    **dict.fromkeys(("*", "/", "//", "%"), 7),
    **dict.fromkeys(("%in%", "%%", "%/%"), 8),
    **dict.fromkeys((":",), 9),
    **dict.fromkeys(("^", "**"), _POWER),
}
_MAX_DEPTH = 60

_NAME = r"(?:[^\W\d]|\.(?![0-9]))[\w.]*"
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?L?"
_QUOTED = "|".join(rf"{mark}(?:[^{mark}\\]|\\.)*{mark}" for mark in "`'\"")
_TOKEN = re.compile(
    rf"{_NAME}|{_NUMBER}|{_QUOTED}|%in%|%/%|%%|%\*%|\*\*|//|::|&&|\|\||[=!<>]=|\S", re.DOTALL
)
_is_name = re.compile(_NAME).fullmatch
_is_number = re.compile(_NUMBER).fullmatch
RANDOM_EFFECTS = (
    'Random effects and formulas in several parts are not supported. For (1 | g), pass groups="g", '
    "which errors, tests and folds then respect. To give each group its own intercept as well, add "
    "Absorb(g). Controls go in Condition()."
)
_HINTS = {
    "[": "Indexing is not supported: use all_of(), starts_with() or a new column.",
    "$": "Name a column without its frame, and pass the frame as data.",
    "~": "A formula has one ~.",
    "&&": "Use & to combine conditions row by row.",
    "||": f"Use | to combine conditions row by row. {RANDOM_EFFECTS}",
    "%*%": "Compute matrix products before the formula.",
    **dict.fromkeys("`'\"", "The quote is not closed."),
}


def parse_formula(text: str) -> tuple[Node, Node]:
    """The left and right sides."""
    parser = _Parser(text)
    if "~" not in parser.tokens[1:]:
        raise FormulaError(
            f'The formula {excerpt(text)!r} needs responses, then ~, as in "y1 + y2 ~ x1 + x2".'
        )
    left = parser.expression(0)
    parser.expect("~")
    right = parser.expression(0)
    parser.expect("")
    return left, right


def parse_expression(text: str) -> Node:
    parser = _Parser(text)
    node = parser.expression(0)
    parser.expect("")
    return node


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens: list[str] = [*_TOKEN.findall(text), ""]
        self.position = 0
        self.depth = 0

    def expression(self, floor: int) -> Node:
        """Everything up to the next operator that binds less tightly than `floor`."""
        node = self._operand()
        tokens = self.tokens
        while (level := _PRECEDENCE.get(tokens[self.position], -1)) >= floor:
            rest: list[tuple[str, Node]] = []
            while _PRECEDENCE.get(operator := tokens[self.position]) == level:
                if rest and operator in COMPARISONS:
                    self._fail("Comparisons cannot be chained: join them with &.")
                self.position += 1
                right: Node = tokens[self.position]
                if operator == "+" and _is_plain_summand(tokens, self.position):
                    self.position += 1
                else:
                    right = self._nested(_SIGN) if level == _POWER else self.expression(level + 1)
                rest.append((operator, right))
            node = Chain(node, tuple(rest))
        return node

    def expect(self, token: str) -> None:
        if self.tokens[self.position] != token:
            self._fail(
                f"Expected {token!r}."
                if token and token != "~"
                else "Is an operator missing? Put a name with spaces or symbols in `backticks`."
            )
        self.position += 1

    def _nested(self, floor: int) -> Node:
        self.depth += 1
        if self.depth > _MAX_DEPTH:
            raise FormulaError(f"The formula is nested more than {_MAX_DEPTH} levels deep.")
        node = self.expression(floor)
        self.depth -= 1
        return node

    def _operand(self) -> Node:
        token = self.tokens[self.position]
        self.position += 1
        if token == ".":
            return Dot()
        if _is_name(token):
            if self.tokens[self.position] == "::" and _is_name(self.tokens[self.position + 1]):
                token = self.tokens[self.position + 1]  # splines::ns is ns
                self.position += 2
            if self.tokens[self.position] != "(":
                return token
            self.position += 1
            call = Call(token, self._arguments(")"))
            return _quoted_name(call) or call
        if _is_number(token):
            digits = token.removesuffix("L")
            return Constant(int(digits) if digits.isdigit() and len(digits) < 16 else float(digits))
        if len(token) > 1 and token[0] in "`'\"":
            content = re.sub(r"\\([\\`'\"])", r"\1", token[1:-1])
            return content if token[0] == "`" else Constant(content)
        if token in ("+", "-", "!") or (token == "~" and self.depth):
            return Unary(token, self._nested(_NOT if token == "!" else _SIGN))
        if token == "[":
            return Call("c", self._arguments("]"))
        if token in ("(", "{"):
            inner = self._nested(0)
            self.expect(")" if token == "(" else "}")
            return Group(inner) if token == "(" else Call("I", ((None, inner),))
        self.position -= 1
        self._fail("Expected a name, a number or a call.")

    def _arguments(self, closer: str) -> tuple[tuple[str | None, Node], ...]:
        arguments: list[tuple[str | None, Node]] = []
        while self.tokens[self.position] != closer:
            keyword, value = None, self._nested(0)
            if self.tokens[self.position] == "=":
                name = value.value if isinstance(value, Constant) else value
                if not isinstance(name, str):
                    self._fail("Use == to compare.")
                self.position += 1
                keyword, value = name, self._nested(0)
            arguments.append((keyword, value))
            if self.tokens[self.position] != ",":
                break
            self.position += 1
        self.expect(closer)
        return tuple(arguments)

    def _fail(self, advice: str) -> NoReturn:
        token = self.tokens[self.position]
        starts = [*(match.start() for match in _TOKEN.finditer(self.text)), len(self.text)]
        before = self.text[: starts[self.position]].strip()[-40:]
        found = f"Unexpected {excerpt(token)!r}" if token else "The formula ends early"
        raise FormulaError(f"{found} after {before!r}. {_HINTS.get(token, advice)}")


def _is_plain_summand(tokens: list[str], at: int) -> bool:
    """A shortcut for sums of thousands of names."""
    return tokens[at].isidentifier() and tokens[at + 1] == "+"


def _quoted_name(call: Call) -> str | None:
    """Q("a b"), as patsy writes `a b`."""
    match call:
        case Call("Q", ((None, Constant(str(name))),)):
            return name
    return None


def deparse(node: Node) -> str:
    """Text that parses back to `node`, in one standard spacing."""
    match node:
        case str():
            return node if _is_name(node) and node != "." else _quote(node, "`")
        case Constant(str(text)):
            return _quote(text, "'")
        case Constant(number):
            return repr(number).replace("inf", "1e999")
        case Group(inner):
            return f"({deparse(inner)})"
        case Unary(operator, operand):
            return operator + deparse(operand)
        case Chain(first, rest):
            return deparse(first) + "".join(
                (operator if operator in ("^", ":") else f" {operator} ") + deparse(operand)
                for operator, operand in rest
            )
        case Call(function, arguments):
            parts = (
                deparse(value) if keyword is None else f"{deparse(keyword)}={deparse(value)}"
                for keyword, value in arguments
            )
            return f"{function}({', '.join(parts)})"
    return "."


def label_of(node: Node) -> str:
    """The name under which a variable is shown."""
    return node if isinstance(node, str) else deparse(node)


def _quote(text: str, mark: str) -> str:
    return mark + text.replace("\\", "\\\\").replace(mark, "\\" + mark) + mark


def walk(node: Node) -> Iterator[Node]:
    """The node and all nodes within it, from left to right."""
    stack = [node]
    while stack:
        node = stack.pop()
        yield node
        if isinstance(node, str):
            continue
        match node:
            case Group(inner) | Unary(_, inner):
                stack.append(inner)
            case Chain(first, rest):
                stack.extend(operand for _, operand in reversed(rest))
                stack.append(first)
            case Call(_, arguments):
                stack.extend(value for _, value in reversed(arguments))
