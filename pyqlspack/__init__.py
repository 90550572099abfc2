"""Quasi-least squares and GEE regression for longitudinal and clustered data."""

from . import datasets
from ._api.comparison import compare, regression_table
from ._api.estimates import Estimates
from ._api.fit import Fit
from ._api.functions import gee, qls
from ._api.plan import Plan, expand_grid, plan
from ._api.pooled import pool
from ._correlation.structure import Structure
from ._errors import BoundaryWarning, ConvergenceWarning, DataWarning, PrenticeWarning, QLSError, QLSWarning
from ._families.negative_binomial import negative_binomial
from ._families.nominal import nominal
from ._families.ordinal import ordinal
from ._families.standard import Gamma, binomial, gaussian, inverse_gaussian, poisson
from ._options.dropout import Dropout
from ._structures.ar1 import AR1
from ._structures.decay import Decay
from ._structures.exchangeable import Exchangeable
from ._structures.familial import ExtendedFamilial, Familial
from ._structures.fixed import Fixed
from ._structures.independence import Independence
from ._structures.kronecker import Kronecker
from ._structures.markov import Markov
from ._structures.nested import Nested
from ._structures.toeplitz import Toeplitz
from ._structures.tridiagonal import Tridiagonal
from ._structures.unstructured import Unstructured

__version__ = "0.3.0"

__all__ = [
    "AR1",
    "BoundaryWarning",
    "ConvergenceWarning",
    "DataWarning",
    "Decay",
    "Dropout",
    "Estimates",
    "Exchangeable",
    "ExtendedFamilial",
    "Familial",
    "Fit",
    "Fixed",
    "Gamma",
    "Independence",
    "Kronecker",
    "Markov",
    "Nested",
    "Plan",
    "PrenticeWarning",
    "QLSError",
    "QLSWarning",
    "Structure",
    "Toeplitz",
    "Tridiagonal",
    "Unstructured",
    "binomial",
    "compare",
    "datasets",
    "expand_grid",
    "gaussian",
    "gee",
    "inverse_gaussian",
    "negative_binomial",
    "nominal",
    "ordinal",
    "plan",
    "poisson",
    "pool",
    "qls",
    "regression_table",
]
