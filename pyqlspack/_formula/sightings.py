"""What evaluation sees that may not be what the user meant. It is judged once all the rows have been seen."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from .._columns.reading import Column
from .._columns.text_checks import are_mostly_numbers, guess_contents
from .._columns.values import Dates, Factor, Value, as_factor, is_text
from .._errors import DataWarning, listing, suggest
from .._sums import add
from .tree import Node

_MOST_KEPT = 1000


class Sightings(NamedTuple):
    """Sets that add over the partitions of a frame."""

    #: A column's levels, by the column and the constant that it was compared with.
    compared: dict[tuple[str, str], set[str]]
    #: For each column that was compared, whether it has a blank, and whether a blank was asked for.
    blanks: dict[str, tuple[int, int]]
    #: The categories of each Categorical whose places were taken for numbers.
    counted: dict[str, set[str]]
    #: What the text of each column of a Dask frame looks like.
    contents: dict[str, set[str]]
    mended: set[str]
    doubts: set[str]

    @classmethod
    def none(cls) -> Sightings:
        return cls({}, {}, {}, {}, set(), set())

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

    def see_comparison(self, subject: Node, column: Value, constants: Value) -> None:
        if isinstance(column, Dates) or not (is_text(column) or is_text(constants)):
            return
        levels = as_factor(column).levels
        blanks = int("" in levels), int("" in as_factor(constants).levels)
        self.blanks[str(subject)] = add(self.blanks.get(str(subject)), blanks)
        # Code that guards against blanks need not find any.
        for constant in filter(str.strip, as_factor(constants).levels[:_MOST_KEPT]):
            self.compared[str(subject), constant] = {constant} if constant in levels else set(levels[:_MOST_KEPT])

    def see_counting(self, subject: Node, value: Value) -> None:
        if isinstance(value, Factor) and value.sorting is None:
            self.counted[str(subject)] = set(value.levels[:_MOST_KEPT])

    def warnings(self) -> list[DataWarning]:
        texts = [*self._unmatched(), *self._unguarded(), *self._miscounted(), *self._converted(), *sorted(self.doubts)]
        return [DataWarning(text) for text in texts]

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
        for subject, (has_blank, is_guarded) in self.blanks.items():
            if has_blank and not is_guarded:
                yield (
                    f"{subject} has blank values, as Stata and SAS write missing text, and they are compared like any "
                    f'other. Make them missing, or add {subject} != "" to the subset.'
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
