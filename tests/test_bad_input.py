"""Numbers that break comparable tools, given to every estimator."""

import warnings

import numpy as np
import pandas as pd
import pytest

import cvxggm as cg
from cvxggm.estimators.base import job
from cvxggm.estimators.criteria import COLUMNS
from cvxggm.runtime import memory

ignore_cautions = pytest.mark.filterwarnings("ignore::cvxggm.InferenceWarning")
UNIT_DEPENDENT = (cg.GraphicalLasso, cg.PenalizedLikelihood)


def with_lam(estimator, lam):
    if isinstance(estimator, cg.MaximumLikelihood):
        return estimator
    if isinstance(estimator, cg.PenalizedLikelihood):
        lam /= 0.2  # its penalty has that factor built in
    return type(estimator)(**vars(estimator) | {"lam": lam})


def assert_finite(result):
    assert np.isfinite(result.table().iloc[:, 2:].to_numpy()).all()
    for scale in (result.precision, result.partial_correlation, result.inverse_correlation):
        assert np.isfinite([scale.estimate, scale.se, scale.pvalue, *scale.conf_int()]).all()


@ignore_cautions
def test_nearly_rank_two(estimator):
    rng = np.random.default_rng(0)
    data = rng.normal(size=(40, 2)) @ rng.normal(size=(2, 20)) + 0.05 * rng.normal(size=(40, 20))
    result = cg.infer(data, with_lam(estimator, 0.01))
    assert result.solution.kkt.residual <= 1e-5
    assert_finite(result)
    if estimator._parts().program.layout is not COLUMNS:
        assert np.linalg.eigvalsh(result.solution.theta)[0] > 0


@ignore_cautions
def test_units(estimator, chain):
    standardised = cg.infer((chain - chain.mean()) / chain.std(), estimator).precision.pvalue
    for data in (chain * 1e-6, chain * 1e6, chain * np.logspace(-3, 3, 10), chain + 1e9):
        result = cg.infer(data, estimator)
        assert result.solution.kkt.residual <= 1e-5
        assert_finite(result)
        if not isinstance(estimator, UNIT_DEPENDENT):
            np.testing.assert_allclose(result.precision.pvalue, standardised, atol=1e-4)


@pytest.mark.parametrize(
    ("method", "solver"),
    [
        (cg.NodewiseSqrtLasso, "native"),
        (cg.NodewiseSqrtLasso, "auto"),
        (cg.NodewiseLasso, "native"),
        (cg.NodewiseDantzig, "auto"),
        (cg.NodewiseRefit, "native"),
        (cg.WeightedGraphicalLasso, "native"),
    ],
)
def test_penalty_too_small_for_n(method, solver):
    data = np.random.default_rng(0).normal(size=(10, 60))
    with warnings.catch_warnings():
        warnings.simplefilter("error", cg.InferenceWarning)
        with pytest.raises((cg.InputError, cg.InferenceWarning), match="λ is too small for"):
            cg.infer(data, method(0.01), solver=solver)


@pytest.mark.parametrize(
    ("column", "named"),
    [
        (lambda x: 3.3, "constant: 'new'"),
        (lambda x: x["c"], "dependent: 'c', 'new'"),
        (lambda x: 1 - 2 * x["c"], "dependent: 'c', 'new'"),
        (lambda x: x["a"] + x["d"] + x["j"], "dependent: 'a', 'd', 'j', 'new'"),
        (lambda x: (x["a"] + x["d"]).astype("float32"), "dependent: 'a', 'd', 'new'"),
    ],
)
def test_redundant_column(chain, column, named):
    with pytest.raises(cg.InputError, match=named):
        cg.infer(chain.assign(new=column))


