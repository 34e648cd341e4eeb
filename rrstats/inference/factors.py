"""The latent factors of a fit, and the variation that they account for."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.fit import Fit
from ..core.linalg import Array, column_squares, share
from ..core.problem import Spectrum, thin_svd
from ..design.design import Labels, Rows


@dataclass(frozen=True)
class Factors:
    fit: Fit
    directions: Array  # orthonormal, in the basis P

    @classmethod
    def of(cls, fit: Fit) -> "Factors":
        layers = fit.layers
        directions = layers.directions[:, : fit.rank]
        if layers.smoother is not None:  # ridge layers are not orthogonal over the rows
            directions = thin_svd(directions * layers.values[: fit.rank])[0]
        sizes = fit.fitted_coordinates.T @ directions
        # Near ties count as ties, so that rounding cannot flip a sign between platforms.
        leaders = np.argmax(np.abs(sizes) >= (1 - 1e-8) * np.abs(sizes).max(axis=0), axis=0)
        return cls(fit, directions * np.where(sizes[leaders, np.arange(fit.rank)] < 0, -1, 1))

    @property
    def names(self) -> list[str]:
        return [f"Factor{number}" for number in range(1, self.fit.rank + 1)]

    @property
    def _score_norm(self) -> float:
        return float(np.sqrt(variance_divisor(self.fit.spectrum)))

    @property
    def x_weights(self) -> Array:
        weights: Array = self.fit.spectrum.reduction.x_inverse @ self.directions * self._score_norm
        return weights

    @property
    def x_loadings(self) -> Array:
        coordinates = self.fit.spectrum.reduction.x_coordinates
        return share(coordinates.T @ self.directions, np.sqrt(column_squares(coordinates))[:, None])

    @property
    def y_loadings(self) -> Array:
        loadings: Array = self.fit.fitted_coordinates.T @ self.directions / self._score_norm
        return loadings

    @property
    def y_correlations(self) -> Array:
        reduction = self.fit.spectrum.reduction
        return share(reduction.h.T @ self.directions, np.sqrt(reduction.response_squares)[:, None])

    def scores(self, rows: Rows) -> Array:
        reduction = self.fit.spectrum.reduction
        adjustment = rows.fixed(reduction.intercept) @ reduction.z_inverse @ reduction.x_on_z
        scores: Array = (rows.exog - adjustment) @ self.x_weights
        return scores

    def explained_variation(self, labels: Labels) -> pd.DataFrame:
        spectrum = self.fit.spectrum
        available = self.directions.T @ spectrum.reduction.h
        missed = available - self.directions.T @ self.fit.fitted_coordinates
        in_metric = [column_squares(spectrum.metric.apply(part).T) for part in (available, missed)]
        by_predictor = self.x_loadings**2
        varying = int(np.count_nonzero(column_squares(spectrum.reduction.x_coordinates)))
        table = np.vstack(
            [
                share(in_metric[0] - in_metric[1], spectrum.sse_null),
                share(available**2 - missed**2, spectrum.reduction.response_squares).T,
                share(by_predictor.sum(axis=0), varying),
                by_predictor,
            ]
        )
        index = pd.MultiIndex.from_tuples(
            [("responses", name) for name in ("(all)", *labels.responses)]
            + [("predictors", name) for name in ("(all)", *labels.predictors)],
            names=["block", "variable"],
        )
        return pd.DataFrame(table, index=index, columns=self.names)


def control_squares(spectrum: Spectrum) -> float:
    """What the controls explain beyond the intercept."""
    reduction = spectrum.reduction
    explained = reduction.y_on_z[int(reduction.intercept) :]
    return float(column_squares(spectrum.metric.apply(explained)).sum())


def variance_divisor(spectrum: Spectrum) -> float:
    """Weights count relative to their mean, so that their units do not matter."""
    reduction = spectrum.reduction
    return (reduction.nobs - reduction.intercept) * reduction.total_weight / reduction.nobs


def variance_in_metric(spectrum: Spectrum, squares: Any) -> Any:
    """An estimated metric has already divided by the weights' units."""
    reduction = spectrum.reduction
    if spectrum.metric.n_estimated:
        return squares / (reduction.nobs - reduction.intercept)
    return squares / variance_divisor(spectrum)


def variance_partition(spectrum: Spectrum) -> pd.DataFrame:
    parts = {
        "conditioned": control_squares(spectrum),
        "constrained": float(spectrum.values @ spectrum.values),
        "unconstrained": spectrum.sse_ols,
    }
    squares = pd.Series({"total": sum(parts.values()), **parts})
    return pd.DataFrame(
        {
            "variance": variance_in_metric(spectrum, squares),
            "share": share(squares.to_numpy(), squares["total"]),
        }
    )
