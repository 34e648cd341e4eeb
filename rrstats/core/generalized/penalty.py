"""The penalty on the slopes L R', as the solver sees it."""

from dataclasses import dataclass

import numpy as np

from ..linalg import Array, row_squares


@dataclass(frozen=True)
class NuclearNorm:
    """alpha (|L|^2 + |R|^2) / 2, which at the best factorisation is alpha times the sum of the
    singular values of L R' (Srebro, Rennie and Jaakkola 2005). At alpha = 0 it is false.
    """

    alpha: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.alpha)

    def values(self, factor: Array) -> Array:
        """Of each row of L or of R."""
        return self.alpha * row_squares(factor) / 2

    def gradient(self, factor: Array) -> Array:
        return self.alpha * factor

    @property
    def hessian(self) -> float:
        """It is this multiple of the identity."""
        return self.alpha

    def step(self, scores: Array, curvatures: Array) -> Array:
        """The singular values of new factors, along which the loss has these derivatives."""
        return np.asarray(np.maximum(scores - self.alpha, 0) / curvatures)
