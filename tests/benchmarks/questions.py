"""Coverage of functions of edges, and the size and power of joint tests, in percent.

python tests/benchmarks/questions.py [functions] [size] [families] [real] [power] [dag] [ising]

SAMPLES in the environment overrides each part's number of samples.
"""

import os
import sys
import warnings
from functools import partial
from itertools import product

import cvxpy as cp
import joblib
import numpy as np
import pandas as pd
from losses import squares
from real_data import SHARED
from scipy import linalg

import cvxggm as cg
from cvxggm import theory

N = 500
FAMILIES = np.arange(N) // 10
NATIVE = {"solver": "native", "n_jobs": 1}
# How each kind of data is drawn from a precision matrix, and declared.
KINDS = {
    "independent": (theory.sample_gaussian, {}),
    "sandwich, t₈": (partial(theory.sample_t, df=8), {"se": "sandwich"}),
    "50 clusters": (
        partial(theory.sample_clustered, clusters=FAMILIES, icc=0.4),
        {"clusters": FAMILIES},
    ),
    "serial": (partial(theory.sample_serial, autocorrelation=0.5), {"serial": True}),
    "ordinal": (theory.sample_ordinal, {"ordinal": True}),
    "gaps": (partial(theory.sample_incomplete, share=0.1), {"missing": "pairwise"}),
}


def show(label, one, samples):
    """Print the mean of each of one(seed)'s named outcomes."""

    def quiet(seed):
        with warnings.catch_warnings(action="ignore"):
            return one(seed)

    seeds = range(int(os.environ.get("SAMPLES", samples)))
    means = 100 * pd.DataFrame(joblib.Parallel(-1)(map(joblib.delayed(quiet), seeds))).mean()
    print(f"{label:<34}", "  ".join(f"{name} {x:4.1f}" for name, x in means.items()), flush=True)


def chain(p, rho=0.35):
    return np.eye(p) - rho * (np.eye(p, k=1) + np.eye(p, k=-1))


def fit(kind, truth, seed):
    draw, keywords = KINDS[kind]
    return cg.infer(draw(truth, N, seed=seed), **NATIVE, **keywords)


def covers(estimates, truth):
    low, high = estimates.conf_int()
    return np.mean((low <= truth) & (truth <= high))


def rejects(estimates, sets, seed):
    tests = {len(x): estimates.test(x, draws=500, seed=seed) for x in sets}
    return {f"k={k}": test.pvalue <= 0.05 for k, test in tests.items()}


def across(half):
    """Sets of pairs with an end in each half of the variables: 2 of them, 64, and all."""
    return [list(product(range(a), range(half, half + b))) for a, b in ((1, 2), (8, 8), [half] * 2)]


def functions():
    truth = chain(20)
    truth[1, 2] = truth[2, 1] = -0.45

    def one(kind, seed):
        rho, edges = fit(kind, truth, seed).partial_correlation, [(0, 1), (1, 2)]
        return {
            "difference": covers(rho.apply(lambda r: r[0] - r[1], edges), 0.35 - 0.45),
            "ratio": covers(rho.apply(lambda r: r[0] / r[1], edges), 0.35 / 0.45),
        }

    for kind in KINDS:
        show(kind, partial(one, kind), 600)


def size():
    truth = linalg.block_diag(chain(45), chain(45))

    def one(kind, seed):
        return rejects(fit(kind, truth, seed).partial_correlation, across(45), seed)

    for kind in KINDS:
        show(kind, partial(one, kind), 500)


def families():
    truth, couplings = chain(64), linalg.block_diag(*[theory.ising_chain(10)] * 2)
    arrows = linalg.block_diag(*[0.5 * np.eye(16, k=1)] * 2)
    sets = [[(0, 1), (0, 2)], [(j, j + 1) for j in range(63)], np.transpose(np.triu_indices(64, 1))]

    def groups(paired, seed):
        a, b = (theory.sample_gaussian(truth, N, seed=2 * seed + k) for k in (0, 1))
        results = (cg.infer(x, **NATIVE) for x in (a, 0.6 * a + 0.8 * b if paired else b))
        return rejects(cg.compare(*results, paired=paired).partial_correlation, sets, seed)

    def dag(seed):
        result = cg.infer_dag(theory.sample_dag(arrows, N, seed=seed), range(32), **NATIVE)
        return rejects(result.weights, across(16), seed)

    def ising(seed):
        result = cg.infer_ising(theory.sample_ising(couplings, N, seed=seed), **NATIVE)
        return rejects(result.couplings, across(10), seed)

    def lasso(seed):
        rng = np.random.default_rng(seed)
        x = theory.sample_gaussian(chain(24), 300, seed=seed)
        y = x[:, 0] - x[:, 1] + rng.normal(size=300) * np.sqrt(0.5 + x[:, 2] ** 2 / 3)
        result = cg.infer_convex(np.column_stack([y, x]), squares, cp.norm1, shape=24, lam=0.1)
        return rejects(result.parameters, [[2, 3], range(2, 24)], seed)

    show("two groups", partial(groups, False), 600)
    show("two paired groups", partial(groups, True), 400)
    show("DAG", dag, 400)
    show("Ising", ising, 400)
    show("Lasso, unequal noise", lasso, 400)


