"""A linear hypothesis, read from text in the coefficients' own names or from a matrix."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.constraints import LinearConstraints

from .._errors import QLSError, listing, suggest
from .._types import Array

_EXAMPLE = 'Write sums of coefficients, as in "a = b" or "a = 0, 2 * b - c = 1".'
# Stands before a coefficient's place, which unlike its name is its own.
_PLACE = "\x00"


def read_combinations(given: Any, names: Sequence[str], terms: Mapping[str, Sequence[int]]) -> tuple[Array, Array]:
    """Return rows L and values c, for L beta - c. A term's name stands for each of its coefficients."""
    texts = [given] if isinstance(given, str) else given
    if isinstance(texts, list | tuple) and texts and all(isinstance(text, str) for text in texts):
        rows, values = _read_text(_expand_terms(", ".join(texts), names, terms), names)
    else:
        rows, values = _read_matrix(given, names)
    if not (np.isfinite(rows).all() and np.isfinite(values).all()):
        raise QLSError("The hypothesis holds a missing or infinite number.")
    if not rows.any(axis=1).all():
        raise QLSError(f"A constraint of the hypothesis involves no coefficient. {_EXAMPLE}")
    return rows, values


def read_labelled(
    given: Any, names: Sequence[str], terms: Mapping[str, Sequence[int]]
) -> tuple[Array, Array, list[str]]:
    """Return L, c and a label for each row. A dict of anything but numbers has its labels as keys."""
    if not isinstance(given, dict) or all(isinstance(each, Real) for each in given.values()):
        rows, values = read_combinations(given, names, terms)
        return rows, values, _write_combinations(given, rows, values, names)
    parts = {str(label): read_combinations(each, names, terms) for label, each in given.items()}
    if several := [label for label, (rows, _) in parts.items() if len(rows) > 1]:
        raise QLSError(f"{listing(several)} gives several rows. Give one combination for each label.")
    rows, values = map(np.concatenate, zip(*parts.values()))
    return rows, values, list(parts)


def read_hypothesis(given: Any, names: Sequence[str], terms: Mapping[str, Sequence[int]]) -> tuple[Array, Array]:
    """Return independent rows L and values c, for L beta = c."""
    rows, values = read_combinations(given, names, terms)
    directions = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    kept: list[int] = []
    for row in range(len(rows)):
        if np.linalg.matrix_rank(directions[[*kept, row]]) > len(kept):
            kept.append(row)
    implied = rows @ np.linalg.lstsq(rows[kept], values[kept], rcond=None)[0]
    if not np.allclose(implied, values, rtol=1e-8, atol=1e-8 * np.abs(values).max()):
        raise QLSError("The constraints of the hypothesis contradict each other. Remove one.")
    return rows[kept], values[kept]


def _write_combinations(given: Any, rows: Array, values: Array, names: Sequence[str]) -> list[str]:
    """Label each row as the user wrote it, or else by its sum."""
    own = given.index if isinstance(given, pd.DataFrame) else [given] if isinstance(given, str) else given
    if len(own) == len(rows) and not isinstance(given, dict) and all(isinstance(each, str) for each in own):
        return list(own)

    def write(row: Array, value: float) -> str:
        parts = [f"{weight:g} * {name}".removeprefix("1 * ") for weight, name in zip(row, names) if weight]
        return " + ".join([*parts, f"{-value:g}"] if value else parts).replace("+ -1 * ", "- ").replace("+ -", "- ")

    return [write(row, value) for row, value in zip(rows, values)]


def _expand_terms(text: str, names: Sequence[str], terms: Mapping[str, Sequence[int]]) -> str:
    def key(term: str) -> frozenset[str]:
        return frozenset(re.sub(r"\s", "", term).split(":"))

    by_key, pieces = {key(term): own for term, own in terms.items() if own}, [""]
    for piece in text.split(","):
        # A comma inside a call's brackets parts nothing.
        is_open = len(re.findall(r"[(\[]", pieces[-1])) > len(re.findall(r"[)\]]", pieces[-1]))
        pieces[-1:] = [f"{pieces[-1]},{piece}"] if is_open else [pieces[-1], piece]
    subjects = [re.sub(r"==? *0$", "", piece.strip()).strip() for piece in pieces[1:]]
    return ",".join(
        piece
        if subject in names or key(subject) not in by_key
        else ", ".join(f"{_PLACE}{k}" for k in by_key[key(subject)])
        for piece, subject in zip(pieces[1:], subjects)
    )


def _read_matrix(given: Any, names: Sequence[str]) -> tuple[Array, Array]:
    if isinstance(given, pd.DataFrame):
        given = [row for _, row in given.iterrows()]
    if isinstance(given, pd.Series | dict):
        given = [given]
    if isinstance(given, list | tuple):
        given = [_by_name(row, names) for row in given]
    try:
        rows = np.atleast_2d(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        rows = np.empty(0)
    if rows.shape[1:] != (len(names),) or not len(rows):
        raise QLSError(f"A hypothesis is text, or a matrix with a column for each of the {len(names)} coefficients.")
    return rows, np.zeros(len(rows))


def _by_name(row: Any, names: Sequence[str]) -> Any:
    """Put weights that have labels in the coefficients' order, with 0 for the rest."""
    if not isinstance(row, pd.Series | dict):
        return row
    labels = list(pd.Series(row).index)
    if labels in (list(names), list(range(len(labels)))):
        return list(pd.Series(row))
    weights = {_place_of(name, names): weight for name, weight in row.items()}
    if len(weights) < len(labels):
        raise QLSError("A coefficient is given two weights in one row. Give it one.")
    return [weights.get(place, 0) for place in range(len(names))]


def _place_of(name: str, names: Sequence[str]) -> int:
    if name not in names:
        raise _unknown(name, names)
    if names.count(name) > 1:
        raise QLSError(f"Several coefficients are named {name!r}. Rename a column, or give a matrix of weights.")
    return names.index(name)


def _unknown(name: str, names: Sequence[str]) -> QLSError:
    return QLSError(f"Unknown coefficient {name!r}.{suggest(name, names)} The fit has {listing(names, 12)}.")


def _read_text(text: str, names: Sequence[str]) -> tuple[Array, Array]:
    # Names hold brackets, commas and operators, so they are matched whole, the longest first.
    choices = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    token = re.compile(
        rf"`?({choices})`?(?![\w.:])|((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|(==|[-+*/=(),;\s])|{_PLACE}(\d+)"
    )
    pieces, at = [], 0
    while at < len(text):
        match = token.match(text, at)
        if match is None:
            raise _unknown(re.split(r"[\s=,]", text[at:])[0], names)
        name, number, symbol, place = match.groups()
        place = _place_of(name, names) if name else place
        if number:
            symbol = np.format_float_positional(float(number), trim="-")
        pieces.append(f" b{place} " if place is not None else {"==": "=", ";": ","}.get(symbol, symbol))
        at = match.end()
    # formulaic reads a run of operators as one, so a sign that follows another operator is made a factor.
    source = re.sub(r"(^|[-+*/=,])\s*-\s*(b\d+|[\d.]+)", r"\1 (-\2)", "".join(pieces))
    try:
        found = LinearConstraints.from_spec(source, [f"b{k}" for k in range(len(names))])
        rows, values = np.asarray(found.constraint_matrix, float), np.asarray(found.constraint_values, float)
    except Exception:
        rows = values = np.empty(0)
    if not len(rows) or any(part.count("=") > 1 for part in source.split(",")):
        raise QLSError(f"Cannot read the hypothesis {text!r}. {_EXAMPLE}")
    return rows, values
