"""Programs written outside the package."""

import pickle
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize

import cvxggm as cg


class Clime(cg.ColumnEstimator):
    """Cai, Liu and Luo (2011): min ‖θ‖₁ subject to ‖R̂θ − eⱼ‖∞ ≤ λ."""

    def declare(self, correlation, lam, j):
        p = len(correlation)
        theta, eta = cp.Variable(p), cp.Variable(p)
        constraints = [correlation @ theta - np.eye(p)[j] + eta == 0, cp.abs(eta) <= lam]
        return cg.Declaration(cp.Problem(cp.Minimize(cp.norm1(theta)), constraints), theta, eta)


class QuadraticLoss(cg.MatrixEstimator):
    """min tr(ΘᵀR̂Θ)/2 − tr Θ + λ‖Θ⁻‖₁, whose η is the dual itself."""

    def declare(self, correlation, lam):
        theta, copy = cp.Variable(correlation.shape), cp.Variable(correlation.shape)
        tie, off = theta == copy, 1 - np.eye(len(correlation))
        loss = cp.sum_squares(np.linalg.cholesky(correlation).T @ theta) / 2 - cp.trace(theta)
        penalty = lam * cp.sum(cp.multiply(off, cp.abs(copy)))
        problem = cp.Problem(cp.Minimize(loss + penalty), [tie])
        return cg.Declaration(problem, theta, lambda: tie.dual_value)


@pytest.mark.parametrize("solver", ["auto", "HIGHS", "SCS"])
def test_clime_gets_a_certificate_and_inference(chain, solver):
    standardised = (chain - chain.mean()) / chain.std(ddof=0)
    result = cg.infer(standardised, Clime(0.1), solver=solver)
    theta, correlation = result.solution.theta, chain.corr().to_numpy()
    both = np.hstack([correlation, -correlation])
    bounds = np.concatenate([0.1 + np.eye(10)[3], 0.1 - np.eye(10)[3]])
    parts = optimize.linprog(np.ones(20), np.vstack([both, -both]), bounds).x
    np.testing.assert_allclose(theta[:, 3], parts[:10] - parts[10:], atol=1e-5)
    assert result.solution.kkt.residual <= 1e-5
    expected = theta + theta.T - theta.T @ correlation @ theta
    np.testing.assert_allclose(result.precision.estimate, expected, atol=1e-5)
    assert {("a", "b"), ("f", "g")} <= set(map(tuple, result.edges().to_numpy()[:, :2]))


def test_a_whole_matrix_program_with_a_tuning_rule(chain):
    solution = QuadraticLoss(cg.CrossValidation(3, grid=[0.05, 0.9])).solve(chain)
    assert solution.lam == 0.05 and solution.kkt.residual <= 1e-5
    assert solution.subgradient is None


def test_a_wrong_eta_is_caught(chain):
    class WrongSign(Clime):
        def declare(self, correlation, lam, j):
            right = super().declare(correlation, lam, j)
            return cg.Declaration(right.problem, right.theta, -right.eta)

    with pytest.raises(cg.SolverError, match="stationarity"):
        WrongSign(0.1).solve(chain)


@pytest.mark.parametrize("unit", [1, 1e-2, 1e-6])
def test_ridge_likelihood_has_its_closed_form(chain, unit):
    chain = chain * unit
    # Θ̂ shares Σ̂'s eigenvectors, and each eigenvalue solves s − 1/θ + 2aθ = 0.
    values, vectors = np.linalg.eigh(chain.cov(ddof=0))
    expected = (vectors * (np.sqrt(values**2 + 8 * 0.3) - values) / (4 * 0.3)) @ vectors.T
    solution = cg.PenalizedLikelihood(lambda theta: 0.3 * cp.sum_squares(theta)).solve(chain)
    np.testing.assert_allclose(solution.theta, expected, atol=1e-5)
    np.testing.assert_allclose(solution.subgradient, 0.6 * expected, atol=1e-4)


def test_own_l1_penalties_equal_the_built_in_ones(chain):
    off = 1 - np.eye(10)
    pairs = [
        (
            cg.PenalizedLikelihood(lambda t: cp.sum(cp.abs(cp.multiply(off, t))), 0.2),
            cg.GraphicalLasso(0.2),
        ),
        (cg.NodewisePenalized(cp.norm1, 0.2), cg.NodewiseSqrtLasso(0.2)),
        (cg.NodewisePenalized(cp.norm1, 0.2, "squared", "tilde"), cg.NodewiseLasso(0.2, "tilde")),
    ]
    for own, built_in in pairs:
        own, built_in = own.solve(chain), built_in.solve(chain, "native")
        for name in ("theta", "eta", "subgradient"):
            np.testing.assert_allclose(getattr(own, name), getattr(built_in, name), atol=2e-4)
        np.testing.assert_array_equal(own.theta != 0, built_in.theta != 0)


