"""The local test: its formula, its level, its power, and its guards."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import cvxggm as cg
from cvxggm import theory
from cvxggm.families.gaussian.neighbourhoods import Neighbourhoods
from cvxggm.selection.stepwise import padded

pytestmark = pytest.mark.filterwarnings("ignore::cvxggm.InferenceWarning")


def errors(precision, draw, samples, **keywords):
    """Return, for the default and then the local test, each sample's FDP and true edges."""
    rows = []
    for seed in range(samples):
        result = cg.infer(pd.DataFrame(draw(seed)), solver="native", **keywords)
        found = (result.edges(0.1, test=test) for test in ("debiased", "local"))
        true = [precision[x["source"], x["target"]] != 0 for x in found]
        rows.append([(np.sum(~x) / max(len(x), 1), x.sum()) for x in true])
    return np.transpose(rows, (1, 2, 0))


def assert_level(shares):
    assert shares.mean() < 0.1 + 3 * stats.sem(shares)


@given(st.integers(0, 999), st.integers(0, 2))
def test_one_side_is_the_t_test_of_a_regression(seed, components):
    rng, n, p = np.random.default_rng(seed), 200, 9
    x = stats.zscore(rng.standard_normal((n, p)) @ (np.eye(p) + rng.normal(0, 0.2, (p, p))))
    graph, nodes = rng.random((p, p)) < 0.2, np.arange(p)
    graph[0], graph[0, 1:3] = False, True
    loadings = rng.standard_normal((p, components))
    sides = Neighbourhoods(x.T @ x / n, n - 1, padded(sparse.csr_array(graph), nodes), loadings)
    z = sides.test(nodes[:1], nodes).z[0]
    for j in range(1, p):  # in the support and outside it
        design = np.column_stack([x[:, [j, *{1, 2} - {j}]], x[:, 1:] @ loadings[1:]])
        beta, rss = np.linalg.lstsq(design, x[:, 0])[:2]
        dof = n - 1 - design.shape[1]
        t = beta[0] / np.sqrt(rss[0] / dof * np.linalg.inv(design.T @ design)[0, 0])
        assert z[j] == pytest.approx(np.sign(t) * stats.norm.isf(stats.t.sf(abs(t), dof)), rel=1e-3)


def test_it_finds_the_edges_of_hubs_at_the_same_level():
    hub = theory.hub_graph(110)
    default, local = errors(hub, lambda seed: theory.sample_gaussian(hub, 100, seed=seed), 20)
    assert_level(local[0])
    assert local[1].mean() > 2 * default[1].mean()


def test_true_zeros_get_standard_normal_statistics():
    precision, nodes = theory.model1(60), np.arange(60)
    zeros = np.tril(precision == 0)
    squares = [
        np.mean(cg.infer(data, solver="native").pairs.test("local")(nodes, nodes)[zeros] ** 2)
        for data in (theory.sample_gaussian(precision, 400, seed=seed) for seed in range(15))
    ]
    assert np.mean(squares) == pytest.approx(1, abs=0.05 + 3 * stats.sem(squares))


@pytest.mark.parametrize(
    ("sampler", "options", "keywords"),
    [
        (theory.sample_t, {"df": 8}, {"se": "sandwich"}),
        (theory.sample_serial, {"autocorrelation": 0.6}, {"serial": True}),
    ],
)
def test_it_allows_for_the_variance_in_use(sampler, options, keywords):
    chain = theory.model1(40)
    local = errors(chain, lambda seed: sampler(chain, 300, seed=seed, **options), 20, **keywords)[1]
    assert_level(local[0])


def test_each_pair_is_rescaled_by_its_own_dependence():
    hub, nodes, phi = theory.hub_graph(66), np.arange(66), np.repeat([0.8, 0.0], [22, 44])
    zeros, ratios = np.tril(hub == 0) & (np.outer(phi, phi) > 0), []
    for seed in range(4):
        series = theory.sample_serial(hub, 600, autocorrelation=phi, seed=seed)
        result = cg.infer(series, serial=True, solver="native")
        tests = (result.pairs.test(name)(nodes, nodes)[zeros] for name in ("local", "debiased"))
        ratios.append(np.divide(*(np.mean(z**2) for z in tests)))
    # The pooled effective n alone would leave these pairs' variance over three times too small.
    assert 0.8 < np.mean(ratios) < 1.25


def test_a_market_factor_is_noticed_and_allowed_for(shared):
    returns = cg.read_table(shared / "data" / "sp500_logreturns.csv.gz")
    sectors = pd.read_csv(shared / "data" / "sp500_sectors.csv", index_col=0)["sector"]
    result = cg.infer(returns, transform="normal_scores")
    edges = result.edges(test="local")
    assert len(edges) > len(result.edges())
    # Two stocks taken at random share a sector 12% of the time.
    assert np.mean(sectors[edges["source"]].array == sectors[edges["target"]].array) > 0.75
    assert "common component" in result.summary(test="local")


def test_supports_that_are_mostly_guesses_are_discounted(shared):
    genes = cg.read_table(shared / "data" / "riboflavin.csv.gz").iloc[:, ::20]
    dense = cg.NormalizedGraphicalLasso(0.3).solve(genes, "native").theta
    assert_level(errors(dense, lambda seed: theory.sample_gaussian(dense, 71, seed=seed), 12)[1, 0])
    result = cg.infer(theory.sample_gaussian(dense, 71, seed=0))
    assert "discounted" in result.summary(test="local")


def test_only_the_p_values_change_and_the_summary_offers_it():
    result = cg.infer(theory.sample_gaussian(theory.hub_graph(110), 100, seed=0), solver="native")
    before, local = result.table(), result.table(test="local")
    pd.testing.assert_frame_equal(before.iloc[:, :-2], local.iloc[:, :-2])
    assert len(result.edges(test="local")) == np.sum(local["adjusted_pvalue"] <= 0.05)
    assert "test='local'" in result.summary()
    assert "need not agree" in result.summary(test="local")
    easy = cg.infer(theory.sample_gaussian(theory.model1(30), 800, seed=0), solver="native")
    assert "local" not in easy.summary()


def test_refusals_name_what_is_in_the_way(chain):
    with pytest.raises(cg.InputError, match="NodewiseRefit"):
        cg.infer(chain, cg.NodewiseSqrtLasso()).edges(test="local")
    gaps = theory.sample_incomplete(theory.model1(10), 200, share=0.1, seed=0)
    with pytest.raises(cg.InputError, match="fiml"):
        cg.infer(gaps, missing="fiml").edges(test="local")
    with pytest.raises(cg.InputError, match="DagResult"):
        cg.infer_dag(chain, order=list(chain)).edges(test="local")
    with pytest.raises(cg.InputError, match="debiased"):
        cg.infer(chain).edges(test="Local test")
