"""The Python side of the R package: installing it, and answering its calls.

R runs `python -m rrstats._r_package REQUEST REPLY`, with two .rds files. A request is for a fit, or
for a member of one. Saved models travel beside those files, as model-1, model-2 and model-reply.
The process may then stay for further requests: see worker.py.
"""

import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

from .._version import __version__
from ..models.results import Results
from ..readers.r_read import RValue
from ..storage import saved_model
from ..storage.r_export import write_rds
from . import fitting, members
from .values import arguments_of, to_python

SOURCE = Path(__file__).with_name("package")

# As in package/R/python.R. Raise both when one side would misread the other.
PROTOCOL = 2
UPDATE_R = "Update the R package: run 'rrstats install-r', and restart R."
UPDATE_PYTHON = "Update the Python package, from the source that the R package came from."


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
    reply: Any = {"protocol": PROTOCOL}
    try:
        request = dict(RValue.parse(request_path).items())
        if "protocol" in request:
            reply |= _answer(request, request_path.parent)
        else:
            reply = _answer_first_release(request)
    except Exception as error:
        reply["error"] = str(error) or type(error).__name__
    write_rds(reply_path, reply)


def _answer(request: dict[str, RValue], folder: Path) -> dict[str, Any]:
    protocol = to_python(request["protocol"])
    if protocol != PROTOCOL:
        advice = UPDATE_PYTHON if protocol > PROTOCOL else UPDATE_R
        raise ValueError(f"The R package is too far from rrstats {__version__} in Python. {advice}")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        if "member" in request:
            value = members.ask(request, lambda number: folder / f"model-{number}")
        else:
            value = fitting.fit(request)
        if isinstance(value, Results):
            # Not value.save(), which computes the summary's leave-one-out error for the file.
            path = folder / "model-reply"
            saved_model.save(path, value._format, value._fit, value._design, remove_data=False)
            # Earlier R packages cannot ask for the summary later.
            value = fitting.as_r_fit(value, with_summary="defer.summary" not in request)
    messages = dict.fromkeys(str(each.message) for each in caught if each.category is UserWarning)
    return {"value": value, "warnings": list(messages)}


def _answer_first_release(request: dict[str, RValue]) -> Any:
    """Its requests are all for a fit, and the reply is that fit alone."""
    if str(arguments_of(request["fit"]).get("penalty")).lower() == "sparse":
        raise ValueError(
            f"This R package cannot tell the sparse penalty which columns form a term. {UPDATE_R}"
        )
    return fitting.as_r_fit(fitting.fit(request), with_summary=True)
