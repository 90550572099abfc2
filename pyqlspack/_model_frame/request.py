"""Which columns play which part in a fit."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple

from .._columns.frames import as_frame, is_dask
from .._correlation.protocols.panel import Need
from .._correlation.structure import Structure
from .._errors import QLSError, listing
from .._families.family import Family
from .._formula.environment import Environment, columns_named_by
from .._formula.syntax import parse
from .._formula.terms import Terms, read_terms, split_formula
from .._formula.tree import Attached, Call, Chain, Constant, Name, Node
from .._options.options import Options


class Ordering(NamedTuple):
    """A column that orders the rows. `is_matched` says that its values are matched across clusters."""

    node: Node
    need: Need
    is_matched: bool


@dataclass(frozen=True)
class Request:
    """The role of each variable in a fit.

    Every part is an expression. `vectors` holds the arguments that were not, under the names that stand for them.
    """

    terms: Terms
    environment: Environment
    family: Family
    ids: tuple[Node, ...]
    time: Node | None
    axes: tuple[Ordering, ...]
    #: The visits in which lags are counted, or that make the schedule.
    waves: Node | None
    extras: Mapping[str, Node]
    vectors: Mapping[str, Any]
    omits_missing: bool
    #: The structure, which says how it reads the rows' order.
    structure: Structure
    #: A second formula, whose columns the estimating equation needs beside the design.
    side_terms: Terms | None = None

    @property
    def side(self) -> Request | None:
        """The same request, with the second formula for its own."""
        return replace(self, terms=self.side_terms, extras={}, side_terms=None) if self.side_terms else None

    @property
    def used_variables(self) -> list[int]:
        return sorted({variable for term in self.terms.terms for variable in term})

    @property
    def all_variables(self) -> list[Node]:
        return [*self.terms.variables, *(self.side_terms.variables if self.side_terms else ())]

    @property
    def times(self) -> list[Node]:
        return list(dict.fromkeys(node for node in (*(axis.node for axis in self.axes), self.time, self.waves) if node))

    @property
    def groupings(self) -> dict[str, Node]:
        """The ids, and then the columns whose labels a structure groups rows by, under their names in messages."""
        own = {f"The column {title(axis.node)}": axis.node for axis in self.axes if axis.need is Need.LABELS}
        return {f"The id {title(node)}": node for node in self.ids} | own

    @property
    def nodes(self) -> list[Node]:
        """Every expression that the fit evaluates."""
        return [self.terms.response, *self.all_variables, *self.extras.values(), *self.ids, *self.times]

    def columns(self, available: Collection[str]) -> list[str]:
        """List the columns that the fit reads."""
        return columns_named_by(self.nodes, available)


class _Parts:
    """Turns arguments into expressions, and keeps the vectors among them."""

    def __init__(self, columns: Collection[str]) -> None:
        self.columns = columns
        self.vectors: dict[str, Any] = {}

    def read(self, argument: str, given: Any) -> Node:
        if isinstance(given, str):
            return self._read_text(given)
        if isinstance(given, Integral) and str(given) in self.columns:
            return Name(str(given))
        self.vectors[f"{argument}="] = given
        return Attached(f"{argument}=")

    def _read_text(self, given: str) -> Node:
        try:
            return Name(given) if given in self.columns else parse(given)
        except QLSError:
            if re.search("[<>=]", given):
                raise
            return Name(given)

    def read_ids(self, given: Any) -> tuple[Node, ...]:
        if given is None:
            raise QLSError('id is needed: name the column that says which cluster each row is in, as in id="subject".')
        if getattr(given, "ndim", 1) == 2 and hasattr(given, "columns"):
            several = [given[name] for name in given.columns]
        else:
            several = given if self._are_names(given) else [given]
        nodes = (self.read(f"id[{k}]" if k else "id", each) for k, each in enumerate(several))
        return tuple(column for node in nodes for column in _grouping_columns(node))

    def _are_names(self, given: Any) -> bool:
        if not (isinstance(given, list | tuple) and 0 < len(given) <= 8 and all(isinstance(n, str) for n in given)):
            return False
        return len(set(given)) == len(given) or set(given) <= set(self.columns)


def _grouping_columns(node: Node) -> list[Node]:
    """See through the calls that only relabel or cross ids, which as factors could have too many levels."""
    match node:
        case Call(Name("as.numeric" | "as.integer"), ((None, Call(Name("factor" | "as.factor")) as inner),)):
            return _grouping_columns(inner)
        case Call(Name("factor" | "as.factor" | "as.character"), ((None, inner),)):
            return _grouping_columns(inner)
        case Call(Name("interaction" | "paste" | "paste0"), arguments):
            parts = [each for key, each in arguments if key is None and not isinstance(each, Constant)]
            return [column for each in parts for column in _grouping_columns(each)] or [node]
        case Chain(_, rest) if rest[0][0] == ":":
            return [column for each in node.children for column in _grouping_columns(each)]
    return [node]


def _choose_axes(structure: Structure, time: Node | None, waves: Node | None) -> dict[Node, Need]:
    """Return the columns that order the rows, and what the structure reads from each."""
    own: dict[Node, Need] = {Name(column): need for column, need in structure._columns().items()}
    reads_waves = structure._counts_places or structure._matches_times or structure._need is Need.NOTHING
    if waves is not None and (own or not (reads_waves or time in (None, waves))):
        raise QLSError(
            f"waves= has no bearing on the {structure.name} structure, which reads "
            f"{listing(map(title, own)) or 'time='} instead. Leave out waves."
        )
    axis = (waves or time) if structure._matches_times else (time or waves)
    return own or ({} if axis is None else {axis: structure._need})


def column_names(data: Any) -> tuple[list[str], list[str]]:
    """Return the columns proper, and those with the index's named levels."""
    frame = as_frame(data._meta) if is_dask(data) else data
    return frame.names, list(frame.vectors)


