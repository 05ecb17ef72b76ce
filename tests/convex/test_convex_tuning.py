"""The choice of λ for any convex loss."""

import cvxpy as cp
import numpy as np
import pytest
from losses import d_trace, off_diagonal, regression, squares

import cvxggm as cg


def test_cross_validation_holds_rows_out():
    data, seen = regression(n=60), []

    def watched(b, rows):
        seen.append(len(rows))
        return squares(b, rows)

    rule = cg.CrossValidation(60, grid=[0.1])
    fit = cg.infer_convex(data, watched, cp.sum_squares, shape=5, lam=rule)
    errors = []
    for k in range(60):
        y, x = np.delete(data[:, 0], k), np.delete(data[:, 1:], k, axis=0)
        ridge = np.linalg.solve(x.T @ x / 59 + 0.2 * np.eye(5), x.T @ y / 59)
        errors.append((data[k, 0] - data[k, 1:] @ ridge) ** 2 / 2)
    assert fit.tuning.scores["score"].item() == pytest.approx(np.mean(errors), rel=1e-5)
    assert {1, 59} <= set(seen)


def test_the_default_penalty_follows_the_noise():
    data = regression(lambda rng, f: f + 0.3 * rng.normal(size=len(f)), n=2000)
    fit = cg.infer_convex(data, squares, cp.norm1, shape=5)
    assert fit.lam == pytest.approx(0.3 * np.sqrt(np.log(5) / 2000), rel=0.1)


def test_the_default_penalty_of_a_symmetric_matrix_and_of_clustered_rows():
    rows = np.random.default_rng(0).normal(size=(500, 3))
    fit = cg.infer_convex(rows, d_trace, off_diagonal, shape=(3, 3), symmetric=True)
    # The median of three entries with variance 1 and three with variance 2.
    assert fit.lam == pytest.approx(np.sqrt(1.5 * np.log(6) / 500), rel=0.15)
    once = cg.infer_convex(regression(), squares, cp.norm1, shape=5)
    repeated, labels = np.tile(regression(), (4, 1)), np.tile(np.arange(300), 4)
    copies = cg.infer_convex(repeated, squares, cp.norm1, shape=5, clusters=labels)
    assert copies.lam == pytest.approx(once.lam, rel=0.01)


def test_a_penalty_that_cannot_be_zero_has_a_default_lam():
    arguments = {"shape": 5, "constraints": lambda b: [cp.sum(b) == 0.7]}
    fit = cg.infer_convex(regression(), squares, cp.norm1, **arguments)
    assert fit.lam == pytest.approx(np.sqrt(np.log(5) / 300), rel=0.15)
    assert fit.parameters.estimate.sum() == pytest.approx(0.7)


def test_the_grid_starts_where_the_lasso_is_empty():
    data = regression(n=100)
    rule = cg.Validation(data)  # the same rows, which favour the least penalty
    with pytest.warns(cg.InferenceWarning, match="smallest λ of its grid"):
        fit = cg.infer_convex(data, squares, cp.norm1, shape=5, lam=rule)
    largest = np.abs(data[:, 0] @ data[:, 1:]).max() / 100
    assert fit.tuning.scores.index.max() == pytest.approx(largest, rel=1e-4)
