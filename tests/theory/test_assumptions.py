import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cvxggm as cg
from cvxggm.theory import hub_graph, irrepresentability, model1, model3, random_graph, sparsity


def by_kronecker(truth):
    sigma, active = np.linalg.inv(truth), truth.ravel() != 0
    hessian = np.kron(sigma, sigma)
    inverse = np.linalg.inv(hessian[np.ix_(active, active)])
    rows = np.abs(hessian[np.ix_(~active, active)] @ inverse).sum(axis=1)
    return 1 - rows.max(initial=0), np.linalg.norm(sigma, 1), np.linalg.norm(inverse, 1)


def constants(truth):
    found = irrepresentability(truth)
    return found.alpha, found.kappa_sigma, found.kappa_hessian


@given(st.integers(2, 12), st.integers(0, 10**6))
def test_random_graphs_match_the_kronecker_product(p, seed):
    truth = random_graph(p, seed=seed)
    assert constants(truth) == pytest.approx(by_kronecker(truth))


@pytest.mark.parametrize("truth", [model1(38), model3(6), np.eye(3)])
def test_the_models_match_the_kronecker_product(truth):
    assert constants(truth) == pytest.approx(by_kronecker(truth))


@pytest.mark.parametrize("rho", [0.1, 0.41, 0.42, -0.7])
def test_a_star_matches_its_closed_form(rho):
    # Leaves correlate by ρ with the hub and by ρ² with each other; α = 1 − |ρ|(|ρ| + 2).
    sigma = np.outer([1, rho, rho, rho], [1, rho, rho, rho])
    np.fill_diagonal(sigma, 1)
    found = irrepresentability(np.linalg.inv(sigma).round(12))
    assert found.alpha == pytest.approx(1 - abs(rho) * (abs(rho) + 2))
    assert found.kappa_sigma == pytest.approx(1 + 3 * abs(rho))
    assert found.holds == (abs(rho) < np.sqrt(2) - 1) == ("holds" in repr(found))


def test_sparsity_of_two_stars():
    found = sparsity(hub_graph(22), 400)
    assert (found.d, found.s, found.L) == pytest.approx((10, 40, 1 / 0.2))
    measures = np.array([62 * np.sqrt(10), 40 * np.sqrt(10), 10, 10])
    np.testing.assert_allclose(found.table["ratio"], measures * np.log(22) / 20)
    assert "d = 10" in repr(found)
    assert sparsity(7 * np.eye(2), 10).L == 7


def test_bad_models_are_refused():
    with pytest.raises(cg.InputError, match="symmetric"):
        irrepresentability(np.triu(model1(4)))
    with pytest.raises(cg.InputError, match="2 variables"):
        sparsity([[1]], 10)
    with pytest.raises(cg.TooLargeError, match="rounding errors"):
        irrepresentability(np.kron(np.eye(2), model3(600)))