def read_request(
    options: Options, namespace: Mapping[str, Any], also: Sequence[Node] = (), has_schedule: bool = False
) -> Request:
    """`also` holds further expressions that may name the caller's variables.

    If the fit `has_schedule`, waves or time gives it, whatever the structure reads.
    """
    columns, available = column_names(options.data)
    terms, parts, structure = read_terms(options.formula, columns), _Parts(available), options.correlation
    if options.family.takes_ranks and not terms.has_intercept:
        raise QLSError("An ordinal model's thresholds are its intercepts. Take the 0 or -1 out of the formula.")
    if options.family.takes_levels and (terms.offsets or options.offset is not None):
        raise QLSError("A nominal model takes no offset, whose meaning would hang on the reference. Make it a term.")
    given = {"weights": options.weights, "offset": options.offset, "subset": options.subset}
    time = None if options.time is None else parts.read("time", options.time)
    waves = None if options.waves is None else parts.read("waves", options.waves)
    axes = _choose_axes(structure, time, None if has_schedule and time and not structure._matches_times else waves)
    request = Request(
        terms,
        Environment((), {}, ()),
        options.family,
        ids=parts.read_ids(options.id),
        time=time,
        axes=tuple(Ordering(node, need, structure._matches_times) for node, need in axes.items()),
        waves=(waves or time) if has_schedule else waves if structure._counts_places else None,
        extras={name: parts.read(name, value) for name, value in given.items() if value is not None},
        vectors=parts.vectors,
        omits_missing=options.na_action != "fail",
        structure=structure,
    )
    return replace(request, environment=Environment([*request.nodes, *also], namespace, available))


def with_side_formula(options: Options, namespace: Mapping[str, Any], formula: str) -> Request:
    """Read a request that has a second formula, with no response of its own."""
    columns, response = column_names(options.data)[0], split_formula(options.formula)[0]
    terms = read_terms(f"{response} {formula}", columns)
    return replace(read_request(options, namespace, also=terms.variables), side_terms=terms)


def title(node: Node) -> str:
    """Name a column as the user did, and a vector by its argument."""
    if isinstance(node, Attached):
        return node.name.removesuffix("=")
    return node.name if isinstance(node, Name) else str(node)


def plain_name(node: Node) -> str:
    """Name a variable for a reader, without the calls that only say how it is coded."""
    while (
        isinstance(node, Call)
        and node.name in ("factor", "as.factor", "ordered", "relevel", "C", "I")
        and node.arguments
    ):
        node = node.arguments[0][1]
    return title(node)
