"""Which columns are variables, and what is wrong with the others."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import pandas as pd

from cvxggm.data.tables.cells import Kind, is_number
from cvxggm.data.tables.identifiers import is_identifier, is_label_name, suspects
from cvxggm.data.tables.messages import listing, log, option, quote
from cvxggm.data.tables.numbers import Grid
from cvxggm.errors import DataWarning, InputError, warn


@dataclass(frozen=True)
class Choice:
    """The user's options about variables."""

    columns: list[str] | None
    exclude: list[str]
    keep: list[str]
    binary: bool
    decimal: str | None

    @property
    def named(self) -> set[str]:
        return {*(self.columns or ()), *self.exclude, *self.keep}


def to_frame(grid: Grid, names: list[str], index: pd.Index | None, choice: Choice) -> pd.DataFrame:
    """Return the chosen variables, and warn of those that had to be left out."""
    chosen = _select(names, choice)
    keep, asked = set(choice.keep), {*(choice.columns or ()), *choice.keep}
    plain = (grid.kinds <= Kind.MISSING).all(axis=0) & (grid.kinds == Kind.NUMBER).any(axis=0)
    suspect = suspects(names, grid.values)
    left_out: dict[str, list[int]] = defaultdict(list)
    texts = {}
    for j in chosen[~plain[chosen] | suspect[chosen]]:
        name, kinds = names[j], grid.kinds[:, j]
        if name in keep:
            if (kinds == Kind.TEXT).any():
                texts[name] = _as_written(grid, j, name)
            else:
                _check_numbers(grid, j, name, choice.decimal)
        elif (kinds == Kind.MISSING).all():
            if name not in asked:
                left_out["empty"].append(j)
        elif suspect[j] and name not in asked and is_identifier(name, grid.values[:, j]):
            left_out["an identifier or date"].append(j)
        elif not _is_text(grid, j, name):
            _check_numbers(grid, j, name, choice.decimal)
        elif choice.binary and (coded := _code_binary(grid, j, name)) is not None:
            grid.values[:, j] = coded
        elif name in asked:
            raise InputError(
                f"{quote(name)} is text, not numbers; pass {option('keep', [name])} to have it as "
                f"it is, or {option('binary', True)} if it has two values"
            )
        else:
            left_out["text"].append(j)

    reasons = "; ".join(f"{listing(names[j] for j in js)} ({why})" for why, js in left_out.items())
    chosen = chosen[~np.isin(chosen, [j for js in left_out.values() for j in js])]
    if not len(chosen):
        raise InputError(
            f"no column of numbers is left{': ' if reasons else ''}{reasons}; pass "
            f"{option('binary', True)} for yes/no answers, or name the separator, "
            f"as in {option('sep', ';')}"
        )
    final = [names[j] for j in chosen]
    if repeated := [name for name, count in Counter(final).items() if count > 1]:
        raise InputError(
            f"names are repeated: {listing(repeated)}; give each variable its own name, "
            f"or pass {option('exclude', repeated[:1])}"
        )
    if left_out:
        example = names[next(iter(left_out.values()))[0]]
        warn(f"Left out: {reasons}. To have one, pass {option('keep', [example])}", DataWarning)
    _warn_of_lookalikes(grid, chosen, names, asked)
    frame = pd.DataFrame(grid.values[:, chosen], index=index, columns=final, copy=False)
    for name, column in texts.items():
        frame[name] = column
    return frame


def _select(names: list[str], choice: Choice) -> np.ndarray:
    """Return the positions of the chosen variables, in the order of `columns` if it is given."""
    places = defaultdict(list)
    for j, name in enumerate(names):
        places[name].append(j)
    if unknown := sorted(choice.named - places.keys()):
        close = get_close_matches(unknown[0], names, n=1)
        hint = f"did you mean {quote(close[0])}?" if close else f"there are {listing(names)}"
        raise InputError(f"no variable is called {listing(unknown)}; {hint}")
    if both := sorted(set(choice.keep) & set(choice.exclude)):
        raise InputError(f"keep and exclude both name {listing(both)}; remove it from one")
    wanted = dict.fromkeys(names if choice.columns is None else choice.columns + choice.keep)
    excluded = set(choice.exclude)
    return np.array([j for name in wanted if name not in excluded for j in places[name]], dtype=int)


