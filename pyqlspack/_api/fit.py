"""What `qls` and `gee` return. Each method hands its work to the module that does it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._analysis import correlations, rows, tables, updating
from .._analysis.analysis import Analysis
from .._analysis.fitting import analyse
from .._analysis.notices import doubt_few_clusters, find_notices
from .._errors import QLSWarning, caller_namespace, warn
from .._families.family import Family
from .._hypotheses import wald_tests as testing
from .._inference.diagnostics.criteria import information_criteria
from .._options.options import Options
from .._spellings import canonical
from .plan import Plan
from .results import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._reports.summary import Summary


class Fit(Results):
    """A fitted model. It prints its summary, and shows it as HTML in a notebook.

    Where a method takes `std_err`, None means the fit's own. Each kind is computed once, when first asked for.
    A pickled fit opens only in the version of pyqlspack that made it.
    """

    def __init__(self, analysis: Analysis) -> None:
        super().__init__([analysis])

    @cached_property
    def _notices(self) -> list[QLSWarning]:
        return find_notices(self._analysis)

    @property
    def family(self) -> Family:
        """The family that was fitted, with its `name` and `link.name`, and a negative binomial's `theta`."""
        return self._analysis.estimate.point.family

    @property
    def alpha(self) -> pd.Series:
        """The correlation parameters."""
        return self._analysis.alpha

    @property
    def scale(self) -> float:
        """The scale phi, by the fit's `scale` rule. Under a model for it, its mean over the rows."""
        return self._analysis.extension.scale(self._analysis.variances)

    @property
    def converged(self) -> bool:
        """Whether every stage settled."""
        return bool(self._analysis.estimate.converged)

    @property
    def at_boundary(self) -> bool:
        """Whether alpha reached the edge of its feasible region or, from `gee`, lies outside it."""
        return bool(self._analysis.estimate.at_boundary)

    @cached_property
    def initial(self) -> Fit:
        """The independence fit from which the iterations began."""
        return Fit(self._analysis.at("initial"))

    @cached_property
    def stage_one(self) -> Fit | None:
        """The fit at the end of stage one. None for `gee`, which has no stages."""
        return None if self._analysis.stages.stage_one is None else Fit(self._analysis.at("stage_one"))

    @cached_property
    def dropout(self) -> Fit | None:
        """The logistic model for staying until the next visit, or None for a fit without `dropout`."""
        return None if self._analysis.options.dropout is None else Fit(self._analysis.extension.submodel)

    def summary(self, std_err: str | None = None, *, level: float | None = None, exponentiate: bool = False) -> Summary:
        """Return the summary, under another kind of standard error if one is given, without refitting.

        Parameters
        ----------
        level : float, optional
            With one, such as 0.95, the coefficients have confidence intervals.
        exponentiate : bool
            Whether to show the estimates and their limits as odds or rate ratios. The errors stay on the log scale.
        """
        from .._reports.coefficients import View
        from .._reports.summary import Summary

        return Summary(self._analysis, self._analysis.kind(std_err), self._notices, View(level, exponentiate))

    def fitted(self) -> Any:
        """Return the fitted means of the rows used, in the data's order and on its index.

        For an ordinal or nominal outcome it is a frame with each level's probability.
        """
        found = self.predict(type="response")
        return found if self.family.outcomes else found.rename("fitted")

    def residuals(self, type: str = "pearson") -> Any:
        """Return "pearson", "response" or "working" residuals, in the data's order and on its index.

        For an ordinal outcome it is a frame: whitened ones by threshold, or "response" ones by level.
        For a nominal outcome, both go by level.
        """
        return rows.residuals(self._analysis, type)

    def weights(self) -> pd.Series:
        """Return each row's weight: those given, times any for dropout. It is in the data's order and on its index."""
        return self._analysis.by_row(lambda block: block.total_weights[None], ["weights"])["weights"]

    def model_matrix(self, newdata: Any = None) -> pd.DataFrame:
        """Return the design matrix of the rows used, or of `newdata`, in the data's order and on its index."""
        return rows.model_matrix(self._analysis, newdata)

    def predict(
        self,
        newdata: Any = None,
        type: str = "link",
        interval: str | None = None,
        *,
        level: float = 0.95,
        se_fit: bool = False,
    ) -> Any:
        """Predict the mean, with the levels, knots and means that were learnt in the fit.

        Parameters
        ----------
        newdata : frame, optional
            Rows with the formula's columns, offsets included. By default, the rows used in the fit.
        type : {"link", "response", "scale"}
            The linear predictor, the mean, or each row's scale phi.
        interval : {None, "confidence"}
            Intervals are formed on the link scale, with the fit's `std_err`.
        level : float
            The intervals' coverage.
        se_fit : bool
            Whether to add the column `se.fit`, the standard error on the scale of the prediction.

        Returns
        -------
        Series or DataFrame
            On `newdata`'s index, with NaN for incomplete rows. With an interval, the columns `fit`, `lwr` and `upr`.
            For an ordinal outcome, "response" gives each level's probability, and "link" leaves out the thresholds.
            For a nominal one, "response" gives the same, and "link" each level's logit against the reference.

        Examples
        --------
        >>> from pyqlspack import datasets, qls
        >>> fit = qls("bp ~ time + factor(group)", datasets.load("rat"), id="id", time="time", correlation="markov")
        >>> fit.predict({"time": [0], "group": [1]}, interval="confidence").round(1)
             fit   lwr    upr
        0  102.4  95.6  109.2
        """
        return rows.predict(self._analysis, newdata, type, interval, level, se_fit)

    def working_correlation(self, id: Any = None, *, factor: str | None = None) -> pd.DataFrame:
        """Return one cluster's correlation matrix, labelled by time.

        Parameters
        ----------
        id : optional
            The cluster; by default the first of the fullest. A tuple, if the fit's id was several columns.
        factor : str, optional
            For `Kronecker`, the column whose own matrix is wanted instead of the product.
        """
        return correlations.working_matrix(self._analysis, id, factor)

    def feasible_bounds(self) -> tuple[float, float]:
        """Return the open interval of a single alpha in which every cluster's matrix is positive definite."""
        return correlations.feasible_bounds(self._analysis)

    def prentice_bounds(self) -> tuple[float, float] | pd.DataFrame:
        """Return the range of alpha that the fitted probabilities of a binary outcome allow.

        Returns
        -------
        tuple or DataFrame
            `(lower, upper)` for a structure with one parameter. For any other, the pairs of rows out of bounds:
            `id`, `row1` and `row2` (labels in the data's index), `correlation`, `lower` and `upper`.
        """
        return correlations.prentice_bounds(self._analysis)

    def proportional_odds(self) -> pd.DataFrame:
        """Test that an ordinal model's slopes are the same at every threshold, by term and overall.

        These are score tests that allow for the clusters. The columns are those of `anova`.
        """
        return testing.proportional_odds(self._analysis)

    def assess(self, terms: str | Sequence[str] | None = None, draws: int = 1000, seed: int | None = 0) -> pd.DataFrame:
        """Test the form of the mean by cumulative residuals, as SAS's `ASSESS` does. `plot("assess", by=)` draws them.

        Parameters
        ----------
        terms : str or list of str, optional
            Numeric columns of the formula, or "link" for the linear predictor. By default all of them.
        draws : int
            How many paths to simulate under the model. The least p-value is 1 / (draws + 1).
        seed : int or None
            Seeds the draws. None gives new ones each time.

        Returns
        -------
        DataFrame
            `statistic` and `p.value` for each term. Where the model already gives each value its own mean there is
            nothing to test: the row is NaN, and a column `note` says so.
        """
        from .._hypotheses import lack_of_fit

        return lack_of_fit.assess(self._analysis, terms, draws, seed)

    def qic(self, convention: str = "geepack") -> pd.Series:
        """Return `QIC`, `QICu`, `Quasi Lik`, `CIC`, `params` and `QICC` from the sandwich, by "geepack" or "sas"."""
        fits = self._analysis.variances, self.initial._analysis.variances
        return pd.Series(information_criteria(*fits, canonical("convention", convention)))

    def glance(self) -> pd.DataFrame:
        """Return one row that describes the fit. `alpha` is NaN unless the structure has exactly one parameter."""
        analysis = self._analysis
        facts = {
            "method": analysis.options.method,
            "correlation": analysis.structure_name,
            "alpha": self.alpha.iloc[0] if len(self.alpha) == 1 else float("nan"),
            "scale": self.scale,
            "nobs": self.nobs,
            "n_clusters": self.n_clusters,
            "max_cluster_size": analysis.estimate.model.panel.largest,
            **self.qic()[["QIC", "CIC"]],
            "converged": self.converged,
            "at_boundary": self.at_boundary,
        }
        return pd.DataFrame([facts])

    def update(self, formula: str | None = None, **changes: Any) -> Fit:
        """Fit again with some arguments changed. In `formula`, a dot stands for what was there.

        Examples
        --------
        >>> from pyqlspack import datasets, qls
        >>> fit = qls("bp ~ time", datasets.load("rat"), id="id", time="time")
        >>> list(fit.update(". ~ . + group4", correlation="markov").coef().index)
        ['(Intercept)', 'time', 'group4']
        """
        return make_fit(*updating.update(self._analysis, formula, changes, caller_namespace()))

    def simulate(self, seed: int | None = 0) -> pd.Series:
        """Draw a new response for the rows used, on their index, with the fit's means, variances and correlations.

        A binary outcome is drawn as 0 and 1, and a transformed one on the formula's scale.
        """
        from .._planning.drawing import simulate_fit

        return simulate_fit(self._analysis, seed)

    def plan(self, data: Any = None, **changes: Any) -> Plan:
        """Return a `Plan` that supposes the fit's coefficients, alpha and scale. A binary outcome's scale is 1.

        Parameters
        ----------
        data : frame, optional
            One cluster of each kind. By default each of the fit's own clusters is a kind.
        **changes
            Any of `plan`'s `id`, `time`, `correlation`, `offset`, `scale`, `coef`, `alpha`, `shares` and `retention`.
            Coefficients that `coef` does not name keep the fit's values. Another `correlation` or `time` needs `alpha`.
        """
        from .._planning.pilot import plan_from

        return Plan(plan_from(self._analysis, data, changes, caller_namespace()))

    def influence(self) -> pd.DataFrame:
        """Return each cluster's `size`, `leverage`, `cooks_distance` and `dfbeta:<coefficient>`, indexed by id.

        A dfbeta is the coefficient less its value without the cluster, with alpha held: after one scoring step, or
        fully iterated if the fit's `std_err` is "fij". It is NaN for a cluster that alone decides a coefficient.
        """
        return tables.influence_table(self._analysis)

    def plot(
        self, which: str = "residuals", ax: Axes | None = None, *, by: str | None = None, exponentiate: bool = False
    ) -> Axes:
        """Draw on `ax`, or on new matplotlib axes, and return them.

        Parameters
        ----------
        which : str
            "residuals", "correlation", "working_correlation", "influence", "forest", "weights", "assess", "profiles" or
            "visits".
            Residuals against fitted means; the observed and fitted correlation by lag or by gap in time;
            a heat map of the working correlation; Cook's distance against leverage; coefficients with intervals;
            the weights for dropout by visit; cumulative residuals among simulated ones; each cluster's response over
            time, with the observed and fitted means; or who was seen when.
            The last two draw a seeded sample of many clusters, and say so.
        ax : Axes, optional
            Where to draw.
        by : str, optional
            For "correlation": "lag", "time", or a Kronecker factor. By default, what the structure depends on.
            For "assess": a numeric column of the formula. By default "link", the linear predictor.
            For "profiles": a column, with a panel for each value, of which the first is returned. On `ax`, the
            groups get colours instead.
        exponentiate : bool
            For "forest": whether to show odds or rate ratios, on a log axis.
        """
        from .._reports import figures

        return figures.plot(self._analysis, which, ax, by, exponentiate)


def make_fit(options: Options, namespace: Mapping[str, Any]) -> Fit:
    fit = Fit(analyse(options, namespace))
    warn([*fit._notices, *doubt_few_clusters(fit._analysis, options.std_err)])
    # Refuse now a kind of standard error that these data cannot give.
    fit._analysis.variances.of_beta(options.std_err)
    return fit
