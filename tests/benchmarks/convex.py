"""Coverage of 95% intervals from `infer_convex`, in percent, with their Monte Carlo errors.

python tests/benchmarks/convex.py [CASE ...]
"""

import sys
import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
from losses import d_trace, huber, logistic, off_diagonal, poisson, score_matching, squares
from scipy import linalg, special
from sklearn.datasets import load_diabetes

import cvxggm as cg
from cvxggm import theory

SAMPLES = 200


def regression(loss, respond, n, d, signal, correlation=0.5):
    def draw(rng):
        x = rng.normal(size=(n, d)) @ linalg.cholesky(linalg.toeplitz(correlation ** np.arange(d)))
        truth = np.zeros(d)
        truth[[0, 1, 2, 8, 15]] = signal * np.array([1, 1, -1, 1, 0.5])
        data = np.column_stack([respond(rng, x @ truth), x])
        return data, truth, {"loss": loss, "penalty": cp.norm1, "shape": d}

    return draw


def network(loss, truth, sample):
    arguments = {"loss": loss, "penalty": off_diagonal, "shape": truth.shape, "symmetric": True}
    return lambda rng: (sample(truth, rng), truth, arguments)


def non_negative(precision, rng, n=2000):
    """Rejection sampling, which is exact."""
    kept = np.empty((0, len(precision)))
    while len(kept) < n:
        draws = theory.sample_gaussian(precision, 100_000, seed=rng)
        kept = np.vstack([kept, draws[(draws > 0).all(axis=1)]])
    return kept[:n]


def diabetes():
    """The real rows as a population, whose own fit is the truth."""
    x, y = load_diabetes(return_X_y=True)
    data = np.column_stack([y, np.ones(442), x / x.std(axis=0)])
    arguments = {"loss": lambda b, x: cp.huber(x[:, 0] - x[:, 1:] @ b, 50), "shape": 11}
    truth = cg.infer_convex(data, **arguments).theta
    arguments["penalty"] = lambda b: cp.norm1(b[1:])
    return lambda rng: (rng.choice(data, 442), truth, arguments)


def one(draw, seed):
    warnings.simplefilter("ignore", cg.InferenceWarning)
    data, truth, arguments = draw(np.random.default_rng([11, seed]))
    fit = cg.infer_convex(data, **arguments)
    low, high = (np.asarray(end) for end in fit.parameters.conf_int())
    covered = (low <= truth) & (truth <= high)
    shown = np.triu(np.ones(truth.shape, bool), 1) if truth.ndim == 2 else True
    sets = {"zeros": shown & (truth == 0), "non-zeros": shown & (truth != 0)}
    return {name: covered[x].mean() for name, x in sets.items() if x.any()} | {
        "flagged": bool(fit.notes)
    }


if __name__ == "__main__":
    chain = np.eye(8) - 0.4 * (np.eye(8, k=1) + np.eye(8, k=-1))
    noisy = lambda rng, f: f + rng.normal(size=len(f))  # noqa: E731
    cases = {
        "huber": regression(huber, lambda r, f: f + r.standard_t(2, len(f)), 300, 20, 1),
        "poisson": regression(poisson, lambda r, f: r.poisson(np.exp(f)), 300, 20, 0.3),
        "logistic": regression(
            logistic, lambda r, f: r.binomial(1, special.expit(f)), 300, 20, 0.6
        ),
        "lasso": regression(squares, noisy, 200, 400, 1),
        "d-trace": network(
            d_trace, theory.model1(20), lambda t, r: theory.sample_gaussian(t, 400, seed=r)
        ),
        "score-matching": network(score_matching, chain, non_negative),
        "diabetes": diabetes(),
    }
    for name in sys.argv[1:] or cases:
        rows = 100 * pd.DataFrame([one(cases[name], seed) for seed in range(SAMPLES)])
        cells = (f"{key} {x.mean():.1f} ± {x.sem():.1f}" for key, x in rows.items())
        print(f"{name}: {', '.join(cells)}", flush=True)
