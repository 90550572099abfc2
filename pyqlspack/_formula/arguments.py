"""Matching a call's arguments to a function's parameters, as R does."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from typing import TypeVar

from .._errors import QLSError, listing

T = TypeVar("T")


def complete_names(named: Mapping[str, T], signature: inspect.Signature) -> dict[str, T]:
    """Write R's dots as underscores, and complete each name that begins just one parameter's."""
    given = {key.replace(".", "_"): value for key, value in named.items()}
    left = [
        each
        for each in signature.parameters.values()
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY) and each.name not in (*given, "memory")
    ]
    completed: dict[str, T] = {}
    for key, value in given.items():
        fitting = [] if key in signature.parameters else [each for each in left if each.name.startswith(key)]
        names = [each.name for each in fitting if each.kind is each.POSITIONAL_OR_KEYWORD] or [
            each.name for each in fitting
        ]
        if len(names) > 1 or (names and names[0] in completed):
            raise QLSError(
                f"its argument {key} may mean {listing(name.replace('_', '.') for name in names)}. Write it out, once."
            )
        completed[names[0] if names else key] = value
    return completed
