"""Cumulative residuals, against a dense computation from the fit's public parts."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from pyqlspack import DataWarning, QLSError, datasets, gee, qls
from pyqlspack._estimation import block
from pyqlspack._hypotheses.lack_of_fit import processes


@pytest.fixture(scope="module")
def data():
    random, n = np.random.default_rng(1), 400
    frame = pd.DataFrame({"id": np.arange(n) // 4, "t": np.arange(n) % 4, "x": random.normal(size=n)})
    frame = frame.assign(arm=frame.id % 2, w=random.uniform(0.5, 2, n), o=random.normal(0, 0.2, n))
    frame["y"] = random.poisson(np.exp(1 + 0.3 * frame.x + frame.o + random.normal(0, 0.4, n)[frame.id]))
    return frame


def fitted(frame, formula="y ~ x + t", fitter=qls, **changes):
    return fitter(formula, frame, id="id", time="t", family="poisson", correlation="ar1", **changes)


def dense(fit, frame, x, w, scales=1.0, is_weighted=False):
    """Return the observed path and each cluster's a_i, over the root of the number of clusters."""
    design, mu, x = fit.model_matrix().to_numpy(), fit.fitted().to_numpy(), np.asarray(x)
    cuts = np.unique(x if len(set(x)) <= 200 else np.sort(x)[np.arange(200) * (len(x) - 1) // 199])
    below, e, slopes = x[:, None] <= cuts, frame.y.to_numpy() - mu, design * mu[:, None]
    precision, sums, scores, information = np.sqrt((1 if is_weighted else w) / mu / scales), [], [], 0
    for rows in frame.groupby("id").indices.values():
        lags = np.abs(np.subtract.outer(range(len(rows)), range(len(rows))))
        lower = np.linalg.inv(np.linalg.cholesky(fit.alpha.item() ** lags)) * precision[rows]
        inverse = lower.T @ np.diag(w[rows] if is_weighted else np.ones(len(rows))) @ lower
        sums.append((w * e)[rows] @ below[rows])
        scores.append(slopes[rows].T @ inverse @ e[rows])
        information += slopes[rows].T @ inverse @ slopes[rows]
    terms = np.array(sums) - np.array(scores) @ np.linalg.solve(information, (slopes.T * w) @ below)
    return np.sum(sums, axis=0) / np.sqrt(len(sums)), terms / np.sqrt(len(sums))


def assert_same(fit, name, observed, terms):
    process = processes(fit._analysis, name, "terms")[name]
    np.testing.assert_allclose(process.observed, observed, atol=1e-7)
    np.testing.assert_allclose(process.root @ process.root, terms.T @ terms, atol=1e-7)


@pytest.mark.parametrize("fitter", [qls, gee])
@pytest.mark.parametrize("name", ["x", "t", "link"])
@pytest.mark.parametrize("scale", [1, "~ arm"])
def test_paths_match_a_dense_computation(data, fitter, name, scale, monkeypatch):
    monkeypatch.setattr(block, "_MOST_ROWS", 64)
    fit = fitted(data, fitter=fitter, weights="w", offset="o", scale=scale)
    x = fit.predict() if name == "link" else data[name]
    observed, terms = dense(fit, data, x, data.w.to_numpy(), fit.predict(type="scale").to_numpy())
    assert_same(fit, name, observed, terms)
    draws = np.abs(np.random.default_rng(5).normal(size=(10_000, len(terms))) @ terms).max(axis=1)
    statistic, p_value = fit.assess(name, 10_000).loc[name]
    assert statistic == pytest.approx(np.abs(observed).max())
    assert p_value == pytest.approx((draws >= statistic).mean(), abs=0.025)


def test_dropout_weights_the_residuals_and_allows_for_its_model(data):
    seen = data[data.t <= np.random.default_rng(2).choice([1, 2, 3, 3], 100)[data.id]].reset_index(drop=True)
    fit = fitted(seen, dropout="y")
    observed, terms = dense(fit, seen, seen.x, fit.weights().to_numpy(), is_weighted=True)
    staying = fit.dropout.model_matrix().mul(fit.dropout.residuals("response"), axis=0)
    scores = staying.groupby(seen.id[seen.t < 3].to_numpy()).sum().to_numpy()
    assert_same(fit, "x", observed, terms - scores @ np.linalg.lstsq(scores, terms, rcond=None)[0])


def test_order_dask_and_aliased_columns_change_nothing(data):
    data = data.assign(y=data.y.mask(data.index % 17 == 0))
    expected, shuffled = fitted(data).assess(), data.sample(frac=1, random_state=0)
    assert list(expected.index) == ["x", "t", "link"]
    for frame in (shuffled, dd.from_pandas(shuffled.reset_index(drop=True), npartitions=3)):
        pd.testing.assert_frame_equal(fitted(frame).assess(), expected)
    aliased = fitted(data, "y ~ x + t + I(2 * x)", aliased="drop")
    pd.testing.assert_frame_equal(aliased.assess(), expected)
    pd.testing.assert_frame_equal(fitted(data).assess("t"), expected.loc[["t"]])


def test_nothing_to_test_is_said(data):
    fit = fitted(data, "y ~ x + arm + factor(t)")
    assert fit.assess()["p.value"].isna().tolist() == [False, True, True, False]
    assert fit.assess()["note"]["arm"] == "nothing to test"
    with pytest.warns(DataWarning, match="nothing to test along 'arm', 't'"):
        fit.assess(["arm", "t"])
    with pytest.raises(QLSError, match="nothing to test along 'link'"):
        fitted(data, "y ~ arm * factor(t)").plot("assess")


def test_a_column_called_link_is_told_from_the_link(data):
    found = fitted(data.rename(columns={"x": "link"}), "y ~ link + t").assess()
    pd.testing.assert_frame_equal(found.rename({"`link`": "x"}), fitted(data).assess())


def test_refusals(data):
    fit, graded = fitted(data), data.assign(y=data.y.clip(1, 3))
    for changes in [{"terms": "w"}, {"terms": []}, {"terms": 3}, {"draws": 0}, {"seed": -1}]:
        with pytest.raises(QLSError, match=next(iter(changes))):
            fit.assess(**changes)
    with pytest.raises(QLSError, match="firth"):
        fit.update(penalty="firth").assess()
    for family in ("ordinal", "nominal"):
        with pytest.raises(QLSError, match=family):
            qls("y ~ x", graded, "id", family).assess()


def test_the_picture_agrees_with_the_table():
    rat = datasets.load("rat").rename(columns={"time": "$t$"})
    fit = qls("bp ~ `$t$`", rat, id="id", correlation="exchangeable")
    ax = fit.plot("assess", Figure().subplots(), by="$t$")
    assert ax.get_xlabel() == r"\$t\$"
    assert np.abs(ax.lines[-1].get_ydata()).max() == fit.assess("$t$")["statistic"].item()
