"""The figures of a chosen fit and of its path, which the results of every model share."""

import contextlib
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from .._errors import check_choice
from .._glue import naming_columns
from ..core.fit import LIKELIHOOD_CRITERIA, LeaveOneOut
from ..design.design import Design, HeldRows
from ..design.origin import Origin
from ..report.path_tables import contenders_table, selection_table
from ..report.report import Report
from ..selection.choice import out_of_sample
from ..selection.fitter import Fitter
from .coefficients import Coefficients, FitT


class Figures(Coefficients[FitT]):
    def __init__(
        self, fit: FitT, design: Design, origin: Origin | None = None, model: Any = None
    ) -> None:
        self._fit = fit
        self._design = design
        self._origin = origin
        self._model = model
        self._labels = design.labels

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the model's own columns, and not the rest of the caller's table."""
        return {**self.__dict__, "_origin": None, "_model": None}

    def _with(self, fit: FitT) -> Self:
        return type(self)(fit, self._design, self._origin, self._model)

    @abstractmethod
    def _describe(self, fit: FitT) -> Report: ...

    @cached_property
    def _report(self) -> Report:
        return self._describe(self._fit)

    @cached_property
    def _full_report(self) -> Report:
        """With the figures that are otherwise computed on demand."""
        return self._describe(self._saved_fit)

    def _report_with(self, criterion: str | None) -> Report:
        """A report whose path has this criterion, if it is the one that is computed on demand."""
        if str(criterion).lower() != "loo":
            return self._report
        if np.isnan(self._loo.error).any():
            raise ValueError('For leave-one-out along this path, fit it with criterion="loo".')
        return replace(self._report, path=self.path.assign(loo=self._loo.error))

    @abstractmethod
    def _fitter(self, purpose: str) -> Fitter[FitT]:
        """With the candidates that the fit was chosen from."""

    def _out_of_sample(self, is_asked: bool) -> LeaveOneOut:
        held = self._fit.choice.loo
        if held is not None and np.isfinite(held.error[self._fit.position]):
            return held
        with naming_columns(self._labels):
            return out_of_sample(self._fitter("The leave-one-out error"), self._fit, is_asked)

    @cached_property
    def _loo(self) -> LeaveOneOut:
        return self._out_of_sample(is_asked=True)

    def _fit_with_loo(self, is_asked: bool) -> FitT:
        """For a summary or a file, which start no long job and never fail for want of it."""
        fit = self._fit
        if (
            isinstance(self._design.source, HeldRows)
            and (fit.leaves_out_quickly or self._labels.n_groups)
            and not fit.loo_criterion
        ):
            with contextlib.suppress(ValueError):
                return replace(fit, choice=replace(fit.choice, loo=self._out_of_sample(is_asked)))
        return fit

    @cached_property
    def _saved_fit(self) -> FitT:
        return self._fit_with_loo(is_asked=False)

    @property
    def rank(self) -> int:
        """The number of factors. It is the rank of the coefficients, or the sum of `ranks`."""
        return self._fit.rank

    @property
    def alpha(self) -> float | None:
        """The strength of the penalty, or None without one."""
        return self._fit.alpha

    @property
    def converged(self) -> bool:
        """Whether the solver reached an optimum. A fit in closed form always has."""
        return self._fit.converged

    @property
    @abstractmethod
    def path(self) -> pd.DataFrame: ...

    @property
    def contenders(self) -> pd.DataFrame:
        """What `fit_auto` tried: each estimator's best `rank` and `alpha`, and its `error`.

        The error is on the scale of `loo`. `chosen` marks the winner, and `call` fits it again. For
        an estimator that was left out, the error is NaN and `call` gives the reason.
        """
        if not self._fit.choice.contenders:
            raise ValueError("contenders needs the result of fit_auto(). For this fit, see path.")
        return contenders_table(self._fit)

    @property
    def loo(self) -> float:
        """The mean error per entry, when each row is predicted from the others.

        It is the squared error, or for a family the deviance, on the scale of `cv_error`. It comes
        from a formula and needs no refits. Where that fails, ten folds serve.
        With groups, those folds hold out whole groups.
        """
        return float(self._loo.error[self._fit.position])

    @property
    def selection(self) -> pd.DataFrame:
        """The rank that each criterion picks, under exact and under naive df."""
        return selection_table(self._fit)

    @property
    def df_exact(self) -> float:
        """The exact degrees of freedom of the constrained part; infinite at a tie."""
        return self._fit.df_exact

    @property
    def df_naive(self) -> int:
        """The number of free parameters in the constrained part."""
        return int(self._fit.path.df_naive[self._fit.position])

    @property
    def df_model(self) -> float:
        """`df_exact` plus the parameters of the intercept and controls."""
        return self._fit.df_model

    @property
    def df_resid(self) -> float:
        """The number of entries of the responses, less `df_model`."""
        return self._fit.df_resid

    @property
    def nobs(self) -> int:
        """The number of rows that count: complete, in the subset and of non-zero weight."""
        return self._fit.nobs

    @property
    def llf(self) -> float:
        """The log-likelihood of the observed cells, without any penalty.

        Under squared error it is Gaussian, with errors uncorrelated and alike in the metric.
        """
        return self._fit.log_likelihood

    def info_criteria(self, crit: str = "aic") -> float:
        """An information criterion on the scale of `llf`, for comparing models of the same rows.

        It is -2 `llf` plus a price for each of `df_model` and the error covariance's parameters:
        1 for a fixed metric, q for "standardize" and q (q + 1) / 2 for "residual". For one
        response at full rank it equals R's ``AIC`` or ``BIC`` of ``lm``.

        Parameters
        ----------
        crit : {"aic", "aicc", "bic", "hqic"}, default "aic"
            The price is 2 for "aic", log(`nobs`) for "bic" and 2 log(log(`nobs`)) for "hqic". With
            k parameters and N observed cells it is 2 N / (N - k - 1) for "aicc".

        Returns
        -------
        float
            The criterion. Lower is better.
        """
        return self._fit.information(check_choice("crit", crit, LIKELIHOOD_CRITERIA))
