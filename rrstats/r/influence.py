"""Influence on the scales of R's lm and glm, where each response has its own residual variance."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.generalized.curvature import leverages
from ..models.generalized.results import GeneralizedRRRResults
from ..models.linear.results import RRRResults


@dataclass(frozen=True)
class InfluenceAsInR:
    leverage: pd.DataFrame
    cooks_distance: pd.DataFrame
    standardized: pd.DataFrame


def influence_as_in_lm(results: RRRResults) -> InfluenceAsInR:
    influence, fit = results.get_influence(), results._fit
    leverage = influence.leverage
    residuals = pd.DataFrame(influence._residuals, leverage.index, leverage.columns)
    variances = (residuals**2).sum() / (fit.nobs - leverage.sum())
    slack = _slack(leverage)
    pooled = fit.loss / max((fit.nobs - 1) * len(variances), 1)
    distance = influence.cooks_distance if fit.loss else residuals * np.nan
    return InfluenceAsInR(
        leverage,
        distance.where(slack.notna()) * pooled / (variances * fit.metric.diagonal),
        residuals / np.sqrt(slack * variances),
    )


def influence_as_in_glm(results: GeneralizedRRRResults) -> InfluenceAsInR:
    """glm's one-step formulas, with each cell's own leverage."""
    if results._fit.families.joint:
        raise ValueError('family="multinomial" has no leverage by cell: the classes move together.')
    (translation, point), pearson = results._optimum, results.resid_pearson
    counted, by_cell = results.model._observations.counted_rows, np.zeros(pearson.shape)
    by_cell[counted] = translation.spread(leverages(point), 0.0)
    leverage = pd.DataFrame(by_cell, pearson.index, pearson.columns)
    slack, df = _slack(leverage), leverage.sum()
    variances = (pearson**2).sum() / (pearson.iloc[counted].count() - df)
    variances = variances.where(results.family == "gaussian", 1.0)
    return InfluenceAsInR(
        leverage,
        (pearson / slack) ** 2 * leverage / (variances * df),
        results.resid_deviance / np.sqrt(slack * variances),
    )


def _slack(leverage: pd.DataFrame) -> pd.DataFrame:
    """As in R, an entry that is fitted by itself alone has no measures but its leverage."""
    return (1 - leverage).where(leverage < 1 - 1e-10)
