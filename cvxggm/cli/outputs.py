"""What a command prints and writes."""

import warnings
from argparse import Namespace
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import pandas as pd

from cvxggm.arguments import check_count, check_fraction
from cvxggm.cli import console
from cvxggm.cli.options import given, refuse, split
from cvxggm.cli.parser import UsageError
from cvxggm.errors import InputError
from cvxggm.families.base import Network
from cvxggm.inference.multiple import error_control
from cvxggm.io import output
from cvxggm.report.account import SUFFIXES, Account

_TABLES = (".csv", ".csv.gz", ".tsv", ".tsv.gz", ".xlsx")
_GRAPH = ".graphml"
_FIGURES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")
_MOST_DPI = 1200  # the most that journals ask for
_CONTROL = ("fdr", "fwer", "procedure")


def check_report(args: Namespace) -> None:
    """Refuse, before any work, what `report` could not do."""
    try:
        error_control(**given(args, *_CONTROL))
        if args.level is not None:
            check_fraction("level", args.level)
        if args.top is not None:
            check_count("top", args.top, 0)
    except InputError as error:
        raise UsageError(str(error)) from error
    if args.command == "report" and not is_page(args.out):
        raise UsageError("report writes a page: name it, as in --out report.html.")
    if not (args.plot or args.centrality or is_page(args.out)):
        refuse(args, ["groups"], "applies to a figure, a report or centralities: add --plot FILE")
    if not args.plot:
        refuse(args, ["labels", "around"], "applies to the figure: add --plot FILE")
        if not any(path.lower().endswith(_FIGURES) for path in args.centrality or ()):
            refuse(args, ["dpi"], "applies to a figure: add --plot FILE")
    if args.dpi is not None and not 10 <= args.dpi <= _MOST_DPI:
        raise UsageError(f"--dpi must lie between 10 and {_MOST_DPI}; got {args.dpi:g}.")
    if args.versus is not None and not args.centrality:
        raise UsageError("--versus applies to centralities: add --centrality FILE.")
    if args.all_pairs and (args.out is None or args.out.lower().endswith((_GRAPH, *SUFFIXES))):
        raise UsageError("--all-pairs writes a table: use it with --out FILE.csv, or --out -.")
    inputs = [*args.files, *given(args, "groups").values()]
    taken: dict[Path | str, str] = {}
    for flag, path, suffixes in [
        ("--out", args.out, (*_TABLES, _GRAPH, *SUFFIXES)),
        ("--plot", args.plot, _FIGURES),
        *(("--centrality", path, (*_TABLES, *_FIGURES)) for path in args.centrality or ()),
    ]:
        if path is None:
            continue
        piped = path == "-" and flag != "--plot"
        target = path if piped else _check_path(flag, path, inputs, suffixes)
        if target in taken:
            raise UsageError(
                f"{taken[target]} and {flag} lead to the same file; choose another name."
            )
        taken[target] = flag


def is_page(path: str | None) -> bool:
    """Tell whether --out asks for a report."""
    return path is not None and path.lower().endswith(SUFFIXES)


def check_out(path: str | None, inputs: list[str]) -> None:
    """Check an --out that takes only a table."""
    if path is not None and path != "-":
        _check_path("--out", path, inputs, _TABLES)


def report(
    result: Network, args: Namespace, groups: dict[Hashable, str] | None, account: Account
) -> None:
    """Print the summary, and write the files that were asked for."""
    options = given(args, *_CONTROL, "level", "test")
    piped = _piped(args)
    if not piped and not console.one_screen():  # or the summary's cautions would show twice
        for note in result.notes:
            console.notice(f"warning: {note}")
    top = given(args, "top") or ({"top": 0} if piped else {})
    show(result.summary(**options, **top), args)

    if args.all_pairs:
        write_table(result.table(**given(args, "level", "test")), args.out, "pair")
    elif is_page(args.out):
        from cvxggm.report.page import write

        write(result, args.out, account, groups=groups, **options)
        console.notice(f"wrote the report to {args.out}")
    elif args.out and args.out.lower().endswith(_GRAPH):
        graph = result.to_networkx(**options)
        output.write_graphml(graph, args.out)
        _wrote(graph.number_of_edges(), "edge", args.out)
    elif args.out:
        write_table(result.edges(**options), args.out, "edge")
    if args.plot:
        chosen = given(args, *_CONTROL, "test", "labels")
        chosen["around"] = args.around and split(args.around, result.names.__contains__)
        _draw(lambda: result.plot(groups=groups, **chosen).figure, args.plot, args.dpi)
    for path in args.centrality or ():
        _centrality(result, path, args.dpi, groups=groups, **given(args, "level", "versus"))


def show(text: str, args: Namespace) -> None:
    """Print a result for people, on standard error if standard output is taken by a table."""
    console.show(text, stderr=_piped(args))


def _piped(args: Namespace) -> bool:
    return "-" in [args.out, *(vars(args).get("centrality") or ())]


def write_table(table: pd.DataFrame, path: str, row: str) -> None:
    """Write a file in the format of its suffix, or CSV to standard output."""
    if path == "-":
        console.show_data(output.csv_text(table))
    else:
        write = output.write_xlsx if path.lower().endswith(".xlsx") else output.write_csv
        write(table, path)
        _wrote(len(table), row, path)


def _wrote(count: int, thing: str, path: str) -> None:
    console.notice(f"wrote {count:,} {thing}{'s' * (count != 1)} to {path}")


def _check_path(flag: str, path: str, inputs: list[str], suffixes: tuple[str, ...]) -> Path:
    # Standard input may be redirected from the very file that is to be written.
    target = output.check_output(path, ["/dev/stdin" if x == "-" else x for x in inputs])
    if not path.lower().endswith(suffixes):
        raise UsageError(f"{flag} must end in one of {', '.join(suffixes)}; got {path!r}.")
    return target


def _centrality(result: Network, path: str, dpi: float | None, **options: Any) -> None:
    """Write the table, or a figure with a panel for each of its measures."""
    table = result.centrality(**options)
    if not path.lower().endswith(_FIGURES):
        return write_table(table, path, "row")

    def panels() -> Any:
        from cvxggm.plots.centrality import side_by_side

        return side_by_side(result, list(table["measure"].unique()), **options)

    _draw(panels, path, dpi)


def _draw(make: Callable[[], Any], path: str, dpi: float | None) -> None:
    import matplotlib

    matplotlib.use("Agg")  # before pyplot can look for a display
    from matplotlib import pyplot as plt

    # The figure has given one warning for them all. `main` restores the filters.
    warnings.filterwarnings("ignore", "Glyph .* missing from")
    figure = make()
    try:
        with output.atomic_output(path) as temporary:
            kind = path.rpartition(".")[2].lower()
            figure.savefig(temporary, format=kind, dpi=dpi or 150, bbox_inches="tight")
    finally:
        plt.close(figure)
    console.notice(f"wrote the figure to {path}")
