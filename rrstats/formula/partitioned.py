"""A formula over partitions, which learns levels and scales from all of them before it is used."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ..design.design import Labels, Rows
from ..design.table import Table
from .limits import SizeLimit
from .memory import Combine, Memory, Pending
from .plan import Plan
from .recipe import FormulaRecipe, Prepared, Request, prepare
from .scope import Scope
from .syntax import Node
from .terms import expand


@dataclass(frozen=True)
class PartitionedFormula:
    """Call `survey` on every partition and `after` on the answers, until `settle` succeeds."""

    request: Request
    empty: pd.DataFrame
    plan: Plan
    response_names: dict[Node, str]
    facts: dict[str, Any]

    @classmethod
    def of(cls, request: Request, empty: pd.DataFrame) -> "PartitionedFormula":
        for argument, value in (("subset", request.subset), ("weights", request.weights)):
            if not (value is None or isinstance(value, str)):
                raise ValueError(f"With Dask, give {argument} as a column's name or an expression.")
        scope = Scope(Table(empty), request.context, Memory("survey"))
        terms = expand(request.left, request.right, scope, SizeLimit(request.max_memory, None))
        return cls(request, empty, Plan.of(terms, scope.table.numeric), terms.response_names, {})

    def needed_columns(self) -> list[Any]:
        scope = Scope(Table(self.empty), self.request.context, Memory("survey"))
        names = self.plan.columns_read(scope.columns_in)
        names.update(*map(scope.columns_in, self.request.conditions))
        return [label for label in self.empty.columns if str(label) in names]

    def settle(self) -> tuple[Labels, FormulaRecipe] | None:
        """The labels and the recipe, once nothing is left to learn."""
        try:
            prepared = self._prepare(self.empty, Memory("survey", self.facts), n_rows=None)
        except Pending:
            return None
        return prepared.labels, prepared.recipe()

    def survey(self, partition: pd.DataFrame) -> dict[str, tuple[Any, Combine]]:
        memory = Memory("survey", self.facts)
        try:
            self._prepare(partition, memory, len(partition))
        except Pending:
            return memory.requests
        return {}

    def after(self, surveys: Sequence[dict[str, tuple[Any, Combine]]]) -> "PartitionedFormula":
        # The empty frame asks too, so that each round settles what held it up.
        surveys = [*surveys, self.survey(self.empty)]
        facts = dict(self.facts)
        for key, (_, combine) in surveys[-1].items():
            facts[key] = combine([survey[key][0] for survey in surveys if key in survey])
        return replace(self, facts=facts)

    def read(self, partition: pd.DataFrame) -> tuple[Rows, Labels]:
        prepared = self.prepare(partition)
        return prepared.rows(), prepared.labels

    def prepare(self, partition: pd.DataFrame) -> Prepared:
        try:
            return self._prepare(partition, Memory("survey", self.facts), len(partition))
        except Pending:
            raise ValueError(
                "A partition has text or categories in a column that the Dask frame declares "
                "numeric. Give the frame the right dtypes."
            ) from None

    def _prepare(self, rows: pd.DataFrame, memory: Memory, n_rows: int | None) -> Prepared:
        scope = Scope(Table(rows), self.request.context, memory)
        limit = SizeLimit(self.request.max_memory, n_rows)
        return prepare(self.request, self.plan, self.response_names, scope, limit)
