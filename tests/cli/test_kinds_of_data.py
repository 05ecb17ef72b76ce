"""The flags that say what the data are give what the keywords give."""

import io

import numpy as np
import pandas as pd
import pytest

import cvxggm as cg

pytestmark = pytest.mark.filterwarnings("ignore::cvxggm.CvxggmWarning")
WHO = np.repeat([f"s{k}" for k in range(30)], 10)


def gaps(table):
    return table.mask(np.random.default_rng(0).random(table.shape) < 0.1)


@pytest.mark.parametrize(
    ("line", "prepare", "keywords"),
    [
        ("infer --serial", None, {"serial": True}),
        ("infer --clusters who", lambda x: x.assign(who=WHO), {"clusters": "who"}),
        ("infer --missing fiml", gaps, {"missing": "fiml"}),
        ("infer --ordinal a,b", lambda x: x.round(), {"ordinal": ["a", "b"]}),
        (
            "infer --ordinal --missing pairwise",
            lambda x: gaps(x.round()),
            {"ordinal": True, "missing": "pairwise"},
        ),
        ("infer --factors 1", None, {"factors": 1}),
        ("infer --transform clr", np.exp, {"transform": "clr"}),
        ("dag --serial", None, {"serial": True}),
        ("ising --clusters who", lambda x: (x > 0).assign(who=WHO), {"clusters": "who"}),
    ],
)
def test_flags_give_what_keywords_give(cli, chain, line, prepare, keywords):
    table = prepare(chain) if prepare else chain
    table.to_csv("data.csv", index=False)
    command, flags = line.split(" ", 1)
    run = cli(f"{command} data.csv {flags} --all-pairs --out -")
    expected = getattr(cg, "infer" if command == "infer" else f"infer_{command}")(table, **keywords)
    np.testing.assert_allclose(
        pd.read_csv(io.StringIO(run.out))["se"], expected.table()["se"], 1e-4
    )


@pytest.mark.parametrize(
    ("name", "flags", "known"),
    [
        (
            "diary",
            "--exclude dayvar beepvar --ordinal --missing pairwise --clusters subj_id",
            ("Irritable", "Angry"),
        ),
        ("fmri", "--serial --covariates WM Vent Brain", ("LPrec", "RPrec")),
        ("bfi", "--ordinal --missing pairwise", ("N1", "N2")),
        ("gut_counts", "--transform clr --min-prevalence 0.7 --se sandwich", ("191547", "188236")),
    ],
)
@pytest.mark.slow
def test_real_files_take_one_command(cli, shared, tmp_path, name, flags, known):
    run = cli(f"infer {shared}/data/{name}.csv {flags} --out edges.csv --plot network.png")
    edges = pd.read_csv("edges.csv", dtype=str)
    assert known in zip(edges["source"][:5], edges["target"][:5], strict=True)
    assert "caution" not in run.out and (tmp_path / "network.png").stat().st_size > 10_000
