"""Reading R expressions, with R's precedence. formulaic would hand them to Python, whose rules differ."""

from __future__ import annotations

import math
import re
import sys
from functools import lru_cache
from typing import NamedTuple

from .._columns.labels import number_text
from .._columns.series import EXACT
from .._errors import QLSError
from .tree import Call, Chain, Constant, Group, Items, Member, Name, Node, Subscript, Unary

_LONGEST = 50_000
_DEEPEST = 60

_TOKEN = re.compile(
    r"""(?P<space>\s+|\#[^\n]*)
      | (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?)
      | (?P<name>(?:[^\W\d]|\.)[\w.]*)
      | (?P<quoted>`[^`]+`)
      | (?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
      | (?P<symbol>%[\w/*]*%|\*\*|//|::|[<>=!]=|&&|\|\||[-+*/^:~<>=!&|$%,()\[\]{}])""",
    re.VERBOSE,
)
_ESCAPE = re.compile(
    r"(?P<bytes>(?:\\x[\da-fA-F]{1,2}|\\[0-3]?[0-7]{1,2})+)"
    r"|\\(?P<point>u[\da-fA-F]{1,4}|U[\da-fA-F]{1,8}|[uU]\{[\da-fA-F]{1,8}\})|\\(?P<sign>.)"
)
_ESCAPED = dict(zip("abfnrtv\\\"'` ", "\a\b\f\n\r\t\v\\\"'` "))
_PYTHON_SYMBOLS = {"**": "^", "//": "%/%", "%": "%%"}
_CONSTANTS: dict[str, float | bool | None] = {
    **dict.fromkeys(("TRUE", "True"), True),
    **dict.fromkeys(("FALSE", "False"), False),
    **dict.fromkeys(("NULL", "None"), None),
    **dict.fromkeys(("NA", "NA_real_", "NA_integer_", "NA_character_", "NaN"), math.nan),
    "Inf": math.inf,
}
_NOT, _COMPARISON, _SPECIAL, _SIGN, _POWER = 4, 5, 8, 10, 11
_PRECEDENCE = {
    "~": 1,
    **dict.fromkeys(("|", "||"), 2),
    **dict.fromkeys(("&", "&&"), 3),
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), _COMPARISON),
    **dict.fromkeys(("+", "-"), 6),
    **dict.fromkeys(("*", "/"), 7),
    ":": 9,
    "^": _POWER,
}


class _Token(NamedTuple):
    kind: str
    text: str
    at: int


@lru_cache(maxsize=128)
def parse(source: str) -> Node:
    if len(source) > _LONGEST:
        raise QLSError(f"The formula has {len(source):,} characters, and the limit is {_LONGEST:,}. Shorten it.")
    return _Parser(source).read_all()


def touching_comments(source: str) -> list[str]:
    """Return the comments that follow the code before them without a space."""
    comments = (match for match in _TOKEN.finditer(source) if match[0].startswith("#"))
    return [match[0] for match in comments if source[: match.start()][-1:].strip()]


def _unescape(match: re.Match[str]) -> str:
    if match["bytes"]:
        data = bytes(int(each[1:], 16) if each[0] == "x" else int(each, 8) for each in match[0].split("\\")[1:])
        try:
            return data.decode()
        except UnicodeDecodeError:
            return data.decode("latin-1")
    if match["point"] and (point := int(match["point"][1:].strip("{}"), 16)) <= sys.maxunicode:
        return chr(point)
    if match["sign"] not in _ESCAPED:
        raise QLSError(f"Cannot read the formula: {match[0]} is no escape in R's text. For a backslash, write two.")
    return _ESCAPED[match["sign"]]


