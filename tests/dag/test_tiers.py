"""Orders that are known only in part."""

from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest

import cvxggm as cg
from cvxggm.families.dag.ordering import find_ordering


@pytest.fixture(scope="module")
def path():
    """a → b → c → d, with a negative weight on b → c."""
    weights = np.diag([0.8, -0.7, 0.6], 1)
    return pd.DataFrame(cg.theory.sample_dag(weights, 2000, seed=0), columns=list("abcd"))


@pytest.mark.parametrize("search", ["exact", "greedy"])
@pytest.mark.parametrize(
    "order", [[["b", "a"], ["d", "c"]], ["a", ("d", "c", "b")], [{1, 0}, 2, 3]]
)
def test_the_order_within_tiers_is_estimated(path, order, search):
    result = cg.infer_dag(path, order, search=search, solver="native")
    assert result.order == list("abcd")
    assert f"estimated within {len(order)} given tiers" in result.summary()


@pytest.mark.parametrize("seed", range(4))
def test_tiers_hold_against_the_data_and_give_their_best_score(seed):
    data = cg.theory.sample_dag(cg.theory.random_dag(6, seed=seed), 300, seed=seed)

    def search(**known):
        return find_ordering(np.cov(data.T), 300, lam=0.15, max_parents=5, **known)

    tiers = np.array([0, 0, 0, 1, 1, 1])
    orders = product(permutations(range(3)), permutations(range(3, 6)))
    best = min(search(order=first + second).score for first, second in orders)
    exact, greedy = (search(tiers=tiers, search=kind) for kind in ("exact", "greedy"))
    assert exact.score == pytest.approx(best) and greedy.score >= best - 1e-9
    for found in (exact, greedy):
        assert set(found.order[:3]) == {0, 1, 2} and not found.weights[3:, :3].any()


def test_tiers_of_one_are_a_known_order_and_tuples_may_be_names(path):
    named = path.set_axis([("x", k) for k in "abcd"], axis=1)
    for data, order in [(path, [[k] for k in "dcba"]), (named, list(named)[::-1])]:
        result = cg.infer_dag(data, order, solver="native")
        assert result.order == list(data)[::-1] and "(given)" in result.summary()


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ([["a", "b"], ["b", "c", "d"]], "omits or repeats 'b'"),
        ([["a", ["b"]], ["c", "d"]], "tiers that are lists of names"),
        (set("abcd"), "must be a list"),
    ],
)
def test_tiers_that_are_refused(path, order, message):
    with pytest.raises(cg.InputError, match=message):
        cg.infer_dag(path, order)


def test_an_exported_graph_keeps_the_sign(path, tmp_path):
    import networkx as nx

    from cvxggm.io.output import write_graphml

    result = cg.infer_dag(path, solver="native")
    write_graphml(result.to_networkx(), tmp_path / "dag.graphml")
    edge = nx.read_graphml(tmp_path / "dag.graphml").edges["b", "c"]
    assert edge["signed_weight"] == -edge["weight"] == result.weights.estimate.loc["b", "c"]
    assert edge["signed_weight"] == pytest.approx(-0.7, abs=4 * edge["se"])
    edge = cg.infer(path).to_networkx().edges["b", "c"]
    assert edge["signed_weight"] == edge["partial_correlation"] == -edge["weight"]
