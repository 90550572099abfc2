"""What other tools call things, so that a ported script's error gives our spelling."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable

from ._errors import suggest

#: By the functions that they are given to, and "*" for any.
_KEYWORDS = {
    "qls gee update": {
        "correlation=": "corstr corr cov_struct structure type",
        "correlation=Fixed(matrix), or a structure such as Toeplitz(bands)": "zcor R",
        "correlation=Toeplitz(bands)": "Mv",
        "scale=, with the known value": "scale_fix scale.fix scale_value scale.value noscale",
        'scale="~ ...", a formula for its logarithm': "sformula zsca dispformula",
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
    "emmeans emtrends": {
        'type="response" to back-transform, or margins() to average on that scale': "regrid transform tran mode",
        "at=, with the values wanted": "cov_reduce cov_keep at_means atmeans offset newdata",
        "pairs(adjust=) or contrast(adjust=) on the result": "adjust contr",
        "specs=": "spec variables terms",
        "a formula in which the factors are crossed: nesting is read from the data": "nesting",
    },
    "margins slopes": {
        'slopes("x") for a number, or margins("x").contrast("trt.vs.ctrl") for a factor': "dydx variables",
        "by=": "over",
        "emmeans(), or the means as values in at=": "atmeans at_means",
        "at=": "newdata atexog",
        "emmeans() for the link scale: these are always on that of the response": "type predict",
    },
    "contrast pairs": {"ratio=": "ratios", "adjust=": "mcompare p_adjust", "type= in emmeans()": "type"},
    "predict": {"newdata=": "exog data", "type=": "linear which"},
    "anova": {'test="wald" or "score"': "test_statistic", "type=": "typ"},
    "regression_table": {"names=": "model_names column_labels tab_spanner"},
    "negative_binomial": {"theta=, which is 1 over the dispersion": "alpha k dispersion"},
    "*": {
        "level=": "conf_level alpha cl",
        "std_err=": "vcov vcov_ vce cov_type robust se",
        "exponentiate=": "eform exp expo",
        "tidy(), which always has the intervals and the tests": "conf_int infer",
        'std_err="cr2", which has its own degrees of freedom': "df ddf lmer_df",
        "round() on the DataFrame from tidy()": "digits",
        "names or places to choose from the result, as in .loc[[...]]": "parm",
        "open(path, 'w').write() on the text that is returned": "file buf path",
    },
}
_OURS = {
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
_OURS["attribute of a pool"] = _OURS["attribute"] | {"each imputation's own fit": "assess plan simulate plot predict"}
_LOOKUP = {
    kind: {word: ours for ours, words in table.items() for word in words.split()}
    for kinds, table in (_OURS | _KEYWORDS).items()
    for kind in (kinds.split() if kinds in _KEYWORDS else [kinds])
}


def advise(kind: str, word: object, choices: Iterable[object]) -> str:
    """Return our spelling of another tool's word, or else the nearest choice, or nothing."""
    ours = _LOOKUP.get(kind, {}).get(str(word).casefold() if kind == "correlation" else str(word))
    return f" Use {ours}." if ours else suggest(word, choices)


def advise_on_keyword(function: str, word: str, known: Collection[str]) -> str:
    """Advice that names an argument of ours is given only to a function that has it."""
    spellings = (word, word.replace(".", "_"))
    found = [_LOOKUP.get(kind, {}).get(each) for kind in (function, "*") for each in spellings]
    for place, ours in enumerate(found):
        argument = re.match(r"(\w+)=", ours or "")
        if ours and (place < len(spellings) or argument is None or argument[1] in known):
            return f" Use {ours}."
    return suggest(word, known)
