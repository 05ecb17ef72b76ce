"""What is solved and differentiated is what the user wrote."""

import cvxpy as cp
import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from losses import logistic, poisson, quantile, regression, root_mean_square, squares

import cvxggm as cg
from cvxggm.losses import rules
from cvxggm.programs import user_penalty

AXES = st.fixed_dictionaries({"axis": st.sampled_from([0, 1]), "keepdims": st.booleans()})
# From rows of three numbers and a 3×2 parameter to an n×2 matrix.
MAPS = [
    lambda b, x: x @ b,
    lambda b, x: (b.T @ x.T).T,
    lambda b, x: x[:, 1:] @ b[1:] + b[0],
    lambda b, x: x @ cp.cumsum(b, axis=0) / np.array([1.0, 3.0]),
    lambda b, x: cp.multiply(x[:, :1], b[:1]) + x[:, 1:] @ b[[2, 1], ::-1],
    lambda b, x: x @ (b + cp.sum(b, axis=1, keepdims=True)),
    lambda b, x: cp.hstack(
        [x @ b[:, :1], cp.reshape(x @ b[:, 1] - cp.mean(b), (-1, 1), order="C")]
    ),
    lambda b, x: x @ cp.reshape(cp.vec(b, order="C"), (3, 2), order="F"),
]
# From that matrix and a response to convex terms, in an n×2 matrix, a column or a vector.
ATOMS = [
    lambda f, y, k: cp.huber(y - f, 0.7),
    lambda f, y, k: cp.logistic(f - y),
    lambda f, y, k: cp.exp(cp.abs(f - y) ** 2 / 20),
    lambda f, y, k: cp.pos(y - f) ** 3,
    lambda f, y, k: cp.square(cp.maximum(f - y[:, :1], f[:, :1] - 9, 0)),
    lambda f, y, k: cp.kl_div(y[:, :1] ** 2, f + 9),
    lambda f, y, k: cp.rel_entr(f + 9, f[:, :1] + 8),
    lambda f, y, k: -cp.sqrt(f + 9) - cp.entr(f + 8) + cp.inv_pos(f + 7) - cp.log1p(f + 6),
    lambda f, y, k: cp.log_sum_exp(f - y, axis=1, keepdims=k),
    lambda f, y, k: cp.norm(cp.hstack([f, 2 + y**2]), 2, axis=1, keepdims=k),
    lambda f, y, k: cp.sum_squares(f - y, axis=1, keepdims=k),
    lambda f, y, k: cp.hstack([cp.quad_over_lin(f[i] - y[i], f[i, 0] + 9) for i in range(len(y))]),
    lambda f, y, k: cp.hstack([cp.pnorm(f[i] - y[i] + 9, 3) for i in range(len(y))]),
    lambda f, y, k: cp.hstack([cp.quad_form(f[i] - y[i], np.eye(2) + 1) for i in range(len(y))]),
]
NORMS = [
    lambda b, a: cp.norm(b, 1, **a),
    lambda b, a: cp.norm(b, 2, **a),
    lambda b, a: cp.norm(b, "inf", **a),
    lambda b, a: cp.max(cp.abs(b), **a),
    lambda b, a: cp.sum_squares(b, **a),
]


