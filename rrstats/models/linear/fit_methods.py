"""The ways to fit under squared error: each checks its options and picks a candidate."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from ..._glue import naming_columns
from ...core.estimator import Estimator
from ...core.linear_fit import LinearFit
from ...core.problem import Problem
from ...core.reduction import Reduction
from ...core.spectral.rank import all_ranks
from ...selection.automatic import LinearContest
from ...selection.choice import choose
from ...selection.least_squares import NULL, LeastSquares
from ..model import Model
from ..options import GCV, TEN_FOLDS, Rank, check_rank, make_selector
from ..penalties import PenaltyOptions, changed, make_penalised, takes_penalty_options
from ..progress import shows_progress
from ..resampling import least_squares
from ..results import warn_unless_converged
from .outliers import without_outliers
from .results import RRRResults
from .sets import make_sets


class FitMethods(Model[RRRResults]):
    _problem: Problem

    @property
    def _reduction(self) -> Reduction:
        return self._problem.reduction

    def _contest(self) -> LinearContest:
        return LinearContest(self._fitter(NULL), None, self._design.labels.group_numbers())

    @shows_progress
    def fit(
        self,
        rank: Rank | None = None,
        *,
        criterion: str = GCV,
        df_method: str = "exact",
        min_rank: int = 0,
        max_rank: int | None = None,
        scale: float | None = None,
        max_df_fraction: float = 0.9,
        progress: bool = True,
    ) -> RRRResults:
        """Fit every rank, and keep the given one or the one that a criterion picks.

        Parameters
        ----------
        rank : int or "full", optional
            The rank to keep. Rank 0 is the fit on the intercept and controls alone.
        criterion : {"gcv", "cp", "aic", "bic", "bicp", "gic", "rsc", "loo"}, default "gcv"
            What chooses the rank, if none is given. Ties go to the smaller rank. "loo" is the
            leave-one-out error, which allows correlated errors of unequal variance. It takes one
            more pass over the rows, and needs no df, `scale` or `max_df_fraction`. A model
            with groups holds out whole groups, unless another criterion is named.
        df_method : {"exact", "naive"}, default "exact"
            The degrees of freedom that the criteria use.
        min_rank, max_rank : int, optional
            The ranks that a criterion may choose among.
        scale : float, optional
            The error variance for "cp" and "rsc". By default, that of least squares.
        max_df_fraction : float, default 0.9
            A candidate is eligible only if its df are at most this share of the free
            observations, since the criteria break down near saturation.
        progress : bool, default True
            Whether to show a bar after two seconds, in a terminal or a notebook.

        Returns
        -------
        RRRResults
            The chosen fit. Its `path` lists all that were tried.
        """
        problem, criterion = self._problem, self._criterion(criterion, rank is None)
        selector = make_selector(
            problem, criterion, df_method, min_rank, max_rank, scale, max_df_fraction
        )
        position = None if rank is None else check_rank("rank", rank, problem)
        return self._choose(self._fitter(all_ranks(problem), lambda _: position), selector)

    @shows_progress
    @takes_penalty_options
    def fit_regularized(
        self,
        penalty: Any = "ann",
        *,
        criterion: str = GCV,
        df_method: str = "exact",
        min_rank: int = 0,
        max_rank: int | None = None,
        scale: float | None = None,
        max_df_fraction: float = 0.9,
        progress: bool = True,
        **options: Unpack[PenaltyOptions],
    ) -> RRRResults:
        """Shrink the singular values or the coefficients, or select predictors.

        Parameters
        ----------
        penalty : {"ann", "soft", "hard", "ridge", "sparse", "cosparse", "nuclear"} or two callables
            "ann", the adaptive nuclear norm and the default, multiplies each singular value d by
            ``max(0, 1 - alpha * d ** -(gamma + 1))``, and "soft" is the same with gamma 0.
            "hard" keeps the values above alpha. "ridge" adds alpha times the squared norm of the
            coefficients to a fit of constrained rank. "sparse" adds to half the sum of squares
            alpha times the norm of each predictor's coefficients, which drops predictors; the
            columns of a factor or a spline go together. "cosparse" gives each factor its own
            predictors and responses. "nuclear" adds to that half alpha times the sum of the
            coefficients' singular values. Your own rule is ``(s, derivative)``, two functions of
            ``(d, alpha)``; s must lie in [0, 1] and never decrease in d.
        alpha : float or sequence of float, optional
            The strengths to try. By default, a grid from the null model to least squares.
        gamma : float, default 2
            The power in "ann".
        rank : int or "full", optional
            For "ridge", "sparse" and "cosparse" the rank, which is otherwise chosen along with
            alpha; a fit of few variables may have less. "nuclear" takes none. For the other
            penalties, the most singular values that may be kept.
        standardize : bool, optional
            Whether the penalty is on predictors of unit variance. By default it is, except for
            "ridge". The coefficients are always in their own units.
        adaptive : bool, default False
            For "sparse" and "cosparse": divide each variable's penalty by its size in the plain
            fit that GCV picks. This keeps fewer false variables, and shrinks the true ones less.
        max_selected : int, optional
            For those two: choose among the fits with at most this many predictor columns.
        relax : bool, default False
            For those two: refit the selected variables without the penalty that selected them.
            The refit's df take the selection as given.
        l1_ratio : float, default 1
            For "sparse": the share of alpha that selects. The rest is on half the squared norm
            of the coefficients, which keeps correlated predictors together.
        criterion, df_method, min_rank, max_rank, scale, max_df_fraction
            As for :meth:`fit`.
        progress : bool, default True
            Whether to show a bar after two seconds, in a terminal or a notebook.

        Returns
        -------
        RRRResults
            The chosen fit. Its `path` lists all that were tried.

        Examples
        --------
        >>> import rrstats
        >>> draw = rrstats.simulate(50, 12, 10, 3, rng=0)
        >>> model = rrstats.RRR(draw.endog, draw.exog)
        >>> model.fit_regularized("ann").path.shape[0]
        100
        >>> model.fit_regularized("ridge", alpha=5, rank=2).rank
        2
        """
        problem, has_rank = self._problem, str(penalty).lower() in ("ridge", "sparse", "cosparse")
        is_one = options.get("alpha") is not None and np.size(options["alpha"]) == 1
        criterion = self._criterion(
            criterion, not is_one or (has_rank and options.get("rank") is None)
        )
        selector = make_selector(
            problem, criterion, df_method, min_rank, max_rank, scale, max_df_fraction,
            max_selected=options.get("max_selected"),
        )  # fmt: skip
        estimator, is_named = (
            self._penalised(penalty, options),
            {"alpha", "rank"} & {*changed(options)},
        )
        fitter = self._fitter(estimator, lambda count: 0 if is_named and count == 1 else None)
        return self._choose(fitter, selector)

    @shows_progress
    def fit_robust(
        self,
        rank: Rank | None = None,
        trim: float = 0.25,
        *,
        criterion: str = GCV,
        df_method: str = "exact",
        min_rank: int = 0,
        max_rank: int | None = None,
        scale: float | None = None,
        max_df_fraction: float = 0.9,
        progress: bool = True,
    ) -> RRRResults:
        """Set outlying rows aside, and :meth:`fit` the rest.

        The result names them in `outliers`. They have a weight of zero, so they still get fitted
        values and residuals. An estimated metric is learnt again without them.

        Parameters
        ----------
        rank : int or "full", optional
            The rank at which rows are judged, and the rank to keep. Otherwise GCV chooses the
            first, and `criterion` the second.
        trim : float, default 0.25
            The largest share of the rows that may be set aside, up to 0.5.
        criterion, df_method, min_rank, max_rank, scale, max_df_fraction
            As for :meth:`fit`.
        progress : bool, default True
            Whether to show a bar after two seconds, in a terminal or a notebook.

        Returns
        -------
        RRRResults
            The fit to the rows that were kept.

        Examples
        --------
        >>> import rrstats
        >>> draw = rrstats.simulate(100, 6, 5, 2, rng=0)
        >>> draw.endog.iloc[[3, 40]] += 10
        >>> rrstats.RRR(draw.endog, draw.exog).fit_robust().outliers.tolist()
        [3, 40]
        """
        criterion = self._criterion(criterion, rank is None)
        selector = make_selector(
            self._problem, criterion, df_method, min_rank, max_rank, scale, max_df_fraction
        )
        position = None if rank is None else check_rank("rank", rank, self._problem)
        ranks = (selector.min_rank, selector.max_rank) if position is None else (position, position)
        design, problem = without_outliers(self._design, self._problem, self._origin, trim, *ranks)
        fitter = least_squares(design, problem, all_ranks(problem), 'criterion="loo"')
        fit = choose(replace(fitter, named=lambda _: position), selector)
        return RRRResults(fit, design, self._origin, self)

    @shows_progress
    @takes_penalty_options
    def fit_cv(
        self,
        *,
        folds: Any = TEN_FOLDS,
        groups: Any = None,
        rule: str = "min",
        penalty: Any = None,
        min_rank: int = 0,
        max_rank: int | None = None,
        rng: Any = None,
        progress: bool = True,
        **options: Unpack[PenaltyOptions],
    ) -> RRRResults:
        """Choose the rank, or a penalty's strength, by cross-validation.

        Centring, controls and the metric are learnt inside each fold. What a formula learns,
        such as knots or ``scale()``, comes from all rows.

        Parameters
        ----------
        folds : int, array_like, iterable of pairs or splitter, default 10
            A number of random folds; a fold label for each row; ``(train, test)`` pairs of
            positions in the data as given; or a splitter from scikit-learn. On Dask, a number or
            the name of a column.
        groups : str or array_like, optional
            A label for each row, or the name of a column. A group is never divided. By default
            they are the model's own.
        rule : {"min", "1se"}, default "min"
            Take the smallest error, or the simplest fit within one standard error of it.
        penalty, alpha, gamma, rank, standardize, adaptive, l1_ratio, max_selected, relax : optional
            As for :meth:`fit_regularized`. Without a penalty, the candidates are the ranks.
        min_rank, max_rank : int, optional
            The ranks to choose among.
        rng : int or numpy.random.Generator, optional
            The source of the random folds.
        progress : bool, default True
            Whether to show a bar after two seconds, in a terminal or a notebook.

        Returns
        -------
        RRRResults
            The chosen fit, on all rows. Its `path` has the cross-validation errors.
        """
        problem = self._problem
        selector = make_selector(
            problem, min_rank=min_rank, max_rank=max_rank, max_selected=options.get("max_selected")
        )
        if penalty is None and (asked := changed(options)):
            raise ValueError(
                f"Options such as {asked[0]} need a penalty. To fix the rank, use fit()."
            )
        estimator = all_ranks(problem) if penalty is None else self._penalised(penalty, options)
        return self._cross_validate(self._fitter(estimator), selector, folds, groups, rule, rng)

    @shows_progress
    def fit_sets(
        self,
        sets: Any = None,
        ranks: Any = None,
        *,
        criterion: str = GCV,
        df_method: str = "exact",
        scale: float | None = None,
        max_df_fraction: float = 0.9,
        folds: Any = None,
        groups: Any = None,
        rule: str = "min",
        rng: Any = None,
        progress: bool = True,
    ) -> RRRResults:
        """Give each set of predictors its own factors, and choose how many.

        The result's `ranks` has the number for each set, and its `rank` is their sum.

        Parameters
        ----------
        sets : dict, optional
            For each name, the columns or terms of that set. By default each term is a set.
        ranks : dict, sequence or int, optional
            The ranks to fix: some of them by name, or all in the order of the sets.
        criterion, df_method, scale, max_df_fraction
            As for :meth:`fit`.
        folds, groups, rule, rng
            As for :meth:`fit_cv`. Given `folds` or `groups`, cross-validation chooses among the
            fits that the criterion's search tried.
        progress : bool, default True
            Whether to show a bar after two seconds, in a terminal or a notebook.

        Returns
        -------
        RRRResults
            The chosen fit. Its `path` lists all that were tried.
        """
        problem, labels = self._problem, self._design.labels
        selector = make_selector(problem, criterion, df_method, 0, None, scale, max_df_fraction)
        with naming_columns(labels):
            estimator = make_sets(problem, labels, sets, ranks)
        if folds is not None or groups is not None or (labels.n_groups and rule != "min"):
            selector = replace(selector, criterion=selector.criterion.replace("loo", "gcv"))
            return self._cross_validate(self._fitter(estimator), selector, folds, groups, rule, rng)
        if rule != "min":
            raise ValueError("rule applies to cross-validation: give folds= too.")
        selector = replace(
            selector, criterion=self._criterion(criterion, estimator.is_open).lower()
        )
        return self._choose(
            self._fitter(estimator, lambda _: None if estimator.is_open else 0), selector
        )

    def _fitter(
        self, estimator: Estimator, named: Callable[[int], int | None] = lambda _: None
    ) -> LeastSquares:
        fitter = least_squares(
            self._design, self._problem, estimator, "Fitting to parts of the rows"
        )
        return replace(fitter, named=named)

    def _penalised(self, penalty: Any, options: Mapping[str, Any]) -> Estimator:
        return make_penalised(self._problem, penalty, options, self._design.labels.group_numbers())

    def _results(self, fit: LinearFit) -> RRRResults:
        return RRRResults(warn_unless_converged(fit), self._design, self._origin, self)
