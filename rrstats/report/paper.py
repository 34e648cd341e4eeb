"""A result's table, set for a paper."""

import numpy as np
import pandas as pd

from .._errors import check_choice, check_integer
from .text import decimals_for, number


def format_table(table: pd.DataFrame | pd.Series, format: str, *, decimals: int = 3) -> str:
    """Set one table, such as that of ``anova()`` or ``factor_table()``, in LaTeX or HTML.

    Names stay text, a label that repeats is given once, and a tiny p-value reads "<0.001".

    Parameters
    ----------
    table : DataFrame or Series
        The table. A Series becomes one row.
    format : {"latex", "html"}
        The LaTeX is a single ``tabular``, which needs no package.
    decimals : int, default 3
        A column of small numbers gets more, and one of whole numbers none.

    Returns
    -------
    str
        The source of the table.
    """
    from .tables import TextTable

    format = check_choice("format", format, ("latex", "html"))
    decimals = check_integer("decimals", decimals, 1)
    if isinstance(table, pd.Series):
        table = pd.DataFrame([table.to_dict()])
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"table must be a DataFrame or a Series, not {type(table).__name__}.")
    index = table.index
    is_labelled = index.name is not None or not index.equals(pd.RangeIndex(len(index)))
    columns = [(name or "", index.get_level_values(at)) for at, name in enumerate(index.names)]
    cells = [[str(value) for value in own] for _, own in columns] if is_labelled else []
    header, alignment = [name for name, _ in columns[: len(cells)]], "l" * len(cells)
    for name, own in table.items():
        header.append(" ".join(map(str, name)) if isinstance(name, tuple) else str(name))
        alignment += "r" if own.dtype.kind in "fiu" else "l"
        cells.append(_cells(own, header[-1], decimals))

    rows = list(zip(*cells, strict=True))
    n_outer = len(alignment) - len(alignment.lstrip("l")) - 1
    shown = [
        [
            "" if at < n_outer and row[: at + 1] == above[: at + 1] else cell
            for at, cell in enumerate(row)
        ]
        for row, above in zip(rows, [(), *rows], strict=False)
    ]
    text = TextTable(shown, header, alignment, str(table.columns.name or ""))
    return text.as_latex_tabular(center=False) if format == "latex" else text.as_html()


def _cells(column: pd.Series, name: str, decimals: int) -> list[str]:
    if column.dtype.kind not in "fiu":
        return [
            "" if is_gap else str(one) for one, is_gap in zip(column, column.isna(), strict=True)
        ]
    values = column.to_numpy(float, na_value=np.nan)
    finite, least = values[np.isfinite(values)], 10.0**-decimals
    is_pvalue = "pvalue" in name or "p.value" in name
    if not is_pvalue and (finite == finite.round()).all():
        decimals = 0
    elif not is_pvalue:
        decimals = max(decimals, decimals_for(np.abs(finite).max(), 2))

    def text(value: float) -> str:
        if is_pvalue and value < least:
            return f"<{least:.{decimals}f}"
        return "" if np.isnan(value) else number(value, decimals)

    return list(map(text, values))
