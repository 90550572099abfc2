"""An expression read as one of our functions or operators, whatever name it goes by."""

from __future__ import annotations

import sys
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..environment import columns_named
from ..evaluator import Evaluator
from ..functions import bind_arguments, summaries
from ..functions.elementary import NUMPY_NAMES, SCIPY_NAMES
from ..tree import Call, Chain, Constant, Group, Name, Node, Unary

_ZERO, _ONE, _TWO = (Constant(float(k), str(k)) for k in range(3))
#: NumPy's functions that are ours under another name: our name, and our operands, with None for each of theirs.
_NUMPY: dict[str, tuple[str, tuple[Node | None, ...]]] = {
    **{theirs: (ours, (None,)) for ours, theirs in (NUMPY_NAMES | {"log": "log", "cbrt": "cbrt"}).items()},
    **{theirs: (ours, (None, None)) for ours, theirs in zip("+-*/", ("add", "subtract", "multiply", "divide"))},
    "power": ("^", (None, None)),
    "float_power": ("^", (None, None)),
    "square": ("^", (None, _TWO)),
    "exp2": ("^", (_TWO, None)),
    "reciprocal": ("/", (_ONE, None)),
    "negative": ("-", (_ZERO, None)),
    "positive": ("I", (None,)),
    "fabs": ("abs", (None,)),
    "rint": ("round", (None,)),
    "round": ("round", (None,)),
    "floor_divide": ("%/%", (None, None)),
    "mod": ("%%", (None, None)),
    "maximum": ("pmax", (None, None)),
    "minimum": ("pmin", (None, None)),
    "where": ("ifelse", (None, None, None)),
}


class Operation(NamedTuple):
    """A function or operator with its arguments.

    `operands` follow the function's own order of parameters, up to the first that is left out.
    """

    name: str
    operands: tuple[Node, ...]
    named: dict[str, Node]


def read_operation(node: Node, evaluator: Evaluator) -> Operation | None:
    """Return the outermost operation, or None for a name or for code that is not ours."""
    match node:
        case Group(inner) | Unary("+", inner):
            return Operation("I", (inner,), {})
        case Unary(sign, operand):
            return Operation(sign, (_ZERO, operand) if sign == "-" else (operand,), {})
        case Chain(first, (*earlier, (sign, last))):
            return Operation(sign, (Chain(first, tuple(earlier)) if earlier else first, last), {})
        case Call(_, arguments) if node.name and evaluator.calls_builtin(node):
            return Operation(node.name, *bind_arguments(node.name, arguments))
        case Call(_, arguments) if not is_column(node, evaluator) and all(key is None for key, _ in arguments):
            return _read_synonym(evaluator.function(node), [each for _, each in arguments])
    return None


def _read_synonym(function: Any, given: list[Node]) -> Operation | None:
    """Know a library's function by what it is, since a name may stand for anything."""
    name, slots = _synonyms("scipy.special" in sys.modules).get(id(function), ("", ()))
    if not name or slots.count(None) != len(given):
        return None
    return Operation(name, tuple(slot or given.pop(0) for slot in slots), {})


@cache
def _synonyms(has_scipy: bool) -> dict[int, tuple[str, tuple[Node | None, ...]]]:
    found = {id(getattr(np, name)): ours for name, ours in _NUMPY.items()}
    for ours, theirs in SCIPY_NAMES.items() if has_scipy else ():
        found[id(getattr(sys.modules["scipy.special"], theirs))] = ours, (None,)
    return found


def is_column(node: Node, evaluator: Evaluator) -> bool:
    """Say whether an expression is a column, or a vector from outside the data, as it stands."""
    if isinstance(node, Call):
        return node.name == "Q"
    return (isinstance(node, Name) and node.name in evaluator.frame) or _is_outside_vector(node, evaluator)


def _is_outside_vector(node: Node, evaluator: Evaluator) -> bool:
    return bool(evaluator.state.get((str(node), "by row")))


def row_sources(node: Node, evaluator: Evaluator) -> set[str]:
    """Name the vectors that an expression reads row by row. A summary such as mean(x) is a constant."""
    if _is_outside_vector(node, evaluator):
        return {str(node)}
    if isinstance(node, Name) or is_column(node, evaluator):
        return set(columns_named(node, evaluator.frame.vectors))
    parts = node.children
    if isinstance(node, Call):
        is_ours = evaluator.calls_builtin(node)
        if (is_ours and node.name in summaries.FUNCTIONS) or (str(node), "summary") in evaluator.state:
            return set()
        parts = parts[1:] if is_ours else parts
    return {name for part in parts for name in row_sources(part, evaluator)}


def views_of(column: str, node: Node, evaluator: Evaluator) -> list[Node]:
    """Return the largest parts of an expression that depend on this column alone."""
    sources = row_sources(node, evaluator)
    if column not in sources or len(sources) == 1:
        return [node] if column in sources else []
    if (operation := read_operation(node, evaluator)) is None:
        return [Name(column)]
    parts = (*operation.operands, *operation.named.values())
    return [view for part in parts for view in views_of(column, part, evaluator)]
