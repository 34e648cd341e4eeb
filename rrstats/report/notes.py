"""What a reader of the summary should know about this particular fit."""

from collections.abc import Iterator

import numpy as np

from .._errors import counted, listing
from ..core.criteria import Selector
from ..core.dependences import dependences
from ..core.fit import Fit
from ..core.linalg import Array, column_squares, row_squares
from ..core.linear_fit import LinearFit
from ..core.problem import Problem
from ..core.spectral.layers import layers_of
from ..core.spectral.rank import all_ranks
from ..design.design import Labels

NOT_CONVERGED = "The chosen fit did not converge, so its coefficients and df are not reliable."

_NEAR_TIE = 0.05
_DOMINANCE = 10
_MOST_SETS = 8
# The eigenvalues of the error covariance have a squared coefficient of variation above this.
_FAR_FROM_SPHERICAL = 0.4


def notes_on(fit: LinearFit, labels: Labels) -> list[str]:
    return [
        *_on_data(fit, labels),
        *on_choice(fit, labels),
        *_on_tie(fit),
        *_on_errors(fit, labels),
    ]


def _on_data(fit: LinearFit, labels: Labels) -> Iterator[str]:
    reduction = fit.reduction
    if labels.n_dropped:
        rows = counted(labels.n_dropped, "row")
        yield f"{rows} dropped for missing values in {listing(labels.dropped_for)}."
    regressors = [*labels.controls, *labels.predictors]
    if reduction.n_predictors > reduction.free_rows:
        yield (
            f"There are more predictors ({reduction.n_predictors}) than free rows "
            f"({reduction.free_rows}), so they are aliased. Of all coefficients with this fit, "
            "those of minimum norm are given; they depend on the predictors' units."
        )
    elif reduction.aliased.any():
        sets = [listing((regressors[at] for at in one), 10) for one in dependences(reduction)]
        more = [f"and {len(sets) - _MOST_SETS} more sets"] * (len(sets) > _MOST_SETS)
        aliased = "; ".join([*sets[:_MOST_SETS], *more])
        yield (
            f"Aliased (constant or collinear): {aliased}. Their coefficients are not "
            "identified; those of minimum norm are given."
        )
    constant = [labels.responses[at] for at in np.flatnonzero(reduction.response_squares == 0)]
    if constant:
        cause = "Constant, or explained by the controls" if labels.controls else "Constant"
        yield (
            f"{cause}: {listing(constant, 10)}. Such a response adds nothing to the factors, but "
            "counts in the df."
        )
    inflation = column_squares(reduction.x_coordinates) * row_squares(reduction.x_inverse)
    if np.any(inflation > 1e10):
        names = [labels.predictors[at] for at in np.flatnonzero(inflation > 1e10)]
        yield f"Nearly collinear, with unstable coefficients: {listing(names)}."
    if labels.controls:
        yield (
            "R-squared is the share of the variation left by the controls. For the share of all "
            "variation, see rsquared_total."
        )


def on_choice(fit: Fit, labels: Labels) -> Iterator[str]:
    """What holds for any estimator."""
    for note in fit.notes:
        yield note.template.format(names=listing(labels.columns[at] for at in note.columns))
    if not fit.converged:
        yield NOT_CONVERGED
    path, eligible = fit.path, fit.eligible
    if fit.choice.searched:
        saturated = fit.selector.in_range(path) & ~eligible
        saturated &= np.isfinite(path.df(fit.selector.df_method))
        if saturated.any():
            which = f"Ranks {_spans(path.rank[saturated])}"
            if path.alpha is not None or saturated.sum() == 1:
                which = f"Fits of rank {_spans(path.rank[saturated])}"
            yield (
                f"{which} were left out as near saturation: their df exceed "
                f"{fit.selector.max_df_fraction:.0%} of the free observations (max_df_fraction)."
            )
        offered = path.rank[eligible]
        if saturated.any() and offered.max() == 0:
            yield 'No rank above 0 is eligible. Try fit_cv(), or fit_regularized("ridge").'
        below_more = fit.rank == offered.max() < path.rank.max()
        if below_more or fit.rank == offered.min() > path.rank.min():
            yield "The selected rank lies at the edge of the eligible ranks."
        elif _alpha_is_at_edge(fit):
            yield "The selected alpha lies at the edge of those tried."


