"""With p ≫ n nothing of size p×p is held, and the results are those of the dense path."""

import pickle
import tracemalloc

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import cvxggm as cg
from cvxggm.moments import complete
from cvxggm.runtime import cluster, tiles

pytestmark = pytest.mark.filterwarnings("ignore::cvxggm.InferenceWarning")
distributed_options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}


@pytest.fixture(scope="module")
def data():
    draws = cg.theory.sample_gaussian(cg.theory.model1(700), 90, seed=0)
    return draws[:, np.random.default_rng(0).permutation(700)]


@pytest.fixture
def tiled(monkeypatch):
    """Call it to send every wide sample through tiles, and forbid the whole matrix."""

    def forbidden(*_, **__):
        raise AssertionError("R̂ was formed")

    def switch():
        monkeypatch.setattr(tiles, "_ALWAYS_TILED", 0)
        monkeypatch.setattr(complete, "_correlation", forbidden)
        monkeypatch.setattr(tiles.Tiles, "__array__", forbidden)
        monkeypatch.setattr(tiles, "_TABLE", 2**15)  # so that rows are dropped and made again

    return switch


def assert_same(one, other):
    one, other = (x.sort_values(["source", "target"], ignore_index=True) for x in (one, other))
    assert len(one) > 30
    pd.testing.assert_frame_equal(one, other, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(
    ("keywords", "test"),
    [
        ({}, "debiased"),
        ({}, "local"),
        ({"se": "sandwich"}, "debiased"),
        ({"serial": True}, "debiased"),
        ({"estimator": cg.NodewiseSqrtLasso()}, "debiased"),
        ({"estimator": cg.NodewiseLasso(cg.EBIC(grid=[0.4, 0.3]), tau="tilde")}, "debiased"),
    ],
)
def test_tiles_give_the_dense_results(data, tiled, keywords, test):
    dense = cg.infer(data, **keywords).edges(0.1, test=test)
    tiled()
    result = cg.infer(data, **keywords)
    assert_same(dense, result.edges(0.1, test=test))
    assert result.solution.kkt.residual < 1e-6
    assert "edges" in result.summary()
    assert_same(dense, pickle.loads(pickle.dumps(result)).edges(0.1, test=test))


def test_tiles_on_strongly_correlated_genes(shared, tiled):
    genes = cg.read_table(shared / "data" / "riboflavin.csv.gz").iloc[:, :700]
    dense = cg.infer(genes)
    edges, theta = dense.edges(0.2), dense.solution.sparse_theta
    tiled()
    result = cg.infer(genes)
    assert abs(result.solution.sparse_theta - theta).max() < 1e-6 * theta.max()
    assert_same(edges, result.edges(0.2))


@pytest.mark.slow
def test_memory_grows_with_the_data_alone(monkeypatch):
    monkeypatch.setattr(tiles, "_TABLE", 2**18)
    monkeypatch.setattr(tiles, "WIDTH", 64)
    monkeypatch.setattr(tiles, "_FEWEST_TILED", 2500)
    p = 2500
    draws = cg.theory.sample_gaussian(cg.theory.model1(50), p // 50 * 40, seed=0).reshape(40, p)
    cg.infer(draws[:, :500])  # loads the kernels
    tracemalloc.start()
    cg.infer(draws, n_jobs=1).edges()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * p**2 / 3


@given(st.integers(0, 999), st.integers(2, 30), st.integers(3, 40), st.integers(1, 4))
def test_tiles_are_indexed_as_the_matrix_is(seed, n, p, k):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, p))
    whole, pieces = x.T @ x / n, tiles.Tiles(x)
    i, j, block = rng.integers(p, size=5), rng.integers(p, size=5), rng.integers(p, size=(5, k))
    keys = [i, block, (i, j), (0, j), np.ix_(i, j[:k]), (i[:, None], block)]
    for key in [*keys, (block[:, :, None], block[:, None, :])]:
        np.testing.assert_allclose(pieces[key], whole[key], atol=1e-12)
    np.testing.assert_allclose(pieces, whole, atol=1e-12)


