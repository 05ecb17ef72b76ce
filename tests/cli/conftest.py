import shlex
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from cvxggm.cli import main


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def chain(tmp_path, monkeypatch):
    """The chain a → b → c → d with equal error variances, saved as data.csv in a new folder."""
    monkeypatch.chdir(tmp_path)
    values = np.random.default_rng(0).normal(size=(300, 4))
    for j in range(1, 4):
        values[:, j] += 0.8 * values[:, j - 1]
    table = pd.DataFrame(values, columns=list("abcd"))
    table.to_csv("data.csv", index=False)
    return table


@pytest.fixture
def cli(chain, capsys):
    def run(line):
        return Run(main(shlex.split(line)), *capsys.readouterr())

    return run
