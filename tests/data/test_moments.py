"""Estimates of Σ and their influence, against peers, brute force and the jackknife."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import cvxggm as cg
from cvxggm import theory
from cvxggm.moments.base import nearby_definite

pytestmark = pytest.mark.filterwarnings("ignore::cvxggm.InferenceWarning")
THETA = theory.model1(10)[:4, :4]


def mixed(n, seed):
    """A binary item, a four-point item and two skewed numbers, with gaps."""
    data = theory.sample_gaussian(THETA, n, seed=seed)
    data[:, 0], data[:, 1] = data[:, 0] > 0.4, np.digitize(data[:, 1], [-0.5, 0.5, 1.5])
    data[:, 2:] += 0.1 * data[:, 2:] ** 2
    return np.where(np.random.default_rng(seed).random(data.shape) < 0.1, np.nan, data)


KINDS = {
    "fiml": (
        theory.sample_incomplete(THETA, 500, share=0.25, dependence=0.8, seed=0),
        {"missing": "fiml"},
    ),
    "pairwise": (theory.sample_incomplete(THETA, 500, share=0.25, seed=0), {"missing": "pairwise"}),
    "ordinal": (theory.sample_ordinal(THETA, 500, seed=0), {"ordinal": True}),
    "mixed": (mixed(500, 0), {"ordinal": True, "missing": "pairwise"}),
}


@pytest.mark.parametrize(("data", "keywords"), KINDS.values(), ids=KINDS)
def test_influence_is_what_leaving_out_a_row_changes(data, keywords):
    data = data[np.isfinite(data).any(axis=1)]
    sample, everyone = cg.Sample.from_data(data, **keywords), np.arange(4)
    influence = np.array([sample.moments.influence(k, everyone) for k in everyone])
    rows = range(12)
    without = [cg.Sample.from_data(np.delete(data, row, axis=0), **keywords) for row in rows]
    changes = [(len(data) - 1) * (sample.covariance - x.covariance) for x in without]
    expected = np.moveaxis(changes / np.outer(sample.scale, sample.scale), 0, 2)
    # The two differ by terms of order 1/√n.
    assert np.linalg.norm(influence[:, :, rows] - expected) < 0.08 * np.linalg.norm(expected)


@pytest.mark.parametrize(("data", "keywords"), KINDS.values(), ids=KINDS)
@pytest.mark.parametrize("scale", ["partial_correlation", "precision", "inverse_correlation"])
def test_standard_errors_are_the_delta_methods(data, keywords, scale):
    sample = cg.Sample.from_data(data[np.isfinite(data).any(axis=1)], **keywords)
    terms = np.array([sample.moments.influence(k, np.arange(4)) for k in range(4)])

    def target(correlation):
        covariance = correlation * np.outer(sample.scale, sample.scale)
        theta = np.linalg.inv(covariance)
        units = {
            "precision": np.ones(4),
            "partial_correlation": np.diag(theta) ** -0.5,
            "inverse_correlation": np.diag(covariance) ** 0.5,
        }[scale]
        return theta * np.outer(units, units)

    moved = [target(sample.correlation + 1e-6 * psi) for psi in np.moveaxis(terms, 2, 0)]
    expected = np.std(moved, axis=0) / 1e-6 / np.sqrt(len(moved))
    found = getattr(cg.infer(sample, cg.MaximumLikelihood()), scale).se.to_numpy()
    upper = np.triu_indices(4, 1)
    np.testing.assert_allclose(found[upper], expected[upper], rtol=2e-3)


def test_bfi_matches_lavaan(shared):
    items = pd.read_csv(shared / "data" / "bfi.csv").iloc[:, :25]
    for name, data, keywords in [
        ("polychoric", items.dropna(), {"ordinal": True}),
        ("fiml_correlation", items, {"missing": "fiml"}),
    ]:
        expected = cg.read_table(shared / "reference" / f"bfi_{name}.csv")
        found = cg.Sample.from_data(data, **keywords).correlation
        np.testing.assert_allclose(found, expected, atol=1e-5)


def test_tetrachoric_correlation_at_the_medians_is_sheppards():
    counts = {(0, 0): 70, (1, 1): 70, (0, 1): 30, (1, 0): 30}
    data = np.repeat(list(counts), list(counts.values()), axis=0)
    found = cg.Sample.from_data(data, ordinal=True).correlation[0, 1]
    assert found == pytest.approx(np.cos(np.pi * 0.3), abs=1e-7)


def test_polyserial_correlation_maximises_its_likelihood():
    data = pd.DataFrame(mixed(400, 1)[:, 1:3]).dropna().to_numpy()
    codes, x = data[:, 0].astype(int), stats.zscore(data[:, 1])
    cuts = special.ndtri(np.append(0, np.cumsum(np.bincount(codes))) / len(codes))

    def loss(rho):
        low, high = ((cuts[codes + k] - rho * x) / np.sqrt(1 - rho**2) for k in (0, 1))
        return -np.log(special.ndtr(high) - special.ndtr(low)).sum()

    expected = optimize.minimize_scalar(loss, bounds=(-0.9, 0.9)).x
    found = cg.Sample.from_data(data, ordinal=["x0"]).correlation[0, 1]
    assert found == pytest.approx(expected, abs=1e-4)


def test_fiml_with_gaps_in_one_variable_is_andersons_closed_form():
    x, y = theory.sample_gaussian(THETA[:2, :2], 300, seed=2).T
    seen = x < 0.3  # at random, but not completely so
    slope, intercept = np.polyfit(x[seen], y[seen], 1)
    residual = np.mean((y - intercept - slope * x)[seen] ** 2)
    expected = x.var() * np.outer([1, slope], [1, slope]) + np.diag([0, residual])
    sample = cg.Sample.from_data(np.column_stack([x, np.where(seen, y, np.nan)]), missing="fiml")
    np.testing.assert_allclose(sample.covariance, expected, rtol=1e-5)


@given(seed=st.integers(0, 999), share=st.floats(0.01, 0.3))
def test_pairwise_correlations_are_those_of_pandas(seed, share):
    data = pd.DataFrame(theory.sample_incomplete(THETA, 120, share=share, seed=seed))
    data = data.dropna(how="all")
    found = cg.Sample.from_data(data, missing="pairwise").correlation
    np.testing.assert_allclose(found, data.corr(), atol=1e-10)


@given(seed=st.integers(0, 999))
def test_latent_correlations_depend_only_on_the_order_of_answers(seed):
    data = theory.sample_ordinal(THETA, 200, seed=seed)
    words = pd.DataFrame(data**3.0).astype("category")
    words[0] = pd.Categorical.from_codes(5 - data[:, 0].astype(int), list("zyxwv"), ordered=True)
    words[[1, 2, 3]] = words[[1, 2, 3]].astype(float)
    signs = np.array([-1, 1, 1, 1])
    plain, recoded = (cg.Sample.from_data(x, ordinal=True).correlation for x in (data, words))
    np.testing.assert_allclose(recoded, plain * np.outer(signs, signs), atol=1e-6)


def test_empty_cells_are_mended_and_named():
    data = pd.DataFrame(theory.sample_ordinal(THETA, 200, shares=(0.7, 0.3), seed=0) - 1)
    data[1] = data[1] * (1 - data[0])  # never both
    result = cg.infer(data, ordinal=True)
    assert -0.95 < result.solution.sample.correlation[0, 1] < -0.5
    assert any("'0 by 1' have empty cells" in note for note in result.notes)


@pytest.mark.parametrize("method", [cg.NodewiseSqrtLasso(), cg.WeightedGraphicalLasso()])
def test_an_indefinite_estimate_is_itself_what_is_debiased_against(method):
    data = pd.DataFrame(theory.sample_incomplete(theory.model1(40), 40, share=0.15, seed=0))
    result = cg.infer(data, method, missing="pairwise", solver="native")
    sample, own = result.solution.sample, data.corr().to_numpy()
    assert np.linalg.eigvalsh(own)[0] < 0 < np.linalg.eigvalsh(sample.correlation)[0]
    assert "indefinite" in result.summary()
    units = np.outer(sample.scale, sample.scale)
    theta = np.asarray(result.solution.theta) * units
    theta *= np.diag(theta.T @ sample.correlation @ theta) / np.diag(theta.T @ own @ theta)
    expected = theta + theta.T - theta.T @ own @ theta
    np.testing.assert_allclose(result.precision.estimate * units, expected, atol=1e-4)


@given(seed=st.integers(0, 999), p=st.integers(3, 12))
def test_the_stand_in_is_a_definite_correlation_matrix(seed, p):
    matrix = np.triu(np.random.default_rng(seed).uniform(-0.9, 0.9, (p, p)), 1)
    matrix += matrix.T + np.eye(p)
    nearby, values = nearby_definite(matrix), np.linalg.eigvalsh(matrix)
    assert np.linalg.eigvalsh(nearby)[0] > 0 and np.all(np.diag(nearby) == 1)
    # No definite matrix is nearer than the negative eigenvalues' norm.
    assert np.linalg.norm(nearby - matrix) <= 2 * np.linalg.norm(np.minimum(values - 0.01, 0))


def test_log_ratios_do_not_depend_on_totals_or_on_the_form_given():
    shares = theory.sample_composition(theory.lattice(5), 100, seed=0)
    totals = np.random.default_rng(0).uniform(1, 1000, (100, 1))
    ratios = np.log(shares) - np.log(shares).mean(axis=1, keepdims=True)
    first, *others = (
        cg.Sample.from_data(x, transform="clr").covariance
        for x in (shares, shares * totals, ratios)
    )
    np.testing.assert_allclose(others, [first, first], atol=1e-8)
    centring = np.eye(25) - 1 / 25  # all that is identified must stay as it was observed
    np.testing.assert_allclose(centring @ first @ centring, np.cov(ratios.T, bias=True), atol=1e-8)


def test_zero_counts_are_replaced_as_stated():
    counts = theory.sample_composition(theory.lattice(5), 100, depth=150, seed=0)
    sample = cg.Sample.from_data(counts, transform="clr")
    replaced = cg.Sample.from_data(np.maximum(counts, 0.5), transform="clr")
    np.testing.assert_allclose(sample.covariance, replaced.covariance)
    assert f"{np.mean(counts == 0):.1%} of cells were zero" in cg.infer(sample).summary()


@pytest.mark.parametrize("count", [0, 1, 3])
def test_factors_are_counted(count):
    precision = theory.model1(60)
    data = theory.sample_gaussian(precision, 300, seed=1)
    if count:
        data = theory.sample_confounded(precision, 300, factors=count, seed=1)
    assert cg.Sample.from_data(data, factors="auto").n == 300 - count
