"""Which rows of the design the data determine.

A null vector is a change of the coefficients that changes no fitted cell. A row is estimable if
no null vector moves its prediction either. Two random null vectors stand for all the others, so the
check costs what two more responses would.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._errors import counted, quoted, warn_user
from ..core.absorption import Effects, Projection
from ..core.compression import Compressed, Sample, compress
from ..core.dependences import null_vectors
from ..core.fit import Fit
from ..core.generalized.assembly import restore
from ..core.generalized.blocks import Source
from ..core.generalized.covariance import Covariance
from ..core.generalized.fit import GeneralizedFit
from ..core.generalized.observations import Observations
from ..core.generalized.separation import EDGE
from ..core.generalized.translation import translate
from ..core.iterative.sets.estimator import Sets
from ..core.linalg import Array
from ..core.linear_fit import LinearFit
from ..core.reduction import Reduction, reduce
from ..design.design import Design, HeldRows, Labels, LevelEffects, Rows
from . import generalized

# As in r/package/R/predict.R. A null vector moves a row that is not estimable by about 1.
TOLERANCE = 1e-6
_N_DRAWS = 2
ALL_RESPONSES = -1


@dataclass(frozen=True)
class Estimability:
    """Each null vector is a column of `terms` and of `levels`, and an entry of `responses`."""

    fit: Fit
    labels: Labels
    terms: Array
    levels: list[Array]  # for each absorbed factor
    responses: Array  # the one whose gaps leave the vector free, or ALL_RESPONSES
    effects: LevelEffects | None = None

    @property
    def is_complete(self) -> bool:
        """Whether every row is estimable."""
        return not len(self.responses)

    def undetermined(self, rows: Rows, scores: bool = False) -> Array:
        """Rows by responses. The rows may be sparse, and still have the absorbed effects in them.

        With `scores`, a response's gaps count only if they leave its slopes free.
        """
        ones, on_controls, on_exog = np.split(
            self.terms, self.labels.intercept + np.array([0, len(self.labels.controls)])
        )
        moves = ones.sum(axis=0) + rows.controls @ on_controls + rows.exog @ on_exog
        if rows.absorbed is not None:
            moves += sum(own[at] for own, at in zip(self.levels, rows.absorbed.T, strict=True))
        moved, is_shared = np.abs(moves) > TOLERANCE, self.responses == ALL_RESPONSES
        cells = np.zeros((len(moved), len(self.labels.responses)), dtype=bool)
        for at in np.flatnonzero(~is_shared & (on_exog.any(axis=0) | (not scores))):
            cells[:, self.responses[at]] |= moved[:, at]
        if len(suspects := np.flatnonzero(cells.any(axis=1))):
            # Separation frees a linear predictor too, but its mean is known: it is at the edge.
            fit, blocks = self.fit, rows.take(suspects).blocks()
            assert isinstance(fit, GeneralizedFit)
            means = np.vstack([generalized.mean(fit, block) for block in blocks])
            variances = fit.families.variance(means, fit.dispersion)
            cells[suspects] &= ~fit.families.have_bounds | (variances > EDGE)
        cells[moved[:, is_shared].any(axis=1)] = True
        return cells

    def warn(self, rows: Rows, scores: bool = False) -> None:
        if self.is_complete or (scores and not self.fit.rank):
            return
        cells = self.undetermined(rows, scores)
        if cells.any():  # a row that gets NaN needs no warning
            cells[rows.incomplete] = False
            if self.effects is not None and rows.absorbed is not None:
                cells[~self.effects.determines(rows.absorbed)] = False
        if not len(names := rows.index[cells.any(axis=1)]):
            return
        what, marked = "scores" if scores else "predictions", np.flatnonzero(cells.any(axis=0))
        if not scores and len(marked) < cells.shape[1]:
            what += f" of {quoted(self.labels.responses[at] for at in marked)}"
        # R knows this warning by its first words.
        warn_user(
            f"The data do not determine the {what} in {counted(len(names), 'row')}: "
            f"{quoted(names.tolist())}. No such combination of levels or values was observed, so "
            "the numbers are arbitrary: another coding of the same model gives others."
        )

    def checked(self, function: Callable[[Rows], Array], scores: bool, rows: Rows) -> Array:
        """For rows on Dask, which are read only when the result is computed."""
        self.warn(rows, scores)
        return function(rows)


def of_linear(fit: LinearFit, design: Design) -> Estimability:
    reduction, estimator, rng = fit.reduction, fit.estimator, np.random.default_rng(0)
    is_free = not fit.determines_slopes
    free = np.full(reduction.n_predictors, is_free and _slopes_count(fit, reduction, design.labels))
    if isinstance(estimator, Sets):
        free &= estimator.ranks[fit.position][estimator.members] > 0
    terms, levels = null_vectors(reduction, free, _N_DRAWS, rng), []
    if isinstance(effects := design.effects, Effects):
        levels = [-own[:, : len(terms)] @ terms for own in effects.values]
        if among := _among_levels(reduction, design, effects, rng):
            terms = np.pad(terms, ((0, 0), (0, _N_DRAWS)))
            levels = [np.hstack(both) for both in zip(levels, among, strict=True)]
    responses = np.full(terms.shape[1], ALL_RESPONSES)
    return Estimability(fit, design.labels, terms, levels, responses, effects)


def _slopes_count(fit: Fit, reduction: Reduction, labels: Labels) -> bool:
    """Not at rank 0, nor in a wide fit, which determines no new row, as its summary says.

    A table of crossed factors with a row in each cell is wide only for its empty cells.
    """
    has_room = reduction.residual_rows > reduction.free_rows / 10  # more than a few repeated rows
    if fit.rank == 0 or reduction.n_predictors <= reduction.free_rows or has_room:
        return fit.rank > 0
    variables = [labels.variables_of(term) for term in labels.term_columns()]
    largest = max(variables, key=len)
    is_crossed = len(largest) > 1 and all(own <= largest for own in variables)
    return is_crossed and len(np.unique(labels.group_numbers())) == len(variables)


def _among_levels(
    reduction: Reduction, design: Design, effects: Effects, rng: np.random.Generator
) -> list[Array]:
    """Null vectors of the absorbed factors, if any row of linked levels can lack an effect."""
    assert reduction.absorbed is not None
    numbers, others = np.concatenate(effects.components), len(effects.components) - 1
    rank_if_linked = np.sum(numbers >= 0) - others * len(np.unique(numbers[numbers >= 0]))
    is_full = reduction.absorbed.is_exact and reduction.absorbed.rank == rank_if_linked
    if is_full or not isinstance(design.source, HeldRows):
        return []
    rows = design.source.unchecked
    assert rows.absorbed is not None
    codes = rows.absorbed if rows.weights is None else rows.absorbed[rows.weights > 0]
    return Projection(codes, None, list(map(len, effects.values))).null_vectors(_N_DRAWS, rng)


def of_generalized(
    fit: GeneralizedFit, labels: Labels, read: Callable[[], Source | None]
) -> Estimability:
    """`read` gives the rows if they are at hand. It is called only for what the fit lacks."""
    found = dict(_by_response(fit, labels, read)) or {ALL_RESPONSES: np.zeros((0, 0))}
    responses = np.repeat(list(found), [vectors.shape[1] for vectors in found.values()])
    terms = np.hstack(list(found.values()))
    terms = np.pad(terms, ((0, len(labels.terms) - len(terms)), (0, 0)))
    return Estimability(fit, labels, terms, [], responses)


def _by_response(
    fit: GeneralizedFit, labels: Labels, read: Callable[[], Source | None]
) -> Iterator[tuple[int, Array]]:
    rng, covariance, families = np.random.default_rng(0), fit.covariance, fit.families
    if covariance is None and not fit.alpha and (data := read()):  # saved in format 2
        covariance = Covariance.at(*restore(fit, translate(data)), families.have_scale)
    if covariance is not None:
        reduction = covariance.reduction
        free = np.full(reduction.n_predictors, _slopes_count(fit, reduction, labels))
    elif labels.controls and (data := read()):
        reduction, free = reduce(data.total(_controls_alone)), np.zeros(0, dtype=bool)
    else:
        return
    yield ALL_RESPONSES, null_vectors(reduction, free, _N_DRAWS, rng)

    n_active = len(families.names if covariance is None else covariance.active)
    if families.joint or fit.likelihoods.n_cells == fit.nobs * n_active:  # no gaps
        return
    if covariance is not None and (free.all() or not fit.rank):
        directions = _uncertain_directions(fit, covariance)
    elif labels.controls and (data := read()):
        directions = _unobserved_controls(reduction, data)
    else:
        return
    for response, basis in directions:
        if basis.size:
            mixed = basis @ rng.normal(size=(basis.shape[1], _N_DRAWS))
            yield response, _as_coefficients(reduction, mixed)


def _controls_alone(data: Observations) -> Compressed:
    no_response = np.zeros((len(data.endog), 1))
    return compress(
        Sample(data.controls, data.exog[:, :0], no_response, data.weights, data.intercept)
    )


def _uncertain_directions(
    fit: GeneralizedFit, covariance: Covariance
) -> Iterator[tuple[int, Array]]:
    """Those of infinite error. Below full rank, the other responses may fill a response's gaps."""
    assert fit.standard_errors is not None
    identity, active = np.eye(covariance.reduction.total_rank), covariance.active
    for response in active[np.isinf(fit.standard_errors[:, active]).any(axis=0)].tolist():
        variances, axes = np.linalg.eigh(covariance.joint(identity, [response]))
        yield response, axes[:, variances > covariance.limits[response] ** 2]


def _unobserved_controls(reduction: Reduction, data: Source) -> Iterator[tuple[int, Array]]:
    """The directions of Z in which a response has no cell."""

    def products(block: Observations) -> Array:
        on_z, observed = block.fixed @ reduction.z_inverse, block.likelihood.cells.weights > 0
        return np.array([on_z[own].T @ on_z[own] for own in observed.T])

    for response, (squares, axes) in enumerate(map(np.linalg.eigh, data.total(products))):
        unobserved = axes[:, squares < 1e-12 * squares[-1]]
        yield response, np.pad(unobserved, ((0, reduction.design_rank), (0, 0)))


def _as_coefficients(reduction: Reduction, directions: Array) -> Array:
    """From the bases of Z and X. An iterative fit's directions are rough, so they count less."""
    directions = np.where(np.abs(directions) > TOLERANCE, directions, 0.0)
    on_z, on_x = np.split(
        directions * np.sqrt(reduction.total_weight) / 1e3, [reduction.control_rank]
    )
    slopes = reduction.x_inverse @ on_x
    return np.vstack([reduction.z_inverse @ (on_z - reduction.x_on_z @ slopes), slopes])
