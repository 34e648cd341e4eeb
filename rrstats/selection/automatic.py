"""Choose the estimator under squared error, by its error on rows that it has not seen.

Reduced-rank ridge suits many small effects, the sparse penalty a few large ones, and the elastic
net what lies between. Ridge is cheap at every rank, so it also proposes a rank for the other two.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..core.criteria import Selector
from ..core.estimator import Estimator
from ..core.fit import QUICK_WORK, TROUBLE, Choice, Contender, LeaveOneOut, Note
from ..core.iterative.estimator import FITTED_METRIC
from ..core.iterative.left_out import LooScorer, step_work
from ..core.iterative.leverage import ridge_leverage
from ..core.iterative.sparse.estimator import Sparse
from ..core.linalg import Array
from ..core.linear_fit import LinearFit, keep
from ..core.problem import Problem
from ..core.spectral.refits import refit_each, refit_work
from ..core.spectral.ridge import Ridge, design_svd
from .choice import validated
from .contest import BY_LOO, NO_PREDICTORS, Contest, Entry, simplest_alike
from .fitter import Division
from .least_squares import MANY_LEVELS, NULL, LeastSquares

# The elastic net's weight on the squares over that on the norms, for rows of unit length.
_RIDGE_TO_LASSO = 10.0
# What one sparse candidate may take. There are some twenty on each of up to four paths.
_CANDIDATE_WORK = QUICK_WORK / 8
_FEWEST_SELECTED = 30
# With fewer df for each observation, selection could save too little of ridge's error.
_LITTLE_NOISE = 0.01
# Where the errors cannot tell them apart, the fit that moves least with the data is the safest.
_PRECEDENCE = {"elastic net": 1, "ridge": 2, "sparse": 3}
_SATURATED = 0.95
_INTERPOLATES = Note(
    "Along its factors, the fit all but reproduces its own rows. So its residuals can hide a wrong "
    "value of a response, and one such value can spoil it. Check the errors of rows that you hold "
    "out.",
    kind=TROUBLE,
)
_ROUGH_ERRORS = Note(
    "Some leave-one-out errors in the path are lower than the chosen fit's. They come from a "
    "rougher formula, which errs low on such data, so those fits did not compete."
)


@dataclass(frozen=True)
class LinearContest(Contest[LinearFit]):
    fitter: LeastSquares
    groups: Array  # of the predictors' columns

    @property
    def problem(self) -> Problem:
        return self.fitter.problem

    def instead_of_loo(self) -> tuple[str, Division] | None:
        if self.fitter.rows.dense is None:
            return "it would read the rows again for every fit", self.fitter.own_splits()
        if self.problem.metric.fits_residuals:
            return FITTED_METRIC, self.fitter.own_splits()
        return None if self.fitter.has_leverages else (MANY_LEVELS, self.fitter.own_splits())

    def entries(self) -> Iterator[Entry[LinearFit] | Contender]:
        if not self.problem.singular_values.any():
            yield Entry(NO_PREDICTORS, self._best(NULL), "fit(rank=0)")
            return
        ridge = self._best(_ridge(self.problem))
        yield Entry(NO_PREDICTORS, self._null_beside(ridge), "fit(rank=0)")
        refitted = self._by_refits(ridge)
        ridge = refitted or ridge
        rivals = list(self._rivals(ridge))
        if not refitted and any(isinstance(rival, Sparse) for _, _, rival in rivals):
            ridge = self._by_one_step(ridge)
        yield Entry(
            "ridge",
            _noting_saturation(ridge),
            _call(ridge, ", standardize=True"),
            _PRECEDENCE["ridge"],
        )
        for kind, name, rival in rivals:
            if isinstance(rival, str):
                yield Contender(name, call=rival)
                continue
            fit, mix = self._best(rival), f", l1_ratio={rival.l1_ratio!r}" * (rival.l1_ratio < 1)
            yield Entry(
                name,
                _noting_saturation(_noting_limit(fit, rival)),
                _call(fit, mix),
                _PRECEDENCE[kind],
            )

    def _best(self, estimator: Estimator) -> LinearFit:
        fitter = replace(self.fitter, estimator=estimator)
        if self.splits is None:
            tried = fitter.search(BY_LOO)
            choice = Choice(BY_LOO, 0, loo=tried.loo)
        else:
            tried, choice = validated(fitter, BY_LOO, self.splits, "min")
        position = simplest_alike(choice.held_out_errors, tried.path, fitter.n_rows)
        return tried.keep(replace(choice, position=position))

    def _null_beside(self, ridge: LinearFit) -> LinearFit:
        """Ridge's pass over the rows has already found its leave-one-out error."""
        if (loo := ridge.choice.loo) is None:
            return self._best(NULL)
        choice = Choice(BY_LOO, 0, loo=replace(loo, error=np.array([loo.null_error])))
        return keep(self.problem, NULL.solve(self.problem, BY_LOO), choice)

    def _by_refits(self, fit: LinearFit) -> LinearFit | None:
        """On wide data no formula is fair to the lower ranks. Refits are, if they are quick."""
        problem, ridge, reduction = self.problem, fit.estimator, self.problem.reduction
        is_wide = reduction.design_rank > reduction.residual_rows
        if not (is_wide and self.splits is None and isinstance(ridge, Ridge)):
            return None
        if refit_work(problem, len(ridge.alphas), None) > QUICK_WORK:
            return None
        loo = refit_each(problem, list(ridge.layers(problem)), None, self.fitter.rows.total)
        return _rechosen(fit, loo, loo.error)

    def _by_one_step(self, fit: LinearFit) -> LinearFit:
        """Ridge by the formula of its rivals. That tends to err high, and its own errs low."""
        problem, ridge, loo = self.problem, fit.estimator, fit.choice.loo
        rows = self.fitter.rows.dense
        if not (rows and loo and isinstance(ridge, Ridge) and 0 < fit.rank < fit.max_rank):
            return fit
        scorer = LooScorer(problem, rows())
        first_order = loo.error.reshape(len(ridge.alphas), -1)
        errors = np.full(first_order.shape, np.inf)
        errors[:, [0, -1]] = first_order[:, [0, -1]]  # at both ends it is exact
        # Towards stronger penalties, where the step is safer, for as long as that helps.
        for at in range(fit.position // len(ridge.ranks), -1, -1):
            layers = next(replace(ridge, alphas=ridge.alphas[[at]]).layers(problem))
            errors[at, fit.rank] = scorer.error_of(ridge_leverage(layers, fit.rank))
            if errors[at, fit.rank] > errors[:, fit.rank].min():
                break
        loo = replace(loo, error=np.where(np.isfinite(errors), errors, first_order).ravel())
        fit = _rechosen(fit, loo, errors.ravel())
        is_undercut = loo.error.min() < 0.99 * loo.error[fit.position]
        return replace(fit, notes=(*fit.notes, *[_ROUGH_ERRORS] * bool(is_undercut)))

    def _rivals(self, ridge: LinearFit) -> Iterator[tuple[str, str, Sparse | str]]:
        """The kind and name of each sparse estimator, and either itself or why it is left out."""
        problem, reduction = self.problem, self.problem.reduction
        length = np.sqrt(problem.sse_null / reduction.total_weight)
        ratio = length / (length + _RIDGE_TO_LASSO)
        ratio = float(round(ratio, 2 - int(np.log10(max(min(ratio, 1 - ratio), 1e-300)))))
        sizes = np.unique(np.geomspace(1, reduction.n_predictors, 40).round().astype(int))
        is_quiet = ridge.df_exact < _LITTLE_NOISE * reduction.free_observations
        proposed = max(ridge.rank, 1)
        for rank in dict.fromkeys([proposed, problem.max_rank]):
            works = np.array([step_work(problem, rank, size, size) for size in sizes.tolist()])
            most = int(sizes[works <= _CANDIDATE_WORK].max(initial=0))
            for kind, l1_ratio in (("elastic net", ratio), ("sparse", 1.0)):
                rival: Sparse | str = Sparse(
                    None, np.array([rank]), self.groups, l1_ratio=l1_ratio, most_selected=most
                )
                if most < min(_FEWEST_SELECTED, sizes[-1]) or _is_huge(problem):
                    rival = "they would take too long at this size"
                elif is_quiet and works[-1] > _CANDIDATE_WORK / 4:
                    rival = "with so many rows they would take long, and gain little"
                yield kind, kind + ", any rank" * (rank > proposed), rival


def _rechosen(fit: LinearFit, loo: LeaveOneOut, errors: Array) -> LinearFit:
    """The candidate of the same path that `errors` favour, with `loo` as its record."""
    position = simplest_alike(errors, fit.path, fit.nobs)
    choice = replace(fit.choice, position=position, loo=loo)
    solution = fit.estimator.solution(fit.problem, position)
    return LinearFit.of(fit.problem, fit.estimator, fit.path, choice, solution)


def _ridge(problem: Problem) -> Ridge:
    """Spectra need very weak penalties. Zero is not tried, as its fit can depend on the units."""
    squares, nobs = design_svd(problem, True)[1] ** 2, problem.reduction.nobs
    decades = 4 + np.log10(squares[0] / max(squares[-1], 1e-8 * squares[0]))
    is_large = 4 * decades * nobs * sum(problem.shape) ** 2 > QUICK_WORK / 2
    exponents = np.arange(0, decades + 0.1, 0.5 if is_large else 0.25)
    alphas = np.array([float(f"{100 * squares[0] * 10**-power:.4g}") for power in exponents])
    ridge = Ridge(alphas, np.arange(problem.max_rank + 1), standardize=True)
    if not (is_large and nobs > 4 * problem.shape[0]):
        return ridge
    if _is_huge(problem):
        return replace(ridge, alphas=alphas[[_best_by_halving(problem, ridge)]])
    # With this many rows GCV is a fair guide to alpha, and it needs no pass over them.
    gcv = np.asarray(Selector().score(problem, ridge.path(problem), "gcv", "exact"))
    best = int(gcv.argmin()) // len(ridge.ranks)
    return replace(ridge, alphas=alphas[max(best - 2, 0) : best + 2])


def _is_huge(problem: Problem) -> bool:
    """Whether even one decomposition of the least-squares fit takes seconds."""
    return 10 * problem.max_rank**2 * max(problem.shape) > QUICK_WORK


def _best_by_halving(problem: Problem, ridge: Ridge) -> int:
    """The position of the alpha with the least GCV, from ever finer steps about the best so far."""

    @cache
    def gcv(at: int) -> float:
        path = replace(ridge, alphas=ridge.alphas[[at]], is_rough=True).path(problem)
        return float(np.asarray(Selector().score(problem, path, "gcv", "exact")).min())

    count = len(ridge.alphas)
    best = min(range(count - 2, -1, -4), key=gcv)
    for step in (2, 1):
        best = min((at for at in (best + step, best, best - step) if 0 <= at < count), key=gcv)
    return best


def _noting_limit(fit: LinearFit, estimator: Sparse) -> LinearFit:
    penalised = np.asarray(fit.path.n_selected)[np.asarray(fit.path.alpha) > 0]
    if penalised.max() <= estimator.most_selected:
        return fit
    note = Note(f"Fits of over {penalised.max()} predictors would take long, and were not tried.")
    return replace(fit, notes=(*fit.notes, note))


def _noting_saturation(fit: LinearFit) -> LinearFit:
    """By the highest rank at its alpha, since a cut in rank leaves the kept factors as they are."""
    df = fit.path.df_exact[fit.path.alpha == fit.alpha][-1]
    is_saturated = fit.rank > 0 and bool(df > _SATURATED * fit.reduction.free_observations)
    return replace(fit, notes=(*fit.notes, *[_INTERPOLATES] * is_saturated))


def _call(fit: LinearFit, options: str) -> str:
    alpha_and_rank = f"alpha={fit.alpha:.8g}, rank={fit.rank}"
    return f'fit_regularized("{fit.estimator.name}", {alpha_and_rank}{options})'
