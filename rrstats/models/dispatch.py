"""Pick the model and its fit method from flat options, as the command line and R pass them."""

import collections
import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

from .._errors import check_flag
from ..storage.saved_model import kind_of
from .generalized.model import GeneralizedRRR
from .generalized.results import GeneralizedRRRResults
from .linear.model import RRR
from .linear.results import RRRResults
from .options import TEN_FOLDS

AnyResults: TypeAlias = RRRResults | GeneralizedRRRResults


def fit_by_options(model: RRR | GeneralizedRRR, options: Mapping[str, Any]) -> AnyResults:
    method: Callable[..., AnyResults]
    options = dict(options)
    if model._design.labels.n_groups and "rng" in options:  # the seed is that of random folds
        options.setdefault("folds", TEN_FOLDS)
    if is_auto(options.get("penalty")):
        options["auto"] = bool(options.pop("penalty"))
    if check_flag("auto", options.pop("auto", False)):
        method, kind = model.fit_auto, "to the automatic choice"
    elif check_flag("robust", options.pop("robust", "trim" in options)):
        if isinstance(model, GeneralizedRRR):
            raise ValueError("The options robust= and trim= do not apply to a model with a family.")
        method, kind = model.fit_robust, "to a robust fit"
    elif options.keys() & {"sets", "ranks"}:
        if isinstance(model, GeneralizedRRR):
            raise ValueError("The options sets= and ranks= do not apply to a model with a family.")
        method, kind = model.fit_sets, "to a fit of sets"
        if options.get("sets") is True:  # each term is a set
            del options["sets"]
    elif options.keys() & {"folds", "groups", "rule"}:  # earlier R packages send groups here
        method, kind = model.fit_cv, "to cross-validation"
    elif "penalty" in options:
        method, kind = model.fit_regularized, "without cross-validation"
    else:
        method, kind = model.fit, "without a penalty or cross-validation"
    for name in options:
        if isinstance(model, GeneralizedRRR) and not _is_option_of(model, name):
            raise ValueError(f"The option {name}= does not apply to a model with a family.")
        if name not in inspect.signature(method).parameters:
            raise ValueError(f"The option {name}= does not apply {kind}.")
    return method(**options)


def is_auto(penalty: Any) -> bool:
    return isinstance(penalty, str) and penalty.lower() == "auto"


def _is_option_of(model: GeneralizedRRR, name: str) -> bool:
    methods = (model.fit, model.fit_regularized, model.fit_cv)
    return any(name in inspect.signature(method).parameters for method in methods)


def load_results(path: str | os.PathLike[str], max_memory: float | None) -> AnyResults:
    """A saved model of either kind."""
    is_generalized = kind_of(path, max_memory) == GeneralizedRRRResults._format.results
    return (GeneralizedRRRResults if is_generalized else RRRResults).load(
        path, max_memory=max_memory
    )


def model_by_options(formula: str, data: Any, options: Mapping[str, Any]) -> RRR | GeneralizedRRR:
    """The option `family`, if given, is a list of texts such as "poisson" or "y1=binomial"."""
    if "family" not in options:
        if "trials" in options or options.get("missing") == "cell":
            raise ValueError("The options trials= and missing=cell need family=.")
        return RRR.from_formula(formula, data, context={}, **options)
    if "metric" in options:
        raise ValueError("The option metric= does not apply to a model with a family.")
    options = {**options, "family": _families(options["family"])}
    return GeneralizedRRR.from_formula(formula, data, context={}, **options)


def _families(texts: Sequence[str]) -> dict[str, str]:
    """A family that names no response is that of all the others."""
    pairs = dict(text.rpartition("=")[::2] for text in texts)
    if len(pairs) < len(texts):
        raise ValueError("A response has two families. Write RESPONSE=NAME for each.")
    rest = pairs.pop("", None)
    return pairs if rest is None else collections.defaultdict(lambda: rest, pairs)
