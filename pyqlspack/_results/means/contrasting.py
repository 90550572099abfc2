"""Contrasts among the rows of a draft, within each of its groups."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ..._display.digits import format_label
from ..._errors import QLSError, listing, suggest
from ..._families.links import Identity, Log
from ..._inference.quantities import Quantities
from ..._spellings import canonical
from ..._types import Array
from .contrast_methods import MOST_CONTRASTS, Contrasts, make_contrasts
from .draft import Draft, Scale
from .predictors import Grid


def contrast(draft: Draft, method: Any, interaction: Any, ref: Any, adjust: str | None, ratio: bool) -> Draft:
    from scipy import sparse

    rows = draft.labels[draft.compared].iloc[: len(draft.labels) // draft.n_groups]
    if interaction is None or interaction is False:
        columns = {"contrast": _simple("eff" if method is None else method, rows, ref)}
    else:
        columns = _by_factor(method, interaction, rows, ref)
    parts = list(columns.values())
    if math.prod(len(part.labels) for part in parts) * draft.n_groups > 10 * MOST_CONTRASTS:
        raise QLSError(f"There would be over {10 * MOST_CONTRASTS:,} contrasts. Choose fewer levels in at=.")
    matrix = reduce(np.kron, [part.matrix for part in reversed(parts)])
    source, scale = _rescale(draft, ratio, sums_to_zero=np.allclose(matrix.sum(axis=1), 0))
    whole = sparse.kron(sparse.identity(draft.n_groups), sparse.csr_array(matrix), format="csr")
    whole.eliminate_zeros()
    names = Grid(
        {name: pd.Series(part.as_ratios() if scale.is_inverted else part.labels) for name, part in columns.items()}
    )
    return replace(
        draft,
        labels=_within_groups(names.labels(), draft.labels[list(draft.by)].iloc[:: len(rows)]),
        quantities=source.combined(whole),
        defects=(whole @ draft.defects.T).T,
        noun=scale.ratio if scale.is_inverted and scale.ratio else "estimate",
        scale=scale,
        adjust=choose_adjustment(adjust, parts[0].adjust if "contrast" in columns else "none"),
        is_contrast=True,
    )


def _simple(method: Any, rows: pd.DataFrame, ref: Any) -> Contrasts:
    plain = [[format_label(each) for each in rows[name]] for name in rows]
    # As in emmeans, a level that is a number is written after its column's name.
    named = [[f"{name}{each}" if _is_number(each) else each for each in own] for name, own in zip(rows, plain)]
    levels = [" ".join(each) for each in zip(*named)] or ["overall"]
    return make_contrasts(method, levels, _find_control(ref, method, [" ".join(each) for each in zip(*plain)], levels))


def _by_factor(method: Any, interaction: Any, rows: pd.DataFrame, ref: Any) -> dict[str, Contrasts]:
    """Return contrasts of each column's own levels, whose products are the contrasts of contrasts."""
    if (interaction is True) == (method is None):
        raise QLSError('Give the method once: as in interaction="pairwise", or as method with interaction=True.')
    given = method if interaction is True else interaction
    methods = list(given) if isinstance(given, list | tuple) else [given] * rows.shape[1]
    levels = {name: [format_label(each) for each in rows[name].drop_duplicates()] for name in rows}
    if len(methods) != len(levels) or not levels or math.prod(map(len, levels.values())) != len(rows):
        raise QLSError(f"interaction needs every combination of {listing(levels)}, and one method or one for each.")
    if ref is not None:
        raise QLSError("ref= cannot be used with interaction=. Put each control first in at=.")
    return {
        f"{name}_{'custom' if isinstance(each, Mapping) else canonical('contrast method', each)}": make_contrasts(
            each, own, None
        )
        for (name, own), each in zip(levels.items(), methods)
    }


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"-?[\d.]+(e[-+]\d+)?", text))


def _find_control(ref: Any, method: Any, plain: list[str], named: list[str]) -> int | None:
    if ref is None:
        return None
    if isinstance(method, Mapping) or not canonical("contrast method", method).startswith("trt"):
        raise QLSError('ref= chooses the control of "trt.vs.ctrl", and has no bearing on other methods.')
    text = " ".join(map(format_label, ref if isinstance(ref, list | tuple) else [ref]))
    for levels in (plain, named):
        if text in levels:
            return levels.index(text)
    if type(ref) is int and 1 <= ref <= len(plain) and not any(map(_is_number, plain)):
        return ref - 1
    raise QLSError(f"ref={ref!r} is not a level.{suggest(text, plain)} Choose from {listing(plain, 12)}.")


def _rescale(draft: Draft, ratio: bool, sums_to_zero: bool) -> tuple[Quantities, Scale]:
    """Return what is to be contrasted, and the scale of its contrasts."""
    scale, is_logged = draft.scale, isinstance(draft.scale.link, Log) and draft.scale.ratio is not None
    if not ratio:
        if scale.is_inverted and scale.ratio and sums_to_zero:
            return draft.quantities, Scale(Log(), True, scale.ratio)
        return draft.quantities, scale._replace(is_inverted=False)
    if not sums_to_zero:
        raise QLSError("ratio=True needs contrasts whose weights add up to 0.")
    if is_logged:
        return draft.quantities, Scale(Log(), True, scale.ratio)
    if not (scale.is_inverted or isinstance(scale.link, Identity)):
        raise QLSError(
            f'A ratio on the {scale.link.name} scale has no meaning. Ask for the means with type="response".'
        )

    def logarithm(values: Array) -> tuple[Array, Array]:
        shown = scale.shown.inverse(values)
        if (shown <= 0).any():
            raise QLSError("ratio=True needs estimates that are all above 0. Take differences instead.")
        return np.log(shown), scale.shown.slope(values, shown) / shown

    if np.abs(draft.defects).max(initial=0) > 1e-6:
        raise QLSError("ratio=True needs estimates that are all estimable. Choose others in at=.")
    return draft.quantities.transformed(logarithm), Scale(Log(), True, "ratio")


def _within_groups(labels: pd.DataFrame, groups: pd.DataFrame) -> pd.DataFrame:
    if clash := set(labels) & set(groups):
        raise QLSError(f"A column of by= is named {listing(clash)}, as the contrasts' labels are. Rename it.")
    return groups.merge(labels, how="cross")[[*labels, *groups]]


def choose_adjustment(adjust: str | None, default: str) -> str:
    chosen = default if adjust is None else canonical("adjust", adjust)
    if chosen == "tukey" and default != "tukey":
        raise QLSError('adjust="tukey" is for all pairs of one set of means. Use "mvt" or "sidak".')
    return chosen
