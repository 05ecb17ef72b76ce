"""The time of `infer_convex` from data to a table, as a ratio to a peer's in the same run.

python tests/benchmarks/convex_speed.py [glm] [lasso] [wide] [hazards] [auto]

`lasso` needs hidimstat.
"""

import resource
import sys
import timeit
import warnings

import cvxpy as cp
import numpy as np
import statsmodels.api as sm
from convex import binary, design, noisy, survival
from losses import cox, logistic, squares

import cvxggm as cg
from cvxggm import theory


def best(*jobs, seconds=3):
    """Run the jobs in turns, after a first run of each, and return their best times."""
    first = sum(timeit.timeit(job, number=1) for job in jobs)
    turns = range(int(np.clip(seconds / first, 2, 30)))
    return np.min([[timeit.timeit(job, number=1) for job in jobs] for _ in turns], axis=0)


def table(loss, respond, n, d):
    rng = np.random.default_rng(0)
    x, truth = design(rng, n, d, 0.5)
    data = np.column_stack([respond(rng, x @ truth), x])
    return data, lambda: cg.infer_convex(data, loss, cp.norm1, shape=d).table()


def glm():
    for d, n in (20, 10_000), (100, 1000), (50, 200_000):
        data, job = table(logistic, binary, n, d)

        def peer(data=data):
            model = sm.GLM(data[:, 0], data[:, 1:], sm.families.Binomial())
            return model.fit(cov_type="HC0").conf_int()

        ours, theirs = best(job, peer)
        print(f"logistic {d} × {n}: {ours:.3f} s, {ours / theirs:.2f} of statsmodels' GLM")


def lasso():
    from hidimstat import DesparsifiedLasso

    data, job = table(squares, noisy, 200, 400)
    ours, theirs = best(job, lambda: DesparsifiedLasso().fit_importance(data[:, 1:], data[:, 0]))
    print(f"least squares 400 × 200: {ours:.3f} s, {ours / theirs:.2f} of hidimstat's")


def wide():
    for d, n in (10_000, 500), (30_000, 100):
        seconds = timeit.timeit(table(squares, noisy, n, d)[1], number=1)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(f"least squares {d} × {n}: {seconds:.1f} s, {peak:.2f} GB")


def hazards():
    for n in 120, 2000:
        print(f"Cox 10 × {n}: {best(table(cox, survival, n, 10)[1])[0]:.2f} s")


def auto():
    for p in 10, 20, 30, 40, 50, 70, 100, 120, 200:
        data = theory.sample_gaussian(theory.model1(p), 400, seed=0)
        seconds, solver = (
            best(lambda x=data: cg.infer(x), seconds=1)[0],
            cg.infer(data).solution.solver,
        )
        print(f"infer at p = {p}: {seconds:.3f} s by {solver}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or ["glm", "lasso", "wide", "hazards", "auto"]:
        globals()[part]()
