"""What every estimator supplies: coefficients, factors, the path, the choice and its notes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .conformal import Calibration
from .criteria import Selector
from .domain import Domain
from .linalg import Array, safe_ratio
from .path import Path
from .sampling import Splits

# Multiplications that take a few seconds. Rules count work, and never read a clock, so that a fit
# and its summary are the same on every machine.
QUICK_WORK = 3e10

# The rule by which a model with groups chooses: the least error, if that clearly beats rank 0.
BY_GROUPS = "groups"

LIKELIHOOD_CRITERIA = ("aic", "bic", "hqic", "aicc")


def charge(criterion: str, parameters: Array | float, nobs: int, n_cells: float) -> Array:
    """What one of `LIKELIHOOD_CRITERIA` adds to -2 log-likelihood."""
    if criterion != "aicc":
        log_rows = float(np.log(nobs))
        prices = {"aic": 2.0, "bic": log_rows, "hqic": 2 * float(np.log(max(log_rows, 1.0)))}
        return np.asarray(prices[criterion] * parameters)
    # Unlike AIC, this outgrows a Gaussian log-likelihood as the fit nears saturation.
    room = np.asarray(n_cells - parameters - 1)
    infinite = np.full(room.shape, np.inf)
    return np.asarray(np.divide(2 * parameters * n_cells, room, out=infinite, where=room > 0))


@dataclass(frozen=True)
class Note:
    """A remark for the summary. {names} stands for columns of (controls, exog, endog)."""

    template: str
    columns: tuple[int, ...] = ()
    kind: str = ""  # for the code that acts on a note, which never reads its text


TROUBLE = "trouble"  # the kind of a note that calls for action


@dataclass(frozen=True)
class Validation:
    """The cross-validated error of each candidate."""

    error: Array
    standard_error: Array
    rule: str
    n_splits: int
    n_deficient: int  # training sets that lacked a column of the design
    splits: Splits | None  # None once the rows are gone


@dataclass(frozen=True)
class LeaveOneOut:
    """Mean errors per entry: infinite where the formula breaks down, NaN where none was asked."""

    error: Array  # of each candidate
    null_error: float  # of the intercept and controls alone
    n_determined: int  # rows that the controls alone fit, and that therefore have no such error
    n_folds: int = 0  # if the errors come from folds instead

    def eligible(self, path: Path, selector: Selector) -> Array:
        eligible: Array = selector.in_range(path) & np.isfinite(self.error + path.df_exact)
        return eligible

    def best(self, path: Path, selector: Selector) -> int | None:
        return path.lowest(self.error, self.eligible(path, selector))

    def placed(self, position: int, count: int) -> "LeaveOneOut":
        """The error of one candidate, among so many."""
        return replace(self, error=np.where(np.arange(count) == position, self.error[0], np.nan))

    def rsquared(self, position: int) -> float:
        return float(safe_ratio(self.null_error - self.error[position], self.null_error))


@dataclass(frozen=True)
class Contender:
    """The best fit of one estimator that `fit_auto` considered."""

    name: str
    rank: int | None = None
    alpha: float = np.nan
    error: float = np.nan  # NaN if it was left out
    call: str = ""  # that fits it again; or else why it was left out
    chosen: bool = False


@dataclass(frozen=True)
class Choice:
    """Which candidate was kept, and how."""

    selector: Selector
    position: int
    searched: bool = False  # False if the user named the candidate
    validation: Validation | None = None
    loo: LeaveOneOut | None = None  # held if it was the criterion, and in a saved model
    contenders: tuple[Contender, ...] = ()

    @property
    def held_out_errors(self) -> Array:
        """Of each candidate, if folds or leave-one-out judged them."""
        judged = self.validation or self.loo
        assert judged is not None
        return judged.error


@dataclass(frozen=True)
class Factors:
    """The slopes are x_weights @ y_loadings.T, and the scores have unit variance."""

    x_weights: Array
    y_loadings: Array
    x_loadings: Array  # correlations of the adjusted predictors with the scores
    y_correlations: Array
    shares: Array  # of the responses' variation, by factor
    x_on_fixed: Array  # the regression of the predictors on the intercept and controls

    @property
    def names(self) -> list[str]:
        return factor_names(self.x_weights.shape[1])

    def scores(self, fixed: Array, exog: Array) -> Array:
        scores: Array = (exog - fixed @ self.x_on_fixed) @ self.x_weights
        return scores

    def rotated(self, matrix: Array, shared_variation: Array) -> "Factors":
        """Uncorrelated factors, with `matrix` applied to their loadings, and the same slopes."""
        of_scores = np.linalg.inv(matrix).T
        return replace(
            self,
            x_weights=self.x_weights @ of_scores,
            y_loadings=self.y_loadings @ matrix,
            x_loadings=self.x_loadings @ of_scores,
            y_correlations=self.y_correlations @ of_scores,
            shares=rotated_shares(shared_variation, matrix),
        )


def rotated_shares(shared_variation: Array, matrix: Array) -> Array:
    return np.asarray(np.sum(matrix * (shared_variation @ np.linalg.inv(matrix).T), axis=0))


@dataclass(frozen=True)
class Rotation:
    """Its criterion is of the loadings `which`, less their `centre`, times their `scales`."""

    method: str
    which: str
    normalize: bool
    centre: Array  # each variable's weight in it
    scales: Array
    matrix: Array


@dataclass(frozen=True)
class Spreads:
    """What puts the factors' weights and loadings in standard units, given the controls."""

    predictors: Array  # their standard deviations
    response_scales: Array  # one over theirs; zero for a constant
    centre: Array  # for classes, the weight of each in their mean; otherwise zeros
    deviances: Array | None = None  # of a family: by response, those of rank 0 and of the fit

    def standardized(self, y_loadings: Array) -> Array:
        return np.asarray((y_loadings - self.centre @ y_loadings) * self.response_scales[:, None])


