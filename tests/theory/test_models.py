import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from cvxggm import theory
from cvxggm.errors import InputError

SEEDED = [
    theory.model2,
    theory.random_graph,
    theory.random_dag,
    theory.ising_chain,
    theory.ising_grid,
]


def test_model1_has_two_banded_blocks():
    precision = theory.model1(10)
    assert_array_equal(precision[2], [0.4, 0.5, 1, 0.5, 0.4, 0, 0, 0, 0, 0])
    assert_array_equal(precision[5], [0, 0, 0, 0, 0, 2, 1, 0.6, 0, 0])


def test_model3_decays_geometrically():
    assert_array_equal(theory.model3(4)[1], [0.5, 1, 0.5, 0.25])


def test_model2_is_as_dense_as_an_independent_draw(shared):
    rows = np.genfromtxt(shared / "reference" / "model2_precision.csv", delimiter=",")
    edges = [np.count_nonzero(theory.model2(seed=seed)) for seed in range(30)]
    assert abs(np.count_nonzero(rows[-100:, -100:]) - np.mean(edges)) < 4 * np.std(edges)


@given(p=st.integers(3, 40), seed=st.integers(0, 1000))
def test_precision_matrices_are_symmetric_and_positive_definite(p, seed):
    scaled = theory.model2(p, seed=seed)
    shifted = [theory.hub_graph(p), theory.random_graph(p, seed=seed)]
    for precision in [theory.model1(p), theory.model3(p), scaled, *shifted]:
        assert precision.shape == (p, p)
        assert_array_equal(precision, precision.T)
        assert np.linalg.eigvalsh(precision)[0] > 0
    assert_allclose(np.diag(scaled), 1)
    assert_allclose([np.linalg.eigvalsh(precision)[0] for precision in shifted], 0.2)


def test_hubs_are_joined_to_their_groups():
    degrees = (theory.hub_graph(25) == 0.3).sum(axis=0)
    assert degrees.tolist() == ([10] + [1] * 10) * 2 + [2, 1, 1]


def test_random_graph_has_the_stated_density_and_weights():
    upper = np.triu(theory.random_graph(300), 1)
    sizes, expected = np.abs(upper[upper != 0]), 2 * 299
    assert abs(sizes.size - expected) < 4 * np.sqrt(expected)
    assert 0.2 <= sizes.min() < sizes.max() <= 0.5


@given(p=st.integers(1, 30), seed=st.integers(0, 1000))
def test_random_dag_is_acyclic_with_the_stated_edges(p, seed):
    weights = theory.random_dag(p, seed=seed)
    sizes = np.abs(weights[weights != 0])
    assert nx.is_directed_acyclic_graph(nx.DiGraph(weights))
    assert sizes.size == min(round(1.5 * p), p * (p - 1) // 2)
    assert ((sizes >= 0.4) & (sizes <= 0.8)).all()


def test_random_dag_hides_its_order():
    weights = theory.random_dag(50)
    assert np.triu(weights).any() and np.tril(weights).any()


def test_ising_graphs_match_networkx():
    for couplings, graph in [
        (theory.ising_chain(16, coupling=0.4), nx.path_graph(16)),
        (theory.ising_grid(4, coupling=0.4), nx.grid_2d_graph(4, 4)),
    ]:
        assert_array_equal(np.abs(couplings), 0.4 * nx.to_numpy_array(graph))
        assert_array_equal(couplings, couplings.T)
        assert couplings.min() < 0 < couplings.max()


@pytest.mark.parametrize("model", SEEDED)
def test_the_seed_decides_the_draw(model):
    assert_array_equal(model(12), model(12, seed=np.random.default_rng(0)))
    assert not np.array_equal(model(12), model(12, seed=1))
    with pytest.raises(InputError, match="seed"):
        model(12, seed="one")


@pytest.mark.parametrize("model", [theory.model1, theory.model3, theory.hub_graph, *SEEDED])
@pytest.mark.parametrize("size", [0, 4.5, True, "4"])
def test_a_bad_size_is_refused(model, size):
    with pytest.raises(InputError, match="whole number of at least"):
        model(size)


def test_bad_options_are_refused():
    with pytest.raises(InputError, match="edges_per_node"):
        theory.random_dag(5, edges_per_node=-1)
    with pytest.raises(InputError, match="coupling"):
        theory.ising_chain(5, coupling=np.nan)
