"""Results pickled by each release still open, whole."""

import gzip
import pickle
from pathlib import Path

import pandas as pd
import pytest

import cvxggm as cg

FILES = sorted((Path(__file__).parent / "stored").glob("*.pickle.gz"))


def test_this_release_is_among_them():
    assert f"{cg.__version__}.pickle.gz" in [path.name for path in FILES]


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_stored_results_give_their_tables(path):
    for result, table in pickle.loads(gzip.decompress(path.read_bytes())):
        pd.testing.assert_frame_equal(result.table()[list(table)], pd.DataFrame(table), atol=1e-8)
        assert "edges" in repr(result)
        if isinstance(result, cg.Result):
            solution = result.solution
            problem = solution.problem(0 if solution.estimator._nodewise else None)
            assert cg.certify(problem).residual < 1e-4
