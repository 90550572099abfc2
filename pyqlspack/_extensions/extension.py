"""The seam for an argument that changes the estimating equation. As it stands here, it changes nothing."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from .._data import open_source
from .._data.source import Source
from .._errors import QLSWarning
from .._estimation.estimating_equation import EstimatingEquation
from .._estimation.model import Estimate
from .._model_frame.request import read_request
from .._options.options import Options


class Extension:
    """One is made for each fit. Making it refuses the other arguments that it does not go with."""

    equation = EstimatingEquation()
    #: The analysis of a model that it fits first.
    submodel: Any = None

    def __init__(self, options: Options) -> None:
        self.options = options

    def refuse_errors(self, kind: str) -> None:
        """Refuse a kind of standard error that it does not go with."""

    def open(self, namespace: Mapping[str, Any], analyse: Callable[[Options], Any]) -> Source:
        """Return the data, whose blocks hold what `equation` needs."""
        return open_source(read_request(self.options, namespace), self.options.data)

    def remarks(self, estimate: Estimate, kind: str) -> Iterable[str]:
        """Return its lines in a summary."""
        return ()

    def facts(self) -> dict[str, str]:
        """Return its rows in a table of fits."""
        return {}

    def doubts(self, estimate: Estimate) -> Iterable[QLSWarning]:
        return ()
