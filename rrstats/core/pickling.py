"""Whether the caller's own functions can travel with a pickled result."""

import pickle
from typing import Any


def can_pickle(value: Any) -> bool:
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True
