"""Options that give each row a label: folds, blocks for permutations, and groups."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._errors import check_integer
from .._glue import sample_to_compress, total_over, training_sample
from ..core.compression import Sample
from ..core.sampling import Sampling
from ..design.design import Design, HeldRows, RemovedRows, Rows
from ..design.origin import Origin
from ..inference.permutation import Permuter
from ..selection.cross_validation import Folds
from ..selection.leave_one_out import TrainingRows
from ..selection.splits import classes_of, make_splits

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


def make_folds(
    design: Design, origin: Origin | None, nobs: int, folds: Any, groups: Any, rng: Any
) -> Folds:
    if not isinstance(design.source, HeldRows | RemovedRows):
        from ..distributed.folds import compress_folds

        parts = compress_folds(design, nobs, folds, groups, np.random.default_rng(rng))
        return Folds.of_parts(parts)
    sample = sample_to_compress(design, "fit_cv()")
    origin = origin_for("groups", groups, origin, stored_rows(design, "fit_cv()"))
    splits = make_splits(folds, groups, origin, sample.counted_rows, rng, classes_of(sample.endog))
    return Folds.of_rows(sample, splits)


def rows_of(design: Design, nobs: int, purpose: str) -> TrainingRows:
    """Large sparse rows are treated as those on Dask are: they are read a block at a time."""
    held = design.source.unchecked if isinstance(design.source, HeldRows) else None
    at_hand = held is not None and not (held.is_sparse and math.prod(held.shape) > _MOST_DENSE)
    return TrainingRows(
        total_over(design, purpose),
        partial(training_sample, design, purpose) if at_hand else None,
        partial(make_folds, design, None, nobs, None, None, 0),
    )


def make_permuter(
    n_permutations: Any, blocks: Any, rng: Any, origin: Origin | None, rows: Rows, sample: Sample
) -> Permuter:
    counted = sample.counted_rows
    codes = np.zeros(len(counted), dtype=int)
    if blocks is not None:
        of_all = origin_for("blocks", blocks, origin, rows).group_codes("blocks", blocks)
        codes = pd.factorize(of_all[counted])[0]
        if codes.max() + 1 == len(codes):
            raise ValueError("Every row is a block of its own, so there is nothing to permute.")
    count = check_integer("n_permutations", n_permutations, 1)
    return Permuter(count, codes, np.random.default_rng(rng), Sampling(counted))
