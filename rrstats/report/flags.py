"""Reword the library's messages for the command line, where keywords and methods are flags."""

import re
from collections.abc import Iterable, Sequence

_KEYWORD = r'(?<= )(?P<keyword>{})=(?P<value>"[^"]*"|\[[\d, ]+\]|[\w.+-]*\w)?'
_CALL = (
    r"(?<![^ ])(?P<method>fit|fit_auto|fit_cv|fit_regularized|fit_robust|fit_sets|at_rank"
    r"|plot_outliers|factor_table|bootstrap|rank_test|anova|anova_responses"
    r"|get_robustcov_results)\((?P<arguments>[^()]*)\)"
)
_CLASS = r"(?<![^ ])GeneralizedRRR(?= )"
_PHRASES = {"groups= in the model": "groups=", "ask for loo.": "ask for loo in Python."}
_WITHOUT_ARGUMENTS = {
    "fit": "a plain fit (no --penalty, --folds or --robust)",
    "fit_cv": "cross-validation (--folds)",
    "fit_auto": "--auto",
    "fit_robust": "--robust",
    "fit_sets": "--sets",
    "factor_table": "--json",
    "at_rank": "--rank",
    "plot_outliers": "--plot outliers",
}
_BEFORE_ARGUMENTS = {
    "fit": "",
    "fit_auto": "--auto",
    "fit_cv": "--folds 10",
    "fit_regularized": "--penalty",
    "fit_sets": "--sets",
}


def with_flags(message: str, keywords: Sequence[str], names: Iterable[object] = ()) -> str:
    """`keywords` are those that have a flag. `names` are the user's, and stay as they are."""
    keyword = _KEYWORD.format("|".join(keywords))
    pattern = f"{_CALL}|{keyword}|{_CLASS}"
    kept = [re.escape(name) for name in map(str, names) if re.search(pattern, f" {name}")]

    def reword(match: re.Match[str]) -> str:
        if match["keyword"]:
            return _as_flag(match)
        method, arguments = match["method"], match["arguments"]
        if not method:
            return match[0] if match["name"] else "A model with --family"
        if not arguments and method in _WITHOUT_ARGUMENTS:
            return _WITHOUT_ARGUMENTS[method]
        # --folds takes only a number, and not the user's own folds.
        if method not in _BEFORE_ARGUMENTS or "dispersion=" in arguments or arguments == "folds=":
            return f"Python's {match[0]}"
        flags = re.sub(keyword, _as_flag, f" {arguments}").replace(",", "").replace('"', "")
        return f"{_BEFORE_ARGUMENTS[method]}{flags}".lstrip()

    for phrase, plain in _PHRASES.items():
        message = message.replace(phrase, plain)
    return re.sub(f"(?P<name>{'|'.join(kept) or '(?!)'})|{pattern}", reword, message)


def _as_flag(match: re.Match[str]) -> str:
    true = "true" if match["keyword"] == "row_names" else ""  # the other flags stand alone
    value = (match["value"] or "").replace("False", "none").replace("True", true)
    value = value.replace('"', "'") if "$" in value else value  # or the shell would expand it
    value = value.strip("[]").replace(",", "") if value.startswith("[") else value
    return f"--{match['keyword'].replace('_', '-')} {value}".rstrip()
