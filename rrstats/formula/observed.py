"""The left side of a fitted formula, evaluated on new data."""

from typing import Any

import numpy as np
import pandas as pd

from ..design.levels import make_factor
from ..design.sparse import dense
from ..design.table import Table
from .limits import SizeLimit
from .memory import Memory
from .model_frame import ModelFrame
from .plan import Plan
from .recipe import FormulaRecipe
from .scope import Scope
from .syntax import parse_formula
from .terms import expand


def observed_responses(recipe: FormulaRecipe, formula: str, new: Any, coded: bool) -> pd.DataFrame:
    """By the names that they had in the fit. If they may be `coded`, factors stay factors."""
    table = Table(new)
    scope = Scope(table, recipe.context, Memory("recall", recipe.facts), recipe.trusted)
    terms = expand(*parse_formula(formula), scope, SizeLimit(np.inf, len(table)))
    responses = Plan.of(terms, table.numeric - scope.frames.members).responses
    frame = ModelFrame(Plan(responses, [], [], [], False), scope, coded)
    names = frame.labels(terms.response_names).responses
    observed = pd.DataFrame(dense(frame.rows().target), columns=names)
    for name, levels in zip(names, frame.response_levels or (), strict=False):
        if levels is not None:
            observed[name] = make_factor(observed[name].fillna(-1).to_numpy(int), levels, False)
    return observed.set_axis(table.index)
