"""How a generalised fit is saved."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.fit import Factors
from ..core.generalized.covariance import Covariance
from ..core.generalized.elimination import InverseHessian
from ..core.generalized.families import Shape
from ..core.generalized.fit import GeneralizedFit, PathLikelihood
from ..core.generalized.likelihood import FAMILIES, Families
from ..core.generalized.search import Grid
from .records import REDUCTION, Record, read_common, write_common
from .saved_model import FitFormat

_LIKELIHOODS = Record(
    PathLikelihood,
    "nobs n_cells design_rank max_rank df_fixed n_dispersions log_likelihood explained separated",
)
_FACTORS = Record(Factors, "x_weights y_loadings x_loadings y_correlations shares x_on_fixed")
_FIGURES: Record[Any] = Record(
    dict,
    "dispersion null_deviance null_log_likelihood standard_errors has_offset standardize",
)
_SHAPE = Record(Shape, "power levels cuts cut_weights")
_GRID = Record(Grid, "penalised rank alphas standardize keeps_finite is_coarse")
_INVERSE = Record(InverseHessian, "own_root cross shared_root left right axes free n_fixed")
_COVARIANCE = Record(Covariance, "active scales limits", inverse=_INVERSE, reduction=REDUCTION)


def _write(fit: GeneralizedFit) -> dict[str, Any]:
    return {
        **write_common(fit),
        "families": list(fit.families.names),
        "given_dispersion": fit.families.given_dispersion,
        "model_dispersion": fit.model_dispersion,
        "shape": _SHAPE.write(fit.families.shape),
        "holds_power": fit.families.holds_power,
        "model_power": fit.model_power,
        "evidence": _LIKELIHOODS.write(fit.likelihoods),
        "repeated": fit.likelihoods.repeated,
        "grid": fit.grid and _GRID.write(fit.grid),
        "terms": fit.terms,
        "strengths": fit.strengths,
        "factors": _FACTORS.write(fit.factors),
        "covariance": fit.covariance and _COVARIANCE.write(fit.covariance),
        "figures": _FIGURES.write(fit),
    }


def _read(content: Mapping[str, Any]) -> GeneralizedFit:
    names = tuple(FAMILIES[name].name for name in content["families"])
    shape = _SHAPE.read(content["shape"]) if "shape" in content else Shape()
    return GeneralizedFit(
        **read_common(content),
        **_FIGURES.read(content["figures"]),
        families=Families(
            names, content["given_dispersion"], content.get("holds_power", False), shape
        ),
        model_power=content.get("model_power", np.nan),
        model_dispersion=content["model_dispersion"],
        likelihoods=replace(
            _LIKELIHOODS.read(content["evidence"]), repeated=content.get("repeated")
        ),
        covariance=content["covariance"] and _COVARIANCE.read(content["covariance"]),
        grid=content["grid"] and replace(_GRID.read(content["grid"]), terms=content.get("terms")),
        strengths=content.get("strengths"),
        axes=_FACTORS.read(content["factors"]),
    )


GENERALIZED_FORMAT = FitFormat("GeneralizedRRRResults", _write, _read)
