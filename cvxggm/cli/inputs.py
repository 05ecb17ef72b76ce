"""Reading the files that a command names."""

import inspect
import logging
import warnings
from argparse import Namespace
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import pandas as pd

from cvxggm.arguments import listing
from cvxggm.cli.options import given, refuse, split, whole_numbers
from cvxggm.cli.parser import UsageError
from cvxggm.data.frames import FEWEST_ROWS
from cvxggm.errors import DataWarning, InputError, warn
from cvxggm.groups.compare import letter
from cvxggm.io import read_table
from cvxggm.io.archive import is_zip, unzip
from cvxggm.io.cells import tidy
from cvxggm.io.rows import SEPARATORS, split_rows
from cvxggm.io.source import decode, hold, read_bytes
from cvxggm.io.workbook import sheet_rows
from cvxggm.report.script import Script
from cvxggm.sample.sample import Sample

_READING = list(inspect.signature(read_table).parameters)[1:]
_PREPARING = list(inspect.signature(Sample.from_data).parameters)[1:]
_NAMING = ("covariates", "categorical", "ordinal", "clusters")  # those of them that name columns
_SELECTING = ("columns", "exclude", "keep", "by", *_NAMING)


def read_sample(path: str, args: Namespace, script: Script, n: int | None) -> Sample:
    """Read observations or, given their number, their covariance matrix."""
    if n is None:
        table, preparing = read_observations(path, args, script)
        return script.sample(Sample.from_data, table, **preparing)
    refuse(
        args,
        [*_PREPARING, "paired"],
        "needs the observations, so it does not apply with --covariance",
    )
    path = _open(path)
    matrix = _read_matrix(path, _reading_options(path, args), script)
    return script.sample(Sample.from_covariance, matrix, n=n)


