"""Adjusted means of a factor's levels, and tests of which levels differ."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from .._errors import check_flag, check_number, warn_user
from ..core.compression import Sample
from ..core.linear_fit import LinearFit
from ..core.reduction import Reduction
from ..design.absorbed import refuse_absorbed
from ..design.design import Rows
from ..formula.reference_grid import Cells, cells_of
from ..inference import means, pairs
from ..inference.intervals import PredictionResults, linear_prediction
from ..inference.linear import LinearUncertainty
from ..inference.permutation import Permuter
from .coefficients import FitT
from .progress import shows_progress
from .results import Results


class LevelComparisons(Results[FitT]):
    @abstractmethod
    def _counted(self, purpose: str) -> tuple[Rows, Sample]:
        """The training rows, and a sample that says which of them count."""

    @abstractmethod
    def _permuter(
        self, purpose: str, n_permutations: Any, blocks: Any, permutations: Any, rng: Any,
        warns: bool = True,
    ) -> Permuter: ...  # fmt: skip

    @abstractmethod
    def _with_same_errors(self, other: Self) -> Self: ...

    # What these members ask of each kind of fit. As they stand here, they are for least squares.

    def _prediction_at(self, rows: Rows) -> PredictionResults:
        known = cast(LinearUncertainty, self._uncertainty)
        return linear_prediction(known, rows, self._labels, None)

    def _tester(self, purpose: str, by_response: bool) -> tuple[pairs.Tester, Reduction]:
        problem, sample = cast(LinearFit, self._fit).problem, self._counted(purpose)[1]
        return pairs.least_squares_tester(problem, sample, by_response), problem.reduction

    def _at_full_rank(self) -> Self:
        """Without a penalty, and without the outliers of a robust fit."""
        from .linear.model import RRR

        problem = cast(LinearFit, self._fit).problem
        return cast(Self, RRR._of(self._design, problem, self._origin).fit(problem.max_rank))

    def marginal_means(
        self,
        term: str,
        *,
        by: str | Sequence[str] | None = None,
        at: Mapping[str, Any] | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Each level's mean response, adjusted for the other variables, as in R's emmeans.

        The levels of other factors get equal weights. A numeric variable is held at its mean,
        unless it has only two values, which count as levels. The means are those of this fit, at
        its rank. With a family they are averaged on the scale of the link, and then put on that
        of the response.

        Parameters
        ----------
        term : str
            A factor of the formula. "dose" serves for ``factor(dose)`` and ``C(dose)`` too.
        by : str or list of str, optional
            Other factors. The means are given within each combination of their levels.
        at : dict, optional
            For a numeric variable, one or several values in place of its mean. It may then be
            the `term`, or in `by`. For a factor, the levels to keep.
        alpha : float, default 0.05
            The intervals have level 1 - `alpha`, each taken alone.

        Returns
        -------
        DataFrame
            By level and response: `estimate`, `se`, `lower` and `upper`. A fit without standard
            errors, such as a penalised one, has NaN for the last three. A mean that the data do
            not determine is NaN, with a warning.
        """
        purpose, responses = "marginal_means()", self._labels.responses
        check_number("alpha", alpha, 0, 1)
        refuse_absorbed(self._labels, purpose, "their effects have no standard errors")
        cells = cells_of(self._design.recipe, term, by, at, purpose)
        try:
            prediction = self._prediction_at(cells.rows)
        except ValueError as error:
            if not self._fit.alpha:  # that a penalty leaves no errors is no surprise
                warn_user(f"The means have no standard errors. {error}")
            columns = means.without_errors(self._mean(self._fit, cells.rows))
        else:
            columns = means.with_limits(prediction, alpha)
        is_open = self._estimability.undetermined(cells.rows)
        columns = means.only_determined(columns, is_open, means.index_of(cells.keys), responses)
        if cells.is_averaged:
            means.warn_of_unbounded(columns, responses)
        return means.long_table(columns, [*cells.keys, ("response", responses)])

    @shows_progress
    def pairwise(
        self,
        term: str,
        *,
        by: str | Sequence[str] | None = None,
        reference: Any = None,
        at: Mapping[str, Any] | None = None,
        equal_var: bool = False,
        n_permutations: int = 999,
        blocks: Any = None,
        permutations: Any = None,
        rng: Any = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Test which levels of a factor differ, on all responses together.

        The tests compare the :meth:`marginal_means` of the model at full rank, whatever rank or
        penalty was chosen. They flip the signs of the residuals, of rows or of whole groups, so
        the levels may differ in size and in variance.

        Parameters
        ----------
        term, by, at
            As for :meth:`marginal_means`.
        reference : optional
            A level, with which each of the others is compared. By default, all pairs are.
        equal_var : bool, default False
            Whether the residuals vary alike in all rows. They are then permuted, which has far
            more power with few rows to a level, but finds too much if that is not so.
        n_permutations, blocks, permutations, rng, progress
            As for :meth:`anova`.

        Returns
        -------
        DataFrame
            By pair, such as "b - a": the `statistic` of :meth:`anova`, its `pvalue`, and
            `pvalue_adjusted`, which allows for all the lines of the table.
        """
        options = n_permutations, blocks, permutations, rng
        return self._pairwise(False, (term, by, at), reference, equal_var, options)

    @shows_progress
    def pairwise_responses(
        self,
        term: str,
        *,
        by: str | Sequence[str] | None = None,
        reference: Any = None,
        at: Mapping[str, Any] | None = None,
        equal_var: bool = False,
        n_permutations: int = 999,
        blocks: Any = None,
        permutations: Any = None,
        rng: Any = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """The tests of :meth:`pairwise` for each response, with the sizes of the differences.

        Returns
        -------
        DataFrame
            By pair and response: the `estimate` at full rank, which with a family is on the scale
            of the link, its `se`, of this result's `cov_type`, and the columns of :meth:`pairwise`.
            `pvalue_adjusted` allows for all pairs and all responses.
        """
        options = n_permutations, blocks, permutations, rng
        return self._pairwise(True, (term, by, at), reference, equal_var, options)

    def _pairwise(
        self, by_response: bool, where: tuple[Any, Any, Any] | Cells, reference: Any,
        equal_var: Any, options: tuple[Any, Any, Any, Any],
    ) -> pd.DataFrame:  # fmt: skip
        purpose = "pairwise_responses()" if by_response else "pairwise()"
        cells = (
            where if isinstance(where, Cells) else cells_of(self._design.recipe, *where, purpose)
        )
        levels, responses = cells.term.levels, self._labels.responses
        if len(levels) < 2:
            name = cells.term.names[0]
            raise ValueError(f"{purpose} needs two levels of {name!r}, but at leaves one.")
        design = np.hstack([cells.rows.fixed(self._labels.intercept), cells.rows.exog])
        position = None if reference is None else cells.term.position(reference)
        contrasts, names = pairs.differences(design, levels, position)
        keys = [*cells.keys[:-1], ("pair", names)]

        # Flips allow for unequal variances, but not for two clusterings.
        has_clusters = getattr(self._fit.sandwich, "groups", None) is not None
        permuter = self._permuter(purpose, *options, warns=has_clusters)
        if check_flag("equal_var", equal_var) and not permuter.sampling.is_plain:
            raise ValueError(
                "equal_var=True would permute single rows, which groups, and weights that repeat "
                "rows, do not allow. Leave it out."
            )
        tester, reduction = self._tester(purpose, by_response)
        flips, width = (
            not equal_var and permuter.orders is None,
            len(responses) if by_response else 1,
        )
        lines, sample = means.index_of(keys).tolist(), self._counted(purpose)[1]
        columns = pairs.compare_all(
            tester, contrasts, lines, reduction, sample, permuter, flips, width
        )
        if not by_response:
            return means.long_table(columns, keys)
        known = self._with_same_errors(self._at_full_rank())._uncertainty
        columns = pairs.sizes(known, contrasts, columns["statistic"]) | columns
        return means.long_table(columns, [*keys, ("response", responses)])