@pytest.mark.parametrize(
    "penalty",
    [
        lambda t: 0.2 * cp.sum(cp.norm(t[:5, 5:], 2, axis=0)),
        lambda t: 0.1 * cp.normNuc(t),
        lambda t: 0.1 * cp.tv(t),
        lambda t: cp.sum(cp.huber(t, 0.1)),
        lambda t: cp.lambda_max(t),
        lambda t: 0,
    ],
    ids=["group", "nuclear", "fused", "huber", "eigenvalue", "none"],
)
def test_any_convex_penalty_is_certified(chain, penalty):
    assert cg.PenalizedLikelihood(penalty).solve(chain).kkt.residual <= 1e-5


@pytest.mark.parametrize("method", [cg.PenalizedLikelihood, cg.NodewisePenalized])
@pytest.mark.parametrize(
    ("penalty", "message"),
    [
        (lambda x: cp.sum(cp.sqrt(cp.abs(x))), "not convex"),
        (lambda x: -cp.sum_squares(x), "not convex"),
        (cp.abs, "scalar"),
        (lambda x: np.linalg.norm(x), "cvxpy"),
        (0.1, "function"),
    ],
)
def test_unusable_penalty(chain, method, penalty, message):
    with pytest.raises(cg.InputError, match=message):
        method(penalty).solve(chain)


@pytest.mark.slow
def test_a_lambda_survives_pickling_into_another_process(chain, tmp_path):
    result = cg.infer(chain, cg.PenalizedLikelihood(lambda theta: 0.1 * cp.sum_squares(theta)))
    (tmp_path / "result").write_bytes(pickle.dumps(result))
    code = "import pickle; print(pickle.load(open('result', 'rb')).solution.problem().value)"
    run = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, check=True
    )
    assert float(run.stdout) == pytest.approx(result.solution.problem().value)


class Covariance(cg.MatrixEstimator):
    """Estimates R, not its inverse, with whatever η closes the equation."""

    def declare(self, correlation, lam):
        theta = cp.Variable(correlation.shape)
        problem = cp.Problem(cp.Minimize(cp.sum_squares(theta - correlation)))
        return cg.Declaration(problem, theta, np.eye(len(correlation)) - correlation @ theta)


def test_another_target_is_pointed_to_infer_convex(chain):
    with pytest.warns(cg.InferenceWarning) as caught:
        notes = cg.infer(chain, Covariance()).notes
    assert caught and any("far from an inverse" in x and "infer_convex" in x for x in notes)


def test_an_erased_network_draws_a_caution_and_an_empty_one_does_not(chain):
    for erasing in (cg.NodewisePenalized(cp.norm1), cg.PenalizedLikelihood(cp.sum_squares, 1e4)):
        with pytest.warns(cg.InferenceWarning) as caught:
            cg.infer(chain, erasing)
        assert any("erased the network" in str(x.message) for x in caught)
    assert not cg.infer(chain, cg.NodewisePenalized(cp.norm1, cg.Universal())).notes
    noise = np.random.default_rng(0).normal(size=(150, 10))
    assert not cg.infer(noise, cg.NodewisePenalized(cp.norm1)).notes


def test_the_m_matrix_estimator_is_one_line(chain):
    estimator = cg.PenalizedLikelihood(lambda t: cp.transforms.indicator([cp.upper_tri(t) <= 0]))
    solution = estimator.solve(chain * np.resize([1, -1], 10))
    # Slawski and Hein's conditions: Σ ≥ Σ̂, with equality on the diagonal and wherever Θ < 0.
    theta, slack = solution.theta, np.linalg.inv(solution.theta) - solution.sample.covariance
    assert np.triu(theta, 1).max() < 1e-7 and np.triu(theta, 1).min() < -0.05
    assert slack.min() > -1e-4 and np.abs(slack * theta).max() < 1e-4 and slack.max() > 0.1
    assert cg.certify(solution.problem()).residual < 1e-4


def test_nodewise_regressions_with_a_sign_constraint(chain):
    estimator = cg.NodewisePenalized(lambda gamma: cp.transforms.indicator([gamma >= 0]))
    solution = estimator.solve(chain)
    data, scale = solution.sample.standardized, solution.sample.scale
    column = solution.theta[:, 0] * scale
    expected = optimize.nnls(data[:, 1:], data[:, 0])[0]
    np.testing.assert_allclose(-column[1:] / column[0], expected, atol=1e-4)


@pytest.mark.parametrize("solver", ["native", "SCS"])
def test_a_penalty_on_the_upper_triangle_can_be_solved_again(chain, solver):
    estimator = cg.PenalizedLikelihood(lambda theta: cp.norm1(cp.upper_tri(theta)), 0.2)
    solution = estimator.solve(chain, solver)
    np.testing.assert_allclose(solution.theta, cg.GraphicalLasso(0.1).solve(chain).theta, atol=1e-3)
    problem = solution.problem()
    assert problem.value == pytest.approx(problem.solve(cp.CLARABEL), rel=1e-5)
    assert solution.solver == solver
