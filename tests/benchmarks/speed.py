"""Time and memory, as ratios measured in one run.

    python tests/benchmarks/speed.py [default] [nodewise] [glasso] [conic] [declared]
                                     [memory] [growth] [wide] [cluster] [first] [huge]

Run it on an idle machine. Each of our times is the best of a few warm runs. `huge` takes about ten
minutes, and runs only when named.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import cvxpy as cp
import joblib
import numpy as np
import peers
from scipy import sparse

import cvxggm as cg
from cvxggm.runtime import tiles

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
SQRT = cg.NodewiseSqrtLasso()


def model1(p, n):
    """Standardised data from Model 1, built from its bands so that no p×p matrix is needed."""
    bands = [(1, 0.5, 0.4), (2, 1, 0.6)]
    blocks = [
        sparse.diags_array([c, b, a, b, c], offsets=range(-2, 3), shape=(p // 2,) * 2, dtype=float)
        for a, b, c in bands
    ]
    data = cg.theory.sample_gaussian(sparse.block_diag(blocks), n, seed=0)
    return np.ascontiguousarray((data - data.mean(axis=0)) / data.std(axis=0))


def real(name):
    return cg.read_table(DATA / name) if (DATA / name).exists() else print(f"{name}: absent")


def best(work, repeats=9):
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def line(label, seconds, residual=None, ratio=""):
    kkt = "" if residual is None else f"residual {residual:.0e}"
    print(f"  {label:<50} {seconds:8.3f} s  {kkt:<15} {ratio}", flush=True)


def peer(label, run, ours):
    if run is None:
        print(f"  {label:<50} absent")
    else:
        line(label, *run, f"{run[0] / ours:.1f}× ours")


def all_pvalues(label, data, estimator=SQRT, ratio=lambda seconds: ""):
    seconds = best(lambda: cg.infer(data, estimator, solver="native").precision.pvalue)
    line(label, seconds, estimator.solve(data, "native").kkt.residual, ratio(seconds))
    return seconds


def default():
    data = model1(5000, 400)
    works = {"G: XᵀX at p = 5000": lambda: data.T @ data}
    for label, table, estimator in [
        ("default, Model 1, p = 5000, to edges", data, None),
        ("square-root Lasso, the same", data, SQRT),
        ("default, riboflavin", real("riboflavin.csv.gz"), None),
        ("default, S&P 500", real("sp500_logreturns.csv.gz"), None),
    ]:
        if table is not None:
            works[label] = lambda x=table, y=estimator: cg.infer(x, y).edges()
    # In turns, so that a spell in which the host is busy cannot fall on one of them alone.
    times = np.min([[best(work, 2) for work in works.values()] for _ in range(5)], axis=0)
    for label, seconds in zip(works, times, strict=True):
        line(label, seconds, ratio=f"{seconds / times[0]:.1f} G")


def nodewise():
    data = model1(2000, 400)
    ours = all_pvalues("square-root Lasso, p = 2000, all p-values", data)
    peer("R huge, mb", peers.r_huge(data, np.sqrt(np.log(2000) / 400)), ours)
    all_pvalues("refit", data, cg.NodewiseRefit(), lambda t: f"{t / ours:.1f}× ours")
    data = model1(5000, 400)
    line("XᵀX, p = 5000", gram := best(lambda: data.T @ data))
    label = "square-root Lasso, p = 5000, all p-values"
    ours = all_pvalues(label, data, ratio=lambda t: f"{t / gram:.1f}× XᵀX")
    if (data := real("riboflavin.csv.gz")) is not None:
        all_pvalues("riboflavin", data, ratio=lambda t: f"{t / ours:.1f}× p = 5000")


def glasso():
    cases = [("p = 1000", model1(1000, 400))]
    cases += [("S&P 500", real("sp500_logreturns.csv.gz"))]
    for label, data in cases:
        if data is None:
            continue
        sample, estimator = cg.Sample.from_data(data), cg.NormalizedGraphicalLasso()
        ours = best(lambda: estimator.solve(sample, "native"))  # noqa: B023
        solution = estimator.solve(sample, "native")
        problem = sample.correlation, solution.lam
        residual = peers.glasso_residual(problem[0], solution.theta, problem[1])
        line(f"graphical Lasso, {label}", ours, residual)
        peer("R glasso", peers.r_glasso(*problem), ours)
        peer("scikit-learn", peers.sklearn_glasso(*problem), ours)


def declared():
    import declared_speed  # which imports this module

    declared_speed.declared()


def plain(data, dantzig, solver):
    """One fresh cvxpy problem per node over all other variables, as one would first write it."""
    (n, p), start = data.shape, time.perf_counter()
    lam = np.sqrt(np.log(p) / n)
    for j in range(p):
        others, gamma = np.delete(data, j, axis=1), cp.Variable(p - 1)
        if dantzig:
            score = others.T @ data[:, j] / n - (others.T @ others / n) @ gamma
            problem = cp.Problem(cp.Minimize(cp.norm1(gamma)), [cp.norm_inf(score) <= lam])
        else:
            loss = cp.norm2(data[:, j] - others @ gamma) / np.sqrt(n)
            problem = cp.Problem(cp.Minimize(loss + lam * cp.norm1(gamma)))
        problem.solve(solver=solver)
    return time.perf_counter() - start, None


def conic():
    data, solver = model1(300, 200), "ECOS" if "ECOS" in cp.installed_solvers() else "CLARABEL"
    dantzig = cg.NodewiseDantzig(np.sqrt(np.log(300) / 200))
    for label, estimator in (("square-root Lasso", SQRT), ("Dantzig", dantzig)):
        ours = best(lambda: estimator.solve(data, solver), 2)  # noqa: B023
        residual = estimator.solve(data, solver).kkt.residual
        line(f"{label} through {solver}, p = 300, one core", ours, residual)
        peer("the plain declaration", plain(data, estimator is dantzig, solver), ours)


def edges_alone(name, p, n, dense=""):
    """Print the time and the peak memory of this process for one network."""
    estimator = getattr(cg, name)()
    cg.infer(model1(600, 100), estimator, solver="native").edges()
    data, times = model1(int(p), int(n)), []
    if dense:
        tiles.called_for = lambda n, p: False
    for _ in range(5 if int(p) <= 5000 else 1):
        start = time.perf_counter()
        cg.infer(data, estimator).edges()
        times.append(time.perf_counter() - start)
    # Linux only. Unlike getrusage, this peak is not inherited from the parent process.
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    print(json.dumps([min(times), int(peak) * 1024]))


def edges(name, p, n, dense=""):
    command = [sys.executable, __file__, "edges_alone", name, str(p), str(n), dense]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def memory():
    for name in ("NodewiseSqrtLasso", "NodewiseRefit"):
        (small, _), (large, peak) = edges(name, 5000, 500), edges(name, 20_000, 500)
        line(f"{name}, edges at p = 5000, n = 500", small)
        ratio = f"{large / small:.1f}×, peak {peak / 1e9:.2f} GB"
        line("the same at p = 20,000", large, ratio=ratio)


def growth():
    for p, n in [(1000, 400), (2000, 400), (5000, 400), (10_000, 400), (2000, 100), (2000, 6400)]:
        seconds, peak = edges("NodewiseRefit", p, n)
        line(f"default method, edges at p = {p}, n = {n}", seconds, ratio=f"{peak / 1e9:.2f} GB")


def wide():
    for label, dense in (("in tiles", ""), ("holding R̂", "dense")):
        seconds, peak = edges("NodewiseRefit", 40_000, 200, dense)
        line(f"default, p = 40,000, n = 200, {label}", seconds, ratio=f"{peak / 1e9:.2f} GB")


def huge():
    (small, _), (large, peak) = (edges("NodewiseRefit", p, 300) for p in (5000, 100_000))
    line("default, p = 5000, n = 300", small)
    line("the same at p = 100,000", large, ratio=f"{large / small:.0f}×, {peak / 1e9:.2f} GB")


def on_cluster(data, count):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        mock.patch.dict(os.environ),  # Dask would leave all later processes with one thread
        LocalCluster(n_workers=count, **options) as local,
        local.get_client(),
        joblib.parallel_config(backend="dask"),
    ):
        cg.infer(data[:, :2000]).edges()  # loads the kernels on the workers
        start = time.perf_counter()
        cg.infer(data).edges()
        return time.perf_counter() - start


def cluster():
    data = model1(20_000, 200)
    one, two = np.min([[on_cluster(data, count) for count in (1, 2)] for _ in range(3)], axis=0)
    line("one Dask worker, p = 20,000", one)
    line("two", two, ratio=f"{one / two:.2f}× faster")


def first_alone():
    """Print by how much a first fit outlasts the second."""
    data, times = model1(300, 200), []
    for _ in range(2):
        start = time.perf_counter()
        cg.infer(data).edges()
        times.append(time.perf_counter() - start)
    print(times[0] - times[1])


def first():
    command, waits = [sys.executable, __file__, "first_alone"], []
    for _ in range(5):
        with tempfile.TemporaryDirectory() as cache:
            own = os.environ | {"NUMBA_CACHE_DIR": cache}
            waits.append([float(subprocess.check_output(command, env=own)) for _ in range(2)])
    empty, filled = np.min(waits, axis=0)
    line("the wait in a first fit, p = 300, empty cache", empty)
    line("the same with the kernels cached", filled, ratio=f"{empty - filled:.1f} s less")


if __name__ == "__main__":
    warnings.simplefilter("ignore", cg.InferenceWarning)
    if sys.argv[1:2] in (["edges_alone"], ["first_alone"]):
        globals()[sys.argv[1]](*sys.argv[2:])
    else:
        usual = "default nodewise glasso conic declared memory growth wide cluster first"
        for part in sys.argv[1:] or usual.split():
            print(part)
            globals()[part]()
