"""Expand the two sides of a formula into responses and terms, by R's rules."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

from .._errors import FormulaError, quoted
from .algebra import PRODUCT_OPERATORS, TermSet, Unexpanded, fewest_terms, interact, variables_in
from .limits import SizeLimit
from .scope import Scope
from .syntax import (
    RANDOM_EFFECTS,
    Call,
    Chain,
    Constant,
    Dot,
    Group,
    Node,
    Unary,
    deparse,
    label_of,
    walk,
)

_SPECIAL = ("Condition", "Absorb", "offset")


@dataclass(frozen=True)
class Terms:
    responses: list[Node]
    response_names: dict[Node, str]  # from cbind(name = ...)
    controls: list[tuple[Node, ...]]
    predictors: list[tuple[Node, ...]]
    offsets: list[Node]
    intercept: bool
    absorbed: list[tuple[Node, ...]]


def expand(left: Node, right: Node, scope: Scope, limit: SizeLimit) -> Terms:
    left_side = _LeftSide(scope, right)
    responses = left_side.responses(left)
    if not responses:
        raise FormulaError("The left side of the formula leaves no response.")
    if len(set(responses)) < len(responses):
        repeated = next(node for at, node in enumerate(responses) if node in responses[:at])
        raise FormulaError(f"The response {label_of(repeated)!r} is listed twice.")

    absorbing = [part for part in walk(right) if scope.is_builtin_call(part, "Absorb")]
    right_side = _RightSide(scope, _columns_in([*responses, *absorbing], scope), limit)
    found = right_side.terms(right, adding=True, top=True)
    controls = right_side.spell_out(right_side.controls)
    predictors = right_side.spell_out(term for term in found if term not in right_side.controls)
    absorbed = right_side.spell_out(right_side.absorbed)
    _refuse_overlap(responses, [*controls, *predictors, *absorbed], scope)
    # Absorbed factors span the constant, so other factors are coded as beside an intercept.
    offsets, intercept = list(right_side.offsets), right_side.intercept or bool(absorbed)
    return Terms(responses, left_side.names, controls, predictors, offsets, intercept, absorbed)


class _LeftSide:
    def __init__(self, scope: Scope, right: Node) -> None:
        self.scope = scope
        self.right = right
        self.names: dict[Node, str] = {}

    def responses(self, node: Node) -> list[Node]:
        match node:
            case str():
                return [node]
            case Group(inner):
                return self.responses(inner)
            case Dot():
                if any(isinstance(part, Dot) for part in walk(self.right)):
                    raise FormulaError("The . can stand on one side of a formula, not on both.")
                return [*_other_columns(self.scope, self.scope.columns_in(self.right))]
            case Call(_, arguments) if self.scope.is_builtin_call(node, "cbind"):
                return [item for name, value in arguments for item in self._bound(name, value)]
            case Call(name) if self.scope.is_builtin_call(node, *_SPECIAL):
                raise FormulaError(f"{name}() belongs on the right side of the formula.")
            case Call():
                return [*self.scope.select(node)] if self.scope.is_selector(node) else [node]
            case Chain(first, rest) if rest[0][0] in ("+", "-"):
                found = self.responses(first)
                for symbol, operand in rest:
                    if symbol == "+":
                        found += self.responses(operand)
                    else:
                        found = self._without(found, operand, node)
                return found
        raise _not_a_response(node)

    def _bound(self, name: str | None, value: Node) -> list[Node]:
        """Within cbind(), operators are arithmetic, as in R."""
        expands = self.scope.is_selector(value) or isinstance(value, Dot)
        if name is None and (expands or self.scope.is_builtin_call(value, "cbind")):
            return self.responses(value)
        if name is not None:
            self.names[value] = name
        return [value]

    def _without(self, found: list[Node], operand: Node, whole: Chain) -> list[Node]:
        """Minus can take a column out of a selection. Elsewhere it looks like arithmetic."""
        removed = set(self.responses(operand))
        selects = any(isinstance(part, Dot) or self.scope.is_selector(part) for part in walk(whole))
        if not (selects and removed.issubset(found)):
            raise _not_a_response(whole)
        return [response for response in found if response not in removed]


def _not_a_response(node: Node) -> FormulaError:
    text = deparse(node)
    is_range = isinstance(node, Chain) and node.rest[0][0] == ":"
    advice = "For many columns, use all_of()" if is_range else f"For arithmetic, write I({text})"
    return FormulaError(
        f"{text} cannot stand on the left side of a formula, where + lists responses and other "
        f"operators have no meaning. {advice}."
    )


class _RightSide:
    def __init__(self, scope: Scope, outside_dot: set[str], limit: SizeLimit) -> None:
        self.scope = scope
        self.outside_dot = outside_dot
        self.limit = limit
        self.positions: dict[Node, int] = {}
        self.controls: TermSet = {}
        self.absorbed: TermSet = {}
        self.offsets: dict[Node, None] = {}
        self.intercept = True

    def spell_out(self, terms: Iterable[tuple[int, ...]]) -> list[tuple[Node, ...]]:
        """Main effects come first, then pairs, and so on."""
        variables = list(self.positions)
        return [
            (variables[term[0]],) if len(term) == 1 else tuple(variables[at] for at in term)
            for term in sorted(terms, key=len)
        ]

    def terms(self, node: Node, adding: bool, top: bool = False) -> TermSet:
        """`top` holds while the node is one of the formula's own summands."""
        match node:
            case str():
                if adding:
                    return self._named([node])
                self._check_known(node)
                return self._named([node, *self.scope.table.members(node)])
            case Dot():
                return self._named(_other_columns(self.scope, self.outside_dot))
            case Constant(0 | 1 as number):
                self.intercept = bool(number) == adding
                return {}
            case Group(inner) | Unary("+", inner):
                return self.terms(inner, adding, top)
            case Unary("-", inner):
                self.terms(inner, not adding)
                return {}
            case Call(name) if self.scope.is_builtin_call(node, *_SPECIAL):
                if not (top and adding):
                    raise FormulaError(
                        f"{name}() must be added to the formula as a term of its own."
                    )
                self._special(node)
                return {}
            case Call() if self.scope.is_selector(node):
                names = self.scope.select(node)
                for selected in () if adding else names:
                    self._check_known(selected)
                return self._variables(names)
            case Call():
                for part in () if adding else walk(node):
                    if isinstance(part, str):
                        self._check_known(part)
                return self._variables([node])
            case Chain(_, rest) if rest[0][0] in ("+", "-"):
                return self._sum(node, adding, top)
            case Chain(first, (("^" | "**", exponent),)):
                return self._power(self.terms(first, adding), exponent, node)
            case Chain() if _is_product(node):
                product, text = self._operands(node, adding), deparse(node)
                self.limit.check(text, fewest_terms(product)[0])
                return self._multiply(product, text)
        text = deparse(node)
        if isinstance(node, Constant):
            raise FormulaError(
                f"{text} is not a term. Only 0 and 1 can stand alone; for a column of that name, "
                f"write `{node.value}`."
            )
        advice = f" {RANDOM_EFFECTS}" * ("|" in text)
        raise FormulaError(f"{text} is not a term.{advice} To compute with it, write I({text}).")

    def _variables(self, nodes: Iterable[Node]) -> TermSet:
        positions = self.positions
        return {(positions.setdefault(node, len(positions)),): None for node in nodes}

    def _named(self, names: Iterable[str]) -> TermSet:
        columns, split = self.scope.table.columns, self.scope.frames.split
        variables = ([name] if name in columns else split(name) for name in names)
        return self._variables(itertools.chain.from_iterable(variables))

    def _check_known(self, name: str) -> None:
        """A misspelt name after a minus would leave the real column in the model."""
        if name not in self.scope.table and not self.scope.columns_in(name):
            self.scope.evaluate(name)

    def _sum(self, node: Chain, adding: bool, top: bool) -> TermSet:
        found = self.terms(node.first, adding, top)
        positions, columns = self.positions, self.scope.table.columns
        for symbol, operand in node.rest:
            if symbol == "-":
                for term in self.terms(operand, not adding):
                    found.pop(term, None)
                if isinstance(operand, str) and not self.scope.columns_in(operand):
                    raise self.scope.table.unknown(operand)
            elif (
                adding and isinstance(operand, str) and operand in columns
            ):  # there may be thousands
                found[(positions.setdefault(operand, len(positions)),)] = None
            else:
                found.update(self.terms(operand, adding, top))
        return found

    def _special(self, node: Call) -> None:
        arguments = [value for keyword, value in node.arguments if keyword is None]
        most = 1 if node.function == "offset" else len(arguments)
        if not 1 <= len(arguments) == len(node.arguments) == most:
            raise FormulaError(f"{deparse(node)} needs one expression, without a keyword.")
        if node.function == "offset":
            self.offsets[arguments[0]] = None
            return
        intercept, self.intercept = self.intercept, True
        into = self.controls if node.function == "Condition" else self.absorbed
        for argument in arguments:
            into.update(self.terms(argument, adding=True))
        if not self.intercept:
            raise FormulaError(f"Remove the intercept outside {node.function}(), not inside it.")
        self.intercept = intercept

    def _operands(self, node: Node, adding: bool) -> Unexpanded | TermSet:
        while isinstance(node, Group):
            node = node.inner
        if not (isinstance(node, Chain) and _is_product(node)):
            return self.terms(node, adding)
        first = self._operands(node.first, adding)
        return Unexpanded(first, [(s, self._operands(operand, adding)) for s, operand in node.rest])

    def _multiply(self, product: Unexpanded | TermSet, text: str) -> TermSet:
        if not isinstance(product, Unexpanded):
            return product
        left = self._multiply(product.first, text)
        for symbol, operand in product.rest:
            right = self._multiply(operand, text)
            if not (left and right):
                raise FormulaError(f"{text} has no variable on one side of {symbol}.")
            if symbol in ("*", ":"):
                self.limit.check(text, len(left) * len(right))
            left = interact(symbol, left, right)
        return left

    def _power(self, base: TermSet, exponent: Node, node: Node) -> TermSet:
        order = exponent.value if isinstance(exponent, Constant) else None
        if isinstance(order, str) or order is None or order < 1 or not float(order).is_integer():
            raise FormulaError(
                f"In {deparse(node)} the power must be a whole number: it gives the order of "
                f"interactions. For arithmetic, write I({deparse(node)})."
            )
        n_variables = len(variables_in(base))
        order = min(int(order), n_variables, len(base))
        count = sum(math.comb(len(base), size) for size in range(1, min(order, 64) + 1))
        self.limit.check(deparse(node), min(count, 2**n_variables))
        found = base
        for _ in range(order - 1):
            found = interact(":", base, found)
        return found


