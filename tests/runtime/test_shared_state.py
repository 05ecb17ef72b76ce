"""What belongs to the whole process stays as it was, and what workers say reaches the caller."""

import ast
import io
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cvxpy as cp
import joblib
import numpy as np
import pandas as pd
import pytest
from cvxpy.reductions.solvers.solving_chain import SolvingChain
from threadpoolctl import threadpool_limits

import cvxggm as cg
from cvxggm.errors import held, warn
from cvxggm.runtime import blas, matrices
from cvxggm.runtime.parallel import Workers

ROUGH = {"solver": "SCS", "eps": 1e-3, "polish": False, "tol": 1e-9}


def blas_threads(*_):
    return max(pool["num_threads"] for pool in blas.pools().info())


def test_solvers_run_under_the_callers_own_warning_filters(chain, monkeypatch):
    seen, solve = [], SolvingChain.solve_via_data

    def spy(*arguments):
        seen.append(list(warnings.filters))
        return solve(*arguments)

    def solve_all():
        cg.compare_solvers(chain.iloc[:, :3], cg.NodewisePenalized(cp.norm1, 0.1), ["CLARABEL"])

    solve_all()  # imports may add filters
    monkeypatch.setattr(SolvingChain, "solve_via_data", spy)
    solve_all()
    assert len(seen) >= 6 and all(filters == warnings.filters for filters in seen)


def test_threads_get_the_serial_results_and_leave_warnings_on(chain):
    tables = [chain.iloc[k:, :5] for k in range(8)]
    expected = [cg.infer(table).table() for table in tables]
    with ThreadPoolExecutor(4) as pool:
        for result, table in zip(pool.map(cg.infer, tables), expected, strict=True):
            pd.testing.assert_frame_equal(result.table(), table, atol=1e-8)
    with pytest.raises(cg.DataWarning):  # the suite turns it into an error
        warn("still on", cg.DataWarning)


def test_jobs_that_overlap_give_blas_its_threads_back():
    with threadpool_limits(2):
        first, second = (
            Workers(2).map(blas_threads, range(3), work="local", label="") for _ in range(2)
        )
        assert [next(first), next(second), *first, blas_threads(), *second] == [1] * 7
        assert blas_threads() == 2


def test_one_thread_cannot_hold_anothers_warnings():
    other = threading.Thread(target=warn, args=("theirs", cg.DataWarning))
    with pytest.warns(cg.DataWarning, match="theirs"), held() as caught:
        other.start()
        other.join()
        warn("ours", cg.DataWarning)
    assert list(map(str, caught)) == ["ours"]


@pytest.mark.parametrize(
    "infer",
    [
        lambda x: cg.infer(x, cg.NodewiseSqrtLasso(), **ROUGH),
        lambda x: cg.debias(cg.GraphicalLasso().solve(x, **ROUGH)),
        lambda x: cg.infer_ising(x > 7, **ROUGH),
        lambda x: cg.infer_dag(x, list(x), **ROUGH),
        lambda x: cg.infer_dag(x, list(x), n_jobs=2, **ROUGH),
    ],
)
def test_an_uncertified_solve_gives_one_warning_and_a_note(chain, infer):
    with pytest.warns(cg.ConvergenceWarning, match="KKT residual") as caught:
        result = infer(chain.iloc[:, :4])
    assert [str(x.message) for x in caught] == list(result.notes) and len(caught) == 1
    assert caught[0].filename == __file__ and "KKT residual of" in result.summary()


@pytest.mark.filterwarnings("ignore:.*fork")
def test_the_multiprocessing_backend_takes_a_lambda(chain):
    estimator, data = cg.NodewisePenalized(lambda x: cp.norm1(x), 0.1), chain.iloc[:, :4]
    with joblib.parallel_config(backend="multiprocessing", n_jobs=2):
        remote = cg.infer(data, estimator).table()
    pd.testing.assert_frame_equal(remote, cg.infer(data, estimator).table())


def test_small_and_very_large_factorisations_run_on_one_thread(monkeypatch):
    seen, factorise = [], matrices.scipy.linalg.cholesky

    def spy(matrix, **options):
        seen.append(blas_threads())
        return factorise(matrix, **options)

    monkeypatch.setattr(matrices.scipy.linalg, "cholesky", spy)
    monkeypatch.setattr(blas, "_SAFELY_THREADED", 600)
    with threadpool_limits(2):
        for p in (200, 600, 601):
            cg.Sample.from_covariance(np.eye(p), 5000)
        assert [*seen, blas_threads()] == [1, 2, 1, 2]


def test_no_module_reaches_scipys_lapack_past_the_guard():
    for path in Path(cg.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                names = [f"{node.module}.{alias.name}" for alias in node.names]
                assert not any(name.startswith("scipy.linalg") for name in names), path


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_printing_where_standard_output_is_not_unicode(chain, monkeypatch, encoding):
    data = chain.iloc[:, :4].rename(columns={"a": "遺伝子"})
    result = cg.infer(data, cg.NodewiseLasso(cg.EBIC(grid=[0.1])))
    others = cg.infer_dag(data, list(data)), cg.infer_ising(data > 7)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    print(result, result.summary(), result.solution, result.solution.tuning, result.precision)
    print(*others, result.solution.kkt, result.simultaneous(draws=50), flush=True)
    assert "NodewiseLasso, lambda = 0.1" in (sys.stdout.buffer.getvalue().decode(encoding))


def test_a_dask_cluster_whose_workers_come_late_and_are_replaced(chain):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    sample, estimator = cg.Sample.from_data(chain), cg.NodewiseSqrtLasso()
    expected = estimator.solve(sample, "native").theta
    with (
        distributed.LocalCluster(
            n_workers=0, processes=False, protocol="tcp", **options
        ) as cluster,
        cluster.get_client() as client,
    ):

        def replace_workers():
            cluster.scale(0)
            cluster.sync(cluster._correct_state)
            cluster.scale(1)

        with (
            joblib.parallel_config(backend="dask", wait_for_workers_timeout=0.1),
            pytest.raises(cg.CvxggmError, match=r"no worker.*wait_for_workers_timeout=600"),
        ):
            estimator.solve(sample, "native")
        with joblib.parallel_config(backend="dask", wait_for_workers_timeout=600):
            threading.Timer(0.2, cluster.scale, [1]).start()
            np.testing.assert_allclose(estimator.solve(sample, "native").theta, expected)
            before = set(client.nthreads())
            replace_workers()
            np.testing.assert_allclose(estimator.solve(sample, "native").theta, expected)
            assert not before & set(client.nthreads())

            # In the middle of a job: the later tasks wait for data that no worker has any more.
            def task(k, shared):
                threading.Event().wait(0.05)
                return k + shared

            running = Workers().map(task, range(12), 100, work="python", label="")
            first = next(running)
            replace_workers()
            assert [first, *running] == list(range(100, 112))
