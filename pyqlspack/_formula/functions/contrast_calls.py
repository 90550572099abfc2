"""C() and the functions that choose a factor's contrasts."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._columns.labels import label
from ..._columns.values import Factor, Matrix, Value, numbers
from ..._errors import QLSError, listing
from ..arguments import complete_names
from ..contrasts import KINDS, Contrast
from ..memory import Memory
from .factors import as_factor_, factor, level_texts


def _for_levels(kind: str, n: Value = None, **settings: Any) -> Contrast:
    """R's contr.* take the number of levels, or their names, first."""
    if isinstance(n, str):
        raise QLSError(f"contr.{kind} takes the number of levels, not {n!r}. To omit a level, write Sum({n!r}).")
    levels = None if n is None else int(n) if isinstance(n, float) else tuple(level_texts(n))
    return Contrast(kind, levels=levels, numbered=isinstance(n, float), **settings)


def _plain_contrast(kind: str, n: Value = None) -> Contrast:
    return _for_levels(kind, n)


def _treatment(n: Value = None, base: Value = None) -> Contrast:
    """formulaic's takes the reference level first."""
    if isinstance(n, str) and base is None:
        n, base = None, n
    if not (base is None or isinstance(base, str) or float(base).is_integer()):
        raise QLSError("its base must be a level, or a level's place.")
    return _for_levels("treatment", n, base=int(base) if isinstance(base, float) else base)


def _polynomial(n: Value = None, scores: Value = None) -> Contrast:
    return _for_levels("poly", n, scores=None if scores is None else tuple(np.atleast_1d(numbers(scores))))


_CONTRASTS: dict[str, Callable[..., Contrast]] = {
    **{f"contr.{kind}": partial(_plain_contrast, kind) for kind in KINDS},
    "contr.treatment": _treatment,
    "contr.poly": _polynomial,
    "Treatment": lambda reference=None: Contrast(base=None if reference is None else label(reference)),
    "Sum": lambda omit=None: Contrast("sum", None if omit is None else label(omit)),
    "Poly": lambda scores=None: _polynomial(scores=scores),
    "Helmert": lambda: Contrast("helmert"),
    "Diff": lambda: Contrast("diff"),
}


def with_contrast(
    x: Value, contr: Value = None, how_many: Value = None, *, levels: Value = None, memory: Memory, **options: Value
) -> Factor:
    made = as_factor_(x, memory=memory) if levels is None else factor(x, levels, memory=memory)
    # R calls a contr.* function with the number of levels, unless it is given by name and with nothing more.
    numbered = bool(options) or how_many is not None or callable(contr)
    if contr is None or isinstance(contr, str):
        contr = _CONTRASTS.get(contr or ("contr.poly" if made.ordered else "contr.treatment"))
    if any(contr is each for each in _CONTRASTS.values()):
        contr = replace(
            contr(**complete_names(options, inspect.signature(contr))),
            numbered=numbered and contr is not _CONTRASTS["Treatment"],
        )
    elif options:
        raise QLSError(f"{listing(options)} cannot change contrasts that are already made. Give it in their own call.")
    elif isinstance(contr, Matrix | np.ndarray):
        contr = Contrast(given=contr if isinstance(contr, Matrix) else Matrix.numbered(numbers(contr)[None]))
    if not isinstance(contr, Contrast):
        raise QLSError(f"its contrasts must be a matrix, or one of {listing(f'contr.{kind}' for kind in KINDS)}.")
    return replace(made, contrast=replace(contr, keep=None if how_many is None else int(how_many)))


FUNCTIONS: dict[str, Callable[..., Value]] = {"C": with_contrast, **_CONTRASTS}
