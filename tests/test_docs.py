"""Run the examples of the README and the manual. The site's build runs the vignettes."""

import inspect
import json
import re
import shlex
from functools import partial
from operator import attrgetter
from pathlib import Path

import pytest

import rrstats
from rrstats.cli import main
from rrstats.formula.functions import vocabulary
from tests.manual import EXAMPLE, run_python, words
from tests.reference.signatures import interface

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(text, languages=("python", "sh", "r")):
    found = re.findall(r"^```(\S*)\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)
    return [(language, code) for language, code in found if language in languages]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch, run_r):
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text("utf-8"), {}
    printed = ""
    for example in EXAMPLE.finditer(text):
        language, code = example["language"], example["code"]
        if language == "python":
            printed += (output := run_python(code, namespace))
            if example["shown"] is not None:
                assert words(output) == words(example["shown"], partial(pytest.approx, rel=1e-3))
        elif language == "sh":
            assert all(main(shlex.split(line)[1:]) == 0 for line in code.splitlines())
        else:
            if "library(rrstats)" in code:
                assert main(["install-r", "--library", "library"]) == 0
            run_r(
                code,
                tmp_path,
                ["broom", *re.findall(r"vegan|(?:car|emmeans|sandwich)(?=::)", code)],
                R_LIBS=str(tmp_path / "library"),
            )
    for _, shown in blocks(text, ["text"]):
        assert "Regression Results" not in shown or shown in printed


def test_every_formula_function_is_documented():
    page = (ROOT / "docs" / "formulas.md").read_text("utf-8")
    names = {*vocabulary.FUNCTIONS, *vocabulary.LEARNERS, *vocabulary.SELECTORS}
    assert names - set(re.findall(r"[\w.]+", " ".join(re.findall(r"`([^`\n]+)`", page)))) == set()


def test_the_stored_r_values_come_from_the_vignettes_r_code():
    source = (ROOT / "vignettes" / "from_r.py").read_text("utf-8")
    shown = [code.rstrip() for _, code in blocks(re.sub(r"(?m)^# ?", "", source), ["r"])]
    assert shown == json.loads((ROOT / "vignettes" / "from_r.json").read_text())["code"]


def test_the_yeast_example_prints_what_its_vignette_shows(monkeypatch, public_data):
    monkeypatch.chdir(public_data / "data")
    text = re.sub(r"(?m)^# ?", "", (ROOT / "vignettes" / "cell_cycle.py").read_text("utf-8"))
    example = EXAMPLE.search(text, text.index("```python"))
    shown = words(example["shown"], partial(pytest.approx, abs=2e-3))
    assert words(run_python(example["code"], {})) == shown


def test_every_public_member_says_what_it_returns():
    silent = []
    for name in interface():
        member = attrgetter(name)(rrstats)
        text = inspect.getdoc(member) or ""
        returns = inspect.isroutine(member) and inspect.signature(member).return_annotation
        if not text or (returns and "Returns\n-------" not in text):
            silent.append(name)
    assert silent == []
