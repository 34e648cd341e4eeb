"""The data in memory, in the user's units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, TypeVar

import numpy as np

from ..linalg import Array
from ..sampling import Resample, Sampling, Split
from ..sparse_rows import dense
from .blocks import add, spans
from .likelihood import Families, Likelihood

_T = TypeVar("_T")


@dataclass(frozen=True)
class Observations:
    """Matrices over the same rows, and a `Source`. Only `endog` may hold NaN, which marks a gap.

    `endog`, `exog` and `controls` may be CSR arrays. Then `fixed`, `likelihood` and
    `linear_predictor` serve only the blocks, which are dense.
    """

    families: Families
    endog: Array
    exog: Array
    controls: Array
    intercept: bool = True
    weights: Array | None = None
    offset: Array | None = None  # one column, or one for each response
    trials: Array | None = None  # likewise; the binomial columns of endog are proportions
    among: Array | None = None  # the only rows that may count, which spares a fold its copy
    leaving: Array | None = None  # how many times its weight goes when a row is left out
    first_row: int = 0  # of a block, among all rows that count

    @cached_property
    def counted_rows(self) -> Array:
        """Positions of the rows that have weight, and at least one response."""
        blocks = (dense(self.endog[span]) for span in spans(self.endog.shape[0], *self._widths))
        counted = ~np.concatenate([np.isnan(block).all(axis=1) for block in blocks])
        if self.weights is not None:
            counted &= self.weights > 0
        return np.flatnonzero(counted) if self.among is None else self.among[counted[self.among]]

    @property
    def _widths(self) -> tuple[int, int]:
        return self.controls.shape[1] + self.exog.shape[1], self.endog.shape[1]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.counted_rows), self._widths[0]

    @property
    def _all_count(self) -> bool:
        return self.among is None and len(self.counted_rows) == self.endog.shape[0]

    def total(self, function: Callable[["Observations"], _T]) -> _T:
        def of(span: slice) -> _T:
            block = self.take(span if self._all_count else self.counted_rows[span])
            return function(replace(block.dense(), first_row=self.first_row + span.start))

        return reduce(add, map(of, spans(len(self.counted_rows), *self._widths)))

    def pick(self, positions: Array) -> "Observations":
        is_all = self._all_count and len(positions) == len(self.counted_rows)
        return self if is_all else self.take(self.counted_rows[positions])

    def in_memory(self, purpose: str) -> "Observations":
        return self

    def holding(self, dispersion: Array, power: float) -> "Observations":
        return replace(self, families=self.families.holding(dispersion, power))

    def counted(self) -> "Observations":
        return self if self._all_count else self.take(self.counted_rows)

    def take(self, rows: Array | slice) -> "Observations":
        changed: dict[str, Any] = {name: part[rows] for name, part in self._by_row.items()}
        return replace(self, among=None, **changed)

    def dense(self) -> "Observations":
        """With dense matrices, and with trials for each cell: 1 outside the binomial family."""
        changed: dict[str, Any] = {
            name: np.asarray(dense(part), dtype=float) for name, part in self._by_row.items()
        }
        if self.trials is not None:
            changed["trials"] = np.where(self.families.have_trials, self.trials, 1.0)
        return replace(self, **changed)

    @staticmethod
    def stack(parts: Sequence["Observations"]) -> "Observations":
        changed: dict[str, Any] = {
            name: np.concatenate([part._by_row[name] for part in parts])
            for name in parts[0]._by_row
        }
        return replace(parts[0], **changed)

    @property
    def _by_row(self) -> dict[str, Array]:
        names = ("endog", "exog", "controls", "weights", "offset", "trials", "leaving")
        return {name: part for name in names if (part := getattr(self, name)) is not None}

    @property
    def fixed(self) -> Array:
        return np.hstack([np.ones((len(self.endog), int(self.intercept))), self.controls])

    @property
    def shares(self) -> Array:
        """Marks proportions without trials. As in R's glm, the weights then stand for those."""
        binomial = self.families.have_trials
        if self.trials is not None or self.weights is None or not binomial.any():
            return np.zeros_like(binomial)
        return np.asarray(binomial & np.any((self.endog > 0) & (self.endog < 1), axis=0))

    @property
    def has_other_weights(self) -> bool:
        """Whether some weight of this block is no number of repeats."""
        if self.weights is None or self.families.have_precisions.any():
            return True
        return bool(self.shares.any() or np.any(self.weights % 1))

    @cached_property
    def sampling(self) -> Sampling:
        rows, weights = self.counted_rows, self.weights
        if weights is None or np.all(weights[rows] == 1):
            return Sampling(rows)
        are_repeats = not self.total(lambda block: block.has_other_weights)
        return Sampling(rows, None, weights[rows].astype(np.int64) if are_repeats else None)

    def divided(self, split: Split) -> tuple["Observations", "Observations"]:
        """The training and the test part."""
        if split.shares is None:
            rows = split.training(self.endog.shape[0])
            return replace(self, among=rows), replace(self, among=split.test)
        assert self.weights is not None
        held = np.zeros(len(self.weights))
        held[split.test] = split.shares
        return replace(self, weights=self.weights * (1 - held)), replace(
            self, weights=self.weights * held
        )

    def resampled(self, resample: Resample) -> "Observations":
        """When a row is left out, its copies must go too, or they would predict it."""
        data, drawn = self.take(resample.rows), resample.repeats
        if drawn is None:
            return replace(data, leaving=np.bincount(resample.rows)[resample.rows])
        # One of the drawn repeats has, on average, this many twins among the others.
        twins = (drawn - 1) / data.weights
        return replace(data, weights=drawn * 1.0, leaving=(1 + twins) / drawn)

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood.of(self.families, self.endog, self.weights, self.trials, self.shares)

    def linear_predictor(self, coefficients: Array) -> Array:
        return linear_predictor(coefficients, self.fixed, self.exog, self.offset)


def linear_predictor(coefficients: Array, fixed: Array, exog: Array, offset: Array | None) -> Array:
    """An infinite intercept is added apart, since BLAS would multiply it by zeros."""
    finite = np.where(np.isfinite(coefficients), coefficients, 0.0)
    eta: Array = fixed @ finite[: fixed.shape[1]] + exog @ finite[fixed.shape[1] :]
    if len(coefficients):
        eta += coefficients[0] - finite[0]
    return eta if offset is None else eta + offset
