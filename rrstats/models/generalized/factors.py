"""The factors of a family, in standard units."""

import contextlib
from dataclasses import replace
from functools import cached_property

import pandas as pd

from ...core.fit import Spreads
from ...core.generalized.fit import GeneralizedFit
from ...core.generalized.translation import translate
from ...core.linalg import Array
from ...design.design import HeldRows
from ...inference import factors
from ..factors import FactorViews
from .families import training_source


class GeneralizedFactors(FactorViews[GeneralizedFit]):
    @cached_property
    def _spreads(self) -> Spreads:
        if self._fit.spreads is not None:
            return self._fit.spreads
        data = training_source(self._design, self._fit.families, "Standardising the factors")
        return factors.generalized_spreads(self._fit, translate(data))

    def _explained(self) -> Array:
        return factors.explained_deviance(self._fit, self._spreads)

    def _strongest_members(self, top: int) -> pd.DataFrame | None:
        if self._fit.spreads is not None or isinstance(self._design.source, HeldRows):
            with contextlib.suppress(ValueError):  # as when the data have changed since the fit
                return super()._strongest_members(top)
        return None

    def _without_rows(self) -> GeneralizedFit:
        fit = super()._without_rows()
        with contextlib.suppress(ValueError):
            fit = replace(fit, spreads=self._spreads)
        return fit
