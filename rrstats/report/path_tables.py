"""The path and the criteria's choices, as tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..core.criteria import DF_METHODS
from ..core.fit import Fit
from ..core.iterative.sets.estimator import Sets
from ..core.linalg import Array, safe_ratio
from ..core.linear_fit import LinearFit


def path_table(fit: Fit, measures: Mapping[str, Array]) -> pd.DataFrame:
    """`measures` are the columns that say how well each candidate fits."""
    path = fit.path
    columns: dict[str, Any] = {"rank": path.rank, "alpha": path.alpha}
    columns |= {"n_selected": path.n_selected, **measures}
    columns |= {"df_exact": path.df_exact, "df_naive": path.df_naive}
    for criterion in fit.criteria:
        scores = fit.score(criterion, fit.selector.df_method)
        columns[criterion] = np.nan if scores is None else scores
    if fit.loo_criterion is not None:
        columns["loo"] = fit.loo_criterion.error
    if fit.validation is not None:
        columns.update(cv_error=fit.validation.error, cv_se=fit.validation.standard_error)
    columns |= {"converged": path.converged, "eligible": fit.eligible}
    present = {name: column for name, column in columns.items() if column is not None}
    return pd.DataFrame(present, copy=True)


def linear_path_table(fit: LinearFit) -> pd.DataFrame:
    ranks = {}
    if isinstance(sets := fit.estimator, Sets):
        ranks = {f"rank_{name}": own for name, own in zip(sets.names, sets.ranks.T, strict=True)}
    return path_table(fit, {**ranks, "sse": fit.path.loss, "rsquared": fit.rsquared_path})


def sets_table(fit: LinearFit, sets: Sets) -> pd.DataFrame:
    """What is lost when each set is left out, and the others are refitted at their ranks."""
    solver, ranks, rows = sets.solver(fit.problem), sets.ranks[fit.position], []
    for at, rank in enumerate(ranks):
        added = np.zeros(3)
        if rank:
            without = solver.solve(ranks * (np.arange(len(ranks)) != at))
            gain = safe_ratio(without.loss - fit.loss, fit.problem.sse_null)
            exact = fit.df_exact - without.df if np.isfinite(without.df) else np.nan
            added[:] = gain, exact, fit.path.df_naive[fit.position] - without.df_naive
            added *= 1.0 if without.converged else np.nan
        rows.append([np.sum(sets.members == at), rank, *added])
    return pd.DataFrame(rows, sets.names, ["columns", "rank", "rsquared", "df_exact", "df_naive"])


def best_positions(fit: Fit, df_method: str) -> dict[str, int | None]:
    return {name: fit.best(name, df_method) for name in fit.criteria}


def selection_table(fit: Fit) -> pd.DataFrame:
    ranks = {
        method: [
            None if at is None else fit.path.rank[at] for at in best_positions(fit, method).values()
        ]
        for method in DF_METHODS
    }
    return pd.DataFrame(ranks, index=pd.Index(fit.criteria, name="criterion"), dtype="Int64")


def contenders_table(fit: Fit) -> pd.DataFrame:
    table = pd.DataFrame(map(vars, fit.choice.contenders)).astype({"rank": "Int64"})
    return table.set_index(table["name"].rename("estimator"))[
        ["rank", "alpha", "error", "chosen", "call"]
    ]
