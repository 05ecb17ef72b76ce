"""Errors, notices and help, on every kind of stream."""

import io
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import cvxggm as cg
from cvxggm.cli import console, main
from cvxggm.cli.parser import build
from cvxggm.errors import warn


@pytest.fixture
def no_work(monkeypatch):
    for name in ("infer", "infer_dag", "infer_ising"):
        monkeypatch.setattr(f"cvxggm._api.{name}", lambda *_, **__: pytest.fail("work began"))


def check_error(run, status, words):
    assert (run.status, run.out) == (status, "")
    assert re.fullmatch(r"cvxggm: error: [^\n]+\n", run.err)
    assert words in run.err and "Unexpected" not in run.err


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("", 2, "choose a command"),
        ("--what", 2, "unknown option --what"),
        ("fit data.csv", 2, "invalid choice"),
        ("infer --columns a b data.csv", 2, "before any option that takes a list"),
        ("infer data.csv --lam -1", 2, "universal, cv, ebic"),
        ("infer data.csv --lam nan", 2, "universal, cv, ebic"),
        ("infer data.csv --tau hat", 2, "only to sqrt-lasso, lasso, dantzig"),
        ("infer data.csv --method mle --lam 0", 2, "--lam does not apply"),
        ("infer data.csv --level 95", 2, "pass 0.95"),
        ("infer data.csv --fdr 0.1 --fwer 0.1", 2, "not both"),
        ("infer data.csv --fwer 0.1 --procedure by", 2, "holm"),
        ("infer data.csv --top -1", 2, "at least 0"),
        ("infer data.csv --covariance 50 --missing drop", 2, "--missing needs the observations"),
        ("infer data.csv --skip-lines one", 2, "whole numbers"),
        ("infer data.csv --all-pairs", 2, "--out"),
        ("infer data.csv --all-pairs --out g.graphml", 2, "--out"),
        ("infer data.csv --groups data.csv", 2, "--plot"),
        ("infer data.csv --out e.docx", 2, ".graphml"),
        ("infer data.csv --plot figure", 2, ".png"),
        ("infer data.csv --out ./data.csv", 1, "it is an input"),
        ("infer data.csv --out g.csv --groups g.csv --plot g.png", 1, "it is an input"),
        ("infer data.csv --out e.csv --plot absent/g.png", 1, "no folder"),
        ("infer data.csv --plot g.png --groups data.csv", 1, "two columns"),
        ("infer data.csv --columns a,bb", 1, "no variable is called 'bb'"),
        ("infer absent.csv", 1, "absent.csv"),
        ("compare data.csv b.csv --out b.csv", 1, "it is an input"),
        ("compare data.csv data.csv --covariance 5 6 7", 2, "one for each"),
        ("dag data.csv --method glasso", 2, "invalid choice"),
        ("dag data.csv --factors 1", 2, "dag does not take --factors"),
        ("dag data.csv --variances a=1 2", 2, "NAME=NUMBER"),
        ("study --tables 1,2 --model2 data.csv", 2, "table 3 only"),
        ("study --tables 5", 1, "tables"),
        ("study --model2 data.csv --out data.csv", 1, "it is an input"),
    ],
)
def test_refusals_are_one_line_and_come_before_any_work(cli, no_work, line, status, words):
    before = Path("data.csv").read_bytes()
    check_error(cli(line), status, words)
    assert os.listdir() == ["data.csv"] and Path("data.csv").read_bytes() == before


def test_outputs_cannot_replace_each_other(cli, no_work):
    Path("g.png").symlink_to("e.csv")
    check_error(cli("infer data.csv --out e.csv --plot g.png"), 2, "same file")


def test_the_librarys_errors(cli):
    check_error(cli("infer data.csv --solver best"), 1, "CLARABEL")
    check_error(cli("ising data.csv"), 1, "exactly two values")


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (KeyboardInterrupt(), 130, ""),
        (MemoryError(), 1, r"cvxggm: error: Out of memory.*\n"),
        (ValueError("two\nlines"), 1, r"cvxggm: error: Unexpected ValueError.*two lines\n"),
    ],
)
def test_a_failure_while_writing_leaves_the_older_file(cli, monkeypatch, error, status, message):
    def fail(graph, path, **_):
        path.write_text("half")
        raise error

    monkeypatch.setattr("networkx.write_graphml", fail)
    Path("g.graphml").write_text("older")
    run = cli("infer data.csv --out g.graphml")
    assert run.status == status and re.fullmatch(message, run.err)
    assert sorted(os.listdir()) == ["data.csv", "g.graphml"]
    assert Path("g.graphml").read_text() == "older"


