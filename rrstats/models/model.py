"""What every model shares."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, Generic, TypeVar

from .._errors import ExplainsMembers, check_choice
from .._glue import naming_columns
from ..core.criteria import Selector
from ..core.reduction import Reduction
from ..design.design import Design
from ..design.origin import Origin
from ..selection.choice import RULES, choose, cross_validate
from ..selection.contest import Contest
from ..selection.fitter import Fitter
from .options import Unnamed
from .progress import shows_progress
from .resampling import make_division

_R = TypeVar("_R")


class Model(ABC, ExplainsMembers, Generic[_R]):
    _design: Design
    _origin: Origin | None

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

    @shows_progress
    def fit_auto(
        self, *, groups: Any = None, folds: Any = None, rng: Any = 0, progress: bool = True
    ) -> _R:
        """Try several estimators, and return the fit that predicts new rows best.

        Each estimator's rank and penalty are chosen by leave-one-out, and so is the winner. Among
        fits that predict alike, the smaller rank wins. The result's `contenders` and its summary
        show what was tried. It is the same in every run, whatever the predictors' units.

        Parameters
        ----------
        groups : str or array_like, optional
            For dependent rows: a label for each row, or the name of a column. Whole groups are
            then held out, in up to ten folds. By default they are the model's own.
        folds : int, array_like, iterable of pairs or splitter, optional
            Folds to use in place of leave-one-out, as for :meth:`RRR.fit_cv`.
        rng : int or numpy.random.Generator, default 0
            The source of those folds, if they are random.
        progress : bool, default True
            Whether to show a bar after two seconds, in a terminal or a notebook.

        Returns
        -------
        RRRResults or GeneralizedRRRResults
            The winner, fitted to all rows.
        """
        contest = self._contest()
        if folds is not None or groups is not None or contest.fitter.has_groups:
            splits = make_division(self._design, self._origin, contest.fitter, folds, groups, rng)
            contest = replace(contest, splits=splits)
        with naming_columns(self._design.labels):
            return self._results(contest.winner())

    @abstractmethod
    def _contest(self) -> Contest[Any]: ...

    @abstractmethod
    def _results(self, fit: Any) -> _R: ...

    def _criterion(self, criterion: Any, is_open: bool) -> Any:
        """Unless one is named, a model with groups makes its choice by holding them out."""
        by_groups = is_open and isinstance(criterion, Unnamed) and self._design.labels.n_groups
        return "loo" if by_groups else criterion

    def _choose(self, fitter: Fitter[Any], selector: Selector) -> _R:
        with naming_columns(self._design.labels):
            return self._results(choose(fitter, selector))

    def _cross_validate(
        self, fitter: Fitter[Any], selector: Selector, folds: Any, groups: Any, rule: Any, rng: Any
    ) -> _R:
        rule = check_choice("rule", rule, RULES)
        splits = make_division(self._design, self._origin, fitter, folds, groups, rng)
        with naming_columns(self._design.labels):
            return self._results(cross_validate(fitter, selector, splits, rule))
