"""Options that give each row a label: folds, blocks for permutations, and groups."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._errors import check_integer
from .._glue import sample_to_compress, total_over, training_sample
from ..core.estimator import Estimator
from ..core.problem import Problem
from ..core.sampling import Sampling
from ..design.design import Design, HeldRows, RemovedRows, Rows
from ..design.origin import Origin
from ..inference.permutation import Permuter
from ..selection.fitter import Division, Fitter
from ..selection.least_squares import LeastSquares, TrainingRows
from ..selection.splits import make_splits

_MOST_DENSE = 2**24  # entries
NO_PERMUTING = "each permutation would have to absorb them again"


def origin_for(argument: str, labels: Any, origin: Origin | None, rows: Rows) -> Origin:
    """A model from a file knows its fitted rows, but not the data that they came from."""
    if origin is None and isinstance(labels, str):
        raise ValueError(
            f"{argument} cannot name a column, since a saved model does not keep the data's other "
            "columns. Pass a label for each fitted row."
        )
    return origin or Origin(rows.index, np.ones(len(rows.index), dtype=bool))


def stored_rows(design: Design, purpose: str) -> Rows:
    """The training rows in the form that costs least: sparse ones stay so."""
    source = design.source
    return source.stored(purpose) if isinstance(source, HeldRows) else source.rows(purpose)


def make_division(
    design: Design, origin: Origin | None, fitter: Fitter[Any], folds: Any, groups: Any, rng: Any
) -> Division:
    if not isinstance(design.source, HeldRows | RemovedRows):
        from ..distributed.folds import compress_folds

        return compress_folds(design, int(fitter.n_rows), folds, groups, np.random.default_rng(rng))
    rows = stored_rows(design, "fit_cv()")
    origin = origin_for("groups", groups, origin, rows)
    return make_splits(folds, groups, origin, fitter.sampling, rng, rows.endog)


def least_squares(
    design: Design, problem: Problem, estimator: Estimator, purpose: str
) -> LeastSquares:
    """Large sparse rows are treated as those on Dask are: they are read a block at a time."""
    held = design.source.unchecked if isinstance(design.source, HeldRows) else None
    at_hand = held is not None and not (held.is_sparse and math.prod(held.shape) > _MOST_DENSE)
    rows = TrainingRows(
        partial(sample_to_compress, design, purpose),
        total_over(design, purpose),
        partial(training_sample, design, purpose) if at_hand else None,
    )
    fitter = LeastSquares(problem, estimator, rows)
    folds = partial(make_division, design, None, fitter, None, None, 0)
    return fitter if held is not None else replace(fitter, rows=replace(rows, folds=folds))


def make_permuter(
    n_permutations: Any,
    blocks: Any,
    rng: Any,
    origin: Origin | None,
    rows: Rows,
    sampling: Sampling,
) -> Permuter:
    counted = sampling.rows
    codes = np.zeros(len(counted), dtype=int)
    if blocks is not None:
        of_all = origin_for("blocks", blocks, origin, rows).group_codes("blocks", blocks)
        codes = pd.factorize(of_all[counted])[0]
        if codes.max() + 1 == len(codes):
            raise ValueError("Every row is a block of its own, so there is nothing to permute.")
    count = check_integer("n_permutations", n_permutations, 1)
    return Permuter(count, codes, np.random.default_rng(rng), sampling)
