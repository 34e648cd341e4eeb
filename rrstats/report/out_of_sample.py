"""What the summary says of how the fit predicts new rows."""

from collections.abc import Iterator

import numpy as np

from .._errors import counted
from ..core.fit import Fit
from ..design.design import Labels
from .text import Caution

TAKES_LONG = "Leave-one-out would take long for this fit"
_INDEPENDENT_ROWS = (
    "Leave-one-out takes the rows as independent. If they come in groups, name those with groups= "
    "in the model. A time series needs fit_cv(folds=), with folds that keep its order."
)
_EXCESS = 0.05  # of prediction error; less is within the noise of leave-one-out
# The share explained flatters a fit if it falls by the first out of sample, or by the second while
# the share that is left grows by the third.
_LARGE_FALL, _SMALL_FALL, _GROWTH = 0.25, 0.05, 3.0


def on_prediction(
    fit: Fit, labels: Labels, loo_call: str, why_slow: str = TAKES_LONG
) -> Iterator[str]:
    """`loo_call` would choose among the same candidates by leave-one-out."""
    loo, position = fit.choice.loo, fit.position
    yield from _on_contenders(fit)
    if loo is None and not (fit.leaves_out_quickly or fit.choice.contenders):
        yield f'{why_slow}, so it was not computed. Ask for it with criterion="loo".'
    if loo is not None and np.isinf(loo.error[position]) and labels.n_groups:
        yield "For the error on held-out groups, which takes too long for a summary, ask for loo."
    elif loo is not None and np.isinf(loo.error[position]):
        yield (
            "The formula for leave-one-out does not hold for this fit. Its loo comes from ten "
            "folds instead, which take too long for a summary."
        )
    if loo is None or (best := loo.best(fit.path, fit.selector)) is None:
        return
    if loo.n_folds and not labels.n_groups:
        yield (
            f"The error out of sample comes from {loo.n_folds} folds, since the formula for "
            "leave-one-out does not hold for this fit."
        )
    if loo.n_determined:
        yield (
            f"Leave-one-out skips {counted(loo.n_determined, 'row')} that the controls alone "
            "determine, such as the only row of a level."
        )
    if fit.choice.contenders:
        return
    chosen, least = loo.error[[position, best]]
    by_criterion = fit.choice.searched and fit.validation is None and fit.loo_criterion is None
    if by_criterion and chosen > (1 + _EXCESS) * least > 0:
        path = fit.path
        this, other = (
            f"rank {path.rank[at]}"
            + ("" if path.alpha is None else f" at alpha {path.alpha[at]:.3g}")
            for at in (position, best)
        )
        yield Caution(
            f"By leave-one-out, {this} predicts about {chosen / least - 1:.0%} worse than "
            f"{other}. The criteria assume uncorrelated errors of equal variance; to do "
            f"without that, use {loo_call}. {_INDEPENDENT_ROWS}"
        )
    if np.isfinite(chosen):
        yield from _on_overfitting(fit.explained, loo.rsquared(position))


def _on_overfitting(inside: float, outside: float) -> Iterator[str]:
    fall = inside - outside
    if outside < -1e-9:
        yield Caution(
            "On new rows this fit predicts worse than rank 0 does. To predict, use fit_auto()."
        )
    elif fall > _LARGE_FALL or (fall > _SMALL_FALL and 1 - outside > _GROWTH * (1 - inside)):
        yield Caution(
            f"The fit explains {inside:.1%} of its own rows, but only about {outside:.0%} of "
            "new ones. To predict, use fit_auto()."
        )


def _on_contenders(fit: Fit) -> Iterator[str]:
    contenders = fit.choice.contenders
    for winner in (one for one in contenders if one.chosen):
        aside = ", where results is this fit" * ("results." in winner.call)
        yield f"To get this fit without the search, use {winner.call}{aside}."
    left_out = [one for one in contenders if np.isnan(one.error)]
    for reason in dict.fromkeys(one.call for one in left_out):
        names = "; ".join(one.name for one in left_out if one.call == reason)
        yield f"These contenders were left out, since {reason}: {names}."
