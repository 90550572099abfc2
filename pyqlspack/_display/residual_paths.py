"""The picture of cumulative residuals among simulated ones."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._types import Array
from .axes import given_or_new, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_paths(ax: Axes | None, x: Array, observed: Array, simulated: Array, xlabel: str, title: str) -> Axes:
    """`simulated` has a row for each path."""
    ax = given_or_new(ax)
    ax.axhline(0, color="0.5", linewidth=1)
    others = ax.plot(x, simulated.T, drawstyle="steps-post", color="0.72", linewidth=0.7)
    (own,) = ax.plot(x, observed, drawstyle="steps-post", color="C0", linewidth=2)
    # Even limits show the sign fairly, and leave the legend a strip of its own.
    reach = max(map(abs, ax.get_ylim()))
    ax.set(ylim=(-reach, 1.2 * reach), xlabel=literal(xlabel), ylabel="Cumulative residual / √clusters", title=title)
    labels = ["observed", f"{len(simulated)} simulated under the model"]
    ax.legend([own, others[0]], labels, loc="upper center", ncol=2, frameon=False)
    if x.dtype.kind == "M":
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

        ax.xaxis.set_major_locator(marks := AutoDateLocator(minticks=3, maxticks=8))  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_formatter(ConciseDateFormatter(marks))  # type: ignore[no-untyped-call]
    return ax
