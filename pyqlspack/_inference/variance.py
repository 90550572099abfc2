"""Every kind of standard error for one estimate's coefficients, each computed when it is first asked for."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from .._errors import ConvergenceWarning, QLSError, QLSWarning, explaining, listing, warn
from .._estimation.block import Block
from .._estimation.deletion import changes
from .._estimation.information import Information
from .._estimation.model import Estimate
from .._estimation.point import Equation, Point
from .._estimation.stages import Stages
from .._sums import First
from .._types import Array
from .fay_graubard import corrected_changes, doubt_correction
from .kinds import POWERS, shared_degrees, small_sample_factor
from .lone_clusters import LoneDirections, find_lone_directions
from .resampling.bootstrap import Draws, bootstrap, doubt_draws
from .resampling.iterated import iterated_changes
from .satterthwaite import joint_degrees, single_degrees
from .scale import estimate_scale
from .wald import Test, standard_errors, statistic


@dataclass(frozen=True)
class Settings:
    """How the scale is estimated and the bootstrap drawn, and the matrix that gives the user's coefficients."""

    scale: str | float
    draws: int
    seed: int | None
    to_user: Array


class Variances:
    """Variances for the stage named: "initial", "stage_one" or "final". `suspicions` may explain a refusal."""

    def __init__(
        self, stages: Stages, stage: str, settings: Settings, suspicions: Callable[[], Iterable[object]] = list
    ) -> None:
        self._suspicions = suspicions
        self.stages, self.stage, self.settings = stages, stage, settings
        self.estimate: Estimate = getattr(stages, stage)
        #: What went wrong in computing each kind.
        self.notices: dict[str, list[QLSWarning]] = {}
        self._matrices: dict[str, Array] = {}
        self._has_lone_clusters = False

    @cached_property
    def scale(self) -> float:
        return estimate_scale(self.settings.scale, self.estimate)

    @property
    def values(self) -> Array:
        return self.estimate.point.beta

    @property
    def units(self) -> Array:
        return 1 / np.sqrt(np.diag(self.estimate.model.start.information.matrix))

    @property
    def root(self) -> Array:
        return self.estimate.totals.information.root

    def lone_directions(self, kind: str) -> LoneDirections:
        """Return what has no error under a kind, as it rests on one cluster. Only cr2 allows any."""
        self.of_beta(kind)
        if kind == "cr2" and self._has_lone_clusters:
            return self._lone_directions
        return LoneDirections(self.root[:, :0], np.empty((0, 0)))

    @cached_property
    def _lone_directions(self) -> LoneDirections:
        return find_lone_directions(self.estimate)

    def are_lone(self, kind: str, rows: Array) -> Array:
        return self.lone_directions(kind).reach(rows)

    def errors(self, kind: str, rows: Array) -> Array:
        return np.where(self.are_lone(kind, rows), np.nan, standard_errors(rows, self.of_beta(kind)))

    def degrees(self, kind: str) -> float:
        return shared_degrees(self.estimate, kind)

    def row_degrees(self, kind: str, rows: Array) -> Array:
        """Return the degrees of freedom of each row's combination of the coefficients."""
        self.of_beta(kind)
        if kind != "cr2":
            return np.full(len(rows), self.degrees(kind))
        return np.where(self.are_lone(kind, rows), np.nan, single_degrees(self.estimate, rows))

    def test(self, kind: str, rows: Array, distances: Array | None = None) -> Test:
        """Test that independent combinations of the coefficients, or those at `distances` from their nulls, are 0."""
        distances = rows @ self.estimate.point.beta if distances is None else distances
        q, value = len(rows), statistic(rows, distances, self.of_beta(kind))
        if kind != "cr2" or not q:
            return Test(q, value, self.degrees(kind))
        if self.are_lone(kind, rows).any():
            return Test(q, np.nan, np.nan, np.nan)
        estimate = self.estimate
        eta = joint_degrees(estimate.model.blocks, estimate.point, estimate.totals.information, rows)
        return Test(q, value, eta - q + 1, (eta - q + 1) / eta) if eta > q - 1 else Test(q, value, np.nan, np.nan)

    def of_beta(self, kind: str) -> Array:
        if kind not in self._matrices:
            with explaining(self._suspicions):
                self.degrees(kind)  # Refuses too few clusters.
                factor = small_sample_factor(self.estimate, kind)
                self._matrices[kind] = factor * (self._spread(kind) + self._added_spread(kind))
            warn(self.notices.get(kind, ()))
        return self._matrices[kind]

    def _added_spread(self, kind: str) -> Array | float:
        """Return the part of a robust variance that comes from the equation itself, and from no cluster's score."""
        if kind in ("model", "boot") or self._added_meat is None:
            return 0.0
        bread = self.estimate.totals.bread
        return bread @ self._added_meat @ bread

    @cached_property
    def _added_meat(self) -> Array | None:
        model, point = self.estimate.model, self.estimate.point
        return point.equation.added_meat(model.blocks, point, model.start.information)

    def _spread(self, kind: str) -> Array:
        estimate = self.estimate
        information = estimate.totals.information
        if kind == "model":
            return self.scale * estimate.totals.bread
        if kind == "boot":
            return np.atleast_2d(np.cov(self.draws.beta, rowvar=False))
        if kind in ("san.se", "cr1"):
            return estimate.totals.sandwich
        if POWERS.get(kind, 0) < 1 and information.signs.min() < 0:
            raise QLSError(f'std_err="{kind}" needs a positive definite working correlation. Use qls(), or "md".')
        if kind == "fij":
            self.of_beta("jack")  # Refuses the clusters that cannot be left out.
            return np.sum([change.T @ change for change in self.iterated], axis=0)
        spread, decisive = self._sum_changes(kind)
        if decisive is not None and kind == "cr2":
            self._has_lone_clusters = True
            spread, decisive = self._sum_changes(kind)
        if decisive is not None:
            raise QLSError(
                f'std_err="{kind}" leaves out each cluster, but cluster {decisive.value} alone decides a coefficient. '
                'Merge the level that only this cluster has, or use std_err="cr2".'
            )
        if kind == "fg":
            self.notices[kind] = list(doubt_correction(estimate, self.settings.to_user, spread))
        return spread

    def _sum_changes(self, kind: str) -> tuple[Array, First[Any] | None]:
        return self.estimate.model.blocks.sum(partial(_outer_changes, self._changes_in_block(kind)))

    def _changes_in_block(self, kind: str) -> Callable[[Block], Array]:
        point, information = self.estimate.point, self.estimate.totals.information
        if kind == "fg":
            return partial(corrected_changes, point, information, self.settings.to_user)
        if kind not in POWERS:
            return partial(_plain_changes, point, information)
        return partial(
            changes, point, information, POWERS[kind], lone=0 if kind == "cr2" and self._has_lone_clusters else np.nan
        )

    def changes(self, kind: str) -> Array:
        """Return each cluster's d_i. The bootstrap takes the sandwich's, and the model ties none to its cluster."""
        self.of_beta(kind)
        if kind == "fij":
            return np.concatenate(self.iterated)
        return np.concatenate(self.estimate.model.blocks.gather(self._changes_in_block(kind))) * (kind != "model")

    def less_nuisance(self, kind: str, values: Array) -> Array:
        """Regress values for each cluster on any nuisance scores, under the kinds that allow for those."""
        if kind not in ("san.se", "cr1", "boot"):
            return values
        scores = self.estimate.model.blocks.gather(self.estimate.point.equation.nuisance_scores)
        if scores[0] is None:
            return values
        columns = np.hstack(cast(list[Array], scores)).T
        return values - columns @ np.linalg.lstsq(columns, values, rcond=None)[0]

    @cached_property
    def iterated(self) -> list[Array]:
        found, failed = iterated_changes(self.estimate)
        if failed:
            message = f"fij: the fit did not converge without cluster {listing(failed)}, so its errors are unreliable."
            self.notices["fij"] = [ConvergenceWarning(f'{message} Use "jack".')]
        return found

    @cached_property
    def draws(self) -> Draws:
        settings = self.settings
        scale_of = partial(estimate_scale, settings.scale)
        draws = bootstrap(self.estimate, self.stage, scale_of, settings.draws, settings.seed)
        self.notices["boot"] = list(doubt_draws(draws))
        return draws


def _plain_changes(point: Point, information: Information, block: Block) -> Array:
    return Equation(point, block).scores().T @ information.inverse


def _outer_changes(changes_in: Callable[[Block], Array], block: Block) -> tuple[Array, First[Any] | None]:
    change = changes_in(block)
    decisive = np.flatnonzero(np.isnan(change[:, 0]))
    return change.T @ change, First(block.clusters.ids[decisive[0]]) if len(decisive) else None
