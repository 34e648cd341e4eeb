"""Rewrite the content of an older file for the present format, one version at a time."""

from collections.abc import Callable
from typing import Any


def _to_format_2(content: dict[str, Any]) -> dict[str, Any]:
    path = dict(content["path"], converged=None, n_selected=None)
    path["loss"] = path.pop("sse")
    labels = dict(content["labels"], term_labels=None, term_variables=None, groups=None)
    labels |= {"dropped_for_responses": False, "response_levels": None}
    return {
        **content,
        "results": "RRRResults",
        "labels": labels,
        "path": path,
        "layers": dict(content["layers"], inverse=None),
        "slopes": None,
        "notes": [],
        "screening": None,
        "loo": None,
        "sandwich": None,
    }


def _to_format_3(content: dict[str, Any]) -> dict[str, Any]:
    loo = content["loo"] and dict(content["loo"], n_folds=0)
    added = dict.fromkeys(["sandwich", "covariance", "grid"])
    added["model_dispersion"] = content.get("given_dispersion")
    return {**added, **content, "loo": loo, "contenders": []}


def _to_format_4(content: dict[str, Any]) -> dict[str, Any]:
    content = {**content, "selector": dict(content["selector"], max_selected=None)}
    if (settings := content.get("estimator")) and settings["name"] == "sparse":
        content["estimator"] = dict(settings, adaptive=settings["pilot"] is not None, relax=False)
    if (recipe := content["recipe"])["kind"] == "formula":
        content["recipe"] = dict(recipe, plan=dict(recipe["plan"], absorbed=[]))
    content |= dict.fromkeys(["judged", "absorbed", "effects"])
    return {
        **content,
        "own_factors": False,
        "levels": [],
        "labels": dict(content["labels"], absorbed=[]),
    }


def _to_format_5(content: dict[str, Any]) -> dict[str, Any]:
    if "notes" not in content:  # of cointegration
        return content
    notes = [
        dict(note, kind="overdispersed" * note["template"].startswith("Overdispersed, with"))
        for note in content["notes"]
    ]
    labels = content["labels"] | {"n_groups": 0, "grouped_by": None, "dominated": []}
    sandwich = content["sandwich"] and dict(content["sandwich"], unknown=None)
    return {**content, "notes": notes, "labels": labels, "sandwich": sandwich}


_STEPS: list[Callable[[dict[str, Any]], dict[str, Any]]] = [
    _to_format_2,
    _to_format_3,
    _to_format_4,
    _to_format_5,
]
FORMAT_VERSION = len(_STEPS) + 1


def migrate(content: dict[str, Any], version: int) -> dict[str, Any]:
    for step in _STEPS[version - 1 :]:
        content = step(content)
    return content
