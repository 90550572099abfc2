"""What other tools call things, so that a ported script's error gives our spelling."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar, cast

from ._errors import suggest

F = TypeVar("F", bound=Callable[..., Any])

_OURS = {
    "keyword": {
        "correlation=": "corstr corr cov_struct structure type",
        "correlation=Fixed(matrix), or a structure such as Toeplitz(bands)": "zcor R",
        "correlation=Toeplitz(bands)": "Mv",
        "scale=, with the known value": "scale_fix scale.fix scale_value scale.value noscale",
        "id=": "groups group cluster clusters subject i",
        'offset="log(exposure)"': "exposure",
        "std_err=": "std.err cov_type vce robust se",
        "time=": "t within withinsubject repeated",
        "na_action=": "na.action missing",
        "tol= and maxiter=": "control epsilon ctol maxit",
        "start=": "start_params b bstart etastart mustart",
        'family=, as in binomial(link="log")': "link dist",
        "C(x, contr.sum) in the formula": "contrasts",
        "qls(), which alone takes it": "debias",
        "gee(), which alone takes it": "moments",
        'aliased="drop"': "singular_ok singular.ok",
    },
    "attribute": {
        "coef()": "params coefficients coefs coef_ beta",
        "se()": "bse stderr std_err standard_errors",
        'tidy()["p.value"]': "pvalues p_values",
        'tidy()["statistic"], the square of z': "tvalues",
        "confint()": "conf_int",
        "vcov()": "cov_params cov_robust",
        'vcov("model")': "cov_naive",
        "fitted()": "fittedvalues fitted_values",
        "predict()": "linear_predictors",
        'predict(interval="confidence")': "get_prediction",
        'residuals("response")': "resid resid_response",
        "residuals()": "resid_pearson",
        "alpha": "cov_struct dep_params geese",
        "qic()": "QIC aic bic",
        "wald_test()": "t_test f_test",
        "anova(type=3)": "wald_test_terms",
        "the result of qls() or gee() as it is: it is fitted already": "fit",
        "summary(), which has it, or regression_table(fit)": "to_latex to_html to_markdown",
        "tidy(), which is a DataFrame": "to_csv to_excel to_frame",
    },
    "attribute of estimates": {"tidy(), which is a DataFrame": "summary confint coef se to_csv to_excel to_frame"},
    "attribute of a table": {
        "to_html(), which Word and Excel open, or the fit's tidy() for the numbers": "to_csv to_excel to_frame to_docx",
        "to_latex()": "as_latex",
        "to_html()": "as_html",
    },
    "function": {
        "ns(x, df = 3), a restricted cubic spline": "rcs s te lo pspline",
        "id= for the clusters": "cluster",
        "factor(x)": "strata",
        "poly(x, 2, raw = TRUE)": "pol",
        "a column computed first, as by groupby(id).shift()": "lag lead diff",
    },
    "correlation": {
        '"ar1", for an order of 1': "ar-m arm",
        "Toeplitz(bands)": "stat_m_dep mdep toep toeplitz",
        '"unstructured"': "non_stat_m_dep nonstationary",
        "Fixed(matrix)": "fixed user",
        "Toeplitz(bands), Fixed(matrix) or your own Structure": "userdefined",
    },
}
_LOOKUP = {
    kind: {word: ours for ours, words in table.items() for word in words.split()} for kind, table in _OURS.items()
}


def advise(kind: str, word: object, choices: Iterable[object]) -> str:
    """Return our spelling of another tool's word, or else the nearest choice, or nothing."""
    ours = _LOOKUP.get(kind, {}).get(str(word).casefold() if kind == "correlation" else str(word))
    return f" Use {ours}." if ours else suggest(word, choices)


class Advising:
    """Answers an unknown attribute with the one that was probably meant."""

    #: What an error calls the object, and which table of advice serves it.
    _noun: str
    _advice: str

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            advice = advise(self._advice, name, (each for each in dir(self) if not each.startswith("_")))
            raise AttributeError(f"{self._noun} has no attribute {name!r}.{advice}")


def advising_on_keywords(function: F) -> F:
    known = inspect.signature(function).parameters

    @wraps(function)
    def checked(*arguments: Any, **named: Any) -> Any:
        for name in named:
            if name not in known:
                advice = advise("keyword", name, known)
                raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}.{advice}")
        return function(*arguments, **named)

    return cast(F, checked)
