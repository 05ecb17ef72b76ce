"""Intervals, cautions and refusals for dependent, incomplete, ordinal and confounded data.

Each tolerance is the promised slack and three Monte Carlo standard errors.
"""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import cvxggm as cg
from cvxggm import theory
from cvxggm.variances.clustered import Clustered

pytestmark = pytest.mark.filterwarnings("ignore::cvxggm.InferenceWarning")
MODEL, LATTICE = theory.model1(16), theory.lattice(7)
LABELS = np.repeat(np.arange(48), np.resize([4, 8, 13], 48))
CLUSTERED = partial(theory.sample_clustered, clusters=LABELS, icc=0.5)
KINDS = {
    "serial": (
        MODEL,
        partial(theory.sample_serial, autocorrelation=np.resize([0.85, 0.6], 16)),
        {"serial": True},
    ),
    "clusters": (MODEL, CLUSTERED, {"clusters": LABELS}),
    "fiml": (
        MODEL,
        partial(theory.sample_incomplete, share=0.2, dependence=0.8),
        {"missing": "fiml"},
    ),
    "pairwise": (MODEL, partial(theory.sample_incomplete, share=0.15), {"missing": "pairwise"}),
    "ordinal": (theory.lattice(4), theory.sample_ordinal, {"ordinal": True}),
    "factors": (LATTICE, partial(theory.sample_confounded, factors=1), {"factors": 1}),
    "clr": (LATTICE, theory.sample_composition, {"transform": "clr"}),
}
each_kind = pytest.mark.parametrize(("precision", "draw", "keywords"), KINDS.values(), ids=KINDS)


def fit(data, *estimator, **keywords):
    return cg.infer(data, *estimator, solver="native", n_jobs=1, **keywords)


def near(means, target, slack):
    return abs(np.mean(means) - target) <= slack + 3 * stats.sem(means)


@each_kind
def test_intervals_keep_their_level(precision, draw, keywords):
    root, upper = np.sqrt(np.diag(precision)), np.triu(np.ones(precision.shape, bool), 1)
    rho, rows = -precision / np.outer(root, root), []
    for seed in range(16):
        result = fit(draw(precision, 400, seed=seed), **keywords)
        low, high = result.partial_correlation.conf_int()
        covered, zeros = ((low <= rho) & (rho <= high)).to_numpy(), upper & (precision == 0)
        accepted = result.precision.pvalue.to_numpy()[zeros] > 0.05
        rows.append([covered[upper & ~zeros].mean(), covered[zeros].mean(), accepted.mean()])
    assert [near(means, 0.95, 0.015) for means in np.transpose(rows)] == [True] * 3


@each_kind
def test_other_estimators_tuning_pickles_and_the_bootstrap_take_every_kind(
    precision, draw, keywords
):
    sample = cg.Sample.from_data(draw(precision, 400, seed=0), **keywords)
    default = fit(sample)
    tuned = fit(sample, cg.NodewiseLasso(cg.CrossValidation(grid=[0.02, 0.05, 0.1], folds=3)))
    joint = fit(sample, cg.WeightedGraphicalLasso(0.02))
    for other in (tuned, joint):
        difference = other.partial_correlation.estimate - default.partial_correlation.estimate
        assert np.abs(difference.to_numpy()).mean() < default.partial_correlation.se.mean().mean()
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(default)).table(), default.table())
    # The largest of m statistics lies between one's quantile and Bonferroni's, on the variances' t.
    m = len(default.table())
    bonferroni = stats.t.isf(0.025 / m, getattr(sample.dependence, "dof", None) or np.inf)
    assert 2.5 < default.simultaneous(draws=200).critical_value < bonferroni + 0.25


@pytest.mark.parametrize("kind", ["serial", "clusters"])
@pytest.mark.slow
def test_comparisons_and_joint_tests_keep_their_size(kind):
    precision, draw, keywords = KINDS[kind]
    results = [fit(draw(precision, 400, seed=seed), **keywords) for seed in range(60)]
    halves = results[0].names[:8], results[0].names[8:]
    for pvalues in (
        [cg.compare(a, b).pvalue for a, b in zip(results[::2], results[1::2], strict=True)],
        [x.simultaneous(between=halves, draws=200).pvalue for x in results],
    ):
        assert np.mean(np.array(pvalues) <= 0.1) <= 0.1 + 3 * np.sqrt(0.09 / len(pvalues))


