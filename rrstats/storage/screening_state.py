"""How a robust fit's findings on the rows are saved."""

from collections.abc import Mapping
from typing import Any

from ..design.screening import Screening
from .index_state import index_from_state, index_to_state
from .records import Record

_SCREENING = Record(
    Screening,
    "index flagged distances predictor_distances weights cutoff predictor_cutoff trim at_limit "
    "counts_from_zero has_all_rows",
)


def screening_to_state(screening: Screening, remove_data: bool) -> dict[str, Any]:
    if remove_data:
        screening = screening.without_ordinary_rows()
    return {**_SCREENING.write(screening), "index": index_to_state(screening.index)}


def screening_from_state(state: Mapping[str, Any]) -> Screening:
    screening = _SCREENING.read({**state, "index": index_from_state(state["index"])})
    by_row = ("flagged", "distances", "predictor_distances", "weights")
    if any(state[key].shape != screening.index.shape for key in by_row):
        raise ValueError("the outliers do not match their labels")
    return screening
