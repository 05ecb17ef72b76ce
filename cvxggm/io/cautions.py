"""What looks like no measurement, but not surely enough to be left out."""

import numpy as np
import pandas as pd

from cvxggm.advice import Advice
from cvxggm.errors import DataWarning, warn
from cvxggm.io.grid import Grid
from cvxggm.io.messages import listing, option, places


def warn_of_counters(values: np.ndarray, names: list[str], asked: set[str]) -> None:
    """Warn of columns that seem to number the rows, the subjects or the occasions."""
    start = values[: max(200, 2_000_000 // len(names))]
    with np.errstate(invalid="ignore", over="ignore"):  # infinite cells
        whole = np.flatnonzero(~(np.nan_to_num(start) % 1).any(axis=0))
        steps = np.diff(start[:, whole], axis=0)
    changes = (abs(steps) > 0).sum(axis=0)
    ups, downs = (steps == 1).sum(axis=0), (steps == -1).sum(axis=0)
    # A measurement falls by one as often as it rises by one. A counter rises, and starts again.
    counts = (2 * ups > changes) & (ups > 3 * downs) & (ups - downs > 4.4 * np.sqrt(ups + downs))
    # A subject's number never comes back once it has changed.
    ordered = np.sort(start[:, whole], axis=0)
    distinct = (ordered[1:] > ordered[:-1]).sum(axis=0)
    blocks = (distinct == changes) & (changes >= 7) & (3 * changes < len(start))
    blocks &= ~np.isnan(steps).any(axis=0)
    rises = (steps > 0).all(axis=0) & (whole == 0) & (len(start) >= 20)
    counts &= ~blocks & ~rises  # only this is sure: sorting by a measurement gives the other two
    for marked, sign in (
        (rises, "rises in whole numbers like an identifier"),
        (blocks & ~rises, "keeps each value for one stretch of rows, like a subject or a session"),
        (counts, "counts up, like the number of a day, a prompt or a trial"),
    ):
        if found := [names[j] for j in whole[marked] if names[j] not in asked]:
            advice = Advice(
                f"{'Each of ' * (len(found) > 1)}{listing(found)} {sign}",
                f", and was read as a variable; pass {option('exclude', found[:12])}, or "
                f"{option('keep', found[:12])} if it is one",
                *[{"exclude": found}] * (marked is counts),
            )
            warn(advice, DataWarning)


def dominant_rows(values: np.ndarray) -> np.ndarray:
    """Return the few rows, if any, that lie far out in most columns and hold most of the variance.

    One such row makes all those columns correlate. The scale is a quantile, so that several of
    them, such as a gene's start, end and length, cannot hide each other.
    """
    values = values[:, :: -(-values.shape[1] // 200)]
    values = np.where(np.isfinite(values), values, np.nan)
    values = values[:, (~np.isnan(values)).sum(axis=0) >= 6]
    if values.shape[1] < 3:
        return np.arange(0)
    with np.errstate(all="ignore"):  # numbers near overflow
        distance = abs(values - np.nanmedian(values, axis=0))
        usual = np.nanquantile(distance, 0.75, axis=0, method="lower")
        distance = distance[:, usual > 0] / usual[usual > 0]
        far = np.flatnonzero((distance > 8).sum(axis=1) > max(2, distance.shape[1] / 2))
        share = np.nansum(distance[far] ** 2, axis=0) / np.nansum(distance**2, axis=0)
    few = len(far) <= 5 and 2 * (share > 0.5).sum() > len(share)
    return far if few else far[:0]


def warn_of_dominance(values: np.ndarray, grid: Grid, labels: pd.Index | None) -> None:
    """Warn of rows that would decide the network by themselves."""
    if len(rows := dominant_rows(values)):
        unit, numbers = grid.origins(rows)
        called = f" ({listing(map(str, labels[rows]))})" if labels is not None else ""
        question = Advice(
            f"Most of the variance of most variables comes from {places(unit, numbers)}{called}, "
            f"far from all other observations, which makes the variables seem related.",
            f" To leave out a total, an annotation or a slip, pass "
            f"{option(f'skip_{unit}s', numbers)}",
        )
        warn(question, DataWarning)
