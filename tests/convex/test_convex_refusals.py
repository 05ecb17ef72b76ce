"""The losses and data that `infer_convex` refuses, or cautions against."""

import cvxpy as cp
import numpy as np
import pytest
from losses import logistic, poisson, quantile, regression, squares

import cvxggm as cg

DATA = regression()


@pytest.mark.parametrize(
    ("loss", "arguments", "message"),
    [
        (lambda b, x: -squares(b, x), {}, "not convex"),
        (lambda b, x: cp.sum(squares(b, DATA)), {}, "same gradient"),
        (lambda b, x: cp.hstack([squares(b, x)] * 2), {}, "term per row"),
        (lambda b, x: squares(b, DATA), {}, "term per row"),
        (lambda b, x: cp.sum(squares(b, x)) * np.ones(len(x)), {}, "term per row"),
        (lambda b, x: cp.norm_inf(x[:, 0] - x[:, 1:] @ b), {}, "no normal limit"),
        (
            lambda b, x: cp.abs(x[:, 0].round() - (x[:, 1:] > 0) @ b),
            {},
            "exactly on the loss's kink",
        ),
        (lambda b, x: cp.exp(cp.abs(x[:, 0] - x[:, 1:] @ b) / 99), {}, "no usable Hessian"),
        (lambda b, x: squares(b[:4], x[:, :5]), {"penalty": cp.norm1, "lam": 0.1}, r"θ\[4\]"),
        (lambda b, x: squares(b, x[:, [0, 1, 2, 3, 4, 4]]), {}, r"tell 'θ\[3\]', 'θ\[4\]' apart"),
        (squares, {"shape": 4}, "shape="),
        (squares, {"lam": 0.1}, "give penalty="),
        (squares, {"symmetric": True}, r"\(p, p\)"),
        (squares, {"penalty": cp.norm1, "lam": cg.EBIC()}, "cannot use EBIC"),
        (squares, {"constraints": lambda b: [cp.norm(b) >= 1]}, "convex cvxpy constraints"),
        (squares, {"constraints": lambda b: [cp.SOC(b[0], b[1:])]}, "written with =="),
        (squares, {"constraints": lambda b: [b >= 1, b <= 0]}, "meets all of the constraints"),
        (poisson, {"solver": "HIGHS"}, "These can"),
    ],
)
def test_what_is_refused(loss, arguments, message):
    with pytest.raises(cg.InputError, match=message):
        cg.infer_convex(DATA, loss, **{"shape": 5} | arguments)


def test_cautions():
    counts = regression(lambda rng, f: rng.poisson(np.exp(2 * f)))
    with pytest.warns(cg.InferenceWarning, match="further than one step"):
        cg.infer_convex(counts, poisson, shape=5, constraints=lambda b: [cp.abs(b) <= 0.4])
    with pytest.warns(cg.InferenceWarning, match="5 parameters are fitted from n = 30"):
        cg.infer_convex(DATA[:30], squares, shape=5)
    with pytest.warns(cg.InferenceWarning, match="on or beyond the loss's kink"):
        cg.infer_convex(DATA, quantile(0.97), shape=5)
    with pytest.warns(cg.InferenceWarning, match="other rows are left out"):
        cg.infer_convex(DATA, lambda b, x: squares(b, x / np.abs(x).mean(axis=0)), shape=5)


def test_a_rare_category_draws_a_caution():
    data = regression()
    data[:, 5] = np.arange(300) < 2
    with pytest.warns(cg.InferenceWarning, match=r"handful of rows determine 'θ\[4\]',"):
        cg.infer_convex(data, squares, shape=5)


def test_a_hidden_kink_in_one_entry_draws_a_caution():
    def mixed(b, rows):
        return squares(b, rows) + 60 * cp.exp(cp.abs(rows[:, 0] * rows[:, 5] - b[4]) / 100)

    with pytest.warns(cg.InferenceWarning, match=r"far from quadratic .* of 'θ\[4\]',"):
        cg.infer_convex(DATA, mixed, shape=5, tol=0.1)


def test_separation_is_refused():
    with pytest.raises(cg.InputError, match=r"separation|no usable"):
        cg.infer_convex(regression(lambda rng, f: f > 0.5), logistic, shape=5)
    counts = regression(lambda rng, f: rng.poisson(np.exp(f)))
    counts[:, 5], counts[:6, 0] = np.arange(300) < 6, 0
    with pytest.raises(cg.InputError, match=r"keeps falling along 'θ\[4\]',"):
        cg.infer_convex(counts, poisson, shape=5)


def test_too_few_rows_need_a_penalty():
    with pytest.raises(cg.InputError, match="add a penalty"):
        cg.infer_convex(DATA[:4], squares, shape=5)