def test_clustered_variance_of_a_mean_is_statsmodels():
    labels = np.repeat(np.arange(12), 5)
    y = np.random.default_rng(0).normal(size=60) + labels % 3
    peer = sm.OLS(y, np.ones(60)).fit(cov_type="cluster", cov_kwds={"groups": labels})
    assert Clustered(labels).of_terms(y[None])[0] / 60 == pytest.approx(peer.bse[0] ** 2)


def test_clusters_degrees_of_freedom_are_those_of_the_variance_estimate():
    rng, labels = np.random.default_rng(0), np.repeat(np.arange(40), [2, 2, 2, 12] * 10)
    terms = rng.normal(size=(4000, 40))[:, labels] + rng.normal(size=(4000, len(labels)))
    estimates = (variance := Clustered(labels, icc=0.5)).of_terms(terms)
    # A χ² on ν degrees has a squared mean of ν/2 times its variance.
    assert variance.dof == pytest.approx(2 * estimates.mean() ** 2 / estimates.var(), rel=0.2)


def test_serial_variance_of_a_mean_is_an_autoregressions():
    series = theory.sample_serial(np.eye(30), 3000, autocorrelation=0.6, seed=0)
    found = cg.Sample.from_data(series, serial=True).dependence.of_terms(series.T)
    assert found.mean() == pytest.approx(1.6 / 0.4, abs=0.1 + 3 * stats.sem(found))


def test_serial_errors_of_independent_rows_are_the_plain_ones_on_strong_edges():
    data = theory.sample_gaussian(np.array([[1, 0.8], [0.8, 1]]), 5000, seed=0)
    plain, serial = (fit(data, serial=flag).precision.se for flag in (False, True))
    np.testing.assert_allclose(serial, plain, rtol=0.06)


def test_serial_variance_is_bartletts():
    data = theory.sample_serial(np.eye(6), 5000, autocorrelation=[0, 0, 0.5, 0.5, 0.9, 0.9], seed=0)
    result, phi = fit(data, serial=True), np.repeat([0, 0.5, 0.9], 2)
    expected = np.sqrt((1 + np.outer(phi, phi)) / (1 - np.outer(phi, phi)) / 5000)
    upper, root = np.triu_indices(6, 1), np.sqrt(np.diag(result.precision.estimate))
    for se in (result.partial_correlation.se, result.precision.se / np.outer(root, root)):
        np.testing.assert_allclose(se.to_numpy()[upper], expected[upper], rtol=0.2)


@given(seed=st.integers(0, 999))
def test_clustered_results_do_not_depend_on_the_order_of_rows(seed):
    data = pd.DataFrame(CLUSTERED(MODEL[:5, :5], 400, seed=seed)).assign(who=LABELS.astype(str))
    shuffled = data.sample(frac=1, random_state=seed)
    pd.testing.assert_frame_equal(*(fit(x, clusters="who").table() for x in (data, shuffled)))


def test_copying_rows_within_clusters_adds_no_evidence(chain):
    everything = cg.NodewiseRefit(support=np.ones((10, 10)))
    once = fit(chain, everything, se="sandwich").partial_correlation.se
    thrice = fit(chain.loc[chain.index.repeat(3)], everything, clusters=chain.index.repeat(3))
    np.testing.assert_allclose(thrice.partial_correlation.se, once, rtol=0.1)


def test_folds_keep_clusters_and_stretches_whole():
    data = CLUSTERED(MODEL, 400, seed=0)
    folds = cg.Sample.from_data(data, clusters=LABELS).dependence.folds(400, 5, 0)
    assert sorted(np.concatenate([np.unique(LABELS[rows]) for rows in folds])) == list(range(48))
    folds = cg.Sample.from_data(data, serial=True).dependence.folds(400, 5, 0)
    assert [np.ptp(rows) for rows in folds] == [79] * 5


def test_series_of_a_few_subjects_may_be_interleaved():
    data = pd.DataFrame(theory.sample_serial(MODEL, 400, autocorrelation=0.7, seed=0))
    data["who"] = np.repeat(list("abcd"), 100)
    by_time = data.iloc[np.argsort(np.tile(np.arange(100), 4), kind="stable")]
    tables = [fit(x, serial=True, clusters="who").table() for x in (data, by_time)]
    pd.testing.assert_frame_equal(*tables, atol=1e-5)
    assert tables[0]["se"].mean() > 1.4 * fit(data.drop(columns="who")).table()["se"].mean()


