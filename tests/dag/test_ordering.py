import itertools
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from cvxggm import theory
from cvxggm.errors import InputError, TooLargeError
from cvxggm.families.dag import greedy
from cvxggm.families.dag.ordering import default_max_parents, default_penalty, find_ordering

both_searches = pytest.mark.parametrize("search", ["exact", "greedy"])


def simulate(p, n, seed):
    rng = np.random.default_rng(seed)
    weights = theory.random_dag(p, seed=rng)
    x = theory.sample_dag(weights, n, seed=rng)
    return weights, x - x.mean(axis=0)


def awkward(p, seed, n=30):
    """Data far from the model, on which many graphs compete."""
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, p)) @ rng.normal(size=(p, p)) * rng.uniform(0.5, 2, p)


def fit(x, **options):
    n, p = x.shape
    defaults = {"lam": default_penalty(p, n), "max_parents": default_max_parents(p, n)}
    return find_ordering(x.T @ x / n, n, **defaults | options)


def regressions(x):
    @cache
    def residual_variance(j, parents):
        design = x[:, list(parents)]
        return np.mean((x[:, j] - design @ np.linalg.lstsq(design, x[:, j])[0]) ** 2)

    return residual_variance


def subsets(nodes, bound):
    return [s for k in range(bound + 1) for s in itertools.combinations(sorted(nodes), k)]


@cache
def all_dags(p):
    choices = [subsets(set(range(p)) - {j}, p) for j in range(p)]
    return [
        dag
        for dag in itertools.product(*choices)
        if not np.linalg.matrix_power([[int(k in s) for k in range(p)] for s in dag], p).any()
    ]


def best_over_orders(x, orders, lam, bound):
    """For each order, find the least rss at every number of edges; no price is involved."""
    p, residual_variance = x.shape[1], regressions(x)

    @cache
    def by_edges(prefix):
        if not prefix:
            return np.zeros(1)
        earlier, own = by_edges(prefix[:-1]), by_size(prefix[-1], frozenset(prefix[:-1]))
        least = np.full(len(earlier) + len(own) - 1, np.inf)
        for k, value in enumerate(own):
            least[k : k + len(earlier)] = np.minimum(least[k : k + len(earlier)], earlier + value)
        return least

    @cache
    def by_size(j, before):
        return [
            min(residual_variance(j, s) for s in itertools.combinations(sorted(before), k))
            for k in range(min(bound, len(before)) + 1)
        ]

    rss = np.min([by_edges(tuple(order)) for order in orders], axis=0)
    return np.min(p * np.log(rss / p) + p + lam**2 * np.arange(len(rss)))


def assert_consistent(result, x, lam, bound):
    """The graph follows the order, is fitted by least squares, and has the paper's objective."""
    n, p = x.shape
    edges, residuals = result.weights != 0, x - x @ result.weights
    assert sorted(result.order) == list(range(p))
    assert not np.tril(edges[np.ix_(result.order, result.order)]).any()
    assert edges.sum(axis=0).max() <= bound
    assert_allclose((x.T @ residuals / n)[edges], 0, atol=1e-7)
    assert_allclose(result.residual_variances, np.mean(residuals**2, axis=0), atol=1e-7)
    factor = np.eye(p) - result.weights
    theta = factor @ factor.T / np.mean(residuals**2)
    objective = np.trace(theta @ x.T @ x / n) - np.linalg.slogdet(theta)[1] + lam**2 * edges.sum()
    assert result.score == pytest.approx(objective, abs=1e-5)


@pytest.mark.parametrize(("p", "count"), [(1, 1), (2, 3), (3, 25), (4, 543)])
def test_exact_search_matches_all_dags(p, count):
    assert len(all_dags(p)) == count
    for seed in range(5):
        x = awkward(p, seed)
        residual_variance = regressions(x)
        rss = np.array([sum(map(residual_variance, range(p), dag)) for dag in all_dags(p)])
        sizes = np.array([list(map(len, dag)) for dag in all_dags(p)])
        for lam, bound in itertools.product([0, 0.3, 0.7, 1, 1.4], range(p)):
            scores = p * np.log(rss / p) + p + lam**2 * sizes.sum(axis=1)
            result = fit(x, lam=lam, max_parents=bound)
            assert result.exact
            assert result.score == pytest.approx(scores[sizes.max(axis=1) <= bound].min())


@pytest.mark.parametrize(("p", "bound"), [(5, 4), (5, 1), (6, 5), (6, 3), (7, 6), (7, 2)])
def test_exact_search_matches_all_orders(p, bound):
    for lam, x in [(0.3, simulate(p, 60, bound)[1]), (0.7, awkward(p, bound))]:
        expected = best_over_orders(x, itertools.permutations(range(p)), lam, bound)
        assert fit(x, lam=lam, max_parents=bound).score == pytest.approx(expected)


def test_exact_search_passes_a_fixed_point_in_omega():
    # At the empty graph's ω the edge does not pay for itself, yet the graph with it is better.
    covariance = np.array([[1, 0.99], [0.99, 1.001]])
    explained = 0.99**2
    empty_rss, lam = 2.001, 1.1
    assert explained < lam**2 * empty_rss / 2
    result = find_ordering(covariance, 100, lam=lam, max_parents=1)
    assert_allclose(result.weights, [[0, 0.99], [0, 0]])
    assert result.score == pytest.approx(2 * np.log((empty_rss - explained) / 2) + 2 + lam**2)


