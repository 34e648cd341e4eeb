"""Check that the responses suit their families, and code them, a block of rows at a time."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._errors import quoted, warn_user
from ...core.generalized.blocks import add, spans
from ...core.generalized.likelihood import Families
from ...core.generalized.ordinal import MOST_LEVELS
from ...core.linalg import Array
from ...design.design import Labels, Rows
from ...design.levels import MOST_CLASSES, Numerals, Ordered, level_values
from ...design.values import plain_level

# For each rule and each response that breaks it, the first value that does, and its row.
_Breaches: TypeAlias = dict[tuple[str, int], tuple[float, Hashable]]


def suit_responses(
    over_rows: Callable[[Callable[[Rows], Any]], Any], labels: Labels, families: Families
) -> tuple[Callable[[Rows], Rows], Labels, Families]:
    """Check the responses. The function turns successes into proportions, classes into indicators.

    `over_rows` gives the total of a function over tables that together have all the rows.
    """
    levels = [*(labels.response_levels or [None] * len(labels.responses))]

    def total(function: Callable[[Rows], Any]) -> Any:
        return over_rows(partial(_over_blocks, function))

    coding = _Coding(families.have_trials, _numbers_in_text(total, levels, families))
    levels = [None if at in coding.numbers else found for at, found in enumerate(levels)]
    ordered = _ordered_factors(labels, levels, families)
    coding = replace(coding, numbers=coding.numbers | ordered)
    factors = [at for at, found in enumerate(levels) if found is not None and at not in ordered]
    census: _Census = total(partial(_census, families, coding, factors))
    if empty := [labels.responses[at] for at in np.flatnonzero(~census.observed)]:
        raise ValueError(f"No cell of {quoted(empty)} is observed in the rows that count.")
    if labels.weighted and not families.have_precisions.all():
        _warn_unless_counts(*census.weights)
    if families.joint:
        codes, classes = _classes(census.used(0), labels.responses[0], levels[0])
        coding = replace(coding, classes=codes)
        families = Families(("multinomial",) * len(codes), np.full(len(codes), np.nan))
        labels = replace(labels, responses=classes, response_levels=None)
        return coding, labels, families

    if wrong := [labels.responses[at] for at in factors if not families.have_trials[at]]:
        raise ValueError(
            f"The response {quoted(wrong)} is a factor or text, so its family must be "
            '"binomial" or "multinomial", or for ordered classes "ordinal".'
        )
    pairs, successes = [found for found in levels if found is not None and len(found) == 2], {}
    for at in factors:
        name, used = labels.responses[at], census.used(at)
        successes[at], levels[at] = _as_binary(name, used, levels[at] or [], pairs)
    coding = replace(coding, successes=successes)
    findings = _Findings(total(partial(_breaches, families, coding)), labels.responses)
    findings.refuse("negative count", "Counts cannot be negative")
    findings.warn_of("fractional count", "counts")
    signed = ' For values of either sign, use family="gaussian".'
    findings.refuse("negative amount", "Gamma and Tweedie responses cannot be negative", signed)
    zeros = ' For amounts with zeros, use family="tweedie".'
    findings.refuse("zero amount", "Gamma responses must be above zero", zeros)
    others = " For other classes, give an ordered Categorical. Measurements need another family."
    findings.refuse("fractional level", "Ordinal responses must be whole numbers", others)
    for at in np.flatnonzero(families.are_ordered).tolist():
        if (count := len(census.used(at))) > MOST_LEVELS:
            raise ValueError(
                f"The ordinal response {labels.responses[at]!r} has {count} levels, and at most "
                f'{MOST_LEVELS} can be fitted. Merge some, or use a family such as "gaussian".'
            )
    if census.has_trials:
        coding = replace(coding, are_proportions=_check_successes(findings))
    else:
        _check_binary(findings, labels.weighted)
    labels = replace(labels, response_levels=levels if factors or ordered else None)
    return coding, labels, families


def _ordered_factors(labels: Labels, levels: list[Any], families: Families) -> dict[int, Array]:
    """What the codes of each ordinal response that is a factor stand for."""
    if families.are_ordered.any() and not labels.intercept:
        raise ValueError(
            'The thresholds of family="ordinal" take the place of the intercept, so the model must '
            "have one."
        )
    factors = [at for at, own in enumerate(levels) if own is not None and families.are_ordered[at]]
    if unordered := [labels.responses[at] for at in factors if not isinstance(levels[at], Ordered)]:
        raise ValueError(
            f"The levels of the ordinal response {quoted(unordered)} have no stated order. Give "
            'them from lowest to highest: pd.Categorical(y, ["low", "high"], ordered=True), or in '
            'a formula ordered(y, levels=c("low", "high")).'
        )
    return {at: level_values(levels[at]) for at in factors}


def _numbers_in_text(
    total: Callable[[Callable[[Rows], Any]], Any], levels: list[Any], families: Families
) -> dict[int, Array]:
    """Text such as "01" is a label if the family wants labels, and otherwise a number."""
    numbers = {at: own.numbers() for at, own in enumerate(levels) if isinstance(own, Numerals)}
    if families.joint or not numbers:
        return {}
    has_trials = total(lambda block: block.trials is not None)

    def is_pair_of_labels(own: Array) -> bool:
        return len(own) == 2 and bool(own[0] == own[1] or own.min() < 0 or own.max() > 1)

    return {
        at: own
        for at, own in numbers.items()
        if has_trials or not (families.have_trials[at] and is_pair_of_labels(own))
    }


def _blocks(rows: Rows) -> Iterator[Rows]:
    assert rows.endog is not None
    n_terms = rows.controls.shape[1] + rows.exog.shape[1]
    for span in spans(len(rows.index), n_terms, rows.endog.shape[1]):
        yield rows.take(span).dense("", np.inf)


def _over_blocks(function: Callable[[Rows], Any], rows: Rows) -> Any:
    return reduce(add, map(function, _blocks(rows)))


@dataclass(frozen=True)
class _Coding:
    """From the responses as they were given, to those that the likelihood takes."""

    binomial: Array
    numbers: dict[int, Array]  # what the codes stand for, where text holds numbers or is ordered
    successes: dict[int, int] = field(default_factory=dict)  # the code of each factor's success
    are_proportions: bool = False  # already, though there are trials
    classes: Array | None = None  # their codes

    def binary(self, block: Rows) -> tuple[Array, Array]:
        """With gaps where there were no trials, and factors as 0 and 1; and each cell's trials."""
        endog, trials = np.array(block.endog), np.ones(1)
        for at, numbers in self.numbers.items():
            known = ~np.isnan(endog[:, at])
            endog[known, at] = numbers[endog[known, at].astype(int)]
        if block.trials is not None:
            trials = np.where(self.binomial, block.trials, 1.0)
            endog[np.isnan(trials) | ((trials == 0) & (endog == 0))] = np.nan
        for at, code in self.successes.items():
            endog[:, at] = np.where(np.isnan(endog[:, at]), np.nan, endog[:, at] == code)
        return endog, trials

    def _of_block(self, block: Rows) -> Array:
        endog, trials = self.binary(block)
        if self.classes is not None:
            return np.where(np.isnan(endog), np.nan, endog == self.classes)
        return np.asarray(
            endog / np.where(trials > 0, 1 if self.are_proportions else trials, np.nan)
        )

    def __call__(self, rows: Rows) -> Rows:
        if self.classes is None and not (self.numbers or self.successes) and rows.trials is None:
            return rows
        parts, trials = map(self._of_block, _blocks(rows)), rows.trials
        is_dense = isinstance(rows.endog, np.ndarray)
        if trials is not None and (is_dense or trials.shape[1] > 1):
            trials = np.where(self.binomial, trials, 1.0)
        if is_dense:
            return replace(rows, endog=np.vstack(list(parts)), trials=trials)
        import scipy.sparse

        endog: Any = scipy.sparse.vstack(list(map(scipy.sparse.csr_array, parts)), format="csr")
        return replace(rows, endog=endog, trials=trials)


