"""The user's options, checked."""

from collections.abc import Iterable
from dataclasses import dataclass

from cvxggm.errors import InputError
from cvxggm.io.cells import tidy


@dataclass(frozen=True)
class Choice:
    """The options of `read_table`, each in one form."""

    transpose: bool
    columns: list[str] | None
    exclude: list[str]
    keep: list[str]
    binary: bool
    scales: list[dict[str, int]]
    sheet: str | int | None
    header: bool | None
    row_labels: bool | str | None
    skip_lines: set[int]
    skip_columns: set[int]
    na_values: list[str]
    sep: str | None
    decimal: str | None
    encoding: str | None

    def __post_init__(self) -> None:
        if not (self.header is None or isinstance(self.header, bool)):
            raise InputError(
                f"header must be True or False, not {self.header!r}; see also skip_lines"
            )
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}")

    @property
    def asked(self) -> set[str]:
        return {*(self.columns or ()), *self.keep}

    @property
    def named(self) -> set[str]:
        return {*self.asked, *self.exclude}

    @property
    def mentioned(self) -> set[str]:
        """The variables that are named, and the column of labels if it is."""
        return self.named | ({self.row_labels} if isinstance(self.row_labels, str) else set())

    def refuse_sheet(self) -> None:
        if self.sheet is not None:
            raise InputError("this is not a workbook, so it has no sheets; leave out sheet")

    def wants(self, name: str) -> bool:
        chosen = self.columns is None or name in self.columns or name in self.keep
        return chosen and name not in self.exclude


def as_words(given: object) -> list[str]:
    """Return one word or several as a list."""
    if given is None:
        return []
    many = isinstance(given, Iterable) and not isinstance(given, str)
    return [tidy(str(word)) for word in (given if many else [given])]  # type: ignore[attr-defined]


def as_positions(unit: str, given: Iterable[int] | None) -> set[int]:
    """Return the numbers of the lines or columns to skip."""
    # A bare 3 is refused: it could mean the third line, or the first three.
    words = as_words(given)
    if not isinstance(given, Iterable | None) or not all(w.isdecimal() and int(w) for w in words):
        raise InputError(
            f"skip_{unit}s must list {unit} numbers from 1, as [1, 2] does, not {given!r}"
        )
    return set(map(int, words))
