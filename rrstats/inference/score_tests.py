"""Tests of terms for a family, from the scores of the fit without them.

The tested columns are permuted where Pearson's residuals vary alike in all rows. Elsewhere that
would need the family's variance to be right, so the residuals' signs are flipped instead.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from .._errors import quoted, warn_user
from ..core.generalized.likelihood import Families
from ..core.generalized.observations import Observations
from ..core.generalized.score_test import ScoreTest
from ..core.generalized.translation import Translation, translate
from ..core.linalg import Array, column_squares, safe_ratio
from ..core.reduction import Reduction
from ..core.sampling import Sampling
from ..design.design import Labels
from ..selection.subspaces import complement
from . import global_test
from .anova import Test, added_columns, responses_table, tested_directions, warn_of_stuck
from .flips import Flipped, Scores, alike_groups_floor, are_tied
from .permutation import Permuter, comparable, pvalues
from .shuffle import Shuffle, added_levels, without


def anova(data: Observations, labels: Labels, by: str | None, permuter: Permuter) -> pd.DataFrame:
    tests, title = _of_terms(data, labels, by, permuter)
    return _table(tests).rename_axis(columns=title)


def anova_responses(
    data: Observations, labels: Labels, by: str | None, permuter: Permuter
) -> pd.DataFrame:
    _refuse_classes(data, "anova()")
    tests, title = _of_terms(data, labels, by, permuter)
    return responses_table(tests, labels.responses).rename_axis(columns=title)


def _refuse_classes(data: Observations, instead: str) -> None:
    if data.families.joint:
        raise ValueError(
            f'family="{data.families.names[0]}" has a single response, whose classes move '
            f"together: use {instead}."
        )


def contrast_tester(
    data: Observations, by_response: bool
) -> tuple[Callable[[Array, Permuter, bool], Test], Reduction]:
    """For `pairs.compare_all`, with the design's reduction. A contrast leaves out the intercept."""
    if by_response:
        _refuse_classes(data, "pairwise()")
    # A Gaussian response would lose its controls' effects, which a contrast may be about.
    exog = np.hstack([data.controls, data.exog])
    translation = translate(replace(data, controls=exog[:, :0], exog=exog))
    need_residuals(translation)
    z, x = translation.objective.whole.z, translation.objective.whole.x

    def test(contrast: Array, permuter: Permuter, flips: bool) -> Test:
        direction = (contrast @ translation.to_terms)[z.shape[1] :, None]
        given = np.hstack([z, x @ complement(direction)])
        found = _test("a difference", translation, x @ direction, given, permuter, flips)
        if by_response:
            return found
        pooled = None if found.pooled is None else found.pooled[:, None]
        return Test(1, found.statistic.sum(keepdims=True), pooled)

    return test, translate(data).reduction


def compare(data: Observations, smaller: Observations, permuter: Permuter) -> pd.DataFrame:
    """`smaller` has the same rows and responses."""
    # A Gaussian response is adjusted for the controls, so they must be the smaller model's.
    translation, larger = translate(smaller), translate(data)
    need_residuals(larger)
    blocks = translation.objective.whole, larger.objective.whole
    given, whole = (np.hstack([block.z, block.x]) for block in blocks)
    added = added_columns(_orthonormal(whole), _orthonormal(given), "see path, or use fit_cv()")
    return _table({"Difference": _test("Difference", translation, added, given, permuter)})


def check_same_likelihood(data: Observations, other: Observations) -> None:
    """Of two models with the same rows and responses."""
    ours, theirs = (one.counted() for one in (data, other))
    alike = ours.families.names == theirs.families.names and np.array_equal(
        ours.families.given, theirs.families.given, equal_nan=True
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
) -> tuple[dict[Hashable, Test], str | None]:
    """With the name of the test, if it is not the usual one."""
    translation = translate(data)
    if by is None and _is_saturated(translation):
        return {"Model": _global(translation, permuter)}, global_test.TITLE
    need_residuals(translation)
    z, x = translation.objective.whole.z, translation.objective.whole.x
    tests, earlier = {}, np.zeros((x.shape[1], 0))
    for name, directions in tested_directions(translation.reduction, labels, by).items():
        others = earlier if by == "terms" else complement(directions)
        tests[name] = _test(name, translation, x @ directions, np.hstack([z, x @ others]), permuter)
        earlier = np.hstack([earlier, directions])
    return tests, None


