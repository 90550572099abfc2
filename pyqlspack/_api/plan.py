"""Planning a study. Each method hands its work to the module that does it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._correlation.structure import Structure
from .._display.rendering import Printable, Section
from .._errors import caller_namespace, warn
from .._families.family import Family
from .._options.options import Options
from .._public import public

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._planning.study import Study
    from .._planning.trials import Trials


class Plan(Printable):
    """A model whose numbers are supposed, from `plan` or `Fit.plan`. It prints them, with the expected means.

    Everywhere, `clusters` is the number in the whole study, before any drop out.
    """

    _noun, _advice = "A plan", "attribute of a plan"

    def __init__(self, study: Study) -> None:
        self._study = study
        warn(study.notices)

    def _document(self) -> Sequence[Section]:
        from .._reports.plan import report_plan

        return report_plan(self._study)

    @cached_property
    def _trials(self) -> Trials:
        from .._planning.trials import Trials

        return Trials(self._study)

    def __getstate__(self) -> dict[str, Any]:
        return {"_study": self._study}

    def power(
        self,
        hypothesis: Any,
        clusters: Any,
        *,
        significance: float = 0.05,
        std_err: str = "cr2",
        draws: int | None = None,
        seed: int | None = 0,
        **fit: Any,
    ) -> pd.DataFrame:
        """Return the power of a two-sided Wald test: `clusters`, `power`, and `df`, which is inf for chi-squared.

        Parameters
        ----------
        hypothesis : str or matrix
            As for `Fit.wald_test`.
        clusters : number or list
            One row is returned for each. The formula also takes fractions.
        significance : float
            The test's level.
        std_err : str
            That of the planned test. "cr2", "kc", "san.se" and "model" have a formula; the others need `draws`.
        draws : int, optional
            Simulate this many studies and fit each with `qls`, instead of using the formula. The table gains
            `mc.error`, the Monte Carlo standard error, and `failed`, the studies that gave no test. They count as
            not rejecting.
        seed : int or None
            For the draws.
        **fit
            With `draws`, any other arguments of `qls`, such as another `correlation`.
        """
        from .._planning import questions

        test = questions.PlannedTest(hypothesis, significance, std_err, draws, seed, fit)
        return questions.power_table(self._study, test, clusters)

    def sample_size(
        self,
        hypothesis: Any,
        power: float = 0.8,
        *,
        significance: float = 0.05,
        std_err: str = "cr2",
        draws: int | None = None,
        seed: int | None = 0,
        **fit: Any,
    ) -> pd.DataFrame:
        """Return the table of `power`, at the fewest clusters that reach the power and that the shares divide."""
        from .._planning import questions

        test = questions.PlannedTest(hypothesis, significance, std_err, draws, seed, fit)
        return questions.sample_size(self._study, test, power)

    def detectable(
        self,
        coefficient: str,
        clusters: Any,
        power: float = 0.8,
        *,
        significance: float = 0.05,
        std_err: str = "cr2",
        draws: int | None = None,
        seed: int | None = 0,
        **fit: Any,
    ) -> pd.DataFrame:
        """Return the table of `power`, with `effect`: the coefficient's value nearest to 0 that reaches the power.

        It has the sign of the supposed value, and is positive if that is 0. The other coefficients are held.
        """
        from .._planning import questions

        test = questions.PlannedTest(coefficient, significance, std_err, draws, seed, fit)
        return questions.detectable(self._study, test, clusters, power)

    def simulate(self, clusters: int, seed: int | None = 0) -> pd.DataFrame:
        """Return one study's data, cluster after cluster. Fit it with `id="cluster"`, which numbers them from 1."""
        from .._planning.drawing import generator
        from .._planning.questions import whole

        return self._trials.draw(whole(clusters), generator(seed))

    def plot(self, hypothesis: Any, clusters: Any, ax: Axes | None = None, **test: Any) -> Axes:
        """Draw the power against a list of numbers of clusters. Other keywords are those of `power`."""
        from .._display.plots import draw_power

        table = self.power(hypothesis, clusters, **test).sort_values("clusters")
        tested = f" of {hypothesis}" if isinstance(hypothesis, str) else ""
        return draw_power(ax, table, f"Power of the test{tested}, under {test.get('std_err', 'cr2')}")


@public
def plan(
    formula: str,
    data: Any,
    id: Any,
    family: str | Family | Callable[..., Family] = "gaussian",
    time: Any = None,
    correlation: str | Structure | type[Structure] = "ar1",
    *,
    coef: Any = None,
    alpha: Any = None,
    scale: float = 1,
    offset: Any = None,
    shares: Any = None,
    retention: Any = None,
) -> Plan:
    """Suppose a study, to find its power or its sample size, or to simulate it.

    The arguments that are not described here are those of `qls`, given as names of columns.

    Parameters
    ----------
    data : frame
        The rows of one cluster of each kind, such as each arm of a trial.
    id : str or list of str
        The column, or columns, that tell the kinds apart.
    coef : sequence or dict, optional
        The coefficients on the scale of the link: in order, or by name with 0 for the rest. Without it, the
        response's column holds the expected means.
    alpha : float, sequence or dict
        The correlation parameters, as `Fit.alpha` gives them.
    scale : float
        The variance of a Gaussian outcome, not its standard deviation. For other families, the dispersion.
    shares : sequence or dict, optional
        How clusters are allotted to the kinds, in the order that the data first show them, or by id. Equal by default.
    retention : sequence or dict, optional
        The share of clusters still seen at each time. They drop out completely at random, and do not return.

    Examples
    --------
    >>> design = expand_grid(arm=[0, 1], month=[0, 2, 5])
    >>> study = plan("y ~ arm * month", design, "arm", time="month", correlation="markov",
    ...              coef={"arm:month": 0.5}, alpha=0.8, scale=100)
    >>> study.sample_size("arm:month", 0.8)["clusters"].item()
    678
    """
    from .._planning.rows import as_table
    from .._planning.study import doubt_merged_kinds, suppose

    table, given = as_table(data), {"id": id, "time": time, "offset": offset}
    options = Options.read(
        "qls", formula=formula, data=table, family=family, correlation=correlation, scale=scale, **given
    )
    study = suppose(options, table, caller_namespace(), coef=coef, alpha=alpha, shares=shares, retention=retention)
    return Plan(study.noting(doubt_merged_kinds(study)))


@public
def expand_grid(**columns: Any) -> pd.DataFrame:
    """Return every combination of the columns' values. The last column changes fastest, unlike in R's expand.grid.

    Examples
    --------
    >>> expand_grid(arm=[0, 1], month=[0, 6]).to_numpy().tolist()
    [[0, 0], [0, 6], [1, 0], [1, 6]]
    """
    from .._planning.rows import cross

    return cross(columns)
