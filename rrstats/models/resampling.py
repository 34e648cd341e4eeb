"""From the options of folds and permutations, to what draws them."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._errors import check_integer, warn_user
from .._glue import sample_to_compress, total_over, training_sample
from ..core.estimator import Estimator
from ..core.linalg import Array
from ..core.problem import Problem
from ..core.sampling import Sampling
from ..design.absorbed import refuse_absorbed
from ..design.design import Design, HeldRows, RemovedRows, Rows
from ..design.origin import Origin
from ..inference.permutation import Permuter
from ..report.groups import FEWEST_GROUPS, too_few_groups
from ..selection.fitter import Division, Fitter
from ..selection.least_squares import LeastSquares, TrainingRows
from ..selection.splits import make_splits
from .options import TEN_FOLDS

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
    if folds is TEN_FOLDS and (groups is not None or fitter.has_groups):
        folds = None
    if not isinstance(design.source, HeldRows | RemovedRows):
        from ..distributed.folds import compress_folds

        groups = design.labels.grouped_by if groups is None else groups
        if groups is not None and isinstance(folds, str):
            raise ValueError(
                "Give groups with a number of folds, or else your own folds, not both."
            )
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
        groups=design.groups,
        has_groups=bool(design.labels.n_groups),
    )
    fitter = LeastSquares(problem, estimator, rows)
    folds = partial(make_division, design, None, fitter, None, None, 0)
    return fitter if held is not None else replace(fitter, rows=replace(rows, folds=folds))


def make_permuter(
    design: Design, origin: Origin | None, sampling: Sampling, purpose: str, n_permutations: Any,
    blocks: Any, permutations: Any, rng: Any,
) -> Permuter:  # fmt: skip
    """The user's own permutations win over the groups of the `sampling`."""
    counted, count = sampling.rows, check_integer("n_permutations", n_permutations, 1)
    rows, codes = stored_rows(design, purpose), np.zeros(len(counted), dtype=int)
    if sampling.groups is None or permutations is not None:
        refuse_absorbed(
            design.labels, purpose, f"{NO_PERMUTING} (flips, with groups= in the model, do not)"
        )
    if permutations is not None:
        if blocks is not None:
            raise ValueError("Give blocks, or your own permutations, not both.")
        orders = _check_orders(permutations, len(counted), sampling.repeats is not None)
        if sampling.groups is not None:
            moved, firsts = (
                sampling.groups[orders],
                np.unique(sampling.groups, return_index=True)[1],
            )
            if np.any(moved != moved[:, firsts[sampling.groups]]):
                warn_user(
                    "These permutations break up the groups, so the test takes a group's rows as "
                    "independent. Without them, whole groups are flipped."
                )
        return Permuter(len(orders), codes, np.random.default_rng(rng), Sampling(counted), orders)
    if blocks is not None:
        of_all = origin_for("blocks", blocks, origin, rows).group_codes("blocks", blocks)
        codes = pd.factorize(of_all[counted])[0]
        if codes.max() + 1 == len(codes) and sampling.repeats is None:
            raise ValueError("Every row is a block of its own, so there is nothing to permute.")
    if sampling.groups is not None and sampling.n_units < FEWEST_GROUPS:
        warn_user(too_few_groups(sampling.n_units))
    absorbed = None if rows.absorbed is None else rows.absorbed[counted]
    return Permuter(count, codes, np.random.default_rng(rng), sampling, None, absorbed)


def _check_orders(permutations: Any, n_rows: int, has_repeats: bool) -> Array:
    orders = np.asarray(permutations)
    if has_repeats:
        raise ValueError(
            "Your own permutations would move all repeats of a row together. Repeat the rows in "
            "place of weights, or use blocks=."
        )
    if orders.ndim != 2 or orders.shape[1] != n_rows or not len(orders):
        raise ValueError(
            "permutations must be a matrix, with a row for each permutation and a column for each "
            f"of the {n_rows} rows that count. For a number of them, use n_permutations."
        )
    is_number = orders.dtype.kind in "iuf"
    if not is_number or np.any(np.sort(orders, axis=1) != np.arange(n_rows)):
        raise ValueError(
            f"Each row of permutations must hold the positions 0 to {n_rows - 1}, once each."
            + " These count from 1, so subtract 1." * bool(is_number and orders.min() == 1)
        )
    return orders.astype(np.intp)
