"""Which columns are variables, and what is wrong with the others."""

from collections import Counter, defaultdict
from difflib import get_close_matches

import numpy as np
import pandas as pd

from cvxggm.advice import Advice
from cvxggm.errors import DataWarning, InputError, warn
from cvxggm.io import words
from cvxggm.io.cautions import warn_of_counters, warn_of_dominance
from cvxggm.io.cells import Kind, is_number
from cvxggm.io.choice import Choice
from cvxggm.io.grid import Grid
from cvxggm.io.identifiers import is_identifier, is_label_name, suspects
from cvxggm.io.messages import listing, option, quote

_IDENTIFIER, _ANNOTATION = "an identifier or date", "an annotation, not a measurement"


def to_frame(
    grid: Grid, names: list[str], index: pd.Index | None, choice: Choice, annotations: set[str]
) -> pd.DataFrame:
    """Return the chosen variables, and warn of those that had to be left out."""
    chosen = _select(names, choice)
    keep, asked = set(choice.keep), choice.asked
    plain = (grid.kinds <= Kind.MISSING).all(axis=0) & (grid.kinds == Kind.NUMBER).any(axis=0)
    suspect = suspects(names, grid.values) | np.array([name in annotations for name in names])
    left_out: dict[str, list[int]] = defaultdict(list)
    texts, unused = {}, list(choice.scales)
    for j in chosen[~plain[chosen] | suspect[chosen]]:
        name, kinds = names[j], grid.kinds[:, j]
        scale = words.find_scale(grid, j, choice.scales)
        unused = [other for other in unused if other is not scale]
        if name in keep:
            if (kinds == Kind.TEXT).any() or _loses_digits(name, grid.values[:, j]):
                texts[name] = _as_written(grid, j, name)
            else:
                _check_numbers(grid, j, name, choice.decimal)
        elif name in annotations and name not in asked:
            left_out[_ANNOTATION].append(j)
        elif (kinds == Kind.MISSING).all():
            if name not in asked:
                left_out["empty"].append(j)
        elif scale:
            grid.values[:, j] = words.code_scale(grid, j, name, scale)
        elif suspect[j] and name not in asked and is_identifier(name, grid.values[:, j]):
            left_out[_IDENTIFIER].append(j)
        elif not _is_text(grid, j, name):
            _check_numbers(grid, j, name, choice.decimal)
        elif choice.binary and (coded := words.code_binary(grid, j, name)) is not None:
            grid.values[:, j] = coded
        elif name in asked:
            remedies = filter(None, [words.advice(grid, [j], 1), _as_covariate(name)])
            raise InputError(f"{quote(name)} is text, not numbers; {'; '.join(remedies)}")
        else:
            left_out["text"].append(j)

    for scale in unused:
        warn(f"No column has its answers among the levels {listing(scale)}", DataWarning)
    chosen = chosen[~np.isin(chosen, [j for js in left_out.values() for j in js])]
    _report(grid, names, left_out, len(chosen))
    _check_repeats(grid, names, chosen)
    final, values = [names[j] for j in chosen], grid.values[:, chosen]
    warn_of_counters(values, final, asked)
    if not grid.is_symmetric():  # where a variable in large units has a large row
        warn_of_dominance(values, grid, index)
    frame = pd.DataFrame(values, index=index, columns=final, copy=False)
    for name, column in texts.items():
        frame[name] = column
    return frame


def _report(grid: Grid, names: list[str], left_out: dict[str, list[int]], remaining: int) -> None:
    """Name what was left out, with the way to have each kind of it."""
    reasons = "; ".join(f"{listing(names[j] for j in js)} ({why})" for why, js in left_out.items())
    text, remedies = left_out.get("text", []), []
    if answers := words.advice(grid, text):
        remedies.append(answers)
    elif text and remaining:
        remedies.append(_as_covariate(names[text[0]]))
    others = left_out.get(_IDENTIFIER, []) + left_out.get(_ANNOTATION, [])
    if numeric := [j for j in others if not (grid.kinds[:, j] > Kind.MISSING).any()]:
        remedies.append(f"to have one as a variable, pass {option('keep', [names[numeric[0]]])}")
    subjects = None
    for j in left_out.get(_IDENTIFIER, []) + [j for j in text if is_label_name(names[j])]:
        labels = grid.text(j) if j in text else grid.values[:, j]
        if 4 < len(pd.unique(labels)) <= 0.7 * len(labels):
            subjects = Advice(
                f"{quote(names[j])} repeats, and rows that share it are not independent",
                f": pass keep={[names[j]]} here and {option('clusters', names[j])} to the analysis",
                {"clusters": names[j]},
            )
            remedies.append(subjects)
            break
    if not remaining:
        remedies = remedies or [f"name the separator, as in {option('sep', ';')}"]
        found = f": {reasons}" if reasons else ""
        raise InputError(f"no column of numbers is left{found}; {'; '.join(remedies)}")
    if left_out:
        notice = f"Left out: {'; '.join([reasons, *remedies])}"
        warn(subjects.within(notice) if subjects else notice, DataWarning)


def _as_covariate(name: str) -> str:
    # On the command line, --keep would be refused: text cannot be a variable.
    return f"to adjust for text, pass {option('keep', [name], flag='covariates')}"


def _check_repeats(grid: Grid, names: list[str], chosen: np.ndarray) -> None:
    if len(copies := chosen[pd.Index(names)[chosen].duplicated()]):
        repeated = dict.fromkeys(names[j] for j in copies)
        unit, later = grid.transpose().origins(copies)
        raise InputError(
            f"names are repeated: {listing(repeated)}; give each variable its own name, or to "
            f"have only the first of each, pass {option(f'skip_{unit}s', sorted(later)[:100])}"
        )


def _loses_digits(name: str, values: np.ndarray) -> bool:
    """Tell whether identifiers are too long for floats, in which neighbours would merge."""
    return is_label_name(name) and bool((abs(values) >= 2**53).any())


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
    if grid.is_category(j) or (is_label_name(name) and wordy.sum() > 1):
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
    measured = len(set(values[np.isfinite(values)])) > 10 and not is_label_name(name)
    if measured and not (is_identifier(name, values) or _is_text(grid, j, name)):
        word = cells[(kinds == Kind.TEXT).argmax()]
        warn(
            f"{quote(name)} is mostly numbers, but was kept as text because of {quote(word)}; "
            f"if that means missing, pass {option('na_values', [word])}",
            DataWarning,
        )
    return np.where(kinds == Kind.MISSING, np.nan, cells)
