"""The tables of estimates."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._data.request import title
from .._inference import wald
from .._inference.influence import cluster_influence
from .._types import Array
from .analysis import Analysis


def limit_names(level: float) -> list[str]:
    return [f"{50 * (1 + side * level):.6g} %" for side in (-1, 1)]


def standard_errors(analysis: Analysis, kind: str) -> Array:
    return wald.standard_errors(analysis.coefficients.to_user, analysis.variances.of_beta(kind))


def covariance_table(analysis: Analysis, kind: str) -> pd.DataFrame:
    to_user, names = analysis.coefficients.to_user, analysis.coefficients.names
    matrix = to_user @ analysis.variances.of_beta(kind) @ to_user.T
    return pd.DataFrame((matrix + matrix.T) / 2, index=names, columns=names)


def coefficient_table(analysis: Analysis, kind: str) -> pd.DataFrame:
    estimates, errors = analysis.coef.to_numpy(), standard_errors(analysis, kind)
    statistics = (estimates / errors) ** 2
    p_values = wald.p_values(statistics, 1, analysis.variances.degrees(kind))
    columns = {"Estimate": estimates, "Std.err": errors, "Wald": statistics, "Pr(>|W|)": p_values}
    return pd.DataFrame(columns, index=analysis.coefficients.names)


def interval_table(analysis: Analysis, level: float, kind: str) -> pd.DataFrame:
    reach = wald.critical_value(level, analysis.variances.degrees(kind)) * standard_errors(analysis, kind)
    limits = analysis.coef.to_numpy()[:, None] + np.outer(reach, [-1, 1])
    return pd.DataFrame(limits, index=analysis.coefficients.names, columns=limit_names(level))


def scale_table(analysis: Analysis, kind: str) -> pd.DataFrame:
    columns = {"Estimate": analysis.variances.scale, "Std.err": np.sqrt(analysis.variances.of_scale(kind))}
    return pd.DataFrame(columns, index=["(Intercept)"])


def correlation_table(analysis: Analysis, kind: str) -> pd.DataFrame:
    point, variances, alpha = analysis.estimate.point, analysis.variances, analysis.alpha
    rows = np.full((len(alpha), 3), np.nan)
    if kind == "boot" and len(alpha) and not analysis.estimate.at_boundary:
        draws = variances.draws.alpha
        rows = np.column_stack([draws.std(axis=0, ddof=1), *np.quantile(draws, [0.025, 0.975], axis=0)])
    elif len(alpha):
        critical = wald.critical_value(0.95, variances.degrees(kind))
        for row, parameter, theta, variance in zip(rows, point.correlation.parameters, point.theta, variances.of_theta):
            if variance >= 0:
                error = np.sqrt(variance)
                row[:] = error * abs(parameter.report_slope(theta)), *parameter.interval(theta, critical * error)
    columns = ["Estimate", "Std.err", *limit_names(0.95)]
    return pd.DataFrame(np.column_stack([alpha, rows]), index=alpha.index, columns=columns)


def tidy_table(analysis: Analysis, exponentiate: bool, level: float, kind: str) -> pd.DataFrame:
    table = np.column_stack([coefficient_table(analysis, kind), interval_table(analysis, level, kind)])
    if exponentiate:
        table[:, [0, 4, 5]] = np.exp(table[:, [0, 4, 5]])
    tidy = pd.DataFrame(table, columns=["estimate", "std.error", "statistic", "p.value", "conf.low", "conf.high"])
    tidy.insert(0, "term", analysis.coefficients.names)
    return tidy


def influence_table(analysis: Analysis) -> pd.DataFrame:
    found = cluster_influence(analysis.variances, analysis.std_err)
    names = [title(node) for node in analysis.source.request.ids]
    index = pd.MultiIndex.from_tuples(found.ids, names=names) if len(names) > 1 else pd.Index(found.ids, name=names[0])
    dfbeta = zip(analysis.coefficients.names, analysis.coefficients.to_user @ found.dfbeta.T)
    columns = {"size": found.sizes, "leverage": found.leverage, "cooks_distance": found.cook}
    table = pd.DataFrame(columns | {f"dfbeta:{name}": values for name, values in dfbeta}, index=index)
    try:
        return table.sort_index()
    except TypeError:  # Ids of mixed types have no order.
        return table
