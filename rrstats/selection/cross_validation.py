"""Choose a candidate by its error on rows that were held out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..core.compression import Compressed, Sample, compress, compress_within, keeps_rows, merge
from ..core.criteria import Selector
from ..core.estimator import Candidates, HeldOut
from ..core.fit import Choice, Splits, Validation
from ..core.linalg import Array, share
from ..core.linear_fit import LinearFit, keep
from ..core.path import Path
from ..core.problem import Problem
from ..core.progress import steps
from ..core.reduction import ColumnError, reduce

RULES = ("min", "1se")


@dataclass(frozen=True)
class Folds:
    """Compressed training and test rows, made one pair at a time, as often as is needed."""

    pairs: Callable[[], Iterator[tuple[Compressed, Compressed]]]
    count: int
    splits: Splits | None  # None if the rows have no positions

    @classmethod
    def of_rows(cls, sample: Sample, splits: Splits) -> "Folds":
        if sample.absorbed is not None:
            return cls(partial(_absorb_in_splits, sample, splits), len(splits), splits)
        is_partition = all(train is None for train, _ in splits)
        if is_partition and not keeps_rows(sample, max(len(test) for _, test in splits)):
            # The rows are read once, and each training set is merged from the other folds.
            return replace(
                cls.of_parts([compress(sample, test) for _, test in splits]), splits=splits
            )
        return cls(partial(_compress_splits, sample, splits), len(splits), splits)

    @classmethod
    def of_parts(cls, parts: list[Compressed]) -> "Folds":
        return cls(partial(_each_left_out, parts), len(parts), None)


def cross_validate(
    folds: Folds, problem: Problem, candidates: Candidates, selector: Selector, rule: str
) -> LinearFit:
    errors, counts, n_deficient, path = [], [], 0, candidates.path
    for number, (train, test) in enumerate(steps(folds.pairs(), "folds", folds.count), 1):
        if test.nobs == 0:
            raise ValueError(f"Fold {number} has no test rows of non-zero weight.")
        try:
            reduction = reduce(train)
            trained = problem.for_rows(reduction)
            squares, converged = candidates.estimator.test_errors(trained, _held_out(trained, test))
        except ColumnError as error:
            raise ColumnError(f"In fold {number}: {error.template}", error.columns) from None
        except ValueError as error:
            raise ValueError(f"In fold {number}: {error}") from None
        if converged is not None:  # a candidate's error is no better than its fits in the folds
            path = replace(path, converged=converged & path.converged)
        errors.append(squares / (test.nobs * reduction.n_responses * problem.row_weight))
        counts.append(test.nobs)
        n_deficient += reduction.total_rank < min(problem.reduction.total_rank, reduction.nobs)

    validation = pool_folds(errors, counts, rule, n_deficient, folds.splits)
    return keep(problem, replace(candidates, path=path), choose_by(validation, path, selector))


def pool_folds(
    errors: list[Array], counts: list[int], rule: str, n_deficient: int, splits: Splits | None
) -> Validation:
    """From each fold's mean error of every candidate, and the size of the fold."""
    mean = np.average(errors, axis=0, weights=counts)
    spread = np.average(share(errors - mean, mean) ** 2, axis=0, weights=counts)
    # Testing the same rows again adds no information, so the folds count as those of one round.
    tested = np.concatenate([test for _, test in splits]) if splits else np.zeros(1)
    n_folds = len(errors) * len(np.unique(tested)) / len(tested)
    if rule == "1se" and n_folds <= 1:
        raise ValueError('rule="1se" needs at least two splits, with different test rows.')
    standard_error = mean * np.sqrt(spread / (n_folds - 1 if n_folds > 1 else np.nan))
    return Validation(mean, standard_error, rule, len(errors), n_deficient, splits)


def choose_by(validation: Validation, path: Path, selector: Selector) -> Choice:
    allowed, error = selector.in_range(path), validation.error
    position = path.lowest(error, allowed)
    if position is None:
        raise ValueError(f"No candidate is eligible: each has {selector.limits}.")
    if validation.rule == "1se":
        limit = error[position] + validation.standard_error[position]
        position = path.simplest(allowed & (error <= limit))
    return Choice(selector, position, True, validation)


def _compress_splits(sample: Sample, splits: Splits) -> Iterator[tuple[Compressed, Compressed]]:
    for train, test in splits:
        yield compress(sample, _training_rows(sample, train, test)), compress(sample, test)


def _training_rows(sample: Sample, train: Array | None, test: Array) -> Array:
    return np.delete(np.arange(sample.endog.shape[0]), test) if train is None else train


def _absorb_in_splits(sample: Sample, splits: Splits) -> Iterator[tuple[Compressed, Compressed]]:
    """The levels' effects come from the training rows. A test row that has none is skipped."""
    assert sample.absorbed is not None
    is_empty, counts = True, sample.root_weights[:, 0] > 0
    for train, test in splits:
        trained, effects = compress_within(sample, _training_rows(sample, train, test))
        known = test[effects.determines(sample.absorbed[test]) & counts[test]]
        if len(known):
            is_empty, rows = False, sample.take(known)
            joined = np.hstack([rows.controls, rows.exog, rows.endog])
            within = effects.removed_from(joined, sample.absorbed[known], 0)
            edges = np.cumsum([trained.n_controls, trained.n_predictors])
            controls, exog, endog = np.hsplit(within, edges)
            yield trained, compress(Sample(controls, exog, endog, rows.weights, False))
    if is_empty:
        raise ValueError(
            "No held-out row has a level of the absorbed factors that is also among the training "
            "rows, so none can be predicted. Use folds that divide the levels, not whole groups."
        )


def _each_left_out(parts: list[Compressed]) -> Iterator[tuple[Compressed, Compressed]]:
    for at, part in enumerate(parts):
        yield merge(parts[:at] + parts[at + 1 :]), part


def _held_out(trained: Problem, test: Compressed) -> HeldOut:
    """The root of the test rows serves as those rows."""
    reduction = trained.reduction
    rows = test.shifted_to(np.zeros(len(test.shift)))
    n_fixed = test.intercept + test.n_controls
    fixed, exog, endog = np.split(rows, [n_fixed, n_fixed + test.n_predictors], axis=1)
    on_z = fixed @ reduction.z_inverse
    unexplained = trained.metric.apply(endog - on_z @ reduction.y_on_z)
    return HeldOut(exog - on_z @ reduction.x_on_z, unexplained)
