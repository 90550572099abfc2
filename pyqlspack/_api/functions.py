"""The two fitting functions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .._correlation.structure import Structure
from .._errors import caller_namespace
from .._families.family import Family
from .._options.dropout import Dropout
from .._options.options import Options
from .._public import public
from .fit import Fit, make_fit


@public
def qls(
    formula: str,
    data: Any,
    id: Any,
    family: str | Family | Callable[..., Family] = "gaussian",
    time: Any = None,
    correlation: str | Structure | type[Structure] = "ar1",
    std_err: str = "san.se",
    *,
    weights: Any = None,
    offset: Any = None,
    subset: Any = None,
    scale: str | float = "pearson",
    na_action: str = "omit",
    tol: float = 1e-9,
    maxiter: int = 100,
    draws: int = 500,
    seed: int | None = 0,
    start: Any = None,
    waves: Any = None,
    aliased: str = "refuse",
    dropout: str | Dropout | None = None,
    debias: bool = False,
    penalty: str | None = None,
) -> Fit:
    """Fit a marginal regression, estimating the correlation by quasi-least squares.

    Parameters
    ----------
    formula : str
        An R formula, such as "y ~ x + factor(g)". It is code: never take one from untrusted hands.
    data : frame
        A pandas, polars, pyarrow or Dask frame, or a dict of columns. It is never changed.
    id : str, vector or list of str
        The cluster of each row: a column, an R expression, or several columns. Rows may come in any order.
    family : str or family
        "gaussian", "binomial", "poisson", "Gamma", "inverse.gaussian", "negative.binomial", "ordinal" or "nominal"; a
        constructor, called or not, such as `binomial(link="probit")`; such a call as text; or a family of statsmodels.
    time : str or vector, optional
        Numbers, dates or durations (counted in days), or categories in a known order. It orders each
        cluster's rows, and gives Markov its gaps. Without it, rows keep their order.
    correlation : str or Structure
        "ar1", "exchangeable", "markov", "decay", "tridiagonal", "fam", "ex.fam", "unstructured" or "independence",
        or an object such as `Toeplitz(2)`, `Fixed(matrix)`, `Nested(...)`, `Kronecker(...)` or your own `Structure`.
    std_err : str
        "san.se", "jack", "j1s", "fij", "model", "cr1", "cr2", "kc", "md", "fg" or "boot".
        The fit can give the others later.
    weights, offset, subset : str or vector, optional
        A column's name, an R expression such as "log(days)" or "age > 40", or a vector matched to the rows by
        position. Weights divide the variance; a weight of 0 drops the row.
    scale : str or float
        "pearson" (the sum of z^2 over N), "df" (over N - p), "weighted" (over the sum of the weights), "min"
        (GEEQBOX's rule), a known value, or a log-linear model such as "~ factor(visit)".
    na_action : {"omit", "exclude", "fail"}
        Whether to drop or refuse rows with a missing value in any column used. "exclude" drops them too, and puts
        them back as NaN in `fitted`, `residuals` and `predict`.
    tol : float
        The least change that counts, in alpha and in the fitted values relative to the residuals.
    maxiter : int
        The most iterations in each stage.
    draws, seed : int
        For "boot": the number of resamples, and their seed. A seed of None gives new draws at each fit.
    start : sequence, dict or Series, optional
        Starting coefficients for the independence fit, in order or by name.
    waves : str or vector, optional
        Each row's visit on a common schedule. Lags in "ar1", "tridiagonal" and `Toeplitz` are then differences in rank
        among its distinct values, so that a missed visit leaves a gap. Without `time`, it also does `time`'s job.
    aliased : {"refuse", "drop"}
        With "drop", the later of dependent columns are left out of the coefficients, and named in the summary.
    dropout : str or Dropout, optional
        The right side of a logistic model for staying until the next visit, such as "factor(visit) + y + arm". The fit
        is weighted by the inverse probability of being seen. `gee` needs rows of covariates at the missed visits.
    debias : bool
        Whether to correct alpha for the shrinking of residuals by the fit, which makes it too low with few clusters.
    penalty : {"firth"}, optional
        Firth's penalty, which keeps the estimates finite under separation. It takes the binomial family with the logit
        link, and the Poisson with the log link.

    Returns
    -------
    Fit

    Raises
    ------
    QLSError
        If the input cannot be analysed.

    Warns
    -----
    ConvergenceWarning, BoundaryWarning, PrenticeWarning, DataWarning
        If the fit is doubtful. Each also stands in the summary.

    Examples
    --------
    >>> from pyqlspack import datasets, qls
    >>> rat = datasets.load("rat")
    >>> fit = qls("bp ~ time + factor(group)", rat, id="id", time="time", correlation="markov")
    >>> fit.alpha.round(7).item()
    0.9428284
    """
    return make_fit(Options.read("qls", **locals()), caller_namespace())


@public
def gee(
    formula: str,
    data: Any,
    id: Any,
    family: str | Family | Callable[..., Family] = "gaussian",
    time: Any = None,
    correlation: str | Structure | type[Structure] = "independence",
    std_err: str = "san.se",
    *,
    weights: Any = None,
    offset: Any = None,
    subset: Any = None,
    scale: str | float = "pearson",
    na_action: str = "omit",
    tol: float = 1e-9,
    maxiter: int = 100,
    draws: int = 500,
    seed: int | None = 0,
    start: Any = None,
    waves: Any = None,
    aliased: str = "refuse",
    dropout: str | Dropout | None = None,
    moments: str = "geepack",
    penalty: str | None = None,
) -> Fit:
    """Fit a marginal regression, estimating the correlation by moments, as classical GEE does.

    The arguments are those of `qls`, but for `debias`, which it lacks, and these two.

    Parameters
    ----------
    correlation : str or Structure
        "independence", "exchangeable", "ar1", "tridiagonal", "unstructured", `Toeplitz(bands)`, `Nested(...)` or
        `Fixed(matrix)`.
    moments : {"geepack", "sas", "geeqbox"}
        Whose moment estimate to use. R's gee and statsmodels share SAS's for the exchangeable structure.

    Returns
    -------
    Fit
        An infeasible alpha is reported as it is, with a `BoundaryWarning`.

    Examples
    --------
    >>> from pyqlspack import datasets, gee
    >>> fit = gee("bp ~ time + factor(group)", datasets.load("rat"), id="id", time="time", correlation="ar1")
    >>> fit.alpha.round(7).item()
    0.8696674
    """
    return make_fit(Options.read("gee", **locals()), caller_namespace())
