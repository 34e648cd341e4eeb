"""The pieces that a formula's matrices are put together from."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from .syntax import Node, deparse, parse_expression
from .terms import Terms


@dataclass(frozen=True)
class Columns:
    """Plain numeric columns, which go straight into the matrix."""

    names: list[str]


@dataclass(frozen=True)
class Product:
    """Any other term. `reduced` tells for each factor whether it is coded by contrasts."""

    variables: tuple[Node, ...]
    reduced: tuple[bool, ...] = ()


Piece: TypeAlias = Columns | Product


@dataclass(frozen=True)
class Plan:
    responses: list[Piece]
    controls: list[Piece]
    predictors: list[Piece]
    offsets: list[Node]
    intercept: bool
    absorbed: list[Product] = field(default_factory=list)

    @classmethod
    def of(cls, terms: Terms, numeric: set[str]) -> "Plan":
        plain_responses = numeric - terms.response_names.keys() if terms.response_names else numeric
        return cls(
            _pieces(((response,) for response in terms.responses), plain_responses),
            _pieces(terms.controls, numeric),
            _pieces(terms.predictors, numeric),
            terms.offsets,
            terms.intercept,
            [Product(term) for term in terms.absorbed],
        )

    def columns_read(self, columns_in: Callable[[Node], set[str]]) -> set[str]:
        names: set[str] = set()
        nodes = [*self.offsets]
        for piece in (*self.responses, *self.controls, *self.predictors, *self.absorbed):
            if isinstance(piece, Columns):
                names.update(piece.names)
            else:
                nodes += piece.variables
        return names.union(*map(columns_in, nodes))

    def with_codings(self, is_factor: Callable[[Node], bool]) -> "Plan":
        """R's rule: a factor takes contrasts if an earlier term covers the rest of its term.

        Without an intercept, the first factor keeps all its levels.
        """
        pieces = [*self.controls, *self.predictors]
        with_factors = [
            isinstance(piece, Product) and any(map(is_factor, piece.variables)) for piece in pieces
        ]
        if not any(with_factors):
            return self
        earlier: dict[Node, list[frozenset[Node]]] = defaultdict(list)
        seen: set[frozenset[Node]] = {frozenset()}
        spare_level = not self.intercept
        for at, piece in enumerate(pieces):
            if isinstance(piece, Product) and with_factors[at]:
                reduced = []
                for variable in piece.variables:
                    rest = [other for other in piece.variables if other != variable]
                    covered = frozenset(rest) in seen or any(
                        term.issuperset(rest) for term in earlier[rest[0]]
                    )
                    reduced.append(covered and is_factor(variable) and not spare_level)
                    spare_level = spare_level and not is_factor(variable)
                pieces[at] = Product(piece.variables, tuple(reduced))
            for term in _terms_of(piece):
                seen.add(term)
                for variable in term:
                    earlier[variable].append(term)
        split = len(self.controls)
        return replace(self, controls=pieces[:split], predictors=pieces[split:])

    def to_state(self) -> dict[str, Any]:
        """What prediction needs, which leaves out the responses."""
        return {
            "controls": [_piece_state(piece) for piece in self.controls],
            "predictors": [_piece_state(piece) for piece in self.predictors],
            "offsets": [deparse(offset) for offset in self.offsets],
            "intercept": self.intercept,
            "absorbed": [list(map(deparse, term.variables)) for term in self.absorbed],
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> "Plan":
        return cls(
            [],
            [_piece_from(piece) for piece in state["controls"]],
            [_piece_from(piece) for piece in state["predictors"]],
            [parse_expression(offset) for offset in state["offsets"]],
            state["intercept"],
            [Product(tuple(map(parse_expression, term))) for term in state["absorbed"]],
        )


def _pieces(terms: Iterable[tuple[Node, ...]], numeric: set[str]) -> list[Piece]:
    pieces: list[Piece] = []
    run: list[str] | None = None
    for term in terms:
        first = term[0]
        if len(term) == 1 and isinstance(first, str) and first in numeric:
            if run is None:
                run = []
                pieces.append(Columns(run))
            run.append(first)
        else:
            run = None
            pieces.append(Product(term))
    return pieces


def _terms_of(piece: Piece) -> Iterator[frozenset[Node]]:
    if isinstance(piece, Product):
        yield frozenset(piece.variables)
    else:
        yield from (frozenset([name]) for name in piece.names)


def _piece_state(piece: Piece) -> dict[str, Any]:
    if isinstance(piece, Columns):
        return {"columns": piece.names}
    return {"variables": list(map(deparse, piece.variables)), "reduced": list(piece.reduced)}


def _piece_from(state: Mapping[str, Any]) -> Piece:
    if "columns" in state:
        return Columns(state["columns"])
    return Product(tuple(map(parse_expression, state["variables"])), tuple(state["reduced"]))
