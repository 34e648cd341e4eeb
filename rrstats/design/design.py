"""The labelled matrices that a model is fitted to."""

import operator
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, reduce
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._errors import quoted, warn_user
from .memory import default_max_memory
from .screening import Screening
from .sparse import dense, is_sparse, refuse_dense

Array: TypeAlias = NDArray[Any]

INTERCEPT = "Intercept"
# Larger data are not copied, only watched for changes.
_COPY_BYTES = 4 * 2**20
_BLOCK_ENTRIES = 2**17
_DENSE_ENTRIES = 2**21  # of sparse rows, this many are made dense at a time


@dataclass(frozen=True)
class Labels:
    responses: list[Hashable]
    controls: list[Hashable]
    predictors: list[Hashable]
    intercept: bool
    formula: str | None = None
    weighted: bool = False
    n_dropped: int = 0
    dropped_for: list[str] = field(default_factory=list)
    dropped_for_responses: bool = False  # whether gaps in responses cost any row
    # For each response that is a factor, the levels that its numbers are positions in.
    response_levels: list[list[Any] | None] | None = None
    # Models saved in format 1 lack these three, so read them through the methods below.
    term_labels: list[Hashable] | None = None  # R's, for each predictor column
    term_variables: dict[str, list[str]] | None = None  # of each term that is a product
    groups: list[int] | None = None  # for each predictor column, counting up from 0
    absorbed: list[str] = field(default_factory=list)  # the factors that are projected out
    n_groups: int = 0  # of the rows that count; 0 if the rows are independent
    grouped_by: str | None = None  # the name of the groups' column
    dominated: list[str] = field(default_factory=list)  # terms that rest on one or two groups

    def term_columns(self) -> dict[Hashable, list[int]]:
        """The positions among the predictors of each term's columns, in the model's order."""
        columns: dict[Hashable, list[int]] = {}
        for position, term in enumerate(self.term_labels or self.predictors):
            columns.setdefault(term, []).append(position)
        return columns

    def variables_of(self, term: Hashable) -> frozenset[Hashable]:
        """One term is marginal to another if its variables are a proper subset of the other's."""
        return frozenset((self.term_variables or {}).get(str(term), [term]))

    def group_numbers(self) -> Array:
        """Columns that a group penalty keeps or drops together share a number."""
        return (
            np.arange(len(self.predictors)) if self.groups is None else np.array(self.groups, int)
        )

    @property
    def terms(self) -> list[Hashable]:
        """The rows of the coefficient matrix."""
        return [*[INTERCEPT] * self.intercept, *self.controls, *self.predictors]

    def like_params(self, matrix: Array) -> pd.DataFrame:
        """A copy of a matrix, labelled by term and response."""
        # Text that Arrow holds cannot be written to, so the copies may share it.
        index, columns = (
            cached.copy(deep=getattr(cached.dtype, "storage", None) != "pyarrow")
            for cached in (_index_of(tuple(self.terms)), _index_of(tuple(self.responses)))
        )
        return pd.DataFrame(matrix.copy(), index, columns, copy=False)

    @property
    def columns(self) -> list[Hashable]:
        return [*self.controls, *self.predictors, *self.responses]


@lru_cache(maxsize=8)
def _index_of(names: tuple[Hashable, ...]) -> pd.Index:
    """Building an index of text takes a tenth of a small fit, and simulations repeat it."""
    return pd.Index(list(names))


