"""The steps of a command, in order."""

import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cvxggm as cg
from cvxggm.advice import Keywords, message
from cvxggm.cli import options, outputs, tasks
from cvxggm.cli.options import given
from cvxggm.cli.parser import UsageError
from cvxggm.io.source import hold
from cvxggm.report.account import Account, announce
from cvxggm.report.choices import Choice, choose


def run(args: Namespace) -> None:
    """Check the flags, read the files, fit and report: the quick refusals come first."""
    if args.command == "study":
        return _study(args)
    outputs.check_report(args)
    analysis = _Analysis(args)
    try:
        choices = analysis.run_with_remedies() if args.command == "report" else analysis.run()
    finally:
        analysis.pass_on_warnings()
    task = analysis.task
    if preface := task.preface + "".join(f"{announce(choice)}\n" for choice in choices):
        outputs.show(preface, args)
    title = ", ".join("Standard input" if x == "-" else Path(x).name for x in args.files)
    account = Account(title or "Wine chemistry", task.preface, task.code, choices, analysis.caught)
    outputs.report(analysis.result, args, task.groups, account)


class _Analysis:
    """A command's reading and fit. It holds the outcome and the warnings of its last run."""

    task: tasks.Task
    result: cg.Network

    def __init__(self, args: Namespace) -> None:
        self.args = args
        self.caught: list[Any] = []
        self._said: set[str] = set()

    def run(self) -> Sequence[Choice]:
        with self._catching():
            self.task = tasks.prepare(self.args)
        self.pass_on_warnings()  # now, since the fit may take long
        self._fit()
        return ()

    def run_with_remedies(self) -> Sequence[Choice]:
        args = self.args
        # A pipe can be read only once, and there may be several runs.
        args.files, args.groups = list(map(hold, args.files)), args.groups and hold(args.groups)
        return choose(self._messages, options.settled(args))

    def pass_on_warnings(self) -> None:
        for warning in self.caught:
            if str(warning) not in self._said:
                self._said.add(str(warning))
                warnings.warn(warning, stacklevel=1)

    def _messages(self, keywords: Keywords) -> Iterator[str]:
        self.caught, self._said = [], set()
        try:
            with self._catching():
                self.task = tasks.prepare(options.with_keywords(self.args, keywords))
        except cg.InputError:
            yield from map(message, self.caught)  # a table read the wrong way may explain it
            raise
        yield from [*map(message, self.caught), *self.task.notes]
        self._fit()
        yield from map(message, self.caught)

    def _fit(self) -> None:
        with self._catching():
            self.result = self.task.fit()
        self._said |= set(self.result.notes)  # those are the summary's to show

    @contextmanager
    def _catching(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(record=True) as caught:
                yield
        finally:
            self.caught += [warning.message for warning in caught]


def _study(args: Namespace) -> None:
    outputs.check_out(args.out, [*given(args, "model2").values()])
    known = given(args, "replications", "seed", "n_jobs")
    if args.tables:
        known["tables"] = options.whole_numbers("--tables", args.tables)
    if args.model2 is not None:
        if 3 not in known.get("tables", [3]):
            raise UsageError("--model2 applies to table 3 only: add 3 to --tables.")
        known["model2"] = cg.read_table(args.model2, header=False).to_numpy()
    figures = cg.theory.paper_tables(**known)
    outputs.show(cg.theory.format_tables(figures), args)
    if args.out:
        outputs.write_table(figures, args.out, "row")
