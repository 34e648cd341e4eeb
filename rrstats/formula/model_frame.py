"""A formula's variables on some rows, and the matrices made from them."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._errors import FormulaError, quoted, warn_user
from ..design.design import INTERCEPT, Array, Labels, Rows, warn_of_distances
from ..design.missing import Gaps
from ..design.sparse import is_sparse, side_by_side
from ..design.table import is_numbered
from .grouping import with_terms
from .limits import SizeLimit
from .memory import Pending
from .plan import Columns, Piece, Plan, Product
from .scope import Scope
from .syntax import Call, Node, label_of
from .variables import (
    Categories,
    Numbers,
    Part,
    code,
    evaluate_variable,
    learn_levels,
    product_columns,
    product_names,
    product_width,
)

_SLOW_TO_CODE = 1000  # terms, from which a lower bound on the size is checked first


class ModelFrame:
    """As in R, variables are evaluated on all rows, and levels are counted on the kept rows."""

    def __init__(self, plan: Plan, scope: Scope, factor_responses: bool = False) -> None:
        self.plan = plan
        self._factor_responses = factor_responses
        self.scope = scope
        self._variables: dict[tuple[Node, str], Numbers | Categories] = {}
        self._plain: dict[int, Array] = {}
        self._parts: dict[tuple[Node, str, bool], Part] = {}
        self._keep: Array | slice = slice(None)

        wanted: dict[tuple[Node, str], None] = {(offset, "offset"): None for offset in plan.offsets}
        for role, pieces in (("response", plan.responses), ("term", self._term_pieces)):
            for piece in pieces:
                if isinstance(piece, Columns):
                    self._plain[id(piece)] = self._take(piece)
                else:
                    wanted.update({(variable, role): None for variable in piece.variables})
        _attempt_all(partial(self._evaluate, *key) for key in wanted)

    @property
    def _term_pieces(self) -> list[Piece]:
        return [*self.plan.controls, *self.plan.predictors]

    def _take(self, piece: Columns) -> Array:
        try:
            return self.scope.table.take_as_stored(piece.names)
        except FormulaError:
            raise
        except ValueError as error:
            raise FormulaError(f"A column was numeric in the fit, but now {error}") from None

    def _evaluate(self, node: Node, role: str) -> None:
        code_factors = self._factor_responses and role == "response"
        self._variables[node, role] = evaluate_variable(node, self.scope, role, code_factors)

    @property
    def variables(self) -> dict[Node, Numbers | Categories]:
        return {node: found for (node, _), found in self._variables.items()}

    @property
    def term_variables(self) -> dict[Node, Numbers | Categories]:
        return {
            node: found for (node, role), found in self._variables.items() if role != "response"
        }

    @property
    def plain_terms(self) -> list[tuple[list[str], Array]]:
        """The numeric columns that are terms as they stand, on all rows."""
        plain = (piece for piece in self._term_pieces if isinstance(piece, Columns))
        return [(piece.names, self._plain[id(piece)]) for piece in plain]

    def find_gaps(self, gaps: Gaps, in_responses: bool) -> None:
        """Those in the responses, or else those in the other variables."""
        for piece in self.plan.responses if in_responses else self._term_pieces:
            if isinstance(piece, Columns):
                gaps.add_matrix(piece.names, self._plain[id(piece)])
        for (_, role), variable in self._variables.items():
            if (role == "response") != in_responses:
                continue
            if isinstance(variable, Categories):
                gaps.add_rows(variable.label, variable.codes < 0)
            else:
                gaps.add_matrix([variable.label] * variable.matrix.shape[1], variable.matrix)

    def restrict(self, keep: Array, limit: SizeLimit) -> None:
        """Keep these rows, and settle the levels and codings from them."""
        factors = [v for v in self._variables.values() if isinstance(v, Categories)]
        _attempt_all(partial(learn_levels, variable, keep, self.scope) for variable in factors)
        self._keep = slice(None) if keep.all() else keep
        if len(self._term_pieces) > _SLOW_TO_CODE:
            self._check_size(limit, self._narrowest)
        self.plan = self.plan.with_codings(
            lambda node: isinstance(self._variables.get((node, "term")), Categories)
        )
        self._check_size(limit, lambda product: product_width(self._parts_of(product, "term")))

    def _narrowest(self, product: Product) -> int:
        variables = (self._variables[node, "term"] for node in product.variables)
        return math.prod(
            found.matrix.shape[1]
            if isinstance(found, Numbers)
            else len(self.scope.memory.get("levels", found.key)) - 1
            for found in variables
        )

    def _check_size(self, limit: SizeLimit, width_of: Callable[[Product], int]) -> None:
        """Plain columns are in memory already, so only the other terms count."""
        products = [piece for piece in self._term_pieces if isinstance(piece, Product)]
        widths = {
            product: width_of(product)
            for product in products
            if len(product.variables) > 1
            or isinstance(self._variables[product.variables[0], "term"], Categories)
        }
        if widths:
            widest = max(widths, key=widths.__getitem__)
            name = ":".join(map(label_of, widest.variables))
            limit.check(name, widths[widest], sum(widths.values()))

    def labels(self, response_names: dict[Node, str]) -> Labels:
        responses: list[str] = []
        for piece in self.plan.responses:
            if isinstance(piece, Columns):
                responses += piece.names
            else:
                responses += self._response_names(piece.variables[0], response_names)
        controls, predictors = self._names(self.plan.controls), self._names(self.plan.predictors)
        reserved = [INTERCEPT] if self.plan.intercept else []
        terms = _distinct([*reserved, *controls, *predictors])[len(reserved) :]
        split = len(controls)
        labels = Labels(_distinct(responses), terms[:split], terms[split:], self.plan.intercept)
        widths = [
            len(piece.names)
            if isinstance(piece, Columns)
            else product_width(self._parts_of(piece, "term"))
            for piece in self.plan.predictors
        ]
        return with_terms(labels, self.plan.predictors, widths, self.scope.memory.facts)

    @property
    def response_levels(self) -> list[list[Any] | None] | None:
        if not self._factor_responses:
            return None
        levels: list[list[Any] | None] = []
        for piece in self.plan.responses:
            if isinstance(piece, Columns):
                levels += [None] * len(piece.names)
            else:
                levels += self._response(piece).levels or []
        return levels

    def _response_names(self, node: Node, given: dict[Node, str]) -> list[str]:
        variable = self._variables[node, "response"]
        assert isinstance(variable, Numbers)
        if node in given:
            return replace(variable, label=given[node]).names
        keeps_names = isinstance(node, str)
        while isinstance(node, Call) and self.scope.is_builtin_call(node, "decostand"):
            tables = (value for keyword, value in node.arguments if keyword in (None, "x"))
            node, keeps_names = next(tables), True
        if keeps_names and variable.fields and not is_numbered(variable.fields):
            return variable.fields
        return replace(variable, label=label_of(node)).names

    def _names(self, pieces: Sequence[Piece]) -> list[str]:
        names: list[str] = []
        for piece in pieces:
            if isinstance(piece, Columns):
                names += piece.names
            else:
                names += product_names(self._parts_of(piece, "term"))
        return names

    def rows(self, weights: Array | None = None) -> Rows:
        endog = self._matrix(self.plan.responses, "response") if self.plan.responses else None
        return Rows(
            index=self.scope.table.index[self._keep],
            controls=self._matrix(self.plan.controls, "term"),
            exog=self._matrix(self.plan.predictors, "term"),
            offset=self._offset(endog),
            endog=endog,
            weights=None if weights is None else weights[self._keep],
        )

    def warn_of_reordered_offsets(self, responses: Sequence[Hashable]) -> None:
        """As in R, an offset's columns go by position, whatever their names suggest."""
        for node in self.plan.offsets:
            offset = self._variables[node, "offset"]
            fields = offset.fields if isinstance(offset, Numbers) else None
            if fields and fields != list(responses) and set(fields) == set(responses):
                warn_user(
                    f"The columns of offset({offset.label}) are matched to the responses by "
                    f"position, but are in the order {quoted(fields)}, and the responses in the "
                    f"order {quoted(responses)}. Reorder them, or rename them if that is meant."
                )

    def warn_of_distances(self) -> None:
        blocks = [
            self._plain[id(piece)] if isinstance(piece, Columns) else self._response(piece).matrix
            for piece in self.plan.responses
        ]
        if sum(block.shape[1] for block in blocks) == len(self.scope.table):
            join = side_by_side if any(map(is_sparse, blocks)) else np.hstack
            warn_of_distances(join(blocks))

    def _response(self, piece: Product) -> Numbers:
        variable = self._variables[piece.variables[0], "response"]
        assert isinstance(variable, Numbers)
        return variable

    def _offset(self, endog: Array | None) -> Array | None:
        offsets = [self._matrix([Product((node,))], "offset") for node in self.plan.offsets]
        if endog is not None and any(o.shape[1] not in (1, endog.shape[1]) for o in offsets):
            raise FormulaError("An offset must have one column, or one for each response.")
        return sum(offsets[1:], offsets[0]) if offsets else None

    def _matrix(self, pieces: Sequence[Piece], role: str) -> Array:
        n_rows = len(self.scope.table) if isinstance(self._keep, slice) else int(self._keep.sum())
        products = [self._parts_of(p, role) for p in pieces if isinstance(p, Product)]
        made = iter(product_columns(products, n_rows))
        blocks = [
            self._plain[id(piece)][self._keep] if isinstance(piece, Columns) else next(made)
            for piece in pieces
        ]
        if len(blocks) == 1:
            return blocks[0]
        if any(map(is_sparse, blocks)):
            joined: Array = side_by_side(blocks)
            return joined
        matrix = np.empty((n_rows, sum(block.shape[1] for block in blocks)), order="F")
        return np.concatenate(blocks, axis=1, out=matrix) if blocks else matrix

    def _parts_of(self, product: Product, role: str) -> list[Part]:
        reduced = product.reduced or (False,) * len(product.variables)
        return [
            self._part(node, role, contrasted)
            for node, contrasted in zip(product.variables, reduced, strict=True)
        ]

    def _part(self, node: Node, role: str, reduced: bool) -> Part:
        key = (node, role, reduced)
        if key not in self._parts:
            variable = self._variables[node, role]
            if isinstance(variable, Numbers):
                self._parts[key] = replace(variable, matrix=variable.matrix[self._keep])
            else:
                levels = self.scope.memory.get("levels", variable.key)
                self._parts[key] = code(variable, self._keep, levels, reduced)
        return self._parts[key]


def _attempt_all(steps: Iterable[Callable[[], object]]) -> None:
    """Go on past a step that must wait, so that one pass over the partitions serves them all."""
    waiting = False
    for step in steps:
        try:
            step()
        except Pending:
            waiting = True
    if waiting:
        raise Pending


def _distinct(names: list[str]) -> list[Hashable]:
    """A name that is taken, as by the intercept, goes into backticks."""
    if len(set(names)) == len(names):
        return [*names]
    seen: dict[Hashable, None] = {}
    for name in names:
        while name in seen:
            name = f"`{name}`"
        seen[name] = None
    return list(seen)
