"""Arguments that are TRUE or FALSE."""

from typing import Any

import numpy as np


def logical_flag(argument: str, value: Any) -> bool:
    """For a flag that is easily mistaken for a number: a right edge, or a second degree."""
    if not isinstance(value, bool | np.bool_):
        found = "a column" if np.ndim(value) and not isinstance(value, list) else repr(value)
        raise ValueError(
            f"{argument} must be TRUE or FALSE, not {found}. If you wrote T or F, a variable of "
            "that name hides it."
        )
    return bool(value)


def flag(argument: str, value: Any) -> bool:
    """0 and 1 will do as well."""
    is_binary = isinstance(value, int | float) and value in (0, 1)
    return logical_flag(argument, bool(value) if is_binary else value)
