"""Standard input, pipes and the further output formats give what plain files give."""

import gzip
import io
import os
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import cvxggm as cg
from cvxggm.io import source


@pytest.fixture
def send(monkeypatch):
    return lambda data: monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))


@pytest.mark.parametrize(
    "line",  # each takes more than one look at its file
    ["infer {} --columns a,b,c", "infer {} --covariance 300 --exclude d", "ising {}"],
)
def test_standard_input(cli, chain, send, line):
    table = chain.cov() if "covariance" in line else chain > 0 if "ising" in line else chain
    table.to_csv("sent.csv")
    send(gzip.compress(Path("sent.csv").read_bytes()))
    run = cli(line.format("-"))
    assert run.status == 0 and run == cli(line.format("sent.csv"))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe(cli):
    os.mkfifo("pipe")
    data = Path("data.csv").read_bytes()
    threading.Thread(target=Path("pipe").write_bytes, args=[data], daemon=True).start()
    assert cli("infer pipe --columns a,b,c") == cli("infer data.csv --columns a,b,c")


def test_standard_input_is_one_file_of_limited_size(cli, send, monkeypatch):
    assert "only one file" in cli("compare - -").err
    send(b"")
    assert "Cannot read standard input: it is empty" in cli("infer -").err
    send(b"1,2\n" * 100)
    monkeypatch.setattr(source, "MAX_BYTES", 50)
    assert "the limit is" in cli("infer -").err


@pytest.mark.parametrize("name", ["edges.tsv", "edges.tsv.gz", "edges.XLSX"])
def test_edge_tables(cli, chain, name):
    assert cli(f"infer data.csv --out {name}").status == 0
    back = pd.read_csv(name, sep="\t") if "tsv" in name else pd.read_excel(name)
    pd.testing.assert_frame_equal(back, cg.infer(chain).edges(), check_dtype=False)


def test_a_triangle_and_a_part_of_it(cli, chain):
    chain.cov().to_csv("whole.csv")
    chain.cov().where(np.tri(4, dtype=bool)).to_csv("half.csv")
    for flags in "--covariance 300", "--covariance 300 --columns d a c":
        run = cli(f"infer half.csv {flags}")
        assert run.status == 0 and run == cli(f"infer whole.csv {flags}")


def test_value_labels_reach_covariates_and_summaries(cli, chain):
    sites = chain.assign(site=[1.0, 2, 3] * 100)
    labels = {"site": {1: "north", 2: "south", 3: "east"}}
    pyreadstat.write_sav(sites, "sites.sav", variable_value_labels=labels)
    sites.assign(site=sites.site.map(labels["site"])).to_csv("sites.csv", index=False)
    assert cli("infer sites.sav --covariates site") == cli("infer sites.csv --covariates site")
    labels = {name: {0: "well", 1: "ill"} for name in chain}
    pyreadstat.write_sav(1.0 * (chain > 0), "answers.sav", variable_value_labels=labels)
    assert "+1 is ill and −1 is well" in cli("ising answers.sav").out
