"""Panels side by side on common scales, and the small print under a picture."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .axes import given_or_new, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PANELS = 12


def panels(ax: Axes | None, titles: Sequence[str]) -> list[Axes]:
    """Return axes for each title. If `ax` is given, it stands for them all."""
    if ax is not None or len(titles) == 1:
        return [given_or_new(ax)] * len(titles)
    first = given_or_new(None)
    figure = first.figure.figure
    first.remove()
    columns = 2 if len(titles) == 4 else min(len(titles), 3 if len(titles) < 10 else 4)
    rows = math.ceil(len(titles) / columns)
    figure.set_size_inches(1.2 + 3.0 * columns, 1.6 + 2.5 * rows)
    found: list[Axes] = []
    for k, title in enumerate(titles):
        shared = found[0] if found else None
        found.append(figure.add_subplot(rows, columns, k + 1, sharex=shared, sharey=shared))
        found[k].set_title(literal(textwrap.fill(title, 36)), fontsize="medium")
        found[k].tick_params(labelleft=k % columns == 0)
    return found


def label_panels(axes: Sequence[Axes], xlabel: str, ylabel: str, notes: Sequence[str] = ()) -> None:
    """Name the outer axes only, and put the notes below."""
    first, is_alone = axes[0], axes[0] is axes[-1]
    columns = 1 if is_alone else sum(each.get_position().y0 == first.get_position().y0 for each in axes)
    for each in axes[-columns:]:
        each.set_xlabel(literal(xlabel))
    for each in axes[::columns]:
        each.set_ylabel(literal(ylabel))
    if not notes:
        return
    width = first.bbox.width if is_alone else first.figure.bbox.width
    text = literal(textwrap.fill(" ".join(notes), max(30, int(14 * width / first.figure.dpi))))
    style: dict[str, Any] = {"fontsize": "small", "color": "0.3"}
    if not is_alone:
        first.figure.supxlabel(text, **style)
    elif first.figure.figure.get_layout_engine():
        first.annotate(text, (0.5, -0.3), xycoords=first.xaxis.label, ha="center", va="top", **style)
    else:
        # Nothing would make room below the axes, and the note must not be cut off.
        bottom, top = first.get_ylim()
        first.set_ylim(top=top + 0.06 * (top - bottom) * len(text.splitlines()))
        first.text(0.5, 0.98, text, transform=first.transAxes, ha="center", va="top", **style)
