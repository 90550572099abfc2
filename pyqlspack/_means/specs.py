"""The columns and values that a user asks for means at."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Set
from typing import Any

import pandas as pd

from .._errors import QLSError, listing, suggest
from .._formula.environment import columns_named
from .._formula.syntax import parse
from .._formula.tree import Chain, Constant, Group, Name, Node, Unary
from .._model_frame.request import title


def read_names(given: Any, available: Sequence[str], argument: str) -> list[str]:
    """Read a column's name, a list of them, or a formula's right side."""
    if given is None:
        return []
    if isinstance(given, list | tuple):
        return list(dict.fromkeys(name for each in given for name in read_names(each, available, argument)))
    if not isinstance(given, str):
        raise QLSError(f"{argument} takes a column's name or a list of them, not {given!r}.")
    try:
        node = Name(given) if given in available else parse(given)
    except QLSError:
        raise _unknown(given, available, argument) from None
    return _names_in(node, available, argument)


def read_specs(specs: Any, by: Any, available: Sequence[str], groups: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return the columns to compare, from `available`, and those within which they are compared, from `groups`."""
    within = read_names(by, groups, "by")
    if isinstance(specs, str) and specs not in available and "|" in specs:
        specs, _, rest = specs.partition("|")
        within = list(dict.fromkeys(read_names(rest.strip(), groups, "by") + within))
    return [name for name in read_names(specs, available, "specs") if name not in within], within


def read_at(at: Any, available: Sequence[str]) -> dict[str, list[Any]]:
    if not isinstance(at, Mapping | None):
        raise QLSError('at takes a dict from columns to values, as in at={"month": [6, 12]}.')
    found = {}
    for name, given in (at or {}).items():
        if name not in available:
            raise _unknown(name, available, "at")
        values = sorted(given) if isinstance(given, Set) else given if pd.api.types.is_list_like(given) else [given]
        found[name] = list(dict.fromkeys(values))
        if not found[name]:
            raise QLSError(f"at gives no value for {name!r}.")
    return found


def _names_in(node: Node, available: Sequence[str], argument: str) -> list[str]:
    match node:
        case Constant(1.0):
            return []
        case Unary("~", inner) | Group(inner):
            return _names_in(inner, available, argument)
        case Chain(first, (("~", _),)):
            raise QLSError(f'{argument} has no left side. For contrasts, call .contrast("{first}") on the result.')
        case Chain(_, rest) if rest[0][0] in "+*:":
            return list(dict.fromkeys(name for each in node.children for name in _names_in(each, available, argument)))
        case Name(name) if name in available:
            return [name]
    if len(inside := columns_named(node, available)) == 1:
        raise QLSError(f"{argument} takes the data's own columns: write {inside[0]!r} for {node}.")
    raise _unknown(title(node), available, argument)


def _unknown(name: object, available: Sequence[str], argument: str) -> QLSError:
    return QLSError(
        f"Unknown column {name!r} in {argument}.{suggest(name, available)} "
        f"Choose from {listing(available, 12) or 'the columns of the formula, which has none'}."
    )
