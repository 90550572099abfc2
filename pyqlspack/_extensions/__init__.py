"""The arguments that change the estimating equation, each with all that it needs and says."""

from .._options.options import Options
from .dropout import DropoutWeights
from .extension import Extension


def choose_extension(options: Options) -> Extension:
    extension = Extension(options) if options.dropout is None else DropoutWeights(options, options.dropout)
    extension.refuse_errors(options.std_err)
    return extension
