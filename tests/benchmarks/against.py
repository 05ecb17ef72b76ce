"""Time and peak memory, as ratios to those of another checkout, such as an earlier release's.

python tests/benchmarks/against.py FOLDER [JOB ...]

Each job runs in a new process, in turns for the two checkouts, and its best time counts.
"""

import os
import subprocess
import sys
import timeit
import warnings
from pathlib import Path

import cvxpy as cp
import numpy as np
from losses import d_trace, logistic, off_diagonal

import cvxggm as cg
from cvxggm import theory


def gaussian(p, n, seed=0):
    """Rows of a chain, made without a p×p matrix."""
    noise = np.random.default_rng(seed).normal(size=(n, p))
    for j in range(1, p):
        noise[:, j] += 0.5 * noise[:, j - 1]
    return noise


def infer(data, *estimator, **keywords):
    return cg.infer(data, *estimator, solver="native", **keywords)


def with_gaps(data):
    return np.where(np.random.default_rng(1).random(data.shape) < 0.1, np.nan, data)


def paired(data):
    return cg.compare(infer(data), infer(data + 0.5 * data[::-1]), paired=True)


# For each job: p, n, and the work from data to an answer.
JOBS = {
    "default": (200, 2000, lambda x: infer(x).edges()),
    "wide": (5000, 400, lambda x: infer(x).edges()),
    "tiles": (12_000, 100, lambda x: infer(x).edges()),
    "tall": (30, 200_000, lambda x: infer(x).edges()),
    "small": (10, 100, lambda x: [infer(x).summary() for _ in range(20)]),
    "table": (600, 400, lambda x: infer(x, cg.NodewiseSqrtLasso()).table()),
    "glasso": (400, 400, lambda x: infer(x, cg.WeightedGraphicalLasso(cg.EBIC())).edges()),
    "local": (1000, 300, lambda x: infer(x).edges(test="local")),
    "sandwich": (1000, 400, lambda x: infer(x, se="sandwich").edges()),
    "clusters": (500, 600, lambda x: infer(x, clusters=np.arange(600) // 10).edges()),
    "serial": (500, 600, lambda x: infer(x, serial=True).edges()),
    "ordinal": (60, 1000, lambda x: infer(x.round().clip(-2, 2), ordinal=True).edges()),
    "fiml": (40, 1000, lambda x: infer(with_gaps(x), missing="fiml").edges()),
    "factors": (200, 400, lambda x: infer(x + x[::-1, :1], factors=1).edges()),
    "bootstrap": (150, 400, lambda x: infer(x).simultaneous()),
    "centrality": (500, 2000, lambda x: infer(x).centrality()),
    "paired": (200, 400, lambda x: paired(x).summary()),
    "three": (400, 300, lambda x: cg.compare(*map(infer, np.split(x, 3))).summary()),
    "dag": (100, 1000, lambda x: cg.infer_dag(x, solver="native").edges()),
    "ising": (60, 1000, lambda x: cg.infer_ising(x > 0, solver="native").edges()),
    "convex": (21, 500, lambda x: cg.infer_convex(x > 0, logistic, cp.norm1, shape=20).table()),
    "d-trace": (
        8,
        300,
        lambda x: cg.infer_convex(x, d_trace, off_diagonal, shape=(8, 8), symmetric=True).edges(),
    ),
}


def measure(name):
    p, n, job = JOBS[name]
    data = gaussian(p, n)
    infer(theory.sample_gaussian(theory.model1(500), 100, seed=0)).edges()  # loads the kernels
    first = timeit.timeit(lambda: job(data), number=1)
    best = min(
        [first, *timeit.repeat(lambda: job(data), number=1, repeat=min(int(1.5 / first), 6))]
    )
    # Linux only. Unlike getrusage, this peak is not inherited from the parent process.
    print(best, Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def run(folder, name):
    command, own = [sys.executable, __file__, "--measure", name], {"PYTHONPATH": str(folder)}
    printed = subprocess.run(command, env=os.environ | own, capture_output=True, check=True)
    return np.array(printed.stdout.split(), dtype=float)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1] == "--measure":
        measure(sys.argv[2])
    else:
        folders = Path(__file__).parents[2], sys.argv[1]
        for name in sys.argv[2:] or JOBS:
            turns = range(int(os.environ.get("TURNS", 2)))
            ours, theirs = np.min([[run(x, name) for x in folders] for _ in turns], axis=0)
            time, memory = ours / theirs
            print(f"{name:<11} {ours[0]:6.2f} s  time {time:.2f}  memory {memory:.2f}", flush=True)
