"""Losses for `infer_convex`, and small data for them, which its tests use too."""

import cvxpy as cp
import numpy as np

BETA = np.array([0.5, 0.6, -0.4, 0, 0])


def squares(b, rows):
    return cp.square(rows[:, 0] - rows[:, 1:] @ b) / 2


def huber(b, rows):
    return cp.huber(rows[:, 0] - rows[:, 1:] @ b)


def poisson(b, rows):
    return cp.exp(rows[:, 1:] @ b) - cp.multiply(rows[:, 0], rows[:, 1:] @ b)


def logistic(b, rows):
    return cp.logistic(rows[:, 1:] @ b) - cp.multiply(rows[:, 0], rows[:, 1:] @ b)


def quantile(tau):
    def loss(b, rows):
        residual = rows[:, 0] - rows[:, 1:] @ b
        return cp.maximum(tau * residual, (tau - 1) * residual)

    return loss


def hinge(b, rows):
    return cp.pos(1 - cp.multiply(2 * rows[:, 0] - 1, rows[:, 1:] @ b))


def root_mean_square(b, rows):
    return cp.norm2(rows[:, 0] - rows[:, 1:] @ b) / len(rows) ** 0.5


def cox(b, rows):
    """Breslow's partial likelihood, for a time, an event and predictors, by blocks of rows."""
    rows, width = rows[np.argsort(-rows[:, 0])], int(len(rows) ** 0.5) + 1
    f, event, k = rows[:, 2:] @ b, rows[:, 1] == 1, np.arange(width)
    last = np.searchsorted(-rows[:, 0], -rows[event, :1], side="right") - 1
    blocks = np.minimum(width * k[:, None] + k, len(rows) - 1)
    before = cp.log_sum_exp(f[blocks], axis=1)[None, :] - 100 * (k >= last // width)
    within = f[blocks[last[:, 0] // width]] - 100 * (k > last % width)
    return cp.sum(cp.log_sum_exp(cp.hstack([before, within]), axis=1) - f[event]) / len(rows)


def pairs(b, rows):
    """Huber's loss on the difference of every two rows, which needs no intercept."""
    first, second = np.triu_indices(len(rows), 1)
    residual = rows[:, 0] - rows[:, 1:] @ b
    return cp.mean(cp.huber(residual[first] - residual[second]))


def two_samples(delta, rows):
    """Least at the solution of (Σ₁ + Σ₀)δ = μ₁ − μ₀, for a first column that names the sample."""
    x = [rows[rows[:, 0] == k, 1:] for k in (0, 1)]
    spread = sum(cp.sum_squares((y - y.mean(axis=0)) @ delta) / len(y) for y in x)
    return spread / 2 - (x[1].mean(axis=0) - x[0].mean(axis=0)) @ delta


def d_trace(theta, rows):
    return cp.sum(cp.square(rows @ theta), axis=1) / 2 - cp.trace(theta)


def off_diagonal(theta):
    return cp.sum(cp.abs(cp.multiply(1 - np.eye(theta.shape[0]), theta)))


def score_matching(k, rows):
    """Hyvärinen's loss for non-negative data, with density ∝ exp(−xᵀKx/2)."""
    pull = cp.multiply(rows, rows @ k)
    return cp.sum(cp.square(pull) / 2 - 2 * pull, axis=1) - rows**2 @ cp.diag(k)


def regression(draw=lambda rng, f: f + rng.normal(size=len(f)), n=300, seed=0):
    rng = np.random.default_rng(seed)
    design = np.column_stack([np.ones(n), rng.normal(size=(n, 4))])
    return np.column_stack([draw(rng, design @ BETA), design])
