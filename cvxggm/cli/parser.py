"""The commands and their help. Nothing here loads the numerical stack."""

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

from cvxggm import __version__
from cvxggm.cli import flags
from cvxggm.errors import InputError

_TABLE = (
    "a table with one observation in each row: delimited text, xlsx, SPSS, Stata, Parquet, R or "
    "h5ad, also compressed; - for standard input"
)


class UsageError(InputError):
    """The flags are wrong in themselves, whatever the files hold."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation would stop working once a later flag shares its start.
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=formatter, **options)

    def error(self, message: str) -> NoReturn:
        if "arguments are required" in message:
            message += ", before any option that takes a list"
        raise UsageError(f"{message}; see {self.prog} --help")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Read the arguments. An option that was not given is None, and keeps the library's default."""
    parser, commands = build()
    args, unknown = parser.parse_known_args(argv)
    if unknown and args.command:
        commands[args.command].error(f"{args.command} does not take {' '.join(unknown)}")
    if unknown:
        parser.error(f"unknown option {unknown[0]}")
    if not args.command:
        parser.error(f"choose a command: {', '.join(commands)}")
    if [*args.files, vars(args).get("groups")].count("-") > 1:
        commands[args.command].error("standard input (-) can stand for only one file")
    if args.command == "compare" and (len(args.files) == 1) != bool(args.by):
        commands["compare"].error(
            "give two files or more, before any option that takes a list, or one with --by COLUMN"
        )
    if args.command == "report" and args.by and len(args.files) > 1:
        commands["report"].error("--by splits one file; give that, or the samples' own files")
    return args


def build() -> tuple[argparse.ArgumentParser, dict[str, Any]]:
    """Return the parser, and that of each command."""
    parser = _Parser(
        prog="cvxggm",
        description="Confidence intervals and tests for the edges of graphical models.",
        epilog="examples:\n  cvxggm demo\n  cvxggm report data.csv --out report.html\n"
        "  cvxggm infer data.csv --out edges.csv --plot network.png\n  cvxggm infer --help",
    )
    parser.add_argument("--version", action="version", version=f"cvxggm {__version__}")
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")

    def command(name: str, files: str, purpose: str, *examples: str) -> argparse.ArgumentParser:
        added = commands.add_parser(
            name,
            prog=f"cvxggm {name}",
            usage=" ".join(["%(prog)s", *files.split(), "[options]"]),
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            epilog="\n".join(["examples:", *(f"  cvxggm {name} {line}" for line in examples)]),
        )
        for file in files.split():
            added.add_argument("files", metavar=file, action="append", help=_TABLE)
        added.add_argument("--verbose", action="store_true", help="show the library's log")
        added.set_defaults(files=[])
        return added

    report = command(
        "report",
        "FILE",
        "choose the analysis from the data, and write an interactive report",
        "data.csv --out report.html",
        "diary.csv --covariates age --without ordinal --out report.html",
        "patients.csv controls.csv --out differences.html",
    )
    infer = command(
        "infer",
        "FILE",
        "estimate a network, with an interval and a test for every edge",
        "data.csv --out edges.csv --plot network.png",
        "genes.txt --transpose --method glasso --lam ebic",
        "survey.xlsx --missing drop --covariates age site --se sandwich",
        "diary.csv --ordinal --missing pairwise --clusters subject",
    )
    demo = command(
        "demo",
        "",
        "run infer on the chemistry of 178 wines",
        "--out report.html",
        "--plot network.png",
        "--fwer 0.05",
    )
    compare = command(
        "compare",
        "A",
        "find the edges that differ between two or more samples",
        "patients.csv controls.csv --out differences.csv",
        "before.csv after.csv --paired --centrality changes.csv",
        "answers.csv --by country --ising",
    )
    compare.usage = "%(prog)s A B [C ...] [options]\n       %(prog)s A --by COLUMN [options]"
    report.usage = "%(prog)s FILE [OTHER ...] --out report.html [options]"
    for each, name, purpose in [
        (compare, "B", "the other samples"),
        (report, "OTHER", "samples to compare with it"),
    ]:
        # With nargs="*", argparse would not wait for a file that follows a flag.
        others = each.add_argument("files", metavar=name, nargs="+", action="extend")
        others.required, others.help = False, purpose
    dag = command(
        "dag",
        "FILE",
        "estimate a directed network with equal error variances",
        "data.csv --plot dag.png",
        "data.csv --order dose uptake response",
        "data.csv --order age sex / dose / uptake response",
    )
    ising = command(
        "ising",
        "FILE",
        "estimate a network of two-valued variables, such as yes/no answers",
        "answers.csv --missing drop --out couplings.csv",
    )
    study = command(
        "study",
        "",
        "regenerate the simulation tables of the paper",
        "--tables 1 --replications 20",
        "--n-jobs -1 --out tables.csv",
    )

    flags.choices(report)
    for each in (report, compare):
        flags.comparison(each)
    for each in (report, infer, demo, compare):
        flags.gaussian_model(each)
    for each in (report, infer, demo):
        flags.local_test(each)
    flags.dag_model(dag)
    flags.ising_model(ising)
    for each in (report, infer, demo, compare, dag, ising):
        flags.edges(each)
        flags.outputs(each, page=each is report)
    for each in (report, infer, compare, dag, ising):
        flags.sample(
            each,
            gaussian=each is not ising,
            latent=each in (report, infer, compare),
            many=each in (report, compare),
        )
        flags.reading(each)
    flags.study(study)
    return parser, commands.choices
