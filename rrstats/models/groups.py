"""The model's own groups of rows, from the option `groups`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import warn_user
from ..core.linalg import Array, safe_ratio
from ..core.reduction import Reduction
from ..core.sampling import Sampling
from ..design.design import Design, HeldRows
from ..design.origin import Origin

_NEARLY_ALL, _ALL, _MOST_ENTRIES = 0.9, 0.999, 2**24


def with_groups(
    design: Design, origin: Origin | None, groups: Any, counted: Array, reduction: Reduction
) -> Design:
    """`counted` are the positions of the rows that count. Only they need a label."""
    name = groups if isinstance(groups, str) else getattr(groups, "name", None)
    if isinstance(groups, list | tuple) and len(groups) == 2 < len(counted):
        raise ValueError(
            'A model has one set of groups. For two, use get_robustcov_results("cluster", groups=).'
        )
    codes, dominated = None, []
    if origin is None:
        from ..distributed.folds import count_groups

        count = count_groups(design, groups)
    else:
        codes = origin.group_codes("groups", groups, counted)
        sampling = Sampling(counted).grouped(codes)
        count, dominated = sampling.n_units, _dominated_terms(design, sampling, reduction)
    if count < 2:
        raise ValueError("groups must divide the rows into at least two groups, but there is one.")
    labels = design.labels
    if name in labels.predictors and labels.formula and str(name) not in labels.formula:
        warn_user(
            f"The formula also takes the groups' column {name!r} as a predictor, so its numbers "
            f"get a slope. If they are only labels, add - {name} to the formula."
        )
    labels = replace(
        labels,
        n_groups=count,
        grouped_by=name if isinstance(name, str) else None,
        dominated=dominated,
    )
    return replace(design, labels=labels, groups=codes)


def _dominated_terms(design: Design, sampling: Sampling, reduction: Reduction) -> list[str]:
    """Those with a column that, given the controls, hardly varies outside one or two groups."""
    assert isinstance(design.source, HeldRows)
    labels, rows, terms = design.labels, design.source.unchecked, design.labels.term_columns()
    if sampling.n_units * len(labels.predictors) > _MOST_ENTRIES:
        return []
    rows = rows if design.effects is None else design.source.rows("groups")
    # A factor's reference level has no column, and shows in the sum of the others.
    sums = {term: own for term, own in terms.items() if len(own) > 1}
    owners = np.array([*map(str, labels.term_labels or labels.predictors), *map(str, sums)], object)
    totals, moments, start = sampling.totals(), 0.0, 0
    for block in rows.blocks():
        adjusted = block.exog - block.fixed(labels.intercept) @ (
            reduction.z_inverse @ reduction.x_on_z
        )
        adjusted = np.column_stack([adjusted, *(adjusted[:, own].sum(1) for own in sums.values())])
        weights = np.ones((len(adjusted), 1)) if block.weights is None else block.weights[:, None]
        powers = np.hstack([weights, weights * adjusted, weights * adjusted**2])
        first, last = np.searchsorted(sampling.rows, [start, start + len(adjusted)])
        moments += totals[:, first:last] @ powers[sampling.rows[first:last] - start]
        start += len(adjusted)
    sizes, linear, squares = np.split(np.asarray(moments), [1, 1 + len(owners)], axis=1)
    strongest = np.argsort(-squares, axis=0)[:2]

    def held_by(top: Array) -> Array:
        """The rest would be centred anew without these groups, which takes off some more."""
        moved, held = (np.take_along_axis(part, top, 0).sum(axis=0) for part in (linear, squares))
        held += labels.intercept * safe_ratio(moved**2, sizes.sum() - sizes[top, 0].sum(axis=0))
        return safe_ratio(held, squares.sum(axis=0))

    marks = (held_by(strongest[:1]) > _NEARLY_ALL) | (held_by(strongest) > _ALL)
    varies = np.append(~reduction.aliased[len(labels.controls) :], np.ones(len(sums), dtype=bool))
    return list(pd.unique(owners[varies & marks]))
