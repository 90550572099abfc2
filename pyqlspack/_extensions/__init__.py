"""The arguments that change the estimating equation, each with all that it needs and says."""

from .._options.options import Options
from .dropout import DropoutWeights
from .extension import Extension
from .firth import FirthPenalty
from .scale_model import ScaleModel


def choose_extension(options: Options) -> Extension:
    extension = _choose(options)
    extension.refuse_errors(options.std_err)
    return extension


def _choose(options: Options) -> Extension:
    """A fit has at most one. Each refuses those that are asked about after it."""
    if options.penalty is not None:
        return FirthPenalty(options)
    if options.scale_formula is not None:
        return ScaleModel(options, options.scale_formula)
    return Extension(options) if options.dropout is None else DropoutWeights(options, options.dropout)
