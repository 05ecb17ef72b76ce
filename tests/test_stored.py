"""Results pickled by each release still open, whole."""

import copy
import gzip
import io
import json
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cvxggm as cg
from cvxggm import storable

pytestmark = pytest.mark.filterwarnings("ignore::cvxggm.InferenceWarning")  # as when stored
FOLDER = Path(__file__).parent / "stored"
FILES = sorted(FOLDER.glob("*.pickle.gz"))


def load(path):
    needed = re.search(r"python(\d+)\.(\d+)", path.name)
    if needed and tuple(map(int, needed.groups())) != sys.version_info[:2]:
        pytest.skip("a user's function is stored as the bytecode of one Python version")
    return pickle.loads(gzip.decompress(path.read_bytes()))


def check_table(result, table):
    found = result.table()[list(table)].reset_index(drop=True)
    pd.testing.assert_frame_equal(found, pd.DataFrame(table), atol=1e-8)


def check_new_questions(result):
    """An old result answers them, or says that it must be fitted again."""
    own = next(iter(result.about.estimates.values()))
    try:
        np.testing.assert_allclose(np.diag(own.covariance()) ** 0.5, result.table()["se"])
    except cg.InputError as error:
        many = isinstance(result, cg.MultiComparison)
        assert ("two groups at a time" if many else "Fit it again") in str(error)
        assert not isinstance(result, cg.Result | cg.Comparison)
    if isinstance(result, cg.ConvexResult):
        stepped = result.theta.ravel() + result.inverse @ result.eta.ravel()
        np.testing.assert_allclose(stepped, np.ravel(own.estimate), atol=1e-5)


def check_whole(result, table):
    check_table(result, table)
    assert "pvalue" in repr(result) or "edges" in repr(result)
    for name in dir(result):
        if not name.startswith("_"):
            repr(getattr(result, name))
    check_new_questions(result)
    if isinstance(result, cg.Comparison | cg.IsingComparison | cg.MultiComparison):
        return
    if isinstance(result, cg.ConvexResult):
        problem = result.problem()
    elif isinstance(result, cg.IsingResult):
        problem = result.problem(0)
    elif isinstance(result, cg.DagResult):
        problem = result.solution_for(result.order[-1]).problem(result.order[-1])
    else:
        solution = result.solution
        problem = solution.problem(solution.fit.nodes[0])
        estimator = solution.estimator
        if isinstance(estimator, cg.NodewiseDantzig):  # stored under an earlier default λ
            estimator = cg.NodewiseDantzig(solution.lam)
        again = estimator.solve(solution.sample)
        np.testing.assert_allclose(again.theta, solution.theta, atol=1e-4)
        np.testing.assert_allclose(again.eta, solution.eta, atol=1e-4)
        fresh = cg.debias(again, se=result.se).table()
        # A new result refers the sandwich to Student's t, which a stored one need not.
        same = list(table) if result.se == "gaussian" else ["partial_correlation", "se"]
        pd.testing.assert_frame_equal(fresh[same], pd.DataFrame(table)[same], atol=1e-3)
    assert cg.certify(problem).residual < 1e-4


def test_this_release_is_among_them():
    assert f"{cg.__version__}.pickle.gz" in [path.name for path in FILES]


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_stored_results_are_whole(path):
    for result, table in load(path):
        check_whole(result, table)


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.parts.gz")), ids=lambda path: path.name)
def test_parts_of_results_that_were_stored_alone(path):
    for payload, name, expected in load(path):
        np.testing.assert_allclose(getattr(pickle.loads(payload), name), expected, atol=1e-10)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_new_pickles_name_one_function_of_ours_and_hold_none_of_our_code(path):
    named = set()

    class Listing(pickle.Unpickler):
        def find_class(self, module, name):
            named.add((module, name))
            return super().find_class(module, name)

    for result, table in load(path):
        payload = pickle.dumps(result)
        again = Listing(io.BytesIO(payload)).load()
        # A file of this release was itself made so, and is checked whole above.
        (check_table if path.name.startswith(cg.__version__) else check_whole)(again, table)
        assert set(re.findall(rb"(cvxggm[./][a-z_./]+)\x94", payload)) == {b"cvxggm.storage"}
    assert {module.partition(".")[0] for module, _ in named} <= {
        *("cvxggm", "numpy", "builtins", "collections")
    }
    assert [x for x in named if "cvxggm" in x[0]] == [("cvxggm.storage", "restore")]


@pytest.mark.slow
def test_old_and_new_pickles_open_in_a_process_that_has_imported_nothing(tmp_path):
    old = FOLDER / "0.1.0-inputs.pickle.gz"
    (tmp_path / "new").write_bytes(pickle.dumps(load(old)))
    for read in (f"gzip.open({str(old)!r})", "open('new', 'rb')"):
        code = f"import gzip, pickle; print(pickle.load({read})[4][0].solution.problem().value)"
        run = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
        assert float(run.stdout) == pytest.approx(load(old)[4][0].solution.problem().value)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_users_class_opens_after_numpy_has_renamed_its_private_types(release, monkeypatch):
    monkeypatch.setitem(sys.modules, "numpy._typing._array_like", None)
    for result, table in load(FOLDER / f"{release}-python3.11.pickle.gz"):
        check_table(result, table)


def test_each_class_stores_what_this_version_lists():
    """If this fails, raise VERSION, add an upgrade, and record the new list with make_grid.py."""
    listed = json.loads((FOLDER / f"version-{storable.VERSION}.fields").read_text())
    today = {name: sorted(storable.stored_names(storable.KINDS[name])) for name in listed}
    assert today == listed


def test_an_attribute_that_is_not_listed_is_not_stored(chain):
    result = cg.infer(chain)
    result.scratch = np.zeros(10**5)
    assert len(pickle.dumps(result)) < 10**5


def test_a_later_format_is_refused(monkeypatch):
    monkeypatch.setattr(storable, "VERSION", storable.VERSION + 1)
    payload = pickle.dumps(cg.EBIC())
    monkeypatch.undo()
    with pytest.raises(cg.InputError, match="later release"):
        pickle.loads(payload)


def test_labels_of_any_kind_survive_a_copy(chain):
    data = chain.iloc[:, :3].set_axis([("a", 1), 7, "c"], axis=1)
    tuning = cg.NodewiseLasso(cg.EBIC(grid=[0.1, 0.2])).solve(data).tuning
    pd.testing.assert_frame_equal(copy.copy(tuning).scores, tuning.scores)
    ising = cg.infer_ising(data > 7)
    pd.testing.assert_frame_equal(copy.deepcopy(ising).coding, ising.coding)
    pd.testing.assert_series_equal(copy.deepcopy(ising).intercepts, ising.intercepts)
