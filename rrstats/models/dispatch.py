"""Pick the fit method from one flat set of options, as the command line and R pass them."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from .rrr import RRR
from .rrr_results import RRRResults


def fit_by_options(model: RRR, options: Mapping[str, Any]) -> RRRResults:
    method: Callable[..., RRRResults]
    if options.keys() & {"folds", "groups", "rule"}:
        method, kind = model.fit_cv, "to cross-validation"
    elif "penalty" in options:
        method, kind = model.fit_regularized, "without cross-validation"
    else:
        method, kind = model.fit, "without a penalty or cross-validation"
    for name in options:
        if name not in inspect.signature(method).parameters:
            raise ValueError(f"The option {name}= does not apply {kind}.")
    return method(**options)
