"""Long loops tell of their steps here, to whoever is listening."""

from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import Protocol, TypeVar

_T = TypeVar("_T")


class Listener(Protocol):
    def follow(self, items: Iterable[_T], unit: str, total: int | None) -> Iterator[_T]: ...


LISTENER: ContextVar[Listener | None] = ContextVar("listener", default=None)


def steps(items: Iterable[_T], unit: str, total: int | None = None) -> Iterable[_T]:
    """The items, each of which is one `unit` of work. `total` is for those without a length."""
    listener = LISTENER.get()
    return items if listener is None else listener.follow(items, unit, total)
