"""Each message about fitting that names an option: following it gives the true network."""

import re
import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import cvxggm as cg
from cvxggm.runtime import memory
from cvxggm.sklearn import DebiasedCovariance

PATH = [("a", "b"), ("b", "c"), ("c", "d"), ("d", "e")]
ORDER, WEIGHTS = list("abcde"), np.diag([0.8, -0.7, 0.8, 0.7], 1)
X = pd.DataFrame(cg.theory.sample_dag(WEIGHTS, 1500, seed=0), columns=ORDER)
UNITS = np.array([9.0, 1, 4, 0.2, 1])
SPINS = pd.DataFrame(cg.theory.sample_ising(cg.theory.ising_chain(5), 1500, seed=0), columns=ORDER)
NOISE = pd.DataFrame(np.random.default_rng(0).normal(size=(1500, 65))).add_prefix("z")
# More variables than rows, so its two edges have to be plain to see.
PAIRS = [("z0", "z1"), ("z2", "z3")]
WIDE = NOISE.assign(z1=NOISE["z1"] + 2 * NOISE["z0"], z3=NOISE["z3"] - 2 * NOISE["z2"])[:60]
TRIPLED = SPINS.loc[SPINS.index.repeat(3)].reset_index(drop=True)
ALL = np.ones((65, 65), dtype=bool)
LASSO, ROOT, GLASSO = cg.NodewiseLasso(), cg.NodewiseSqrtLasso(), cg.WeightedGraphicalLasso()


def wide(estimator):
    return cg.infer(WIDE, estimator, solver="native")


def penalised(penalty):
    return cg.infer(X, cg.NodewisePenalized(penalty, cg.Universal()))


def fitted(estimator, **keywords):
    return DebiasedCovariance(estimator, **keywords).fit(X).result_


class Clime(cg.ColumnEstimator):
    sign = 1

    def bound(self, eta, lam):
        return cp.abs(eta) <= lam

    def declare(self, correlation, lam, j):
        theta, eta = cp.Variable(5), cp.Variable(5)
        held = [correlation @ theta - np.eye(5)[j] + eta == 0, self.bound(eta, lam)]
        problem = cp.Problem(cp.Minimize(cp.norm1(theta)), held)
        return cg.Declaration(problem, theta, self.sign * eta)


class WrongSign(Clime):
    sign = -1


class WithCone(Clime):
    def bound(self, eta, lam):
        return cp.SOC(cp.Constant(lam), eta)


class WithNorm(Clime):
    def bound(self, eta, lam):
        return cp.norm(eta) <= lam


