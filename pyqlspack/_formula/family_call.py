"""A family written as R code, such as binomial(link = "log")."""

from __future__ import annotations

from typing import Any

from .._errors import QLSError
from .syntax import parse
from .tree import Call, Constant


def read_family_call(text: str) -> tuple[str, list[Any], dict[str, Any]]:
    """Return the family's name and its arguments. A bare word or an expression, such as 1/mu^2, is a link's name."""
    node = parse(text)
    if not isinstance(node, Call) or node.name is None:
        raise QLSError(f'Cannot read the family {text!r}. Write a name, or a call such as binomial(link = "log").')
    values = [(key, each.value if isinstance(each, Constant) else str(each)) for key, each in node.arguments]
    return node.name, [value for key, value in values if key is None], {key: value for key, value in values if key}