class _Census(NamedTuple):
    observed: Array  # whether each response has a cell in the rows that count
    weights: Array  # of those above zero: their number, their sum, and how many are not whole
    codes: dict[tuple[int, float], None]  # those that each factor or ordinal response uses
    has_trials: bool

    def used(self, response: int) -> Array:
        return np.sort([code for at, code in self.codes if at == response])


def _census(families: Families, coding: _Coding, factors: list[int], block: Rows) -> _Census:
    if block.trials is not None and not families.have_trials.any():
        raise ValueError('trials applies only to responses of family="binomial".')
    if block.offset is not None and families.joint:
        raise ValueError('family="multinomial" takes no offset: it would shift all classes alike.')
    endog, trials = coding.binary(block)
    if (bad := (trials < 0) | np.isinf(trials)).any():
        row = block.index[bad.any(axis=1)].tolist()[0]
        raise ValueError(
            f"trials must be finite and not negative, but row {row!r} has {trials[bad][0]:g}."
        )
    weights = np.ones(len(endog)) if block.weights is None else block.weights
    counted, weights = endog[weights > 0], weights[weights > 0]
    columns = {0: counted[:, 0]} if families.joint else {at: endog[:, at] for at in factors}
    columns |= {at: counted[:, at] for at in np.flatnonzero(families.are_ordered).tolist()}
    codes = (
        (at, code)
        for at, column in columns.items()
        for code in np.unique(column[~np.isnan(column)]).tolist()
    )
    return _Census(
        np.asarray(~np.isnan(counted).all(axis=0)),
        np.array([len(weights), weights.sum(), _fractional(weights).sum()]),
        dict.fromkeys(codes),
        block.trials is not None,
    )


