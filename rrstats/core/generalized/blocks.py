"""Sums over the rows, a block at a time, so that no array of all the cells is needed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

import numpy as np

from ..compression import Compressed, merge
from ..linalg import Array

if TYPE_CHECKING:
    from .likelihood import Families
    from .observations import Observations

_B = TypeVar("_B")
_T = TypeVar("_T")

# A block should stay in the cache, but have enough rows to be worth adding up its sums.
_BLOCK_ENTRIES, _FEWEST_ROWS = 2**17, 128
# A table with no more cells, and no more entries in its design, is one block that is made once.
_KEPT_CELLS, _KEPT_DESIGN = 2**20, 2**24
# Once glibc has freed this much in one piece, it reuses one block's memory for the next. Until
# then it may hand that back to the system each time, which can triple the time of a pass.
_REUSED_BYTES = 30 * 2**20


class Source(Protocol):
    """The rows that count, wherever they are: in dense or sparse matrices, or on Dask."""

    @property
    def families(self) -> "Families": ...

    @property
    def shape(self) -> tuple[int, int]:
        """The rows that count, by the controls and predictors."""

    def total(self, function: Callable[["Observations"], _T]) -> _T:
        """The function's values on dense blocks, put together by `add`.

        The function may be sent to other processes, so it must not hold the source.
        """

    def pick(self, positions: Array) -> "Observations":
        """Some of the rows that count, at ascending positions among those."""

    def in_memory(self, purpose: str) -> "Observations":
        """All rows, or an error that says why `purpose` cannot be served."""

    def holding(self, dispersion: Array, power: float) -> "Source":
        """As for `Families.holding`."""


@dataclass(frozen=True)
class Blocks(Generic[_B]):
    """What `make` gives for each block of a source. Unless it is kept, every pass makes it anew."""

    source: Source
    make: Callable[["Observations"], _B]
    kept: _B | None

    @staticmethod
    def of(source: Source) -> "Blocks[Observations]":
        n_rows, width = source.shape
        cells = n_rows * len(source.families.names)
        is_small = cells <= _KEPT_CELLS and n_rows * width <= _KEPT_DESIGN
        return Blocks(source, _itself, source.pick(np.arange(n_rows)).dense() if is_small else None)

    def map(self, function: Callable[[_B], _T]) -> "Blocks[_T]":
        kept = None if self.kept is None else function(self.kept)
        return Blocks(self.source, partial(after, function, self.make), kept)

    def total(self, function: Callable[[_B], _T]) -> _T:
        if self.kept is not None:
            return function(self.kept)
        return self.source.total(partial(after, function, self.make))

    def pick(self, positions: Array) -> "Blocks[_B]":
        return Blocks.of(self.source.pick(positions)).map(self.make)

    @property
    def can_be_whole(self) -> bool:
        """Whether a task of very many passes may hold all rows, rather than remake the blocks."""
        n_rows, width = self.source.shape
        return n_rows * (width + len(self.source.families.names)) <= 4 * _KEPT_CELLS

    @cached_property
    def whole(self) -> _B:
        """All rows as one block, for what is not a sum over them."""
        if self.kept is not None:
            return self.kept
        return self.make(self.source.pick(np.arange(self.source.shape[0])).dense())


def _itself(block: _B) -> _B:
    return block


def after(second: Callable[[_B], _T], first: Callable[[Any], _B], block: Any) -> _T:
    return second(first(block))


@dataclass(frozen=True)
class Largest:
    """Values of which a total keeps the largest."""

    values: Array

    def __add__(self, other: "Largest") -> "Largest":
        return Largest(np.maximum(self.values, other.values))


def add(first: Any, second: Any) -> Any:
    """Tuples add by entry, and marks by "or". In a dict the first value of a key stays."""
    if first is None or second is None:
        return second if first is None else first
    if isinstance(first, tuple):
        return getattr(first, "_make", tuple)(map(add, first, second))
    if isinstance(first, dict):
        return second | first
    return merge([first, second]) if isinstance(first, Compressed) else first + second


def spans(n_rows: int, n_terms: int, n_responses: int) -> Iterator[slice]:
    """The blocks of a table, of which there is at least one."""
    size = max(_BLOCK_ENTRIES // (n_terms + n_responses), _FEWEST_ROWS, n_terms)
    if n_rows > size // 8:
        np.empty(_REUSED_BYTES, dtype=np.uint8)
    return (slice(start, start + size) for start in range(0, max(n_rows, 1), size))
