"""Small simulations with known truth. Each tolerance is three Monte Carlo standard errors."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cvxggm as cg
from cvxggm import theory


def fit(data, **options):
    return cg.infer(data, solver="native", n_jobs=1, **options)


def at_most(outcomes, rate):
    return np.mean(outcomes) <= rate + 3 * np.sqrt(rate * (1 - rate) / len(outcomes))


def near(means, target, slack):
    """Whether per-sample coverages average to the target, within the promised slack."""
    return abs(np.mean(means) - target) <= slack + 3 * stats.sem(means)


@pytest.mark.parametrize(
    ("precision", "n", "active"),
    [
        (theory.model1(60), 200, 0.94),
        (theory.model2(60, seed=11), 400, 0.94),
        (theory.model1(150), 100, 0.92),
    ],
    ids=["model 1", "model 2", "p > n"],
)
def test_default_keeps_its_level(precision, n, active):
    row = theory.coverage_study(cg.NodewiseRefit(), precision, n, replications=20, n_jobs=1).iloc[0]
    assert row["coverage_active"] >= active - 3 * row["coverage_active_se"]
    assert abs(row["coverage_inactive"] - 0.95) <= 0.01 + 3 * row["coverage_inactive_se"]
    assert row["fdr"] <= 0.12 + 3 * row["fdr_se"]
    assert row["power"] > 0.4


def test_very_strong_partial_correlations_are_covered():
    precision = np.kron(np.eye(15), [[1, -0.99], [-0.99, 1]])
    covered = []
    for seed in range(30):
        low, high = fit(
            theory.sample_gaussian(precision, 100, seed=seed)
        ).partial_correlation.conf_int()
        covered.append(np.mean((np.diag(low, 1)[::2] <= 0.99) & (np.diag(high, 1)[::2] >= 0.99)))
    assert near(covered, 0.95, 0.01)


def test_sandwich_covers_zeros_of_heavy_tailed_data():
    precision, covered = theory.model1(30), {}
    for seed in range(20):
        data = theory.sample_t(precision, 400, df=8, seed=seed)
        result = fit(data, se="sandwich")
        for name in ("precision", "partial_correlation", "inverse_correlation"):
            pvalue = getattr(result, name).pvalue.to_numpy()
            covered.setdefault(name, []).append(np.mean(pvalue[precision == 0] > 0.05))
    assert all(near(means, 0.95, 0.01) for means in covered.values())
    with pytest.warns(cg.InferenceWarning, match="heavy-tailed.*sandwich"):
        gaussian = fit(theory.sample_t(precision, 1000, df=8, seed=0))
    assert np.mean(gaussian.precision.pvalue.to_numpy()[precision == 0] > 0.05) < 0.93


def test_sandwich_is_not_fooled_by_one_outlier():
    data = np.random.default_rng(0).normal(size=(200, 10))
    data[0, :2] = 10
    with pytest.warns(cg.InferenceWarning, match="heavy-tailed"):
        assert fit(data).precision.pvalue.iloc[0, 1] < 1e-4
    assert fit(data, se="sandwich").precision.pvalue.iloc[0, 1] > 0.05


@pytest.mark.slow
def test_whole_graph_procedures_keep_the_family_wise_rate():
    precision = theory.model1(20)
    rho = -precision / np.sqrt(np.outer(np.diag(precision), np.diag(precision)))
    halves = [f"x{j}" for j in range(10)], [f"x{j}" for j in range(10, 20)]
    holm, threshold, joint, between = [], [], [], []
    for seed in range(150):
        result = fit(theory.sample_gaussian(precision, 200, seed=seed))
        truth = pd.DataFrame(rho, result.names, result.names).stack()

        def values(table, truth=truth):
            return truth[list(zip(table["source"], table["target"], strict=True))].to_numpy()

        holm.append((values(result.edges(fwer=0.1)) == 0).any())
        threshold.append((values(result.recover_support(nu=2.5)) == 0).any())
        table = result.simultaneous(level=0.9, draws=199, seed=seed).table
        joint.append(((values(table) < table["lower"]) | (values(table) > table["upper"])).any())
        between.append(result.simultaneous(between=halves, draws=199, seed=seed).pvalue <= 0.1)
    assert all(at_most(errors, 0.1) for errors in (holm, threshold, joint, between))
    assert at_most(np.logical_not(joint), 0.9) and at_most(np.logical_not(between), 0.9)


@pytest.mark.slow
def test_comparison_has_its_level_and_has_power():
    precision = theory.model1(20)
    changed = precision.copy()
    changed[0, 1] = changed[1, 0] = 0.05

    def pvalue(other, seed):
        a = fit(theory.sample_gaussian(precision, 200, seed=(seed, 0)))
        return cg.compare(a, fit(theory.sample_gaussian(other, 300, seed=(seed, 1)))).pvalue

    assert at_most([pvalue(precision, seed) <= 0.05 for seed in range(150)], 0.05)
    assert np.mean([pvalue(changed, seed) <= 0.05 for seed in range(20)]) > 0.5


def test_sandwich_holds_in_the_far_tail():
    rates = []
    for seed in range(30):
        pvalues = fit(np.random.default_rng(seed).normal(size=(80, 100)), se="sandwich").table()
        rates.append(np.mean(pvalues["pvalue"] < 1e-3))
    assert near(rates, 1e-3, 2e-4)


def test_selection_allows_for_heavy_tails_or_says_that_it_did_not():
    precision = theory.model1(50)
    data = theory.sample_t(precision, 1000, df=8, seed=0)
    robust, plain = fit(data, se="sandwich"), cg.NodewiseRefit().solve(data, "native")
    # Each product of two such variables has (8 − 2)/(8 − 4) times its Gaussian variance.
    assert 1000 / robust.solution.sample.effective_n == pytest.approx(1.5, abs=0.25)
    false = [np.count_nonzero(x.theta[precision == 0]) for x in (robust.solution, plain)]
    assert false[0] < false[1]
    with pytest.warns(cg.InferenceWarning, match=r"infer\(data, se='sandwich'\)"):
        cg.debias(plain, se="sandwich")


@pytest.mark.filterwarnings("ignore:With only n")
def test_few_rows_of_many_unrelated_variables_give_no_edges():
    noise = (np.random.default_rng(seed).normal(size=(30, 150)) for seed in range(60))
    assert at_most([len(fit(data).edges(0.1)) > 0 for data in noise], 0.1)
