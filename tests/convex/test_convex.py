"""Any convex loss, against peers, closed forms and known truths."""

import pickle
from dataclasses import replace

import cvxpy as cp
import matplotlib
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from losses import BETA, d_trace, huber, logistic, off_diagonal, poisson, regression, squares
from scipy import optimize, special

import cvxggm as cg
from cvxggm.families.convex.solving import Point, _Fit
from cvxggm.losses.model import Model
from cvxggm.solvers.conic import Attempt
from cvxggm.solvers.settings import Job, resolve

SETTINGS = resolve(Job("a test", cp.CLARABEL, False, np.inf), "auto")
FAMILIES = {
    "gaussian": (squares, sm.families.Gaussian(), lambda r, f: f + r.normal(size=len(f)) * f),
    "poisson": (poisson, sm.families.Poisson(), lambda r, f: r.poisson(np.exp(f))),
    "binomial": (logistic, sm.families.Binomial(), lambda r, f: r.binomial(1, special.expit(f))),
    "gamma": (
        lambda b, x: cp.multiply(x[:, 0], cp.exp(-x[:, 1:] @ b)) + x[:, 1:] @ b,
        sm.families.Gamma(sm.families.links.Log()),
        lambda r, f: r.gamma(2, np.exp(f) / 2),
    ),
}


@pytest.mark.parametrize("solver", ["auto", "SCS"])
@pytest.mark.parametrize("family", FAMILIES)
def test_unpenalised_models_match_statsmodels(family, solver):
    loss, family, draw = FAMILIES[family]
    data = regression(draw)
    fit = cg.infer_convex(data, loss, shape=5, solver=solver)
    peer = sm.GLM(data[:, 0], data[:, 1:], family).fit(cov_type="HC0")
    np.testing.assert_allclose(fit.parameters.estimate, peer.params, atol=1e-5)
    np.testing.assert_allclose(fit.parameters.se, peer.bse, rtol=1e-4)
    np.testing.assert_allclose(fit.table()[["lower", "upper"]], peer.conf_int(), atol=1e-4)
    assert fit.kkt.residual <= 1e-5 and cg.certify(fit.problem()).residual < 1e-4


@pytest.mark.parametrize(
    "regulariser",
    [
        {"penalty": lambda b: cp.norm1(b[1:]), "lam": 0.2},
        {"penalty": cp.sum_squares, "lam": 0.2},
        {"constraints": lambda b: [b >= 0]},
        {"penalty": lambda b: cp.transforms.indicator([cp.norm(b) <= 0.5]), "lam": 1},
    ],
)
def test_the_dual_undoes_any_penalty_on_least_squares(regulariser):
    data = regression()
    fit = cg.infer_convex(data, squares, shape=5, **regulariser)
    ordinary = np.linalg.lstsq(data[:, 1:], data[:, 0])[0]
    assert np.abs(fit.theta - ordinary).max() > 0.05
    np.testing.assert_allclose(fit.parameters.estimate, ordinary, atol=1e-5)
    dual = fit.problem().constraints[0].dual_value
    residual = data[:, 0] - data[:, 1:] @ fit.theta
    np.testing.assert_allclose(dual, residual @ data[:, 1:] / 300, atol=1e-5)


def test_a_matrix_parameter_matches_multinomial_regression():
    data, rng = regression(n=150)[:, 1:4], np.random.default_rng(1)
    kind = np.argmax(data[:, [0, 1, 2]] + rng.gumbel(size=(150, 3)), axis=1)

    def multinomial(b, rows):
        linear = rows[:, 3:] @ b
        return cp.log_sum_exp(linear, axis=1) - cp.sum(cp.multiply(rows[:, :3], linear), axis=1)

    rows = np.column_stack([np.eye(3)[kind], data])
    fit = cg.infer_convex(rows, multinomial, shape=(3, 3), constraints=lambda b: b[:, 0] == 0)
    peer = sm.MNLogit(kind, data).fit(cov_type="HC0", disp=False)
    np.testing.assert_allclose(fit.parameters.estimate[[1, 2]], peer.params, atol=1e-5)
    np.testing.assert_allclose(fit.parameters.se[[1, 2]], peer.bse, rtol=1e-4)
    assert fit.table().loc[(1, 2), "estimate"] == fit.parameters.estimate.loc[1, 2]


