"""Saved models: which parts of a fit go into the file, and how they come back.

The names of the dataclasses' fields are part of the format. Renaming one needs a new format
version, and a migration in `_MIGRATIONS`.
"""

import dataclasses
import os
from collections.abc import Callable, Mapping
from typing import Any

from .._version import __version__
from ..core.criteria import Selector
from ..core.estimator import Estimator, Layers, Path
from ..core.fit import Fit, Validation
from ..core.metric import Metric
from ..core.problem import Spectrum
from ..core.reduction import Reduction
from ..core.spectral.custom_rule import CustomRule
from ..core.spectral.rank import RankConstraint
from ..core.spectral.ridge import Ridge
from ..core.spectral.shrinkage import HardThreshold, PowerThreshold, Rule, Shrinkage
from ..design.arrays import ArrayRecipe
from ..design.design import Design, HeldRows, Labels, RemovedRows, Rows, RowSource
from ..formula.recipe import FormulaRecipe
from .archive import damaged, read_archive, write_archive
from .index_state import index_from_state, index_to_state

FORMAT_VERSION = 1
# From a version to the function that rewrites its content for the next one.
_MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {}


def save(path: str | os.PathLike[str], fit: Fit, design: Design, remove_data: bool) -> None:
    rows, validation = None, fit.validation
    if isinstance(design.source, HeldRows) and not remove_data:
        held = design.source.rows("save()")
        rows = {"index": index_to_state(held.index), **held.matrices()}
    elif validation is not None:
        validation = dataclasses.replace(validation, splits=None)
    content = {
        "written_by": __version__,
        "labels": _fields(design.labels),
        "recipe": design.recipe.to_state(),
        "rows": rows,
        "reduction": _fields(fit.spectrum.reduction),
        "metric": _fields(fit.spectrum.metric),
        "spectrum": _fields(fit.spectrum, without=("reduction", "metric")),
        "estimator": _estimator_state(fit.estimator),
        "selector": _fields(fit.selector),
        "path": _fields(fit.path),
        "layers": _fields(fit.layers),
        "validation": validation and _fields(validation),
        "position": fit.position,
        "searched": fit.searched,
        "coefficients": fit.coefficients,
    }
    write_archive(path, FORMAT_VERSION, content)


def load(path: str | os.PathLike[str], context: Mapping[str, Any]) -> tuple[Fit, Design]:
    version, content = read_archive(path, FORMAT_VERSION)
    try:
        for step in range(version, FORMAT_VERSION):
            content = _MIGRATIONS[step](content)
        fit, design = _fit_from(content), _design_from(content, context)
        if fit.coefficients.shape != (len(design.labels.terms), len(design.labels.responses)):
            raise ValueError("the coefficients do not match their labels")
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise damaged(path, error) from error
    return fit, design


def _fields(value: Any, without: tuple[str, ...] = ()) -> dict[str, Any]:
    names = (field.name for field in dataclasses.fields(value))
    return {name: getattr(value, name) for name in names if name not in without}


def _estimator_state(estimator: Estimator) -> dict[str, Any]:
    state = {"name": estimator.name, **_fields(estimator, without=("rule",))}
    if isinstance(estimator, Shrinkage) and isinstance(estimator.rule, PowerThreshold):
        state["gamma"] = estimator.rule.gamma
    return state


def _estimator_from(state: Mapping[str, Any]) -> Estimator:
    name = state["name"]
    if name == "rank":
        return RankConstraint(state["ranks"])
    if name == "ridge":
        return Ridge(state["alphas"], state["ranks"])
    plain: dict[str, Rule] = {"hard": HardThreshold(), "custom": CustomRule(None, None)}
    rule = plain.get(name) or PowerThreshold(name, state["gamma"])
    return Shrinkage(rule, state["alphas"], state["rank_cap"])


def _fit_from(content: Mapping[str, Any]) -> Fit:
    reduction, metric = Reduction(**content["reduction"]), Metric(**content["metric"])
    return Fit(
        spectrum=Spectrum(reduction, metric, **content["spectrum"]),
        estimator=_estimator_from(content["estimator"]),
        selector=Selector(**content["selector"]),
        path=Path(**content["path"]),
        position=content["position"],
        layers=Layers(**content["layers"]),
        coefficients=content["coefficients"],
        searched=content["searched"],
        validation=content["validation"] and Validation(**content["validation"]),
    )


def _design_from(content: Mapping[str, Any], context: Mapping[str, Any]) -> Design:
    labels, state, rows = Labels(**content["labels"]), content["recipe"], content["rows"]
    kind = FormulaRecipe if state["kind"] == "formula" else ArrayRecipe
    source: RowSource = RemovedRows()
    if rows is not None:
        source = HeldRows(Rows(**{**rows, "index": index_from_state(rows["index"])}), labels)
    return Design(labels, kind.from_state(state).with_context(context), source)
