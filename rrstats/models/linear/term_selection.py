"""Forward selection for a model, and the model of the terms that it keeps."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._errors import check_flag, check_number
from ...core.compression import Sample
from ...core.linalg import Array
from ...core.problem import Problem
from ...design.arrays import ArrayRecipe
from ...design.design import Design, HeldRows, Recipe, Rows
from ...formula.narrowing import check_separable, narrow_formula, narrow_recipe
from ...formula.recipe import FormulaRecipe
from ...inference.anova import term_pvalue
from ...inference.permutation import Permuter, Regression
from ...selection.forward import select_forward

if TYPE_CHECKING:
    from .model import RRR


@dataclass(frozen=True, repr=False, eq=False)
class TermSelection:
    """The outcome of :meth:`RRR.select_terms`.

    Attributes
    ----------
    steps : DataFrame
        For each term in order of entry: its `df`, the `rsquared_adj` reached, and the pseudo-F
        `statistic` and `pvalue` of adding it. The p-values do not allow for the selection.
    reason : str
        Why the selection stopped.
    model : RRR
        The chosen terms in their first order, with the same rows, controls, weights and metric.
    """

    steps: pd.DataFrame
    reason: str
    model: "RRR"

    @property
    def terms(self) -> list[Hashable]:
        """The chosen terms, in order of entry."""
        return list(self.steps.index)

    def __repr__(self) -> str:
        table = self.steps.to_string() if len(self.steps) else "No term was selected."
        return f"{table}\n{self.reason}"


def select_terms(
    problem: Problem, design: Design, sample: Sample, permuter: Permuter, alpha: Any, r2_scope: Any
) -> tuple[pd.DataFrame, str]:
    alpha = check_number("alpha", alpha, 0, 1, ends=True)
    r2_scope = check_flag("r2_scope", r2_scope)
    if alpha < 1 / (permuter.count + 1):
        raise ValueError(
            f"No term could enter: {permuter.count} permutations give no p-value as small as "
            f"alpha={alpha:g}. Raise n_permutations."
        )
    if isinstance(design.recipe, FormulaRecipe):
        check_separable(design.recipe)
    regression = Regression.of(problem.reduction, problem.metric, sample)

    def pvalue_of(directions: Array, given: Array) -> float | None:
        return term_pvalue(regression, directions, given, permuter)

    return select_forward(problem, design.labels, pvalue_of, alpha, r2_scope)


def narrow_design(design: Design, rows: Rows, terms: Collection[Hashable]) -> Design:
    """The same design with only these terms among its predictors."""
    whole = design.labels
    term_labels = whole.term_labels or whole.predictors
    kept = [at for at, term in enumerate(term_labels) if term in terms]
    labels = replace(
        whole,
        predictors=[whole.predictors[at] for at in kept],
        dominated=[term for term in whole.dominated if term in map(str, terms)],
        term_labels=[term_labels[at] for at in kept],
        term_variables={k: v for k, v in (whole.term_variables or {}).items() if k in terms},
        groups=np.unique(whole.group_numbers()[kept], return_inverse=True)[1].tolist(),
    )
    recipe: Recipe = design.recipe
    if isinstance(recipe, FormulaRecipe) and whole.formula:
        labels = replace(labels, formula=narrow_formula(whole.formula, recipe.plan, whole, terms))
        recipe = narrow_recipe(recipe, whole, terms)
    elif isinstance(recipe, ArrayRecipe):
        names = [recipe.exog.names[at] for at in kept]
        recipe = replace(recipe, exog=replace(recipe.exog, names=names, constant_at=None))
    narrowed = replace(rows.map(np.copy), exog=rows.exog[:, kept])
    return replace(design, labels=labels, recipe=recipe, source=HeldRows(narrowed, labels))
