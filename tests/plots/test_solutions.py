import cvxpy as cp
import numpy as np
import pytest

import cvxggm as cg
from cvxggm import plots

GRID = [0.3, 0.1, 0.03, 0.01]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(
    ("kind", "p"), [(cg.GraphicalLasso, 7), (cg.NodewiseLasso, 4), (cg.NodewiseLasso, 7)]
)
def test_tuning_curve_marks_each_minimum(data, ax, kind, p):
    solution = kind(cg.EBIC(grid=GRID)).solve(data.iloc[:, :p], "native")
    scores = solution.tuning.scores
    assert plots.tuning_curve(solution, ax=ax) is ax
    ax.figure.draw_without_rendering()
    curves = [line.get_xydata() for line in ax.lines] or ax.collections[0].get_segments()
    np.testing.assert_allclose(np.array(curves[: scores.shape[1]])[:, :, 1].T, scores)
    np.testing.assert_allclose(ax.collections[-1].get_offsets().T, [scores.idxmin(), scores.min()])
    assert p != 4 or legend(ax)[:4] == list(data.columns[:4])


@pytest.mark.parametrize(
    ("kind", "solver", "count"),
    [
        (cg.GraphicalLasso, "native", 21),
        (cg.NodewiseSqrtLasso, "native", 42),
        (cg.NodewiseDantzig, "auto", 42),
    ],
)
def test_points_lie_on_the_subdifferential(data, ax, kind, solver, count):
    assert plots.certificate(kind(0.1).solve(data, solver), ax=ax) is ax
    active, zero = (points.get_offsets() for points in ax.collections)
    assert len(active) + len(zero) == count
    np.testing.assert_allclose(active[:, 1], np.sign(active[:, 0]), atol=1e-3)
    assert (zero[:, 0] == 0).all() and np.abs(zero[:, 1]).max() <= 1 + 1e-3
    assert legend(ax)[0] == "subdifferential of |x|"


def test_refit_shows_least_squares_and_multipliers(data, ax):
    plots.certificate(cg.NodewiseRefit(support=[("=A1", "plain")]).solve(data, "native"), ax=ax)
    r = data["=A1"].corr(data["plain"])
    np.testing.assert_allclose(ax.collections[0].get_offsets(), [[r, 0], [r, 0]], atol=1e-9)
    assert legend(ax) == ["one of the two is zero", "free (2)", "held at zero (40)"]


def test_known_zeros_are_not_subgradients(data, ax):
    estimator = cg.GraphicalLasso(0.1, known_zeros=[("=A1", "plain")])
    plots.certificate(estimator.solve(data, "native"), ax=ax)
    assert legend(ax)[-1] == "held at zero (1)"
    assert np.abs(ax.collections[1].get_offsets()).max() <= 1


def test_thinning_keeps_the_extremes():
    values = np.random.default_rng(0).normal(size=50_000)
    kept = plots.solutions._thinned(values)
    assert len(kept) < 6000 and np.isin(kept, values).all()
    assert (kept.min(), kept.max()) == (values.min(), values.max())


def test_refusals(data, result, dag):
    class Own(cg.ColumnEstimator):
        def declare(self, correlation, lam, j):
            theta, unit = cp.Variable(len(correlation)), np.eye(len(correlation))[j]
            loss = cp.quad_form(theta, correlation) / 2 - theta[j]
            problem = cp.Problem(cp.Minimize(loss))
            return cg.Declaration(problem, theta, eta=lambda: unit - correlation @ theta.value)

    with pytest.raises(cg.InputError, match="Own gives no subgradient"):
        plots.certificate(Own().solve(data.iloc[:, :2]))
    with pytest.raises(cg.InputError, match="No search"):
        plots.tuning_curve(result)
    with pytest.raises(cg.InputError, match="solution_for"):
        plots.certificate(dag)
