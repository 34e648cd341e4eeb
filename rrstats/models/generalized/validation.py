"""Held-out errors of a family."""

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np
import pandas as pd

from ..._errors import quoted
from ...core.generalized.fit import GeneralizedFit
from ...core.generalized.likelihood import Families, Likelihood
from ...core.linalg import Array
from ...design.design import HeldRows, Rows, tabulate
from ...design.levels import as_text, codes_and_values, level_values, recode_known
from ...design.origin import Origin
from ...design.values import matrix_of
from ...inference import generalized
from ...inference.held_out import Compared, HeldOutRows, shares_of
from ...inference.importance import Donors
from ...inference.intervals import HeldOutPrediction, family_spreads, row_weights
from ...selection.fitter import Unseen
from ...selection.likelihood import MaximumLikelihood
from ..observed import column_or_values, columns_named, only_responses
from ..validation import HeldOutViews
from .families import observations_of, per_cell


class GeneralizedHeldOut(HeldOutViews[GeneralizedFit]):
    _takes_factors = True

    @property
    def _predicts_classes(self) -> bool:
        return self._fit.families.joint

    @abstractmethod
    def _rows_with_offset(self, new: Any, controls: Any, offset: Any, purpose: str) -> Rows: ...

    def _likelihood_of(self, rows: Rows, linear: Array, fold: Families | None = None) -> Likelihood:
        """A cell without a prediction is a gap. A fold has its own thresholds."""
        families = self._fit.families
        families = fold.at_power(families.power) if fold else families
        rows = replace(rows, endog=np.where(np.isnan(linear), np.nan, np.asarray(rows.endog)))
        return observations_of(rows, self._labels, families).dense().likelihood

    def _judged(self, likelihood: Likelihood, linear: Array) -> tuple[Array, Array]:
        """The means and the deviances."""
        families, cells = likelihood.families, likelihood.cells
        mean = families.mean(linear)
        deviances = likelihood.deviances(linear, self._fit.deviance_dispersion)
        # The likelihood stands in a finite number for the deviance of what was deemed impossible.
        deviances[np.isinf(linear) & (cells.weights * np.abs(cells.values - mean) > 1e-9)] = np.inf
        deviances[~families.are_possible(cells.values) & (cells.weights > 0)] = np.inf
        return mean, deviances

    def _compared_in_folds(self, rows: Rows, held: HeldOutRows, counts: Array) -> Compared:
        whole, start = self._likelihood_of(rows, held.linear), 0
        mean, deviances = np.empty((2, *held.linear.shape))
        for split, families in zip(held.splits, held.families, strict=True):
            span = slice(start, start := start + len(split.test))
            own = self._likelihood_of(rows.take(span), held.linear[span], families)
            mean[span], deviances[span] = self._judged(own, held.linear[span])
        return self._beside(whole, mean, deviances, counts)

    def _compared(self, rows: Rows, linear: Array, counts: Array) -> Compared:
        likelihood = self._likelihood_of(rows, linear)
        return self._beside(likelihood, *self._judged(likelihood, linear), counts)

    def _beside(
        self, likelihood: Likelihood, mean: Array, deviances: Array, counts: Array
    ) -> Compared:
        families, cells = self._fit.families, likelihood.cells
        trials = np.ones(mean.shape) if cells.trials is None else cells.trials
        sizes = np.where(families.have_precisions, cells.case_weights, trials)
        spreads = family_spreads(self._fit, mean, np.where(sizes > 0, sizes, 1.0))
        return Compared(
            cells.values, mean, cells.case_weights, counts, spreads, deviances, trials, families
        )

    def _held_out_prediction(self, rows: Rows, weights: Any, trials: Array) -> HeldOutPrediction:
        calibration, families = self._calibration, self._fit.families
        mean, leverages = (
            generalized.mean(self._fit, rows),
            self._domain.leverages([rows.controls, rows.exog]),
        )
        sizes = np.where(families.have_precisions, row_weights(rows, weights)[:, None], trials)
        with np.errstate(divide="ignore"):
            spreads = family_spreads(self._fit, mean, sizes)
        bounds = tuple(families.ends)
        return HeldOutPrediction(
            calibration, rows, self._labels, mean, spreads, leverages, trials, bounds
        )

    def _repeats_in(self, rows: Rows) -> Array:
        data = observations_of(rows, self._labels, self._fit.families)
        return np.ones(len(rows.index)) if data.has_other_weights else np.asarray(rows.weights)

    def _test_cells(
        self, new: Any, observed: pd.DataFrame, options: dict[str, Any]
    ) -> tuple[Rows, Array]:
        self._refuse_options(options, "absorb")
        labels, controls, offset = self._labels, options.get("controls"), options.get("offset")
        rows = self._rows_with_offset(new, controls, offset, "A test table")
        linear = tabulate(rows, partial(generalized.linear, self._fit), labels.responses).to_numpy()
        if self._fit.families.joint:
            return only_responses(rows.index, self._classes(observed, rows), None, labels), linear
        table = columns_named(observed, labels.responses, rows.index)
        pairs = labels.response_levels or [None] * len(labels.responses)
        endog = np.column_stack(
            [
                matrix_of(column, "observed")
                if pair is None
                else _indicators(column, pair) @ (level_values(pair) if is_ordered else [0, 1])
                for (_, column), pair, is_ordered in zip(
                    table.items(), pairs, self._fit.families.are_ordered, strict=True
                )
            ]
        )
        trials = self._test_trials(column_or_values("trials", options.get("trials"), new), rows)
        return only_responses(rows.index, self._in_range(endog, trials), trials, labels), linear

    def _classes(self, observed: pd.DataFrame, rows: Rows) -> Array:
        if observed.shape[1] != 1:
            raise ValueError("Pass the class of each row of the test table as observed=.")
        column = columns_named(observed, list(observed), rows.index).iloc[:, 0]
        return _indicators(column, self._labels.responses)

    def _test_trials(self, trials: Any, rows: Rows) -> Array | None:
        binomial, source = self._fit.families.have_trials, self._design.source
        if trials is None:
            if isinstance(source, HeldRows) and source.unchecked.trials is not None:
                raise ValueError("The model has trials: pass those of the test table as trials=.")
            return None
        if not binomial.any():
            raise ValueError('trials applies only to responses of family="binomial".')
        origin = Origin(rows.index, np.ones(len(rows.index), dtype=bool))
        return np.where(binomial, per_cell("trials", trials, self._labels.responses, origin), 1.0)

    def _in_range(self, endog: Array, trials: Array | None) -> Array:
        """As in the fit, binomial responses are numbers of successes if they can be."""
        families = self._fit.families
        if trials is not None:
            are_shares = np.any(families.have_trials & (endog > 0) & (endog < 1))
            endog = endog / np.where(trials > 0, 1.0 if are_shares else trials, np.nan)
        outside = ((endog < families.ends[0]) | (endog > families.ends[1])) & ~families.are_ordered
        outside |= families.are_amounts & ~families.have_bounds & (endog == 0)
        if outside.any():
            names = [self._labels.responses[at] for at in np.flatnonzero(outside.any(axis=0))]
            raise ValueError(
                f"The test table's {quoted(names)} has values that its family cannot take. For "
                "successes out of several, pass trials=."
            )
        return endog

    @cached_property
    def _likelihood_fitter(self) -> MaximumLikelihood:
        return cast(MaximumLikelihood, self._fitter("importance()"))

    def _rises(
        self, fold: Unseen, rows: Rows, donors: Donors, count: int, rng: np.random.Generator
    ) -> tuple[Array, float]:
        linear = fold.linear + (0.0 if rows.offset is None else rows.offset)
        if fold.split.shares is not None:
            rows = replace(rows, weights=np.asarray(rows.weights) * shares_of(fold.split))
        known = cast(Families, fold.families).are_possible(np.asarray(rows.endog))
        cells = self._likelihood_of(rows, np.where(known, linear, np.nan), fold.families)
        loss, size = self._likelihood_fitter.loss_by_cell(cells)
        linear = np.where(np.isnan(linear), 0.0, linear)
        rises = donors.rises_by_shuffling(fold.split.test, linear, fold.slopes, loss, count, rng)
        return rises, size


def _indicators(column: pd.Series, levels: Sequence[Hashable]) -> Array:
    """Labels are matched as text, since a file cannot say that 1 is "1"."""
    codes, values = codes_and_values(column)
    codes = recode_known(column.name, codes, list(map(as_text, values)), list(map(as_text, levels)))
    return np.where(codes[:, None] < 0, np.nan, codes[:, None] == np.arange(len(levels)))
