import csv
import gzip
import os

import networkx as nx
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cvxggm.errors import DataWarning, InputError
from cvxggm.io.output import atomic_output, check_output, write_csv, write_graphml, write_xlsx


def read_rows(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.reader(file))


def test_the_file_appears_only_at_the_end(tmp_path):
    path, ordinary = tmp_path / "graph.png", tmp_path / "ordinary"
    ordinary.touch()
    with atomic_output(path) as temporary:
        assert (temporary.parent, temporary.suffix) == (tmp_path, ".png")
        temporary.write_text("new")
        assert not path.exists()
    assert path.read_text() == "new"
    assert path.stat().st_mode == ordinary.stat().st_mode
    assert set(tmp_path.iterdir()) == {path, ordinary}


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space left"), InputError)],
)
def test_a_failure_leaves_the_old_file(tmp_path, failure, raised):
    path = tmp_path / "edges.csv"
    path.write_text("old")
    with pytest.raises(raised), atomic_output(path) as temporary:
        temporary.write_text("half")
        raise failure
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_replacing_keeps_links_and_permissions(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link.csv"
    real.touch(0o600)
    link.symlink_to(real)
    with atomic_output(link) as temporary:
        temporary.write_text("new")
    assert link.is_symlink()
    assert (real.read_text(), real.stat().st_mode & 0o777) == ("new", 0o600)


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_an_input_is_never_replaced(tmp_path, link):
    data, other = tmp_path / "data.csv", tmp_path / "other.csv"
    data.write_text("precious")
    link(data, other)
    for path, source in (data, data), (other, data), (data, other):
        with pytest.raises(InputError, match="it is an input"):
            check_output(path, [source])
    assert data.read_text() == "precious"


def test_impossible_outputs_are_refused_early(tmp_path, monkeypatch):
    for path in tmp_path, f"{tmp_path}/new/":
        with pytest.raises(InputError, match="it is a folder"):
            check_output(path)
    with pytest.raises(InputError, match="there is no folder"):
        check_output(tmp_path / "absent" / "edges.csv")
    monkeypatch.setattr(os, "access", lambda *_: False)  # chmod would not stop root
    with pytest.raises(InputError, match="not writable"):
        check_output(tmp_path / "edges.csv")


def test_names_stay_text_and_numbers_stay_numbers(tmp_path):
    names = ["=A1", "+x", "-x", "@x", "\t=1"]
    edges = pd.DataFrame({"source": names, "target": 'β, "2"', "-log p": -1 / 3})
    edges["target"] = edges["target"].astype("category")
    write_csv(edges, tmp_path / "edges.csv")
    assert read_rows(tmp_path / "edges.csv") == [
        ["source", "target", "'-log p"],
        *(["'" + name, 'β, "2"', repr(-1 / 3)] for name in names),
    ]
    assert edges["source"].tolist() == names
    assert (tmp_path / "edges.csv").read_bytes().startswith(b"\xef\xbb\xbfsource,")


def test_compressed_and_empty_tables(tmp_path):
    write_csv(pd.DataFrame(columns=["source", "target"]), tmp_path / "edges.csv.gz")
    assert gzip.decompress((tmp_path / "edges.csv.gz").read_bytes()) == b"source,target\n"


@given(st.text('ab=+-@,;"\r\n\t é', min_size=1), st.floats(allow_nan=False))
def test_no_cell_starts_a_formula(tmp_path_factory, name, number):
    path = tmp_path_factory.getbasetemp() / "edges.csv"
    write_csv(pd.DataFrame({"source": [name], "estimate": [number]}), path)
    _, (text, written) = read_rows(path)
    assert not text.lstrip().startswith(tuple("=+-@"))
    assert text.removeprefix("'").split() == name.split()
    assert float(written) == number


@given(st.text(st.characters(exclude_categories=["Cc", "Cs", "Cn"]) | st.sampled_from('<&"\n\t')))
def test_graphml_returns_any_name(tmp_path_factory, name):
    path = tmp_path_factory.mktemp("graphs") / "g.graphml"
    write_graphml(nx.DiGraph([(f"a{name}", "b", {"weight": 0.1 + 0.2})]), path)
    back = nx.read_graphml(path)
    assert back.is_directed()
    assert list(back.edges(data=True)) == [(f"a{name}", "b", {"weight": 0.1 + 0.2})]


def test_graphml_takes_names_that_are_not_text_or_not_xml(tmp_path):
    path = tmp_path / "g.graphml"
    with pytest.warns(DataWarning, match="XML forbids"):
        write_graphml(nx.path_graph([1, ("a", 2), "x\x1by"]), path)
    labels = dict(nx.read_graphml(path).nodes(data="label"))
    assert labels == {name: name for name in ["1", "('a', 2)", "x\\x1by"]}
    with pytest.raises(InputError, match="same as text: '1'"):
        write_graphml(nx.path_graph([1, "1"]), path)


@pytest.mark.parametrize(("name", "opener"), [("edges.tsv", open), ("edges.TSV.gz", gzip.open)])
def test_tabs(tmp_path, name, opener):
    write_csv(
        pd.DataFrame({"source": ["a,b", "=x", "c\td"], "estimate": 0.1 + 0.2}), tmp_path / name
    )
    with opener(tmp_path / name, "rt", newline="") as file:
        assert list(csv.reader(file, delimiter="\t")) == [
            ["source", "estimate"],
            *([name, "0.30000000000000004"] for name in ["a,b", "'=x", "c\td"]),
        ]


def test_a_workbook_keeps_names_as_text_and_numbers_exact(tmp_path):
    names = ["=A1", "SEPT2", "007", "1e5", "#N/A", "-x", "TRUE", "β <b>", ("a", 1)]
    numbers = [0.1 + 0.2, 5e-324, -1 / 3, 0.0, 1e300, 1.0, 2.0, 3.0, 4.0]
    edges = pd.DataFrame({"source": names, "target": range(9), "estimate": numbers})
    write_xlsx(edges, tmp_path / "edges.xlsx")
    header, *rows = openpyxl.load_workbook(tmp_path / "edges.xlsx")["edges"].rows
    assert [cell.value for cell in header] == list(edges)
    assert [[(cell.value, cell.data_type) for cell in row] for row in rows] == [
        [(str(name), "s"), (str(j), "s"), (numbers[j], "n")] for j, name in enumerate(names)
    ]


def test_what_a_workbook_cannot_hold(tmp_path, monkeypatch):
    path = tmp_path / "edges.xlsx"
    edges = pd.DataFrame({"source": ["x\x1by", "z"], "z": [float("inf"), float("nan")]})
    with pytest.warns(DataWarning, match="XML forbids"):
        write_xlsx(edges, path)
    assert list(openpyxl.load_workbook(path).active.values)[1:] == [("x\\x1by", "inf"), ("z", None)]
    monkeypatch.setattr("cvxggm.io.spreadsheet.MAX_ROWS", 2)
    with pytest.raises(InputError, match=r"this table has 2\. Write it as \.csv"):
        write_xlsx(edges.assign(source="a"), tmp_path / "long.xlsx")
    assert list(tmp_path.iterdir()) == [path]
