"""The one general call: a member of a saved fit, from a fixed list, as plain tables."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from .._errors import check_integer, did_you_mean
from ..formula.reference_grid import Cells, Variable
from ..inference.ordination import Ordination
from ..models.analysis import Analysis
from ..models.dispatch import load_results
from ..models.linear.model import RRR
from ..models.linear.results import RRRResults
from ..models.linear.term_selection import TermSelection
from ..models.linear.varpart import varpart
from ..models.results import Results
from ..readers.r_read import RValue
from .ecosystem import linear_functions, regularity, working
from .fitting import summary_text
from .generalized import likelihood_ratio, link_errors, validation_table
from .influence import influence_as_in_glm, influence_as_in_lm
from .values import ROW, arguments_of, to_python, to_r

# All that R can reach. A member that returns an object has the list of that object's own members.
MEMBERS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(
        (
            "anova", "anova_responses", "compare", "cov_params", "deviance_explained_loo",
            "eigenvalues", "explained_variation", "resid_quantile",
            "get_robustcov_results", "info_criteria", "loo", "mv_test", "rank_test", "resid",
            "resid_pearson", "rsquared_adj", "rsquared_loo", "rsquared_total", "scores",
            "shrunken_singular_values", "summary", "t_test", "transform", "variance_partition",
            "vif", "wald_test", "y_correlations", "fittedvalues_cv", "importance", "novelty",
            "pairwise", "rotate", "validation_table", "thresholds", "bse_thresholds",
        ),
        (),
    ),
    "bootstrap": (
        "draws", "bse", "rank_frequencies", "selection_frequencies", "factor_frequencies",
        "loadings_conf_int", "n_redrawn",
    ),
    "get_influence": ("leverage", "cooks_distance"),
    "get_prediction": ("se_mean", "se_obs", "summary_frame"),
    "influence": ("leverage", "cooks_distance", "standardized"),
    "linear_functions": ("covariance", "unknown", "full_rank", "robust"),
    "link_errors": ("se_mean",),
    "ordination": ("sites", "constraints", "species", "arrows", "centroids", "importance"),
    "regularity": ("full_rank", "determined"),
    "select_terms": ("steps", "reason"),
    "working": ("weights", "scores"),
}  # fmt: skip


def ask(request: Mapping[str, RValue], saved: Callable[[int], Path]) -> Any:
    """`parts` in the request names, for each table that is wanted, its member and arguments."""
    if to_python(request["member"]) == "varpart":  # the one call that needs no fit
        return to_r(_varpart(dict(request["arguments"].items())))
    name = _listed(to_python(request["member"]), tuple(MEMBERS))
    max_memory = to_python(request["max.memory"]) if "max.memory" in request else None
    results = load_results(saved(1), max_memory)
    adapted = _LINEAR if isinstance(results, RRRResults) else _GENERALIZED
    if name not in adapted and not hasattr(type(results), name):
        kind = "with" if adapted is _GENERALIZED else "without"
        raise ValueError(f"A fit {kind} family= has no {name}.")
    arguments = _arguments(request.get("arguments"))
    if name == "compare":
        if not saved(2).exists():
            raise ValueError("To compare two fits, use anova(smaller, larger).")
        arguments["smaller"] = load_results(saved(2), max_memory)
    if name in adapted:
        value = adapted[name](results, **arguments)
    else:
        value = _call(results, name, arguments)
    if isinstance(value, Results):
        return value
    if not MEMBERS[name]:
        return to_r(value)
    wanted = {part: {"member": part} for part in MEMBERS[name] if part != "summary_frame"}
    if "parts" in request:
        wanted = {key: arguments_of(part) for key, part in request["parts"].items()}
    return {
        key: to_r(_call(value, _listed(part.pop("member"), MEMBERS[name]), part))
        for key, part in wanted.items()
    }


def _listed(name: Any, names: tuple[str, ...]) -> str:
    if not isinstance(name, str) or name not in names:
        raise ValueError(
            f"{name!r} is not among the tables that R can ask for.{did_you_mean(str(name), names)} "
            "See ?rrstats_get; if it is listed there, update the Python package."
        )
    return name


def _call(owner: Any, name: str, arguments: Mapping[str, Any]) -> Any:
    member = getattr(owner, name)
    if callable(member):
        return member(**arguments)
    if arguments:
        raise ValueError(f"{name} takes no arguments.")
    return member


def _arguments(values: RValue | None) -> dict[str, Any]:
    arguments: dict[str, Any] = {}
    for name, value in values.items() if values else ():
        if name == "levels":
            arguments[name] = {factor: _by_name(rows) for factor, rows in value.items()}
        elif name == "factors":
            arguments[name] = {factor: levels.tolist() for factor, levels in value.items()}
        elif name == "r_matrix":
            arguments[name] = _hypothesis(value)
        else:
            arguments[name] = to_python(value)
        if "rows" in value.classes:
            arguments[name] = arguments[name].rename_axis(ROW)
    return arguments


def _by_name(vector: RValue) -> dict[Any, Any]:
    return dict(zip(vector.attribute("names") or [], vector.tolist() or [], strict=True))


def _hypothesis(value: RValue) -> Any:
    """Names that R gives the columns must count, or the hypothesis would be another."""
    entries = value.tolist() or []
    if entries and isinstance(entries[0], str):
        return entries
    if value.attribute("names"):
        return pd.Series(_by_name(value))
    table = value.to_pandas()
    if table is None:
        raise ValueError("r_matrix must be text, a vector or a matrix.")
    return table if value._dimnames()[-1] else table.to_numpy()


def _ordination(
    results: Analysis[Any], scaling: Any = 2, n_residual_axes: Any = 0, levels: Any = None
) -> Ordination:
    count = check_integer("n_residual_axes", n_residual_axes, 0)
    return results._ordinate("ordination()", scaling, count, levels)


def _pairwise(
    results: Analysis[Any], new: Any, factors: dict[str, list[str]], responses: bool,
    equal_var: bool, controls: Any = None, reference: Any = None, n_permutations: int = 999,
    blocks: Any = None, permutations: Any = None, rng: Any = None,
) -> pd.DataFrame:  # fmt: skip
    """R knows the factors. It sends a row of the design for each cell, with the term's last."""
    *by, term = (Variable([name], levels, {}) for name, levels in factors.items())
    cells = Cells(term, by, results._design.recipe.encode(new, controls))
    options = n_permutations, blocks, permutations, rng
    return results._pairwise(responses, cells, reference, equal_var, options)


