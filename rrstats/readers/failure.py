"""Name the file when it is too large, and in the errors of other libraries' readers."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

from .._errors import check_number
from ..design.memory import usable_memory


class _TooLarge(MemoryError):
    """Unlike a ValueError, it passes the handlers that report damage."""


def file_limit(max_memory: float | None = None) -> float:
    """By default half of the memory, since every reader holds the data at least twice."""
    return usable_memory() / 2 if max_memory is None else check_number("max_memory", max_memory, 0)


def check_size(size: float, limit: float) -> None:
    """`size` must be a low estimate, so that no file is refused that could be read."""
    if size > limit:
        raise _TooLarge(size)


@contextlib.contextmanager
def naming_limits(file: Path, limit: float) -> Iterator[None]:
    try:
        yield
    except _TooLarge as error:
        raise ValueError(
            f"{file.name} is too large: its data would take {error.args[0] / 1e9:,.3g} GB or more, "
            f"and the limit is {limit / 1e9:,.3g} GB. Save a part of the data, or raise the limit "
            "with max_memory=, in bytes."
        ) from None
    except MemoryError:
        raise ValueError(
            f"{file.name} is too large: the memory ran out, of which this process may use "
            f"{usable_memory() / 1e9:,.3g} GB. Save a part of the data, or allow the process more, "
            "as with ulimit -v."
        ) from None
    except RecursionError:
        raise ValueError(
            f"{file.name} is nested too deeply for the limit of {sys.getrecursionlimit():,} calls. "
            "Flatten the data, or raise the limit with Python's sys.setrecursionlimit()."
        ) from None


@contextlib.contextmanager
def naming_failure(file: Path) -> Iterator[None]:
    try:
        yield
    except (MemoryError, RecursionError):
        raise
    except Exception as error:
        raise ValueError(
            f"{file.name} is empty, damaged, or not of the kind that its name says ({error})."
        ) from error