def _is_product(node: Chain) -> bool:
    return all(symbol in PRODUCT_OPERATORS for symbol, _ in node.rest)


def _other_columns(scope: Scope, used: set[str]) -> list[str]:
    return [name for name in (*scope.table.names, *scope.table.matrices) if name not in used]


def _columns_in(nodes: Iterable[Node], scope: Scope) -> set[str]:
    distinct = set(nodes)
    plain = scope.table.columns & distinct
    return plain.union(*map(scope.columns_in, distinct - plain))


def _refuse_overlap(responses: list[Node], terms: list[tuple[Node, ...]], scope: Scope) -> None:
    """I(y - baseline) ~ baseline is a fair model, and so is a lag computed by the caller."""
    variables = set(itertools.chain.from_iterable(terms))
    shared = [label_of(response) for response in responses if response in variables]
    if not shared:
        callers = {v for v in variables - scope.table.columns if scope.calls_callers_code(v)}
        whole = [r for r in responses if isinstance(r, str) or len(scope.columns_in(r)) == 1]
        shared = sorted(_columns_in(whole, scope) & _columns_in(variables - callers, scope))
    if shared:
        for node in itertools.chain(responses, *terms):  # in y ~ lag(y), the fault is lag
            scope.refuse_unknown_functions(node)
        raise FormulaError(
            f"{quoted(shared)} cannot be both a response and a predictor. Remove it from one side."
        )
