import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import cvxggm as cg
from cvxggm import theory
from cvxggm.groups.compare import letter
from cvxggm.inference import pairs
from cvxggm.inference.laws import critical_value, two_sided
from cvxggm.inference.tukey import Contrast


@pytest.fixture(scope="module")
def results():
    """Three groups, each with its own order of columns. The last has u's edge reversed."""
    draws = (theory.sample_gaussian(theory.lattice(2), 300, seed=k) for k in range(3))
    a, b, c = (pd.DataFrame(x, columns=list("uvwx")) for x in draws)
    return [
        cg.infer(x, solver="native") for x in (a, b[list("wuxv")], c.assign(u=-c.u)[list("xwvu")])
    ]


@given(st.integers(2, 30), st.floats(0.1, 5))
def test_a_contrast_follows_the_normal_range(groups, z):
    contrast = Contrast(np.array([z]), np.ones(1), groups)
    expected = stats.studentized_range.sf(z * np.sqrt(2), groups, np.inf)
    assert two_sided(contrast.z) == pytest.approx(expected, rel=2e-3)
    if expected < 0.99:
        assert contrast.interval(critical_value(1 - expected))[0] == pytest.approx(0, abs=2e-3)


def test_each_edge_gives_its_most_significant_difference(results):
    many, named = cg.compare(*results), dict(zip("abc", results, strict=True))
    twos = {x: cg.compare(named[x[0]], named[x[-1]]) for x in ("a - b", "a - c", "b - c")}
    for row in many.table().itertuples():
        at = row.source, row.target
        assert row.contrast == min(twos, key=lambda x: twos[x].partial_correlation.pvalue.loc[at])
        first, second = (getattr(row, f"partial_correlation_{x}") for x in row.contrast[::4])
        assert row.partial_correlation == pytest.approx(first - second)
        assert row.partial_correlation_c == pytest.approx(
            results[2].partial_correlation.estimate.loc[at]
        )
    assert {*map(tuple, many.edges(fwer=0.001)[["source", "target"]].to_numpy())} == {
        ("u", "v"),
        ("u", "w"),
    }
    for row in many.pairwise_edges().itertuples():
        own = twos[row.contrast].partial_correlation
        assert row.partial_correlation == pytest.approx(own.estimate.loc[row.source, row.target])
        assert row.pvalue >= own.pvalue.loc[row.source, row.target]
    ranked = np.sort([two.pvalue for two in twos.values()])
    holm = np.maximum.accumulate(ranked * [3, 2, 1])
    np.testing.assert_allclose(np.sort(many.pairwise_pvalues), holm)
    assert many.pairwise_pvalues.idxmax() == "a - b"


def test_centralities_are_matched_by_name(results):
    own = [x.centrality().set_index(["measure", "node"]) for x in results]
    two = cg.compare(*results[1:]).centrality().set_index(["measure", "node"])
    np.testing.assert_allclose(two["estimate"], (own[1] - own[2]).loc[two.index, "estimate"])
    np.testing.assert_allclose(two["se"], np.hypot(own[1]["se"], own[2]["se"])[two.index])
    many = cg.compare(*results).centrality().set_index(["measure", "node"])
    np.testing.assert_allclose(many["estimate_c"], own[2].loc[many.index, "estimate"])
    row = many.loc["expected_influence", "u"]
    assert row["contrast"].endswith("c") and row["adjusted_pvalue"] < 1e-6
    assert "u" not in set(cg.compare(*results).centrality(versus="u")["node"])


def test_equal_networks_have_no_edges_to_follow_up(results):
    many = pickle.loads(pickle.dumps(cg.compare(*[results[0]] * 3)))
    assert many.pvalue == 1 and many.pairwise_edges().empty and "a - b: p = 1" in repr(many)


def test_large_networks_get_the_same_global_test(results, monkeypatch):
    expected = cg.compare(*results[:2]).pvalue, cg.compare(*results).pvalue
    monkeypatch.setattr(pairs, "_FEW_PAIRS", 0)
    found = cg.compare(*results[:2]).pvalue, cg.compare(*results).pvalue
    np.testing.assert_allclose(found, expected)


def test_letters_go_on():
    assert [letter(k) for k in (0, 25, 26, 27, 702)] == ["a", "z", "aa", "ab", "aaa"]


def test_binary_networks():
    draws = [pd.DataFrame(theory.sample_ising(theory.ising_chain(4), 600, seed=k)) for k in (0, 1)]
    a, b = (cg.infer_ising(x, solver="native") for x in (draws[0], draws[1] * [-1, 1, 1, 1]))
    two = cg.compare(a, b)
    pd.testing.assert_frame_equal(
        two.couplings.estimate, a.couplings.estimate - b.couplings.estimate
    )
    assert two.couplings.se[0][1] == pytest.approx(
        np.hypot(a.couplings.se[0][1], b.couplings.se[0][1])
    )
    assert two.edges(fwer=0.001)[["source", "target"]].to_numpy().tolist() == [[0, 1]]
    assert "coupling_c" in cg.compare(a, a, b).edges()
    with pytest.raises(cg.InputError, match="all of infer or all of infer_ising"):
        cg.compare(a, b, cg.infer(draws[0], se="sandwich"))
    with pytest.raises(cg.InputError, match="opposite ways"):
        cg.compare(a, cg.infer_ising(draws[1].astype(pd.CategoricalDtype([1, -1]))))
    with pytest.warns(cg.InferenceWarning, match="different values"):
        cg.compare(a, cg.infer_ising(draws[1] + 2))


def test_a_latent_network_against_an_observed_one():
    items = theory.sample_ordinal(theory.lattice(2), 300, shares=[0.2] * 5, seed=0)
    with pytest.warns(cg.InferenceWarning, match="Only one of the two takes 'x0'"):
        cg.compare(cg.infer(items, ordinal=True), cg.infer(items, se="sandwich"))
