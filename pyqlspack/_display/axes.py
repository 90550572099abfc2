"""What every picture needs of matplotlib, which is imported only when one is drawn."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def given_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("Plots need matplotlib: pip install matplotlib") from None
    return pyplot.subplots(layout="constrained")[1]


def literal(value: Any) -> str:
    """Keep matplotlib from reading a name as mathematics."""
    return _plain(value).replace("$", r"\$")


def _plain(value: Any) -> str:
    return ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)


def folded(value: Any, width: int) -> str:
    """Break a long text into lines, after a space, a colon or an underscore where it has one."""
    lines = [""]
    for piece in re.findall(rf"[^ :_]{{1,{width}}}[ :_]?|.", _plain(value)):
        if len(lines[-1] + piece.rstrip()) > width and lines[-1]:
            lines.append("")
        lines[-1] += piece
    return literal("\n".join(map(str.rstrip, lines)))


def use_log_axis(ax: Axes, *, is_upright: bool = False) -> None:
    """Mark it with plain numbers, such as 0.5, 1 and 2."""
    from matplotlib import ticker

    (ax.set_yscale if is_upright else ax.set_xscale)("log")
    axis, (low, high) = (ax.yaxis, ax.get_ylim()) if is_upright else (ax.xaxis, ax.get_xlim())
    marks = ticker.LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,))
    axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]) if high < 8 * low else marks)
    axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    axis.set_minor_locator(ticker.NullLocator())
