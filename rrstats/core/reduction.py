"""From compressed rows to every estimator's start, least squares (mathematics.md: The model)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .absorption import Absorbed
from .basis import find_basis
from .compression import NO_ROWS, Compressed
from .leftover import Leftover
from .linalg import EPSILON, Array, column_squares, row_squares

_SMALLEST, _LARGEST = 1e-140, 1e140


class ColumnError(ValueError):
    """A fault in columns that this layer knows only by position in (controls, exog, endog)."""

    def __init__(self, template: str, columns: Array) -> None:
        super().__init__(template.format(names=f"columns {columns.tolist()}"))
        self.template = template
        self.columns = columns


@dataclass(frozen=True)
class Reduction:
    """Y = Z A + X B + E in orthonormal bases. Z is the intercept and the controls.

    With X and Y adjusted for Z, P = X @ x_inverse is orthonormal. So is Z @ z_inverse.
    """

    nobs: int
    total_weight: float
    log_weight_sum: float
    intercept: bool
    h: Array  # P'Y
    x_coordinates: Array  # P'X
    x_inverse: Array
    z_coordinates: Array
    z_inverse: Array
    x_on_z: Array  # coordinates of the unadjusted X in the basis of Z
    y_on_z: Array
    residual_part: Array  # with `leftover`, it makes `residual_root`
    y_rounding: Array  # for each response, the norm below which a part of it is rounding error
    aliased: Array  # for each control and predictor
    leftover: Leftover | None = None
    absorbed: Absorbed | None = None  # these factors are no part of Z, but cost df as it does

    @cached_property
    def residual_root(self) -> Array:
        """It has the cross-products of the least-squares residuals."""
        if self.leftover is None:
            return self.residual_part
        further = self.leftover.matrix()
        return np.vstack([self.residual_part, further]) if len(self.residual_part) else further

    @cached_property
    def residual_squares(self) -> Array:
        further = 0.0 if self.leftover is None else self.leftover.squares
        return np.asarray(column_squares(self.residual_part) + further)

    @property
    def design_rank(self) -> int:
        return len(self.h)

    @property
    def control_rank(self) -> int:
        return len(self.y_on_z)

    @property
    def total_rank(self) -> int:
        return self.control_rank + self.design_rank

    @property
    def n_predictors(self) -> int:
        return len(self.x_inverse)

    @property
    def n_responses(self) -> int:
        return int(self.h.shape[1])

    @property
    def max_rank(self) -> int:
        return min(self.design_rank, self.n_responses)

    @property
    def free_rows(self) -> int:
        return self.nobs - self.control_rank - self.absorbed_rank

    @property
    def absorbed_rank(self) -> int:
        return 0 if self.absorbed is None else self.absorbed.rank

    @property
    def centred_rows(self) -> int:
        """The degrees of freedom of a variance."""
        return self.nobs - (self.intercept or self.absorbed is not None)

    @property
    def free_observations(self) -> int:
        return self.free_rows * self.n_responses

    @property
    def residual_rows(self) -> int:
        """The residual degrees of freedom of one response under least squares."""
        return self.free_rows - self.design_rank

    @property
    def variance_divisor(self) -> float:
        """Weights count relative to their mean, so that their units do not matter."""
        return self.centred_rows * self.total_weight / self.nobs

    @property
    def response_squares(self) -> Array:
        """Each adjusted response's sum of squares."""
        squares: Array = column_squares(self.h) + self.residual_squares
        return squares

    @property
    def coordinates(self) -> Array:
        """The controls and predictors, in the orthonormal bases of Z and of the adjusted X."""
        through_z = np.hstack([self.z_coordinates[:, int(self.intercept) :], self.x_on_z])
        through_x = np.pad(self.x_coordinates, ((0, 0), (len(self.aliased) - self.n_predictors, 0)))
        return np.vstack([through_z, through_x])

    def coefficients(self, left: Array, right: Array) -> Array:
        """The slopes left @ right, beneath the best coefficients of Z for them."""
        n_fixed = len(self.z_inverse)
        table = np.empty((n_fixed + self.n_predictors, self.n_responses))
        slopes = np.matmul(left, right, out=table[n_fixed:])
        table[:n_fixed] = self.z_inverse @ (self.y_on_z - self.x_on_z @ slopes)
        return table

    def coordinates_of(self, coefficients: Array) -> Array:
        """Their fitted values, in the orthonormal bases of Z and of the adjusted X."""
        fixed, slopes = np.split(coefficients, [len(self.z_inverse)])
        on_z = self.z_coordinates @ fixed + self.x_on_z @ slopes
        return np.vstack([on_z, self.x_coordinates @ slopes])

    def locate(self, fixed: Array, exog: Array) -> tuple[Array, Array]:
        """Rows of Z and X, in the orthonormal bases of Z and of the adjusted X."""
        on_z = fixed @ self.z_inverse
        return on_z, (exog - on_z @ self.x_on_z) @ self.x_inverse

    def errors_of(self, functions: Array, errors_at: Callable[[Array], Array]) -> Array:
        """Standard errors of linear functions of the coefficients, from those of their locations.

        They are infinite where the design does not determine the function.
        """
        fixed, exog = np.hsplit(functions, [len(self.z_inverse)])
        errors = errors_at(np.hstack(self.locate(fixed, exog)))
        errors[~self.is_estimable(fixed, exog)] = np.inf
        return errors

    def coefficient_errors(self, errors_at: Callable[[Array], Array]) -> Array:
        """The same for the coefficients themselves, without an identity matrix of their size."""
        n_fixed = len(self.z_inverse)
        fixed = self.errors_of(np.eye(n_fixed, n_fixed + self.n_predictors), errors_at)
        slopes = errors_at(np.pad(self.x_inverse, ((0, 0), (self.control_rank, 0))))
        errors = np.vstack([fixed, slopes])
        errors[int(self.intercept) :][self.aliased] = np.inf
        return errors

    def determines_controls(self, fixed: Array) -> Array:
        """Whether each row of Z lies in the row space of the fitted rows' Z."""
        if self.control_rank == fixed.shape[1]:
            return np.ones(len(fixed), dtype=bool)
        unseen = fixed - fixed @ self.z_inverse @ self.z_coordinates
        sizes = np.abs(fixed) + np.sqrt(column_squares(self.z_coordinates) / self.total_weight)
        return np.asarray(np.all(np.abs(unseen) <= 1e-7 * sizes, axis=1))

    def is_estimable(self, fixed: Array, exog: Array) -> Array:
        """Whether each row lies in the row space of the design, so that the data determine it."""
        if not self.aliased.any():
            return np.ones(len(exog), dtype=bool)
        on_z, on_x = self.locate(fixed, exog)
        given = np.hstack([fixed[:, int(self.intercept) :], exog])[:, self.aliased]
        basis = self.coordinates[:, self.aliased]
        location = np.hstack([on_z, on_x])
        spread = np.sqrt(column_squares(basis[int(self.intercept) :]))
        rounding = 1e-12 * np.abs(location) @ np.abs(basis)
        rounding += 1e-7 * np.outer(np.sqrt(row_squares(location)), spread)
        estimable: Array = np.all(np.abs(given - location @ basis) <= rounding, axis=1)
        return estimable


