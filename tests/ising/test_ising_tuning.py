"""The rules for λ, against scikit-learn's logistic Lasso."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

import cvxggm as cg
from cvxggm import theory

pytestmark = pytest.mark.filterwarnings("ignore:.*λ of its grid:cvxggm.InferenceWarning")
GRID = [0.2, 0.04, 0.005]
DATA, FRESH = (
    pd.DataFrame(theory.sample_ising(theory.ising_chain(4), 300, seed=k), columns=list("abcd"))
    for k in range(2)
)


def peer(train, test, lam):
    """Return node b's mean loss on other rows, and its number of coefficients."""
    model = LogisticRegression(C=1 / (lam * len(train)), l1_ratio=1, solver="saga", tol=1e-9)
    if model.get_params().get("penalty") == "l2":  # before scikit-learn 1.8
        model.set_params(penalty="l1")
    model.fit(train[list("acd")], train["b"])
    return log_loss(test["b"], model.predict_proba(test[list("acd")])), np.count_nonzero(
        model.coef_
    )


def curve(rule, data=DATA, **keywords):
    result = cg.infer_ising(data, lam=rule, **{"solver": "native"} | keywords)
    np.testing.assert_array_equal(result.lam, result.tuning.scores.idxmin())
    assert type(rule).__name__ in result.summary()
    return result.tuning.scores["b"]


@pytest.mark.parametrize("solver", ["native", "CLARABEL"])
def test_validation_is_the_loss_on_fresh_rows_in_any_coding(solver):
    words = [x.map({-1: "no", 1: "yes"}.get) for x in (DATA, FRESH[list("dcba")])]
    found = curve(cg.Validation(words[1], grid=GRID), words[0], solver=solver)
    np.testing.assert_allclose(found[1:], [peer(DATA, FRESH, x)[0] for x in GRID[1:]], atol=2e-4)


def test_ebic_prices_each_coefficient():
    losses, sizes = np.transpose([peer(DATA, DATA, lam) for lam in GRID[1:]])
    expected = 600 * losses + sizes * (np.log(300) + 2 * 0.7 * np.log(4))
    np.testing.assert_allclose(curve(cg.EBIC(0.7, grid=GRID))[1:], expected, rtol=2e-4)


def test_cross_validation_holds_out_stretches_of_a_series():
    halves = DATA[:150], DATA[150:]
    expected = [(peer(*halves, x)[0] + peer(*halves[::-1], x)[0]) / 2 for x in GRID[1:]]
    found = curve(cg.CrossValidation(2, grid=GRID), serial=True)
    np.testing.assert_allclose(found[1:], expected, atol=2e-4)


def test_the_default_grid_starts_where_nothing_is_left():
    result = cg.infer_ising(DATA, lam=cg.EBIC(), solver="native")
    top = result.tuning.scores.index.max()
    fitted = [
        cg.infer_ising(DATA, lam=x * top, solver="native").coefficients for x in (1.001, 0.99)
    ]
    assert [x.any(axis=None) for x in fitted] == [False, True]
    assert len(result.edges(fwer=0.01)) == 3
    assert "Ising model" in cg.plots.tuning_curve(result).get_title("left")


def test_a_fold_with_a_constant_column_is_reported():
    rare = DATA.assign(d=np.arange(300) < 12)
    with pytest.warns(cg.CvxggmWarning) as caught:
        result = cg.infer_ising(rare, lam=cg.CrossValidation(3, grid=GRID), serial=True)
    assert "constant" in result.tuning.failures[0] and np.isfinite(result.tuning.scores).all(
        axis=None
    )
    assert cg.ConvergenceWarning in {x.category for x in caught}


@pytest.mark.parametrize(
    ("fresh", "message"),
    [(FRESH[list("abc")], "lacks the variables 'd'"), (FRESH + 1, "values that")],
)
def test_a_validation_set_that_does_not_match(fresh, message):
    with pytest.raises(cg.InputError, match=message):
        cg.infer_ising(DATA, lam=cg.Validation(fresh))