def _fractional(values: Array) -> Array:
    # Proportions are often rounded, so that their products with the trials are not quite whole.
    return np.asarray(np.abs(values - values.round()) > 1e-3)


def _breaches(families: Families, coding: _Coding, block: Rows) -> _Breaches:
    """Which rules apply depends on all rows, so each block is held to all of them."""
    (endog, trials), rules = coding.binary(block), dict[str, Array]()
    if (counts := families.are_discrete & ~families.have_trials & ~families.are_ordered).any():
        rules["negative count"] = counts & (endog < 0)
        rules["fractional count"] = counts & _fractional(endog)
    if families.are_ordered.any():
        rules["fractional level"] = families.are_ordered & (endog % 1 > 0)
    if (amounts := families.are_amounts).any():
        rules["negative amount"] = amounts & (endog < 0)
        rules["zero amount"] = amounts & ~families.have_bounds & (endog == 0)
    if families.have_trials.any():
        inside = (endog > 0) & (endog < 1)
        if block.trials is None and block.weights is not None:
            trials = np.where(inside, block.weights[:, None], 0.0)
        of_successes = {
            "negative": endog < 0,
            "above 1": endog > 1,
            "outside": (endog < 0) | (endog > 1),
            "inside": inside,
            "one of several": (endog == 1) & (trials > 1),
            "above trials": endog > trials,
            "fractional": _fractional(endog),
            "fractional product": _fractional(endog * trials),
        }
        rules |= {rule: marks & families.have_trials for rule, marks in of_successes.items()}
    found: _Breaches = {}
    for rule, marks in rules.items():
        if len(columns := np.flatnonzero(marks.any(axis=0))):
            rows = marks[:, columns].argmax(axis=0)
            firsts = zip(endog[rows, columns].tolist(), block.index[rows].tolist(), strict=True)
            found |= {(rule, at): first for at, first in zip(columns.tolist(), firsts, strict=True)}
    return found


