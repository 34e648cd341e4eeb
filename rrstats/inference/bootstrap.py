"""Refit to resampled data (Efron and Tibshirani 1993)."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np
import pandas as pd

from .._errors import check_choice, listing, warn_user
from ..core.fit import Fit, factor_names
from ..core.linalg import Array, column_squares, safe_ratio
from ..core.linear_fit import LinearFit
from ..core.progress import steps
from ..core.reduction import Reduction
from ..core.sampling import Resample, Splits
from ..design.design import Labels
from ..selection.choice import choose, cross_validate
from ..selection.fitter import F, Fitter, Refit
from .rotation import rotated_like
from .uncertainty import by_response, tail_probability

METHODS = ("rows", "residuals")
LOADINGS = ("y_loadings", "x_loadings", "x_weights")
_MOSTLY_LOST = (
    "Most resamples of the rows lose a class or a column of the design, as when a factor has rare "
    "levels or there are few rows for each predictor. Merge rare levels, or use fewer predictors. "
    "A penalty on the coefficients needs no full design, unless a criterion chooses it anew."
)
_OR_RESIDUALS = ' With more rows than columns, and no groups, method="residuals" also serves.'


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

        Each resample's factors are first matched to the fit's, in order and in sign, after the
        same rotation if the fit has one. A resample that lacks a factor counts as zero.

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


def bootstrap(fit: F, fitter: Fitter[F], labels: Labels, plan: Resampling) -> BootstrapResults:
    """`labels` are those of the estimates."""
    loadings = {
        name: np.empty((plan.n_boot, *getattr(fit.factors, name).shape)) for name in LOADINGS
    }
    draws, ranks = np.empty((plan.n_boot, *fit.estimates.shape)), np.empty(plan.n_boot, dtype=int)
    separated, absent = np.zeros((2, plan.n_boot, fit.coefficients.shape[1]), dtype=bool)
    refits, redrawn, unconverged = _refits(fit, fitter, plan), 0, 0
    for done in steps(range(plan.n_boot), "resamples"):
        while (refit := next(refits)) is None:
            redrawn += 1
            if redrawn > 20 + 3 * done:
                raise ValueError(_MOSTLY_LOST + _OR_RESIDUALS * isinstance(fit, LinearFit))
        draws[done], ranks[done] = refit.estimates, refit.rank
        separated[done], absent[done] = refit.separated, refit.absent
        factors, is_simplest = refit.factors, True
        if fit.rotation is not None:
            factors, is_simplest = rotated_like(fit.rotation, fit.rotated, factors)
        turn = _matching(*(fitter.directions(fit, one) for one in (factors, fit.rotated)))
        for name, table in loadings.items():
            table[done] = getattr(factors, name) @ turn
        unconverged += not (refit.converged and is_simplest)
    if unconverged:
        warn_user(
            f"{unconverged} of the {plan.n_boot} refits did not converge, and are not reliable."
        )
    names = ["the reference class", *labels.responses][-absent.shape[1] :]
    _warn(
        separated, names,
        "were separated. The data do not set the size of the coefficients that separate them, so "
        "distrust the standard errors and outer limits of those",
    )  # fmt: skip
    _warn(absent, names, "did not vary. Their figures come from the other resamples")
    loadings["y_loadings"] = loadings["y_loadings"][:, -len(labels.responses) :]  # no reference
    return BootstrapResults(draws, ranks, loadings, redrawn, labels)


def _refits(fit: F, fitter: Fitter[F], plan: Resampling) -> Iterator[Refit | None]:
    """None stands for a resample that must be drawn again."""
    validation = fit.validation
    by_criterion = plan.reselect and not (validation or fit.loo_criterion)
    fitter.check_resampling(fit, plan.method, by_criterion)
    sampling = fitter.sampling.grouped(plan.groups)
    drawn: Iterator[tuple[Resample, Fitter[F] | None]]
    if plan.method == "rows":
        drawn = ((one, fitter.on(one)) for one in sampling.resamples(plan.rng))
    else:
        same = Resample(np.arange(sampling.rows.max() + 1))
        drawn = ((same, other) for other in fitter.with_other_residuals(fit, sampling, plan.rng))

    def own_splits(resample: Resample) -> Splits:
        return resample.carry(cast(Splits, fitter.own_splits()))

    for resample, other in drawn:
        if other is None or _has_lost(fit, fitter.reduction, other.reduction, by_criterion):
            yield None
        elif not plan.reselect:
            yield other.refit(fit)
        elif validation is None:
            yield other.refit(fit, choose(other, fit.selector, partial(own_splits, resample)))
        else:
            splits = resample.carry(validation.splits or [])
            yield other.refit(fit, cross_validate(other, fit.selector, splits, validation.rule))


def _has_lost(fit: Fit, original: Reduction, resampled: Reduction, by_criterion: bool) -> bool:
    """Whether a coefficient would be recorded as zero for want of rows. A penalty does mean it."""
    if resampled.control_rank < original.control_rank:
        return True
    # Least squares' criteria would take repeated rows that it fits exactly for error-free data.
    if fit.determines_slopes and not (by_criterion and isinstance(fit, LinearFit)):
        return False
    if original.residual_rows == 0:  # repeated rows always lower a wide design's rank
        return resampled.design_rank < fit.rank
    return resampled.design_rank < original.design_rank


def _matching(own: Array, target: Array) -> Array:
    """Reorders and flips a refit's factors to match the fit's. One that it lacks becomes zero.

    They are not rotated, since that would hide how uncertain their directions are.
    """
    from scipy.optimize import linear_sum_assignment

    lengths = np.outer(np.sqrt(column_squares(own)), np.sqrt(column_squares(target)))
    cosines = safe_ratio(own.T @ target, lengths)
    matched, turn = linear_sum_assignment(np.abs(cosines), maximize=True), np.zeros_like(cosines)
    turn[matched] = np.sign(cosines[matched])
    return turn


def _warn(marks: Array, names: Sequence[Hashable], what: str) -> None:
    """`marks` is resamples by responses. The responses that are marked most often come first."""
    if (counts := marks.sum(axis=0)).any():
        order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        responses = listing(f"{names[at]} in {counts[at]}" for at in order)
        warn_user(
            f"In {marks.any(axis=1).sum()} of the {len(marks)} resamples some responses "
            f"({responses}) {what}."
        )
