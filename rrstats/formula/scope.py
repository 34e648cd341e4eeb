"""Evaluate the expressions of a formula. Nothing here passes text to Python's `eval`."""

import copy
import functools
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import FormulaError, did_you_mean
from ..design.levels import combine_census, take_census, with_levels
from ..design.sparse import is_sparse, n_rows
from ..design.table import Table, as_rows
from ..design.values import as_pandas, is_factor, is_rows
from .frames import Frames
from .functions.bases import stateful
from .functions.factors import Contrasted
from .functions.vocabulary import (
    CONSTANTS,
    FUNCTIONS,
    LEARNERS,
    SELECTORS,
    numpy_function,
    ufunc_caller,
)
from .memory import Memory, Pending, not_by_partition
from .namespace import Imported, mark_imports, plain_constant
from .operators import apply_binary, apply_unary
from .syntax import Call, Chain, Constant, Group, Node, Unary, deparse, label_of, walk

_RESERVED = ("TRUE", "FALSE", "NA", "NULL", "Inf", "NaN")
# R's functions along the rows, and the methods of a column that do their work.
_ALONG_ROWS = {
    **dict.fromkeys(("lag", "Lag", "L", "shift"), "shift(1) for the value one row earlier"),
    **dict.fromkeys(("lead", "Lead"), "shift(-1) for the value one row later"),
    **dict.fromkeys(("diff", "d"), "diff(1) for the change since one row earlier"),
    **{name: f"{name}()" for name in ("cumsum", "cumprod", "cummax", "cummin")},
}


def caller_namespace(depth: int) -> Mapping[str, Any]:
    """The variables of the frame `depth` calls above the one that asks."""
    frame = sys._getframe(depth + 1)
    return mark_imports({**frame.f_globals, **frame.f_locals})