def factor_names(rank: int) -> list[str]:
    return [f"Factor{number}" for number in range(1, rank + 1)]


def factor_signs(loadings: Array) -> Array:
    """For each column, the sign that makes its largest entry positive."""
    # Near ties count as ties, so that rounding cannot flip a sign between platforms.
    leaders = np.argmax(np.abs(loadings) >= (1 - 1e-8) * np.abs(loadings).max(axis=0), axis=0)
    return np.where(loadings[leaders, np.arange(len(leaders))] < 0, -1, 1)


@dataclass(frozen=True)
class Sandwich:
    """Robust covariances of one fit's coordinates in the bases of Z and P."""

    kind: str
    df: float | Array  # of the tests; for each response, if gaps leave some fewer clusters
    covariances: Array  # a matrix for each response
    groups: Array | None  # each row's cluster, while the rows are at hand
    # Random directions among those that one group alone determines, and the jackknife cannot judge.
    unknown: Array | None = None

    @property
    def title(self) -> str:
        return self.kind.replace("hc", "HC")


@dataclass(frozen=True)
class Fit(ABC):
    """One chosen candidate, with the path that it was chosen from."""

    coefficients: Array  # intercept, controls, predictors
    path: Path
    choice: Choice
    notes: tuple[Note, ...] = field(default=(), kw_only=True)
    sandwich: Sandwich | None = field(default=None, kw_only=True)
    rotation: Rotation | None = field(default=None, kw_only=True)
    # These three are held only once the rows that they come from are gone.
    spreads: Spreads | None = field(default=None, kw_only=True)
    domain: Domain | None = field(default=None, kw_only=True)
    calibration: Calibration | None = field(default=None, kw_only=True)

    @property
    @abstractmethod
    def nobs(self) -> int: ...

    @property
    @abstractmethod
    def max_rank(self) -> int: ...

    @property
    @abstractmethod
    def leaves_out_quickly(self) -> bool:
        """Whether the leave-one-out error comes soon enough to be computed unasked."""

    @property
    def refits_quickly(self) -> bool:
        """The same for ten folds."""
        return False

    @property
    def determines_slopes(self) -> bool:
        """Whether a penalty decides the slopes that the design leaves open."""
        return bool(self.alpha)

    @property
    @abstractmethod
    def explained(self) -> float:
        """The share of the loss of rank 0 that the fit removes, on its own rows."""

    @property
    def estimates(self) -> Array:
        """The coefficients, without those of a reference class."""
        return self.coefficients

    @property
    @abstractmethod
    def factors(self) -> Factors:
        """The principal axes, or the estimator's own factors."""

    @cached_property
    def rotated(self) -> Factors:
        """The factors that the user sees."""
        if self.rotation is None:
            return self.factors
        return self.factors.rotated(self.rotation.matrix, self.shared_variation)

    @property
    def shared_variation(self) -> Array:
        """Factors by factors, with their shares on its diagonal."""
        return np.diag(self.factors.shares)

    @property
    def factor_correlations(self) -> Array:
        """Of the scores that the user sees."""
        matrix = np.eye(self.rank) if self.rotation is None else self.rotation.matrix
        return np.linalg.inv(matrix.T @ matrix)

    @property
    @abstractmethod
    def df_model(self) -> float:
        """`df_exact` and the parameters outside the constraint."""

    @property
    @abstractmethod
    def df_resid(self) -> float: ...

    @property
    @abstractmethod
    def log_likelihood(self) -> float: ...

    @property
    @abstractmethod
    def n_variance_parameters(self) -> int: ...

    @property
    @abstractmethod
    def criteria(self) -> tuple[str, ...]:
        """The names that `score` takes."""

    @abstractmethod
    def score(self, criterion: str, df_method: str) -> Array | None:
        """A criterion along the path, or None if it is unavailable."""

    @abstractmethod
    def eligible_under(self, df_method: str) -> Array:
        """The candidates that a criterion may pick."""

    @property
    def position(self) -> int:
        return self.choice.position

    @property
    def selector(self) -> Selector:
        return self.choice.selector

    @property
    def validation(self) -> Validation | None:
        return self.choice.validation

    @property
    def loo_criterion(self) -> LeaveOneOut | None:
        """The leave-one-out errors, if they are the fit's criterion."""
        return self.choice.loo if self.selector.criterion == "loo" else None

    @property
    def rank(self) -> int:
        return int(self.path.rank[self.position])

    @property
    def alpha(self) -> float | None:
        return None if self.path.alpha is None else float(self.path.alpha[self.position])

    @property
    def loss(self) -> float:
        return float(self.path.loss[self.position])

    @property
    def df_exact(self) -> float:
        return float(self.path.df_exact[self.position])

    @property
    def converged(self) -> bool:
        return self.path.converged is None or bool(self.path.converged[self.position])

    @property
    def eligible(self) -> Array:
        if self.validation is not None:
            return self.selector.in_range(self.path)
        if self.loo_criterion is not None:
            return self.loo_criterion.eligible(self.path, self.selector)
        return self.eligible_under(self.selector.df_method)

    def best(self, criterion: str, df_method: str) -> int | None:
        """The position that a criterion picks, or None if it can pick none."""
        return self.path.lowest(self.score(criterion, df_method), self.eligible_under(df_method))

    def information(self, criterion: str) -> float:
        """One of `LIKELIHOOD_CRITERIA`."""
        if np.isinf(self.df_exact):
            return np.inf
        parameters, n_cells = (
            self.df_model + self.n_variance_parameters,
            self.df_model + self.df_resid,
        )
        price = float(charge(criterion, parameters, self.nobs, n_cells))
        return price if np.isinf(price) else price - 2 * self.log_likelihood
