"""Read the sets and ranks of `fit_sets`."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import did_you_mean, quoted
from ...core.iterative.sets.estimator import FREE, Sets
from ...core.iterative.sets.solver import SetSolver
from ...core.linalg import Array
from ...core.problem import Problem
from ...design.design import Labels
from ..options import rank_up_to


def make_sets(problem: Problem, labels: Labels, sets: Any, ranks: Any) -> Sets:
    if not labels.predictors:
        raise ValueError("The model has no predictors to divide into sets. Use fit().")
    columns = labels.term_columns() if sets is None else _columns_by_set(sets, labels)
    names, members = list(map(str, columns)), np.empty(len(labels.predictors), dtype=int)
    for number, own in enumerate(columns.values()):
        members[own] = number
    highest = SetSolver(problem, members, len(names)).max_ranks
    return Sets(names, members, _fixed_ranks(ranks, names, highest)[None])


def _columns_by_set(sets: Any, labels: Labels) -> dict[Hashable, list[int]]:
    if not isinstance(sets, Mapping):
        raise TypeError(
            'sets must map each name to its columns or terms, as in {"soil": ["pH", "N"], '
            f'"space": ["x", "y"]}}, not be a {type(sets).__name__}.'
        )
    known = {name: [at] for at, name in enumerate(labels.predictors)} | labels.term_columns()
    owners: dict[int, Hashable] = {}
    for name, entries in sets.items():
        entries = list(entries) if pd.api.types.is_list_like(entries) else [entries]
        if not entries:
            raise ValueError(f"The set {name!r} is empty.")
        for at in (at for entry in entries for at in _positions(entry, known, labels)):
            if owners.setdefault(at, name) != name:
                raise ValueError(
                    f"{labels.predictors[at]!r} is in two sets, {owners[at]!r} and {name!r}. "
                    "Each predictor belongs to one."
                )
    if lacking := [name for at, name in enumerate(labels.predictors) if at not in owners]:
        raise ValueError(
            f"These predictors are in no set: {quoted(lacking)}. Add them to one, or put them in "
            "Condition() to leave them outside every rank."
        )
    return {name: [at for at, owner in owners.items() if owner == name] for name in sets}


def _positions(entry: Any, known: Mapping[Hashable, list[int]], labels: Labels) -> list[int]:
    if isinstance(entry, Hashable) and entry in known:
        return known[entry]
    if entry in labels.controls:
        raise ValueError(f"{entry!r} is a control, which belongs to no set.")
    hint = did_you_mean(str(entry), map(str, known)) or f" They are {quoted(known)}."
    raise ValueError(f"{entry!r} in sets is neither a term nor a column of the predictors.{hint}")


def _fixed_ranks(ranks: Any, names: list[str], highest: Array) -> Array:
    if isinstance(ranks, Mapping | pd.Series):
        given = {str(name): rank for name, rank in ranks.items()}
    else:
        listed = list(ranks) if pd.api.types.is_list_like(ranks) else [ranks] * len(names)
        if len(listed) != len(names):
            raise ValueError(
                f"ranks has {len(listed)} entries, but the sets are {quoted(names)}. To fix only "
                "some, give the ranks by name."
            )
        given = dict(zip(names, listed, strict=True))
    fixed = np.full(len(names), FREE)
    for name, rank in given.items():
        if name not in names:
            raise ValueError(f"ranks names {name!r}, but the sets are {quoted(names)}.")
        if rank is not None:
            at = names.index(name)
            fixed[at] = rank_up_to(f"The rank of {name!r}", rank, highest[at])
    return fixed