def test_redundant_columns_when_p_exceeds_n(wide):
    with pytest.raises(cg.InputError, match="'x3', 'x100'"):
        cg.Sample.from_data(np.column_stack([wide, -wide[:, 3]]))
    with pytest.raises(cg.InputError, match="proportions"):
        cg.Sample.from_data(np.exp(wide) / np.exp(wide).sum(axis=1, keepdims=True))
    with pytest.raises(cg.InputError, match="total score"):
        cg.Sample.from_data(np.column_stack([wide, wide.sum(axis=1)]))
    with pytest.raises(cg.InputError, match="'x3', 'x60', 'x100'"):
        cg.infer(np.column_stack([wide, wide[:, 3] + wide[:, 60]]), solver="native")


def test_missing_and_infinite_values(chain):
    data = chain.copy()
    data.loc[[1, 2], "b"], data.loc[2, "f"] = np.nan, np.inf
    with pytest.raises(cg.InputError, match=r"3 values .* 'b', 'f'.*missing='drop'.*148"):
        cg.infer(data)
    with pytest.warns(cg.DataWarning, match="Dropped 2 incomplete rows and kept 148 of 150"):
        dropped = cg.infer(data, missing="drop")
    pd.testing.assert_frame_equal(dropped.table(), cg.infer(chain.drop([1, 2])).table())
    assert "2 incomplete rows dropped" in repr(dropped)


def test_masked_values_are_missing(chain):
    with pytest.raises(cg.InputError, match="missing"):
        cg.infer(np.ma.masked_greater(chain.to_numpy(), chain.to_numpy().max() - 1e-9))


def test_covariance_given_as_data(chain):
    with pytest.warns(cg.DataWarning, match="Sample.from_covariance"):
        cg.Sample.from_data(chain.cov())


def test_asymmetric_or_indefinite_covariance(chain):
    matrix = chain.cov()
    matrix.loc["b", "e"] += 0.1
    with pytest.raises(cg.InputError, match=r"not symmetric: entry \('b', 'e'\)"):
        cg.Sample.from_covariance(matrix, n=150)
    with pytest.raises(cg.InputError, match=r"eigenvalue is -0\.8"):
        cg.Sample.from_covariance([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]], n=50)


@ignore_cautions
def test_singular_covariance(estimator):
    data = cg.theory.sample_gaussian(cg.theory.model1(14), 12, seed=0)
    sample = cg.Sample.from_covariance(np.cov(data.T, bias=True), n=12)
    if isinstance(estimator, cg.MaximumLikelihood):
        with pytest.raises(cg.InputError, match=r"singular.*rank 11 < p = 14"):
            cg.infer(sample, estimator)
    else:
        expected = cg.infer(data, estimator).precision.pvalue
        np.testing.assert_allclose(
            cg.infer(sample, estimator).precision.pvalue, expected, atol=1e-3
        )


@pytest.mark.parametrize(
    ("cut", "message"),
    [
        (lambda x: x[["a"]], "at least 2 variables"),
        (lambda x: x["a"], "at least 2 variables"),
        (lambda x: x["a"].to_numpy(), "shape"),
        (lambda x: x[:3], "At least 4 observations"),
        (lambda x: x[:0], "At least 4 observations"),
        (lambda x: x[["a", "b", "a"]], "more than one column: 'a'"),
        (lambda x: x.assign(site="north"), "not hold real numbers: 'site'"),
        (lambda x: x.assign(day=pd.Timestamp(0)), "not hold real numbers: 'day'"),
        (lambda x: x * 1j, "not hold real numbers"),
        (lambda x: [[1, 2], [3]], "different lengths"),
        (lambda x: "table.csv", "read_table"),
        (lambda x: None, "Expected a table"),
    ],
)
def test_unusable_table(chain, cut, message):
    with pytest.raises(cg.InputError, match=message):
        cg.infer(cut(chain))


@ignore_cautions
def test_smallest_tables(estimator, chain):
    assert_finite(cg.infer(chain[["a", "b"]], estimator))
    assert_finite(cg.infer(chain[["a", "b"]][:4], estimator))