class _Parser:
    def __init__(self, source: str) -> None:
        self.source, self.place, self.depth = source, 0, 0
        self.tokens: list[_Token] = []
        at = 0
        while at < len(source):
            match = _TOKEN.match(source, at)
            if match is None:
                raise self.error("an unclosed quote" if source[at] in "\"'`" else f"the character {source[at]!r}", at)
            if match.lastgroup != "space":
                self.tokens.append(_Token(match.lastgroup or "", _PYTHON_SYMBOLS.get(match[0], match[0]), at))
            at = match.end()
        self.tokens.append(_Token("end", "", at))

    @property
    def next(self) -> _Token:
        return self.tokens[self.place]

    def error(self, what: str, at: int) -> QLSError:
        return QLSError(
            f"Cannot read the formula: {what} at character {at + 1}, after {self.source[max(0, at - 30) : at]!r}. "
            "Check its brackets and operators, and put names with spaces or symbols in `backticks`."
        )

    def unexpected(self) -> QLSError:
        return self.error(f"an unexpected {repr(self.next.text) if self.next.text else 'end'}", self.next.at)

    def accept(self, symbol: str) -> bool:
        found = self.next.text == symbol
        self.place += found
        return found

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            raise self.unexpected()

    def descend(self) -> None:
        self.depth += 1
        if self.depth > _DEEPEST:
            raise QLSError(f"The formula is nested more than {_DEEPEST} deep. Compute part of it as a column first.")

    def read_all(self) -> Node:
        node = self.expression(1)
        if self.next.kind != "end":
            raise self.unexpected()
        return node

    def precedence(self) -> int:
        return _SPECIAL if self.next.text.startswith("%") else _PRECEDENCE.get(self.next.text, 0)

    def expression(self, lowest: int) -> Node:
        outer = self.depth
        self.descend()
        node = self.operand()
        while (level := self.precedence()) >= lowest:
            rest: list[tuple[str, Node]] = []
            while self.precedence() == level:
                if rest and level == _COMPARISON:
                    raise self.error("a second comparison (join the two with &)", self.next.at)
                operator = self.next.text
                self.place += 1
                rest.append((operator, self.expression(level if level == _POWER else level + 1)))
            node = Chain(node, tuple(rest))
        self.depth = outer
        return node

    def operand(self) -> Node:
        for operator, level in (("-", _SIGN), ("+", _SIGN), ("!", _NOT), ("~", 2)):
            if self.accept(operator):
                return Unary(operator, self.expression(level))
        node = self.atom()
        while True:
            if self.accept("("):
                node = Call(node, self.arguments(")"))
            elif self.accept("["):
                is_column = self.accept(",")
                node = Subscript(node, self.expression(2), is_column)
                self.expect("]")
            elif (operator := self.next.text) in ("$", "::"):
                self.place += 1
                member = self.atom()
                if not isinstance(member, Name):
                    raise self.error(f"no name after {operator}", self.next.at)
                node = Member(node, operator, member.name)
            elif self.next.kind == "name" and operator.startswith(".") and isinstance(node, Call | Group | Subscript):
                self.place += 1
                node = Member(node, ".", operator[1:])
            else:
                return node
            self.descend()

    def atom(self) -> Node:
        kind, text, _ = self.next
        if kind == "end" or (kind == "symbol" and text not in "([{"):
            raise self.unexpected()
        self.place += 1
        if kind == "number":
            value = float(text.removesuffix("L"))
            if text.isdigit() and EXACT <= value < 1e30:
                return Constant(int(text), number_text(value) if int(text) == value else text)
            return Constant(value, text[:-1] if text.endswith("L") else number_text(value))
        if kind == "text":
            return Constant.of_text(_ESCAPE.sub(_unescape, text[1:-1]))
        if kind == "quoted":
            return Name(text[1:-1])
        if kind == "name":
            return Constant(_CONSTANTS[text], text) if text in _CONSTANTS else Name(text)
        if text == "{":
            return Call(Name("I"), self.arguments("}"))
        opened = self.place
        items = self.arguments(")" if text == "(" else "]")
        if any(key is not None for key, _ in items):
            raise self.error("a = where == may be meant", self.tokens[opened].at)
        return Group(items[0][1]) if text == "(" and len(items) == 1 else Items(tuple(item for _, item in items))

    def arguments(self, closer: str) -> tuple[tuple[str | None, Node], ...]:
        found: list[tuple[str | None, Node]] = []
        while not self.accept(closer):
            key = None
            if self.next.kind in ("name", "quoted", "text") and self.tokens[self.place + 1].text == "=":
                key = self.next.text.strip("`'\"")
                if any(key == earlier for earlier, _ in found):
                    raise self.error(f"a second argument {key}", self.next.at)
                self.place += 2
            found.append((key, self.expression(2)))
            if self.next.text != closer:
                self.expect(",")
        return tuple(found)
