"""The derivative of an expression by one column, from one table of rules."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..._columns.values import Factor, Logical, Matrix, all_numbers
from ..._errors import QLSError
from ..._types import Array
from ..evaluator import Evaluator
from ..functions import FUNCTIONS
from ..functions.bases import BASES
from ..operators import matrix_column, truth
from ..tree import Call, Node, Subscript
from .differences import verified_slope
from .operations import Operation, is_column, read_operation, row_sources


def _digamma(x: Array) -> Array:
    from scipy.special import digamma

    return digamma(x)


def normal_density(x: Array) -> Array:
    return np.exp(-x * x / 2) / np.sqrt(2 * np.pi)


#: Each function's derivative by each of its operands in turn.
_RULES: dict[str, tuple[Callable[..., Array | float], ...]] = {
    **dict.fromkeys(("I", "offset", "as.numeric", "as.double", "as.vector"), (lambda x: 1.0,)),
    "+": (lambda x, y: 1.0, lambda x, y: 1.0),
    "-": (lambda x, y: 1.0, lambda x, y: -1.0),
    "*": (lambda x, y: y, lambda x, y: x),
    "/": (lambda x, y: 1 / y, lambda x, y: -x / (y * y)),
    "^": (lambda x, y: np.where(y == 0, 0, y * x ** (y - 1)), lambda x, y: np.where(x == 0, 0, x**y * np.log(x))),
    "%%": (lambda x, y: 1.0, lambda x, y: -(x // y)),
    "log": (lambda x, base=math.e: 1 / (x * np.log(base)), lambda x, base: -np.log(x) / (base * np.log(base) ** 2)),
    "atan2": (lambda y, x: x / (x * x + y * y), lambda y, x: -y / (x * x + y * y)),
    "abs": (np.sign,),
    "sqrt": (lambda x: 0.5 / np.sqrt(x),),
    "cbrt": (lambda x: 1 / (3 * np.cbrt(x) ** 2),),
    "exp": (np.exp,),
    "expm1": (np.exp,),
    "log2": (lambda x: 1 / (x * np.log(2)),),
    "log10": (lambda x: 1 / (x * np.log(10)),),
    "log1p": (lambda x: 1 / (1 + x),),
    "sin": (np.cos,),
    "cos": (lambda x: -np.sin(x),),
    "tan": (lambda x: 1 / np.cos(x) ** 2,),
    "sinh": (np.cosh,),
    "cosh": (np.sinh,),
    "tanh": (lambda x: 1 / np.cosh(x) ** 2,),
    "asin": (lambda x: 1 / np.sqrt(1 - x * x),),
    "acos": (lambda x: -1 / np.sqrt(1 - x * x),),
    "atan": (lambda x: 1 / (1 + x * x),),
    "asinh": (lambda x: 1 / np.hypot(1, x),),
    "acosh": (lambda x: 1 / np.sqrt(x * x - 1),),
    "atanh": (lambda x: 1 / (1 - x * x),),
    "gamma": (lambda x: FUNCTIONS["gamma"](x) * _digamma(x),),
    "lgamma": (_digamma,),
    "plogis": (lambda x: 1 / (2 + 2 * np.cosh(x)),),
    "qlogis": (lambda x: 1 / (x * (1 - x)),),
    "pnorm": (normal_density,),
    "qnorm": (lambda x: 1 / normal_density(FUNCTIONS["qnorm"](x)),),
}
HAVE_RULES = frozenset([*_RULES, "pmin", "pmax"])
_STEP_FUNCTIONS = {"floor", "ceiling", "trunc", "round", "signif", "sign", "%/%", "as.integer", "as.Date", "cut"}


class Breaks(NamedTuple):
    """The expressions that are constant between jumps, and those with a corner at a row in hand. They add."""

    steps: set[str]
    corners: set[str]


class Differentiator:
    """Differentiates by a column whose values span `spread`. None stands for a derivative that is 0 by its form."""

    def __init__(self, evaluator: Evaluator, column: str, spread: float) -> None:
        self.evaluator, self.column, self.spread = evaluator, column, spread
        self.breaks = Breaks(set(), set())

    def __call__(self, node: Node) -> Array | None:
        """Return (rows) or (columns, rows)."""
        if self.column not in row_sources(node, self.evaluator):
            return None
        if is_column(node, self.evaluator):
            return np.ones(len(self.evaluator.frame))
        if isinstance(node, Subscript) and node.is_column:
            return self._of_matrix_column(node)
        operation = read_operation(node, self.evaluator)
        if operation is None:
            return self._by_differences(node)
        if operation.name in _STEP_FUNCTIONS or self._is_choice_of_labels(node, operation):
            self.breaks.steps.add(str(node))
            return None
        return self._of_operation(node, operation)

    def _numbers(self, node: Node) -> Array:
        return all_numbers(self.evaluator.evaluate(node))

    def _is_choice_of_labels(self, node: Node, operation: Operation) -> bool:
        if operation.name == "I":
            return False
        value = self.evaluator.evaluate(node)
        return isinstance(value, Logical) or (isinstance(value, Factor) and operation.name == "ifelse")

    def _of_operation(self, node: Node, operation: Operation) -> Array | None:
        name, operands = operation.name, operation.operands
        if name == "ifelse":
            return self._of_branches(*operands)
        slopes = [self(each) for each in operands]
        if all(each is None for each in slopes) and not any(
            self(each) is not None for each in operation.named.values()
        ):
            return None
        if isinstance(self.evaluator.evaluate(node), Factor):
            raise QLSError(f"{node} is a factor, so {self.column} has no slope. Compare its values.")
        filled = [np.zeros(len(self.evaluator.frame)) if each is None else each for each in slopes]
        if name in BASES and isinstance(node, Call) and all(each is None for each in slopes[1:]):
            return self.evaluator.call_builtin(node, BASES[name]).slopes() * filled[0]
        if name == "cbind":
            return np.array(filled)
        if name in ("pmin", "pmax"):
            return self._of_extreme(node, operands, filled)
        return self._by_chain_rule(node, operation, slopes) if name in _RULES else self._by_differences(node)

    def _by_chain_rule(self, node: Node, operation: Operation, slopes: list[Array | None]) -> Array:
        values = [self._numbers(each) for each in operation.operands]
        if operation.name == "abs" and (values[0] == 0).any():
            self.breaks.corners.add(str(node))
        # Where the operand stands still so does the result, though the function be infinitely steep there.
        parts = (
            np.where(slope == 0, 0.0, rule(*values) * slope)
            for rule, slope in zip(_RULES[operation.name], slopes)
            if slope is not None
        )
        return reduce(np.add, parts)

    def _of_branches(self, test: Node, yes: Node, no: Node) -> Array | None:
        if self.column in row_sources(test, self.evaluator):
            self.breaks.steps.add(str(test))
        slopes = [self(yes), self(no)]
        if all(each is None for each in slopes):
            return None
        return np.where(truth(self.evaluator.evaluate(test)) == 1, *(0.0 if each is None else each for each in slopes))

    def _of_extreme(self, node: Node, operands: tuple[Node, ...], slopes: list[Array]) -> Array:
        """Where operands tie, take the mean of the slopes on the two sides."""
        extreme = self._numbers(node)
        reaching = [np.where(self._numbers(each) == extreme, slope, np.nan) for each, slope in zip(operands, slopes)]
        low, high = reduce(np.fmin, reaching), reduce(np.fmax, reaching)
        if (low < high).any():
            self.breaks.corners.add(str(node))
        return (low + high) / 2

    def _of_matrix_column(self, node: Subscript) -> Array | None:
        slopes, owner = self(node.owner), self.evaluator.evaluate(node.owner)
        if slopes is None or not isinstance(owner, Matrix):
            return slopes
        return matrix_column(Matrix(np.atleast_2d(slopes), owner.names), self.evaluator.evaluate(node.index))

    def _by_differences(self, node: Node) -> Array | None:
        slopes, has_corner = verified_slope(node, self.evaluator, self.column, self.spread)
        if not slopes.any():
            self.breaks.steps.add(str(node))
        elif has_corner:
            self.breaks.corners.add(str(node))
        return None if isinstance(self.evaluator.evaluate(node), Factor | Logical) else slopes
