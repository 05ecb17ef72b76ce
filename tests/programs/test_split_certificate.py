"""The certificate of a split penalty sees each kind of error, with no solver involved."""

import cvxpy as cp
import numpy as np
import pytest

from cvxggm.programs.kkt import worst
from cvxggm.programs.lasso import Lasso
from cvxggm.programs.penalized import SplitLikelihood, SplitRegressions
from cvxggm.programs.split import Point, read_penalty
from cvxggm.programs.terms import Entrywise, Groups, Nuclear, Semidefinite, SortedL1

BOXED = Entrywise(absolute=1.0, linear=0.5, square=1.0, lower=-1.0, upper=2.0)
GROUP = Groups(np.arange(2), np.array([1.0, 2.0]), np.array([2]))
SORTED = SortedL1(np.arange(2), np.array([2.0, 1.0]))
NUCLEAR = Nuclear(np.arange(4).reshape(2, 2), 1.0)
CONE = Semidefinite(2, 1.0)


# The primal, dual and slackness faults of y as a subgradient of 2g at u, from g's definition.
@pytest.mark.parametrize(
    ("term", "u", "y", "faults"),
    [
        (BOXED, [0, 1, 2, -1], [-1, 5, 9, -7], (0, 0, 0)),
        (BOXED, [0], [3.5], (0, 0.5, 0)),
        (BOXED, [1], [4], (0, 0, 1)),
        (BOXED, [2], [6], (0, 0, 1)),
        (BOXED, [-1], [-2], (0, 0, 1)),
        (BOXED, [2.5], [8], (0.5, 0, 0)),
        (BOXED, [-1.5], [-4], (0.5, 0, 0)),
        (GROUP, [3, 2, 7], [1.2, 3.2, 0], (0, 0, 0)),
        (GROUP, [0, 0, 7], [3, 8, 0], (0, 3, 0)),
        (GROUP, [0, 0, 7], [0, 0, 0.5], (0, 0.5, 0)),
        (GROUP, [3, 2, 7], [1.2, 3, 0], (0, 0, 0.2)),
        (SORTED, [1, -3, 7], [2, -4, 0], (0, 0, 0)),
        (SORTED, [0, 0, 7], [3.5, -3.5, 0], (0, 1, 0)),
        (SORTED, [0, 0, 0], [0, 0, 0.5], (0, 0.5, 0)),
        (SORTED, [1, -3, 7], [4, -2, 0], (0, 0, 4)),
        (NUCLEAR, [0, 3, 0, 0, 7], [0, 2, 1, 0, 0], (0, 0, 0)),
        (NUCLEAR, [0, 0, 0, 0, 7], [1.5, 1.5, 1.5, 1.5, 0], (0, 1, 0)),
        (NUCLEAR, [0, 0, 0, 0, 0], [0, 0, 0, 0, 0.5], (0, 0.5, 0)),
        (NUCLEAR, [0, 3, 0, 0, 7], [0, 1, 0, 0, 0], (0, 0, 3)),
        (CONE, [1, 0, 0, 0], [0, 0, 0, -1], (0, 0, 0)),
        (CONE, [1, 2, 2, 1], [0, 0, 0, 0], (1, 0, 0)),
        (CONE, [1, 0, 0, 0], [0, 0, 0, 1], (0, 1, 0)),
        (CONE, [0, 0, 0, 0], [0, 1, -1, 0], (0, 1, 0)),
        (CONE, [1, 0, 0, 0], [-2, 0, 0, 0], (0, 0, 2)),
    ],
)
def test_faults_of_each_term(term, u, y, faults):
    found = term.faults(np.array([u], float), np.array([y], float), np.full((1, 1), 2.0))
    np.testing.assert_allclose(np.hstack(found), faults, atol=1e-12)


def report(program, *parts):
    point = Point(*(np.array(part, float).reshape(1, len(part), -1) for part in parts))
    return worst([program.certify(point)])


