"""Contrasts among labelled estimates, within each of their groups."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._display.digits import format_label
from .._errors import DataWarning, QLSError, listing, suggest, warn
from .._estimation.design.estimability import Defects
from .._families.links import Log, Logit
from .._inference.quantities import Quantities
from .._spellings import canonical
from .._types import Array
from .contrast_methods import MOST_CONTRASTS, Contrasts, make_contrasts, own_contrasts
from .grid import Grid
from .labelled import LabelledEstimates
from .scales import Ratio, Scale
from .specs import read_names


class _Family(NamedTuple):
    """The contrasts of one group: for each column of their labels, the contrasts whose products they are."""

    columns: dict[str, Contrasts]
    matrix: Any

    def labels(self, are_ratios: bool) -> pd.DataFrame:
        texts = {name: part.as_ratios() if are_ratios else part.labels for name, part in self.columns.items()}
        return Grid({name: pd.Series(each) for name, each in texts.items()}).labels()


def regroup(labelled: LabelledEstimates, by: Any, simple: Any) -> LabelledEstimates:
    """Choose the groups anew. An ellipsis for `by` keeps them."""
    names = list(labelled.labels)
    if simple is None:
        return labelled if by is ... else replace(labelled, by=read_names(by, names, "by"))
    if by is not ... and by is not None:
        raise QLSError("Give by= or simple=, not both: simple= compares within all the other columns.")
    if isinstance(simple, str) and simple == "each" and simple not in names:
        raise QLSError(f'simple="each" would give several tables. Make a call for each of {listing(names)}.')
    compared = read_names(simple, names, "simple")
    return replace(labelled, by=[name for name in names if name not in compared])


def contrast(
    labelled: LabelledEstimates, method: Any, interaction: Any, ref: Any, adjust: str | None, ratio: bool
) -> LabelledEstimates:
    from scipy import sparse

    groups = labelled.groups(labelled.by)
    # A nest with one level has nothing to compare.
    groups = [rows for rows in groups if len(rows) > 1] if max(map(len, groups)) > 1 else groups
    families, which = _families(labelled, groups, method, interaction, ref)
    own = sparse.block_diag([families[k].matrix for k in which], format="csr")
    own.eliminate_zeros()
    matrix = sparse.csr_array(
        (own.data, np.concatenate(groups)[own.indices], own.indptr), (own.shape[0], len(labelled.labels))
    )
    sums_to_zero = (np.abs(matrix.sum(axis=1)) <= 1e-8 * abs(matrix).sum(axis=1)).all()
    source, scale = _rescale(labelled, ratio, sums_to_zero)
    names = [each.labels(scale.is_inverted) for each in families]
    firsts = np.repeat([rows[0] for rows in groups], [len(names[k]) for k in which])
    columns = families[0].columns
    reading = [labelled.compared] if "contrast" in columns else [[name] for name in labelled.compared]
    trends = [name for own, part in zip(reading, columns.values()) if part.is_trend for name in own]
    warn(DataWarning(labelled.order_doubts[name]) for name in trends if name in labelled.order_doubts)
    return replace(
        labelled,
        labels=_within_groups(pd.concat([names[k] for k in which]), labelled.labels[list(labelled.by)].iloc[firsts]),
        quantities=source.combined(matrix),
        defects=labelled.defects.combined(matrix),
        noun=scale.ratio.name if scale.is_inverted and scale.ratio else "estimate",
        scale=scale,
        adjust=_choose_adjustment(adjust, columns["contrast"].adjust if "contrast" in columns else "none"),
        is_contrast=True,
    )


def _families(
    labelled: LabelledEstimates, groups: Sequence[Array], method: Any, interaction: Any, ref: Any
) -> tuple[list[_Family], list[int]]:
    """Return the contrasts of each distinct set of rows, and which set each group has."""
    from scipy import sparse

    families: list[_Family] = []
    levels, places, which = labelled.numbered_by(labelled.compared), {}, []
    for group in groups:
        if (key := levels[group].tobytes()) not in places:
            rows, places[key] = labelled.labels[labelled.compared].iloc[group], len(families)
            if interaction is None or interaction is False:
                columns = {"contrast": _simple("eff" if method is None else method, rows, ref)}
            else:
                columns = _by_factor(method, interaction, rows, ref)
            if math.prod(len(part.labels) for part in columns.values()) * len(groups) > 10 * MOST_CONTRASTS:
                raise QLSError(f"There would be over {10 * MOST_CONTRASTS:,} contrasts. Choose fewer levels in at=.")
            matrix = reduce(sparse.kron, [sparse.coo_array(part.matrix) for part in reversed(columns.values())])
            families.append(_Family(columns, matrix))
        which.append(places[key])
    return families, which


def _simple(method: Any, rows: pd.DataFrame, ref: Any) -> Contrasts:
    plain = [[format_label(each) for each in rows[name]] for name in rows]
    # As in emmeans, a level that is a number is written after its column's name.
    named = [[f"{name}{each}" if _is_number(each) else each for each in own] for name, own in zip(rows, plain)]
    levels = [" ".join(each) for each in zip(*named)] or ["overall"]
    if isinstance(method, Mapping | pd.DataFrame):
        _find_control(ref, method, [], [])
        return own_contrasts(method, levels, list(zip(*plain)))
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
    return dict(_of_one_factor(name, own, each) for (name, own), each in zip(levels.items(), methods))


def _of_one_factor(name: str, levels: list[str], method: Any) -> tuple[str, Contrasts]:
    if isinstance(method, Mapping | pd.DataFrame):
        return f"{name}_custom", own_contrasts(method, levels, [(each,) for each in levels])
    return f"{name}_{canonical('contrast method', method)}", make_contrasts(method, levels, None)


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"-?[\d.]+(e[-+]\d+)?", text))


def _find_control(ref: Any, method: Any, plain: list[str], named: list[str]) -> int | None:
    if ref is None:
        return None
    if not isinstance(method, str) or not canonical("contrast method", method).startswith("trt"):
        raise QLSError('ref= chooses the control of "trt.vs.ctrl", and has no bearing on other methods.')
    text = " ".join(map(format_label, ref if isinstance(ref, list | tuple) else [ref]))
    for levels in (plain, named):
        if text in levels:
            return levels.index(text)
    if type(ref) is int and 1 <= ref <= len(plain) and not any(map(_is_number, plain)):
        return ref - 1
    raise QLSError(f"ref={ref!r} is not a level.{suggest(text, plain)} Choose from {listing(plain, 12)}.")


def _rescale(labelled: LabelledEstimates, wants_ratio: bool, sums_to_zero: bool) -> tuple[Quantities, Scale]:
    """Return what is to be contrasted, and the scale of its contrasts."""
    scale = labelled.scale
    if wants_ratio and not sums_to_zero:
        raise QLSError("ratio=True needs contrasts whose weights add up to 0.")
    is_log_of_shown = isinstance(scale.link, Log) and not scale.transformation.steps
    is_logged = not (scale.is_inverted or isinstance(scale.link, Logit))
    if scale.ratio and sums_to_zero and (is_log_of_shown or is_logged if wants_ratio else scale.is_inverted):
        multiple = scale.ratio.multiple
        logs = labelled.quantities.transformed(lambda values: (values / multiple, np.full_like(values, 1 / multiple)))
        return logs, Scale.of_ratios(scale.ratio)
    if wants_ratio:
        return _logarithms(labelled), Scale.of_ratios(Ratio("ratio", of=None if scale.is_inverted else scale.title))
    if scale.is_inverted and scale.is_linear:
        return labelled.quantities.transformed(scale.show), Scale()
    return labelled.quantities, scale._replace(is_inverted=False)


def _logarithms(labelled: LabelledEstimates) -> Quantities:
    scale = labelled.scale
    if not (scale.is_inverted or scale.is_linear):
        raise QLSError(f'A ratio on the {scale.title} scale has no meaning. Ask for the means with type="response".')
    if not labelled.defects.are_estimable.all():
        raise QLSError("ratio=True needs estimates that are all estimable. Choose others in at=.")

    def logarithm(values: Array) -> tuple[Array, Array]:
        shown, slopes = scale.show(values)
        if not (shown > 0).all():
            raise QLSError("ratio=True needs estimates that are all above 0. Take differences instead.")
        return np.log(shown), slopes / shown

    return labelled.quantities.transformed(logarithm)


def _within_groups(labels: pd.DataFrame, groups: pd.DataFrame) -> pd.DataFrame:
    """As in emmeans, a new column whose name is taken gets a number."""
    free = {name: next(f"{name}{k or ''}" for k in count() if f"{name}{k or ''}" not in groups) for name in labels}
    labels = labels.rename(columns=free)
    return pd.concat([each.reset_index(drop=True) for each in (labels, groups)], axis=1)


def label_combinations(
    quantities: Quantities, labels: Sequence[str], adjust: str, ratio: str | None
) -> LabelledEstimates:
    """Label combinations of the coefficients. With the name of a `ratio`, they are shown exponentiated."""
    return LabelledEstimates(
        labels=pd.DataFrame({"contrast": labels}),
        quantities=quantities,
        defects=Defects.none(len(labels)),
        noun=ratio or "estimate",
        scale=Scale.of_ratios(Ratio(ratio)) if ratio else Scale(),
        adjust=_choose_adjustment(adjust, "none"),
        is_contrast=True,
    )


def _choose_adjustment(adjust: str | None, default: str) -> str:
    chosen = default if adjust is None else canonical("adjust", adjust)
    if chosen == "tukey" and default != "tukey":
        raise QLSError('adjust="tukey" is for all pairs of one set of means. Use "mvt" or "sidak".')
    return chosen
