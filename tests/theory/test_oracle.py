from dataclasses import replace

import numpy as np
import pytest

import cvxggm as cg
from cvxggm.theory import model1, oracle_inequalities, sample_gaussian

KINDS = [cg.GraphicalLasso, cg.WeightedGraphicalLasso, cg.NormalizedGraphicalLasso]
TRUTH = np.array([[1, 0.1, 0], [0.1, 1, 0], [0, 0, 1]])
LAM = 1e-5


def nearly_exact(truth):
    noise = 1e-6 * (1 - np.eye(3))
    return cg.Sample.from_covariance(np.linalg.inv(truth) + noise, 10**12)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("truth", [TRUTH, np.eye(3)])
def test_the_theorems_hold_when_they_apply(kind, truth):
    check = oracle_inequalities(kind(LAM).solve(nearly_exact(truth), "native", tol=1e-12), truth)
    assert check.applicable
    assert check.verdict == "holds"
    assert check.conditions["left"].iloc[0] == pytest.approx(1e-6, rel=0.02)


def test_both_sides_match_the_closed_form():
    # Soft thresholding moves the one covariance by λ, and leaves the other pairs at zero.
    sample = nearly_exact(TRUTH)
    fitted = np.linalg.inv(TRUTH)
    fitted[[0, 1], [1, 0]] += 1e-6 + LAM
    delta, c = np.linalg.inv(fitted) - TRUTH, 8 / 0.9**2
    solution = cg.GraphicalLasso(LAM).solve(sample, "native", tol=1e-12)
    check = oracle_inequalities(solution, TRUTH, lam0=4e-6)
    left = [np.sum(delta**2) / c + 2 * LAM * abs(delta[0, 1]), np.abs(delta[0]).sum()]
    right = [16 * c**2 * LAM**2 + 24 * c * 4e-6**2, 80 * c**2 * LAM]
    np.testing.assert_allclose(check.inequalities[["left", "right"]].T, [left, right], rtol=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_a_wrong_estimate_violates_them(kind):
    sample = nearly_exact(TRUTH)
    wrong = replace(kind(0.05).solve(sample, "native"), lam=LAM)
    assert oracle_inequalities(wrong, TRUTH).verdict == "violated"


@pytest.mark.parametrize("kind", KINDS)
def test_at_a_practical_n_nothing_passes_vacuously(kind):
    solution = kind().solve(sample_gaussian(model1(10), 200, seed=0), "native")
    check = oracle_inequalities(solution, model1(10))
    assert (check.inequalities["left"] < check.inequalities["right"]).all()
    assert not check.applicable
    assert set(check.inequalities["verdict"]) == {check.verdict} == {"not applicable"}
    assert "not applicable" in repr(check).splitlines()[0]


@pytest.mark.parametrize("kind", [cg.GraphicalLasso, cg.NormalizedGraphicalLasso])
@pytest.mark.parametrize("lam", [1e-6, 3e-6, 5e-5, 1e-3])
def test_the_default_noise_level_is_the_most_favourable(kind, lam):
    solution = kind(lam).solve(nearly_exact(TRUTH), "native")
    tried = (oracle_inequalities(solution, TRUTH, lam0=x) for x in np.geomspace(0.01, 0.5, 9) * lam)
    assert oracle_inequalities(solution, TRUTH).applicable == any(x.applicable for x in tried)


def test_other_estimators_are_refused():
    for estimator, message in (
        (cg.NodewiseSqrtLasso(), "cover GraphicalLasso"),
        (cg.GraphicalLasso(np.full((3, 3), 0.1)), "one number"),
        (cg.GraphicalLasso(0.1, known_zeros=TRUTH == 0), "known_zeros"),
    ):
        with pytest.raises(cg.InputError, match=message):
            oracle_inequalities(estimator.solve(nearly_exact(TRUTH), "native"), TRUTH)
