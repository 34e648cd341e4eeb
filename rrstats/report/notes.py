"""What a reader of the summary should know about this particular fit."""

from collections.abc import Iterator

import numpy as np

from .._errors import counted, listing
from ..core.dependences import dependences
from ..core.fit import TROUBLE, Fit
from ..core.generalized.remarks import OVERDISPERSED, USE_ROBUST_ERRORS, USES_ROBUST_ERRORS
from ..core.iterative.sets.estimator import Sets
from ..core.linalg import Array, column_squares, row_squares
from ..core.linear_fit import LinearFit
from ..core.reduction import Reduction
from ..core.spectral.layers import layers_of
from ..design.design import Labels
from .groups import on_groups
from .out_of_sample import TAKES_LONG, on_prediction
from .text import Caution

NOT_CONVERGED = Caution(
    "The chosen fit did not converge, so its coefficients and df are not reliable."
)

_FEW_DROPPED = 0.1
_NEAR_TIE = 0.05
_DOMINANCE = 10
_MOST_SETS = 8


def notes_on(fit: LinearFit, labels: Labels) -> list[str]:
    return [
        *_on_data(fit, labels),
        *_on_absorbed(fit, labels),
        *on_choice(fit, labels),
        *_on_tie(fit),
        *on_limit(fit),
        *_on_errors(fit, labels),
        *on_prediction(fit, labels, _loo_call(fit), _why_slow(fit)),
    ]


def _loo_call(fit: LinearFit) -> str:
    estimator = fit.estimator
    if estimator.is_penalty:
        return f'fit_regularized("{estimator.name}", criterion="loo")'
    if isinstance(estimator, Sets):
        return 'fit_sets(criterion="loo")'
    return ("fit(" if estimator.title is None else "fit_regularized(..., ") + 'criterion="loo")'


def _why_slow(fit: LinearFit) -> str:
    if fit.metric.fits_residuals and layers_of(fit.solution) is not None:
        return "Under this metric, leave-one-out takes a refit for each row"
    return TAKES_LONG


def _on_data(fit: LinearFit, labels: Labels) -> Iterator[str]:
    reduction = fit.reduction
    advice = " GeneralizedRRR keeps a row that has a gap in a response, and leaves out that cell."
    yield from on_dropped(fit, labels, advice * bool(labels.dropped_for_responses))
    regressors = [*labels.controls, *labels.predictors]
    layers = layers_of(fit.solution)
    is_least_norm = fit.alpha is None or (layers is not None and layers.inverse is None)
    by_penalty = "the penalty decides how they share the fit."
    is_wide = reduction.n_predictors > reduction.free_rows
    if is_wide and is_least_norm:
        yield Caution(
            f"There are more predictors ({reduction.n_predictors}) than free rows "
            f"({reduction.free_rows}), so they are aliased. Of all coefficients with this fit, "
            "those of minimum norm are given; they depend on the predictors' units."
        )
    elif not is_wide and reduction.aliased.any():
        sets = [listing((regressors[at] for at in one), 10) for one in dependences(reduction)]
        more = [f"and {len(sets) - _MOST_SETS} more sets"] * (len(sets) > _MOST_SETS)
        aliased = "; ".join([*sets[:_MOST_SETS], *more])
        yield Caution(
            f"Aliased (constant or collinear): {aliased}. Their coefficients are not "
            f"identified; {'those of minimum norm are given.' if is_least_norm else by_penalty}"
        )
    constant = [labels.responses[at] for at in np.flatnonzero(reduction.response_squares == 0)]
    if constant:
        cause = "Constant" + ", or explained by the controls" * bool(
            labels.controls or labels.absorbed
        )
        yield (
            f"{cause}: {listing(constant, 10)}. Such a response adds nothing to the factors, but "
            "counts in the df."
        )
    inflation = column_squares(reduction.x_coordinates) * row_squares(reduction.x_inverse)
    if np.any(inflation > 1e10):
        names = [labels.predictors[at] for at in np.flatnonzero(inflation > 1e10)]
        yield Caution(f"Nearly collinear, with unstable coefficients: {listing(names)}.")
    if labels.controls and not labels.absorbed:
        yield (
            "R-squared is the share of the variation left by the controls. For the share of all "
            "variation, see rsquared_total."
        )


def on_dropped(fit: Fit, labels: Labels, advice: str = "") -> Iterator[str]:
    if count := labels.n_dropped:
        note = (
            f"{counted(count, 'row')} dropped for missing values in {listing(labels.dropped_for)}."
        )
        yield (Caution if count > _FEW_DROPPED * (count + fit.nobs) else str)(note + advice)


def on_vanished(reduction: Reduction, labels: Labels) -> Iterator[str]:
    regressors = [*labels.controls, *labels.predictors]
    if labels.absorbed and len(vanished := np.flatnonzero(~reduction.coordinates.any(axis=0))):
        names = listing((regressors[at] for at in vanished), 10)
        yield Caution(
            f"Absorbed by {listing(labels.absorbed)}: {names}. Nothing is left of such a "
            "column, so its coefficients are not identified, and are given as zero."
        )


def _on_absorbed(fit: LinearFit, labels: Labels) -> Iterator[str]:
    if (absorbed := fit.reduction.absorbed) is None:
        return
    yield from on_vanished(fit.reduction, labels)
    yield (
        f"The absorbed factors take {absorbed.rank} df from each response. R-squared is the share "
        "of the variation that they and any controls leave. For the share of all variation, see "
        "rsquared_total."
    )
    if not absorbed.is_exact:
        yield (
            "With three factors of so many levels, that number is an upper bound, so the standard "
            "errors may be a little too large."
        )
    if fit.validation is not None and not labels.n_groups:
        yield "Cross-validation skips the held-out rows whose levels the training rows lack."


