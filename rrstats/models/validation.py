"""How far to trust a prediction: held-out errors, intervals from them, and strange rows."""

import contextlib
from abc import abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from .._errors import UnavailableError, check_choice, check_integer, quoted, warn_user
from .._glue import is_dask, naming_columns
from ..core.conformal import Calibration
from ..core.domain import Domain, domain_of
from ..core.fit import QUICK_WORK
from ..core.linalg import Array
from ..core.sampling import Sampling, Splits
from ..design.design import HeldRows, RemovedRows, Rows
from ..design.sparse import refuse_dense
from ..inference.held_out import Compared, HeldOutRows, checked, with_idle_rows
from ..inference.importance import Donors, over_folds
from ..inference.intervals import METHODS
from ..report import validation_plot
from ..selection.fitter import Unseen
from .coefficients import FitT
from .observed import observed_table, weights_of
from .options import response_positions
from .progress import shows_progress
from .resampling import stored_rows
from .results import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PURPOSE = "Predicting held-out rows"


class HeldOutViews(Results[FitT]):
    # What these members ask of each kind of fit

    _takes_factors = False

    @property
    def _predicts_classes(self) -> bool:
        return False

    @abstractmethod
    def _compared(self, rows: Rows, linear: Array, counts: Array) -> Compared:
        """`rows` hold only the responses, their weights and their trials."""

    @abstractmethod
    def _test_cells(
        self, new: Any, observed: pd.DataFrame, options: dict[str, Any]
    ) -> tuple[Rows, Array]:
        """Such rows for a test table, and their linear predictors."""

    @abstractmethod
    def _rises(
        self, fold: Unseen, rows: Rows, donors: Donors, count: int, rng: np.random.Generator
    ) -> tuple[Array, float]:
        """In the fold's total loss, for each term; and what divides that to give a mean."""

    # The folds

    @cached_property
    def _row_sampling(self) -> Sampling:
        stored_rows(self._design, _PURPOSE)
        return self._fitter(_PURPOSE).sampling

    @cached_property
    def _training(self) -> Rows:
        """The responses and weights, with the offset that a linear predictor lacks."""
        design = self._design
        rows = design.source.rows(_PURPOSE) if design.effects else stored_rows(design, _PURPOSE)
        nothing = np.zeros((len(rows.index), 0))
        return replace(rows, controls=nothing, exog=nothing).dense(_PURPOSE, self._max_bytes)

    @cached_property
    def _counts(self) -> Array:
        """How many fitted rows each stands for."""
        counts = np.zeros(len(stored_rows(self._design, _PURPOSE).index))
        counts[self._row_sampling.rows] = self._row_sampling.counts
        return counts

    @cached_property
    def _dependent_splits(self) -> Splits | None:
        """The folds that chose the fit, which may know more than the model; or else its groups'."""
        splits, labels = self._fit.validation and self._fit.validation.splits, self._labels
        if not splits and self._row_sampling.groups is None:
            return None
        splits = splits or cast(Splits, self._fitter(_PURPOSE).own_splits())
        if labels.controls or labels.absorbed:
            first = next(self._folds(splits[:1]))
            if np.isnan(first.linear[:, 0]).all() and len(first.linear) > 1:
                warn_user(
                    "A held-out group has no prediction, since its level of a control or an "
                    "absorbed factor is unknown. Single rows are held out instead, so the figures "
                    "are those of new rows in known groups."
                )
                return None
        return self._with_idle_rows(splits)

    def _with_idle_rows(self, splits: Splits) -> Splits:
        return with_idle_rows(splits, self._row_sampling, self._design.groups, len(self._counts))

    def _folds(self, splits: Splits) -> Iterator[Unseen]:
        with naming_columns(self._labels):
            yield from checked(self._fitter(_PURPOSE).predict_held_out(self._fit, splits))

    @cached_property
    def _held_out(self) -> HeldOutRows:
        splits = self._dependent_splits or self._with_idle_rows(
            self._row_sampling.ungrouped().splits(None, np.random.default_rng(0))
        )
        return HeldOutRows.of(self._folds(splits), self._training.offset)

    @cached_property
    def _held_out_cells(self) -> Compared:
        """A robust fit's outliers count here, since new rows will have some too."""
        held, rows, counts = self._held_out, self._training, self._counts
        if (screening := self._design.screening) is not None:
            rows, counts = replace(rows, weights=screening.weights), counts + screening.flagged
        rows = rows.take(held.positions)
        return self._compared_in_folds(rows, held, counts[held.positions]).shared(held.shares)

    def _compared_in_folds(self, rows: Rows, held: HeldOutRows, counts: Array) -> Compared:
        return self._compared(rows, held.linear, counts)

    # Validation

    @property
    def fittedvalues_cv(self) -> pd.DataFrame:
        """Each row, as predicted by a fit that saw neither it nor its group.

        The fits keep this one's rank and alpha. They are on the folds that chose it, or else on ten
        that never change. A row is NaN if no fold tests it, or if only its own fold has its level
        of a control or an absorbed factor.
        """
        index, held = self._training.index, self._held_out
        means = held.by_row(self._held_out_cells.predicted, len(index))
        return pd.DataFrame(means, index.copy(), self._labels.responses)

    def validation_table(
        self, new: Any = None, *, observed: Any = None, controls: Any = None, absorb: Any = None,
        offset: Any = None, weights: Any = None, trials: Any = None,
    ) -> pd.DataFrame:  # fmt: skip
        """How well each response is predicted, in held-out rows or in a test table.

        Parameters
        ----------
        new : DataFrame, dict or array_like, optional
            A test table, whose responses may have gaps. By default the training rows serve, with
            the predictions of `fittedvalues_cv`.
        observed : DataFrame or array_like, optional
            The test table's responses, unless `new` holds them.
        controls, absorb, offset
            As for :meth:`predict`, for a model that was built from arrays.
        weights, trials : str, float or array_like, optional
            Those of the test table, or the names of their columns. By default they are 1.

        Returns
        -------
        DataFrame
            By response: the number of cells `n`, `rmse`, `bias` (predicted less observed) and `r2`
            (about the mean of these cells). A family adds the mean `deviance`, and a binary
            response its `accuracy`. For classes it has `n`, `deviance` and `accuracy`, of all rows
            and then by class.
        """
        options = {"controls": controls, "absorb": absorb, "offset": offset, "trials": trials}
        return self._validated(new, observed, weights, options).table(self._labels.responses)

    def plot_validation(
        self, new: Any = None, *, ax: Any = None, responses: Any = None, observed: Any = None,
        controls: Any = None, absorb: Any = None, offset: Any = None, trials: Any = None,
    ) -> "Figure":  # fmt: skip
        """Plot observed against predicted values; for classes, the confusion matrix.

        There is a panel for each of `responses`, by default all, or of many the twelve that span
        the range of `r2`. `ax` is an Axes for each. The other arguments are as for
        :meth:`validation_table`.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        options = {"controls": controls, "absorb": absorb, "offset": offset, "trials": trials}
        cells, names, shown = (
            self._validated(new, observed, None, options),
            self._labels.responses,
            None,
        )
        if responses is not None:
            wanted: Sequence[Hashable] = (
                responses if pd.api.types.is_list_like(responses) else [responses]
            )
            shown = [response_positions(name, names)[0] for name in wanted]
        return validation_plot.plot_validation(cells, names, shown, new is None, ax)

    def _validated(
        self, new: Any, observed: Any, weights: Any, options: dict[str, Any]
    ) -> Compared:
        options = {name: value for name, value in options.items() if value is not None}
        if new is None:
            if options or observed is not None or weights is not None:
                raise ValueError("These options describe a test table, so pass that as new.")
            return self._held_out_cells
        _refuse_dask(new, "A test table")
        table = observed_table(self._design, new, observed, self._takes_factors)
        rows, linear = self._test_cells(new, table, options)
        rows = replace(rows, weights=weights_of(weights, new, rows.index))
        return self._compared(rows, linear, self._repeats_in(rows))

    def _repeats_in(self, rows: Rows) -> Array:
        return np.ones(len(rows.index))

    def _refuse_options(self, options: dict[str, Any], *names: str) -> None:
        if given := [name for name in names if name in options]:
            raise ValueError(f"{type(self).__name__} takes no {quoted(given)}.")

    @shows_progress
    def importance(
        self, *, n_permutations: int = 10, rng: Any = 0, progress: bool = True
    ) -> pd.DataFrame:
        """How much the held-out error rises when a term's columns are shuffled.

        Terms that are correlated can stand in for each other, so this shows what the fit relies on,
        and not what the data could do without.

        Parameters
        ----------
        n_permutations : int, default 10
            The number of shuffles for a family. Squared error needs none, as the mean over all
            shuffles has a formula.
        rng : int or numpy.random.Generator, default 0
            The source of the shuffles.
        progress : bool, default True
            Whether to show a bar after two seconds, in a terminal or a notebook.

        Returns
        -------
        DataFrame
            By term, in the model's order: `importance`, on the scale of `loo`, and its standard
            error `se` over the folds of `fittedvalues_cv`.
        """
        count, terms = (
            check_integer("n_permutations", n_permutations, 1),
            self._labels.term_columns(),
        )
        exog, generator = stored_rows(self._design, "importance()").exog, np.random.default_rng(rng)
        donors = Donors(exog, self._counts / self._counts.sum(), list(terms.values()))
        rises, sizes = zip(
            *(
                self._rises(fold, self._training.take(fold.split.test), donors, count, generator)
                for fold in self._folds(self._held_out.splits)
            ),
            strict=True,
        )
        index = pd.Index(list(terms), name="term", tupleize_cols=False)
        return pd.DataFrame(over_folds(np.array(rises), np.array(sizes)), index)

    # Novelty and intervals

    def novelty(self, new: Any, *, controls: Any = None) -> pd.DataFrame:
        """How unlike the training rows each new row is, in its predictors and controls.

        `new` and `controls` are as for :meth:`predict`. A row with a missing value gets NaN.

        Returns
        -------
        DataFrame
            By row: `distance`, a Mahalanobis distance that also exists for more columns than rows,
            and `pvalue`, about the share of training rows that are as far from the others.
        """
        _refuse_dask(new, "novelty()")
        rows, domain = self._design.recipe.encode(new, controls), self._domain
        leverages = domain.leverages([rows.controls, rows.exog])
        columns = {"distance": domain.distances(leverages), "pvalue": domain.pvalues(leverages)}
        return pd.DataFrame(columns, rows.index.copy())

    def _count_far_rows(self, new: Any) -> int:
        """Or 0, if that is not known, and cannot be found out quickly."""
        n_rows, width = self.nobs, len(self._labels.terms)
        if self._fit.domain or n_rows * width * min(n_rows, width) <= QUICK_WORK:
            with contextlib.suppress(ValueError):
                return int(self._domain.are_far(self.novelty(new)["distance"].to_numpy()).sum())
        return 0

    @property
    def _domain(self) -> Domain:
        if self._fit.domain is None:
            self._refuse_without_rows("novelty()")
        return self._fit.domain or self._own_leverages[0]

    def _refuse_without_rows(self, purpose: str) -> None:
        if isinstance(self._design.source, RemovedRows):
            raise ValueError(
                f"{purpose} needs the training rows, or what save() keeps of them with "
                "remove_data=True. This fit has neither, as it comes from Dask or from an earlier "
                "release, was made after loading, or could not be made on the folds. Fit it again, "
                "with the data in memory."
            )
        stored_rows(self._design, purpose)

    @property
    def _leaves_out_folds(self) -> bool:
        return self._row_sampling.repeats is None and self._dependent_splits is not None

    @cached_property
    def _own_leverages(self) -> tuple[Domain, Array]:
        rows = stored_rows(self._design, "novelty()")
        width = rows.controls.shape[1] + rows.exog.shape[1]
        if rows.is_sparse:
            refuse_dense("novelty()", (min(len(rows.index), width), width), self._max_bytes)
        splits = self._dependent_splits if self._leaves_out_folds else None
        return domain_of([rows.controls, rows.exog], self._counts, splits)

    @cached_property
    def _calibration(self) -> Calibration:
        if self._fit.calibration:
            return self._fit.calibration
        self._refuse_without_rows("A held-out interval")
        held, groups = self._held_out, None
        if self._leaves_out_folds and self._design.groups is not None:
            groups = pd.factorize(self._design.groups[held.positions])[0]
        elif self._leaves_out_folds:  # they may hold the groups that one call was given
            groups = np.arange(len(held.splits)).repeat([len(one.test) for one in held.splits])
        return self._held_out_cells.calibration(self._own_leverages[1][held.positions], groups)

    def _uses_held_out(self, method: Any) -> bool:
        if method is not None:
            return check_choice("method", method, METHODS) == "held-out"
        with contextlib.suppress(UnavailableError):
            return bool(self._labels.absorbed) or not self._uncertainty
        return self.converged or bool(self.alpha)  # or else the error must say what is wrong

    def _warn_of_unit_weights(self, new: Any, weights: Any) -> None:
        if self._labels.weighted and new is not None and weights is None:
            warn_user(
                "The fit has weights, and the intervals for new values take each new row's as 1. "
                "They are too wide or too narrow if that is not so: pass weights= for those rows."
            )

    def _leverages(self, new: Any, controls: Any) -> Array:
        """Of the columns as they were given, since absorbed effects are no part of the domain."""
        if new is None:
            rows = stored_rows(self._design, "get_prediction()")
        else:
            rows = self._design.recipe.encode(new, controls)
        return self._domain.leverages([rows.controls, rows.exog])

    def _without_rows(self) -> FitT:
        fit = super()._without_rows()
        if isinstance(self._design.source, HeldRows):
            with contextlib.suppress(ValueError):
                fit = replace(fit, domain=self._domain)
                fit = replace(fit, calibration=self._calibration)
        return fit


def _refuse_dask(new: Any, purpose: str) -> None:
    if is_dask(new):
        raise ValueError(f"{purpose} needs its rows in memory: call .compute() on them.")