# What the message says: the call that draws it, and the calls that follow its advice.
CASES = {
    "Leave out max_iter=": (
        lambda: cg.infer(X, ROOT, solver="CLARABEL", max_iter=1, polish=False),
        lambda: cg.infer(X, ROOT, solver="CLARABEL"),
    ),
    "leave out tol=": (lambda: cg.infer(X, GLASSO, tol=1e-18), lambda: cg.infer(X, GLASSO)),
    "These can: native, CLARABEL.* SCS": (
        lambda: cg.infer(X, GLASSO, solver="HIGHS"),
        *(lambda x=x: cg.infer(X, GLASSO, solver=x) for x in ("native", "CLARABEL", "SCS")),
    ),
    "no native solver.*Use 'auto', 'CLARABEL'": (
        lambda: cg.infer(X, Clime(0.02), solver="native"),
        lambda: cg.infer(X, Clime(0.02), solver="CLARABEL"),
    ),
    "only to a named cvxpy solver": (
        lambda: cg.infer(X, max_iter=100),
        lambda: cg.infer(X, solver="CLARABEL", max_iter=100),
    ),
    "Pass covariates= to Sample.from_data": (
        lambda: cg.infer_dag(X, covariates=NOISE["z0"]),
        lambda: cg.infer_dag(
            cg.Sample.from_data(X.add(3 * NOISE["z0"], axis=0), covariates=NOISE["z0"])
        ),
    ),
    "Pass center= to Sample.from_data": (
        lambda: cg.infer(X, center=False),
        lambda: cg.infer(cg.Sample.from_data(X, center=False)),
    ),
    "transform= is not supported.*Leave it out": (
        lambda: cg.infer_ising(SPINS, transform="normal_scores"),
        lambda: cg.infer_ising(SPINS),
    ),
    "factors= is not supported": (lambda: cg.infer_dag(X, factors=1), lambda: cg.infer_dag(X)),
    "-1 for all cores": (
        lambda: cg.infer(X, n_jobs=0),
        lambda: cg.infer(X, solver="native", n_jobs=-1),
    ),
    "Use a larger lam: λ₀ is 0.264": (
        lambda: wide(cg.NodewiseRefit(0.001)),
        lambda: wide(cg.NodewiseRefit(0.264)),
    ),
    "Give a grid of larger values": (
        lambda: wide(cg.NodewiseRefit(cg.EBIC(grid=[0.01]))),
        lambda: wide(cg.NodewiseRefit(cg.EBIC(grid=[0.3]))),
    ),
    "penalised estimator, or a sparser support": (
        lambda: wide(cg.MaximumLikelihood()),
        lambda: wide(cg.MaximumLikelihood(PAIRS)),
        lambda: wide(None),
    ),
    "Use a sparser one": (
        lambda: wide(cg.NodewiseRefit(support=ALL)),
        lambda: wide(cg.NodewiseRefit(support=PAIRS)),
    ),
    "selects nothing.*leave lam out": (
        lambda: fitted(cg.NodewiseRefit(support=PATH), lam=0.1),
        lambda: fitted(cg.NodewiseRefit(support=PATH)),
    ),
    "has no penalty: leave lam out": (
        lambda: fitted(cg.MaximumLikelihood(), lam=0.1),
        lambda: fitted(cg.MaximumLikelihood()),
    ),
    "cp.sum to add entries up": (
        lambda: penalised(cp.abs),
        lambda: penalised(lambda x: cp.sum(cp.abs(x))),
    ),
    "sign and scale of eta": (lambda: cg.infer(X, WrongSign()), lambda: cg.infer(X, Clime())),
    r"such as cp.norm\(x\) <= t": (
        lambda: cg.infer(X, WithCone()),
        lambda: cg.infer(X, WithNorm()),
    ),
    "such as NodewiseSqrtLasso or NodewiseLasso": (
        lambda: cg.infer_dag(X, estimator=GLASSO),
        lambda: cg.infer_dag(X, estimator=LASSO),
    ),
    r"Give one number, Universal\(\), EBIC\(\) or CrossValidation": (
        lambda: cg.infer_dag(X, estimator=cg.NodewiseLasso(cg.Validation(X))),
        *(
            lambda x=x: cg.infer_dag(X, estimator=cg.NodewiseLasso(x), solver="native")
            for x in (0.03, cg.EBIC(), cg.CrossValidation())
        ),
    ),
    "not equal.*order=.*variances=": (
        lambda: cg.infer_dag(X * UNITS),
        lambda: cg.infer_dag(X * UNITS, ORDER),
        lambda: cg.infer_dag(X * UNITS, variances=UNITS**2),
    ),
    "look standardised.*order=": (
        lambda: cg.infer_dag(X / X.std()),
        lambda: cg.infer_dag(X / X.std(), ORDER),
        lambda: cg.infer_dag(X / X.std(), variances=1 / X.var()),
    ),
    "cannot be estimated.*order=": (
        lambda: cg.infer_dag(WIDE),
        lambda: cg.infer_dag(WIDE, list(WIDE), solver="native"),
    ),
    "search='greedy'": (
        lambda: cg.infer_dag(X.join(NOISE.iloc[:, :30]), search="exact"),
        lambda: cg.infer_dag(X.join(NOISE.iloc[:, :30]), search="greedy", solver="native"),
    ),
    "serial=True.*clusters=": (
        lambda: cg.infer_ising(TRIPLED),
        lambda: cg.infer_ising(TRIPLED, serial=True),
        lambda: cg.infer_ising(TRIPLED, clusters=np.arange(4500) // 3),
    ),
}


def check_path(result):
    found = set(result.edges(fwer=0.001)[["source", "target"]].itertuples(index=False, name=None))
    assert found == set(
        PATH if "a" in result.names else PAIRS
    )  # in a directed network, the right way round


@pytest.mark.parametrize("message", CASES)
def test_following_the_advice_gives_the_true_network(message):
    wrong, *remedies = CASES[message]
    with pytest.raises((cg.CvxggmError, cg.CvxggmWarning), match=message):
        wrong()
    for remedy in remedies:
        check_path(remedy())  # with no warning, which the suite would raise


def test_the_solver_that_a_failure_names(monkeypatch):
    monkeypatch.setattr("cvxggm.solvers.conic._run", lambda *_: "it failed numerically")
    with pytest.raises(cg.SolverError, match="Try solver=") as caught:
        cg.infer(X, LASSO, solver="CLARABEL")
    check_path(cg.infer(X, LASSO, solver=re.search(r"solver='(\w+)'", str(caught.value))[1]))


def test_the_ways_round_a_lack_of_memory(monkeypatch):
    def refused(call, free, message):
        monkeypatch.setattr(memory, "available", lambda: free)
        with pytest.raises(cg.TooLargeError, match=message):
            call()

    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    refused(lambda: cg.infer(X, GLASSO, solver="SCS"), 1e4, "solver='native'")
    check_path(cg.infer(X, GLASSO, solver="native"))
    refused(lambda: wide(GLASSO), 4e5, "A nodewise estimator, such as the default")
    result = wide(None)
    refused(lambda: result.solution.theta, 5e4, r"sparse_theta, and the result's edges\(\)")
    assert result.solution.sparse_theta[0, 1] < 0
    check_path(result)


def test_the_weighted_form_solves_what_was_too_small_in_its_units():
    data = 3000 * NOISE.iloc[:10, :40]
    with pytest.raises(cg.SolverError, match=r"λ = 0.01 is tiny in.*WeightedGraphicalLasso\(\)"):
        cg.infer(data, cg.GraphicalLasso(0.01), solver="native")
    with warnings.catch_warnings(action="ignore", category=cg.InferenceWarning):  # n is 10
        result = cg.infer(data, GLASSO, solver="native")
    assert result.solution.kkt.residual < 1e-6 and result.edges().empty
    check_path(cg.infer(3000 * X, GLASSO))
