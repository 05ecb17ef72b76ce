"""Rows that summarise the observations: means, totals and the like, under any label."""

import re
from collections import Counter
from itertools import groupby

import numpy as np

from cvxggm.errors import DataWarning, warn
from cvxggm.io.cells import Kind
from cvxggm.io.grid import Grid
from cvxggm.io.messages import listing, places
from cvxggm.io.statistics import ORDER, Rest

# These words make a last row a summary, whatever it holds.
PLAIN_SUMMARY = re.compile(
    r"((grand |sub-?)?total[es]?|sum|mean|average|median|std|summe|gesamt|mittelwert|moyenne"
    r"|somme|promedio|média|totaal|gemiddelde|итого|всего|среднее|合计|合計|平均值?)[:.]?",
    re.IGNORECASE,
)
# These need the row's values to agree: SD is also a state, and Max a name.
_HINT = re.compile(
    rf"(.*\W)?({PLAIN_SUMMARY.pattern}|avg|m|n|count|s\.?[de]\.?m?|st(d|andard)?\.? ?(dev|err)\w*"
    r"|var(iance)?|cv|m(in|ax)(imum)?|range|iqr|q[13]|[257][05]%|skew\w*|kurt\w*|ci)(\W.*)?",
    re.IGNORECASE,
)
_LONGEST = 14  # rows in a block of summaries
_CERTAIN, _LIKELY, _LABELLED = 1e-7, 1e-3, 1e-5  # chances that an observation would look so


def find_summaries(grid: Grid, names: list[str], index: list[str] | None) -> np.ndarray:
    """Mark the rows that are no observations, and warn of them."""
    found = np.zeros(len(grid.values), dtype=bool)
    numbers = np.isfinite(grid.values)
    rows, columns = np.flatnonzero(numbers.any(axis=1)), np.flatnonzero(numbers.sum(axis=0) > 1)
    # In a covariance matrix, the row of a total score is the sum of the others.
    if len(rows) < 2 or not len(columns) or grid.is_symmetric() or set(index or ()) == set(names):
        return found
    # A few columns show as much as all of them.
    most = int(np.clip(200_000 // len(rows), 4, 30))
    columns = columns[np.linspace(0, len(columns) - 1, min(most, len(columns))).astype(int)]
    values = np.where(numbers[:, columns], grid.values[:, columns], np.nan)
    labels = _labels(grid, index)
    counts = Counter(labels)
    words = {label for label in counts if len(label) < 40 and _HINT.fullmatch(label)}
    hinted = np.array([label in words for label in labels])
    plain = {x for x in words if counts[x] == 1 and PLAIN_SUMMARY.fullmatch(x)}
    said = np.array([label in plain and not grid.transposed for label in labels])

    with np.errstate(all="ignore"):  # empty columns, and numbers near overflow
        if size := _block(values[rows], hinted[rows], said[rows]):
            rows = rows[:-size]
            found[rows[-1] + 1 :] = True
        if size := _block(values[rows[::-1]], hinted[rows[::-1]], np.zeros(len(rows), dtype=bool)):
            rows = rows[size:]
            found[: rows[0]] = True
        found[rows[_subtotals(values[rows], hinted[rows])]] = True
    if len(shown := np.flatnonzero(found & (grid.kinds != Kind.MISSING).any(axis=1))):
        called = listing(dict.fromkeys(filter(None, labels[shown])))
        warn(
            f"Left out as summaries of the observations: {places(*grid.origins(shown))}"
            + (f" ({called})" if called else ""),
            DataWarning,
        )
    return found


def _labels(grid: Grid, index: list[str] | None) -> np.ndarray:
    """Return each row's label, or else the first text among its first cells."""
    labels = np.array(index or [""] * len(grid.values), dtype=object)
    for j, kinds in enumerate(grid.kinds[:, :3].T):
        if (wanted := (kinds == Kind.TEXT) & (labels == "")).any():
            labels[wanted] = grid.take_rows(wanted).text(j)
    return labels


def _block(values: np.ndarray, hinted: np.ndarray, said: np.ndarray) -> int:
    """Return how many of the last rows summarise all those before them."""
    best = 0
    for size in range(1, min(_LONGEST, len(values) - 1) + 1):
        rest = Rest(values[:-size])
        if not (said[-size] or rest.match(values[-size])):
            continue
        matches = [rest.match(row) for row in values[-size:]]
        hints = hinted[-size:]
        extremes = [x.name for x in matches if x and x.name in ("min", "max") and not x.has_twin]
        paired = sorted(extremes) == ["max", "min"]
        chances = np.where(said[-size:], _CERTAIN, 1.0)
        for i, match in enumerate(matches):
            if match and hints[i]:
                chances[i] *= match.chance * _LABELLED
            elif match and match.name not in ORDER:
                chances[i] *= match.chance
            elif match and paired and match.name in extremes and not match.has_twin:
                # Alone it proves nothing: a failed sample is the lowest everywhere.
                chances[i] *= min(match.chance, _LIKELY)
        sure = chances <= _LIKELY
        explained = hints | [match is not None for match in matches]
        # Statistics that are not known here may follow those that are.
        whole = explained[: sure.argmax()].all() and 2 * explained.sum() >= size
        # A row that could be an observation joins only if the figures need it left out.
        if chances.prod() <= _CERTAIN and whole and (sure[0] or not best):
            best = size
    return best


def _subtotals(values: np.ndarray, hinted: np.ndarray) -> list[int]:
    """Return the labelled rows that summarise the group above them, or the whole table."""
    if not 0 < hinted.sum() <= min(2000, len(values) - 2):
        return []
    whole = group = Rest(values[~hinted])
    found = []
    for labelled, run in groupby(range(len(values)), hinted.__getitem__):
        rows = list(run)
        if not labelled:
            group = Rest(values[rows])
            continue
        for i in rows:
            matches = filter(None, (rest.match(values[i]) for rest in (group, whole)))
            if any(match.chance * _LABELLED <= _CERTAIN for match in matches):
                found.append(i)
    return found
