"""What R runs: `python -m rrstats._r_package REQUEST REPLY`, with two .rds files.

Installed R packages name this module, so it never moves.
"""

import sys
from pathlib import Path

from .r.bridge import answer

if __name__ == "__main__":
    answer(*map(Path, sys.argv[1:]))