def test_the_step_of_a_curved_loss_reaches_the_free_fit_and_its_errors():
    data = regression(lambda rng, f: rng.binomial(1, special.expit(2 * f)))
    fit = cg.infer_convex(data, logistic, cp.norm1, shape=5, lam=0.04)
    peer = sm.Logit(data[:, 0], data[:, 1:]).fit(cov_type="HC0", disp=False)
    assert np.abs((fit.theta - peer.params) / peer.bse).max() > 2
    np.testing.assert_allclose(fit.parameters.estimate / peer.bse, peer.tvalues, atol=0.2)
    end = fit.parameters.estimate.to_numpy()
    scores = np.linalg.solve(peer.model.hessian(end), peer.model.score_obs(end).T)
    np.testing.assert_allclose(fit.parameters.se, scores.std(axis=1) * np.sqrt(300), rtol=1e-5)


def test_shrinkage_that_inflates_the_errors_keeps_them():
    data = regression()
    fit = cg.infer_convex(data, squares, cp.norm1, shape=5, lam=0.4)
    design = data[:, 1:]
    scores = np.linalg.pinv(design) * (data[:, 0] - design @ fit.theta)
    np.testing.assert_allclose(fit.parameters.se, scores.std(axis=1) * np.sqrt(300), rtol=1e-5)


def test_dependent_rows():
    data, group = regression(), np.repeat(np.arange(30), 10)
    data[:, 0] += np.random.default_rng(1).normal(size=30)[group]
    peer = sm.OLS(data[:, 0], data[:, 1:]).fit(cov_type="cluster", cov_kwds={"groups": group})
    table = pd.DataFrame(data).assign(subject=group)
    fit = cg.infer_convex(table, squares, shape=5, clusters="subject")
    # statsmodels has a further factor of (n − 1)/(n − d).
    np.testing.assert_allclose(fit.parameters.se, peer.bse * np.sqrt(295 / 299), rtol=1e-5)
    with pytest.warns(cg.InferenceWarning, match="not independent"):
        ignored = cg.infer_convex(data, squares, shape=5)
    serial = cg.infer_convex(data, squares, shape=5, serial=True)
    assert serial.parameters.se[0] > 1.5 * ignored.parameters.se[0]


def test_a_label_draws_a_caution_only_if_the_loss_does_not_read_it():
    rng = np.random.default_rng(0)
    group = rng.permutation(np.repeat(np.arange(30), 10))
    table = pd.DataFrame(rng.normal(size=(300, 3)) + rng.normal(size=(30, 3))[group])
    table["subject"] = group
    with pytest.warns(cg.InferenceWarning, match="clusters='subject'"):
        cg.infer_convex(table, lambda b, x: cp.sum(cp.square(x[:, :3] - b), axis=1), shape=(1, 3))
    assert not cg.infer_convex(table, lambda b, x: cp.square(x[:, 3] - b), shape=1).notes


@pytest.mark.parametrize("solver", sorted({"ECOS", "HIGHS", "OSQP"} & {*cp.installed_solvers()}))
def test_solvers_agree(solver):
    usual, other = (
        cg.infer_convex(regression(n=100), huber, cp.norm1, shape=5, lam=0.1, solver=name)
        for name in ("auto", solver)
    )
    np.testing.assert_allclose(other.table(), usual.table(), atol=1e-4)


