"""How a cointegrated model is saved: its series and choices, from which the estimates follow."""

import os
from collections.abc import Mapping
from typing import Any

from ..core.cointegration import ErrorCorrection
from ..inference.cointegration.fit import CointegrationFit, RankTest, Specification
from .index_state import index_from_state, index_to_state
from .records import Record
from .saved_model import read_model, write_model

_RESULTS = "CointegrationResults"
_SYSTEM = Record(ErrorCorrection, "levels exog k_ar_diff deterministic seasons")
_SPECIFICATION: Record[Any] = Record(dict, "series exog lag_criterion notes", system=_SYSTEM)
_RANK_TEST: Record[Any] = Record(dict, "signif n_boot bootstrap_pvalues statistic")
_CHOICE: Record[Any] = Record(dict, "normalized_on rank_was_given")


def save(path: str | os.PathLike[str], fit: CointegrationFit) -> None:
    content = {
        "index": index_to_state(fit.specification.index),
        "specification": _SPECIFICATION.write(fit.specification),
        "rank_test": _RANK_TEST.write(fit.rank_test),
        "choice": _CHOICE.write(fit),
    }
    write_model(path, _RESULTS, content)


def load(path: str | os.PathLike[str], max_memory: float | None) -> CointegrationFit:
    return read_model(path, _RESULTS, _read, max_memory)


def _read(content: Mapping[str, Any]) -> CointegrationFit:
    index = index_from_state(content["index"])
    specification = Specification(index=index, **_SPECIFICATION.read(content["specification"]))
    if specification.system.levels.shape != (len(index), len(specification.series)):
        raise ValueError("the series do not match their labels")
    state = {"statistic": "trace", **content["rank_test"]}  # earlier files had no other
    rank_test = RankTest(specification, **_RANK_TEST.read(state))
    return CointegrationFit(rank_test, **_CHOICE.read(content["choice"]))
