"""What the summary says of a model's groups."""

from collections.abc import Iterator

from .._errors import listing
from ..core.fit import BY_GROUPS, Fit
from ..design.design import Labels
from .text import Caution

FEWEST_GROUPS = 6  # for a p-value under 0.05


def too_few_groups(count: int) -> str:
    return (
        f"With {count} groups there are only {2 ** (count - 1)} ways to flip them, so no p-value "
        f"of anova() can be under {2.0 ** (1 - count):g}."
    )


def on_groups(fit: Fit, labels: Labels) -> Iterator[str]:
    if not labels.n_groups:
        return
    if labels.n_groups < FEWEST_GROUPS:
        yield Caution(too_few_groups(labels.n_groups))
    if labels.dominated:
        yield Caution(
            "One or two groups hold nearly all the information on "
            f"{listing(labels.dominated)}, or on a level. Such an effect is hard to tell from "
            "those groups' own, and its p-values can be too small."
        )
    if fit.choice.searched and fit.validation is None:
        yield Caution(
            "The criterion takes the rows as independent. Name none, to hold out whole groups."
        )
    by_groups = fit.validation is not None and fit.validation.rule == BY_GROUPS
    if by_groups and fit.choice.searched and fit.rank == 0:
        yield Caution(
            "Rank 0 can hide an effect within the groups, if predictors that differ between "
            "them predict new groups badly. Check with anova() by term."
        )
