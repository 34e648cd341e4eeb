"""Refuse a design that would not fit in memory, before building it."""

import contextlib
import functools
import os
import sys
from dataclasses import dataclass
from pathlib import Path

from .._errors import FormulaError, excerpt

# What a term costs in Python objects while a formula is expanded.
_BYTES_PER_COLUMN = 2000
_ASSUMED_MEMORY = 16 * 2**30


def default_max_memory() -> float:
    """A quarter of the memory that we may use, since a wide fit works on several copies."""
    machine = _ASSUMED_MEMORY
    with contextlib.suppress(AttributeError, OSError, ValueError):
        machine = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min([machine, *_process_limits(), *_group_limits()]) / 4


def _process_limits() -> list[int]:
    """Those of ulimit -v and -d."""
    if sys.platform == "win32":
        return []
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return [limit for limit in limits if limit > 0]


@functools.cache
def _group_limits(root: Path = Path("/")) -> list[int]:
    """Those of a container or a batch job: of our control group, and of each group above it."""
    groups = {"": "/", "memory": "/"}  # versions 2 and 1
    with contextlib.suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            groups.update(dict.fromkeys(controllers.split(","), group))
    limits = []
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        own = Path(groups[controller].lstrip("/"))
        for folder in (own, *own.parents):
            with contextlib.suppress(OSError, ValueError):  # "max" is no limit
                limits.append(
                    int((root / "sys/fs/cgroup" / controller / folder / name).read_text())
                )
    return limits


@dataclass(frozen=True)
class SizeLimit:
    max_bytes: float
    n_rows: int | None  # None for partitioned data, of which a square reduction is held

    def check(self, term: str, term_columns: int, all_columns: int | None = None) -> None:
        columns = min(all_columns or term_columns, 10**100)
        rows = columns if self.n_rows is None else self.n_rows
        size = columns * (8 * rows + _BYTES_PER_COLUMN)
        if size > self.max_bytes:
            raise FormulaError(
                f"The term {excerpt(term)} expands into {min(term_columns, columns):,} columns, "
                f"so the design would take {size / 1e9:,.3g} GB, above the limit of "
                f"{self.max_bytes / 1e9:,.3g} GB. Leave out an ID column or high-order "
                "interactions, or raise the limit with max_memory=, in bytes."
            )
