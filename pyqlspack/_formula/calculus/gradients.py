"""The value and gradient of an expression in some named numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._columns.error_context import error_context
from ..._columns.frames import Frame
from ..._columns.values import numbers
from ..._errors import QLSError, listing, suggest
from ..._types import Array
from ..environment import Environment, columns_named_by, stems
from ..evaluator import Evaluator
from ..syntax import parse
from ..tree import Call, Constant, Name, Node
from .derivatives import HAVE_RULES, Differentiator
from .operations import is_column, read_operation


def value_and_gradient(
    text: str, names: Sequence[str], values: Array, namespace: Mapping[str, Any]
) -> tuple[float, Array]:
    """`namespace` holds the constants and the functions that the expression may name."""
    node, columns = parse(text), {name: values[[place]] for place, name in enumerate(names)}
    frame = replace(Frame.of(columns, 1), names=list(names))
    evaluator = Evaluator(frame, Environment([node], namespace, names), {})
    _refuse_unclear_names(node, names, evaluator.environment)
    if not (used := columns_named_by([node], names)):
        raise QLSError(f"{text} names no coefficient. The fit has {listing(names, 12)}.")
    _refuse_without_derivative(node, evaluator)
    value, gradient = numbers(evaluator.variable(node)).item(), np.zeros(len(names))
    for name in used:
        differentiator = Differentiator(evaluator, name, 1.0)
        with error_context(node):
            slope = differentiator(node)
        is_smooth = slope is not None and not any(differentiator.breaks)
        gradient[names.index(name)] = np.asarray(slope).item() if is_smooth else np.nan
    if not np.isfinite([value, *gradient]).all():
        raise QLSError(f"{text} has no finite value and derivative at the estimates. Use another expression.")
    return value, gradient


def _refuse_unclear_names(node: Node, names: Sequence[str], environment: Environment) -> None:
    functions = [part.children[0] for part in node.walk() if isinstance(part, Call)]
    for part in node.walk():
        if not isinstance(part, Name | Constant) and str(part) in names:
            raise QLSError(f"{part} is a coefficient's name, and also an expression. Write it in backticks: `{part}`.")
        if not isinstance(part, Name) or any(part is each for each in functions):
            continue
        if part.name not in names and not any(each in environment for each in stems(part.name)):
            raise QLSError(
                f"Unknown coefficient {part.name!r}.{suggest(part.name, names)} The fit has {listing(names, 12)}. "
                "Write a name that has brackets or colons in backticks."
            )


def _refuse_without_derivative(node: Node, evaluator: Evaluator) -> None:
    if is_column(node, evaluator) or not columns_named_by([node], evaluator.frame.names):
        return
    operation = read_operation(node, evaluator)
    if operation is None or operation.name not in HAVE_RULES:
        raise QLSError(
            f"{node} has no known derivative. Use arithmetic, and smooth functions such as exp, log, sqrt and plogis."
        )
    for operand in operation.operands:
        _refuse_without_derivative(operand, evaluator)
