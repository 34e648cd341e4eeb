"""What the summary says of a model's groups."""

from collections.abc import Iterator

from .._errors import listing
from ..core.fit import BY_GROUPS, Fit
from ..design.design import Labels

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
        yield too_few_groups(labels.n_groups)
    if labels.dominated:
        yield (
            f"One or two groups hold nearly all the information on {listing(labels.dominated)}, or "
            "on a level. Such an effect is hard to tell from those groups' own, and its p-values "
            "can be too small."
        )
    if fit.choice.searched and fit.validation is None:
        yield "The criterion takes the rows as independent. Name none, to hold out whole groups."
    elif fit.validation is not None and fit.validation.rule == BY_GROUPS and fit.choice.searched:
        yield (
            "The choice has the least error on held-out groups, or rank 0 if that gain is "
            "slight. The other criteria take the rows as independent."
        )
        if fit.rank == 0:
            yield (
                "Rank 0 can hide an effect within the groups, if predictors that differ between "
                "them predict new groups badly. Check with anova() by term."
            )
