"""The summary of a cointegrated model, and its notes."""

from collections.abc import Iterator

from .._errors import quoted
from ..core.cointegration import largest_root
from ..inference.cointegration.fit import CointegrationFit, RankTest
from ..inference.cointegration.relations import exclusion_test, tidy_table
from .summary import NAMES_WIDTH, around, coefficient_tests, with_gaps
from .tables import TextSummary, TextTable
from .text import Caution, name_list, number

_MOST_RELATIONS = 4
_TEST_NAMES = {"trace": "trace", "max_eigenvalue": "largest-eigenvalue"}
_DETERMINISTIC_TITLES = {
    "n": "none",
    "ci": "restricted constant",
    "co": "constant",
    "coli": "restricted trend",
    "colo": "constant and trend",
}


def summarise(fit: CointegrationFit, alpha: float) -> TextSummary:
    # Full rank is no test's null hypothesis, so it has a row only if it is chosen.
    all_ranks = range(max(len(fit.specification.series), fit.rank + 1))
    ranks = around(all_ranks, fit.rank)
    tidy = tidy_table(fit, 1 - alpha)
    tidy = tidy[tidy["relation"].isin(fit.relation_names[:_MOST_RELATIONS])]
    tidy = tidy.assign(response=[f"{row.matrix}: {row.relation}" for row in tidy.itertuples()])
    tables = [_overview(fit), _rank_tests(fit, ranks), *coefficient_tests(tidy, alpha, "z")]
    notes = [*fit.specification.notes, *_rank_notes(fit), *_relation_notes(fit)]
    if fit.rank > _MOST_RELATIONS or len(ranks) < len(all_ranks):
        notes.append("Tables are shortened. For all of it, see rank_test() and tidy().")
    return TextSummary(tables, notes)


def _overview(fit: CointegrationFit) -> TextTable:
    specification, system, test = fit.specification, fit.specification.system, fit.rank_test
    criterion = (
        f" (by {specification.lag_criterion.upper()})" if specification.lag_criterion else ""
    )
    rule = f"{'max eigen., ' * (test.statistic != 'trace')}{test.method} at {100 * test.signif:g}%"
    selected_by = "user" if fit.rank_was_given else rule
    series, exog = (
        (f"{role} ({len(names)}):", name_list(names, NAMES_WIDTH))
        for role, names in (("Series", specification.series), ("Exog", specification.exog))
    )
    rows: list[list[object]] = [
        [*series, "No. Observations:", system.nobs],
        [*exog, "Lagged changes:", f"{system.k_ar_diff}{criterion}"],
        ["Deterministic:", _DETERMINISTIC_TITLES[system.deterministic], "Seasons:", system.seasons],
        ["Selected rank:", fit.rank, "Log-Likelihood:", number(fit.log_likelihood, 2)],
        ["Selected by:", selected_by, "Bootstrap draws:", test.n_boot],
    ]
    return TextTable(rows, alignment="lrlr", title="Johansen Reduced-Rank Regression Results")


def _rank_tests(fit: CointegrationFit, ranks: list[int]) -> TextTable:
    table = fit.rank_test.table().assign(eigenvalue=fit.specification.johansen.eigenvalues)
    tests = {
        "trace": {"trace": ("trace", 2), "P asympt.": ("trace_pvalue", 3)},
        "max_eigenvalue": {
            "max eigen.": ("max_eigenvalue", 2),
            "P asympt. ": ("max_eigenvalue_pvalue", 3),
        },
    }
    tests[fit.rank_test.statistic]["P bootstrap"] = ("bootstrap_pvalue", 3)
    columns = {"eigenvalue": ("eigenvalue", 4), **tests["trace"], **tests["max_eigenvalue"]}
    table = table.reindex(ranks)
    rows = (
        [
            f"{'-> ' * (rank == fit.rank)}{rank}",
            *(number(table.at[rank, name], decimals) for name, decimals in columns.values()),
        ]
        for rank in ranks
    )
    return TextTable(with_gaps(ranks, rows), ["rank", *columns], "r" * (1 + len(columns)))


def _rank_notes(fit: CointegrationFit) -> Iterator[str]:
    test = fit.rank_test
    by_tables, by_bootstrap = test.rank_by("asymptotic"), test.rank_by("bootstrap")
    if by_bootstrap is None:
        yield Caution(
            f"The asymptotic tables choose rank {by_tables}. They reject too often with few "
            "rows, many series or a changing variance, and no bootstrap has checked them."
        )
    elif by_bootstrap != by_tables:
        yield Caution(
            f"The tests disagree: the bootstrap chooses rank {by_bootstrap}, and the "
            f"asymptotic tables rank {by_tables}. The tables reject too often with few rows, "
            "many series or a changing variance."
        )
    elif by_bootstrap != fit.rank:
        yield (
            f"By the {_TEST_NAMES[test.statistic]} test, both the bootstrap and the tables choose "
            f"rank {by_bootstrap}."
        )
    if by_bootstrap is not None:
        yield from _close_calls(test, by_bootstrap)
    if test.method == "bootstrap" and test.table()["bootstrap_pvalue"].isna().any():
        yield "A rank has no bootstrap p-value if its model is too explosive to simulate."
    if fit.specification.exog:
        yield (
            "The asymptotic p-values make no allowance for exog, and do not hold if it has a "
            "constant, a step, a trend or an integrated series."
        )


def _close_calls(test: RankTest, chosen: int) -> Iterator[str]:
    table, level = test.table(), test.signif
    margin = 2 * (level * (1 - level) / test.n_boot) ** 0.5
    if (table["bootstrap_pvalue"].iloc[: chosen + 1] - level).abs().min() < margin:
        yield (
            f"A bootstrap p-value is so near {level:g} that other draws could change the rank. "
            "Raise n_boot=, and report both ranks."
        )
    (other,) = _TEST_NAMES.keys() - {test.statistic}
    rejected = table.index[table[f"{other}_pvalue"] <= level]
    if chosen == test.rank_by("asymptotic") and chosen in rejected:
        yield (
            f"Unlike the {_TEST_NAMES[test.statistic]} test, the {_TEST_NAMES[other]} test rejects "
            f"rank {chosen}."
        )


def _relation_notes(fit: CointegrationFit) -> Iterator[str]:
    system = fit.specification.system
    root = largest_root(fit.estimate.autoregression(system.k_ar_diff, system.intercept))
    if root > 1.001:
        yield Caution(
            f"The fitted model is explosive, with a root of modulus {root:.3f}, and the tests "
            "assume that none exceeds 1. Series that grow exponentially need logarithms."
        )
    if fit.rank == 0:
        yield "At rank 0 there are no relations, and the model is an autoregression of the changes."
        return
    if fit.rank == system.n_series:
        yield Caution(
            "Full rank means that every series is stationary, which is not cointegration."
        )
    else:
        pvalues = exclusion_test(fit)["pvalue"].iloc[fit.normalized_on]
        if doubtful := pvalues.index[pvalues > fit.rank_test.signif].tolist():
            yield Caution(
                f"beta is normalised on {quoted(doubtful)}, which exclusion_test() does not "
                "show to belong in the relations. That can make beta and its standard errors "
                "unreliable: consider other series for normalize=."
            )
    yield (
        f"Standard errors are asymptotic. They take rank {fit.rank} as known and correct, and the "
        "errors' variance as constant."
    )
