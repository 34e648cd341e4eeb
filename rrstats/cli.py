"""The command line."""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import pandas as pd

from . import datasets
from ._errors import check_choice, check_number, warn_user
from ._version import __version__
from .core.criteria import ALL_CRITERIA, DF_METHODS
from .core.estimators import penalty_names
from .core.generalized.likelihood import FAMILIES
from .core.metric import METRIC_NAMES
from .design.levels import as_text
from .design.missing import MISSING_CELL_ACTIONS
from .formula.syntax import parse_formula
from .models.dispatch import AnyResults, fit_by_options, load_results, model_by_options
from .models.linear.model import RRR
from .models.linear.results import RRRResults
from .models.observed import column_or_values
from .models.penalties import OPTIONS
from .readers.failure import file_limit
from .readers.sheet import holds_row_names
from .readers.tables import read_table
from .report.flags import with_flags
from .report.text import printable
from .selection.choice import RULES
from .storage.atomic import atomic_writer
from .storage.outputs import has_row_names, numbers_as_csv, report_as_json

__all__ = ["main"]

_DEMO = "JUL + AUG + SEP + OCT + NOV + DEC ~ JAN + FEB + MAR + APR + MAY + JUN"
_PLOTS = (
    "path",
    "df",
    "singular-values",
    "coefficient-path",
    "loadings",
    "biplot",
    "diagnostics",
    "outliers",
    "validation",
)
_OUTPUTS = {
    "json": "the figures, coefficients and path",
    "html": "the summary as HTML",
    "latex": "the summary as LaTeX",
    "csv": "the summary as CSV",
    "rds": "the fit as an R object",
    "save": "the model, for rrstats predict",
}
_READING = (
    "sep",
    "decimal",
    "thousands",
    "encoding",
    "header",
    "skip",
    "row_names",
    "na_values",
    "date_format",
)
_MODEL = ("family", "trials", "subset", "weights", "missing", "metric", "max_memory", "groups")
_FITTING = (
    "rank", "criterion", "df_method", "min_rank", "max_rank", "scale", "max_df_fraction",
    "penalty", "alpha", *OPTIONS, "folds", "rule", "rng", "robust", "trim", "auto",
    "sets", "ranks",
)  # fmt: skip


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"rrstats: error: {_one_line(message)}. See '{self.prog} --help'.\n")


def _rank(text: str) -> int | str:
    """The model checks a word, and says which it takes."""
    return int(text) if re.fullmatch(r"[+-]?\d+", text.strip()) else text


class _ByName(argparse.Action):
    """NAME=VALUE pairs: the terms of --sets, or the numbers of --ranks."""

    def __call__(
        self, parser: argparse.ArgumentParser, namespace: argparse.Namespace, values: Any,
        option_string: str | None = None,
    ) -> None:  # fmt: skip
        known = getattr(namespace, self.dest)
        found = known if isinstance(known, dict) else {}
        for text in values:
            is_ranks = self.dest == "ranks"  # only there may the name be a term, and hold a sign
            name, sign, value = text.rpartition("=") if is_ranks else text.partition("=")
            is_valid = not is_ranks or value.isdecimal() or value == "full"
            if not (name and sign and is_valid) or name in found:
                parser.error(
                    f"{option_string} takes {self.metavar}, once for each set, not {text!r}"
                )
            terms = re.split(r"\+(?![^(]*\))", value)
            found[name] = _rank(value) if is_ranks else [term.strip() for term in terms]
        setattr(namespace, self.dest, found or True)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            arguments.run(arguments)
            sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        expected = isinstance(error, ValueError | OSError | ImportError)
        reason = str(error) if expected else f"{type(error).__name__}: {error}"
        print(f"rrstats: error: {_with_flags(reason)}", file=sys.stderr)
        return 1
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"rrstats: warning: {_with_flags(message)}", file=sys.stderr)
    return 0


def _one_line(message: str) -> str:
    return printable(" ".join(message.split()))


