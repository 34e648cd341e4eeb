"""R's operators between terms, and how many terms a product of them must at least have."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

# A term is the positions of its variables in their order of first appearance.
TermSet: TypeAlias = dict[tuple[int, ...], None]

PRODUCT_OPERATORS = ("*", ":", "/", "%in%")


def interact(symbol: str, left: TermSet, right: TermSet) -> TermSet:
    if symbol == "/":
        return left | interact(":", _as_one(left), right)
    if symbol == "%in%":
        return interact(":", left, _as_one(right))
    products = dict.fromkeys(tuple(sorted({*a, *b})) for a, b in itertools.product(left, right))
    return left | right | products if symbol == "*" else products


def _as_one(terms: TermSet) -> TermSet:
    return {tuple(sorted(variables_in(terms))): None}


def variables_in(terms: TermSet) -> set[int]:
    return set(itertools.chain.from_iterable(terms))


@dataclass(frozen=True)
class Unexpanded:
    """Operands joined by operators, from the left. Forty factors of * take a moment to count."""

    first: "Unexpanded | TermSet"
    rest: Sequence[tuple[str, "Unexpanded | TermSet"]]


def fewest_terms(product: Unexpanded | TermSet) -> tuple[int, set[int]]:
    """A lower bound, which is exact unless a variable comes twice; and the variables."""
    if not isinstance(product, Unexpanded):
        return len(product), variables_in(product)
    count, seen = fewest_terms(product.first)
    for symbol, operand in product.rest:
        size, variables = fewest_terms(operand)
        if not seen.isdisjoint(variables):
            # Only terms of new variables are sure to give products that all differ.
            listed = () if isinstance(operand, Unexpanded) else operand
            size = sum(map(seen.isdisjoint, listed))
            count = 1 if symbol == "%in%" else count
        if symbol == "*":
            count += size + count * size
        elif symbol == "/":
            count += size
        elif symbol == ":":
            count = max(count * size, 1)
        seen |= variables
    return count, seen
