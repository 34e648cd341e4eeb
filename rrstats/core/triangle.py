"""A triangle with the cross-products of tall rows: as accurate as QR, at the speed of products.

Cross-products square the condition number. Where that costs too many digits, the collinear columns
are first turned to their principal axes. That loses nothing, being orthogonal, and leaves columns
that differ only in length, to which Cholesky's method is blind (mathematics.md: Computation).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from .linalg import EPSILON, Array, column_squares, row_squares, safe_cholesky, triangular_root

# Each call reads the rows again, into blocks that may be written over.
Blocks: TypeAlias = Callable[[], Iterator[Array]]

_MOST_PASSES = 3
_COLLINEAR = 1e3  # the variance inflation from which a column is turned
_FEW_ROWS = 3  # per column; below this Householder's method is as quick


@dataclass(frozen=True)
class Turn:
    """The columns in `span`, over their `lengths`, times the orthogonal `axes`."""

    span: slice
    turned: Array  # marks the columns within the span that move
    lengths: Array
    axes: Array

    @classmethod
    def for_root(cls, root: Array, varies: Array) -> "Turn | None":
        """`root` is square and invertible over the columns that vary."""
        lengths = np.sqrt(column_squares(root))
        collinear = row_squares(np.linalg.inv(root / lengths)) > _COLLINEAR
        if not collinear.any():
            return None
        moving = np.flatnonzero(varies)[collinear]
        span = slice(moving[0], moving[-1] + 1)
        moving -= span.start
        size = moving[-1] + 1
        turned, scales, axes = np.zeros(size, dtype=bool), np.ones(size), np.eye(size)
        turned[moving], scales[moving] = True, lengths[collinear]
        principal = np.linalg.svd((root / lengths)[:, collinear], full_matrices=False)[2]
        axes[np.ix_(moving, moving)] = principal.T
        return cls(span, turned, scales, axes)

    @cached_property
    def mixing(self) -> Array:
        return np.asarray(self.axes / self.lengths[:, None])

    def undo(self, root: Array) -> Array:
        root[:, self.span] = root[:, self.span] @ self.axes.T * self.lengths
        return root

    def suits(self, root: Array) -> bool:
        """A column that is far longer than was thought spills its rounding into the others."""
        ratios = (np.sqrt(column_squares(root[:, self.span])) / self.lengths)[self.turned]
        return bool(ratios.max() <= 4 * ratios.min())


def turn_for(few_rows: Array) -> Turn | None:
    """The turn that a sample of the rows needs, if any."""
    return _search(lambda: iter([few_rows.copy()]), few_rows.shape[1], None)[1]


def plain_triangle(gram: Array, blocks: Blocks) -> Array | None:
    """From the cross-products alone, or None if they have cost too many digits."""
    varies = _varying(gram, blocks)
    upper = None if varies is None else safe_cholesky(_among(gram, varies))
    return None if varies is None or upper is None else _restore(upper, varies, None)


def triangle(blocks: Blocks, n_rows: int, width: int, turn: Turn | None = None) -> Array:
    """`turn` is the first to try."""
    passes = 1 if n_rows < _FEW_ROWS * width else _MOST_PASSES
    root, _ = _search(blocks, width, turn, passes)
    if root is None:
        root = np.zeros((0, width))
        for block in blocks():
            root = triangular_root(np.vstack([root, block]))
    return root


def triangle_of(rows: Array) -> Array:
    return triangle(lambda: iter([rows.copy()]), *rows.shape)


def _search(
    blocks: Blocks, width: int, turn: Turn | None, passes: int = _MOST_PASSES
) -> tuple[Array | None, Turn | None]:
    """The triangle and the turn that gave it, or None if no turn serves."""
    for passes_left in reversed(range(passes)):
        gram = _gram(blocks, width, turn)
        if (varies := _varying(gram, blocks)) is None:
            break
        gram = _among(gram, varies)
        upper = safe_cholesky(gram)
        if upper is not None:
            root = _restore(upper, varies, turn)
            if turn is None:
                return root, None
            if turn.suits(root):
                return triangular_root(root), turn
        elif passes_left and (upper := _rough_cholesky(gram)) is not None:
            root = _restore(upper, varies, turn)
        else:
            break
        tried, turn = turn, Turn.for_root(root[:, varies], varies)
        if tried is None and turn is None:
            break
    return None, None


def _varying(gram: Array, blocks: Blocks) -> Array | None:
    """The columns that are not zero. None if there are none, or if a square has underflowed."""
    varies: Array = np.diagonal(gram) != 0
    if varies.all() or (varies.any() and not any(block[:, ~varies].any() for block in blocks())):
        return varies
    return None


def _among(gram: Array, varies: Array) -> Array:
    return gram if varies.all() else gram[np.ix_(varies, varies)]


def _gram(blocks: Blocks, width: int, turn: Turn | None) -> Array:
    gram = None
    with np.errstate(over="ignore", invalid="ignore"):
        for block in blocks():
            if turn is not None:
                part = block[:, turn.span]
                part[:] = np.matmul(part, turn.mixing, out=np.empty_like(part))
            products = block.T @ block
            gram = products if gram is None else np.add(gram, products, out=gram)
    if gram is None:
        return np.zeros((width, width))
    if turn is not None:
        # An exact dependence leaves only rounding error, which may itself be collinear.
        turned = turn.span.start + np.flatnonzero(turn.turned)
        gram[turned, turned] += EPSILON**2 * gram[turned, turned].mean()
    return np.asarray(gram)


def _rough_cholesky(gram: Array) -> Array | None:
    """Raising the diagonal keeps the principal axes, which is all that is wanted of it."""
    diagonal = np.diagonal(gram)
    if not (diagonal.min() > 1e-280 and diagonal.max() < 1e280):
        return None
    try:
        return np.linalg.cholesky(gram + np.diag(diagonal * (16 * len(gram) * EPSILON))).T
    except np.linalg.LinAlgError:
        return None


def _restore(upper: Array, varies: Array, turn: Turn | None) -> Array:
    """Over all columns, and in their own units."""
    if not varies.all():
        upper, narrow = np.zeros((len(upper), len(varies))), upper
        upper[:, varies] = narrow
    return upper if turn is None else turn.undo(upper)
