"""Matrices and frames that a formula names, and their relation to the columns of the data."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._errors import FormulaError, quoted, warn_user
from ..design.missing import check_aligned
from ..design.table import Table, as_rows, holds_factor, is_numbered
from ..design.values import as_pandas, is_rows
from .memory import Memory


class Frames:
    """A shared name does not make two columns the same: R calls those of any matrix V1, V2, ..."""

    def __init__(self, table: Table, context: Mapping[str, Any], memory: Memory) -> None:
        self._table, self._context, self._memory = table, context, memory
        self._held: dict[str, dict[str, bool]] = {}
        self._wholes: dict[str, pd.Series | pd.DataFrame] = {}  # of the frames that were split
        self.members: set[str] = set()
        self.stand_ins: dict[str, set[str]] = {}  # columns of new data, by the frame they stand for

    def columns_of_data(self, name: str) -> list[str]:
        """Those that the caller's frame or Series was cut from: the same in name and in values."""
        return [column for column, same in self._compared(name).items() if same]

    def _compared(self, name: str) -> dict[str, bool]:
        if name not in self._held:
            value = self._labelled(name)
            self._held[name] = {} if value is None else self._table.holds(pd.DataFrame(value))
        return self._held[name]

    def _labelled(self, name: str) -> pd.Series | pd.DataFrame | None:
        if name in self._table:
            is_matrix = name in self._table.matrices or self._table.members(name)
            return self._table.get(name) if is_matrix else None
        value = as_pandas(self._context.get(name))
        if not is_rows(value) or self._memory.mode != "learn" or len(value) != len(self._table):
            return None
        return None if isinstance(value, pd.Series) and value.name is None else value

    def split(self, name: str) -> list[str]:
        """A frame that holds a factor is one variable for each column. Anything else is itself."""
        members = self._table.members(name)
        value = (
            None if members and self._table.numeric.issuperset(members) else self._labelled(name)
        )
        if not (isinstance(value, pd.DataFrame) and holds_factor(value)):
            return [name]
        fields = as_rows(value).columns
        if not fields.is_unique:
            repeated = quoted(fields[fields.duplicated()])
            raise FormulaError(f"{name!r} has several columns named {repeated}.")
        members = [f"{name}[{field}]" for field in fields]
        for member, field in zip(members, fields, strict=True):
            self._memory.set("member", member, [name, field])
        self.members.update(members)
        return members

    def get(self, name: str) -> pd.Series | pd.DataFrame:
        """A column or matrix by position, from the data or from the caller's variables."""
        member = self._memory.get("member", name)
        if member and name not in self._table:
            return self._member(*member)
        fields = self._memory.get("fields", name)
        if name in self._table or self._memory.mode != "recall":
            value = self._whole(name)
        else:
            self._let_columns_stand_for(name, fields)
            value = self._table.as_matrix(fields, fields)
        if isinstance(value, pd.DataFrame) or fields:
            return self._with_fields(name, pd.DataFrame(value), fields)
        return value

    def _whole(self, name: str) -> pd.Series | pd.DataFrame:
        if name in self._table:
            value = self._table.get(name)
        else:
            outside = as_pandas(self._context[name])
            check_aligned(repr(name), outside, self._table.index, "the data")
            value = as_rows(outside)
        if isinstance(value, pd.DataFrame) and self._memory.mode == "learn":
            apart = self._table.columns.isdisjoint(value.columns.tolist())
            shared = {} if apart else self._compared(name)
            if shared:
                self._memory.set("cut_from_data", name, all(shared.values()))
        return value

    def _member(self, name: str, field: str) -> pd.Series:
        if name not in self._table and self._memory.mode == "recall":
            self._let_columns_stand_for(name, [field])
            return self._table.get(field)
        if name not in self._wholes:
            self._wholes[name] = self._whole(name)
        frame = pd.DataFrame(self._wholes[name])
        if field not in frame.columns:
            raise FormulaError(f"The new {name!r} lacks the columns {field!r}.")
        return as_rows(frame[field])

    def _let_columns_stand_for(self, name: str, fields: list[str] | None) -> None:
        if not (fields and all(field in self._table.columns for field in fields)):
            raise self._table.unknown(name)
        self.stand_ins.setdefault(name, set()).update(fields)

    def check_stand_ins(self, read_directly: set[str]) -> None:
        """New data may give a frame's columns in its place, unless they could be another's."""
        for name, fields in self.stand_ins.items():
            was_cut = self._memory.get("cut_from_data", name)
            others = [columns for other, columns in self.stand_ins.items() if other != name]
            # Models saved in format 1 never compared the values, and None leaves that open.
            rivals = set().union(*others, read_directly if was_cut is False else ())
            advice = f"Pass a dict that holds {name!r} itself, as in {{{name!r}: ...}}."
            if not was_cut and (shared := sorted(fields & rivals)):
                raise FormulaError(
                    f"{quoted(shared)} could belong to {name!r} or to another variable. {advice}"
                )
            if was_cut is False and len(self._table.columns) > len(fields | rivals):
                warn_user(
                    f"The columns {quoted(sorted(fields))} are taken for {name!r}, although in "
                    f"the fit {name!r} had other values than the data's columns. {advice}"
                )

    def _with_fields(self, name: str, matrix: pd.DataFrame, fields: Any) -> pd.DataFrame:
        present = matrix.columns.tolist()
        if fields is None:
            self._memory.set("fields", name, present)
        if fields is None or present == fields:
            return matrix
        if not (is_numbered(present) or is_numbered(fields)) or set(present) == set(fields):
            if absent := [field for field in fields if field not in matrix.columns]:
                raise FormulaError(f"The new {name!r} lacks the columns {quoted(absent)}.")
            return matrix[fields]
        if len(present) != len(fields):
            raise FormulaError(f"The new {name!r} has {len(present)} columns, not {len(fields)}.")
        return matrix.set_axis(fields, axis=1)
