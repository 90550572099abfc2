"""What a fit and a pool of fits both offer: coefficients, tests, means and contrasts."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._analysis.analysis import Analysis
from .._analysis.hypothesis import read_hypothesis, read_labelled
from .._analysis.tables import coefficient_quantities, interval_table, tidy_table
from .._display.rendering import Document
from .._errors import QLSError, caller_namespace, warn
from .._hypotheses.wald_tests import wald_test
from .._inference.pooling import pooled
from .._inference.quantities import Quantities
from .._public import Public
from .._types import Array
from .estimates import Estimates, estimates_of

if TYPE_CHECKING:
    from .._means.labelled import LabelledEstimates


class Results(Public, ABC):
    """The methods that a fit and a pool of fits share."""

    _noun, _advice = "A fit", "attribute"

    def __init__(self, analyses: Sequence[Analysis]) -> None:
        self._analyses, self._analysis = analyses, analyses[0]

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().to_html()

    @abstractmethod
    def summary(self, std_err: str | None = None) -> Document: ...

    def _combinations(self, rows: Array, std_err: str | None, shift: Array | float = 0.0) -> Quantities:
        """Return combinations of the coefficients, as the user sees them."""
        kind = self._analysis.kind(std_err)
        return pooled([each.linear(rows @ each.coefficients.to_user, kind, shift) for each in self._analyses])

    def _coefficients(self, std_err: str | None) -> Quantities:
        return coefficient_quantities(self._analyses, self._analysis.kind(std_err))

    @property
    def _names(self) -> list[str]:
        return self._analysis.coefficients.names

    def _estimates(self, labelled: LabelledEstimates, level: float, std_err: str | None) -> Estimates:
        return estimates_of(self._analyses, labelled, level, std_err)

    @property
    def formula(self) -> str:
        """The formula that was fitted."""
        return self._analysis.options.formula

    @property
    def nobs(self) -> int:
        """The number of rows used; in a pool, the least."""
        return min(each.estimate.model.panel.n_rows for each in self._analyses)

    @property
    def n_clusters(self) -> int:
        """The number of clusters used; in a pool, the least."""
        return min(each.estimate.model.panel.n_clusters for each in self._analyses)

    def coef(self) -> pd.Series:
        """Return the coefficients, under R's names."""
        return pd.Series(self._coefficients(None).values, index=self._names, name="Estimate")

    def se(self, std_err: str | None = None) -> pd.Series:
        """Return the coefficients' standard errors."""
        return pd.Series(self._coefficients(std_err).errors(), index=self._names, name="Std.err")

    def vcov(self, std_err: str | None = None) -> pd.DataFrame:
        """Return the coefficients' variance matrix."""
        return pd.DataFrame(self._coefficients(std_err).variance(), index=self._names, columns=self._names)

    def confint(self, level: float = 0.95, std_err: str | None = None) -> pd.DataFrame:
        """Return Wald intervals for the coefficients: on t where the errors have degrees of freedom, else normal."""
        return interval_table(self._coefficients(std_err), self._names, level)

    def tidy(self, exponentiate: bool = False, *, level: float = 0.95, std_err: str | None = None) -> pd.DataFrame:
        """Return broom's table: `term`, `estimate`, `std.error`, `statistic`, `p.value`, `conf.low` and `conf.high`.

        With `exponentiate`, estimates and limits are odds or rate ratios; `std.error` stays on the link scale.
        `statistic` is the square of the estimate over its error. Under "cr2" there is also `df`.
        """
        return tidy_table(self._coefficients(std_err), self._names, exponentiate, level)

    def wald_test(self, hypothesis: Any, *, level: float = 0.95, std_err: str | None = None) -> pd.DataFrame:
        """Test linear constraints on the coefficients, all at once.

        Parameters
        ----------
        hypothesis : str, list of str, or matrix
            Text in the coefficients' names, such as "a = b, c = 0"; a term's name, for all its coefficients; or a
            matrix L for L beta = 0.
        level : float
            The coverage of the interval for a single constraint.
        std_err : str, optional
            The kind of standard error.

        Returns
        -------
        DataFrame
            One row with the columns of `anova`. For a single constraint they follow the `Estimate` of its left side
            less its right, with `Std.err` and the interval's limits.

        Examples
        --------
        >>> from pyqlspack import datasets, qls
        >>> fit = qls("bp ~ time + group2 + group3 + group4", datasets.load("rat"), id="id", time="time")
        >>> fit.wald_test("group2 = group3")["Estimate"].round(2).item()
        15.64
        """
        rows, values = read_hypothesis(hypothesis, self._names, self._analysis.coefficients.places_by_term())
        name = hypothesis if isinstance(hypothesis, str) else "hypothesis"
        return wald_test(self._combinations(rows, std_err, -values), name, level)

    def anova(self, other: Results | None = None, type: int | str = 1, test: str = "wald") -> pd.DataFrame:
        """Test the terms, or test this fit against another.

        Parameters
        ----------
        other : Fit, optional
            A fit to the same rows that is nested in this one, or that this one is nested in.
        type : {1, 2, 3, "I", "II", "III"}
            1 adds the terms in order and refits each time, as geepack does. 2 tests each term given the others,
            ignoring those that contain it, and 3 given all others. Within an interaction that depends on the
            coding: see `joint_tests`.
        test : {"wald", "score"}
            The score test refits without each term, and is on chi-squared whatever the `std_err`. SAS prints it for
            Type 3.

        Returns
        -------
        DataFrame
            `Df`, `X2` and `P(>|Chi|)`. Where the errors have degrees of freedom there are also `F` and `Den Df`, and
            the p-value is F's.
        """
        from .._hypotheses.anova import anova, nested_anova

        if other is None:
            return anova(self._analyses, type, test)
        if not isinstance(other, Results) or len(other._analyses) != len(self._analyses):
            raise QLSError("anova's first argument is another fit. For another kind of table, write anova(type=2).")
        return nested_anova(self._analyses, other._analyses, test)

    def joint_tests(self, by: Any = None, test: str = "wald") -> pd.DataFrame:
        """Test each term on the reference grid of `emmeans`, whatever its coding: SAS's Type 3 tests.

        Parameters
        ----------
        by : str or list of str, optional
            Columns at each of whose levels the other terms are tested. Their levels then lead the index.
        test : {"wald", "score"}
            As in `anova`.

        Returns
        -------
        DataFrame
            The columns of `anova`. Terms that read the same columns, such as x and I(x^2), share a row.

        Examples
        --------
        >>> from pyqlspack import datasets, qls
        >>> fit = qls("y ~ trt * factor(period)", datasets.load("epil"), "subject", "poisson")
        >>> fit.joint_tests()["Df"].to_dict()
        {'trt': 1, 'factor(period)': 3, 'trt:factor(period)': 3}
        """
        from .._hypotheses.anova import Refits, choose_test
        from .._means.joint_tests import joint_tests

        refits = Refits()
        judge = choose_test(self._analyses, test, refits)
        table = joint_tests(self._analyses, by, self._analysis.std_err, judge)
        warn(refits.doubts())
        return table

    def contrast(
        self,
        rows: Any,
        adjust: str = "none",
        exponentiate: bool = False,
        *,
        level: float = 0.95,
        std_err: str | None = None,
    ) -> Estimates:
        """Estimate linear combinations of the coefficients, as Stata's lincom does.

        Parameters
        ----------
        rows : str, list of str, matrix or dict
            One text in the coefficients' names for each, such as "age + smoke:age", or one row of a matrix. A dict
            gives each under its label.
        adjust : {"none", "bonferroni", "sidak", "holm", "fdr", "mvt"}
            The adjustment for multiplicity.
        exponentiate : bool
            Whether to show ratios.
        """
        from .._means.contrasting import label_combinations

        matrix, values, labels = read_labelled(rows, self._names, self._analysis.coefficients.places_by_term())
        quantities, family = self._combinations(matrix, std_err, -values), self._analysis.estimate.point.family
        ratio = (family.ratio_name or "exp(estimate)") if exponentiate else None
        return self._estimates(label_combinations(quantities, labels, adjust, ratio), level, std_err)

    def delta_method(self, text: Any, *, level: float = 0.95, std_err: str | None = None) -> Estimates:
        """Estimate an R expression in the coefficients, or a list or a dict of them, as Stata's nlcom does.

        Backticks quote a name. Any other name is one of your own variables, and is taken as a constant.

        Examples
        --------
        >>> from pyqlspack import datasets, gee
        >>> fit = gee("pixel ~ day + I(day^2)", datasets.load("pixel"), "Dog", correlation="exchangeable")
        >>> fit.delta_method({"peak": "-day / (2 * `I(day^2)`)"}).tidy()["estimate"].round(2).item()
        9.86
        """
        from .._means.delta_method import delta_method

        labelled = delta_method(self._analyses, text, caller_namespace(), self._analysis.kind(std_err))
        return self._estimates(labelled, level, std_err)

    def emmeans(
        self,
        specs: Any,
        by: Any = None,
        at: Mapping[str, Any] | None = None,
        weights: str = "equal",
        type: str = "link",
        *,
        level: float = 0.95,
        std_err: str | None = None,
    ) -> Estimates:
        """Estimate marginal means on a reference grid, as R's emmeans does.

        Parameters
        ----------
        specs : str or list of str
            The columns whose values are compared, by their names in the data: "arm", ["arm", "sex"] or
            "~ arm * sex | month".
        by : str or list of str, optional
            The columns within whose values contrasts are taken.
        at : dict, optional
            Values for some columns. Otherwise factors and columns of two values take all theirs, and others their mean.
            The offset takes its own mean, unless one of its columns is given here.
        weights : {"equal", "proportional"}
            How the other factors' levels are averaged: alike, or as they occur in the rows used.
        type : {"link", "response"}
            With "response", the averages are back-transformed from the link, and from a response such as log(y + 1).
            A response with no known inverse is refused.

        Examples
        --------
        >>> from pyqlspack import datasets, qls
        >>> fit = qls("y ~ trt + offset(log(base))", datasets.load("epil"), "subject", "poisson")
        >>> fit.emmeans("trt", type="response").pairs().tidy()["contrast"].item()
        'placebo / progabide'
        """
        from .._means.emmeans import emmeans, read_grid

        grid = read_grid(self._analyses, specs, by, at, weights)
        return self._estimates(emmeans(grid, type, self._analysis.kind(std_err)), level, std_err)

    def emtrends(
        self,
        specs: Any,
        var: str,
        by: Any = None,
        at: Mapping[str, Any] | None = None,
        weights: str = "equal",
        *,
        level: float = 0.95,
        std_err: str | None = None,
    ) -> Estimates:
        """Estimate the slope of the linear predictor in the column `var`, on the grid that `emmeans` uses."""
        from .._means.emmeans import emtrends, read_grid

        grid = read_grid(self._analyses, specs, by, at, weights, [var])
        return self._estimates(emtrends(grid, self._analysis.kind(std_err)), level, std_err)

    def margins(
        self,
        specs: Any = None,
        by: Any = None,
        at: Mapping[str, Any] | None = None,
        *,
        level: float = 0.95,
        std_err: str | None = None,
        covariates: str | None = None,
    ) -> Estimates:
        """Average the predicted means over the rows used, with their weights: standardised risks or rates.

        Parameters
        ----------
        specs : str or list of str, optional
            Columns that every row is given each value of, in turn.
        by : str or list of str, optional
            Columns that part the rows into groups, each averaged alone. They need not be in the formula.
        at : dict, optional
            Values that every row is given. For a column of `specs` or `by`, they replace its own.
        covariates : {None, "fixed", "sampled"}
            "sampled" allows for the sampling of the covariates, as an estimate for the population needs. None means
            "fixed", except under `dropout`.
        """
        from .._means.margins import margins

        labelled = margins(self._analyses, specs, by, at, None, self._analysis.kind(std_err), covariates)
        return self._estimates(labelled, level, std_err)

    def slopes(
        self,
        var: str,
        by: Any = None,
        at: Mapping[str, Any] | None = None,
        *,
        level: float = 0.95,
        std_err: str | None = None,
        covariates: str | None = None,
    ) -> Estimates:
        """Average the derivative of the mean by the column `var` over the rows used, as `margins` does the mean."""
        from .._means.margins import margins

        labelled = margins(self._analyses, None, by, at, [var], self._analysis.kind(std_err), covariates)
        return self._estimates(labelled, level, std_err)
