"""What happens when an answer misses its tolerance: it is polished, then tightened."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from cvxggm.arrays import Array
from cvxggm.solvers.settings import Settings

T = TypeVar("T")

_POLISH_STEPS = 30


@dataclass
class Certified(Generic[T]):
    """Solved variables with their KKT report, and the repairs that they took."""

    point: T
    report: Array
    repairs: Counter[str]


def first_certified(
    answers: Iterable[T],
    certify: Callable[[T], Array],
    settings: Settings,
    polish: Callable[[T], T | None] | None = None,
) -> Certified[T]:
    """Return the first point within tolerance, or else the best. Later answers are tighter."""
    best = None
    for attempt, answer in enumerate(answers):
        for step, point in enumerate(_polished(answer, polish if settings.polish else None)):
            with np.errstate(all="ignore"):
                report = certify(point)
            if best is None or report.max() < best.report.max():
                repairs = Counter(tightened=min(attempt, 1), polished=min(step, 1))
                best = Certified(point, report, +repairs)
            if report.max() <= settings.tol:
                return best
            if not np.isfinite(report[:, 0]).all():  # nothing to polish
                break
    assert best is not None
    return best


def _polished(point: T, polish: Callable[[T], T | None] | None) -> Iterator[T]:
    yield point
    for _ in range(_POLISH_STEPS if polish else 0):
        try:
            with np.errstate(all="raise", under="ignore"):
                better = polish(point)  # type: ignore[misc]
        except (np.linalg.LinAlgError, FloatingPointError):
            return  # the support was not yet right
        if better is None:
            return
        yield (point := better)
