"""A progress bar for methods that may run for minutes."""

import functools
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from typing import Any, ParamSpec, TypeVar

from .._errors import check_flag
from ..core.progress import LISTENER

_P = ParamSpec("_P")
_T = TypeVar("_T")

_DELAY = 2.0  # seconds


def shows_progress(method: Callable[_P, _T]) -> Callable[_P, _T]:
    """For a method with the keyword `progress`, which this alone reads."""

    @functools.wraps(method)
    def watched(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        wanted = check_flag("progress", kwargs.get("progress", True))
        bar = _Bar() if wanted and _is_watched() else None
        token = LISTENER.set(bar)
        try:
            return method(*args, **kwargs)
        finally:
            LISTENER.reset(token)
            if bar is not None:
                bar.close()

    return watched


def _is_watched() -> bool:
    """Whether stderr goes to a terminal or a notebook, and not to a log."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or bool(getattr(sys.stderr, "isatty", bool)())


class _Bar:
    """It follows the outermost loop. Inner loops only keep its clock running."""

    def __init__(self) -> None:
        self._due = time.monotonic() + _DELAY
        self._shown: Any = None

    def follow(self, items: Iterable[_T], unit: str, total: int | None) -> Iterator[_T]:
        from tqdm import tqdm

        is_outermost = self._shown is None
        if is_outermost:
            self._shown = tqdm(
                total=len(items) if total is None and isinstance(items, Sized) else total,
                unit=f" {unit}",
                delay=max(self._due - time.monotonic(), 0.0),
                miniters=0,
                leave=False,
                file=sys.stderr,
            )
        shown = self._shown
        try:
            for item in items:
                yield item
                shown.update(int(is_outermost))
        finally:
            if is_outermost:
                self.close()

    def close(self) -> None:
        if self._shown is not None:
            self._shown.close()
            self._shown = None
