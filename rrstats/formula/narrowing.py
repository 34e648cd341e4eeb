"""A formula with only some of its predictors' terms."""

from collections.abc import Collection, Hashable
from dataclasses import replace

from ..design.design import Labels
from .plan import Columns, Piece, Plan, Product
from .recipe import FormulaRecipe
from .syntax import Dot, Node, deparse, parse_formula, walk


def narrow_recipe(
    recipe: FormulaRecipe, labels: Labels, terms: Collection[Hashable]
) -> FormulaRecipe:
    pieces: list[Piece] = []
    names = iter(labels.term_columns())
    for piece in recipe.plan.predictors:
        if isinstance(piece, Product):
            pieces += [piece] * (next(names) in terms)
        elif kept := [column for column in piece.names if next(names) in terms]:
            pieces.append(Columns(kept))
    return replace(recipe, plan=replace(recipe.plan, predictors=pieces))


def check_separable(recipe: FormulaRecipe) -> None:
    """Refuse a term whose columns would be others if only its own margins stood before it."""
    plan = recipe.plan

    def is_factor(node: Node) -> bool:
        return f"levels:{deparse(node)}" in recipe.facts

    for at, piece in enumerate(plan.predictors):
        if isinstance(piece, Product) and any(map(is_factor, piece.variables)):
            margins = [
                Columns([name for name in other.names if name in piece.variables])
                if isinstance(other, Columns)
                else other
                for other in plan.predictors[:at]
                if isinstance(other, Columns) or set(other.variables) < set(piece.variables)
            ]
            alone = replace(plan, predictors=[*margins, piece]).with_codings(is_factor)
            if alone.predictors[-1] != piece:
                raise ValueError(
                    f"The coding of {_name(piece)} depends on which other terms are in the model, "
                    "so it cannot be selected alone. Give the formula an intercept, and each "
                    "interaction its main effects."
                )


def narrow_formula(formula: str, plan: Plan, labels: Labels, terms: Collection[Hashable]) -> str:
    left, _ = parse_formula(formula)
    right = [str(term) for term in labels.term_columns() if term in terms]
    if controls := " + ".join(map(_name, plan.controls)):
        right.append(f"Condition({controls})")
    right += [f"offset({deparse(offset)})" for offset in plan.offsets]
    text = " + ".join(right if plan.intercept else ["0", *right]) or "1"
    if any(isinstance(part, Dot) for part in walk(left)):  # or these would become responses
        text += "".join(f" - {term}" for term in labels.term_columns() if term not in terms)
    return f"{deparse(left)} ~ {text}"


def _name(piece: Piece) -> str:
    if isinstance(piece, Columns):
        return " + ".join(map(deparse, piece.names))
    return ":".join(map(deparse, piece.variables))
