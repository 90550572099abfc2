"""From a formula to its terms: formulaic's parser, with R's operators and R's order."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any

from formulaic.parser import DefaultOperatorResolver
from formulaic.parser.types import FormulaParser, Operator, OrderedSet, Term

from .._errors import QLSError, kind_of
from .syntax import parse, touching_comments
from .tree import Call, Chain, Constant, Group, Name, Node, Unary

MOST_COLUMNS = 1000
_MOST_PRODUCTS = 4_000_000
_TERM_OPERATORS = {"+", "-", "*", "/", ":", "^", "%in%"}


@dataclass(frozen=True)
class Terms:
    """A formula's terms, as R's terms() gives them.

    A term lists its variables by their places in `variables`, which are in order of first mention.
    """

    response: Node
    variables: tuple[Node, ...]
    terms: tuple[tuple[int, ...], ...]
    offsets: tuple[int, ...]
    has_intercept: bool

    def label(self, term: tuple[int, ...]) -> str:
        return ":".join(str(self.variables[variable]) for variable in term)

    @property
    def right_side(self) -> str:
        parts = [self.label(term) for term in (*self.terms, *((offset,) for offset in self.offsets))]
        return " + ".join(parts if self.has_intercept else ["0", *parts]) or "1"


def _refuse_many(terms: int) -> None:
    if terms > MOST_COLUMNS:
        raise QLSError(f"The formula expands to over {MOST_COLUMNS:,} terms. Use fewer or lower interactions.")


def _limited(terms: Iterable[Term]) -> OrderedSet[Term]:
    found = OrderedSet(terms)
    _refuse_many(len(found))
    return found


class _Products:
    """Multiplies terms as sets of bits, which is far quicker than formulaic's own product, and within a budget."""

    def __init__(self) -> None:
        self.bits: dict[Any, int] = {}
        self.left = _MOST_PRODUCTS

    def _mask(self, term: Term) -> int:
        return sum(self.bits.setdefault(factor.expr, 1 << len(self.bits)) for factor in term.factors)

    def interact(self, left: Iterable[Term], right: Iterable[Term]) -> OrderedSet[Term]:
        firsts, seconds = ({self._mask(term): term for term in side} for side in (left, right))
        self.left -= len(firsts) * len(seconds) + 100 * (len(firsts) + len(seconds))
        if self.left < 0:
            raise QLSError("The formula takes too long to expand. Write its interactions once, with lower powers.")
        found: dict[int, tuple[Term, Term]] = {}
        for a, first in firsts.items():
            found |= {a | b: (first, second) for b, second in seconds.items() if a | b not in found}
            _refuse_many(len(found))
        return OrderedSet(first * second for first, second in found.values())

    def within(self, nested: Iterable[Term], parents: Iterable[Term]) -> OrderedSet[Term]:
        return self.interact(nested, [reduce(operator.mul, parents, Term([]))])

    def power(self, terms: OrderedSet[Term], power: OrderedSet[Term]) -> OrderedSet[Term]:
        result = terms
        for _ in range(min(int(next(iter(power)).factors[0].expr), len(terms)) - 1):
            result, last = self.interact(terms, result), result
            if list(result) == list(last):
                break
        return result


class _ROperators(DefaultOperatorResolver):  # type: ignore[misc]
    """formulaic's own %in% adds the outer factor, and its products are unbounded."""

    @property
    def operators(self) -> list[Operator]:
        products = _Products()
        own: dict[str, tuple[int, Callable[[Any, Any], Any]]] = {
            "*": (200, lambda left, right: _limited([*left, *right, *products.interact(left, right)])),
            "/": (200, lambda left, right: _limited([*left, *products.within(right, left)])),
            "in": (250, products.within),
            ":": (300, products.interact),
            "^": (500, products.power),
        }
        made = [
            Operator(symbol, arity=2, precedence=precedence, associativity="left", to_terms=function)
            for symbol, (precedence, function) in own.items()
        ]
        return made + [each for each in super().operators if each.symbol in "+-"]


