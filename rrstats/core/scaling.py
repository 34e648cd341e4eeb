"""The predictors' scales, for the penalties (mathematics.md: Sparse and nuclear-norm fits)."""

import numpy as np

from .basis import RANK_TOLERANCE
from .linalg import Array, column_squares, safe_ratio, thin_svd
from .reduction import Reduction


def predictor_multipliers(reduction: Reduction, standardize: bool) -> Array:
    """What each predictor is multiplied by before it is penalised.

    To standardise, that is one over its weighted root mean square, once the intercept and
    controls are taken out. It is zero where they leave only rounding error, which must not be
    blown up into a predictor.
    """
    squares = column_squares(reduction.x_coordinates)
    on_controls = np.abs(reduction.z_inverse @ reduction.x_on_z)
    inherited = np.sqrt(column_squares(reduction.z_coordinates)) @ on_controls
    varies = np.sqrt(squares) > RANK_TOLERANCE * inherited
    if not standardize:
        return np.where(varies, 1.0, 0.0)
    return safe_ratio(varies, np.sqrt(squares / reduction.total_weight))


def standardized_inverse(reduction: Reduction) -> Array:
    """Like `x_inverse`, but it gives the coefficients of least norm for standardised predictors."""
    multipliers = predictor_multipliers(reduction, standardize=True)
    left, values, right = thin_svd(reduction.x_coordinates * multipliers)
    inverse: Array = multipliers[:, None] * safe_ratio(right, values) @ left.T
    return inverse


def predictor_sizes(reduction: Reduction) -> Array:
    """The scale of each predictor's rounding error, with what it inherits from the controls."""
    own = np.sqrt(column_squares(reduction.x_on_z) + column_squares(reduction.x_coordinates))
    of_controls = np.sqrt(column_squares(reduction.z_coordinates))
    sizes: Array = own + of_controls @ np.abs(reduction.z_inverse @ reduction.x_on_z)
    return sizes
