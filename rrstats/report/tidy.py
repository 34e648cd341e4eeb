"""broom's three tables, with broom's column names."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..design.design import Array, Labels, Rows
from .report import Report


def tidy_table(labels: Labels, matrices: Mapping[str, Array]) -> pd.DataFrame:
    """One row for each response and term."""
    pairs = pd.MultiIndex.from_product([labels.responses, labels.terms], names=["response", "term"])
    columns = {name: matrix.T.ravel() for name, matrix in matrices.items()}
    return pairs.to_frame(index=False).assign(**columns)


def glance_table(report: Report, likelihood: Mapping[str, float]) -> pd.DataFrame:
    chosen = report.chosen
    measures = {m.in_glance: chosen[m.column] for m in report.measures if m.in_glance}
    deviance = measures.pop("deviance")
    figures = {
        "rank": report.rank,
        **({"alpha": chosen["alpha"]} if "alpha" in chosen else {}),
        **measures,
        "df": chosen["df_exact"],
        "df.naive": chosen["df_naive"],
        **likelihood,
        **({"GCV": chosen["gcv"]} if "gcv" in chosen else {}),
        **({"cv.error": chosen["cv_error"]} if "cv_error" in chosen else {}),
        "deviance": deviance,
        "df.residual": report.df_resid,
        "nobs": report.nobs,
        **({"n.outliers": report.screening.n_outliers} if report.screening else {}),
    }
    return pd.DataFrame([figures])


def model_columns(rows: Rows, labels: Labels) -> pd.DataFrame:
    """The responses, if known, and the columns of the design."""
    names = [*labels.controls, *labels.predictors]
    parts = [rows.controls, rows.exog]
    if rows.endog is not None:
        names, parts = [*labels.responses, *names], [rows.endog, *parts]
    return pd.DataFrame(np.hstack(parts), index=rows.index.copy(), columns=names)


def augmented(table: pd.DataFrame, labels: Labels, matrices: Mapping[str, Array]) -> pd.DataFrame:
    """`table` with columns such as .fitted_y1, matched by position."""
    added = [
        pd.DataFrame(matrix, columns=[f".{kind}_{response}" for response in labels.responses])
        for kind, matrix in matrices.items()
    ]
    return pd.concat([table.reset_index(drop=True), *added], axis=1).set_axis(table.index)
