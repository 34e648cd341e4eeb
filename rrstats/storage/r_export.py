"""Write a fit as an R object."""

import gzip
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from rdata.conversion import convert_python_to_r_data
from rdata.conversion.to_r import build_r_object
from rdata.parser import RObject
from rdata.unparser import unparse_data

from ..report.report import Report
from .atomic import atomic_writer


@dataclass(frozen=True)
class _Attributed:
    """A vector or list with R attributes, which rdata has no form for."""

    value: Any
    attributes: dict[str, Any]


def fit_as_r_list(report: Report, parts: Mapping[str, Any]) -> _Attributed:
    """`parts` are further elements; frames among them become matrices, unless already converted."""
    params, chosen = report.params, report.chosen
    if report.labels.intercept:
        params = params.set_axis(["(Intercept)", *params.index[1:]])
    elements = {
        "coefficients": params,
        "rank": report.rank,
        "alpha": chosen.get("alpha"),
        "penalty": report.penalty,
        "criterion": report.criterion,
        "singular.values": None if report.family else report.singular_values,
        "df.exact": chosen["df_exact"],
        "df.naive": chosen["df_naive"],
        "df.residual": report.df_resid,
        "nobs": report.nobs,
        **{m.in_r: chosen[m.column] for m in report.measures if m.in_r},
        "path": as_data_frame(report.path),
        "selected": report.position + 1,
        "selection": as_data_frame(report.selection.reset_index()),
        "contenders": None
        if report.contenders is None
        else as_data_frame(report.contenders.reset_index()),
        "factor.table": None
        if report.members is None
        else as_data_frame(report.members.drop(columns="share")),
        "ranks": None
        if report.sets is None
        else _Attributed(
            report.sets["rank"].to_numpy(np.int32), {"names": _texts(report.sets.index)}
        ),
        "formula.text": report.labels.formula,
        **parts,
    }
    if report.screening is not None and report.screening.has_all_rows:
        elements["outliers"] = np.flatnonzero(report.screening.flagged).astype(np.int32) + 1
        elements["distances"] = report.screening.distances
    kept = {name: value for name, value in elements.items() if value is not None}
    return _Attributed(list(kept.values()), {"names": _texts(kept), "class": "rrstats"})


def write_rds(path: str | os.PathLike[str], value: Any) -> None:
    constructors = {
        _Attributed: _construct,
        pd.DataFrame: _construct_matrix,
        np.generic: _construct_scalar,
    }
    content = unparse_data(convert_python_to_r_data(value, constructor_dict=constructors))
    with atomic_writer(path) as stream:
        stream.write(gzip.compress(content, compresslevel=1, mtime=0))


def as_data_frame(table: pd.DataFrame) -> _Attributed:
    """rdata's writer of data frames corrupts factors with NA, so columns go as plain vectors."""
    return _Attributed(
        [_vector(column) for _, column in table.items()],
        {
            "names": _texts(table.columns),
            "class": "data.frame",
            "row.names": np.arange(1, len(table) + 1, dtype=np.int32),
        },
    )


def _vector(column: pd.Series) -> Any:
    if column.dtype.kind == "i":
        return np.ma.array(column.fillna(0).to_numpy(dtype=np.int32), mask=column.isna().to_numpy())
    return column.to_numpy() if column.dtype.kind in "fb" else _texts(column)


def _texts(labels: Any) -> Any:
    return np.array([str(label) for label in labels], dtype=object)


def _construct(data: _Attributed, converter: Any) -> RObject:
    # The value must be converted before its attributes, the order in which R numbers symbols.
    plain = converter.convert_to_r_object(data.value)
    return build_r_object(
        plain.info.type,
        value=plain.value,
        is_object="class" in data.attributes,
        attributes=converter.convert_to_r_attributes(data.attributes),
    )


def _construct_matrix(frame: pd.DataFrame, converter: Any) -> RObject:
    unnamed = frame.index.equals(pd.RangeIndex(len(frame)))
    attributes = {
        "dim": np.array(frame.shape, dtype=np.int32),
        "dimnames": [None if unnamed else _texts(frame.index), _texts(frame.columns)],
    }
    return _construct(_Attributed(frame.to_numpy(dtype=float).ravel("F"), attributes), converter)


def _construct_scalar(value: np.generic, converter: Any) -> RObject:
    converted: RObject = converter.convert_to_r_object(value.item())
    return converted
