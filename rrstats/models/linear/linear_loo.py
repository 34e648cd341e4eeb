"""The leave-one-out error of a fit under squared error, computed when it is first wanted."""

import contextlib
from dataclasses import replace
from functools import cached_property

from ..._glue import total_over
from ...core.fit import LeaveOneOut
from ...core.linear_fit import LinearFit
from ...design.design import HeldRows
from ..results import Results


class LinearLeaveOneOut(Results[LinearFit]):
    @property
    def loo(self) -> float:
        """The mean squared error per entry, when each row is predicted from the others.

        It costs one more pass over the rows, and is on the scale of `cv_error`. Between rank 0
        and full rank it is a first-order formula; for ``metric="residual"``, real refits.
        """
        return float(self._loo.error[self._fit.position])

    @property
    def rsquared_loo(self) -> float:
        """R-squared out of sample: one less `loo` over that of the intercept and controls."""
        return self._loo.rsquared(self._fit.position)

    @cached_property
    def _loo(self) -> LeaveOneOut:
        fit, total = self._fit, total_over(self._design, "The leave-one-out error")
        return fit.choice.loo or fit.estimator.leave_one_out(fit.problem, total)

    @cached_property
    def _saved_fit(self) -> LinearFit:
        """For a summary or a file, which start no long job and never fail for want of it."""
        fit = self._fit
        at_hand = isinstance(self._design.source, HeldRows)
        if fit.choice.loo is None and at_hand and fit.estimator.leaves_out_quickly(fit.problem):
            with contextlib.suppress(ValueError):
                return replace(fit, choice=replace(fit.choice, loo=self._loo))
        return fit