def _with_flags(message: str, names: Sequence[object] = ()) -> str:
    return with_flags(_one_line(message), ("name", "which", *_READING, *_MODEL, *_FITTING), names)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="rrstats", description="Reduced-rank multivariate regression.")
    parser.add_argument("--version", action="version", version=f"rrstats {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: Any, purpose: str) -> argparse.ArgumentParser:
        # Abbreviated flags would break when a later release adds a flag.
        subparser = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        subparser.set_defaults(run=run)
        return subparser

    command("demo", _demo, "fit El Nino sea temperatures and print the summary")

    fit = command("fit", _fit, "fit a formula to a data file and print the summary")
    fit.add_argument("formula", metavar="FORMULA", help='such as "y1 + y2 ~ x + Condition(z)"')
    _add_fitting(fit)
    _add_reading(fit)
    group = fit.add_argument_group("output")
    group.add_argument("--coefficients", action="store_true", help="add standard errors and tests")
    for name, content in _OUTPUTS.items():
        group.add_argument(f"--{name}", metavar="PATH", type=Path, help=f"write {content}")
    group.add_argument("--remove-data", action="store_true", help="save no rows with the model")
    group.add_argument(
        "--plot", nargs=2, action="append", default=[], metavar=("KIND", "PATH"),
        help=f"draw one of: {', '.join(_PLOTS)}; may be repeated",
    )  # fmt: skip

    predict = command("predict", _predict, "predict from a saved model, as CSV")
    predict.add_argument("model", metavar="MODEL", type=Path, help="from rrstats fit --save")
    _add_reading(predict)
    predict.add_argument(
        "--which",
        choices=("mean", "linear", "probability", "class"),
        help="for a model with a family; default: mean",
    )
    predict.add_argument(
        "--interval", type=float, metavar="LEVEL",
        help="such as 0.9: add the limits of a new observation, and each row's novelty p-value",
    )  # fmt: skip
    predict.add_argument(
        "--weights", metavar="COLUMN", help="the new rows' weights, for --interval"
    )
    predict.add_argument("-o", "--output", metavar="PATH", type=Path, help="instead of printing")

    install = command("install-r", _install_r, "install the R package that calls this Python")
    install.add_argument("--library", metavar="FOLDER", type=Path, help="the R library to use")
    return parser


def _add_fitting(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the model").add_argument
    add("--subset", metavar="CONDITION", help='the rows to use, such as "age > 18"')
    add("--weights", metavar="COLUMN", help="case weights: a column or an expression")
    add(
        "--groups", metavar="COLUMN",
        help="the site, person or firm of each row; folds and standard errors go by whole groups",
    )  # fmt: skip
    add("--missing", choices=MISSING_CELL_ACTIONS, help="default: drop, or with a family cell")
    add(
        "--family", action="append", metavar="[RESPONSE=]NAME",
        help=f"fit by maximum likelihood: {', '.join(FAMILIES)}; repeat it to mix families",
    )  # fmt: skip
    add(
        "--trials", type=lambda text: int(text) if text.isdecimal() else text, metavar="COLUMN",
        help="of binomial responses: a column or a number",
    )  # fmt: skip
    add("--metric", choices=METRIC_NAMES, help="default: identity")
    add("--auto", action="store_const", const=True, help="choose the fit that predicts best")
    add("--penalty", choices=[*penalty_names(), "auto"], help="default: none")
    add("--alpha", type=float, nargs="+", help="the penalty's strengths; default: a grid")
    either_way = argparse.BooleanOptionalAction
    for name, option in OPTIONS.items():
        kind: dict[str, Any] = {"type": option.flag_type}
        if option.flag_type is bool:
            kind = {"action": "store_true" if option.default is False else either_way}
        default = f"; default: {option.default:g}" if "type" in kind and option.default else ""
        add(f"--{name.replace('_', '-')}", default=None, help=option.help + default, **kind)
    add(
        "--sets", nargs="*", action=_ByName, metavar="NAME=TERM+TERM",
        help="give each set of predictors its own rank; alone, it makes each term a set",
    )  # fmt: skip
    add("--robust", action="store_const", const=True, help="set outlying rows aside")
    add(
        "--trim", type=float, metavar="SHARE", help="the most that --robust may drop; default: 0.25"
    )

    add = parser.add_argument_group("choosing the rank").add_argument
    add("--rank", type=_rank, help="a number, or full; default: chosen by the criterion")
    add("--ranks", nargs="+", action=_ByName, metavar="SET=RANK", help="fix the ranks of some sets")
    add(
        "--criterion",
        type=str.lower,
        choices=(*ALL_CRITERIA, "aicc", "hqic"),
        help="default: gcv; with a family bic, or aicc under its penalty; with groups loo",
    )
    add("--df-method", choices=DF_METHODS, help="default: exact")
    add("--min-rank", type=int)
    add("--max-rank", type=int)
    add("--scale", type=float, help="the error variance for cp and rsc")
    add("--max-df-fraction", type=float, help="default: 0.9")
    add("--folds", "--cv", type=int, metavar="K", help="choose by K-fold cross-validation")
    add("--rule", choices=RULES, help="default: min")
    add("--rng", "--seed", type=int, metavar="SEED", help="the seed of the folds")


def _add_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="text, Excel, R or other data")
    add = parser.add_argument_group("reading the file (detected by default)").add_argument
    add("--name", action="append", help="the sheet or R object; repeat it to join R objects")
    add("--sep", type=lambda text: text.replace("\\t", "\t"), help="the character between cells")
    add("--decimal", metavar="MARK", help=". or ,")
    add("--thousands", metavar="MARK", help=". or ,")
    add("--encoding")
    add("--header", type=_line_or_none, metavar="LINE", help="the line of names, or none")
    add("--skip", type=int, nargs="+", metavar="LINE", help="lines to leave out, from 1")
    add(
        "--row-names", type=lambda text: {"true": True, "none": False}.get(text, text),
        metavar="COLUMN", help="or true for the first, or none",
    )  # fmt: skip
    add("--date-format", metavar="FORMAT", help="such as %%d/%%m/%%Y")
    add("--na-values", nargs="+", metavar="TEXT", help="further cells that mean missing")
    add(
        "--max-memory", type=float, metavar="BYTES",
        help="raise the limit on the size of data and saved models; in a fit, also the design's",
    )  # fmt: skip


def _line_or_none(text: str) -> int | bool:
    if text != "none" and not text.isdigit():
        raise argparse.ArgumentTypeError(f"{text!r} is neither a line number nor none")
    return text != "none" and int(text)


def _given(arguments: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _read(arguments: argparse.Namespace, label_columns: Sequence[str] = ()) -> Any:
    names = arguments.name
    name = names[0] if names and len(names) == 1 else names
    limit = _file_limit(arguments)
    options = {"label_columns": label_columns, **_given(arguments, _READING)}
    return read_table(arguments.file, name=name, max_memory=limit, **options)


def _class_column(arguments: argparse.Namespace) -> list[str]:
    if not any(text.lower().endswith("multinomial") for text in arguments.family or ()):
        return []
    left, _ = parse_formula(arguments.formula)
    return [left] if isinstance(left, str) else []


def _file_limit(arguments: argparse.Namespace) -> float:
    """A low limit that is meant for the design must not refuse a file."""
    return max(file_limit(), arguments.max_memory or 0.0)


def _demo(arguments: argparse.Namespace) -> None:
    print("Pacific sea surface temperatures, 1950 to 2010 (NOAA, from statsmodels):")
    print(f"{_DEMO}\n")
    print(RRR.from_formula(_DEMO, datasets.load_elnino(), context={}).fit().summary())


def _fit(arguments: argparse.Namespace) -> None:
    plots = [(check_choice("The plot", kind, _PLOTS), Path(path)) for kind, path in arguments.plot]
    outputs = _given(arguments, list(_OUTPUTS))
    _check_outputs([*outputs.values(), *(path for _, path in plots)], [arguments.file])
    is_robust = arguments.robust or arguments.trim is not None
    if "outliers" in dict(plots) and not is_robust:
        raise ValueError("--plot outliers needs --robust.")
    if arguments.remove_data and "save" not in outputs:
        raise ValueError("--remove-data needs --save.")
    data = _read(arguments, _class_column(arguments))
    model = model_by_options(arguments.formula, data, _given(arguments, _MODEL))
    results = fit_by_options(model, _given(arguments, _FITTING))
    summary = results.summary(coefficients=arguments.coefficients)
    summary._reword_notes(lambda note: _with_flags(note, results._labels.columns))

    # Whatever can fail is drawn before the first file is written.
    contents = {path: _draw(results, kind, path) for kind, path in plots}
    texts = {
        "json": lambda: report_as_json(
            results._full_report, results.glance(), _own_parameters(results)
        ),
        "html": lambda: f'<!DOCTYPE html>\n<meta charset="utf-8">\n{summary.as_html()}\n',
        "latex": lambda: summary.as_latex() + "\n",
        "csv": summary.as_csv,
    }
    contents |= {outputs[name]: make().encode() for name, make in texts.items() if name in outputs}
    for path, content in contents.items():
        with atomic_writer(path) as stream:
            stream.write(content)
    if "rds" in outputs:
        results.to_rds(outputs["rds"])
    if "save" in outputs:
        results.save(outputs["save"], remove_data=arguments.remove_data)
    print(summary)


def _draw(results: AnyResults, kind: str, path: Path) -> bytes:
    os.environ.setdefault("MPLBACKEND", "agg")
    picture = io.BytesIO()
    figure = getattr(results, f"plot_{kind.replace('-', '_')}")()
    figure.savefig(picture, format=path.suffix[1:].lower() or "png", dpi=150)
    return picture.getvalue()


def _own_parameters(results: AnyResults) -> dict[str, Any]:
    """Those that a family has beside its coefficients."""
    if isinstance(results, RRRResults):
        return {}
    own = {"dispersion": results.dispersion.to_dict(), "var_power": results.var_power}
    if results._fit.families.are_ordered.any():
        by_response = results.thresholds.groupby(level=0, sort=False)
        own["thresholds"] = {name: cuts.droplevel(0).to_dict() for name, cuts in by_response}
    return own


def _predict(arguments: argparse.Namespace) -> None:
    output = arguments.output
    _check_outputs([output] if output else [], [arguments.model, arguments.file])
    results, new = load_results(arguments.model, _file_limit(arguments)), _read(arguments)
    if arguments.row_names is None:
        new = _with_row_names(new)
    # A text file cannot say that 1 and 2 are the levels "1" and "2".
    for name in set(getattr(results._design.recipe, "text_columns", ())).intersection(new):
        new[name] = new[name].astype(object).map(as_text, na_action="ignore")
    if arguments.weights is not None and arguments.interval is None:
        raise ValueError("--weights matters only for intervals, so add --interval or leave it out.")
    if arguments.which and isinstance(results, RRRResults):
        raise ValueError("--which needs a model that was fitted with --family.")
    predicted = pd.DataFrame(results.predict(new, **_given(arguments, ["which"])))
    if predicted.columns.nlevels > 1:
        predicted.columns = pd.Index([f"{name}={level}" for name, level in predicted.columns])
    if arguments.interval is not None:
        predicted = _with_intervals(predicted, results, new, arguments)
    elif count := results._count_far_rows(new):
        warn_user(
            f"{count} of the {len(predicted)} rows lie far outside the training data, so their "
            "predictions may be absurd. --interval adds each row's novelty p-value."
        )
    text = numbers_as_csv(predicted)
    if output is None:
        sys.stdout.write(text)
        return
    with atomic_writer(output) as stream:
        stream.write(text.encode())


def _with_intervals(
    predicted: pd.DataFrame, results: AnyResults, new: Any, arguments: argparse.Namespace
) -> pd.DataFrame:
    """Each response is followed by its limits. Classes have none."""
    alpha = 1 - check_number("--interval", arguments.interval, 0.5, 1, ends=arguments.interval < 1)
    if arguments.which == "linear" or not (
        results._predicts_classes or arguments.which in (None, "mean")
    ):
        raise ValueError(
            f"--interval gives the limits of observations: leave out --which {arguments.which}."
        )
    columns = [column for _, column in predicted.items()]
    if not results._predicts_classes:
        weights = column_or_values("weights", arguments.weights, new)
        limits = results.get_prediction(new, weights=weights).conf_int(obs=True, alpha=alpha)
        blocks = limits.to_numpy().reshape(len(columns), len(predicted), 2)
        columns = [
            column
            for own, block in zip(columns, blocks, strict=True)
            for column in (
                own,
                pd.Series(block[:, 0], own.index, name=f"{own.name}_lower"),
                pd.Series(block[:, 1], own.index, name=f"{own.name}_upper"),
            )
        ]
    return pd.concat([*columns, results.novelty(new)["pvalue"].rename("novelty_pvalue")], axis=1)


def _with_row_names(table: Any) -> Any:
    """The reader looks for them only in the first column, but new data may have any order."""
    if not has_row_names(table):
        for name, column in table.items():
            if holds_row_names(str(name), column):
                return table.set_axis(column)
    return table


def _check_outputs(outputs: Sequence[Path], inputs: Sequence[Path]) -> None:
    taken = {path.expanduser().resolve() for path in inputs}
    for path in outputs:
        target = path.expanduser().resolve()
        if target in taken:
            raise ValueError(f"Writing {path} would overwrite an input or another output.")
        if target.is_dir() or not target.parent.is_dir():
            raise ValueError(f"Cannot write {path}: it is a folder, or its folder does not exist.")
        taken.add(target)


def _install_r(arguments: argparse.Namespace) -> None:
    from .r.bridge import install

    print(f"Installed the R package in {install(arguments.library)}. In R: library(rrstats)")