class Scope:
    """Names mean columns first, then the caller's objects, then the vocabulary.

    What each name meant is remembered, so that it cannot mean something else for new data.
    Methods of columns, and numpy beyond its entrywise functions, are open only if `trusted`.
    """

    def __init__(
        self, table: Table, context: Mapping[str, Any], memory: Memory, trusted: bool = True
    ) -> None:
        self.table = table
        self.context = context
        self.memory = memory
        self.trusted = trusted
        self.frames = Frames(table, context, memory)
        self.borrowed: dict[str, Any] = {}  # the caller's objects that new data will need too

    def evaluate(self, node: Node) -> Any:
        try:
            with np.errstate(all="ignore"):
                return self._evaluate(node)
        except (FormulaError, Pending):
            raise
        except Exception as error:
            raise FormulaError(f"Cannot evaluate {deparse(node)}: {_reason(error)}") from error

    def _evaluate(self, node: Node) -> Any:
        match node:
            case str():
                return self._lookup(node)
            case Constant(value):
                return value
            case Group(inner):
                return self.evaluate(inner)
            case Unary(symbol, operand):
                return apply_unary(symbol, self._operand(operand))
            case Chain(first, rest):
                value = self._operand(first)
                for symbol, operand in rest:
                    value = apply_binary(symbol, value, self._operand(operand))
                return value
            case Call():
                return self._call(node)
        raise FormulaError("The . stands for terms, and cannot be used inside a call.")

    def _operand(self, node: Node) -> Any:
        value = self.evaluate(node)
        return value.values if isinstance(value, Contrasted) else value

    def _lookup(self, name: str) -> Any:
        meaning = self.memory.get("name", name)
        if meaning is None and self.memory.mode != "recall":
            meaning = self._bind(name)
            self.memory.set("name", name, meaning)
        if meaning == "constant":
            return copy.deepcopy(self.memory.get("constant", name))
        if meaning == "builtin":
            return CONSTANTS[name]
        if meaning == "attribute":
            return self._as_result(self._attribute(name))
        if meaning == "object":
            return self._borrow(name)
        return self._data(name)

    def _bind(self, name: str) -> str:
        if name in self.table or self.memory.get("member", name):
            return "data"
        if name in self.context and name not in _RESERVED and not self._is_masked(name):
            value = as_pandas(self.context[name])
            if self._has_rows(value):
                return "data"
            constant = plain_constant(value)
            if constant is None:
                return "object"
            self.memory.set("constant", name, constant)
            return "constant"
        if name in CONSTANTS:
            return "builtin"
        root = name.partition(".")[0]
        if root in self.context or root in ("np", "numpy"):
            return "attribute"
        if root in self.table.columns and hasattr(pd.Series, name.split(".")[1]):
            return "attribute"
        raise self.table.unknown(name)

    def _is_masked(self, name: str) -> bool:
        """C(g, sum) means R's contrasts even after `from numpy import sum`."""
        return name in CONSTANTS and isinstance(self.context[name], Imported)

    def _has_rows(self, value: Any) -> bool:
        sized = isinstance(value, list | np.ndarray | pd.Categorical | pd.Index)
        sized = sized or is_rows(value) or is_sparse(value)
        if not sized or self.memory.mode == "survey" or getattr(value, "ndim", 1) == 0:
            return False
        return n_rows(value) == len(self.table)

    def _data(self, name: str) -> pd.Series | pd.DataFrame:
        value = self.frames.get(name)
        if isinstance(value, pd.DataFrame):
            return value
        census = self.memory.get("column", name)
        if census is None and is_factor(value) and self.memory.mode != "recall":
            census = self.memory.learn("column", name, lambda: take_census(value), combine_census)
        value = value.rename(name)
        return value if census is None else with_levels(value, census["levels"], census["ordered"])

    def _borrow(self, name: str) -> Any:
        if name not in self.context and self.trusted:
            raise FormulaError(
                f"The formula uses your own {name!r}, which was lost when the result was pickled. "
                "It holds something that cannot be pickled, such as an open file or a lock, or it "
                "came from another version of Python. Define it in a module, or fit again here."
            )
        if name not in self.context:
            raise FormulaError(
                f"The formula uses your own {name!r}, which is not stored with a model. "
                f"Supply it with load(path, context={{{name!r}: ...}})."
            )
        value = self.context[name]
        self.borrowed[name] = value.copy() if isinstance(value, dict | pd.Series) else value
        return value.function if isinstance(value, Imported) else value

    def _attribute(self, name: str) -> Any:
        """Python's reading of a dotted name."""
        if self.memory.mode == "survey":
            raise not_by_partition(name)
        root, *path = name.split(".")
        if any(not part or part.startswith("_") for part in path):
            raise self.table.unknown(name)
        owner = self.memory.get("owner", name)
        if owner is None:
            is_numpy = root in ("np", "numpy") and self.context.get(root, np) is np
            owner = "column" if root in self.table else "numpy" if is_numpy else "caller"
            self.memory.set("owner", name, owner)
        if owner == "column" and not self.trusted:
            raise FormulaError(
                f"A loaded model does not call methods of columns, such as {name}. Fit with a "
                "function of your own in its place, and supply that through context=."
            )
        if owner == "column":
            start = self._lookup(root)
        else:
            start = np if owner == "numpy" and self.trusted else self._borrow(root)
        return functools.reduce(getattr, path, start)

    def _call(self, node: Call) -> Any:
        if self.is_selector(node):
            names = self.memory.get("selection", deparse(node)) or self.select(node)
            self.memory.set("selection", deparse(node), names)
            return self.table.as_matrix(names, names)
        text = deparse(node)
        if (aggregate := self.memory.get("aggregate", text)) is not None:
            return copy.deepcopy(aggregate)
        name, own = node.function, self.is_callers(node.function)
        function = self._callers_function(name, text) if own else _builtin(node)
        if name == "cbind" and not own:
            named = (
                (key or label_of(value), self._operand(value)) for key, value in node.arguments
            )
            return function(*named)
        arguments, keywords = self._arguments(node, r_names=not own)
        if name.endswith((".shift", ".diff")):  # arithmetic gives -1.0, which pandas refuses
            arguments = [_whole_as_int(value) for value in arguments]
            keywords = {key: _whole_as_int(value) for key, value in keywords.items()}
        if hasattr(function, "__is_stateful_transform__"):
            function = functools.partial(stateful(function), self._learner(text))
        elif not own and name in LEARNERS:
            function = functools.partial(function, self._learner(text))
        try:
            returned = function(*arguments, **keywords)
        except Exception as error:
            if not (own and self._is_written_by_caller(name)) or isinstance(error, Pending):
                raise
            hiding = ", which hides the built-in one," if _is_builtin(name) else ""
            raise FormulaError(
                f"Cannot evaluate {text}: your own function {name}(){hiding} raised "
                f"{type(error).__name__}: {error}"
            ) from error
        result = self._as_result(returned, reshape=own)
        if own and not is_rows(result) and self.columns_in(node):
            # x.mean() must keep its value from the training rows.
            self.memory.set("aggregate", text, plain_constant(result))
        return result

    def _learner(self, text: str) -> Callable[..., Any]:
        return functools.partial(self.memory.learn, "call", text)

    def is_callers(self, name: str) -> bool:
        if self.memory.mode == "recall":
            return bool(self.memory.get("callers", name))
        root, _, attribute = name.partition(".")
        if callable(self.context.get(name)):
            own = True
        elif _is_builtin(name):
            stand_in = self.context.get(root, np) if root in ("np", "numpy") else np
            own = stand_in is not np and hasattr(stand_in, attribute)
        else:
            owners = (self.table, self.context, ("np", "numpy"))
            own = root != name and any(root in owner for owner in owners)
        if own:
            self.memory.set("callers", name, True)
        return own

    def _is_written_by_caller(self, name: str) -> bool:
        """As against a method of a column, or a function of numpy."""
        return name in self.context or self.memory.get("owner", name) == "caller"

    def _callers_function(self, name: str, text: str) -> Callable[..., Any]:
        is_method = "." in name and name not in self.context
        function: Callable[..., Any] = self._attribute(name) if is_method else self._borrow(name)
        if isinstance(function, np.ufunc) and not function.signature:
            return ufunc_caller(function)
        if self.memory.mode == "survey":
            raise not_by_partition(text)
        return function

    def _arguments(self, node: Call, r_names: bool) -> tuple[list[Any], dict[str, Any]]:
        arguments, keywords = [], {}
        for keyword, expression in node.arguments:
            if not r_names and isinstance(expression, str) and self._is_lookup_table(expression):
                value = self._borrow(expression)
            else:
                value = self._operand(expression)
            if not r_names and is_rows(value):
                value = value.copy()  # the caller's function may write to it
            if keyword is None:
                arguments.append(value)
            else:
                keywords[keyword.replace(".", "_") if r_names else keyword] = value
        return arguments, keywords

    def _is_lookup_table(self, name: str) -> bool:
        """A Series for g.map(), whose index must not be lost."""
        value = self.context.get(name)
        if self.memory.mode != "recall" and isinstance(value, pd.Series) and name not in self.table:
            self.memory.set("lookup", name, not self._has_rows(value))
        return bool(self.memory.get("lookup", name))

    def _as_result(self, value: Any, reshape: bool = True) -> Any:
        value = as_pandas(value)
        if is_rows(value) and len(value) == len(self.table):
            by_position = value.index.sort_values().equals(pd.RangeIndex(len(value)))
            return as_rows(value.sort_index() if by_position else value)
        if (reshape or isinstance(value, np.ndarray)) and self._has_rows(value):
            return as_rows(value)
        if is_rows(value):
            return value.to_numpy()
        return value

    def is_selector(self, node: Node) -> bool:
        return self.is_builtin_call(node, *SELECTORS)

    def is_builtin_call(self, node: Node, *names: str) -> bool:
        """Whether it calls one of these functions, and not the caller's of the same name."""
        if not (isinstance(node, Call) and node.function in names):
            return False
        return not self.is_callers(node.function)

    def select(self, node: Call) -> list[str]:
        """The names of the columns that a selector picks. New data get those of the fit."""
        if self.memory.mode == "recall" and (known := self.memory.get("selection", deparse(node))):
            return list(known)
        values = {
            # Names of columns are constants even if there happen to be as many as rows.
            keyword or position: self.context[value]
            if isinstance(value, str) and value in self.context and value not in CONSTANTS
            else self.evaluate(value)
            for position, (keyword, value) in enumerate(node.arguments)
        }
        arguments = [value for key, value in values.items() if isinstance(key, int)]
        keywords = {k.replace(".", "_"): v for k, v in values.items() if isinstance(k, str)}
        try:
            names = SELECTORS[node.function](self.table.names, *arguments, **keywords)
        except Exception as error:
            raise FormulaError(f"Cannot evaluate {deparse(node)}: {_reason(error)}") from error
        if not names:
            raise FormulaError(f"{deparse(node)} selects no column of the data.")
        if any(isinstance(part, str) for part in walk(node)):  # the caller's variables will be gone
            self.memory.set("selection", deparse(node), names)
        return names

    def columns_in(self, node: Node) -> set[str]:
        """The columns and matrices that an expression reads."""
        found: set[str] = set()
        for part in walk(node):
            if isinstance(part, Call) and self.is_selector(part):
                found.update(self.memory.get("selection", deparse(part)) or self.select(part))
            elif isinstance(part, Call) and "." in part.function:
                root = part.function.partition(".")[0]
                if not _is_builtin(part.function) and root in self.table.columns:
                    found.add(root)
            elif isinstance(part, str):
                found.update(self._columns_named(part))
        return found

    def _columns_named(self, name: str) -> list[str]:
        if name in self.table:
            return [name, *self.table.members(name)]
        if member := self.memory.get("member", name):
            frame, field = member
            return [name, *[field] * (field in self.frames.columns_of_data(frame))]
        if self._has_rows(as_pandas(self.context.get(name))):
            return [name, *self.frames.columns_of_data(name)]
        root = name.partition(".")[0]
        return [root] if root in self.table.columns else []

    def refuse_unknown_functions(self, node: Node) -> None:
        for call in (part for part in walk(node) if isinstance(part, Call)):
            if not (self.is_selector(call) or self.is_callers(call.function)):
                _builtin(call)

    def calls_callers_code(self, node: Node) -> bool:
        calls = (part for part in walk(node) if isinstance(part, Call))
        return any(self.is_callers(call.function) for call in calls)

    def relies_on_caller(self, node: Node) -> bool:
        """Whether an evaluated expression used code or objects that the model has no copy of."""
        meanings = {self.memory.get("name", part) for part in walk(node) if isinstance(part, str)}
        return bool(meanings & {"attribute", "object"}) or self.calls_callers_code(node)


def _is_builtin(name: str) -> bool:
    return name in FUNCTIONS or name in LEARNERS or numpy_function(name) is not None


def _builtin(call: Call) -> Callable[..., Any]:
    name = call.function
    function = FUNCTIONS.get(name) or LEARNERS.get(name) or numpy_function(name)
    if function is not None:
        return function
    if name in ("Condition", "Absorb", "offset"):
        raise FormulaError(f"{name}() must stand alone as a term on the right of the formula.")
    hint = did_you_mean(name, [*FUNCTIONS, *LEARNERS, *SELECTORS, "Condition", "Absorb", "offset"])
    if name in _ALONG_ROWS:
        first = call.arguments[0][1] if call.arguments else None
        column = first if isinstance(first, str) and first.isidentifier() else "column"
        hint = (
            f" For one series with its rows in order, write {column}.{_ALONG_ROWS[name]}. For a "
            "panel, first make a column within each unit, such as each firm, as in "
            f"data.groupby('firm')[{column!r}].{_ALONG_ROWS[name].split()[0]}."
        )
    raise FormulaError(f"The function {name!r} is neither built in nor one of yours.{hint}")


def _whole_as_int(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
