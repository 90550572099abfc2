"""Evaluating an R expression on a frame."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import partial, reduce
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from .._columns.error_context import error_context, unknown_column
from .._columns.frames import Frame
from .._columns.python import from_python, reread, to_python
from .._columns.reading import Column
from .._columns.series import widened
from .._columns.values import Dates, Value, is_text, length, missing, numbers
from .._errors import QLSError, UnknownName
from .._other_tools import advise
from .contrasts import KINDS
from .data_checks import DataChecks
from .environment import Environment, columns_named, hides_builtin, stems
from .functions import FUNCTIONS, bind_arguments, keeps_state, summaries
from .memory import Memory
from .operators import binary, matrix_column, unary
from .python.calls import PythonCalls
from .python.foreign import Foreign
from .tree import Call, Chain, Constant, Group, Items, Member, Name, Node, Subscript, Unary

_KEEP_DATES = ("c", "max", "mean", "median", "min", "pmax", "pmin", "quantile", "range")
_COUNT_LEVELS = ("as.numeric", "as.double", "as.integer")


class Evaluator:
    """An interpreter of R expressions on a frame.

    `is_part` marks one partition of the training data, and `is_new` data to predict for.
    """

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
        self.checks = DataChecks.none()
        self.python = PythonCalls(frame, self.checks, is_new)
        self.columns: dict[str, Column] = {}

    def column(self, name: str) -> Column:
        if name not in self.columns:
            self.columns[name] = self.frame.read(name)
            self.checks.see_column(name, self.columns[name])
        return self.columns[name]

    def memory(self, owner: object) -> Memory:
        return Memory(self.state, str(owner), self.is_part)

    def variable(self, node: Node) -> Value:
        """Evaluate an expression that must give a value for each row."""
        with error_context(node):
            value = self.evaluate(node)
        self.checks.see_constants(node, self.frame.vectors)
        self._see_thresholds(node)
        if length(value) is None and isinstance(node, Name):
            raise unknown_column(node.name, self.frame.names)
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
            case Chain(first, (("==" | "!=" | "%in%" | "<" | "<=" | ">" | ">=" as sign, second),)):
                return self._compare(sign, first, second)
            case Chain(first, rest):
                start = self.evaluate(first)
                return reduce(lambda left, step: _unwrap(binary(step[0], left, self.evaluate(step[1]))), rest, start)
            case Items(items):
                return from_python([self._python(item) for item in items])
            case Name(name) | Call(Name("Q"), ((_, Constant(str(name))),)) if name in self.frame:
                self.column(name).refuse_binary()
                self.checks.see_values(name, self.column(name), self.is_part)
                return self.column(name).value
            case Call(Name("Q"), ((_, Constant(name)),)):
                raise unknown_column(name, self.frame.names)
            case Call():
                return _unwrap(self._call(node))
            case Subscript(owner, index, True):
                return matrix_column(self.evaluate(owner), self.evaluate(index))
        value = from_python(self._python(node))
        if (length(value) or 0) > 1 and not self._varies(node):
            self._is_by_row(node, length(value))
        return value

    def _compare(self, sign: str, first: Node, second: Node) -> Value:
        sides = [(node, self.evaluate(node)) for node in (first, second)]
        for (node, value), (other, against) in (sides, sides[::-1]):
            if self._varies(node):
                is_constant = not self._varies(other) and (sign == "%in%" or (length(against) or 1) == 1)
                self.checks.see_comparison(sign, node, value, against if is_constant else None)
        return _unwrap(binary(sign, sides[0][1], sides[1][1]))

    def _see_thresholds(self, node: Node) -> None:
        """Set each narrow column of an expression against each of its constants."""
        narrow = [name for name in columns_named(node, self.columns) if self.columns[name].is_narrow]
        for part in node.walk() if narrow else ():
            if isinstance(part, Constant | Chain | Name) and not self._varies(part):
                with suppress(Exception):  # It may be a function, or text.
                    constants = numbers(self.evaluate(part))
                    for name in narrow:
                        self.checks.see_threshold(name, self.columns[name], constants)

    def _is_by_row(self, node: Node, size: int | None) -> bool:
        """Say whether a caller's vector has a value for each training row. It then says nothing of other rows."""
        is_by_row = not self.is_part and self.state.setdefault((str(node), "by row"), size == len(self.frame))
        if is_by_row and self.is_new:
            raise QLSError(f"{node} came from outside the data. Make it a column, of the new data too.")
        return is_by_row

    def _python(self, node: Node) -> Any:
        """Evaluate to what Python code would see."""
        if (member := self._member_of_rows(node)) is not None:
            return self._attribute(node, *member)
        found = self._find(node)
        if self._varies(node) or not isinstance(node, Name | Member | Subscript):
            return found
        if not isinstance(found := reread(found), pd.Series | pd.DataFrame | np.ndarray) or not found.ndim:
            return found
        is_by_row = len(found) > 1 and self._is_by_row(node, len(found))
        return self.python.align(node, found) if is_by_row and not isinstance(found, np.ndarray) else found

    def _find(self, node: Node) -> Any:
        match node:
            case Name(name) | Member(_, "::", name):
                return self._look_up(name)
            case Items(items):
                return [self._python(item) for item in items]
            case Member(owner, "$", name):
                return self._find(owner)[name]
            case Member(owner, _, name):
                return attrgetter(name)(self._find(owner))
            case Subscript(owner, index, False):
                target, key = self._python(owner), self._python(index)
                if isinstance(key, int) and not isinstance(target, dict):
                    raise QLSError(
                        "R counts from 1 and Python from 0, so a numbered element is unclear. Name it first."
                    )
                found = target[key]
                # What is looked up for each row comes in the rows' order, under the keys as its labels.
                is_by_row = isinstance(found, pd.Series) and self._varies(index) and len(found) == len(self.frame)
                return reread(found.set_axis(self.python.rows) if is_by_row else found)
        return to_python(self.evaluate(node), self.python.rows)

    def _member_of_rows(self, node: Node) -> tuple[Node, str] | None:
        """Split x.str.len, or f(x).abs, into what has a value for each row and the path from there."""
        if isinstance(node, Member) and node.operator == "." and self._varies(node.owner):
            return node.owner, node.name
        name = node.name if isinstance(node, Name) else ""
        stem = next((each for each in stems(name) if each in self.frame), name)
        return None if stem == name else (Name(stem), name[len(stem) + 1 :])

    def _attribute(self, node: Node, owner: Node, path: str) -> Any:
        given = self._python(owner)
        try:
            found = attrgetter(path)(given)
        except AttributeError:
            if isinstance(node, Name):
                raise unknown_column(node.name, self.frame.names) from None
            raise
        call = Foreign(attrgetter(path), path.rpartition(".")[2], self.python.rows, is_member=True)
        if not call.is_column(found):
            return found
        value = self.python.call(call, [(None, given)], self.memory(node))
        # Python's own form is kept, as of dates, unless a row had to be made missing.
        return (
            to_python(value, self.python.rows)
            if (missing(value) != missing(from_python(found))).any()
            else reread(found)
        )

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
        column.refuse_binary()
        if column.series.dtype.kind == "O":
            self.checks.see_values(name, column, self.is_part)
            self.checks.see_blanks(Name(name), column.value)
        return widened(column.series).set_axis(self.python.rows)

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
        arguments = [(key, self._python(argument)) for key, argument in node.arguments]
        member = (
            None
            if name in self.environment
            else self._member_of_rows(node.function) or self._member_of_variable(node.function)
        )
        if member is not None:
            # A method's column is an argument like any other.
            arguments.insert(0, (None, self._python(member[0])))
            function = partial(_call_method, member[1])
        own_name = getattr(node.function, "name", "").rpartition(".")[2]
        return self.python.call(
            Foreign(function, own_name, self.python.rows, member is not None), arguments, self.memory(node)
        )

    def _member_of_variable(self, node: Node) -> tuple[Node, str] | None:
        """Split w.abs, where w is the caller's own vector or frame of these rows."""
        if isinstance(node, Member) and node.operator == ".":
            owners = [(node.owner, node.name)]
        else:
            name = node.name if isinstance(node, Name) else ""
            owners = [(Name(stem), name[len(stem) + 1 :]) for stem in list(stems(name))[1:]]
        for owner, path in owners:
            if isinstance(owner, Name) and not any(stem in self.environment for stem in stems(owner.name)):
                continue
            found = self._find(owner)
            if isinstance(found, pd.Series | pd.DataFrame | np.ndarray) and found.shape[:1] == (len(self.frame),):
                return owner, path
        return None

    def call_builtin(self, node: Call, function: Callable[..., Value]) -> Value:
        """Call one of our functions, or its derivative, on the call's arguments."""
        name = node.name or ""
        arguments = [(key, self._argument(name, place, each)) for place, (key, each) in enumerate(node.arguments)]
        if name == "cbind":
            names = tuple(key or (each.name if isinstance(each, Name) else "") for key, each in node.arguments)
            return function(*(value for _, value in arguments), names=names)
        positional, named = bind_arguments(name, arguments)
        if keeps_state(name):
            is_part = self.is_part and any(self._varies(each) for _, each in node.arguments)
            named["memory"] = Memory(self.state, str(node), is_part)
        if name in _COUNT_LEVELS:
            self.checks.see_counting(node.arguments[0][1], arguments[0][1])
        value = function(*positional, **named)
        if name in _KEEP_DATES and positional and isinstance(positional[0], Dates) and not is_text(value):
            return Dates(numbers(value), positional[0].zone)
        return value

    def _argument(self, function: str, place: int, node: Node) -> Value:
        is_contrast = function == "C" and place == 1 and isinstance(node, Name) and node.name in KINDS
        return f"contr.{node}" if is_contrast else self.evaluate(node)


def _call_method(path: str, owner: Any, /, *arguments: Any, **named: Any) -> Any:
    return attrgetter(path)(owner)(*arguments, **named)


def _unwrap(value: Value) -> Value:
    """Keep scalars as Python's own."""
    return value.item() if isinstance(value, np.generic | np.ndarray) and not value.ndim else value
