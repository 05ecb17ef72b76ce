"""Comparisons and centralities of DAGs and of convex fits."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from losses import d_trace, regression, squares

import cvxggm as cg
from cvxggm import theory

NAMES = list("vwxyz")
ARROWS = 0.6 * np.eye(5, k=1) - 0.5 * np.eye(5, k=3)


def dag(weights, seed, n=400, order=NAMES, **keywords):
    data = pd.DataFrame(theory.sample_dag(weights, n, seed=seed), columns=NAMES)
    return cg.infer_dag(
        data[NAMES[seed % 2 :] + NAMES[: seed % 2]], order, solver="native", **keywords
    )


def test_dags_differ_where_their_weights_do(tmp_path):
    other = ARROWS.copy()
    other[1, 2] = 0.0
    a, b, c = dag(ARROWS, 0), dag(other, 1), dag(ARROWS, 2)
    two = cg.compare(a, b)
    assert two.directed and two.to_networkx().is_directed()
    assert two.edges(fwer=0.01)[["source", "target"]].to_numpy().tolist() == [["w", "x"]]
    expected = a.weights.estimate - b.weights.estimate
    pd.testing.assert_frame_equal(two.weights.estimate, expected.loc[NAMES, NAMES])
    assert two.weights.test().pvalue < 1e-6 < 0.01 < cg.compare(a, c).weights.test().pvalue
    with pytest.raises(cg.InputError, match=r"rules out 'x' → 'w'"):
        two.weights.covariance([("x", "w")])
    many = cg.compare(a, b, c)
    assert many.pairwise_edges(fwer=0.01)["contrast"].tolist() == ["a - b", "a - c", "b - c"]
    found = many.centrality().query("adjusted_pvalue < 0.01")
    assert {*zip(found["node"], found["measure"].str[:3], strict=True)} == {
        ("x", "in_"),
        ("w", "out"),
    }
    many.report(tmp_path / "report.html")
    with pytest.raises(cg.InputError, match="different orders"):
        cg.compare(a, dag(ARROWS, 2, order=NAMES[::-1]))


@pytest.mark.parametrize("rows", [True, False], ids=["rows", "covariance"])
def test_directed_centralities_have_the_spread_that_they_state(rows):
    samples, tables = 60, []
    for seed in range(samples):
        data = theory.sample_dag(ARROWS, 300, seed=seed) * [1, 2, 0.5, 1, 3]
        sample = data if rows else cg.Sample.from_covariance(np.cov(data.T), 300)
        tables.append(cg.infer_dag(sample, range(5), solver="native").centrality())
    weights = ARROWS * np.array([1, 2, 0.5, 1, 3]) / np.array([[1, 2, 0.5, 1, 3]]).T
    table = pd.concat(tables).set_index("measure")
    for side, axis in (("in", 0), ("out", 1)):
        own = table.loc[f"{side}_expected_influence"]
        error = own["estimate"] - np.tile(weights.sum(axis=axis), samples)
        assert not error[
            own["se"] == 0
        ].any()  # the first node has no edge in, and the last none out
        z = (error / own["se"])[own["se"] > 0]
        assert np.sqrt(np.mean(z**2)) == pytest.approx(1, abs=3.5 / np.sqrt(2 * 2 * samples))
        bounds = table.loc[f"{side}_strength", "lower"] <= np.tile(abs(weights).sum(axis), samples)
        assert bounds.mean() > 0.9


def fit(rows, names=NAMES):
    return cg.infer_convex(rows, squares, shape=5, names=names)


def test_two_regressions_differ_as_their_interactions_do(tmp_path):
    a, b = (
        regression(seed=0),
        regression(lambda rng, f: 2 * f + rng.normal(size=len(f)), n=200, seed=1),
    )
    two = cg.compare(fit(a), fit(b[:, [0, 5, 4, 3, 2, 1]], NAMES[::-1]))
    both, first = np.vstack([a, b]), np.arange(500)[:, None] < 300
    peer = sm.OLS(both[:, 0], np.hstack([both[:, 1:] * first, both[:, 1:]])).fit(cov_type="HC0")
    np.testing.assert_allclose(two.table()["estimate"], peer.params[:5], atol=1e-6)
    np.testing.assert_allclose(two.parameters.covariance(), peer.cov_params()[:5, :5], atol=1e-8)
    influence = two.parameters.influence()
    np.testing.assert_allclose(influence.T @ influence / 500**2, two.parameters.covariance())
    assert len(influence.loc["b"]) == 200 and two.pvalue < 1e-4 and "equality" in two.summary()
    two.report(tmp_path / "report.html")


def test_paired_regressions_are_the_regression_of_the_change():
    before = regression(seed=0)
    change = np.random.default_rng(1).normal(size=300) * (0.2 + 0.1 * before[:, 2] ** 2)
    after = np.column_stack([before[:, 0] - change, before[:, 1:]])
    two = cg.compare(fit(before), fit(after), paired=True)
    peer = sm.OLS(change, before[:, 1:]).fit(cov_type="HC0")
    np.testing.assert_allclose(two.parameters.covariance(), peer.cov_params(), atol=1e-8)


def test_three_fits_and_unlike_ones():
    fits = [fit(regression(seed=k)) for k in range(3)]
    many = cg.compare(*fits)
    assert set(many.table()["contrast"]) <= {"a - b", "a - c", "b - c"} and many.pvalue > 0.01
    with pytest.raises(cg.InputError, match="two groups at a time"):
        many.parameters.covariance()
    with pytest.raises(cg.InputError, match="only the second has 'u'"):
        cg.compare(fits[0], fit(regression(), list("uwxyz")))
    with pytest.raises(cg.InputError, match="ConvexResult and DagResult"):
        cg.compare(fits[0], dag(ARROWS, 0))


def test_convex_networks_have_centralities_and_differences():
    draws = [theory.sample_gaussian(theory.model3(4), 400, seed=k) for k in range(2)]
    a, b = (cg.infer_convex(x, d_trace, shape=(4, 4), symmetric=True) for x in draws)
    own = a.centrality().query("measure == 'expected_influence'").iloc[1]
    total = a.parameters.apply(np.sum, [(1, 0), (1, 2), (1, 3)])
    assert (own["estimate"], own["se"]) == pytest.approx((total.estimate, total.se))
    assert cg.compare(a, b).edges(fwer=0.01).empty
