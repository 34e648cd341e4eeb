"""Sequential tests of rank, from the canonical correlations (Bartlett's test, and Rao's F)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.basis import find_basis
from ..core.compression import Sample
from ..core.linalg import Array, column_squares, tail_sums
from ..core.metric import response_sizes
from ..core.progress import steps
from ..core.reduction import Reduction
from ..design.design import Rows

METHODS = ("asymptotic", "permutation")
_BATCH_ENTRIES = 2**22


@dataclass(frozen=True)
class _Canonical:
    correlations: Array
    log_lambda: Array  # of Wilks, for each rank under the null hypothesis
    x_directions: Array  # a full orthogonal matrix, in the basis P
    y_weights: Array  # turn the adjusted responses into orthonormal variates

    @classmethod
    def of(cls, reduction: Reduction) -> "_Canonical":
        if reduction.residual_rows < reduction.n_responses:
            raise ValueError(
                "A rank test needs at least as many residual degrees of freedom "
                f"({reduction.residual_rows}) as responses ({reduction.n_responses}); with fewer, "
                "canonical correlations are 1 whatever the data. Use fit_cv() to choose the rank."
            )
        responses = np.vstack([reduction.h, reduction.residual_root])
        basis = find_basis(responses, response_sizes(reduction), reduction.free_rows)
        explained, unexplained = np.split(basis.vectors, [reduction.design_rank])
        left, correlations, right = np.linalg.svd(explained)
        # 1 - rho^2 comes from the residuals, since the subtraction would cancel near rho = 1.
        remainder = column_squares(unexplained @ right.T)[: len(correlations)]
        with np.errstate(divide="ignore"):
            logs = np.log(np.where(remainder < 1e-28, 0.0, np.minimum(remainder, 1.0)))
        return cls(
            np.minimum(correlations, 1.0), tail_sums(logs)[:-1], left, basis.inverse @ right.T
        )

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"canonical_correlation": self.correlations, "wilks_lambda": np.exp(self.log_lambda)},
            index=pd.RangeIndex(len(self.correlations), name="rank"),
        )


def asymptotic_test(reduction: Reduction) -> pd.DataFrame:
    from scipy.special import chdtrc, fdtrc

    canonical = _Canonical.of(reduction)
    n_x, n_y = reduction.design_rank, canonical.y_weights.shape[1]
    ranks = np.arange(len(canonical.correlations))
    df = (n_x - ranks) * (n_y - ranks)
    multiplier = reduction.free_rows - (n_x + n_y + 1) / 2
    chi2 = -multiplier * canonical.log_lambda

    f_value, df_denom = rao_f(canonical.log_lambda, n_x - ranks, n_y - ranks, multiplier)
    return canonical.table().assign(
        chi2=chi2,
        df=df,
        chi2_pvalue=chdtrc(df, chi2),
        f_value=f_value,
        df_denom=df_denom,
        pvalue=fdtrc(df, df_denom, f_value),
    )


def rao_f(log_lambda: Any, n_x: Any, n_y: Any, multiplier: float) -> tuple[Any, Any]:
    """The F for Wilks' lambda, and its denominator's df. `multiplier` is Bartlett's."""
    df, squares = n_x * n_y, n_x**2 + n_y**2 - 5
    exponent = np.sqrt(np.where(squares > 0, (df**2.0 - 4) / np.maximum(squares, 1), 1.0))
    df_denom = multiplier * exponent - df / 2 + 1
    with np.errstate(over="ignore"):
        return np.expm1(-log_lambda / exponent) * df_denom / df, df_denom


def permutation_test(
    reduction: Reduction, rows: Rows, sample: Sample, n_permutations: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Permute the residuals under each null hypothesis, and adjust them again (Freedman-Lane).

    Under rank r, the first r predictor variates join the controls and the first r response
    variates are left out; otherwise their signal would leak into the later tests.
    """
    canonical = _Canonical.of(reduction)
    counted, scales = sample.counted_rows, sample.root_weights
    on_z, on_x = reduction.locate(rows.fixed(reduction.intercept), rows.exog)
    regressors = (np.hstack([on_z, on_x @ canonical.x_directions]) * scales)[counted]
    variates = ((sample.endog - on_z @ reduction.y_on_z) @ canonical.y_weights * scales)[counted]

    as_extreme = np.zeros(len(canonical.correlations))
    batch = max(1, _BATCH_ENTRIES // max(variates.size, 1))
    for start in steps(range(0, n_permutations, batch), "batches of permutations"):
        size = min(batch, n_permutations - start)
        orders = np.array([rng.permutation(len(counted)) for _ in range(size)])
        coordinates = regressors.T @ variates[orders]
        for rank, observed in enumerate(canonical.log_lambda):
            tested = coordinates[:, :, rank:]
            null_part = tested[:, : reduction.control_rank + rank]
            with np.errstate(invalid="ignore"):
                permuted = _log_unexplained(tested) - _log_unexplained(null_part)
            as_extreme[rank] += np.sum(~(permuted > observed + 1e-10))
    return canonical.table().assign(pvalue=(1 + as_extreme) / (1 + n_permutations))


def _log_unexplained(coordinates: Array) -> Array:
    cross_products = coordinates.swapaxes(1, 2) @ coordinates
    with np.errstate(divide="ignore"):
        return np.asarray(np.linalg.slogdet(np.eye(coordinates.shape[2]) - cross_products)[1])
