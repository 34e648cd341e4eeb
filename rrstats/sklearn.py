"""A scikit-learn estimator."""

from typing import Any, Self

import numpy as np
import pandas as pd

from ._errors import import_extra, warn_user
from .core.estimators import ESTIMATORS
from .design.arrays import columns_of_ones
from .design.design import Rows
from .design.sparse import as_frame, is_sparse
from .models.dispatch import is_auto
from .models.linear.model import RRR
from .models.options import Rank, Unnamed
from .models.penalties import check_alphas

import_extra("sklearn", "scikit-learn", "rrstats.sklearn")

from sklearn.base import (  # noqa: E402
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    MultiOutputMixin,
    RegressorMixin,
    TransformerMixin,
)
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["ReducedRankRegressor"]


class _Default(Unnamed):
    """scikit-learn's checks allow a default that is not of a built-in type only if callable."""

    def __call__(self) -> str:
        return str(self)


_GCV = _Default("gcv")


class ReducedRankRegressor(
    ClassNamePrefixFeaturesOutMixin,  # type: ignore[misc]
    TransformerMixin,  # type: ignore[misc]
    MultiOutputMixin,  # type: ignore[misc]
    RegressorMixin,  # type: ignore[misc]
    BaseEstimator,  # type: ignore[misc]
):
    """Reduced-rank regression for pipelines and searches, as a regressor or a transformer.

    Parameters
    ----------
    rank : int or "full", optional
        The rank. By default, `criterion` chooses it.
    criterion, df_method : str
        As for :meth:`rrstats.RRR.fit`. With `groups`, whole groups are held out unless a
        criterion is named.
    penalty, alpha, gamma, standardize, adaptive, l1_ratio, max_selected, relax : optional
        As for :meth:`rrstats.RRR.fit_regularized`. An option that the penalty does not take is
        ignored, so that a search can range over penalties. ``penalty="auto"`` is
        :meth:`rrstats.RRR.fit_auto`, which chooses the rank and all of these itself. Several
        values of `alpha` are a grid to choose from, not one for each target as in ``Ridge``.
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
        The whole fit, with its summary, under the names of the features and targets.

    Examples
    --------
    >>> import rrstats
    >>> draw = rrstats.simulate(200, 8, 6, 2, rng=0)
    >>> ReducedRankRegressor(criterion="bic").fit(draw.exog, draw.endog).rank_
    2
    """

    def __init__(
        self,
        rank: Rank | None = None,
        *,
        criterion: str = _GCV,
        df_method: str = "exact",
        penalty: Any = None,
        alpha: Any = None,
        gamma: float = 2,
        standardize: bool | None = None,
        adaptive: bool = False,
        l1_ratio: float = 1.0,
        max_selected: int | None = None,
        relax: bool = False,
        metric: Any = "identity",
        fit_intercept: bool = True,
    ) -> None:
        self.rank = rank
        self.criterion = criterion
        self.df_method = df_method
        self.penalty = penalty
        self.alpha = alpha
        self.gamma = gamma
        self.standardize = standardize
        self.adaptive = adaptive
        self.l1_ratio = l1_ratio
        self.max_selected = max_selected
        self.relax = relax
        self.metric = metric
        self.fit_intercept = fit_intercept

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Fit to the features `X` and the target or targets `y`.

        At a given rank without a penalty, `sample_weight` acts like repeating rows. The criteria
        read it as precisions, as :class:`rrstats.RRR` does: they count each row once.

        `groups` has a label for each row, as for :class:`rrstats.RRR`, and is matched by position.
        With metadata routing, ask for it by ``set_fit_request(groups=True)``.

        Returns
        -------
        ReducedRankRegressor
            This estimator, fitted.
        """
        is_named = isinstance(y, pd.Series) and y.name is not None
        targets = [y.name] if is_named else getattr(y, "columns", None)
        X, y = validate_data(
            self,
            X,
            y,
            accept_sparse="csr",
            multi_output=True,
            y_numeric=True,
            dtype=np.float64,
            ensure_min_samples=2,
        )
        # With names, a feature of ones is taken for the intercept only if it is called so.
        numbered = [f"x{at + 1}" for at in range(X.shape[1])]
        exog = _named(X, getattr(self, "feature_names_in_", numbered))
        endog = y if targets is None else _named(y, targets)
        weights = None if sample_weight is None else _check_weights(sample_weight, X.shape[0])
        model = RRR(
            endog, exog, intercept=self.fit_intercept, weights=weights, metric=self.metric,
            groups=None if groups is None else np.asarray(groups, dtype=object),
        )  # fmt: skip
        options: dict[str, Any] = {"criterion": self.criterion, "df_method": self.df_method}
        if is_auto(self.penalty):
            self.results_ = model.fit_auto()
        elif self.penalty is None:
            self.results_ = model.fit(self.rank, **options)
        else:
            _question_alpha(self.alpha, y.shape[1] if y.ndim > 1 else 1)
            for kind in ESTIMATORS:
                if isinstance(self.penalty, str) and kind.name == self.penalty.lower():
                    options |= {name: getattr(self, name) for name in kind.options}
            self.results_ = model.fit_regularized(
                self.penalty, alpha=self.alpha, rank=self.rank, **options
            )
        params = self.results_.params.to_numpy()
        coef = params[int(self.fit_intercept) :].T.copy()
        self._predictors: Any = slice(None)
        if len(coef.T) < X.shape[1]:
            ones = columns_of_ones({"exog": exog})["exog"][0]
            coef, self._predictors = np.insert(coef, ones, 0, 1), np.arange(X.shape[1]) != ones
        intercept = params[0].copy() if self.fit_intercept else np.zeros(len(coef))
        self.coef_, self.intercept_ = (coef[0], intercept[0]) if y.ndim == 1 else (coef, intercept)
        self.rank_ = self._n_features_out = self.results_.rank
        return self

    def predict(self, X: Any) -> Any:
        """Predict the targets.

        Returns
        -------
        numpy.ndarray
            One row for each sample, in the shape that `y` had.
        """
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse="csr", reset=False)
        if not (known := self.results_._estimability).is_complete:
            known.warn(Rows(pd.RangeIndex(X.shape[0]), X[:, :0], X[:, self._predictors]))
        return X @ self.coef_.T + self.intercept_

    def transform(self, X: Any) -> Any:
        """The scores on the factors, of shape (n_samples, `rank_`).

        Returns
        -------
        numpy.ndarray
            One column for each factor.
        """
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse="csr", reset=False)
        return self.results_.transform(X).to_numpy(copy=True)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _named(matrix: Any, names: Any) -> pd.DataFrame:
    frame = as_frame(matrix) if is_sparse(matrix) else pd.DataFrame(matrix, copy=False)
    return frame.set_axis(names, axis=1)


def _question_alpha(alpha: Any, n_targets: int) -> None:
    alphas = [] if alpha is None else list(check_alphas("alpha", alpha))
    if len(alphas) == n_targets and len(set(alphas)) > 1:
        warn_user(
            f"alpha has {n_targets} values, as many as there are targets. They are a grid from "
            "which one is chosen for all targets, not one for each as in scikit-learn's Ridge. "
            "Repeat one of the values to confirm the grid, or fit each target by itself."
        )


def _check_weights(sample_weight: Any, n_rows: int) -> Any:
    """By position, as scikit-learn matches them, whatever their index."""
    weights = np.asarray(sample_weight, dtype=float)
    weights = np.full(n_rows, weights) if weights.ndim == 0 else weights
    if weights.shape != (n_rows,):
        raise ValueError(f"sample_weight must have shape ({n_rows},), not {weights.shape}.")
    if not weights.any():
        raise ValueError("sample_weight must have at least one weight that is not zero.")
    return weights
