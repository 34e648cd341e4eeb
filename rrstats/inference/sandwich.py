"""Covariances of the coefficients under unequal variances or clustering, to first order."""

from collections.abc import Iterator

import numpy as np

from .._errors import warn_user
from ..core.compression import Sample
from ..core.linalg import Array, row_squares
from ..core.linear_fit import LinearFit, Sandwich

COV_TYPES = ("hc0", "hc1", "hc2", "hc3", "cluster")
_MOST_ENTRIES = 2**28


def projections(fit: LinearFit) -> tuple[Array, Array, Array]:
    """U, and the two matrices whose product A B' projects the responses on the factors."""
    spectrum = fit.problem.spectrum
    return spectrum.left[:, : fit.rank], *fit.metric.pull_back(spectrum.right[:, : fit.rank])


def sandwich(fit: LinearFit, sample: Sample, kind: str, groups: Array | None) -> Sandwich:
    """`groups` has a number for each row of the sample."""
    reduction = fit.reduction
    size = reduction.total_rank
    if reduction.n_responses * size**2 > _MOST_ENTRIES:
        raise ValueError(
            f"Robust errors need a {size} by {size} matrix for each of {reduction.n_responses} "
            "responses, which is over 2 GB. Use bootstrap() instead."
        )
    df, by_response = _moves(fit, sample, kind, groups)
    covariances = np.empty((reduction.n_responses, size, size))
    for at, moves in enumerate(by_response):
        covariances[at] = moves.T @ moves
    return Sandwich(kind, df, covariances, groups)


def joint_sandwich(fit: LinearFit, sample: Sample, robust: Sandwich, location: Array) -> Array:
    """Of linear functions of each response's coefficients, one response after the other."""
    by_response = _moves(fit, sample, robust.kind, robust.groups)[1]
    moves = np.hstack([one @ location.T for one in by_response])
    return np.asarray(moves.T @ moves)


def _moves(
    fit: LinearFit, sample: Sample, kind: str, groups: Array | None
) -> tuple[int, Iterator[Array]]:
    """The df for tests, and for each response how each row or cluster moves its coordinates."""
    kept, into, out_of = projections(fit)
    reduction, counted = fit.reduction, sample.counted_rows
    scales = sample.root_weights[counted]
    fixed = sample.fixed[counted]
    on_z, on_x = (part * scales for part in reduction.locate(fixed, sample.exog[counted]))
    residuals = sample.endog[counted] * scales - on_z @ reduction.y_on_z - on_x @ reduction.h
    residuals[:, ~reduction.residual_root.any(axis=0)] = 0.0  # fitted exactly

    df, totals = reduction.residual_rows, None
    if groups is None:
        residuals *= _inflation(kind, row_squares(on_z) + row_squares(on_x), df)
    else:
        import scipy.sparse

        members = np.unique(groups[counted], return_inverse=True)[1]
        count = int(members.max()) + 1
        if count < 2:
            raise ValueError("groups must divide the rows into at least two clusters.")
        residuals *= np.sqrt(count / (count - 1) * (len(counted) - 1) / df)
        df = count - 1
        totals = scipy.sparse.csr_array((np.ones(len(members)), (members, np.arange(len(members)))))

    # A row moves the fit by its residual along the kept directions, and by the residual's
    # projection on the factors along the others.
    inside = on_x @ kept @ kept.T
    free, constrained = np.hstack([on_z, inside]), np.hstack([0 * on_z, on_x - inside])
    by_row = (
        free * own[:, None] + constrained * projected[:, None]
        for own, projected in zip(residuals.T, out_of @ (residuals @ into).T, strict=True)
    )
    return df, by_row if totals is None else (totals @ moves for moves in by_row)


def warn_of_robust_errors(fit: LinearFit, purpose: str) -> None:
    if fit.sandwich is not None:
        warn_user(
            f"{purpose} does not use the robust errors, and gives what it would without them. "
            "wald_test() does use them."
        )


def _inflation(kind: str, leverage: Array, residual_rows: int) -> Array | float:
    if kind in ("hc0", "hc1"):
        return 1.0 if kind == "hc0" else float(np.sqrt(len(leverage) / residual_rows))
    slack = 1 - leverage[:, None]
    if np.any(slack < 1e-9):
        raise ValueError(
            f"{kind.upper()} divides by one minus the leverage, and a row has leverage 1, as the "
            'only row of a level has. Leave that row out, or use "HC1".'
        )
    return np.asarray(slack ** (-0.5 if kind == "hc2" else -1.0))
