"""Refit to resampled data."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from .._errors import check_choice, warn_user
from ..core.compression import Sample, compress
from ..core.criteria import Selector
from ..core.fit import Factors, Fit, Splits, Validation, factor_names
from ..core.generalized.refit import Refit
from ..core.linalg import Array
from ..core.linear_fit import LinearFit, select
from ..core.progress import steps
from ..core.reduction import Reduction, reduce
from ..core.spectral.rank import all_ranks
from ..design.design import Labels
from ..selection.cross_validation import Folds, cross_validate
from ..selection.leave_one_out import TrainingRows, copies_as_weights, select_with_rows
from ..selection.splits import fixed_splits
from .alignment import LOADINGS, aligned_loadings, linear_directions
from .uncertainty import by_response, tail_probability

METHODS = ("rows", "residuals")
_MOSTLY_LOST = (
    "Most resamples of the rows lose a column of the design, as when a factor has rare levels or "
    "there are few rows for each predictor. Merge rare levels, or use fewer predictors. Without "
    'groups, and with more rows than columns, method="residuals" also serves.'
)


@dataclass(frozen=True)
class Resampling:
    n_boot: int
    method: str
    reselect: bool
    groups: Array | None  # a number for each row
    rng: np.random.Generator


class BootstrapResults:
    """The coefficients of the refitted models, from a result's `bootstrap`.

    Attributes
    ----------
    n_redrawn : int
        Resamples of rows that were replaced because they lost a column of the design, such as a
        rare level of a factor.
    """

    def __init__(
        self, draws: Array, ranks: Array, loadings: dict[str, Array], n_redrawn: int, labels: Labels
    ) -> None:
        self._draws, self._ranks, self._loadings, self._labels = draws, ranks, loadings, labels
        self.n_redrawn = n_redrawn

    def __repr__(self) -> str:
        shares = ", ".join(f"{rank}: {part:.1%}" for rank, part in self.rank_frequencies.items())
        return f"<BootstrapResults: {len(self._draws)} resamples; rank {shares}>"

    @property
    def draws(self) -> pd.DataFrame:
        """One row for each resample, and one column for each response and term.

        Counts or presences that did not vary in a resample have NaN there, and their other figures
        come from the rest. So has a coefficient of the controls that a family's fit leaves open.
        """
        labels = self._labels
        columns = pd.MultiIndex.from_product(
            [labels.responses, labels.terms], names=["response", "term"]
        )
        flat = self._draws.transpose(0, 2, 1).reshape(len(self._draws), len(columns))
        return pd.DataFrame(flat, columns=columns, copy=True)

    @property
    def bse(self) -> pd.DataFrame:
        """The standard deviation of each coefficient, shaped like `params`."""
        draws, known = _where_known(self._draws)
        return self._labels.like_params(np.where(known, np.nanstd(draws, axis=0, ddof=1), np.inf))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Percentile intervals of level 1 - `alpha`, by response and term.

        Returns
        -------
        DataFrame
            The columns `lower` and `upper`.
        """
        limits = _percentiles(self._draws, alpha)
        return by_response(limits, self._labels.terms, self._labels.responses, "term")

    def loadings_conf_int(self, which: str = "y_loadings", alpha: float = 0.05) -> pd.DataFrame:
        """Percentile intervals for "y_loadings", "x_loadings" or "x_weights", by factor.

        Each resample's factors are first matched to the fit's, in order and in sign. A resample
        that lacks a factor counts as zero.

        Returns
        -------
        DataFrame
            The columns `lower` and `upper`.
        """
        which = check_choice("which", which, LOADINGS)
        draws = self._loadings[which]
        names = self._labels.responses if which == "y_loadings" else self._labels.predictors
        table = by_response(
            _percentiles(draws, alpha), names, factor_names(draws.shape[2]), "variable"
        )
        return table.rename_axis(["factor", "variable"])

    @property
    def rank_frequencies(self) -> pd.Series:
        """The share of resamples that ended at each rank."""
        ranks = pd.Series(self._ranks, name="rank")
        return ranks.value_counts(normalize=True).sort_index().rename("frequency")

    @property
    def selection_frequencies(self) -> pd.Series:
        """The share of resamples in which each predictor's coefficients were not all zero."""
        n_fixed = len(self._labels.terms) - len(self._labels.predictors)
        shares = np.nan_to_num(self._draws[:, n_fixed:]).any(axis=2).mean(axis=0)
        return pd.Series(shares, self._labels.predictors, name="frequency")

    @property
    def factor_frequencies(self) -> pd.DataFrame:
        """The share of resamples in which each variable belonged to each factor.

        The rows are by role, "predictor" or "response", and variable. The factors are matched as
        for :meth:`loadings_conf_int`.
        """
        parts = [np.nan_to_num(self._loadings[name]) != 0 for name in ("x_weights", "y_loadings")]
        shares, labels = np.concatenate(parts, axis=1).mean(axis=0), self._labels
        rows = [("predictor", name) for name in labels.predictors]
        rows += [("response", name) for name in labels.responses]
        index = pd.MultiIndex.from_tuples(rows, names=["role", "variable"])
        return pd.DataFrame(shares, index, factor_names(shares.shape[1]))


