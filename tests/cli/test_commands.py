"""Each command gives what the library gives for the same arguments."""

import inspect
import io
import shlex
from pathlib import Path

import matplotlib.image
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.datasets import load_wine

import cvxggm as cg
from cvxggm.cli.inputs import read_groups
from cvxggm.cli.options import split
from cvxggm.cli.parser import parse
from cvxggm.io.messages import option


def table_of(run):
    assert run.status == 0, run.err
    return pd.read_csv(io.StringIO(run.out))


def check(run, expected):
    assert len(expected)
    pd.testing.assert_frame_equal(table_of(run), expected, rtol=1e-6, check_dtype=False)


@pytest.mark.parametrize(
    ("flags", "estimator"),
    [
        ("", cg.NodewiseRefit()),
        ("--method sqrt-lasso --tau tilde", cg.NodewiseSqrtLasso(tau="tilde")),
        ("--method lasso --lam 0.2", cg.NodewiseLasso(0.2)),
        ("--method dantzig --lam universal", cg.NodewiseDantzig()),
        ("--method glasso --lam 0.3", cg.GraphicalLasso(0.3)),
        ("--method weighted-glasso --lam 0.3", cg.WeightedGraphicalLasso(0.3)),
        ("--method normalized-glasso", cg.NormalizedGraphicalLasso()),
        ("--method mle", cg.MaximumLikelihood()),
    ],
)
def test_methods(cli, chain, flags, estimator):
    run = cli(f"infer data.csv {flags} --out -")
    check(run, cg.infer(chain, estimator).edges())
    assert f" {type(estimator).__name__}," in run.err
    assert "300 observations of 4 variables" in run.err


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--fdr 0.9 --procedure by", {"fdr": 0.9, "procedure": "by"}),
        ("--fwer 0.01 --level 0.5", {"fwer": 0.01, "level": 0.5}),
    ],
)
def test_error_control(cli, chain, flags, options):
    result = cg.infer(chain, solver="scs")
    run = cli(f"infer data.csv {flags} --top 2 --solver scs --n-jobs 1 --out e.csv")
    assert run.out == result.summary(top=2, **options) + "\n"
    pd.testing.assert_frame_equal(pd.read_csv("e.csv"), result.edges(**options))


def test_a_search_for_the_penalty(cli):
    assert "by EBIC" in cli("infer data.csv --columns a b --method lasso --lam ebic").out


def test_covariates_transform_and_missing(cli, chain):
    table = chain.assign(site=["north", "south", "east"] * 100)
    table.loc[3, "b"] = np.nan
    table.to_csv("more.csv", index=False)
    with pytest.warns(cg.DataWarning):
        sample = cg.Sample.from_data(
            table, missing="drop", transform="normal_scores", covariates=["site", "d"]
        )
    run = cli(
        "infer more.csv --covariates site,d --missing drop --transform normal_scores "
        "--se sandwich --all-pairs --level 0.9 --out -"
    )
    check(run, cg.infer(sample, se="sandwich").table(level=0.9))
    assert "cvxggm: warning: Dropped 1 incomplete rows" in run.err


@pytest.mark.parametrize("labels", [True, False])
def test_a_covariance_matrix_and_a_part_of_it(cli, chain, labels):
    chain.cov(ddof=0).to_csv("cov.csv", index=labels)
    check(cli("infer cov.csv --covariance 300 --out -"), cg.infer(chain).edges())
    part = cg.infer(chain[["d", "a", "c"]]).edges()
    check(cli("infer cov.csv --covariance 300 --columns d,a,c --out -"), part)


def test_a_name_with_a_comma_is_not_split(cli, chain):
    chain.rename(columns={"d": "a,b"}).to_csv("comma.csv", index=False)
    pairs = table_of(cli("infer comma.csv --columns a,b b,c --all-pairs --out -"))
    assert {*pairs.source, *pairs.target} == {"a,b", "b", "c"}


@given(st.lists(st.text("abc1_", min_size=1), min_size=1))
def test_both_spellings_of_a_list_agree(names):
    assert split([",".join(names)]) == split(names) == names


