"""The native solver of a declared loss, against cvxpy's solvers and the general certificate."""

import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms import indicator
from losses import d_trace, huber, logistic, off_diagonal, poisson, regression, squares
from losses import root_mean_square as root
from scipy import special

import cvxggm as cg

pytestmark = pytest.mark.filterwarnings("ignore::cvxggm.InferenceWarning")


def gamma(b, rows):
    return cp.multiply(rows[:, 0], cp.exp(-rows[:, 1:] @ b)) + rows[:, 1:] @ b


def mixed(b, rows):
    return cp.multiply(1 + rows[:, 2] ** 2, huber(b, rows)) + squares(b, rows) / 3


LOSSES = {
    "squares": (squares, regression(n=120)),
    "huber": (huber, regression(lambda r, f: 30 * (f + r.standard_t(2, len(f))), n=120)),
    "logistic": (logistic, regression(lambda r, f: r.random(len(f)) < special.expit(f), n=120)),
    "poisson": (poisson, regression(lambda r, f: r.poisson(np.exp(f)), n=120)),
    "gamma": (gamma, regression(lambda r, f: r.gamma(2, np.exp(f) / 2), n=120)),
    "weighted sum": (mixed, regression(n=120)),
    "root": (root, regression(n=120)),
}


def two_parts(b):
    part = cp.Variable(b.shape)
    return cp.norm1(b - part) + 1.5 * cp.norm2(part)


PENALTIES = {
    "slopes": {"penalty": lambda b: cp.norm1(b[1:])},
    "elastic": {"penalty": lambda b: cp.norm1(b) + cp.sum_squares(b)},
    "groups": {"penalty": lambda b: cp.norm2(b[1:3]) + cp.norm2(b[3:]) + cp.norm1(b) / 2},
    "sorted": {"penalty": lambda b: cp.dotsort(cp.abs(b), np.arange(5.0) / 2)},
    "centred": {"penalty": lambda b: cp.norm1(b - 0.5)},
    "box": {"penalty": cp.norm1, "constraints": lambda b: [b >= 0, b[1] <= 0.3, b[4] == 0.1]},
    "held": {"penalty": cp.norm1, "constraints": lambda b: [b[3] == 0.2]},
    "indicator": {"penalty": lambda b: cp.norm1(b) + indicator([cp.abs(b) <= 0.3])},
    "auxiliary": {"penalty": two_parts},
}


def assert_same(data, loss, **arguments):
    ours, theirs = (
        cg.infer_convex(data, loss, solver=solver, polish=solver != "native", **arguments)
        for solver in ("native", "CLARABEL")
    )
    assert ours.solver == "native" and "solved natively" not in theirs.summary()
    se = np.maximum(theirs.table()["se"].to_numpy()[:, None], 1e-6)
    for columns in (["estimate"], ["se"]):
        np.testing.assert_allclose(
            (ours.table()[columns] - theirs.table()[columns]) / se, 0, 0, 0.01
        )
    assert ours.problem().value == pytest.approx(theirs.problem().value, 1e-6)
    assert cg.certify(ours.problem()).residual < 1e-4 * max(1, abs(ours.problem().value))


@pytest.mark.parametrize("name", LOSSES)
def test_each_loss_at_the_default_penalty(name):
    loss, data = LOSSES[name]
    assert_same(data, loss, shape=5, **PENALTIES["slopes"])


@pytest.mark.parametrize("name", PENALTIES)
@pytest.mark.parametrize("loss", ["poisson", "weighted sum"])
def test_each_penalty_in_odd_units(loss, name):
    loss, data = LOSSES[loss]
    assert_same(data * [1, 1, 0.5, 2, 40, 0.1], loss, shape=5, lam=0.1, **PENALTIES[name])


@pytest.mark.parametrize("penalty", [lambda b: cp.sum(cp.abs(b[1:])), cp.normNuc])
def test_a_multinomial_loss(penalty):
    data = regression(lambda rng, f: np.digitize(f + rng.logistic(size=len(f)), [0, 1]), n=150)

    def loss(b, rows):
        f, y = rows[:, 1:] @ b, np.eye(3)[rows[:, 0].astype(int)]
        return cp.log_sum_exp(f, axis=1) - cp.sum(cp.multiply(y, f), axis=1)

    first = lambda b: [b[:, 0] == 0]  # noqa: E731
    assert_same(data, loss, penalty=penalty, shape=(5, 3), lam=0.03, constraints=first)


@pytest.mark.parametrize("constraints", [None, lambda t: [t >> 0.9 * np.eye(4)]])
def test_a_symmetric_matrix(constraints):
    data = cg.theory.sample_gaussian(cg.theory.model1(4), 150, seed=0)
    arguments = {"shape": (4, 4), "symmetric": True, "lam": 0.1, "constraints": constraints}
    assert_same(data, d_trace, penalty=off_diagonal, **arguments)


@pytest.mark.parametrize("penalty", [cp.norm1, lambda b: cp.norm1(b) + cp.norm2(b[:9])])
def test_more_parameters_than_rows(penalty):
    x = np.random.default_rng(0).normal(size=(40, 161))
    x[:, 0] += 2 * x[:, 1]
    assert_same(x, squares, penalty=penalty, shape=160, lam=0.4)


def test_a_path_ends_where_the_square_root_lasso_interpolates():
    x = np.random.default_rng(0).normal(size=(24, 41))
    x[:, 0] += 2 * x[:, 1]
    rule = cg.CrossValidation(2, grid=[0.7, 0.45, 0.3, 0.02, 0.01])
    fit = cg.infer_convex(x, root, cp.norm1, shape=40, lam=rule, solver="native")
    assert np.isinf(np.ravel(fit.tuning.scores)[-1]) and fit.lam >= 0.3


def test_cross_validation_gives_the_same_curve():
    loss, data = LOSSES["logistic"]
    rule = cg.CrossValidation(3, grid=[0.2, 0.05, 0.01])
    ours, theirs = (
        cg.infer_convex(data, loss, cp.norm1, shape=5, lam=rule, solver=solver).tuning.scores
        for solver in ("native", "CLARABEL")
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-4)


@pytest.mark.parametrize(
    ("loss", "penalty", "cause"),
    [
        (lambda b, x: cp.abs(x[:, 0] - x[:, 1:] @ b), cp.norm1, "a kink"),
        (squares, cp.tv, "sums or differences"),
    ],
)
def test_what_is_not_read_goes_to_cvxpy_and_says_why(loss, penalty, cause):
    fit = cg.infer_convex(regression(), loss, penalty, shape=5, lam=0.02, solver="native")
    assert fit.solver == "CLARABEL" and cause in " ".join(fit.summary().split())


def test_auto_goes_native_on_larger_data():
    solvers = [cg.infer_convex(regression(n=n), squares, shape=5).solver for n in (100, 20_000)]
    assert solvers == ["CLARABEL", "native"]


def test_a_wide_fit_holds_no_square_matrix():
    x = np.random.default_rng(0).normal(size=(80, 3001))
    x[:, 0] += 2 * x[:, 1]
    cg.infer_convex(x[:, :1100], squares, cp.norm1, shape=1099)  # loads the kernels
    tracemalloc.start()
    fit = cg.infer_convex(x, squares, cp.norm1, shape=3000, solver="native")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 3000**2 and fit.table()["pvalue"].idxmin() == 0
    np.testing.assert_allclose(
        fit.theta + fit.inverse @ fit.eta, fit.parameters.estimate, atol=1e-9
    )