def _select_terms(results: RRRResults, **options: Any) -> TermSelection:
    """On the rows that the fit used, whereas a robust fit's `model` has its outliers back."""
    design = results._design
    if results._clusters is not None:
        design = replace(design, groups=results._clusters)
    elif not design.labels.n_groups:
        results._warn_of_robust_errors("select_terms()")
    return RRR._of(design, results._fit.problem, None).select_terms(**options)


def _varpart(given: dict[str, RValue]) -> pd.DataFrame:
    sets = arguments_of(given.pop("sets"))
    options = {name: to_python(value) for name, value in given.items()}
    matrices = (one.to_numpy() for one in sets.values())
    return varpart(options.pop("endog"), *matrices, names=list(sets), context={}, **options)


def _compare(results: Any, smaller: Any, **permuting: Any) -> pd.DataFrame:
    """Without the options of a permutation test, R asks for the likelihood ratio."""
    return (
        results.compare(smaller, **permuting) if permuting else likelihood_ratio(results, smaller)
    )


_LINEAR: dict[str, Callable[..., Any]] = {
    "influence": influence_as_in_lm,
    "linear_functions": linear_functions,
    "ordination": _ordination,
    "pairwise": _pairwise,
    "regularity": regularity,
    "select_terms": _select_terms,
    "summary": summary_text,
}
_GENERALIZED: dict[str, Callable[..., Any]] = {
    "compare": _compare,
    "influence": influence_as_in_glm,
    "linear_functions": linear_functions,
    "link_errors": link_errors,
    "validation_table": validation_table,
    "ordination": _ordination,
    "pairwise": _pairwise,
    "regularity": regularity,
    "summary": summary_text,
    "working": working,
}
