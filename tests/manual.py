"""Run the manual's examples. To renew the output and pictures: python -m tests.manual PAGE...

A text block right after a Python block is what that block prints, and a picture there is its plot.
"""

import contextlib
import io
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import dask

from rrstats.cli import main

EXAMPLE = re.compile(
    r"^```(?P<language>python|sh|r)\n(?P<code>(?:(?!```).*\n)*)```\n"
    r"(?:\n```text\n(?P<shown>(?:(?!```).*\n)*)```\n)?"
    r"(?:\n!\[[^]]*\]\((?P<picture>[^)]+)\))?",
    re.MULTILINE,
)


def run_python(code, namespace):
    with dask.config.set(scheduler="synchronous"), contextlib.redirect_stdout(io.StringIO()) as out:
        exec(code, namespace)
    return "".join(line.rstrip() + "\n" for line in out.getvalue().splitlines())


def words(text, number=float):
    """Without what varies with the version of pandas. Numbers come as numbers."""
    text = re.sub(r",? ?(Name: [^\n]*)?dtype[:=] ?'?[\w\[\]]+'?|[-=]{3,}", "", text)
    parts = re.findall(r"-?\d+\.\d+(?:e[-+]\d+)?|\w+|\S", text)
    return [number(float(part)) if re.match(r"-?\d+\.", part) else part for part in parts]


def renew(page):
    from matplotlib import pyplot

    namespace = {}

    def renewed(example):
        if example["language"] == "r" and "write.csv" in example["code"]:  # data for what follows
            subprocess.run(["Rscript", "-"], input=example["code"], text=True, check=True)
        if example["language"] == "sh":  # its files too
            for line in example["code"].splitlines():
                main(shlex.split(line)[1:])
        if example["language"] != "python":
            return example[0]
        printed = run_python(example["code"], namespace)
        if example["picture"]:
            pyplot.gcf().savefig(
                page.parent / example["picture"], dpi=80, metadata={"Software": None}
            )
        pyplot.close("all")
        if example["shown"] is None:
            return example[0]
        start, stop = (at - example.start() for at in example.span("shown"))
        return example[0][:start] + printed + example[0][stop:]

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        text = EXAMPLE.sub(renewed, page.read_text("utf-8"))
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        renew(Path(name).resolve())
