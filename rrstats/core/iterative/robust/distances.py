"""Each row's distance, and how far is too far (mathematics.md: The search for outliers)."""

from dataclasses import dataclass

import numpy as np

from ...linalg import Array, column_squares, invert_upper, row_squares, safe_ratio

# The chance aimed at that Gaussian data have any row beyond the cut-off.
FALSE_ALARM = 0.025
# Otherwise columns that are nearly collinear would turn their rounding into distance.
_LEAST_SHRINKAGE = 0.02
_MAD_TO_SD = 1.4826


@dataclass(frozen=True)
class Distances:
    """A distance for each row, and the one beyond which a row is far."""

    values: Array
    cutoff: float

    @property
    def far(self) -> Array:
        return self.values > self.cutoff


@dataclass(frozen=True)
class Deviations:
    """Every row's departure from a fit to some of them."""

    values: Array  # corrected for leverage, so that all rows have the same scatter
    fitted: Array  # marks the rows of the fit, but for those that it must pass through
    raw: Array  # of those rows, uncorrected
    df: float  # the degrees of freedom of `raw`
    floors: Array  # the least standard deviation of each column
    fit_error: Array | float = 0.0  # the length in `values` that the fit's own error accounts for


def measure(deviations: Deviations, correlated: bool = True) -> Distances:
    """Mahalanobis distances, by a scatter that is shrunk towards its diagonal, or is diagonal.

    Each row of the fit is measured as if it were left out, so that it compares with the others.
    """
    among, df = deviations.fitted, deviations.df
    spreads = np.sqrt(column_squares(deviations.raw) / df)
    scales = np.maximum(spreads, deviations.floors)
    scaled, raw = safe_ratio(deviations.values, scales), safe_ratio(deviations.raw, scales)
    shrinkage = _shrinkage(raw, df) if correlated else 1.0
    if shrinkage == 1:
        squares = row_squares(scaled)
    else:
        ridge = np.sqrt(1 - (1 - shrinkage) * safe_ratio(spreads, scales) ** 2)
        squares = _ridged_squares(scaled / ridge, raw * np.sqrt((1 - shrinkage) / df) / ridge)
    own = scaled[among] ** 2
    by_variances = safe_ratio(np.sum(own / _left_out(shrinkage * own, df), axis=1), own.sum(axis=1))
    by_correlations = 1 / _left_out((1 - shrinkage) * squares[among], df)
    at_most = own.sum(axis=1) / shrinkage  # if the others had no scatter in the row's direction
    left_out = np.minimum(squares[among] * by_correlations, at_most)
    squares[among] = left_out * by_variances * (1 - 1 / df)

    # Cube roots of squared distances are nearly normal. They vary least if they are chi-squared.
    centre, spread = _median_and_spread(np.cbrt(squares[among]))
    spread = max(spread, centre * np.sqrt(2 / 9 / scaled.shape[1]))
    multiple = _multiple(len(squares), df)
    # The multiple alone still holds where most distances are tied, or only rounding error.
    return Distances(np.sqrt(squares), max(float(centre + multiple * spread) ** 1.5, multiple))


def with_common_shift(
    distances: Distances, deviations: Deviations, suspects: Array, allowance: Array | float = 0.0
) -> Distances:
    """Raise the distance of rows that lie far along the mean direction of the `suspects`.

    A batch that is shifted one way stands out in that direction long before it does among all
    of them. A suspect is measured along the mean of the others, so it cannot accuse itself.
    Each row may lie a further `allowance` of standard deviations along it.
    """
    values, among = deviations.values, deviations.fitted
    # With more columns than rows, the direction would be the error of the kept rows' own mean.
    if suspects.sum() < 2 or values.shape[1] > among.sum():
        return distances
    units = safe_ratio(values[suspects], np.sqrt(row_squares(values[suspects]))[:, None])
    total = units.sum(axis=0)
    others = total - units
    along = safe_ratio(values @ total, float(np.linalg.norm(total)))
    along[suspects] = safe_ratio(
        np.sum(values[suspects] * others, axis=1), np.sqrt(row_squares(others))
    )
    centre, spread = _median_and_spread(along[among])
    reach = (_multiple(len(along), deviations.df) + allowance) * max(spread, 1.0)
    rescaled = (along - centre) / reach * distances.cutoff
    return Distances(np.maximum(distances.values, rescaled), distances.cutoff)


def nearest(distances: Array, size: int) -> Array:
    """Mark the `size` smallest."""
    return ranks(distances) < size


def ranks(values: Array) -> Array:
    places = np.empty(len(values), dtype=int)
    places[np.argsort(values, kind="stable")] = np.arange(len(values))
    return places


def from_median(matrix: Array) -> Array:
    """Each row's distance from the columns' medians, in units of their typical deviations."""
    deviations = np.abs(matrix - np.median(matrix, axis=0))
    typical = np.median(deviations, axis=0)
    typical = np.where(typical > 0, typical, deviations.mean(axis=0))
    return np.sqrt(row_squares(np.minimum(safe_ratio(deviations, typical), 1e100)))


def mostly_tied(matrix: Array) -> Array:
    """The columns in which half of the rows or more share one value."""
    ordered = np.sort(matrix, axis=0)
    span = (len(matrix) - 1) // 2
    tied: Array = (ordered[span:] == ordered[: len(matrix) - span]).any(axis=0)
    return tied


def _left_out(own_squares: Array, df: float) -> Array:
    """The share of a scatter that remains without the row itself."""
    remains: Array = np.maximum(1 - own_squares / df, 1 / df**2)
    return remains


def _shrinkage(scaled: Array, df: float) -> float:
    """The share of the squared correlations that is noise, as Schäfer and Strimmer estimate it."""
    count, width = scaled.shape
    gram = scaled.T @ scaled if width <= count else scaled @ scaled.T
    squares = scaled**2
    observed = (np.sum(gram**2) - np.sum(squares.sum(axis=0) ** 2)) / count**2
    products = (np.sum(squares.sum(axis=1) ** 2) - np.sum(squares**2)) / count
    noise = (products - observed) / (df - 1)
    if width == 1 or observed <= max(noise, 0.0):
        return 1.0
    # The second bound keeps any one row from being most of the scatter in its own direction.
    return max(float(noise / observed), width / (width + df), _LEAST_SHRINKAGE)


def _ridged_squares(rows: Array, root: Array) -> Array:
    """The form r (I + root' root)^-1 r' for each row r, through the smaller of two matrices."""
    count, width = root.shape
    if width <= count:
        lower = np.linalg.cholesky(np.eye(width) + root.T @ root)
        return row_squares(rows @ invert_upper(lower.T))
    lower = np.linalg.cholesky(np.eye(count) + root @ root.T)
    explained = row_squares(rows @ root.T @ invert_upper(lower.T))
    return np.asarray(np.maximum(row_squares(rows) - explained, 0.0))


def _median_and_spread(values: Array) -> tuple[float, float]:
    centre = np.median(values)
    return float(centre), float(_MAD_TO_SD * np.median(np.abs(values - centre)))


def _multiple(n_rows: int, df: float) -> float:
    """Bonferroni's bound on the largest of `n_rows` studentised values."""
    from scipy.special import stdtrit

    return float(-stdtrit(df, FALSE_ALARM / n_rows))
