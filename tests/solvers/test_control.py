"""Options, repairs, and the choice behind "auto"."""

import os
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
import scs

import cvxggm as cg
from cvxggm.programs.lasso import Lasso
from cvxggm.programs.likelihood import Likelihood
from cvxggm.solvers import conic


@pytest.mark.parametrize("estimator", [cg.NodewiseSqrtLasso(), cg.GraphicalLasso()], ids=repr)
def test_a_rough_answer_is_polished_or_flagged(chain, estimator):
    with pytest.warns(cg.ConvergenceWarning, match="SCS left .* above the tolerance 1e-05"):
        rough = estimator.solve(chain, "SCS", eps=1e-3, polish=False)
    polished = estimator.solve(chain, "SCS", eps=1e-3)
    assert rough.kkt.residual > 1e-5 >= polished.kkt.residual
    assert set(polished.repairs) == {"polished"} and not rough.repairs


def test_a_rough_answer_is_tightened(chain, monkeypatch):
    monkeypatch.setitem(conic._ACCURACY, "SCS", (("eps_abs", "eps_rel"), 1e-2, 1e-9))
    solution = cg.GraphicalLasso(0.05).solve(chain, "SCS", polish=False)
    assert solution.repairs == {"tightened": 1} and solution.kkt.residual <= 1e-5


def test_a_useless_answer_is_refused(chain):
    with pytest.raises(cg.SolverError):
        cg.GraphicalLasso().solve(chain, "SCS", max_iters=2, polish=False)


def test_scs_on_an_ill_conditioned_problem_is_finished_natively(monkeypatch):
    monkeypatch.setitem(conic._LIMITS, "SCS", {"max_iters": 100})
    rng = np.random.default_rng(0)
    data = rng.normal(size=(40, 2)) @ rng.normal(size=(2, 20)) + 0.05 * rng.normal(size=(40, 20))
    solution = cg.WeightedGraphicalLasso(0.01).solve(data, "SCS")
    assert solution.repairs == {"solved natively": 1} and solution.kkt.residual <= 1e-5


def test_an_interrupt_that_scs_caught_still_stops_the_job(chain, monkeypatch):
    monkeypatch.setattr(scs.SCS, "solve", lambda *_, **__: {"info": {"status_val": scs.SIGINT}})
    with pytest.raises(KeyboardInterrupt):
        cg.NodewiseLasso(0.1).solve(chain, "SCS")


@pytest.mark.parametrize("solver", ["SCS", "CLARABEL", "HIGHS"])
def test_an_unknown_option_is_named(chain, solver):
    with pytest.raises(cg.SolverError, match="no_such_option"):
        cg.NodewiseLasso(0.1).solve(chain, solver, no_such_option=1)


def test_auto_follows_the_size_of_the_job(chain):
    large = np.random.default_rng(0).normal(size=(50, 600))
    assert cg.NodewiseSqrtLasso().solve(chain).solver == "CLARABEL"
    assert cg.GraphicalLasso().solve(chain).solver == "SCS"
    assert cg.NodewiseSqrtLasso().solve(large).solver == "native"
    assert cg.GraphicalLasso().solve(large[:, :100]).solver == "native"
    assert cg.GraphicalLasso(cg.CrossValidation()).solve(chain).solver == "native"


def python(code, **environment):
    run = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    return run.stdout.strip()


def test_a_small_fit_loads_no_compiler():
    code = """
import sys, numpy as np, cvxggm as cg
data = np.random.default_rng(0).normal(size=(60, 6))
for result in cg.infer(data), cg.infer(data, cg.GraphicalLasso()), cg.infer_ising(data > 0):
    result.edges()
print("numba" in sys.modules)
"""
    assert python(code) == "False"


@pytest.mark.slow
def test_kernels_run_where_no_cache_can_be_written():
    # Numba finds no cache folder for a function without a source file, as in a read-only install.
    code = """
import numba, pytest
from cvxggm.runtime.compiled import kernel
def double(x):
    return 2 * x
with pytest.raises(RuntimeError, match="no locator"):
    numba.njit(cache=True)(double)
print(kernel(double)(21))
"""
    assert python(code) == "42"


def test_the_first_run_says_what_it_waits_for():
    code = """
import gc, sys
from cvxggm.runtime import compiled
compiled.watched, sys.stderr = lambda: True, sys.stdout
def double(x):
    return 2 * x
double.__module__ = "cvxggm.example"
print(compiled.kernel(double)(21), compiled.kernel(double)(0.5), gc.isenabled())
"""
    said, results = python(code).splitlines()
    assert "Compiling" in said
    assert results == "42 1.0 True"


@pytest.mark.slow
def test_the_next_process_finds_the_kernel_compiled(chain):
    cg.NodewiseSqrtLasso().solve(chain, "native")
    code = """
import numpy as np, cvxggm as cg
from cvxggm.solvers.lasso_kernel import regressions
cg.NodewiseSqrtLasso().solve(np.random.default_rng(0).normal(size=(50, 8)), "native")
print(len(regressions.stats.cache_hits), len(regressions.stats.cache_misses))
"""
    assert python(code) == "1 0"


@pytest.mark.slow
def test_other_peoples_kernels_compile_as_before():
    code = """
import numba, cvxggm.runtime.compiled
exec("def double(x): return 2 * x", generated := {})  # it has no module, as in SymPy's lambdify
print(numba.njit(generated["double"])(21))
"""
    assert python(code) == "42"


def test_each_answer_is_certified_once(chain, monkeypatch):
    calls = []
    for program in (Lasso, Likelihood):
        certify = program.certify
        monkeypatch.setattr(program, "certify", lambda *x, f=certify: calls.append(1) or f(*x))
    assert not cg.NodewiseLasso(0.1).solve(chain, "CLARABEL").repairs and len(calls) == 10
    calls.clear()
    two_components = cg.WeightedGraphicalLasso(0.32).solve(chain, "SCS")
    assert not two_components.repairs and len(calls) == 2


def test_auto_turns_to_the_spare_solver_and_a_named_one_does_not(chain, monkeypatch):
    monkeypatch.setitem(conic._LIMITS, "SCS", {"max_iters": 3})
    ridge = cg.PenalizedLikelihood(cp.sum_squares, 0.1)
    solution = ridge.solve(chain)
    assert solution.solver == "CLARABEL" and solution.kkt.residual <= 1e-5
    with pytest.raises(cg.SolverError):
        ridge.solve(chain, "SCS")
