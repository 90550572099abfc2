"""Text that was probably not meant to be a factor."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence

from .._errors import DataWarning, QLSError, listing
from .lookalikes import find_lookalikes
from .values import Factor, Value

_MISSING = {"", ".", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none", "missing"}
# Digits with the signs, separators, units and date marks that spreadsheets add.
_NUMBER_LIKE = re.compile(r"[-+<>=~($\u00a3\u20ac\u2212\s]*[.,]?\d[-+\d.,:/'\sTeE]*[%$\u20ac)Z]?\s*")
_PLAIN_NUMBER = re.compile(r"\s*-?\d+(\.\d+)?\s*")
_DECIMAL_COMMA = re.compile(r"\s*-?\d+,\d+\s*")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d.*)?")
# Nothing, Stata's and SAS's dots, and what programs write for a missing value.
_BLANK = re.compile(r"[\s\u200b\ufeff]*(\.[a-zA-Z_]?|\?|NA|(?i:nan|<na>|#?n/a|null)|NaT|nat)?\s*")
_FEW, _MANY, _MOST_READ = 10, 100, 5000


def check_text(name: str, levels: Sequence[str]) -> list[DataWarning]:
    """Judge the levels of a text column that a formula uses bare."""
    total, levels = len(levels), levels[:: 1 + len(levels) // _MOST_READ]
    filled = [level for level in levels if level.strip().casefold() not in _MISSING]
    numeric = [level for level in filled if _NUMBER_LIKE.fullmatch(level)]
    odd = [level for level in levels if not _PLAIN_NUMBER.fullmatch(level)]
    all_numbers = bool(filled) and all(
        _PLAIN_NUMBER.fullmatch(each) or _DECIMAL_COMMA.fullmatch(each) for each in filled
    )
    if (len(numeric) > _FEW and len(numeric) > 0.7 * len(filled) and not _are_ranges(numeric)) or (all_numbers and odd):
        raise QLSError(
            f"{name} holds numbers or dates as text, such as {listing((odd or levels)[:3])}. Convert it with "
            "pd.to_numeric or pd.to_datetime, or read the file with decimal= or na_values=. "
            f"If these are categories, write factor({name})."
        )
    if all_numbers:
        return [
            DataWarning(f"{name} holds numbers as text, and is used as a factor. Convert it, or write factor({name}).")
        ]
    if words := words_among_numbers(levels):
        return [
            DataWarning(
                f"{name} holds numbers as text, with {listing(words)} among them, and is used as a factor. If that "
                f'marks a missing value, convert it with pd.to_numeric(..., errors="coerce"). Or write factor({name}).'
            )
        ]
    if len(levels) > _MANY:
        return [DataWarning(f"{name} is text with {total:,} levels. If that is meant, write factor({name}).")]
    return check_levels(name, levels)


def check_levels(name: str, levels: Sequence[str]) -> list[DataWarning]:
    """Judge the levels, in the rows used, of any text or categorical column that a formula uses bare."""
    doubts = []
    if empty := find_blanks(levels):
        doubts.append(f"{name} has the level {listing(empty)}, which is fitted like any other. Make it missing")
    if alike := find_lookalikes(levels[:_MOST_READ]):
        doubts.append(
            f"{name} has levels that differ only in spaces or case, punctuation or Unicode form: "
            f"{', '.join(map(ascii, alike))}. Make them agree"
        )
    return [DataWarning(f"{doubt}, or write factor({name}) if that is meant.") for doubt in doubts]


def suspect_levels(name: str, value: Value) -> list[DataWarning]:
    """Judge any column of labels, however it is used, once a fit has been refused."""
    return check_levels(name, sorted(value.levels[:_MOST_READ])) if isinstance(value, Factor) else []


def find_blanks(levels: Iterable[str]) -> list[str]:
    """Return the labels that stand for a missing value."""
    return list(filter(_BLANK.fullmatch, levels))


def words_among_numbers(levels: Collection[str]) -> list[str]:
    """Return the labels without a digit, if they are few and most of the others are numbers."""
    words = sorted(level for level in levels if not re.search(r"\d", level))
    others = set(levels) - set(words)
    return words if len(others) > 1 and are_mostly_numbers(others) and len(words) <= max(3, len(others)) else []


def are_mostly_numbers(levels: Collection[str]) -> bool:
    return sum(bool(_PLAIN_NUMBER.fullmatch(level)) for level in levels) > len(levels) / 2


def check_categories(name: str, categories: Collection[str]) -> list[DataWarning]:
    """Judge all the categories of a Categorical that a formula uses bare."""
    if not (words := words_among_numbers(categories)):
        return []
    return [
        DataWarning(
            f"{name} is categorical, but its labels are numbers apart from {listing(words)}, as when a Stata "
            "variable is partly labelled. It is used as a factor. For its numbers, read the file with "
            f"convert_categoricals=False, and make any code for unknown missing. Or write factor({name})."
        )
    ]


def guess_contents(levels: Sequence[str]) -> set[str]:
    """Say what each of the first levels was, if it was a Python object before it was made text."""
    return {
        "True and False" if level in ("True", "False") else "dates" if _ISO_DATE.fullmatch(level) else "text"
        for level in levels[:_MANY]
    }


def _are_ranges(levels: Sequence[str]) -> bool:
    return len(levels) <= _MANY and sum(bool(re.fullmatch(r"\d+ ?- ?\d+", each)) for each in levels) > len(levels) / 2