def _on_tie(fit: LinearFit) -> Iterator[str]:
    if (layers := layers_of(fit.solution)) is None:
        return
    values, factors = layers.values, layers.factors[0]
    cuts_sharply = 0 < fit.rank < len(values) and factors[fit.rank - 1] > 0.5
    if cuts_sharply and values[fit.rank] >= (1 - _NEAR_TIE) * values[fit.rank - 1]:
        kind = "a tie" if np.isinf(fit.df_exact) else "a near tie"
        yield (
            f"There is {kind} between singular values {fit.rank} and {fit.rank + 1}, so the "
            "last factor is poorly determined and the exact df are large."
        )


def _alpha_is_at_edge(fit: Fit) -> bool:
    """Nothing lies beyond the null model or least squares."""
    alphas = fit.path.alpha
    if alphas is None or not (fit.rank and fit.alpha and np.ptp(alphas)):
        return False
    return fit.alpha in (alphas.min(), alphas.max())


def _on_errors(fit: LinearFit, labels: Labels) -> Iterator[str]:
    problem = fit.problem
    if fit.loss == 0:
        yield "The fit is perfect, so criteria on the log scale are minus infinity."
    squares = problem.reduction.response_squares
    if problem.metric.name == "identity" and len(squares) > 1:
        runner_up, largest = np.sort(squares)[-2:]
        if runner_up > 0 and largest > max(_DOMINANCE * runner_up, squares.sum() / 2):
            yield (
                f"The scale of {labels.responses[squares.argmax()]} dominates the fit, with "
                f'{largest / squares.sum():.0%} of the variation. Consider metric="standardize".'
            )
    if fit.selector.error_variance(problem) is None:
        yield (
            "Cp and RSC are unavailable, since least squares leaves no residual df for the error "
            "variance. Passing scale= to the fit gives them."
        )
    if fit.validation is not None and fit.validation.n_deficient:
        yield (
            f"In {counted(fit.validation.n_deficient, 'fold')} the training rows lacked a column "
            "of the design, such as a level of a factor. The errors there depend on its coding."
        )
    by_criterion = fit.choice.searched and fit.validation is None
    rows, columns = problem.reduction.residual_rows, problem.reduction.n_responses
    if by_criterion and problem.metric.name == "residual" and columns > max(rows / 10, 1):
        yield (
            f"The metric is estimated from only {rows} residual df for {columns} responses, which "
            "makes the criteria choose too high a rank. Check it with rank_test() or fit_cv()."
        )
    if by_criterion and errors_are_far_from_spherical(problem):
        yield (
            "The criteria assume uncorrelated errors of equal variance, and the residuals are far "
            "from that. Check the rank by cross-validation, with fit_cv()."
        )


def errors_are_far_from_spherical(problem: Problem) -> bool:
    """John's statistic must be both large and significant, so the note is rare when it is wrong."""
    reduction = problem.reduction
    errors = problem.metric.apply(reduction.residual_root)
    rows, columns = reduction.residual_rows, reduction.n_responses
    if rows < 10:
        # Too few residuals: add the layers that are taken for noise. GCV can mistake most of
        # correlated noise for signal, so past a third of the layers BIC must agree with it.
        path = all_ranks(problem).path(problem)
        gcv, bic = (Selector(name).best(problem, path) or 0 for name in ("gcv", "bic"))
        rank = max(bic, min(gcv, max(reduction.max_rank // 3, 3)))
        signal = problem.spectrum.right[:, :rank]
        discarded = problem.singular_values[rank:, None] * problem.spectrum.right[:, rank:].T
        errors = np.vstack([errors - errors @ signal @ signal.T, discarded])
        rows, columns = reduction.free_rows - rank, columns - rank
    if min(rows, columns) < 2 or not errors.any():
        return False
    errors = errors / np.linalg.norm(errors)
    gram = errors @ errors.T if len(errors) < errors.shape[1] else errors.T @ errors
    expected = columns * (rows + columns + 1) / (rows * columns + 2)
    excess = columns * column_squares(gram).sum() - expected
    return bool(excess > _FAR_FROM_SPHERICAL and rows * excess / 2 > 5)


def _spans(ranks: Array) -> str:
    ranks = np.unique(ranks)
    runs = np.split(ranks, np.flatnonzero(np.diff(ranks) > 1) + 1)
    return listing(str(run[0]) if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs)
