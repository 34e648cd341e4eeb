"""Tests of terms for a family, from the scores of the fit without them.

The tested columns are permuted where Pearson's residuals vary alike in all rows. Elsewhere that
would need the family's variance to be right, so the residuals' signs are flipped instead.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from .._errors import quoted, warn_user
from ..core.generalized.likelihood import Families
from ..core.generalized.observations import Observations
from ..core.generalized.score_test import ScoreTest
from ..core.generalized.translation import Translation, translate
from ..core.linalg import Array, safe_ratio
from ..design.design import Labels
from ..selection.subspaces import complement
from .anova import Test, added_columns, responses_table, tested_directions, warn_of_stuck
from .flips import Flipped, Scores, alike_groups_floor, are_tied
from .permutation import Permuter, comparable, pvalues
from .shuffle import Shuffle

_SMALL_BLOCK, _MANY_BLOCKS = 4, 8


def anova(data: Observations, labels: Labels, by: str | None, permuter: Permuter) -> pd.DataFrame:
    return _table(_of_terms(data, labels, by, permuter))


def anova_responses(
    data: Observations, labels: Labels, by: str | None, permuter: Permuter
) -> pd.DataFrame:
    if data.families.joint:
        raise ValueError(
            'family="multinomial" has a single response, whose classes move together: use anova().'
        )
    return responses_table(_of_terms(data, labels, by, permuter), labels.responses)


def compare(data: Observations, smaller: Observations, permuter: Permuter) -> pd.DataFrame:
    """`smaller` has the same rows and responses."""
    # A Gaussian response is adjusted for the controls, so they must be the smaller model's.
    translation, larger = translate(smaller), translate(data)
    _need_residuals(larger)
    blocks = translation.objective.whole, larger.objective.whole
    given, whole = (np.hstack([block.z, block.x]) for block in blocks)
    added = added_columns(_orthonormal(whole), _orthonormal(given), "see path, or use fit_cv()")
    return _table({"Difference": _test("Difference", translation, added, given, permuter)})


def check_same_likelihood(data: Observations, other: Observations) -> None:
    """Of two models with the same rows and responses."""
    ours, theirs = (one.counted() for one in (data, other))
    alike = ours.families.names == theirs.families.names and np.array_equal(
        ours.families.given_dispersion, theirs.families.given_dispersion, equal_nan=True
    )
    if not alike:
        raise ValueError("The models have different families, so neither is nested in the other.")
    if not np.array_equal(ours.likelihood.cells.weights, theirs.likelihood.cells.weights):
        raise ValueError("The models have different trials, so neither is nested in the other.")
    offsets = (0.0 if one.offset is None else one.offset for one in (ours, theirs))
    if not np.allclose(next(offsets), next(offsets), 1e-12, 0):
        raise ValueError("The models have different offsets, so neither is nested in the other.")


def _of_terms(
    data: Observations, labels: Labels, by: str | None, permuter: Permuter
) -> dict[Hashable, Test]:
    translation = translate(data)
    _need_residuals(translation)
    z, x = translation.objective.whole.z, translation.objective.whole.x
    tests, earlier = {}, np.zeros((x.shape[1], 0))
    for name, directions in tested_directions(translation.reduction, labels, by).items():
        others = earlier if by == "terms" else complement(directions)
        tests[name] = _test(name, translation, x @ directions, np.hstack([z, x @ others]), permuter)
        earlier = np.hstack([earlier, directions])
    return tests


def _test(
    name: Hashable, translation: Translation, tested: Array, given: Array, permuter: Permuter
) -> Test:
    joint, df = translation.objective.families.joint, tested.shape[1]
    if df == 0:
        return Test(0, np.zeros(translation.base.shape[1]), None)
    test = _null_fit(name, translation, given)

    def statistics(columns: Array) -> Array:
        found = test.statistics(columns)
        return found if joint else translation.spread(found, 0.0)

    # The columns are adjusted without weights, since the weights stay where they are.
    others, tested = np.hsplit(_orthonormal(np.hstack([given, tested])), [given.shape[1]])
    observed = Test(df, statistics(tested.T[None])[0], None)
    shuffle = Shuffle.of(tested, others, tested[:, :0], None, permuter.blocks)
    if shuffle is None:
        return observed
    if permuter.sampling.is_plain and test.has_equal_variances:
        found = permuter.distribution(
            lambda orders: statistics(shuffle.columns(tested, orders)), test.entries(df)
        )
        return replace(observed, distribution=comparable(found), pooled=found.sum(axis=1))
    if permuter.blocks.any():  # they join the controls
        within = shuffle.fixed[:, : shuffle.n_others]
        given = np.hstack([shuffle.indicators.toarray(), within]) * np.sqrt(len(given))
        test, tested = _null_fit(name, translation, given), shuffle.movable
        permuter = _by_small_blocks(permuter)
    flipped = _flipped(test, tested, translation.objective.families, permuter)
    found = flipped.comparable(df)
    found = found if joint else translation.spread(found, 0.0)
    return replace(observed, distribution=found, pooled=flipped.pooled().ratios[:, 0])


def _by_small_blocks(permuter: Permuter) -> Permuter:
    """The residuals of a pair mirror each other, so many small blocks are flipped whole."""
    sampling, blocks = permuter.sampling, permuter.blocks
    if sampling.is_plain and blocks.max() + 1 >= max(len(blocks) / _SMALL_BLOCK, _MANY_BLOCKS):
        return replace(permuter, sampling=replace(sampling, groups=blocks))
    return permuter


def _null_fit(name: Hashable, translation: Translation, given: Array) -> ScoreTest:
    test = ScoreTest.of(translation.objective, given)
    if not test.converged:
        warn_user(
            f"The fit without {quoted([name])} did not converge, so its test is not reliable."
        )
    return test


def _flipped(test: ScoreTest, tested: Array, families: Families, permuter: Permuter) -> Flipped:
    """Each response's residuals get unit variance, so that the overdispersed do not dominate."""
    sampling, observed = permuter.sampling, test.cells.weights > 0
    copies = sampling.counts
    tied = are_tied(np.where(observed, test.cells.values, np.nan), copies[:, None])

    def scores(at: int, added: Array, given: Array, residuals: Array) -> Scores:
        variance = np.sum(residuals**2) / (copies @ observed[:, at])
        variance = variance if variance > 1e-12 else 0.0  # as when the controls separate it
        floor = np.full(1, float(added.shape[2]))  # what the family's own variance gives
        if sampling.groups is not None or families.have_precisions[at]:
            flat = (part.reshape(len(part), -1) for part in (added, residuals))
            floor[:] = alike_groups_floor(next(flat), next(flat), sampling).mean()
        floor = safe_ratio(floor * tied[at], variance)
        return Scores.of(added, given, safe_ratio(residuals, np.sqrt(variance)), sampling, floor)

    parts = (scores(at, *block) for at, block in enumerate(test.whitened(tested, copies)))
    return Flipped.of(parts, sampling, permuter.count, permuter.rng)


def _orthonormal(columns: Array) -> Array:
    return np.asarray(np.linalg.qr(columns)[0])


def _need_residuals(translation: Translation) -> None:
    if translation.reduction.residual_rows == 0 and not translation.has_repeats:
        raise ValueError(
            "A permutation test needs residual degrees of freedom, but the terms use up all "
            f"{translation.reduction.nobs} rows. Use fewer terms, or fit_cv() to judge the fit."
        )


def _table(tests: Mapping[Hashable, Test]) -> pd.DataFrame:
    warn_of_stuck([name for name, test in tests.items() if test.is_stuck])
    lines = []
    for test in tests.values():
        pvalue = 1.0 if test.pooled is None else float(pvalues(test.pooled))
        lines.append((test.df, test.statistic.sum(), pvalue) if test.df else (0, np.nan, np.nan))
    return pd.DataFrame(lines, pd.Index(list(tests), name="term"), ["df", "statistic", "pvalue"])
