"""Lay out the summary, shortened to what a reader can take in."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import zip_longest

import pandas as pd

from .own_factors import (
    ON_INTERACTIONS,
    ON_MEMBERS,
    ON_SETS,
    factors_text,
    members_text,
    sets_text,
    strongest,
)
from .report import CRITERION_TITLES, Report
from .tables import WIDTH, PlainTable, TextSummary, TextTable
from .text import name_list, number, number_column

_MOST_LINES = 60
# Candidates of the path and lines for the factors, from the fullest layout to the shortest.
_LAYOUTS = ((16, 16), (11, 12), (9, 10), (7, 9), (5, 6), (5, 4))
MOST_MEMBERS = 8
_MOST_LAYERS = 7
_MOST_SETS = 8
_MOST_TERMS = 20
_MOST_RESPONSES = 8
_MOST_CELL_ROWS = 10_000
NAMES_WIDTH = 22


def summarise(
    report: Report,
    strongest_members: Callable[[], pd.DataFrame | None],
    coefficient_table: pd.DataFrame | None,
    alpha: float,
) -> TextSummary:
    """`coefficient_table` is the tidy table with intervals, to be shown in full."""
    if coefficient_table is not None:
        tables, notes, shortened = _choice(report, _LAYOUTS[0][0])
        is_jackknife = report.labels.n_groups and report.cov_type is None
        is_normal = report.family and not (
            is_jackknife or str(report.cov_type).endswith("clusters")
        )
        tables += coefficient_tests(coefficient_table, alpha, "z" if is_normal else "t")
        notes += ["Standard errors come from the jackknife over the groups."] * bool(is_jackknife)
        notes.append(
            f"Standard errors and tests are conditional on the rank: they take rank {report.rank} "
            "as known and correct. bootstrap(reselect=True) allows for choosing it."
        )
        return TextSummary(tables, [*notes, *_on_shortened(shortened)])

    coefficients, is_complete = _coefficients(_terms_in_use(report))
    wants_factors = report.rank and report.members is None and (report.rotated or not is_complete)
    members = strongest_members() if wants_factors else None
    for n_candidates, n_lines in _LAYOUTS:
        tables, notes, shortened = _choice(report, n_candidates)
        if members is not None:
            tables.append(factors_text(members, n_lines))
        if is_complete or (wants_factors and members is None):
            tables.append(coefficients)
            if report.selected is not None:
                kind = "predictors" if report.members is None else "predictors and responses"
                notes.append(f"Only the selected {kind} are shown, the strongest first.")
        shortened += ["params"] * (not is_complete)
        summary = TextSummary(tables, [*notes, *_on_shortened(shortened)])
        if summary.as_text().count("\n") < _MOST_LINES:
            break
    return summary


def _choice(report: Report, n_candidates: int) -> tuple[list[TextTable], list[str], list[str]]:
    """The tables on what was chosen, the notes, and the members that hold what they leave out."""
    shown = _candidates_to_show(report, n_candidates)
    tables, notes = [_overview(report), _path(report, shown)], list(report.notes)
    shortened = ["path"] * (len(shown) < len(report.path))
    n_layers = 0 if report.shrunken_values is None else len(report.shrunken_values)
    if n_layers and report.selected is None:
        layers = around(range(n_layers), max(report.rank - 1, 0), _MOST_LAYERS)
        tables.append(_shrinkage(report, layers))
        shortened += ["shrunken_singular_values"] * (tables[-1].n_columns <= n_layers)
    if report.sets is not None:
        tables.insert(1, sets_text(report.sets))
        notes.append(ON_SETS)
        labels = report.labels
        if any(len(labels.variables_of(term)) > 1 for term in labels.term_labels or ()):
            notes.append(ON_INTERACTIONS)
    elif report.contenders is None:
        tables.append(_selection(report))
    else:
        tables.insert(1, _contenders(report.contenders.dropna(subset="error")))
    if report.members is not None and report.rank:
        tables.insert(1, members_text(report.members))
        notes.append(ON_MEMBERS)
    return tables, notes, shortened


def _on_shortened(members: list[str]) -> Iterator[str]:
    if members:
        yield f"Tables are shortened. For all of it, see the result's {' and '.join(members)}."


def _overview(report: Report) -> TextTable:
    labels, chosen = report.labels, report.chosen
    groups = {"Responses": labels.responses, "Predictors": labels.predictors}
    if labels.controls:
        groups["Controls"] = labels.controls
    if labels.absorbed:
        groups["Absorbed"] = [*labels.absorbed]
    left = [(f"{role} ({len(names)}):", "") for role, names in groups.items()]
    left += [
        ("Selected rank:" if report.sets is None else "Sum of the ranks:", str(report.rank)),
        *([] if report.selected is None else [("Selected predictors:", str(len(report.selected)))]),
        *(
            []
            if report.members is None
            else [("Selected responses:", str(len(strongest(report.members, "response"))))]
        ),
        ("Selected by:", report.selected_by),
        *((m.label, number(chosen[m.column], m.decimals)) for m in report.measures if m.label),
    ]
    right = [
        *([] if report.family is None else [("Family:", report.family)]),
        ("No. Observations:", str(report.nobs)),
        *[("No. Groups:", str(labels.n_groups))] * bool(labels.n_groups),
        ("Rank of design:", str(report.design_rank)),
        ("Df (exact):", number(chosen["df_exact"], 2)),
        ("Df (naive):", str(chosen["df_naive"])),
        ("Df Residuals:", number(report.df_resid, 2)),
    ]
    if (new_rows := report.out_of_sample) is not None:
        name = "Explained" if report.family else "R-squared"
        left.append((f"{name} ({new_rows.method}):", number(new_rows.rsquared, 3)))
        if new_rows.best_rank is not None:
            right.append(("Rank by LOO:", str(new_rows.best_rank)))
    if report.screening is not None:
        right.insert(1, ("Outliers set aside:", str(report.screening.n_outliers)))
    if report.penalty is not None:
        first, *rest = textwrap.wrap(report.penalty, NAMES_WIDTH - 1)
        left += [("Penalty:", first), *(("", line) for line in rest)]
    if "alpha" in chosen:
        right.append(("Alpha:", f"{chosen['alpha']:.5g}"))
    unusual = {
        ("Metric:", report.metric): report.metric != "identity",
        ("Covariance Type:", str(report.cov_type)): report.cov_type is not None,
        ("Weighted:", "yes"): labels.weighted,
        ("Intercept:", "no"): not (labels.intercept or labels.absorbed),
    }
    for entry, applies in unusual.items():
        if applies:
            min(right, left, key=len).append(entry)
    rows = [[*first, *second] for first, second in zip_longest(left, right, fillvalue=("", ""))]
    room = WIDTH - 6 - sum(max(len(row[at]) for row in rows) for at in (0, 2, 3))
    for row, names in zip(rows, groups.values(), strict=False):
        row[1] = name_list(names, min(max(room, 21), NAMES_WIDTH))
    title = f"{'Generalized ' * bool(report.family)}Reduced-Rank Regression Results"
    return TextTable(rows, alignment="lrlr", title=title)


def around(positions: Iterable[int], chosen: int, most: int = _LAYOUTS[0][0]) -> list[int]:
    """The first few, the neighbours of the chosen one, and the last."""
    positions = list(positions)
    if len(positions) <= most:
        return positions
    at, reach = positions.index(chosen), min((most - 1) // 4, 3)
    near = positions[max(at - reach, 0) : at + reach + 1]
    return sorted({*positions[: reach + 1], *near, positions[-1]})


def _candidates_to_show(report: Report, most: int) -> list[int]:
    if report.sets is not None:
        return sorted(around(report.best_of_each_rank, report.position, most))
    reach = most // 8  # of the neighbouring alphas
    if not report.varies_rank_freely:
        positions = report.path.index.tolist()
        if len(positions) <= most:
            return list(positions)
        near = positions[max(report.position - reach - 1, 0) : report.position + reach + 2]
        spread = positions[:: len(positions) // max(most // 4, 1)]
        return sorted({*spread, *near, positions[-1]})
    other_alphas = report.sharing("rank").index.tolist()
    at = other_alphas.index(report.position)
    if report.selected is None:  # the ranks come before the other alphas
        ranks, reach = report.sharing("alpha").index.tolist(), 2 * (most // 16)
    else:  # each rank has a best alpha of its own
        ranks = report.best_of_each_rank
    near = other_alphas[max(at - reach, 0) : at + reach + 1]
    return sorted({*around(ranks, report.position, most), *near})


def with_gaps(positions: Sequence[int], rows: Iterable[Sequence[str]]) -> Iterator[Sequence[str]]:
    previous = -1
    for position, row in zip(positions, rows, strict=True):
        if position > previous + 1:
            yield ["...", *[""] * (len(row) - 1)]
        yield row
        previous = position


def _path(report: Report, shown: list[int]) -> TextTable:
    path = report.path.loc[shown]
    ranks = path["rank"].tolist()
    marks = ["-> " if position == report.position else "" for position in shown]
    columns = {"rank": [f"{mark}{rank}" for mark, rank in zip(marks, ranks, strict=True)]}
    if "alpha" in path:
        columns["alpha"] = [f"{alpha:.4g}" for alpha in path["alpha"]]
    elif report.sets is not None:
        if len(report.sets) <= _MOST_SETS:
            by_set = path[[f"rank_{name}" for name in report.sets.index]].to_numpy()
            columns["by set"] = [" ".join(map(str, row)) for row in by_set]
    elif report.family is None:
        values = [report.singular_values[rank - 1] for rank in ranks if rank]
        texts = iter(number_column(values))
        columns["sing. value"] = [next(texts) if rank else "" for rank in ranks]
    if "n_selected" in path:
        columns["selected"] = [str(count) for count in path["n_selected"]]
    for measure in report.measures:
        if measure.heading:
            columns[measure.heading] = [number(v, measure.decimals) for v in path[measure.column]]
    columns["df exact"] = [number(value, 2) for value in path["df_exact"]]
    columns["df naive"] = [str(value) for value in path["df_naive"]]

    usual = [
        name for name in ("gcv", "cp", "aic", "bic") if name in path and path[name].notna().any()
    ]
    extra = [name for name in (report.criterion, "cv_se") if name in path and name not in usual]
    scores = [*usual, *extra]
    expendable = [name for name in ("aic", "cp", "bic", "gcv") if name != report.criterion]
    while True:
        cells = {**columns, **dict(_score_column(report, path, name) for name in scores)}
        rows: Iterable[Sequence[str]] = zip(*cells.values(), strict=True)
        rows = with_gaps(shown, rows) if report.sets is None else rows
        table = TextTable(rows, list(cells), "r" * len(cells))
        if table.natural_width() <= WIDTH or not expendable:
            return table
        dropped = expendable.pop(0)
        scores = [name for name in scores if name != dropped]


def _score_column(report: Report, path: pd.DataFrame, name: str) -> tuple[str, list[str]]:
    on_log_scale = name in ("aic", "aicc", "bic", "hqic", "bicp", "gic")
    texts = (
        [number(v, 1) for v in path[name]]
        if on_log_scale
        else number_column(path[name], 3 if name == "cv_se" else 5)
    )
    best = report.best_positions.get(name)
    marked = [
        text + ("*" if at == best else " ") for at, text in zip(path.index, texts, strict=True)
    ]
    return CRITERION_TITLES.get(name, "CV s.e.") + " ", marked


def _shrinkage(report: Report, layers: list[int]) -> TextTable:
    assert report.shrunken_values is not None
    texts = number_column([*report.singular_values[layers], *report.shrunken_values[layers]], 4)
    rows = [["least squares", *texts[: len(layers)]], ["shrunken", *texts[len(layers) :]]]
    table = TextTable(rows, ["Singular value", *(at + 1 for at in layers)])
    if table.natural_width() <= WIDTH:
        return table
    farthest = max(layers, key=lambda at: abs(at + 1 - report.rank))
    return _shrinkage(report, [at for at in layers if at != farthest])


def _selection(report: Report) -> TextTable:
    header = ["Rank chosen by", *(CRITERION_TITLES[name] for name in report.selection.index)]
    rows = [
        [f"{method} df", *("-" if pd.isna(rank) else rank for rank in ranks)]
        for method, ranks in report.selection.items()
    ]
    return TextTable(rows, header)


def _contenders(tried: pd.DataFrame) -> TextTable:
    names = [f"{'-> ' if won else ''}{name}" for name, won in tried["chosen"].items()]
    alphas = ["" if pd.isna(alpha) else f"{alpha:.4g}" for alpha in tried["alpha"]]
    rows = zip(
        names, map(str, tried["rank"]), alphas, number_column(tried["error"], 5), strict=True
    )
    return TextTable(rows, ["Contender", "rank", "alpha", "error on new rows"])


def _terms_in_use(report: Report) -> pd.DataFrame:
    if report.selected is None:
        return report.params
    # Where the controls would fill the table, the predictors matter more.
    params, n_fixed = report.params, len(report.params) - len(report.labels.predictors)
    if report.members is not None and report.rank:
        params = params[strongest(report.members, "response")]
    if n_fixed > _MOST_TERMS // 4:
        return params.iloc[[*report.selected, *range(n_fixed)]]
    return params.iloc[[*range(n_fixed), *report.selected]]


def _coefficients(params: pd.DataFrame) -> tuple[TextTable, bool]:
    """With as many responses as fit, and whether that is all of the coefficients."""
    for count in range(min(params.shape[1], _MOST_RESPONSES), 0, -1):
        shown = params.iloc[:_MOST_TERMS, :count]
        more = ["..."] * (count < params.shape[1])
        rows = [
            [term, *(number(value, 4) for value in values), *more]
            for term, values in zip(shown.index, shown.to_numpy(), strict=True)
        ]
        if len(params) > _MOST_TERMS:
            rows.append(["...", *[""] * (len(rows[0]) - 1)])
        table = TextTable(rows, ["Coefficients", *shown.columns, *more])
        if table.natural_width(longest_name=16) <= WIDTH:
            break
    return table, shown.shape == params.shape


def coefficient_tests(tidy: pd.DataFrame, alpha: float, statistic: str) -> Iterator[TextTable]:
    limits = [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    header = ["coef", "std err", statistic, f"P>|{statistic}|", *limits]
    decimals = {
        "estimate": 4, "std.error": 4, "statistic": 3, "p.value": 3, "conf.low": 4, "conf.high": 4,
    }  # fmt: skip
    kind = TextTable if len(tidy) <= _MOST_CELL_ROWS else PlainTable
    terms, figures = tidy["term"].tolist(), tidy[list(decimals)].to_numpy()
    for response, rows in tidy.groupby("response", sort=False).indices.items():
        cells = ([terms[at], *map(number, figures[at].tolist(), decimals.values())] for at in rows)
        yield kind(cells, [response, *header])
