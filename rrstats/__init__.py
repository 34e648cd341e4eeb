"""Reduced-rank multivariate regression with exact degrees of freedom.

The public interface is the names in `__all__`, `rrstats.sklearn` and the command line.
"""

from . import datasets
from ._errors import FormulaError
from ._version import __version__
from .degrees_of_freedom import (
    DfEstimate,
    SvdDerivatives,
    bootstrap_df,
    exact_df,
    monte_carlo_df,
    naive_df,
    perturbation_df,
    shrinkage_df,
    svd_derivatives,
)
from .inference.bootstrap import BootstrapResults
from .inference.influence import Influence
from .inference.intervals import PredictionResults
from .inference.ordination import Ordination
from .models.cointegration.model import Cointegration
from .models.cointegration.results import CointegrationResults
from .models.generalized.model import GeneralizedRRR
from .models.generalized.results import GeneralizedRRRResults
from .models.linear.model import RRR
from .models.linear.results import RRRResults
from .models.linear.term_selection import TermSelection
from .models.linear.varpart import varpart
from .readers.tables import read_table
from .report.paper import format_table
from .simulate import Simulation, simulate

__all__ = [
    "RRR",
    "BootstrapResults",
    "Cointegration",
    "CointegrationResults",
    "DfEstimate",
    "FormulaError",
    "GeneralizedRRR",
    "GeneralizedRRRResults",
    "Influence",
    "Ordination",
    "PredictionResults",
    "RRRResults",
    "Simulation",
    "SvdDerivatives",
    "TermSelection",
    "__version__",
    "bootstrap_df",
    "datasets",
    "exact_df",
    "format_table",
    "monte_carlo_df",
    "naive_df",
    "perturbation_df",
    "read_table",
    "shrinkage_df",
    "simulate",
    "svd_derivatives",
    "varpart",
]
