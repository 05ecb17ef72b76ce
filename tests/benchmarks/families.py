"""Coverage and time for directed and binary networks.

python tests/benchmarks/families.py [dag] [ising] [rare] [times]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import signal, special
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


def one_rare(seed, n, prevalence, kind):
    """Twelve rare items: independent, in rows that may depend, or a chain with couplings 0.75."""
    rng, keywords = np.random.default_rng((4, seed)), {}
    latent = rng.normal(size=(n, 12))
    if kind == "serial":
        noise, keywords = rng.normal(size=(n + 50, 12)), {"serial": True}
        latent = signal.lfilter([0.6], [1, -0.8], noise, axis=0)[50:]
    if kind == "clusters":
        keywords = {"clusters": np.arange(n) // 8}
        latent = 0.6 * latent + 0.8 * rng.normal(size=(n, 12))[keywords["clusters"]]
    items = latent < special.ndtri(prevalence)
    for j in range(1, 12 * (kind == "chain")):
        log_odds = special.logit(0.6 * prevalence) + 3 * items[:, j - 1]
        items[:, j] = rng.random(n) < special.expit(log_odds)
    warnings.simplefilter("ignore", cg.InferenceWarning)
    items = pd.DataFrame(items).loc[:, items.any(axis=0)]
    table = cg.infer_ising(items, solver="native", n_jobs=1, **keywords).table()
    real = (table["target"] - table["source"] == 1) & (kind == "chain")
    found = table["adjusted_pvalue"] <= 0.05
    return {
        "zeros with p < 0.05": (table["pvalue"][~real] < 0.05).mean(),
        "FDR at 5%": (found & ~real).sum() / max(found.sum(), 1),
        "edges covered": ((table["lower"] < 0.75) & (table["upper"] > 0.75))[real].mean(),
        "edges found": found[real].mean(),
    }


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


def rare():
    settings = [(500, 0.02, "independent"), (2000, 0.01, "independent")]
    settings += [(n, 0.05, "independent") for n in (500, 2000, 10_000)]
    settings += [
        (n, x, kind) for kind in ("serial", "clusters") for n, x in [(2000, 0.02), (10_000, 0.05)]
    ]
    settings += [(500, 0.05, "chain"), (2000, 0.03, "chain")]
    show(one_rare, {"n = {}, prevalence {}, {}".format(*x): x for x in settings}, 100)


def times():
    data = theory.sample_dag(theory.random_dag(200, seed=0), 2000, seed=0)
    line("infer, p = 200, n = 2000", base := best(lambda: cg.infer(data).edges()))
    seconds = best(lambda: cg.infer_dag(data).edges(), 2)
    line("infer_dag", seconds, ratio=f"{seconds / base:.0f}× infer")
    if (items := real("ability.csv")) is not None:
        line("infer_ising, ability", best(lambda: cg.infer_ising(items, missing="drop").edges()))


if __name__ == "__main__":
    warnings.simplefilter("ignore", cg.CvxggmWarning)
    for part in sys.argv[1:] or ["dag", "ising", "rare", "times"]:
        print(part)
        globals()[part]()
