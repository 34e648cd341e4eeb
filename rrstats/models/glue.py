"""What joins labelled designs to the unlabelled core."""

import contextlib
from collections.abc import Iterator
from typing import Any

from .._errors import quoted
from ..core.compression import Sample
from ..core.reduction import ColumnError
from ..design.design import Labels, Rows


def sample_of(rows: Rows, labels: Labels) -> Sample:
    return Sample(rows.controls, rows.exog, rows.target, rows.weights, labels.intercept)


@contextlib.contextmanager
def naming_columns(labels: Labels) -> Iterator[None]:
    """Give the core's errors the names of the columns that they are about."""
    try:
        yield
    except ColumnError as error:
        columns = labels.columns
        names = quoted(columns[position] for position in error.columns)
        raise ValueError(error.template.format(names=names)) from None


def is_dask(value: Any) -> bool:
    """Without importing Dask."""
    return type(value).__module__.partition(".")[0] in ("dask", "dask_expr")
