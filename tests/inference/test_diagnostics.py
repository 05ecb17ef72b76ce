"""When a result says that its intervals cannot be trusted, and when it stays quiet."""

import numpy as np
import pytest

import cvxggm as cg
from cvxggm import theory


def test_too_few_observations_to_select_from():
    data = theory.sample_gaussian(theory.model1(20), 30, seed=0)
    with pytest.warns(cg.InferenceWarning, match="selection misses.*all pairs"):
        result = cg.infer(data, solver="native")
    assert "caution" in repr(result)
    assert not cg.infer(data, cg.NodewiseRefit(support=np.ones((20, 20))), solver="native").notes


def test_large_supports(wide):
    with pytest.warns(cg.InferenceWarning, match="Supports are large against n = 60"):
        cg.infer(wide, cg.NodewiseLasso(0.05), solver="native")


def test_nearly_exact_regressions(chain):
    twin = chain["a"] + 3e-4 * np.random.default_rng(0).normal(size=150)
    with pytest.warns(cg.InferenceWarning, match="'a', 'twin' nearly interpolate"):
        cg.infer(chain.assign(twin=twin), cg.NodewiseSqrtLasso(), solver="native")


@pytest.mark.parametrize(("p", "n"), [(2, 50), (6, 100), (40, 100)])
@pytest.mark.slow
def test_gaussian_data_are_seldom_called_heavy_tailed(p, n, recwarn):
    precision = theory.model3(p)
    samples = (theory.sample_gaussian(precision, n, seed=seed) for seed in range(60))
    # At a true rate of 1%, more than 3 alarms in 60 has a chance of 0.3%.
    assert sum(bool(cg.infer(data, solver="native").notes) for data in samples) <= 3
