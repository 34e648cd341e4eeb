"""The memory that we may use."""

import contextlib
import ctypes
import functools
import os
import sys
from pathlib import Path

_ASSUMED_MEMORY = 16 * 2**30


def usable_memory() -> int:
    """The least of the machine's, the process's and the container's."""
    return min([_machine_memory(), *_process_limits(), *_group_limits()])


def default_max_memory() -> float:
    """A quarter of the memory that we may use, since a wide fit works on several copies."""
    return usable_memory() / 4


def _machine_memory() -> int:
    if sys.platform == "win32":
        # MEMORYSTATUSEX in words of 8 bytes: its own size, and then the physical memory.
        status = (ctypes.c_uint64 * 8)(64)
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
            return int(status[1])
    else:
        with contextlib.suppress(AttributeError, OSError, ValueError):
            return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return _ASSUMED_MEMORY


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