def test_scrambled_fmri_has_no_edges(shared):
    series = cg.read_table(shared / "data" / "fmri.csv").iloc[:, 3:]
    spectra, found = np.fft.rfft(series - series.mean(), axis=0), []
    for seed in range(80):
        phases = np.exp(2j * np.pi * np.random.default_rng(seed).random(spectra.shape))
        found.append(len(fit(np.fft.irfft(spectra * phases, axis=0), serial=True).edges()) > 0)
    assert np.mean(found) <= 0.05 + 3 * np.sqrt(0.05 * 0.95 / 80)


@pytest.mark.parametrize("kind", ["serial", "clusters"])
def test_directed_and_binary_networks_allow_for_dependence(kind):
    _, draw, keywords = KINDS[kind]
    rates = []
    for seed in range(8):
        data = pd.DataFrame(draw(np.eye(16), 400, seed=seed))
        results = (
            cg.infer_dag(data, list(data), solver="native", **keywords),
            cg.infer_ising(data > 0, solver="native", **keywords),
        )
        rates.append([np.mean(x.table()["pvalue"] < 0.05) for x in results])
    assert all(near(rate, 0.05, 0.015) for rate in np.transpose(rates))


def test_coverage_study_takes_the_keywords():
    precision, draw, keywords = KINDS["serial"]
    study = partial(
        theory.coverage_study, cg.NodewiseRefit(), precision, 400, sampler=draw, replications=5
    )
    assert study()["coverage_inactive"][0] < 0.85 < study(**keywords)["coverage_inactive"][0]


@pytest.mark.parametrize(
    ("kind", "keyword"),
    [
        ("serial", "serial=True"),
        ("clusters", "clusters="),
        ("ordinal", "ordinal=True"),
        ("factors", "factors='auto'"),
    ],
)
def test_an_undeclared_kind_is_named_and_a_declared_one_is_not(kind, keyword):
    precision, draw, keywords = KINDS[kind]
    data = draw(precision, 400, seed=0)
    assert any(keyword in note for note in fit(data).notes)
    assert not fit(data, **keywords).notes


def test_a_shuffled_identifier_is_noticed_as_a_column_or_an_index():
    data = pd.DataFrame(CLUSTERED(MODEL, 400, seed=0)).assign(family=LABELS)
    data = data.sample(frac=1, random_state=0)
    for table in (data, data.set_index("family")):
        assert any("clusters='family'" in note for note in fit(table).notes)
        assert not fit(table, clusters="family").notes


def test_clean_data_draw_no_caution():
    models = [MODEL, LATTICE, theory.hub_graph(44), theory.model2(40), theory.model3(5)]
    flagged = [
        bool(fit(theory.sample_gaussian(precision, 200, seed=seed)).notes)
        for precision in models
        for seed in range(16)
    ]
    assert sum(flagged) <= stats.binom.ppf(0.99, len(flagged), 0.01)


def test_bfi_has_tails_that_matter(shared):
    items = pd.read_csv(shared / "data" / "bfi.csv").dropna()
    assert any("se='sandwich'" in note for note in fit(items).notes)


def noise(n=200, p=5):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(n, p))).add_prefix("v")


def with_gaps(**rows):
    data = noise()
    for name, lost in rows.items():
        data.loc[lost, name] = np.nan
    return data


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        (noise(1000).cumsum(), {"serial": True}, "random walk"),
        (noise(), {"clusters": np.arange(200) % 8}, "only 8 clusters"),
        (noise(p=12), {"factors": 2}, "too few to identify 2 hidden factors"),
        (with_gaps(v1=range(175)), {"missing": "fiml"}, "'v1' are nearly all missing"),
        (noise(), {"clusters": np.arange(200) % 3}, "3 clusters cannot show"),
        (noise(), {"clusters": "who"}, "no column 'who'"),
        (noise(), {"serial": "time"}, "serial must be True or False"),
        (noise(), {"ordinal": True}, "at most 11 different values"),
        (noise(), {"factors": 4}, "cannot identify"),
        (noise(), {"transform": "clr"}, "negative values"),
        (noise().round(), {"ordinal": True, "missing": "fiml"}, "Use missing='pairwise'"),
        (with_gaps(v0=range(9)), {"factors": 1, "missing": "fiml"}, "cannot be combined"),
        (with_gaps(v0=range(100), v1=range(100, 200)), {"missing": "fiml"}, "'v0 and v1'"),
        (noise(30, 40).mask(np.eye(30, 40) > 0), {"missing": "fiml"}, "missing='pairwise'"),
    ],
)
def test_what_cannot_be_done_is_said(data, keywords, message):
    try:
        said = " ".join(fit(data, **keywords).notes)
    except cg.InputError as error:
        said = str(error)
    assert message in said
