"""Where the search for an adaptive fit's first stage may stop without changing what it finds."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...criteria import Selector
from ...path import Path
from ...problem import Problem
from ..candidate import Candidate


def pilot_is_settled(
    problem: Problem, selector: Selector, limit: int, least_loss: float,
    lower: Sequence[Candidate], fits: Sequence[Candidate],
) -> bool:  # fmt: skip
    """Whether no weaker penalty can win, if `selector` picks the rank and GCV the alpha.

    Such fits have more df, and no less than the unpenalised loss. That bounds their criteria.
    """
    least_df = min(one.df for one in fits[-2:])  # one alone may be inflated by a near tie
    if np.isinf(least_df):
        return False
    bound = replace(fits[-1], rank=limit, loss=max(least_loss, 0.0), find_df=lambda: least_df)
    if _best(problem, selector, lower) < _best(problem, selector, [*fits, bound]):
        return True  # a lower rank wins
    return all(
        _best(problem, judge, [*lower, *fits]) < _best(problem, judge, [bound])
        for judge in (selector, replace(selector, criterion="gcv"))
    )


def _best(problem: Problem, selector: Selector, fits: Sequence[Candidate]) -> float:
    rank, loss, df = np.reshape([(one.rank, one.loss, one.df) for one in fits], (-1, 3)).T
    path = Path(rank, None, loss, df, df)
    scores = np.asarray(selector.score(problem, path, selector.criterion, "exact"))
    return float(scores[selector.eligible(problem, path, "exact")].min(initial=np.inf))
