"""What every model shares."""

from collections.abc import Hashable

from .._errors import ExplainsMembers
from ..design.design import Design


class Model(ExplainsMembers):
    _design: Design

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
