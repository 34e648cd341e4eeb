"""The model for counts, presences, classes and gaps: it checks options and runs the steps."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from ..._errors import (
    check_choice,
    check_flag,
    explains_keywords,
    in_place_of,
    warn_user,
)
from ..._glue import is_dask, naming_columns
from ...core.criteria import Selector
from ...core.fit import LIKELIHOOD_CRITERIA
from ...core.generalized.fit import GeneralizedFit
from ...core.generalized.likelihood import Families
from ...core.generalized.ranks import Null
from ...core.generalized.search import Grid
from ...core.generalized.translation import translate
from ...core.reduction import Reduction
from ...design.arrays import design_from_arrays
from ...design.design import Design, HeldRows
from ...design.missing import MISSING_CELL_ACTIONS
from ...design.origin import Origin
from ...formula.recipe import Request, design_from_formula, evaluate_option
from ...formula.scope import caller_namespace
from ...inference.generalized import with_robust_notes
from ...report.generalized import warnings_on
from ...selection.automatic_generalized import GeneralizedContest
from ...selection.likelihood import MaximumLikelihood
from ..groups import with_groups
from ..model import Model
from ..options import AICC, BIC, TEN_FOLDS, Rank, check_rank, make_selector
from ..penalties import check_alphas
from ..progress import shows_progress
from ..resampling import stored_rows
from .families import (
    read_dispersions,
    read_families,
    training_source,
    with_cells,
)
from .responses import suit_responses
from .results import GeneralizedRRRResults

if TYPE_CHECKING:
    from ...distributed.rows import LazyRows


class GeneralizedRRR(Model[GeneralizedRRRResults]):
    r"""Reduced-rank regression for counts, presences, classes, mixed responses and gaps.

    The linear predictor is :math:`Z A + \text{offset} + X B`, where only :math:`B` is of low rank
    and :math:`Z` holds the intercept and the controls. Given the predictors, the responses are
    independent, and the likelihood runs over the cells that are observed.

    Parameters
    ----------
    endog : array_like of shape (n, q)
        The responses. Binary ones may be booleans, or factors whose second level is the success.
        Ordinal ones are whole numbers or ordered factors. For "multinomial", one column with the
        class of each row. This and the other arguments that have rows may be arrays, frames or
        their Dask counterparts.
    exog : array_like of shape (n, p)
        The predictors. A column of ones from ``add_constant`` is taken as the intercept.
    family : str, statsmodels family or dict, default "gaussian"
        "gaussian", "binomial", "poisson", "negativebinomial", "multinomial", "ordinal", "gamma" or
        "tweedie", with the identity, logit or log link. Each Gaussian, negative binomial, gamma or
        Tweedie response has its own dispersion, and the last share one power. statsmodels'
        ``NegativeBinomial(alpha=...)`` and ``Tweedie(var_power=...)`` hold those fixed. A dict
        gives the family of each response by name.
    controls : array_like of shape (n, c), optional
        Predictors that stay outside the rank constraint.
    intercept : bool, default True
        Whether to fit an intercept, outside the rank constraint.
    weights : array_like of shape (n,), optional
        Case weights, as in R's ``glm``. They divide a Gaussian, gamma or Tweedie variance. In other
        families they count as repeated rows, or as the trials of proportions, so unlike in
        :class:`RRR` their scale matters. Rows of weight zero get fitted values, but do not count as
        observations.
    offset : array_like of shape (n,) or (n, q), optional
        Added to the linear predictor, as the log of the sampling effort is for counts.
    trials : float or array_like of shape (n,) or (n, q), optional
        The number of trials behind the binomial responses, which are then either all numbers of
        successes or all proportions. Fitted values are proportions.
    missing : {"cell", "drop", "raise"}, default "cell"
        "cell" leaves out only the cell for a gap in a response, and the row for any other gap.
        "drop" leaves out the row for every gap. A gap in `offset` is always an error.
    groups : array_like of shape (n,), optional
        A label for each row, if the rows of one site, person or firm resemble each other. The
        choice of rank, standard errors, tests and the bootstrap then all go by whole groups.

    Examples
    --------
    >>> import numpy as np, rrstats
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 4))
    >>> counts = rng.poisson(np.exp(1 + np.outer(X[:, 0] - X[:, 1], [0.4, -0.3, 0.2])))
    >>> rrstats.GeneralizedRRR(counts, X, family="poisson").fit().rank
    1
    """

    _instead = in_place_of(
        {
            "fit_robust": "Use fit(), and then get_influence() to find the rows that pull on it.",
            "fit_sets": "Put a set that needs no limit on its rank in Condition().",
            "select_terms": "Fit the candidate formulas, and compare their info_criteria().",
        }
    )

    @explains_keywords
    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        family: Any = "gaussian",
        controls: Any = None,
        intercept: bool = True,
        weights: Any = None,
        offset: Any = None,
        trials: Any = None,
        missing: str = "cell",
        groups: Any = None,
    ) -> None:
        if endog is None or isinstance(endog, str):
            raise TypeError(
                "endog must hold the responses. For a formula, use GeneralizedRRR.from_formula()."
            )
        given = _given(endog=endog, exog=exog, controls=controls, weights=weights)
        cells = _given(trials=trials, offset=offset)
        intercept = check_flag("intercept", intercept)
        missing = check_choice("missing", missing, MISSING_CELL_ACTIONS)
        if any(map(is_dask, [*given.values(), *cells.values()])):
            from ...distributed.generalized import array_design

            self._prepare_lazily(
                array_design(given, cells, intercept, missing, with_cells), family, groups
            )
        else:
            design, origin = design_from_arrays(given, intercept, missing, factor_responses=True)
            self._prepare(design, origin, family, cells, groups)

    @classmethod
    @explains_keywords
    def from_formula(
        cls,
        formula: str,
        data: Any = None,
        *,
        family: Any = "gaussian",
        subset: Any = None,
        weights: Any = None,
        trials: Any = None,
        missing: str = "cell",
        context: Mapping[str, Any] | None = None,
        max_memory: float | None = None,
        groups: Any = None,
    ) -> Self:
        """Build the model from a formula in R's language.

        Parameters
        ----------
        formula : str
            Such as ``"a + b + c ~ depth + Condition(site) + offset(log(effort))"``. Every column
            on the left is a response, even within ``cbind()``.
        data : DataFrame or dict
            A pandas, polars or Dask frame, or a dict of columns and matrices.
        family, missing
            As for :class:`GeneralizedRRR`.
        trials : str, float or array_like, optional
            As for :class:`GeneralizedRRR`, or a column's name, or an expression. With Dask, a
            number or a column's name.
        weights : str or array_like, optional
            As for :class:`GeneralizedRRR`, or a column's name, or an expression.
        subset, context, max_memory, groups
            As for :meth:`RRR.from_formula`.

        Returns
        -------
        GeneralizedRRR
            The model, ready to be fitted.
        """
        if not is_dask(data) and any(map(is_dask, (subset, weights, trials))):
            raise ValueError("The data are in memory, so call .compute() on the Dask arguments.")
        context = caller_namespace(2) if context is None else context  # past explains_keywords
        missing = check_choice("missing", missing, MISSING_CELL_ACTIONS)
        request = Request.parse(formula, subset, weights, missing, max_memory, context)
        request, model = replace(request, factor_responses=True, groups=groups), cls.__new__(cls)
        if is_dask(data):
            from ...distributed.generalized import formula_design

            model._prepare_lazily(formula_design(request, data, trials, with_cells), family, groups)
            return model
        design, origin = design_from_formula(request, data)
        if isinstance(trials, str) and origin.table is not None:
            trials = evaluate_option("trials", trials, origin.table, context)
        model._prepare(design, origin, family, _given(trials=trials), groups)
        return model

    def _prepare(
        self, design: Design, origin: Origin, family: Any, cells: dict[str, Any], groups: Any
    ) -> None:
        families = read_families(family, design.labels.responses)
        rows = with_cells(stored_rows(design, "GeneralizedRRR"), design.labels, origin, cells)
        code, labels, families = suit_responses(lambda of: of(rows), design.labels, families)
        # Every fit reads the rows again, so they must not be views of the caller's.
        held = HeldRows(
            code(rows).map(_copied), labels, (), cast(HeldRows, design.source).max_bytes
        )
        self._hold(Design(labels, design.recipe, held), families, origin)
        if groups is not None:
            counted = self._observations.in_memory("groups").counted_rows
            self._design = with_groups(self._design, origin, groups, counted, self._reduction)

    def _prepare_lazily(self, design: Design, family: Any, groups: Any) -> None:
        if groups is not None:
            raise ValueError(
                "With a family, groups need refits on parts of the rows, which Dask cannot give. "
                "Call .compute() on the data."
            )
        families, source = read_families(family, design.labels.responses), design.source
        total = partial(source.total, purpose="GeneralizedRRR")
        code, labels, families = suit_responses(total, design.labels, families)
        coded = cast("LazyRows", source).map(code)
        self._hold(Design(labels, design.recipe, coded), families, None)

    @classmethod
    def _of(cls, design: Design, families: Families, origin: Origin | None) -> Self:
        model = cls.__new__(cls)
        model._hold(design, families, origin)
        return model

    def _hold(self, design: Design, families: Families, origin: Origin | None) -> None:
        self._design, self._origin, labels = design, origin, design.labels
        self._observations = training_source(design, families, "Fitting again")
        with naming_columns(labels):
            self._translation = translate(self._observations)

    @property
    def _reduction(self) -> Reduction:
        return self._translation.reduction

    def __repr__(self) -> str:
        families = ", ".join(dict.fromkeys(self._observations.families.names))
        return super().__repr__().replace(": ", f": {families}; ", 1)

    @shows_progress
    def fit(
        self,
        rank: Rank | None = None,
        *,
        criterion: str = BIC,
        df_method: str = "exact",
        min_rank: int = 0,
        max_rank: int | None = None,
        max_df_fraction: float = 0.9,
        progress: bool = True,
    ) -> GeneralizedRRRResults:
        """Maximise the likelihood at each rank in turn, from several fixed starts.

        The search ends at the given rank, or after two ranks that do not improve the criterion.
        In a search, a rank that is separated is fitted again under a weak penalty, and competes
        with the others. One that did not converge is never chosen.

        Parameters
        ----------
        rank : int or "full", optional
            The rank to keep. Rank 0 is the fit on the intercept and controls alone.
        criterion : {"bic", "aic", "aicc", "hqic", "loo"}, default "bic"
            What chooses the rank, if none is given. "loo" is the leave-one-out deviance. A model
            with groups holds out whole groups, unless another criterion is named.
        df_method, min_rank, max_rank, max_df_fraction
            As for :meth:`RRR.fit`.
        progress : bool, default True
            Whether to show a bar after two seconds, in a terminal or a notebook.

        Returns
        -------
        GeneralizedRRRResults
            The chosen fit. Its `path` lists all that were tried.
        """
        criterion = self._criterion(criterion, rank is None)
        selector = self._selector(criterion, df_method, min_rank, max_rank, max_df_fraction)
        return self._choose(self._fitter(Grid(rank=self._rank(rank))), selector)

    @shows_progress
    def fit_regularized(
        self,
        penalty: str = "nuclear",
        *,
        alpha: Any = None,
        rank: Rank | None = None,
        standardize: bool = True,
        max_selected: int | None = None,
        dispersion: Any = None,
        criterion: str = AICC,
        df_method: str = "exact",
        min_rank: int = 0,
        max_rank: int | None = None,
        max_df_fraction: float = 0.9,
        progress: bool = True,
    ) -> GeneralizedRRRResults:
        """Maximise the log-likelihood less a penalty on the slopes.

        This predicts better than a fixed rank, and has a maximum even for separated data.

        Parameters
        ----------
        penalty : {"nuclear", "sparse"}, default "nuclear"
            "nuclear" is alpha times the sum of the slopes' singular values. "sparse" is alpha times
            the sum of the norms of each term's slopes, and leaves whole terms out.
        alpha : float or sequence of float, optional
            The strengths to try. By default, a grid that descends from the fit of rank 0 for as
            long as the criterion improves.
        rank : int or "full", optional
            The most singular values that may be kept. By default, "nuclear" has no limit, and
            "sparse" chooses one by the criterion.
        standardize : bool, default True
            Penalise the slopes of predictors of unit variance. `params` are in the predictors'
            own units either way. Gaussian responses are always standardised.
        max_selected : int, optional
            For "sparse": the most predictors that may be selected.
        dispersion : array_like or Series, optional
            Dispersions to hold, one for each response; NaN leaves one to be estimated.
        criterion : {"aicc", "aic", "bic", "hqic", "loo"}, default "aicc"
            What chooses alpha. "aicc" is AIC corrected for the number of observed cells.
        df_method, min_rank, max_rank, max_df_fraction
            As for :meth:`RRR.fit`.
        progress : bool, default True
            Whether to show a bar after two seconds, in a terminal or a notebook.

        Returns
        -------
        GeneralizedRRRResults
            The chosen fit. Its `path` lists all that were tried.
        """
        grid = self._penalised(penalty, alpha, rank, standardize, max_selected)
        chooses_rank = grid.terms is not None and rank is None
        criterion = self._criterion(criterion, alpha is None or np.size(alpha) > 1 or chooses_rank)
        selector = self._selector(
            criterion, df_method, min_rank, max_rank, max_df_fraction, max_selected
        )
        if dispersion is None:
            return self._choose(self._fitter(grid), selector)
        data, labels = self._observations, self._design.labels
        given, power = read_dispersions(dispersion, labels.responses, data.families), np.nan
        if data.families.estimates_power and np.isfinite(given[data.families.have_power]).any():
            power = Null.of(self._translation.objective).point.objective.families.power
        data = data.holding(given, power)
        grid = replace(grid, why_held="The dispersion of {names} is held as it was given.")
        return self._choose(MaximumLikelihood.of(data, grid, self._design.groups), selector)

    @shows_progress
    def fit_cv(
        self,
        *,
        folds: Any = TEN_FOLDS,
        groups: Any = None,
        rule: str = "min",
        penalty: str | None = None,
        alpha: Any = None,
        rank: Rank | None = None,
        standardize: bool = True,
        max_selected: int | None = None,
        min_rank: int = 0,
        max_rank: int | None = None,
        rng: Any = None,
        progress: bool = True,
    ) -> GeneralizedRRRResults:
        """Choose the rank, or the penalty's strength, by the mean deviance of held-out cells.

        Parameters
        ----------
        folds, groups, rule, min_rank, max_rank, rng
            As for :meth:`RRR.fit_cv`.
        penalty, alpha, rank, standardize, max_selected : optional
            As for :meth:`fit_regularized`. Without a penalty, the candidates are the ranks,
            as in :meth:`fit`.
        progress : bool, default True
            Whether to show a bar after two seconds, in a terminal or a notebook.

        Returns
        -------
        GeneralizedRRRResults
            The chosen fit, on all rows. Its `path` has the cross-validation errors.
        """
        selector = self._selector(min_rank=min_rank, max_rank=max_rank, max_selected=max_selected)
        if penalty is None and (alpha is not None or rank is not None or standardize is not True):
            raise ValueError(
                "alpha, rank and standardize need a penalty. To fix the rank, use fit()."
            )
        if penalty is None and max_selected is not None:
            raise ValueError('max_selected applies only to penalty="sparse".')
        options = alpha, rank, standardize, max_selected
        grid = Grid() if penalty is None else self._penalised(penalty, *options)
        fitter = self._fitter(grid, "fit_cv()")
        return self._cross_validate(fitter, selector, folds, groups, rule, rng)

    def _contest(self) -> GeneralizedContest:
        return GeneralizedContest(
            self._fitter(Grid(), "fit_auto()"), None, self._design.labels.group_numbers()
        )

    def _fitter(self, grid: Grid, refitting: str | None = None) -> MaximumLikelihood:
        purpose = f'Unlike criterion="loo", {refitting} refits on parts of the rows, so it'
        data = self._observations.in_memory(purpose) if refitting else self._observations
        return MaximumLikelihood(data, self._translation, grid, self._design.groups)

    def _rank(self, rank: Any) -> int | None:
        return None if rank is None else check_rank("rank", rank, self._translation.objective)

    def _penalised(
        self, penalty: Any, alpha: Any, rank: Any, standardize: Any, max_selected: Any
    ) -> Grid:
        is_sparse = check_choice("penalty", penalty, ("nuclear", "sparse")) == "sparse"
        if max_selected is not None and not is_sparse:
            raise ValueError('max_selected applies only to penalty="sparse".')
        alphas = None if alpha is None else np.unique(check_alphas("alpha", alpha))[::-1]
        if alphas is not None and alphas[-1] == 0 and rank is not None:
            raise ValueError(f"alpha=0 is no penalty: for that rank, use fit(rank={rank!r}).")
        if alphas is not None and alphas[-1] == 0 and is_sparse:
            raise ValueError("alpha=0 is no penalty, and selects nothing: use fit().")
        grid = Grid(True, self._rank(rank), alphas, check_flag("standardize", standardize))
        return replace(grid, terms=self._design.labels.group_numbers()) if is_sparse else grid

    def _selector(
        self, criterion: Any = "bic", df_method: Any = "exact", min_rank: Any = 0,
        max_rank: Any = None, max_df_fraction: Any = 0.9, max_selected: Any = None,
    ) -> Selector:  # fmt: skip
        return make_selector(
            self._translation.objective, criterion, df_method, min_rank, max_rank,
            max_df_fraction=max_df_fraction, criteria=(*LIKELIHOOD_CRITERIA, "loo"),
            max_selected=max_selected,
        )  # fmt: skip

    def _results(self, fit: GeneralizedFit) -> GeneralizedRRRResults:
        given = self._observations.families
        fit = replace(fit, model_dispersion=given.given_dispersion, model_power=given.given_power)
        fit = with_robust_notes(fit) if self._design.labels.n_groups else fit
        for message in warnings_on(fit, self._design.labels):
            warn_user(message)
        return GeneralizedRRRResults(fit, self._design, self._origin, self)


def _given(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def _copied(matrix: Any) -> Any:
    """By column, as the solver reads a dense one."""
    return matrix.copy("F") if isinstance(matrix, np.ndarray) else matrix.copy()
