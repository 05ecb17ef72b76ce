"""Noise whose size depends on the parents."""

import numpy as np
import pytest
import statsmodels.api as sm

import cvxggm as cg
from cvxggm import theory


def data(noise, seed=0, n=500):
    rows = theory.sample_dag(0.5 * np.eye(4, k=1), n, seed=seed)
    return np.column_stack([rows, noise(rows[:, 0], np.random.default_rng([seed, 1]))])


def fit(rows, **keywords):
    return cg.infer_dag(rows, range(5), solver="native", **keywords)


def fan(x, rng):
    return np.abs(x) * rng.normal(size=len(x))


@pytest.mark.parametrize(("se", "kind"), [("sandwich", "HC0"), ("gaussian", "nonrobust")])
def test_unpenalised_errors_are_statsmodels(se, kind):
    rows = data(fan if se == "sandwich" else lambda x, rng: rng.normal(size=len(x)))
    rows *= [1e-3, 1, 10, 1, 5]
    weights = fit(rows, se=se, estimator=cg.NodewiseLasso(1e-9)).weights
    peer = sm.OLS(rows[:, 4], sm.add_constant(rows[:, :4])).fit(cov_type=kind)
    expected = peer.cov_params()[1:, 1:] * (1 if se == "sandwich" else 495 / 500)
    np.testing.assert_allclose(weights.covariance([(k, 4) for k in range(4)]), expected, rtol=1e-4)


@pytest.mark.parametrize("noise", [fan, lambda x, rng: np.exp(x / 2) * rng.normal(size=len(x))])
def test_gaussian_errors_are_cautioned_and_the_remedy_holds(noise):
    with pytest.warns(cg.InferenceWarning, match="noise of 'x4' depends.*se='sandwich'"):
        fit(data(noise))
    fits = [fit(data(noise, seed), se="sandwich").weights for seed in range(100)]
    z = [x.estimate.iloc[0, 4] / x.se.iloc[0, 4] for x in fits]
    assert np.std(z) == pytest.approx(1, abs=3.5 / np.sqrt(200))


def test_heavy_tails_alone_draw_no_caution():
    for seed in range(20):
        assert fit(data(lambda x, rng: rng.standard_t(3, len(x)), seed)).notes == ()


def test_the_sandwich_needs_the_rows():
    with pytest.raises(cg.InputError, match="needs the observations"):
        fit(cg.Sample.from_covariance(np.eye(5), 100), se="sandwich")
