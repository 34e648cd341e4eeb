"""Results as JSON and CSV."""

import csv
import json
import math
from typing import Any

import pandas as pd

from ..report.report import Report
from ..report.text import defuse


def report_as_json(report: Report, figures: pd.DataFrame, parameters: dict[str, Any]) -> str:
    """Figures that are not finite become null."""
    document = {
        "formula": report.labels.formula,
        **figures.to_dict("records")[0],
        **(
            {"family": report.family}
            if report.family
            else {"singular_values": report.singular_values.tolist()}
        ),
        "params": report.params.to_dict(),
        **parameters,
        "path": report.path.to_dict("records"),
        "selection": report.selection.to_dict(),
        "notes": report.notes,
    }
    if report.contenders is not None:
        table = report.contenders.reset_index().astype({"rank": float})
        document["contenders"] = table.to_dict("records")
    if report.members is not None:
        document["factors"] = report.members.to_dict("records")
    if report.sets is not None:
        document["sets"] = report.sets.rename_axis("set").reset_index().to_dict("records")
    if report.screening is not None:
        labels = report.screening.index[report.screening.flagged].tolist()
        document["outliers"] = [label if isinstance(label, int) else str(label) for label in labels]
    return json.dumps(_finite(document), indent=2, allow_nan=False) + "\n"


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def has_row_names(table: pd.DataFrame) -> bool:
    """pandas may hold a column of years as a range, but then it has a name."""
    return not isinstance(table.index, pd.RangeIndex) or table.index.name is not None


def numbers_as_csv(table: pd.DataFrame) -> str:
    """The names of columns and rows cannot turn into spreadsheet formulas."""
    if is_labelled := has_row_names(table):
        names = [None if name is None else defuse(str(name)) for name in table.index.names]
        table = table.rename(index=lambda label: defuse(str(label))).rename_axis(names)
    table = table.rename(columns=lambda label: defuse(str(label)))
    for name in table.select_dtypes("category"):  # predicted classes
        table[name] = table[name].astype(object).map(lambda v: defuse(str(v)), na_action="ignore")
    text = table.to_csv(index=is_labelled, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    return str(text)
