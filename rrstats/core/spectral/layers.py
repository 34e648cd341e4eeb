"""The rank-one layers of a singular value decomposition, and a fit that scales them."""

from dataclasses import dataclass

import numpy as np

from ..linalg import Array, thin_svd
from ..problem import Problem
from ..solution import Solution


@dataclass(frozen=True)
class Layers:
    """Candidates that share their rank-one layers.

    In the basis P and the metric, candidate i fits
    directions @ diag(factors[i] * values) @ right.T.
    """

    directions: Array
    values: Array
    right: Array
    factors: Array  # s(d)
    slopes: Array  # d s'(d)
    # If set, the layers are those of smoother.T @ H, and directions = smoother @ left vectors.
    smoother: Array | None = None
    # If set, aliased predictors share the fit by this, and not by the reduction's x_inverse.
    inverse: Array | None = None

    def x_inverse(self, problem: Problem) -> Array:
        return problem.reduction.x_inverse if self.inverse is None else self.inverse

    @classmethod
    def of_least_squares(cls, problem: Problem, factors: Array, slopes: Array) -> "Layers":
        spectrum = problem.spectrum
        return cls(spectrum.left, spectrum.values, spectrum.right, factors, slopes)


@dataclass(frozen=True)
class LayeredSolution(Solution):
    layers: Layers  # of this candidate alone

    @classmethod
    def of_layers(cls, problem: Problem, layers: Layers) -> "LayeredSolution":
        """H is shrunk from the left, which needs no metric and never mixes the responses' units."""
        h, x_inverse = problem.reduction.h, layers.x_inverse(problem)
        factors = layers.factors[0]
        if layers.smoother is None and np.all(factors == 1):
            return cls(x_inverse, h, np.eye(len(h)), layers)
        kept = layers.directions[:, factors > 0]
        coordinates = kept * factors[factors > 0]
        return cls(x_inverse @ coordinates, kept.T @ h, coordinates, layers)

    def axes(self, problem: Problem, rank: int) -> tuple[Array, Array]:
        directions = self.layers.directions[:, :rank]
        if self.layers.smoother is not None:  # ridge layers are not orthogonal over the rows
            directions = thin_svd(directions * self.layers.values[:rank])[0]
        return directions, self.layers.x_inverse(problem) @ directions

    def singular_values(self, problem: Problem, rank: int) -> Array:
        if self.layers.smoother is not None:
            return super().singular_values(problem, rank)
        return np.asarray(self.layers.values * self.layers.factors[0])


def layers_of(solution: Solution) -> Layers | None:
    """The one door to a fit's decomposition. Without one, callers name what to use instead."""
    return solution.layers if isinstance(solution, LayeredSolution) else None


def rank_factors(ranks: Array, size: int) -> tuple[Array, Array]:
    """The factors and slopes that keep the first r of `size` layers, for each r."""
    factors = (np.arange(size) < ranks[:, None]).astype(float)
    return factors, np.zeros_like(factors)
