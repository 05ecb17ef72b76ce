"""The certificate must accept true solutions and catch every kind of spoiled one."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import cvxggm as cg
from cvxggm.estimators.criteria import COLUMNS
from cvxggm.programs import kkt
from cvxggm.programs.likelihood import Point
from cvxggm.programs.logistic import Logistic
from cvxggm.solvers.attempts import solve
from cvxggm.solvers.logistic import LogisticTask
from cvxggm.solvers.settings import Job, resolve

NODEWISE = [cg.NodewiseSqrtLasso(), cg.NodewiseLasso(), cg.NodewiseDantzig(), cg.NodewiseRefit()]


@pytest.fixture(params=NODEWISE, ids=lambda estimator: type(estimator).__name__)
def regressions(request, chain):
    fit = request.param.solve(chain).fit

    def judge(**changes):
        point = replace(fit.point, **changes)
        return kkt.worst([fit.program.certify(fit.sample.correlation, point).report])

    return fit, judge


def test_spoiled_coefficients(regressions):
    fit, judge = regressions
    assert judge().residual <= 1e-5
    spoiled = judge(gamma=fit.point.gamma * 1.05)
    assert spoiled.stationarity > 1e-2
    assert spoiled.duality_gap > 1e-4


def test_spoiled_regression_duals(regressions):
    fit, judge = regressions
    assert judge(dual=fit.point.dual + 0.05).dual_feasibility > 1e-2
    assert judge(dual=fit.point.dual * 0.9).residual > 1e-3
    assert judge(dual=fit.point.dual * np.nan).residual == np.inf


def test_a_variable_wrongly_left_off_the_working_set(chain):
    fit = cg.NodewiseLasso(0.1).solve(chain, "native").fit
    empty = replace(
        fit.point,
        index=fit.point.nodes[:, None],
        **dict.fromkeys(["gamma", "dual"], np.zeros((10, 1))),
    )
    report = kkt.worst([fit.program.certify(fit.sample.correlation, empty).report])
    largest = np.abs(fit.sample.correlation - np.eye(10)).max()
    assert report.dual_feasibility == pytest.approx(largest - 0.1)
    assert report.stationarity == 0


def test_eta_follows_the_duals_and_not_the_identity(regressions):
    fit, _ = regressions
    point = replace(fit.point, dual=fit.point.dual * 0.5, slack=fit.point.slack * 0.5)
    everything, off = np.arange(10), ~np.eye(10, dtype=bool)
    halved = replace(fit, point=point).eta(everything)
    np.testing.assert_allclose(halved[off], fit.eta(everything)[off] / 2)


def test_stationarity_is_the_gap_between_eta_and_the_identity(chain):
    sample = cg.Sample.from_data((chain - chain.mean()) / chain.std(ddof=0))
    solution = cg.NodewiseSqrtLasso().solve(sample, "SCS", eps=1e-3, tol=0.1)
    gap = np.abs(sample.covariance @ solution.theta - np.eye(10) + solution.eta).max()
    assert gap > 1e-6
    assert solution.kkt.stationarity == pytest.approx(gap)


def test_spoiled_likelihood(chain):
    fit = cg.WeightedGraphicalLasso(0.2, known_zeros=[("a", "b")]).solve(chain).fit
    theta, dual = fit.theta.toarray(), fit.dual

    def judge(theta, dual):
        return kkt.worst([fit.program.certify(Point(theta, dual))])

    assert judge(theta, dual).residual <= 1e-5
    assert judge(theta * 1.05, dual).stationarity == pytest.approx(0.05, rel=1e-3)
    assert judge(theta * 1.05, dual).duality_gap > 1e-3
    assert judge(theta, dual * 1.1).dual_feasibility == pytest.approx(0.02, rel=1e-3)
    assert judge(theta, dual * 0.9).complementary_slackness == pytest.approx(0.02, rel=1e-3)
    assert judge(theta + 0.01, dual).primal_feasibility == pytest.approx(0.01)
    assert judge(-theta, dual).residual == np.inf
    np.testing.assert_allclose(replace(fit, dual=2 * dual).eta(np.arange(10)), 2 * dual @ theta)


def test_spoiled_logistic():
    spins = cg.theory.sample_ising(cg.theory.ising_chain(5), 300, seed=0)
    program = Logistic(spins[:, 1:], spins[:, 0] / 2 + 0.5, np.full(300, 1 / 300), 0.03)
    point = solve(LogisticTask(program), resolve(Job("test", "CLARABEL", True, 0))).point

    def judge(**changes):
        return kkt.worst([program.certify(point._replace(**changes))])

    assert judge().residual <= 1e-5
    assert judge(intercept=point.intercept + 0.1).stationarity > 1e-2
    assert judge(beta=point.beta * 1.2).duality_gap > 1e-4
    assert judge(dual=point.dual * 2).dual_feasibility == pytest.approx(0.03, rel=1e-3)


def test_any_problem_is_certified_and_caught(estimator, chain):
    solution = estimator.solve(chain)
    node = 2 if estimator._parts().program.layout is COLUMNS else None
    assert cg.certify(solution.problem(node)).residual <= 1e-5

    problem = solution.problem(node)
    for variable in problem.variables():
        variable.value = variable.value * 1.1
    assert cg.certify(problem).residual > 1e-3

    problem = solution.problem(node)
    problem.constraints[0].save_dual_value(problem.constraints[0].dual_value + 0.1)
    assert cg.certify(problem).residual > 1e-2


def test_certificate_of_a_closed_form():
    # min x² subject to x ≥ 1 has x = 1 and multiplier 2.
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(cp.square(x)), [x >= 1])
    with pytest.raises(cg.InputError, match="Solve it first"):
        cg.certify(problem)
    problem.solve(solver="CLARABEL")
    assert cg.certify(problem).residual < 1e-7
    x.value = np.array(1.5)
    report = cg.certify(problem)
    assert report.complementary_slackness == pytest.approx(2 * 0.5, rel=1e-6)
    assert report.stationarity == pytest.approx(1.5 - (2 + 1.5) / 3, rel=1e-6)
    problem.constraints[0].save_dual_value(np.array(-1.0))
    assert cg.certify(problem).dual_feasibility == 1


def test_certificate_with_a_semidefinite_constraint():
    x = cp.Variable((2, 2), symmetric=True)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - np.array([[1, 2], [2, 1]]))), [x >> 0])
    problem.solve(solver="SCS", eps=1e-9)
    assert cg.certify(problem).residual < 1e-6
    x.value = np.eye(2) * 2
    assert cg.certify(problem).complementary_slackness > 1


@pytest.mark.parametrize("attributes", [{"diag": True}, {}])
def test_certificate_of_diagonal_variables_and_indicators(attributes):
    x = cp.Variable((3, 3), **attributes)
    bound = cp.transforms.indicator([cp.trace(x) <= 3])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - np.diag([1.0, 2, 3])) + bound))
    problem.solve(solver="CLARABEL")
    assert cg.certify(problem).residual < 1e-6
    x.value = np.eye(3)
    assert cg.certify(problem).stationarity > 0.1