@pytest.mark.filterwarnings("ignore::cvxggm.InferenceWarning", "ignore::UserWarning")
@settings(max_examples=60, phases=[Phase.generate])
@given(
    seed=st.integers(0, 10**6),
    parts=st.tuples(*map(st.sampled_from, (MAPS, ATOMS, NORMS))),
    axes=AXES,
    solver=st.sampled_from(["native", "CLARABEL"]),
)
def test_drawn_programs_match_cvxpy_and_differences_of_its_values(seed, parts, axes, solver):
    (linear, atom, norm), rng = parts, np.random.default_rng(seed)
    data, weights = rng.normal(size=(24, 5)), rng.uniform(0.2, 2, 3 if axes["axis"] else 2)
    weights = np.expand_dims(weights, axes["axis"]) if axes["keepdims"] else weights

    def loss(b, rows):
        f = linear(b, rows[:, 2:])
        terms = atom(f, rows[:, :2], axes["keepdims"])
        terms = terms if terms.ndim == 1 else cp.sum(terms, axis=1)
        return terms + cp.sum(cp.square(f - rows[:, :2]), axis=1)

    def penalty(b):
        return cp.sum(cp.multiply(weights, norm(b, axes)))

    b = cp.Variable((3, 2))
    risk = cp.mean(loss(b, data))
    problem = cp.Problem(cp.Minimize(risk + 0.05 * penalty(b)))

    def value(point, of=risk):
        b.value = point
        return of.value

    def fitted():
        return cg.infer_convex(data, loss, penalty, shape=(3, 2), lam=0.05, solver=solver)

    try:
        problem.solve(cp.CLARABEL)
        fit = fitted()
    except NotImplementedError:  # cvxpy cannot compile the program
        with pytest.raises(cg.SolverError, match="found no solution"):
            fitted()
        return
    except ValueError:  # it cannot solve some atoms that broadcast, so try a point nearby
        b.value = (fit := fitted()).theta + 1e-3 * rng.normal(size=(3, 2))
    assert value(b.value, problem.objective) > value(fit.theta, problem.objective) - 1e-7
    move = 1e-4 * rng.normal(size=(3, 2))
    up, here, down = (value(fit.theta + k * move) for k in (1, 0, -1))
    assert (up - down) / 2 == pytest.approx(-np.sum(fit.eta * move), abs=2e-8)
    if atom is not ATOMS[0]:  # Huber's curvature is averaged
        bend = move.ravel() @ fit.hessian @ move.ravel()
        assert up + down - 2 * here == pytest.approx(bend, rel=0.01)


def test_a_misread_loss_is_refused(monkeypatch):
    monkeypatch.setitem(rules.SMOOTH, "exp", rules.SMOOTH["logistic"])
    data = regression(lambda rng, f: rng.random(len(f)) < 0.4)
    with pytest.raises(cg.InputError, match="otherwise than cvxpy evaluates"):
        cg.infer_convex(data, poisson, shape=5, solver="native")


def test_a_miscopied_penalty_is_refused(monkeypatch):
    monkeypatch.setattr(user_penalty, "shaped", lambda x: 2 * x)
    with pytest.raises(cg.InputError, match="another program"):
        cg.infer_convex(regression(), squares, cp.norm1, shape=5)


def test_an_atom_that_broadcasts():
    y = np.random.default_rng(0).gamma(3, 1, (100, 2))
    fit = cg.infer_convex(y, lambda b, rows: cp.sum(cp.kl_div(rows, b), axis=1), shape=2)
    np.testing.assert_allclose(fit.table().iloc[:, :2].T, [y.mean(0), y.std(0) / 10], rtol=1e-4)


@pytest.mark.parametrize("change", [lambda h: 2 * h, lambda h: h / 2, lambda h: h * np.eye(5)])
def test_a_wrong_hessian_is_refused(change):
    data = regression()
    data[:, 2:] += 2

    def right(b, rows):
        return rows[:, 1:].T @ rows[:, 1:] / len(rows)

    assert not cg.infer_convex(data, squares, shape=5, hessian=right).notes
    with pytest.raises(cg.InputError, match="times the curvature"):
        cg.infer_convex(data, squares, shape=5, hessian=lambda b, x: change(right(b, x)))


def test_a_wrong_hessian_of_a_kink_draws_a_caution():
    def right(b, rows):
        return rows[:, 1:].T @ rows[:, 1:] / len(rows) / np.sqrt(2 * np.pi)

    assert not cg.infer_convex(regression(), quantile(0.5), shape=5, hessian=right).notes
    with pytest.warns(cg.InferenceWarning, match="times the curvature"):
        cg.infer_convex(regression(), quantile(0.5), shape=5, hessian=lambda *x: 2.5 * right(*x))


def test_a_parameters_shape_changes_nothing():
    data = np.random.default_rng(0).normal(size=(30, 37))
    data[:, 0] += data[:, 1] + data[:, 2]

    def as_matrix(b, rows):
        return squares(cp.vec(b, order="C"), rows)

    def as_vector(b):
        return cp.normNuc(cp.reshape(b, (6, 6), order="C"))

    with pytest.warns(cg.InferenceWarning, match="parameters are fitted"):
        matrix = cg.infer_convex(data, as_matrix, cp.normNuc, shape=(6, 6), lam=0.15)
    with pytest.warns(cg.InferenceWarning, match="parameters are fitted"):
        vector = cg.infer_convex(data, squares, as_vector, shape=36, lam=0.15)
    np.testing.assert_allclose(matrix.table().iloc[:, :2], vector.table().iloc[:, :2], atol=1e-3)


