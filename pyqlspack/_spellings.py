"""Every accepted name of every option, in one table."""

from __future__ import annotations

import re
from collections.abc import Collection

from ._errors import QLSError, listing
from ._other_tools import advise

_SPELLINGS: dict[str, dict[str, tuple[str, ...]]] = {
    "family": {
        "gaussian": ("gau", "normal", "n"),
        "binomial": ("bin", "bin 1", "bernoulli", "b", "quasibinomial"),
        "poisson": ("poi", "p", "quasipoisson"),
        "Gamma": ("gam",),
        "inverse.gaussian": ("igaussian",),
        "negative.binomial": ("nbinomial",),
        "ordinal": (),
        "nominal": (),
    },
    "link": dict.fromkeys(("identity", "log", "logit", "probit", "cloglog", "inverse", "sqrt", "1/mu^2"), ()),
    "correlation": {
        "ar1": ("ar", "autoregressive"),
        "exchangeable": ("equicorrelated", "e", "ex", "cs"),
        "markov": (),
        "decay": (),
        "tridiagonal": ("tri", "sta 1", "stationary 1"),
        "fam": ("familial",),
        "ex.fam": ("extended familial",),
        "unstructured": ("un", "uns", "unstr"),
        "independence": ("independent", "ind"),
    },
    "std_err": {
        "san.se": ("robust", "sandwich"),
        "jack": ("jackknife",),
        "j1s": (),
        "fij": (),
        "model": ("naive", "model-based"),
        "cr1": (),
        "cr2": ("Bell-McCaffrey",),
        "kc": ("Kauermann-Carroll",),
        "md": ("Mancl-DeRouen",),
        "fg": ("Fay-Graubard",),
        "boot": ("bootstrap",),
    },
    "scale": {"pearson": (), "df": (), "min": (), "weighted": ()},
    "moments": {"geepack": (), "sas": (), "geeqbox": ()},
    "penalty": {"firth": ()},
    "covariates": {"fixed": (), "sampled": ("unconditional",)},
    "adjust": {"none": (), "tukey": (), "bonferroni": (), "sidak": (), "holm": (), "fdr": ("BH",), "mvt": ("dunnett",)},
    "contrast method": {
        "pairwise": (),
        "revpairwise": (),
        "trt.vs.ctrl": ("trt.vs.ctrl1", "dunnett"),
        "trt.vs.ctrlk": (),
        "consec": (),
        "poly": (),
        "eff": (),
    },
    "weighting": {"equal": (), "proportional": ()},
    "gaps": {"refuse": (), "cut": ()},
    "test": {"wald": ("chisq",), "score": ("rao",)},
    "convention": {"geepack": (), "sas": ()},
    "aliased": {"refuse": (), "drop": ()},
    "anova type": {"1": ("I",), "2": ("II",), "3": ("III",)},
    "na_action": {"omit": ("na.omit", "drop"), "fail": ("na.fail", "raise"), "exclude": ("na.exclude",)},
    "residual type": {"pearson": (), "response": (), "working": ()},
    "prediction type": {"link": (), "response": (), "scale": ()},
    "type of means": {"link": (), "response": ()},
    "interval": {"confidence": (), "none": ()},
    "plot": {
        "profiles": (),
        "visits": (),
        "residuals": (),
        "correlation": (),
        "working_correlation": ("heatmap",),
        "influence": (),
        "assess": (),
        "forest": (),
        "weights": (),
    },
}

_ADVICE = {
    "penalty": " None gives no penalty.",
    "correlation": " Others, such as Toeplitz(bands) and Fixed(matrix), are given as objects.",
    "scale": ' A positive number fixes the scale, and a formula such as "~ factor(visit)" models it.',
}


def _plain(name: str) -> str:
    return re.sub(r"[\s._()-]", "", name).casefold()


_LOOKUP = {
    option: {_plain(spelling): name for name, others in names.items() for spelling in (name, *others)}
    for option, names in _SPELLINGS.items()
}


def canonical(option: str, given: object, offered: Collection[str] | None = None) -> str:
    """Return an option's own name for any of its spellings, or for an abbreviation that fits only it.

    Case and punctuation do not count. An error lists the names `offered`, by default all.
    """
    lookup, word = _LOOKUP[option], _plain(given) if isinstance(given, str) else ""
    fitting = {lookup[word]} if word in lookup else {name for each, name in lookup.items() if each.startswith(word)}
    if word and len(fitting) == 1:
        return fitting.pop()
    names = [name for name in _SPELLINGS[option] if offered is None or name in offered]
    advice = f" It may mean {listing(sorted(fitting))}." if word and fitting else advise(option, given, names)
    raise QLSError(
        f"Unknown {option} {given!r}.{advice} Choose from {listing(names, most=len(names))}.{_ADVICE.get(option, '')}"
    )
