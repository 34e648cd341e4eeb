"""A test of all predictors when least squares would fit any responses exactly.

It is the global test of Goeman, van de Geer and van Houwelingen (2006): tr(K R R') / tr(K), with K
the products between the rows of the standardised predictors, and R the residuals without them.
"""

import numpy as np

from ..core.linalg import Array, column_squares, safe_ratio, thin_svd
from ..core.reduction import Reduction
from ..core.scaling import predictor_multipliers
from .permutation import Permuter, Regression, comparable, flip_groups
from .shuffle import added_levels, without

TITLE = "global test"
ADVICE = (
    "anova() without by= still tests all predictors together, given any controls in Condition(). "
    "For the rank, use fit_cv()."
)


def predictor_axes(reduction: Reduction) -> Array:
    """A root of K in the basis P, scaled to a trace of 1."""
    standardised = reduction.x_coordinates * predictor_multipliers(reduction, standardize=True)
    left, values, _ = thin_svd(standardised)
    return np.asarray(left * values / np.linalg.norm(values))


def of_least_squares(
    reduction: Reduction, regression: Regression, permuter: Permuter, pooled: bool
) -> tuple[Array, Array | None, Array | None]:
    """Each response's statistic, its `comparable` distribution, and that of all together.

    The statistic is in units of what unrelated predictors give on average.
    """
    tested, residuals = regression.along(predictor_axes(reduction)), regression.responses
    parts, df = (tested, regression.controls, residuals), reduction.design_rank
    statistic = safe_ratio(df * column_squares(tested.T @ residuals), column_squares(residuals))
    if permuter.flips_groups:
        if flipped := flip_groups(regression, *parts, permuter, pooled, keeps_lengths=True):
            return statistic, flipped.comparable(df), flipped.pooled().ratios[:, 0]
    elif (found := permuted(*parts, regression.scales, permuter)) is not None:
        return statistic, comparable(found), found.sum(axis=1)
    return statistic, None, None


def permuted(
    tested: Array, others: Array, residuals: Array, scales: Array | None, permuter: Permuter
) -> Array | None:
    """By response, as observed and with the predictors permuted and adjusted again.

    Adjusting changes the mean and the spread of K's eigenvalues, so each K is standardised by both.
    Blocks join the others. It is None if they leave nothing of the predictors.
    """
    if permuter.blocks.any():
        others = np.hstack([others, added_levels(permuter.blocks, scales, others)])
        tested, residuals = without(tested, others), without(residuals, others)
        if np.sum(tested**2) < 1e-9:
            return None
    roots = np.ones((len(tested), 1)) if scales is None else scales
    df, squares = len(others) - others.shape[1], column_squares(residuals)
    unweighted = np.linalg.qr(others / roots)[0]
    movable = without(tested / roots, unweighted)
    # Only K's departure from a multiple of the identity tells one order from another.
    size = np.sum(movable**2) / df
    products = movable @ movable.T - size * without(np.eye(len(others)), unweighted)
    products *= np.linalg.norm(products) > 1e-6 * size

    def statistics(orders: Array) -> Array:
        kernels = products[orders[:, :, None], orders[:, None, :]] * (roots * roots.T)
        across = kernels @ others
        inside = others.T @ across
        whole, *lost = (np.einsum("bij,bij->b", part, part) for part in (kernels, across, inside))
        mean = (np.einsum("bii->b", kernels) - np.einsum("bii->b", inside)) / df
        spread = np.sqrt(np.maximum(whole - 2 * lost[0] + lost[1] - df * mean**2, 0))
        excess = np.einsum("bij,ij->bj", kernels @ residuals, residuals) - np.outer(mean, squares)
        return np.asarray(np.maximum(squares + safe_ratio(excess, spread[:, None]), 0))

    return permuter.distribution(statistics, products.size + residuals.size)
