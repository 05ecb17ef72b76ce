"""Couplings of pairs with a small cell."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special, stats

import cvxggm as cg
from cvxggm.families.ising import sparse_tables

pytestmark = pytest.mark.filterwarnings("ignore:One value is very rare")


def infer(data, **keywords):
    return cg.infer_ising(pd.DataFrame(data), solver="native", n_jobs=1, **keywords)


def of_cells(*cells):
    rows = np.repeat([[1, 1], [1, 0], [0, 1], [0, 0]], cells, axis=0)
    return np.random.default_rng(1).permutation(rows)


def independent(rng, n):
    return rng.normal(size=(n, 8)), {}


def persistent(rng, n):
    noise = rng.normal(size=(n + 50, 8))
    return signal.lfilter([0.6], [1, -0.8], noise, axis=0)[50:], {"serial": True}


def clustered(rng, n):
    labels = np.arange(n) // 8
    shared = rng.normal(size=(n // 8, 8))[labels]
    return 0.8 * shared + 0.6 * rng.normal(size=(n, 8)), {"clusters": labels}


@pytest.mark.filterwarnings("ignore::cvxggm.errors.InferenceWarning")
@pytest.mark.parametrize(
    ("rows", "n", "prevalence", "least"),
    [
        (independent, 1000, 0.01, 0),
        (independent, 400, 0.04, 0),
        (independent, 3000, 0.05, 0.04),  # enough counts to come near the level
        (persistent, 2000, 0.03, 0),
        (clustered, 2000, 0.03, 0),
    ],
)
@pytest.mark.slow
def test_independent_rare_items_are_rejected_at_most_at_the_level(rows, n, prevalence, least):
    rng, tables = np.random.default_rng(0), []
    for _ in range(15):
        latent, keywords = rows(rng, n)
        tables.append(infer(latent < special.ndtri(prevalence), **keywords).table())
    table = pd.concat(tables)
    for level in (0.05, 0.002):
        assert np.sum(table["pvalue"] < level) <= stats.binom.ppf(0.999, len(table), level)
    assert np.sum(table["pvalue"] < 0.05) >= stats.binom.ppf(0.001, len(table), least)
    assert ((table["pvalue"] < 0.05) == ((table["lower"] > 0) | (table["upper"] < 0))).all()
    assert table["coupling"].between(table["lower"], table["upper"]).all()


def test_a_common_cause_of_rare_items_is_found_and_adjusted_for():
    rng, covered, false = np.random.default_rng(0), [], []
    for _ in range(15):
        cause = rng.random((2000, 1)) < 0.1
        effects = rng.random((2000, 6)) < special.expit(-4.5 + 4 * 0.7 * cause)
        table = infer(np.hstack([cause, effects])).table()
        real = table[table["source"] == 0]
        assert (real["adjusted_pvalue"] < 0.05).all()
        covered += list((real["lower"] < 0.7) & (real["upper"] > 0.7))
        false += list(table.loc[table["source"] > 0, "pvalue"] < 0.05)
    assert sum(covered) >= stats.binom.ppf(0.001, len(covered), 0.95)
    assert sum(false) <= stats.binom.ppf(0.999, len(false), 0.05)


@pytest.mark.parametrize("cells", [(0, 12, 15, 473), (1, 10, 12, 477), (4, 20, 25, 951)])
def test_two_variables_come_near_the_exact_mid_p_value(cells):
    a, b, c, _ = cells
    law = stats.hypergeom(sum(cells), a + b, a + c)
    exact = 2 * min(law.cdf(a), law.sf(a - 1)) - law.pmf(a)
    result = infer(of_cells(*cells))
    assert result.table()["pvalue"].item() == pytest.approx(exact, rel=0.2)
    assert result.notes == ()  # an empty cell that chance explains is no separation


def test_strata_are_pooled_as_by_statsmodels():
    peer = pytest.importorskip("statsmodels.stats.contingency_tables")
    tables = np.array([[2, 9, 7, 300], [0, 4, 6, 20], [3, 2, 1, 5]], dtype=float).T
    r, s, null = sparse_tables.two_counts(tables)
    pooled = peer.StratifiedTable(tables.reshape(2, 2, 3))
    assert np.log(r / s) - null == pytest.approx(pooled.logodds_pooled)


@pytest.mark.parametrize("keywords", [{}, {"serial": True}, {"clusters": np.arange(400) // 5}])
def test_a_perfect_exclusion_of_common_items_is_found(keywords):
    rng = np.random.default_rng(0)
    data = np.hstack([of_cells(0, 120, 120, 160), rng.random((400, 4)) < 0.4])
    with pytest.warns(cg.InferenceWarning, match="separation of '0 by 1'"):
        result = pickle.loads(pickle.dumps(infer(data, **keywords)))
    edge = result.edges().iloc[0]
    assert (edge["source"], edge["target"]) == (0, 1) and edge["pvalue"] < 1e-8
    assert edge["lower"] < edge["coupling"] < edge["upper"] < -0.5
    # The interval reaches zero exactly at the level of the p-value.
    row = result.table().iloc[1]
    touching = result.table(level=1 - row["pvalue"]).iloc[1]
    assert min(abs(touching["lower"]), abs(touching["upper"])) < 1e-9


def test_swapping_a_rare_items_values_flips_only_the_sign():
    data = np.random.default_rng(0).random((600, 4)) < 0.04
    plain, flipped = (infer(x).table().iloc[:3] for x in (data, data ^ [True, False, False, False]))
    np.testing.assert_allclose(flipped[["coupling", "lower"]], -plain[["coupling", "upper"]])
    np.testing.assert_allclose(flipped["pvalue"], plain["pvalue"])
