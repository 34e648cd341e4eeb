"""The table of estimators. Options, the command line and saved models find them here by name."""

from .estimator import Estimator
from .iterative.cosparse.estimator import Cosparse
from .iterative.nuclear.estimator import Nuclear
from .iterative.sets.estimator import Sets
from .iterative.sparse.estimator import Sparse
from .spectral.custom_rule import CustomRule
from .spectral.rank import RankConstraint
from .spectral.ridge import Ridge
from .spectral.shrinkage import AdaptiveNuclearNorm, HardThreshold, SoftThreshold

ESTIMATORS: list[type[Estimator]] = [
    RankConstraint,
    AdaptiveNuclearNorm,
    SoftThreshold,
    HardThreshold,
    CustomRule,
    Ridge,
    Sparse,
    Cosparse,
    Nuclear,
    Sets,
]


def estimator_named(name: str) -> type[Estimator]:
    return {kind.name: kind for kind in ESTIMATORS}[name]


def penalty_names() -> list[str]:
    return [kind.name for kind in ESTIMATORS if kind.is_penalty]
