"""The tables of estimates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._inference import wald
from .._inference.diagnostics.influence import cluster_influence
from .._inference.pooling import pooled
from .._inference.quantities import Quantities
from .._inference.wald import Test
from .._model_frame.request import title
from .analysis import Analysis

_BROOM = {"Estimate": "estimate", "Std.err": "std.error", "Wald": "statistic", "Pr(>|W|)": "p.value"}


def limit_names(level: float) -> list[str]:
    return [f"{50 * (1 + side * level):.6g} %" for side in (-1, 1)]


def coefficient_quantities(analyses: Sequence[Analysis], kind: str) -> Quantities:
    return pooled([each.linear(each.coefficients.to_user, kind) for each in analyses])


def coefficient_table(quantities: Quantities, names: Sequence[str]) -> pd.DataFrame:
    estimates, errors, degrees = quantities.values, quantities.errors(), quantities.degrees()
    statistics = (estimates / errors) ** 2
    columns = {"Estimate": estimates, "Std.err": errors, "Wald": statistics}
    return pd.DataFrame(
        columns | quantities.extras() | {"Pr(>|W|)": wald.p_values(statistics, 1, degrees)}, index=names
    )


def interval_table(quantities: Quantities, names: Sequence[str], level: float) -> pd.DataFrame:
    reach = wald.critical_value(level, quantities.degrees()) * quantities.errors()
    limits = quantities.values[:, None] + np.outer(reach, [-1, 1])
    return pd.DataFrame(limits, index=names, columns=limit_names(level))


def correlation_table(analysis: Analysis, kind: str) -> pd.DataFrame:
    point, variances, alpha = analysis.estimate.point, analysis.variances, analysis.alpha
    rows = np.full((len(alpha), 3), np.nan)
    if kind == "boot" and len(alpha) and not analysis.estimate.at_boundary:
        draws = variances.draws.alpha
        rows = np.column_stack([draws.std(axis=0, ddof=1), *np.quantile(draws, [0.025, 0.975], axis=0)])
    elif len(alpha):
        spreads, degrees = analysis.nuisance_variances.theta_spread(kind)
        critical = wald.critical_value(0.95, degrees)
        for row, parameter, theta, variance in zip(rows, point.correlation.parameters, point.theta, spreads):
            if variance >= 0:
                error = np.sqrt(variance)
                row[:] = error * abs(parameter.report_slope(theta)), *parameter.interval(theta, critical * error)
    columns = ["Estimate", "Std.err", *limit_names(0.95)]
    return pd.DataFrame(np.column_stack([alpha, rows]), index=alpha.index, columns=columns)


def tidy_table(quantities: Quantities, names: Sequence[str], exponentiate: bool, level: float) -> pd.DataFrame:
    limits = interval_table(quantities, names, level).set_axis(["conf.low", "conf.high"], axis=1)
    table = pd.concat([coefficient_table(quantities, names).rename(columns=_BROOM), limits], axis=1)
    if exponentiate:
        table[["estimate", *limits]] = np.exp(table[["estimate", *limits]])
    return table.rename_axis("term").reset_index()


def test_table(tests: Sequence[Test], labels: Sequence[str]) -> pd.DataFrame:
    columns = {"Df": [test.df for test in tests], "X2": [test.statistic for test in tests]}
    if any(not np.isinf(test.degrees) for test in tests):
        columns |= {"F": [test.f for test in tests], "Den Df": [test.degrees for test in tests]}
    return pd.DataFrame(columns | {"P(>|Chi|)": [test.p_value for test in tests]}, index=labels)


def influence_table(analysis: Analysis) -> pd.DataFrame:
    found = cluster_influence(analysis.variances, analysis.std_err)
    names = [title(node) for node in analysis.source.request.ids]
    index = pd.MultiIndex.from_tuples(found.ids, names=names) if len(names) > 1 else pd.Index(found.ids, name=names[0])
    dfbeta = [f"dfbeta:{name}" for name in analysis.coefficients.names]
    table = pd.DataFrame({"size": found.sizes, "leverage": found.leverage, "cooks_distance": found.cook}, index=index)
    table = pd.concat([table, pd.DataFrame(found.dfbeta @ analysis.coefficients.to_user.T, index, dfbeta)], axis=1)
    try:
        return table.sort_index()
    except TypeError:  # Ids of mixed types have no order.
        return table
