"""The path and the criteria's choices, as tables."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.criteria import CRITERIA, DF_METHODS
from ..core.fit import Fit


def path_table(fit: Fit) -> pd.DataFrame:
    path = fit.path
    columns: dict[str, Any] = {"rank": path.rank}
    if path.alpha is not None:
        columns["alpha"] = path.alpha
    columns.update(
        sse=path.sse, rsquared=fit.rsquared_path, df_exact=path.df_exact, df_naive=path.df_naive
    )
    for criterion in CRITERIA:
        scores = fit.selector.score(fit.spectrum, path, criterion, fit.selector.df_method)
        columns[criterion] = np.nan if scores is None else scores
    if fit.validation is not None:
        columns.update(cv_error=fit.validation.error, cv_se=fit.validation.standard_error)
    return pd.DataFrame({**columns, "eligible": fit.eligible}, copy=True)


def best_positions(fit: Fit, df_method: str) -> dict[str, int | None]:
    return {name: fit.selector.best(fit.spectrum, fit.path, name, df_method) for name in CRITERIA}


def selection_table(fit: Fit) -> pd.DataFrame:
    ranks = {
        method: [
            None if at is None else fit.path.rank[at] for at in best_positions(fit, method).values()
        ]
        for method in DF_METHODS
    }
    return pd.DataFrame(ranks, index=pd.Index(CRITERIA, name="criterion"), dtype="Int64")
