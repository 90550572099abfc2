"""The design matrix: R's names and order, materialised by formulaic."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cache
from itertools import chain, product
from typing import Any

import numpy as np
from formulaic import ModelSpec, SimpleFormula
from formulaic.materializers import PandasMaterializer
from formulaic.parser.types import Factor as Symbol
from formulaic.parser.types import Term

from .._columns.error_context import error_context
from .._columns.order import doubt_order
from .._columns.text_checks import check_categories, check_levels, check_text
from .._columns.values import MOST_LEVELS, Value, take
from .._errors import DataWarning, QLSError, listing
from .._types import Array
from .coding import Coding, Kind, choose_contrasts, code_variable
from .terms import MOST_COLUMNS, Terms
from .tree import Name

# Entries materialised at once: enough to hide formulaic's cost per call, and little beside the whole.
_ENTRIES = 2**20


class _Materialiser(PandasMaterializer):  # type: ignore[misc]
    """Multiplies out interactions of variables that are already coded, into the array `out`."""

    @PandasMaterializer.override  # type: ignore[untyped-decorator]
    def _init(self) -> None:
        """Keep the data as a dict: a frame would copy them."""

    @PandasMaterializer.override  # type: ignore[untyped-decorator]
    def _combine_columns(self, cols: Sequence[tuple[str, Any]], spec: ModelSpec, drop_rows: Sequence[int]) -> Any:
        for row, (_, values) in zip(self.params["out"], cols, strict=True):
            row[...] = values
        return self.params["out"]


class Design:
    """What was learnt of a formula's right side: enough to build the same columns from any rows."""

    def __init__(self, terms: Terms, kinds: Mapping[int, Kind]) -> None:
        self.terms = terms
        self.notices: list[DataWarning] = []
        levels = {variable: self._read_levels(variable, kind) for variable, kind in kinds.items()}
        self.conditions = [variable for variable, kind in kinds.items() if kind.is_condition]
        self.factors = [variable for variable in kinds if levels[variable] and variable not in self.conditions]
        self.parts = choose_contrasts(terms, {variable for variable in kinds if levels[variable]})
        self._refuse_wide({variable: len(levels[variable] or kind.columns) for variable, kind in kinds.items()})
        self.codings: dict[tuple[int, bool], Coding] = {}
        for variable, contrasts in dict.fromkeys(part for parts in self.parts for part in parts):
            with error_context(terms.variables[variable]):
                self.codings[variable, contrasts] = code_variable(kinds[variable], levels[variable], contrasts)
        self.names = ["(Intercept)"] if terms.has_intercept else []
        #: The columns of each term.
        self.spans: list[range] = []
        for parts in self.parts:
            pieces = [
                [f"{terms.variables[part[0]]}{suffix}" for suffix in self.codings[part].suffixes] for part in parts
            ]
            before = len(self.names)
            self.names += [":".join(reversed(names)) for names in product(*reversed(pieces))]
            self.spans.append(range(before, len(self.names)))

    def _read_levels(self, variable: int, kind: Kind) -> list[str] | None:
        if kind.levels is None:
            return None
        node, found = self.terms.variables[variable], kind.levels
        is_bare = isinstance(node, Name) or str(node).startswith("Q(")
        if is_bare and found.sorting == "text":
            self.notices += check_text(str(node), sorted(found.unsorted(keep_unused=False)[:MOST_LEVELS]))
        with error_context(node):
            levels = found.in_order(keep_unused=False)
        if is_bare and found.sorting is None:
            self.notices += check_categories(str(node), found.labels) + check_levels(str(node), levels)
        if kind.contrast is not None and kind.contrast.needs_order:
            doubt = doubt_order(node, f"contr.{kind.contrast.kind}", levels, kind.guess)
            self.notices += [DataWarning(doubt)] if doubt else []
        if len(levels) < 2:
            raise QLSError(f"{node} has only the level {listing(levels)} in the rows used. Remove it from the formula.")
        return levels

    def _refuse_wide(self, widths: Mapping[int, int]) -> None:
        counts = [math.prod(widths[variable] - contrasts for variable, contrasts in parts) for parts in self.parts]
        if sum(counts) + self.terms.has_intercept > MOST_COLUMNS:
            widest = self.terms.label(self.terms.terms[counts.index(max(counts))])
            raise QLSError(
                f"The formula gives {sum(counts) + self.terms.has_intercept:,} columns, {max(counts):,} of them from "
                f"{widest}, and the limit is {MOST_COLUMNS:,}. Merge levels or drop terms; clusters belong in id=."
            )

    @property
    def single_variables(self) -> Array:
        """Whether each column comes from a term of one variable."""
        single = np.zeros(len(self.names), dtype=bool)
        for parts, span in zip(self.parts, self.spans):
            single[span] = len(parts) == 1
        return single

    def conform(self, values: Mapping[int, Value], rows: Any) -> dict[int, Array]:
        """Match evaluated variables to what was learnt of them, checking the rows that will be used."""
        conformed = {}
        for variable, coding in {part[0]: coding for part, coding in self.codings.items()}.items():
            with error_context(self.terms.variables[variable]):
                conformed[variable] = coding.conform(values[variable], rows)
        return conformed

    def columns_of(self, terms: Iterable[int]) -> Array:
        """Return the places of some terms' columns. -1 stands for the intercept."""
        return np.array([column for term in terms for column in (self.spans[term] if term >= 0 else [0])], dtype=int)

    @property
    def all_terms(self) -> list[int]:
        return list(range(-self.terms.has_intercept, len(self.parts)))

    def levels_of(self, variable: int) -> tuple[str, ...] | None:
        return next(coding.levels for (own, _), coding in self.codings.items() if own == variable)

    def build(
        self,
        conformed: Mapping[int, Array],
        rows: Array,
        finish: Callable[[Array], Array] = np.asarray,
        terms: Sequence[int] | None = None,
    ) -> Array:
        """Return the given rows, which rise, as (columns, rows), for all the terms or for some.

        `finish` may restate each piece as it is made, in fewer columns.
        """
        terms = self.all_terms if terms is None else terms
        x = np.empty((len(self.columns_of(terms)), len(rows)))
        width, step = len(x), max(1, _ENTRIES // max(len(x), 1))
        for start in range(0, len(rows), step):
            out, chosen = x[:, start : start + step], rows[start : start + step]
            run = slice(chosen[0], chosen[-1] + 1) if chosen[-1] - chosen[0] == len(chosen) - 1 else chosen
            self._fill(out, terms, conformed, run)
            if (finished := finish(out)) is not out:
                width = len(finished)
                out[:width] = finished
        return x[:width]

    def _fill(self, out: Array, terms: Sequence[int], conformed: Mapping[int, Array], rows: Any) -> None:
        """Write the intercept, then the main effects, then the interactions, which is the order of all terms."""
        done, products = int(-1 in terms), []
        out[:done] = 1

        @cache
        def columns(part: tuple[int, bool]) -> Array:
            return self.codings[part].columns(take(conformed[part[0]], rows))

        for term in terms[done:]:
            if len(self.parts[term]) > 1:
                products.append(self.parts[term])
            else:
                out[done : done + len(self.spans[term])] = columns(self.parts[term][0])
                done += len(self.spans[term])
        if products:
            _multiply_out(out[done:], products, columns)

    def differentiate(
        self, conformed: Mapping[int, Array], slopes: Mapping[int, Array], rows: Array
    ) -> tuple[Array, Array]:
        """Return the columns' places and derivatives, given some variables' own. By the product rule, places repeat."""
        places, parts = [np.empty(0, dtype=int)], [np.empty((0, len(rows)))]
        for variable, own in slopes.items():
            terms = [place for place, term in enumerate(self.terms.terms) if variable in term]
            places.append(self.columns_of(terms))
            parts.append(self.build({**conformed, variable: own}, rows, terms=terms))
        return np.concatenate(places), np.vstack(parts)


def _multiply_out(out: Array, products: Sequence[Sequence[Hashable]], columns: Callable[[Any], Array]) -> None:
    keys = {part: f"v{place}" for place, part in enumerate(dict.fromkeys(chain.from_iterable(products)))}
    terms = [Term([Symbol(keys[part], eval_method="lookup") for part in parts]) for parts in products]
    spec = ModelSpec(SimpleFormula(terms, _ordering="none"), ensure_full_rank=False, na_action="ignore", output="numpy")
    _Materialiser({key: _named(columns(part)) for part, key in keys.items()}, out=out).get_model_matrix(spec)


def _named(columns: Array) -> Any:
    return columns[0] if len(columns) == 1 else dict(enumerate(columns))
