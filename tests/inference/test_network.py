"""Edge tables, multiple testing, summaries and export."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import cvxggm as cg
from cvxggm.inference.debiased import Tabulated
from cvxggm.inference.labels import Labels
from cvxggm.inference.pairs import Pairs
from cvxggm.runtime.parallel import SERIAL


class Given(cg.Network):
    """A network with chosen z statistics."""

    pairs = about = None

    def __init__(self, z):
        labels = Labels([list(range(len(z)))] * 2, "z_value", symmetric=True)
        self.pairs = Pairs(Tabulated(labels, None, None, z, np.ones_like(z), None, None), SERIAL)
        super().__init__(())


def holm(pvalues):
    order, adjusted, running = np.argsort(pvalues), np.empty(len(pvalues)), 0
    for rank, k in enumerate(order):
        adjusted[k] = running = min(1, max(running, (len(pvalues) - rank) * pvalues[k]))
    return adjusted


@given(
    seed=st.integers(0, 10**6),
    p=st.sampled_from([2, 3, 30, 540]),  # the last takes two blocks
    share=st.sampled_from([0, 0.01, 0.5, 1]),
    rate=st.floats(0.001, 0.9),
)
def test_streamed_procedures_equal_the_textbook_ones(seed, p, share, rate):
    rng = np.random.default_rng(seed)
    z = np.triu(rng.normal(size=(p, p)) + 3 * (rng.random((p, p)) < share), 1)
    network, upper = Given(z + z.T), np.triu_indices(p, 1)
    pvalues = 2 * stats.norm.sf(np.abs(z[upper]))
    for options, adjusted in [
        ({"fdr": rate}, stats.false_discovery_control(pvalues)),
        ({"fdr": rate, "procedure": "by"}, stats.false_discovery_control(pvalues, method="by")),
        ({"fwer": rate}, holm(pvalues)),
    ]:
        adjusted = np.atleast_1d(adjusted)
        edges = network.edges(**options)
        assert edges["pvalue"].is_monotonic_increasing
        edges, found = edges.sort_values(["source", "target"]), adjusted <= rate
        np.testing.assert_array_equal(edges[["source", "target"]].T, np.array(upper)[:, found])
        np.testing.assert_allclose(edges["adjusted_pvalue"], adjusted[found])


@pytest.fixture(scope="module")
def result(chain):
    return cg.infer(chain)


def test_table_agrees_with_the_matrices(result):
    table, upper = result.table(level=0.8), np.triu_indices(10, 1)
    low, high = result.partial_correlation.conf_int(0.8)
    for column, matrix in {
        "partial_correlation": result.partial_correlation.estimate,
        "se": result.partial_correlation.se,
        "lower": low,
        "upper": high,
        "precision": result.precision.estimate,
        "precision_se": result.precision.se,
        "precision_upper": result.precision.conf_int(0.8)[1],
        "pvalue": result.precision.pvalue,
    }.items():
        np.testing.assert_allclose(table[column], matrix.to_numpy()[upper])
    significant = result.table().query("adjusted_pvalue <= 0.05").sort_values("pvalue")
    pd.testing.assert_frame_equal(result.edges(), significant.reset_index(drop=True))


def test_changing_an_edge_table_does_not_change_the_next(result):
    edges = result.edges()
    edges["pvalue"] = 1.0
    assert result.edges()["pvalue"].max() < 0.05


def test_no_edges_is_an_empty_table_with_the_same_columns(result):
    empty = result.edges(fwer=1e-200)
    assert empty.empty and list(empty.columns) == list(result.table().columns)
    assert "0 of 45 pairs" in result.summary(fwer=1e-200)


def test_the_threshold_is_the_stated_multiple_of_the_standard_error(chain):
    result = cg.infer(chain, cg.NodewiseSqrtLasso())
    table = result.table()
    passed = table["precision"].abs() > table["precision_se"] * np.sqrt(2 * 1.5 * np.log(10))
    assert 0 < passed.sum() < 45
    np.testing.assert_allclose(
        result.recover_support(1.5)["pvalue"], np.sort(table["pvalue"][passed])
    )


def test_summaries_keep_names_as_text(chain):
    result = cg.infer(chain.rename(columns={"a": "<b>x", "b": "$y_1$"}))
    assert "150 observations of 10 variables" in repr(result) and "<b>x" in repr(result)
    page = result._repr_html_()
    assert "&lt;b&gt;x" in page and "<b>x" not in page and "mathjax_ignore" in page


def test_to_networkx(result):
    graph, edges = result.to_networkx(fwer=0.01), result.edges(fwer=0.01)
    assert list(graph) == result.names and graph.number_of_edges() == len(edges)
    first = edges.iloc[0].to_dict()
    attributes = graph.edges[first.pop("source"), first.pop("target")]
    signed = first["partial_correlation"]
    assert attributes == first | {"weight": abs(signed), "signed_weight": signed}


def test_every_result_survives_pickling(estimator, chain):
    result = cg.infer(chain, estimator, se="sandwich")
    copy = pickle.loads(pickle.dumps(result))
    pd.testing.assert_frame_equal(copy.table(), result.table())
    np.testing.assert_array_equal(copy.solution.eta, result.solution.eta)
    assert repr(copy) == repr(result)


@pytest.mark.filterwarnings("ignore::cvxggm.InferenceWarning")
def test_edges_allocate_no_second_dense_matrix():
    data = cg.theory.sample_gaussian(cg.theory.model1(50), 60 * 40, seed=0).reshape(40, 3000)
    solution = cg.NodewiseSqrtLasso().solve(data)
    result = cg.debias(solution, n_jobs=1)
    result.edges(0.01)  # loads the kernels
    tracemalloc.start()
    result.edges()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < solution.sample.correlation.nbytes / 2