def _where_known(draws: Array) -> tuple[Array, Array]:
    """The draws, with zeros for each entry of which fewer than two exist, and the other entries."""
    known = np.sum(~np.isnan(draws), axis=0) > 1
    return draws if known.all() else np.where(known, draws, 0.0), known


def _percentiles(draws: Array, alpha: float) -> dict[str, Array]:
    tail, (draws, known) = tail_probability(alpha), _where_known(draws)
    quantile = np.nanquantile if np.isnan(draws).any() else np.quantile
    lower, upper = quantile(draws, [tail, 1 - tail], axis=0, method="weibull")
    return {"lower": np.where(known, lower, -np.inf), "upper": np.where(known, upper, np.inf)}


def collect(
    fit: Fit, draw: Callable[[], Fit | Refit | None], directions: Callable[[Factors], Array],
    labels: Labels, n_boot: int, mostly_lost: str,
) -> BootstrapResults:  # fmt: skip
    """`draw` refits one resample, or gives None for one that must be drawn again."""
    loadings = {name: np.empty((n_boot, *getattr(fit.factors, name).shape)) for name in LOADINGS}
    draws, ranks = np.empty((n_boot, *fit.estimates.shape)), np.empty(n_boot, dtype=int)
    redrawn = unconverged = 0
    for done in steps(range(n_boot), "resamples"):
        while (refit := draw()) is None:
            redrawn += 1
            if redrawn > 20 + 3 * done:
                raise ValueError(mostly_lost)
        draws[done], ranks[done] = refit.estimates, refit.rank
        for name, aligned in aligned_loadings(refit.factors, fit.factors, directions).items():
            loadings[name][done] = aligned
        unconverged += not refit.converged
    if unconverged:
        warn_user(f"{unconverged} of the {n_boot} refits did not converge, and are not reliable.")
    loadings["y_loadings"] = loadings["y_loadings"][:, -len(labels.responses) :]  # no reference
    return BootstrapResults(draws, ranks, loadings, redrawn, labels)


def bootstrap(fit: LinearFit, sample: Sample, labels: Labels, plan: Resampling) -> BootstrapResults:
    method, reselect, rng = plan.method, plan.reselect, plan.rng
    if fit.reduction.residual_rows == 0:
        _check_saturated(
            method, by_criterion=reselect and not (fit.validation or fit.loo_criterion)
        )
    if method == "residuals" and plan.groups is not None:
        raise ValueError('groups= resamples whole groups of rows, so it needs method="rows".')
    resamples = (
        _rows(sample, plan.groups, rng) if method == "rows" else _residuals(fit, sample, rng)
    )

    def draw() -> LinearFit | None:
        resample, source_rows = next(resamples)
        if _lost_columns(fit, reduction := reduce(compress(resample)), reselect):
            return None
        return _refit(fit, reduction, resample, source_rows, reselect)

    return collect(fit, draw, partial(linear_directions, fit), labels, plan.n_boot, _MOSTLY_LOST)


