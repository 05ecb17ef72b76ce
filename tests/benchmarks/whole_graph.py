"""Error rates of decisions about whole graphs, and of the comparison of two, in percent.

python tests/benchmarks/whole_graph.py
"""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import cvxggm as cg
from cvxggm import theory

SAMPLES = 600


def fit(precision, n, seed, heavy=False):
    warnings.simplefilter("ignore", cg.InferenceWarning)
    if heavy:
        data = theory.sample_t(precision, n, df=8, seed=seed)
    else:
        data = theory.sample_gaussian(precision, n, seed=seed)
    se = "sandwich" if heavy else "gaussian"
    return cg.infer(pd.DataFrame(data), solver="native", se=se, n_jobs=1)


def procedures(seed, p, n, heavy):
    precision = theory.model1(p)
    root = np.sqrt(np.diag(precision))
    rho, result = -precision / np.outer(root, root), fit(precision, n, seed, heavy)

    def false(edges):
        return precision[edges["source"], edges["target"]] == 0

    joint = result.simultaneous(seed=seed).table
    truth = rho[joint["source"], joint["target"]]
    halves = range(p // 2), range(p // 2, p)
    bh, by = (false(result.edges(0.05, procedure=name)) for name in ("bh", "by"))
    return {
        "Benjamini–Hochberg, FDR": bh.sum() / max(len(bh), 1),
        "Benjamini–Yekutieli, FDR": by.sum() / max(len(by), 1),
        "Holm, any false edge": false(result.edges(fwer=0.05)).any(),
        "threshold ν = 2, any false edge": false(result.recover_support()).any(),
        "threshold ν = 3, any false edge": false(result.recover_support(3)).any(),
        "simultaneous intervals, any miss": (
            (truth < joint["lower"]) | (truth > joint["upper"])
        ).any(),
        "test between the blocks, rejects": result.simultaneous(between=halves, seed=seed).pvalue
        <= 0.05,
    }


def comparisons(seed):
    model1, model2, hub = theory.model1(50), theory.model2(60, seed=5), theory.hub_graph(110)
    one, ten = model1.copy(), model1.copy()
    one[0, 1] = one[1, 0] = 0.05
    for j in range(0, 20, 2):
        ten[j, j + 1] = ten[j + 1, j] = 0.35
    cases = {
        "equal: Model 1, p = 50, n = 200 and 200": (model1, model1, 200, 200),
        "equal: Model 1, p = 50, n = 100 and 400": (model1, model1, 100, 400),
        "equal: Model 2, p = 60, n = 400 and 400": (model2, model2, 400, 400),
        "equal: hub, p = 110, n = 100 and 100": (hub, hub, 100, 100),
        "one entry 0.5 → 0.05, n = 200": (model1, one, 200, 200),
        "one entry 0.5 → 0.05, n = 400": (model1, one, 400, 400),
        "ten entries 0.5 → 0.35, n = 400": (model1, ten, 400, 400),
    }
    return {
        name: cg.compare(fit(a, m, (seed, 0)), fit(b, n, (seed, 1))).pvalue <= 0.05
        for name, (a, b, m, n) in cases.items()
    }


def rates(function, *arguments):
    rows = Parallel(-1)(delayed(function)(seed, *arguments) for seed in range(SAMPLES))
    return (100 * pd.DataFrame(rows).mean()).round(1)


if __name__ == "__main__":
    settings = {
        "50, 400": (50, 400, False),
        "100, 200": (100, 200, False),
        "50, 400, t₈": (50, 400, True),
    }
    print(f"Model 1 at p, n; 5% asked; {SAMPLES} samples")
    print(pd.DataFrame({name: rates(procedures, *setting) for name, setting in settings.items()}))
    print("The global test of compare rejects at 5%")
    print(rates(comparisons).to_string())
