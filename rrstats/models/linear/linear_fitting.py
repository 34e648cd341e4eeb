"""The fit methods of `RRR`: they check their options, and pick a candidate."""

from typing import Any

from ..._errors import check_choice, explains_keywords
from ..._glue import naming_columns, total_over
from ...core.criteria import Selector
from ...core.estimator import Candidates, Estimator
from ...core.linear_fit import LinearFit
from ...core.problem import Problem
from ...core.spectral.rank import all_ranks
from ...design.origin import Origin
from ...selection.cross_validation import RULES, cross_validate
from ...selection.leave_one_out import select_with_rows
from ..grouped import make_folds
from ..model import Model
from ..options import check_rank, make_penalised, make_selector
from ..progress import shows_progress
from ..results import warn_unless_converged
from .outliers import without_outliers
from .results import RRRResults


class LinearFitting(Model):
    _problem: Problem
    _origin: Origin | None

    @property
    def nobs(self) -> int:
        """The number of rows that count: complete, in the subset and of non-zero weight."""
        return self._problem.reduction.nobs

    @explains_keywords
    @shows_progress
    def fit(
        self,
        rank: int | None = None,
        *,
        criterion: str = "gcv",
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
        rank : int, optional
            The rank to keep. Rank 0 is the fit on the intercept and controls alone.
        criterion : {"gcv", "cp", "aic", "bic", "bicp", "gic", "rsc", "loo"}, default "gcv"
            What chooses the rank, if none is given. Ties go to the smaller rank. "loo" is the
            leave-one-out error, which allows correlated errors of unequal variance. It takes one
            more pass over the rows, and needs no df, `scale` or `max_df_fraction`.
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
        """
        problem = self._problem
        selector = make_selector(
            problem, criterion, df_method, min_rank, max_rank, scale, max_df_fraction
        )
        position = None if rank is None else check_rank("rank", rank, problem)
        candidates = all_ranks(problem).solve(problem, selector)
        return self._select(candidates, selector, position)

    @explains_keywords
    @shows_progress
    def fit_regularized(
        self,
        penalty: Any = "ann",
        *,
        alpha: Any = None,
        gamma: float = 2,
        rank: int | None = None,
        standardize: bool | None = None,
        adaptive: bool = False,
        l1_ratio: float = 1.0,
        criterion: str = "gcv",
        df_method: str = "exact",
        min_rank: int = 0,
        max_rank: int | None = None,
        scale: float | None = None,
        max_df_fraction: float = 0.9,
        progress: bool = True,
    ) -> RRRResults:
        """Shrink the singular values or the coefficients, or select predictors.

        Parameters
        ----------
        penalty : {"ann", "soft", "hard", "ridge", "sparse", "nuclear"} or pair of callables
            "ann", the adaptive nuclear norm and the default, multiplies each singular value d by
            ``max(0, 1 - alpha * d ** -(gamma + 1))``, and "soft" is the same with gamma 0.
            "hard" keeps the values above alpha. "ridge" adds alpha times the squared norm of the
            coefficients to a fit of constrained rank. "sparse" adds to half the sum of squares
            alpha times the norm of each predictor's coefficients, which drops predictors; the
            columns of a factor or a spline go together. "nuclear" adds to that half alpha times
            the sum of the coefficients' singular values. Your own rule is ``(s, derivative)``,
            two functions of ``(d, alpha)``; s must lie in [0, 1] and never decrease in d.
        alpha : float or sequence of float, optional
            The strengths to try. By default, a grid from the null model to least squares.
        gamma : float, default 2
            The power in "ann".
        rank : int, optional
            For "ridge" and "sparse" the rank, which is otherwise chosen along with alpha; a
            sparse fit of fewer predictors has less. "nuclear" takes none. For the other
            penalties, the most singular values that may be kept.
        standardize : bool, optional
            Whether the penalty is on predictors of unit variance. By default it is for "sparse"
            and "nuclear", and not for "ridge". The coefficients are always in their own units.
        adaptive : bool, default False
            For "sparse": divide each predictor's penalty by its norm in the plain sparse fit
            that GCV picks. This keeps fewer false predictors, and shrinks the true ones less.
        l1_ratio : float, default 1
            For "sparse": the share of alpha that selects. The rest is on half the squared norm
            of the coefficients, which keeps correlated predictors together.
        criterion, df_method, min_rank, max_rank, scale, max_df_fraction
            As for :meth:`fit`.
        progress : bool, default True
            Whether to show a bar after two seconds, in a terminal or a notebook.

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
        problem = self._problem
        selector = make_selector(
            problem, criterion, df_method, min_rank, max_rank, scale, max_df_fraction
        )
        estimator = self._penalised(
            penalty, alpha=alpha, gamma=gamma, rank=rank, standardize=standardize,
            adaptive=adaptive, l1_ratio=l1_ratio,
        )  # fmt: skip
        candidates = estimator.solve(problem, selector)
        is_named = len(candidates.path.rank) == 1 and not (alpha is None and rank is None)
        return self._select(candidates, selector, 0 if is_named else None)

    @explains_keywords
    @shows_progress
    def fit_robust(
        self,
        rank: int | None = None,
        trim: float = 0.25,
        *,
        criterion: str = "gcv",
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
        rank : int, optional
            The rank at which rows are judged, and the rank to keep. Otherwise GCV chooses the
            first, and `criterion` the second.
        trim : float, default 0.25
            The largest share of the rows that may be set aside, up to 0.5.
        criterion, df_method, min_rank, max_rank, scale, max_df_fraction
            As for :meth:`fit`.
        progress : bool, default True
            Whether to show a bar after two seconds, in a terminal or a notebook.

        Examples
        --------
        >>> import rrstats
        >>> draw = rrstats.simulate(100, 6, 5, 2, rng=0)
        >>> draw.endog.iloc[[3, 40]] += 10
        >>> rrstats.RRR(draw.endog, draw.exog).fit_robust().outliers.tolist()
        [3, 40]
        """
        selector = make_selector(
            self._problem, criterion, df_method, min_rank, max_rank, scale, max_df_fraction
        )
        position = None if rank is None else check_rank("rank", rank, self._problem)
        ranks = (selector.min_rank, selector.max_rank) if position is None else (position, position)
        design, problem = without_outliers(self._design, self._problem, self._origin, trim, *ranks)
        candidates = all_ranks(problem).solve(problem, selector)
        total = total_over(design, 'criterion="loo"')
        fit = select_with_rows(problem, candidates, selector, total, position)
        return RRRResults(fit, design, self._origin, self)

    @explains_keywords
    @shows_progress
    def fit_cv(
        self,
        *,
        folds: Any = 10,
        groups: Any = None,
        rule: str = "min",
        penalty: Any = None,
        alpha: Any = None,
        gamma: float = 2,
        rank: int | None = None,
        standardize: bool | None = None,
        adaptive: bool = False,
        l1_ratio: float = 1.0,
        min_rank: int = 0,
        max_rank: int | None = None,
        rng: Any = None,
        progress: bool = True,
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
            A label for each row, or the name of a column. A group is never divided.
        rule : {"min", "1se"}, default "min"
            Take the smallest error, or the simplest fit within one standard error of it.
        penalty, alpha, gamma, rank, standardize, adaptive, l1_ratio : optional
            As for :meth:`fit_regularized`. Without a penalty, the candidates are the ranks.
        min_rank, max_rank : int, optional
            The ranks to choose among.
        rng : int or numpy.random.Generator, optional
            The source of the random folds.
        progress : bool, default True
            Whether to show a bar after two seconds, in a terminal or a notebook.
        """
        problem, labels = self._problem, self._design.labels
        rule = check_choice("rule", rule, RULES)
        selector = make_selector(problem, min_rank=min_rank, max_rank=max_rank)
        if penalty is None and (alpha is not None or rank is not None or gamma != 2):
            raise ValueError("alpha, gamma and rank need a penalty. To fix the rank, use fit().")
        if penalty is None and (standardize is not None or adaptive or l1_ratio != 1):
            raise ValueError("standardize, adaptive and l1_ratio need a penalty.")
        estimator = (
            all_ranks(problem)
            if penalty is None
            else self._penalised(
                penalty, alpha=alpha, gamma=gamma, rank=rank, standardize=standardize,
                adaptive=adaptive, l1_ratio=l1_ratio,
            )
        )  # fmt: skip
        divided = make_folds(self._design, self._origin, self.nobs, folds, groups, rng)
        with naming_columns(labels):
            candidates = estimator.solve(problem, selector)
            fit = cross_validate(divided, problem, candidates, selector, rule)
        return self._results(fit)

    def _select(
        self, candidates: Candidates, selector: Selector, position: int | None
    ) -> RRRResults:
        total = total_over(self._design, 'criterion="loo"')
        return self._results(select_with_rows(self._problem, candidates, selector, total, position))

    def _penalised(self, penalty: Any, **options: Any) -> Estimator:
        groups = self._design.labels.group_numbers()
        return make_penalised(self._problem, penalty, {**options, "groups": groups})

    def _results(self, fit: LinearFit) -> RRRResults:
        return RRRResults(warn_unless_converged(fit), self._design, self._origin, self)
