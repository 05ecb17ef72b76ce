import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import cvxggm as cg
from cvxggm import theory
from cvxggm.inference.centrality import denoised_size
from cvxggm.inference.debiased import Debiased
from cvxggm.inference.laws import Entries

GROUPS = dict(enumerate("uuvvww"))
TRUTH = theory.lattice(3)[:6, :6]
SUMS = ["expected_influence", "bridge", "predictability"]


def fit(data, estimator=None, **keywords):
    return cg.infer(pd.DataFrame(data), estimator, solver="native", **keywords)


def column(table, name):
    return table.pivot(index="node", columns="measure", values=name)


def by_definition(covariance):
    theta, group = np.linalg.inv(covariance), np.array([*GROUPS.values()])
    rho = np.eye(6) - theta / np.sqrt(np.outer(np.diag(theta), np.diag(theta)))
    explained = 1 - 1 / np.diag(theta) / np.diag(covariance)
    return np.column_stack([rho.sum(1), (rho * (group[:, None] != group)).sum(1), explained])


def test_estimates_are_sums_of_edges_and_adjusted_r_squared():
    data = theory.sample_gaussian(TRUTH, 80, seed=0)
    result = fit(data)
    found = column(result.centrality(groups=GROUPS), "estimate")
    rho = fit(data, cg.MaximumLikelihood()).partial_correlation.estimate
    np.testing.assert_allclose(found["expected_influence"], rho.sum() - 1)
    assert found["bridge"][2] == pytest.approx(rho.loc[2, [0, 1, 4, 5]].sum())
    residual = np.linalg.lstsq(np.column_stack([np.ones(80), data[:, 1:]]), data[:, 0])[1][0]
    assert found["predictability"][0] == pytest.approx(1 - residual / 74 / data[:, 0].var(ddof=1))


