"""The arguments that change the estimating equation, each with all that it needs and says."""

from .._options.options import Options
from .extension import Extension


def choose_extension(options: Options) -> Extension:
    extension = _choose(options)
    extension.refuse_errors(options.std_err)
    return extension


def _choose(options: Options) -> Extension:
    """A fit has at most one. Each refuses those that are asked about after it."""
    if options.penalty is not None:
        from .firth import FirthPenalty

        return FirthPenalty(options)
    if options.scale_formula is not None:
        from .scale_model import ScaleModel

        return ScaleModel(options, options.scale_formula)
    if options.dropout is not None:
        from .dropout import DropoutWeights

        return DropoutWeights(options, options.dropout)
    return Extension(options)
