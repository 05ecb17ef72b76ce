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
