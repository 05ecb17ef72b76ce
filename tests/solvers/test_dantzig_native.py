"""The Dantzig selector's kernel, held against HiGHS."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import optimize

import cvxggm as cg
from cvxggm.solvers import dantzig_native


def assert_optimal(solution, nodes):
    """Compare ‖γ̂‖₁ with the linear program's value, which is unique even where γ̂ is not."""
    assert solution.solver == "native" and solution.kkt.residual <= 1e-8
    correlation, scale = solution.sample.correlation, solution.sample.scale
    for j in nodes:
        gram = np.delete(np.delete(correlation, j, 0), j, 1)
        cross, lam = np.delete(correlation[j], j), np.full(len(scale), solution.lam)[j]
        rows = np.block([[gram, -gram], [-gram, gram]])
        best = optimize.linprog(np.ones(len(rows)), rows, np.append(lam + cross, lam - cross))
        column = solution.theta[:, j] * scale
        gamma = -np.delete(column, j) / column[j]
        assert np.abs(gamma).sum() == pytest.approx(best.fun, abs=1e-6)
        assert np.abs(cross - gram @ gamma).max() <= lam + 1e-8


@given(
    seed=st.integers(0, 10**6),
    n=st.integers(20, 60),
    p=st.integers(2, 40),
    lam=st.floats(0.05, 0.9),
    binary=st.booleans(),  # whose correlations tie, so that vertices are degenerate
)
def test_random_programs(seed, n, p, lam, binary):
    rng = np.random.default_rng(seed)
    data = rng.normal(size=(n, p)) + rng.normal(size=(n, 2)) @ rng.normal(size=(2, p)) / 2
    data = 1.0 * (data > np.median(data, axis=0)) if binary else data
    assume(np.linalg.matrix_rank(np.corrcoef(data.T)) == min(n - 1, p))
    assume(np.abs(np.triu(np.corrcoef(data.T), 1)).max() < 0.999)  # copies are refused
    assert_optimal(cg.NodewiseDantzig(lam).solve(data, "native"), [0, p - 1])


def test_a_support_may_outgrow_its_room(wide, monkeypatch):
    monkeypatch.setattr(dantzig_native, "_FIRST_ROOM", 2)
    assert_optimal(cg.NodewiseDantzig(0.15).solve(wide, "native"), [0, 50])


def test_without_a_penalty_it_is_least_squares(chain):
    solution = cg.NodewiseDantzig(0).solve(chain, "native")
    np.testing.assert_allclose(solution.theta, np.linalg.inv(chain.cov(ddof=0)), atol=1e-8)


def test_auto_chooses_it_for_large_jobs_and_its_duals_are_cvxpys():
    data = cg.theory.sample_gaussian(cg.theory.model1(300), 80, seed=0)
    solution = cg.NodewiseDantzig().solve(data)
    assert solution.solver == "native"
    small = cg.NodewiseDantzig(0.1).solve(data[:, :12], "native")
    assert cg.certify(small.problem(3)).residual < 1e-6


def test_strongly_correlated_genes(shared):
    data = cg.read_table(shared / "data" / "riboflavin.csv.gz").iloc[:, :150]
    assert_optimal(cg.NodewiseDantzig().solve(data, "native"), [0, 75])