def test_the_certificate_rejects_a_wrong_point_or_dual():
    model = Model(regression(), (5,), False, squares, cp.norm1, None, None, None)
    fits = {k: cg.infer_convex(model.rows, squares, cp.norm1, shape=5, lam=k) for k in (0.1, 0.2)}
    right, other = (Point.of(fit.problem()) for fit in fits.values())
    certify = _Fit(model, 0.1).certify
    assert certify(right).max() < 1e-5
    moved = right.theta * 1.1
    for wrong in (other, right._replace(theta=moved, copy=moved), right._replace(copy=moved)):
        assert certify(wrong).max() > 0.01
    assert _Fit(replace(model, penalty=None), 0.0).certify(right).max() > 0.01


def test_polishing_is_a_newton_step():
    data = regression(FAMILIES["poisson"][2])
    model = Model(data, (5,), False, poisson, cp.norm1, None, None, None)
    task = _Fit(model, 0.1)
    exact = next(task.answers(Attempt(SETTINGS, [])))
    start = exact._replace(theta=exact.theta + 0.01)
    np.testing.assert_allclose(task.polish(start).theta, exact.theta, atol=1e-3)


def test_equalities_define_the_model():
    data = regression()
    fit = cg.infer_convex(
        data, squares, shape=5, constraints=lambda b: [b[3] == 0, b[1] + b[2] == 0.2]
    )
    design = np.column_stack([data[:, 1], data[:, 2] - data[:, 3], data[:, 5]])
    peer = sm.OLS(data[:, 0] - 0.2 * data[:, 3], design).fit(cov_type="HC0")
    np.testing.assert_allclose(fit.parameters.estimate[[0, 1, 4]], peer.params, atol=1e-6)
    np.testing.assert_allclose(fit.parameters.se[[0, 1, 2, 4]], peer.bse[[0, 1, 1, 2]], rtol=1e-5)
    assert fit.parameters.estimate[3] == 0 and fit.parameters.pvalue[3] == 1


LOSSES = [
    ((3, 3), d_trace),
    ((3, 3), lambda t, x: cp.square(cp.norm(x @ t, axis=1))),
    ((3, 3), lambda t, x: cp.hstack([cp.sum_squares(t @ row) for row in x])),
    ((3, 3), lambda t, x: cp.sum(cp.multiply(x @ t, x), axis=1) - cp.log_det(t)),
    ((3, 2), lambda t, x: cp.log_sum_exp(x @ t, axis=1) - (x @ t)[:, 0]),
    ((3,), lambda b, x: cp.square(cp.pos(1 - x @ b))),
    ((3,), lambda b, x: cp.exp(cp.square(x @ b) / 9) + cp.kl_div(x**2 @ b + 9, b[0] + 5)),
]


@given(seed=st.integers(0, 10**6), case=st.sampled_from(LOSSES))
def test_derivatives_against_differences_of_values(seed, case):
    (shape, loss), rng = case, np.random.default_rng(seed)
    symmetric = shape == (3, 3)
    model = Model(rng.normal(size=(6, 3)), shape, symmetric, loss, None, None, None, None)
    basis = model.basis.toarray()
    point = basis @ rng.uniform(-0.2, 0.2, basis.shape[1]) + (symmetric and np.eye(3).ravel())
    move, h = basis @ rng.normal(size=basis.shape[1]), 1e-4
    up, here, down = (model.values(point + k * h * move) for k in (1, 0, -1))
    np.testing.assert_allclose(move @ model.gradients(point), (up - down) / (2 * h), atol=1e-4)
    second = np.mean(up + down - 2 * here) / h**2
    assert move @ model.hessian(point) @ move == pytest.approx(second, rel=1e-3, abs=1e-5)


def test_a_sum_of_squares_by_rows_gives_the_means_and_their_errors():
    data = np.random.default_rng(0).normal(size=(80, 3)) * [1, 2, 3]
    table = cg.infer_convex(data, lambda b, x: cp.sum_squares(x - b, axis=1) / 2, shape=3).table()
    np.testing.assert_allclose(table["estimate"], data.mean(axis=0), atol=1e-6)
    np.testing.assert_allclose(table["se"], data.std(axis=0) / np.sqrt(80), rtol=0.03)


