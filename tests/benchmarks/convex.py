"""Coverage of 95% intervals from `infer_convex`, in percent, with their Monte Carlo errors.

python tests/benchmarks/convex.py [CASE ...]

SAMPLES in the environment overrides the number of samples.
"""

import os
import sys
import warnings

import cvxpy as cp
import joblib
import losses
import numpy as np
import pandas as pd
from losses import d_trace, huber, logistic, off_diagonal, poisson, score_matching, squares
from scipy import linalg, optimize, signal, special, stats
from sklearn.datasets import load_diabetes

import cvxggm as cg
from cvxggm import theory

SAMPLES = int(os.environ.get("SAMPLES", 200))


def design(rng, n, d, size):
    """Predictors with correlations 0.5^|j − k|, and five non-zero coefficients."""
    noise = rng.normal(size=(n, d)) * np.r_[1, np.full(d - 1, 0.75**0.5)]
    x = signal.lfilter([1], [1, -0.5], noise)
    truth = np.zeros(d)
    truth[[0, 1, 2, 8, min(15, d - 1)]] = size * np.array([1, 1, -1, 1, 0.5])
    return x, truth


def regression(loss, respond, n, d, size, unequal=False):
    def draw(rng):
        x, truth = design(rng, n, d, size)
        scale = np.sqrt(0.5 + (x[:, 0] ** 2 + x[:, 4] ** 2) / 4) if unequal else 1
        data = np.column_stack([scale * respond(rng, x @ truth / scale), x])
        return data, truth, {"loss": loss, "penalty": cp.norm1, "shape": d}

    return draw


def quantile(tau, n, d):
    """Unequal t₅ noise whose quantile is zero, and a free intercept."""

    def draw(rng):
        x, truth = design(rng, n, d, 1)
        scale = np.sqrt(0.5 + (x[:, 0] ** 2 + x[:, 4] ** 2) / 4)
        y = 1 + x @ truth + scale * (rng.standard_t(5, n) - stats.t.ppf(tau, 5))
        arguments = {"loss": losses.quantile(tau), "penalty": lambda b: cp.norm1(b[1:])}
        return np.c_[y, np.ones(n), x], np.r_[1, truth], arguments | {"shape": d + 1}

    return draw


def hinge(n, d):
    """For Gaussian predictors the hinge's minimiser is a multiple of the logistic model's."""
    draw = regression(losses.hinge, binary, n, d, 0.6)
    truth = draw(np.random.default_rng(0))[1]
    spread = np.sqrt(truth @ linalg.toeplitz(0.5 ** np.arange(d)) @ truth)
    f = spread * stats.norm.ppf((np.arange(10**5) + 0.5) / 10**5)
    best = optimize.minimize_scalar(lambda c: special.expit(f) @ np.maximum(1 - c * f, 0), (0.1, 2))
    return lambda rng: ((found := draw(rng))[0], best.x * truth, found[2])


def dependent(keyword):
    """The square-root Lasso, on rows whose predictors and noise both depend on other rows."""

    def draw(rng):
        x, truth = design(rng, 600, 10, 1)
        both, family = np.c_[rng.normal(size=600), x], np.arange(600) // 10
        if keyword == "serial":
            both = signal.lfilter([0.87], [1, -0.5], both, axis=0)
        else:
            both = 0.7 * (both + rng.normal(size=(60, 11))[family])
        both[:, 0] += both[:, 1:] @ truth
        arguments = {"loss": losses.root_mean_square, "penalty": cp.norm1, "shape": 10}
        return both, truth, arguments | {keyword: True if keyword == "serial" else family}

    return draw


def two_samples(rng):
    x, truth = design(rng, 400, 10, 0.2)
    second = rng.random((400, 1)) < 0.4
    x = np.where(second, 1.5 * x + 3.25 * linalg.toeplitz(0.5 ** np.arange(10)) @ truth, x)
    return np.c_[second, x], truth, {"loss": losses.two_samples, "penalty": cp.norm1, "shape": 10}


def noisy(rng, f):
    return f + rng.normal(size=len(f))


def binary(rng, f):
    return rng.binomial(1, special.expit(f))


def survival(rng, f):
    time, end = rng.exponential(np.exp(-f)), rng.exponential(3, len(f))
    return np.c_[np.minimum(time, end), time < end]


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
        "flagged": bool(fit.notes),
        "solved twice": "second solve" in fit.summary(),
    }


def designs():
    chain = np.eye(8) - 0.4 * (np.eye(8, k=1) + np.eye(8, k=-1))
    return {
        "huber": regression(huber, lambda r, f: f + r.standard_t(2, len(f)), 300, 20, 1),
        "poisson": regression(poisson, lambda r, f: r.poisson(np.exp(f)), 300, 20, 0.3),
        "logistic": regression(logistic, binary, 300, 20, 0.6),
        "logistic-wide": regression(logistic, binary, 150, 100, 1),
        "logistic-strong": regression(logistic, binary, 180, 100, 1.5),
        "huber-wide": regression(huber, lambda r, f: f + r.standard_t(3, len(f)), 150, 100, 1),
        "poisson-wide": regression(poisson, lambda r, f: r.poisson(np.exp(f)), 150, 100, 0.4),
        **{f"quantile-{tau}": quantile(tau, 300, 20) for tau in (0.1, 0.5, 0.9)},
        **{f"quantile-{tau}-wide": quantile(tau, 200, 150) for tau in (0.5, 0.9)},
        "hinge": hinge(400, 20),
        "root": regression(losses.root_mean_square, noisy, 300, 20, 1, unequal=True),
        "root-wide": regression(losses.root_mean_square, noisy, 150, 200, 1, unequal=True),
        "root-clusters": dependent("clusters"),
        "root-serial": dependent("serial"),
        "cox": regression(losses.cox, survival, 200, 10, 0.5),
        "pairs": regression(losses.pairs, noisy, 120, 10, 1, unequal=True),
        "two-samples": two_samples,
        "lasso": regression(squares, noisy, 200, 400, 1),
        "d-trace": network(
            d_trace, theory.model1(20), lambda t, r: theory.sample_gaussian(t, 400, seed=r)
        ),
        "score-matching": network(score_matching, chain, non_negative),
        "diabetes": diabetes(),
    }


if __name__ == "__main__":
    cases = designs()
    for name in sys.argv[1:] or cases:
        jobs = (joblib.delayed(one)(cases[name], seed) for seed in range(SAMPLES))
        rows = 100 * pd.DataFrame(joblib.Parallel(-1)(jobs))
        cells = (f"{key} {x.mean():.1f} ± {x.sem():.1f}" for key, x in rows.items())
        print(f"{name}: {', '.join(cells)}", flush=True)
