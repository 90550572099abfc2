"""Evaluating an R expression on a frame."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable, Sequence
from functools import cache, reduce
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._columns.blame import UnknownName, blaming, unknown_column
from .._columns.frames import Frame
from .._columns.python import from_python, to_python
from .._columns.reading import Column
from .._columns.series import widened
from .._columns.values import Dates, Value, is_text, length, numbers
from .._errors import QLSError
from .._other_tools import advise
from .contrasts import KINDS
from .environment import Environment, hides_builtin, stems
from .foreign import Foreign, call_foreign
from .functions import FUNCTIONS, summaries
from .memory import Memory
from .operators import binary, matrix_column, unary
from .sightings import Sightings
from .tree import Call, Chain, Constant, Group, Items, Member, Name, Node, Subscript, Unary

T = TypeVar("T")

_KEEP_DATES = ("c", "max", "mean", "median", "min", "pmax", "pmin", "quantile", "range")
_COUNT_LEVELS = ("as.numeric", "as.double", "as.integer")


@cache
def _signature(name: str) -> inspect.Signature:
    return inspect.signature(FUNCTIONS[name])


def bind_arguments(name: str, arguments: Sequence[tuple[str | None, T]]) -> tuple[tuple[T, ...], dict[str, T]]:
    """Match a call's arguments to the parameters of our function of that name."""
    if name == "cbind":
        return tuple(value for _, value in arguments), {}
    named = {key.replace(".", "_"): value for key, value in arguments if key is not None}
    if "memory" in named:
        raise QLSError(f"{name}() has no argument memory.")
    own = {"memory": None} if "memory" in _signature(name).parameters else {}
    try:
        bound = _signature(name).bind(*(value for key, value in arguments if key is None), **named, **own)
    except TypeError as error:
        raise QLSError(f"{name}() is not offered with these arguments ({error}).") from None
    return bound.args, {key: value for key, value in bound.kwargs.items() if key not in own}


