import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cvxggm as cg
from cvxggm.inference import joint as bootstrap


@pytest.fixture(scope="module")
def result(chain):
    return cg.infer(chain)


def test_one_pair_gives_the_ordinary_interval(result):
    joint = result.simultaneous([("b", "a")], draws=40_000)
    # The quantile's Monte Carlo error is √(0.05·0.95/draws)/(2φ(1.96)) = 0.0093.
    assert joint.critical_value == pytest.approx(1.96, abs=0.03)
    row = joint.table.iloc[0]
    assert (row["source"], row["target"]) == ("b", "a")
    assert row["lower"] == pytest.approx(
        result.partial_correlation.conf_int()[0].loc["a", "b"], abs=0.005
    )


def test_independent_pairs_give_sidaks_bound():
    result = cg.infer(np.random.default_rng(0).normal(size=(4000, 8)))
    sidak = stats.norm.isf((1 - 0.95 ** (1 / 28)) / 2)
    assert result.simultaneous(draws=10_000).critical_value == pytest.approx(sidak, abs=0.04)


@pytest.mark.parametrize("scale", ["partial_correlation", "precision", "inverse_correlation"])
def test_intervals_and_adjusted_pvalues_agree(result, scale):
    joint = result.simultaneous(scale=scale, level=0.9)
    table = joint.table
    excluded = (table["lower"] > 0) | (table["upper"] < 0)
    assert len(table) == 45 and 0 < excluded.sum() < 45 and scale in table
    np.testing.assert_array_equal(excluded, table["adjusted_pvalue"] <= 0.1)
    assert joint.pvalue == 1 / 1001


def test_seeded_and_independent_of_chunks(result, monkeypatch):
    first = result.simultaneous(seed=3)
    assert first.critical_value != result.simultaneous(seed=4).critical_value
    monkeypatch.setattr(bootstrap, "_CHUNK_NUMBERS", 7000)
    pd.testing.assert_frame_equal(result.simultaneous(seed=3).table, first.table)


def test_sets_of_pairs(result):
    table = result.simultaneous(between=(["a", "b"], ["b", "c"])).table
    assert table[["source", "target"]].to_numpy().tolist() == [["a", "b"], ["a", "c"], ["b", "c"]]
    assert len(result.simultaneous(result.edges()).table) == len(result.edges())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pairs": [("a", "z")]}, "lack: 'z'"),
        ({"pairs": [("a", "a")]}, "two different"),
        ({"pairs": []}, "empty"),
        ({"pairs": ("a", "b")}, "pairs of names"),
        ({"between": ["a", "b"]}, "two lists"),
        ({"draws": 10}, "at least 20"),
        ({"scale": "covariance"}, "'precision'"),
    ],
)
def test_bad_arguments(result, options, message):
    with pytest.raises(cg.InputError, match=message):
        result.simultaneous(**options)


def test_fourth_moments_need_the_observations(chain):
    sample = cg.Sample.from_covariance(chain.cov(), 150)
    with pytest.raises(cg.InputError, match="simultaneous needs the observations"):
        cg.infer(sample).simultaneous()
    with pytest.raises(cg.InputError, match="sandwich' needs the observations"):
        cg.infer(sample, se="sandwich")
