"""Fit the matrices that R built, and describe the fit as an R list."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from ..core.absorption import Effects
from ..design.design import Design
from ..inference.estimability import Estimability
from ..models.dispatch import fit_by_options
from ..models.generalized.model import GeneralizedRRR
from ..models.generalized.results import GeneralizedRRRResults
from ..models.linear.model import RRR
from ..models.linear.results import RRRResults
from ..readers.r_read import RValue
from ..storage.r_export import as_data_frame, fit_as_r_list
from .values import ROW, arguments_of, texts, to_python

_BY_ROW = ("endog", "exog", "controls", "weights", "offset", "trials", "absorb", "groups")


def fit(request: Mapping[str, RValue]) -> RRRResults | GeneralizedRRRResults:
    # The first release's key is "model". Its Python must fail on ours, and not fit half of it.
    arguments = arguments_of(request.get("matrices") or request["model"])
    if "row.names" in request:
        index = pd.Index(request["row.names"].tolist(), name=ROW)
        arguments = {
            name: value.set_axis(index) if name in _BY_ROW else value
            for name, value in arguments.items()
        }
    model: RRR | GeneralizedRRR
    if "family" in request:
        given = dict(request["family"].items())
        if "levels" in given:
            arguments["endog"] = _with_ordered_factors(arguments["endog"], given)
        model = GeneralizedRRR(**arguments, family=_family(given, arguments["endog"]))
        if "levels" in given:
            model._design = _with_levels(model._design, given["levels"])
    else:
        model = RRR(**arguments)
    if "terms" in request:
        model._design = _with_terms(model._design, dict(request["terms"].items()))
    readers = {"sets": _sets, "ranks": _ranks}
    options = {name: readers.get(name, to_python)(value) for name, value in request["fit"].items()}
    return fit_by_options(model, options)


def _sets(given: RValue) -> Any:
    return {name: terms.tolist() or [] for name, terms in given.items()} or True


def _ranks(given: RValue) -> Any:
    """NA leaves a rank open."""
    ranks = [None if pd.isna(rank) else rank for rank in given.tolist() or []]
    if names := given.attribute("names"):
        return dict(zip(names, ranks, strict=True))
    return ranks[0] if len(ranks) == 1 else ranks


def _family(given: Mapping[str, RValue], endog: Any) -> Any:
    families: list[Any] = given["name"].tolist() or []
    for at, alpha in enumerate(given["alpha"].tolist() or []):
        if pd.notna(alpha):
            from statsmodels.genmod.families import NegativeBinomial

            families[at] = NegativeBinomial(alpha=alpha)
    for at, power in enumerate(given["power"].tolist() or [] if "power" in given else []):
        if pd.notna(power):
            from statsmodels.genmod.families import Tweedie

            families[at] = Tweedie(var_power=power)
    return families[0] if endog.ndim == 1 else dict(zip(endog.columns, families, strict=True))


def _with_ordered_factors(endog: pd.DataFrame, given: Mapping[str, RValue]) -> pd.DataFrame:
    """R sends their codes."""
    endog, families = endog.copy(), given["name"].tolist() or []
    for at, levels in given["levels"].items():
        if families[int(at)] == "ordinal":
            codes = endog.iloc[:, int(at)].fillna(-1).to_numpy(int)
            endog.isetitem(
                int(at), pd.Categorical.from_codes(codes, pd.Index(levels.tolist() or []), True)
            )
    return endog


def _with_levels(design: Design, given: RValue) -> Design:
    """R has coded its factors as 0 and 1 already. The summary says which level is the success."""
    levels = {name: own.tolist() for name, own in given.items()}
    by_response = [levels.get(str(at)) for at in range(len(design.labels.responses))]
    return replace(design, labels=replace(design.labels, response_levels=by_response))


def _with_terms(design: Design, terms: Mapping[str, RValue]) -> Design:
    term_labels = terms["labels"].tolist() or []
    if len(term_labels) != len(design.labels.predictors):
        raise ValueError("A column of ones repeats the intercept: leave it out of the formula.")
    labels = replace(
        design.labels,
        term_labels=term_labels,
        term_variables={term: found.tolist() or [] for term, found in terms["variables"].items()},
        groups=terms["groups"].tolist(),
    )
    return replace(design, labels=labels)


def as_r_fit(results: Any, with_summary: bool) -> Any:
    """With all that R needs for the methods that do not call Python."""
    tidy, is_linear = results.tidy(), isinstance(results, RRRResults)
    parts = {
        **results._r_elements(),
        "summary": summary_text(results) if with_summary else None,
        "null.vectors": _null_vectors(results._estimability),
        **(_linear_parts(results) if is_linear else _generalized_parts(results)),
        "tidy": as_data_frame(tidy),
        "glance": as_data_frame(results.glance()),
        "n.dispersions": results._fit.n_variance_parameters,
        "selected.predictors": texts(results.selected),
        "x.weights": results.x_weights,
        "x.loadings": results.x_loadings,
        "y.loadings": results.y_loadings,
        "y.correlations": results.y_correlations,
    }
    if "std.error" in tidy:
        df = results._uncertainty.df  # gaps may leave each response its own number of clusters
        parts["df.tests"] = df if (df != df[0]).any() else df[0].item()
    return fit_as_r_list(results._report, parts)


def summary_text(results: Any) -> str:
    return str(results.summary().as_text())


def _null_vectors(known: Estimability) -> dict[str, Any] | None:
    if known.is_complete:
        return None
    return {
        "terms": pd.DataFrame(known.terms),
        "levels": [pd.DataFrame(own) for own in known.levels],
        "responses": known.responses + 1.0,
    }


def _linear_parts(results: RRRResults) -> dict[str, Any]:
    parts: dict[str, Any] = {
        "shrunken": bool(results._fit.is_shrunken),
        "selected.responses": texts(results.selected_responses),
    }
    if isinstance(effects := results._design.effects, Effects):
        names, coefficients = results._labels.absorbed, results._fit.coefficients
        parts["absorbed.effects"] = {
            name: pd.DataFrame(own, columns=results._labels.responses)
            for name, own in zip(names, effects.given(coefficients), strict=True)
        }
        parts["absorbed.components"] = [own.astype(float) for own in effects.components]
    if results._design.screening is not None:
        parts["outlier.table"] = as_data_frame(results.outlier_table())
    return parts


def _generalized_parts(results: GeneralizedRRRResults) -> dict[str, Any]:
    return {"residuals": results.resid_deviance.reset_index(drop=True)}
