"""The covariance of a generalised fit's coefficients, which is too large to keep in the fit."""

import itertools
from collections.abc import Hashable
from functools import cached_property

import numpy as np
import pandas as pd

from ...core.generalized.curvature import joint_covariance
from ...core.generalized.objective import Point
from ...core.generalized.observations import Translation, translate
from ...core.generalized.search import Grid, Search
from ...inference import generalized
from ...inference.uncertainty import check_joint_size, covariance_table
from ..options import response_positions
from .families import observations_of
from .predictions import GeneralizedPredictions


class GeneralizedCovariance(GeneralizedPredictions):
    def cov_params(self, response: Hashable = None) -> pd.DataFrame:
        """The covariance of the coefficients, as for :meth:`RRRResults.cov_params`.

        It needs the training rows, and the first call takes as long as the fit did.
        """
        first, terms = int(self._fit.families.joint), self._labels.terms
        names = self._labels.responses[first:]
        chosen = response_positions(response, names)
        positions = np.array(chosen) + first
        check_joint_size(len(positions), len(terms))
        errors = generalized.standard_errors(self._fit)[:, positions]
        translation, point = self._optimum
        is_active = np.isin(positions, translation.active)
        active = np.searchsorted(translation.active, positions[is_active])
        to_terms = [translation.to_terms * unit for unit in translation.units[active]]
        covariance, filled = np.zeros((errors.size, errors.size)), is_active.repeat(len(terms))
        if len(active):
            covariance[np.ix_(filled, filled)] = joint_covariance(point, active, to_terms)
        return covariance_table(covariance, errors, [names[at] for at in chosen], terms)

    @cached_property
    def _optimum(self) -> tuple[Translation, Point]:
        """The solver's own view of the fit. It finds the same again, since it draws nothing."""
        fit = self._fit
        generalized.standard_errors(fit)
        rows = self._rows(None, None, "The covariance of the coefficients")
        translation = translate(observations_of(rows, self._labels, fit.families))
        search = Search.of(translation, Grid(rank=None if fit.choice.searched else fit.rank))
        *_, optimum = itertools.islice(search.optima(), fit.rank + 1)
        point, translation = optimum.point, search.translation_of(optimum.point)
        deviances = point.objective.likelihood.deviances(point.eta, point.dispersion).sum(axis=0)
        is_same = np.isclose(deviances @ translation.variance_units, fit.loss, 1e-7, 1e-7)
        if not (fit.converged and is_same):
            raise ValueError(
                "The fit is not at the likelihood's maximum, so its coefficients have no "
                "covariance. Use a lower rank."
            )
        return translation, point
