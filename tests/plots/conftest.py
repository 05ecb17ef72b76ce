import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import cvxggm as cg
from cvxggm import theory


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture
def ax():
    return Figure(figsize=(7, 5)).add_subplot()


@pytest.fixture(scope="session")
def data():
    """A signed chain of four, a separate pair and an isolated node, under awkward names."""
    theta = np.eye(7)
    for i, j, rho in [(0, 1, 0.5), (1, 2, -0.35), (2, 3, 0.25), (4, 5, -0.6)]:
        theta[i, j] = theta[j, i] = -rho
    names = ["$x_1$", r"$\bad$", "<b>", "_hidden", "=A1", "plain", "alone"]
    return pd.DataFrame(theory.sample_gaussian(theta, 1000, seed=0), columns=names)


@pytest.fixture(scope="session")
def result(data):
    return cg.infer(data, solver="native")


@pytest.fixture(scope="session")
def dag():
    weights = np.diag([0.8, -0.6, 0.5], 1)
    values = pd.DataFrame(theory.sample_dag(weights, 500, seed=0), columns=list("dcba"))
    return cg.infer_dag(values[list("abcd")], order=list("dcba"), solver="native")


@pytest.fixture(scope="session", params=["gaussian", "comparison", "dag", "ising"])
def any_result(request, data, result, dag):
    """A result of each kind, with the name of its strength column and its estimates."""
    if request.param == "dag":
        return dag, "weight", dag.weights
    if request.param == "ising":
        found = cg.infer_ising(data > 0, solver="native")
        return found, "coupling", found.couplings
    if request.param == "comparison":
        flipped = (data * [1, -1, 1, 1, 1, 1, 1]).iloc[:, ::-1]
        result = cg.compare(result, cg.infer(flipped, solver="native"))
    return result, "partial_correlation", result.partial_correlation
