"""The keys under which the core's values are saved. These lists are the format.

If a field is renamed, its key stays: list it as key="new_name". A field that is a record
itself is listed as key=RECORD.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Generic, TypeVar

from ..core.absorption import Absorbed, Effects
from ..core.conformal import Calibration
from ..core.criteria import Selector
from ..core.domain import Domain
from ..core.fit import (
    Choice,
    Contender,
    Fit,
    LeaveOneOut,
    Note,
    Rotation,
    Sandwich,
    Spreads,
    Validation,
)
from ..core.metric import Metric
from ..core.path import Path
from ..core.problem import Spectrum
from ..core.reduction import Reduction
from ..core.sampling import Split
from ..core.spectral.layers import Layers
from ..core.tails import Tails
from ..design.design import Labels

_T = TypeVar("_T")


class Record(Generic[_T]):
    def __init__(self, build: Callable[..., _T], keys: str, **others: "str | Record[Any]") -> None:
        self._build = build
        self._parts = {key: part for key, part in others.items() if isinstance(part, Record)}
        self._fields = {key: key for key in (*keys.split(), *self._parts)}
        self._fields |= {key: name for key, name in others.items() if isinstance(name, str)}

    def write(self, value: _T) -> dict[str, Any]:
        state = {key: getattr(value, field) for key, field in self._fields.items()}
        return state | {key: part.write(state[key]) for key, part in self._parts.items()}

    def read(self, state: Mapping[str, Any]) -> _T:
        state = {**state, **{key: part.read(state[key]) for key, part in self._parts.items()}}
        return self._build(**{field: state[key] for key, field in self._fields.items()})


LABELS = Record(
    Labels,
    "responses controls predictors intercept formula weighted n_dropped dropped_for "
    "dropped_for_responses response_levels term_labels term_variables groups absorbed n_groups "
    "grouped_by dominated",
)
REDUCTION = Record(
    Reduction,
    "nobs total_weight log_weight_sum intercept h x_coordinates x_inverse z_coordinates z_inverse "
    "x_on_z y_on_z y_rounding aliased",
    residual_root="residual_part",
)
ABSORBED = Record(Absorbed, "rank is_exact sizes response_products leverage_work")
EFFECTS = Record(Effects, "values components vanished")
METRIC = Record(Metric, "name root inverse_root")
SPECTRUM = Record(Spectrum, "left values right")
SANDWICH = Record(Sandwich, "kind df covariances groups unknown")
LAYERS = Record(Layers, "directions values right factors slopes smoother inverse")
PATH = Record(Path, "rank alpha loss df_exact df_naive converged n_selected")
SELECTOR = Record(
    Selector, "criterion df_method min_rank max_rank scale max_df_fraction max_selected"
)
LOO = Record(LeaveOneOut, "error null_error n_determined n_folds")
NOTE = Record(lambda columns, **rest: Note(columns=tuple(columns), **rest), "template columns kind")
CONTENDER = Record(Contender, "name rank alpha error call chosen")
VALIDATION = Record(Validation, "error standard_error rule n_splits n_deficient splits")
ROTATION = Record(Rotation, "method which normalize centre scales matrix")
SPREADS = Record(Spreads, "predictors response_scales centre deviances")
TAILS = Record(Tails, "values above totals")
DOMAIN = Record(Domain, "centre scales basis ridge nobs", left_out=TAILS)
CALIBRATION = Record(
    Calibration, "vertex shape design_effects least_leverage are_whole are_classes", ratios=TAILS
)
# A file has these keys only if the fit has such a field.
_OPTIONAL: dict[str, Record[Any]] = {
    "rotation": ROTATION,
    "spreads": SPREADS,
    "domain": DOMAIN,
    "calibration": CALIBRATION,
}


def write_common(fit: Fit) -> dict[str, Any]:
    """What every kind of fit has."""
    return {
        "coefficients": fit.coefficients,
        "path": PATH.write(fit.path),
        "judged": fit.path.judged and PATH.write(fit.path.judged),
        "position": fit.position,
        "searched": fit.choice.searched,
        "selector": SELECTOR.write(fit.selector),
        "validation": fit.validation and VALIDATION.write(fit.validation),
        "loo": fit.choice.loo and LOO.write(fit.choice.loo),
        "contenders": [CONTENDER.write(one) for one in fit.choice.contenders],
        "sandwich": fit.sandwich and SANDWICH.write(fit.sandwich),
        **{key: part.write(held) for key, part in _OPTIONAL.items() if (held := getattr(fit, key))},
        "notes": [NOTE.write(note) for note in fit.notes],
    }


def read_common(content: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `Fit`."""
    judged = content["judged"] and PATH.read(content["judged"])
    validation = content["validation"] and VALIDATION.read(content["validation"])
    if validation and validation.splits:
        validation = replace(validation, splits=[Split(*one) for one in validation.splits])
    return {
        "coefficients": content["coefficients"],
        "path": replace(PATH.read(content["path"]), judged=judged),
        "choice": Choice(
            selector=SELECTOR.read(content["selector"]),
            position=content["position"],
            searched=content["searched"],
            validation=validation,
            loo=content["loo"] and LOO.read(content["loo"]),
            contenders=tuple(map(CONTENDER.read, content["contenders"])),
        ),
        "sandwich": content["sandwich"] and SANDWICH.read(content["sandwich"]),
        **{key: part.read(content[key]) for key, part in _OPTIONAL.items() if key in content},
        "notes": tuple(map(NOTE.read, content["notes"])),
    }