def read_observations(
    path: str, args: Namespace, script: Script
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return a table, and the keywords of `Sample.from_data` that go with it."""
    path = _open(path)
    options, preparing = _reading_options(path, args), given(args, *_PREPARING)
    preparing |= {name: options.pop(name) for name in _NAMING if name in options}
    if preparing.get("ordinal") == []:
        preparing["ordinal"] = True
    beside = [
        *preparing.get("covariates", ()),
        *preparing.get("clusters", ()),
        *options.pop("by", ()),
    ]
    options["keep"] = [*options.get("keep", ()), *beside]
    table = script.read_table(path, **options)
    if text := [x for x in table.select_dtypes(exclude="number") if x not in beside]:
        raise InputError(
            f"--keep names text, which cannot be a variable: {listing(text)}. Use --covariates to "
            f"adjust for it, or --binary if it has two values."
        )
    return table, preparing


def split_by(table: pd.DataFrame, args: Namespace, script: Script) -> dict[str, pd.DataFrame]:
    """Return the rows of each value of --by, in sorted order, under a description."""
    name = tidy(args.by[0])
    if name not in table or name in [*(args.clusters or ()), *split(args.covariates or ())]:
        raise UsageError("--by takes one column, which is neither a covariate nor --clusters.")
    labels = table[name]
    if blank := int(labels.isna().sum()):
        if args.missing in (None, "error"):
            raise InputError(
                f"{name!r} is missing in {blank:,} of the rows, so they belong to no sample. Fill "
                f"it in, or leave them out with --missing drop."
            )
        warn(f"Left out {blank:,} of the rows, in which {name!r} is missing.", DataWarning)
    parts = {
        f"{name} = {_spelled(value)}": rows.drop(columns=name)
        for value, rows in table.groupby(labels.to_numpy())
    }
    small = [label for label, rows in parts.items() if len(rows) < FEWEST_ROWS]
    if small or len(parts) < 2:
        found = f"there are fewer for {listing(small, 3)}" if small else f"it has {len(parts)}"
        raise InputError(
            f"--by needs a column with two values or more, each in at least {FEWEST_ROWS} rows; "
            f"{found}. Choose another column, or merge its rare values."
        )
    script.lines += [
        f"parts = [rows.drop(columns={name!r}) for _, rows in data.groupby({name!r})]",
        f"{', '.join(f'data_{letter(k)}' for k in range(len(parts)))} = parts",
    ]
    return parts


def read_binary(path: str, args: Namespace, script: Script) -> pd.DataFrame:
    """Read two-valued columns, with the values spelled as in the file."""
    path = _open(path)
    options = {**_reading_options(path, args), "binary": True}
    labels = [*options.pop("clusters", ()), *options.pop("by", ())]
    options["keep"] = [*options.get("keep", ()), *labels]
    table = script.read_table(path, **options)
    written = _reread(path, options | {"keep": list(table.columns)})
    for name in table.drop(columns=labels).select_dtypes("number"):
        # Categories keep the reader's order, for which Yes and yes are one value.
        codes, values = pd.factorize(table[name], sort=True)
        first = written[name].groupby(codes).first().loc[0:]
        if len(values) == 2:
            table[name] = pd.Categorical.from_codes(codes, [_spelled(x) for x in first])
    return table


def read_groups(path: str, names: list[Hashable]) -> dict[Hashable, str]:
    """Read the group of each variable. Other lines, such as a header, do not count."""
    try:
        data = unzip(read_bytes(_open(path)), None)[0]
        readings = []
        if is_zip(data):
            readings.append(sheet_rows(data, 1, set(), ".")[0])
        else:
            text = decode(data, None)
            # Detection goes by numbers, which this file lacks; here the names show the separator.
            for sep in SEPARATORS:
                with suppress(InputError):
                    readings.append(split_rows(text, sep, ())[0])
        known = set(names)
        tables = ([[tidy(cell) for cell in row.cells()] for row in rows] for rows in readings)
        found = (
            [cells for cells in table if cells[0] in known and any(cells[1:])] for table in tables
        )
        rows = max(found, key=len, default=[])
        if not rows or any(any(cells[2:]) for cells in rows):
            raise InputError(
                f"it must have two columns: the name of a variable ({listing(names, 3)}) and its "
                f"group"
            )
        groups: dict[Hashable, str] = {}
        for name, group, *_ in rows:
            if groups.setdefault(name, group) != group:
                raise InputError(f"{name!r} is in two groups; keep one of its lines")
    except InputError as error:
        raise InputError(f"Cannot read the groups in {path!r}: {error}") from error
    return groups


def _spelled(value: Any) -> str:
    return value if isinstance(value, str) else repr(float(value)).removesuffix(".0")


def _open(path: str) -> str:
    """Prepare to read a file, which may take several looks."""
    # They concern styles, and what saving would lose. `main` restores the filters.
    warnings.filterwarnings("ignore", module="openpyxl")
    return hold(path)


def _reading_options(path: str, args: Namespace) -> dict[str, Any]:
    options = given(args, *_READING)
    for name, numbers in given(args, "skip_lines", "skip_columns").items():
        options[name] = whole_numbers(f"--{name.replace('_', '-')}", numbers)
    if args.levels:  # a scale has several words, so one word must be a list
        options["levels"] = [words if words[1:] else split(words) for words in args.levels]

    def is_column(word: str) -> bool:
        try:
            _reread(path, _unselected(options) | {"columns": [word], "keep": [word]})
        except InputError as error:
            return "no variable is called" not in str(error)
        return True

    lists = given(args, *_SELECTING)
    return options | {key: [tidy(x) for x in split(lists[key], is_column)] for key in lists}


def _read_matrix(path: str, options: dict[str, Any], script: Script) -> pd.DataFrame:
    """Read a square matrix, from which a choice of columns also chooses rows."""
    chosen = script.read_table(path, **options)
    if len(chosen) > chosen.shape[1] and options != _unselected(options):
        whole = _reread(path, _unselected(options) | {"keep": list(chosen.columns)})
        if len(whole) == whole.shape[1]:
            rows = whole.index if set(whole.index) == set(whole.columns) else whole.columns
            kept, data = rows.get_indexer(chosen.columns).tolist(), f"data{script.suffix}"
            script.lines.append(f"{data} = {data}.iloc[{kept}].set_axis({data}.columns)")
            return chosen.iloc[kept].set_axis(chosen.columns)
    return chosen


def _unselected(options: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if key not in _SELECTING}


def _reread(path: str, options: dict[str, Any]) -> pd.DataFrame:
    """Take another look at a file, without repeating the notices of the main one."""
    logger = logging.getLogger("cvxggm")
    was, logger.disabled = logger.disabled, True
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            return read_table(path, **options)
    finally:
        logger.disabled = was
