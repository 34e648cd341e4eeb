"""The process that stays to answer one R process. package/R/worker.R is the other side.

R names its process and a folder in RRSTATS_WORKER, and then writes the paths of each further
request and reply to standard input, a line each.
"""

import contextlib
import gc
import importlib
import os
import sys
import threading
import time
from pathlib import Path

from .bridge import answer

# Fits and methods import these when they first need them, which would hold up a later call.
_LATE_IMPORTS = ("scipy.linalg", "scipy.sparse", "scipy.special", "statsmodels.iolib.summary")


def serve(owner: str, request: Path, reply: Path) -> None:
    pid, _, folder = owner.partition(":")
    _close_inherited_files()
    os.chdir(folder)  # R's working directory may be removed
    threading.Thread(target=_end_with, args=(int(pid), Path(folder)), daemon=True).start()
    for module in _LATE_IMPORTS:
        importlib.import_module(module)
    gc.freeze()  # so that collecting skips the modules

    answer(request, reply)
    paths = (Path(os.fsdecode(line.removesuffix(b"\n"))) for line in sys.stdin.buffer)
    for path in paths:
        answer(path, next(paths))
        gc.collect()  # an idle worker should not hold the last request's rows


def _close_inherited_files() -> None:
    """Otherwise closing one of R's own pipes or sockets would wait for this process."""
    for descriptor in map(int, os.listdir("/dev/fd")):
        with contextlib.suppress(OSError):
            if descriptor > 2 and os.get_inheritable(descriptor):
                os.close(descriptor)


def _end_with(pid: int, folder: Path) -> None:
    """Also in the middle of a fit, when nothing reads the input."""
    while _is_running(pid) and os.path.exists(folder):
        time.sleep(0.1)
    os._exit(0)


def _is_running(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError:
        return False
    # A killed process takes signals until its parent collects it. Only Linux has this file.
    with contextlib.suppress(OSError):
        return b"\nState:\tZ" not in Path(f"/proc/{pid}/status").read_bytes()
    return True
