"""A user's own shrinkage rule, checked against what the df formula assumes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..linalg import Array
from .shrinkage import GRID_SIZE, Shrinkage

RuleFunction: TypeAlias = Callable[[Any, float], Any]

_SLACK = 1e-12


@dataclass(frozen=True)
class CustomRule(Shrinkage):
    name = "custom"
    is_penalty = False
    options = ("rule",)
    # s and its derivative. They are None in a model read from a file, which holds no code.
    rule: tuple[RuleFunction | None, RuleFunction | None] = (None, None)

    @property
    def factor(self) -> RuleFunction | None:
        return self.rule[0]

    @property
    def derivative(self) -> RuleFunction | None:
        return self.rule[1]

    def evaluate(self, values: Array) -> tuple[Array, Array]:
        factors, slopes = np.zeros((2, len(self.alphas), len(values)))
        positive = values[values > 0]
        if len(positive):
            for row, alpha in enumerate(self.alphas):
                factors[row, : len(positive)], slopes[row, : len(positive)] = self._checked(
                    positive, float(alpha)
                )
        return factors, slopes

    def grid(self, positive_values: Array) -> Array:
        trials = np.geomspace(1e60, 1e-60, 481)
        ends = positive_values[[0, -1]]
        factors = np.array([_call(self.factor, ends, float(alpha)) for alpha in trials])
        null, full = trials[factors[:, 0] <= 1e-3], trials[factors[:, 1] >= 0.999]
        if not (len(null) and len(full) and null.min() > full.max()):
            raise ValueError(
                "No grid was found for the rule: s(d, alpha) should fall from 1 to 0 as alpha "
                "grows. Give the values to try as alpha=."
            )
        return np.geomspace(null.min(), full.max(), GRID_SIZE)

    def _checked(self, values: Array, alpha: float) -> tuple[Array, Array]:
        probes = np.sort(np.r_[values, np.geomspace(values[-1], values[0], 64)])
        probed = _call(self.factor, probes, alpha)
        outside = ~((probed >= -_SLACK) & (probed <= 1 + _SLACK))
        if outside.any():
            raise ValueError(
                f"The rule must lie in [0, 1], but s({probes[outside][0]:g}, {alpha:g}) is "
                f"{probed[outside][0]:g}."
            )
        falls = np.diff(probed) < -_SLACK
        if falls.any():
            raise ValueError(
                "The rule must be monotone, never decreasing in d, but with "
                f"alpha={alpha:g} it falls after d={probes[:-1][falls][0]:g}."
            )
        factors = _call(self.factor, values, alpha)
        # A derivative that is only written for s > 0 is taken as meant.
        slopes = np.where(factors > 0, values * _call(self.derivative, values, alpha), 0.0)
        self._check_slopes(values, alpha, factors, slopes)
        return np.clip(factors, 0.0, 1.0), slopes

    def _check_slopes(self, values: Array, alpha: float, factors: Array, slopes: Array) -> None:
        step = 1e-7
        above = (_call(self.factor, values * (1 + step), alpha) - factors) / step
        below = (factors - _call(self.factor, values * (1 - step), alpha)) / step
        # At a kink, anything between the two one-sided slopes will do.
        margin = 1e-5 + 1e-3 * np.abs(slopes)
        low, high = np.minimum(above, below) - margin, np.maximum(above, below) + margin
        wrong = np.flatnonzero(~(np.isfinite(slopes) & (slopes >= low) & (slopes <= high)))
        if len(wrong):
            first = wrong[0]
            raise ValueError(
                f"The rule's derivative does not match the rule: at d={values[first]:g} and "
                f"alpha={alpha:g} it gives {slopes[first] / values[first]:g}, where finite "
                f"differences of s in d give {above[first] / values[first]:g}."
            )


def _call(function: RuleFunction | None, values: Array, alpha: float) -> Array:
    if function is None:
        raise ValueError(
            "This needs your own shrinkage rule, which was not stored with the model. "
            "Fit it again with fit_regularized()."
        )
    with np.errstate(all="ignore"):
        try:
            result = function(values.copy(), alpha)
        except (TypeError, ValueError):  # written for one d at a time
            result = [function(value, alpha) for value in values]
    return np.broadcast_to(np.asarray(result, dtype=float), values.shape)
