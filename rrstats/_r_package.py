"""What R runs: `python -m rrstats._r_package REQUEST REPLY`, with two .rds files.

Installed R packages name this module, so it never moves.
"""

import gc
import os
import sys
from pathlib import Path

from .r.bridge import answer
from .r.worker import serve

if __name__ == "__main__":
    # Not an argument, so that a release without the worker still answers, and then ends.
    if owner := os.environ.pop("RRSTATS_WORKER", None):
        serve(owner, *map(Path, sys.argv[1:]))
    else:
        gc.freeze()  # spares the exit a search of all modules for garbage
        answer(*map(Path, sys.argv[1:]))
