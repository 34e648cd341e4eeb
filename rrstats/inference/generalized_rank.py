"""A family's test of rank, by flipping signs (mathematics.md: Tests by flipping signs).

Given the r scores of the fit of rank r, the other directions of the predictors are tested as a term
is. That fit has already chosen its scores, so what they could gain is taken out of the statistic.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._errors import warn_user
from ..core.generalized.observations import Observations
from ..core.generalized.score_test import ScoreTest
from ..core.generalized.search import Grid, Search
from ..core.generalized.translation import Translation, translate
from ..core.linalg import Array, safe_ratio
from .flips import Flipped, Scores
from .permutation import Permuter, pvalues
from .score_tests import need_residuals, null_fit, unit_scores

_NOT_SMALL = 0.1  # each rank costs a fit, so the table ends at such a p-value


def rank_test(data: Observations, permuter: Permuter) -> pd.DataFrame:
    translation, lines = translate(data), []
    need_residuals(translation)
    objective, reduction = translation.objective, translation.reduction
    search, (width, n_free) = Search.of(translation, Grid()), objective.shape
    for rank, optimum in zip(range(objective.max_rank), search.optima(), strict=False):
        if not optimum.converged:
            warn_user(f"The fit of rank {rank} did not converge, so its test is not reliable.")
        table = search.translation_of(optimum.point).coefficients(optimum.point)
        slopes = table[len(translation.base) :, translation.active] / translation.units
        statistic, pvalue = _test(translation, reduction.x_coordinates @ slopes, rank, permuter)
        lines.append(((width - rank) * (n_free - rank), statistic, pvalue))
        if pvalue > _NOT_SMALL:
            break
    return pd.DataFrame(lines, columns=["df", "statistic", "pvalue"]).rename_axis("rank")


def _test(
    translation: Translation, slopes: Array, rank: int, permuter: Permuter
) -> tuple[float, float]:
    block, sampling = translation.objective.whole, permuter.sampling
    axes = np.linalg.svd(slopes, full_matrices=len(slopes) > slopes.shape[1])[0]
    kept, tested = np.hsplit(block.x @ axes, [rank])
    test = null_fit("further factors", translation, np.hstack([block.z, kept]))
    parts = _parts(translation, test, tested, slopes.T @ axes[:, :rank], permuter)
    found = Flipped.of(parts, sampling, permuter.count, permuter.rng)
    totals = np.maximum(found.totals[:, :-1].sum(axis=1) - found.totals[:, -1], 0)
    squares = found.squares.sum(axis=1)
    squares[0] = max(squares[0], found.floor.sum())
    free = max(test.size - 1, 1)  # all classes together were scaled to a variance of 1
    return float(totals[0] * free), float(pvalues(safe_ratio(totals, squares)))


def _parts(
    translation: Translation, test: ScoreTest, tested: Array, loadings: Array, permuter: Permuter
) -> Iterator[Scores]:
    """Each response's scores, and last what a change of the factors' weights explains of them."""
    sampling, size = permuter.sampling, tested.shape[1] * loadings.shape[1]
    by_group, observed = np.zeros((len(sampling.copies), size)), np.zeros(size)
    gram, blocks = np.zeros((size, size)), np.split(loadings, len(loadings) // test.size)
    scores_of = unit_scores(test, translation.objective.families, sampling)
    whitened = test.whitened(tested, sampling.counts)
    for at, (own, (root, _), parts) in enumerate(
        zip(blocks, test.roots(sampling.counts), whitened, strict=True)
    ):
        (scores, scale), (added, _, residuals) = scores_of(at, *parts), parts
        moves = np.einsum("ilm,ik,ila->mka", added, tested, scale * root @ own, optimize=True)
        moves = moves.reshape(len(moves), size)
        by_group += scores.by_group[:, : len(moves), 0] @ moves
        observed += scale * np.einsum("ilm,il->m", added, residuals[..., 0]) @ moves
        gram += moves.T @ moves
        yield scores
    values, vectors = np.linalg.eigh(gram)
    real = values > 1e-12 * values.max(initial=0)
    unit = vectors[:, real] / np.sqrt(values[real])
    total = np.array([[np.sum((observed @ unit) ** 2)], [0.0]])
    # The sums of squares only set a scale, so they stay as they are.
    yield Scores((by_group @ unit)[:, :, None], np.zeros((0, 0)), np.zeros(1), total, np.zeros(1))