@pytest.mark.parametrize("clusters", [None, np.arange(2000) // 4])
def test_errors_are_the_jackknifes(clusters):
    """Under heavy tails, and with a shared level within clusters."""
    data, units = theory.sample_t(TRUTH, 2000, df=12, seed=1), np.arange(2000)
    if clusters is not None:
        data, units = data + data[::4][clusters], clusters
    left_out = np.array([by_definition(np.cov(data[units != k].T)) for k in np.unique(units)])
    result = fit(data, cg.MaximumLikelihood(), se="sandwich", clusters=clusters)
    for versus, values in ((None, left_out), (0, (left_out - left_out[:, :1])[:, 1:])):
        se = column(result.centrality(groups=GROUPS, versus=versus), "se")[SUMS]
        # The two differ by the leverage of single units, a few percent here.
        np.testing.assert_allclose(se, values.std(axis=0) * np.sqrt(len(values)), rtol=0.05)


def test_a_covariance_matrix_gets_the_spread_of_wishart_draws():
    covariance, n = np.linalg.inv(TRUTH), 2000
    draws = stats.wishart.rvs(n, covariance / n, 4000, random_state=0)
    values = np.array([by_definition(x) for x in draws])
    result = cg.infer(cg.Sample.from_covariance(pd.DataFrame(covariance), n), solver="native")
    for versus, drawn in ((None, values), (0, (values - values[:, :1])[:, 1:])):
        se = column(result.centrality(groups=GROUPS, versus=versus), "se")[SUMS]
        np.testing.assert_allclose(se, drawn.std(axis=0), rtol=4 / np.sqrt(2 * 4000))


def test_intervals_cover():
    truth, inside = by_definition(np.linalg.inv(TRUTH)), []
    strength = np.abs(TRUTH).sum(axis=1) / np.diag(TRUTH) - 1
    for seed in range(50):
        table = fit(theory.sample_gaussian(TRUTH, 200, seed=seed)).centrality(
            groups=GROUPS, level=0.8
        )
        low, high = column(table, "lower"), column(table, "upper")
        covered = (low[SUMS] <= truth) & (truth <= high[SUMS])
        inside.append(covered.assign(strength=low["strength"] <= strength).mean())
    rates, errors = pd.DataFrame(inside).mean(), 3.5 * pd.DataFrame(inside).sem()
    assert (abs(rates - 0.8) < errors)[SUMS].all()
    assert 0.8 - errors["strength"] < rates["strength"] < 1 and np.isinf(high["strength"]).all()


@given(st.floats(-8, 8), st.floats(0.8, 3))
def test_the_mean_of_a_denoised_size_is_at_most_the_size(weight, threshold):
    noise = np.linspace(-9, 9, 3600)
    density = stats.norm.pdf(noise) * (noise[1] - noise[0])
    size, slope = denoised_size(Entries((weight + noise) / 5, np.full(3600, 0.2)), threshold)
    mean = 5 * size @ density
    assert -1e-6 <= mean <= abs(weight) + 1e-6
    assert abs(weight) < threshold + 4 or mean > 0.99 * abs(weight)
    np.testing.assert_allclose(slope[1:-1], np.gradient(5 * size, noise)[1:-1], atol=1e-3)


@given(st.permutations(range(6)), st.floats(1e-3, 1e3))
def test_order_and_units_do_not_matter(order, unit):
    data = pd.DataFrame(theory.sample_gaussian(TRUTH, 150, seed=2))
    first, second = (
        fit(x, cg.MaximumLikelihood()).centrality(groups=GROUPS).set_index(["measure", "node"])
        for x in (data, (data * [unit, 1, 1, 1, 1, 1])[order])
    )
    pd.testing.assert_frame_equal(first, second.loc[first.index], atol=1e-5)


def test_the_fast_sums_are_sums_of_terms():
    weights = fit(theory.sample_gaussian(TRUTH, 100, seed=3)).partial_correlation.debiased
    coefficients = np.random.default_rng(0).normal(size=(2, 6, 6)) * (1 - np.eye(6))
    arguments = np.array([4, 1]), coefficients[:, [4, 1]]
    np.testing.assert_allclose(
        weights.sums(*arguments), Debiased.sums(weights, *arguments), atol=1e-9
    )


def test_binary_errors_are_the_spread_over_samples():
    couplings = theory.ising_chain(4)
    draws = (pd.DataFrame(theory.sample_ising(couplings, 500, seed=k)) for k in range(40))
    table = pd.concat(cg.infer_ising(x, solver="native").centrality() for x in draws)
    assert set(table["measure"]) == {"expected_influence", "strength"}
    own = table[table["measure"] == "expected_influence"]
    z = (own["estimate"] - couplings.sum(axis=1)[own["node"]]) / own["se"]
    assert np.sqrt(np.mean(z**2)) == pytest.approx(
        1, abs=3.5 / np.sqrt(2 * 100)
    )  # nodes share edges


def test_differences_are_adjusted_over_the_nodes(chain):
    table = cg.infer(chain).centrality(versus="c")
    assert "c" not in set(table["node"]) and "strength" not in set(table["measure"])
    for _, rows in table.groupby("measure"):
        np.testing.assert_allclose(
            rows["adjusted_pvalue"], stats.false_discovery_control(rows["pvalue"])
        )
    assert ((table["pvalue"] < 0.05) == (table["lower"] * table["upper"] > 0)).all()


def test_cautions(chain, wide):
    with pytest.warns(cg.InferenceWarning, match="2 rows for each variable"):
        table = (result := fit(wide[:, :32])).centrality()
    np.testing.assert_allclose(
        table["estimate"][:32], result.partial_correlation.estimate.sum() - 1
    )
    with pytest.warns(cg.DataWarning, match="omits 'c'"):
        table = cg.infer(chain[list("abc")]).centrality(groups={"a": 1, "b": 2})
    assert np.isfinite(table["lower"]).all()


def test_refusals(chain):
    result = cg.infer(chain)
    for keywords, message in [
        ({"groups": list("ab")}, "dict or Series"),
        ({"groups": dict.fromkeys(chain, 1)}, "joins two groups"),
        ({"groups": {"a": [1]}}, "one group"),
        ({"versus": "z"}, "'z'"),
        ({"versus": ["a", "b"]}, "one variable"),
        ({"level": 95}, "level"),
    ]:
        with pytest.raises(cg.InputError, match=message):
            result.centrality(**keywords)
