"""Absorbed factors: their levels, and rows that have the levels' effects taken out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import quoted
from .design import Array, Design, HeldRows, Labels, LevelEffects, Rows
from .sparse import dense
from .table import Table
from .values import as_pandas, is_factor, normalise


class AbsorbedRows(HeldRows):
    """The regressors less their levels' effects, with those on the responses as an offset.

    What is left of sparse columns is dense.
    """

    def __init__(self, held: HeldRows, effects: LevelEffects) -> None:
        self.__dict__.update(vars(held))
        self._rows, self._effects = self._rows.map(dense), effects

    def rows(self, purpose: str) -> Rows:
        return within_levels(super().rows(purpose), self._effects)


def with_effects(design: Design, effects: LevelEffects) -> Design:
    source = design.source
    held = AbsorbedRows(source, effects) if isinstance(source, HeldRows) else source
    return replace(design, source=held, effects=effects)


def within_levels(rows: Rows, effects: LevelEffects) -> Rows:
    codes, n_controls = rows.absorbed, rows.controls.shape[1]
    assert codes is not None
    controls = effects.removed_from(rows.controls, codes, 0)
    exog = effects.removed_from(rows.exog, codes, n_controls)
    offset = effects.at(codes, slice(n_controls + exog.shape[1], None))
    offset += 0.0 if rows.offset is None else rows.offset
    unknown = ~effects.determines(codes)
    offset[unknown] = np.nan
    if rows.endog is None:  # new rows, whose scores are unknown too
        exog[unknown] = np.nan
    return replace(rows, controls=controls, exog=exog, offset=offset)


def refuse_absorbed(labels: Labels, purpose: str, reason: str) -> None:
    if labels.absorbed:
        # Without factor(), a column of years would silently become a linear trend.
        terms = (":".join(f"factor({v})" for v in name.split(":")) for name in labels.absorbed)
        raise ValueError(
            f"{purpose} is not available with absorbed factors, since {reason}. Use "
            f"Condition({' + '.join(terms)}) instead."
        )


def factors_given(absorb: Any) -> dict[str, pd.Series]:
    """From one column of labels, or several."""
    absorb = as_pandas(absorb)
    if isinstance(absorb, str) or (
        isinstance(absorb, list) and len(absorb) < 4 and all(isinstance(one, str) for one in absorb)
    ):
        raise TypeError("absorb must hold each row's levels, as in absorb=data[['firm', 'year']].")
    frame = Table(absorb).frame if isinstance(absorb, Mapping) else pd.DataFrame(absorb)
    if isinstance(frame.columns, pd.RangeIndex):
        frame = frame.set_axis([f"group{at + 1}" for at in frame.columns], axis=1)
    if not frame.shape[1] or not frame.columns.is_unique:
        raise ValueError("absorb needs at least one column, and a different name for each.")
    return {str(name): column for name, column in frame.items()}


def as_labels(columns: Sequence[pd.Series], name: str) -> pd.Index:
    """Several columns make one factor of all their combinations."""
    columns = [normalise(column) for column in columns]
    for column in columns:
        if not is_factor(column) and column.dtype.kind == "f" and (column.dropna() % 1).any():
            raise ValueError(
                f"The absorbed factor {name!r} has fractions, so it looks like a measurement. "
                "Put that in Condition(), or make it categorical if its values are levels."
            )
    return pd.Index(columns[0]) if len(columns) == 1 else pd.MultiIndex.from_arrays(columns)


def code_levels(labels: Sequence[pd.Index]) -> tuple[Array, list[pd.Index]]:
    """A column of positions among each factor's levels, with -1 for a gap; and those levels."""
    codes, levels = np.empty((len(labels[0]), len(labels)), dtype=np.int64, order="F"), []
    for at, own in enumerate(labels):
        if isinstance(own, pd.MultiIndex):
            levels.append(own.unique().dropna())
            codes[:, at] = levels[-1].get_indexer(own)
        else:
            codes[:, at], found = pd.factorize(own)
            levels.append(pd.Index(found.astype(getattr(found, "categories", found).dtype)))
    return codes, levels


def with_levels(design: Design, rows: Rows, labels: Sequence[pd.Index]) -> Rows:
    """New rows. A level that the fit has no effect for is an error, and a gap gives NaN."""
    assert design.effects is not None
    names, gaps = design.labels.absorbed, np.zeros(len(rows.index), dtype=bool)
    codes = np.empty((len(rows.index), len(names)), dtype=np.int64)
    for at, (name, own, levels) in enumerate(zip(names, labels, design.levels, strict=True)):
        codes[:, at], absent = levels.get_indexer(own), own.to_frame().isna().any(axis=1).to_numpy()
        if (unseen := (codes[:, at] < 0) & ~absent).any():
            raise ValueError(
                f"{name!r} has the value {quoted(own[unseen].unique().tolist())}, which the fit "
                "never saw, so its effect is unknown."
            )
        gaps |= absent
    if (unknown := ~design.effects.determines(codes) & ~gaps).any():
        row = int(unknown.argmax())
        raise ValueError(
            f"The fit never saw the levels {quoted(own[[row]].tolist()[0] for own in labels)} of "
            f"{quoted(names)} in rows that count, or no chain of such rows links them. So the "
            f"effect in row {rows.index[[row]].tolist()[0]!r} is unknown."
        )
    return replace(rows.dense("Absorbing factors"), absorbed=codes)
