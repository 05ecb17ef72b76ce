"""One bank of problems, for every solver."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cvxggm as cg
from cvxggm.estimators.base import job
from cvxggm.estimators.criteria import COLUMNS
from cvxggm.programs.lasso import SqrtLasso
from cvxggm.solvers import lasso_native, working_set

pytestmark = pytest.mark.filterwarnings("ignore::cvxggm.InferenceWarning")
CONIC = [name for name in ("CLARABEL", "ECOS", "SCS", "HIGHS") if name in cp.installed_solvers()]


def capable(estimator):
    if estimator._parts().program.layout is not COLUMNS:
        return {"CLARABEL", "SCS"}
    cone = isinstance(estimator, cg.NodewiseSqrtLasso | cg.NodewisePenalized)
    return set(CONIC) - ({"HIGHS"} if cone else set())


def debiased(solution):
    return cg.debias(solution).precision.estimate.to_numpy()


def assert_agree(first, second):
    a, b = debiased(first), debiased(second)
    assert np.abs(a - b).max() <= 1e-4 * np.abs(a).max()


@pytest.mark.parametrize("solver", CONIC)
def test_every_solver_is_certified_or_refused(estimator, chain, solver):
    if solver not in capable(estimator):
        with pytest.raises(cg.SolverError, match=rf"{solver} cannot.*These can: .*CLARABEL.*SCS"):
            estimator.solve(chain, solver)
        return
    solution = estimator.solve(chain, solver.lower())
    sample = solution.sample
    reference = estimator.solve(chain, "native" if job(estimator, sample).native else "auto")
    assert solution.solver == solver
    assert solution.kkt.residual <= 1e-5
    assert_agree(solution, reference)
    np.testing.assert_array_equal(solution.theta != 0, reference.theta != 0)


@pytest.mark.parametrize("method", [cg.NodewiseSqrtLasso, cg.NodewiseLasso, cg.NodewiseRefit])
def test_working_sets_solve_the_full_problem(wide, method):
    conic, native = (method(0.2).solve(wide[:, :70], solver) for solver in ("CLARABEL", "native"))
    assert conic.fit.point.index.shape[1] < 69
    assert_agree(conic, native)


def test_a_working_set_grows_until_it_is_enough(wide, monkeypatch):
    monkeypatch.setattr(working_set, "_STEP", 2)
    monkeypatch.setattr(working_set, "_GREEDY_STEPS", 1)
    solution = cg.NodewiseDantzig(0.25).solve(wide[:, :52], "HIGHS")
    for j in (0, 30):
        problem = solution.problem(j)
        loaded = problem.value
        assert problem.solve(solver="CLARABEL") == pytest.approx(loaded, abs=1e-6)
    assert solution.fit.point.index.shape[1] > 6


def correlated(seed, n, p):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, p)) + rng.normal(size=(n, 2)) @ rng.normal(size=(2, p)), rng


@given(
    seed=st.integers(0, 10**6),
    n=st.integers(12, 60),
    p=st.integers(2, 14),
    method=st.sampled_from([cg.NodewiseSqrtLasso, cg.NodewiseLasso]),
)
def test_regression_kernel_against_a_conic_solver(seed, n, p, method):
    data, rng = correlated(seed, n, p)
    estimator = method(rng.uniform(0.2 if n < 2 * p else 0.01, 0.6, p))
    native = estimator.solve(data, "native")
    assert native.kkt.residual <= 1e-6
    assert_agree(native, estimator.solve(data, "CLARABEL"))


@given(
    seed=st.integers(0, 10**6),
    n=st.integers(6, 60),
    p=st.integers(2, 10),
    method=st.sampled_from(
        [cg.GraphicalLasso, cg.WeightedGraphicalLasso, cg.NormalizedGraphicalLasso]
    ),
)
def test_glasso_kernel_against_a_conic_solver(seed, n, p, method):
    data, rng = correlated(seed, n, p)
    lam, zeros = rng.uniform(0.01, 0.3, (p, p)), rng.random((p, p)) < 0.1
    estimator = method(lam + lam.T, known_zeros=zeros | zeros.T)
    native = estimator.solve(data, "native")
    assert native.kkt.residual <= 1e-6
    assert not native.theta[zeros & ~np.eye(p, dtype=bool)].any()
    assert_agree(native, estimator.solve(data, "SCS"))


@pytest.mark.parametrize("seed", range(4))
def test_kernels_on_a_nearly_singular_model(seed):
    truth = cg.theory.model2(60, seed=seed)
    data = cg.theory.sample_gaussian(truth, 200, seed=seed)
    for estimator in (
        cg.GraphicalLasso(0.067),
        cg.WeightedGraphicalLasso(0.01),
        cg.MaximumLikelihood(truth != 0),
        cg.NodewiseSqrtLasso(0.001),
        cg.NodewiseLasso(0.001),
    ):
        assert estimator.solve(data, "native").kkt.residual <= 1e-6


def test_components_solve_the_whole_problem(chain):
    solution = cg.WeightedGraphicalLasso(0.32).solve(chain, "SCS")
    assert not solution.theta[:5, 5:].any() and solution.theta[0, 1] and solution.theta[5, 6]
    problem = solution.problem()
    problem.solve(solver="SCS", eps=1e-9)
    np.testing.assert_allclose(problem.var_dict["theta"].value, solution.theta, atol=1e-5)


def test_a_path_reuses_its_compiled_problems(chain, monkeypatch):
    cg.NodewiseSqrtLasso(0.3).solve(chain, "CLARABEL")
    calls, declare = [], SqrtLasso.declare
    monkeypatch.setattr(SqrtLasso, "declare", lambda *_, **kw: calls.append(1) or declare(**kw))
    cg.NodewiseSqrtLasso(cg.EBIC(grid=[0.1, 0.2, 0.4])).solve(chain, "CLARABEL")
    assert not calls  # for any of the 40 solves


def test_compare_solvers(chain):
    table = cg.compare_solvers(chain, cg.GraphicalLasso(cg.EBIC()))
    assert list(table.columns) == ["seconds", "objective", "residual", "distance", "status"]
    ran = table.loc[["native", "CLARABEL", "SCS"]]
    assert np.ptp(ran["objective"]) < 1e-5 and ran["distance"].max() < 1e-4
    assert "cannot solve" in table.loc["HIGHS", "status"]

    rough = {"solver": "SCS", "eps": 1e-3, "polish": False}
    table = cg.compare_solvers(chain, cg.NodewiseLasso(0.1), {"native": {}, "rough": rough})
    assert table.loc["rough", "status"] == "missed its tolerance"
    assert table.loc["rough", "distance"] > 1e-6 > table.loc["native", "residual"]


def test_a_regression_that_the_kernel_leaves_too_soon_is_finished(monkeypatch):
    data = cg.theory.sample_gaussian(cg.theory.model1(600), 180, seed=0)
    kernel, again = lasso_native._kernel, []

    def watched(program, correlation, start, tol, hasty=False):
        again.extend([] if hasty else start.nodes)
        return kernel(program, correlation, start, tol, hasty)

    monkeypatch.setattr(lasso_native, "_kernel", watched)
    solution = cg.NodewiseSqrtLasso().solve(data, "native")
    assert 0 < len(again) < 300
    for node in again[:3]:
        problem = solution.problem(int(node))
        ours = problem.var_dict["gamma"].value
        problem.solve(cp.CLARABEL)
        np.testing.assert_allclose(ours, problem.var_dict["gamma"].value, atol=1e-4)
