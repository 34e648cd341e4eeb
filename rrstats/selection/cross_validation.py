"""Choose a candidate by its error on rows that were held out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.compression import Compressed, Sample, compress, keeps_rows, merge
from ..core.criteria import Selector
from ..core.estimator import Estimator
from ..core.fit import Fit, Splits, Validation, make_fit
from ..core.linalg import Array, column_squares, share
from ..core.problem import Spectrum, decompose
from ..core.reduction import ColumnError, reduce

RULES = ("min", "1se")


def cross_validate(
    sample: Sample,
    spectrum: Spectrum,
    estimator: Estimator,
    selector: Selector,
    splits: Splits,
    rule: str,
) -> Fit:
    if rule == "1se" and len(splits) < 2:
        raise ValueError('rule="1se" needs at least two splits.')
    errors, counts, n_deficient = [], [], 0
    for number, (train, test) in enumerate(_compress_splits(sample, splits), 1):
        if test.nobs == 0:
            raise ValueError(f"Fold {number} has no test rows of non-zero weight.")
        try:
            reduction = reduce(train)
            trained = decompose(reduction, spectrum.metric.relearn(reduction))
        except ColumnError as error:
            raise ColumnError(f"In fold {number}: {error.template}", error.columns) from None
        except ValueError as error:
            raise ValueError(f"In fold {number}: {error}") from None
        errors.append(_test_errors(trained, estimator, test) / (test.nobs * reduction.n_responses))
        counts.append(test.nobs)
        n_deficient += reduction.total_rank < min(spectrum.reduction.total_rank, reduction.nobs)

    mean = np.average(errors, axis=0, weights=counts)
    spread = np.average(share(errors - mean, mean) ** 2, axis=0, weights=counts)
    standard_error = mean * np.sqrt(spread / (len(splits) - 1 or np.nan))
    path = estimator.path(spectrum)
    allowed = selector.in_range(path)
    if not allowed.any():
        raise ValueError("No candidate has a rank between min_rank and max_rank.")
    position = path.simplest(allowed & (mean == mean[allowed].min()))
    if rule == "1se":
        position = path.simplest(allowed & (mean <= mean[position] + standard_error[position]))
    validation = Validation(mean, standard_error, rule, len(splits), n_deficient, splits)
    return replace(
        make_fit(spectrum, estimator, selector, path, position, validation), searched=True
    )


def _compress_splits(sample: Sample, splits: Splits) -> Iterator[tuple[Compressed, Compressed]]:
    is_partition = all(train is None for train, _ in splits)
    if is_partition and not keeps_rows(sample, max(len(test) for _, test in splits)):
        # The rows are read once, and each training set is merged from the other folds.
        folds = [compress(sample, test) for _, test in splits]
        for at, fold in enumerate(folds):
            yield merge(folds[:at] + folds[at + 1 :]), fold
        return
    for train, test in splits:
        rows = np.delete(np.arange(len(sample.endog)), test) if train is None else train
        yield compress(sample, rows), compress(sample, test)


def _test_errors(trained: Spectrum, estimator: Estimator, test: Compressed) -> Array:
    """Every candidate's sum of squared errors. The root of the test rows serves as those rows."""
    reduction = trained.reduction
    rows = test.shifted_to(np.zeros(len(test.shift)))
    n_fixed = test.intercept + test.n_controls
    fixed, exog, endog = np.split(rows, [n_fixed, n_fixed + test.n_predictors], axis=1)
    on_z, on_x = reduction.locate(fixed, exog)
    unexplained = trained.metric.apply(endog - on_z @ reduction.y_on_z)

    errors = []
    for layers in estimator.layers(trained):
        observed = unexplained @ layers.right
        outside = column_squares(unexplained - observed @ layers.right.T).sum()
        predicted = on_x @ layers.directions * layers.values
        miss, withheld = observed - predicted, 1 - layers.factors
        # Expanded about the full layer, so that a near-perfect fit does not cancel.
        by_layer = column_squares(miss) + withheld * (
            2 * (miss * predicted).sum(axis=0) + withheld * column_squares(predicted)
        )
        errors.append(outside + np.where(withheld == 1, column_squares(observed), by_layer).sum(1))
    return np.concatenate(errors)
