import io

import numpy as np
import pandas as pd
import pytest

import cvxggm as cg
from cvxggm.theory import format_tables, model1, paper_tables


@pytest.fixture(scope="module")
def figures():
    return paper_tables([4, 1], replications=4, n_jobs=1)


def row(figures, table, method, setting="text"):
    return figures.set_index(["table", "method", "setting"]).loc[table, method, setting]


@pytest.mark.slow
def test_the_benchmarks_match_the_paper(figures):
    for table, suffixes in ((1, ["_active", "_inactive"]), (4, [""])):
        perfect, mle = row(figures, table, "perfect"), row(figures, table, "MLE")
        for name in (score + suffix for score in ("coverage", "length") for suffix in suffixes):
            assert perfect[name] == pytest.approx(perfect[f"{name}_published"], abs=0.005)
            # Rounding in print, and the 99.5% quantile of t on 3 degrees of freedom.
            allowed = 0.005 + 5.8 * mle[f"{name}_se"]
            assert mle[name] == pytest.approx(mle[f"{name}_published"], abs=allowed)


@pytest.mark.slow
def test_rows_and_their_penalties(figures):
    assert figures.groupby("table").size().to_dict() == {1: 14, 4: 12}
    assert not figures.failed.any()
    assert figures.query("setting == 'default'").coverage_active_published.isna().all()
    plain = row(figures, 1, "glasso").lam
    assert row(figures, 1, "glasso-weigh", "nearest").lam == plain
    assert row(figures, 1, "glasso-weigh").lam < plain  # variances exceed 1
    assert row(figures, 1, "node").lam == pytest.approx(0.152, abs=5e-4)


def test_a_table_does_not_depend_on_the_others_and_takes_any_model2():
    options = {"replications": 1, "model2": model1(6), "n_jobs": 1}
    alone, both = paper_tables(4, **options), paper_tables([3, 4], **options)
    pd.testing.assert_frame_equal(alone, both.query("table == 4").reset_index(drop=True))
    assert set(both.query("table == 3").p) == {6}
    assert "nan" not in format_tables(both)


@pytest.mark.slow
def test_the_text_shows_both_figures_and_any_failures(figures):
    text, mle = format_tables(figures), row(figures, 1, "MLE")
    assert "Table 4: Model 3, p = 100, n = 200, 4 replications" in text
    assert f"{100 * mle.coverage_active:.1f} ± {100 * mle.coverage_active_se:.1f} (20.9)" in text
    assert "Failed" not in text
    assert "Failed" in format_tables(figures.assign(failed=1))
    assert format_tables(pd.read_csv(io.StringIO(figures.to_csv()))).count("|") == text.count("|")


def test_bad_arguments():
    for tables in (0, [1, 5], [], "1", True):
        with pytest.raises(cg.InputError, match="tables must"):
            paper_tables(tables)
    with pytest.raises(cg.InputError, match="MLE exists"):
        paper_tables(model2=np.eye(400))
    with pytest.raises(cg.InputError, match="paper_tables"):
        format_tables(pd.DataFrame({"table": [1]}))