def test_data_that_arrive_unaligned_are_aligned():
    pieces, frames = tiles.Tiles(np.arange(12.0).reshape(3, 4)), []
    payload = pickle.dumps(cluster._Parcel(pieces), protocol=5, buffer_callback=frames.append)
    shifted = [memoryview(bytearray(b"." + frame.raw().tobytes()))[1:] for frame in frames]
    arrived = pickle.loads(payload, buffers=shifted).value
    assert frames and arrived.z.flags.aligned
    np.testing.assert_array_equal(arrived.z, pieces.z)


def test_the_largest_size_is_exact_where_single_precision_cannot_tell():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((500, 1)) + 1e-7 * rng.standard_normal((500, 60))
    x[:, 0] = rng.standard_normal(500)
    x[:, 0] -= 0.999 * x[:, 1] * (x[:, 0] @ x[:, 1]) / (x[:, 1] @ x[:, 1])  # a tiny covariance
    first = sparse.eye_array(1, 60, format="csr")
    outside = tiles.Tiles(x).sizes(first, np.zeros((1, 1), int))[1]
    assert outside.max() == pytest.approx(np.abs(x[:, 0] @ x[:, 1:]).max() / 500, rel=2e-7)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    local = distributed.LocalCluster(n_workers=2, **distributed_options)
    with local, local.get_client() as client:
        yield client


@pytest.mark.parametrize("se", ["gaussian", "sandwich"])
def test_a_cluster_gets_the_data_once_and_does_all_the_passes(data, client, monkeypatch, se):
    expected, sent, ran = cg.infer(data, se=se).edges(), [], set()
    scatter, submit = client.scatter, client.submit

    def record_data(items, **options):
        sent.extend(type(item.value) for item in items)
        return scatter(items, **options)

    def record_task(task, *shared, **options):
        ran.add(task.args[0].args[0].__module__)
        return submit(task, *shared, **options)

    monkeypatch.setattr(client, "scatter", record_data)
    monkeypatch.setattr(client, "submit", record_task)
    with joblib.parallel_config(backend="dask"):
        result = cg.infer(data, se=se)
        assert_same(expected, result.edges())
    assert sent.count(tiles.Tiles) == 1
    assert ran == {
        "cvxggm.solvers.nodewise",
        "cvxggm.selection.stepwise",
        "cvxggm.inference.screening",
    }
    assert not result.solution.sample.moments.formed


def test_a_cluster_gets_the_correlations_of_a_tall_sample_once(client, monkeypatch):
    tall = cg.theory.sample_gaussian(cg.theory.model1(60), 200, seed=0)
    sent, scatter = [], client.scatter

    def record(items, **options):
        sent.extend(x.value.shape for x in items if isinstance(x.value, np.ndarray))
        return scatter(items, **options)

    monkeypatch.setattr(client, "scatter", record)
    with joblib.parallel_config(backend="dask"):
        remote = cg.infer(tall, solver="native").edges()
    assert sent.count((60, 60)) == 1
    assert_same(remote, cg.infer(tall, solver="native").edges())


def test_a_worker_may_be_lost_in_the_middle_of_a_job(data, client, monkeypatch):
    expected, submit, calls = cg.infer(data).edges(), client.submit, []

    def submit_and_kill(*arguments, **options):
        calls.append(submit(*arguments, **options))
        if len(calls) == 6:  # the second Lasso's tasks are under way
            next(iter(client.cluster.workers.values())).process.process._process.kill()
        return calls[-1]

    before = set(client.nthreads())
    monkeypatch.setattr(client, "submit", submit_and_kill)
    with joblib.parallel_config(backend="dask"):
        assert_same(expected, cg.infer(data).edges())
    assert before - set(client.nthreads())
