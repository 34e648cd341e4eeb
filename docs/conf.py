"""Sphinx settings. The vignettes are copied in and run at each build."""

import os
import shutil
from pathlib import Path

import rrstats

project = "rrstats"
release = rrstats.__version__
copyright = "2026, the rrstats developers"
extensions = ["myst_nb", "numpydoc", "sphinx.ext.autodoc"]
exclude_patterns = ["conf.py", "_build"]
html_theme = "furo"
html_title = "rrstats"
html_static_path = ["_static"]
html_css_files = ["tables.css"]
default_role = "literal"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False

nb_custom_formats = {".py": ["jupytext.reads", {"fmt": "py:percent"}]}
nb_execution_mode = "force"
nb_execution_raise_on_error = True
nb_execution_timeout = 120
nb_merge_streams = True
os.environ["TQDM_DISABLE"] = "1"

if "RRSTATS_DATA" in os.environ:
    raw = Path(os.environ["RRSTATS_DATA"], "data", "arabidopsis_raw").resolve()
    os.environ.setdefault("ARABIDOPSIS_FOLDER", str(raw))
nb_execution_excludepatterns = [] if "ARABIDOPSIS_FOLDER" in os.environ else ["arabidopsis.py"]
# A vignette that is not run has no kernel to name its language.
suppress_warnings = ["myst-nb.lexer"]

_docs = Path(__file__).parent
shutil.rmtree(_docs / "vignettes", ignore_errors=True)
shutil.copytree(_docs.parent / "vignettes", _docs / "vignettes")
