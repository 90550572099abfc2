"""Text that was probably not meant to be a factor."""

import re
from collections.abc import Sequence

from .._errors import DataWarning, QLSError, listing

_MISSING = {"", ".", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none", "missing"}
# Digits with the signs, separators, units and date marks that spreadsheets add.
_NUMBER_LIKE = re.compile(r"[-+<>=~($\u00a3\u20ac\u2212\s]*[.,]?\d[-+\d.,:/'\sTeE]*[%$\u20ac)Z]?\s*")
_PLAIN_NUMBER = re.compile(r"\s*-?\d+(\.\d+)?\s*")
_DECIMAL_COMMA = re.compile(r"\s*-?\d+,\d+\s*")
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
    if len(levels) > _MANY:
        return [DataWarning(f"{name} is text with {total:,} levels. If that is meant, write factor({name}).")]
    if len({level.strip().casefold() for level in levels}) < len(levels):
        return [DataWarning(f"{name} has levels that differ only in spaces or case, among {listing(levels)}.")]
    return []


def _are_ranges(levels: Sequence[str]) -> bool:
    return len(levels) <= _MANY and sum(bool(re.fullmatch(r"\d+ ?- ?\d+", each)) for each in levels) > len(levels) / 2