class _Skeleton:
    """Rewrites a right side with a placeholder for each variable, and follows the 0s and 1s that set the intercept."""

    def __init__(self, others: Sequence[str]) -> None:
        self.others = others
        self.variables: dict[str, tuple[int, Node]] = {}
        self.has_intercept = True

    def placeholder(self, node: Node) -> str:
        if len(self.variables) > 2 * MOST_COLUMNS:
            raise QLSError(f"The formula has too many variables: the limit is {MOST_COLUMNS:,} columns. Use fewer.")
        return f"v{self.variables.setdefault(str(node), (len(self.variables), node))[0]}"

    def write(self, node: Node, adds: bool = True) -> str:
        nothing = "(none - none)"
        match node:
            case Group(inner):
                return f"({self.write(inner, adds)})"
            case Constant(value) if value in (0, 1):
                self.has_intercept = adds == bool(value)
                return nothing
            case Constant():
                raise QLSError(f"{node} cannot be a term. Put arithmetic in I(...), and odd names in `backticks`.")
            case Name("."):
                return f"({' + '.join(self.placeholder(Name(name)) for name in self.others) or nothing})"
            case Unary("+" | "-" as sign, operand):
                return f"({nothing} {sign} {self.write(operand, adds == (sign == '+'))})"
            case Chain(first, (("^", Constant(float(power))),)) if power >= 1 and power.is_integer():
                return f"({self.write(first, adds)} ^ {power:.0f})"
            case Chain(_, (("^", _),)):
                raise QLSError(f"The power in {node} must be a whole number from 1. For arithmetic, use I({node}).")
            case Chain(first, rest) if all(sign in _TERM_OPERATORS for sign, _ in rest):
                written = self.write(first, adds)
                return written + "".join(f" {sign} {self.write(each, adds != (sign == '-'))}" for sign, each in rest)
            case Chain(_, rest) if rest[0][0] in ("|", "||"):
                raise QLSError(f"({node}) looks like a random effect. Give the clusters as id=, or wrap it in I(...).")
        return self.placeholder(node)


def split_formula(formula: object) -> tuple[Node | None, Node]:
    if not isinstance(formula, str):
        raise QLSError(f'The formula comes first and is text, as in "y ~ x", not a {kind_of(formula)}.')
    match parse(formula):
        case Chain(left, (("~", right),)):
            return left, right
        case Unary("~", right):
            return None, right
    raise QLSError(f'The formula needs one ~ between the response and the terms, as in "y ~ x", not {formula!r}.')


def refuse_stata_interaction(formula: str, columns: Collection[str]) -> None:
    """R reads Stata's a##b as a and a comment, and would fit the smaller model."""
    for comment in touching_comments(formula):
        if (match := re.match(r"##?(?:(?:c|ib?\d*)\.)?(\w+)", comment)) and match[1] in columns:
            raise QLSError(
                f"# starts a comment, so {match[0]} would be left out. Write a * b for Stata's a##b, and a:b for a#b."
            )


def read_terms(formula: str, columns: Sequence[str]) -> Terms:
    response, right = split_formula(formula)
    refuse_stata_interaction(formula, columns)
    if response is None:
        raise QLSError(f'The formula {formula!r} has no response. Put it before the ~, as in "y ~ x".')
    skeleton = _Skeleton(_columns_for_dot(response, columns))
    expanded = _expand(skeleton.write(right))
    variables = tuple(node for _, node in skeleton.variables.values())
    offsets = tuple(k for k, node in enumerate(variables) if isinstance(node, Call) and node.name == "offset")
    terms = Terms(response, variables, _in_order(expanded, offsets), offsets, skeleton.has_intercept)
    _refuse_unfittable(terms)
    return terms


def _columns_for_dot(response: Node, columns: Sequence[str]) -> list[str]:
    on_left = {node.name for node in response.walk() if isinstance(node, Name)}
    return [column for column in columns if column not in on_left]


@lru_cache(maxsize=256)
def _expand(skeleton: str) -> Sequence[tuple[int, ...]]:
    found: Any = FormulaParser(operator_resolver=_ROperators()).get_terms(skeleton).root
    return [tuple(sorted(int(factor.expr[1:]) for factor in term.factors)) for term in _limited(found)]


def _in_order(terms: Sequence[tuple[int, ...]], offsets: tuple[int, ...]) -> tuple[tuple[int, ...], ...]:
    """Leave out the offsets, and put main effects before interactions."""
    if any(len(term) > 1 and set(term) & set(offsets) for term in terms):
        raise QLSError("An offset cannot be part of an interaction. Add offset(...) as a term of its own.")
    return tuple(sorted((term for term in terms if term[0] not in offsets), key=len))


def _refuse_unfittable(terms: Terms) -> None:
    if any(len(term) == 1 and terms.variables[term[0]] == terms.response for term in terms.terms):
        raise QLSError(f"The response {terms.response} also stands on the right of the formula. Remove it there.")
    if not terms.terms and not terms.has_intercept:
        raise QLSError("The formula has no coefficient to estimate. Add a term, or keep the intercept.")