@dataclass(frozen=True)
class _Findings:
    breaches: _Breaches
    responses: list[Hashable]

    def of(self, rule: str) -> list[int]:
        return sorted(at for broken, at in self.breaches if broken == rule)

    def refuse(self, rule: str, text: str, advice: str = "") -> None:
        if columns := self.of(rule):
            name, *others = (self.responses[at] for at in columns)
            value, row = self.breaches[rule, columns[0]]
            raise ValueError(
                f"{text}, but {name!r} has {value:g} in row {row!r}."
                f"{f' See also {quoted(others)}.' if others else ''}{advice}"
            )

    def warn_of(self, rule: str, what: str, advice: str = "") -> None:
        if names := [self.responses[at] for at in self.of(rule)]:
            warn_user(f"The {what} in {quoted(names)} are not all whole numbers.{advice}")


def _check_binary(findings: _Findings, weighted: bool) -> None:
    advice = " For successes out of several, give trials=."
    findings.refuse("outside", "Binary responses must be 0 or 1", advice)
    if weighted:
        advice = " With proportions, the weights are the numbers of trials."
        findings.warn_of("fractional product", "successes", advice)
    else:
        findings.warn_of("fractional", "successes", " For proportions, give trials=.")


def _check_successes(findings: _Findings) -> bool:
    """Whether the responses are proportions. They are numbers of successes if they can be."""
    findings.refuse("negative", "Successes cannot be negative")
    if findings.of("inside"):
        advice = " Give all binomial responses as proportions, or all as numbers of successes."
        findings.refuse("above 1", "Proportions cannot exceed 1", advice)
        findings.warn_of("fractional product", "successes")
        return True
    if findings.of("one of several") and not findings.of("above 1"):
        warn_user(
            "The binomial responses are all 0 or 1, and are read as numbers of successes. If they "
            "are proportions, multiply them by the trials."
        )
    findings.refuse("above trials", "Successes cannot exceed the trials")
    findings.warn_of("fractional", "successes")
    return False


def _warn_unless_counts(count: float, total: float, n_fractional: float) -> None:
    """Weights that were scaled to sum to one, or to the size of a population."""
    mean = total / count
    if mean < 2 / 3 or (mean > 5 and n_fractional):
        effect = "low a rank and too large" if mean < 1 else "high a rank and too small"
        warn_user(
            f"The weights count as repeated rows, as in R's glm, so these {count:.0f} rows "
            f"count as {total:.4g}. If the weights are only relative, that gives too "
            f"{effect} standard errors: divide them by their mean."
        )


def _as_binary(
    name: Hashable, codes: Array, levels: list[Any], pairs: list[list[Any]]
) -> tuple[int, list[Any]]:
    """The second level is the success. A lone level borrows its partner from another response."""
    used = [levels[int(code)] for code in codes]
    pair = levels if len(levels) == 2 else used
    if len(pair) == 1:
        pair = next((other for other in pairs if pair[0] in other), pair)
    if len(pair) != 2:
        raise ValueError(
            f"The binary response {name!r} must have two levels, but has {quoted(used)}. "
            'Give it as 0 and 1. For more classes use family="ordinal" if they are ordered, and '
            'otherwise fit it alone, with family="multinomial".'
        )
    return levels.index(pair[1]) if pair[1] in levels else -1, pair


def _classes(
    codes: Array, name: Hashable, levels: list[Any] | None
) -> tuple[Array, list[Hashable]]:
    if len(codes) < 2:
        raise ValueError(f"The response {name!r} must hold classes, but has only one class.")
    values = codes
    if isinstance(levels, Numerals):  # "2" comes before "10"
        values = levels.numbers()[codes.astype(int)]
        codes = codes[np.argsort(values, kind="stable")]
    if np.any(values != np.round(values)) and (levels is None or len(codes) > MOST_CLASSES):
        raise ValueError(
            f"The response {name!r} must hold classes, but has fractions. If they are labels, make "
            "it categorical, as factor() does in a formula."
        )
    return codes, [plain_level(code) if levels is None else levels[int(code)] for code in codes]
