"""The caller's variables, and which of them stand back for the formula's own words."""

import math
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .functions.vocabulary import CONSTANTS, FUNCTIONS, LEARNERS, SELECTORS
from .syntax import Node, walk

# Importing `log` or `scale` from one of these is not a wish to redefine it in formulas.
_LIBRARIES = ("builtins", "formulaic", "math", "numpy", "patsy", "scipy", "sklearn", "statistics")
# Nor is importing one of these from anywhere: what others call so has another purpose.
_TERM_WORDS = frozenset(("Condition", "Absorb", "offset", *SELECTORS))
_WORDS = frozenset((*FUNCTIONS, *LEARNERS, *CONSTANTS, *_TERM_WORDS))


@dataclass(frozen=True)
class Imported:
    """A library's function that shares its name with one of ours. It counts only as a value."""

    function: Any


def mark_imports(variables: dict[str, Any]) -> dict[str, Any]:
    for name in variables.keys() & _WORDS:
        value = variables[name]
        module = str(getattr(value, "__module__", None) or type(value).__module__)
        library = module.partition(".")[0]
        foreign = (
            module != variables.get("__name__") if name in _TERM_WORDS else library in _LIBRARIES
        )
        if foreign and callable(value) and _has_own_name(value, name, (module, library)):
            variables[name] = Imported(value)
    return variables


def _has_own_name(function: Any, name: str, homes: Iterable[str]) -> bool:
    """A library may offer one function under two names, as numpy does abs and absolute."""
    if getattr(function, "__name__", None) == name:
        return True
    modules = (sys.modules[home] for home in homes if home in sys.modules)
    return any(vars(module).get(name) is function for module in modules)


def mentioned(nodes: Iterable[Node], context: Mapping[str, Any]) -> dict[str, Any]:
    """The part of `context` that these expressions could refer to, in order of appearance."""
    parts = [part for root in nodes for part in walk(root)]
    names = [part if type(part) is str else getattr(part, "function", "") for part in parts]
    names += [name.partition(".")[0] for name in names if "." in name]
    return {name: _offered(name, context[name]) for name in names if name in context}


def _offered(name: str, value: Any) -> Any:
    """numpy's and math's sqrt are the built-in one, which takes columns and which a file finds."""
    is_numpys = isinstance(value, np.ufunc) and vars(np).get(name) is value
    is_ours = name in FUNCTIONS and (
        is_numpys or (callable(value) and vars(math).get(name) is value)
    )
    return Imported(value) if is_ours else value


def plain_constant(value: Any) -> Any:
    """A copy that a file can hold, or None."""
    if isinstance(value, np.ndarray) and value.ndim and value.dtype.kind in "fiub":
        return value.copy()
    if isinstance(value, np.ndarray | np.generic | pd.Index | pd.Series):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        items = [plain_constant(item) for item in value]
        return None if any(item is None for item in items) else items
    return value if isinstance(value, str | int | float) else None
