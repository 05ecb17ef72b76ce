"""From columns with declared types to the grid that a text file gives."""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cvxggm.data.frames import is_numeric
from cvxggm.errors import DataWarning, InputError, warn
from cvxggm.io.cells import Kind, parse, tidy
from cvxggm.io.choice import Choice
from cvxggm.io.grid import Grid, Table
from cvxggm.io.messages import listing, log, option
from cvxggm.io.numbers import blank_codes, detect_decimal
from cvxggm.io.rows import Row
from cvxggm.io.source import check_cells

_NO_ANSWER = re.compile(
    r"\W*(missing|refus|declined|prefer not|(don.?t|do not) know|no (answer|response)|dk\b|n/?a\b"
    r"|(not |in)applicable|not (asked|answered|ascertained)|keine angabe|wei(ß|ss) nicht"
    r"|ne sait pas|no sabe|no contesta)",
    re.IGNORECASE,
)


@dataclass
class Stored:
    """A table as its library gave it."""

    frame: pd.DataFrame
    labels: dict[str, dict[float, str]] = field(default_factory=dict)  # of each column's codes
    nominal: Container[str] = ()  # columns whose codes are declared to have no order
    has_names: bool = True


class _Columns:
    """Spells cells only when asked, since most are numbers that nobody asks about."""

    def __init__(self, columns: list[pd.Series], size: int) -> None:
        self._columns = columns
        self.lines: Sequence[int] = range(1, size + 1)
        self.blank = np.zeros(size, dtype=bool)
        self.categories: Container[int] = {j for j, x in enumerate(columns) if _is_category(x)}

    def row(self, i: int, columns: np.ndarray) -> list[str]:
        return [_spell(self._columns[j].iloc[i]) for j in columns]

    def column(self, j: int, rows: np.ndarray) -> list[str]:
        return [_spell(cell) for cell in self._columns[j].iloc[rows]]


def to_table(stored: Stored, choice: Choice) -> Table:
    """Convert the cells. Row labels become a first column without a name, as in a text file."""
    frame, na_values, named = stored.frame, choice.na_values, choice.mentioned
    if choice.header not in (None, stored.has_names):
        raise InputError("this format says itself whether it has names; leave out header")
    if frame.empty:
        raise InputError("its table is empty")
    check_cells(*frame.shape)
    if wanted := [level for level in frame.index.names if level in named and level not in frame]:
        frame = frame.reset_index(wanted)
    names = [_spell(name) if stored.has_names else "" for name in frame.columns]
    columns = [
        _decode(column, name, stored.labels.get(name, {}), name in choice.keep, na_values)
        for name, (_, column) in zip(names, frame.items(), strict=True)
    ]
    _warn_of_codes(stored, dict(zip(names, columns, strict=True)), choice)
    if has_labels := not frame.index.equals(pd.RangeIndex(len(frame))):
        names, columns = ["", *names], [pd.Series(frame.index.to_flat_index()), *columns]

    values = np.full((len(frame), len(columns)), np.nan, order="F")
    texts = {}
    for j, column in enumerate(columns):
        if column.dtype.kind in "biuf" or is_numeric(column):
            values[:, j] = column.to_numpy(dtype=float, na_value=np.nan)
        else:
            texts[j] = _distinct(column)
    kinds = np.isnan(values).astype(np.int8)
    cells = _Columns(columns, len(frame))
    # Numbers that are stored as text are read as they would be from a text file.
    decimal = choice.decimal or detect_decimal(
        [
            Row.of(int(first) + 1, [words[code]])
            for j, (codes, words) in texts.items()
            if j not in cells.categories and names[j]
            for code, first in zip(*np.unique(codes[:1000], return_index=True), strict=True)
        ],
        "\t",
    )
    for j, (codes, words) in texts.items():
        parsed = np.array([parse("" if word in na_values else word, decimal) for word in words])
        if j in cells.categories:
            parsed[[word not in ("", *na_values) for word in words]] = np.nan, Kind.TEXT
        values[:, j], kinds[:, j] = parsed[codes].T
    blank_codes(values, kinds, na_values, decimal)
    grid = Grid.of(values, kinds, cells).take_rows(~np.isin(cells.lines, list(choice.skip_lines)))
    return Table(grid, names if stored.has_names else None, has_labels, [])


def _decode(
    column: pd.Series, name: str, labels: dict[float, str], kept: bool, na_values: list[str]
) -> pd.Series:
    """Give ordered or labelled categories as numbers, or as their words if they are kept."""
    if _is_category(column) and column.cat.ordered and not kept:
        words = [word for word in map(_spell, column.cat.categories) if word not in na_values]
        log.info("Variable %r: 1 to %d are %s", name, len(words), listing(words))
        numbers = {word: k for k, word in enumerate(words, 1)}
        return column.map(lambda x: numbers.get(_spell(x)), na_action="ignore").astype(float)
    if not labels or not is_numeric(column):
        return column
    absent = [code for code, word in labels.items() if {word, _spell(code)} & set(na_values)]
    column = column.mask(column.isin(absent))
    if kept and column.dropna().isin(labels).all():
        repeated = len(set(labels.values())) < len(labels)
        words_of = {k: f"{word} ({_spell(k)})" if repeated else word for k, word in labels.items()}
        return column.map(words_of).astype("category")
    return column


def _warn_of_codes(stored: Stored, columns: dict[str, pd.Series], choice: Choice) -> None:
    """Warn of codes that are read as quantities, though their labels say that they are none."""
    unordered, absent = [], {}
    for name, labels in stored.labels.items():
        if name in columns and choice.wants(name) and is_numeric(columns[name]):
            codes = set(columns[name].dropna().unique())
            if found := [labels[x] for x in sorted(codes) if _NO_ANSWER.match(labels.get(x, ""))]:
                absent[name] = found
            elif name in stored.nominal and len(codes) > 2 and codes <= labels.keys():
                unordered += [name] * (name not in choice.asked)
    if absent:
        words = list(dict.fromkeys(word for found in absent.values() for word in found))
        warn(
            f"In {listing(absent)}, the codes labelled {listing(words)} are not declared missing, "
            f"and were read as numbers; if they are no answers, pass {option('na_values', words)}",
            DataWarning,
        )
    if unordered:
        warn(
            f"The file declares {listing(unordered)} as categories without an order, and their "
            f"codes were read as numbers; pass {option('exclude', unordered[:12])}, adjust for "
            f"them as covariates, or name them in columns (--columns) if they have an order",
            DataWarning,
        )


def _distinct(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Return the different cells as text, and which of them each row has."""
    try:
        codes, cells = pd.factorize(column, use_na_sentinel=False)
    except TypeError:  # cells that hold lists
        codes, cells = pd.factorize(column.map(_spell))
    return codes, [_spell(cell) for cell in cells]


def _is_category(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def _spell(cell: object) -> str:
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, float):
        return repr(float(cell)).removesuffix(".0")
    return tidy(" ".join(str(cell).splitlines())).removesuffix(" 00:00:00")