def likelihood(penalty):
    """At R̂ = I and λ = 1. Both penalties below have Θ̂ = I/2, with the dual I."""
    split = read_penalty(penalty, (2, 2))
    return SplitLikelihood(split, np.ones((1, 1)), np.eye(2), np.ones(2), np.ones(2))


EYE, HALF, ZERO = np.eye(2), np.eye(2) / 2, np.zeros((2, 2))


def test_the_likelihoods_certificate():
    program = likelihood(cp.norm1)
    assert report(program, [HALF], [HALF], [EYE]).residual < 1e-15
    assert report(program, [HALF], [0.6 * EYE], [EYE]).primal_feasibility == pytest.approx(0.1)
    assert report(program, [-HALF], [-HALF], [-EYE]).residual == np.inf
    assert report(program, [HALF], [HALF], [1.5 * EYE]).complementary_slackness == 0.5
    assert report(program, [HALF], [HALF], [[1, 1.5, 1.5, 1]]).dual_feasibility == 0.5
    # Σ̂ + Y = 2I, against Θ⁻¹; and the dual objective is log det 2I + 2.
    for size, error in ((0.25, 2), (2, 3)):
        found = report(program, [size * EYE], [size * EYE], [EYE])
        objective = 4 * size - 2 * np.log(size)
        assert found.stationarity == pytest.approx(error)
        assert found.duality_gap == pytest.approx(1 - (2 * np.log(2) + 2) / objective)
    assert report(program, [HALF], [0.6 * EYE], [EYE]).duality_gap < 1e-15


def test_theta_must_be_symmetric_and_within_its_bounds():
    skew = HALF + np.array([[0, 0.01], [-0.01, 0]])
    program = likelihood(lambda theta: 0)
    assert report(program, [2 * skew], [2 * skew], [ZERO]).stationarity == pytest.approx(0.04)
    program = likelihood(lambda theta: cp.transforms.indicator([theta <= 0.25]))
    assert report(program, [HALF], [HALF], [EYE]).primal_feasibility == 0.25


def test_the_gap_uses_the_declarations_own_value():
    program = likelihood(cp.norm1)
    object.__setattr__(program.split, "expression", 2 * program.split.expression)
    assert report(program, [HALF], [HALF], [EYE]).duality_gap > 0.1


def test_an_auxiliary_variable_must_be_stationary_and_symmetric():
    def penalty(theta):
        other = cp.Variable((2, 2), symmetric=True)
        return cp.norm1(theta - other) + 2 * cp.norm1(other)

    program, skew = likelihood(penalty), np.array([[0, 0.25], [-0.25, 0]])
    assert report(program, [HALF, ZERO], [HALF, ZERO], [EYE, EYE + skew]).residual < 1e-15
    assert report(program, [HALF, ZERO], [HALF, ZERO], [EYE, HALF]).stationarity == 0.5
    assert report(program, [HALF, skew], [HALF - skew, skew], [EYE, EYE]).primal_feasibility == 0.5


def test_the_regressions_certificate():
    # With a correlation of 0.8 and λ = 0.3, the Lasso's coefficient is 0.5.
    split, correlation = read_penalty(cp.norm1, (2,)), np.array([[1, 0.8], [0.8, 1]])
    program = SplitRegressions(split, np.full((1, 1), 0.3), correlation, Lasso, np.array([0]))
    assert report(program, [[0, 0.5]], [[0, 0.5]], [[0, 0.3]]).residual < 1e-15
    for gamma in (0.4, 2.0):
        found = report(program, [[0, gamma]], [[0, gamma]], [[0, 0.3]])
        variance, error = 1 - 1.6 * gamma + gamma**2, abs(gamma - 0.5)
        assert found.stationarity == pytest.approx(error * max(gamma, 1) / variance)
        objective = variance / 2 + 0.3 * gamma
        assert found.duality_gap == pytest.approx(gamma * error / max(objective, 1))
    # With itself as a predictor, the node could meet every other condition.
    assert report(program, [[0.5, 0.1]], [[0.5, 0.1]], [[0.3, 0.3]]).stationarity >= 0.5