@ignore_cautions
@pytest.mark.parametrize("solver", ["auto", "native"])
def test_penalty_that_leaves_no_edge(estimator, chain, solver):
    if solver == "native" and not job(estimator, cg.Sample.from_data(chain)).native:
        with pytest.raises(cg.SolverError, match="no native solver"):
            estimator.solve(chain, solver)
        return
    result = cg.infer(chain, with_lam(estimator, 100.0), solver=solver)
    assert_finite(result)
    if not isinstance(estimator, cg.MaximumLikelihood | cg.NodewiseRefit):
        assert np.count_nonzero(result.solution.theta) == 10


def test_column_types(chain):
    data = (chain * 10).round().assign(j=lambda x: (x["j"] > 70) * 1.0)
    kinds = {"a": "int64", "b": "float32", "c": "Int64", "d": "Float32", "e": object, "j": bool}
    pd.testing.assert_frame_equal(cg.infer(data.astype(kinds)).table(), cg.infer(data).table())


@pytest.mark.parametrize("lam", [-0.1, np.nan, np.inf, "cv", None, [0.1, -1], cg.EBIC])
def test_bad_penalty(lam):
    with pytest.raises(cg.InputError, match=r"non-negative number.*CrossValidation"):
        cg.NodewiseSqrtLasso(lam)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: cg.infer(x).precision.conf_int(95), "between 0 and 1.*pass 0.95"),
        (lambda x: cg.infer(x).edges(fdr=5), "between 0 and 1"),
        (lambda x: cg.infer(x).edges(fdr=0.1, fwer=0.1), "not both"),
        (lambda x: cg.infer(x).edges(procedure="holm"), "'bh', 'by'"),
        (lambda x: cg.infer(x, solver="magic"), "auto, native, CLARABEL"),
        (lambda x: cg.infer(x, se="robust"), "'gaussian', 'sandwich'"),
        (lambda x: cg.infer(x, missing="impute"), "'error', 'drop'"),
        (lambda x: cg.infer(x, n_jobs=0), "n_jobs"),
        (lambda x: cg.infer(x, lam=0.1), "Unknown arguments: lam"),
        (lambda x: cg.infer(cg.Sample.from_data(x), covariates=["a"]), "Sample.from_data"),
        (lambda x: cg.infer(x, cg.GraphicalLasso), "an instance"),
        (lambda x: cg.infer(x, cg.GraphicalLasso(np.ones(10))), "10×10 matrix"),
        (lambda x: cg.infer(x, cg.GraphicalLasso(np.tri(10))), "symmetric"),
        (lambda x: cg.infer(x, cg.NodewiseLasso(np.ones(3))), r"one per node \(10\)"),
        (lambda x: cg.infer(x, cg.MaximumLikelihood([("a", "z")])), "lack: 'z'"),
        (lambda x: cg.NodewiseLasso(tau="bar"), "'hat', 'tilde'"),
        (lambda x: cg.debias(x), "use infer"),
    ],
)
def test_bad_argument(chain, call, message):
    with pytest.raises(cg.InputError, match=message):
        call(chain)


def test_job_too_large_for_memory(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 1e9)
    data = np.random.default_rng(0).normal(size=(6, 20_000))
    with pytest.raises(cg.TooLargeError, match=r"20,000 variables needs about 3\.2 GB.*fewer"):
        cg.infer(data, cg.NodewiseDantzig())
    with pytest.raises(cg.TooLargeError, match=r"memory grows as np"):
        cg.infer(np.random.default_rng(0).normal(size=(6, 200_000)))
    with pytest.raises(cg.TooLargeError, match="nodewise"):
        cg.infer(data[:, :5000], cg.GraphicalLasso())
    dense = np.random.default_rng(0).normal(size=(50, 120))
    with pytest.raises(cg.TooLargeError, match=r"CLARABEL.*native"):
        cg.infer(dense, cg.GraphicalLasso(0.2), solver="CLARABEL")
