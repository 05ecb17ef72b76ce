"""The pass over all pairs loses nothing that a procedure would reject."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import cvxggm as cg
from cvxggm.inference import screening
from cvxggm.inference.laws import two_sided
from cvxggm.runtime.parallel import SERIAL

pytestmark = pytest.mark.filterwarnings("ignore::cvxggm.InferenceWarning")
ESTIMATORS = [cg.NodewiseRefit(), cg.NodewiseSqrtLasso(), cg.NodewiseLasso(tau="tilde")]


@given(st.integers(0, 999), st.integers(2, 90), st.floats(0, 1), st.floats(1e-6, 0.99))
def test_contenders_hold_all_that_benjamini_hochberg_rejects(seed, p, share, rate):
    rng = np.random.default_rng(seed)
    z = np.abs(rng.standard_normal((p, p)) + 4 * (rng.random((p, p)) < share))
    screen = screening.Exact(lambda rows, columns: z[np.ix_(rows, columns)])
    i, j = np.tril_indices(p, -1)
    rejected = stats.false_discovery_control(two_sided(z[i, j])) <= rate
    found = set(screening.contenders(screen, p, rate, SERIAL))
    assert set((i * p + j)[rejected]) <= found <= set(i * p + j)
    assert len(found) <= 1.2 * rejected.sum() + 0.2 * rate * len(i) + 3


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("n", [20, 300])
def test_the_residual_bound_is_above_every_z_and_close_to_most(estimator, n):
    data = cg.theory.sample_gaussian(cg.theory.model1(120), n, seed=n)
    result, everyone = cg.infer(data, estimator, solver="native"), np.arange(120)
    screen = result.pairs.screen()
    assert isinstance(screen, screening.ResidualBound)
    bound = screen(everyone, everyone, 0.0)[1].reshape(120, 120)
    z, pairs = result.pairs.test()(everyone, everyone), np.tril_indices(120, -1)
    assert np.all(bound[pairs] >= z[pairs])
    assert np.median(bound[pairs] / z[pairs]) < 1 + 3 / n


@pytest.mark.parametrize("estimator", [*ESTIMATORS, cg.WeightedGraphicalLasso()])
def test_a_list_of_pairs_gets_the_values_of_the_whole_table(estimator):
    data = cg.theory.sample_gaussian(cg.theory.model1(150), 100, seed=1)
    result = cg.infer(data, estimator, solver="native")
    edges = result.edges(0.1)
    assert 30 < len(edges) < 150**2 / 50  # few enough to be listed
    table = result.table().query("adjusted_pvalue <= 0.1").sort_values("pvalue", ignore_index=True)
    pd.testing.assert_frame_equal(edges, table, rtol=1e-8)
