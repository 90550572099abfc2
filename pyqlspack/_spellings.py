"""Every accepted name of every option, in one table."""

import re

from ._errors import QLSError, listing, suggest

_SPELLINGS: dict[str, dict[str, tuple[str, ...]]] = {
    "family": {
        "gaussian": ("gau", "normal", "n"),
        "binomial": ("bin", "bin 1", "bernoulli", "b", "quasibinomial"),
        "poisson": ("poi", "p", "quasipoisson"),
        "Gamma": ("gam",),
        "inverse.gaussian": ("igaussian",),
        "negative.binomial": ("nbinomial",),
    },
    "link": dict.fromkeys(("identity", "log", "logit", "probit", "cloglog", "inverse", "sqrt", "1/mu^2"), ()),
    "correlation": {
        "ar1": ("ar", "autoregressive"),
        "exchangeable": ("equicorrelated", "exc", "exch", "equi", "cs"),
        "markov": (),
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
        "kc": ("Kauermann-Carroll",),
        "md": ("Mancl-DeRouen",),
        "boot": ("bootstrap",),
    },
    "scale": {"pearson": (), "df": (), "min": ()},
    "moments": {"geepack": (), "sas": ()},
    "na_action": {"omit": ("na.omit", "drop"), "fail": ("na.fail", "raise")},
    "residual type": {"pearson": (), "response": (), "working": ()},
    "prediction type": {"link": (), "response": ()},
    "interval": {"confidence": (), "none": ()},
    "plot": {"residuals": (), "correlation": (), "working_correlation": ("heatmap",), "influence": (), "forest": ()},
}

_ADVICE = {
    "correlation": " Toeplitz(bands), Fixed(matrix) and Kronecker(...) are given as objects.",
    "scale": " A positive number fixes the scale.",
}


def _plain(name: str) -> str:
    return re.sub(r"[\s._()-]", "", name).casefold()


_LOOKUP = {
    option: {_plain(spelling): name for name, others in names.items() for spelling in (name, *others)}
    for option, names in _SPELLINGS.items()
}


def canonical(option: str, given: object) -> str:
    """Return an option's own name for any of its spellings, whatever the case and punctuation."""
    if isinstance(given, str) and _plain(given) in _LOOKUP[option]:
        return _LOOKUP[option][_plain(given)]
    names = _SPELLINGS[option]
    raise QLSError(
        f"Unknown {option} {given!r}.{suggest(given, names)} "
        f"Choose from {listing(names, most=len(names))}.{_ADVICE.get(option, '')}"
    )
