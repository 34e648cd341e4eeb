"""The summary's tables of the factors, and of the sets of predictors."""

from collections.abc import Hashable
from itertools import zip_longest
from typing import TYPE_CHECKING

import pandas as pd

from .text import Caution, decimals_for, name_list, number

if TYPE_CHECKING:
    from .tables import TextTable

ON_MEMBERS = (
    "The factors are correlated, and their shares sum to R-squared. factor_table() lists all their "
    "variables."
)
ON_SETS = (
    "What a set adds is what the fit loses without it, when the other sets keep their ranks. The "
    "path shows the best fit that was tried for each sum of the ranks."
)
ON_INTERACTIONS = Caution(
    "With an interaction, the ranks and what each set adds depend on how its variables are coded. "
    "Centre the numeric ones, and write the categorical ones as C(g, contr.sum)."
)
_NAMES_WIDTH = 42
_MOST_FACTORS = 5
_ROLES = ("predictor", "response")


def strongest(members: pd.DataFrame, role: str) -> list[Hashable]:
    """The variables of a `factor_table`, by their largest standardised entry."""
    own = members[members["role"] == role]
    ordered = own.sort_values("standardized", key=lambda values: -values.abs(), kind="stable")
    return list(dict.fromkeys(ordered["variable"]))


def members_text(members: pd.DataFrame) -> "TextTable":
    from .tables import TextTable

    rows = []
    for (factor, role), own in members.groupby(["factor", "role"], sort=False):
        heading = [factor, number(own["share"].iloc[0], 3)] if role == _ROLES[0] else ["", ""]
        names = name_list(own["variable"].tolist(), _NAMES_WIDTH)
        rows.append([*heading, f"{role}s ({len(own)}):", names])
    return TextTable(rows, ["Factor", "share", "", "the strongest first"], "lrll")


def factors_text(members: pd.DataFrame, n_lines: int) -> "TextTable":
    """The head of a `factor_table` with shares: as many factors as get two lines each."""
    from .tables import TextTable

    sizes = members["standardized"].abs().groupby(members["role"]).transform("max")
    decimals = (decimals_for(size, 3) for size in sizes.fillna(0))
    members = members.assign(text=list(map(number, members["standardized"], decimals)))
    factors = list(members.groupby("factor", sort=False))
    shown, rows = factors[: min(n_lines // 2, _MOST_FACTORS)], []
    for factor, own in shown:
        cells = (own.loc[own["role"] == role, ["variable", "text"]] for role in _ROLES)
        sides = [one.head(n_lines // len(shown)).itertuples(index=False) for one in cells]
        heading = [str(factor).removeprefix("Factor"), number(own["share"].iloc[0], 3)]
        for predictor, response in zip_longest(*sides, fillvalue=("", "")):
            rows.append([*heading, *predictor, *response])
            heading = ["", ""]
    rows += [["...", *[""] * 5]] * (len(shown) < len(factors))
    header = ["Factor", "share", "predictor", "std. weight", "response", "std. loading"]
    return TextTable(rows, header, "lrlrlr")


def sets_text(sets: pd.DataFrame) -> "TextTable":
    from .tables import TextTable

    rows, last = [], 0
    for name, width, rank, gain, exact, naive in sets.itertuples():
        first, last = last + 1, last + rank
        factors = f"{first} to {last}" if rank > 1 else str(last) * rank
        rows.append(
            [name, width, rank, factors, number(gain, 3), number(exact, 2), number(naive, 0)]
        )
    return TextTable(rows, ["Set", "columns", "rank", "factors", "adds R2", "df exact", "df naive"])
