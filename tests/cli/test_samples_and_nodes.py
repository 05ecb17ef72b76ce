import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cvxggm as cg


def check(run, expected):
    assert run.status == 0, run.err
    found = pd.read_csv(io.StringIO(run.out))
    assert len(found)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, atol=1e-6)


@pytest.fixture
def waves(chain):
    """The same subjects three times, as three files and as one. The last has an edge reversed."""
    rng = np.random.default_rng(1)
    tables = [chain + 0.4 * rng.normal(size=chain.shape) for _ in range(3)]
    tables[2]["d"] *= -1
    for k, table in enumerate(tables):
        table.to_csv(f"{k}.csv", index=False)
    subjects = [f"s{i}" for i in chain.index]
    long = pd.concat(
        x.assign(wave=w, who=subjects) for x, w in zip(tables, [2, 9, 10], strict=True)
    )
    long.iloc[::-1].to_csv("long.csv", index=False)
    return tables


def test_centralities(cli, chain):
    result, groups = cg.infer(chain), dict(zip("abcd", "xxyy", strict=True))
    pd.Series(groups).to_csv("groups.csv")
    run = cli("infer data.csv --centrality - nodes.png --groups groups.csv --level 0.9")
    check(run, result.centrality(groups=groups, level=0.9))
    assert Path("nodes.png").read_bytes().startswith(b"\x89PNG")
    check(cli("infer data.csv --centrality - --versus b"), result.centrality(versus="b"))
    (chain > 0).to_csv("binary.csv", index=False)
    check(cli("ising binary.csv --centrality -"), cg.infer_ising(chain > 0).centrality())


def test_many_files_or_one(cli, waves):
    results = [cg.infer(table) for table in waves]
    expected = cg.compare(*results, paired=True)
    check(cli("compare 0.csv 1.csv 2.csv --paired --out -"), expected.edges())
    run = cli("compare long.csv --by wave --row-labels who --paired --centrality -")
    check(run, expected.centrality())
    assert "a is wave = 2, b is wave = 9 and c is wave = 10" in run.err
    check(cli("compare 0.csv --out - 2.csv"), cg.compare(results[0], results[2]).edges())


def test_binary_networks(cli, waves):
    words = [table.map(lambda x: "yes" if x > 0 else "no") for table in waves[1:]]
    expected = cg.compare(*map(cg.infer_ising, words)).edges()
    for k, table in enumerate(words):
        table.to_csv(f"{k}.csv", index=False)
    check(cli("compare 0.csv 1.csv --ising --out -"), expected)
    pd.concat([words[1].assign(sex="m"), words[0].assign(sex="f")]).to_csv("all.csv", index=False)
    run = cli("compare all.csv --by sex --ising --out -")
    check(run, expected)
    assert "a is sex = f and b is sex = m" in run.err


@pytest.mark.parametrize("values", [["x", "y", None], [1, 2, None]])
def test_rows_without_a_sample_are_not_lost_in_silence(cli, chain, values):
    chain.assign(site=values * 100).to_csv("sites.csv", index=False)
    assert "error: 'site' is missing in 100" in cli("compare sites.csv --by site").err
    run = cli("compare sites.csv --by site --missing drop --columns a b c")
    assert run.status == 0 and "Left out 100 of the rows" in run.err


def test_subjects_out_of_order_are_refused(cli, waves):
    pd.read_csv("long.csv").sort_values("a").to_csv("mixed.csv", index=False)
    assert "different places" in cli("compare mixed.csv --by wave --row-labels who --paired").err


def test_tiers(cli, chain):
    expected = cg.infer_dag(chain, [["b", "a"], "c", "d"]).summary()
    assert cli("dag data.csv --order b,a / c / d").out == expected + "\n"


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("compare data.csv", 2, "two files or more"),
        ("compare data.csv data.csv --by a", 2, "or one with --by"),
        ("compare data.csv --by a", 1, "there are fewer for"),
        ("compare data.csv --by e", 1, "'e'"),
        ("compare data.csv --by a,b", 2, "one column"),
        ("compare data.csv --by a --covariance 9", 2, "does not apply with --by"),
        ("compare data.csv data.csv --paired --covariance 9", 2, "--paired needs the observations"),
        ("compare data.csv data.csv --ising --se sandwich", 2, "--se does not apply"),
        ("compare data.csv data.csv --ising --method mle", 2, "--method does not apply"),
        ("infer data.csv --versus a", 2, "add --centrality"),
        ("infer data.csv --versus e --centrality x.csv", 1, "'e'"),
        ("infer data.csv --centrality - --out -", 2, "the same file"),
        ("infer data.csv --centrality x.png --plot x.png", 2, "the same file"),
        ("infer data.csv --centrality x.graphml", 2, "must end in"),
        ("infer data.csv --centrality data.csv", 1, "it is an input"),
        ("dag data.csv --paired", 2, "does not take"),
    ],
)
def test_refusals(cli, line, status, message):
    run = cli(line)
    assert (run.status, run.out) == (status, "") and message in run.err
