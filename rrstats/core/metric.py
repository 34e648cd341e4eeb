"""The positive definite matrix G in which errors are measured (mathematics.md: The model)."""

from dataclasses import dataclass

import numpy as np

from .basis import Basis, find_basis
from .linalg import EPSILON, Array
from .reduction import ColumnError, Reduction

METRIC_NAMES = ("identity", "standardize", "residual")


@dataclass(frozen=True)
class Metric:
    """G = root @ root.T. A diagonal root and its inverse are held as vectors."""

    name: str
    root: Array
    inverse_root: Array

    def apply(self, responses: Array) -> Array:
        """Rows of responses, in coordinates where G is the identity."""
        if self.name == "identity":
            return responses
        result: Array = responses * self.root if self.root.ndim == 1 else responses @ self.root
        return result

    def pull_back(self, directions: Array) -> tuple[Array, Array]:
        """For directions V in those coordinates, root @ V and inverse_root.T @ V."""
        if self.root.ndim == 1:
            return self.root[:, None] * directions, self.inverse_root[:, None] * directions
        return self.root @ directions, self.inverse_root.T @ directions

    @property
    def diagonal(self) -> Array:
        squares: Array = self.root**2
        return squares if squares.ndim == 1 else squares.sum(axis=1)

    @property
    def log_determinant(self) -> float:
        if self.root.ndim == 1:
            return 2 * float(np.log(self.root).sum())
        return 2 * float(np.linalg.slogdet(self.root).logabsdet)

    @property
    def n_estimated(self) -> int:
        """How many of its entries came from the data."""
        size = len(self.root)
        return {"standardize": size, "residual": size * (size + 1) // 2}.get(self.name, 0)

    @property
    def fits_residuals(self) -> bool:
        return self.name == "residual"

    def relearn(self, reduction: Reduction) -> "Metric":
        """The same kind of metric for other data."""
        if self.name == "standardize":
            # A response that is constant here may vary in the rows that are to be predicted.
            return _standardizing(reduction, self.inverse_root)
        return self if self.name == "matrix" else named_metric(self.name, reduction)


def named_metric(name: str, reduction: Reduction) -> Metric:
    if name == "standardize":
        return _standardizing(reduction)
    if name == "residual":
        return _residual(reduction)
    ones = np.ones(reduction.n_responses)
    return Metric(name, ones, ones)


def matrix_metric(matrix: Array, size: int) -> Metric:
    if matrix.shape != (size, size):
        raise ValueError(
            f"metric must be a {size} by {size} matrix, with one row and column for each "
            f"response, but its shape is {matrix.shape}."
        )
    if not np.isfinite(matrix).all():
        raise ValueError("metric holds NaN or infinite values.")
    diagonal = np.diagonal(matrix)
    if diagonal.min() > 0:
        scales = np.sqrt(diagonal)
        if np.count_nonzero(matrix) == size:
            return Metric("matrix", scales, 1 / scales)
        scaled = matrix / np.outer(scales, scales)
        if not np.allclose(scaled, scaled.T, rtol=0, atol=1e-8):
            raise ValueError("metric must be a symmetric positive definite matrix: not symmetric.")
        values, vectors = np.linalg.eigh((scaled + scaled.T) / 2)
        if values[0] > 8 * size * EPSILON * values[-1]:
            lengths = np.sqrt(values)
            return Metric(
                "matrix", scales[:, None] * vectors * lengths, (vectors / lengths).T / scales
            )
    raise ValueError(
        "metric must be positive definite, but it has a zero or negative eigenvalue. "
        "An inverse covariance matrix is the usual choice."
    )


def _standardizing(reduction: Reduction, otherwise: Array | float = 1.0) -> Metric:
    """A constant response adds nothing to the fit, so any scale serves for it."""
    deviations = np.sqrt(reduction.response_squares / reduction.free_rows)
    deviations = np.where(deviations > 0, deviations, otherwise)
    return Metric("standardize", 1 / deviations, deviations)


def _residual(reduction: Reduction) -> Metric:
    basis = residual_basis(
        reduction,
        'metric="residual"',
        if_few_rows='Use metric="standardize", or fewer variables.',
        instead='metric="standardize"',
    )
    root_rows = np.sqrt(reduction.residual_rows)
    return Metric("residual", basis.inverse * root_rows, basis.coordinates / root_rows)


def residual_basis(reduction: Reduction, purpose: str, if_few_rows: str, instead: str) -> Basis:
    """Of the least-squares residuals, for a `purpose` that must invert their covariance."""
    rows, size = reduction.residual_rows, reduction.n_responses
    if rows < size:
        raise ValueError(
            f"{purpose} needs at least as many residual degrees of freedom ({rows}) as "
            f"responses ({size}). {if_few_rows}"
        )
    basis = find_basis(reduction.residual_root, response_sizes(reduction), rows)
    if basis.rank < size:
        raise ColumnError(
            f"{purpose} needs an invertible residual covariance, but the residuals of {{names}} "
            f"are zero or collinear. Drop one of them, or use {instead}.",
            len(reduction.aliased) + np.flatnonzero(basis.aliased),
        )
    return basis


def response_sizes(reduction: Reduction) -> Array:
    """The responses' sizes as `find_basis` wants them."""
    return reduction.y_rounding / (32 * EPSILON)
