"""Covariances, influence, functions and joint tests, against closed forms and simulations."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

import cvxggm as cg
from cvxggm import theory
from cvxggm.runtime import memory, tiles

SCALES = ["precision", "partial_correlation", "inverse_correlation"]
TRUTH = np.array([[2.0, -0.9, 0.5], [-0.9, 1.5, -0.6], [0.5, -0.6, 1.0]])
UNITS = np.array([1e-3, 1.0, 50.0])
ENTRIES = [(0, 1), (0, 2), (1, 2), (1, 1)]


def on_scale(covariance, scale):
    theta = np.linalg.inv(covariance)
    unit = {
        "precision": np.ones(len(theta)),
        "partial_correlation": np.diag(theta) ** -0.5,
        "inverse_correlation": np.diag(covariance) ** 0.5,
    }[scale]
    sign = -1 if scale == "partial_correlation" else 1
    return (sign * theta * np.outer(unit, unit))[tuple(np.transpose(ENTRIES))]


def correlation(covariance):
    spread = np.sqrt(np.diag(covariance))
    return np.asarray(covariance) / np.outer(spread, spread)


def native(data, **keywords):
    return cg.infer(data, solver="native", **keywords)


@pytest.mark.parametrize("scale", SCALES)
def test_the_gaussian_covariance_is_the_delta_method_on_a_wishart_matrix(scale):
    sigma, k = np.linalg.inv(TRUTH) * np.outer(UNITS, UNITS), 4 - (scale == "partial_correlation")
    sample = cg.Sample.from_covariance(sigma, 10**6)
    found = getattr(cg.infer(sample, cg.MaximumLikelihood()), scale).covariance(ENTRIES[:k])
    moves = 1e-6 * np.eye(9).reshape(9, 3, 3) * np.outer(UNITS, UNITS)
    slopes = np.array([on_scale(sigma + x, scale) - on_scale(sigma - x, scale) for x in moves])
    slopes = slopes[:, :k] / (2 * moves.sum(axis=(1, 2)))[:, None]
    wishart = np.einsum("ac,bd->abcd", sigma, sigma) + np.einsum("ad,bc->abcd", sigma, sigma)
    np.testing.assert_allclose(found, slopes.T @ wishart.reshape(9, 9) @ slopes / 1e6, rtol=1e-4)


@pytest.mark.parametrize("scale", SCALES)
def test_influence_is_what_leaving_out_a_row_does(scale):
    n = 2000
    data = theory.sample_t(TRUTH, n, df=10, seed=0) * UNITS
    influence = getattr(native(data, se="sandwich"), scale).influence(ENTRIES)
    whole = on_scale(np.cov(data.T, ddof=0), scale)
    left = [on_scale(np.cov(np.delete(data, i, 0).T, ddof=0), scale) for i in range(50)]
    size = influence.std().replace(0, 1).to_numpy()  # a diagonal correlation has none
    np.testing.assert_allclose(influence[:50] / size, n * (whole - left) / size, atol=0.05)


@pytest.mark.parametrize("design", ["clusters", "serial"])
def test_a_contrast_follows_the_dependence(design):
    """Two persistent series make their estimates err together, which independent rows hide."""
    rng, n, samples = np.random.default_rng(0), 1200, 150
    keywords = {"serial": True} if design == "serial" else {"clusters": np.arange(n) // 12}
    found, stated = [], []
    for seed in range(samples):
        if design == "serial":
            slow = theory.sample_serial(np.eye(2), n, autocorrelation=0.7, seed=seed)
        else:
            slow = rng.normal(size=(n // 12, 2)).repeat(12, axis=0)
        data = slow[:, [0, 1, 1]] + rng.normal(size=(n, 3))
        rho = native(data, se="sandwich", **keywords).partial_correlation
        contrast = rho.apply(lambda r: r[0] - r[1], [(0, 1), (0, 2)])
        found.append(contrast.estimate)
        stated.append(contrast.se)
    ratio = np.std(found) / np.mean(stated)
    assert ratio == pytest.approx(1, abs=3.5 / np.sqrt(2 * samples))


def test_a_few_entries_of_a_wide_network_need_no_square_matrix(monkeypatch):
    data = theory.sample_gaussian(theory.model1(150), 60, seed=0)
    pairs = [(0, 1), (1, 2), (5, 140)]
    dense = [getattr(native(data), scale).covariance(pairs) for scale in SCALES]
    monkeypatch.setattr(tiles, "_ALWAYS_TILED", 0)
    result = native(data)
    for scale, expected in zip(SCALES, dense, strict=True):
        own = getattr(result, scale)
        pd.testing.assert_frame_equal(own.covariance(pairs), expected)
        assert own.test(pairs).pvalue < 0.05 and own.influence(pairs).shape == (60, 3)
        assert len(own.simultaneous(pairs).table) == 3 and own.apply(sum, pairs).se > 0
    assert not result.solution.sample.moments.formed


@given(seed=st.integers(0, 10**6), scale=st.sampled_from(SCALES), sandwich=st.booleans())
def test_linear_functions_are_exact_and_can_be_asked_again(chain, seed, scale, sandwich):
    rng = np.random.default_rng(seed)
    own = getattr(native(chain, se="sandwich" if sandwich else "gaussian"), scale)
    pairs, matrix = rng.integers(10, size=(5, 2)), rng.normal(size=(3, 5))
    covariance = own.covariance(pairs).to_numpy()
    assert np.linalg.eigvalsh(covariance)[0] > -1e-12
    np.testing.assert_allclose(covariance, own.covariance(pairs[:, ::-1]), atol=1e-8)
    mapped = pickle.loads(pickle.dumps(own.apply(lambda x: matrix @ x, pairs)))
    np.testing.assert_allclose(mapped.covariance(), matrix @ covariance @ matrix.T, atol=1e-7)
    np.testing.assert_allclose(mapped.influence(), own.influence(pairs) @ matrix.T, atol=1e-5)


def test_a_function_gives_numbers_or_named_series(chain):
    rho, pairs = native(chain).partial_correlation, [("a", "b"), ("b", "c")]
    (a, b), covariance = rho.apply(lambda r: r, pairs).estimate, rho.covariance(pairs).to_numpy()
    ratio, slope = rho.apply(lambda r: r[0] / r[1], pairs), np.array([1 / b, -a / b**2])
    assert ratio.estimate == pytest.approx(a / b) and isinstance(ratio.pvalue, float)
    assert ratio.se == pytest.approx(np.sqrt(slope @ covariance @ slope))
    assert ratio.conf_int(0.9) == pytest.approx(stats.norm.interval(0.9, a / b, ratio.se))
    named = rho.apply(lambda r: {"sum": r[0] + r[1], "gap": r[0] - r[1]}, pairs)
    assert list(named.se.index) == ["sum", "gap"] and named.test(["sum"]).pvalue < 1e-6
    assert "95% interval" in repr(ratio)


@pytest.mark.parametrize(
    "function", [lambda r: r[0] / r[1], lambda r: r[1] ** 2, lambda r: np.log(abs(r[1]))]
)
def test_a_function_that_bends_near_the_estimates_is_cautioned(chain, function):
    with pytest.warns(cg.InferenceWarning, match="far from linear"):
        native(chain).partial_correlation.apply(function, [("a", "b"), ("a", "j")])


def blocks(half):
    chain = np.eye(half) - 0.3 * (np.eye(half, k=1) + np.eye(half, k=-1))
    return linalg.block_diag(chain, chain), list(product(range(half), range(half, 2 * half)))


@pytest.mark.parametrize(("half", "k", "n"), [(4, 2, 200), (30, 900, 100)])
def test_joint_pvalues_are_uniform_with_few_entries_and_with_more_than_rows(half, k, n):
    truth, pairs = blocks(half)
    fits = (native(theory.sample_gaussian(truth, n, seed=seed)) for seed in range(120))
    tests = pd.DataFrame(vars(x.precision.test(pairs[:k], draws=200)) for x in fits)
    for name in ("pvalue", "sum_pvalue"):  # a spread that is too small shows as much as a large one
        assert tests[name].mean() == pytest.approx(0.5, abs=3.5 * np.sqrt(1 / 12 / 120))
        assert tests[name].var() == pytest.approx(1 / 12, abs=3.5 * np.sqrt(1 / 180 / 120))


@pytest.mark.filterwarnings("ignore::cvxggm.InferenceWarning")
def test_many_entries_in_few_clusters_keep_the_size():
    (truth, pairs), labels = blocks(35), np.arange(300) // 12
    draws = (
        theory.sample_clustered(truth, 300, clusters=labels, icc=0.4, seed=k) for k in range(60)
    )
    fits = [native(x, clusters=labels) for x in draws]
    rejected = [x.partial_correlation.test(pairs, draws=200).pvalue <= 0.05 for x in fits]
    assert sum(rejected) <= stats.binom.isf(1e-3, 60, 0.05)


def test_the_joint_test_finds_one_large_effect_and_many_small_ones():
    truth, pairs = blocks(8)
    signs = np.random.default_rng(0).choice([-1, 1], (8, 8))
    tests = []
    for effects in (np.pad([[0.25]], (0, 7)), 0.05 * signs):
        truth[:8, 8:], truth[8:, :8] = effects, effects.T
        tests.append(native(theory.sample_gaussian(truth, 500, seed=0)).precision.test(pairs))
    assert tests[0].max_pvalue < tests[0].sum_pvalue and tests[1].sum_pvalue < tests[1].max_pvalue
    assert max(x.pvalue for x in tests) < 0.01


def test_one_entry_gets_its_own_pvalue_and_a_repeated_one_counts_once(chain):
    rho = native(chain).partial_correlation
    assert rho.test([("a", "e"), ("e", "a")]).pvalue == pytest.approx(rho.pvalue.loc["a", "e"])
    assert rho.test().pvalue < 1e-6  # far below what the draws resolve


def test_entries_are_named_and_ordered_as_the_table(chain):
    result = native(chain)
    own, table = result.precision, result.table()
    assert list(own.covariance().index) == list(zip(table["source"], table["target"], strict=True))
    pd.testing.assert_frame_equal(own.covariance([(1, 0)]), own.covariance([("b", "a")]))
    assert own.influence(result.edges()).shape == (150, len(result.edges()))


def test_influence_is_indexed_by_the_rows_that_were_used(chain):
    with pytest.warns(cg.DataWarning):
        result = native(chain.mask(np.eye(150, 10, k=-7, dtype=bool)), missing="drop")
    assert list(result.precision.influence().index) == [*range(7), *range(17, 150)]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda e: e.covariance([("a", "z")]), "lack: 'z'"),
        (lambda e: e.influence([(0, 10)]), "lack"),
        (lambda e: e.test(["a", "b"]), "pairs of names"),
        (lambda e: e.test("a"), "pairs of names"),
        (lambda e: e.simultaneous([]), "empty"),
        (lambda e: e.test(draws=3), "at least 20"),
        (lambda e: e.apply(lambda x: x[5], [("a", "b")]), "IndexError"),
        (lambda e: e.apply(lambda x: "high", [("a", "b")]), "return a number"),
        (lambda e: e.apply(lambda x: np.log(-(x[0] ** 2)), [("a", "b")]), "not finite"),
        (lambda e: e.apply(np.sum, [("a", "b")]).covariance([0]), "one number"),
    ],
)
def test_bad_requests(chain, ask, message):
    with pytest.raises(cg.InputError, match=message):
        ask(native(chain).precision)


def test_a_request_too_large_for_memory(wide, monkeypatch):
    own = native(wide).precision
    monkeypatch.setattr(memory, "available", lambda: 1.1e7)
    for ask in (own.covariance, own.influence, lambda: own.apply(np.sum)):
        with pytest.raises(cg.TooLargeError, match=r"4,950 entries.*fewer"):
            ask()
