"""What the picture of lack of fit shows."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._analysis.analysis import Analysis
from .._display.residual_paths import draw_paths
from .._errors import QLSError
from .._hypotheses.lack_of_fit import LINK, holds_dates, nothing_to_test, processes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The draws and the seed are assess()'s defaults, so the picture and the table agree.
_DRAWS, _SEED, _SHOWN = 1000, 0, 20


def plot_assessment(analysis: Analysis, ax: Axes | None, by: str | None) -> Axes:
    name = LINK if by is None else by
    if not isinstance(name, str):
        raise QLSError(f'by takes one column\'s name, or "link", not {by!r}.')
    if (process := processes(analysis, name, "by")[name]) is None:
        raise QLSError(f"{nothing_to_test([name])} Give another numeric column as by=.")
    x = process.cuts
    if name != LINK and holds_dates(analysis, name):
        x = np.rint(x * 86_400_000).astype("datetime64[ms]")
    p_value = process.p_value(_DRAWS, _SEED)
    title = f"Lack of fit: p {'< 0.001' if p_value < 0.001 else f'= {p_value:.3f}'}"
    simulated = next(process.paths(_SHOWN, _SEED))
    return draw_paths(ax, x, process.observed, simulated, "Linear predictor" if name == LINK else name, title)
