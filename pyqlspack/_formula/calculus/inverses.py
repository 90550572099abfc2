"""The inverse of a transformed response, from one table of invertible steps."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..._columns.values import Factor, Logical, length, numbers
from ..._types import Array
from ..evaluator import Evaluator
from ..functions import FUNCTIONS
from ..functions.bases import BASES
from ..tree import Call, Node
from .derivatives import normal_density
from .operations import Operation, is_column, read_operation, row_sources

_ANY = (-np.inf, np.inf)
_QUARTER_TURNS = (-np.pi / 2, np.pi / 2)


class _Undoing(NamedTuple):
    """A function's inverse, that inverse's derivative, and the values that the function can take."""

    inverse: Callable[[Array], Array]
    slope: Callable[[Array], Array]
    values: tuple[float, float] = _ANY


_UNDOINGS = {
    "log": _Undoing(np.exp, np.exp),
    "exp": _Undoing(np.log, np.reciprocal, (0.0, np.inf)),
    "reciprocal": _Undoing(np.reciprocal, lambda x: -1 / (x * x)),
    "qlogis": _Undoing(FUNCTIONS["plogis"], lambda x: 1 / (2 + 2 * np.cosh(x))),
    "plogis": _Undoing(FUNCTIONS["qlogis"], lambda x: 1 / (x * (1 - x)), (0.0, 1.0)),
    "qnorm": _Undoing(FUNCTIONS["pnorm"], normal_density),
    "pnorm": _Undoing(FUNCTIONS["qnorm"], lambda x: 1 / normal_density(FUNCTIONS["qnorm"](x)), (0.0, 1.0)),
    "asin": _Undoing(np.sin, np.cos, _QUARTER_TURNS),
    "atan": _Undoing(np.tan, lambda x: 1 / np.cos(x) ** 2, _QUARTER_TURNS),
    "asinh": _Undoing(np.sinh, np.cosh),
    "sinh": _Undoing(np.arcsinh, lambda x: 1 / np.hypot(1, x)),
    "atanh": _Undoing(np.tanh, lambda x: 1 / np.cosh(x) ** 2),
    "tanh": _Undoing(np.arctanh, lambda x: 1 / (1 - x * x), (-1.0, 1.0)),
}


@dataclass(frozen=True)
class Step:
    """A function of the table, or "linear" (a x + b), "power" (x^a for x >= 0) or "odd power" (x^a with x's sign).

    `operand` is the text of what it is applied to.
    """

    name: str
    a: float = 1.0
    b: float = 0.0
    operand: str = field(default="", compare=False)

    @property
    def undoing(self) -> _Undoing:
        a, b = self.a, self.b
        if self.name == "linear":
            return _Undoing(lambda x: (x - b) / a, lambda x: np.full_like(x, 1 / a))
        if self.name in _UNDOINGS:
            return _UNDOINGS[self.name]
        values = (0.0, np.inf) if self.name == "power" else _ANY
        return _Undoing(lambda x: np.copysign(np.abs(x) ** (1 / a), x), lambda x: np.abs(x) ** (1 / a - 1) / a, values)

    def branch(self, x: Array) -> tuple[Any, Any]:
        """Return the range around x in which the inverse is monotone."""
        if self.name == "reciprocal":
            return np.where(x > 0, 0.0, -np.inf), np.where(x > 0, np.inf, -0.0)
        return self.undoing.values

    def undo(self, x: Array) -> Array:
        inverse, _, (low, high) = self.undoing
        return inverse(np.where((low <= x) & (x <= high), x, np.nan))


class Transformation(NamedTuple):
    """The steps from an `outcome` to an expression, outermost first."""

    steps: tuple[Step, ...]
    outcome: str

    def inverse(self, x: Array) -> Array:
        for step in self.steps:
            x = step.undo(x)
        return x

    def inverse_slope(self, x: Array) -> Array:
        slope = np.ones_like(x)
        for step in self.steps:
            slope, x = slope * step.undoing.slope(x), step.undo(x)
        return slope

    def inverse_limits(self, x: Array, limits: Array) -> Array:
        """Undo the lower and upper limits of intervals around x, which stop where a step's range does."""
        for step in self.steps:
            limits, x = step.undo(np.clip(limits, *step.branch(x))), step.undo(x)
        return np.sort(limits, axis=0)

    def under(self, *steps: Step) -> Transformation:
        return self._replace(steps=(*steps, *self.steps))

    def split_linear(self) -> tuple[float, float, Transformation]:
        """Return a, b and the rest, where the whole is a * rest + b."""
        a, b, steps = 1.0, 0.0, self.steps
        while steps and steps[0].name == "linear":
            a, b, steps = a * steps[0].a, b + a * steps[0].b, steps[1:]
        return a, b, self._replace(steps=steps)


class _NoInverse(Exception):
    pass


def find_transformation(node: Node, evaluator: Evaluator, rows: Array) -> Transformation | None:
    """Return how an expression follows from its outcome in the rows given, or None if that cannot be undone."""
    try:
        return _Reader(evaluator, rows).read(node)
    except _NoInverse:
        return None


def _linear(a: float, b: float = 0.0) -> Step:
    if not (a and math.isfinite(a + b)):
        raise _NoInverse
    return Step("linear", a, b)


class _Reader:
    def __init__(self, evaluator: Evaluator, rows: Array) -> None:
        self.evaluator, self.rows = evaluator, rows

    def read(self, node: Node) -> Transformation:
        if is_column(node, self.evaluator) or isinstance(self.evaluator.evaluate(node), Factor | Logical):
            return Transformation((), str(node))
        if (operation := read_operation(node, self.evaluator)) is None:
            raise _NoInverse
        varying = [each for each in operation.operands if row_sources(each, self.evaluator)]
        if len(varying) == 2:
            return self._read_pair(node, operation.name, *varying)
        if len(varying) != 1:
            raise _NoInverse
        return self.read(varying[0]).under(*self._steps(node, operation, varying[0]))

    def _constant(self, node: Node) -> float:
        value = self.evaluator.evaluate(node)
        if (length(value) or 1) != 1:
            raise _NoInverse
        return numbers(value).item()

    def _values(self, node: Node) -> Array:
        return numbers(self.evaluator.evaluate(node))[self.rows]

    def _steps(self, node: Node, operation: Operation, operand: Node) -> Sequence[Step]:
        name, is_first = operation.name, operation.operands[0] is operand
        others = [each for each in operation.operands if each is not operand]
        log = Step("log", operand=self._text(operand))
        match name:
            case "+" | "-" | "*" | "/" | "^":
                return self._arithmetic(name, operand, self._constant(others[0]), is_first)
            case _ if not is_first:
                raise _NoInverse
            case "I" | "as.numeric" | "as.double" | "as.vector":
                return ()
            case "as.integer" if (
                isinstance(self.evaluator.evaluate(operand), Factor) or not (self._values(operand) % 1).any()
            ):
                return ()
            case "log" | "log2" | "log10":
                base = self._constant(others[0]) if others else float(name[3:] or math.e)
                return _linear(1 / np.log(base)), log
            case "log1p":
                return Step("log", operand=f"{log.operand} + 1"), _linear(1, 1)
            case "expm1":
                return _linear(1, -1), Step("exp")
            case "sqrt":
                return (Step("power", 1 / 2),)
            case "cbrt":
                return (Step("odd power", 1 / 3),)
            case "scale" | "center" | "standardize" if isinstance(node, Call):
                return (self._standardising(node, BASES[name]),)
            case _ if name in _UNDOINGS:
                return (Step(name, operand=log.operand),)
        raise _NoInverse

    def _text(self, node: Node) -> str:
        """Write an expression without the brackets or the I() around it."""
        operation = read_operation(node, self.evaluator)
        return self._text(operation.operands[0]) if operation and operation.name == "I" else str(node)

    def _standardising(self, node: Call, basis: Callable[..., Any]) -> Step:
        at_zero = self.evaluator.call_builtin(node, lambda _, *rest, **named: basis(np.zeros(1), *rest, **named))
        return _linear(at_zero.slopes().item(), numbers(at_zero.values()).item())

    def _arithmetic(self, sign: str, operand: Node, constant: float, is_first: bool) -> Sequence[Step]:
        match sign:
            case "+":
                return (_linear(1, constant),)
            case "-":
                return (_linear(1, -constant) if is_first else _linear(-1, constant),)
            case "*":
                return (_linear(constant),)
            case "/":
                return (_linear(1 / np.float64(constant)),) if is_first else (_linear(constant), Step("reciprocal"))
        return self._power(operand, constant) if is_first else (Step("exp"), _linear(np.log(constant)))

    def _power(self, operand: Node, exponent: float) -> Sequence[Step]:
        if exponent < 0:
            return Step("reciprocal"), *self._power(operand, -exponent)
        if exponent % 2 == 1:
            return () if exponent == 1 else (Step("odd power", exponent),)
        if not exponent or (self._values(operand) < 0).any():
            raise _NoInverse
        return (Step("power", exponent),)

    def _read_pair(self, node: Node, sign: str, left: Node, right: Node) -> Transformation:
        """Read an operator with rows on both sides, as in a logit or a change from baseline."""
        if self._is_arithmetic(node) and len(row_sources(node, self.evaluator)) > 1:
            return Transformation((), self._text(node))
        first, second = self.read(left), self.read(right)
        if sign == "/":
            return _quotient(first, second)
        (a, b, top), (c, d, bottom) = first.split_linear(), second.split_linear()
        if sign != "-" or a != c or not top.steps[:1] == bottom.steps[:1] == (Step("log"),):
            raise _NoInverse
        text = "/".join(_enclosed(each.steps[0].operand) for each in (top, bottom))
        top, bottom = (each._replace(steps=each.steps[1:]) for each in (top, bottom))
        are_two_columns = top.outcome != bottom.outcome and not top.steps + bottom.steps
        quotient = Transformation((), text) if are_two_columns else _quotient(top, bottom)
        return quotient.under(_linear(a, b - d), Step("log", operand=text))

    def _is_arithmetic(self, node: Node) -> bool:
        if is_column(node, self.evaluator) or not row_sources(node, self.evaluator):
            return True
        operation = read_operation(node, self.evaluator)
        return bool(operation and operation.name in {*"+-*/I"} and all(map(self._is_arithmetic, operation.operands)))


def _enclosed(text: str) -> str:
    return f"({text})" if " " in text else text


def _quotient(top: Transformation, bottom: Transformation) -> Transformation:
    """(a u + b) / (c u + d) is a / c + (b - a d / c) / (c u + d)."""
    (a, b, above), (c, d, below) = top.split_linear(), bottom.split_linear()
    if above != below:
        raise _NoInverse
    return below.under(_linear(b - a * d / c, a / c), Step("reciprocal"), _linear(c, d))
