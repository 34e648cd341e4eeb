"""What a formula learns from the training data, to treat new data in the same way."""

from collections.abc import Callable
from typing import Any, Literal, Protocol, TypeAlias

from .._errors import FormulaError

Combine: TypeAlias = Callable[[list[Any]], Any]


class Learn(Protocol):
    def __call__(self, summarise: Callable[[], Any], combine: Combine | None = None) -> Any: ...


class Pending(Exception):
    """A partition cannot go on until a fact has been combined over all partitions."""


class Memory:
    """Facts by key.

    In the mode "learn" a missing fact comes from the rows at hand. In "survey" those rows are one
    partition of many, so their summary is set aside in `requests`. In "recall" none may be missing.
    """

    def __init__(
        self, mode: Literal["learn", "survey", "recall"], facts: dict[str, Any] | None = None
    ) -> None:
        self.mode = mode
        self.facts = dict(facts or {})
        self.requests: dict[str, tuple[Any, Combine]] = {}

    def get(self, kind: str, subject: str) -> Any:
        return self.facts.get(f"{kind}:{subject}")

    def set(self, kind: str, subject: str, fact: Any) -> None:
        self.facts[f"{kind}:{subject}"] = fact

    def learn(
        self, kind: str, subject: str, summarise: Callable[[], Any], combine: Combine | None = None
    ) -> Any:
        """`combine` turns the summaries of the partitions into the fact, where that is possible."""
        key = f"{kind}:{subject}"
        if key in self.facts:
            return self.facts[key]
        if self.mode == "recall":
            raise FormulaError(f"The model holds no record of how it computed {subject}.")
        if self.mode == "survey":
            if combine is None:
                raise not_by_partition(subject)
            self.requests[key] = (summarise(), combine)
            raise Pending
        self.facts[key] = summarise() if combine is None else combine([summarise()])
        return self.facts[key]


def not_by_partition(subject: str) -> FormulaError:
    return FormulaError(
        f"{subject} cannot be learnt from partitioned data, since it may depend on all rows at "
        "once. Compute it as a column first. Splines work if given knots and Boundary.knots, and "
        "poly() with raw=TRUE."
    )
