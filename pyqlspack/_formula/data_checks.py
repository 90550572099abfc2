"""What evaluation sees that may not be what the user meant. It is judged once all the rows have been seen."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from .._columns.collation import collation_key
from .._columns.order import doubt_order
from .._columns.reading import Column
from .._columns.text_checks import are_mostly_numbers, find_blanks, guess_contents
from .._columns.values import Dates, Factor, Value, as_factor, is_text
from .._errors import DataWarning, count, listing, suggest
from .._sums import First
from .._types import Array
from .environment import columns_named
from .tree import Constant, Name, Node

_MOST_KEPT, _MOST_READ = 1000, 100_000


class DataChecks(NamedTuple):
    """Sets that add over the partitions of a frame."""

    #: A column's levels, by the column and the constant that it was compared with.
    compared: dict[tuple[str, str], set[str]]
    #: The marks for missing in each column that was compared or handed to Python, and those that the code names.
    blanks: dict[str, set[str]]
    named_blanks: dict[str, set[str]]
    #: How often each expression gave a missing value a value in the rows used, and an example of that.
    filled: dict[str, tuple[int, First[str]]]
    #: The categories of each Categorical whose places were taken for numbers.
    counted: dict[str, set[str]]
    #: What the text of each column of a Dask frame looks like.
    contents: dict[str, set[str]]
    mended: set[str]
    doubts: set[str]

    @classmethod
    def none(cls) -> DataChecks:
        return cls({}, {}, {}, {}, {}, {}, set(), set())

    def see_column(self, name: str, column: Column) -> None:
        if column.mended:
            self.mended.add(name)

    def see_values(self, name: str, column: Column, is_part: bool) -> None:
        if alike := column.lookalike_types():
            self.doubts.add(
                f"{name} has values that differ only in type, such as {alike[0]!r}, and they are taken for one level. "
                "Give the column one type."
            )
        if is_part and isinstance(column.value, Factor) and column.value.sorting == "text":
            self.contents[name] = guess_contents(column.value.levels)

    def see_constants(self, node: Node, columns: Collection[str]) -> None:
        texts = [each.value for each in node.walk() if isinstance(each, Constant) and isinstance(each.value, str)]
        for name in columns_named(node, columns) if find_blanks(texts) else ():
            self.named_blanks.setdefault(str(Name(name)), set()).update(texts)

    def see_blanks(self, subject: Node, value: Value) -> None:
        if isinstance(value, Factor) and (blanks := find_blanks(value.levels[:_MOST_READ])):
            found = {value.levels[code] for code in np.unique(value.codes) if code >= 0} & set(blanks)
            self.blanks.setdefault(str(subject), set()).update(found)

    def see_comparison(self, sign: str, subject: Node, column: Value, constants: Value | None) -> None:
        """`constants` is None where the other side varies too."""
        self.see_blanks(subject, column)
        if needs_order := sign[0] in "<>":
            self.see_order(subject, f"The comparison by {sign}", column)
        if constants is None or isinstance(column, Dates) or not (is_text(column) or is_text(constants)):
            return
        levels, texts = as_factor(column).levels, as_factor(constants).levels[:_MOST_KEPT]
        self.named_blanks.setdefault(str(subject), set()).update(texts)
        # Code that guards against blanks need not find any.
        for constant in () if needs_order else (text for text in texts if not find_blanks([text])):
            self.compared[str(subject), constant] = {constant} if constant in levels else set(levels[:_MOST_KEPT])

    def see_threshold(self, subject: str, column: Column, constants: Array) -> None:
        """A narrow float is widened to a short decimal, which a fraction such as 1/3 is not."""
        given = np.atleast_1d(constants)[:_MOST_KEPT]
        stored = Column(given.astype(column.stored)).value
        for wanted, found in zip(given, stored):
            if wanted != found and (column.value == found).any():
                self.doubts.add(
                    f"{subject} is stored in {8 * column.stored.itemsize} bits, and has {found:.9g}, which is compared "
                    f"with {wanted:.9g} and differs from it only by rounding. Round both, or move the threshold."
                )

    def see_order(self, subject: object, use: str, value: Value) -> None:
        if isinstance(value, Factor) and value.order_guess and len(value.levels) <= _MOST_READ:
            levels = sorted(value.levels, key=collation_key) if value.sorting == "text" else value.levels
            self.doubts.update(filter(None, [doubt_order(subject, use, levels, value.order_guess)]))

    def see_counting(self, subject: Node, value: Value) -> None:
        if isinstance(value, Factor) and value.sorting is None:
            if isinstance(subject, Name):
                self.counted[str(subject)] = set(value.levels[:_MOST_KEPT])
            if not (isinstance(subject, Name) and are_mostly_numbers(value.levels[:_MOST_KEPT])):
                self.see_order(subject, "as.numeric", value)

    def warnings(self) -> list[DataWarning]:
        texts = [*self._unmatched(), *self._unguarded(), *self._miscounted(), *self._converted(), *sorted(self.doubts)]
        return [*map(DataWarning, texts), *self.fillings()]

    def fillings(self) -> list[DataWarning]:
        return [
            DataWarning(
                f"{expression} gives a value, such as {example.value}, in {count(rows, 'row')} where its input is "
                "missing. To leave those rows out, return NaN there. If it is meant, use fillna() first."
            )
            for expression, (rows, example) in self.filled.items()
        ]

    def notes(self) -> list[str]:
        where = listing(sorted(self.mended))
        return [f"Mended: 5.4e-79, which pandas reads for 0 in a SAS transport file, is 0 in {where}."] if where else []

    def _unmatched(self) -> Iterator[str]:
        absent: dict[str, tuple[list[str], list[str]]] = {}
        for (subject, constant), levels in self.compared.items():
            if constant not in levels:
                absent.setdefault(subject, ([], sorted(levels)))[0].append(constant)
        for subject, (constants, choices) in absent.items():
            yield (
                f"{subject} is compared with {listing(constants)}, which it never equals."
                f"{suggest(constants[0], choices)} Use its own values: {listing(choices)}."
            )

    def _unguarded(self) -> Iterator[str]:
        for subject, blanks in self.blanks.items():
            if unnamed := sorted(blanks - self.named_blanks.get(subject, set())):
                yield (
                    f"{subject} has blank values or marks for missing ({listing(unnamed)}), as Stata and SAS write "
                    "them, and they are treated like any other. Make them missing, or add "
                    f"{subject} != {Constant.of_text(unnamed[0])} to the subset."
                )

    def _miscounted(self) -> Iterator[str]:
        for subject, levels in self.counted.items():
            if are_mostly_numbers(levels) and levels != {str(place + 1) for place in range(len(levels))}:
                yield (
                    f"{subject} is categorical, so as.numeric gives the places 1, 2, ... of its labels, not the "
                    f"numbers that they show. For those, write as.numeric(as.character({subject})); for the places, "
                    f"as.numeric(as.factor({subject}))."
                )

    def _converted(self) -> Iterator[str]:
        for name, contents in self.contents.items():
            if len(contents) == 1 and contents != {"text"}:
                yield (
                    f"{name} holds {min(contents)} as text, which Dask makes of a column of Python objects. Give it "
                    'the dtype "boolean" or datetime64 before Dask reads it, or make it a Categorical.'
                )
