"""How a fit under squared error is saved."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..core.estimators import estimator_named
from ..core.linear_fit import LinearFit
from ..core.problem import Problem
from ..core.reduction import Reduction
from ..core.solution import OwnFactors, Solution
from ..core.spectral.layers import LayeredSolution, layers_of
from ..core.triangle import triangle_of
from .records import ABSORBED, LAYERS, METRIC, REDUCTION, SPECTRUM, read_common, write_common
from .saved_model import FitFormat


def _write(fit: LinearFit) -> dict[str, Any]:
    problem, solution, layers = fit.problem, fit.solution, layers_of(fit.solution)
    return {
        **write_common(fit),
        "reduction": REDUCTION.write(_without_rows(problem.reduction)),
        "absorbed": problem.reduction.absorbed and ABSORBED.write(problem.reduction.absorbed),
        "metric": METRIC.write(problem.metric),
        "spectrum": {**SPECTRUM.write(problem.spectrum), "sse_ols": problem.sse_ols},
        "estimator": {"name": fit.estimator.name, **fit.estimator.settings()},
        "layers": layers and LAYERS.write(layers),
        "slopes": None if layers else {"left": solution.left, "right": solution.right},
        "own_factors": isinstance(solution, OwnFactors),
    }


def _without_rows(reduction: Reduction) -> Reduction:
    """With many responses the root is the residuals themselves, and a triangle is smaller."""
    if reduction.leftover is None:
        return reduction
    return replace(reduction, residual_part=triangle_of(reduction.residual_root), leftover=None)


def _read(content: Mapping[str, Any]) -> LinearFit:
    absorbed = content["absorbed"] and ABSORBED.read(content["absorbed"])
    problem = Problem(
        reduction=replace(REDUCTION.read(content["reduction"]), absorbed=absorbed),
        metric=METRIC.read(content["metric"]),
        spectrum=SPECTRUM.read(content["spectrum"]),
        sse_ols=content["spectrum"]["sse_ols"],
    )
    slopes, settings = content["slopes"], content["estimator"]
    return LinearFit(
        **read_common(content),
        problem=problem,
        estimator=estimator_named(settings["name"]).restore(settings),
        solution=LayeredSolution.of_layers(problem, LAYERS.read(content["layers"]))
        if slopes is None
        else (OwnFactors if content["own_factors"] else Solution).of(
            problem, slopes["left"], slopes["right"]
        ),
    )


LINEAR_FORMAT = FitFormat("RRRResults", _write, _read)
