"""Forward selection of terms by adjusted R-squared, with Blanchet's two stopping rules."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.linalg import Array
from ..core.problem import Problem
from ..design.design import Labels
from .subspaces import Span, adjusted_rsquared, containing_terms, squares_along

# Adjusted R-squared values closer than this are equal.
_TIE = 1e-10


@dataclass(frozen=True)
class _Step:
    term: Hashable
    directions: Array
    rsquared_adj: float
    statistic: float


def select_forward(
    problem: Problem,
    labels: Labels,
    pvalue_of: Callable[[Array, Array], float | None],
    alpha: float,
    r2_scope: bool,
) -> tuple[pd.DataFrame, str]:
    """The terms that enter, and why the next does not.

    `pvalue_of` tests some directions beside others, both in the basis P. It gives None if it
    cannot.
    """
    ceiling = _ceiling(problem) if r2_scope else np.inf
    columns, containing = labels.term_columns(), containing_terms(labels)
    lines: dict[Hashable, tuple[int, float, float, float]] = {}
    reached = 0.0
    while True:
        span = Span.of(problem.reduction, (column for term in lines for column in columns[term]))
        left = [term for term in columns if term not in lines]
        waiting = set().union(*(containing[term] for term in left))
        ready = {term: columns[term] for term in left if term not in waiting}
        step = _best_step(problem, span, ready)
        if step is None:
            reason = "No other term can be added." if left else "Every term is in the model."
            break
        offer = f"The next term, {step.term!r},"
        if step.rsquared_adj <= reached + _TIE:
            reason = f"{offer} does not raise the adjusted R-squared."
            break
        if step.rsquared_adj > ceiling + _TIE:
            reason = (
                f"{offer} takes the adjusted R-squared to {step.rsquared_adj:.4f}, past the "
                f"{ceiling:.4f} of all terms together."
            )
            break
        pvalue = pvalue_of(step.directions, span.directions)
        if pvalue is None:
            reason = f"{offer} has nothing left to permute within the blocks."
            break
        if pvalue > alpha:
            reason = f"{offer} has a p-value of {pvalue:.3g}, above alpha={alpha:g}."
            break
        reached = step.rsquared_adj
        lines[step.term] = (step.directions.shape[1], reached, step.statistic, pvalue)
    types = {"df": int, "rsquared_adj": float, "statistic": float, "pvalue": float}
    steps = pd.DataFrame(list(lines.values()), pd.Index(list(lines), name="term"), list(types))
    return steps.astype(types), reason


def _ceiling(problem: Problem) -> float:
    reduction = problem.reduction
    if reduction.residual_rows == 0:
        raise ValueError(
            f"Together the terms use up all {reduction.nobs} rows, so they have no adjusted "
            "R-squared to stop at. Offer fewer, or pass r2_scope=False."
        )
    return adjusted_rsquared(problem, problem.sse_ols, reduction.design_rank)


def _best_step(problem: Problem, span: Span, candidates: dict[Hashable, list[int]]) -> _Step | None:
    """In a tie, the term that stands first in the model."""
    sse = problem.sse_null - squares_along(problem, span.directions)
    best = None
    for term, columns in candidates.items():
        directions = span.added_by(columns)
        df = directions.shape[1]
        rows = problem.reduction.free_rows - span.basis.rank - df
        if df == 0 or rows == 0:
            continue
        squares = squares_along(problem, directions)
        remainder = max(sse - squares, 0.0)
        adjusted = adjusted_rsquared(problem, remainder, span.basis.rank + df)
        if best is None or adjusted > best.rsquared_adj + _TIE:
            statistic = squares / df / (remainder / rows) if remainder else np.inf
            best = _Step(term, directions, adjusted, statistic)
    return best