class Evaluator:
    """`is_part` marks one partition of the training data, and `is_new` data to predict for."""

    def __init__(
        self,
        frame: Frame,
        environment: Environment,
        state: dict[Hashable, Any],
        *,
        is_part: bool = False,
        is_new: bool = False,
    ) -> None:
        self.frame, self.environment, self.state = frame, environment, state
        self.is_part, self.is_new = is_part, is_new
        self.sightings = Sightings.none()
        self._columns: dict[str, Column] = {}

    def column(self, name: str) -> Column:
        if name not in self._columns:
            self._columns[name] = self.frame.read(name)
            self.sightings.see_column(name, self._columns[name])
        return self._columns[name]

    def memory(self, owner: object) -> Memory:
        return Memory(self.state, str(owner), self.is_part)

    def variable(self, node: Node) -> Value:
        """Evaluate an expression that must give a value for each row."""
        with blaming(node):
            value = self.evaluate(node)
        if length(value) is None and isinstance(node, Name):
            raise QLSError(str(unknown_column(node.name, self.frame.names)))
        if length(value) != len(self.frame):
            raise QLSError(
                f"{node} has length {length(value) or 1:,}, but the data have {len(self.frame):,} rows. "
                "Give one value for each row."
            )
        return value

    def evaluate(self, node: Node) -> Value:
        match node:
            case Constant(value):
                return value
            case Group(inner):
                return self.evaluate(inner)
            case Unary(sign, operand):
                return _unwrap(unary(sign, self.evaluate(operand)))
            case Chain(first, (("==" | "!=" | "%in%" as sign, second),)):
                return self._match(sign, first, second)
            case Chain(first, rest):
                start = self.evaluate(first)
                return reduce(lambda left, step: _unwrap(binary(step[0], left, self.evaluate(step[1]))), rest, start)
            case Items(items):
                return from_python([self._python(item) for item in items])
            case Name(name) | Call(Name("Q"), ((_, Constant(str(name))),)) if name in self.frame:
                self.sightings.see_values(name, self.column(name), self.is_part)
                return self.column(name).value
            case Call(Name("Q"), ((_, Constant(name)),)):
                raise unknown_column(name, self.frame.names)
            case Call():
                return _unwrap(self._call(node))
            case Subscript(owner, index, True):
                return matrix_column(self.evaluate(owner), self.evaluate(index))
        value = from_python(self._python(node))
        if (length(value) or 0) > 1 and not self._varies(node):
            self._check_outside_vector(node, length(value))
        return value

    def _match(self, sign: str, first: Node, second: Node) -> Value:
        left, right = self.evaluate(first), self.evaluate(second)
        if self._varies(first) != self._varies(second) and (
            sign == "%in%" or 1 in (length(left) or 1, length(right) or 1)
        ):
            self.sightings.see_comparison(*((first, left, right) if self._varies(first) else (second, right, left)))
        return _unwrap(binary(sign, left, right))

    def _check_outside_vector(self, node: Node, size: int | None) -> None:
        """A caller's vector with a value for each training row says nothing of other rows."""
        key = (str(node), "by row")
        if not self.is_part and self.state.setdefault(key, size == len(self.frame)) and self.is_new:
            raise QLSError(f"{node} came from outside the data. Make it a column, of the new data too.")

    def _python(self, node: Node) -> Any:
        """Evaluate to what Python code would see."""
        match node:
            case Name(name):
                return self._look_up(name)
            case Items(items):
                return [self._python(item) for item in items]
            case Member(owner, "$", name):
                return self._python(owner)[name]
            case Member(owner, ".", name):
                return attrgetter(name)(self._python(owner))
            case Member(_, _, name):
                return self._look_up(name)
            case Subscript(owner, index, False):
                target, key = self._python(owner), self._python(index)
                if isinstance(key, int) and not isinstance(target, dict):
                    raise QLSError(
                        "R counts from 1 and Python from 0, so a numbered element is unclear. Name it first."
                    )
                return target[key]
        return to_python(self.evaluate(node), len(self.frame))

    def _look_up(self, name: str) -> Any:
        for stem in stems(name):
            if stem in self.frame:
                found = self._hand_over(stem)
            elif stem == name and self._is_builtin(name, as_value=True):
                return FUNCTIONS[name]
            elif stem in self.environment:
                found = self.environment[stem]
            else:
                continue
            try:
                return found if stem == name else attrgetter(name[len(stem) + 1 :])(found)
            except AttributeError:
                break
        raise unknown_column(name, self.frame.names)

    def _hand_over(self, name: str) -> pd.Series:
        column = self.column(name)
        if isinstance(column.series.dtype, pd.StringDtype):
            self.sightings.see_values(name, column, self.is_part)
        return widened(column.series)

    def _varies(self, node: Node) -> bool:
        """Say whether an expression has a value for each row of the frame, as opposed to one for them all."""
        match node:
            case Name(name):
                return any(stem in self.frame for stem in stems(name))
            case Call() if node.name == "Q" or node.name in summaries.FUNCTIONS:
                return node.name == "Q"
            case Call(_, arguments) if node.name in FUNCTIONS:
                return any(self._varies(argument) for _, argument in arguments)
        return any(map(self._varies, node.children))

    def _is_builtin(self, name: str, as_value: bool) -> bool:
        """As in R, a caller's variable hides a function's name only where it is not called."""
        if name not in FUNCTIONS or name not in self.environment:
            return name in FUNCTIONS
        own = self.environment[name]
        return not hides_builtin(own) if callable(own) else not as_value

    def calls_builtin(self, node: Call) -> bool:
        return self._is_builtin(node.name or "", as_value=False)

    def function(self, node: Call) -> Any:
        """Return the function of a call that is not ours."""
        name = node.name or ""
        try:
            function = self.environment[name] if name in self.environment else self._python(node.function)
        except UnknownName:
            function = None
        if not callable(function):
            raise UnknownName(
                f"Unknown function {node.function}() in the formula.{advise('function', name, FUNCTIONS)} "
                "Define it in Python where you call the fit, or compute the column first."
            )
        return function

    def _call(self, node: Call) -> Value:
        name = node.name or ""
        if self.calls_builtin(node):
            return self.call_builtin(node, FUNCTIONS[name])
        function = self.function(node)
        if isinstance(node.function, Name) and name not in self.environment and "." in name:
            owner, _, method = name.rpartition(".")
            node = Call(Member(Name(owner), ".", method), node.arguments)
        arguments = [(key, self._python(argument)) for key, argument in node.arguments]
        if isinstance(node.function, Member) and self._varies(node.function.owner):
            # A method's column is an argument like any other.
            member = attrgetter(node.function.name)
            arguments.insert(0, (None, self._python(node.function.owner)))
            function = lambda column, *rest, **named: member(column)(*rest, **named)  # noqa: E731
        called = Foreign(function, getattr(node.function, "name", "").rpartition(".")[2])
        return call_foreign(called, arguments, self.memory(node), len(self.frame), self.is_new)

    def call_builtin(self, node: Call, function: Callable[..., Value]) -> Value:
        """Call one of our functions, or its derivative, on the call's arguments."""
        name = node.name or ""
        arguments = [(key, self._argument(name, place, each)) for place, (key, each) in enumerate(node.arguments)]
        if name == "cbind":
            names = tuple(key or (each.name if isinstance(each, Name) else "") for key, each in node.arguments)
            return function(*(value for _, value in arguments), names=names)
        positional, named = bind_arguments(name, arguments)
        if "memory" in _signature(name).parameters:
            is_part = self.is_part and any(self._varies(each) for _, each in node.arguments)
            named["memory"] = Memory(self.state, str(node), is_part)
        if name in _COUNT_LEVELS and isinstance(node.arguments[0][1], Name):
            self.sightings.see_counting(node.arguments[0][1], arguments[0][1])
        value = function(*positional, **named)
        if name in _KEEP_DATES and positional and isinstance(positional[0], Dates) and not is_text(value):
            return Dates(numbers(value), positional[0].zone)
        return value

    def _argument(self, function: str, place: int, node: Node) -> Value:
        is_contrast = function == "C" and place == 1 and isinstance(node, Name) and node.name in KINDS
        return f"contr.{node}" if is_contrast else self.evaluate(node)


def _unwrap(value: Value) -> Value:
    """Keep scalars as Python's own."""
    return value.item() if isinstance(value, np.generic | np.ndarray) and not value.ndim else value
