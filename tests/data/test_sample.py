import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import cvxggm as cg


@given(seed=st.integers(0, 10**6), n=st.integers(5, 40), p=st.integers(2, 300))
def test_covariance_is_numpys(seed, n, p):
    data = np.random.default_rng(seed).normal(3, 2, size=(n, p))
    before = data.copy()
    np.testing.assert_allclose(
        cg.Sample.from_data(data).covariance, np.cov(data.T, bias=True), atol=1e-12
    )
    uncentred = cg.Sample.from_data(data, center=False).covariance
    np.testing.assert_allclose(uncentred, data.T @ data / n, atol=1e-12)
    np.testing.assert_array_equal(data, before)


def test_names(chain):
    assert cg.Sample.from_data(chain).names == list("abcdefghij")
    assert cg.Sample.from_data(chain.to_numpy()[:, :2].tolist()).names == ["x0", "x1"]
    nested = chain.set_axis(pd.MultiIndex.from_product([["u", "v"], range(5)]), axis=1)
    assert cg.infer(nested).edges()["source"][0] in list(nested.columns)


def test_covariance_rows_are_matched_by_name(chain):
    shuffled = chain.cov(ddof=0).iloc[::-1]
    np.testing.assert_allclose(
        cg.Sample.from_covariance(shuffled, 150).covariance, chain.cov(ddof=0)
    )


def test_normal_scores_undo_any_increasing_transform(chain):
    scores = cg.Sample.from_data(np.exp(chain), transform="normal_scores")
    expected = stats.norm.ppf(chain.rank() / 151)
    np.testing.assert_allclose(scores.correlation, np.corrcoef(expected.T), atol=1e-12)


@pytest.fixture
def covariates():
    rng = np.random.default_rng(0)
    return pd.DataFrame({"batch": rng.choice(list("xyz"), 150), "age": rng.normal(50, 9, 150)})


def test_covariates_are_regressed_out_at_their_cost(chain, covariates):
    design = np.column_stack([pd.get_dummies(covariates["batch"]), covariates["age"]])
    residuals = chain.to_numpy() - design @ np.linalg.lstsq(design, chain)[0]
    by_name = cg.Sample.from_data(chain.join(covariates), covariates=["batch", "age"])
    by_table = cg.Sample.from_data(
        chain, covariates=covariates.iloc[::-1].assign(again=lambda x: x["age"])
    )
    for sample in (by_name, by_table):
        assert (sample.n, sample.names) == (147, list(chain))
        np.testing.assert_allclose(sample.covariance, residuals.T @ residuals / 147, atol=1e-10)


def test_adjusted_test_is_the_t_test_of_a_regression(chain, covariates):
    sample = cg.Sample.from_data(chain[["a", "e"]], covariates=covariates)
    pvalue = cg.infer(sample, cg.NodewiseRefit(support=[("a", "e")])).table()["pvalue"][0]
    design = np.column_stack([chain["e"], pd.get_dummies(covariates["batch"]), covariates["age"]])
    beta, rss = np.linalg.lstsq(design, chain["a"])[:2]
    t = beta[0] / np.sqrt(rss[0] / 145 * np.linalg.inv(design.T @ design)[0, 0])
    assert pvalue == pytest.approx(2 * stats.t.sf(abs(t), 145), rel=1e-3)


def test_a_missing_covariate_drops_its_row(chain, covariates):
    covariates.loc[3, "batch"] = None
    with pytest.raises(cg.InputError, match="'batch'"):
        cg.Sample.from_data(chain, covariates=covariates)
    with pytest.warns(cg.DataWarning):
        assert cg.Sample.from_data(chain, missing="drop", covariates=covariates).n == 146


@pytest.mark.parametrize(
    ("given_as", "message"),
    [
        (lambda x: ["sex"], "not columns of the data: 'sex'"),
        (lambda x: x["a"][:20], "20 rows"),
        (lambda x: 2 * x["a"], "constant once the covariates.*'a'"),
        (lambda x: x["a"].astype(str), "use up 149"),
    ],
)
def test_unusable_covariates(chain, given_as, message):
    with pytest.raises(cg.InputError, match=message):
        cg.Sample.from_data(chain, covariates=given_as(chain))


def test_a_pickle_leaves_out_the_correlation_matrix():
    sample = cg.Sample.from_data(np.random.default_rng(0).normal(size=(10, 400)))
    correlation, stored = sample.correlation, pickle.dumps(sample)
    assert len(stored) < correlation.nbytes / 10
    np.testing.assert_array_equal(pickle.loads(stored).correlation, correlation)
