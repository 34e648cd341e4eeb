"""Choose a candidate by a criterion, of which leave-one-out alone needs the rows again."""

from dataclasses import replace

import numpy as np

from ..core.compression import Sample, Total
from ..core.criteria import Selector
from ..core.estimator import Candidates
from ..core.linalg import Array
from ..core.linear_fit import LinearFit, select
from ..core.problem import Problem


def select_with_rows(
    problem: Problem,
    candidates: Candidates,
    selector: Selector,
    total: Total,
    position: int | None = None,
) -> LinearFit:
    if selector.criterion != "loo":
        return select(problem, candidates, selector, position)
    loo = candidates.estimator.leave_one_out(problem, total)
    chosen = loo.best(candidates.path, selector) if position is None else position
    if chosen is None:
        raise ValueError(
            "No candidate is eligible: each has a rank outside min_rank and max_rank, or cuts "
            "between tied singular values."
        )
    fit = select(problem, candidates, selector, chosen)
    return replace(fit, choice=replace(fit.choice, searched=position is None, loo=loo))


def copies_as_weights(resample: Sample, source: Array) -> Sample:
    """The copies of a row must leave together, or they would be predicted from themselves."""
    _, first, counts = np.unique(source, return_index=True, return_counts=True)
    weights = counts * (1.0 if resample.weights is None else resample.weights[first])
    parts = resample.controls[first], resample.exog[first], resample.endog[first]
    return Sample(*parts, weights, resample.intercept)
