"""Labels that were probably meant to be the same."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from .labels import label

DIFFERENCES = "case, spaces, punctuation, Unicode form or type"

# Signs that carry a meaning, such as + < and %, are not among these.
_MARKS = "\t\n\r _,;:/'\"`()\u2018\u2019\u201c\u201d\u200b\u200c\u200d\u00ad\ufeff"
_BREAK = "\x00"
_PLAIN = str.maketrans(dict.fromkeys(_MARKS, " ") | dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"))


def _keys(texts: list[str]) -> list[str]:
    """Work on all the texts as one array of characters, since there may be a million ids."""
    joined = unicodedata.normalize("NFKC", _BREAK.join(texts)).casefold().translate(_PLAIN)
    signs = np.frombuffer(f"{_BREAK}{joined}{_BREAK}".encode("utf-32-le", "replace"), dtype=np.uint32)
    is_solid = (signs != ord(" ")) & (signs != ord(".")) & (signs != ord("-"))
    places = np.flatnonzero(~is_solid)
    solids = signs[is_solid]
    before, after = (solids[places - np.arange(len(places)) + shift] for shift in (-1, 0))
    follows_digit, meets_digit = ((ord("0") <= each) & (each <= ord("9")) for each in (before, after))
    # A mark still parts 1-11 from 11-1, and a dash or point at an end parts -1 from 1, A- from A and .5 from 5.
    parts_digits = follows_digit & meets_digit & (signs[places + 1] == after)
    is_sign = (signs[places] == ord("-")) & ((before == 0) | (after == 0))
    is_point = (signs[places] == ord(".")) & meets_digit & ((before == 0) | (signs[places - 1] == ord("-")))
    kept, signs = is_solid.copy(), signs.copy()
    kept[places] = parts_digits | is_sign | is_point
    signs[places[parts_digits]] = ord(" ")
    return signs[kept][1:-1].tobytes().decode("utf-32-le").split(_BREAK)


def lookalike_keys(values: Iterable[Any]) -> list[str]:
    """Return texts that are equal for values that look alike."""
    texts = list(values)
    if pd.api.types.infer_dtype(texts) != "string" or _BREAK in "".join(texts):
        texts = [label(each).replace(_BREAK, "") for each in texts]
    return _keys(texts) if texts else []


def find_lookalikes(values: Sequence[Any] | Array) -> list[Any]:
    """Return one group of distinct values that look alike, or nothing."""
    keys = lookalike_keys(values)
    if len(set(keys)) == len(keys):
        return []
    shared = min(key for key, number in Counter(keys).items() if number > 1)
    return sorted((value for value, key in zip(values, keys) if key == shared), key=repr)