@pytest.mark.parametrize(
    "spell",
    [
        lambda w, b: cp.norm1(cp.multiply(w, b)),
        lambda w, b: cp.sum(cp.multiply(cp.abs(b), w)),
        lambda w, b: w @ cp.abs(b),
    ],
)
@pytest.mark.parametrize("solver", ["native", "CLARABEL"])
def test_an_infinite_weight_holds_its_entry_at_zero(spell, solver):
    fits = (
        cg.infer_convex(
            regression(),
            squares,
            lambda b, top=top: spell(np.array([1, 1, 1, top, 2]), b),
            shape=5,
            lam=0.01,
            solver=solver,
        )
        for top in (np.inf, 1e3)
    )
    np.testing.assert_allclose(*(fit.table() for fit in fits), atol=1e-4)


@pytest.mark.parametrize("solver", ["auto", "native"])
def test_large_counts_and_powers_of_the_year(solver):
    counts = regression(lambda rng, f: rng.poisson(np.exp(22 + f)))
    peer = sm.GLM(counts[:, 0], counts[:, 1:], sm.families.Poisson()).fit(cov_type="HC0")
    fit = cg.infer_convex(counts, poisson, shape=5, solver=solver)
    np.testing.assert_allclose((fit.parameters.estimate - peer.params) / peer.bse, 0, atol=1e-3)
    rng = np.random.default_rng(0)
    year = rng.integers(1995, 2015, 200)
    data = np.c_[1e9 + 1e6 * (year + 9 * rng.normal(size=200)), year[:, None] ** np.arange(3)]
    peer = sm.OLS(data[:, 0], np.vander(year - 2005, 3)).fit(cov_type="HC0")
    found = cg.infer_convex(data, squares, shape=3, solver=solver).table().iloc[2]
    np.testing.assert_allclose(found[:2], [peer.params[0], peer.bse[0]], rtol=1e-3)


@pytest.mark.parametrize("coded", [lambda x: x, lambda x: 1 - x])
def test_an_entry_that_only_the_penalty_keeps_finite(coded):
    rng = np.random.default_rng(0)
    marker = 1.0 * (rng.random(200) < 0.2)
    data = np.c_[np.maximum(marker, rng.random(200) < 0.4), np.ones(200), coded(marker)]
    data, names = np.c_[data, rng.normal(size=200)], ["one", "marker", "age"]
    with pytest.warns(cg.InferenceWarning) as caught:
        fit = cg.infer_convex(data, logistic, lambda b: cp.norm1(b[1:]), shape=3, names=names)
    assert any("keeps 'marker' finite" in str(x.message) for x in caught)
    assert np.isinf(fit.table().loc["marker", "upper"]) and fit.table().loc["age", "upper"] < 1
    with pytest.raises(cg.InputError, match="infinite standard error"):
        fit.parameters.apply(np.exp, ["marker"])
    with pytest.raises(cg.InputError, match="'marker'"):
        cg.infer_convex(data, logistic, shape=3, names=names)


@pytest.mark.parametrize("loss", [squares, quantile(0.5), root_mean_square])
def test_one_treated_cluster(loss):
    rng, state = np.random.default_rng(0), np.arange(600) // 20
    data = np.c_[rng.normal(size=600) + rng.normal(size=30)[state], np.ones(600), state == 0]
    with pytest.warns(cg.InferenceWarning, match="clusters determine 'treated',"):
        cg.infer_convex(data, loss, shape=2, names=["one", "treated"], clusters=state)
    data[:, 2] = state % 2
    assert not cg.infer_convex(data, loss, shape=2, clusters=state).notes


@pytest.mark.parametrize(
    ("name", "loss"),
    [
        ("log_normcdf", lambda b, x: -cp.log_normcdf(cp.multiply(np.sign(x[:, 0]), x[:, 1:] @ b))),
        ("loggamma", lambda b, x: cp.loggamma(x[:, 1:] @ b / 9 + 1) + squares(b, x)),
    ],
)
def test_an_approximate_atom_draws_a_caution(name, loss):
    with pytest.warns(cg.InferenceWarning, match=f"only approximates cp.{name}"):
        cg.infer_convex(regression(n=100), loss, shape=5)
