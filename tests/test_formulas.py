"""Standard errors and intervals against closed forms, through the public API alone."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

import cvxggm as cg
from cvxggm import theory

SEED = 0
SIGMAS = 4  # Monte Carlo standard errors that a simulation may be off by


def centrality(covariance, n, measure):
    result = cg.infer(cg.Sample.from_covariance(covariance, n), solver="native")
    table = result.centrality()
    return table[table["measure"] == measure]


def test_correlated_series_have_bartletts_standard_error():
    """For two AR(1) series with one φ, n·var(r) = (1 − ρ²)²(1 + φ²)/(1 − φ²).

    The terms in ρ of Bartlett's sum cancel here, and a wrong one is large when ρ is.
    """
    rho, phi, n, rng = 0.7, 0.6, 4000, np.random.default_rng(SEED)
    precision = np.linalg.inv([[1, rho], [rho, 1]])
    errors = []
    for _ in range(25):
        data = theory.sample_serial(precision, n, autocorrelation=phi, seed=rng)
        # The default estimator adds a margin for having chosen the edge.
        result = cg.infer(data, cg.MaximumLikelihood(), serial=True, solver="native")
        errors.append(result.partial_correlation.se.iloc[0, 1])
    expected = (1 - rho**2) * np.sqrt((1 + phi**2) / (1 - phi**2) / n)
    assert abs(np.mean(errors) - expected) < SIGMAS * stats.sem(errors)


def test_removing_factors_makes_an_entry_no_surer_than_if_there_were_none():
    """An absent edge has n·var = ΘᵢᵢΘⱼⱼ, though the residuals lack the factors' directions."""
    p, n = 40, 10_000
    diagonal = np.geomspace(0.5, 2, p)
    data = theory.sample_confounded(np.diag(diagonal), n, factors=2, seed=SEED)
    se = cg.infer(data, factors=2, se="sandwich", solver="native").precision.se.to_numpy()
    ratios = (n * se**2 / np.outer(diagonal, diagonal))[np.triu_indices(p, 1)]
    # Their mean is the square of a mean of p ratios Θ̂ᵢᵢ/Θᵢᵢ, each with variance 2/n.
    assert abs(ratios.mean() - 1) < SIGMAS * 2 * np.sqrt(2 / n / p)


def test_predictability_has_fishers_interval_in_a_large_sample():
    """The multiple correlation R has the interval tanh(artanh R ± z/√n), but for terms in 1/n."""
    n, precision = 10**6, theory.model1(6)
    covariance = np.linalg.inv(precision)
    table = centrality(covariance, n, "predictability")
    centre = np.arctanh(np.sqrt(1 - 1 / np.diag(covariance) / np.diag(precision)))
    half = stats.norm.ppf(0.975) / np.sqrt(n)
    # Adjusting R² for fewer than p predictors moves it by less than p/n.
    assert_allclose(table["lower"], np.tanh(centre - half) ** 2, rtol=0, atol=len(precision) / n)
    assert_allclose(table["upper"], np.tanh(centre + half) ** 2, rtol=0, atol=len(precision) / n)


def test_a_sum_of_partial_correlations_counts_the_rows_that_conditioning_uses():
    """Among independent variables, each ρ̂² is Beta(1/2, (n − p)/2), with mean 1/(n − p + 1).

    Reversing one variable's sign shows that a node's p − 1 estimates are uncorrelated.
    """
    n, p = 300, 100
    se = centrality(np.eye(p), n, "expected_influence")["se"].to_numpy()
    # Fisher's scale, on which intervals are built, has three degrees of freedom fewer.
    assert_allclose((p - 1) / se**2, np.full(p, n - p + 1), rtol=0, atol=3)
