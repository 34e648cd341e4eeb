"""The Python side of the R package: installing it, and answering its calls.

R runs `python -m rrstats._r_package REQUEST REPLY`, with two .rds files.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from ..models.dispatch import fit_by_options
from ..models.rrr import RRR
from ..readers.r_read import RValue
from ..storage.r_export import as_data_frame, fit_as_r_list, write_rds

SOURCE = Path(__file__).with_name("package")


def install(library: Path | None) -> str:
    """Install the R package, noting this Python in it. Returns the library's folder."""
    rscript = shutil.which("Rscript")
    if rscript is None:
        raise FileNotFoundError("R was not found: install it, and put Rscript on the PATH.")
    with tempfile.TemporaryDirectory() as scratch:
        package = shutil.copytree(SOURCE, Path(scratch, "rrstats"), copy_function=shutil.copyfile)
        (package / "inst").mkdir(exist_ok=True)
        (package / "inst" / "python").write_text(sys.executable + "\n", encoding="utf-8")
        folder = [] if library is None else [str(library.expanduser().resolve())]
        command = [rscript, str(package / "tools" / "install.R"), str(package), *folder]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise OSError(f"R could not install the package: {done.stderr.strip()[-500:]}")
    return done.stdout.strip().splitlines()[-1]


def answer(request_path: Path, reply_path: Path) -> None:
    try:
        reply = _fit(dict(RValue.parse(request_path).items()))
    except Exception as error:
        reply = {"error": str(error) or type(error).__name__}
    write_rds(reply_path, reply)


def _fit(request: dict[str, RValue]) -> Any:
    arguments = {name: _argument(value) for name, value in request["model"].items()}
    options = {name: _argument(value) for name, value in request["fit"].items()}
    results = fit_by_options(RRR(**arguments), options)
    tidy = results.tidy()
    has_errors = "std.error" in tidy
    parts = {
        **results._r_elements(),
        "tidy": as_data_frame(tidy),
        "glance": as_data_frame(results.glance()),
        "df.tests": results._uncertainty.df if has_errors else None,
        "x.weights": results.x_weights,
        "y.loadings": results.y_loadings,
    }
    return fit_as_r_list(results._report, parts)


def _argument(value: RValue) -> Any:
    """Rows are numbered from 1, so that messages point to the row that R would."""
    converted = value.to_pandas()
    if converted is None:
        raise ValueError("Options must be numbers, text or matrices.")
    if isinstance(converted, pd.Series) and len(converted) == 1:
        return converted.tolist()[0]
    if "rows" in value.classes:
        return converted.set_axis(pd.RangeIndex(1, len(converted) + 1))
    has_names = not isinstance(converted.index, pd.RangeIndex)
    return converted if has_names else converted.to_numpy()
