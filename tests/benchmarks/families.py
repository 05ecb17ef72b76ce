"""Coverage and time for directed and binary networks.

python tests/benchmarks/families.py [dag] [ising] [times]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from speed import best, line, real

import cvxggm as cg
from cvxggm import theory


def scores(result, estimates, truth, zeros):
    low, high = estimates.conf_int()
    covered, edges = ((low <= truth) & (truth <= high)).to_numpy(), result.edges()
    true = truth[edges["source"], edges["target"]] != 0
    return {
        "edges covered": covered[truth != 0].mean(),
        "zeros covered": covered[zeros].mean(),
        "FDR at 5%": np.sum(~true) / max(len(true), 1),
        "flagged": bool(result.notes),
    }


def one_dag(seed, p, n):
    warnings.simplefilter("ignore", cg.InferenceWarning)
    truth = theory.random_dag(p, seed=(1, seed))
    data = pd.DataFrame(theory.sample_dag(truth, n, seed=(2, seed)))
    result = cg.infer_dag(data, solver="native", n_jobs=1)
    allowed = ~result.ruled_out.to_numpy()
    # An edge that the order rules out has no interval, and counts as not covered.
    direction = {"right way": allowed[truth != 0].mean()}
    return direction | scores(result, result.weights, truth, (truth == 0) & allowed)


def one_ising(seed, truth, fields):
    data = pd.DataFrame(theory.sample_ising(truth, 1000, fields=fields, seed=(3, seed)))
    warnings.simplefilter("ignore", cg.InferenceWarning)
    result = cg.infer_ising(data, solver="native", n_jobs=1)
    return scores(result, result.couplings, truth, (truth == 0) & ~np.eye(16, dtype=bool))


def show(function, settings, samples=200):
    table = {
        name: pd.DataFrame(
            Parallel(-1)(delayed(function)(k, *setting) for k in range(samples))
        ).mean()
        for name, setting in settings.items()
    }
    print((100 * pd.DataFrame(table).T).round(2).to_string())


def dag():
    show(one_dag, {"p = 20, n = 500": (20, 500), "p = 50, n = 1000": (50, 1000)})


def ising():
    chain, grid = theory.ising_chain(16), theory.ising_grid(4)
    settings = {"chain": (chain, 0.0), "grid": (grid, 0.0)}
    settings |= {"grid, all +0.3": (abs(grid), 0.0), "grid, fields 0.5": (grid, 0.5)}
    show(one_ising, settings)


def times():
    data = theory.sample_dag(theory.random_dag(200, seed=0), 2000, seed=0)
    line("infer, p = 200, n = 2000", base := best(lambda: cg.infer(data).edges()))
    seconds = best(lambda: cg.infer_dag(data).edges(), 2)
    line("infer_dag", seconds, ratio=f"{seconds / base:.0f}× infer (at most 200×)")
    if (items := real("ability.csv")) is not None:
        line("infer_ising, ability", best(lambda: cg.infer_ising(items, missing="drop").edges()))


if __name__ == "__main__":
    warnings.simplefilter("ignore", cg.CvxggmWarning)
    for part in sys.argv[1:] or ["dag", "ising", "times"]:
        print(part)
        globals()[part]()
