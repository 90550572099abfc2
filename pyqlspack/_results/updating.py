"""A fit's call again, with changes."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Mapping
from typing import Any

from .._errors import QLSError, suggest
from .._formula.environment import stems
from .._formula.terms import split_formula
from .._formula.tree import Name
from .._formula.updating import update_formula
from .analysis import Analysis


def update(analysis: Analysis, formula: str | None, changes: Mapping[str, Any], namespace: Mapping[str, Any]) -> Any:
    call, request = analysis.call, analysis.source.request
    for name in changes.keys() - call.arguments.keys():
        raise QLSError(f"{call.name}() has no argument {name!r}.{suggest(name, call.arguments)}")
    arguments, captured = {**call.arguments, **changes}, request.environment.captured()
    if formula is not None:
        arguments["formula"] = update_formula(request.terms, formula)
        # Old terms keep the caller's variables as they were; those named again are read afresh.
        nodes = (node for side in split_formula(formula) if side is not None for node in side.walk())
        fresh = {stem for node in nodes if isinstance(node, Name) for stem in stems(node.name) if stem in namespace}
        captured = {name: value for name, value in captured.items() if name not in fresh}
    return call.run(call.name, arguments, ChainMap(captured, namespace))  # type: ignore[arg-type]