def test_every_reading_option_is_a_flag_as_messages_spell_it():
    examples = {"transpose": True, "binary": True, "header": False, "row_labels": "id"}
    examples |= {"sheet": "My data", "sep": ";", "decimal": ",", "encoding": "cp1250"}
    examples |= {name: ["a b", "c"] for name in ("columns", "exclude", "keep")}
    examples |= {"skip_lines": ["1", "2"], "na_values": ["-999", "-"]}
    examples |= {"skip_columns": ["1", "2"], "levels": ["no", "a bit", "yes"]}
    assert {"path", *examples} == set(inspect.signature(cg.read_table).parameters)
    others = [("header", True), ("row_labels", True), ("row_labels", False)]
    for command in ("infer x", "compare x y", "dag x", "ising x"):
        for name, value in [*examples.items(), *others]:
            flag = option(name, value).partition(" (")[2][:-1]
            parsed = vars(parse(shlex.split(f"{command} {flag}")))[name]
            assert parsed == ([value] if name == "levels" else value)  # a list for each scale


def test_reading_options_reach_the_reader(cli, chain):
    text = chain.assign(e=1.5).T.to_csv(sep=";", decimal=",", header=False)
    Path("odd.txt").write_text("1;2\n3\n" + text, encoding="utf-16")
    flags = "--transpose --no-header --row-labels --skip-lines 1,2 --decimal , --exclude e"
    check(cli(f"infer odd.txt {flags} --out -"), cg.infer(chain).edges())


def test_compare(cli, chain):
    other = chain[:200].assign(d=-chain.d)[list("dcba")]
    other.to_csv("other.csv", index=False)
    expected = cg.compare(cg.infer(chain), cg.infer(other)).edges()
    check(cli("compare data.csv other.csv --out -"), expected)
    chain.cov(ddof=0).to_csv("a.csv")
    other.cov(ddof=0).to_csv("b.csv")
    check(cli("compare a.csv b.csv --covariance 300 200 --out -"), expected)


def test_compare_says_which_file_is_meant(cli, chain):
    chain.assign(site="x").to_csv("text.csv", index=False)
    assert "warning: In b: Left out: 'site'" in cli("compare data.csv text.csv").err
    chain.assign(d=1.5).to_csv("flat.csv", index=False)
    assert "error: In a: " in cli("compare flat.csv data.csv").err


def test_dag(cli, chain):
    check(cli("dag data.csv --out -"), cg.infer_dag(chain).edges())
    known = {"estimator": cg.NodewiseLasso(0.1), "l0_lam": 0.05, "max_parents": 1}
    result = cg.infer_dag(chain, list("dbca"), search="greedy", **known)
    flags = "--method lasso --lam 0.1 --l0-lam 0.05 --max-parents 1 --search greedy"
    assert cli(f"dag data.csv --order d,b c a {flags}").out == result.summary() + "\n"


def test_dag_with_the_sandwich_and_centralities(cli, chain):
    result = cg.infer_dag(chain, se="sandwich")
    check(cli("dag data.csv --se sandwich --out - --centrality nodes.csv"), result.edges())
    assert set(result.centrality().columns) <= set(pd.read_csv("nodes.csv").columns)


@pytest.mark.filterwarnings("ignore:EBIC chose")
def test_ising_with_a_rule(cli, chain):
    (signs := 1 * (chain > 0)).to_csv("signs.csv", index=False)
    check(cli("ising signs.csv --lam ebic --out -"), cg.infer_ising(signs, lam=cg.EBIC()).edges())


@pytest.mark.parametrize("variances", ["100 1 1 1", "d=1,c=1,a=100 b=1"])
def test_dag_with_known_variances(cli, chain, variances):
    chain.assign(a=10 * chain.a).to_csv("scaled.csv", index=False)
    run = cli(f"dag scaled.csv --variances {variances}")
    assert "'a', 'b', 'c', 'd' (estimated)" in run.out
    assert run.err == ""


