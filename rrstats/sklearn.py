"""A scikit-learn estimator."""

from typing import Any, Self

import numpy as np
import pandas as pd

from ._errors import import_extra
from .models.rrr import RRR

import_extra("sklearn", "scikit-learn", "rrstats.sklearn")

from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["ReducedRankRegressor"]


class ReducedRankRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Reduced-rank regression for pipelines and searches.

    It takes no ``sample_weight``: scikit-learn reads weights as repeated rows, and the criteria
    here read them as precisions. Use :class:`rrstats.RRR` for a weighted fit.

    Parameters
    ----------
    rank : int, optional
        The rank. By default, `criterion` chooses it.
    criterion, df_method : str
        As for :meth:`rrstats.RRR.fit`.
    penalty, alpha, gamma : optional
        As for :meth:`rrstats.RRR.fit_regularized`. Without a penalty, the other two are ignored.
    metric : str or array_like
        As for :class:`rrstats.RRR`.
    fit_intercept : bool, default True
        Whether to fit an intercept.

    Attributes
    ----------
    coef_ : ndarray of shape (n_targets, n_features), or (n_features,) for a 1-d target
        The coefficients.
    intercept_ : ndarray of shape (n_targets,), or float
        The intercepts.
    rank_ : int
        The rank of the coefficients.
    results_ : rrstats.RRRResults
        The whole fit, with its summary.

    Examples
    --------
    >>> import rrstats
    >>> draw = rrstats.simulate(200, 8, 6, 2, rng=0)
    >>> ReducedRankRegressor(criterion="bic").fit(draw.exog, draw.endog).rank_
    2
    """

    def __init__(
        self,
        rank: int | None = None,
        *,
        criterion: str = "gcv",
        df_method: str = "exact",
        penalty: Any = None,
        alpha: Any = None,
        gamma: float = 2,
        metric: Any = "identity",
        fit_intercept: bool = True,
    ) -> None:
        self.rank = rank
        self.criterion = criterion
        self.df_method = df_method
        self.penalty = penalty
        self.alpha = alpha
        self.gamma = gamma
        self.metric = metric
        self.fit_intercept = fit_intercept

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to the features `X` and the target or targets `y`."""
        targets = y.columns if isinstance(y, pd.DataFrame) else None
        X, y = validate_data(
            self, X, y, multi_output=True, y_numeric=True, dtype=np.float64, ensure_min_samples=2
        )
        # With names, no feature of ones is mistaken for the intercept.
        exog = pd.DataFrame(X, columns=[f"x{at + 1}" for at in range(X.shape[1])], copy=False)
        endog = y if targets is None else pd.DataFrame(y, columns=targets)
        model = RRR(endog, exog, intercept=self.fit_intercept, metric=self.metric)
        options: dict[str, Any] = {"criterion": self.criterion, "df_method": self.df_method}
        if self.penalty is None:
            self.results_ = model.fit(self.rank, **options)
        else:
            options |= {"gamma": self.gamma} if self.penalty == "ann" else {}
            self.results_ = model.fit_regularized(
                self.penalty, alpha=self.alpha, rank=self.rank, **options
            )
        params = self.results_.params.to_numpy()
        coef = params[-X.shape[1] :].T.copy()
        intercept = params[0].copy() if self.fit_intercept else np.zeros(len(coef))
        self.coef_, self.intercept_ = (coef[0], intercept[0]) if y.ndim == 1 else (coef, intercept)
        self.rank_ = self.results_.rank
        return self

    def predict(self, X: Any) -> Any:
        """Predict the targets."""
        check_is_fitted(self)
        return validate_data(self, X, reset=False) @ self.coef_.T + self.intercept_
