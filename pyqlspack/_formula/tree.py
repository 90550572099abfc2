"""The tree of an R expression, and its text as R would print it."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass

_PLAIN_NAME = re.compile(r"(?:[^\W\d_]|\.(?!\d))[\w.]*")
_RESERVED = {"if", "else", "repeat", "while", "function", "for", "next", "break", "in", "TRUE", "FALSE", "NULL", "NA"}
_UNSPACED = {"/", "^", ":", "%%", "%/%"}


class Node:
    """str(node) is R's deparsed text, from which columns get their names."""

    @property
    def children(self) -> tuple[Node, ...]:
        return ()

    def walk(self) -> Iterator[Node]:
        yield self
        for child in self.children:
            yield from child.walk()


@dataclass(frozen=True)
class Constant(Node):
    value: float | str | bool | None
    text: str

    @classmethod
    def of_text(cls, value: str) -> Constant:
        return cls(value, json.dumps(value, ensure_ascii=False))

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Name(Node):
    name: str

    def __str__(self) -> str:
        return self.name if _PLAIN_NAME.fullmatch(self.name) and self.name not in _RESERVED else f"`{self.name}`"


@dataclass(frozen=True)
class Attached(Name):
    """The column that holds a vector given as an argument. Its name ends in "=", as in "weights="."""

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Call(Node):
    function: Node
    arguments: tuple[tuple[str | None, Node], ...]

    @property
    def name(self) -> str | None:
        """The function's name, without any package as in splines::ns."""
        if isinstance(self.function, Member):
            return self.function.name if self.function.operator == "::" else None
        return self.function.name if isinstance(self.function, Name) else None

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.function, *(argument for _, argument in self.arguments))

    def __str__(self) -> str:
        arguments = (str(value) if key is None else f"{key} = {value}" for key, value in self.arguments)
        return f"{self.function}({', '.join(arguments)})"


@dataclass(frozen=True)
class Unary(Node):
    operator: str
    operand: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.operand,)

    def __str__(self) -> str:
        return f"{self.operator}{self.operand}"


@dataclass(frozen=True)
class Chain(Node):
    """Operands joined from left to right by operators of one precedence. Long sums stay shallow."""

    first: Node
    rest: tuple[tuple[str, Node], ...]

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.first, *(operand for _, operand in self.rest))

    def __str__(self) -> str:
        rest = (f"{sign}{operand}" if sign in _UNSPACED else f" {sign} {operand}" for sign, operand in self.rest)
        return f"{self.first}{''.join(rest)}"


@dataclass(frozen=True)
class Group(Node):
    inner: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.inner,)

    def __str__(self) -> str:
        return f"({self.inner})"


@dataclass(frozen=True)
class Items(Node):
    """A Python list or tuple."""

    items: tuple[Node, ...]

    @property
    def children(self) -> tuple[Node, ...]:
        return self.items

    def __str__(self) -> str:
        return f"[{', '.join(map(str, self.items))}]"


@dataclass(frozen=True)
class Member(Node):
    """frame$column, package::function, or a Python attribute."""

    owner: Node
    operator: str
    name: str

    @property
    def children(self) -> tuple[Node, ...]:
        return () if self.operator == "::" else (self.owner,)

    def __str__(self) -> str:
        return f"{self.owner}{self.operator}{Name(self.name)}"


@dataclass(frozen=True)
class Subscript(Node):
    """owner[index], or owner[, index]."""

    owner: Node
    index: Node
    is_column: bool

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.owner, self.index)

    def __str__(self) -> str:
        return f"{self.owner}[{', ' if self.is_column else ''}{self.index}]"
