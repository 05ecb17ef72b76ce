"""What a convex fit shows of itself, and takes from the user."""

import cvxpy as cp
import numpy as np
import pytest
import statsmodels.api as sm
from losses import d_trace, logistic, off_diagonal, poisson, regression, squares
from scipy import special

import cvxggm as cg

COUNTS = regression(lambda rng, f: rng.poisson(np.exp(f)))
BINARY = regression(lambda rng, f: rng.random(len(f)) < special.expit(f))


@pytest.mark.parametrize("clustered", [False, True])
@pytest.mark.parametrize(
    ("rows", "loss", "family"),
    [(COUNTS, poisson, sm.families.Poisson()), (BINARY, logistic, sm.families.Binomial())],
    ids=["poisson", "logistic"],
)
def test_the_covariance_is_statsmodels_sandwich(rows, loss, family, clustered):
    labels = np.arange(300) // 10 if clustered else None
    fit = cg.infer_convex(rows, loss, shape=5, clusters=labels)
    kind = {"cov_type": "cluster", "cov_kwds": {"groups": labels, "use_correction": False}}
    peer = sm.GLM(rows[:, 0], rows[:, 1:], family).fit(**kind if clustered else {"cov_type": "HC0"})
    factor = 30 / 29 if clustered else 1
    np.testing.assert_allclose(fit.parameters.covariance(), factor * peer.cov_params(), atol=1e-7)


def test_eta_and_the_hessian_are_the_losss_own():
    fit, (y, x) = cg.infer_convex(COUNTS, poisson, cp.norm1, shape=5), np.hsplit(COUNTS, [1])
    mean = np.exp(x @ fit.theta)
    np.testing.assert_allclose(fit.eta, x.T @ (y[:, 0] - mean) / 300, atol=1e-5)
    np.testing.assert_allclose(fit.hessian, x.T * mean @ x / 300, rtol=1e-5)
    np.testing.assert_allclose(fit.theta + fit.inverse @ fit.eta, fit.parameters.estimate)


@pytest.mark.parametrize(
    "options",
    [
        {"loss": d_trace, "penalty": off_diagonal, "shape": (4, 4), "symmetric": True},
        {
            "loss": lambda b, rows: cp.sum(cp.square(rows[:, :2] - rows[:, 1:] @ b), axis=1),
            "penalty": lambda b: cp.sum(cp.abs(b)),
            "shape": (3, 2),
            "constraints": lambda b: [b[0, 1] == 0, b[1, 0] == b[2, 1]],
        },
    ],
    ids=["symmetric", "constrained"],
)
def test_a_matrix_is_laid_out_by_rows(options):
    data = cg.theory.sample_gaussian(cg.theory.model3(4), 300, seed=0)
    fit = cg.infer_convex(data, lam=0.05, **options)
    stepped = fit.theta.ravel() + fit.inverse @ fit.eta.ravel()
    np.testing.assert_allclose(stepped, np.ravel(fit.parameters.estimate), atol=1e-7)
    if not options.get("symmetric"):
        expected = np.kron(2 * data[:, 1:].T @ data[:, 1:] / 300, np.eye(2))
        np.testing.assert_allclose(fit.hessian, expected, atol=1e-6)
        assert not fit.parameters.covariance([(0, 1), (1, 1)]).iloc[0].any()


def test_an_inverse_of_ones_own_gives_the_step_and_the_errors():
    def own(hessian):  # not symmetric, so that a transpose would show
        return np.linalg.inv(hessian) * np.linspace(0.95, 1.05, 5)[:, None]

    fit = cg.infer_convex(COUNTS, poisson, cp.norm1, shape=5, inverse=own)
    (y, x), inverse = np.hsplit(COUNTS, [1]), own(fit.hessian)
    np.testing.assert_allclose(fit.inverse, inverse)
    np.testing.assert_allclose(fit.parameters.estimate, fit.theta + inverse @ fit.eta)
    terms = x * (y - np.exp(x @ fit.theta)[:, None]) @ inverse.T
    np.testing.assert_allclose(fit.parameters.influence(), terms - terms.mean(axis=0), atol=1e-6)
    assert "a given inverse" in fit.summary()


@pytest.mark.parametrize(
    ("n", "penalty", "own"),
    [(200, None, lambda h: np.diag(1 / np.diag(h))), (20, cp.norm1, np.linalg.pinv)],
    ids=["diagonal", "pseudo-inverse"],
)
def test_an_inverse_that_leaves_a_bias_is_cautioned(n, penalty, own):
    x = cg.theory.sample_gaussian(cg.theory.model3(30), n, seed=0)
    rows = np.column_stack([x[:, 0] + np.random.default_rng(0).normal(size=n), x])
    with pytest.warns(cg.InferenceWarning) as caught:
        cg.infer_convex(rows, squares, penalty, shape=30, inverse=own)
    assert any("far from an inverse" in str(x.message) for x in caught)


@pytest.mark.parametrize(
    ("own", "message"),
    [
        (np.diag, r"shape, \(5, 5\)"),
        (lambda h: -np.linalg.inv(h), "positive diagonal"),
        (lambda h: h * np.nan, "finite"),
        (np.eye(5), r"Calling inverse\(hessian\)"),
    ],
)
def test_an_inverse_that_cannot_be_used(own, message):
    with pytest.raises(cg.InputError, match=message):
        cg.infer_convex(COUNTS, poisson, shape=5, inverse=own)
