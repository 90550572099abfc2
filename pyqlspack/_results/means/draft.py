"""Labelled quantities before they are shown, as means, margins and contrasts hand them on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from ..._families.links import Identity, Link
from ..._inference.quantities import Quantities
from ..._types import Array


class Scale(NamedTuple):
    """Quantities are tested on the link's scale, and shown through its inverse if `is_inverted`.

    `ratio` names the exponential of a difference, if that is a ratio.
    """

    link: Link
    is_inverted: bool = False
    ratio: str | None = None
    #: What to call the scale, if not by the link's name.
    title: str | None = None

    @property
    def shown(self) -> Link:
        return self.link if self.is_inverted else Identity()


@dataclass(frozen=True, kw_only=True)
class Draft:
    """`labels` has a row for each quantity: the columns compared, and then those of `by`, which change slowest.

    `defects` are as `Basis` describes them, and `noun` heads the column of estimates.
    """

    labels: pd.DataFrame
    quantities: Quantities
    defects: Array
    noun: str
    by: Sequence[str] = ()
    scale: Scale = Scale(Identity())
    notes: Sequence[str] = ()
    adjust: str = "none"
    is_contrast: bool = False

    @property
    def compared(self) -> list[str]:
        return [name for name in self.labels if name not in self.by]

    @property
    def n_groups(self) -> int:
        return len(self.labels[list(self.by)].drop_duplicates()) if self.by else 1