def _global(translation: Translation, permuter: Permuter) -> Test:
    """Each response's scores get unit length, or those of all classes together."""
    block, families = translation.objective.whole, translation.objective.families
    df, others = block.x.shape[1], _orthonormal(block.z)
    if permuter.blocks.any():  # they join the controls
        others = np.hstack([others, added_levels(permuter.blocks, None, others)])
    if others.shape[1] == len(others):
        return Test(df, np.zeros(translation.base.shape[1]), None)
    tested = without(block.x @ global_test.predictor_axes(translation.reduction), others)
    tested /= np.linalg.norm(tested)
    test = null_fit("Model", translation, others * np.sqrt(len(others)))
    squares = column_squares(test.scores)
    lengths = np.sqrt(squares.sum() if families.joint else squares * (squares > 1e-12))
    scores = safe_ratio(test.scores, lengths)
    statistic = translation.spread(df * column_squares(tested.T @ scores), 0.0)
    if _can_permute(test, permuter):
        found = global_test.permuted(tested, others, scores, None, permuter)
        assert found is not None
        found, pooled = comparable(found), found.sum(axis=1)
    else:
        flipped = _flipped(test, _with_lengths(test, tested), families, permuter.by_small_blocks())
        found, pooled = flipped.comparable(df), flipped.pooled().ratios[:, 0]
    return Test(df, statistic, found if families.joint else translation.spread(found, 0.0), pooled)


def _with_lengths(test: ScoreTest, tested: Array) -> Iterator[tuple[Array, Array, Array]]:
    """As `whitened`, but orthonormal columns would span all rows, so they keep their lengths."""
    ones = np.ones(len(tested))
    # A whitened constant holds the roots of the working weights.
    constants = replace(test, given=test.given[:, :0]).whitened(ones[:, None], ones)
    for (roots, *_), (_, given, left) in zip(
        constants, test.whitened(tested[:, :0], ones), strict=True
    ):
        added = (roots[..., None] * tested[:, None, None, :]).reshape(left.size, -1)
        added = without(added, given.reshape(left.size, -1)) * np.sqrt(len(tested))
        yield added.reshape(*left.shape[:2], added.shape[1]), given, left


def _can_permute(test: ScoreTest, permuter: Permuter) -> bool:
    """The user's own permutations say how the rows depend on each other, which flips would not."""
    return permuter.orders is not None or (permuter.sampling.is_plain and test.has_equal_variances)


def _test(
    name: Hashable, translation: Translation, tested: Array, given: Array, permuter: Permuter,
    flips: bool | None = None,
) -> Test:  # fmt: skip
    """Unless `flips` says which, it permutes where that is safe."""
    joint, df = translation.objective.families.joint, tested.shape[1]
    if df == 0:
        return Test(0, np.zeros(translation.base.shape[1]), None)
    test = null_fit(name, translation, given)

    def statistics(columns: Array) -> Array:
        found = test.statistics(columns)
        return found if joint else translation.spread(found, 0.0)

    # The columns are adjusted without weights, since the weights stay where they are.
    others, tested = np.hsplit(_orthonormal(np.hstack([given, tested])), [given.shape[1]])
    tested = _with_exact_zeros(tested)
    observed = Test(df, statistics(tested.T[None])[0], None)
    shuffle = Shuffle.of(tested, others, tested[:, :0], None, permuter.blocks)
    if shuffle is None:
        return observed
    if _can_permute(test, permuter) if flips is None else not flips:
        found = permuter.distribution(
            lambda orders: statistics(shuffle.columns(tested, orders)), test.entries(df)
        )
        return replace(observed, distribution=comparable(found), pooled=found.sum(axis=1))
    if permuter.blocks.any():  # they join the controls
        within = shuffle.fixed[:, : shuffle.n_others]
        given = np.hstack([shuffle.indicators.toarray(), within]) * np.sqrt(len(given))
        test, tested = null_fit(name, translation, given), _with_exact_zeros(shuffle.movable)
        permuter = permuter.by_small_blocks()
    whitened = test.whitened(tested, permuter.sampling.counts)
    flipped = _flipped(test, whitened, translation.objective.families, permuter)
    found = flipped.comparable(df)
    found = found if joint else translation.spread(found, 0.0)
    return replace(observed, distribution=found, pooled=flipped.pooled().ratios[:, 0])


