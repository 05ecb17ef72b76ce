"""Declared penalties and the Dantzig selector, natively and otherwise, as ratios in one run.

    python tests/benchmarks/declared_speed.py [likelihood] [elastic_net] [low_rank] [dantzig]

Run it on an idle machine; it takes about four minutes. `low_rank` needs ``pip install gglasso``.
"""

import contextlib
import io
import sys
import time

import cvxpy as cp
import numpy as np
from speed import best, line, model1, peer

import cvxggm as cg
from cvxggm.runtime import blas


def off(theta):
    return cp.multiply(1 - np.eye(theta.shape[0]), theta)


def hubs(theta):
    return (cp.norm1(off(theta)) + cp.sum(cp.norm(off(theta), axis=0))) / 2


def elastic(gamma):
    return cp.norm1(gamma) + cp.sum_squares(gamma)


def once(estimator, data, solver):
    start = time.perf_counter()
    solution = estimator.solve(data, solver)
    return time.perf_counter() - start, solution.kkt.residual


def against_cvxpy(label, estimator, data, solver):
    ours = best(lambda: estimator.solve(data, "native"), 3)
    line(label, ours, estimator.solve(data, "native").kkt.residual)
    peer(f"through {solver}", once(estimator, data, solver), ours)


def likelihood():
    estimator = cg.PenalizedLikelihood(hubs, cg.Universal())
    against_cvxpy("ℓ₁ plus column norms, p = 200", estimator, model1(200, 200), "SCS")
    line("natively at p = 1000, n = 200", *once(estimator, model1(1000, 200), "native"))


def elastic_net():
    estimator = cg.NodewisePenalized(elastic, cg.Universal())
    against_cvxpy("nodewise elastic net, p = 200", estimator, model1(200, 200), "CLARABEL")
    line("natively at p = 1000, n = 200", *once(estimator, model1(1000, 200), "native"))


def dantzig():
    against_cvxpy("Dantzig, p = 1000", cg.NodewiseDantzig(), model1(1000, 400), "HIGHS")


def low_rank_residual(correlation, theta, low, lam, mu):
    """How far one proximal gradient step moves the sparse and the low-rank part."""
    score, identity = np.linalg.inv(theta) - correlation, np.eye(len(theta))
    bound = lam * (1 - identity)
    sparse_step = score - np.clip(theta + low + score, -bound, bound)
    values, vectors = np.linalg.eigh(low - score - mu * identity)
    low_step = (vectors * np.maximum(values, 0)) @ vectors.T - low
    return max(np.abs(sparse_step).max(), np.abs(low_step).max())


def gglasso(correlation, lam, mu, accuracy):
    """GGLasso at the tightest tolerance that leaves it no more accurate, or None if absent."""
    try:
        from gglasso.solver.single_admm_solver import ADMM_SGL
    except ImportError:
        return None

    def solve(tol):
        with contextlib.redirect_stdout(io.StringIO()):
            start = np.eye(len(correlation))
            return ADMM_SGL(correlation, lam, start, tol=tol, rtol=tol, latent=True, mu1=mu)[0]

    def residual(tol):
        found = solve(tol)
        return low_rank_residual(correlation, found["Omega"], found["L"], lam, mu)

    tol = 1e-6
    while tol > 1e-12 and residual(tol / 1.5) >= accuracy:
        tol /= 1.5
    with blas.one_thread():  # on which it may be faster
        alone = best(lambda: solve(tol), 5)
    return min(alone, best(lambda: solve(tol), 5)), residual(tol)


def low_rank(spectral=2):
    """The weights are the sizes of the sampling noise: its largest entry, and its norm."""
    (n, p), rng = (400, 200), np.random.default_rng(1)
    data = model1(p, n) + rng.normal(size=(n, 3)) @ rng.normal(size=(3, p)) / 2
    sample = cg.Sample.from_data(data / data.std(axis=0))
    lam, mu = np.sqrt(np.log(p) / n), spectral * np.sqrt(p / n)

    def penalty(theta):
        low = cp.Variable(theta.shape, PSD=True, name="low")
        return lam * cp.norm1(off(theta + low)) + mu * cp.trace(low)

    estimator = cg.PenalizedLikelihood(penalty)
    ours, solution = best(lambda: estimator.solve(sample), 5), estimator.solve(sample)
    low = solution.problem().var_dict["low"].value
    residual = low_rank_residual(sample.correlation, solution.theta, low, lam, mu)
    line("sparse minus low rank, p = 200, three factors", ours, residual)
    peer("GGLasso", gglasso(sample.correlation, lam, mu, residual), ours)


def declared(parts=()):
    for part in parts or ["likelihood", "elastic_net", "low_rank", "dantzig"]:
        globals()[part]()


if __name__ == "__main__":
    declared(sys.argv[1:])
