"""The batched stepwise search, against regressions done one at a time."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import cvxggm as cg
from cvxggm.selection import stepwise


def pvalues(data, node, support):
    design = np.column_stack([data[:, support], np.ones(len(data))])
    beta, dof = np.linalg.lstsq(design, data[:, node])[0], len(data) - design.shape[1]
    noise = np.sum((data[:, node] - design @ beta) ** 2) / dof
    t = beta / np.sqrt(noise * np.diag(np.linalg.inv(design.T @ design)))
    return 2 * stats.t.sf(np.abs(t[:-1]), dof)


@given(seed=st.integers(0, 10**6))
def test_stepwise_ends_where_no_t_test_would_move_it(seed):
    rng, p = np.random.default_rng(seed), 12
    data = cg.theory.sample_gaussian(cg.theory.model1(p), 120, seed=rng)
    start = sparse.csr_array((rng.random((p, p)) < 0.4) & ~np.eye(p, dtype=bool))
    found = stepwise._search((np.arange(p), start, None), np.corrcoef(data.T), 119).toarray()
    threshold = stepwise._GLOBAL_ERROR / p
    assert found.any() and not found.diagonal().any()
    for node in range(p):
        support = np.flatnonzero(found[node]).tolist()
        # 1% allows for the normal approximation to t.
        assert (pvalues(data, node, support) < threshold * 1.01).all()
        for other in set(range(p)) - {node, *support}:
            assert pvalues(data, node, [*support, other])[-1] > threshold * 0.99


def test_supports_are_symmetric_and_hold_the_strong_edges():
    truth = cg.theory.model1(40)
    theta = cg.NodewiseRefit().solve(cg.theory.sample_gaussian(truth, 1000, seed=0), "native").theta
    np.testing.assert_array_equal(theta != 0, theta.T != 0)
    assert theta[truth != 0].all()


def test_neighbours_that_cancel_are_found_when_n_allows():
    # Partial correlations of −0.5 within each clique, but marginal ones of only −0.1.
    truth = np.kron(np.eye(3), 0.5 * np.eye(10) + 0.5)
    theta = cg.NodewiseRefit().solve(cg.theory.sample_gaussian(truth, 150, seed=0), "native").theta
    assert theta[truth != 0].all()


def test_a_hub_keeps_half_its_degrees_of_freedom():
    rng = np.random.default_rng(0)
    hub = rng.normal(size=(30, 1))
    data = np.hstack([hub, hub + 0.5 * rng.normal(size=(30, 80))])
    sample = cg.Sample.from_data(data)
    star = sparse.csr_array((np.ones(80, bool), (np.arange(1, 81), np.zeros(80, int))), (81, 81))
    joined = stepwise._joined(star, sample.correlation, 29).toarray()
    closest = 1 + np.argsort(-np.abs(sample.correlation[0, 1:]))[: 29 // 2]
    assert set(np.flatnonzero(joined[0])) == set(closest) and joined[1:, 0].all()
    # The Lasso fits the hub exactly from so many leaves, which must not stop the default.
    assert cg.NodewiseRefit().solve(sample, "native").kkt.residual <= 1e-6


def test_an_edge_too_weak_for_the_global_search_is_found_among_neighbours_of_neighbours():
    # With Σ̂ exact: 0–1–2 is a strong path that a weak edge
    # closes, and 3–4 is as weak but has no common neighbour. Both have z ≈ 3.1, which is above
    # the local threshold of 1.96 and below the global one of 3.9 and the strong Lasso's.
    truth = np.eye(100)
    truth[0, 1] = truth[1, 2] = 0.5
    truth[0, 2] = truth[3, 4] = 0.155
    sample = cg.Sample.from_covariance(np.linalg.inv(truth + np.triu(truth, 1).T), 400)
    theta = cg.NodewiseRefit().solve(sample, "native").theta
    assert theta[0, 2] and not theta[3, 4]


def test_a_selected_pair_pays_for_the_search():
    data = cg.theory.sample_gaussian(cg.theory.model1(40), 120, seed=0)
    selected = cg.infer(data, solver="native")
    support = selected.solution.theta != 0
    given = cg.infer(data, cg.NodewiseRefit(support=support), solver="native")
    np.testing.assert_allclose(selected.precision.estimate, given.precision.estimate)
    # The same fit and the same variance, over ν − (log p)/2 degrees of freedom in place of ν.
    dof = 120 - (support[:, :, None] | support[:, None, :]).sum(axis=0)
    charge = np.log(40) / 2 * (support & ~np.eye(40, dtype=bool))
    ratio = (given.precision.se / selected.precision.se) ** 2
    np.testing.assert_allclose(ratio, 1 - charge / dof)