def test_ising_names_the_files_own_values(cli, chain):
    signs = chain > 0
    words = {"a": ("no", "Yes"), "b": ("female", "male"), "c": (1, 2), "d": (1, 2)}
    table = pd.DataFrame({x: np.where(signs[x], yes, no) for x, (no, yes) in words.items()})
    table.loc[table.index[signs.a][-1], "a"] = "YES"
    table.loc[0, "b"] = "NA"
    table.to_csv("answers.csv", index=False)
    run = cli("ising answers.csv --missing drop --lam 0.02 --out -")
    check(run, cg.infer_ising(signs[1:], lam=0.02).edges())
    assert "+1 is Yes and −1 is no in 'a'; +1 is male and −1 is female in 'b'" in run.err
    assert "+1 is 2 and −1 is 1 in 'c', 'd'" in run.err


def test_demo_finds_the_partial_correlation_within_cultivars(cli):
    run = cli("demo --out wine.csv")
    assert "Forina" in run.out and "178 observations of 13 variables" in run.out
    assert "warning" not in run.err
    wines = load_wine(as_frame=True)
    within = wines.data - wines.data.groupby(wines.target).transform("mean")
    theta = np.linalg.inv(within.cov())
    edge = pd.read_csv("wine.csv").iloc[0]
    assert (edge.source, edge.target) == ("ash", "alcalinity_of_ash")
    assert edge.lower < -theta[2, 3] / np.sqrt(theta[2, 2] * theta[3, 3]) < edge.upper


def test_study(cli):
    precision = cg.theory.model1(4)
    np.savetxt("model.txt", precision)
    run = cli(
        "study --tables 3 --replications 1 --seed 7 --n-jobs 1 --model2 model.txt --out t.csv"
    )
    expected = cg.theory.paper_tables([3], replications=1, seed=7, n_jobs=1, model2=precision)
    assert run.out == cg.theory.format_tables(expected) + "\n"
    pd.testing.assert_frame_equal(pd.read_csv("t.csv"), expected, check_dtype=False)


def test_graphml_and_a_figure(cli, chain):
    Path("groups.csv").write_text("name,group\na,early\nb,early\nc,late\nd,late\n")
    assert cli("dag data.csv --out g.graphml --plot plain.png").status == 0
    graph, expected = nx.read_graphml("g.graphml"), cg.infer_dag(chain).to_networkx()
    assert graph.is_directed() and set(graph.edges) == set(expected.edges)
    assert graph.edges["a", "b"] == pytest.approx(expected.edges["a", "b"])
    assert matplotlib.image.imread("plain.png").std() > 0
    assert cli("infer data.csv --plot g.SVG --groups groups.csv --fwer 0.02").status == 0
    assert all(text in Path("g.SVG").read_text("utf-8") for text in ("early", "late", "FWER 0.02"))


@pytest.mark.parametrize("header", ["", "name,group\n"])
@pytest.mark.parametrize("sep", [",", ";", "\t"])
def test_groups(tmp_path, header, sep):
    path = tmp_path / "groups.txt"
    path.write_text(f"{header}a,Group 1\n07,Group 2\nz,Group 2\n".replace(",", sep), "utf-8-sig")
    assert read_groups(str(path), ["a", "07"]) == {"a": "Group 1", "07": "Group 2"}


def test_groups_in_a_workbook(tmp_path):
    pd.DataFrame({"name": ["a", "b"], "group": [1, 2]}).to_excel(tmp_path / "g.xlsx", index=False)
    assert read_groups(str(tmp_path / "g.xlsx"), ["a", "b"]) == {"a": "1", "b": "2"}


def test_marks_gives_the_published_partial_correlations(cli, shared):
    marks = shlex.quote(str(shared / "data" / "marks.csv"))
    pairs = table_of(cli(f"infer {marks} --method mle --all-pairs --out -"))
    published = pd.read_csv(shared / "data" / "marks_pcor_published.csv").to_numpy()
    np.testing.assert_allclose(
        pairs.partial_correlation, published[np.triu_indices(5, 1)], atol=0.01
    )
