"""The jackknife over groups, or CR3 (MacKinnon, Nielsen and Webb 2023).

See "Rows in groups" in docs/mathematics.md.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._errors import warn_user
from ..core.dependences import null_vectors
from ..core.linalg import Array, row_squares
from ..core.progress import steps
from ..core.sampling import Resample, Sampling
from ..selection.fitter import F, Fitter
from .sandwich import NEARLY_ALL, Shifts

# All groups are refitted if they are few, or not many and the data are small.
_FEW, _MANY, _SMALL = 30, 200, 2e8
_SLIGHT_LEVERAGE = 0.05


def jackknife(
    fit: F, fitter: Fitter[F], sampling: Sampling, location: Callable[[], Array],
    one_step: Callable[[], Shifts], df: float | Array,
) -> Shifts:  # fmt: skip
    """Of many groups, only those that pull hardest are refitted. The others take `one_step`.

    `location` gives the weighted rows in the orthonormal bases.
    """
    reduction, count, rng = fitter.reduction, sampling.n_units, np.random.default_rng(0)
    refitted, size = np.arange(count), len(sampling.rows) * sum(fit.coefficients.shape)
    if count > _FEW and (count > _MANY or count * size > _SMALL):
        leverages = sampling.totals() @ row_squares(location())
        least = min(max(np.sort(leverages)[-_FEW], _SLIGHT_LEVERAGE), NEARLY_ALL)
        refitted = np.flatnonzero(leverages >= least)

    n_responses = fit.estimates.shape[1]
    changes = np.zeros((n_responses, len(refitted), reduction.total_rank))
    unknown, is_lost = np.zeros((reduction.total_rank, 2)), np.zeros(n_responses, dtype=bool)
    unconverged = 0
    for at, group in enumerate(steps(refitted, "groups")):
        if (other := fitter.on(Resample(sampling.rows[sampling.members != group]))) is None:
            is_lost[:] = True
            continue
        refit = other.refit(fit)
        with np.errstate(invalid="ignore"):  # an infinite intercept has no plain error either
            change = np.nan_to_num(refit.estimates - fit.estimates, posinf=0, neginf=0)
        changes[:, at] = reduction.coordinates_of(change).T
        is_lost |= np.broadcast_to(refit.absent, fit.coefficients.shape[1])[-n_responses:]
        unconverged += not refit.converged
        if other.reduction.total_rank < reduction.total_rank:
            free = np.ones(reduction.n_predictors, dtype=bool)
            unknown += reduction.coordinates_of(null_vectors(other.reduction, free, 2, rng))
    if unconverged:
        warn_user(
            f"{unconverged} of the jackknife's refits did not converge, and are not reliable."
        )

    def by_response() -> Iterator[Array]:
        first = one_step().by_response if len(refitted) < count else (-own for own in changes)
        for shifts, own in zip(first, changes, strict=True):
            shifts[refitted] = -own
            yield shifts * np.sqrt((count - 1) / count)

    shifts = Shifts(by_response(), (n_responses, reduction.total_rank), df)
    shifts = replace(shifts, df=np.where(is_lost, 0, df)) if is_lost.any() else shifts
    return replace(shifts, unknown=unknown) if unknown.any() else shifts
