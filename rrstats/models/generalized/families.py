"""Read the option `family`, and check that the data suit it."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import check_number, did_you_mean, quoted, warn_user
from ..._glue import is_dask
from ...core.generalized.likelihood import FAMILIES, Families
from ...core.generalized.observations import Observations
from ...core.linalg import Array
from ...design.design import Design, Labels, Rows
from ...design.missing import check_aligned
from ...design.origin import Origin
from ...design.values import as_pandas, matrix_of, plain_level

_COUNTS = ("poisson", "negativebinomial")


def refuse_dask(*values: Any) -> None:
    if any(map(is_dask, values)):
        raise ValueError(
            "GeneralizedRRR does not take Dask collections, since it reads the rows many times. "
            "Call .compute() on them first."
        )


def observations_of(rows: Rows, labels: Labels, families: Families) -> Observations:
    if rows.endog is None:
        raise ValueError("These rows have no responses.")
    return Observations(
        families, rows.endog, rows.exog, rows.controls, labels.intercept,
        rows.weights, rows.offset, rows.trials,
    )  # fmt: skip


def training_observations(design: Design, families: Families, purpose: str) -> Observations:
    return observations_of(design.source.rows(purpose), design.labels, families)


def read_families(family: Any, responses: Sequence[Hashable]) -> Families:
    if isinstance(family, pd.Series):
        family = family.to_dict()
    if isinstance(family, Mapping):
        if unknown := [name for name in family if name not in responses]:
            raise ValueError(
                f"family names {quoted(unknown)}, but the responses are {quoted(responses, 10)}."
            )
        has_default = getattr(family, "default_factory", None) is not None
        if not has_default and (absent := [name for name in responses if name not in family]):
            raise ValueError(f"family must name every response, and lacks {quoted(absent)}.")
        pairs = [_read_family(family[name]) for name in responses]
    else:
        pairs = [_read_family(family)] * len(responses)
    names, dispersions = zip(*pairs, strict=True)
    if "multinomial" in names and len(names) > 1:
        raise ValueError(
            'family="multinomial" takes one response, which holds the class of each row, not '
            f"{len(names)}."
        )
    return Families(names, np.array(dispersions))


def _read_family(family: Any) -> tuple[str, float]:
    """Its name, and the dispersion that it fixes, or NaN."""
    origins = (family if isinstance(family, type) else type(family)).__mro__
    if not any(one.__module__.startswith("statsmodels.genmod.families") for one in origins):
        return _family_name(family), np.nan
    if isinstance(family, type):
        return _family_name(family.__name__), np.nan
    name = _family_name(type(family).__name__)
    link, own = type(family.link).__name__, FAMILIES[name].link
    if link.lower() != own:
        raise ValueError(f"The link {link!r} is not available: family {name!r} has the {own} link.")
    if name != "negativebinomial":
        return name, np.nan
    return name, check_number("The family's alpha", family.alpha, 0, ends=True)


def _family_name(family: Any) -> str:
    name = re.sub(r"[ ._-]", "", family).lower() if isinstance(family, str) else ""
    if name not in FAMILIES:
        raise ValueError(
            f"family must be one of {quoted(FAMILIES)}, the same from statsmodels, or a dict of "
            f"them by response, not {family!r}.{did_you_mean(name, FAMILIES)}"
        )
    return name


def read_dispersions(given: Any, responses: Sequence[Hashable], families: Families) -> Array:
    """NaN for a response that has none, or is left to be estimated."""
    if isinstance(given, pd.Series | Mapping):
        if unknown := [name for name in dict(given) if name not in responses]:
            raise ValueError(f"dispersion names {quoted(unknown)}, which are not responses.")
        given = [given.get(name, np.nan) for name in responses]
    if np.shape(given) != (len(responses),):
        raise ValueError(
            f"dispersion must have a value for each of the {len(responses)} responses."
        )
    values = np.array(
        [v if pd.isna(v) else check_number("dispersion", v, 0, ends=True) for v in given], float
    )
    # A variance of zero belongs to a constant response, which takes no part in the fit.
    return np.where(families.dispersed & ~(families.have_scale & (values == 0)), values, np.nan)


def per_cell(argument: str, value: Any, responses: Sequence[Hashable], origin: Origin) -> Array:
    """For the fitted rows, from one number, one for each row, or one for each cell."""
    value = as_pandas(value)
    if np.ndim(value) == 0:
        value = np.full(len(origin.index), value)
    if isinstance(value, pd.DataFrame) and set(value.columns) == set(responses):
        value = value[list(responses)]
    matrix = matrix_of(value, argument)
    check_aligned(argument, value, origin.index, "the data")
    if matrix.shape[1] not in (1, len(responses)):
        raise ValueError(
            f"{argument} must have one column, or one for each of the {len(responses)} responses, "
            f"not {matrix.shape[1]}."
        )
    return np.array(matrix[origin.kept])


def suit_responses(rows: Rows, labels: Labels, families: Families) -> tuple[Rows, Labels, Families]:
    """Check the responses, and turn successes into proportions and classes into indicators."""
    observations = observations_of(rows, labels, families)
    endog = observations.endog.copy()
    levels = labels.response_levels or [None] * endog.shape[1]
    binomial = families.are("binomial")
    if rows.trials is not None and not binomial.any():
        raise ValueError('trials applies only to responses of family="binomial".')
    trials = None if rows.trials is None else _checked_trials(rows, rows.trials, binomial)
    if trials is not None:
        endog[np.isnan(trials) | ((trials == 0) & (endog == 0))] = np.nan
    table = pd.DataFrame(endog, rows.index, labels.responses, copy=False)
    counted = table if rows.weights is None else table[rows.weights > 0]
    if empty := counted.columns[counted.isna().all()].tolist():
        raise ValueError(f"No cell of {quoted(empty)} is observed in the rows that count.")
    if rows.weights is not None and not families.are("gaussian").all():
        _warn_unless_counts(rows.weights[rows.weights > 0])
    if families.joint:
        return _as_classes(rows, labels, counted.iloc[:, 0], levels[0])

    factors = [at for at, found in enumerate(levels) if found is not None]
    if wrong := [labels.responses[at] for at in factors if not binomial[at]]:
        raise ValueError(
            f"The response {quoted(wrong)} is a factor or text, so its family must be "
            '"binomial" or "multinomial".'
        )
    pairs = [found for found in levels if found is not None and len(found) == 2]
    levels = [*levels]
    for at in factors:
        endog[:, at], levels[at] = _as_binary(table.iloc[:, at], levels[at] or [], pairs)
    table = pd.DataFrame(endog, rows.index, labels.responses)
    counts = table.loc[:, np.isin(families.names, _COUNTS)]
    _refuse(counts, counts < 0, "Counts cannot be negative")
    _warn_if_fractional(counts, "counts")
    if trials is None:
        binary = table.loc[:, binomial]
        advice = " For successes out of several, give trials=."
        _refuse(binary, (binary < 0) | (binary > 1), "Binary responses must be 0 or 1", advice)
        if rows.weights is None:
            _warn_if_fractional(binary, "successes", " For proportions, give trials=.")
        else:
            shares = binary.where((binary > 0) & (binary < 1))
            advice = " With proportions, the weights are the numbers of trials."
            _warn_if_fractional(shares.mul(rows.weights, axis=0), "successes", advice)
    else:
        endog[:, binomial] = _as_proportions(table.loc[:, binomial], trials[:, binomial])
    rows = replace(rows, endog=endog, trials=trials)
    return rows, replace(labels, response_levels=levels if factors else None), families


def _refuse(table: pd.DataFrame, bad: pd.DataFrame, rule: str, advice: str = "") -> None:
    if bad.any(axis=None):
        column, row = np.argwhere(bad.to_numpy().T)[0]
        others = table.columns[bad.any()].tolist()[1:]
        raise ValueError(
            f"{rule}, but {table.columns.tolist()[column]!r} has {table.iloc[row, column]:g} in "
            f"row {table.index.tolist()[row]!r}.{f' See also {quoted(others)}.' if others else ''}"
            f"{advice}"
        )


def _warn_if_fractional(table: pd.DataFrame, what: str, advice: str = "") -> None:
    # Proportions are often rounded, so that their products with the trials are not quite whole.
    fractional = ((table - table.round()).abs() > 1e-3).any()
    if fractional.any():
        names = quoted(table.columns[fractional].tolist())
        warn_user(f"The {what} in {names} are not all whole numbers.{advice}")


def _warn_unless_counts(weights: Array) -> None:
    """Weights that were scaled to sum to one, or to the size of a population."""
    mean = float(weights.mean())
    if mean < 2 / 3 or (mean > 5 and np.any(np.abs(weights - weights.round()) > 1e-3)):
        effect = "low a rank and too large" if mean < 1 else "high a rank and too small"
        warn_user(
            f"The weights count as repeated rows, as in R's glm, so these {len(weights)} rows "
            f"count as {weights.sum():.4g}. If the weights are only relative, that gives too "
            f"{effect} standard errors: divide them by their mean."
        )


def _checked_trials(rows: Rows, trials: Array, binomial: Array) -> Array:
    """With a column for each response, which is 1 outside the binomial family."""
    trials = np.where(binomial, trials, 1.0)
    bad = (trials < 0) | np.isinf(trials)
    if bad.any():
        row = rows.index[bad.any(axis=1)].tolist()[0]
        raise ValueError(
            f"trials must be finite and not negative, but row {row!r} has {trials[bad][0]:g}."
        )
    return trials


def _as_proportions(table: pd.DataFrame, trials: Array) -> Array:
    """The responses are numbers of successes, unless they can only be proportions."""
    _refuse(table, table < 0, "Successes cannot be negative")
    inside = (table > 0) & (table < 1)
    if inside.any(axis=None):
        advice = " Give all binomial responses as proportions, or all as numbers of successes."
        _refuse(table, table > 1, "Proportions cannot exceed 1", advice)
        table = table * trials
    elif not (table > 1).any(axis=None) and ((table == 1) & (trials > 1)).any(axis=None):
        warn_user(
            "The binomial responses are all 0 or 1, and are read as numbers of successes. If they "
            "are proportions, multiply them by the trials."
        )
    _refuse(table, table > trials, "Successes cannot exceed the trials")
    _warn_if_fractional(table, "successes")
    return np.asarray(table / np.where(trials > 0, trials, np.nan))


def _as_binary(codes: pd.Series, levels: list[Any], pairs: list[list[Any]]) -> tuple[Array, Any]:
    """The second level is the success. A lone level borrows its partner from another response."""
    used = [levels[int(code)] for code in np.unique(codes.dropna())]
    pair = levels if len(levels) == 2 else used
    if len(pair) == 1:
        pair = next((other for other in pairs if pair[0] in other), pair)
    if len(pair) != 2:
        raise ValueError(
            f"The binary response {codes.name!r} must have two levels, but has {quoted(used)}. "
            'Give it as 0 and 1, or for more classes use family="multinomial".'
        )
    success = levels.index(pair[1]) if pair[1] in levels else -1
    return np.where(codes.isna(), np.nan, codes == success), pair


def _as_classes(
    rows: Rows, labels: Labels, counted: pd.Series, levels: list[Any] | None
) -> tuple[Rows, Labels, Families]:
    if rows.offset is not None:
        raise ValueError('family="multinomial" takes no offset: it would shift all classes alike.')
    codes = np.unique(counted.dropna())
    if len(codes) < 2 or np.any(codes != np.round(codes)):
        found = "only one class" if len(codes) < 2 else "fractions"
        raise ValueError(f"The response {counted.name!r} must hold classes, but has {found}.")
    classes: list[Hashable] = [plain_level(c) if levels is None else levels[int(c)] for c in codes]
    column = np.asarray(rows.endog)
    endog = np.where(np.isnan(column), np.nan, column == codes)
    families = Families(("multinomial",) * len(codes), np.full(len(codes), np.nan))
    labels = replace(labels, responses=classes, response_levels=None)
    return replace(rows, endog=endog), labels, families