def test_a_caution_shows_once_in_each_place(cli, chain, monkeypatch):
    (chain**3).to_csv("heavy.csv", index=False)

    def counts(line):
        return [text.count("--se sandwich") for text in cli(line)[1:]]

    assert counts("infer heavy.csv") == counts("compare data.csv heavy.csv") == [1, 1]
    assert counts("infer heavy.csv --out -") == [0, 1]
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert counts("infer heavy.csv") == counts("compare data.csv heavy.csv") == [1, 0]


def test_a_warning_shows_once_even_before_a_failure(cli, monkeypatch):
    def fail(*args, **options):
        for _ in range(2):
            warn("slow\ngoing", cg.ConvergenceWarning)
        raise cg.SolverError("stuck")

    monkeypatch.setattr("cvxggm._api.infer", fail)
    assert cli("infer data.csv").err == "cvxggm: warning: slow going\ncvxggm: error: stuck\n"


def test_verbose_shows_the_log_for_that_run_only(cli):
    assert cli("infer data.csv --verbose --columns a,b").err.count("cvxggm: Separator: ','") == 1
    assert cli("infer data.csv").err == ""


@pytest.mark.parametrize(("encoding", "spelled"), [("ascii", r"\xe9 x l0"), ("cp1252", "é × l0")])
def test_narrow_encodings(chain, monkeypatch, encoding, spelled):
    chain.rename(columns={"a": "é × ℓ₀", "b": "名"}).to_csv("names.csv", index=False)

    def printed(*flags):
        monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
        assert main(["infer", "names.csv", *flags]) == 0
        return sys.stdout.buffer.getvalue()

    summary = printed().decode(encoding)
    assert all(text in summary for text in ("lambda = ", spelled, r"\u540d"))
    assert "é × ℓ₀,名" in printed("--out", "-").decode("utf-8")


def test_one_file_behind_both_streams_is_one_screen(tmp_path, monkeypatch):
    with open(tmp_path / "a", "w") as a, open(tmp_path / "a") as again, open(__file__) as other:
        monkeypatch.setattr(sys, "stdout", a)
        for stream, expected in ((again, True), (other, False)):
            monkeypatch.setattr(sys, "stderr", stream)
            assert console.one_screen() is expected


def test_every_flag_that_a_message_names_exists():
    known = " ".join(parser.format_help() for parser in build()[1].values())
    sources = " ".join(path.read_text("utf-8") for path in Path(cg.__file__).parent.rglob("*.py"))
    promised = set(re.findall(r"\((--[a-z][\w-]+)", sources))
    assert promised and promised <= set(re.findall(r"--[\w-]+", known))


def test_help_and_version_load_no_numerical_package():
    script = (
        "import sys; from cvxggm.cli import main\n"
        "assert main(['--version']) == main(['--help']) == 0\n"
        "assert all(main([command, '--help']) == 0 for command in sys.argv[1:])\n"
        "assert not {'numpy', 'pandas', 'scipy', 'cvxpy', 'matplotlib'} & set(sys.modules)"
    )
    commands = list(build()[1])
    run = subprocess.run([sys.executable, "-c", script, *commands], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    assert run.stdout.startswith(f"cvxggm {cg.__version__}\n")
    assert all(f"examples:\n  cvxggm {command} " in run.stdout for command in commands)


@pytest.mark.slow
def test_a_closed_pipe_is_quiet_and_the_files_are_written(chain):
    reading, writing = os.pipe()
    os.close(reading)
    run = subprocess.run(
        [sys.executable, "-m", "cvxggm", "infer", "data.csv", "--out", "e.csv"],
        stdout=writing,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONIOENCODING": "ascii", "LC_ALL": "C"},
    )
    os.close(writing)
    assert (run.returncode, run.stderr) == (0, "cvxggm: wrote 3 edges to e.csv\n")
    assert Path("e.csv").read_text().startswith("source,target,")