def covered(fits, truth):
    low, high = np.array([fit.parameters.conf_int() for fit in fits]).transpose(1, 0, 2)
    return (low <= truth) & (truth <= high)


def assert_nominal(hits):
    assert abs(hits.mean() - 0.95) < 3.5 * np.sqrt(0.05 * 0.95 / hits.size)


@pytest.mark.parametrize("unit", [1, 50])
@pytest.mark.slow
def test_huber_regression_covers_under_heavy_tails(unit):
    # In units of 50 nearly every residual is on the linear part, as with raw data.
    samples = (
        regression(lambda r, f: unit * (f + r.standard_t(2, 300)), seed=k) for k in range(40)
    )
    fits = [cg.infer_convex(x, huber, cp.norm1, shape=5, lam=0.05) for x in samples]
    assert_nominal(covered(fits, unit * BETA))


@pytest.fixture
def compiled(monkeypatch):
    """Have "auto" give the nodewise regressions to the native solver, which is quicker."""
    monkeypatch.setattr("cvxggm.solvers.settings.PATIENCE", 0)


def test_more_parameters_than_rows(compiled):
    beta, fits = np.r_[1, 1, 1, np.zeros(147)], []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        design = rng.normal(size=(100, 151))
        design = design[:, 1:] + design[:, :-1]  # neighbours share half their variance
        data = np.column_stack([design @ beta + rng.normal(size=100), design])
        fits.append(cg.infer_convex(data, squares, cp.norm1, shape=150, lam=0.3))
    hits = covered(fits, beta)
    assert_nominal(hits[:, :3])
    assert 0.92 < hits[:, 3:].mean() < 0.97  # one sample's intervals share their noise level


def test_with_too_few_rows_clear_entries_get_their_own_free_fit(compiled):
    rng = np.random.default_rng(0)
    design = rng.normal(size=(150, 150))
    counts = rng.poisson(np.exp(0.6 * design[:, 0] - 0.6 * design[:, 1]))
    fit = cg.infer_convex(np.column_stack([counts, design]), poisson, cp.norm1, shape=150, lam=0.4)
    peer = sm.GLM(counts, design[:, :2], sm.families.Poisson()).fit(cov_type="HC0")
    assert "nodewise" in fit.summary()
    assert np.abs((fit.theta[:2] - peer.params) / peer.bse).min() > 1.5
    np.testing.assert_allclose(fit.parameters.estimate[:2] / peer.bse, peer.tvalues, atol=0.7)


def test_the_surrogate_step_by_its_formulas(compiled):
    rng = np.random.default_rng(0)
    design = rng.normal(size=(150, 100))
    counts = rng.poisson(np.exp(0.6 * design[:, 0] - 0.6 * design[:, 1]))
    rows = np.column_stack([counts, design])
    fit = cg.infer_convex(rows, poisson, cp.norm1, shape=100, lam=0.2)

    def hessian(theta):
        return design.T * np.exp(design @ theta) @ design / 150

    def freed(curvature, share):  # a Newton step in the two clear entries alone
        move = np.linalg.solve(curvature[:2, :2], fit.eta[:2])
        return fit.theta + share * np.r_[move, np.zeros(98)]

    middle = hessian(freed(hessian(fit.theta), 0.5))
    end, fitted = freed(middle, 1), np.sum(np.abs(fit.theta) > 1e-5)
    assert fitted > 5
    charge = (150 - 2) / (150 - fitted)
    np.testing.assert_allclose(fit.inverse @ middle[:, :2], charge * np.eye(100, 2), atol=1e-5)
    used = np.flatnonzero(fit.inverse[0])
    column = charge * np.linalg.inv(hessian(end)[np.ix_(used, used)])[0]
    scores = design[:, used] @ column * (np.exp(design @ end) - counts)
    assert fit.parameters.se[0] == pytest.approx(scores.std() / np.sqrt(150), rel=1e-4)


