"""Which columns play which part in a fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._correlation.protocols.survey import Need
from .._errors import QLSError
from .._families.family import Family
from .._formula.environment import Environment, columns_named
from .._formula.syntax import parse
from .._formula.terms import Terms, read_terms
from .._formula.tree import Name, Node
from .._options import Options


@dataclass(frozen=True)
class Request:
    """Each of `ids` and `axes` is a column's name or a vector. `extras` may also hold parsed expressions."""

    terms: Terms
    environment: Environment
    family: Family
    ids: tuple[Any, ...]
    time: Any
    axes: tuple[tuple[Any, Need], ...]
    extras: Mapping[str, Any]
    omits_missing: bool

    @property
    def used_variables(self) -> list[int]:
        return sorted({variable for term in self.terms.terms for variable in term})

    def columns(self, available: list[str]) -> list[str]:
        """List the columns that the fit reads."""
        nodes = [self.terms.response, *self.terms.variables, *self.extras.values()]
        named = [name for node in nodes if isinstance(node, Node) for name in columns_named(node, available)]
        given = [*self.ids, self.time, *(column for column, _ in self.axes)]
        return list(dict.fromkeys(named + [name for name in given if isinstance(name, str)]))


def read_request(options: Options, namespace: Mapping[str, Any]) -> Request:
    columns, structure, time = list(options.data.columns), options.correlation, options.time
    terms = read_terms(options.formula, columns)
    given = {"weights": options.weights, "offset": options.offset, "subset": options.subset}
    extras = {name: _as_expression(value, columns) for name, value in given.items() if value is not None}
    nodes = [terms.response, *terms.variables, *(each for each in extras.values() if isinstance(each, Node))]
    return Request(
        terms,
        Environment(nodes, namespace, columns),
        options.family,
        ids=_id_columns(options.id, columns),
        time=time,
        axes=tuple(structure._columns().items()) or (() if time is None else ((time, structure._need),)),
        extras=extras,
        omits_missing=options.na_action == "omit",
    )


def _as_expression(given: Any, columns: list[str]) -> Any:
    if not isinstance(given, str):
        return given
    try:
        return Name(given) if given in columns else parse(given)
    except QLSError:
        return Name(given)


def _id_columns(given: Any, columns: list[str]) -> tuple[Any, ...]:
    if given is None:
        raise QLSError('id is needed: name the column that says which cluster each row is in, as in id="subject".')
    if isinstance(given, list | tuple) and 0 < len(given) <= 8 and all(isinstance(name, str) for name in given):
        is_vector = len(set(given)) < len(given) and not set(given) <= set(columns)
        return (given,) if is_vector else tuple(given)
    if getattr(given, "ndim", 1) == 2 and hasattr(given, "columns"):
        return tuple(given[name] for name in given.columns)
    return (given,)
