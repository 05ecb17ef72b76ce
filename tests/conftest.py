import gc
import os
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import cvxggm as cg

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=20,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Spare the collector from scanning every library again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and peers' results, which is not part of the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("needs the real data sets in ../shared")
    return folder


@pytest.fixture(scope="session")
def chain():
    """150 observations of 10 named variables from Model 1, in unequal units."""
    data = cg.theory.sample_gaussian(cg.theory.model1(10), 150, seed=1)
    return pd.DataFrame(data * np.geomspace(0.5, 3, 10) + 7, columns=list("abcdefghij"))


@pytest.fixture(scope="session")
def wide():
    """60 observations of 100 variables from Model 1."""
    return cg.theory.sample_gaussian(cg.theory.model1(100), 60, seed=2)


def off_diagonal_l1(theta):
    return 0.2 * cp.sum(cp.multiply(1 - np.eye(theta.shape[0]), cp.abs(theta)))


ESTIMATORS = {
    "glasso": cg.GraphicalLasso(),
    "weighted": cg.WeightedGraphicalLasso(),
    "normalized": cg.NormalizedGraphicalLasso(),
    "mle": cg.MaximumLikelihood(),
    "sqrt-hat": cg.NodewiseSqrtLasso(),
    "sqrt-tilde": cg.NodewiseSqrtLasso(tau="tilde"),
    "lasso": cg.NodewiseLasso(),
    "dantzig": cg.NodewiseDantzig(),
    "refit": cg.NodewiseRefit(),
    "own-likelihood": cg.PenalizedLikelihood(lambda theta: off_diagonal_l1(theta)),
    "own-nodewise": cg.NodewisePenalized(cp.norm1, cg.Universal()),
}


@pytest.fixture(params=ESTIMATORS.values(), ids=ESTIMATORS)
def estimator(request):
    """Each estimator in turn, with its defaults."""
    return request.param


@pytest.fixture(scope="session", autouse=True)
def one_thread_for_each_worker():
    """Parallel workers have a core each, and BLAS threads that wait for one spin."""
    with threadpool_limits(1 if "PYTEST_XDIST_WORKER" in os.environ else None):
        yield
