"""The `Fitter` of every estimator under squared error. Its folds are compressed rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from ..core.absorption import Effects
from ..core.compression import (
    Compressed,
    Sample,
    Total,
    compress,
    compress_within,
    keeps_rows,
    merge,
)
from ..core.criteria import Selector
from ..core.estimator import Candidates, Estimator, HeldOut, NoFormula
from ..core.fit import Choice, Factors, LeaveOneOut
from ..core.iterative.sets.estimator import Sets
from ..core.linalg import Array, column_squares, safe_ratio, thin_svd
from ..core.linear_fit import LinearFit, keep
from ..core.problem import Problem
from ..core.progress import steps
from ..core.reduction import Reduction, reduce
from ..core.sampling import Resample, Sampling, Split, Splits
from ..core.solution import OwnFactors
from ..core.sparse_rows import dense
from ..core.spectral.estimator import SpectralEstimator
from ..core.spectral.rank import RankConstraint
from .fitter import Division, Fitter, Fold, Refit, Tried, Unseen, in_fold

NULL = RankConstraint(np.zeros(1, dtype=int))
MANY_LEVELS = "the absorbed factors have too many levels for its formula"


@dataclass(frozen=True)
class TrainingRows:
    """The ways to go back to the rows."""

    stored: Callable[[], Sample]  # which may be sparse; or an error, unless they are in memory
    total: Total
    dense: Callable[[], Sample] | None  # if that is cheap
    folds: Callable[[], Division] | None = None  # of rows on Dask
    groups: Array | None = None
    has_groups: bool = False  # even if their rows are not in memory


@dataclass(frozen=True)
class LeastSquares(Fitter[LinearFit]):
    default_criterion = "gcv"
    problem: Problem
    estimator: Estimator
    rows: TrainingRows
    named: Callable[[int], int | None] = lambda count: None  # from the number of candidates

    @property
    def reduction(self) -> Reduction:
        return self.problem.reduction

    @cached_property
    def sampling(self) -> Sampling:
        return Sampling(self._stored.counted_rows).grouped(self.rows.groups)

    @property
    def has_groups(self) -> bool:
        return self.rows.has_groups

    @property
    def has_leverages(self) -> bool:
        absorbed = self.reduction.absorbed
        return absorbed is None or bool(np.isfinite(absorbed.leverage_work))

    def own_splits(self) -> Division:
        return (self.rows.folds or super().own_splits)()

    @cached_property
    def _found_by_loo(self) -> dict[Selector, Candidates]:
        """Kept, since folds may have to judge them after leave-one-out has failed to."""
        return {}

    def _candidates(self, selector: Selector) -> Candidates:
        problem, estimator, known = self.problem, self.estimator, self._found_by_loo
        is_searched = selector.criterion == "loo" and not isinstance(estimator, SpectralEstimator)
        if selector not in known and is_searched and self.rows.dense and self.has_leverages:
            known[selector] = estimator.solve_by_loo(problem, selector, self.rows.dense())
        return known.get(selector) or estimator.solve(problem, selector)

    def search(self, selector: Selector) -> Tried[LinearFit]:
        if selector.criterion != "loo":
            return self._tried(self._candidates(selector), selector)
        if reason := self.estimator.why_no_loo(self.problem) if self.has_leverages else MANY_LEVELS:
            raise NoFormula(reason)
        found = self._candidates(selector)
        loo = found.loo or found.estimator.leave_one_out(self.problem, self.rows.total)
        is_one_step = not isinstance(self.estimator, SpectralEstimator)
        return replace(self._tried(found, selector), loo=loo, needs_neighbour=is_one_step)

    def _tried(self, found: Candidates, selector: Selector) -> Tried[LinearFit]:
        count = len(found.path.rank)
        by_criterion = partial(selector.choose, self.problem, found.path)
        kept = partial(keep, self.problem, found)
        return Tried(found.path, kept, by_criterion, self.named(count), np.ones(count, dtype=bool))

    def search_by_folds(
        self, selector: Selector, splits: Division
    ) -> tuple[Tried[LinearFit], list[Fold]]:
        found = self._candidates(selector)
        folds, path = list(replace(self, estimator=found.estimator).held_out(splits)), found.path
        if path.converged is not None:
            # A candidate's error is no better than its fits in the folds.
            marks = [path.converged, *(np.asarray(fold.converged) for fold in folds)]
            path = replace(path, converged=np.all(marks, axis=0))
        return self._tried(replace(found, path=path), selector), folds

    def held_out(self, splits: Division) -> Iterator[Fold]:
        for number, (train, test) in enumerate(steps(self._pairs(splits), "folds", len(splits)), 1):
            if test.nobs == 0:
                raise ValueError(f"Fold {number} has no test rows of non-zero weight.")
            with in_fold(number):
                trained = self.problem.for_rows(reduction := reduce(train))
                squares, converged = self.estimator.test_errors(
                    trained, _held_out(trained, test, self.has_groups)
                )
            errors = squares / (test.nobs * reduction.n_responses * self.problem.row_weight)
            sizes = test.nobs, reduction.nobs, reduction.total_rank
            yield Fold(*sizes, partial(_first, errors), converged)

    def predict_held_out(self, fit: LinearFit, splits: Splits) -> Iterator[Unseen]:
        sample, pairs = self._stored, self._pairs(splits)
        for number, split in enumerate(steps(splits, "folds"), 1):
            test, levels = sample.take(split.test), np.zeros(1)
            with in_fold(number):
                if sample.absorbed is None:
                    train = next(pairs)[0]
                else:
                    train, effects = compress_within(sample, split.training(len(sample.absorbed)))
                    test, levels = _within(test, effects)
                trained = replace(self, problem=self.problem.for_rows(reduce(train)))
                refit = trained.refit(fit)
            fixed = replace(test, controls=dense(test.controls)).fixed
            on_fixed, slopes = np.split(refit.estimates, [fixed.shape[1]])
            linear = fixed @ on_fixed + test.exog @ slopes + levels
            linear[~trained.reduction.determines_controls(fixed)] = np.nan
            yield Unseen(split, linear, slopes, refit.converged)

    def _pairs(self, division: Division) -> Iterator[tuple[Compressed, Compressed]]:
        """The training and the test rows of each fold, one pair at a time."""
        parts = [one for one in division if isinstance(one, Compressed)]
        if splits := [one for one in division if isinstance(one, Split)]:
            sample = self._stored
            if sample.absorbed is not None:
                yield from _absorbed_pairs(sample, splits, self.has_groups)
            elif splits[0].train is None and not keeps_rows(
                sample, max(len(one.test) for one in splits)
            ):  # the rows are read once, and each training set is merged from the other folds
                parts = [compress(sample, one.test) for one in splits]
            else:
                for one in splits:
                    training = one.training(sample.endog.shape[0])
                    yield compress(sample, training), compress(sample, one.test)
        for at, part in enumerate(parts):
            yield merge(parts[:at] + parts[at + 1 :]), part

    def only(self, fit: LinearFit | None) -> Self:
        return replace(self, estimator=NULL if fit is None else fit.estimator.only(fit.position))

    def leave_out(self, fit: LinearFit) -> LeaveOneOut:
        if not self.has_leverages:
            raise NoFormula(MANY_LEVELS)
        loo = fit.estimator.leave_one_out(self.problem, self.rows.total, fit.position)
        if np.isinf(loo.error[fit.position]) and not isinstance(fit.estimator, SpectralEstimator):
            raise NoFormula
        return loo

    def on(self, resample: Resample) -> Self:
        sample = self._stored.take(resample.rows)

        def distinct() -> Sample:
            """Copies of a row must leave together, or they would be predicted from themselves."""
            rows, copies = np.unique(resample.rows, return_counts=True)
            once = self._stored.take(rows).dense()
            return replace(once, weights=copies * (1.0 if once.weights is None else once.weights))

        return self._on(sample, distinct)

    @cached_property
    def _stored(self) -> Sample:
        return self.rows.stored()

    def _on(self, sample: Sample, distinct: Callable[[], Sample]) -> Self:
        rows = TrainingRows(
            lambda: sample, lambda sums: sums(distinct()), distinct, None, None, self.has_groups
        )
        return replace(self, problem=self.problem.for_rows(reduce(compress(sample))), rows=rows)

    def refit(self, fit: LinearFit, chosen: LinearFit | None = None) -> Refit:
        if chosen is None:
            found = fit.estimator.only(fit.position).within_limit(self.problem, fit.selector)
            chosen = keep(self.problem, found, Choice(Selector(), 0))
        return Refit(chosen.estimates, chosen.factors, chosen.rank, chosen.converged)

    def directions(self, fit: LinearFit, factors: Factors) -> Array:
        """Factors with their own predictors are also told apart by their scores."""
        loadings = fit.metric.apply(factors.y_loadings.T).T
        if not isinstance(fit.solution, OwnFactors):
            return loadings
        parts = loadings, fit.reduction.x_coordinates @ factors.x_weights
        both = np.vstack([safe_ratio(part, np.sqrt(column_squares(part))) for part in parts])
        if not isinstance(sets := fit.estimator, Sets):
            return both
        owners = sets.members[np.abs(factors.x_weights).argmax(axis=0)]
        return np.vstack([both * (owners == number) for number in range(len(sets.names))])

    def check_resampling(self, fit: LinearFit, method: str, by_criterion: bool) -> None:
        problem = "The design leaves least squares no residual df"
        if self.reduction.residual_rows == 0 and method == "residuals":
            raise ValueError(
                f"{problem}, so the residuals hold none of the noise that moves the coefficients. "
                'Use method="rows".'
            )
        if self.reduction.residual_rows == 0 and by_criterion:
            raise ValueError(
                f"{problem}, so repeated rows would pass for error-free data and mislead the "
                'criterion. To choose anew, bootstrap a fit by criterion="loo" or fit_cv().'
            )

    def with_other_residuals(
        self, fit: LinearFit, sampling: Sampling, rng: np.random.Generator
    ) -> Iterator[Self]:
        """Add whole rows of residuals to the fit, which keeps the responses' correlation.

        Groups keep their own, with a random sign: the wild cluster bootstrap.
        """
        reduction, sample = self.reduction, self._stored.dense()
        regressors, counted = np.hstack([sample.fixed, sample.exog]), sample.counted_rows
        fitted, scales = regressors @ fit.coefficients, sample.root_weights[counted]
        # Least-squares residuals hold none of the signal that the fit leaves out.
        pilot = regressors @ reduction.coefficients(reduction.x_inverse, reduction.h)
        errors = (sample.endog - pilot)[counted] * scales
        errors = (errors - errors.mean(axis=0)) * np.sqrt(reduction.nobs / reduction.residual_rows)
        while True:
            endog = fitted.copy()
            if sampling.groups is None:
                endog[counted] += errors[rng.integers(len(counted), size=len(counted))] / scales
            else:
                endog[counted] += errors * sampling.signs(1, rng).T[sampling.groups] / scales
            yield self._on(other := replace(sample, endog=endog), partial(replace, other))


def _absorbed_pairs(
    sample: Sample, splits: list[Split], by_group: bool
) -> Iterator[tuple[Compressed, Compressed]]:
    """The levels' effects come from the training rows. A test row that has none is skipped.

    A factor that lies within the model's groups is absorbed from the test rows themselves.
    """
    assert sample.absorbed is not None
    is_empty, counts = True, sample.root_weights[:, 0] > 0
    for split in splits:
        trained, effects = compress_within(sample, split.training(len(counts)))
        codes = sample.absorbed[test := split.test[counts[split.test]]]
        seen = np.array(
            [
                np.append(own, -1)[at] >= 0
                for own, at in zip(effects.components, codes.T, strict=True)
            ]
        )
        nested = ~seen.any(axis=1) & by_group
        known = seen[~nested].all(axis=0) if nested.any() else effects.determines(codes)
        if known.any():
            is_empty, rows = False, sample.take(test[known])
            joined = np.hstack([rows.controls, rows.exog, rows.endog])
            within = effects.removed_from(joined, codes[known], 0)
            edges = np.cumsum([trained.n_controls, trained.n_predictors])
            controls, exog, endog = np.hsplit(within, edges)
            own = codes[known][:, nested] if nested.any() else None
            yield trained, compress(Sample(controls, exog, endog, rows.weights, False, own))
    if is_empty:
        raise ValueError(
            "No held-out row has a level of the absorbed factors that is also among the training "
            "rows, so none can be predicted. Use folds that divide the levels, not whole groups, "
            "or give the groups to the model itself."
        )


def _within(rows: Sample, effects: Effects) -> tuple[Sample, Array]:
    """The regressors less their levels' effects, and those on the responses; NaN if unknown."""
    codes, n_controls = rows.absorbed, rows.controls.shape[1]
    assert codes is not None
    levels = effects.at(codes, slice(n_controls + rows.exog.shape[1], None))
    levels[~effects.determines(codes)] = np.nan
    controls = effects.removed_from(rows.controls, codes, 0)
    exog = effects.removed_from(rows.exog, codes, n_controls)
    return replace(rows, controls=controls, exog=exog), levels


def _held_out(trained: Problem, test: Compressed, by_group: bool) -> HeldOut:
    """The root of the test rows serves as those rows. A group gets its own level of a control."""
    reduction = trained.reduction
    rows = test.shifted_to(np.zeros(len(test.shift)))
    n_fixed = test.intercept + test.n_controls
    if by_group and reduction.aliased[: test.n_controls].any():
        fixed = rows[:, :n_fixed]
        unseen = fixed - fixed @ reduction.z_inverse @ reduction.z_coordinates
        squares = column_squares(fixed) + column_squares(reduction.z_coordinates)
        own, sizes, _ = thin_svd(safe_ratio(unseen, np.sqrt(squares)))
        rows = rows - own[:, sizes > 1e-7] @ (own[:, sizes > 1e-7].T @ rows)
    fixed, exog, endog = np.split(rows, [n_fixed, n_fixed + test.n_predictors], axis=1)
    on_z = fixed @ reduction.z_inverse
    unexplained = trained.metric.apply(endog - on_z @ reduction.y_on_z)
    return HeldOut(exog - on_z @ reduction.x_on_z, unexplained)


def _first(errors: Array, count: int | None) -> Array:
    return errors[:count]
