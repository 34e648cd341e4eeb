"""R's contr.* functions, on formulaic's contrasts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from formulaic.transforms import contrasts as coding

from ..._errors import quoted

_KINDS: dict[str, Any] = {
    "treatment": coding.TreatmentContrasts,
    "SAS": coding.SASContrasts,
    "sum": coding.SumContrasts,
    "helmert": coding.HelmertContrasts,
    "poly": coding.PolyContrasts,
    "diff": coding.DiffContrasts,
}


@dataclass(frozen=True)
class Contrast:
    """A choice of contrasts, made before the levels in use are known."""

    kind: str
    options: dict[str, Any] = field(default_factory=dict)
    n_levels: int | None = None
    base_is_position: bool = False  # R counts the base level; formulaic names it


def _r_contrast(kind: str, n: Any = None, base: Any = None, **options: Any) -> Contrast:
    if isinstance(n, str):
        n, base = None, n
    if base is not None:
        options["base"] = base
    return Contrast(kind, options, len(n) if isinstance(n, list) else n, n is not None)


def _patsy_treatment(reference: Any = None) -> Contrast:
    return Contrast("treatment", {} if reference is None else {"base": reference})


CONTRASTS: dict[str, Any] = {
    **{f"contr.{kind}": partial(_r_contrast, kind) for kind in _KINDS},
    **{name: partial(_r_contrast, name.lower()) for name in ("Sum", "Helmert", "Poly", "Diff")},
    "Treatment": _patsy_treatment,
}
# R lets C(g, sum) stand for C(g, contr.sum).
CONTRAST_SHORTHANDS = {kind: Contrast(kind) for kind in _KINDS}


def as_contrast(choice: Any, options: Mapping[str, Any]) -> Any:
    if isinstance(choice, str):
        if choice.removeprefix("contr.") not in _KINDS:
            known = quoted((f"contr.{kind}" for kind in _KINDS), 6)
            raise ValueError(f"{choice!r} is not one of the contrasts {known}.")
        choice = Contrast(choice.removeprefix("contr."))
    if callable(choice):
        choice = choice()
    if not options:
        return choice
    choice = choice or Contrast("treatment")
    if not isinstance(choice, Contrast):
        raise ValueError(f"these contrasts take no option {quoted(options)}.")
    return replace(choice, options={**choice.options, **options}, base_is_position=True)


def resolve_contrast(choice: Any, levels: Sequence[Any], ordered: bool) -> coding.Contrasts:
    if choice is None:
        choice = Contrast("poly" if ordered else "treatment")
    if isinstance(choice, coding.Contrasts):
        return choice
    if not isinstance(choice, Contrast):
        custom = coding.CustomContrasts(choice)
        expected = (len(levels), len(levels) - 1)
        if custom.contrasts.shape != expected or not np.isfinite(custom.contrasts).all():
            raise ValueError(f"a contrast matrix must hold numbers, in the shape {expected}.")
        return custom
    if choice.n_levels not in (None, len(levels)):
        raise ValueError(f"the contrasts are for {choice.n_levels} levels, not {len(levels)}.")
    if choice.kind == "poly" and len(levels) > 95:
        raise ValueError("polynomial contrasts are inaccurate beyond 95 levels, as in R.")
    options = dict(choice.options)
    if "base" in options:
        base = options["base"]
        if choice.base_is_position and base in range(1, len(levels) + 1):
            options["base"] = levels[int(base) - 1]
        elif base not in levels:
            raise ValueError(f"the base {base!r} is not among the levels {quoted(levels)}.")
    resolved: coding.Contrasts = _KINDS[choice.kind](**options)
    return resolved
