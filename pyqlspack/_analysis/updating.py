"""A fit's call again, with changes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._formula.environment import stems
from .._formula.terms import refuse_stata_interaction, split_formula
from .._formula.tree import Name
from .._formula.updating import update_formula
from .._options.options import Options
from .analysis import Analysis


def update(
    analysis: Analysis, formula: str | None, changes: Mapping[str, Any], namespace: Mapping[str, Any]
) -> tuple[Options, Mapping[str, Any]]:
    """Return the new options, and the variables that they may name."""
    request = analysis.source.request
    captured = request.environment.captured()
    if formula is not None:
        changes = {**changes, "formula": update_formula(request.terms, formula)}
        refuse_stata_interaction(formula, analysis.source.names)
        # Old terms keep the caller's variables as they were; those named again are read afresh.
        nodes = (node for side in split_formula(formula) if side is not None for node in side.walk())
        fresh = {stem for node in nodes if isinstance(node, Name) for stem in stems(node.name) if stem in namespace}
        captured = {name: value for name, value in captured.items() if name not in fresh}
    return analysis.options.changed(**changes), {**namespace, **captured}