def real():
    """Permuting the rows of half the columns, or splitting the rows, makes a true null."""
    items = pd.read_csv(SHARED / "data/bfi.csv").iloc[:, :24].dropna().to_numpy(float)
    stocks = pd.read_csv(SHARED / "data/sp500_logreturns.csv.gz").select_dtypes("number")
    stocks = stocks.iloc[:, :60].to_numpy()

    def apart(table, keywords, seed):
        rng, half = np.random.default_rng(seed), table.shape[1] // 2
        data = np.hstack([rng.permutation(x)[:N] for x in np.split(table, 2, axis=1)])
        return rejects(cg.infer(data, **NATIVE, **keywords).partial_correlation, across(half), seed)

    def split(keywords, seed):
        rows = np.random.default_rng(seed).permutation(items)
        halves = (cg.infer(x, **NATIVE, **keywords) for x in np.array_split(rows, 2))
        test = cg.compare(*halves).partial_correlation.test(draws=500, seed=seed)
        return {"k=276": test.pvalue <= 0.05}

    show("bfi apart, sandwich", partial(apart, items, {"se": "sandwich"}), 600)
    show("bfi apart, ordinal", partial(apart, items, {"ordinal": True}), 400)
    scores = {"se": "sandwich", "transform": "normal_scores"}
    show("stocks apart, normal scores", partial(apart, stocks, scores), 400)
    show("bfi split, sandwich", partial(split, {"se": "sandwich"}), 600)


def power():
    def one(effects, seed):
        truth = linalg.block_diag(chain(8, 0.3), chain(8, 0.3))
        truth[:8, 8:], truth[8:, :8] = effects, effects.T
        test = fit("independent", truth, seed).partial_correlation.test(across(8)[1], seed=seed)
        return {name: pvalue <= 0.05 for name, pvalue in vars(test).items()}

    def many(seed):
        return one(np.random.default_rng([seed, 1]).choice([-0.038, 0.038], (8, 8)), seed)

    show("64 effects of ±0.038", many, 1000)
    show("one effect of 0.19", partial(one, np.pad([[0.19]], (0, 7))), 1000)


def dag():
    def one(noise, n, seed):
        rng = np.random.default_rng(seed)
        data = theory.sample_dag(0.5 * np.eye(8, k=1), n, seed=seed)
        data = np.column_stack([data, noise(data[:, 0], rng)])
        own, robust = (
            cg.infer_dag(data, range(9), se=x, **NATIVE) for x in ("gaussian", "sandwich")
        )
        return {
            "gaussian": own.weights.pvalue.iloc[0, 8] <= 0.05,
            "sandwich": robust.weights.pvalue.iloc[0, 8] <= 0.05,
            "cautioned": any("sandwich" in note for note in own.notes),
        }

    noises = {
        "noise ∝ |x|": lambda x, rng: np.abs(x) * rng.normal(size=len(x)),
        "noise ∝ exp(x/2)": lambda x, rng: np.exp(x / 2) * rng.normal(size=len(x)),
        "equal noise": lambda x, rng: rng.normal(size=len(x)),
        "equal t₃ noise": lambda x, rng: rng.standard_t(3, len(x)),
    }
    for (name, noise), n in product(noises.items(), (200, 1000)):
        show(f"{name}, n = {n}", partial(one, noise, n), 300)


def ising():
    truth = theory.ising_grid(4)

    def one(rule, seed):
        data, fresh = (theory.sample_ising(truth, N, seed=2 * seed + k) for k in (0, 1))
        result = cg.infer_ising(data, lam=rule(fresh), **NATIVE)
        low, high = (x.to_numpy() for x in result.couplings.conf_int())
        covered, pairs = (low <= truth) & (truth <= high), np.tri(16, k=-1, dtype=bool)
        return {
            "edges": covered[pairs & (truth != 0)].mean(),
            "zeros": covered[pairs & (truth == 0)].mean(),
        }

    rules = {
        "Universal": lambda _: cg.Universal(),
        "EBIC": lambda _: cg.EBIC(),
        "CrossValidation": lambda _: cg.CrossValidation(),
        "Validation": cg.Validation,
    }
    for name, rule in rules.items():
        show(name, partial(one, rule), 40)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["functions", "size", "families", "real", "power", "dag", "ising"]:
        globals()[part]()
