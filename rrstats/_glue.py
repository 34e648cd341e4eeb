"""What joins labelled designs to the unlabelled core."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from ._errors import quoted
from .core.compression import Sample, Total
from .core.linalg import Array
from .core.reduction import ColumnError
from .design.design import Design, HeldRows, Labels, Rows
from .design.sparse import dense, is_sparse, refuse_dense


def sample_of(rows: Rows, labels: Labels, max_bytes: float | None = None) -> Sample:
    """Sparse rows stay so, unless an offset or absorbed factors would fill them in."""
    if rows.absorbed is not None and rows.is_sparse:
        rows = rows.dense("Absorbing factors", max_bytes)
    if rows.offset is not None and rows.endog is not None and is_sparse(rows.endog):
        refuse_dense("An offset", (len(rows.index), len(labels.responses)), max_bytes)
        rows = replace(rows, endog=dense(rows.endog))
    check = partial(refuse_dense, max_bytes=max_bytes) if rows.is_sparse else None
    parts = rows.controls, rows.exog, rows.target, rows.weights
    return Sample(*parts, labels.intercept, rows.absorbed, check)


def training_sample(design: Design, purpose: str) -> Sample:
    return sample_of(design.source.rows(purpose), design.labels)


def sample_to_compress(design: Design, purpose: str) -> Sample:
    """The same, but sparse if the data are."""
    source = design.source
    if isinstance(source, HeldRows) and source.unchecked.is_sparse:
        return sample_of(source.stored(purpose), design.labels, source.max_bytes)
    return training_sample(design, purpose)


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
