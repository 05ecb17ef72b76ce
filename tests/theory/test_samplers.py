import itertools
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from cvxggm import theory
from cvxggm.errors import InputError

N = 40_000


def assert_covariance(x, expected):
    products = x[:, :, None] * x[:, None, :]
    errors = products.std(axis=0) / np.sqrt(len(x))
    assert (np.abs(products.mean(axis=0) - expected) < 4.5 * errors).all()


def test_gaussian_has_the_inverse_as_covariance():
    precision = theory.model1(6)
    assert_covariance(theory.sample_gaussian(precision, N, seed=0), np.linalg.inv(precision))


@pytest.mark.parametrize("precision", [theory.model1(12), 2 * np.eye(3)])
def test_a_sparse_precision_gives_the_same_draw(precision):
    banded = theory.sample_gaussian(sparse.dia_matrix(precision), 5, seed=0)
    assert_allclose(banded, theory.sample_gaussian(precision, 5, seed=0))


def test_t_has_the_stated_covariance_and_radial_law():
    precision = theory.model3(4)
    x = theory.sample_t(precision, N, df=8, seed=0)
    assert_covariance(x, np.linalg.inv(precision))
    radii = ((x @ precision) * x).sum(axis=1)
    assert stats.kstest(radii * (8 / 6) / 4, stats.f(4, 8).cdf).pvalue > 1e-4


def test_dag_errors_are_uncorrelated_with_the_stated_variances():
    weights, variances = theory.random_dag(5), [1, 2, 3, 4, 0.5]
    x = theory.sample_dag(weights, N, variances=variances, seed=0)
    assert_covariance(x - x @ weights, np.diag(variances))


def test_ising_frequencies_match_the_definition():
    couplings, fields = theory.ising_grid(2, coupling=0.4), np.array([0.3, 0, -0.2, 0.1])
    states = np.array(list(itertools.product([-1, 1], repeat=4)))
    mass = np.exp([fields @ s + s @ np.triu(couplings) @ s for s in states])
    x = theory.sample_ising(couplings, N, fields=fields, seed=0)
    counts = [(x == s).all(axis=1).sum() for s in states]
    assert stats.chisquare(counts, N * mass / mass.sum()).pvalue > 1e-4


def test_the_longest_ising_chain_has_tanh_correlations():
    couplings = theory.ising_chain(20)
    x = theory.sample_ising(couplings, N, seed=0)
    expected = np.tanh(np.diag(couplings, 1))
    assert_allclose((x[:, 1:] * x[:, :-1]).mean(axis=0), expected, atol=4.5 / np.sqrt(N))


@pytest.mark.parametrize(
    "sample",
    [
        partial(theory.sample_gaussian, np.eye(3)),
        partial(theory.sample_t, np.eye(3), df=5),
        partial(theory.sample_dag, np.zeros((3, 3))),
        partial(theory.sample_ising, np.zeros((3, 3))),
    ],
)
def test_the_seed_decides_the_sample(sample):
    assert_array_equal(sample(30, seed=1), sample(30, seed=1))
    assert not np.array_equal(sample(30), sample(30))
    with pytest.raises(InputError, match="n must"):
        sample(0)


@pytest.mark.parametrize(
    ("sampler", "matrix", "options", "message"),
    [
        (theory.sample_gaussian, np.ones((2, 3)), {}, "square"),
        (theory.sample_gaussian, sparse.eye(2, 3), {}, "square"),
        (theory.sample_gaussian, [["a"]], {}, "real numbers"),
        (theory.sample_gaussian, [[np.nan]], {}, "finite"),
        (theory.sample_gaussian, [[1, 0.5], [0, 1]], {}, "symmetric"),
        (theory.sample_gaussian, sparse.eye(2) + sparse.eye(2, k=1), {}, "symmetric"),
        (theory.sample_gaussian, [[1, 2], [2, 1]], {}, "positive definite"),
        (theory.sample_gaussian, -sparse.eye(2), {}, "positive definite"),
        (theory.sample_t, np.eye(2), {"df": 2}, "above 2"),
        (theory.sample_dag, [[0, 1], [0.5, 0]], {}, "cycle"),
        (theory.sample_dag, [[0.5]], {}, "cycle"),
        (theory.sample_dag, np.zeros((2, 2)), {"variances": [1, 0]}, "positive"),
        (theory.sample_ising, np.zeros((2, 2)), {"fields": [1, 2, 3]}, "2 numbers"),
        (theory.sample_ising, np.eye(2), {}, "zero diagonal"),
        (theory.sample_ising, np.zeros((21, 21)), {}, "at most 20"),
    ],
)
def test_bad_input_is_refused(sampler, matrix, options, message):
    with pytest.raises(InputError, match=message):
        sampler(matrix, 5, **options)
