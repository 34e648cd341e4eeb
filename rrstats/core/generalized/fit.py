"""The chosen fit of a generalised model, and how a criterion picks it."""

from dataclasses import dataclass

import numpy as np

from ..criteria import Selector
from ..fit import QUICK_WORK, Factors, Fit, charge
from ..iterative.krylov import MAX_DENSE
from ..linalg import Array
from ..path import Path
from .covariance import Covariance
from .leverage import left_out_work
from .likelihood import Families
from .search import Grid

CRITERIA = ("aicc", "aic", "bic", "hqic")  # in the order of the path's columns


@dataclass(frozen=True)
class PathLikelihood:
    """What the criteria need, beside the `Path`. Inactive responses do not count."""

    nobs: int
    n_cells: int
    design_rank: int
    max_rank: int
    df_fixed: int
    n_dispersions: int
    log_likelihood: Array  # of each candidate, like the next two
    explained: Array  # the share of the deviance of rank 0
    separated: Array  # by response
    repeated: Array | None = None  # None in a model that an earlier release saved

    @property
    def sizes(self) -> tuple[int, int]:
        """The rows and the cells, each as often as whole weights repeat it."""
        rows, cells = (self.nobs, self.n_cells) if self.repeated is None else self.repeated
        return int(rows), int(cells)

    def score(self, path: Path, criterion: str, df_method: str) -> Array:
        df = path.df(df_method) + self.df_fixed + self.n_dispersions
        return np.asarray(charge(criterion, df, *self.sizes) - 2 * self.log_likelihood)

    def eligible(self, path: Path, selector: Selector, df_method: str) -> Array:
        limit = selector.max_df_fraction * max(self.sizes[1] - self.df_fixed, 0)
        return np.asarray(selector.in_range(path) & path.sound & (path.df(df_method) <= limit))


@dataclass(frozen=True)
class GeneralizedFit(Fit):
    families: Families
    likelihoods: PathLikelihood
    dispersion: Array  # NaN where there is none
    null_deviance: float
    null_log_likelihood: float
    standard_errors: Array | None  # None under a penalty
    covariance: Covariance | None  # also None in a model that was saved in format 2
    axes: Factors
    grid: Grid | None  # None in a model that was saved in format 2
    has_offset: bool
    standardize: bool | None  # None without a penalty
    model_dispersion: Array  # as given to the model; `families` also has those that this fit held
    model_power: float = np.nan  # likewise
    strengths: Array | None = None  # of each predictor's standardised slopes, if some were selected

    @property
    def model_families(self) -> Families:
        free = Families(self.families.names, np.full(len(self.families.names), np.nan))
        return free.holding(self.model_dispersion, self.model_power)

    @property
    def deviance_dispersion(self) -> Array:
        """What R's deviances and Pearson's residuals are taken at: 1, where it only scales them."""
        families = self.families
        return np.where(families.dispersed & ~families.have_precisions, self.dispersion, 1.0)

    @property
    def terms(self) -> Array | None:
        """As in `Grid`."""
        return None if self.grid is None else self.grid.terms

    @property
    def penalty(self) -> str:
        """Its name, if it has one."""
        return (self.grid or Grid()).penalty

    @property
    def rank_limit(self) -> int:
        """Under which the sparse penalty gave this fit."""
        return self.rank if self.grid is None or self.grid.rank is None else self.grid.rank

    @property
    def _n_moving(self) -> int:
        """The number of rows of L."""
        selected = self.path.n_selected
        return self.likelihoods.design_rank if selected is None else int(selected[self.position])

    @property
    def nobs(self) -> int:
        return self.likelihoods.nobs

    @property
    def factors(self) -> Factors:
        return self.axes

    @property
    def max_rank(self) -> int:
        return self.likelihoods.max_rank

    @property
    def explained(self) -> float:
        return float(self.likelihoods.explained[self.position])

    @property
    def loo_work(self) -> float:
        shape = self._n_moving, len(self.families.names)
        size = self.likelihoods.df_fixed // max(shape[1] - self.families.joint, 1) + self.rank
        return left_out_work(self.nobs, shape, size, self.rank, self.families.joint)

    @property
    def leaves_out_quickly(self) -> bool:
        is_stored = self._n_moving * self.rank <= MAX_DENSE
        return is_stored and self.loo_work <= QUICK_WORK

    @property
    def estimates(self) -> Array:
        return self.coefficients[:, self.families.joint :]

    @property
    def df_model(self) -> float:
        return self.df_exact + self.likelihoods.df_fixed

    @property
    def df_resid(self) -> float:
        return self.likelihoods.n_cells - self.df_model

    @property
    def log_likelihood(self) -> float:
        return float(self.likelihoods.log_likelihood[self.position])

    @property
    def n_variance_parameters(self) -> int:
        return self.likelihoods.n_dispersions

    @property
    def criteria(self) -> tuple[str, ...]:
        return CRITERIA

    @property
    def eligible(self) -> Array:
        return np.asarray(super().eligible & self.path.sound)

    @property
    def separated(self) -> Array:
        """Marks the responses whose slopes run to infinity, unless a penalty holds them."""
        return np.asarray(self.likelihoods.separated[self.position])

    @property
    def weakly_penalised(self) -> Array:
        """Marks the candidates that were separated, and were fitted again under a weak penalty."""
        return np.asarray(self.likelihoods.separated.any(axis=1) & self.path.sound)

    def score(self, criterion: str, df_method: str) -> Array:
        return self.likelihoods.score(self.path, criterion, df_method)

    def information(self, criterion: str) -> float:
        return float(self.score(criterion, "exact")[self.position])

    def eligible_under(self, df_method: str) -> Array:
        return self.likelihoods.eligible(self.path, self.selector, df_method)
