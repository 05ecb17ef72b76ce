import warnings
from functools import partial

import cvxpy as cp
import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import cvxggm as cg
from cvxggm.theory import coverage_study, model1, model3, replications, sample_gaussian, sample_t

TRUTH = model1(8)
SQRT = cg.NodewiseSqrtLasso()


def recording(drawn):
    def sampler(precision, n, seed):
        drawn.append(sample_gaussian(precision, n, seed=seed))
        return drawn[-1]

    return sampler


def test_every_score_matches_a_calculation_by_hand():
    drawn, n, runs = [], 60, []
    options = {"replications": 12, "level": 0.8, "fdr": 0.3, "center": False}
    study = coverage_study(cg.MaximumLikelihood(), TRUTH, n, sampler=recording(drawn), **options)
    active, upper, z = TRUTH != 0, np.triu_indices(8, 1), stats.norm.ppf(0.9)
    for data in drawn:
        theta = np.linalg.inv(data.T @ data / n)
        se = np.sqrt((np.outer(theta.diagonal(), theta.diagonal()) + theta**2) / n)
        covered = np.abs(theta - TRUTH) <= z * se
        found = stats.false_discovery_control(2 * stats.norm.sf(np.abs(theta / se)[upper])) <= 0.3
        runs.append(
            {
                "coverage_active": covered[active].mean(),
                "coverage_inactive": covered[~active].mean(),
                "coverage": covered.mean(),
                "length_active": 2 * z * se[active].mean(),
                "length_inactive": 2 * z * se[~active].mean(),
                "length": 2 * z * se.mean(),
                "fdr": (found & ~active[upper]).sum() / max(found.sum(), 1),
                "power": found[active[upper]].mean(),
            }
        )
    row = study.iloc[0]
    assert (row.estimator, row.replications, row.failed) == ("MaximumLikelihood", 12, 0)
    for name, values in pd.DataFrame(runs).items():
        assert row[name] == pytest.approx(values.mean())
        assert row[f"{name}_se"] == pytest.approx(values.std() / np.sqrt(12))


def test_empty_sets_give_nan():
    dense = coverage_study(SQRT, model3(5), 50, replications=2).iloc[0]
    assert np.isnan([dense.coverage_inactive, dense.efficient_length_inactive]).all()
    assert dense.coverage == dense.coverage_active
    empty = coverage_study(SQRT, sparse.eye_array(5), 100, replications=2).iloc[0]
    assert np.isnan(empty.power)
    assert empty.efficient_length_inactive == pytest.approx(2 * 1.959964 / 10)
    assert empty.efficient_length_active == pytest.approx(2 * 1.959964 * np.sqrt(2) / 10)
    assert empty.lam == pytest.approx(np.sqrt(np.log(5) / 100))


def test_estimators_share_samples_and_validation_is_fresh():
    seen = []

    def rule(sample, validation):
        seen.append(np.abs(sample.covariance - validation.covariance).max())
        return SQRT

    study = coverage_study([SQRT, SQRT, rule], TRUTH, 50, replications=3).set_index("estimator")
    assert list(study.index) == ["NodewiseSqrtLasso 1", "NodewiseSqrtLasso 2", "rule"]
    assert len(study.drop_duplicates()) == 1
    assert len(set(seen)) == 3
    assert min(seen) > 0.1


def test_a_declared_estimator_scores_as_its_built_in_twin():
    own = cg.NodewisePenalized(cp.norm1, cg.Universal())
    study = coverage_study({"own": own, "built in": SQRT}, model1(5), 80, replications=2)
    np.testing.assert_allclose(*study[["coverage", "length", "power"]].to_numpy(), rtol=1e-3)


def test_a_labelled_truth_names_the_variables():
    named = pd.DataFrame(model1(4), list("abcd"), list("abcd"))
    oracle = cg.MaximumLikelihood([("a", "b"), ("c", "d")])
    assert coverage_study(oracle, named, 500, replications=2).power.item() == 1


def test_results_do_not_depend_on_threads():
    study = partial(coverage_study, SQRT, TRUTH, 50, replications=6)
    filters = list(warnings.filters)
    with joblib.parallel_config(backend="threading"):
        pd.testing.assert_frame_equal(study(n_jobs=2), study(n_jobs=1), check_exact=True)
    assert warnings.filters == filters
    assert study(seed=1).length.item() != study().length.item()


@pytest.mark.slow
def test_a_long_study_moves_to_processes_with_the_same_results(monkeypatch):
    study = partial(coverage_study, lambda sample, _: SQRT, TRUTH, 50, replications=5)
    serial = study(n_jobs=1)
    monkeypatch.setattr(replications, "_WORTH_PROCESSES", 0.0)
    # A kernel loaded from the cache may round differently from one that was just compiled.
    pd.testing.assert_frame_equal(study(), serial, rtol=1e-9, atol=1e-12)


def test_failures_are_counted_and_warned_of_once():
    calls = iter(range(100))

    def flaky(sample, validation):
        if (call := next(calls)) % 2:
            raise RuntimeError(f"call {call}")
        return SQRT

    estimators = {"flaky": flaky, "wrong": lambda *_: None, "sound": SQRT}
    with pytest.warns(cg.ConvergenceWarning, match="2 of 5 for flaky.*RuntimeError: call 1") as got:
        study = coverage_study(estimators, TRUTH, 50, replications=5, n_jobs=1)
    assert len(got) == 1
    assert list(study.failed) == [2, 5, 0]
    assert list(study.coverage.isna()) == [False, True, False]


def test_notes_are_counted_and_other_warnings_are_summarised():
    def noisy(sample, validation):
        warnings.warn("overflow", RuntimeWarning, stacklevel=1)
        return SQRT

    heavy = partial(sample_t, df=3)
    with pytest.warns(cg.CvxggmWarning, match="RuntimeWarning.*4 of 4 for noisy") as got:
        study = coverage_study(noisy, TRUTH, 2000, replications=4, sampler=heavy, n_jobs=1)
    assert len(got) == 1
    assert (study.flagged.item(), study.failed.item()) == (4, 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"estimators": []}, "empty"),
        ({"estimators": cg.NodewiseRefit}, "instance"),
        ({"estimators": "glasso"}, "instance"),
        ({"precision": -TRUTH}, "positive definite"),
        ({"precision": [[1.0]]}, "2 variables"),
        ({"n": 1}, "n must"),
        ({"replications": 0}, "replications"),
        ({"level": 95}, "0.95"),
        ({"fdr": 0}, "fdr"),
        ({"se": "robust"}, "se must"),
        ({"solver": "nothing"}, "unknown"),
        ({"seed": -1}, "seed"),
        ({"sampler": "t"}, "sampler"),
        ({"sampler": lambda precision, n, seed: np.ones((n, 2))}, "shape"),
    ],
)
def test_bad_arguments_stop_the_study(change, message):
    with pytest.raises(cg.InputError, match=message):
        coverage_study(**{"estimators": SQRT, "precision": TRUTH, "n": 50} | change)


def test_solver_options_are_passed_on():
    rough = {"solver": "SCS", "eps": 1e-3, "polish": False, "replications": 2}
    with pytest.warns(cg.ConvergenceWarning, match="above the tolerance"):
        coverage_study(cg.NodewiseSqrtLasso(), model1(6), 100, **rough)
    with pytest.raises(cg.InputError, match="Unknown arguments: eps"):
        coverage_study(cg.NodewiseSqrtLasso(), model1(6), 100, eps=1e-3)
