"""What every model shares."""

from abc import ABC, abstractmethod
from collections.abc import Hashable

from .._errors import ExplainsMembers
from ..core.reduction import Reduction
from ..design.design import Design


class Model(ABC, ExplainsMembers):
    _design: Design

    @property
    @abstractmethod
    def _reduction(self) -> Reduction: ...

    def __repr__(self) -> str:
        labels = self._design.labels
        return (
            f"<{type(self).__name__}: {self.nobs} rows, {len(labels.responses)} responses, "
            f"{len(labels.predictors)} predictors, {len(labels.controls)} controls>"
        )

    @property
    def nobs(self) -> int:
        """The number of rows that count: in the subset, with responses, and of non-zero weight."""
        return self._reduction.nobs

    @property
    def formula(self) -> str | None:
        """The formula, or None for a model built from arrays."""
        return self._design.labels.formula

    @property
    def endog_names(self) -> list[Hashable]:
        """The responses, or the classes, which are the columns of `params`."""
        return list(self._design.labels.responses)

    @property
    def exog_names(self) -> list[Hashable]:
        """The intercept, controls and predictors, which are the rows of `params`."""
        return self._design.labels.terms
