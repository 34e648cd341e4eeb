"""The steps in which a penalty is lowered (mathematics.md: Sparse and nuclear-norm fits)."""

from collections.abc import Iterator

import numpy as np

from ..linalg import Array

_ALPHAS_PER_DECADE = 12
_MOST_DECADES = 8
# A fall in alpha by more than this factor is taken in stages.
_LONGEST_STEP = 2.0
_MOST_STAGES = 40


def falling_alphas(first: float, is_coarse: bool = False) -> Iterator[float]:
    """A coarse grid has every other one. Leave-one-out is too noisy to tell neighbours apart."""
    for step in range(0, _ALPHAS_PER_DECADE * _MOST_DECADES + 1, 1 + is_coarse):
        yield first * 10 ** (-step / _ALPHAS_PER_DECADE)


def stages_between(higher: float, lower: float) -> Array:
    """The alphas to pass on the way down, so that each fit starts near its solution."""
    steps = np.ceil((np.log(higher) - np.log(lower)) / np.log(_LONGEST_STEP))
    return np.geomspace(higher, lower, int(np.clip(steps, 1, _MOST_STAGES)) + 1)[1:-1]