def _with_exact_zeros(columns: Array) -> Array:
    """A species that is absent wherever they are not zero would be tested on rounding error."""
    return np.where(np.abs(columns) > 1e-11, columns, 0.0)


def null_fit(name: Hashable, translation: Translation, given: Array) -> ScoreTest:
    test = ScoreTest.of(translation.objective, given)
    if not test.converged:
        warn_user(
            f"The fit without {quoted([name])} did not converge, so its test is not reliable."
        )
    return test


def _flipped(
    test: ScoreTest, whitened: Iterable[tuple[Array, Array, Array]], families: Families,
    permuter: Permuter,
) -> Flipped:  # fmt: skip
    scores = unit_scores(test, families, permuter.sampling)
    parts = (scores(at, *block)[0] for at, block in enumerate(whitened))
    return Flipped.of(parts, permuter.sampling, permuter.count, permuter.rng)


def unit_scores(
    test: ScoreTest, families: Families, sampling: Sampling
) -> Callable[[int, Array, Array, Array], tuple[Scores, float]]:
    """Of a whitened block, with the factor that gave its residuals unit variance.

    Without that, the overdispersed responses would dominate.
    """
    observed, copies = test.cells.weights > 0, sampling.counts
    tied = are_tied(np.where(observed, test.cells.values, np.nan), copies[:, None])

    def scores(at: int, added: Array, given: Array, residuals: Array) -> tuple[Scores, float]:
        variance = np.sum(residuals**2) / (copies @ observed[:, at])
        scale = variance**-0.5 if variance > 1e-12 else 0.0  # as when the controls separate it
        floor = np.full(1, np.sum(added**2))  # what the family's own variance gives
        if sampling.groups is not None or families.have_precisions[at]:
            flat = (part.reshape(len(part), -1) for part in (added, residuals))
            floor[:] = alike_groups_floor(next(flat), next(flat), sampling).mean()
        floor *= tied[at] * scale**2
        return Scores.of(added, given, residuals * scale, sampling, floor), scale

    return scores


def _orthonormal(columns: Array) -> Array:
    return np.asarray(np.linalg.qr(columns)[0])


def _is_saturated(translation: Translation) -> bool:
    return translation.reduction.residual_rows == 0 and not translation.has_repeats


def need_residuals(translation: Translation) -> None:
    if _is_saturated(translation):
        raise ValueError(
            "A permutation test needs residual degrees of freedom, but the terms use up all "
            f"{translation.reduction.nobs} rows. {global_test.ADVICE}"
        )


def _table(tests: Mapping[Hashable, Test]) -> pd.DataFrame:
    warn_of_stuck([name for name, test in tests.items() if test.is_stuck])
    lines = []
    for test in tests.values():
        pvalue = 1.0 if test.pooled is None else float(pvalues(test.pooled))
        lines.append((test.df, test.statistic.sum(), pvalue) if test.df else (0, np.nan, np.nan))
    return pd.DataFrame(lines, pd.Index(list(tests), name="term"), ["df", "statistic", "pvalue"])