@given(seed=st.integers(0, 10**6), lam=st.floats(0, 1.2), order=st.permutations(range(6)))
def test_a_given_order_is_kept(seed, lam, order):
    x = awkward(6, seed)
    exact, local = (
        fit(x, lam=lam, max_parents=3, order=order, search=search) for search in ("auto", "greedy")
    )
    assert exact.score == pytest.approx(best_over_orders(x, [order], lam, 3))
    for result in (exact, local):
        assert_array_equal(result.order, order)
        assert_consistent(result, x, lam, 3)


@given(
    p=st.integers(1, 6),
    n=st.integers(2, 30),
    seed=st.integers(0, 10**6),
    lam=st.floats(0, 1.5),
    bound=st.integers(0, 6),
)
def test_results_are_consistent_and_greedy_never_beats_exact(p, n, seed, lam, bound):
    x = awkward(p, seed, n)
    exact, local = (fit(x, lam=lam, max_parents=bound, search=s) for s in ("exact", "greedy"))
    assert exact.exact and not local.exact
    assert exact.score <= local.score + 1e-6
    assert_consistent(exact, x, lam, bound)
    assert_consistent(local, x, lam, bound)


def test_greedy_search_usually_reaches_the_optimum():
    samples = [simulate(10, 100, seed)[1] for seed in range(30)]
    misses = sum(fit(x, search="greedy").score > fit(x).score + 1e-9 for x in samples)
    assert misses <= stats.binom.isf(0.01, 30, 0.05)


def test_greedy_search_stops_at_its_effort_limit(monkeypatch):
    samples = [awkward(8, seed) for seed in range(5)]
    unlimited = [fit(x, search="greedy").score for x in samples]
    monkeypatch.setattr(greedy, "PAIRED_EFFORT", 0)
    monkeypatch.setattr(greedy, "EFFORT_PER_NODE", 0)
    assert sum(fit(x, search="greedy").score for x in samples) > sum(unlimited)


@pytest.mark.parametrize(("p", "exact"), [(15, True), (16, False), (70, False)])
def test_the_population_covariance_gives_back_the_graph(p, exact):
    weights = theory.random_dag(p)
    mixing = np.linalg.inv(np.eye(p) - weights)
    result = find_ordering(2 * mixing.T @ mixing, 10**6, lam=0.01, max_parents=p)
    assert result.exact == exact
    assert_allclose(result.weights, weights, atol=1e-9)
    assert_allclose(result.residual_variances, 2)


@both_searches
def test_units_and_column_order_do_not_matter(search):
    _, x = simulate(9, 80, 0)
    base, shuffle = fit(x, search=search), np.random.default_rng(0).permutation(9)
    for scale in (1e-6, 1e6):
        result = fit(scale * x[:, shuffle], search=search)
        assert_array_equal(shuffle[result.order], base.order)
        assert_allclose(result.weights, base.weights[np.ix_(shuffle, shuffle)])
        assert result.score == pytest.approx(base.score + 9 * np.log(scale**2))


@both_searches
def test_unconnected_nodes_are_ordered_by_variance(search):
    result = find_ordering(np.diag([2.0, 3, 1]), 50, lam=0.1, max_parents=2, search=search)
    assert result.order.tolist() == [2, 0, 1]


@both_searches
@pytest.mark.parametrize("lam", [0, 0.3])
def test_repeated_columns_are_fitted(search, lam):
    x = awkward(4, 0)
    x = np.column_stack([x, x[:, 0], x[:, 1] - x[:, 2]])
    result = fit(x, lam=lam, search=search)
    assert (result.residual_variances > 0).all()
    assert_consistent(result, x, lam, 5)


@given(p=st.integers(2, 8), n=st.integers(1, 10), seed=st.integers(0, 10**6))
def test_the_search_ends_on_singular_data_in_wildly_different_units(p, n, seed):
    x = awkward(p, seed, n) * 10 ** np.random.default_rng(seed).uniform(-6, 6, p)
    exact, local = (fit(x, lam=0.1, max_parents=2, search=s) for s in ("exact", "greedy"))
    assert np.isfinite([exact.score, local.score]).all()
    assert exact.score <= local.score + 1e-4 or not exact.exact


def test_more_variables_than_observations():
    _, x = simulate(30, 20, 0)
    for order in (None, np.arange(30)):
        result = fit(x, order=order)
        assert_consistent(result, x, default_penalty(30, 20), default_max_parents(30, 20))


@given(p=st.integers(1, 10**5), n=st.integers(2, 10**6))
def test_defaults_keep_their_promises(p, n):
    assert p * stats.chi2.sf(n * default_penalty(p, n) ** 2, 1) < 1 / np.sqrt(n)
    assert min(1, p - 1, n - 2) <= default_max_parents(p, n) <= min(p - 1, n - 2)


@pytest.mark.parametrize("p", [32, 1100])
def test_an_exact_search_beyond_memory_is_refused(p):
    with pytest.raises(TooLargeError, match="greedy"):
        find_ordering(np.eye(p), 100, lam=0.1, max_parents=2, search="exact")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lam": -1}, "l0_lam"),
        ({"lam": np.nan}, "l0_lam"),
        ({"max_parents": 1.5}, "max_parents"),
        ({"search": "best"}, "search"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        find_ordering(**{"covariance": np.eye(3), "n": 10, "lam": 0.1, "max_parents": 2} | options)
