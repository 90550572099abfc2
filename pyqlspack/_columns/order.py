"""Whether an order of labels was given, or only came from sorting them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from enum import Enum, auto
from itertools import pairwise

import pandas as pd

from .collation import collation_key

_NUMBER = re.compile(r"(?:(?<![\w.])-)?\d+(?:\.\d+)?")
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([ T]\d\d:\d\d.*)?)?")
# A code before a label, as in "2 - mild".
_CODE = re.compile(r"(\d+) ?[-.:=_)] ?\D")
_LETTER_OR_NUMERAL = re.compile(r"[A-Za-z]|[IV]+[A-Ca-c]?")
# Scales whose own order is known to be the alphabet's.
_SORTED_SCALES = (
    {"absent", "mild", "moderate", "severe", "very severe"},
    {"bad", "fair", "good", "very good"},
    {"negative", "neutral", "positive"},
    {"low", "medium", "very high"},
)
_MOST_JUDGED = 1000


class Guess(Enum):
    """Where an order came from, if nobody gave it."""

    SORTED_TEXT = auto()
    SORTED_CATEGORIES = auto()
    PARTLY_LABELLED = auto()


def _numbers_shown(labels: Sequence[str]) -> list[list[float]] | None:
    """Return the numbers in labels that differ in nothing else, such as "week 2", "20-29" or "2 - mild"."""
    if all(codes := [_CODE.match(each) for each in labels]):
        return [[float(each[1])] for each in codes if each]
    numbers = [[float(each) for each in _NUMBER.findall(text)] for text in labels]
    words = {"".join(filter(str.isalpha, text)) for text in labels}
    return numbers if len(words) == 1 and all(0 < len(each) <= 2 for each in numbers) else None


def speak_for_themselves(labels: Sequence[str]) -> bool:
    """Say whether the labels' own numbers or dates rise in this order."""
    if all(map(_ISO_DATE.fullmatch, labels)):
        return all(a < b for a, b in pairwise(labels))
    numbers = _numbers_shown(labels)
    return numbers is not None and all(max(a) <= min(b) for a, b in pairwise(numbers))


def _may_be_meant(labels: Sequence[str]) -> bool:
    """Say whether an order that is also the alphabet's is likely to have been chosen."""
    if _numbers_shown(labels) is not None:
        return False
    parts = [each.rpartition(" ") for each in labels]
    are_codes = all(stem == parts[0][0] and _LETTER_OR_NUMERAL.fullmatch(code) for stem, _, code in parts)
    return (
        len(labels) < 3 or are_codes or any({each.casefold() for each in labels} <= scale for scale in _SORTED_SCALES)
    )


def judge_categories(dtype: pd.CategoricalDtype) -> Guess | None:
    """Even ordered categories may have been sorted, as they are on the way from SPSS to Stata."""
    contents, labels = dtype.categories.inferred_type, list(dtype.categories[:_MOST_JUDGED])
    if contents.startswith("mixed") and any(isinstance(each, str) for each in labels):
        return Guess.PARTLY_LABELLED
    if contents != "string" or labels not in (sorted(labels), sorted(labels, key=collation_key)):
        return None
    return None if dtype.ordered and _may_be_meant(labels) else Guess.SORTED_CATEGORIES


def doubt_order(subject: object, use: str, levels: Sequence[str], guess: Guess | None) -> str | None:
    """Return a warning, if `use` rests on an order that was guessed."""
    if guess is None or len(levels) < 2 or speak_for_themselves(levels[:_MOST_JUDGED]):
        return None
    order = " < ".join(levels[:12]) + (" < ..." if len(levels) > 12 else "")
    source = "which is only the alphabet's"
    if guess is Guess.PARTLY_LABELLED:
        source = "in which numbers and words are mixed, as when a variable is partly labelled"
    return (
        f"{use} takes the levels of {subject} in the order {order}, {source}. To give the order, or to confirm it, "
        "write ordered(<column>, levels = c(...)). For a file's own codes, read it with convert_categoricals=False."
    )
