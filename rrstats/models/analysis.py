"""What both regressions offer beyond the fit: robust errors, resampling, tests and ordination."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import pandas as pd

from .._errors import check_choice, check_flag, check_integer, warn_user
from .._glue import naming_columns
from ..core.linalg import Array
from ..core.sampling import Sampling
from ..design.absorbed import refuse_absorbed
from ..formula.level_rows import level_rows
from ..formula.recipe import FormulaRecipe
from ..inference import bootstrap
from ..inference.anova import check_same_data
from ..inference.bootstrap import BootstrapResults
from ..inference.ordination import Levels, Ordination, check_scaling
from ..inference.permutation import Permuter
from ..inference.sandwich import COV_TYPES
from ..inference.uncertainty import Uncertainty
from ..report import triplot
from ..report.plane import Colouring
from .coefficients import FitT
from .comparisons import LevelComparisons
from .progress import shows_progress
from .resampling import make_permuter, origin_for, stored_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BY_TERM = ("terms", "margin")


class Analysis(LevelComparisons[FitT]):
    _model_name: str  # with its article
    _anova_kinds: tuple[str, ...] = _BY_TERM

    # What these members ask of each kind of fit

    @abstractmethod
    def _uncertainty_of(self, fit: FitT) -> Uncertainty: ...

    @abstractmethod
    def _anova(self, by: str | None, permuter: Permuter, by_response: bool) -> pd.DataFrame: ...

    @abstractmethod
    def _compare(self, smaller: Self, permuter: Permuter) -> pd.DataFrame: ...

    @property
    @abstractmethod
    def _n_axes(self) -> int:
        """Of the ordination, before those of the residuals."""

    @abstractmethod
    def _ordination(self, purpose: str, levels: Levels, scaling: int, count: int) -> Ordination: ...

    # Robust errors and the bootstrap

    def get_robustcov_results(self, cov_type: str = "HC1", *, groups: Any = None) -> Self:
        """The same fit, with standard errors that allow unequal variances or clusters.

        They flow into the summary, intervals, predictions, `tidy`, `t_test`, `wald_test` and saved
        models. Like the plain ones they take the rank as known, and at full rank they are
        statsmodels'. With a family they also allow for overdispersion, and for correlation among
        the responses.

        Parameters
        ----------
        cov_type : {"HC0", "HC1", "HC2", "HC3", "cluster", "jackknife"}, default "HC1"
            "HC3" is the safest with few rows. The last two test on one df less than there are
            groups. "jackknife" refits without each group, and is the safer with few of them. A
            model with groups has it from the start.
        groups : str or array_like, optional
            For those two: a label for each row, or the name of a column; by default the model's
            groups. "cluster" also takes two clusterings, as a list or a frame of two columns. An
            absorbed factor whose levels lie within the clusters costs no degrees of freedom.

        Returns
        -------
        RRRResults or GeneralizedRRRResults
            A new result with the same coefficients. This one is unchanged.
        """
        kind = check_choice("cov_type", cov_type, COV_TYPES)
        purpose, by_group = "get_robustcov_results()", kind in ("cluster", "jackknife")
        if by_group != (groups is not None or (by_group and self._labels.n_groups > 0)):
            raise ValueError(
                'cov_type="cluster" needs groups=, as does "jackknife", and no other type takes it.'
            )
        if self._labels.n_groups and not by_group:
            warn_user(f"{kind.upper()} errors take the rows as independent, and ignore the groups.")
        codes = self._design.groups if by_group else None
        if groups is not None:
            codes = np.column_stack([self._group_codes(one, purpose) for one in _ways(groups)])
            codes = codes[:, 0] if codes.shape[1] == 1 else codes
        if kind == "jackknife" and codes is not None and codes.ndim > 1:
            raise ValueError('The jackknife takes one clustering. For two, use "cluster".')
        return self._with_sandwich(kind, codes, purpose)

    def _with_sandwich(self, kind: str, groups: Array | None, purpose: str) -> Self:
        known = self._uncertainty_of(self._fit)
        self._rows(None, None, purpose)
        with naming_columns(self._labels):
            return self._with(cast(FitT, known.with_sandwich(kind, groups)))

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        """A model with groups has the jackknife, which is made when it is first needed."""
        if self._fit.sandwich is not None or not self._labels.n_groups:
            return self._uncertainty_of(self._fit)
        purpose = "With groups, a standard error"
        return self._with_sandwich("jackknife", self._design.groups, purpose)._uncertainty

    def _with_same_errors(self, other: Self) -> Self:
        robust = self._fit.sandwich
        if robust is None or (
            self._labels.n_groups and self.cov_type == "jackknife" and robust.groups is None
        ):
            return other
        return other._with_sandwich(robust.kind, robust.groups, "at_rank() with robust errors")

    @property
    def cov_type(self) -> str:
        """The kind of standard errors: "nonrobust", "jackknife" with groups, or as asked for."""
        if self._fit.sandwich is None:
            return "jackknife" if self._labels.n_groups else "nonrobust"
        return self._fit.sandwich.title

    @property
    def _clusters(self) -> Array | None:
        """Those of the robust errors, if they are one clustering."""
        groups = None if self._fit.sandwich is None else self._fit.sandwich.groups
        return groups if groups is not None and groups.ndim == 1 else None

    def _needs_independent_rows(self, purpose: str, advice: str) -> None:
        if self._labels.n_groups:
            raise ValueError(
                f"{purpose} takes the rows as independent, but they are in groups. {advice}"
            )
        self._warn_of_robust_errors(purpose)

    def _warn_of_robust_errors(self, purpose: str) -> None:
        if self._fit.sandwich is not None:
            warn_user(
                f"{purpose} does not use the robust errors, and gives what it would without them. "
                "wald_test() does use them."
            )

    def _group_codes(self, groups: Any, purpose: str) -> Array:
        origin = origin_for("groups", groups, self._origin, stored_rows(self._design, purpose))
        return origin.group_codes("groups", groups)

    @shows_progress
    def bootstrap(
        self,
        n_boot: int = 999,
        *,
        method: str = "rows",
        reselect: bool = False,
        groups: Any = None,
        rng: Any = None,
        progress: bool = True,
    ) -> BootstrapResults:
        """Refit to resampled data.

        Parameters
        ----------
        n_boot : int, default 999
            The number of resamples.
        method : {"rows", "residuals"}, default "rows"
            Resample whole rows, or add resampled rows of residuals to the fitted values. Groups
            keep their own residuals, with a random sign. A family allows only the first.
        reselect : bool, default False
            Choose the rank, or alpha, anew each time, by the fit's criterion or folds.
        groups : str or array_like, optional
            A label for each row, or the name of a column. Whole groups are then resampled. By
            default they are the clusters of the standard errors, or the model's groups.
        rng : int or numpy.random.Generator, optional
            The source of the resamples.
        progress : bool, default True
            Whether to show a bar after two seconds, in a terminal or a notebook.

        Returns
        -------
        BootstrapResults
            The resampled estimates, with their standard errors and intervals.
        """
        stored_rows(self._design, "bootstrap()")
        plan = bootstrap.Resampling(
            n_boot=check_integer("n_boot", n_boot, 2),
            method=check_choice("method", method, bootstrap.METHODS),
            reselect=check_flag("reselect", reselect),
            groups=self._clusters if groups is None else self._group_codes(groups, "bootstrap()"),
            rng=np.random.default_rng(rng),
        )
        if plan.groups is None and getattr(self._fit.sandwich, "groups", None) is not None:
            warn_user("bootstrap() cannot resample two clusterings. Name one of them as groups=.")
        with naming_columns(self._labels):
            return bootstrap.bootstrap(
                self._fit, self._fitter("bootstrap()"), self._estimated, plan
            )

    # Permutation tests

    @shows_progress
    def anova(
        self,
        by: str | None = None,
        *,
        n_permutations: int = 999,
        blocks: Any = None,
        permutations: Any = None,
        rng: Any = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Permutation tests of the predictors, on all responses together.

        They are at full rank, whatever rank or penalty was chosen. The statistic is the pseudo-F
        of least squares, or with a family the sum of the responses' score statistics. With
        groups or clusters, the p-values come from flipping the signs of whole groups' residuals.

        If the predictors leave no residual df, as when they outnumber the rows, the test of all
        of them is Goeman's, and the table's columns are named "global test".

        Parameters
        ----------
        by : {"terms", "margin", "axis"}, optional
            By default, one test of all predictors. "terms" tests each term after those before
            it. "margin" tests each after all the others, unless it is part of an interaction.
            "axis", for least squares only, tests each axis after those before it.
        n_permutations : int, default 999
            The number of permutations for each test.
        blocks : str or array_like, optional
            A label for each row, or the name of a column. Rows move only within their block.
        permutations : array_like of shape (count, nobs), optional
            Your own, for a design such as a split plot. Each holds the positions of the rows that
            count, from 0, in a new order. They take the place of any groups.
        rng : int or numpy.random.Generator, optional
            The source of the permutations.
        progress : bool, default True
            Whether to show a bar after two seconds, in a terminal or a notebook.

        Returns
        -------
        DataFrame
            `df`, which counts the tested columns, `statistic` and `pvalue`. A term that aliasing
            leaves without df has no test. Least squares adds `variance`, and a row "Residual".
        """
        if isinstance(by, str) and by == "axis" and by not in self._anova_kinds:
            raise ValueError(
                "With a family there is no test by axis. For the number of factors, use "
                "rank_test(), or compare the ranks in path."
            )
        by = None if by is None else check_choice("by", by, self._anova_kinds)
        return self._anova(
            by, self._permuter("anova()", n_permutations, blocks, permutations, rng), False
        )

    @shows_progress
    def anova_responses(
        self,
        by: str | None = None,
        *,
        n_permutations: int = 999,
        blocks: Any = None,
        permutations: Any = None,
        rng: Any = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """The tests of :meth:`anova` for each response, to find which of them respond.

        The options are those of :meth:`anova`, but for ``by="axis"``.

        Returns
        -------
        DataFrame
            By term and response: `statistic`, which is F or with a family the score statistic,
            its `pvalue`, and `pvalue_adjusted`. The last allows for the number of responses and
            their correlation: among those of one term, the chance of any false finding is at most
            the level that it is compared with.
        """
        by = None if by is None else check_choice("by", by, _BY_TERM)
        permuter = self._permuter("anova_responses()", n_permutations, blocks, permutations, rng)
        return self._anova(by, permuter, True)

    @shows_progress
    def compare(
        self,
        smaller: Self,
        *,
        n_permutations: int = 999,
        blocks: Any = None,
        permutations: Any = None,
        rng: Any = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Test what this model adds to a smaller one, both at full rank.

        `smaller` must be nested in this model, with the same rows, responses and weights, and the
        same metric or families. The options and the table are those of :meth:`anova`.

        Returns
        -------
        DataFrame
            The test of the difference, with the columns of :meth:`anova`.
        """
        if getattr(smaller, "_format", None) is not self._format:
            raise TypeError(
                f"smaller must be the result of fitting {self._model_name}, not "
                f"{type(smaller).__name__}."
            )
        if smaller._labels.absorbed != self._labels.absorbed:
            refuse_absorbed(
                smaller._labels if smaller._labels.absorbed else self._labels,
                "compare()",
                "the two models must absorb the same",
            )
        (rows, sample), (other_rows, other) = (one._counted("compare()") for one in (self, smaller))
        check_same_data(rows.index, sample, other_rows.index, other)
        ours, theirs = (one._sampling("compare()").groups for one in (self, smaller))
        ways = [pd.factorize(one)[0] for one in (ours, theirs) if one is not None]
        if len(ways) == 2 and not np.array_equal(*ways):
            warn_user("The two models have different groups. The test uses the larger one's.")
        source = smaller if ours is None and theirs is not None else self
        permuter = source._permuter("compare()", n_permutations, blocks, permutations, rng)
        return self._compare(smaller, permuter)

    def _sampling(self, purpose: str) -> Sampling:
        return self._fitter(purpose).sampling.grouped(self._clusters)

    def _permuter(
        self, purpose: str, n_permutations: Any, blocks: Any, permutations: Any, rng: Any,
        warns: bool = True,
    ) -> Permuter:  # fmt: skip
        """`warns` says that the test has no use for robust errors."""
        self._rows(None, None, purpose)
        if (sampling := self._sampling(purpose)).groups is None and warns:
            self._warn_of_robust_errors(purpose)
        return make_permuter(
            self._design, self._origin, sampling, purpose, n_permutations, blocks, permutations, rng
        )

    # Ordination

    def ordination(self, scaling: int | str = 2, *, n_residual_axes: int = 0) -> Ordination:
        """The scores of sites, species and predictors, as in redundancy analysis.

        For least squares they are on all its axes, whatever the rank. With a family they are on
        the fitted factors, and each response is weighted by how precisely it is measured.

        Parameters
        ----------
        scaling : {0, 1, 2, 3} or {"none", "sites", "species", "symmetric"}, default 2
            As in vegan. Under 1, distances between sites approximate those of their responses.
            Under 2, angles between species and arrows approximate their correlations.
        n_residual_axes : int, default 0
            How many principal components of the residuals follow the constrained axes.

        Returns
        -------
        Ordination
            A table of coordinates for each kind of point.
        """
        count = check_integer("n_residual_axes", n_residual_axes, 0)
        return self._ordinate("ordination()", scaling, count)

    def _ordinate(
        self, purpose: str, scaling: int | str, n_residual_axes: int, levels: Levels | None = None
    ) -> Ordination:
        """`levels` is for factors that were coded elsewhere."""
        refuse_absorbed(self._labels, purpose, "its arrows and centroids need their columns")
        recipe = self._design.recipe
        if levels is None:
            levels = level_rows(recipe.facts) if isinstance(recipe, FormulaRecipe) else {}
        return self._ordination(purpose, levels, check_scaling(scaling), n_residual_axes)

    def plot_triplot(
        self, ax: "Axes | None" = None, *, scaling: int | str = 2, axes: Sequence[int] = (1, 2),
        groups: Any = None, site_scores: str = "sites", n_labels: int = 10, n_site_labels: int = 30,
        color: Any = None,
    ) -> "Figure":  # fmt: skip
        """Plot the sites, species, arrows and centroids of :meth:`ordination`.

        The legend calls them rows, responses and predictors. It says how many are drawn, if not
        all, and by what the responses' scores are multiplied, if they need a scale of their own.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw.
        scaling : int or str, default 2
            As for :meth:`ordination`.
        axes : pair of int, default (1, 2)
            Counted from 1. The residuals' axes follow the last constrained one.
        groups : str or array_like, optional
            A label for each row, or the name of a column, by which to colour the sites as classes.
        site_scores : {"sites", "constraints"}, default "sites"
            Place the sites by their responses, or by their predictors.
        n_labels, n_site_labels : int, default 10 and 30
            How many species and sites are named where there is room, the outermost on each axis
            first. Of more than 30, 30 species and 10 arrows are drawn, or `n_labels` if more.
        color : str or array_like, optional
            In place of `groups`, and as for :meth:`plot_biplot`: numbers may get a gradient.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        if np.shape(axes) != (2,) or axes[0] == axes[1]:
            raise ValueError(f"axes must be a pair of different axis numbers, not {axes!r}.")
        pair = [check_integer("axes", number, 1) - 1 for number in axes]
        rows, sample = self._counted("plot_triplot()")
        if groups is None:
            colouring = self._colouring(color, rows, sample.counted_rows)
        elif color is None:
            groups = origin_for("groups", groups, self._origin, rows).group_labels("groups", groups)
            colouring = Colouring.of("groups", groups.iloc[sample.counted_rows], False)
        else:
            raise ValueError("groups and color both colour the rows, so give only one.")
        style = triplot.Style(
            site_scores=check_choice("site_scores", site_scores, triplot.SITE_SCORES),
            counted=sample.counted_rows,
            # Least squares is shown on all its axes, so only a penalty drops a predictor.
            selected=np.logical_or(self._fit.factors.x_weights.any(axis=1), not self._fit.alpha),
            colouring=colouring,
            responses="classes" if self._has_classes else "responses",
            n_labels=check_integer("n_labels", n_labels, 0),
            n_site_labels=check_integer("n_site_labels", n_site_labels, 0),
        )
        beyond = max(pair) + 1 - self._n_axes
        ordination = self._ordinate("plot_triplot()", scaling, max(beyond, 0))
        return triplot.plot_triplot(ordination, self._labels, pair, style, ax)


def _ways(groups: Any) -> list[Any]:
    """The one or two clusterings."""
    if isinstance(groups, pd.DataFrame):
        ways = [column for _, column in groups.items()]
    elif isinstance(groups, np.ndarray) and groups.ndim == 2:
        ways = list(groups.T)
    else:
        is_list = isinstance(groups, list | tuple) and 0 < len(groups) <= 3
        ways = (
            list(groups)
            if is_list and (isinstance(groups[0], str) or np.ndim(groups[0]))
            else [groups]
        )
    if not 1 <= len(ways) <= 2:
        raise ValueError(f"groups must hold one clustering or two, not {len(ways)}.")
    return ways
