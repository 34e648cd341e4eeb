"""Influence on the scales of R's lm and glm, where each response has its own residual variance."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..models.generalized.results import GeneralizedRRRResults
from ..models.linear.results import RRRResults


@dataclass(frozen=True)
class InfluenceAsInR:
    leverage: pd.DataFrame
    cooks_distance: pd.DataFrame
    standardized: pd.DataFrame


def influence_as_in_lm(results: RRRResults) -> InfluenceAsInR:
    influence, fit = results._influence(), results._fit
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
    influence, gaps = results._influence(), results.resid.isna()
    slack = _slack(influence.leverage)
    return InfluenceAsInR(
        influence.leverage,
        influence.cooks_distance.where(slack.notna() & ~gaps & (influence.variances > 0)),
        results.resid_deviance / np.sqrt(slack * influence.variances),
    )


def _slack(leverage: pd.DataFrame) -> pd.DataFrame:
    """As in R, an entry that is fitted by itself alone has no measures but its leverage."""
    return (1 - leverage).where(leverage < 1 - 1e-10)
