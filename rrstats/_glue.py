"""What joins labelled designs to the unlabelled core."""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ._errors import quoted
from .core.compression import Sample, Total
from .core.linalg import Array
from .core.reduction import ColumnError
from .design.design import Design, Labels, Rows


def sample_of(rows: Rows, labels: Labels) -> Sample:
    return Sample(
        rows.controls, rows.exog, rows.target, rows.weights, labels.intercept, rows.absorbed
    )


def training_sample(design: Design, purpose: str) -> Sample:
    return sample_of(design.source.rows(purpose), design.labels)


def total_over(design: Design, purpose: str) -> Total:
    """Passes over the training rows, for the core."""
    return lambda function: design.source.total(
        partial(_on_sample, function, design.labels), purpose
    )


def _on_sample(function: Callable[[Sample], Array], labels: Labels, rows: Rows) -> Array:
    return function(sample_of(rows, labels))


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
