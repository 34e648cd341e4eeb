"""The model under squared error: it reads the data once, and poses the problem."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ..._errors import check_choice, check_flag, explains_keywords, warn_user
from ..._glue import is_dask, naming_columns, sample_of, training_sample
from ...core.compression import Compressed, compress, compress_within
from ...core.problem import Problem, pose
from ...core.reduction import reduce
from ...core.sampling import Sampling
from ...design.absorbed import refuse_absorbed, with_effects
from ...design.arrays import design_from_arrays
from ...design.design import Design, HeldRows
from ...design.missing import MISSING_ACTIONS
from ...design.origin import Origin
from ...formula.recipe import Request, design_from_formula
from ...formula.scope import caller_namespace
from ...report.notes import on_vanished
from ..groups import with_groups
from ..options import make_metric
from ..progress import shows_progress
from ..resampling import NO_PERMUTING, make_permuter
from .fit_methods import FitMethods
from .term_selection import TermSelection, narrow_design, select_terms


class RRR(FitMethods):
    r"""Reduced-rank regression.

    Fits :math:`Y = Z A + X B + E`, where only :math:`B` is of low rank and :math:`Z` holds the
    intercept and the controls. The data are read once, here; every fit reuses that work.

    Parameters
    ----------
    endog : array_like of shape (n, q)
        The responses. This and the next two may be arrays, frames or their Dask counterparts.
    exog : array_like of shape (n, p)
        The predictors. A column of ones from ``add_constant`` is taken as the intercept.
    controls : array_like of shape (n, c), optional
        Predictors that stay outside the rank constraint.
    absorb : array_like of shape (n,) or (n, k), optional
        Each row's level of one or more factors, such as firm and year. They act as controls, but
        get no coefficients, so they may have very many levels. They include the intercept.
    intercept : bool, default True
        Whether to fit an intercept, outside the rank constraint.
    weights : array_like of shape (n,), optional
        Case weights, inversely proportional to each row's error variance. Rows of weight zero
        get fitted values, but do not count as observations.
    missing : {"raise", "drop"}, default "raise"
        What to do about rows with a missing value.
    metric : {"identity", "standardize", "residual"} or array_like of shape (q, q)
        The matrix :math:`G` in the loss :math:`\|E G^{1/2}\|^2`. "standardize" gives each
        response unit variance, after adjusting for the controls. "residual" is the inverse
        residual covariance, which gives the Gaussian maximum likelihood fit.
    groups : array_like of shape (n,), optional
        A label for each row, if the rows of one site, person or firm resemble each other. The
        choice of rank, standard errors, tests and the bootstrap then all go by whole groups.

    Examples
    --------
    >>> import rrstats
    >>> data = rrstats.datasets.load_elnino()
    >>> rrstats.RRR(data.loc[:, "JUL":"DEC"], data.loc[:, "JAN":"JUN"]).fit().rank
    1
    """

    @explains_keywords
    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        controls: Any = None,
        absorb: Any = None,
        intercept: bool = True,
        weights: Any = None,
        missing: str = "raise",
        metric: Any = "identity",
        groups: Any = None,
    ) -> None:
        if endog is None or isinstance(endog, str):
            raise TypeError("endog must hold the responses. For a formula, use RRR.from_formula().")
        given = {
            "endog": endog,
            "exog": exog,
            "controls": controls,
            "weights": weights,
            "absorb": absorb,
        }
        given = {name: value for name, value in given.items() if value is not None}
        options = (
            check_flag("intercept", intercept),
            check_choice("missing", missing, MISSING_ACTIONS),
        )
        if any(map(is_dask, given.values())):
            from ...distributed.rows import compress_arrays

            if absorb is not None:
                raise ValueError(
                    "absorb needs the data in memory, with all rows of a level at hand."
                )
            self._reduce(*compress_arrays(given, *options), metric)
        else:
            self._reduce_in_memory(*design_from_arrays(given, *options), metric)
        self._group(groups)

    @classmethod
    @explains_keywords
    def from_formula(
        cls,
        formula: str,
        data: Any = None,
        *,
        subset: Any = None,
        weights: Any = None,
        missing: str = "drop",
        metric: Any = "identity",
        context: Mapping[str, Any] | None = None,
        max_memory: float | None = None,
        groups: Any = None,
    ) -> Self:
        """Build the model from a formula in R's language.

        Parameters
        ----------
        formula : str
            Such as ``"y1 + y2 ~ x + factor(g) + Condition(age)"``.
        data : DataFrame or dict
            A pandas, polars or Dask frame, or a dict of columns and matrices.
        subset : str or array_like, optional
            The rows to use: a condition such as ``"age > 18"``, booleans, or index labels.
        weights : str or array_like, optional
            Case weights: a column's name, an expression such as ``"1 / v"``, or numbers.
        missing : {"drop", "raise"}, default "drop"
            What to do about rows with a gap in a response, predictor, control or weight.
        metric : str or array_like
            As for :class:`RRR`.
        context : dict, optional
            Functions and values for names that are not columns. By default, the caller's own.
        max_memory : float, optional
            The largest design, in bytes, that factors and interactions may expand into.
            By default, a quarter of the memory that this process may use.
        groups : str or array_like, optional
            As for :class:`RRR`, or the name of a column.

        Returns
        -------
        RRR
            The model, ready to be fitted.

        Examples
        --------
        >>> import rrstats
        >>> data = rrstats.datasets.load_elnino()
        >>> model = rrstats.RRR.from_formula("OCT + NOV + DEC ~ APR + MAY + JUN", data)
        >>> model.fit().params.shape
        (4, 3)
        """
        context = caller_namespace(2) if context is None else context  # past explains_keywords
        missing = check_choice("missing", missing, MISSING_ACTIONS)
        request = Request.parse(formula, subset, weights, missing, max_memory, context)
        model = cls.__new__(cls)
        if is_dask(data):
            from ...distributed.rows import compress_formula

            model._reduce(*compress_formula(request, data), metric)
        else:
            model._reduce_in_memory(
                *design_from_formula(replace(request, groups=groups), data), metric
            )
        model._group(groups)
        return model

    def _group(self, groups: Any) -> None:
        if groups is not None:
            design, counted = self._design, np.arange(self.nobs)
            if isinstance(design.source, HeldRows) and design.source.unchecked.weights is not None:
                counted = np.flatnonzero(design.source.unchecked.weights)
            self._design = with_groups(design, self._origin, groups, counted, self._reduction)

    @classmethod
    def _of(cls, design: Design, problem: Problem, origin: Origin | None) -> Self:
        model = cls.__new__(cls)
        model._design, model._problem, model._origin = design, problem, origin
        return model

    def _reduce_in_memory(self, design: Design, origin: Origin, metric: Any) -> None:
        assert isinstance(design.source, HeldRows)
        sample = sample_of(design.source.unchecked, design.labels, design.source.max_bytes)
        if sample.absorbed is None:
            self._reduce(design, compress(sample), metric, origin)
            return
        compressed, effects = compress_within(sample)
        self._reduce(with_effects(design, effects), compressed, metric, origin)
        for note in on_vanished(self._reduction, design.labels):
            warn_user(note)

    def _reduce(
        self, design: Design, compressed: Compressed, metric: Any, origin: Origin | None = None
    ) -> None:
        self._design, self._origin = design, origin
        with naming_columns(design.labels):
            reduction = reduce(compressed)
            chosen_metric = make_metric(metric, reduction, design.labels.responses)
        self._problem = pose(reduction, chosen_metric)

    @shows_progress
    def select_terms(
        self,
        *,
        alpha: float = 0.05,
        r2_scope: bool = True,
        n_permutations: int = 999,
        blocks: Any = None,
        permutations: Any = None,
        rng: Any = None,
        progress: bool = True,
    ) -> TermSelection:
        """Select among the model's terms, forwards, as vegan's ``ordiR2step`` does.

        Each step adds the term that gives the highest adjusted R-squared at full rank, if that
        is a rise. An interaction waits for its main effects, and the controls always stay.
        Test the whole model first, with :meth:`RRRResults.anova`: among many useless terms
        the best will often pass.

        Parameters
        ----------
        alpha : float, default 0.05
            Stop at a term whose permutation p-value is higher.
        r2_scope : bool, default True
            Stop at a term that takes the adjusted R-squared past that of all terms together.
        n_permutations, blocks, permutations, rng
            As for :meth:`RRRResults.anova`.
        progress : bool, default True
            Whether to show a bar after two seconds, in a terminal or a notebook.

        Returns
        -------
        TermSelection
            The terms that were kept, the steps, and the model of those terms.
        """
        design = self._design
        refuse_absorbed(design.labels, "select_terms()", NO_PERMUTING)
        rows = design.source.rows("select_terms()")
        sample = sample_of(rows, design.labels)
        permuter = make_permuter(
            design, self._origin, Sampling(sample.counted_rows).grouped(design.groups),
            "select_terms()", n_permutations, blocks, permutations, rng,
        )  # fmt: skip
        steps, reason = select_terms(self._problem, design, sample, permuter, alpha, r2_scope)
        design = narrow_design(design, rows, set(steps.index))
        narrowed = training_sample(design, "select_terms()")
        problem = self._problem.for_rows(reduce(compress(narrowed)))
        return TermSelection(steps, reason, self._of(design, problem, self._origin))
