"""Estimates, standard errors and intervals, against their formulas."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import cvxggm as cg
from cvxggm.runtime import parallel

SCALES = ("precision", "partial_correlation", "inverse_correlation")
OFF = ~np.eye(10, dtype=bool)


def test_engine_equals_the_papers_formulas(estimator, chain):
    if isinstance(estimator, cg.NodewiseRefit):
        estimator = cg.NodewiseSqrtLasso(0.3)  # the refit's corrections are tested below
    result = cg.infer(chain, estimator)
    covariance, outer = chain.cov(ddof=0).to_numpy(), np.outer(*[chain.std(ddof=0)] * 2)
    theta = result.solution.theta
    theta = theta / outer if isinstance(estimator, cg.NormalizedGraphicalLasso) else theta
    t = theta + theta.T - theta.T @ covariance @ theta
    plug_in = (theta + theta.T) / 2
    se = np.sqrt((np.outer(np.diag(theta), np.diag(theta)) + plug_in**2) / 150)
    np.testing.assert_allclose(result.precision.estimate, t, atol=1e-4)
    np.testing.assert_allclose(result.precision.se, se)
    np.testing.assert_allclose(result.precision.pvalue, 2 * stats.norm.sf(abs(t) / se), atol=1e-3)
    np.testing.assert_allclose(result.precision.conf_int(0.9)[1], t + 1.644854 * se, atol=1e-4)

    rho = (-t / np.sqrt(np.outer(np.diag(t), np.diag(t))))[OFF]
    low = result.partial_correlation.conf_int()[0].to_numpy()
    np.testing.assert_allclose(low[OFF], np.tanh(np.arctanh(rho) - 1.96 / 150**0.5), atol=1e-4)
    np.testing.assert_allclose(np.diag(low), 1)

    k = plug_in * outer
    variance = np.outer(np.diag(k), np.diag(k)) + k**2 * (2 + chain.corr().to_numpy() ** 2)
    np.fill_diagonal(variance, 4 * np.diag(k) * (np.diag(k) - 1))
    np.testing.assert_allclose(result.inverse_correlation.estimate, t * outer, atol=1e-4)
    np.testing.assert_allclose(result.inverse_correlation.se, np.sqrt(variance / 150), atol=1e-6)


def test_refit_on_all_variables_is_the_classical_analysis(chain):
    data = chain[:40]
    result = cg.infer(data.iloc[:, :6], cg.NodewiseRefit(support=OFF[:6, :6]))
    inverse = np.linalg.inv(data.iloc[:, :6].cov() * 39)
    rho = (-inverse / np.sqrt(np.outer(np.diag(inverse), np.diag(inverse))))[OFF[:6, :6]]
    exact = 2 * stats.t.sf(np.abs(rho) * np.sqrt(34 / (1 - rho**2)), 34)
    # The mean of an inverse Wishart matrix, the t test, and Fisher's interval.
    np.testing.assert_allclose(result.precision.estimate, inverse * (39 - 6 - 1), atol=1e-6)
    np.testing.assert_allclose(
        result.precision.pvalue.to_numpy()[OFF[:6, :6]], exact, rtol=0.02
    )  # Wallace's approximation, far into the tail
    high = result.partial_correlation.conf_int()[1].to_numpy()[OFF[:6, :6]]
    np.testing.assert_allclose(
        high, np.tanh(np.arctanh(rho) + 1.96 / np.sqrt(40 - 4 - 3)), atol=1e-4
    )


def test_fitted_pairs_are_conditioned_on_both_supports(wide):
    result = cg.infer(wide, solver="native")
    support, covariance = result.solution.theta != 0, np.cov(wide.T)
    for i, j in np.argwhere(np.triu(support, 1)):
        variables = [i, j, *(set(np.flatnonzero(support[:, i] | support[:, j])) - {i, j})]
        inverse = np.linalg.inv(covariance[np.ix_(variables, variables)])
        expected = -inverse[0, 1] / np.sqrt(inverse[0, 0] * inverse[1, 1])
        assert result.partial_correlation.estimate.iloc[i, j] == pytest.approx(expected)


@pytest.mark.parametrize("scale", SCALES)
def test_sandwich_variance_is_the_jackknifes(scale):
    # The jackknife needs no formula, and for the MLE agrees with the sandwich up to O(1/n).
    n = 3000
    data = cg.theory.sample_t(cg.theory.model1(6)[:3, :3], n, df=12, seed=0)
    data -= data.mean(axis=0)
    covariances = (data.T @ data - data[:, :, None] * data[:, None, :]) / (n - 1)
    values = np.linalg.inv(covariances)
    if scale != "precision":
        root = np.sqrt(np.einsum("nii->ni", covariances if scale == SCALES[2] else 1 / values))
        values = values * root[:, :, None] * root[:, None, :] * (1 if scale == SCALES[2] else -1)
    result = cg.infer(data, cg.MaximumLikelihood(), se="sandwich")
    np.testing.assert_allclose(
        getattr(result, scale).se, values.std(axis=0) * n**0.5, rtol=0.02, atol=1e-9
    )

    pairs = np.triu_indices(3, 1)
    terms = getattr(result, scale).influence().to_numpy().T
    agreement = np.corrcoef(np.vstack([terms, values[:, *pairs].T])).diagonal(3)
    assert agreement.max() < -0.999  # leaving a row out takes its influence away


@pytest.mark.filterwarnings("ignore::cvxggm.InferenceWarning")
@given(
    seed=st.integers(0, 10**6),
    level=st.floats(0.5, 0.999),
    se=st.sampled_from(["gaussian", "sandwich"]),
    estimator=st.sampled_from([cg.NodewiseRefit(), cg.NodewiseSqrtLasso(), cg.GraphicalLasso()]),
)
def test_intervals_agree_with_tests(seed, level, se, estimator):
    data = cg.theory.sample_gaussian(cg.theory.model1(20), 50, seed=seed)
    result = cg.infer(data, estimator, solver="native", se=se)
    for name in SCALES:
        scale = getattr(result, name)
        low, high = scale.conf_int(level)
        np.testing.assert_array_equal((low > 0) | (high < 0), scale.pvalue < 1 - level)
        assert ((low <= scale.estimate) & (scale.estimate <= high)).all(axis=None)
        np.testing.assert_array_equal(scale.estimate, scale.estimate.T)


@given(seed=st.integers(0, 10**6))
def test_order_of_columns_and_rows_is_immaterial(chain, seed):
    shuffled = chain.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
    first, second = (cg.infer(data, solver="native").precision.pvalue for data in (chain, shuffled))
    np.testing.assert_allclose(second.loc[first.index, first.columns], first, atol=1e-9)


@pytest.mark.parametrize("se", ["gaussian", "sandwich"])
@pytest.mark.parametrize(
    "estimator", [cg.NodewiseRefit(), cg.WeightedGraphicalLasso()], ids=["refit", "glasso"]
)
def test_blocks_give_what_one_block_does(wide, estimator, se, monkeypatch):
    def views():
        result = cg.infer(wide, estimator, solver="native", se=se)
        return [result.edges(), result.table(), *(getattr(result, name).se for name in SCALES)]

    whole = views()
    monkeypatch.setattr(parallel, "_BLOCK_NUMBERS", 1)
    for blocked, expected in zip(views(), whole, strict=True):
        pd.testing.assert_frame_equal(blocked, expected, atol=1e-5)


class Scaled(cg.MatrixEstimator):
    """A deliberately poor Θ̂ = λI, to make T̂ indefinite."""

    def declare(self, correlation, lam):
        theta = cp.Variable(correlation.shape)
        problem = cp.Problem(cp.Minimize(cp.sum_squares(theta - lam * np.eye(len(correlation)))))
        return cg.Declaration(problem, theta, np.eye(len(correlation)) - correlation @ theta)


@pytest.mark.filterwarnings("ignore:The fit has erased")
def test_an_indefinite_estimate_is_handled_on_purpose(chain):
    # T̂ = 2λI − λ²R̂: its diagonal is negative for λ > 2, and |ρ| passes 1 as λ nears 2.
    with pytest.warns(cg.InferenceWarning, match="diagonal is not positive"):
        result = cg.infer(chain, Scaled(2.1))
    assert (np.diag(result.precision.estimate) < 0).all()

    with pytest.warns(cg.InferenceWarning, match=r"outside \(−1, 1\)"):
        table = cg.infer(chain, Scaled(1.9)).table()
    beyond = table[table["partial_correlation"].abs() == 1]
    assert len(beyond) and np.isfinite(table.iloc[:, 2:]).all(axis=None)
    assert (beyond["upper"] - beyond["lower"] >= 1).all()
