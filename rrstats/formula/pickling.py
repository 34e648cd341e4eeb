"""How the caller's own functions travel with a pickled result."""

import contextlib
import pickle
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

# Code that was pickled by value can crash any other Python.
_PYTHON = sys.implementation.cache_tag


@dataclass(frozen=True)
class Parcel:
    """Unpickles as its value, or as None if the value cannot travel, as an open file cannot.

    A lambda or a local function goes by value. So must a script's function on its way back from
    a worker of joblib's, which has no such script to find it in.
    """

    value: Any

    def __reduce__(self) -> tuple[Any, ...]:
        # An object's own __reduce__ may raise anything.
        with contextlib.suppress(Exception):
            pickle.dumps(self.value)
            return _unchanged, (self.value,)
        with contextlib.suppress(Exception):
            import cloudpickle

            return _unpack, (cloudpickle.dumps(self.value), _PYTHON)
        return _unchanged, (None,)


@dataclass(frozen=True)
class Detachable:
    """A function that unpickles as None if it cannot travel."""

    function: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return _reattach, (Parcel(self.function),)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Detachable":
        return self


def _unchanged(value: Any) -> Any:
    return value


def _unpack(packed: bytes, python: str) -> Any:
    with contextlib.suppress(ImportError, AttributeError):  # of what the function refers to
        return pickle.loads(packed) if python == _PYTHON else None
    return None


def _reattach(function: Callable[..., Any] | None) -> Detachable | None:
    return None if function is None else Detachable(function)