def reduce(compressed: Compressed) -> Reduction:
    if compressed.nobs == 0:
        raise ValueError(NO_ROWS)
    centred, means = _centre(compressed)
    root_weight = np.sqrt(compressed.total_weight)
    z = slice(0, compressed.n_controls)
    x = slice(z.stop, z.stop + compressed.n_predictors)
    y = slice(x.stop, None)
    # Of the residuals that are held apart from the root.
    apart, leftover = np.zeros(len(means)), compressed.residuals
    if leftover is not None:
        apart[y] = leftover.squares
    spreads, sizes = _column_sizes(centred, apart, root_weight * means)

    free_rows, absorbed = compressed.nobs - compressed.intercept, compressed.absorbed
    if absorbed is not None:
        free_rows, sizes = max(free_rows - absorbed.rank, 0), np.maximum(sizes, absorbed.sizes)
    z_basis = find_basis(centred[:, z], sizes[z], free_rows)
    free_rows -= z_basis.rank
    if free_rows == 0:
        fixed = "intercept" if absorbed is None else "absorbed factors"
        raise ValueError(
            f"Too few rows: the {fixed} and controls use up all {compressed.nobs} of them."
        )
    x_on_z, exog = z_basis.split(centred[:, x])
    y_on_z, endog = z_basis.split(centred[:, y])
    # A column that the controls explain inherits their rounding error.
    x_sizes = sizes[x] + sizes[z] @ np.abs(z_basis.inverse @ x_on_z)
    y_sizes = sizes[y] + sizes[z] @ np.abs(z_basis.inverse @ y_on_z)
    y_rounding = EPSILON * (32 * spreads[y] + 4 * y_sizes)
    endog[:, column_squares(endog) + apart[y] <= y_rounding**2] = 0.0

    x_basis = find_basis(exog, x_sizes, free_rows)
    if x_basis.rank == free_rows:
        h, residuals = x_basis.vectors.T @ endog, endog[:0].copy()
    else:
        h, residuals = x_basis.split(endog)
        squares = column_squares(residuals) + apart[y]
        # A bound that takes no product of matrices rules out nearly all responses.
        fit_rounding = y_rounding + 4 * EPSILON * (x_sizes @ np.abs(x_basis.inverse) @ np.abs(h))
        if (near := squares <= fit_rounding**2).any():
            slopes = x_basis.inverse @ h[:, near]
            fit_rounding[near] = y_rounding[near] + 4 * EPSILON * (x_sizes @ np.abs(slopes))
        perfect = squares <= fit_rounding**2
        y_rounding = np.where(perfect, fit_rounding, y_rounding)
        residuals[:, perfect] = 0.0
        residuals = residuals[residuals.any(axis=1)]
        if leftover is not None:
            leftover = replace(leftover, squares=np.where(perfect, 0.0, leftover.squares))

    z_coordinates, z_inverse = z_basis.coordinates, z_basis.inverse
    if compressed.intercept:
        z_coordinates = np.zeros((1 + z_basis.rank, 1 + compressed.n_controls))
        z_coordinates[0, 0], z_coordinates[0, 1:] = root_weight, root_weight * means[z]
        z_coordinates[1:, 1:] = z_basis.coordinates
        z_inverse = np.zeros(z_coordinates.T.shape)
        z_inverse[0, 0], z_inverse[0, 1:] = 1 / root_weight, -means[z] @ z_basis.inverse
        z_inverse[1:, 1:] = z_basis.inverse
        x_on_z = np.concatenate([root_weight * means[None, x], x_on_z])
        y_on_z = np.concatenate([root_weight * means[None, y], y_on_z])
    return Reduction(
        nobs=compressed.nobs,
        total_weight=compressed.total_weight,
        log_weight_sum=compressed.log_weight_sum,
        intercept=compressed.intercept,
        h=h,
        x_coordinates=x_basis.coordinates,
        x_inverse=x_basis.inverse,
        z_coordinates=z_coordinates,
        z_inverse=z_inverse,
        x_on_z=x_on_z,
        y_on_z=y_on_z,
        residual_part=residuals,
        leftover=leftover,
        absorbed=absorbed,
        y_rounding=y_rounding,
        aliased=np.concatenate([z_basis.aliased, x_basis.aliased]),
    )


def _centre(compressed: Compressed) -> tuple[Array, Array]:
    """A new array of the root with the intercept projected out, and the columns' means."""
    if not compressed.intercept:
        return compressed.root.copy(), compressed.shift
    ones, rest = compressed.root[:, 0], compressed.root[:, 1:]
    length = np.linalg.norm(ones)
    unit = ones / length
    along = unit @ rest
    centred = np.multiply(unit[:, None], along, out=np.empty_like(rest))
    np.subtract(rest, centred, out=centred)
    return centred, compressed.shift + along / length


def _column_sizes(centred: Array, apart: Array, offsets: Array) -> tuple[Array, Array]:
    """Each column's norm with and without centring, if its square can be represented."""
    with np.errstate(over="ignore", invalid="ignore"):
        spreads = np.sqrt(column_squares(centred) + apart)
        sizes = np.hypot(spreads, offsets)
    extreme = ~(sizes < _LARGEST)
    small = np.flatnonzero(sizes < _SMALLEST)
    extreme[small] = centred[:, small].any(axis=0)
    if extreme.any():
        raise ColumnError(
            "The values of {names} are too large or too small to square in floating point. "
            "Rescale them.",
            np.flatnonzero(extreme),
        )
    return spreads, sizes
