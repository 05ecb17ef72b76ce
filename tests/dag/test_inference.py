import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cvxggm as cg
from cvxggm import theory
from cvxggm.checks.order import equal_variance_pvalue

TRIANGLE = np.array([[0, 0.8, 0.5], [0, 0, 0.8], [0, 0, 0]])


@pytest.fixture(scope="module")
def weights():
    return theory.random_dag(8, seed=3)


@pytest.fixture(scope="module")
def data(weights):
    return pd.DataFrame(theory.sample_dag(weights, 1000, seed=0), columns=list("abcdefgh"))


def test_edges_point_the_right_way(weights, data):
    result = cg.infer_dag(data)
    edges = result.edges(fwer=0.01)
    truth = {(data.columns[k], data.columns[j]) for k, j in np.argwhere(weights)}
    assert set(zip(edges["source"], edges["target"], strict=True)) == truth
    assert result.exact and result.kkt.residual <= 1e-5
    np.testing.assert_array_equal(result.l0_weights != 0, weights != 0)
    first = edges.iloc[0]
    assert result.weights.estimate.loc[first["source"], first["target"]] == first["weight"]
    assert set(result.to_networkx(fwer=0.01).edges) == truth
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result)).table(), result.table())


def test_pairs_that_the_order_rules_out_are_marked(data):
    result = cg.infer_dag(data, order=list("hgfedcba"))
    expected = ~np.tri(8, k=-1, dtype=bool)
    np.testing.assert_array_equal(result.ruled_out, expected)
    for frame in (result.weights.se, result.weights.pvalue, *result.weights.conf_int()):
        np.testing.assert_array_equal(frame.isna(), expected)
    assert not result.weights.estimate.to_numpy()[expected].any()
    assert (result.table()["source"] > result.table()["target"]).all()


def test_without_a_penalty_it_is_least_squares(data):
    result = cg.infer_dag(data, range(8), estimator=cg.NodewiseLasso(0.0))
    design = (data - data.mean()).to_numpy()
    beta, rss = np.linalg.lstsq(design[:, :7], design[:, 7])[:2]
    se = np.sqrt(rss / 1000 * np.diag(np.linalg.inv(design[:, :7].T @ design[:, :7])))
    np.testing.assert_allclose(result.weights.estimate["h"][:7], beta, atol=1e-5)
    np.testing.assert_allclose(result.weights.se["h"][:7], se, rtol=1e-4)


def test_the_papers_one_step_formula(data):
    result = cg.infer_dag(data, list(data), estimator=cg.NodewiseLasso(0.1))
    design = (data - data.mean()).to_numpy()
    column = result.solution_for("h").theta[:, 7]
    beta = -column[:7] / column[7]
    inverse = cg.NodewiseLasso(0.1, tau="tilde").solve(data.iloc[:, :7]).theta
    expected = beta + inverse.T @ design[:, :7].T @ (design[:, 7] - design[:, :7] @ beta) / 1000
    np.testing.assert_allclose(result.weights.estimate["h"][:7], expected, atol=1e-4)


def test_variance_inverts_the_predecessors_covariance():
    # That gives 1.64 and 1.00 here; the submatrix of Θ₀ that the paper prints, 1.89 and 1.64.
    se = cg.infer_dag(theory.sample_dag(TRIANGLE, 200_000, seed=0)).weights.se["x2"][:2]
    np.testing.assert_allclose(200_000 * se**2, [1.64, 1.0], rtol=0.02)


@pytest.mark.parametrize("solver", ["SCS", "CLARABEL", "HIGHS"])
def test_any_solver(data, solver):
    native, other = (
        cg.infer_dag(data.iloc[:, :5], range(5), estimator=cg.NodewiseLasso(), solver=name)
        for name in ("native", solver)
    )
    assert other.solver == solver
    np.testing.assert_allclose(other.weights.estimate, native.weights.estimate, atol=1e-4)


@pytest.mark.filterwarnings("ignore::cvxggm.InferenceWarning")  # the test has a 1% false alarm
def test_coverage():
    edges, zeros = [], []
    for seed in range(30):
        truth = theory.random_dag(12, seed=seed)
        result = cg.infer_dag(
            theory.sample_dag(truth, 500, seed=seed), solver="native", search="greedy"
        )
        low, high = result.weights.conf_int()
        covered = ((low <= truth) & (truth <= high)).to_numpy()
        edges.append(covered[truth != 0].mean())
        zeros.append(covered[(truth == 0) & ~result.ruled_out.to_numpy()].mean())
    for means in (edges, zeros):
        assert abs(np.mean(means) - 0.95) <= 0.02 + 3 * stats.sem(means)


def test_unequal_variances_are_flagged_unless_known(weights):
    variances = np.geomspace(0.3, 3, 8)
    data = theory.sample_dag(weights, 2000, variances=variances, seed=0)
    with pytest.warns(cg.InferenceWarning, match="residual variances are not equal"):
        cg.infer_dag(data)
    named = {f"x{j}": 5 * variances[j] for j in reversed(range(8))}
    result = cg.infer_dag(data, variances=named)
    # Four standard errors of a weight, and of a variance.
    np.testing.assert_allclose(result.l0_weights, weights, atol=0.25)
    np.testing.assert_array_equal(result.l0_weights != 0, weights != 0)
    np.testing.assert_allclose(result.residual_variances, variances, rtol=4 * np.sqrt(2 / 2000))


def test_equal_variance_test_is_bartletts():
    groups = np.random.default_rng(0).normal(size=(4, 30))
    pvalue = equal_variance_pvalue(groups.var(axis=1), np.full(4, 29), 30)
    assert pvalue == pytest.approx(stats.bartlett(*groups).pvalue)


def test_standardised_data_are_flagged(data):
    standardised = ((data - data.mean()) / data.std()).round(3)
    with pytest.warns(cg.InferenceWarning) as caught:
        cg.infer_dag(standardised)
    assert "look standardised" in str(caught[0].message)
    assert not cg.infer_dag(standardised, order=list(data)).notes


@pytest.mark.filterwarnings("ignore::cvxggm.InferenceWarning")
def test_more_variables_than_observations_need_an_order():
    data = np.random.default_rng(0).normal(size=(25, 30))
    with pytest.raises(cg.InputError, match=r"p = 30 ≥ n = 25.*known order"):
        cg.infer_dag(data)
    table = cg.infer_dag(data, range(30), solver="native").table()
    assert np.isfinite(table.iloc[:, 2:]).all(axis=None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": list("abcdefg")}, "omits or repeats 'h'"),
        ({"order": list("abcdefgz")}, "lack: 'z'"),
        ({"variances": [1, 2]}, "8 positive numbers"),
        ({"estimator": cg.GraphicalLasso()}, "GraphicalLasso is one joint program"),
        ({"estimator": cg.NodewiseLasso(np.ones(8))}, "per-node lam"),
        ({"search": "fast"}, "'exact'"),
        ({"l0_lam": -1}, "l0_lam"),
    ],
)
def test_bad_arguments(data, options, message):
    with pytest.raises(cg.InputError, match=message):
        cg.infer_dag(data, **options)
