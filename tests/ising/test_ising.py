import itertools
import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sklearn.linear_model import LogisticRegression

import cvxggm as cg
from cvxggm import theory
from cvxggm.checks import binary as assumptions


@pytest.fixture(scope="module")
def spins():
    data = theory.sample_ising(theory.ising_chain(5), 600, fields=0.3, seed=0)
    return pd.DataFrame(data, columns=list("abcde"))


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:Inconsistent values")
@pytest.mark.parametrize("solver", ["native", "CLARABEL", "ECOS", "SCS"])
def test_coefficients_match_scikit_learn(spins, solver):
    if solver not in ("native", *cp.installed_solvers()):
        pytest.skip("not installed")
    result = cg.infer_ising(spins, lam=0.02, solver=solver)
    # Older releases choose the penalty by name, and newer ones by l1_ratio alone.
    peer = LogisticRegression(
        C=1 / (600 * 0.02), l1_ratio=1, solver="saga", tol=1e-10, max_iter=10**4, random_state=0
    )
    if peer.get_params().get("penalty") == "l2":
        peer.set_params(penalty="elasticnet")
    peer.fit(spins.drop(columns="c"), spins["c"])
    np.testing.assert_allclose(result.coefficients["c"].drop("c"), peer.coef_[0], atol=1e-4)
    np.testing.assert_array_equal(result.coefficients["c"].drop("c") != 0, peer.coef_[0] != 0)
    assert result.intercepts["c"] == pytest.approx(peer.intercept_[0], abs=1e-4)
    assert result.kkt.residual <= 1e-5 and cg.certify(result.problem("c")).residual <= 1e-5


def test_two_variables_give_the_log_odds_ratio(spins):
    cells = pd.crosstab(spins["a"], spins["b"]).to_numpy()
    row = cg.infer_ising(spins[["a", "b"]], lam=1e-4).table().iloc[0]
    assert 4 * row["coupling"] == pytest.approx(
        np.log(cells[0, 0] * cells[1, 1] / cells[0, 1] / cells[1, 0]), rel=1e-4
    )
    # Woolf's standard error. Treating the two regressions as independent would give 1/√2 of it.
    assert 4 * row["se"] == pytest.approx(np.sqrt(np.sum(1 / cells)), rel=1e-2)


@pytest.mark.parametrize(
    "truth", [theory.ising_chain(9), theory.ising_grid(3)], ids=["chain", "grid"]
)
def test_coverage(truth):
    edges, zeros = [], []
    for seed in range(25):
        data = theory.sample_ising(truth, 1000, fields=0.2, seed=seed)
        low, high = cg.infer_ising(data, solver="native", n_jobs=1).couplings.conf_int()
        covered = ((low <= truth) & (truth <= high)).to_numpy()
        edges.append(covered[truth != 0].mean())
        zeros.append(covered[(truth == 0) & ~np.eye(9, dtype=bool)].mean())
    for means in (edges, zeros):
        assert abs(np.mean(means) - 0.95) <= 0.02 + 3 * stats.sem(means)


def test_any_two_values_give_the_same_couplings(spins):
    recoded = spins.assign(
        a=spins["a"] > 0,
        b=np.where(spins["b"] > 0, "yes", "no"),
        c=(spins["c"] + 4).astype("Int64"),
        d=pd.Categorical(np.where(spins["d"] > 0, "high", "low"), ["low", "high"]),
    )
    result = pickle.loads(pickle.dumps(cg.infer_ising(recoded)))
    pd.testing.assert_frame_equal(result.table(), cg.infer_ising(spins).table())
    assert result.coding[1].tolist() == [True, "yes", 5, "high", 1]
    assert "+1 is yes and −1 is no in 'b'" in repr(result)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (lambda x: x["a"] + x["b"], "'new' .the first takes 3"),
        (1, "'new' .the first takes 1"),
        (lambda x: -x["b"], "'b', 'new'"),
    ],
)
def test_columns_that_are_refused(spins, column, message):
    with pytest.raises(cg.InputError, match=message):
        cg.infer_ising(spins.assign(new=column))


@pytest.mark.parametrize("solver", ["native", "auto"])
@pytest.mark.parametrize(
    ("column", "message"),
    [
        (np.arange(600) < 3, "very rare in 'new'"),
        (lambda x: np.minimum(x["a"], x["d"]), "separation of 'a by new', 'd by new'"),
        (lambda x: np.sign(x["a"] + x["c"] + x["e"]), "new by a and c and e"),
    ],
)
def test_columns_that_are_flagged(spins, column, message, solver):
    with pytest.warns(cg.InferenceWarning):
        result = cg.infer_ising(spins.assign(new=column), solver=solver)
    assert message in " ".join(result.notes)
    assert np.isfinite(result.table().iloc[:, 2:]).all(axis=None)


@given(st.integers(0, 9999), st.integers(4, 40))
@settings(max_examples=60)
def test_separation_is_found_where_brute_force_finds_it(seed, n):
    spins = np.random.default_rng(seed).choice([-1.0, 1.0], (n, 4))
    # Every rule on three signs has an equivalent with small whole weights.
    rules = np.array(list(itertools.product(range(-3, 4), repeat=4)))
    margins = spins[:, :1] * (np.column_stack([np.ones(n), spins[:, 1:]]) @ rules.T)
    separated = np.any((margins >= 0).all(axis=0) & (margins > 0).any(axis=0))
    assert (assumptions._separating(spins, 0, np.arange(1, 4)).size > 0) == separated


def test_arguments_that_are_refused(spins):
    with pytest.raises(cg.InputError, match="above 0"):
        cg.infer_ising(spins, lam=0)
    with pytest.raises(cg.SolverError, match="These can: native, CLARABEL"):
        cg.infer_ising(spins, solver="HIGHS")


def test_ability_items_of_one_kind_are_linked(shared):
    items = cg.read_table(shared / "data" / "ability.csv")
    with pytest.raises(cg.InputError, match="missing='drop'"):
        cg.infer_ising(items)
    with pytest.warns(cg.DataWarning, match="kept 1248 of 1525"):
        strongest = cg.infer_ising(items, missing="drop").edges().head(8)
    kinds = strongest[["source", "target"]].map(lambda name: name.split(".")[0])
    assert (kinds["source"] == kinds["target"]).all()
