"""The command line: flags -> input files -> one library call -> summary and output files."""

from collections.abc import Sequence

from cvxggm.cli import console
from cvxggm.cli.parser import UsageError, parse
from cvxggm.errors import CvxggmError

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the ``cvxggm`` command.

    Parameters
    ----------
    argv : list of str, optional
        The arguments, without the program's name; by default those of this process.

    Returns
    -------
    int
        The exit status: 0 on success, 1 on an error, 2 for wrong usage and 130 after Ctrl-C.
    """
    try:
        _run(argv)
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        console.notice(f"error: {_describe(error)}")
        return 2 if isinstance(error, UsageError) else 1
    return 0


def _run(argv: Sequence[str] | None) -> None:
    try:
        args = parse(argv)
    except SystemExit:  # argparse has printed the help or the version, but not flushed it
        return console.show("", end="")
    with console.notices(args.verbose):
        from cvxggm.cli.commands import run  # only now: the numerical stack is slow to load

        run(args)


def _describe(error: Exception) -> str:
    if isinstance(error, CvxggmError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Keep fewer variables (--columns), or use fewer workers (--n-jobs)."
    return f"Unexpected {type(error).__name__}, which is a bug in cvxggm: {error}"
