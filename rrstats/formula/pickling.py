"""Whether the caller's own functions can travel with a pickled result."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


def can_pickle(value: Any) -> bool:
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True


@dataclass(frozen=True)
class Detachable:
    """A function that unpickles as None if, like a lambda, it cannot be pickled."""

    function: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return (Detachable, (self.function,)) if can_pickle(self.function) else (_nothing, ())

    def __deepcopy__(self, memo: dict[int, Any]) -> "Detachable":
        return self


def _nothing() -> None:
    return None