def on_choice(fit: Fit, labels: Labels, penalty: str = "ridge") -> Iterator[str]:
    """What holds for any estimator."""
    yield from on_groups(fit, labels)
    yield from _of_the_estimator(fit, labels)
    if not fit.converged:
        yield NOT_CONVERGED
    path, eligible = fit.path, fit.eligible
    if fit.choice.searched and not fit.choice.contenders:
        saturated = fit.selector.in_range(path) & path.sound & ~eligible
        saturated &= np.isfinite((path.judged or path).df(fit.selector.df_method)) & (
            fit.loo_criterion is None
        )
        if saturated.any():
            which = f"Ranks {spans(path.rank[saturated])}"
            if path.alpha is not None or saturated.sum() == 1:
                which = f"Fits of rank {spans(path.rank[saturated])}"
            yield (
                f"{which} were left out as near saturation: their df exceed "
                f"{fit.selector.max_df_fraction:.0%} of the free observations (max_df_fraction)."
            )
        offered = path.rank[eligible]
        if saturated.any() and offered.max() == 0:
            yield Caution(
                f'No rank above 0 is eligible. Try fit_cv(), or fit_regularized("{penalty}"). '
                "To predict, use fit_auto()."
            )
        elif saturated.any() and fit.rank == 0:
            yield Caution(
                "A penalty may find what a cut in rank cannot. To predict, use fit_auto()."
            )
        below_more = fit.rank == offered.max() < path.rank.max()
        if below_more or fit.rank == offered.min() > path.rank.min():
            yield Caution("The selected rank lies at the edge of the eligible ranks.")
        elif _alpha_is_at_edge(fit):
            yield Caution("The selected alpha lies at the edge of those tried.")


def _of_the_estimator(fit: Fit, labels: Labels) -> list[str]:
    notes: list[str] = []
    for note in fit.notes:
        text = note.template.format(names=listing(labels.columns[at] for at in note.columns))
        if note in (USE_ROBUST_ERRORS, USES_ROBUST_ERRORS):  # these end the note on the misfit
            is_open = note == USE_ROBUST_ERRORS or isinstance(notes[-1], Caution)
            notes[-1] = (Caution if is_open else str)(f"{notes[-1]} {text}")
        else:
            notes.append(Caution(text) if note.kind in (TROUBLE, OVERDISPERSED) else text)
    return notes


def on_limit(fit: Fit) -> Iterator[str]:
    if (most := fit.selector.max_selected) is not None and fit.choice.searched:
        yield f"The choice was among fits of at most {counted(most, 'predictor')} (max_selected)."


def _on_tie(fit: LinearFit) -> Iterator[str]:
    if (layers := layers_of(fit.solution)) is None:
        return
    values, factors = layers.values, layers.factors[0]
    cuts_sharply = 0 < fit.rank < len(values) and factors[fit.rank - 1] > 0.5
    if cuts_sharply and values[fit.rank] >= (1 - _NEAR_TIE) * values[fit.rank - 1]:
        kind = "a tie" if np.isinf(fit.df_exact) else "a near tie"
        yield Caution(
            f"There is {kind} between singular values {fit.rank} and {fit.rank + 1}, so the "
            "last factor is poorly determined and the exact df are large."
        )


def _alpha_is_at_edge(fit: Fit) -> bool:
    """Nothing lies beyond the null model or least squares."""
    alphas = fit.path.alpha
    if alphas is None or not (fit.rank and fit.alpha and np.ptp(alphas)):
        return False
    return fit.alpha in (alphas.min(), alphas.max())


def on_deficient_folds(fit: Fit) -> Iterator[str]:
    if fit.validation is not None and fit.validation.n_deficient:
        yield (
            f"In {counted(fit.validation.n_deficient, 'fold')} the training rows lacked a column "
            "of the design, such as a level of a factor. The errors there depend on its coding."
        )


def _on_errors(fit: LinearFit, labels: Labels) -> Iterator[str]:
    problem = fit.problem
    if fit.loss == 0:
        yield "The fit is perfect, so criteria on the log scale are minus infinity."
    squares = problem.reduction.response_squares
    if problem.metric.name == "identity" and len(squares) > 1:
        runner_up, largest = np.sort(squares)[-2:]
        if runner_up > 0 and largest > max(_DOMINANCE * runner_up, squares.sum() / 2):
            yield Caution(
                f"The scale of {labels.responses[squares.argmax()]} dominates the fit, with "
                f"{largest / squares.sum():.0%} of the variation. Consider "
                'metric="standardize".'
            )
    if fit.selector.error_variance(problem) is None and not fit.choice.contenders:
        yield (
            "Cp and RSC are unavailable, since least squares leaves no residual df for the error "
            "variance. Passing scale= to the fit gives them."
        )
    yield from on_deficient_folds(fit)
    by_criterion = fit.choice.searched and not (fit.validation or fit.loo_criterion)
    rows, columns = problem.reduction.residual_rows, problem.reduction.n_responses
    if by_criterion and problem.metric.fits_residuals and columns > max(rows / 10, 1):
        yield Caution(
            f"The metric is estimated from only {rows} residual df for {columns} responses, "
            "which makes the criteria choose too high a rank. Check it with rank_test() or "
            "fit_cv()."
        )


def spans(ranks: Array) -> str:
    ranks = np.unique(ranks)
    runs = np.split(ranks, np.flatnonzero(np.diff(ranks) > 1) + 1)
    return listing(str(run[0]) if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs)
