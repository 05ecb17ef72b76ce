import _thread
import signal
import threading

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from threadpoolctl import threadpool_info, threadpool_limits

import cvxggm as cg
from cvxggm.runtime import matrices
from cvxggm.runtime.parallel import Workers


@pytest.fixture(scope="module")
def large():
    """Enough variables for several blocks of columns."""
    return cg.theory.sample_gaussian(cg.theory.model1(800), 120, seed=0)


def test_threads_do_not_change_the_result(large):
    one, three = (cg.infer(large, n_jobs=n_jobs) for n_jobs in (1, 3))
    pd.testing.assert_frame_equal(one.edges(), three.edges(), check_exact=True)
    assert len(one.edges()) > 500


def test_processes_do_not_change_the_result(wide):
    estimator = cg.NodewiseSqrtLasso()
    one, two = (estimator.solve(wide[:, :40], "CLARABEL", n_jobs=n_jobs) for n_jobs in (1, 2))
    np.testing.assert_allclose(one.eta, two.eta, rtol=0, atol=1e-12)


def test_folds_do_not_depend_on_the_workers(chain):
    estimator = cg.NodewiseLasso(cg.CrossValidation())
    one, two = (estimator.solve(chain, "native", n_jobs=n_jobs).tuning for n_jobs in (1, 2))
    pd.testing.assert_frame_equal(one.scores, two.scores)


@pytest.mark.skipif(joblib.cpu_count() < 2, reason="needs two cores")
def test_compiled_work_takes_the_cores_that_blas_has():
    def threads():
        tasks = Workers().map(lambda _: threading.get_ident(), range(4), work="compiled", label="")
        return set(tasks)

    with threadpool_limits(2):
        assert threading.get_ident() not in threads()
    with threadpool_limits(1):
        assert threads() == {threading.get_ident()}
        with joblib.parallel_config(n_jobs=2):
            assert threading.get_ident() not in threads()


def test_blas_has_one_thread_inside_ours():
    def threads(_):
        return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    before = threads(None)
    assert set(Workers(2).map(threads, range(4), work="local", label="")) == {1}
    assert threads(None) == before


def test_progress_bar(chain, capsys):
    cg.infer(chain)
    assert capsys.readouterr().err == ""
    cg.infer(chain, progress=True)
    assert "regressions" in capsys.readouterr().err


def test_ctrl_c_stops_the_remaining_tasks():
    done, interrupted = [], threading.Event()

    def task(k):
        if k == 0:
            _thread.interrupt_main()
        interrupted.wait(0.05)
        done.append(k)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    with pytest.raises(KeyboardInterrupt):
        list(Workers(2).map(task, range(1000), work="local", label=""))
    signal.signal(signal.SIGINT, before)
    interrupted.set()
    assert len(done) < 1000


@given(seed=st.integers(0, 10**6), columns=st.integers(1, 1100))
def test_fast_matrix_operations_equal_the_plain_ones(seed, columns):
    rng = np.random.default_rng(seed)
    dense = rng.normal(size=(400, columns))
    rows = rng.normal(size=(7, 400)) * (rng.random((7, 400)) < 0.02)
    np.testing.assert_allclose(
        matrices.product(sparse.csc_array(rows), dense), rows @ dense, atol=1e-12
    )
    np.testing.assert_array_equal(matrices.sparse_rows(rows).toarray(), rows)
    np.testing.assert_allclose(matrices.gram(dense), dense.T @ dense / 400, atol=1e-12)
