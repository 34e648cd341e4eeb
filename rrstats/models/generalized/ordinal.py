"""The thresholds and the chances of ordinal responses, labelled by their levels."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...core.generalized.fit import GeneralizedFit
from ...core.generalized.ordinal import Ordinal
from ...core.linalg import Array
from ...design.design import Labels, Rows
from ...design.levels import level_values
from ...inference import generalized


@dataclass(frozen=True)
class _Response:
    position: int
    name: Hashable
    levels: list[Any]  # of a factor, also those that were never seen
    seen: Array  # positions among those


@dataclass(frozen=True)
class OrdinalResponses:
    fit: GeneralizedFit
    responses: list[_Response]

    @classmethod
    def of(cls, fit: GeneralizedFit, labels: Labels) -> "OrdinalResponses":
        found = []
        for at in np.flatnonzero(fit.families.are_ordered).tolist():
            values = np.unique(fit.families.shape.levels[at])
            levels = labels.response_levels and labels.response_levels[at]
            levels = list(levels or map(int, values))
            seen = np.searchsorted(level_values(levels), values)
            found.append(_Response(at, labels.responses[at], levels, seen))
        return cls(fit, found)

    def errors(self, known: generalized.GeneralizedUncertainty) -> Array:
        """Like the shape's cuts."""
        shape, errors = self.fit.families.shape, np.full(self.fit.families.shape.cuts.shape, np.inf)
        intercept = known.locate(np.eye(1, len(self.fit.coefficients)))
        for at in (one.position for one in self.responses if len(one.seen) > 1):
            if np.isfinite(known.bse[0, at]):
                errors[at] = known.plain.cut_errors(intercept, at, shape.cut_directions[at])
        return errors

    def by_threshold(self, values: Array, name: str) -> pd.Series:
        cuts = {
            (one.name, f"{one.levels[below]}|{one.levels[above]}"): cut
            for one in self.responses
            for below, above, cut in zip(one.seen, one.seen[1:], values[one.position], strict=False)
        }
        index = _pairs(list(cuts), "threshold")
        return pd.Series(list(cuts.values()), index, dtype=float, name=name)

    def for_r(self) -> dict[str, Any] | None:
        """For each response, its levels, those that were seen, their values and the thresholds."""
        shape = self.fit.families.shape
        return {
            str(one.name): {
                "levels": np.array([str(level) for level in one.levels], dtype=object),
                "seen": one.seen + 1.0,
                "values": shape.levels[one.position, : len(one.seen)],
                "cuts": shape.cuts[one.position, : len(one.seen) - 1],
            }
            for one in self.responses
        } or None

    @property
    def columns(self) -> pd.MultiIndex:
        return _pairs(
            [(one.name, level) for one in self.responses for level in one.levels], "level"
        )

    def chances(self, rows: Rows) -> Array:
        eta, parts = generalized.linear(self.fit, rows), []
        for one in self.responses:
            at = np.array([one.position])
            own = Ordinal(self.fit.families.shape.take(at)).chances(eta[:, at])
            parts.append(np.zeros((len(eta), len(one.levels))))
            parts[-1][:, one.seen] = own[:, 0, : len(one.seen)]
            parts[-1][np.isnan(eta[:, one.position])] = np.nan
        return np.hstack(parts)

    def likeliest(self, chances: pd.DataFrame) -> pd.DataFrame:
        ends = np.cumsum([len(one.levels) for one in self.responses])[:-1]
        columns = {}
        for one, own in zip(self.responses, np.hsplit(chances.to_numpy(), ends), strict=True):
            codes = np.where(np.isnan(own[:, 0]), -1, own.argmax(axis=1))
            columns[one.name] = pd.Categorical.from_codes(codes, pd.Index(one.levels), ordered=True)
        return pd.DataFrame(columns, chances.index)


def _pairs(pairs: list[tuple[Hashable, Any]], name: str) -> pd.MultiIndex:
    """Its codes follow the order of the responses, so that selecting one needs no sorting."""
    parts = [pd.Series([pair[at] for pair in pairs], dtype=object).factorize() for at in (0, 1)]
    codes, levels = zip(*parts, strict=True)
    return pd.MultiIndex([own.infer_objects() for own in levels], codes, names=["response", name])
