"""Read the options that describe the responses: family, dispersion, trials and offset."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from ..._errors import check_number, did_you_mean, quoted
from ...core.generalized.amounts import POWER_RANGE
from ...core.generalized.blocks import Source
from ...core.generalized.likelihood import FAMILIES, Families
from ...core.generalized.observations import Observations
from ...core.linalg import Array
from ...design.design import Design, HeldRows, Labels, RemovedRows, Rows
from ...design.missing import check_aligned
from ...design.origin import Origin
from ...design.values import as_pandas, matrix_of
from ..resampling import stored_rows

if TYPE_CHECKING:
    from ...distributed.rows import LazyRows


def observations_of(rows: Rows, labels: Labels, families: Families) -> Observations:
    if rows.endog is None:
        raise ValueError("These rows have no responses.")
    return Observations(
        families, rows.endog, rows.exog, rows.controls, labels.intercept,
        rows.weights, rows.offset, rows.trials,
    )  # fmt: skip


def training_observations(design: Design, families: Families, purpose: str) -> Observations:
    return observations_of(stored_rows(design, purpose), design.labels, families)


def training_source(design: Design, families: Families, purpose: str) -> Source:
    """For what needs only sums over the rows."""
    if isinstance(design.source, HeldRows | RemovedRows):
        return training_observations(design, families, purpose)
    from ...distributed.generalized import LazyObservations

    observe = partial(observations_of, labels=design.labels, families=families)
    return LazyObservations.of(cast("LazyRows", design.source), observe, families)


def dense_observations(design: Design, families: Families, purpose: str) -> Observations:
    return observations_of(design.source.rows(purpose), design.labels, families).dense()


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
    names, dispersions, powers = zip(*pairs, strict=True)
    if "multinomial" in names and len(names) > 1:
        raise ValueError(
            'family="multinomial" takes one response, which holds the class of each row, not '
            f'{len(names)}. For ordered classes, family="ordinal" takes several.'
        )
    families = Families(names, np.array(dispersions))
    distinct = np.unique(np.array(powers)[families.have_power])
    if len(distinct) > 1:
        raise ValueError(
            'All Tweedie responses share one power. Give each the same var_power, or "tweedie" to '
            "estimate it."
        )
    return families.holding(families.given_dispersion, float(next(iter(distinct), np.nan)))


def _read_family(family: Any) -> tuple[str, float, float]:
    """Its name, and the dispersion and the power that it fixes, or NaN."""
    origins = (family if isinstance(family, type) else type(family)).__mro__
    if not any(one.__module__.startswith("statsmodels.genmod.families") for one in origins):
        return _family_name(family), np.nan, np.nan
    if isinstance(family, type):
        return _family_name(family.__name__), np.nan, np.nan
    name = _family_name(type(family).__name__)
    link, own = type(family.link).__name__, FAMILIES[name].link
    if link.lower() != own:
        raise ValueError(
            f"The link {link!r} is not available: family {name!r} has the {own} link. For that, "
            f"give family={name!r}."
        )
    if FAMILIES[name].has_power:
        if not POWER_RANGE[0] <= family.var_power <= POWER_RANGE[1]:
            raise ValueError(
                f"var_power must be from {POWER_RANGE[0]} to {POWER_RANGE[1]}, not "
                f'{family.var_power:g}. For 1 use family="poisson", and for 2 family="gamma". '
                'To estimate it, use family="tweedie".'
            )
        return name, np.nan, float(family.var_power)
    if name != "negativebinomial":
        return name, np.nan, np.nan
    return name, check_number("The family's alpha", family.alpha, 0, ends=True), np.nan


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
    return np.where(
        families.dispersed & ~(families.have_precisions & (values == 0)), values, np.nan
    )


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


def with_cells(rows: Rows, labels: Labels, origin: Origin, given: Mapping[str, Any]) -> Rows:
    """`given` holds any of trials and offset."""
    cells: dict[str, Any] = {
        name: per_cell(name, value, labels.responses, origin) for name, value in given.items()
    }
    if "offset" in cells and not np.isfinite(cells["offset"]).all():
        raise ValueError("offset has missing or infinite values. Leave those rows out.")
    return replace(rows, **cells)
