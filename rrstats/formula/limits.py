"""Refuse a design that would not fit in memory, before building it."""

from dataclasses import dataclass

from .._errors import FormulaError, excerpt

# What a term costs in Python objects while a formula is expanded.
_BYTES_PER_COLUMN = 2000


@dataclass(frozen=True)
class SizeLimit:
    max_bytes: float
    n_rows: int | None  # None for partitioned data, of which a square reduction is held

    def check(self, term: str, term_columns: int, all_columns: int | None = None) -> None:
        columns = min(all_columns or term_columns, 10**100)
        rows = columns if self.n_rows is None else self.n_rows
        size = columns * (8 * rows + _BYTES_PER_COLUMN)
        if size > self.max_bytes:
            raise FormulaError(
                f"The term {excerpt(term)} expands into {min(term_columns, columns):,} columns, "
                f"so the design would take {size / 1e9:,.3g} GB, above the limit of "
                f"{self.max_bytes / 1e9:,.3g} GB. Leave out an ID column or high-order "
                "interactions, or raise the limit with max_memory=, in bytes. To adjust for a "
                "factor of many levels without a family or Dask, put it in Absorb() and not in "
                "Condition()."
            )