def _check_saturated(method: str, by_criterion: bool) -> None:
    problem = "The design leaves least squares no residual df"
    if method == "residuals":
        raise ValueError(
            f"{problem}, so the residuals hold none of the noise that moves the coefficients. "
            'Use method="rows".'
        )
    if by_criterion:
        raise ValueError(
            f"{problem}, so repeated rows would pass for error-free data and mislead the "
            'criterion. To choose the rank anew, bootstrap a fit by criterion="loo" or fit_cv().'
        )


def _lost_columns(fit: LinearFit, resampled: Reduction, reselect: bool) -> bool:
    """A coefficient that the resample cannot estimate would be recorded as zero."""
    original = fit.reduction
    if resampled.control_rank < original.control_rank:
        return True
    by_criterion = reselect and fit.validation is None
    if fit.path.n_selected is not None and fit.is_shrunken and not by_criterion:
        return False  # in a sparse fit that zero is an answer: the predictor was not selected
    if original.residual_rows == 0:
        return resampled.max_rank < fit.rank  # repeated rows always lower a wide design's rank
    return resampled.design_rank < original.design_rank


def _refit(
    fit: LinearFit, reduction: Reduction, sample: Sample, source: Array, reselect: bool
) -> LinearFit:
    problem = fit.problem.for_rows(reduction)
    if not reselect:
        chosen = fit.estimator.only(fit.position).within_limit(problem, fit.selector)
        return select(problem, chosen, Selector(), position=0)
    # If fit_auto() kept no predictor, its winner has no other candidate to offer.
    is_null = fit.choice.contenders and fit.alpha is None
    candidates = (all_ranks(problem) if is_null else fit.estimator).solve(problem, fit.selector)
    if fit.validation is None:
        return select_with_rows(problem, candidates, fit.selector, _distinct_rows(sample, source))
    folds = Folds.of_rows(sample, resampled_splits(fit.validation, source))
    return cross_validate(folds, problem, candidates, fit.selector, fit.validation.rule)


def _distinct_rows(sample: Sample, source: Array) -> TrainingRows:
    distinct = partial(copies_as_weights, sample, source)
    return TrainingRows(
        lambda sums: sums(distinct()),
        distinct,
        lambda: Folds.of_rows(rows := distinct(), fixed_splits(rows.counted_rows)),
    )


def resampled_splits(validation: Validation, source: Array) -> Splits:
    """Copies of a row stay in its fold, or they would be predicted from themselves."""
    assert validation.splits is not None
    return [
        (None if train is None else np.flatnonzero(np.isin(source, train)), tested)
        for train, test in validation.splits
        if len(tested := np.flatnonzero(np.isin(source, test)))
    ]


def resampled_rows(
    counted: Array, groups: Array | None, rng: np.random.Generator
) -> Iterator[Array]:
    members = None if groups is None else np.unique(groups[counted], return_inverse=True)[1]
    if members is not None and not members.any():
        raise ValueError("groups must divide the rows into at least two groups.")
    while True:
        if members is None:
            yield rng.choice(counted, len(counted))
        else:
            count = members.max() + 1
            yield counted.repeat(np.bincount(rng.choice(count, count), minlength=count)[members])


def _rows(
    sample: Sample, groups: Array | None, rng: np.random.Generator
) -> Iterator[tuple[Sample, Array]]:
    for rows in resampled_rows(sample.counted_rows, groups, rng):
        yield sample.take(rows), rows


def _residuals(
    fit: LinearFit, sample: Sample, rng: np.random.Generator
) -> Iterator[tuple[Sample, Array]]:
    """Add whole rows of residuals to the fit, which keeps the responses' correlation."""
    reduction = fit.reduction
    regressors = np.hstack([sample.fixed, sample.exog])
    fitted = regressors @ fit.coefficients
    # Least-squares residuals hold none of the signal that the fit leaves out.
    pilot = regressors @ reduction.coefficients(reduction.x_inverse, reduction.h)
    counted = sample.counted_rows
    scales = sample.root_weights[counted]
    errors = (
        (sample.endog - pilot)[counted] * scales * np.sqrt(reduction.nobs / reduction.residual_rows)
    )
    errors -= errors.mean(axis=0)
    while True:
        endog = fitted.copy()
        endog[counted] += errors[rng.integers(len(counted), size=len(counted))] / scales
        yield replace(sample, endog=endog), np.arange(len(endog))
