"""Losses with kinks, losses that are the whole risk, and the second solve."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from convex import binary, designs, one
from convex import regression as drawn
from losses import (
    cox,
    hinge,
    logistic,
    poisson,
    quantile,
    regression,
    root_mean_square,
    squares,
    two_samples,
)
from scipy import stats
from statsmodels.regression.quantile_regression import hall_sheather

import cvxggm as cg
from cvxggm.losses import kinks

pytestmark = pytest.mark.filterwarnings("ignore::cvxggm.InferenceWarning")


@pytest.mark.filterwarnings("ignore:Maximum number of iterations")
@pytest.mark.parametrize("tau", [0.25, 0.5, 0.75])
def test_quantiles_of_engels_data(tau):
    engel = sm.datasets.engel.load_pandas().data
    data = np.c_[engel["foodexp"], np.ones(len(engel)), engel["income"]]
    fit = cg.infer_convex(data, quantile(tau), shape=2)
    peer = sm.QuantReg(data[:, 0], data[:, 1:]).fit(tau, p_tol=1e-9)
    np.testing.assert_allclose(fit.parameters.estimate, peer.params, rtol=1e-4)
    # Its errors take one density for all rows, and here the noise grows with income.
    rng = np.random.default_rng(0)
    again = [sm.QuantReg(x[:, 0], x[:, 1:]).fit(tau).params for x in rng.choice(data, (60, 235))]
    np.testing.assert_allclose(np.log(fit.parameters.se / np.std(again, axis=0)), 0, atol=0.5)


@pytest.mark.parametrize("tau", [0.1, 0.5])
def test_quantile_errors_against_their_closed_form(tau):
    # The density comes from k rows, with a relative error of 1/√k: 7% and 3.5% here.
    data = regression(n=4000)[:, :3]
    fit = cg.infer_convex(data, quantile(tau), shape=2)
    noise = np.sqrt(1 + 0.4**2)  # with the predictor that was left out
    expected = noise * np.sqrt(tau * (1 - tau) / 4000) / stats.norm.pdf(stats.norm.ppf(tau))
    assert fit.parameters.se.iloc[0] == pytest.approx(expected, rel=0.2 if tau < 0.5 else 0.1)


@pytest.mark.parametrize("tau", [0.1, 0.5, 0.8])
def test_the_window_is_hall_and_sheathers(tau):
    gap = np.linspace(0, 1, 2000) - tau
    assert kinks.window(gap) == pytest.approx(2 * 2000 * hall_sheather(2000, tau), abs=2)


def test_every_spelling_of_a_quantile_gives_one_answer():
    def residual(b, rows):
        return rows[:, 0] - rows[:, 1:] @ b

    spellings = [
        lambda b, x: cp.abs(residual(b, x)) / 2 - 0.2 * residual(b, x),
        lambda b, x: cp.scalene(residual(b, x), 0.3, 0.7),
        lambda b, x: -cp.minimum(-0.3 * residual(b, x), 0.7 * residual(b, x)),
        lambda b, x: cp.max(cp.vstack([0.3 * residual(b, x), -0.7 * residual(b, x)]), axis=0),
    ]
    fits = (
        cg.infer_convex(regression(), loss, cp.norm1, shape=5, lam=0.03).table()
        for loss in (quantile(0.3), *spellings)
    )
    usual = next(fits)
    for other in fits:
        pd.testing.assert_frame_equal(other, usual, atol=1e-5)


def test_the_scores_on_a_kink_are_the_duals_of_the_residuals():
    data = regression(n=60)
    fit = cg.infer_convex(data, quantile(0.3), shape=5)
    b, r = cp.Variable(5), cp.Variable(60)
    tie = r == data[:, 0] - data[:, 1:] @ b
    cp.Problem(cp.Minimize(cp.sum(cp.maximum(0.3 * r, -0.7 * r))), [tie]).solve(cp.CLARABEL)
    expected = -(tie.dual_value[:, None] * data[:, 1:]) @ fit.inverse
    assert np.sum(np.abs(r.value) < 1e-6) == 5
    np.testing.assert_allclose(fit.parameters.influence(), expected, atol=1e-4)


def test_a_kink_that_no_row_reaches_changes_nothing():
    plain, guarded = (
        cg.infer_convex(regression(), loss, cp.norm1, shape=5).table()
        for loss in (squares, lambda b, x: squares(b, x) + cp.pos(x[:, 1:] @ b - 9))
    )
    pd.testing.assert_frame_equal(guarded, plain, atol=1e-6)


def test_a_hinge_that_separates_is_refused():
    with pytest.raises(cg.InputError, match=r"separation|no usable"):
        cg.infer_convex(regression(lambda rng, f: f > 0.5), hinge, shape=5)


def test_cox_on_the_stanford_heart_transplants():
    heart = sm.datasets.heart.load_pandas().data
    data = np.c_[heart["survival"], heart["censors"], heart["age"], (heart["age"] - 45) ** 2 / 100]
    fit = cg.infer_convex(data, cox, shape=2)
    peer = sm.PHReg(data[:, 0], data[:, 2:], data[:, 1], ties="breslow").fit()
    np.testing.assert_allclose(fit.parameters.estimate, peer.params, rtol=1e-4)
    np.testing.assert_allclose(len(data) * fit.hessian, np.linalg.inv(peer.cov_params()), rtol=1e-4)
    np.testing.assert_allclose(np.log(fit.parameters.se / peer.bse), 0, atol=0.4)


@pytest.mark.parametrize("total", [cp.mean, cp.sum])
def test_a_total_of_terms_has_their_clustered_errors(total):
    data, family = regression(), np.arange(300) // 25
    rows, whole = (
        cg.infer_convex(data, loss, shape=5, clusters=family)
        for loss in (squares, lambda b, x: total(squares(b, x)))
    )
    pd.testing.assert_frame_equal(whole.table(), rows.table(), atol=1e-6)


def test_paired_risks_are_compared_group_by_group():
    first = regression()
    second = first + np.outer(np.random.default_rng(1).normal(size=300), [0.1, 0, 0, 0, 0, 0])
    fits = (cg.infer_convex(x, root_mean_square, shape=5) for x in (first, second))
    # They differ by a regression of noise with a standard deviation of 0.1.
    se = cg.compare(*fits, paired=True).table()["se"]
    assert se.mean() == pytest.approx(0.1 / 300**0.5, rel=0.2)


def test_two_samples_whose_rows_alternate():
    x = np.random.default_rng(0).normal(size=(200, 2))
    fit = cg.infer_convex(np.c_[np.arange(200) % 2, x], two_samples, shape=2)
    spread = sum(np.cov(x[k::2].T, ddof=0) for k in (0, 1))
    expected = np.linalg.solve(spread, x[1::2].mean(axis=0) - x[::2].mean(axis=0))
    np.testing.assert_allclose(fit.parameters.estimate, expected, atol=1e-6)


def test_the_square_root_loss_has_the_errors_of_least_squares():
    # Those from 50 groups have a relative error of 10% each.
    data = regression(n=1000)
    root, plain = (cg.infer_convex(data, x, shape=5).table() for x in (root_mean_square, squares))
    np.testing.assert_allclose(root["estimate"], plain["estimate"], atol=1e-5)
    assert np.mean(root["se"] / plain["se"]) == pytest.approx(1, abs=3 * 0.1 / 5**0.5)


def test_a_second_solve_is_named_and_leaves_the_program_as_declared():
    data, _, arguments = drawn(logistic, binary, 150, 100, 1.5)(np.random.default_rng(0))
    fit = cg.infer_convex(data, **arguments)
    assert "second solve" in fit.summary() and "solved again" in " ".join(fit.about.methods)
    assert cg.certify(fit.problem()).residual < 1e-4
    once = fit.theta + fit.inverse @ fit.eta
    assert np.abs(fit.parameters.estimate[:3]).sum() > 1.1 * np.abs(once[:3]).sum()
    assert (
        "second solve" not in cg.infer_convex(data[:, :11], **arguments | {"shape": 10}).summary()
    )


def test_a_second_solve_that_frees_every_entry_is_the_plain_fit_with_hc3_errors(monkeypatch):
    monkeypatch.setattr("cvxggm.families.convex.second._is_short", lambda *_: True)
    data = regression(lambda rng, f: rng.poisson(np.exp(2 * f)))[:, :4]
    fit = cg.infer_convex(data, poisson, cp.norm1, shape=3, lam=0.5)
    peer = sm.GLM(data[:, 0], data[:, 1:], sm.families.Poisson()).fit()
    scores = peer.model.score_obs(peer.params) / (1 - peer.get_hat_matrix_diag())[:, None]
    np.testing.assert_allclose(fit.parameters.estimate, peer.params, atol=1e-5)
    expected = (scores @ peer.cov_params()).std(axis=0) * np.sqrt(300)
    np.testing.assert_allclose(fit.parameters.se, expected, rtol=1e-4)


def test_with_few_rows_a_norm_of_residuals_curves_as_their_squares_do():
    data = np.random.default_rng(0).normal(size=(40, 61))
    fit = cg.infer_convex(data, root_mean_square, cp.norm1, shape=60, lam=0.3)
    x, noise = data[:, 1:], np.sqrt(np.mean((data[:, 0] - data[:, 1:] @ fit.theta) ** 2))
    np.testing.assert_allclose(fit.hessian, x.T @ x / 40 / noise, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", ["logistic-strong", "quantile-0.1", "hinge", "root-clusters", "root-serial", "cox"]
)
def test_coverage(case):
    draw = designs()[case]
    found = pd.DataFrame([one(draw, seed) for seed in range(40)])
    mean, error = found.mean(), found.sem().clip(0.004)
    assert abs(mean["zeros"] - 0.95) < 0.02 + 3 * error["zeros"]
    assert mean["non-zeros"] > 0.92 - 3 * error["non-zeros"]