@dataclass(frozen=True)
class Rows:
    """Float matrices over the same rows. New data have no responses, and may hold NaN.

    As read, `controls`, `exog` and `endog` may be CSR arrays. Use `dense` or `blocks` for those.
    """

    index: pd.Index
    controls: Array
    exog: Array
    offset: Array | None = None
    endog: Array | None = None
    weights: Array | None = None
    trials: Array | None = None  # of binomial responses
    absorbed: Array | None = None  # each row's position among each absorbed factor's levels

    def fixed(self, intercept: bool) -> Array:
        """The columns outside the rank constraint."""
        return np.hstack([np.ones((len(self.index), int(intercept))), self.controls])

    @property
    def target(self) -> Array:
        """The responses less the offset."""
        assert self.endog is not None
        return self.endog if self.offset is None else self.endog - self.offset

    @property
    def incomplete(self) -> Array:
        parts = [self.controls, self.exog, *([] if self.offset is None else [self.offset])]
        marks: Array = np.any([rows_where(np.isnan, part) for part in parts], axis=0)
        return marks

    @cached_property
    def signature(self) -> Array:
        """Taken once. It is finite only if every value is, so it also serves as that check."""
        return _signature(self)

    def matrices(self) -> dict[str, Array]:
        names = ("controls", "exog", "offset", "endog", "weights", "trials")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def map(self, function: Callable[[Array], Array]) -> "Rows":
        changed: dict[str, Any] = {name: function(part) for name, part in self.matrices().items()}
        return replace(self, **changed)

    @property
    def is_sparse(self) -> bool:
        return any(map(is_sparse, self.matrices().values()))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.index), sum(
            part.shape[1] for part in self.matrices().values() if part.ndim > 1
        )

    def dense(self, purpose: str, max_bytes: float | None = None) -> "Rows":
        if self.is_sparse:
            refuse_dense(purpose, self.shape, max_bytes)
        return self.map(lambda part: dense(part).astype(float, copy=False))

    def blocks(self) -> Iterator["Rows"]:
        """Dense rows: all at once, unless they are sparse."""
        length, width = self.shape
        size = max(_DENSE_ENTRIES // width if self.is_sparse else length, 1)
        for start in range(0, max(length, 1), size):
            yield (self.take(slice(start, start + size)) if size < length else self).dense(
                "", np.inf
            )

    def take(self, keep: Array | slice) -> "Rows":
        absorbed = None if self.absorbed is None else self.absorbed[keep]
        return replace(self.map(lambda part: part[keep]), index=self.index[keep], absorbed=absorbed)


class Recipe(Protocol):
    """Turns new data into rows, the way the training data were."""

    def encode(self, new: Any, controls: Any = None) -> Rows: ...

    def absorbed_labels(self, new: Any, absorb: Any, names: list[str]) -> list[pd.Index]:
        """The new rows' labels for each absorbed factor."""

    def to_state(self) -> dict[str, Any]:
        """Plain values and arrays, for a file."""

    def with_context(self, context: Mapping[str, Any]) -> "Recipe": ...


class LevelEffects(Protocol):
    def determines(self, codes: Array) -> Array: ...

    def at(self, codes: Array, columns: slice) -> Array: ...

    def removed_from(self, matrix: Array, codes: Array, first_column: int) -> Array: ...


class RowSource(Protocol):
    """The training rows, in memory or not."""

    def rows(self, purpose: str) -> Rows:
        """All of them at once, or an error that says why `purpose` cannot be served."""

    def tabulate(
        self, function: Callable[[Rows], Array], columns: Sequence[Hashable], purpose: str
    ) -> Any:
        """A row-wise function's values, with labels."""

    def total(self, function: Callable[[Rows], Array], purpose: str) -> Array:
        """The sum of a function's values over blocks of rows, which together are all the rows."""


class HeldRows:
    """Rows in memory, which may be views of the caller's arrays."""

    def __init__(
        self, rows: Rows, labels: Labels, owners: Sequence[Any] = (), max_bytes: float | None = None
    ) -> None:
        """`max_bytes` limits what is made dense of sparse rows."""
        if rows.is_sparse and 8 * rows.shape[0] * rows.shape[1] <= min(
            _COPY_BYTES, max_bytes or np.inf
        ):
            rows = rows.dense("")
        self._signature, self.max_bytes = rows.signature, max_bytes or default_max_memory()
        if not np.isfinite(self._signature).all():
            refuse_infinite(rows, labels)
        if (
            not rows.is_sparse
            and sum(part.nbytes for part in rows.matrices().values()) <= _COPY_BYTES
        ):
            rows, owners = rows.map(np.copy), ()
        self._rows = rows
        # While these live, pandas' copy-on-write keeps the caller's edits out of our views.
        self._owners = tuple(owners)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_owners": ()}

    @property
    def unchecked(self) -> Rows:
        """For use before control returns to the caller. The matrices may be float32."""
        return self._rows

    def rows(self, purpose: str) -> Rows:
        return self.stored(purpose).dense(purpose, self.max_bytes)

    def stored(self, purpose: str) -> Rows:
        """As they were given: sparse or float32, if they were so."""
        now = _signature(self._rows)
        if not np.array_equal(now, self._signature, equal_nan=True):
            # Another machine, or thread count, may round the same sums differently.
            rounding = 1e-14 * _signature(self._rows.map(abs))
            alike = np.isfinite(now) & (np.abs(now - self._signature) <= rounding)
            if not np.all(alike | (np.isnan(now) & np.isnan(self._signature))):
                raise ValueError(
                    f"{purpose} needs the training data, which were changed in place after the "
                    "model was built. Large inputs are not copied: pass a copy, or build the "
                    "model again."
                )
        return self._rows

    def tabulate(
        self, function: Callable[[Rows], Array], columns: Sequence[Hashable], purpose: str
    ) -> pd.DataFrame:
        rows = self.stored(purpose) if self._rows.is_sparse else self.rows(purpose)
        return tabulate(rows, function, columns, purpose, self.max_bytes)

    def total(self, function: Callable[[Rows], Array], purpose: str) -> Array:
        if not self._rows.is_sparse:
            return function(self.rows(purpose))
        return reduce(operator.add, map(function, self.stored(purpose).blocks()))


class RemovedRows:
    def rows(self, purpose: str) -> Rows:
        raise ValueError(
            f"{purpose} needs the training rows, but this model was saved without them "
            "(with remove_data=True, or from a Dask fit)."
        )

    def tabulate(
        self, function: Callable[[Rows], Array], columns: Sequence[Hashable], purpose: str
    ) -> pd.DataFrame:
        return tabulate(self.rows(purpose), function, columns)

    def total(self, function: Callable[[Rows], Array], purpose: str) -> Array:
        return function(self.rows(purpose))


@dataclass(frozen=True)
class Design:
    labels: Labels
    recipe: Recipe
    source: RowSource
    screening: Screening | None = None  # of a robust fit, whose outliers have a weight of zero
    levels: list[pd.Index] = field(default_factory=list)  # of the absorbed factors
    effects: LevelEffects | None = None  # of those levels, once the rows have been read
    groups: Array | None = None  # a number for each row's group, while the rows are in memory


def tabulate(
    rows: Rows, function: Callable[[Rows], Array], columns: Sequence[Hashable],
    purpose: str = "The result", max_bytes: float | None = None,
) -> pd.DataFrame:  # fmt: skip
    if rows.is_sparse:
        refuse_dense(purpose, shape := (len(rows.index), len(columns)), max_bytes)
        values, start = np.empty(shape), 0
        for block in rows.blocks():
            values[start : (start := start + len(block.index))] = function(block)
    else:
        values = function(rows)
    return pd.DataFrame(values, index=rows.index.copy(), columns=columns, copy=False)


def entries_where(test: Callable[[Array], Array], matrix: Any) -> tuple[Array, Array]:
    """The rows and columns of the entries that pass a test which zero fails."""
    if not is_sparse(matrix):
        rows, columns = np.nonzero(test(matrix))
        return rows, columns
    found = np.flatnonzero(test(matrix.data))
    return np.searchsorted(matrix.indptr, found, "right") - 1, matrix.indices[found]


def rows_where(test: Callable[[Array], Array], matrix: Array) -> Array:
    return np.bincount(entries_where(test, matrix)[0], minlength=matrix.shape[0]) > 0


def nonfinite_columns(matrix: Array) -> Array:
    """Positions of the columns that may hold NaN or inf, found at the speed of one product."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.flatnonzero(~np.isfinite(_weighted_sums(np.ones(matrix.shape[0]), matrix)))


def refuse_infinite(rows: Rows, labels: Labels) -> None:
    names: dict[str, Sequence[Hashable]] = {
        "controls": labels.controls,
        "exog": labels.predictors,
        "endog": labels.responses,
    }
    for part, matrix in rows.matrices().items():
        if matrix.ndim == 1:
            continue
        suspects = nonfinite_columns(matrix)
        at, columns = entries_where(np.isinf, matrix[:, suspects])
        if len(found := suspects[np.unique(columns)]):
            culprits = [names[part][column] for column in found] if part in names else [part]
            row = rows.index[at[columns == columns.min()]].tolist()[0]
            raise ValueError(
                f"Infinite values in {quoted(culprits)}, first in row {row!r}. Remove those rows, "
                "or set the values to NaN to have them treated as missing."
            )


def warn_of_distances(endog: Array) -> None:
    """`endog` has all rows of the data, since it is no longer square once some are dropped."""
    if endog.shape[0] != endog.shape[1] or endog.shape[0] < 3:
        return
    with np.errstate(invalid="ignore"):
        if not np.all(np.abs(endog.diagonal()) <= 1e-6 * abs(endog[:1]).max()):
            return
        if abs(endog - endog.T).max() < 1e-6 * abs(endog).max():
            warn_user(
                "The responses are square and symmetric, with a zero diagonal, like a matrix of "
                "distances, but each column is fitted as a measured variable. For distances, fit "
                'their principal coordinates: see "Distances" under "Redundancy analysis" in the '
                "manual."
            )


def _signature(rows: Rows) -> Array:
    """Column sums with a weight that grows by row, so that reordering shows too."""
    ramp = np.arange(len(rows.index), 2.0 * len(rows.index))
    with np.errstate(over="ignore", invalid="ignore"):
        sums = [_weighted_sums(ramp, part) for part in rows.matrices().values()]
    return np.concatenate(sums, axis=None)


def _weighted_sums(weights: Array, matrix: Array) -> Array:
    """A product would first widen all of a float32 matrix."""
    if matrix.dtype == float or not matrix.size:
        return np.asarray(weights @ matrix)
    size = max(_BLOCK_ENTRIES // matrix[0].size, 1)
    spans = (slice(start, start + size) for start in range(0, len(matrix), size))
    return np.asarray(sum(weights[span] @ matrix[span].astype(float) for span in spans))