@pytest.mark.parametrize(
    ("loss", "curvature"),
    [
        (lambda r: cp.huber(r, 0.01), 4 * 0.01 / np.sqrt(2 * np.pi)),
        (lambda r: cp.abs(r) ** 1.1, 1.1 * 2**0.55 * special.gamma(1.05) / np.sqrt(np.pi)),
    ],
)
def test_a_curvature_that_few_rows_show_is_averaged(loss, curvature):
    # By Stein's identity it is E[rψ(r)], for normal residuals r and the loss's derivative ψ.
    rows = np.random.default_rng(0).normal(size=(40, 1000, 1))
    models = (
        Model(x, (1,), False, lambda b, x: loss(x[:, 0] - b), None, None, None, None) for x in rows
    )
    found = np.array([model.hessian(np.zeros(1)).item() for model in models]) / curvature
    assert found.std() < 0.1 and abs(found.mean() - 1) < 0.01 + 3.5 * found.std() / np.sqrt(40)


def test_a_symmetric_matrix_is_a_network(chain, tmp_path):
    data = chain - chain.mean()
    fit = cg.infer_convex(data, d_trace, off_diagonal, shape=(10, 10), symmetric=True, lam=0.1)
    gaussian = cg.infer(data, cg.MaximumLikelihood(), se="sandwich").precision
    np.testing.assert_allclose(fit.parameters.estimate, gaussian.estimate, atol=1e-4)
    assert (fit.parameters.se >= gaussian.se * 0.999).all(axis=None)
    assert np.median(fit.parameters.se / gaussian.se) == pytest.approx(1, abs=0.02)
    assert isinstance(fit, cg.Network) and fit.to_networkx().has_edge("a", "b")
    matplotlib.use("Agg")
    for draw in (cg.plots.network, cg.plots.forest, cg.plots.heatmap):
        assert draw(fit).has_data()
    restored = pickle.loads(pickle.dumps(fit))
    pd.testing.assert_frame_equal(restored.edges(), fit.edges())
    assert restored.problem().value == pytest.approx(fit.problem().value)


def test_scores_and_hessian_of_ones_own_allow_median_regression():
    data = regression(n=2000)

    def absolute(b, rows):
        return cp.abs(rows[:, 0] - rows[:, 1:] @ b)

    def signs(b, rows):
        return -np.sign(rows[:, :1] - rows[:, 1:] @ b[:, None]) * rows[:, 1:]

    def curvature(b, rows):
        return 2 / np.sqrt(2 * np.pi) * rows[:, 1:].T @ rows[:, 1:] / len(rows)

    fit = cg.infer_convex(data[:500], absolute, shape=5, scores=signs, hessian=curvature)
    np.testing.assert_allclose(fit.parameters.se, np.sqrt(np.pi / 2 / 500), rtol=0.12)
    for wrong, message in [
        ({"scores": lambda b, x: -signs(b, x), "hessian": curvature}, "not the derivatives"),
        ({"hessian": lambda b, x: np.eye(4)}, "shape"),
    ]:
        with pytest.raises(cg.InputError, match=message):
            cg.infer_convex(data[:200], absolute, shape=5, **wrong)
    with pytest.raises(cg.InputError, match="mean over rows"):
        cg.infer_convex(data, squares, shape=5, hessian=lambda b, x: x[:, 1:].T @ x[:, 1:])


def test_real_rows_resampled():
    # The diabetes data as a population, whose own Huber fit is the truth.
    from sklearn.datasets import load_diabetes

    x, y = load_diabetes(return_X_y=True)
    data = np.column_stack([y / y.std(), np.ones(442), x[:, :4] / x[:, :4].std(axis=0)])
    risk = lambda b: special.huber(1, data[:, 0] - data[:, 1:] @ b).mean()  # noqa: E731
    truth, rng = optimize.minimize(risk, np.zeros(5)).x, np.random.default_rng(0)
    fits = [cg.infer_convex(rng.choice(data, 300), huber, shape=5) for _ in range(40)]
    assert_nominal(covered(fits, truth))