def _is_text(grid: Grid, j: int, name: str) -> bool:
    """Tell a column of text from a column of numbers with stray words."""
    wordy = grid.kinds[:, j] == Kind.TEXT
    if not wordy.any():
        return False
    if is_label_name(name) and wordy.sum() > 1:
        return True
    cells = Counter(grid.text(j)[grid.kinds[:, j] != Kind.MISSING])
    # A number with the other decimal mark, or a bound such as <0.5, is a spoilt measurement.
    numbers = [count for cell, count in cells.items() if is_number(cell.lstrip("<>≤≥~"))]
    return 2 * sum(numbers) < cells.total() and 2 * len(numbers) <= len(cells)


def _check_numbers(grid: Grid, j: int, name: str, decimal: str | None) -> None:
    """Refuse a stray word, and a number written unlike the rest of its column."""
    kinds, values = grid.kinds[:, j], grid.values[:, j]
    plain = values[(kinds == Kind.NUMBER) & np.isfinite(values)]
    marks = f"{option('decimal', ',')} or {option('decimal', '.')}"
    if (odd := kinds == Kind.TEXT).any():
        cell = grid.text(j)[odd.argmax()]
        if is_number(cell):
            fault = f"has another decimal mark than the rest; mend it, or pass {marks}"
        elif (grid.kinds[odd.argmax()] != Kind.NUMBER).all() and not grid.transposed:
            line = grid.place(odd.argmax(), j)[0]
            fault = f"is in a row without numbers; pass {option('skip_lines', [line])}"
        else:
            fault = (
                f"is not a number; mend it, pass {option('na_values', [cell[:60]])} if it "
                f"means missing, or {option('exclude', [name])}"
            )
    elif (odd := kinds == Kind.PERCENT).any() and plain.any():
        fault = "is a percentage among plain numbers; write the whole column one way"
    elif (odd := kinds == Kind.GROUPED).any() and decimal is None and (plain % 1).any():
        fault = f"could have a decimal mark or a thousands separator; mend it, or pass {marks}"
    else:
        return
    line, column = grid.place(odd.argmax(), j)
    count = f" (the first of {odd.sum()} such cells)" if odd.sum() > 1 else ""
    raise InputError(
        f"{quote(grid.text(j)[odd.argmax()])} in line {line}, column {column} "
        f"(variable {quote(name)}){count} {fault}"
    )


def _as_written(grid: Grid, j: int, name: str) -> np.ndarray:
    """Return a column as text, with a warning if it looks like a measurement with a stray word."""
    cells, kinds, values = grid.text(j), grid.kinds[:, j], grid.values[:, j]
    if len(set(values[np.isfinite(values)])) > 10 and not _is_text(grid, j, name):
        word = cells[(kinds == Kind.TEXT).argmax()]
        warn(
            f"{quote(name)} is mostly numbers, but was kept as text because of {quote(word)}; "
            f"if that means missing, pass {option('na_values', [word])}",
            DataWarning,
        )
    return np.where(kinds == Kind.MISSING, np.nan, cells)


def _code_binary(grid: Grid, j: int, name: str) -> np.ndarray | None:
    """Code two words as 0 and 1 in alphabetical order, which puts no before yes."""
    missing = grid.kinds[:, j] == Kind.MISSING
    words = np.array([cell.casefold() for cell in grid.text(j)], dtype=object)
    if len(levels := sorted(set(words[~missing]))) != 2:
        return None
    log.info("Variable %r: %r is 0 and %r is 1", name, *levels)
    return np.where(missing, np.nan, words == levels[1])


def _warn_of_lookalikes(grid: Grid, chosen: np.ndarray, names: list[str], asked: set[str]) -> None:
    """Warn of what may be an identifier or a row of totals, but is not certain enough to drop."""
    first, name = grid.values[:, chosen[0]], names[chosen[0]]
    with np.errstate(invalid="ignore", over="ignore"):  # infinite cells
        rising = len(first) >= 20 and (np.diff(first) > 0).all() and not (first % 1).any()
        last, sums = grid.values[-1, chosen], grid.values[:-1].sum(axis=0)[chosen]
        known = np.isfinite(sums)
        totals = (
            len(first) > 5
            and (abs(last[known]) > 1).sum() > 1
            and np.allclose(last[known], sums[known], rtol=1e-4, atol=0)
        )
    if rising and name not in asked:
        warn(
            f"{quote(name)} rises in whole numbers like an identifier, and was read as a variable; "
            f"pass {option('exclude', [name])} or {option('keep', [name])}",
            DataWarning,
        )
    if totals and not grid.transposed:
        line = grid.place(-1, 0)[0]
        warn(
            f"Line {line} is the sum of the rows above it, and was read as an observation; "
            f"to leave it out, pass {option('skip_lines', [line])}",
            DataWarning,
        )
